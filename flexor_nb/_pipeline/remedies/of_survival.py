"""Remedies for findings about a time to an event."""

from collections.abc import Iterable, Iterator

from flexor_nb._data.survival.event_codes import event_coding
from flexor_nb._data.survival.event_times import read_events
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Remedy, listed, quoted
from flexor_nb._pipeline.remedies.case import Case
from flexor_nb._pipeline.survival.measures import suits_event_times, survival_estimands
from flexor_nb._plan.estimation_options import AnyEstimand, Quantile
from flexor_nb._plan.survival_options import RestrictedMean, Risk, Survival, survivals


def _with(case: Case, estimands: Iterable[AnyEstimand]) -> dict[str, object]:
    """These for the times to events, and what the plan asks of its other outcomes."""
    plan = case.plan
    mixed = len(survivals(plan.outcomes)) < len(plan.outcomes)
    others = [each for each in plan.estimands if mixed and not suits_event_times(each)]
    return {"estimands": [*others, *dict.fromkeys(estimands)]}


def earlier_time(case: Case) -> Iterator[Remedy]:
    (time,) = case.finding.facts["values"]

    def moved(each: AnyEstimand) -> AnyEstimand:
        match each:
            case Risk(at) if at is None or at > time:
                return Risk(time)
            case RestrictedMean(until) if until is None or until > time:
                return RestrictedMean(time)
        return each

    assert case.estimated is not None
    asked, estimands = survival_estimands(case.plan), case.estimated.results.groups.estimands
    if any(
        each.is_censored and each.name in ("risk", "restricted_mean") and (each.point or 0) > time
        for each in estimands
    ):
        yield Remedy(f"Estimate no later than time {time:,.10g}.", _with(case, map(moved, asked)))


def weigh_for_censoring(case: Case) -> Iterator[Remedy]:
    sentence = "Weight the people who stay in follow-up to stand for similar people who left it."
    yield Remedy(sentence, {"censoring": "covariates"})


def restricted_mean(case: Case) -> Iterator[Remedy]:
    asked = survival_estimands(case.plan)
    kept = [each for each in asked if each != "median" and not isinstance(each, Quantile)]
    if kept != asked:
        added = [] if any(isinstance(each, RestrictedMean) for each in kept) else [RestrictedMean()]
        sentence = "Compare the mean time free of the event, up to a time that every group reaches, instead."
        yield Remedy(sentence, _with(case, [*kept, *added]))


def without_hazard_ratio(case: Case) -> Iterator[Remedy]:
    kept = [each for each in survival_estimands(case.plan) if each != "hazard_ratio"]
    sentence = "Compare risks and restricted means in place of the hazard ratio."
    yield Remedy(sentence, _with(case, kept or [Risk(), RestrictedMean()]))


def risks(case: Case) -> Iterator[Remedy]:
    asked = survival_estimands(case.plan)
    times = [each.until for each in asked if isinstance(each, RestrictedMean)]
    kept = [each for each in asked if isinstance(each, Risk)] or list(map(Risk, times)) or [Risk()]
    if kept != asked:
        yield Remedy("Compare the risks alone.", _with(case, kept))


def as_survival(case: Case) -> Iterator[Remedy]:
    """Where the coding could go either way, each way is offered."""
    (time, event), plan = case.finding.facts["columns"], case.plan
    others = [each for each in plan.outcomes if each not in (time, event)]
    changes = {
        "categorical": [name for name in plan.categorical if name not in (time, event)],
        "augment": None,
    }
    if any((each.time, each.event) == (time, event) for each in survivals(others)):
        yield Remedy(f"Keep {quoted(time)} only as the time to an event.", {"outcomes": others})
        return
    levels = read_events(case.sample.frame[event]).levels
    try:
        ways = {None: event_coding(event, levels, None, None).events}
    except DataError:
        ways = {each: (each,) for each in reversed(levels)} if len(levels) == 2 else {}
    for cause, events in ways.items():
        yield Remedy(
            f"Analyse {quoted(time)} as the time to an event, taking {listed(events)} in {quoted(event)} as "
            "the event.",
            {"outcomes": [Survival(time, event, cause), *others], **changes},
        )
