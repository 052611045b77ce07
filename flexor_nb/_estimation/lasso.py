"""An outcome model for very many covariates: the lasso chooses a few, and least squares fits them.

The lasso minimises ½ mean(w (y − x·b)²) + λ Σ|b| on columns that are z-scored within cells, with

    λ = σ · Φ⁻¹(1 − 0.1 / (2p)) / √n

for p columns, n rows and the residual SD σ, which is refined in turn (Belloni, Chernozhukov and Hansen,
2014). Columns are chosen on all the groups' rows, for the outcome and for the group, and then fitted in each
group. Every prediction for a row comes from folds that do not hold it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from flexor_nb._arrays import Floats, Integers, divide
from flexor_nb._data.layout import Cells
from flexor_nb._estimation.features import Features
from flexor_nb._estimation.outcome_models import FOLDS, HasFeatures, Predictions, outcome_folds
from flexor_nb._progress import progress
from flexor_nb._weighting.weights import WeightFit

_FALSE_SELECTIONS = 0.1
_ROWS_PER_COLUMN = 5  # of the group that is fitted


def lasso(x: Floats, y: Floats, penalty: float) -> Floats:
    """Minimises ½ |y − x b|² + penalty · Σ|b| for columns of length 1 or 0, by coordinate descent among
    the columns that break the optimality condition."""
    slopes, active, scores = np.zeros(x.shape[1]), np.arange(0), y @ x
    gradient = scores
    while len(broken := np.setdiff1d(np.flatnonzero(np.abs(gradient) > penalty * (1 + 1e-6)), active)):
        active = np.r_[active, broken[np.argsort(-np.abs(gradient[broken]))[:20]]]
        gram, own = x[:, active].T @ x[:, active], slopes[active]
        for _ in range(1000):
            before = own.copy()
            for at, score in enumerate(scores[active].tolist()):
                alone = score - gram[at] @ own + own[at]
                own[at] = max(alone - penalty, 0.0) + min(alone + penalty, 0.0)
            if np.abs(own - before).max() < 1e-4 * penalty:
                break
        slopes[active] = own
        gradient = (y - x[:, active] @ own) @ x
    return slopes


def chosen_columns(x: Floats, y: Floats) -> Integers:
    """Strongest first. `x` has columns of length 1 or 0."""
    if not x.shape[1]:
        return np.arange(0)
    critical = -ndtri(_FALSE_SELECTIONS / (2 * x.shape[1]))
    # Starting from the five likeliest columns keeps strong effects from inflating σ and hiding each other.
    kept = np.argsort(-np.abs(y @ x))[: min(5, len(y) // 10)]
    for _ in range(3):
        residuals = y - x[:, kept] @ np.linalg.lstsq(x[:, kept], y, rcond=None)[0]
        sd = max(np.linalg.norm(residuals), 1e-3 * np.linalg.norm(y)) / np.sqrt(max(len(y) - len(kept), 1))
        slopes = lasso(x, y, critical * sd) if sd else np.zeros(x.shape[1])
        kept = np.argsort(-np.abs(slopes))[: np.count_nonzero(slopes)]
    return kept


def _within(values: Floats, strata: Integers, case: Floats) -> Floats:
    """Less each stratum's mean, and times the root of each row's case weight."""
    members = (strata == np.arange(strata.max() + 1)[:, None]) * case
    means = divide(members @ values, members.sum(axis=1, keepdims=True), 0.0)
    return (values - means[strata]) * np.sqrt(case)[:, None]


def _unit_columns(x: Floats) -> Floats:
    lengths = np.linalg.norm(x, axis=0)
    return divide(x, lengths * (lengths > 1e-8), 0.0)


def double_selection(x: Floats, y: Floats, cells: Cells, case: Floats) -> Integers:
    """The columns that predict `y` within cells, then those that predict the group within studies."""
    cell, study = cells.per_row(np.arange(len(cells))), cells.per_row(cells.study_of_cell)
    groups = cells.per_row(np.eye(cells.groups)[cells.group_of_cell])[:, int(cells.groups == 2) :]
    chosen = []
    for strata, targets in ((cell, y[:, None]), (study, groups)):
        columns = _unit_columns(_within(x, strata, case)[case > 0])
        chosen += [chosen_columns(columns, each) for each in _within(targets, strata, case)[case > 0].T]
    return np.array(list(dict.fromkeys(np.concatenate(chosen))), dtype=int)


@dataclass(eq=False)
class LassoModel:
    cells: Cells
    # The lasso needs the covariates unrotated: those of the studies' rows, and of any outside sample.
    x: Floats
    outside_x: Floats | None = None
    _chosen: dict[int, list[list[Integers]]] = field(default_factory=dict)
    _chosen_for: Floats | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_chosen": {}, "_chosen_for": None}

    def predict(
        self, measure: HasFeatures, features: Features, group: int, weights: WeightFit
    ) -> Predictions:
        if self._chosen_for is None or not np.array_equal(self._chosen_for, weights.case_weights):
            self._chosen, self._chosen_for = {}, weights.case_weights
        if id(measure) not in self._chosen:
            self._chosen[id(measure)] = self._choose(measure.features(slice(None)), weights.case_weights)
        cells, folds = self.cells, outcome_folds(self.cells)
        rows = cells.group_slices[group]
        studies = np.eye(cells.studies)[cells.per_row(cells.study_of_cell)[rows]]
        population_x = self.x if self.outside_x is None else self.outside_x
        population_folds = folds if self.outside_x is None else np.arange(len(population_x)) % FOLDS
        own = np.zeros_like(features.phi)
        population = np.zeros((len(own), len(population_x), own.shape[2]))
        for fold, place in np.ndindex(FOLDS, own.shape[2]):
            mine, theirs = folds[rows] == fold, population_folds == fold
            root = np.sqrt(weights.case_weights[rows] * features.seen[:, place] * ~mine)[:, None]
            columns = self._chosen[id(measure)][fold][place][: np.count_nonzero(root) // _ROWS_PER_COLUMN]
            # With a common intercept, a study that has no row in these folds gets the others' level.
            z = np.hstack([np.ones_like(root), studies, self.x[rows, columns]])
            slopes = np.linalg.lstsq(z * root, features.phi[:, :, place].T * root, rcond=1e-10)[0]
            own[:, mine, place] = (z[mine] @ slopes).T
            level = np.r_[1.0, weights.shares.study] @ slopes[: 1 + cells.studies]
            population[:, theirs, place] = (
                level + population_x[:, columns][theirs] @ slopes[1 + cells.studies :]
            ).T
        return Predictions(own, population)

    def _choose(self, features: Features, case_weights: Floats) -> list[list[Integers]]:
        """For each fold and estimand: the columns that predict any of its features, then those that
        predict the group."""
        cells, folds, found = self.cells, outcome_folds(self.cells), []
        cell, study = cells.per_row(np.arange(len(cells))), cells.per_row(cells.study_of_cell)
        groups = cells.per_row(np.eye(cells.groups)[cells.group_of_cell])[:, int(cells.groups == 2) :]
        with progress("Fitting outcome models", FOLDS * features.seen.shape[1]) as advance:
            for fold in range(FOLDS):
                train = (folds != fold) & (case_weights > 0)
                x = _unit_columns(_within(self.x[train], study[train], case_weights[train]))
                of_group = [
                    chosen_columns(x, y) for y in _within(groups[train], study[train], case_weights[train]).T
                ]
                in_fold, rows = [], None
                for place, seen in enumerate(features.seen.T):
                    of_outcome = []
                    if (train & seen).any():
                        if rows is None or not np.array_equal(rows, train & seen):
                            rows = train & seen
                            x = _unit_columns(_within(self.x[rows], cell[rows], case_weights[rows]))
                        targets = _within(features.phi[:, rows, place].T, cell[rows], case_weights[rows])
                        of_outcome = [chosen_columns(x, y) for y in targets.T]
                    in_fold.append(
                        np.array(list(dict.fromkeys(np.concatenate([*of_outcome, *of_group]))), dtype=int)
                    )
                    advance()
                found.append(in_fold)
        return found
