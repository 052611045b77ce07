"""A plan's `Survival`, read from the sample and arranged by cell."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress

import numpy as np

from flexor_nb._data.encoding import Covariate
from flexor_nb._data.frames import check_roles
from flexor_nb._data.labels import Labels
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_codes import EventCoding, event_coding
from flexor_nb._data.survival.event_times import EventTimes, read_event_times, read_events
from flexor_nb._estimation.survival.censoring import with_censoring_weights
from flexor_nb._estimation.survival.risk_sets import FollowUp
from flexor_nb._pipeline.survival.round_times import default_time
from flexor_nb._plan.arguments import as_tuple
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import SettledSurvival, Survival, outcome_label, survivals


def read_survival(sample: Sample, option: Survival) -> EventTimes:
    frame = sample.frame
    if option.entry is not None:
        check_roles(frame, {"entry time": [option.entry]})
    events = read_events(frame[option.event])
    censored = None if option.censored is None else as_tuple(option.censored)
    if isinstance(option, SettledSurvival):
        wanted = option.events if option.cause is None else (option.cause,)
        coding = EventCoding(censored or (), option.events, wanted)
    else:
        coding = event_coding(option.event, events.levels, option.cause, censored, _in_use(events, sample))
    used = np.zeros(len(frame), dtype=bool)
    used[sample.positions] = True
    entry = None if option.entry is None else frame[option.entry]
    return read_event_times(outcome_label(option), frame[option.time], events, coding, entry, used)


def _in_use(events: Labels, sample: Sample) -> list[Hashable]:
    """A study that is left out may have coded its events in its own way."""
    counts = np.bincount(events.codes[sample.positions] + 1, minlength=len(events.levels) + 1)[1:]
    return list(compress(events.levels, counts)) or list(events.levels)


@dataclass(frozen=True, eq=False)
class TimedOutcome:
    """A time to an event in the sample's order."""

    option: Survival
    column: EventTimes
    sample: Sample
    censoring: str

    @property
    def name(self) -> Hashable:
        return outcome_label(self.option)

    @property
    def causes(self) -> dict[Hashable, int]:
        """Each estimated cause's number among the kinds of event. With only one kind, the cause is None."""
        coding = self.column.coding
        if len(coding.events) == 1:
            return {None: 1}
        return {cause: 1 + coding.events.index(cause) for cause in coding.wanted}

    @cached_property
    def observed(self) -> FollowUp:
        """Without censoring weights."""
        column, at = self.column, self.sample.positions
        entries = None if column.entries is None else column.entries[at]
        return FollowUp.of(self.sample.cells, column.values[at], column.kinds[at], entries)

    @cached_property
    def follow_up(self) -> FollowUp:
        if self.censoring == "cell":
            return self.observed
        return with_censoring_weights(self.observed, self.sample.design.matrix[:, 1:], self.sample.survey)

    @cached_property
    def horizon(self) -> float:
        """The time of a risk or a restricted mean that names none."""
        if isinstance(self.option, SettledSurvival) and self.option.horizon is not None:
            return self.option.horizon
        return default_time(self.observed, self.column.unit)

    def settled(self) -> SettledSurvival:
        coding = self.column.coding
        given = {each.name: getattr(self.option, each.name) for each in fields(Survival)}
        given |= {
            "censored": coding.censored,
            "cause": None if self.option.cause is None else coding.wanted[0],
        }
        return SettledSurvival(**given, events=coding.events, horizon=self.horizon)


def timed_outcomes(sample: Sample, plan: Plan, columns: Mapping[Hashable, Covariate]) -> list[TimedOutcome]:
    return [
        TimedOutcome(option, column, sample, plan.censoring)
        for option in survivals(plan.outcomes)
        if isinstance(column := columns[outcome_label(option)], EventTimes)
    ]


def settled_plan(sample: Sample, plan: Plan) -> Plan:
    """For a rerun on some of the sample's rows: the same events, and the same default times."""
    outcomes = [
        TimedOutcome(each, read_survival(sample, each), sample, "cell").settled()
        if isinstance(each, Survival)
        else each
        for each in plan.outcomes
    ]
    return replace(plan, outcomes=outcomes)
