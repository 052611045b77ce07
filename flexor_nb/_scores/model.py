"""The multiple propensity score (MPS) of Guha and Li (2024), section 2: the probability of each cell.

    δ_sz(x) = P(study s, group z | x) = P(s | x) · P(z | s, x)

One model gives the left side. With trials the right side is used, since they know their second factor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.layout import Cells
from flexor_nb._scores.classifier import ClassifierLearner, CrossFit
from flexor_nb._scores.logit import LogitFit, LogitLearner
from flexor_nb._scores.solver import LOOSE

Learner = LogitLearner | ClassifierLearner
Fit = LogitFit | CrossFit


@dataclass(frozen=True, eq=False)
class Factor:
    """A fitted model whose class `class_of_cell[c]` multiplies the score of cell c, or −1 if none does."""

    class_of_cell: Integers
    fit: Fit


@dataclass(frozen=True, eq=False)
class ScoreFit:
    cells: Cells
    factors: tuple[Factor, ...]
    known: Floats | None = None  # logs: cells × rows for given scores, cells × 1 for trial allocations

    @cached_property
    def logs(self) -> Floats:
        """Log scores, cells × rows."""
        return self._product(
            (factor.fit.log_probabilities() for factor in self.factors), self.cells.bounds[-1]
        )

    def logs_at(self, x: Floats) -> Floats:
        """The same for other rows, where every factor is a logit."""
        return self._product((logit.log_probabilities(x) for logit in self.logits), len(x))

    def _product(self, factor_logs: Iterator[Floats], rows: int) -> Floats:
        if self.known is None:
            return next(factor_logs)
        logs = np.broadcast_to(self.known, (len(self.cells), rows)).copy()
        for factor, its_logs in zip(self.factors, factor_logs, strict=True):
            involved = factor.class_of_cell >= 0
            logs[involved] += its_logs[factor.class_of_cell[involved]]
        return logs

    @property
    def logits(self) -> list[LogitFit]:
        return [factor.fit for factor in self.factors if isinstance(factor.fit, LogitFit)]

    def refit(self, weights: Floats, tolerance: float = LOOSE) -> "ScoreFit":
        factors = tuple(replace(factor, fit=factor.fit.refit(weights, tolerance)) for factor in self.factors)
        return ScoreFit(self.cells, factors, self.known)

    def influence(self, own_effects: Floats, tilt: tuple[Floats, Floats] | None) -> Floats:
        """Each row's influence through the logits on estimates that change with the log of each row's
        own score by `own_effects`, and with the tilt as in `LogitFit.influence`."""
        total = np.zeros_like(own_effects)
        for factor in self.factors:
            assert isinstance(factor.fit, LogitFit)
            membership = factor.class_of_cell == np.arange(factor.fit.likelihood.classes)[:, None]
            paths = [(self.cells.per_row(membership.T).T, own_effects)]
            if tilt is not None:
                slopes, effects = tilt
                paths.append((slopes if self.known is None else membership @ slopes, effects))
            total += factor.fit.influence(paths)
        return total


def fit_scores(
    learner: Learner, x: Floats, cells: Cells, weights: Floats, trials: Mapping[int, Floats]
) -> ScoreFit:
    """One model of all the cells; or, with `trials` (study: allocation), one of the study and one of
    the group within each other study."""

    def factor(class_of_cell: Integers, rows: slice | Integers = slice(None)) -> Factor:
        classes = int(class_of_cell.max()) + 1
        return Factor(class_of_cell, learner.fit(x, rows, cells.per_row(class_of_cell), classes, weights))

    if not trials:
        return ScoreFit(cells, (factor(np.arange(len(cells))),))
    factors = [factor(cells.study_of_cell)] if cells.studies > 1 else []
    known = np.zeros((len(cells), 1))
    for study in range(cells.studies):
        inside = cells.study_of_cell == study
        if study in trials:
            known[inside, 0] = np.log(trials[study])
        else:
            factors.append(
                factor(np.where(inside, cells.group_of_cell, -1), np.flatnonzero(cells.per_row(inside)))
            )
    return ScoreFit(cells, tuple(factors), known)
