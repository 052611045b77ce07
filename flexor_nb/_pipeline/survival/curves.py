"""Curves with bands on a bounded grid of round times, and the counts that go with them."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.gaps.rubin import pooled_groups
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.measure import in_batches
from flexor_nb._estimation.outcome_gaps.reweighing import GapPattern, Reweighed, gaps_of
from flexor_nb._estimation.rows import group_interval, group_row
from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._estimation.survival.incidence import GroupCurve
from flexor_nb._estimation.survival.measures import CurveSums, survival_part
from flexor_nb._estimation.survival.risk_sets import FollowUp, RiskSets
from flexor_nb._pipeline.imputation.reruns import in_each_table
from flexor_nb._pipeline.inference import automatic_sandwich, choose_sandwich
from flexor_nb._pipeline.stage_one import weigh_method
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.survival.measures import estimand_of
from flexor_nb._pipeline.survival.outcomes import TimedOutcome
from flexor_nb._weighting.strata import within_studies

_MOST_STEPS = 150
_MOST_TICKS = 7
# Rows × parts × times at which a band is worked out. Between those times its width is interpolated.
_WORK_FOR_BANDS = 3_000_000
_FEWEST_BAND_TIMES = 12
_NUMBERS_AT_ONCE = 8_000_000
_TICKS_IN = {
    "months": (1, 2, 3, 6, 12, 24, 36, 60, 120),
    "days": (1, 2, 7, 14, 30, 60, 90, 180, 365, 730, 1095, 1825, 3650),
    "weeks": (1, 2, 4, 8, 13, 26, 52, 104, 260),
}


def _multiples(step: float, last: float) -> Floats:
    return np.array([float(f"{step * at:.12g}") for at in range(math.floor(last / step + 1e-9) + 1)])


def _round_step(least: float) -> float:
    power = math.floor(math.log10(least))
    return next(step for size in (1, 2, 5, 10) if (step := float(f"{size}e{power}")) >= least)


def time_grid(last: float) -> Floats:
    return _multiples(_round_step(last / _MOST_STEPS), last)


def tick_times(last: float, unit: str) -> Floats:
    """A few round times for an axis, and for the numbers at risk under it."""
    fitting = [step for step in _TICKS_IN.get(unit, ()) if last / _MOST_TICKS <= step <= last / 2]
    return _multiples(fitting[0] if fitting else _round_step(last / _MOST_TICKS), last)


def last_time(curve: GroupCurve) -> float:
    """A curve is drawn until one of its cells ends, unless that cell has next to no weight left."""
    exits = np.array([np.fmax.reduce(cell.sets.exits) for cell in curve.cells])
    return float(exits[exits <= curve.known_until].max(initial=0.0))


def _risks(
    estimated: StageTwo, outcome: TimedOutcome, cause: Hashable
) -> tuple[CurveSums, GapPattern | None]:
    """With the follow-up and any reweighing that the estimates used."""
    used = next((each for each in estimated.measures if each.estimands[0].outcome == outcome.name), None)
    inner = None if used is None else survival_part(used)
    follow_up = outcome.follow_up if inner is None else inner.follow_up
    risks = CurveSums([estimand_of(outcome, cause, "risk", 0.0)], follow_up, outcome.causes[cause])
    return risks, None if used is None else gaps_of(used)


def last_drawn(estimated: StageTwo, outcome: TimedOutcome, cause: Hashable, by_study: bool) -> float:
    """The end of the longest curve."""
    (measure, _), cells = _risks(estimated, outcome, cause), outcome.sample.cells
    parts = cells.slices if by_study else cells.group_slices
    return max(last_time(measure.curve(rows, estimated.weighed.weights)) for rows in parts) or 1.0


def share_with_event(estimated: StageTwo, estimand: Estimand) -> float:
    """The groups' average risk by the end of their curves."""
    weights, end = estimated.weighed.weights, np.array([np.inf])
    measure = survival_part(next(each for each in estimated.measures if estimand in each.estimands))
    assert measure is not None
    risks = np.r_[
        *(measure.curve(rows, weights).sums(end, False) for rows in weights.recipe.cells.group_slices)
    ]
    return float(np.nanmean(risks))


@dataclass(frozen=True, eq=False)
class _Request:
    outcome: TimedOutcome
    cause: Hashable
    adjusted: bool
    by_study: bool


class _Curves(NamedTuple):
    """Of one table. Each part's curve is known at the first `counts` times of the grid."""

    risks: Floats  # parts × times
    counts: Integers
    at_chosen: list[GroupEstimates]  # in batches of times


