"""Which sandwich an `inference` option stands for, whether it suits the data, and how it is described."""

import math

from flexor_nb._diagnostics.thresholds import ROWS_PER_COEFFICIENT
from flexor_nb._estimation.sandwich import Sandwich
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Logit, Scores
from flexor_nb._weighting.influence import Sources


def choose_sandwich(weighed: StageOne, plan: Plan) -> Sandwich:
    """With a bootstrap it is the cheapest one, which serves only for the estimates themselves."""
    if plan.inference == "sandwich":
        return Sandwich(Sources(scores=True, tilt=True))
    if plan.inference != "auto":
        return Sandwich(Sources(scores=False, tilt=False))
    if isinstance(plan.augment, str) and plan.augment == "lasso" and not weighed.weights.exact:
        # A regression on that many columns would fit the lasso's residuals, and leave no variance.
        return Sandwich(Sources(scores=False, tilt=False), small_sample=True, fixed_weights=True)
    return automatic_sandwich(weighed, calibrated=bool(weighed.weights.calibrations))


def automatic_sandwich(weighed: StageOne, calibrated: bool) -> Sandwich:
    """The choice that covered best in the simulations of docs/validation.md.

    The tilt is held fixed, because a result is about the pseudo-population as fitted. Allowing for the
    fitted scores narrows an interval, and narrows it too much after calibration or in a large model.
    """
    if calibrated or weighed.weights.scores is None or not isinstance(weighed.plan.mps, Logit):
        return Sandwich(Sources(scores=False, tilt=False), small_sample=True)
    units_per_row = len(weighed.sample.cells.sampling) / len(weighed.sample)
    enough_rows = units_per_row * rows_per_score_coefficient(weighed) >= ROWS_PER_COEFFICIENT
    return Sandwich(Sources(scores=enough_rows, tilt=False), small_sample=True)


def rows_per_score_coefficient(weighed: StageOne) -> float:
    logits = [] if weighed.weights.scores is None else weighed.weights.scores.logits
    return len(weighed.sample) / sum(logit.likelihood.parameters for logit in logits) if logits else math.inf


def describe_inference(weighed: StageOne, plan: Plan) -> str:
    censoring = "; the censoring weights are taken as known" * (plan.censoring == "covariates")
    return _of_the_weights(weighed, plan) + censoring


def _of_the_weights(weighed: StageOne, plan: Plan) -> str:
    choice, mps = plan.inference, weighed.plan.mps
    weighted, calibrated = weighed.method != "unweighted", bool(weighed.weights.calibrations)
    sampling = weighed.sample.cells.sampling
    clusters = f"{len(sampling):,} clusters" if sampling.is_clustered else ""
    if isinstance(choice, Bootstrap):
        how = f"resampling {clusters or 'rows'}"
        if choice.kind == "fractional":
            how = "with fractional weights" + (clusters and f" for {clusters}")
        steps = {
            "scores": weighted and not isinstance(mps, Scores),
            "shares": weighted and choice.refit_shares,
            "calibration": calibrated,
        }
        refitted = " and ".join(f"the {step}" for step, done in steps.items() if done)
        return f"bootstrap, {choice.replicates:,} replicates {how}" + (
            f", refitting {refitted}" if refitted else ""
        )
    sandwich, name = choose_sandwich(weighed, plan), "sandwich" + (clusters and f" over {clusters}")
    if sandwich.fixed_weights:
        return f"{name} on the lasso's held-out residuals, with the weights taken as known and t quantiles"
    parts = [name]
    if weighted:
        parts.append(
            "allowing for the estimated scores"
            if sandwich.sources.scores
            else "with the scores taken as known"
        )
    if calibrated:
        on_curves = weighed.weights.recipe.curves is not None
        parts.append("allowing for the calibration" + " on means, curves and products" * on_curves)
    if sandwich.small_sample:
        parts.append("with a leverage correction and t quantiles")
        if not weighed.weights.exact:
            parts.append("widened for the imbalance that is left in the means")
    elif clusters:
        parts.append("with t quantiles")
    return ", ".join(parts)
