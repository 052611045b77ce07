"""From scores to the weights of one pseudo-population, under any case weights c.

    w ∝ c · γ_s θ_z η(x) / δ_sz(x)

for study shares γ, group shares θ, tilt η and scores δ (Guha and Li, 2024, section 2.2). The calibration
then moves each group's covariate means to the population's, Σ c η x / Σ c η.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats, Mask, safe_log
from flexor_nb._data.layout import Cells
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._messages.errors import FitError
from flexor_nb._scores.model import ScoreFit
from flexor_nb._scores.solver import LOOSE
from flexor_nb._threads import threads_for
from flexor_nb._weighting import shares as optimiser
from flexor_nb._weighting.calibration import Calibrated, calibrate
from flexor_nb._weighting.shares import ShareRule, Shares
from flexor_nb._weighting.soft_balance import CalibratedUnits, Curves, balance_softly
from flexor_nb._weighting.tilts import AnyTilt, FlexorTilt, Outside, Subpopulation

# Keeps a weight and its square from underflowing to zero.
_SMALLEST_LOG_WEIGHT = -200.0
# A study that is left out keeps this much of its share, so that its cells' equations stay defined.
_NO_SHARE = 1e-30


class EmptyCell(FitError):
    """A cell has no weight, because the tilt or the case weights are zero throughout it."""

    def __init__(self, cell: int) -> None:
        super().__init__(cell)
        self.cell = cell


@dataclass(frozen=True, eq=False)
class Recipe:
    """Everything about a weighting that stays fixed when it is refitted."""

    x: Floats  # the design matrix, intercept first
    cells: Cells
    survey: Floats
    tilt: AnyTilt | None  # None for no weighting
    study_rule: ShareRule
    group_rule: ShareRule
    calibrate: Literal["groups", "cells"] | None
    curves: Curves | None = None  # for soft balance

    def threads(self) -> AbstractContextManager[None]:
        """As many as suit the calibration's regressions."""
        return threads_for(*(self.x if self.curves is None else self.curves.x).shape)

    @property
    def units(self) -> list[tuple[slice, slice]]:
        """The cells and the rows of each unit that is calibrated on its own."""
        if self.calibrate is None:
            return []
        size = self.cells.studies if self.calibrate == "groups" else 1
        rows = self.cells.group_slices if self.calibrate == "groups" else self.cells.slices
        return [(slice(unit * size, (unit + 1) * size), rows[unit]) for unit in range(len(rows))]


@dataclass(frozen=True, eq=False)
class WeightFit:
    """`normalised` is each row's weight, case weights included, and sums to 1.

    `population` is the same for the rows that define its covariates: all the rows weighted by the tilt,
    a target group or study, or an outside sample.
    """

    recipe: Recipe
    scores: ScoreFit | None
    case_weights: Floats
    shares: Shares
    normalised: Floats
    population: Floats
    calibration: CalibratedUnits | None = None

    @property
    def calibrations(self) -> tuple[Calibrated, ...]:
        return () if self.calibration is None else self.calibration.units

    @property
    def calibrated_population_x(self) -> Floats:
        """The columns that were calibrated, for the population's rows."""
        return self.population_x[:, 1:] if self.recipe.curves is None else self.recipe.curves.population_x

    @property
    def outside(self) -> Outside | None:
        return self.recipe.tilt if isinstance(self.recipe.tilt, Outside) else None

    @property
    def sampling(self) -> SamplingUnits:
        """Of the studies' rows, and below them any outside sample's."""
        own = self.recipe.cells.sampling
        return own if self.outside is None else own.followed_by(self.outside.sampling)

    @property
    def population_x(self) -> Floats:
        return self.recipe.x if self.outside is None else self.outside.x

    @property
    def exact(self) -> bool:
        return all(unit.exact for unit in self.calibrations)

    def refit(
        self,
        scores: ScoreFit | None,
        frequency: Floats,
        outside_frequency: Floats | None = None,
        refit_shares: bool = False,
        tolerance: float = LOOSE,
    ) -> "WeightFit":
        """The same weighting under other case weights, given the scores refitted to them."""
        recipe = self.recipe
        if self.outside is not None and outside_frequency is not None:
            theirs = outside_frequency * self.outside.case_weights
            membership = self.outside.membership.refit(np.r_[frequency * recipe.survey, theirs], tolerance)
            recipe = replace(recipe, tilt=replace(self.outside, case_weights=theirs, membership=membership))
        return fit_weights(recipe, scores, frequency, None if refit_shares else self.shares, self)


