"""Fits at each kind of ridge λ: a fixed one, none, or the empirical Bayes choice.

That choice is the fixed point of λ = effective degrees of freedom / Σ slopes² (MacKay, 1992).
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, row_blocks
from flexor_nb._scores.curvature import (
    Curvature,
    InverseHessian,
    block_curvature,
    curvature_at,
    is_dense,
    rows_for_curvature,
)
from flexor_nb._scores.likelihood import Likelihood, slopes_only
from flexor_nb._scores.solver import LOOSE, TIGHT, minimise

SEPARATION_RIDGE = 1e-3
_AUTOMATIC_RANGE = (0.01, 1e4)
# Stands for no ridge: too small to move an estimate, enough to pin down a column that is constant
# among the rows being fitted.
NO_RIDGE = 1e-8
_FIRM_RIDGE = 1.0


class Solution(NamedTuple):
    coefficients: Floats
    ridge: float
    curvature: Curvature
    separated: bool = False
    impossible_rows: int = 0


def solve(likelihood: Likelihood, ridge: float | Literal["auto"], on_pass: Callable[[], None]) -> Solution:
    first = 10.0 if ridge == "auto" else max(ridge, SEPARATION_RIDGE)
    start, subsample = likelihood.intercepts_only(), rows_for_curvature(likelihood)
    if subsample is not likelihood and is_dense(likelihood):
        # Fewer rows need a stronger ridge for the same protection against overfitting.
        start, _ = minimise(
            subsample, max(first, 1.0) * len(likelihood.x) / len(subsample.x), start, None, LOOSE
        )
    if ridge == "auto":
        return _empirical_bayes(likelihood, subsample, first, start, on_pass)
    if ridge <= NO_RIDGE:
        return maximum_likelihood(likelihood, start, None, TIGHT, on_pass)
    # With few rows an exact Hessian costs more than all the passes, and a firm ridge seldom needs one.
    is_easy = subsample is likelihood and ridge >= _FIRM_RIDGE
    blocks = block_curvature(likelihood, start, ridge) if is_easy else None
    coefficients, curvature = minimise(likelihood, ridge, start, blocks, on_pass=on_pass)
    return Solution(coefficients, ridge, curvature)


def maximum_likelihood(
    likelihood: Likelihood,
    start: Floats,
    curvature: Curvature | None,
    tolerance: float,
    on_pass: Callable[[], None] = lambda: None,
) -> Solution:
    """No ridge; or the fallback ridge, if that would predict some row's class with certainty.

    Where a level is merely absent from a class, the coefficients diverge but every probability has a
    limit, and that limit is used.
    """
    fallback, curvature = minimise(likelihood, SEPARATION_RIDGE, start, curvature, tolerance, on_pass)
    coefficients, nearer = fallback, curvature
    for ridge in (1e-5, NO_RIDGE):
        coefficients, nearer = minimise(
            likelihood, ridge, coefficients, nearer, min(tolerance, 1e-15), on_pass
        )
        certain, impossible = _diverging_rows(likelihood, coefficients, ridge)
        if certain:
            return Solution(fallback, SEPARATION_RIDGE, curvature, separated=True)
    return Solution(coefficients, NO_RIDGE, nearer, impossible_rows=impossible)


def _diverging_rows(likelihood: Likelihood, coefficients: Floats, ridge: float) -> tuple[int, int]:
    """The rows whose own class is becoming certain as the ridge shrinks, and those with a class that is
    becoming impossible.

    Where a maximum exists the logits settle. Otherwise some move by about 1 for each factor of e in the
    ridge, however small it is.
    """
    drift = InverseHessian(likelihood, coefficients, ridge).solve(ridge * slopes_only(coefficients)[None])[0]
    certain = impossible = 0
    for rows in row_blocks(len(likelihood.x), sum(likelihood.shape)):
        moves = drift @ likelihood.x[rows].T
        own = likelihood.labels[rows], np.arange(moves.shape[1])
        falling = np.count_nonzero(moves[own] - moves > 0.05, axis=0) * (likelihood.weights[rows] > 0)
        certain += int(np.count_nonzero(falling == likelihood.classes - 1))
        impossible += int(np.count_nonzero(falling))
    return certain, impossible


def _empirical_bayes(
    likelihood: Likelihood, subsample: Likelihood, first: float, start: Floats, on_pass: Callable[[], None]
) -> Solution:
    """The fixed point of ridge = degrees of freedom / Σ slopes², by secant steps in its logarithm."""
    exact = subsample is likelihood and is_dense(likelihood)
    precision, tolerance = (1e-7, TIGHT) if exact else (0.02, LOOSE)
    lowest, highest = np.log(_AUTOMATIC_RANGE)
    below, above = -np.inf, np.inf
    here, previous = float(np.log(first)), None
    coefficients, curvature = start, None
    for _ in range(50):
        ridge = float(np.exp(here))
        coefficients, curvature = minimise(likelihood, ridge, coefficients, curvature, tolerance, on_pass)
        fresh = curvature_at(subsample, coefficients, ridge)
        if subsample is likelihood:
            curvature = fresh
        squares = float(np.sum(coefficients[:, 1:] ** 2))
        excess = np.log(max(fresh.degrees_of_freedom, 1e-12) / max(squares, 1e-30)) - here
        below, above = (here, above) if excess > 0 else (below, here)
        slope = -0.7 if previous is None else (excess - previous[1]) / (here - previous[0])
        following = float(np.clip(here + np.clip(-excess / min(slope, -0.01), -2, 2), lowest, highest))
        if abs(following - here) < precision:
            break
        if not below < following < above:
            following = (below + above) / 2
        here, previous = following, (here, excess)
    coefficients, curvature = minimise(likelihood, ridge, coefficients, curvature, TIGHT, on_pass)
    return Solution(coefficients, ridge, curvature)
