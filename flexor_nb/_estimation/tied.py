"""Intervals for the difference or ratio of two groups' quantiles, where ties make one move by whole steps.

No standard error describes such an estimate. But each group's CDF is still normal, so the interval is the
range of the comparison of Q₁(q + u₁ s₁) with Q₂(q + u₂ s₂) as (u₁, u₂) goes round the ellipse of their
errors, at the critical value. Here Q is a group's quantile function and s its CDF's standard error.
"""

from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._estimation.comparisons import Linear, Ratio
from flexor_nb._estimation.groups import GroupEstimates

_ANGLES = np.linspace(0, 2 * np.pi, 256, endpoint=False)


@dataclass(frozen=True, eq=False)
class TiedComparison:
    """Of the groups `pair`, for the estimands at `places`."""

    places: Integers
    null: float
    groups: GroupEstimates
    comparison: Linear | Ratio
    pair: list[int]

    def interval(self, critical: Floats) -> Floats:
        (first, second), groups = self.pair, self.groups
        values = np.zeros((len(_ANGLES), len(self.places), groups.values.shape[1]))
        for at, (place, radius) in enumerate(zip(self.places.tolist(), critical, strict=True)):
            turn = np.arccos(np.clip(groups.correlation[place, first, second], -1, 1))
            values[:, at, first] = groups.inverters[place, first](radius * np.cos(_ANGLES))
            values[:, at, second] = groups.inverters[place, second](radius * np.cos(_ANGLES + turn))
        with np.errstate(invalid="ignore"):  # a survival curve may never reach the level
            compared = np.vstack(
                [self.comparison.value(values), self.comparison.value(groups.values[self.places])]
            )
        return np.array([compared.min(axis=0), compared.max(axis=0)])


def tied_comparison(groups: GroupEstimates, comparison: Linear | Ratio) -> TiedComparison | None:
    is_ratio = isinstance(comparison, Ratio)
    used = (
        comparison.numerator + comparison.denominator
        if isinstance(comparison, Ratio)
        else comparison.coefficients
    )
    if len(pair := np.flatnonzero(used).tolist()) != 2:
        return None
    places = [
        place
        for place in np.flatnonzero(
            groups.tied[:, pair].any(axis=1) & groups.usable[:, pair].all(axis=1)
        ).tolist()
        if all((place, group) in groups.inverters for group in pair)
        # Otherwise the denominator could pass through 0 unseen.
        and (groups.estimands[place].never_negative or not is_ratio)
    ]
    return TiedComparison(np.array(places), float(is_ratio), groups, comparison, pair) if places else None
