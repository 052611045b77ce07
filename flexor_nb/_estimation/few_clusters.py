"""What the sandwich misses when clusters are few or uneven.

A group's error is measured by Σ s_c², where s_c = Σ w e sums cluster c's weighted residuals from the
calibration's regression on z, the cells and the covariates. Suppose that outcomes have variance 1 of their
own, and k more that a cluster's rows share. Then s has the covariance

    B = diag(q) − T M U' − U M' T' + T C T'  +  k A A',        A = diag(W) − T M T'

The rows of W, q, T and U are each cluster's sums of w, w², w z and w² z. M turns Σ w z y into the
coefficients, and C is their covariance from the rows' own variance. Fitting leaves s_c the part
B_cc / (q_c + k W_c²) of its variance, so it is divided by the root of that. The degrees of freedom are
Satterthwaite's, (tr B)² / tr B², after that scaling. Sources: Bell and McCaffrey (2002), and for the shared
variance Imbens and Kolesár (2016).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from flexor_nb._arrays import Floats, Integers, divide
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._estimation.small_sample import regressions
from flexor_nb._weighting.weights import WeightFit

# Within a cluster. It matters only if clusters are uneven; docs/validation.md says how it was chosen.
_WORKING_CORRELATION = 0.01
# A cluster that is fitted more closely, such as the only one in its cell, says little about its own variance.
# The rest of what it lost is made up from the other clusters.
_LEAST_KEPT = 0.25
_NOTHING_KEPT = 1e-6
_MOST_CLUSTERS_FOR_COVARIANCES = 400  # with more, B is taken as diagonal and k as 0


class ClusterCorrection(NamedTuple):
    inflation: Floats  # for each row's residual
    degrees_of_freedom: Floats  # for each part; 0 if fitting has left its clusters no variance
    overlap: Floats  # parts × parts: 1 if the same clusters carry their variances, 0 if they share none


class _Regression(NamedTuple):
    rows: slice
    x: Floats
    cell_of_row: Integers
    cell_means: Floats
    solver: Floats
    covariance: Floats


def cluster_correction(weights: WeightFit, parts: Sequence[slice]) -> ClusterCorrection:
    sampling, fits = weights.recipe.cells.sampling, list(_fits(weights, parts))
    inflation, freedom = np.ones(sampling.rows), np.zeros(len(parts))
    variances: Floats = np.zeros((len(parts), len(sampling)))
    for part, rows in enumerate(parts):
        own, weight = sampling.among(rows), weights.normalised[rows] / weights.normalised[rows].sum()
        inside = [each for each in fits if rows.start <= each.rows.start < rows.stop]
        full, left = _working_covariance(inside, weight, own, rows.start)
        kept = np.maximum(np.diag(left) if left.ndim == 2 else left, 0.0)
        if kept.sum() < _NOTHING_KEPT * full.sum():
            continue
        scale = 1 / np.maximum(divide(kept, full, 1.0), _LEAST_KEPT)
        scale *= full.sum() / (scale @ kept)
        inflation[rows] = own.per_row(np.sqrt(scale))
        squares = scale @ left**2 @ scale if left.ndim == 2 else np.sum((scale * kept) ** 2)
        freedom[part] = full.sum() ** 2 / squares
        variances[part, sampling.of_row[rows]] = own.per_row(full)
    variances = divide(variances, np.linalg.norm(variances, axis=1, keepdims=True), 0.0)
    overlap = variances @ variances.T
    np.fill_diagonal(overlap, 1.0)
    return ClusterCorrection(inflation, freedom, overlap)


def _fits(weights: WeightFit, parts: Sequence[slice]) -> Iterator[_Regression]:
    """Without calibration, only each part's mean is fitted."""
    if weights.calibration is None:
        for rows in parts:
            count, nothing = rows.stop - rows.start, np.zeros((0, 0))
            yield _Regression(
                rows, np.zeros((count, 0)), np.zeros(count, int), np.zeros((1, 0)), nothing, nothing
            )
        return
    fitted = regressions(weights.calibration)
    for (_, rows), (unit, solver, covariance) in zip(weights.recipe.units, fitted, strict=True):
        yield _Regression(rows, unit.dual.x, unit.dual.cell_of_row, unit.cell_means, solver, covariance)


def _working_covariance(
    fits: Sequence[_Regression], weight: Floats, units: SamplingUnits, start: int
) -> tuple[Floats, Floats]:
    """For one part, whose rows begin at `start`: the variances of s before fitting, and B or its diagonal."""
    squares, totals = units.sums(weight**2), units.sums(weight)
    is_few = len(units) <= _MOST_CLUSTERS_FOR_COVARIANCES
    of_rows, of_clusters = (np.diag(squares), np.diag(totals)) if is_few else (squares, totals)
    for fit in fits:
        rows = slice(fit.rows.start - start, fit.rows.stop - start)
        t, half, solver = _fitted(fit, weight[rows], units.of_row[rows], len(units))
        if is_few:
            of_rows, of_clusters = of_rows - t @ half.T - half @ t.T, of_clusters - t @ solver @ t.T
        else:
            of_rows = of_rows - 2 * np.einsum("cp,cp->c", t, half)
    if not is_few:
        return squares, of_rows
    shared = _WORKING_CORRELATION / (1 - _WORKING_CORRELATION)
    return squares + shared * totals**2, of_rows + shared * of_clusters @ of_clusters.T


def _fitted(
    fit: _Regression, weight: Floats, clusters: Integers, count: int
) -> tuple[Floats, Floats, Floats]:
    """T, U M' − T C / 2, and M, for one regression."""
    total, cells = weight.sum(), len(fit.cell_means)

    def sums(of: Floats) -> Floats:
        """Of `of` times z, with the covariates centred in their cells."""
        by_cell = np.bincount(clusters * cells + fit.cell_of_row, of, count * cells).reshape(count, cells)
        by_column = np.array([np.bincount(clusters, of * column, count) for column in fit.x.T])
        return np.hstack([by_cell, by_column.reshape(-1, count).T - by_cell @ fit.cell_means])

    weight = weight / total
    t, u = sums(weight), sums(weight**2)
    shares = t[:, :cells].sum(axis=0)
    solver = block_diag(np.diag(1 / shares), fit.solver)
    # Each cell's Σ w² z gives the covariance of its mean with every coefficient.
    starts = np.searchsorted(fit.cell_of_row, np.arange(cells + 1))
    by_cell = np.add.reduceat(weight**2, starts[:-1])
    with_x = np.array([weight[its] ** 2 @ fit.x[its] for its in map(slice, starts, starts[1:])])
    crossed = (with_x - by_cell[:, None] * fit.cell_means) @ fit.solver / shares[:, None]
    covariance = np.block([[np.diag(by_cell / shares**2), crossed], [crossed.T, fit.covariance]])
    return total * t, total * (u @ solver - t @ covariance / 2), solver / total


def combined_freedom(variances: Floats, freedom: Floats, overlap: Floats) -> Floats:
    """Welch's rule for a sum of variances along the last axis. Parts that come from the same clusters err
    together, so their degrees of freedom do not add up."""
    noise = variances / np.sqrt(freedom)
    return divide(variances.sum(axis=-1) ** 2, np.einsum("...k,kl,...l->...", noise, overlap, noise), np.inf)
