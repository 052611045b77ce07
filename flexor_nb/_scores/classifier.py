"""Scores δ from any scikit-learn classifier, each row's from a fit that did not see it.

With p a class's predicted probability and f its floor, δ = f + (p − f)₊ · (1 − Σ f) / Σ (p − f)₊.
This is cross-fitting (Chernozhukov and others, 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._messages.errors import FitError
from flexor_nb._messages.wording import setting
from flexor_nb._progress import progress
from flexor_nb._scores.learners import build_model, fit_model

# With no floor given, a probability is at least this fraction of its class's share of the rows.
FLOOR_PER_SHARE = 0.05


@dataclass(frozen=True)
class ClassifierLearner:
    model: Any
    folds: int
    floor: float | None
    seed: int
    sampling: SamplingUnits  # of the rows that it is given

    def fit(
        self, x: Floats, rows: slice | Integers, labels: Integers, classes: int, weights: Floats
    ) -> "CrossFit":
        trainable = np.zeros(len(x), dtype=bool)
        trainable[rows] = True
        fold = self.sampling.folds(np.where(trainable, labels, classes), self.folds, self.seed)
        trainable &= weights > 0
        probabilities = np.zeros((classes, len(x)))
        with progress("Cross-fitting the scores", self.folds) as advance:
            for held_out in np.unique(fold):
                train, test = trainable & (fold != held_out), fold == held_out
                if len(np.unique(labels[train])) < 2:
                    raise FitError(
                        "Too few rows to cross-fit a classifier. Use "
                        + setting("mps=Logit() instead.", "logistic regression instead.")
                    )
                model = build_model(self.model, "classifier", self.seed, int(train.sum()))
                model = fit_model(model, x[train, 1:], labels[train], weights[train])
                probabilities[np.ix_(model.classes_, test)] = model.predict_proba(x[test, 1:]).T
                advance()
        if not np.isfinite(probabilities).all():
            raise FitError("The classifier gave probabilities that are not finite. Choose another model.")
        shares = np.bincount(labels[trainable], weights[trainable], classes) / weights[trainable].sum()
        floors = (FLOOR_PER_SHARE * shares if self.floor is None else np.full(classes, self.floor))[:, None]
        floored = int(np.count_nonzero((probabilities < floors).any(axis=0)))
        above = np.maximum(probabilities - floors, 0)
        probabilities = floors + above * (1 - floors.sum()) / above.sum(axis=0)
        return CrossFit(self, x, rows, labels, np.log(probabilities), floored)


@dataclass(frozen=True, eq=False)
class CrossFit:
    learner: ClassifierLearner
    x: Floats
    rows: slice | Integers
    labels: Integers
    logs: Floats
    floored_rows: int

    def log_probabilities(self) -> Floats:
        return self.logs

    def refit(self, weights: Floats, tolerance: float = 0.0) -> "CrossFit":
        """The folds stay, so the copies of a resampled row never land on both sides of one."""
        return self.learner.fit(self.x, self.rows, self.labels, len(self.logs), weights)
