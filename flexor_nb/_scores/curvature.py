"""The logit's inverse Hessian: exact for a small model, approximate for a large one.

    H = Σ_rows c · (diag δ − δ δ') ⊗ x x'  +  ridge on the slopes

for case weights c and scores δ. Adding one vector to every class's coefficients changes no probability, so
all work stays among coefficients that sum to zero over the classes.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dsymm, dsymv

from flexor_nb._arrays import Floats, divide
from flexor_nb._messages.errors import FitError
from flexor_nb._messages.wording import setting
from flexor_nb._scores.likelihood import Likelihood
from flexor_nb._threads import one_thread

_MOST_DENSE_PARAMETERS = 1_500
_FLOPS_FOR_AN_APPROXIMATION = 5e9


@dataclass(frozen=True, eq=False)
class DenseCurvature:
    inverse: Floats  # its lower triangle
    degrees_of_freedom: float

    def solve(self, gradients: Floats) -> Floats:
        """Takes one coefficient matrix or a stack of them."""
        if gradients.ndim == 2:
            return dsymv(1.0, self.inverse, gradients.ravel(), lower=1).reshape(gradients.shape)
        flat = gradients.reshape(len(gradients), -1)
        return dsymm(1.0, self.inverse, flat.T, lower=1).T.reshape(gradients.shape)


@dataclass(frozen=True, eq=False)
class BlockCurvature:
    """Ignores the coupling between classes, which is weak when they are many."""

    inverses: Floats
    degrees_of_freedom: float

    def solve(self, gradients: Floats) -> Floats:
        stack = gradients.reshape(-1, *gradients.shape[-2:])
        steps = (stack.transpose(1, 0, 2) @ self.inverses).transpose(1, 0, 2)
        return (steps - steps.mean(axis=1, keepdims=True)).reshape(gradients.shape)


Curvature = DenseCurvature | BlockCurvature


def is_dense(likelihood: Likelihood) -> bool:
    return likelihood.parameters <= _MOST_DENSE_PARAMETERS


def best_threads(likelihood: Likelihood) -> AbstractContextManager[None]:
    """A dense model alternates between NumPy's BLAS and SciPy's, whose idle threads spin and starve each
    other's. One thread is then two to four times as fast as two."""
    return one_thread() if is_dense(likelihood) else nullcontext()


def rows_for_curvature(likelihood: Likelihood) -> Likelihood:
    """All the rows if that is cheap, or else enough of them for a good preconditioner."""
    classes, width = likelihood.shape
    if is_dense(likelihood):
        affordable = _FLOPS_FOR_AN_APPROXIMATION / likelihood.parameters**2
        # These rows also give the starting fit, which needs several of each class for each column.
        return likelihood.subsample(int(min(max(affordable, 30 * likelihood.parameters), 50_000)), 4 * width)
    return likelihood.subsample(int(max(_FLOPS_FOR_AN_APPROXIMATION / (classes * width**2), 60 * width)), 1)


def curvature_at(likelihood: Likelihood, coefficients: Floats, ridge: float) -> Curvature:
    """`degrees_of_freedom` is the slopes' effective number, the trace of the ridge's smoother."""
    classes, width = likelihood.shape
    if not is_dense(likelihood):
        return block_curvature(likelihood, coefficients, ridge)
    hessian = likelihood.information(coefficients)
    # Any curvature along the direction that changes nothing makes the matrix invertible.
    anchor = likelihood.weights.sum() / classes
    column = np.arange(width)
    hessian.T.reshape(classes, width, classes, width)[:, column, :, column] += anchor / classes
    hessian[np.diag_indices_from(hessian)] += np.tile(_penalties(width, ridge), classes)
    inverse = _invert(hessian)
    variances = np.diag(inverse).reshape(classes, width)[:, 1:].sum() - (width - 1) / (anchor + ridge)
    return DenseCurvature(inverse, (classes - 1) * (width - 1) - ridge * variances)


def block_curvature(likelihood: Likelihood, coefficients: Floats, ridge: float) -> BlockCurvature:
    classes, width = likelihood.shape
    # The factor makes the blocks exact for two classes, and for equal probabilities.
    blocks = likelihood.information_blocks(coefficients) * (classes / (classes - 1))
    inverses = np.linalg.inv(blocks + np.diag(_penalties(width, ridge)))
    shrunk = ridge * np.einsum("cjj->", inverses[:, 1:, 1:]) * (classes - 1) / classes
    return BlockCurvature(inverses, (classes - 1) * (width - 1) - shrunk)


def _penalties(width: int, ridge: float) -> Floats:
    return np.r_[1e-12, np.full(width - 1, ridge)]


def _invert(hessian: Floats) -> Floats:
    for jitter in (0.0, 1e-13, 1e-10, 1e-7):
        if jitter:
            hessian[np.diag_indices_from(hessian)] += jitter * hessian.diagonal().max()
        factor, failed = lapack.dpotrf(hessian, lower=1, clean=0)
        if not failed:
            return lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    raise FitError("The score model's Hessian cannot be inverted. Use a larger ridge, or fewer covariates.")


@dataclass(frozen=True, eq=False)
class InverseHessian:
    """Exact at any size, and keeps what it builds, since every method and estimand needs it."""

    likelihood: Likelihood
    coefficients: Floats
    ridge: float

    @cached_property
    def _rows(self) -> Likelihood:
        return rows_for_curvature(self.likelihood)

    @cached_property
    def _dense(self) -> Curvature:
        return curvature_at(self.likelihood, self.coefficients, self.ridge)

    @cached_property
    def _preconditioner(self) -> Curvature:
        return preconditioner(self.likelihood, self._rows, self.coefficients, self.ridge)

    def solve(self, gradients: Floats) -> Floats:
        """For a stack of gradients. With many rows and few gradients, iterating is cheaper than the
        Hessian."""
        many = len(gradients) > self.likelihood.parameters / 160
        if is_dense(self.likelihood) and (self._rows is self.likelihood or many):
            return self._dense.solve(gradients)
        return self._conjugate_gradients(gradients)

    def _conjugate_gradients(self, gradients: Floats) -> Floats:
        def dots(left: Floats, right: Floats) -> Floats:
            return np.einsum("qcj,qcj->q", left, right)[:, None, None]

        solution, residual = np.zeros_like(gradients), gradients - gradients.mean(axis=1, keepdims=True)
        direction = self._preconditioner.solve(residual)
        size = dots(residual, direction)
        enough = 1e-13 * size
        for _ in range(2_000):
            if (size <= enough).all():
                return solution
            bent = self.likelihood.hessian_times(self.coefficients, self.ridge, direction)
            step = divide(size, dots(direction, bent), 0.0) * (size > enough)
            solution += step * direction
            residual -= step * bent
            preconditioned = self._preconditioner.solve(residual)
            size, previous = dots(residual, preconditioned), size
            direction = preconditioned + divide(size, previous, 0.0) * direction
        raise FitError(
            "The score model is too ill-conditioned for standard errors. Use a larger ridge, or "
            + setting("inference='known_scores'.", "take the scores as known.")
        )


def preconditioner(
    full: Likelihood, approximate: Likelihood, coefficients: Floats, ridge: float
) -> Curvature:
    # A subsample can miss a rare level, and would then see no curvature where there is some.
    damping = len(full.x) / len(approximate.x) - 1
    return curvature_at(approximate, coefficients, ridge + damping)
