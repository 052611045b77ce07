"""Weighted means and variances within cells, and their pooling into groups and studies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats, divide, row_blocks
from flexor_nb._data.layout import Cells

Role = Literal["group", "study"]


@dataclass(frozen=True, eq=False)
class CellSums:
    """Sums over the rows of each unit: of the weight, its square, and weight × z-scored columns and
    their squares."""

    weight: Floats
    squared_weight: Floats
    first: Floats
    second: Floats

    def pooled(self, cells: Cells, role: Role) -> "CellSums":
        axis = 1 if role == "group" else 0
        return CellSums(*(cells.grid(sums).sum(axis=axis) for sums in vars(self).values()))

    def only(self, units: list[int]) -> "CellSums":
        return CellSums(*(sums[units] for sums in vars(self).values()))

    @property
    def ess(self) -> Floats:
        return divide(self.weight**2, self.squared_weight, 0.0)

    @property
    def means(self) -> Floats:
        return self.first / self.weight[:, None]

    @property
    def variances(self) -> Floats:
        """With equal weights these have ddof 1. NaN for a unit of one row."""
        squares = self.second / self.weight[:, None]
        plain = squares - self.means**2
        plain[plain < 1e-12 * squares] = 0.0
        ess = np.where(self.ess > 1 + 1e-9, self.ess, np.nan)[:, None]
        return plain * ess / (ess - 1)

    @property
    def within(self) -> Floats:
        """The units' average variance."""
        variances = self.variances
        return divide(np.nansum(variances, axis=0), np.isfinite(variances).sum(axis=0), 0.0)

    @property
    def pooled_sd(self) -> Floats:
        """What an SMD divides by: the root of that, or the overall SD for a column constant in every unit."""
        return np.sqrt(np.where(self.within > 0, self.within, 1.0))

    @property
    def largest_difference(self) -> Floats:
        """The largest difference between two units' means."""
        return np.ptp(self.means, axis=0)

    @property
    def explained(self) -> Floats:
        """The share of each column's variance that lies between the units, were they equally large."""
        between = self.means.var(axis=0)
        return divide(between, between + self.within, 0.0)


def summarise(columns: Callable[[slice], Floats], width: int, cells: Cells, weight: Floats) -> CellSums:
    """`columns` gives the z-scored columns of some rows."""
    first, second = np.zeros((2, len(cells), width))
    for cell, rows in enumerate(cells.slices):
        for block in row_blocks(rows.stop - rows.start, width):
            part = slice(rows.start + block.start, rows.start + block.stop)
            x = columns(part)
            first[cell] += weight[part] @ x
            second[cell] += weight[part] @ (x * x)
    return CellSums(cells.sums(weight), cells.sums(weight * weight), first, second)
