"""The estimands of a time to an event, as measures. Each is for one kind of event of one outcome.

    risk  F(t)        restricted mean  t − ∫₀ᵗ F        quantile  min{t : F(t) ≥ q}

A hazard ratio belongs to no one group. Its measure gives each group's log hazard β, which means something
only beside another group's.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.distribution import Distribution
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.measure import Linearised, Measure
from flexor_nb._estimation.outcome_gaps.reweighing import Reweighed
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._estimation.survival.cox import CoxFit
from flexor_nb._estimation.survival.incidence import GroupCurve
from flexor_nb._estimation.survival.risk_sets import FollowUp, RiskSets
from flexor_nb._weighting.weights import WeightFit


@dataclass(frozen=True, eq=False)
class SurvivalMeasure(ABC):
    estimands: Sequence[Estimand]
    follow_up: FollowUp
    kind: int

    @abstractmethod
    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised: ...

    @abstractmethod
    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats: ...

    def part(self, which: slice) -> Self:
        return replace(self, estimands=self.estimands[which])

    @property
    def points(self) -> Floats:
        return np.array([each.point for each in self.estimands], dtype=float)

    def curve(self, rows: slice, weights: WeightFit) -> GroupCurve:
        return GroupCurve.of(self.follow_up, rows, weights.normalised, self.kind)

    def seen(self, rows: slice) -> Mask:
        return np.repeat(self.follow_up.seen(rows)[:, None], len(self.estimands), axis=1)


def survival_part(measure: Measure) -> SurvivalMeasure | None:
    """The measure itself, or the one that it reweighs. None for an ordinary outcome."""
    inner = measure.measure if isinstance(measure, Reweighed) else measure
    return inner if isinstance(inner, SurvivalMeasure) else None


class CurveSums(SurvivalMeasure):
    """Risks, or else restricted means. The time of each is its estimand's `point`."""

    @property
    def _areas(self) -> bool:
        return self.estimands[0].name == "restricted_mean"

    def _values(self, curve: GroupCurve) -> Floats:
        sums = curve.sums(self.points, self._areas)
        return self.points - sums if self._areas else sums

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        curve, weight, seen = self.curve(rows, weights), weights.normalised[rows], self.seen(rows)
        pseudo = curve.pseudo_outcomes(self.points, self._areas)
        values = np.where(self.points <= curve.known_until, self._values(curve), np.nan)
        followed = np.ones(len(values))
        if not self._areas and (values == 0).any():
            lost = np.concatenate([np.where(c.sets.kinds == 0, c.sets.exits, np.inf) for c in curve.cells])
            for at in np.flatnonzero(values == 0):
                followed[at] -= weight @ (lost < self.points[at]) / (weight @ seen[:, at])
        return Linearised(values, seen, weight, -pseudo if self._areas else pseudo, followed=followed)

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        return np.array([self._values(self.curve(rows, fit)) for fit in fits])


class CensoredDistribution(Distribution):
    """A CDF that may stop short of 1. Beyond it there is no estimate, and a limit is infinite."""

    @property
    def estimate(self) -> float:
        reached = float(self.quantiles(np.zeros(1))[0])
        return reached if np.isfinite(reached) else np.nan

    def quantiles(self, shifts: Floats) -> Floats:
        places = np.searchsorted(self.cumulative, self.level + shifts - 1e-12)
        return np.r_[self.ordered, np.inf][places]

    def inverse_density(self, cdf_error: float) -> float:
        """From as much of the interval as the curve reaches."""
        top = float(self.cumulative[-1])
        whole = Distribution(min(self.level / top, 1.0), self.values, self.ordered, self.cumulative / top)
        return whole.inverse_density(cdf_error / top) / top


class CurveQuantiles(SurvivalMeasure):
    """The level of each is its estimand's `point`."""

    def _distributions(self, curve: GroupCurve) -> list[Distribution | None]:
        times, risks = curve.by_event()
        found = [CensoredDistribution(level, times, times, risks) for level in self.points.tolist()]
        return [each if np.isfinite(each.estimate) else None for each in found]

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        curve = self.curve(rows, weights)
        found = self._distributions(curve)
        times = np.array([-1.0 if each is None else each.values[each.indicator()].max() for each in found])
        pseudo = curve.pseudo_outcomes(times, areas=False)
        return Linearised(
            _estimates(found), self.seen(rows), weights.normalised[rows], pseudo, distributions=found
        )

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        return np.array([_estimates(self._distributions(self.curve(rows, fit))) for fit in fits])


def _estimates(distributions: Sequence[Distribution | None]) -> Floats:
    return np.array([np.nan if each is None else each.estimate for each in distributions])


class LogHazards(SurvivalMeasure):
    """One estimand. For a group's rows the fit is of all the studies, and for a cell's of its study alone."""

    @cached_property
    def _latest(self) -> WeakKeyDictionary[WeightFit, tuple[int | None, CoxFit]]:
        """Each group asks for the same fit."""
        return WeakKeyDictionary()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_latest"}

    def strata(self, study: int | None = None) -> list[list[RiskSets]]:
        count = self.follow_up.cells.studies
        return [self.follow_up.sets[each::count] for each in (range(count) if study is None else [study])]

    def fit(self, weights: WeightFit, study: int | None = None) -> CoxFit:
        if weights not in self._latest or self._latest[weights][0] != study:
            self._latest[weights] = study, CoxFit(self.strata(study), weights.normalised, self.kind)
        return self._latest[weights][1]

    def _group_and_study(self, rows: slice) -> tuple[int, int | None]:
        own, sets = self.follow_up.within(rows), self.follow_up.sets
        group, study = divmod(sets.index(own[0]), self.follow_up.cells.studies)
        return group, study if len(own) < self.follow_up.cells.studies else None

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        group, study = self._group_and_study(rows)
        fit, weight, seen = self.fit(weights, study), weights.normalised[rows], self.seen(rows)
        own = fit.influences[:, rows]
        # What a row does to its own group's hazard, against the average of the others'.
        against_others = own[group] - (own.sum(axis=0) - own[group]) / max(len(fit.free), 1)
        pseudo = divide(against_others * (weight @ seen), weight, 0.0)[:, None]
        piece, rest = Linearised(fit.log_hazards[[group]], seen, weight, pseudo), fit.influences[group].copy()
        rest[rows] -= piece.by_weight[:, 0]
        return replace(piece, by_every_weight=rest[:, None])

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        group, study = self._group_and_study(rows)
        return np.array([self.fit(each, study).log_hazards[[group]] for each in fits])
