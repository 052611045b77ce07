"""The effect within each study, for the same population as the main result."""

from dataclasses import replace

import numpy as np

from flexor_nb._arrays import Mask
from flexor_nb._data.design import term_matrix
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.outcome_gaps.reweighing import weights_of
from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._estimation.strata.borrowing import Borrowing, Regressors
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.imputation.reruns import in_each_table
from flexor_nb._pipeline.inference import automatic_sandwich, choose_sandwich
from flexor_nb._pipeline.missing_outcomes import shifts
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.strata.effects import StratumEffects, StratumEstimates
from flexor_nb._pipeline.strata.imbalance import imbalance_as_estimated, uses
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._weighting.strata import within_studies
from flexor_nb._weighting.weights import WeightFit, fit_weights


def check_several_studies(estimated: StageTwo, method: str) -> None:
    if len(estimated.weighed.sample.studies) < 2:
        raise PlanError(
            setting(f"{method}()", "this view") + " needs two studies or more, and this analysis has one. "
            "Name the study column" + setting(" in `study`") + "."
        )


def check_comparisons(estimated: StageTwo, stratum: str) -> None:
    if not estimated.results.comparisons:
        raise PlanError(
            f"Effects by {stratum} are comparisons of the groups. Add a comparison"
            + setting(" to `contrasts`")
            + "."
        )


def by_study(estimated: StageTwo, method: str = "by_study") -> StratumEffects:
    check_several_studies(estimated, method)
    check_comparisons(estimated, "study")
    studies, is_weighted = estimated.weighed.sample.studies, estimated.weighed.method != "unweighted"
    every_one = np.ones(len(studies), dtype=bool)
    estimates = StratumEstimates.pooled(in_each_table(estimated, study_estimates, "Estimating in each study"))
    return StratumEffects(estimated.results, studies, estimates, every_one, is_weighted)


def study_estimates(estimated: StageTwo) -> StratumEstimates:
    weighed, plan = estimated.weighed, estimated.plan
    sample, weighted = weighed.sample, weighed.method != "unweighted"
    cells = sample.cells
    weights = within_studies(weighed.weights) if weighted else weighed.weights
    automatic = plan.inference == "auto" or isinstance(plan.inference, Bootstrap)
    sandwich = (
        automatic_sandwich(weighed, calibrated=weighted) if automatic else choose_sandwich(weighed, plan)
    )
    ends = np.cumsum([len(measure.estimands) for measure in estimated.measures])
    wanted, regressors = np.split(_left_unbalanced(estimated, weights), ends[:-1]), _regressors(estimated)
    measures = [
        Borrowing(measure, weights, regressors, its)
        for measure, its in zip(estimated.measures, wanted, strict=True)
    ]
    pooled_sd = weighed.prepared.before.pooled(cells, "group").pooled_sd
    return StratumEstimates(
        sandwich_estimates(weights, measures, None, sandwich, cells.slices),
        imbalance_as_estimated(
            sample, weights, pooled_sd, estimated.measures, estimated.absences, by_study=True
        ),
        np.vstack([measure.steps for measure in measures]),
    )


def _left_unbalanced(estimated: StageTwo, weights: WeightFit) -> Mask:
    """Estimands × cells: where the calibration is inexact, ignores curves, or is undone by gaps."""
    sample, estimands = estimated.weighed.sample, estimated.results.groups.estimands
    left = np.zeros((len(estimands), len(sample.cells)), dtype=bool)
    if weights.calibration is None:
        return left
    inexact = [
        [not unit.exact for unit in weights_of(each, weights).calibrations] for each in estimated.measures
    ]
    left[:] = np.repeat(inexact, [len(each.estimands) for each in estimated.measures], axis=0)
    left |= estimated.weighed.weights.recipe.curves is not None
    if estimated.plan.missing_outcomes == "reweigh":
        return left
    for name, shift in shifts(sample, weights.normalised, sample.cells.slices, estimated.absences).items():
        left |= np.outer([uses(each, name) for each in estimands], shift > thresholds.SMD_WARNING)
    return left


def _regressors(estimated: StageTwo) -> Regressors:
    weighed = estimated.weighed
    sample, weights, curves = weighed.sample, weighed.weights, weighed.weights.recipe.curves
    if isinstance(estimated.plan.augment, str) and estimated.plan.augment == "lasso":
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


def unadjusted_by_study(estimated: StageTwo) -> StratumEffects:
    """With no weights but a survey's, and no model."""
    weighed = estimated.weighed
    recipe = replace(weighed.weights.recipe, tilt=None, calibrate=None, curves=None)
    weights = fit_weights(recipe, None, np.ones(len(weighed.sample)))
    raw = replace(weighed, method="unweighted", weights=weights, outside=None, tables=None)
    return by_study(
        replace(estimated, weighed=raw, plan=replace(estimated.plan, augment=None, inference="auto"))
    )
