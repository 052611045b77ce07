"""Intervals for differences of shares (Newcombe, 1998) and of correlations (Zou, 2007).

Their standard errors shrink towards the ends of their range, so with few rows or few events the
symmetric interval misses on one side. These are built from each group's own, lopsided, interval: Wilson's
for a share, and Fisher's for a correlation. For the combination Σ_g a_g ψ_g of the groups' values ψ,

    end = Σ_g a_g ψ_g ± √(Σ_g Σ_h d_g R_gh d_h)

R is the correlation of the estimates. d_g is a_g times the distance from ψ_g to that end of its own interval
which moves the combination the same way.
"""

from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.groups import GroupEstimates


def wilson_end(share: Floats, size: Floats, critical: Floats) -> Floats:
    """The upper end of Wilson's interval, or for a negative critical value the lower."""
    pull = critical**2 / size
    reach = np.sign(critical) * np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return np.clip((share + pull / 2 + reach) / (1 + pull), 0, 1)


def binomial_size(groups: GroupEstimates) -> Floats:
    """The rows that would give a share its error; at 0 or 1, the effective number of sampling units."""
    with np.errstate(all="ignore"):
        size = divide(groups.values * (1 - groups.values), groups.errors**2)
    return np.where(size > 0, size, groups.effective_units)


@dataclass(frozen=True, eq=False)
class BoundedCombination:
    """A linear combination of groups, for the estimands at `places`."""

    places: Integers
    coefficients: Floats
    is_share: Mask
    values: Floats
    errors: Floats
    sizes: Floats
    correlation: Floats
    null: float = 0.0

    def _ends(self, critical: Floats) -> Floats:
        with np.errstate(all="ignore"):
            fisher = np.tanh(np.arctanh(self.values) + critical * self.errors / (1 - self.values**2))
            return np.where(self.is_share[:, None], wilson_end(self.values, self.sizes, critical), fisher)

    def interval(self, critical: Floats) -> Floats:
        ends = []
        for side in (-1, 1):
            arms = self.coefficients * np.abs(
                self._ends(side * np.sign(self.coefficients) * critical[:, None]) - self.values
            )
            length = np.sqrt(np.maximum(np.einsum("ek,ekl,el->e", arms, self.correlation, arms), 0))
            ends.append(self.values @ self.coefficients + side * length)
        return np.array(ends)


def combination_of(groups: GroupEstimates, coefficients: Floats, error: Floats) -> BoundedCombination | None:
    used = np.flatnonzero(coefficients)
    values, is_share = groups.values[:, used], groups.scales == Scale.LOGIT
    in_range = np.where(is_share[:, None], np.abs(values - 0.5) <= 0.5, np.abs(values) < 1).all(axis=1)
    places = np.flatnonzero((is_share | (groups.scales == Scale.FISHER)) & in_range & (error > 0))
    if not (groups.small_sample and len(places)):
        return None
    arrays = (array[np.ix_(places, used)] for array in (groups.values, groups.errors, binomial_size(groups)))
    values, errors, sizes = arrays
    correlation = groups.correlation[np.ix_(places, used, used)]
    return BoundedCombination(
        places, coefficients[used], is_share[places], values, errors, sizes, correlation
    )
