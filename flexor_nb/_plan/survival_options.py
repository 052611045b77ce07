"""A time to an event as an outcome, and the estimands that only it has."""

import datetime
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import setting
from flexor_nb._plan.arguments import as_tuple, assign, is_number, plain

HAZARD_RATIO = "hazard_ratio"


@dataclass(frozen=True)
class Survival:
    """An outcome that is the time to an event, which some people had not had when their follow-up ended.

    Its estimands are `Risk`, `RestrictedMean`, "median", `Quantile` and "hazard_ratio". With none of them,
    it gets the risk at a round time and the hazard ratio. A note says which value was taken as the event.

    Parameters
    ----------
    time : column name
        The time to the event, or else to the end of follow-up: numbers in any unit, or durations, which
        are counted in days.
    event : column name
        What happened then. 0/1, False/True, no/yes, Alive/Dead and 0:LIVING/1:DECEASED are understood. Any
        coding that could be meant either way round, such as 1/2, needs `cause` or `censored`.
    cause : label, optional
        The value of `event` that is of interest. Other kinds of event compete with it. By default each kind
        is estimated.
    censored : label or list of labels, optional
        The values of `event` that mean no event.
    entry : column name, optional
        For delayed entry: a row is at risk after this time, and up to `time`.
    name : str, optional
        What the results call it. By default it is the name of the `event` column.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("simulated_survival"), study="cohort", group="therapy",
    ...     covariates=["age", "stage", "tumour_size_mm"], outcomes=[fx.Survival("os_months", "os_status")],
    ...     estimands=[fx.Risk(36), "hazard_ratio"], methods=["flexor"],
    ... )
    >>> result.table["estimand"].tolist()
    ['risk', 'risk', 'risk', 'hazard_ratio']
    """

    time: Hashable
    event: Hashable
    cause: Hashable = None
    censored: Hashable | Sequence[Hashable] = None
    entry: Hashable = None
    name: str | None = None

    def __post_init__(self) -> None:
        for role in ("time", "event", "entry"):
            column = getattr(self, role)
            if not isinstance(column, Hashable) or (column is None and role != "entry"):
                raise PlanError(
                    f"Survival's `{role}` must be the name of one column, not a {type(column).__name__}."
                )
            assign(self, **{role: plain(column)})
        if self.time == self.event or self.entry in (self.time, self.event):
            raise PlanError(
                "Survival needs a different column for each of the time, the event and any entry."
            )
        if not isinstance(self.cause, Hashable) or isinstance(self.cause, tuple):
            raise PlanError(
                "Survival's `cause` is one label. Leave it out to estimate each kind of event. To count "
                "several kinds as one, make a column that gives them one label."
            )
        censored = None if self.censored is None else as_tuple(self.censored)
        if censored is not None and not all(isinstance(each, Hashable) for each in censored):
            raise PlanError("Survival's `censored` must be a label, or a list of labels.")
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise PlanError(f"Survival's `name` must be some text, not {self.name!r}.")
        assign(self, cause=plain(self.cause), censored=censored)

    def __str__(self) -> str:
        return str(outcome_label(self))


@dataclass(frozen=True)
class SettledSurvival(Survival):
    """For a rerun on some of the rows: it keeps what was worked out from all of them."""

    events: tuple[Hashable, ...] = ()
    horizon: float | None = None


@dataclass(frozen=True)
class Risk:
    """The share of people who have had the event by a time. One less the risk is the survival.

    Parameters
    ----------
    at : float, optional
        The time, in the unit of the time column; a duration is counted in days. By default it is a round
        time that every group in every study reaches with enough people.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.Risk(60)
    Risk(at=60.0)
    """

    at: float | None = None

    def __post_init__(self) -> None:
        assign(self, at=_time("Risk", self.at, may_be_zero=True))


@dataclass(frozen=True)
class RestrictedMean:
    """The mean time that people spend free of the event, up to a time: the area under the survival curve.

    Parameters
    ----------
    until : float, optional
        The time, in the unit of the time column; a duration is counted in days. By default it is a round
        time that every group in every study reaches with enough people.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.RestrictedMean(60)
    RestrictedMean(until=60.0)
    """

    until: float | None = None

    def __post_init__(self) -> None:
        assign(self, until=_time("RestrictedMean", self.until, may_be_zero=False))


def _time(option: str, given: object, may_be_zero: bool) -> float | None:
    if given is None:
        return None
    if isinstance(given, datetime.timedelta | np.timedelta64):
        given = pd.Timedelta(given) / pd.Timedelta(days=1)
    time = float(given) if is_number(given) else -1.0  # type: ignore[arg-type]
    if time < 0 or (time == 0 and not may_be_zero):
        raise PlanError(
            f"{option} needs one time after the start, in the unit of the time column, not {given!r}."
            + setting(f" List a {option} for each time.")
        )
    return time


def outcome_label(outcome: Hashable) -> Hashable:
    """What the `outcome` column of a table holds for it."""
    if not isinstance(outcome, Survival):
        return outcome
    return outcome.event if outcome.name is None else outcome.name


def survivals(outcomes: Iterable[Hashable]) -> list[Survival]:
    return [each for each in outcomes if isinstance(each, Survival)]


def outcome_columns(outcomes: Sequence[Hashable], entries: bool = True) -> list[Hashable]:
    """The columns that they read. Times to events may share theirs, with each other or with an outcome."""
    names = [each for each in outcomes if not isinstance(each, Survival)]
    for each in survivals(outcomes):
        own = (each.time, each.event, each.entry if entries else None)
        names += [name for name in own if name is not None and name not in names]
    return names


def check_labels_differ(outcomes: Sequence[Hashable]) -> None:
    labels = list(map(outcome_label, outcomes))
    for each in survivals(outcomes):
        if labels.count(outcome_label(each)) > 1:
            raise PlanError(
                f"Two outcomes would both be called {quoted(outcome_label(each))}. Give the time to an event "
                "a name of its own" + setting(", as in Survival(..., name='relapse')") + "."
            )
