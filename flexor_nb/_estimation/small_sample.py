"""What the plain sandwich misses when there are few rows for each parameter."""

from collections.abc import Sequence

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide, effective_size, row_blocks
from flexor_nb._weighting.calibration import Calibrated
from flexor_nb._weighting.weights import WeightFit


def residual_inflation(weights: WeightFit, parts: Sequence[slice]) -> Floats:
    """A factor for each row's residual, which restores the variance that fitting took out.

    Dividing each residual by what it kept (HC2, HC3) is unstable, and fails for a row that is fitted
    exactly, such as the only one in its cell. So what all the rows of a part lost is estimated from
    their pooled residuals, which is unbiased when outcomes are equally noisy.
    """
    kept = np.empty(len(weights.normalised))
    for unit, (_, rows) in zip(weights.calibrations, weights.recipe.units, strict=True):
        kept[rows] = _variance_kept(unit)
    inflation = np.ones(len(kept))
    for rows in parts:
        share = weights.normalised[rows] / weights.normalised[rows].sum()
        if not weights.calibrations:
            kept[rows] = 1 - 2 * share + share @ share
        lost = max(share**2 @ (1 - kept[rows]), 0.0) / max(share @ kept[rows], 1e-3)
        inflation[rows] = np.sqrt(1 + lost / np.maximum(share, 1e-100))
    return inflation


def _variance_kept(unit: Calibrated) -> Floats:
    """The variance of each row's residual from the calibration's regression, if outcomes have variance 1."""
    weight, cell = unit.normalised, unit.cell_of_row
    in_cell = weight / unit.shares[cell]
    squares = np.zeros((unit.x.shape[1],) * 2)
    for rows in row_blocks(*unit.x.shape):
        weighted = unit.centred(rows) * weight[rows, None]
        squares += weighted.T @ weighted
    crossed = np.array(
        [
            (weight[rows] * in_cell[rows]) @ unit.centred(rows)
            for rows in map(slice, unit.starts, unit.starts + unit.counts)
        ]
    )
    kept = 1 - 2 * in_cell + np.add.reduceat(in_cell**2, unit.starts)[cell]
    inverse = unit.solve(np.eye(unit.x.shape[1]))
    for rows in row_blocks(*unit.x.shape):
        centred = unit.centred(rows)
        solved = centred @ inverse
        kept[rows] += np.einsum(
            "np,np->n", solved, solved @ squares + 2 * (crossed[cell[rows]] - weight[rows, None] * centred)
        )
    return np.maximum(kept, 0.0)


def missingness_factors(weights: WeightFit, parts: Sequence[slice], ess: Floats) -> Floats:
    """For each standard error. A mean takes more out of its residuals when fewer rows have the outcome."""
    whole = np.array([effective_size(weights.normalised[rows]) for rows in parts])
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
