"""Functions of the groups' estimates T: a group's own value, and every kind of comparison.

    linear  a · T        ratio  (a · T) / (b · T), or the same of their odds        your own  f(T)

Each gives its gradient, for the delta method. Values have estimands and groups on the last two axes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide


def _combined(values: Floats, coefficients: Floats) -> Floats:
    """A group with no estimate spoils only the combinations that use it."""
    used = coefficients != 0
    return values[..., used] @ coefficients[used]


@dataclass(frozen=True, eq=False)
class Linear:
    coefficients: Floats

    def value(self, values: Floats) -> Floats:
        return _combined(values, self.coefficients)

    def gradient(self, values: Floats, errors: Floats) -> Floats:
        return np.broadcast_to(self.coefficients, values.shape)


@dataclass(frozen=True, eq=False)
class Ratio:
    """A ratio of two combinations of groups, or of their odds."""

    numerator: Floats
    denominator: Floats
    odds: bool = False

    def parts(self, values: Floats) -> tuple[Floats, Floats]:
        return _combined(values, self.numerator), _combined(values, self.denominator)

    def value(self, values: Floats) -> Floats:
        top, bottom = self.parts(values)
        return divide(top * (1 - bottom), bottom * (1 - top)) if self.odds else divide(top, bottom)

    def gradient(self, values: Floats, errors: Floats) -> Floats:
        top, bottom = self.parts(values)
        ratio = self.value(values)
        with np.errstate(all="ignore"):
            if self.odds:
                by_top, by_bottom = ratio / (top * (1 - top)), -ratio / (bottom * (1 - bottom))
            else:
                by_top, by_bottom = 1 / bottom, -ratio / bottom
            gradient = by_top[:, None] * self.numerator + by_bottom[:, None] * self.denominator
        return np.where((self.numerator != 0) | (self.denominator != 0), gradient, 0.0)


@dataclass(frozen=True, eq=False)
class HazardRatio:
    """exp(a · T), for the groups' log hazards T."""

    coefficients: Floats

    def value(self, values: Floats) -> Floats:
        logs = _combined(values, self.coefficients)
        return np.exp(np.where(np.abs(logs) < 50, logs, np.nan))  # it is tried on the other estimands too

    def gradient(self, values: Floats, errors: Floats) -> Floats:
        return np.where(self.coefficients != 0, self.value(values)[:, None] * self.coefficients, 0.0)


@dataclass(frozen=True, eq=False)
class Function:
    """The user's own function of one estimand's values in the groups."""

    function: Callable[[Floats], float]

    def value(self, values: Floats) -> Floats:
        found = np.array([self.function(groups) for groups in values.reshape(-1, values.shape[-1])])
        return np.where(np.isfinite(found), found, np.nan).reshape(values.shape[:-1])

    def gradient(self, values: Floats, errors: Floats) -> Floats:
        steps = np.nan_to_num(np.maximum(1e-4 * errors, 1e-13 * np.abs(values)))
        moves = [steps * unit for unit in np.eye(values.shape[1])]
        rises = np.stack([self.value(values + move) - self.value(values - move) for move in moves], axis=1)
        return divide(rises, 2 * steps, 0.0)

    def is_bent(self, values: Floats, errors: Floats, correlation: Floats) -> Mask:
        """Whether, two standard errors from the estimates, it is far from its tangent."""
        errors = np.nan_to_num(errors)
        slopes = self.gradient(values, errors) * errors
        reach = 2 * np.sqrt(np.abs(np.einsum("ek,ekl,el->e", slopes, correlation, slopes)))
        lengths, axes = np.linalg.eigh(correlation)
        centre, bent = self.value(values), np.zeros(len(values), dtype=bool)
        for axis in np.moveaxis(2 * axes * np.sqrt(np.maximum(lengths, 0))[:, None, :], 2, 0):
            for move in (axis, -axis):
                miss = self.value(values + move * errors) - centre - (slopes * move).sum(axis=1)
                bent |= ~(np.abs(miss) <= 0.5 * reach + 1e-9 * np.abs(centre))
        return bent & np.isfinite(centre)


Comparison = Linear | Ratio | HazardRatio | Function
