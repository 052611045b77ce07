"""Whether weighted means differ by more than chance.

A mean's variance is σ² / ESS for independent rows. In clusters it is σ² ((1 − ρ) / ESS + ρ / G), where G is
the effective number of clusters and ρ the column's correlation within them (Kish, 1965). One ρ is pooled
over the parts that are compared, since a part alone may have too few clusters to show it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from flexor_nb._arrays import Floats, Integers, Mask, divide, effective_size
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._diagnostics import thresholds


@dataclass(frozen=True, eq=False)
class ComparedRows:
    """`parts` are the rows behind each mean, and `column` gives a column's values for all the rows."""

    sampling: SamplingUnits
    weight: Floats
    parts: Sequence[slice | Integers]
    column: Callable[[int], Floats]

    def beyond_chance(self, means: Floats, errors: Floats, tests: int, among: Mask) -> Mask:
        """Which of the columns `among` have one part's interval wholly above another's. The arrays are
        parts × columns, and `errors` are those of independent rows."""
        tail = thresholds.CHANCE / (max(tests, 1) * max(len(means) * (len(means) - 1), 1))
        beyond = among & _apart(means, errors, -ndtri(tail))
        if not (self.sampling.is_clustered and beyond.any()):
            return beyond
        own = [self.sampling.among(rows) for rows in self.parts]
        sizes = [
            effective_size(self.weight[rows]) / self.sampling.effective_count(self.weight, rows)
            for rows in self.parts
        ]
        critical = -stdtrit(max(sum(map(len, own)) - len(own), 1), tail)
        for at in np.flatnonzero(beyond).tolist():
            values = self.column(at)
            correlation = _within_clusters([values[rows] for rows in self.parts], own)
            widened = errors[:, at] * np.sqrt(1 + correlation * (np.array(sizes) - 1))
            beyond[at] = _apart(means[:, [at]], widened[:, None], critical)[0]
        return beyond


def _apart(means: Floats, errors: Floats, critical: float) -> Mask:
    beyond = np.zeros(means.shape[1], dtype=bool)
    for mean, error in zip(means, errors, strict=True):
        beyond |= (mean - means > critical * np.hypot(error, errors)).any(axis=0)
    return beyond


def _within_clusters(parts: Sequence[Floats], units: Sequence[SamplingUnits]) -> float:
    """ρ: one less the share of the variance that lies within clusters."""
    within = total = 0.0
    for values, its in zip(parts, units, strict=True):
        cluster_means = its.sums(values) / its.sums(np.ones(len(values)))
        within += float(np.sum((values - its.per_row(cluster_means)) ** 2))
        total += float(np.sum((values - values.mean()) ** 2))
    rows, clusters = sum(map(len, parts)), sum(map(len, units))
    share = divide(within * (rows - len(parts)), total * (rows - clusters), 0.0)
    return float(np.clip(1 - share, 0, 1))
