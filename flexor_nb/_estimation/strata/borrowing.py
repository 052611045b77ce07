"""Removes from a cell's estimate the bias of an imbalance that its own rows cannot mend.

A cell that lacks a level says nothing of what that level does, but the group's other cells do. So the
pseudo-outcome φ is regressed on the columns x over all the group's rows, with an intercept for each cell:

    β = (X' C X + Λ)⁻¹ X' C φ            T  becomes  T − β · (x̄ − t)

for case weights C, a ridge Λ, the cell's weighted means x̄ and the target t. For a mean that is the augmented
estimator, and for any other estimand one step of it. A quantile's step is taken on its CDF. Within a subgroup
the same is done for each whole group.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide, row_blocks
from flexor_nb._estimation.estimand import Estimand, Scale
from flexor_nb._estimation.lasso import double_selection
from flexor_nb._estimation.measure import Linearised, Measure
from flexor_nb._estimation.outcome_gaps.reweighing import GapPattern, gaps_of, weights_of
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._weighting.soft_balance import PENALTY_FACTOR
from flexor_nb._weighting.weights import WeightFit

_LEAST_KEPT = 0.1  # of a variance


@dataclass(frozen=True, eq=False)
class Regressors:
    """The columns to adjust for, in the rows and in those that define the population. The last `terms` are
    curves and products. If `sparse`, a lasso first chooses among them."""

    x: Floats
    population_x: Floats
    target: Floats
    terms: int = 0
    sparse: bool = False


@dataclass(frozen=True, eq=False)
class Borrowing:
    """A measure in each part, adjusted where `wanted` (estimands × parts). The parts are the cells of
    `weights`, or if there are fewer, its groups."""

    measure: Measure
    weights: WeightFit
    regressors: Regressors
    wanted: Mask
    small: Mask | None = None  # the cells too small to measure their noise by a regression of their own

    @property
    def estimands(self) -> Sequence[Estimand]:
        return self.measure.estimands

    @property
    def gaps(self) -> GapPattern | None:
        return gaps_of(self.measure)

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        """Here `group` numbers the parts."""
        return self._adjusted[group]

    @property
    def steps(self) -> Floats:
        """Estimands × parts: how far each estimate was moved."""
        return np.array(
            [new.values - old.values for new, old in zip(self._adjusted, self._plain, strict=True)]
        ).T

    @cached_property
    def _plain(self) -> list[Linearised]:
        cells = self.weights.recipe.cells
        parts = cells.slices if self.wanted.shape[1] == len(cells) else cells.group_slices
        return [self.measure.linearise(rows, part, self.weights, None) for part, rows in enumerate(parts)]

    @cached_property
    def _adjusted(self) -> list[Linearised]:
        if not (self.wanted.any() and self.regressors.x.shape[1]):
            return self._plain
        cells = self.weights.recipe.cells
        seen = np.vstack([piece.seen & np.isfinite(piece.values) for piece in self._plain])
        phi = np.where(seen, np.vstack([piece.pseudo_outcomes for piece in self._plain]), 0.0)
        batches = list(self._batches(phi, seen))
        return [piece for group in range(cells.groups) for piece in self._in_group(group, phi, seen, batches)]

    def _batches(self, phi: Floats, seen: Mask) -> Iterator[tuple[list[int], Integers | slice]]:
        """Estimands that share a regression, and its columns."""
        regressors, alike = self.regressors, dict[bytes | int, list[int]]()
        for at in np.flatnonzero(self.wanted.any(axis=1)).tolist():
            alike.setdefault(at if regressors.sparse else seen[:, at].tobytes(), []).append(at)
        for which in alike.values():
            columns: Integers | slice = slice(None)
            if regressors.sparse:
                case = self.weights.case_weights * seen[:, which[0]]
                columns = double_selection(regressors.x, phi[:, which[0]], self.weights.recipe.cells, case)
            yield which, columns

    def _in_group(
        self, group: int, phi: Floats, seen: Mask, batches: list[tuple[list[int], Integers | slice]]
    ) -> Iterator[Linearised]:
        weights, regressors = weights_of(self.measure, self.weights), self.regressors
        cells = weights.recipe.cells
        parts, rows = self.wanted.shape[1] // cells.groups, cells.group_slices[group]
        own, in_cells = slice(group * parts, (group + 1) * parts), cells.grid(cells.counts)[group]
        counts, count = in_cells.reshape(parts, -1).sum(axis=1), len(self.estimands)
        starts = np.cumsum(counts) - counts
        phi, seen = phi[rows], seen[rows]
        # Where nothing varies, as with no events, the estimate is at an edge and has no slope.
        varies = np.maximum.reduceat(np.where(seen, phi, -np.inf), starts) > np.minimum.reduceat(
            np.where(seen, phi, np.inf), starts
        )
        wanted = self.wanted[:, own].T & varies
        bias, residuals = np.zeros((parts, count)), np.zeros_like(phi)
        by_slopes = np.zeros((parts, len(weights.normalised), count))
        predicted = np.zeros((len(weights.population), count))
        for which, columns in batches:
            x, case = regressors.x[rows, columns], weights.case_weights[rows] * seen[:, which[0]]
            fit = _PooledRegression(x, case, in_cells, regressors.terms)
            slopes, residuals[:, which] = fit.solve(phi[:, which])
            gaps = _cell_means(x, weights.normalised[rows] * seen[:, which[0]], counts)
            gaps -= regressors.target[columns]
            bias[:, which] = gaps @ slopes
            by_slopes[:, rows, which] = -fit.leverage(gaps).T[:, :, None] * residuals[:, which]
            predicted[:, which] = regressors.population_x[:, columns] @ slopes
        by_population = weights.population[:, None] * (predicted - weights.population @ predicted)
        for part, (piece, use) in enumerate(zip(self._plain[own], wanted, strict=True)):
            its = slice(starts[part], starts[part] + counts[part])
            pseudo_outcomes = residuals[its]
            if self.small is not None and self.small[own][part]:
                # As influences already, the residuals bypass the calibration's regression.
                weight, size = piece.weight[:, None] * seen[its], seen[its].sum(axis=0)
                shares = divide(weight, weight.sum(axis=0), 0.0) * np.sqrt(divide(size, size - 1, 0.0))
                by_slopes[part, rows][its] += shares * pseudo_outcomes
                pseudo_outcomes = np.zeros_like(pseudo_outcomes)
            yield replace(
                _moved(piece, bias[part] * use, self.estimands),
                pseudo_outcomes=np.where(use, pseudo_outcomes, piece.pseudo_outcomes),
                by_population=by_population * use,
                by_model=by_slopes[part] * use,
            )


def _cell_means(values: Floats, weight: Floats, counts: Integers) -> Floats:
    ends = np.cumsum(counts)
    cells = map(slice, (ends - counts).tolist(), ends.tolist())
    return np.array([divide(weight[its] @ values[its], weight[its].sum(), 0.0) for its in cells])


def _inflation(lost: Floats) -> Floats:
    """What gives a variance back the share that it `lost`."""
    return np.maximum(1 - lost, _LEAST_KEPT) ** -0.5


class _PooledRegression:
    """A ridge regression on one group's rows, with an intercept for each cell."""

    def __init__(self, x: Floats, case: Floats, counts: Integers, terms: int) -> None:
        self.x, self.case, self.counts = x, case, counts
        self.means, self.cell = _cell_means(x, case, counts), np.repeat(np.arange(len(counts)), counts)
        gram = np.zeros((x.shape[1],) * 2)
        for rows in row_blocks(*x.shape):
            rooted = (x[rows] - self.means[self.cell[rows]]) * np.sqrt(case[rows])[:, None]
            gram += rooted.T @ rooted
        size, lines = max(int(np.count_nonzero(case)), 1), x.shape[1] - terms
        # Straight lines are all but free until they are many; terms are penalised as in soft balance.
        ridge = np.r_[np.full(lines, 0.1 + lines**2 / size), np.full(terms, PENALTY_FACTOR / size**0.5)]
        self.inverse = np.linalg.inv(gram + np.diag(ridge))
        # A residual lacks 2H − H² of its variance, for the hat matrix H.
        self.noise = self.inverse @ gram @ self.inverse
        lacking, lost = 2 * self.inverse - self.noise, np.empty(len(x))
        for rows in row_blocks(*x.shape):
            centred = x[rows] - self.means[self.cell[rows]]
            lost[rows] = case[rows] * np.einsum("np,np->n", centred @ lacking, centred)
        in_cell = 1 - divide(case, np.bincount(self.cell, case)[self.cell], 0.0)
        self.inflation = _inflation(divide(lost, in_cell, 0.0))[:, None]
        self.doubt = (self.inverse * np.r_[ridge[:lines], np.zeros(terms)]) @ self.inverse

    def _centred_times(self, columns: Floats) -> Floats:
        return self.x @ columns - (self.means @ columns)[self.cell]

    def solve(self, y: Floats) -> tuple[Floats, Floats]:
        """The slopes, and the residuals with the variance that fitting took out put back."""
        y = y - _cell_means(y, self.case, self.counts)[self.cell]
        slopes = self.inverse @ (self.x.T @ (self.case[:, None] * y))
        return slopes, (y - self._centred_times(slopes)) * self.inflation

    def leverage(self, gaps: Floats) -> Floats:
        """Rows × gaps: the change in gap · β for each unit of a row's outcome."""
        noise, doubt = (np.einsum("kp,kp->k", gaps @ each, gaps) for each in (self.noise, self.doubt))
        # The ridge leaves some of the bias, so its share of the slopes' posterior variance counts too.
        widened = _inflation(divide(doubt, doubt + noise, 0.0))
        return self.case[:, None] * self._centred_times(self.inverse @ gaps.T) * widened


def _moved(piece: Linearised, bias: Floats, estimands: Sequence[Estimand]) -> Linearised:
    """No estimate goes more than half of the way to the end of its range."""
    if piece.distributions:
        moved = [
            each
            and replace(each, level=float(np.clip(each.level + off, each.level / 2, (1 + each.level) / 2)))
            for each, off in zip(piece.distributions, bias, strict=True)
        ]
        # A survival curve may end before the level that it was moved to.
        moved = [
            new if new and np.isfinite(new.estimate) else old
            for new, old in zip(moved, piece.distributions, strict=True)
        ]
        values = np.array([np.nan if each is None else each.estimate for each in moved])
        return replace(piece, values=values, distributions=moved)
    scales = np.array([each.scale for each in estimands])
    never_negative = np.array([each.never_negative for each in estimands])
    lowest = np.select([never_negative, scales == Scale.FISHER], [0.0, -1.0], -np.inf)
    highest = np.where((scales == Scale.LOGIT) | (scales == Scale.FISHER), 1.0, np.inf)
    values = piece.values
    return replace(piece, values=np.clip(values - bias, (values + lowest) / 2, (values + highest) / 2))
