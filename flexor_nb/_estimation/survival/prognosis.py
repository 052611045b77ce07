"""Whether the people who leave follow-up differ from those who stay, in what their covariates foretell.

Within each cell let M be a row's martingale residual for the event, and C that for being censored. The
prognosis is u = x · b, where b regresses M on x. For each group, the score test of u in a Cox model of being
censored is

    z = Σ u C / √Σ (u C)²,        with u centred in its cell

The two martingales are uncorrelated, so fitting b does not make z any larger by chance.
"""

import numpy as np

from flexor_nb._arrays import Floats, divide
from flexor_nb._estimation.survival.risk_sets import FollowUp, RiskSets

_MOST_ROWS_FOR_CORRELATIONS = 20_000
_MOST_COLUMNS_FOR_CORRELATIONS = 300  # with more, each column gets its own slope


def prognosis(follow_up: FollowUp, x: Floats, kind: int) -> Floats:
    """u, with a variance of 1. `x` has standardised columns."""
    slopes = np.concatenate([_event_residuals(sets, kind) for sets in follow_up.sets]) @ x
    if x.shape[1] <= _MOST_COLUMNS_FOR_CORRELATIONS:
        some = x[:: -(-len(x) // _MOST_ROWS_FOR_CORRELATIONS)]
        slopes = np.linalg.solve(some.T @ some / len(some) + 0.1 * np.eye(x.shape[1]), slopes)
    index = x @ slopes
    return divide(index, index.std(), 0.0)


def censoring_scores(follow_up: FollowUp, index: Floats, until: float) -> Floats:
    """z for each group, from the censoring that comes before an event at or before `until`."""
    cells, parts = follow_up.cells, []
    for sets in follow_up.sets:
        own, seen = index[sets.rows], sets.kinds >= 0
        parts.append((own - own @ seen / max(seen.sum(), 1)) * _censoring_residuals(sets, until))
    scores = np.concatenate(parts)
    by_unit = [cells.sampling.among(rows).sums(scores[rows]) for rows in cells.group_slices]
    return np.array([divide(each.sum(), np.sqrt(each @ each), 0.0) for each in by_unit])


def _event_residuals(sets: RiskSets, kind: int) -> Floats:
    ones = np.ones(len(sets.kinds))
    return (sets.kinds == kind) - sets.while_at_risk(divide(sets.events(ones, kind), sets.at_risk(ones), 0.0))


def _censoring_residuals(sets: RiskSets, until: float) -> Floats:
    """Those censored between two event times count as tied, just before the second."""
    count = np.searchsorted(sets.times, until, "right")
    leaves = (sets.kinds == 0) & (sets.stop < count)
    leaving = np.bincount(sets.stop[leaves], minlength=len(sets.times))
    hazard = divide(leaving, leaving + sets.at_risk(np.ones(len(leaves))), 0.0)
    residuals = -sets.while_at_risk(hazard)
    residuals[leaves] += 1 - hazard[sets.stop[leaves]]
    return residuals
