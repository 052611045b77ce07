"""How far an estimate is from what imputation would give, when each gap is filled and has an indicator.

Least squares stands in for both analyses. An estimand's pseudo-outcome φ is regressed on the group, the study
and the columns x: once as they were filled, beside the indicators r, and once completed, without them. To
complete a column, its gaps get their predictions from φ and all the other columns, and the variance of those
predictions' errors joins the cross-products, as in one step of the EM algorithm. The shift is the difference
between the two fits' group coefficients.

To first order, for a comparison with gradient a and slopes β on x and γ on r,

    shift = Σ_j β_j · (share of gaps in x_j) · a · d_j  −  Σ_k γ_k · a · Δ_k

where d_j and Δ_k are the groups' coefficients in the regressions of x_j, where it is known, and of r_k. The
first sum is confounding that is left in the rows with a gap. The second comes from balancing the groups on
having a gap, which biases them if gaps depend on the outcome. This form gives the shift's variance and each
covariate's part in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.layout import Cells

_RIDGE = 1e-2  # in rows; it settles what a study that lacks a covariate leaves undetermined
_FEWEST_ROWS_LEFT = 10


@dataclass(frozen=True, eq=False)
class FilledCovariate:
    """Its columns in the matrix, that of its indicator, and the rows with a gap."""

    columns: Integers
    indicator: int
    gaps: Integers


class GroupShifts(NamedTuple):
    """What multiplies each column's slope in the first-order shift. Only contrasts of the groups count."""

    by_group: Floats  # columns × groups
    covariance: Floats  # columns × groups × groups


class OutcomeShift(NamedTuple):
    by_group: Floats
    slopes: Floats  # β and γ, by column
    covariance: Floats


class _ColumnFit(NamedTuple):
    """The slopes and the inverse have zeros for the columns that are not predictors."""

    slopes: Floats
    inverse: Floats
    residual_covariance: Floats


@dataclass(frozen=True, eq=False)
class FilledRegression:
    """`x` is rows × z-scored columns, as filled."""

    x: Floats
    cells: Cells
    covariates: Sequence[FilledCovariate]
    _latest: dict[bytes, list[Floats]] = field(default_factory=dict)

    @cached_property
    def _matrix(self) -> Floats:
        """`x`, and then the indicators of the groups and of the studies."""
        cells = self.cells
        codes = np.hstack(
            [np.eye(cells.groups)[cells.group_of_cell], np.eye(cells.studies)[cells.study_of_cell]]
        )
        return np.hstack([self.x, cells.per_row(codes)])

    @property
    def _groups(self) -> slice:
        return slice(self.x.shape[1], self.x.shape[1] + self.cells.groups)

    @property
    def _indicators(self) -> Integers:
        return np.array([each.indicator for each in self.covariates])

    @cached_property
    def _all_products(self) -> list[Floats]:
        """Cross-products over all the rows, and over each covariate's gaps."""
        parts = (self._matrix[each.gaps] for each in self.covariates)
        return [self._matrix.T @ self._matrix, *(part.T @ part for part in parts)]

    def _products(self, seen: Mask) -> list[Floats]:
        """The same for the rows that have an outcome. Its estimands come one after another."""
        if (key := np.packbits(seen).tobytes()) not in self._latest:
            unseen = [np.flatnonzero(~seen), *(each.gaps[~seen[each.gaps]] for each in self.covariates)]
            parts = (self._matrix[rows] for rows in unseen)
            self._latest.clear()
            self._latest[key] = [
                whole - part.T @ part for whole, part in zip(self._all_products, parts, strict=True)
            ]
        return self._latest[key]

    @cached_property
    def shifts(self) -> GroupShifts:
        """It needs no outcome."""
        (whole, *in_gaps), rows, groups = self._all_products, len(self.x), self._groups
        by_group = np.zeros((self.x.shape[1], self.cells.groups))
        covariance = np.zeros((*by_group.shape, self.cells.groups))

        def record(columns: Integers, fit: _ColumnFit, factor: float) -> None:
            by_group[columns] = factor * fit.slopes[groups].T
            variances = factor**2 * np.diag(fit.residual_covariance)
            covariance[columns] = variances[:, None, None] * fit.inverse[groups, groups]

        for each, absent in zip(self.covariates, in_gaps, strict=True):
            fit = _fitted(whole - absent, each.columns, [each.indicator], rows - len(each.gaps))
            record(each.columns, fit, len(each.gaps) / rows)
        record(self._indicators, _fitted(whole, self._indicators, [], rows), -1.0)
        return GroupShifts(by_group, covariance)

    def shift(self, outcome: Floats, seen: Mask) -> OutcomeShift | None:
        """None if there are too few rows to tell."""
        matrix, (whole, *in_gaps), rows = self._matrix, self._products(seen), int(seen.sum())
        if rows - len(whole) < _FEWEST_ROWS_LEFT or not (spread := outcome[seen].std()):
            return None
        y = np.where(seen, outcome - outcome[seen].mean(), 0.0) / spread
        filled = _bordered(whole, y @ matrix, y @ y)
        completed, changes = filled.copy(), list[tuple[Integers, Integers, Floats]]()
        for each, products in zip(self.covariates, in_gaps, strict=True):
            gaps = each.gaps[seen[each.gaps]]
            absent = np.column_stack([matrix[gaps], y[gaps]])
            known = filled - _bordered(products, y[gaps] @ absent[:, :-1], y[gaps] @ y[gaps])
            fit = _fitted(known, each.columns, [each.indicator], rows - len(gaps))
            change = absent @ fit.slopes - absent[:, each.columns]
            completed[each.columns] += (crossed := change.T @ absent)
            completed[:, each.columns] += crossed.T
            completed[np.ix_(each.columns, each.columns)] += len(gaps) * fit.residual_covariance
            changes.append((each.columns, gaps, change))
        changed = np.concatenate([columns for columns, _, _ in changes])
        together, start = np.zeros((len(y), len(changed))), 0
        for columns, gaps, change in changes:
            together[gaps, start : (start := start + len(columns))] = change
        completed[np.ix_(changed, changed)] += together.T @ together

        last, width = np.array([len(whole)]), self.x.shape[1]
        before, after = _fitted(filled, last, [], rows), _fitted(completed, last, self._indicators, rows)
        return OutcomeShift(
            (before.slopes - after.slopes)[self._groups, 0] * spread,
            before.slopes[:width, 0] * spread,
            before.inverse[:width, :width] * before.residual_covariance[0, 0] * spread**2,
        )


def _bordered(products: Floats, crossed: Floats, square: Floats) -> Floats:
    """The cross-products with one more column."""
    grown = np.empty((len(products) + 1,) * 2)
    grown[:-1, :-1], grown[-1, :-1], grown[:-1, -1], grown[-1, -1] = products, crossed, crossed, square
    return grown


def _fitted(products: Floats, targets: Integers, unused: Sequence[int] | Integers, rows: int) -> _ColumnFit:
    """Least squares of some columns on the rest, from their cross-products."""
    others = np.delete(np.arange(len(products)), [*targets, *unused])
    inverse, block = np.zeros_like(products), np.ix_(others, others)
    inverse[block] = np.linalg.inv(products[block] + _RIDGE * np.eye(len(others)))
    slopes = inverse @ products[:, targets]
    if (freedom := rows - len(others)) < _FEWEST_ROWS_LEFT:
        return _ColumnFit(slopes, inverse, np.eye(len(targets)))
    return _ColumnFit(
        slopes, inverse, (products[np.ix_(targets, targets)] - products[targets] @ slopes) / freedom
    )
