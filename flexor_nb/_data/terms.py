"""Splines and interactions: the columns that a model may add to the plain ones."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from flexor_nb._arrays import Floats, Integers, weighted_quantiles
from flexor_nb._data.encoding import Column, Covariate
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted

# Harrell's placement of four knots.
_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)


@dataclass(frozen=True)
class Standardised:
    """A column or term as z-scores."""

    source: "Column | Spline | Product"
    centre: float
    scale: float

    def values(self, covariates: Mapping[Hashable, Covariate], positions: Integers) -> Floats:
        values = self.source.values(covariates, positions)
        values -= self.centre
        values /= self.scale
        return values


@dataclass(frozen=True)
class Spline:
    """One curved piece of a restricted cubic spline, which is linear beyond the outer knots."""

    base: Standardised
    knots: tuple[float, float, float]  # its own, and the last two

    def values(self, covariates: Mapping[Hashable, Covariate], positions: Integers) -> Floats:
        x = self.base.values(covariates, positions)
        own, before_last, last = self.knots
        beyond = [np.maximum(x - knot, 0) ** 3 for knot in self.knots]
        return (beyond[0] - beyond[2]) / (last - own) - (beyond[1] - beyond[2]) / (last - before_last)


@dataclass(frozen=True)
class Product:
    """The product of two z-scored columns, so that it does not depend on their units."""

    left: Standardised
    right: Standardised

    def values(self, covariates: Mapping[Hashable, Covariate], positions: Integers) -> Floats:
        return self.left.values(covariates, positions) * self.right.values(covariates, positions)


def spline_terms(name: Hashable, base: Standardised, values: Floats, weights: Floats) -> list[Spline]:
    order = np.argsort(values)
    knots = np.unique(weighted_quantiles(values[order], np.cumsum(weights[order]), _KNOT_QUANTILES)).tolist()
    if len(knots) < 3:
        raise PlanError(
            f"{quoted(name)} has too few different values for a spline. Use it without one; "
            "marking it as categorical gives each of its values an effect of its own."
        )
    return [Spline(base, (knot, knots[-2], knots[-1])) for knot in knots[:-2]]


def product_terms(left: Sequence[Standardised], right: Sequence[Standardised]) -> list[Product]:
    return [Product(*pair) for pair in product(left, right)]
