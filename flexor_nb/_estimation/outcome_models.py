"""Outcome models μ_z(x, s), which predict each feature Φ(y) in group z from the covariates and the study.

The group's own rows get μ_z(x, s), and the population's rows Σ_s γ_s μ_z(x, s), for study shares γ. `moments`
puts the two into the augmented estimator.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.layout import Cells
from flexor_nb._estimation.features import Features
from flexor_nb._progress import progress
from flexor_nb._scores.learners import build_model, fit_model
from flexor_nb._weighting.weights import WeightFit

FOLDS = 5


@dataclass(frozen=True, eq=False)
class Predictions:
    """Both are features × rows × estimands."""

    own: Floats  # for the group's rows, each in its own study
    population: Floats  # for the population's rows, averaged over the studies by their shares
    # Where the model has estimating equations: a row's influence through it, per unit of its residual.
    residual_effects: Floats | None = None


class HasFeatures(Protocol):
    def features(self, rows: slice) -> Features: ...


class OutcomeModel(Protocol):
    def predict(
        self, measure: HasFeatures, features: Features, group: int, weights: WeightFit
    ) -> Predictions:
        """`features` are the measure's for that group's rows."""


def outcome_folds(cells: Cells) -> Integers:
    return cells.folds(FOLDS, seed=0)


def _study_indicators(cells: Cells, group: int) -> Floats:
    return np.repeat(np.eye(cells.studies), cells.grid(cells.counts)[group], axis=0)


class LinearModel:
    """Least squares, with an intercept for each study."""

    def predict(
        self, measure: HasFeatures, features: Features, group: int, weights: WeightFit
    ) -> Predictions:
        cells = weights.recipe.cells
        rows = cells.group_slices[group]
        x, studies = weights.recipe.x[rows, 1:], _study_indicators(cells, group)
        population_x = weights.population_x[:, 1:]
        own, effects = np.zeros_like(features.phi), np.zeros(features.seen.shape)
        population = np.zeros((len(own), len(population_x), own.shape[2]))
        patterns: dict[bytes, list[int]] = {}
        for place, seen in enumerate(features.seen.T):
            patterns.setdefault(seen.tobytes(), []).append(place)
        for places in patterns.values():
            seen = features.seen[:, places[0]]
            case, weight = weights.case_weights[rows] * seen, weights.normalised[rows] * seen
            totals = case @ studies
            if not (totals.all() and weight.any()):
                population[:, :, places] = np.nan
                continue
            # Centring within study first lets a column that is constant in the group get a slope of 0.
            centres = (studies.T * case) @ x / totals[:, None]
            z = np.hstack([studies, x - studies @ centres])
            averaged = np.hstack(
                [
                    np.tile(weights.shares.study, (len(population_x), 1)),
                    population_x - weights.shares.study @ centres,
                ]
            )
            inverse = np.linalg.pinv((z.T * case) @ z, rcond=1e-12, hermitian=True)
            coefficients = inverse @ ((z.T * case) @ features.phi[:, :, places])
            own[:, :, places], population[:, :, places] = z @ coefficients, averaged @ coefficients
            gap = weights.population @ averaged - weight @ z / weight.sum()
            effects[:, places] = (case * (z @ (inverse @ gap)))[:, None]
        return Predictions(own, population, effects)


@dataclass(eq=False)
class CrossFittedModel:
    """Any scikit-learn regressor. Every prediction for a row comes from folds that do not hold it."""

    regressor: Any
    cells: Cells
    # Trees need the covariates unrotated: those of the studies' rows, and of any outside sample.
    x: Floats
    outside_x: Floats | None = None
    _fitted: dict[object, list[list[Any]]] = field(default_factory=dict)
    _fitted_for: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_fitted": {}, "_fitted_for": None}

    def predict(
        self, measure: HasFeatures, features: Features, group: int, weights: WeightFit
    ) -> Predictions:
        """Methods share their case weights, so the models fitted for one measure serve them all."""
        if self._fitted_for is None or not np.array_equal(self._fitted_for, weights.case_weights):
            self._fitted, self._fitted_for = {}, weights.case_weights
        key = id(measure)
        rows, folds = self.cells.group_slices[group], outcome_folds(self.cells)
        inputs = np.hstack([self.x[rows], _study_indicators(self.cells, group)])
        if (key, group) not in self._fitted:
            self._fitted[key, group] = self._fit(features, inputs, folds[rows], weights.case_weights[rows])
        population_x = self.x if self.outside_x is None else self.outside_x
        population_folds = folds if weights.outside is None else np.arange(len(population_x)) % FOLDS
        own = np.zeros_like(features.phi)
        population = np.zeros((len(own), len(population_x), own.shape[2]))
        for fold, models in enumerate(self._fitted[key, group]):
            mine, theirs = folds[rows] == fold, population_folds == fold
            in_each_study = [
                np.hstack([population_x[theirs], np.tile(study, (theirs.sum(), 1))])
                for study in np.eye(self.cells.studies)
            ]
            asked = np.vstack([inputs[mine], *in_each_study])
            for (feature, place), model in zip(np.ndindex(len(own), own.shape[2]), models, strict=True):
                predicted = (
                    np.full(len(asked), np.nan) if model is None or not len(asked) else model.predict(asked)
                )
                own[feature, mine, place] = predicted[: mine.sum()]
                by_study = predicted[mine.sum() :].reshape(self.cells.studies, theirs.sum())
                population[feature, theirs, place] = weights.shares.study @ by_study
        return Predictions(own, population)

    def _fit(self, features: Features, inputs: Floats, folds: Integers, case: Floats) -> list[list[Any]]:
        count, _, estimands = features.phi.shape
        models: list[list[Any]] = [[] for _ in range(FOLDS)]
        with progress("Fitting outcome models", FOLDS * count * estimands) as advance:
            for fold, feature, place in np.ndindex(FOLDS, count, estimands):
                train = (folds != fold) & features.seen[:, place] & (case > 0)
                model = None
                if train.sum() > 1:
                    model = build_model(self.regressor, "regressor", 0, int(train.sum()))
                    # In standard units, so that a model's default penalty suits any outcome.
                    model = _Rescaled(model, inputs[train], features.phi[feature, train, place], case[train])
                models[fold].append(model)
                advance()
        return models


class _Rescaled:
    def __init__(self, model: Any, x: Floats, y: Floats, weights: Floats) -> None:
        self.unit = float(y.std()) or 1.0
        self.model = fit_model(model, x, y / self.unit, weights)

    def predict(self, x: Floats) -> Floats:
        return self.unit * np.ravel(self.model.predict(x))
