"""Where each study, group, cell and cluster lies among the rows."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.sampling import SamplingUnits


class ExcludedRows(NamedTuple):
    """The rows of one study that the plan leaves out for one reason: their `column` has this `label`."""

    column: Hashable
    label: Hashable
    study: Hashable  # None if no study column is named, or the rows have no value in it
    rows: int


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows are sorted by group and then study, so a cell or a group is a slice and needs no copy.

    Cell number `group * studies + study` has `counts[cell]` rows, and at least one.
    """

    studies: int
    groups: int
    counts: Integers
    clusters: Integers | None = None  # of each row

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def sampling(self) -> SamplingUnits:
        return SamplingUnits(int(self.bounds[-1]), self.clusters)

    def folds(self, count: int, seed: int) -> Integers:
        """A fold for each row, with every cell spread over the folds."""
        return self.sampling.folds(self.per_row(np.arange(len(self))), count, seed)

    @cached_property
    def bounds(self) -> Integers:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.bounds.tolist())]

    @cached_property
    def group_slices(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.bounds[:: self.studies].tolist())]

    @property
    def group_counts(self) -> Integers:
        return self.grid(self.counts).sum(axis=1)

    @property
    def study_of_cell(self) -> Integers:
        return np.tile(np.arange(self.studies), self.groups)

    @property
    def group_of_cell(self) -> Integers:
        return np.repeat(np.arange(self.groups), self.studies)

    def per_row(self, per_cell: Any) -> Any:
        """Each cell's entry, repeated for its rows."""
        return np.repeat(per_cell, self.counts, axis=0)

    def sums(self, per_row: Floats) -> Floats:
        return np.add.reduceat(per_row, self.bounds[:-1], axis=0)

    def grid(self, per_cell: Any) -> Any:
        """Values per cell as groups × studies."""
        return np.reshape(per_cell, (self.groups, self.studies, *np.shape(per_cell)[1:]))

    def own(self, cells_by_rows: Floats) -> Floats:
        """For each row, the entry of the cell it is in."""
        return np.concatenate([cells_by_rows[cell, rows] for cell, rows in enumerate(self.slices)])
