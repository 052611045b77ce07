"""The multinomial logit's penalised likelihood and its derivatives, a block of rows at a time.

    δ_k(x) = exp(β_k · x) / Σ_j exp(β_j · x)        loss = −Σ_rows c · log δ_own(x) + ridge/2 · Σ slopes²

for case weights c. Guha and Li (2024) use this model without the ridge. The coefficients β are classes ×
columns, with the intercept first. Probabilities are classes × rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk

from flexor_nb._arrays import Floats, Integers, members, row_blocks


def log_softmax(logits: Floats) -> Floats:
    logits = logits - logits.max(axis=0)
    logits -= np.log(np.exp(logits).sum(axis=0))
    return logits


def softmax(logits: Floats) -> Floats:
    """With one temporary. SciPy's makes three, and is up to ten times slower on a block of rows."""
    odds = logits - logits.max(axis=0)
    np.exp(odds, out=odds)
    odds *= 1 / odds.sum(axis=0)
    return odds


def slopes_only(coefficients: Floats) -> Floats:
    slopes = coefficients.copy()
    slopes[:, 0] = 0
    return slopes


def row_products(left: Floats, right: Floats) -> Floats:
    """From a × n and b × n, the (a·b) × n matrix of every product within a row of data."""
    return (left[:, None, :] * right[None, :, :]).reshape(-1, left.shape[1])


@dataclass(frozen=True, eq=False)
class Likelihood:
    x: Floats
    labels: Integers
    classes: int
    weights: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.classes, self.x.shape[1]

    @property
    def parameters(self) -> int:
        return self.classes * self.x.shape[1]

    def subsample(self, size: int, per_class: int) -> "Likelihood":
        """About `size` evenly spaced rows, `per_class` or more of each class, weighted to stand for all."""
        if len(self.x) < 2 * size:
            return self
        kept, weights = [], []
        for own in members(self.labels, self.classes):
            own = own[self.weights[own] > 0]
            taken = own[:: max(1, min(len(self.x) // size, len(own) // per_class))]
            kept.append(taken)
            weights.append(self.weights[taken] * self.weights[own].sum() / self.weights[taken].sum())
        rows = np.concatenate(kept)
        return Likelihood(self.x.T[:, rows].T, self.labels[rows], self.classes, np.concatenate(weights))

    def intercepts_only(self) -> Floats:
        coefficients = np.zeros(self.shape)
        log_totals = np.log(np.bincount(self.labels, self.weights, self.classes))
        coefficients[:, 0] = log_totals - log_totals.mean()
        return coefficients

    def loss_and_gradient(self, coefficients: Floats, ridge: float) -> tuple[float, Floats]:
        slopes = slopes_only(coefficients)
        loss, gradient = 0.5 * ridge * np.vdot(slopes, slopes), ridge * slopes
        for rows in row_blocks(len(self.x), sum(self.shape)):
            x, weights = self.x[rows], self.weights[rows]
            own = self.labels[rows] * len(x) + np.arange(len(x))
            work = coefficients @ x.T
            work -= work.max(axis=0)
            own_logits = work.ravel()[own]
            totals = np.exp(work, out=work).sum(axis=0)
            loss += weights @ (np.log(totals) - own_logits)
            work *= weights / totals
            work.ravel()[own] -= weights
            gradient += work @ x
        return float(loss), gradient

    def blocks(self, coefficients: Floats, width: int) -> Iterator[tuple[slice, Floats, Floats]]:
        """Rows, their transposed columns and their probabilities."""
        for rows in row_blocks(len(self.x), width):
            columns = self.x[rows].T
            yield rows, columns, softmax(coefficients @ columns)

    def information(self, coefficients: Floats) -> Floats:
        """The unpenalised Hessian. Only its lower triangle is filled."""
        classes, width = self.shape
        information = np.zeros((self.parameters, self.parameters), order="F")
        diagonal = np.zeros((self.parameters, width))
        for rows, columns, probabilities in self.blocks(coefficients, self.parameters):
            rooted = columns * np.sqrt(self.weights[rows])
            products = row_products(probabilities, rooted)
            information = dsyrk(-1.0, products.T, beta=1.0, c=information, trans=1, lower=1, overwrite_c=1)
            diagonal += products @ rooted.T
        for start in range(0, classes * width, width):
            information[start : start + width, start : start + width] += diagonal[start : start + width]
        return information

    def information_blocks(self, coefficients: Floats) -> Floats:
        """The Hessian's diagonal blocks, one a class."""
        classes, width = self.shape
        blocks = np.zeros((classes, width, width))
        for rows, columns, probabilities in self.blocks(coefficients, width):
            roots = np.sqrt(probabilities * (1 - probabilities) * self.weights[rows])
            for block, root in zip(blocks, roots, strict=True):
                scaled = columns * root
                block += scaled @ scaled.T
        return blocks

    def hessian_times(self, coefficients: Floats, ridge: float, directions: Floats) -> Floats:
        """The penalised Hessian applied to each of a stack of coefficient matrices."""
        count, classes, width = directions.shape
        flat = directions.reshape(-1, width)
        product = ridge * slopes_only(flat)
        for rows, columns, probabilities in self.blocks(coefficients, count * classes + width):
            change = (flat @ columns).reshape(count, classes, -1)
            change -= np.einsum("qcn,cn->qn", change, probabilities)[:, None, :]
            change *= probabilities * self.weights[rows]
            product += change.reshape(count * classes, -1) @ columns.T
        return product.reshape(directions.shape)
