"""What must be true for the results to be causal effects."""

from collections.abc import Iterator

from flexor_nb._plan.weighting_options import Classifier, Scores
from flexor_nb._reporting.document import Block, Item, Items, Text, sentences
from flexor_nb._reporting.sections import survival
from flexor_nb._reporting.sections.imputation import imputation_assumptions
from flexor_nb._reporting.summary import Summary


def assumptions(summary: Summary) -> Iterator[Block]:
    if not summary.weighted:
        yield Text(
            "The main results are unadjusted. They describe how the groups differ, and are causal effects"
            " only if the groups were formed at random and in the same proportions in every study."
        )
    else:
        yield Text(
            "The differences are causal effects only if the following hold. The data cannot prove them."
        )
    yield Items(list(_items(summary)))


def _items(summary: Summary) -> Iterator[Item]:
    sample = summary.sample
    if summary.weighted:
        trials = len(summary.weighting.trials)
        if trials == len(sample.studies):
            yield Item(
                "The groups were randomised as stated, and people are analysed as allocated.",
                "Randomisation.",
            )
        else:
            where = (
                "Outside the trials" if trials else "Within each study" if len(sample.studies) > 1 else "Here"
            )
            yield Item(
                f"{where}, the covariates include everything that affects both a person's group and their "
                "outcome, and none of them is itself an effect of the group.",
                "No unmeasured confounding.",
            )
        anywhere = "any group and any study" if len(sample.studies) > 1 else "any group"
        yield Item(f"Every kind of person in the population could have been in {anywhere}.", "Overlap.")
        yield Item(_model(summary), "An adequate model.")
    if summary.weighting.is_transported:
        yield Item(
            "People in the outside population have the same outcomes, under each group, as people with the"
            " same covariates in the weighted mix of studies. Nothing unmeasured that changes the outcomes or"
            " the effect differs between them.",
            "Transport.",
        )
    yield _independence(summary)
    yield from survival.assumption(summary)
    codes = {finding.code for finding in (*summary.weighting.findings, *summary.first.findings)}
    lacks_outcomes = bool(codes & {"outcome_missing", "outcome_often_missing"})
    is_reweighed = lacks_outcomes and summary.weighted and summary.plan.missing_outcomes == "reweigh"
    gaps = sentences(
        (bool(codes & {"rows_incomplete", "rows_without_label"}) or (lacks_outcomes and not is_reweighed))
        and "People left out for a missing value are like those who remain in their group.",
        is_reweighed
        and "People who lack an outcome are like those who have it and share their group, study and "
        "covariates.",
        "covariate_filled" in codes
        and summary.weighted
        and "Where a covariate is missing, its unknown value does not confound the comparison.",
        imputation_assumptions(summary),
    )
    if gaps:
        yield Item(gaps, "Missing data.")
    if len(sample.studies) > 1:
        yield Item(
            "The intervals are for these studies and this population. They do not allow for how the effect "
            "might differ in a new study, as a random-effects summary and its prediction interval do.",
            "Scope.",
        )


def _independence(summary: Summary) -> Item:
    common = "the groups and outcomes mean the same throughout the data."
    if summary.sample.clusters is None:
        stated = " The analyst stated that the rows are independent." * summary.plan.independent
        return Item(
            f"One person's group does not affect another's outcome, each person appears once, and {common}"
            + stated,
            "Independent people, common definitions.",
        )
    return Item(
        f"Rows that share a value of {summary.names.phrase(summary.plan.cluster)} may be alike, but "
        "different clusters are "
        "independent. The intervals allow for that; they do not remove confounding by what a cluster's rows "
        f"share. One row's group does not affect another's outcome, and {common}",
        "Independent clusters, common definitions.",
    )


def _model(summary: Summary) -> str:
    plan = summary.plan
    if isinstance(plan.mps, Scores):
        scores = "The supplied propensity scores are close to the truth"
    elif isinstance(plan.mps, Classifier):
        scores = (
            "The classifier's probabilities are close to the truth, and few true ones lie below the floor"
        )
    else:
        scores = "The logistic model describes how the covariates decide who is in which group"
    if plan.augment is not None:
        return f"{scores}; or else the outcome model is right."
    if summary.weighting.calibration == "exact" and summary.weighting.balances_curves:
        return (
            f"{scores}; or else, for means, the outcomes depend on the covariates through straight lines, and"
            " through curves and products on which the groups were balanced well enough."
        )
    if summary.weighting.calibration == "exact":
        return f"{scores}; or else, for means, the outcomes depend linearly on the terms that were balanced."
    return f"{scores}."
