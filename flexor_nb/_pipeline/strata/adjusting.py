"""Which estimates within strata need a regression's help, and what it adjusts for."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from flexor_nb._arrays import Mask
from flexor_nb._data.design import term_matrix
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_gaps.reweighing import weights_of
from flexor_nb._estimation.strata.borrowing import Borrowing, Regressors
from flexor_nb._pipeline.missing_outcomes import shifts
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.strata.imbalance import uses
from flexor_nb._plan.plan import Plan
from flexor_nb._weighting.weights import WeightFit


def adjusted_measures(
    weighed: StageOne,
    weights: WeightFit,
    plan: Plan,
    measures: Sequence[Measure],
    absences: Mapping[Hashable, Mask],
    parts: Sequence[slice],
) -> list[Borrowing]:
    """`weights` are calibrated in each of the `parts`. Those of `weighed` define the population."""
    ends, regressors = np.cumsum([len(each.estimands) for each in measures]), _regressors(weighed, plan)
    wanted = np.zeros((ends[-1], len(parts)), dtype=bool)
    if weights.calibration is not None:
        inexact = [[not unit.exact for unit in weights_of(each, weights).calibrations] for each in measures]
        wanted[:] = np.repeat(inexact, np.diff(ends, prepend=0), axis=0)
        wanted |= weighed.weights.recipe.curves is not None and weights.recipe.curves is None
        omitted = {} if plan.missing_outcomes == "reweigh" else absences
        for name, shift in shifts(weighed.sample, weights.normalised, parts, omitted).items():
            affected = [uses(each, name) for measure in measures for each in measure.estimands]
            wanted |= np.outer(affected, shift > thresholds.SMD_WARNING)
    cells, small = weights.recipe.cells, None
    if weights.recipe.calibrate == "cells" and not cells.sampling.is_clustered:
        small = cells.counts < thresholds.ROWS_PER_COEFFICIENT * weights.recipe.x.shape[1]
    return [
        Borrowing(measure, weights, regressors, its, small)
        for measure, its in zip(measures, np.split(wanted, ends[:-1]), strict=True)
    ]


def _regressors(weighed: StageOne, plan: Plan) -> Regressors:
    sample, weights, curves = weighed.sample, weighed.weights, weighed.weights.recipe.curves
    if isinstance(plan.augment, str) and plan.augment == "lasso":
        x, population_x = (
            term_matrix(sample.design.terms, source.covariates, source.positions)[:, 1:]
            for source in (sample, weighed.outside or sample)
        )
        return Regressors(x, population_x, weights.population @ population_x, sparse=True)
    x, population_x = weights.recipe.x[:, 1:], weights.population_x[:, 1:]
    if curves is None:
        return Regressors(x, population_x, weights.population @ population_x)
    curves = curves.within_studies()
    target = weights.population @ curves.population_x
    # Where the groups were free to meet, the population is where they met.
    met = [
        weights.normalised[rows] @ curves.x[rows] / weights.normalised[rows].sum()
        for rows in sample.cells.group_slices
    ]
    target[curves.free] = np.mean(met, axis=0)[curves.free]
    return Regressors(curves.x, curves.population_x, target, terms=curves.x.shape[1] - x.shape[1])
