"""The estimates from several subsets of the rows as one set, with their joint covariance.

Subsets share no row, so their influences are stacked. But they may share clusters, and then a cluster's
influences on all of them lie in one row of the covariance root.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats, Integers, divide
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._estimation.groups import GroupEstimates, Inverter, compressed
from flexor_nb._weighting.weights import WeightFit

# What a subset holds for an estimand that it lacks.
_ABSENT = {
    **dict.fromkeys(("values", "errors"), np.nan),
    **dict.fromkeys(("degrees_of_freedom", "ess", "effective_units", "slopes"), 1.0),
    "counts": 0,
    "tied": False,
    "tail_shortfalls": 0.0,
}


@dataclass(frozen=True, eq=False)
class Subset:
    """The root of `groups` is split: the rows for the clusters, and the rest."""

    groups: GroupEstimates
    rows: Integers
    by_cluster: Floats
    variances: Floats  # groups × clusters: each one's Σ w²

    @classmethod
    def of(cls, groups: GroupEstimates, rows: Integers, weights: WeightFit) -> "Subset":
        """`groups` has a row of its root for each sampling unit."""
        cells, root = weights.recipe.cells, groups.covariance_root
        clusters = len(cells.sampling) if cells.sampling.is_clustered else 0
        in_group = cells.per_row(np.eye(cells.groups)[cells.group_of_cell])
        variances = cells.sampling.sums(in_group * weights.normalised[:, None] ** 2)[:clusters].T
        rest = replace(groups, covariance_root=compressed(root[clusters:]))
        return cls(rest, rows, root[:clusters].copy(), variances)

    def places_in(self, whole: GroupEstimates) -> tuple[Integers, Integers]:
        """The estimands that both have: their places here, and there. A subset may lack a level."""
        theirs = {each[:5]: at for at, each in enumerate(whole.estimands)}
        own = [at for at, each in enumerate(self.groups.estimands) if each[:5] in theirs]
        return np.array(own, int), np.array([theirs[self.groups.estimands[at][:5]] for at in own], int)


def joined_estimates(
    whole: GroupEstimates, sampling: SamplingUnits, subsets: Mapping[int, Subset], count: int
) -> GroupEstimates:
    """Part `group * count + subset` is one group in one subset. The estimands are those of `whole`."""
    groups = whole.values.shape[1]
    shape = (len(whole.estimands), groups * count)
    arrays: dict[str, Any] = {name: np.full(shape, absent) for name, absent in _ABSENT.items()}
    clusters = len(sampling) if sampling.is_clustered else 0
    root = np.zeros(
        (1 + clusters + sum(len(each.groups.covariance_root) for each in subsets.values()), *shape)
    )
    variances, start = np.zeros((shape[1], clusters)), clusters
    inverters: dict[tuple[int, int], Inverter] = {}
    for at, subset in subsets.items():
        (own, places), parts = subset.places_in(whole), np.arange(groups) * count + at
        for name, array in arrays.items():
            array[np.ix_(places, parts)] = getattr(subset.groups, name)[own]
        rest = subset.groups.covariance_root
        root[np.ix_(np.arange(start, start := start + len(rest)), places, parts)] = rest[:, own]
        if clusters:
            its = np.unique(sampling.of_row[subset.rows])
            root[np.ix_(its, places, parts)] = subset.by_cluster[:, own]
            variances[np.ix_(parts, its)] = subset.variances
        place_of = dict(zip(own.tolist(), places.tolist(), strict=True))
        inverters |= {
            (place_of[estimand], group * count + at): invert
            for (estimand, group), invert in subset.groups.inverters.items()
            if estimand in place_of
        }
    variances = divide(variances, np.linalg.norm(variances, axis=1, keepdims=True), 0.0)
    overlap = np.maximum(variances @ variances.T, np.eye(shape[1])) if clusters else None
    return GroupEstimates(
        whole.estimands,
        covariance_root=compressed(root),
        small_sample=True,
        inverters=inverters,
        overlap=overlap,
        **arrays,
    )
