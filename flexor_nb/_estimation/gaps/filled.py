"""How far an estimate is from what imputation would give, when each gap is filled and has an indicator.

Let x* be a column with its gaps replaced by their predictions from the study, the group and the other
columns, and r the indicator of a gap. Regress an estimand's pseudo-outcome on the cells, every x* and every
r, with slopes β and γ. For a comparison with gradient a,

    shift = Σ_j β_j · Σ_g a_g (the weighted mean of x*_j − x_j in group g)  −  Σ_k γ_k · Σ_g a_g Δ_kg

The first sum is confounding that is left in the rows with a gap. The second comes from balancing the groups
on having a gap, which biases them if the gaps depend on the outcome. Δ_kg is group g's coefficient in the
regression of r_k on the study, the group and x*. Its variance is from each of these least squares fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.layout import Cells

_RIDGE = 1e-2  # in rows; it settles what a study that lacks a covariate leaves undetermined
_FEWEST_ROWS_LEFT = 10


@dataclass(frozen=True, eq=False)
class FilledCovariate:
    """Its columns in the matrix, and that of its indicator."""

    columns: Integers
    indicator: int
    gaps: Integers


@dataclass(frozen=True, eq=False)
class GroupShifts:
    """For each of some columns, a number for each group whose contrasts matter, and what noise is in them."""

    by_group: Floats  # columns × groups
    covariance: Floats  # columns × groups × groups


@dataclass(frozen=True, eq=False)
class FilledRegression:
    """All that needs no outcome. `x` is rows × z-scored columns, as filled."""

    x: Floats
    cells: Cells
    covariates: Sequence[FilledCovariate]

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

    @cached_property
    def _predictions(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each covariate: the slopes of its columns on the others, their covariance for residuals of
        variance 1, and the residuals' variances."""
        matrix, found = self._matrix, []
        gram = matrix.T @ matrix
        for each in self.covariates:
            absent = matrix[each.gaps]
            others = np.delete(np.arange(len(gram)), [*each.columns, each.indicator])
            found.append(
                _regression(gram - absent.T @ absent, each.columns, others, len(matrix) - len(absent))
            )
        return found

    @cached_property
    def _completed(self) -> tuple[Floats, Floats]:
        """The matrix with x* in place of x, and its cross-products."""
        matrix = self._matrix.copy()
        for each, (slopes, _, _) in zip(self.covariates, self._predictions, strict=True):
            matrix[np.ix_(each.gaps, each.columns)] = self._matrix[each.gaps] @ slopes
        return matrix, matrix.T @ matrix

    def shifts(self, weight: Floats) -> GroupShifts:
        """For each column of `x`: what multiplies its slope in the shift."""
        cells, (completed, gram) = self.cells, self._completed
        group = cells.per_row(cells.group_of_cell)
        within = weight / np.bincount(group, weight)[group]
        by_group = np.zeros((self.x.shape[1], cells.groups))
        covariance = np.zeros((*by_group.shape, cells.groups))
        for each, (_, inverse, variances) in zip(self.covariates, self._predictions, strict=True):
            shares = (group[each.gaps] == np.arange(cells.groups)[:, None]) * within[each.gaps]
            sums = shares @ self._matrix[each.gaps]
            by_group[each.columns] = (
                shares @ completed[np.ix_(each.gaps, each.columns)] - sums[:, each.columns]
            ).T
            covariance[each.columns] = variances[:, None, None] * (sums @ inverse @ sums.T)
        indicators = np.array([each.indicator for each in self.covariates])
        others = np.delete(np.arange(len(gram)), indicators)
        slopes, inverse, variances = _regression(gram, indicators, others, len(weight))
        by_group[indicators] = -slopes[self._groups].T
        covariance[indicators] = variances[:, None, None] * inverse[self._groups, self._groups]
        return GroupShifts(by_group, covariance)

    def left_by_any_weights(self) -> Floats:
        """Columns × groups: the first sum's factor, were the groups alike in all that is known of them."""
        left = np.zeros((self.x.shape[1], self.cells.groups))
        for each, (slopes, _, _) in zip(self.covariates, self._predictions, strict=True):
            left[each.columns] = slopes[self._groups].T * len(each.gaps) / len(self.x)
        return left

    def slopes(self, outcome: Floats, seen: Mask) -> tuple[Floats, Floats] | None:
        """One pseudo-outcome's slopes on the columns, and their covariance; or None with too few rows."""
        matrix, gram = self._completed
        if (left := np.count_nonzero(seen) - len(gram)) < _FEWEST_ROWS_LEFT:
            return None
        inverse = self._inverse if seen.all() else _inverted(gram - matrix[~seen].T @ matrix[~seen])
        outcome = np.where(seen, outcome - outcome[seen].mean(), 0.0)
        crossed = outcome @ matrix
        slopes, width = inverse @ crossed, self.x.shape[1]
        return slopes[:width], inverse[:width, :width] * max(
            float(outcome @ outcome - slopes @ crossed), 0.0
        ) / left

    @cached_property
    def _inverse(self) -> Floats:
        return _inverted(self._completed[1])


def _inverted(gram: Floats) -> Floats:
    return np.linalg.inv(gram + _RIDGE * np.eye(len(gram)))


def _regression(
    gram: Floats, targets: Integers, others: Integers, rows: int
) -> tuple[Floats, Floats, Floats]:
    """Of some columns on others. The slopes and the inverse are padded with zeros to the width of `gram`."""
    inverse = np.zeros_like(gram)
    inverse[np.ix_(others, others)] = _inverted(gram[np.ix_(others, others)])
    slopes = inverse @ gram[:, targets]
    left = np.maximum(gram[targets, targets] - np.einsum("pt,pt->t", slopes, gram[:, targets]), 0.0)
    freedom = rows - len(others)
    return slopes, inverse, left / freedom if freedom >= _FEWEST_ROWS_LEFT else np.ones(len(targets))
