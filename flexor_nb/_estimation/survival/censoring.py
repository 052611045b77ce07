"""Inverse probability of censoring weights (Robins and Finkelstein, 2000).

    k_i(t) ∝ exp(H_i(t) − H_i(entry_i)),        dH_i(t) = dΛ(t) exp(γ · x_i)

H is the cumulative hazard of being censored, from Cox's model with a baseline Λ for each cell. People drop
out early for other reasons than they reach a study's closing date, and for other reasons in each cell. So
each cell has its own γ in each of up to three periods. It is shrunk towards its group's γ, and that towards
the γ of all the rows.

To stay linear in the rows, k is constant within short intervals, at its value in the middle. In each it
averages 1 over those at risk, which changes no curve, and keeps the hazard ratio's weighting of time.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._estimation.survival.risk_sets import CensoringWeights, FollowUp, RiskSets

LARGEST_FACTOR = 50.0
_MOST_PERIODS = 3
_CENSORED_PER_PERIOD = 30
_QUANTILES = 16  # of the events' times and of the censored times: the edges of the intervals
# Ridges for each column: a prior variance of 4 for the common γ · x, and of 1/2 for each departure from it.
_COMMON_RIDGE, _OWN_RIDGE = 0.25, 2.0
_MOST_STEPS = 50


class _Period:
    """The censoring of one cell's rows in (`after`, `until`]. At a tie, an event comes first."""

    def __init__(self, sets: RiskSets, x: Floats, weight: Floats, after: float, until: float) -> None:
        self.x, self.weight = x, weight
        censored = (sets.kinds == 0) & (sets.exits > after) & (sets.exits <= until)
        self.times, places = np.unique(sets.exits[censored], return_inverse=True)
        self.counts = np.bincount(places, weight[censored], len(self.times))
        self.observed = (weight * censored) @ x
        stop = np.where(
            sets.kinds > 0, *(np.searchsorted(self.times, sets.exits, side) for side in ("left", "right"))
        )
        self.stop = stop * (sets.kinds >= 0)
        self.start = np.zeros_like(stop)
        if sets.entries is not None:
            late = (sets.kinds >= 0) & (sets.entries > 0)
            self.start = np.searchsorted(self.times, sets.entries, "right") * late

    def _at_risk(self, values: Floats) -> Floats:
        size = len(self.times) + 1
        net = np.bincount(self.stop, values, size) - np.bincount(self.start, values, size)
        return net[:0:-1].cumsum()[::-1]

    def relative(self, slopes: Floats) -> Floats:
        return np.exp(np.clip(self.x @ slopes, -15, 15))

    def baseline(self, slopes: Floats) -> Floats:
        """Λ before the first time, and after each."""
        totals = np.maximum(self._at_risk(self.weight * self.relative(slopes)), 1e-300)
        return np.r_[0.0, np.cumsum(self.counts / totals)]

    def newton(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The score and the information."""
        risks, baseline = self.weight * self.relative(slopes), self.baseline(slopes)
        expected = risks * (baseline[self.stop] - baseline[self.start])
        sums = np.array([self._at_risk(risks * column) for column in self.x.T])
        means = sums * (np.diff(baseline) / np.sqrt(self.counts))
        return self.observed - expected @ self.x, (self.x.T * expected) @ self.x - means @ means.T


def _slopes(periods: Sequence[_Period], centre: Floats, ridge: float) -> Floats:
    slopes, penalty = centre.copy(), ridge * len(centre)
    for _ in range(_MOST_STEPS if periods else 0):
        scores, informations = zip(*(each.newton(slopes) for each in periods), strict=True)
        information = np.sum(informations, axis=0) + penalty * np.eye(len(centre))
        step = np.linalg.solve(information, np.sum(scores, axis=0) - penalty * (slopes - centre))
        length = float(np.linalg.norm(step))
        slopes += step / max(length, 1.0)
        if length < 1e-4:
            break
    return slopes


def with_censoring_weights(follow_up: FollowUp, x: Floats, case_weights: Floats) -> FollowUp:
    """`x` has standardised columns, and no intercept."""
    by_cell = [_periods(sets, x[sets.rows], case_weights[sets.rows]) for sets in follow_up.sets]
    common = _slopes([each for periods in by_cell for each in periods], np.zeros(x.shape[1]), _COMMON_RIDGE)
    studies, sets = follow_up.cells.studies, list(follow_up.sets)
    for first in range(0, len(sets), studies):
        cells = [cell for cell in range(first, first + studies) if by_cell[cell]]
        of_group = _slopes([each for cell in cells for each in by_cell[cell]], common, _OWN_RIDGE)
        for cell in cells:
            sets[cell] = replace(sets[cell], censoring=_weights(sets[cell], by_cell[cell], of_group))
    return replace(follow_up, sets=sets)


def _periods(sets: RiskSets, x: Floats, weight: Floats) -> list[_Period]:
    """Censoring after the cell's last event changes no weight. A closing date is often there, and would
    only dilute the slopes."""
    last = sets.exits[sets.event_rows].max(initial=-np.inf)
    times = np.sort(sets.exits[(sets.kinds == 0) & (sets.exits < last)])
    if not len(times):
        return []
    count = int(np.clip(len(times) // _CENSORED_PER_PERIOD, 1, _MOST_PERIODS))
    edges = [-np.inf, *np.unique(times[np.arange(1, count + 1) * len(times) // count - 1])]
    return [_Period(sets, x, weight, after, until) for after, until in pairwise(edges)]


def _weights(sets: RiskSets, periods: Sequence[_Period], of_group: Floats) -> CensoringWeights:
    slopes = [_slopes([each], of_group, _OWN_RIDGE) for each in periods]
    relative = np.column_stack([each.relative(its) for each, its in zip(periods, slopes, strict=True)])
    baselines = [each.baseline(its) for each, its in zip(periods, slopes, strict=True)]
    edges = _edges(sets)
    middles = (edges[:-1] + edges[1:] - 1) // 2
    baseline, at_entry = np.empty((len(middles), len(periods))), np.zeros(len(relative))
    for at, (period, cumulative) in enumerate(zip(periods, baselines, strict=True)):
        baseline[:, at] = cumulative[np.searchsorted(period.times, sets.times[middles])]
        at_entry += relative[:, at] * cumulative[period.start]
    centres = np.zeros(len(middles))
    for at, middle in enumerate(middles):
        present = (sets.stop > middle) & (True if sets.start is None else sets.start <= middle)
        if present.any():
            logs = relative[present] @ baseline[at] - at_entry[present]
            typical = np.median(logs)
            centres[at] = typical + np.log(np.exp(np.minimum(logs - typical, np.log(LARGEST_FACTOR))).mean())
    return CensoringWeights(edges, baseline, relative, at_entry, centres, np.log(LARGEST_FACTOR))


def _edges(sets: RiskSets) -> Integers:
    if len(sets.times) <= 2 * _QUANTILES:
        return np.arange(len(sets.times) + 1)
    levels = np.arange(1, _QUANTILES + 1) / _QUANTILES
    inner = [
        np.quantile(sets.stop[which], levels, method="lower") for which in (sets.kinds > 0, sets.kinds == 0)
    ]
    return np.unique(np.r_[0, *inner, len(sets.times)])
