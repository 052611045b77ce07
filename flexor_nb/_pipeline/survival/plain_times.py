"""The warning about a time to an event that is analysed as an ordinary number."""

from collections.abc import Hashable, Iterator, Sequence

from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.pairs import event_column_for
from flexor_nb._messages.findings import Finding, new_finding, quoted
from flexor_nb._messages.wording import say, setting
from flexor_nb._plan.plan import Plan


def plain_time_findings(sample: Sample, plan: Plan, numeric: Sequence[Hashable]) -> Iterator[Finding]:
    roles = {plan.study, plan.group, plan.cluster, plan.sample_weight, *(plan.covariates or ())}
    others = [name for name in sample.frame.columns if name not in roles]
    for time in numeric:
        if (event := event_column_for(sample.frame, time, others)) is not None:
            message = say(
                "{} is analysed as an ordinary number, but beside {} it looks like the time to an event. For "
                "people who had none it is only how long they were followed, so its average misleads. {}",
                quoted(time),
                quoted(event),
                setting(
                    f"Use Survival({time!r}, {event!r}) as the outcome.", "analyse it as a time to an event."
                ),
            )
            yield new_finding(
                "warning", "time_as_plain_outcome", message, outcomes=[time], columns=[time, event]
            )
