"""The effect within each study, for the same population as the main result."""

from dataclasses import replace

import numpy as np

from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.imputation.reruns import in_each_table
from flexor_nb._pipeline.inference import automatic_sandwich, choose_sandwich
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.strata.adjusting import adjusted_measures
from flexor_nb._pipeline.strata.effects import StratumEffects, StratumEstimates
from flexor_nb._pipeline.strata.imbalance import imbalance_as_estimated
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._weighting.strata import within_studies
from flexor_nb._weighting.weights import fit_weights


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
    measures = adjusted_measures(weighed, weights, plan, estimated.measures, estimated.absences, cells.slices)
    pooled_sd = weighed.prepared.before.pooled(cells, "group").pooled_sd
    return StratumEstimates(
        sandwich_estimates(weights, measures, None, sandwich, cells.slices),
        imbalance_as_estimated(
            sample, weights, pooled_sd, estimated.measures, estimated.absences, by_study=True
        ),
        np.vstack([measure.steps for measure in measures]),
    )


def unadjusted_by_study(estimated: StageTwo) -> StratumEffects:
    """With no weights but a survey's, and no model."""
    weighed = estimated.weighed
    recipe = replace(weighed.weights.recipe, tilt=None, calibrate=None, curves=None)
    weights = fit_weights(recipe, None, np.ones(len(weighed.sample)))
    raw = replace(weighed, method="unweighted", weights=weights, outside=None, tables=None)
    return by_study(
        replace(estimated, weighed=raw, plan=replace(estimated.plan, augment=None, inference="auto"))
    )
