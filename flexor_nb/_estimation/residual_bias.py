"""The bias that unbalanced curves and products imply for a comparison.

Each estimand's pseudo-outcome φ is regressed on the dictionary's terms D, beside an intercept for each
cell and each group's own slopes on x. The terms' coefficients c are shared by the groups, and get a
fraction of the ridge that maximises the marginal likelihood. For a comparison with gradient a,

    bias = Σ_g a_g · c · (D̄_g − the groups' average D̄)

where D̄_g is group g's weighted mean of the terms. Two things make that differ from 0 by chance: the
noise in c, and the chance imbalance of the curve D c, which the estimate's standard error allows for.
With clusters, both are summed within them.
A bias is beyond chance if it stands out against each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._estimation.measure import Linearised
from flexor_nb._weighting.dictionary import Dictionary
from flexor_nb._weighting.influence import Sources, influence
from flexor_nb._weighting.weights import WeightFit

# Ridges to try, for each fitted row. The terms of a block have a total variance near 1.
_RIDGES_PER_ROW = np.logspace(-5, 2, 22)
# The ridge that predicts best shrinks one real curve among many terms, and so the bias, by up to a half.
_UNDERSMOOTHING = 0.3


@dataclass(frozen=True, eq=False)
class CurveFit:
    """In the eigenbasis of the terms' cross-products: directions × estimands."""

    coefficients: Floats
    variances: Floats
    gains: Floats  # a coefficient, for each unit of its term's sum of products with the residuals
    residuals: Floats  # fitted rows × estimands: from the straight lines alone


class CurveRegression:
    """All that the regression needs before it sees an outcome."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary, columns, rows = dictionary, dictionary.columns, dictionary.fitted_rows
        cells, terms = columns.cells, dictionary.fitted_values
        self.parts = [slice(*np.searchsorted(rows, [part.start, part.stop])) for part in cells.group_slices]
        x = np.hstack([np.eye(cells.studies)[columns.study_of_row[rows]], columns.x[rows, 1:]])
        self.bases = [_orthonormal(x[part]) for part in self.parts]
        explained = np.hstack(
            [terms[:, part] @ basis for part, basis in zip(self.parts, self.bases, strict=True)]
        )
        squares, self.directions = np.linalg.eigh(terms @ terms.T - explained @ explained.T)
        self.squares = np.maximum(squares, 0.0)[:, None]

    def fit(self, pieces: Sequence[Linearised]) -> CurveFit:
        """`pieces` are one measure in each group."""
        rows, starts = self.dictionary.fitted_rows, self.dictionary.columns.cells.group_slices
        found = [
            _residuals(basis, piece.pseudo_outcomes[own], piece.seen[own])
            for basis, part, start, piece in zip(self.bases, self.parts, starts, pieces, strict=True)
            for own in [rows[part] - start.start]
        ]
        residuals, freedom = (
            np.vstack([each for each, _ in found]),
            np.sum([each for _, each in found], axis=0),
        )
        unit = np.abs(residuals).max(axis=0)  # so that squares cannot overflow
        residuals = divide(residuals, unit, 0.0)
        scores = self.directions.T @ (self.dictionary.fitted_values @ residuals)
        # Rows without the outcome count as 0, so the terms' cross-products shrink by the share that has it.
        everyone = len(rows) - sum(basis.shape[1] for basis in self.bases)
        seen = np.maximum(freedom, 1) / max(everyone, 1)
        ridges = _RIDGES_PER_ROW * len(rows)
        total = np.einsum("ne,ne->e", residuals, residuals)
        left = np.maximum(total - (1 / (self.squares + ridges)).T @ scores**2 / seen, 1e-12 * total + 1e-300)
        deviance = freedom * np.log(left) + np.log1p(self.squares / ridges).sum(axis=0)[:, None]
        best = deviance.argmin(axis=0)
        noise = left[best, np.arange(len(best))] / np.maximum(freedom, 1)
        shrunk = unit / (seen * (self.squares + _UNDERSMOOTHING * ridges[best]))
        return CurveFit(scores * shrunk, noise * seen * self.squares * shrunk**2, shrunk, residuals)

    def robust_noise(self, fit: CurveFit, estimand: int, difference: Floats) -> float:
        """The variance of `difference` · c, from each sampling unit's part in it.

        The residuals are those without the curve, since a curve can fit what a cluster's rows share.
        """
        sampling = self.dictionary.columns.cells.sampling
        pulls = self.directions @ (fit.gains[:, estimand] * difference) @ self.dictionary.fitted_values
        for part, basis in zip(self.parts, self.bases, strict=True):
            pulls[part] -= basis @ (pulls[part] @ basis)
        parts = sampling.among(self.dictionary.fitted_rows).sums(pulls * fit.residuals[:, estimand])
        return float(parts.var() * len(parts) ** 2 / max(len(parts) - 1, 1))

    def imbalances(self, weights: Sequence[WeightFit]) -> Floats:
        """Weightings × terms × groups: each group's weighted mean less the groups' average."""
        cells = self.dictionary.columns.cells
        within = np.column_stack([_within_groups(each) for each in weights])
        means = self.dictionary.means(within).reshape(len(self.dictionary), cells.groups, len(weights))
        return np.moveaxis(means - means.mean(axis=1, keepdims=True), 2, 0)


def _within_groups(weights: WeightFit) -> Floats:
    parts = weights.recipe.cells.group_slices
    return np.concatenate([weights.normalised[rows] / weights.normalised[rows].sum() for rows in parts])


def _orthonormal(x: Floats) -> Floats:
    squares, directions = np.linalg.eigh(x.T @ x)
    kept = squares > 1e-10 * squares.max(initial=0.0)
    return x @ (directions[:, kept] / np.sqrt(squares[kept]))


def _residuals(basis: Floats, y: Floats, seen: Mask) -> tuple[Floats, Integers]:
    """From least squares on the rows that have each outcome, and 0 for the others; and their degrees of
    freedom."""
    y = np.where(seen & np.isfinite(y), y, 0.0)
    residuals, freedom = y - basis @ (basis.T @ y), np.full(y.shape[1], len(y) - basis.shape[1])
    patterns: dict[bytes, list[int]] = {}
    for place in np.flatnonzero(~seen.all(axis=0)).tolist():
        patterns.setdefault(seen[:, place].tobytes(), []).append(place)
    for places in patterns.values():
        rows = seen[:, places[0]]
        own = _orthonormal(basis * rows[:, None])
        residuals[:, places], freedom[places] = (
            y[:, places] - own @ (own.T @ y[:, places]),
            rows.sum() - own.shape[1],
        )
    # What rounding leaves of an exact fit is not a curve.
    return residuals * (np.abs(residuals).max(axis=0) > 1e-9 * np.abs(y).max(axis=0)), freedom


def chance_variances(
    dictionary: Dictionary, weights: WeightFit, coefficients: Floats, gradients: Floats
) -> Floats:
    """The sandwich variance of each comparison, were its outcome the fitted curve. `coefficients` is terms
    × comparisons, and `gradients` comparisons × groups, each summing to 0."""
    curves, within = dictionary.combined(coefficients), _within_groups(weights)
    for group, rows in enumerate(weights.recipe.cells.group_slices):
        curves[rows] = (curves[rows] - within[rows] @ curves[rows]) * within[rows, None] * gradients[:, group]
    influences = influence(weights, curves, None, Sources(scores=False, tilt=False))
    influences = weights.sampling.sums(influences[:-1])
    return np.einsum("ne,ne->e", influences, influences)
