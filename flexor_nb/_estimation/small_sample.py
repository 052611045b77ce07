"""What the plain sandwich misses when there are few rows for each parameter.

A fitted residual keeps only the share k_i of its outcome's variance: 1 less its leverage, in least squares.
With weights w that add up to 1 in a group, each row's squared influence w_i² r_i² becomes

    (w_i² + w_i · L) r_i²,    L = Σ w² (1 − k) / Σ w k

which equals HC2 (MacKinnon and White, 1985) for a mean with equal weights. The variance's degrees of freedom
are Satterthwaite's (1946), from the influences U:  3 (Σ U²)² / Σ U⁴ − 2.
"""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg.blas import dtrmm

from flexor_nb._arrays import Floats, Mask, divide, row_blocks
from flexor_nb._weighting.calibration import Calibrated
from flexor_nb._weighting.soft_balance import CalibratedUnits
from flexor_nb._weighting.weights import WeightFit

# It costs more than the weights, and is the same for every outcome that is estimated with them.
_KEPT: WeakKeyDictionary[CalibratedUnits, Floats] = WeakKeyDictionary()


def residual_inflation(weights: WeightFit, parts: Sequence[slice]) -> Floats:
    """A factor for each row's residual, which restores the variance that fitting took out.

    Dividing each residual by what it kept (HC2, HC3) is unstable, and fails for a row that is fitted
    exactly, such as the only one in its cell. So what all the rows of a part lost is estimated from
    their pooled residuals, which is unbiased when outcomes are equally noisy.
    """
    kept = np.empty(len(weights.normalised)) if weights.calibration is None else _kept_by(weights.calibration)
    inflation = np.ones(len(kept))
    for rows in parts:
        share = weights.normalised[rows] / weights.normalised[rows].sum()
        if weights.calibration is None:
            kept[rows] = 1 - 2 * share + share @ share
        lost = max(share**2 @ (1 - kept[rows]), 0.0) / max(share @ kept[rows], 1e-3)
        inflation[rows] = np.sqrt(1 + lost / np.maximum(share, 1e-100))
    return inflation


def _kept_by(calibration: CalibratedUnits) -> Floats:
    if calibration not in _KEPT:
        _KEPT[calibration] = np.concatenate([_variance_kept(*each) for each in regressions(calibration)])
    return _KEPT[calibration]


def regressions(calibration: CalibratedUnits) -> Iterator[tuple[Calibrated, Floats, Floats]]:
    """For each unit: the matrix M that turns Σ w x y into its slopes, and the slopes' covariance if
    outcomes have variance 1. With a free target, a comparison's slopes also hold the other unit's noise."""
    units, free = calibration.units, calibration.free
    if not len(free):
        for unit in units:
            yield unit, unit.inverse_hessian, unit.inverse_hessian @ _squares(unit) @ unit.inverse_hessian
        return
    squares = list(map(_squares, units))
    noises = [
        unit.inverse_hessian[free] @ its @ unit.inverse_hessian[:, free]
        for unit, its in zip(units, squares, strict=True)
    ]
    all_noise = np.sum(noises, axis=0)
    for place, unit in enumerate(units):
        coupling = calibration.coupling(place)
        solver = unit.inverse_hessian - coupling @ unit.inverse_hessian[free]
        others = (all_noise - noises[place]) / (len(units) - 1)
        yield unit, solver, solver @ squares[place] @ solver + coupling @ others @ coupling.T


def _squares(unit: Calibrated) -> Floats:
    """Σ w² x x', with x centred in its cell."""
    squares = np.zeros((len(unit.slopes),) * 2)
    for rows in row_blocks(*unit.dual.x.shape):
        weighted = unit.centred(rows)
        weighted *= unit.normalised[rows, None]
        squares += weighted.T @ weighted
    return squares


def _variance_kept(unit: Calibrated, solver: Floats, covariance: Floats) -> Floats:
    """The variance of each row's residual from the calibration's regression, if outcomes have variance 1."""
    dual, weight, cell = unit.dual, unit.normalised, unit.dual.cell_of_row
    in_cell = weight / dual.shares[cell]
    squares = weight * in_cell
    cell_squares = np.add.reduceat(squares, dual.starts)
    with_x = np.array([squares[rows] @ dual.x[rows] for rows in dual.cells])
    crossed = (with_x - cell_squares[:, None] * unit.cell_means) @ solver
    kept = 1 - 2 * in_cell + (cell_squares / dual.shares)[cell]
    noise, leverage = _triangle(covariance), _triangle(solver)
    for rows in row_blocks(*dual.x.shape) if len(solver) else ():
        x = unit.centred(rows)
        kept[rows] += (
            _quadratic_forms(noise, x)
            + 2 * np.einsum("np,np->n", crossed[cell[rows]], x)
            - 2 * weight[rows] * _quadratic_forms(leverage, x)
        )
    return np.maximum(kept, 0.0)


def _triangle(matrix: Floats) -> Floats:
    """The triangle L for which x' L x = x' M x, at half the cost."""
    return np.asfortranarray(np.tril(matrix) + np.tril(matrix.T, -1))


def _quadratic_forms(triangle: Floats, x: Floats) -> Floats:
    return np.einsum("pn,np->n", dtrmm(1.0, triangle, x.T, lower=1), x)


def missingness_factors(weights: WeightFit, parts: Sequence[slice], ess: Floats) -> Floats:
    """For each standard error. A mean takes more out of its residuals when fewer rows have the outcome."""
    whole = np.array(
        [weights.recipe.cells.sampling.effective_count(weights.normalised, rows) for rows in parts]
    )
    return np.sqrt(np.maximum(divide(ess * (whole - 1), whole * (ess - 1), 1.0), 1.0))


def degrees_of_freedom(covariance_root: Floats, ess: Floats, is_share: Mask) -> Floats:
    """Satterthwaite's, from how few rows carry each variance, and at most the group's ESS less one.

    The columns of `covariance_root` have length 1. A share's variance follows from its value, and its
    interval allows for that already.
    """
    fourths = np.zeros(ess.shape)
    for rows in row_blocks(len(covariance_root), ess.size):
        fourths += np.square(np.square(covariance_root[rows])).sum(axis=0)
    fourths[is_share] = 0
    return np.maximum(np.minimum(divide(3.0, fourths, np.inf) - 2, ess - 1), 1.0)
