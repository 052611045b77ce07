"""A fitted multinomial logit: its probabilities, its refits, and each row's influence through it.

Row i moves the coefficients β by H⁻¹ · c_i (e_i − δ_i) ⊗ x_i, where H is the penalised Hessian, c the case
weight, e the indicator of its class and δ its scores. An estimate T moves by ∂T/∂β times that.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats, Integers, row_blocks
from flexor_nb._progress import progress
from flexor_nb._scores import ridge as ridges
from flexor_nb._scores.curvature import InverseHessian, best_threads
from flexor_nb._scores.likelihood import Likelihood, log_softmax, row_products, softmax
from flexor_nb._scores.solver import LOOSE, minimise


@dataclass(frozen=True, eq=False)
class LogitFit:
    """Fitted on `rows` of `x`, and able to predict for all of them."""

    x: Floats
    rows: slice | Integers
    likelihood: Likelihood
    solution: ridges.Solution

    def log_probabilities(self, x: Floats | None = None) -> Floats:
        x = self.x if x is None else x
        logs = np.empty((self.likelihood.classes, len(x)))
        for block in row_blocks(len(x), sum(self.likelihood.shape)):
            logs[:, block] = log_softmax(self.solution.coefficients @ x[block].T)
        return logs

    def refit(self, weights: Floats, tolerance: float = LOOSE) -> "LogitFit":
        """The same model and ridge under other case weights, started from this fit."""
        likelihood = replace(self.likelihood, weights=weights[self.rows])
        start, ridge, curvature = self.solution[:3]
        if ridge == ridges.NO_RIDGE:
            solution = ridges.maximum_likelihood(likelihood, start, curvature, tolerance)
        else:
            coefficients, curvature = minimise(likelihood, ridge, start, curvature, tolerance)
            solution = self.solution._replace(coefficients=coefficients, curvature=curvature)
        return replace(self, likelihood=likelihood, solution=solution)

    @cached_property
    def _inverse_hessian(self) -> InverseHessian:
        return InverseHessian(self.likelihood, *self.solution[:2])

    def influence(self, paths: list[tuple[Floats, Floats]]) -> Floats:
        """Each row's influence, through the coefficients, on several estimates.

        A path is (slopes, effects): some quantity in row i changes with that row's log probabilities
        by `slopes[:, i]`, and the estimates change with that quantity by `effects[i]`.
        """
        coefficients = self.solution.coefficients
        count = paths[0][1].shape[1]
        classes, width = coefficients.shape
        # Multiplying the two narrowest factors first keeps the temporary small.
        few = count < width
        block_width = classes * min(count, width)
        gradients = np.zeros((count, classes, width))
        for block in row_blocks(len(self.x), block_width):
            columns = self.x[block].T
            probabilities = softmax(coefficients @ columns)
            for slopes, effects in paths:
                by_logit = slopes[:, block] - probabilities * slopes[:, block].sum(axis=0)
                if few:
                    gradients += (row_products(effects[block].T, by_logit) @ columns.T).reshape(
                        gradients.shape
                    )
                else:
                    gradients += (effects[block].T @ row_products(by_logit, columns).T).reshape(
                        gradients.shape
                    )
        with best_threads(self.likelihood):
            solved = self._inverse_hessian.solve(gradients)

        fitted = np.empty((len(self.likelihood.x), count))
        for block, columns, probabilities in self.likelihood.blocks(coefficients, block_width):
            residuals = (self.likelihood.labels[block] == np.arange(classes)[:, None]) - probabilities
            residuals *= self.likelihood.weights[block]
            if few:
                changes = (solved.reshape(-1, width) @ columns).reshape(count, classes, -1)
                fitted[block] = np.einsum("qcn,cn->nq", changes, residuals)
            else:
                fitted[block] = row_products(residuals, columns).T @ solved.reshape(count, -1).T
        if len(fitted) == len(self.x):
            return fitted
        influence = np.zeros((len(self.x), count))
        influence[self.rows] = fitted
        return influence


@dataclass(frozen=True)
class LogitLearner:
    ridge: float | Literal["auto"]

    def fit(
        self, x: Floats, rows: slice | Integers, labels: Integers, classes: int, weights: Floats
    ) -> LogitFit:
        likelihood = Likelihood(x[rows], labels[rows], classes, weights[rows])
        with progress("Fitting the scores") as advance, best_threads(likelihood):
            return LogitFit(x, rows, likelihood, ridges.solve(likelihood, self.ridge, advance))