def fit_weights(
    recipe: Recipe,
    scores: ScoreFit | None,
    frequency: Floats,
    shares: Shares | None = None,
    like: WeightFit | None = None,
) -> WeightFit:
    """`shares` are chosen unless given. `like` is a nearby fit to start from."""
    cells, case_weights = recipe.cells, frequency * recipe.survey
    if recipe.tilt is None:
        totals = cells.grid(cells.sums(case_weights)) / case_weights.sum()
        weight = case_weights / case_weights.sum()
        return WeightFit(
            recipe, scores, case_weights, Shares(totals.sum(axis=0), totals.sum(axis=1)), weight, weight
        )

    assert scores is not None
    shares = shares or choose_shares(recipe, scores, frequency, like)
    log_tilt = recipe.tilt.logs(scores.logs, shares.cell) + safe_log(case_weights)
    log_weights = _bounded(log_tilt - cells.own(scores.logs) + cells.per_row(np.log(shares.cell)), cells)
    if isinstance(recipe.tilt, Outside):
        population = recipe.tilt.case_weights
    elif isinstance(recipe.tilt, Subpopulation):
        population = case_weights * cells.per_row(recipe.tilt.cells)
    else:
        population = np.exp(log_tilt - log_tilt.max())
    weight = np.exp(log_weights)
    weights = WeightFit(
        recipe, scores, case_weights, shares, weight / weight.sum(), population / population.sum()
    )
    return weights if recipe.calibrate is None else _calibrated(weights, log_weights, like)


def _bounded(log_weights: Floats, cells: Cells) -> Floats:
    largest = np.maximum.reduceat(log_weights, cells.bounds[:-1])
    if not np.isfinite(largest).all():
        raise EmptyCell(int(np.argmin(np.isfinite(largest))))
    log_weights -= largest.max()
    return np.maximum(log_weights, _SMALLEST_LOG_WEIGHT, out=log_weights, where=np.isfinite(log_weights))


def _calibrated(weights: WeightFit, log_weights: Floats, like: WeightFit | None) -> WeightFit:
    recipe, shares = weights.recipe, weights.shares.cell
    with recipe.threads():
        target = weights.population @ weights.calibrated_population_x
        x, earlier = recipe.x[:, 1:], None if like is None else like.calibration
        units = tuple(
            calibrate(
                x[rows],
                log_weights[rows],
                recipe.cells.counts[cells],
                shares[cells],
                target[: x.shape[1]],
                None if earlier is None else earlier.units[unit],
            )
            for unit, (cells, rows) in enumerate(recipe.units)
        )
        if recipe.curves is None:
            calibration = CalibratedUnits(units, np.arange(0))
        else:
            calibration = balance_softly(
                units, [rows for _, rows in recipe.units], recipe.curves, target, earlier
            )
    weight = np.empty_like(log_weights)
    for fit, (cells, rows) in zip(calibration.units, recipe.units, strict=True):
        weight[rows] = fit.normalised * shares[cells].sum()
    return replace(weights, normalised=weight, calibration=calibration)


def recalibrated(weights: WeightFit, rows: Mask, studies: Mask) -> WeightFit:
    """The same pseudo-population from these rows alone, and with the shares of these studies scaled up to 1.
    Weights that were not calibrated are calibrated in each group."""
    recipe, calibrated = weights.recipe, weights.calibration is not None
    if calibrated:
        log_weights = np.concatenate([unit.dual.log_weights for unit in weights.calibrations])
    else:
        log_weights, recipe = safe_log(weights.normalised), replace(recipe, calibrate="groups")
    study = weights.shares.study * np.where(studies, 1.0, _NO_SHARE)
    fewer = replace(weights, recipe=recipe, shares=replace(weights.shares, study=study / study.sum()))
    log_weights = _bounded(np.where(rows, log_weights, -np.inf), recipe.cells)
    return _calibrated(fewer, log_weights, weights if calibrated else None)


def ess_objective(recipe: Recipe, scores: ScoreFit, frequency: Floats) -> optimiser.Objective:
    """Log ESS before calibration, as a function of the cells' shares."""
    cells = recipe.cells
    if isinstance(recipe.tilt, FlexorTilt):
        return optimiser.optimal_tilt_objective(scores.logs, cells, frequency, recipe.survey)
    assert recipe.tilt is not None
    logs = recipe.tilt.logs(scores.logs, np.ones(len(cells))) - cells.own(scores.logs)
    logs += safe_log(recipe.survey * (frequency > 0))
    return optimiser.fixed_tilt_objective(np.exp(_bounded(logs, cells)), cells, frequency)


def choose_shares(
    recipe: Recipe, scores: ScoreFit, frequency: Floats, like: WeightFit | None = None
) -> Shares:
    totals = recipe.cells.grid(recipe.cells.sums(frequency * recipe.survey))
    among = recipe.study_rule.among
    by_study = totals.sum(axis=0) if among is None else totals[among]
    study = ShareRule.fixed(by_study) if recipe.study_rule.observed else recipe.study_rule
    group = ShareRule.fixed(totals.sum(axis=1)) if recipe.group_rule.observed else recipe.group_rule
    if like is None:
        starts = optimiser.starting_points(study, group, totals / totals.sum())
    else:
        starts = [Shares(study.nearest(like.shares.study), group.nearest(like.shares.group))]
    if not len(study.movable) and not len(group.movable):
        return starts[0]
    return optimiser.maximise_ess(ess_objective(recipe, scores, frequency), study, group, starts)
