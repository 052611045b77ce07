"""The sandwich, run backwards: from an estimate's dependence on the weights to each row's influence.

Row i's influence on an estimate T is ∂T / ∂ log c_i, for its case weight c: the infinitesimal jackknife
(Jaeckel, 1972). With base weights w ∝ c γ θ η / δ, it has three parts:

    ∂T/∂ log w_i  +  the part through the calibration's target  +  Σ_j ∂T/∂ log w_j · ∂ log(η_j/δ_j)/∂ log c_i

That equals stacking the estimating equations of the calibration, the tilt η and the scores δ, and never
forms the stacked matrix.
"""

from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, row_blocks
from flexor_nb._scores.logit import LogitFit
from flexor_nb._weighting.tilts import Subpopulation
from flexor_nb._weighting.weights import WeightFit


@dataclass(frozen=True)
class Sources:
    """What counts as estimated from the rows. The calibration and its target always do."""

    scores: bool  # the score that divides each weight
    tilt: bool


def influence(
    weights: WeightFit,
    by_weight: Floats,
    by_population: Floats | None,
    sources: Sources,
    inflation: Floats | None = None,
) -> Floats:
    """Rows × estimates. An outside sample's rows follow the studies', and one last row holds the bias.

    `by_weight` and `by_population` are the estimates' derivatives by the logs of `weights.normalised` and
    `weights.population`, and are overwritten. `inflation` scales each row's residual. With it, the
    last row is the bias that an inexact calibration is estimated to leave; without it, zero.
    """
    count = len(by_weight)
    with weights.recipe.threads():
        by_base_weight, by_population, bias = _through_calibration(weights, by_weight, by_population)
    total = np.zeros((count + (0 if weights.outside is None else len(weights.outside.x)) + 1, len(bias)))
    total[:count] = by_base_weight if inflation is None else inflation[:, None] * by_base_weight
    total[:-1] += _through_models(weights, by_base_weight, by_population, sources)
    if by_population is not None:
        total[-1 - len(by_population) : -1] += by_population
    if inflation is not None:
        total[-1] = bias
    return total


def _through_calibration(
    weights: WeightFit, by_weight: Floats, by_population: Floats | None
) -> tuple[Floats, Floats | None, Floats]:
    """In each unit, a weighted regression on the cells and on x. Its residuals are the derivatives by the
    log base weights, and its slopes those by the target means."""
    bias, calibration = np.zeros(by_weight.shape[1]), weights.calibration
    if calibration is None:
        return by_weight, by_population, bias
    x = weights.calibrated_population_x
    by_target = np.zeros((x.shape[1], by_weight.shape[1]))
    units = [
        (unit, by_weight[rows])
        for unit, (_, rows) in zip(calibration.units, weights.recipe.units, strict=True)
    ]
    # Without a free target, a unit's rows move its own estimates only.
    touched = [_columns(np.logical_or(own.any(axis=0), len(calibration.free) > 0)) for _, own in units]
    gradients = []
    for (unit, own), which in zip(units, touched, strict=True):
        dual, effects = unit.dual, own[:, which]
        cell_means = np.add.reduceat(effects, dual.starts) / dual.shares[:, None]
        own[:, which] = effects = effects - unit.normalised[:, None] * cell_means[dual.cell_of_row]
        gradients.append(dual.x.T @ effects)
    for (unit, own), which, slopes in zip(units, touched, calibration.solve(gradients), strict=True):
        at_cell_means = unit.cell_means @ slopes
        for rows in row_blocks(*unit.dual.x.shape):
            fitted = unit.dual.x[rows] @ slopes - at_cell_means[unit.dual.cell_of_row[rows]]
            own[rows, which] -= unit.normalised[rows, None] * fitted
        by_target[:, which] += slopes
        # At the optimum, the unit's means miss the target by −λ b.
        bias[which] -= (unit.dual.penalties * unit.slopes) @ slopes
    if by_population is None:
        by_population = np.zeros((len(x), by_weight.shape[1]))
    at_target = weights.population @ x @ by_target
    for rows in row_blocks(*x.shape):
        by_population[rows] += weights.population[rows, None] * (x[rows] @ by_target - at_target)
    return by_weight, by_population, bias


def _columns(wanted: Mask) -> slice | Integers:
    """A slice where they are adjacent, which spares a copy."""
    places = np.flatnonzero(wanted)
    is_run = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if is_run else places


def _through_models(
    weights: WeightFit, by_base_weight: Floats, by_population: Floats | None, sources: Sources
) -> Floats | float:
    tilt, scores = weights.recipe.tilt, weights.scores
    if tilt is None or scores is None or not sources.scores:
        return 0.0
    if weights.outside is not None:
        membership = weights.outside.membership
        assert isinstance(membership, LogitFit)
        padded = np.vstack([by_base_weight, np.zeros((len(weights.outside.x), by_base_weight.shape[1]))])
        total = membership.influence([(np.broadcast_to([[-1.0], [1.0]], (2, len(padded))), padded)])
        total[: len(by_base_weight)] -= scores.influence(by_base_weight, None)
        return total
    # A target group or study is the same people whatever the fit, so its tilt is never held fixed.
    named = isinstance(tilt, Subpopulation)
    slopes = tilt.slopes(scores.logs, weights.shares.cell) if sources.tilt or named else None
    if slopes is None:
        return scores.influence(-by_base_weight, None)
    by_tilt = by_base_weight if named or by_population is None else by_base_weight + by_population
    return scores.influence(-by_base_weight, (slopes, by_tilt))