def curve_tables(
    estimated: StageTwo, outcome: TimedOutcome, cause: Hashable, adjusted: bool, by_study: bool
) -> list[pd.DataFrame]:
    """For each group or cell: `time`, `risk`, `std_error`, `conf_low` and `conf_high`."""
    request, tail = _Request(outcome, cause, adjusted, by_study), (1 - estimated.plan.level) / 2
    grid = time_grid(last_drawn(estimated, outcome, cause, by_study))
    counts = _in_one_table(request, grid, np.arange(0), estimated).counts
    work = len(outcome.sample) * len(counts)
    spaced = np.linspace(0, counts.max() - 1, max(_WORK_FOR_BANDS // work, _FEWEST_BAND_TIMES))
    # Each curve's own last point is exact, so that no band is extrapolated.
    chosen = np.unique(np.r_[spaced.round().astype(int), counts - 1])
    found = in_each_table(estimated, partial(_in_one_table, request, grid, chosen), "Drawing the curves")
    widths = []
    for groups in map(pooled_groups, zip(*(each.at_chosen for each in found), strict=True)):
        rows = [group_row(groups, at) for at in range(len(counts))]
        ends = [group_interval(groups, at, row, row.critical(tail)) for at, row in enumerate(rows)]
        widths.append([[row.error, *(its - row.estimate)] for row, its in zip(rows, ends, strict=True)])
    tables, counts = [], np.min([each.counts for each in found], axis=0)
    risks = _pooled(np.array([each.risks for each in found]))
    for risk, count, its in zip(risks, counts, np.concatenate(widths, axis=2), strict=True):
        known = (chosen < count) & np.isfinite(its).all(axis=0)
        error, below, above = (
            np.interp(grid, grid[chosen[known]], each[known]) if known.any() else grid * np.nan
            for each in its
        )
        band = {"conf_low": np.clip(risk + below, 0, 1), "conf_high": np.clip(risk + above, 0, 1)}
        table = pd.DataFrame({"time": grid, "risk": risk, "std_error": error} | band)
        tables.append(table[:count].dropna(subset="risk"))
    return tables


def _pooled(risks: Floats) -> Floats:
    """Over the completed tables, on the scale on which the estimates are pooled."""
    if len(risks) == 1:
        return risks[0]
    inside = ((risks > 0) & (risks < 1)).all(axis=0)
    return np.where(inside, expit(logit(np.where(inside, risks, 0.5)).mean(axis=0)), risks.mean(axis=0))


def _in_one_table(request: _Request, grid: Floats, chosen: Integers, estimated: StageTwo) -> _Curves:
    weighed, plan, cells = estimated.weighed, estimated.plan, estimated.weighed.sample.cells
    if not request.adjusted:
        weighed = weigh_method(weighed.prepared, plan, "unweighted", "unweighted")
    weights = within_studies(weighed.weights) if request.adjusted and request.by_study else weighed.weights
    sandwich = automatic_sandwich(weighed, calibrated=bool(weights.calibrations))
    if plan.inference in ("sandwich", "known_scores"):
        sandwich = choose_sandwich(weighed, plan)
    measure, gaps = _risks(estimated, request.outcome, request.cause)
    parts = cells.slices if request.by_study else cells.group_slices
    curves = [measure.curve(rows, weights if gaps is None else gaps.reweigh(weights)) for rows in parts]
    estimands = [measure.estimands[0]._replace(point=time) for time in grid[chosen].tolist()]
    work, at_chosen = len(weights.normalised) * len(parts), []
    for start in range(0, len(estimands), size := max(_NUMBERS_AT_ONCE // work, 1)):
        some = replace(measure, estimands=estimands[start : start + size])
        measures = in_batches([some if gaps is None else Reweighed(some, gaps)], work)
        at_chosen.append(sandwich_estimates(weights, measures, None, sandwich, parts))
    counts = np.searchsorted(grid, list(map(last_time, curves)), "right")
    return _Curves(np.array([each.sums(grid, areas=False) for each in curves]), counts, at_chosen)


def at_risk(follow_up: FollowUp, rows: slice, times: Floats) -> Integers:
    """People, not weights."""
    return np.sum([each.followed_at(times) for each in follow_up.within(rows)], axis=0)


def events_by(follow_up: FollowUp, rows: slice, kind: int, times: Floats) -> Integers:
    exits = np.concatenate([each.exits[each.kinds == kind] for each in follow_up.within(rows)])
    return np.searchsorted(np.sort(exits), times, "right")


def follow_up_table(outcome: TimedOutcome, kind: int) -> pd.DataFrame:
    """See `SurvivalDetails.follow_up`."""
    sample, follow_up = outcome.sample, outcome.observed
    studies, groups = len(sample.studies), len(sample.groups)

    def sets() -> Iterator[tuple[Hashable, Hashable, list[RiskSets]]]:
        for study in range(studies if studies > 1 else 0):
            own = follow_up.sets[study::studies]
            yield from ((sample.studies[study], sample.groups[at], [own[at]]) for at in range(groups))
            yield sample.studies[study], None, own
        for group, rows in zip(sample.groups, sample.cells.group_slices, strict=True):
            yield None, group, follow_up.within(rows)
        yield None, None, follow_up.sets

    study, group, cells = zip(*sets(), strict=True)
    table = pd.DataFrame([_counted(each, kind) for each in cells])
    table.insert(0, "group", pd.Series(labels(group), dtype=object))
    table.insert(0, "study", pd.Series(labels(study), dtype=object))
    return table


def _counted(cells: list[RiskSets], kind: int) -> dict[str, float]:
    kinds = np.concatenate([each.kinds for each in cells])
    exits = np.concatenate([each.exits for each in cells])[kinds >= 0]
    entered = sum(each.entries[each.kinds >= 0].sum() for each in cells if each.entries is not None)
    kinds = kinds[kinds >= 0]
    return {
        "n": len(kinds),
        "events": int((kinds == kind).sum()),
        "competing": int(((kinds > 0) & (kinds != kind)).sum()),
        "censored": int((kinds == 0).sum()),
        "person_time": float(exits.sum() - entered),
        "median_follow_up": _median_follow_up(exits, kinds == 0),
        "longest_follow_up": float(exits.max()) if len(exits) else np.nan,
    }


def _median_follow_up(exits: Floats, censored: Mask) -> float:
    """By the reverse Kaplan-Meier curve (Schemper and Smith, 1996), in which being censored is the event."""
    times, places = np.unique(exits, return_inverse=True)
    left = np.bincount(places, minlength=len(times))[::-1].cumsum()[::-1]
    followed = np.cumprod(1 - divide(np.bincount(places, censored, len(times)), left))
    return float(times[np.argmax(followed <= 0.5 + 1e-12)]) if (followed <= 0.5 + 1e-12).any() else np.nan
