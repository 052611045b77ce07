"""Point estimates for each group, and how they change with each row's weight."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.moments import Features, Moments, UserMoments
from flexor_nb._estimation.outcome_models import OutcomeModel, Predictions
from flexor_nb._estimation.quantiles import Distribution, Quantiles
from flexor_nb._weighting.weights import WeightFit

Measure = Moments | UserMoments | Quantiles

_NUMBERS_PER_BATCH = 4_000_000


@dataclass(frozen=True, eq=False)
class Linearised:
    """One measure in one group. The arrays are rows × estimands: derivatives by the log of each row's
    weight, of its weight in the population, and of its case weight in the outcome model."""

    values: Floats
    seen: Mask
    by_weight: Floats
    by_population: Floats | None = None
    by_model: Floats | None = None
    distributions: Sequence[Distribution | None] = field(default=())


def in_batches(measures: Sequence[Measure], rows: int) -> list[Measure]:
    """The same estimands, in measures small enough that their features fit in memory."""
    size = max(1, _NUMBERS_PER_BATCH // rows)
    return [
        measure.part(slice(start, start + size))
        for measure in measures
        for start in range(0, len(measure.estimands), size)
    ]


def linearise(
    measure: Measure, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
) -> Linearised:
    weight = weights.normalised[rows]
    if isinstance(measure, Quantiles):
        return _linearise_quantiles(measure, rows, weight)
    features = measure.features(rows)
    predictions = None if model is None else model.predict(features, group, weights, id(measure))
    residuals, residual_means, means = _means(features, weight, weights.population, predictions)
    gradient = features.gradient(means, weight)
    changes = np.einsum("mne,me->ne", residuals, gradient)
    by_weight = _shares(weight, features.seen) * (changes - (residual_means * gradient).sum(axis=0))
    if predictions is None:
        return Linearised(features.value(means), features.seen, by_weight)
    predicted = np.einsum("mne,me->ne", predictions.population, gradient)
    by_population = weights.population[:, None] * (predicted - weights.population @ predicted)
    by_model = None if predictions.residual_effects is None else predictions.residual_effects * changes
    return Linearised(features.value(means), features.seen, by_weight, by_population, by_model)


def replicate_values(
    measure: Measure, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
) -> Floats:
    """Fits × estimands, for one group."""
    replicate_weights = np.array([fit.normalised[rows] for fit in fits])
    if isinstance(measure, Quantiles):
        return measure.values(rows, replicate_weights)
    features = measure.features(rows)
    if model is None:
        return features.value(features.means(replicate_weights))
    predictions = (model.predict(features, group, fit, id(measure)) for fit in fits)
    means = [
        _means(features, fit.normalised[rows], fit.population, each)[2]
        for fit, each in zip(fits, predictions, strict=True)
    ]
    return features.value(np.stack(means, axis=1))


def _shares(weight: Floats, seen: Mask) -> Floats:
    kept = weight[:, None] * seen
    return divide(kept, kept.sum(axis=0), 0.0)


def _means(
    features: Features, weight: Floats, population: Floats, predictions: Predictions | None
) -> tuple[Floats, Floats, Floats]:
    """The features less any predictions, the means of those, and the estimated means."""
    if predictions is None:
        means = features.means(weight)
        return features.phi, means, means
    residuals = (features.phi - predictions.own) * features.seen
    residual_means = features.means(weight, residuals)
    return residuals, residual_means, residual_means + population @ predictions.population


def _linearise_quantiles(measure: Quantiles, rows: slice, weight: Floats) -> Linearised:
    """The derivatives are the CDF's, until its standard error gives the density."""
    distributions = measure.distributions(rows, weight)
    seen = np.array([~np.isnan(column[rows]) for column in measure.columns]).T
    below = np.array(
        [np.zeros(len(weight)) if each is None else each.indicator() for each in distributions], dtype=float
    ).T
    shares = _shares(weight, seen)
    values = np.array([np.nan if each is None else each.estimate for each in distributions])
    return Linearised(
        values, seen, shares * (below - (shares * below).sum(axis=0)), distributions=distributions
    )
