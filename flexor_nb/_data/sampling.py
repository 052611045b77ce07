"""The sampling unit: what was drawn independently, a row or a cluster of rows.

The sandwich sums influences within it, the bootstrap draws it whole, and cross-fitting keeps it in one fold.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers, effective_size, members


@dataclass(frozen=True, eq=False)
class SamplingUnits:
    """`clusters` numbers each row's cluster from 0, with no gaps. Without it, each row is a unit."""

    rows: int
    clusters: Integers | None = None

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        return self.rows if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def is_clustered(self) -> bool:
        return self.clusters is not None

    @property
    def of_row(self) -> Integers:
        return np.arange(self.rows) if self.clusters is None else self.clusters

    def sums(self, per_row: Floats) -> Floats:
        """Over each unit's rows, along the first axis."""
        if self.clusters is None:
            return per_row
        columns = per_row.reshape(self.rows, -1).T
        totals = np.array([np.bincount(self.clusters, column, len(self)) for column in columns], dtype=float)
        return totals.T.reshape(len(self), *per_row.shape[1:])

    def per_row(self, per_unit: Floats) -> Floats:
        """Each unit's entry, repeated for its rows."""
        return per_unit if self.clusters is None else per_unit[self.clusters]

    def effective_count(self, weight: Floats, rows: slice | Integers) -> float:
        """Kish's effective size, of the units' total weights among these rows."""
        own = weight[rows]
        return effective_size(
            own if self.clusters is None else np.bincount(self.clusters[rows], own).astype(float)
        )

    def among(self, rows: slice | Integers) -> "SamplingUnits":
        """Those that have some of these rows, numbered afresh in the same order."""
        codes = self.of_row[rows]
        if self.clusters is None:
            return SamplingUnits(len(codes))
        present = np.bincount(codes, minlength=len(self)) > 0
        return SamplingUnits(len(codes), (np.cumsum(present) - 1)[codes])

    def followed_by(self, other: "SamplingUnits") -> "SamplingUnits":
        """With another sample's rows below these. The two share no unit."""
        rows = self.rows + other.rows
        if not (self.is_clustered or other.is_clustered):
            return SamplingUnits(rows)
        return SamplingUnits(rows, np.r_[self.of_row, len(self) + other.of_row])

    def folds(self, strata: Integers, count: int, seed: int) -> Integers:
        """A fold for each row. Each stratum's units are shuffled and dealt round, so even a tiny one is
        spread out. A cluster belongs to the smallest stratum in which it has a row."""
        if self.clusters is not None:
            smallest_first = np.argsort(np.bincount(strata), kind="stable")
            ranks = np.full(len(self), len(smallest_first))
            np.minimum.at(ranks, self.clusters, np.argsort(smallest_first)[strata])
            strata = smallest_first[ranks]
        generator = np.random.default_rng(seed)
        dealt = np.concatenate([generator.permutation(its) for its in members(strata, int(strata.max()) + 1)])
        fold = np.empty(len(self), dtype=int)
        fold[dealt] = np.arange(len(self)) % count
        return fold[self.of_row]
