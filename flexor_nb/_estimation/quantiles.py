"""Weighted quantiles as a measure: Q = min{y : Σ w 1[y_i ≤ y] ≥ q Σ w} for a level q.

The pseudo-outcome is 1[y ≤ Q], whose mean is the CDF there. `distribution` turns its error into Q's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._estimation.distribution import Distribution
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.measure import Linearised
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._weighting.weights import WeightFit


def _order(values: Floats) -> Integers:
    """The rows that have a value, smallest first."""
    return np.argsort(values)[: np.count_nonzero(~np.isnan(values))]


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The level of each is its estimand's `point`."""

    estimands: Sequence[Estimand]
    columns: Sequence[Floats]

    def part(self, which: slice) -> "Quantiles":
        return Quantiles(self.estimands[which], self.columns[which])

    def _sorted(self, rows: slice) -> list[tuple[float, Integers, Floats]]:
        """Each estimand's level, row order and values. An outcome is sorted once for all its levels."""
        distinct = {id(column): column for column in self.columns}
        orders = {key: _order(column[rows]) for key, column in distinct.items()}
        return [
            (estimand.point or 0.5, orders[id(column)], column[rows])
            for estimand, column in zip(self.estimands, self.columns, strict=True)
        ]

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        weight = weights.normalised[rows]
        distributions = self.distributions(rows, weight)
        seen = np.array([~np.isnan(column[rows]) for column in self.columns]).T
        below = np.array(
            [np.zeros(len(weight)) if each is None else each.indicator() for each in distributions],
            dtype=float,
        ).T
        values = np.array([np.nan if each is None else each.estimate for each in distributions])
        return Linearised(values, seen, weight, below, distributions=distributions)

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        replicate_weights = np.array([fit.normalised[rows] for fit in fits])
        found = np.full((len(replicate_weights), len(self.estimands)), np.nan)
        for place, (level, order, values) in enumerate(self._sorted(rows)):
            if len(order):
                cumulative = np.cumsum(replicate_weights[:, order], axis=1)
                reached = (cumulative < max(level - 1e-12, 1e-300) * cumulative[:, -1:]).sum(axis=1)
                found[:, place] = np.where(cumulative[:, -1] > 0, values[order[reached]], np.nan)
        return found

    def distributions(self, rows: slice, weight: Floats) -> list[Distribution | None]:
        found: list[Distribution | None] = []
        for level, order, values in self._sorted(rows):
            order = order[weight[order] > 0]
            cumulative = np.cumsum(weight[order])
            found.append(
                Distribution(level, values, values[order], cumulative / cumulative[-1])
                if len(order)
                else None
            )
        return found
