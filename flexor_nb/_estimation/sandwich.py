"""Estimates with standard errors from each sampling unit's influence: one mechanism for every estimand.

Row i's influence on an estimate ψ is U_i = ∂ψ / ∂ log f_i, where f_i is its case weight. It acts through
the row's own weight, and through the calibration, the tilt η and the scores δ where these count as fitted.
That is the infinitesimal jackknife, which equals the sandwich (Stefanski and Boos, 2002):

    covariance = Σ_units U Uᵀ + b bᵀ

A unit's U is the sum over its rows, and b is the bias that an inexact calibration may leave. The rows U and b
together are the covariance root.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._data.limits import check_memory
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._estimation import small_sample
from flexor_nb._estimation.distribution import Distribution
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.few_clusters import ClusterCorrection, cluster_correction
from flexor_nb._estimation.groups import GroupEstimates, Inverter, compressed, normalised
from flexor_nb._estimation.measure import Linearisable, Linearised
from flexor_nb._estimation.outcome_gaps.reweighing import GapPattern, gaps_of
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._estimation.tails import tail_shortfalls
from flexor_nb._progress import progress
from flexor_nb._weighting.influence import Sources, influence
from flexor_nb._weighting.weights import WeightFit

_PATTERNS_KEPT = 8  # of gaps; each holds its calibration's Hessians


@dataclass(frozen=True)
class Sandwich:
    sources: Sources
    small_sample: bool = False
    fixed_weights: bool = False  # leave the calibration's regression out
    keeps_units: bool = False  # a row of the covariance root for each sampling unit


class _Corrections(NamedTuple):
    """For the estimands that share one set of weights."""

    weights: WeightFit
    inflation: Floats | None
    clusters: ClusterCorrection | None


def _corrections(
    weights: WeightFit, sandwich: Sandwich, parts: Sequence[slice], gaps: GapPattern | None
) -> _Corrections:
    weights = weights if gaps is None else gaps.reweigh(weights)
    if sandwich.fixed_weights:
        weights = replace(weights, recipe=replace(weights.recipe, calibrate=None), calibration=None)
    inflation = None
    with weights.recipe.threads():
        clusters = cluster_correction(weights, parts) if weights.recipe.cells.sampling.is_clustered else None
        if sandwich.small_sample:
            inflation = (
                small_sample.residual_inflation(weights, parts) if clusters is None else clusters.inflation
            )
    return _Corrections(weights, inflation, clusters)


def sandwich_estimates(
    weights: WeightFit,
    measures: Sequence[Linearisable],
    model: OutcomeModel | None,
    sandwich: Sandwich,
    parts: Sequence[slice] | None = None,
) -> GroupEstimates:
    """`parts` are the rows of each group, or of each cell for the effects within studies."""
    parts = parts or weights.recipe.cells.group_slices
    estimands = [estimand for measure in measures for estimand in measure.estimands]
    shape = (len(estimands), len(parts))
    sampling = weights.sampling
    length = sampling.rows
    check_memory(
        3 * length * shape[0] * shape[1],
        f"The covariance of {shape[0] * shape[1]:,} estimates from {length:,} rows",
        "Ask for fewer outcomes or estimands at a time; the weights can be used again.",
    )
    own = weights.recipe.cells.sampling
    corrections = lru_cache(_PATTERNS_KEPT)(partial(_corrections, weights, sandwich, parts))
    factors, cluster_freedom = np.ones(shape), np.empty(shape)
    # Reweighing hardly changes which clusters the parts share, so all the estimands have one overlap.
    of_all_rows = corrections(None).clusters if own.is_clustered else None
    units_of_part = [own.among(rows) for rows in parts]
    values, ess, counts = np.empty(shape), np.empty(shape), np.empty(shape, dtype=int)
    effective_units = np.empty(shape) if own.is_clustered else ess
    covariance_root = np.empty((len(sampling) + 1, *shape))
    distributions: dict[tuple[int, int], Distribution] = {}
    shortfalls, is_share = np.zeros(shape), np.array([each.scale == Scale.LOGIT for each in estimands])
    followed, start = np.ones(shape), 0
    with progress("Estimating", len(estimands)) as advance:
        for measure in measures:
            batch = slice(start, start + len(measure.estimands))
            pieces = [measure.linearise(rows, part, weights, model) for part, rows in enumerate(parts)]
            used, inflation, clusters = corrections(gaps_of(measure))
            by_row = _influences(used, pieces, parts, sandwich.sources, inflation)
            covariance_root[:-1, batch], covariance_root[-1, batch] = sampling.sums(by_row[:-1]), by_row[-1]
            for part, (rows, piece) in enumerate(zip(parts, pieces, strict=True)):
                weight = used.normalised[rows] / used.normalised[rows].max()
                values[batch, part], counts[batch, part] = piece.values, piece.seen.sum(axis=0)
                ess[batch, part] = divide((weight @ piece.seen) ** 2, weight**2 @ piece.seen, 0.0)
                if own.is_clustered:
                    effective_units[batch, part] = _effective_units(units_of_part[part], weight, piece.seen)
                followed[batch, part] = 1.0 if piece.followed is None else piece.followed
                distributions |= {
                    (start + at, part): each for at, each in enumerate(piece.distributions) if each
                }
            if not (pieces[0].distributions or is_share[batch].all() or measure.estimands[0].is_censored):
                shortfalls[batch] = tail_shortfalls(pieces, ess[batch]) * ~is_share[batch, None]
            if sandwich.small_sample:
                factors[batch] = small_sample.missingness_factors(used, parts, effective_units[batch])
            if clusters is not None:
                cluster_freedom[batch] = clusters.degrees_of_freedom
            start = batch.stop
            advance(len(measure.estimands))

    errors = normalised(covariance_root) * factors
    tied, slopes = np.zeros(shape, dtype=bool), np.ones(shape)
    inverters: dict[tuple[int, int], Inverter] = {}
    for place, distribution in distributions.items():
        inverters[place] = partial(_inverted, distribution, errors[place])
        tied[place] = distribution.is_tied(errors[place])
        slopes[place] = -distribution.inverse_density(errors[place])
        if own.is_clustered and errors[place] > 0:
            # Rows that are alike say less about how much lies beyond a quantile.
            ess[place] = min(
                ess[place],
                max(
                    distribution.level * (1 - distribution.level) / errors[place] ** 2, effective_units[place]
                ),
            )
        errors[place] *= -slopes[place]
        covariance_root[:, place[0], place[1]] *= -1
    # One unit has no spread to measure; an error of zero would claim certainty.
    errors[~np.isfinite(values) | (effective_units < 1 + 1e-6)] = np.nan
    corrected = sandwich.small_sample
    freedom = (
        small_sample.degrees_of_freedom(covariance_root[:-1], effective_units, is_share)
        if corrected
        else np.full(shape, np.inf)
    )
    if own.is_clustered:
        errors[cluster_freedom == 0] = np.nan
        freedom = np.maximum(np.minimum(freedom, np.minimum(cluster_freedom, effective_units - 1)), 1.0)
    return GroupEstimates(
        estimands,
        values,
        errors,
        covariance_root if sandwich.keeps_units else compressed(covariance_root),
        freedom,
        counts,
        ess,
        np.maximum(effective_units * followed, np.minimum(effective_units, 1.5)),
        tied,
        slopes,
        shortfalls,
        corrected,
        inverters,
        overlap=None if of_all_rows is None else of_all_rows.overlap,
    )


def _effective_units(units: SamplingUnits, weight: Floats, seen: Mask) -> Floats:
    totals = units.sums(weight[:, None] if seen.all() else weight[:, None] * seen)
    return divide(totals.sum(axis=0) ** 2, (totals**2).sum(axis=0), 0.0)


def _inverted(distribution: Distribution, cdf_error: float, critical: Floats) -> Floats:
    return distribution.quantiles(critical * cdf_error)


def _influences(
    weights: WeightFit,
    pieces: Sequence[Linearised],
    parts: Sequence[slice],
    sources: Sources,
    inflation: Floats | None,
) -> Floats:
    """Rows × estimands × parts, and a last row for the bias."""
    count = len(weights.normalised)
    by_weight = np.zeros((count, len(parts), len(pieces[0].values)))
    for part, (rows, piece) in enumerate(zip(parts, pieces, strict=True)):
        by_weight[rows, part] = _finite(piece.by_weight)
        if piece.by_every_weight is not None:
            by_weight[:, part] += piece.by_every_weight
    predicted = [_finite(piece.by_population) for piece in pieces if piece.by_population is not None]
    by_population = np.hstack(predicted) if predicted else None
    total = influence(weights, by_weight.reshape(count, -1), by_population, sources, inflation)
    total = total.reshape(-1, *by_weight.shape[1:])
    for part, (rows, piece) in enumerate(zip(parts, pieces, strict=True)):
        if piece.by_model is not None:
            fitted_on = slice(count) if len(piece.by_model) == count else rows
            total[fitted_on, part] += _finite(piece.by_model)
    return total.transpose(0, 2, 1)


def _finite(derivatives: Floats) -> Floats:
    """An undefined estimate has no influence, and must not spoil the others' matrix products."""
    return (
        derivatives if np.isfinite(derivatives.sum()) else np.nan_to_num(derivatives, posinf=0.0, neginf=0.0)
    )
