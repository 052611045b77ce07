"""Estimands that are a function ψ of the weighted means m of features Φ(y).

    mean, share, CDF   Φ = y                  ψ = m₁
    variance, SD, CV   Φ = y, y²              ψ = m₂ − m₁², its root, and that over m₁
    covariance         Φ = a, b, ab           ψ = m₃ − m₁ m₂, and over both SDs for a correlation

With an outcome model μ, m = Σ w (Φ − μ) + Σ p μ, where p weights the population's rows: the augmented
estimator of Robins, Rotnitzky and Zhao (1994).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.estimand import Estimand, Scale
from flexor_nb._estimation.features import Features, UserFeatures
from flexor_nb._estimation.measure import Linearised
from flexor_nb._estimation.outcome_models import OutcomeModel, Predictions
from flexor_nb._weighting.weights import WeightFit


class FunctionOfMeans(ABC):
    """A measure that needs only its features."""

    @abstractmethod
    def features(self, rows: slice) -> Features: ...

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        weight, features = weights.normalised[rows], self.features(rows)
        predictions = None if model is None else model.predict(self, features, group, weights)
        residuals, means = _means(features, weight, weights.population, predictions)
        gradient = features.gradient(means, weight)
        changes = np.einsum("mne,me->ne", residuals, gradient)
        if predictions is None:
            return Linearised(features.value(means), features.seen, weight, changes)
        predicted = np.einsum("mne,me->ne", predictions.population, gradient)
        by_population = weights.population[:, None] * (predicted - weights.population @ predicted)
        by_model = None if predictions.residual_effects is None else predictions.residual_effects * changes
        return Linearised(features.value(means), features.seen, weight, changes, by_population, by_model)

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        features = self.features(rows)
        if model is None:
            return features.value(features.means(np.array([fit.normalised[rows] for fit in fits])))
        means = [
            _means(features, fit.normalised[rows], fit.population, model.predict(self, features, group, fit))[
                1
            ]
            for fit in fits
        ]
        return features.value(np.stack(means, axis=1))


def _means(
    features: Features, weight: Floats, population: Floats, predictions: Predictions | None
) -> tuple[Floats, Floats]:
    """The features less any predictions, and the estimated means."""
    if predictions is None:
        return features.phi, features.means(weight)
    residuals = (features.phi - predictions.own) * features.seen
    return residuals, features.means(weight, residuals) + population @ predictions.population


def _variance(mean: Floats, square: Floats) -> Floats:
    variance = square - mean * mean
    # Well below 0 is no rounding error: an outcome model has predicted an impossible variance.
    return np.select([variance.real < -1e-9, variance.real <= 1e-14 * square.real], [np.nan, 0.0], variance)


class Form(NamedTuple):
    """An estimand of one outcome y. `psi(m, centre, unit)` takes the means m of the first `powers` powers of
    (y − centre) / unit. They may be complex, which is how ψ's derivative is found."""

    powers: int
    scale: Scale
    psi: Callable[[Floats, Floats, Floats], Floats]


FORMS = {
    "variance": Form(2, Scale.LOG, lambda m, centre, unit: unit**2 * _variance(*m)),
    "sd": Form(2, Scale.LOG, lambda m, centre, unit: unit * np.sqrt(_variance(*m))),
    "cv": Form(2, Scale.LOG, lambda m, centre, unit: unit * np.sqrt(_variance(*m)) / (centre + unit * m[0])),
}


def _snapped(mean: Floats, rounding: Floats) -> Floats:
    """A replicate that drew no events has a share of exactly 0, not 1e-18, or a ratio to it would explode."""
    for edge in (0.0, 1.0):
        mean = np.where(np.abs(mean.real - edge) < rounding, mean - mean.real + edge, mean)
    return mean


def _centred(values: Floats, seen: Mask) -> tuple[Floats, Floats, Floats]:
    """Values near 0 and within ±1, their centre and their unit. Moments of raw values near 1e9 cancel."""
    values = np.where(seen, values, np.nan)
    low, high = np.nan_to_num(np.fmin.reduce(values)), np.nan_to_num(np.fmax.reduce(values))
    centre = np.clip(np.nansum(values / np.maximum(seen.sum(axis=0), 1), axis=0), low, high)
    unit = np.maximum(high - centre, centre - low)
    return np.nan_to_num(divide(values - centre, unit, 0.0), copy=False), centre, unit


def _stacked(columns: Sequence[Floats], rows: slice) -> Floats:
    return np.array([column[rows] for column in columns], dtype=float).T


@dataclass(frozen=True, eq=False)
class Moments(FunctionOfMeans):
    """Each estimand's name says what to make of its column, or of its pair of columns."""

    estimands: Sequence[Estimand]
    first: Sequence[Floats]
    second: Sequence[Floats] = ()

    def part(self, which: slice) -> "Moments":
        return Moments(self.estimands[which], self.first[which], self.second[which])

    def features(self, rows: slice) -> Features:
        name, values = self.estimands[0].name, _stacked(self.first, rows)
        if self.second:
            return _pair_features(name, values, _stacked(self.second, rows))
        seen = ~np.isnan(values)
        y, centre, unit = _centred(values, seen)
        if name in ("mean", "cdf"):
            return Features(y[None], seen, lambda m: _snapped(centre + unit * m[0], 1e-14 * unit))
        form = FORMS[name]
        powers = np.stack([y**power for power in range(1, form.powers + 1)])
        return Features(powers, seen, lambda m: form.psi(m, centre, unit))


def _pair_features(name: str, first: Floats, second: Floats) -> Features:
    seen = ~(np.isnan(first) | np.isnan(second))
    (a, _, unit_a), (b, _, unit_b) = _centred(first, seen), _centred(second, seen)
    if name == "covariance":
        return Features(np.stack([a, b, a * b]), seen, lambda m: unit_a * unit_b * (m[2] - m[0] * m[1]))

    def correlation(m: Floats) -> Floats:
        value = (m[2] - m[0] * m[1]) / np.sqrt(_variance(m[0], m[3]) * _variance(m[1], m[4]))
        size = np.abs(value.real)
        return np.select([size > 1 + 1e-6, size > 1 - 1e-13], [np.nan, np.sign(value.real)], value)

    return Features(np.stack([a, b, a * b, a * a, b * b]), seen, correlation)


@dataclass(frozen=True, eq=False)
class UserMoments(FunctionOfMeans):
    """One estimand from the user's own Φ (rows × features) and ψ."""

    estimands: Sequence[Estimand]
    phi: Floats
    psi: Callable[[Floats], float]

    def part(self, which: slice) -> "UserMoments":
        return self

    def features(self, rows: slice) -> Features:
        seen = ~np.isnan(self.phi[rows].sum(axis=1, keepdims=True))

        def psi(means: Floats) -> Floats:
            flat = means.reshape(len(means), -1).T
            values = [self.psi(vector.copy()) if np.isfinite(vector).all() else np.nan for vector in flat]
            return np.reshape(values, means.shape[1:])

        return UserFeatures(np.where(seen, self.phi[rows], 0.0).T[:, :, None], seen, psi)
