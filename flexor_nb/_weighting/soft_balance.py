"""Soft balance: the calibration again, with the dictionary's terms beside the model's columns.

Unit g keeps its exact shares and means. Its slopes c_g on the terms get the penalty

    λ_g = κ · s_g · √(the units' median s),    s_g = Σ w² of its weights before this step, which sum to 1

so a term is balanced as far as the unit's effective size can afford. The root makes the bias that
is left fall faster than the standard error as N grows.

A population that the user named fixes the terms' target t. FLEXOR's and IGO's do not: their t is *free*,
the average of the units' own means, so the groups meet where they overlap and the larger moves further.
That is the minimum of Σ λ_g · dual_g under Σ λ_g c_g = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from flexor_nb._arrays import Floats, Integers
from flexor_nb._weighting.calibration import BALANCED, Calibrated, is_descent, not_converged

# κ. A smaller one leaves less bias, and costs more than a tenth in standard error where nothing bends.
PENALTY_FACTOR = 150.0


@dataclass(frozen=True, eq=False)
class Curves:
    """The model's columns and then the terms: for the rows, and for those that define the population."""

    x: Floats
    population_x: Floats
    free: Integers  # the columns with a free target
    with_study: Integers  # the products with a study's indicator

    def within_studies(self) -> "Curves":
        """For calibration by cell, which balances each study's covariates by itself."""
        kept = np.setdiff1d(np.arange(self.x.shape[1]), self.with_study)
        x = self.x[:, kept]
        population_x = x if self.population_x is self.x else self.population_x[:, kept]
        return Curves(x, population_x, np.flatnonzero(np.isin(kept, self.free)), np.arange(0))


@dataclass(frozen=True, eq=False)
class CalibratedUnits:
    """All the units of one weighting, which a free target ties together.

    With H_g a unit's Hessian, E the free columns, and S = Σ λ_g E' H_g⁻¹ E, moving the free target so
    that Σ λ_g c_g stays 0 takes λ_g H_g⁻¹ E S⁻¹ Σ_h E' β_h off any regression's slopes β_g.
    """

    units: tuple[Calibrated, ...]
    free: Integers

    @cached_property
    def penalties(self) -> Floats:
        """λ_g."""
        return np.array([unit.dual.penalties[-1] for unit in self.units])

    @cached_property
    def _schur_factor(self) -> tuple[Floats, bool]:
        free = np.ix_(self.free, self.free)
        parts = (unit.inverse_hessian[free] for unit in self.units)
        return cho_factor(sum(map(np.multiply, self.penalties, parts)), check_finite=False)

    def solve(self, gradients: Sequence[Floats]) -> list[Floats]:
        """Each unit's inverse Hessian applied to its own vector or columns, with the free target moving."""
        slopes = [unit.solve(own) for unit, own in zip(self.units, gradients, strict=True)]
        if not len(self.free):
            return slopes
        moved = np.zeros_like(slopes[0])
        moved[self.free] = cho_solve(self._schur_factor, sum(slopes)[self.free], check_finite=False)  # type: ignore[index]
        return [
            own - penalty * (unit.inverse_hessian @ moved)
            for unit, penalty, own in zip(self.units, self.penalties, slopes, strict=True)
        ]

    def coupling(self, place: int) -> Floats:
        """λ_g H_g⁻¹ E S⁻¹, as columns × free columns."""
        free_rows = self.units[place].inverse_hessian[self.free]
        return self.penalties[place] * cho_solve(self._schur_factor, free_rows, check_finite=False).T

    @property
    def gradients(self) -> Floats:
        """Units × columns."""
        gradients = np.array([unit.gradient for unit in self.units])
        gradients[:, self.free] -= gradients[:, self.free].mean(axis=0)
        return gradients

    @property
    def value(self) -> float:
        return float(self.penalties @ [unit.value for unit in self.units])


def balance_softly(
    on_means: Sequence[Calibrated],
    rows: Sequence[slice],
    curves: Curves,
    target: Floats,
    like: CalibratedUnits | None,
) -> CalibratedUnits:
    """From each unit's calibration on the means. A refit starts from `like`, and keeps its penalties."""
    units, terms = [], curves.x.shape[1] - len(on_means[0].slopes)
    if not terms:
        return CalibratedUnits(tuple(on_means), curves.free)
    squares = np.array([unit.normalised @ unit.normalised for unit in on_means])
    on_terms = PENALTY_FACTOR * squares * np.median(squares) ** 0.5 if like is None else like.penalties
    for place, (unit, its_rows) in enumerate(zip(on_means, rows, strict=True)):
        penalties = np.r_[unit.dual.penalties, np.full(terms, on_terms[place])]
        dual = replace(unit.dual, x=curves.x[its_rows], target=target, penalties=penalties)
        units.append(
            dual.at(np.r_[unit.slopes, np.zeros(terms)] if like is None else like.units[place].slopes)
        )
    start = CalibratedUnits(tuple(units), curves.free)
    return _newton(start, like or start)


def _newton(here: CalibratedUnits, curvature: CalibratedUnits) -> CalibratedUnits:
    """A Hessian costs as much as many steps, so one is kept for as long as it halves the gradient."""
    penalties, before = here.penalties[:, None], np.inf
    for _ in range(300):
        gradients = here.gradients
        if (largest := np.abs(gradients).max()) < BALANCED:
            return here
        if largest > before / 2:
            curvature = here
        before = largest
        steps = -np.array(curvature.solve(list(penalties * gradients))) / penalties
        slopes = np.array([unit.slopes for unit in here.units])
        for _ in range(60):
            moved = (unit.dual.at(its) for unit, its in zip(here.units, slopes + steps, strict=True))
            there = replace(here, units=tuple(moved))
            if is_descent(there.value, here.value, np.sum(penalties * gradients * steps), slopes):
                break
            steps *= 0.4
        else:
            break
        here = there
    raise not_converged()
