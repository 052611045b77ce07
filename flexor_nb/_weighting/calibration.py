"""Entropy balancing of one unit, a group or a cell: exact cell shares, and covariate means on target.

A row's base weight w becomes w · exp(b · x), and each cell is then scaled to its share γ. The slopes b
minimise the convex dual

    Σ_cells γ · log Σ_rows w · exp(b · (x − t))  +  ½ Σ λ b²

for target means t and a penalty λ, which is 0 for exact balance. At the minimum the unit's means are
t − λ b. Source: Hainmueller, Political Analysis 2012, with the cells' shares added.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from flexor_nb._arrays import Floats, Integers, row_blocks
from flexor_nb._messages.errors import FitError
from flexor_nb._messages.wording import setting

# Where exact balance is out of reach the penalty is this over the unit's rows. docs/validation.md
# has the simulation that chose it.
PENALTY_PER_ROW = 10.0

BALANCED = 1e-10  # in standard deviations
_JITTER = 1e-11  # lets Newton step past a column that is constant in the unit


@dataclass(frozen=True, eq=False)
class Dual:
    """One unit's problem. Its rows are sorted by cell, and its `shares` sum to 1."""

    x: Floats
    log_weights: Floats
    counts: Integers
    shares: Floats
    target: Floats
    penalties: Floats

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def cells(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), (self.starts + self.counts).tolist()))

    @cached_property
    def cell_of_row(self) -> Integers:
        return np.repeat(np.arange(len(self.counts), dtype=np.int16), self.counts)

    def at(self, slopes: Floats) -> "Calibrated":
        logs = self.log_weights + self.x @ slopes
        largest = np.maximum.reduceat(logs, self.starts)
        weight = np.exp(logs - largest.repeat(self.counts))
        totals = np.add.reduceat(weight, self.starts)
        weight *= (self.shares / totals).repeat(self.counts)
        value = self.shares @ (largest + np.log(totals)) + slopes @ (
            self.penalties * slopes / 2 - self.target
        )
        return Calibrated(self, slopes, weight, value)


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The dual at some slopes. The `normalised` weights sum to 1."""

    dual: Dual
    slopes: Floats
    normalised: Floats
    value: float

    @property
    def exact(self) -> bool:
        """Of the model's own columns, which come first."""
        return not self.dual.penalties[:1].any()

    @property
    def coefficients(self) -> float:
        """One for each cell and column. A column that is balanced softly counts for the part that its
        penalty leaves."""
        penalties = self.dual.penalties
        soft = np.flatnonzero(penalties != penalties[:1])
        shrunk = penalties[soft] @ self.inverse_hessian[soft, soft] if len(soft) else 0.0
        return len(self.dual.counts) + len(self.slopes) - float(shrunk)

    @cached_property
    def cell_means(self) -> Floats:
        dual = self.dual
        return np.array([self.normalised[rows] @ dual.x[rows] for rows in dual.cells]) / dual.shares[:, None]

    @property
    def gradient(self) -> Floats:
        return self.dual.shares @ self.cell_means - self.dual.target + self.dual.penalties * self.slopes

    @cached_property
    def _factor(self) -> Floats:
        """Cholesky's, of the Hessian: the covariance within cells, plus the penalty."""
        x = self.dual.x
        between = (self.cell_means.T * self.dual.shares) @ self.cell_means
        hessian = -between
        for rows in row_blocks(*x.shape):
            rooted = x[rows] * np.sqrt(self.normalised[rows])[:, None]
            hessian += rooted.T @ rooted
        jitter = _JITTER * (hessian + between).max(initial=1.0)
        hessian.flat[:: len(hessian) + 1] += self.dual.penalties + jitter
        return lapack.dpotrf(hessian, lower=1)[0]

    def solve(self, gradients: Floats) -> Floats:
        """The inverse Hessian applied to a vector or to columns."""
        return lapack.dpotrs(self._factor, gradients, lower=1)[0] if len(gradients) else gradients

    @cached_property
    def inverse_hessian(self) -> Floats:
        if not len(self.slopes):
            return np.zeros((0, 0))
        lower = lapack.dpotri(self._factor, lower=1)[0]
        return lower + np.tril(lower, -1).T

    def centred(self, rows: slice) -> Floats:
        """Covariates less their weighted mean in the row's cell."""
        return self.dual.x[rows] - self.cell_means[self.dual.cell_of_row[rows]]


def is_descent(new: float, old: float, promised: float, slopes: Floats) -> bool:
    """Armijo's rule, with room for rounding."""
    return new <= old + 1e-4 * promised + 1e-13 * (1 + abs(old) + np.abs(slopes).sum())


def not_converged() -> FitError:
    return FitError(
        "The calibration did not converge. Look for a covariate with a few extreme values, or "
        + setting("pass calibrate=False.", "turn calibration off.")
    )


def calibrate(
    x: Floats, log_weights: Floats, counts: Integers, shares: Floats, target: Floats, like: Calibrated | None
) -> Calibrated:
    """Exact balance if it can be had, or else the penalised fit. A refit starts from `like`, and stays
    penalised if that was."""

    def solved(penalty: float, start: Floats) -> Calibrated | None:
        dual = Dual(x, log_weights, counts, shares / shares.sum(), target, np.full(len(start), penalty))
        return minimised(dual.at(start))

    start = np.zeros(x.shape[1]) if like is None else like.slopes[: x.shape[1]]
    if like is None or like.exact:
        if exact := solved(0.0, start):
            return exact
        start = np.zeros(x.shape[1])
    penalty = PENALTY_PER_ROW / len(x) if like is None or like.exact else like.dual.penalties[0]
    if penalised := solved(penalty, start):
        return penalised
    raise not_converged()


def minimised(here: Calibrated) -> Calibrated | None:
    """By Newton's method; None if the dual has no minimum."""
    dual = here.dual
    # If any weights can balance, the dual never falls below this; so falling below it proves none can.
    finite = np.where(np.isfinite(dual.log_weights), dual.log_weights, np.inf)
    floor = dual.shares @ np.minimum.reduceat(finite, dual.starts)
    for _ in range(60 if here.exact else 300):
        gradient = here.gradient
        if np.abs(gradient).max(initial=0.0) < BALANCED:
            return here
        if here.exact and here.value < floor - 1e-6:
            return None
        step = -here.solve(gradient)
        for _ in range(60):
            there = dual.at(here.slopes + step)
            if is_descent(there.value, here.value, float(gradient @ step), here.slopes):
                break
            step *= 0.4
        else:
            return None
        here = there
    return None
