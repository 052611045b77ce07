"""Entropy balancing of one unit, a group or a cell: exact cell shares, and covariate means on target.

With each cell scaled to its share, the slopes b minimise the convex dual

    Σ_cells share · log Σ_rows w · exp(b · (x − target))  +  penalty/2 · |b|²
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from flexor_nb._arrays import Floats, Integers, row_blocks
from flexor_nb._messages.errors import FitError

# Where exact balance is out of reach the penalty is this over the unit's rows. docs/validation.md
# has the simulation that chose it.
PENALTY_PER_ROW = 10.0

_BALANCED = 1e-10  # in standard deviations
_JITTER = 1e-11  # lets Newton step past a column that is constant in the unit


@dataclass(frozen=True, eq=False)
class Calibrated:
    """One unit's solution. Its `normalised` weights sum to 1."""

    x: Floats
    counts: Integers
    shares: Floats
    slopes: Floats
    penalty: float
    normalised: Floats
    cell_means: Floats
    factor: Floats  # Cholesky's, of the dual's Hessian

    @property
    def exact(self) -> bool:
        return self.penalty == 0

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def cell_of_row(self) -> Integers:
        return np.repeat(np.arange(len(self.counts), dtype=np.int16), self.counts)

    def centred(self, rows: slice) -> Floats:
        """Covariates less their weighted mean in the row's cell."""
        return self.x[rows] - self.cell_means[self.cell_of_row[rows]]

    def solve(self, gradients: Floats) -> Floats:
        """The dual's inverse Hessian applied to a vector or to columns."""
        return _solve(self.factor, gradients)

    def influence(self, effects: Floats) -> tuple[Floats, Floats]:
        """From how estimates change with each calibrated log weight, to how they change with each log
        weight before calibration, and with the target means. This is a weighted regression on x."""
        cell_totals = np.add.reduceat(effects, self.starts) / self.shares[:, None]
        residuals = effects - self.normalised[:, None] * cell_totals[self.cell_of_row]
        by_target = self.solve(self.x.T @ residuals)
        for rows in row_blocks(*self.x.shape):
            residuals[rows] -= self.normalised[rows, None] * (self.centred(rows) @ by_target)
        return residuals, by_target


def calibrate(
    x: Floats, log_weights: Floats, counts: Integers, shares: Floats, target: Floats, like: Calibrated | None
) -> Calibrated:
    """Exact balance if it can be had, or else the penalised fit. A refit starts from `like`, and stays
    penalised if that was."""
    shares = shares / shares.sum()
    start = np.zeros(x.shape[1]) if like is None else like.slopes
    if like is None or like.exact:
        exact = _newton(x, log_weights, counts, shares, target, 0.0, start)
        if exact is not None:
            return exact
        start = np.zeros(x.shape[1])
    penalised = _newton(x, log_weights, counts, shares, target, PENALTY_PER_ROW / len(x), start)
    if penalised is None:
        raise FitError(
            "The calibration did not converge. Look for a covariate with a few extreme values, or "
            "pass calibrate=False."
        )
    return penalised


def _newton(
    x: Floats,
    log_weights: Floats,
    counts: Integers,
    shares: Floats,
    target: Floats,
    penalty: float,
    slopes: Floats,
) -> Calibrated | None:
    starts = np.cumsum(counts) - counts
    cells = list(map(slice, starts.tolist(), (starts + counts).tolist()))

    def evaluate(slopes: Floats) -> tuple[float, Floats]:
        logs = log_weights + x @ slopes
        largest = np.maximum.reduceat(logs, starts)
        weight = np.exp(logs - largest.repeat(counts))
        totals = np.add.reduceat(weight, starts)
        weight *= (shares / totals).repeat(counts)
        return shares @ (largest + np.log(totals)) - slopes @ target + penalty / 2 * slopes @ slopes, weight

    # If any weights can balance, the dual never falls below this; so falling below it proves none can.
    floor = shares @ np.minimum.reduceat(np.where(np.isfinite(log_weights), log_weights, np.inf), starts)
    value, weight = evaluate(slopes)
    for _ in range(300 if penalty else 60):
        cell_means = np.array([weight[rows] @ x[rows] for rows in cells]) / shares[:, None]
        gradient = shares @ cell_means - target + penalty * slopes
        factor = _hessian_factor(x, weight, cell_means, shares, penalty)
        if np.abs(gradient).max(initial=0.0) < _BALANCED:
            return Calibrated(x, counts, shares, slopes, penalty, weight, cell_means, factor)
        if not penalty and value < floor - 1e-6:
            return None
        step = -_solve(factor, gradient)
        for _ in range(60):
            new_value, weight = evaluate(slopes + step)
            if new_value <= value + 1e-4 * gradient @ step + 1e-13 * (1 + abs(value) + np.abs(slopes).sum()):
                break
            step *= 0.4
        else:
            return None
        slopes, value = slopes + step, new_value
    return None


def _hessian_factor(x: Floats, weight: Floats, cell_means: Floats, shares: Floats, penalty: float) -> Floats:
    """The Hessian is the covariance within cells, plus the penalty."""
    between = (cell_means.T * shares) @ cell_means
    hessian = -between
    for rows in row_blocks(*x.shape):
        rooted = x[rows] * np.sqrt(weight[rows])[:, None]
        hessian += rooted.T @ rooted
    hessian.flat[:: len(hessian) + 1] += penalty + _JITTER * (hessian + between).max(initial=1.0)
    return lapack.dpotrf(hessian, lower=1)[0]


def _solve(factor: Floats, gradients: Floats) -> Floats:
    return lapack.dpotrs(factor, gradients, lower=1)[0] if len(gradients) else gradients
