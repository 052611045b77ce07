"""Minimises the logit's loss by steps β ← β − t · B ∇loss.

B is the limited-memory BFGS update (Nocedal, 1980) of an inverse Hessian that is seldom refreshed, and t
comes from a line search.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._messages.errors import FitError
from flexor_nb._scores.curvature import Curvature, is_dense, preconditioner, rows_for_curvature
from flexor_nb._scores.likelihood import Likelihood

# Tolerances on the Newton decrement per row, which is about the squared error of a fitted logit.
TIGHT = 1e-17
LOOSE = 1e-9

_REFRESHES = 100


def minimise(
    likelihood: Likelihood,
    ridge: float,
    start: Floats,
    curvature: Curvature | None = None,
    tolerance: float = TIGHT,
    on_pass: Callable[[], None] = lambda: None,
) -> tuple[Floats, Curvature]:
    """The coefficients, and the last curvature used, which speeds up a nearby problem."""
    coefficients = start
    loss, gradient = likelihood.loss_and_gradient(coefficients, ridge)
    total = likelihood.weights.sum()
    # With very many rows, passes are dear and a ten-thousandth of a standard error is near enough.
    enough = total * max(tolerance, min(1e-20 * total, 1e-14))
    # A new Hessian costs some 30 passes, but far from the optimum an old one misleads.
    patience = 30 if curvature is not None or not is_dense(likelihood) else 12
    for refresh in range(_REFRESHES):
        if curvature is None or refresh:
            rows = rows_for_curvature(likelihood) if refresh < 4 else likelihood
            curvature = preconditioner(likelihood, rows, coefficients, ridge)
        history: deque[tuple[Floats, Floats, float]] = deque(maxlen=8)
        for _ in range(patience):
            direction = _direction(gradient, history, curvature)
            decrement = -float(np.vdot(gradient, direction))
            if decrement < enough:
                return coefficients, curvature
            length = 1.0
            for _ in range(60):
                step = length * direction
                new_loss, new_gradient = likelihood.loss_and_gradient(coefficients + step, ridge)
                on_pass()
                # Near the optimum the loss changes by less than its rounding error.
                if new_loss <= loss - 1e-4 * length * decrement + 1e-13 * (abs(loss) + len(likelihood.x)):
                    break
                length *= 0.3
            else:
                break
            change = new_gradient - gradient
            if (bend := float(np.vdot(step, change))) > 0:
                history.append((step, change, bend))
            coefficients, loss, gradient = coefficients + step, new_loss, new_gradient
    raise FitError(
        f"The score model did not converge at ridge {ridge:.3g}. Use a larger ridge, or look for a "
        "covariate with a few extreme values."
    )


def _direction(
    gradient: Floats, history: deque[tuple[Floats, Floats, float]], curvature: Curvature
) -> Floats:
    """L-BFGS's two loops, with the curvature as the first guess at the inverse Hessian."""
    direction, shares = -gradient, []
    for step, change, bend in reversed(history):
        shares.append(np.vdot(step, direction) / bend)
        direction -= shares[-1] * change
    direction = curvature.solve(direction)
    for (step, change, bend), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / bend) * step
    return direction
