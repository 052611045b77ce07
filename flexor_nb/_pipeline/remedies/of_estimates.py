"""Remedies that change the outcome model, the estimands or the intervals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.outcome_gaps.reweighing import studies_with_every_group
from flexor_nb._messages.findings import Remedy, listed
from flexor_nb._pipeline.estimate_checks import ROWS_BEYOND_A_QUANTILE, overfit_findings
from flexor_nb._pipeline.remedies.case import Case
from flexor_nb._plan.estimation_options import AnyEstimand, Bootstrap, Quantile

_ENOUGH_REPLICATES = 500
_ROWS_FOR_BOOSTING = 200  # in each group


def model_outcomes(case: Case) -> Iterator[Remedy]:
    sample, known = case.sample, case.known_outcomes
    if case.plan.augment is not None or case.weighed.method == "unweighted" or known.min() < 2:
        return
    aim = "to correct for the imbalance that is left. This finding stays, since the weights do not change"
    if case.finding.code != "calibration_inexact":
        aim = "to stand in for the missing values. That is right if the covariates explain who lacks one"
    fewest = known.sum(axis=1).min()
    linear = [Remedy(f"Add a linear model of the outcome, {aim}.", {"augment": "linear"})]
    lasso = [Remedy(f"Add a lasso model of the outcome, {aim}.", {"augment": "lasso"})]
    if fewest >= thresholds.ROWS_PER_COEFFICIENT * sample.linear_coefficients:
        yield from linear
    else:
        yield from lasso + linear * bool(sample.fits_linear_model and fewest > sample.linear_coefficients)


def reweigh(case: Case) -> Iterator[Remedy]:
    yield Remedy(
        "Reweigh the rows that have the outcome, so that they stand for those that lack it. That is right if "
        "the covariates, the study and the group explain who lacks it.",
        {"missing_outcomes": "reweigh"},
    )


def reweigh_without_study(case: Case) -> Iterator[Remedy]:
    assert case.estimated is not None
    gaps = (case.estimated.absences[name] for name in case.finding.facts["outcomes"])
    if all(studies_with_every_group(case.sample.cells, ~absent).any() for absent in gaps):
        sentence = "Leave that study out for that outcome alone, and reweigh the rows of the other studies."
        yield Remedy(sentence, {"missing_outcomes": "reweigh"})


def model_gaps(case: Case) -> Iterator[Remedy]:
    for remedy in model_outcomes(case):
        yield Remedy(
            f"Let a {remedy.changes['augment']} model of the outcome stand in for the gaps instead. "
            "That is right only if its straight lines also hold where few rows have the outcome.",
            {**remedy.changes, "missing_outcomes": "omit"},
        )


def learn_curves(case: Case) -> Iterator[Remedy]:
    known, augment = case.known_outcomes, case.plan.augment
    is_straight = augment is None or (isinstance(augment, str) and augment in ("linear", "lasso"))
    is_possible = known.min() >= 2 and known.sum(axis=1).min() >= _ROWS_FOR_BOOSTING and find_spec("sklearn")
    if is_straight and is_possible and case.weighed.method != "unweighted":
        sentence = (
            "Add a gradient boosting model of the outcome, which learns the curves and corrects for them."
        )
        yield Remedy(sentence, {"augment": "gradient_boosting"})


def no_outcome_model(case: Case) -> Iterator[Remedy]:
    # These have a value whenever the group has outcomes, so only the model can be at fault.
    if {"mean", "cdf", "sd", "variance"} & set(case.finding.facts["estimands"]):
        sentence = "Use the weights without an outcome model. Any imbalance that they leave goes uncorrected."
        yield Remedy(sentence, {"augment": None})


def differences(case: Case) -> Iterator[Remedy]:
    if ratios := {"ratio", "odds_ratio"} & set(case.finding.facts["contrasts"]):
        kept = (
            each
            for each in case.plan.contrasts
            if not isinstance(each, str) or each not in {*ratios, "difference"}
        )
        yield Remedy(
            "Compare the groups by differences in place of ratios.", {"contrasts": ["difference", *kept]}
        )


def leave_out_contrasts(case: Case) -> Iterator[Remedy]:
    names = case.finding.facts["contrasts"]
    yield Remedy(
        f"Leave out the comparison {listed(names)}, and report the groups' own estimates.",
        {"contrasts": [each for each in case.plan.contrasts if getattr(each, "name", None) not in names]},
    )


def central_quantiles(case: Case) -> Iterator[Remedy]:
    assert case.estimated is not None
    edge = math.ceil(100 * ROWS_BEYOND_A_QUANTILE / max(case.estimated.results.groups.ess.min(), 1)) / 100
    if edge <= 0.5:
        top = round(1 - edge, 2)
        moved = [
            Quantile(min(max(each.q, edge), top)) if isinstance(each, Quantile) else each
            for each in case.plan.estimands
        ]
        yield Remedy(
            f"Move the outer quantiles in, to between {edge:g} and {top:g}.",
            {"estimands": [each for at, each in enumerate(moved) if each not in moved[:at]]},
        )


def medians(case: Case) -> Iterator[Remedy]:
    """Only the estimands that were named go, and the mean stays where it gives a category's shares."""
    assert case.estimated is not None
    named, plan = set(case.finding.facts["estimands"]), case.plan
    if "mean" in named and any(each.category is not None for each in case.estimated.results.groups.estimands):
        outcomes = case.finding.facts["outcomes"]
        sentence = f"Compare the medians of {listed(outcomes)}, in an analysis of their own."
        categorical = [name for name in plan.categorical if name not in plan.outcomes]
        yield Remedy(sentence, {"outcomes": outcomes, "estimands": ["median"], "categorical": categorical})
        return
    added: list[AnyEstimand] = ["median"] if named - {"covariance", "correlation"} else []
    added += [Quantile(0.25), Quantile(0.75)] if named & {"sd", "variance", "cv"} else []
    kept = [each for each in plan.estimands if getattr(each, "name", each) not in named and each not in added]
    if added:
        what = "medians" if len(added) == 1 else "medians and quartiles"
        yield Remedy(
            f"Compare {what} instead, which answers a different question.", {"estimands": [*added, *kept]}
        )


def automatic_intervals(case: Case) -> Iterator[Remedy]:
    sentence = "Use the automatic intervals, which keep every row and allow for a small sample."
    yield Remedy(sentence, {"inference": "auto"})


def fractional_bootstrap(case: Case) -> Iterator[Remedy]:
    assert isinstance(case.plan.inference, Bootstrap)
    fractional = replace(case.plan.inference, kind="fractional")
    if not any(overfit_findings(case.weighed, replace(case.plan, inference=fractional))):
        sentence = "Resample by fractional weights, so that every replicate keeps every row."
        yield Remedy(sentence, {"inference": fractional})


def more_replicates(case: Case) -> Iterator[Remedy]:
    assert isinstance(case.plan.inference, Bootstrap)
    more = replace(case.plan.inference, replicates=_ENOUGH_REPLICATES)
    yield Remedy(f"Draw {_ENOUGH_REPLICATES} replicates.", {"inference": more})
