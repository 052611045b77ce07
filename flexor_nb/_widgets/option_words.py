"""The words for each entry of the explorer's menus."""

from typing import Any

from flexor_nb._plan.weighting_options import Target

NO_COLUMN = {"group": "Choose…", "study": "None: there is one study", "sample_weight": "None"}

# The value, its name, and a line of help.
OPTIONS: dict[str, list[tuple[Any, str, str]]] = {
    "methods": [
        ("flexor", "FLEXOR", "The largest effective sample that has the shares you set."),
        ("igo", "IGO", "People who could be in any study and group; all shares equal."),
        ("ic", "IC", "Everyone in the pooled sample; all shares equal."),
        ("unweighted", "Unweighted", "The raw comparison, to see what weighting changed."),
    ],
    "mps": [
        ("logit", "Logistic regression", "Predicts each row's study and group. A good first choice."),
        ("random_forest", "Random forest", "Finds curves and interactions by itself. Needs many rows."),
        (
            "gradient_boosting",
            "Gradient boosting",
            "Finds curves and interactions by itself. Needs many rows.",
        ),
    ],
    "calibrate": [
        (True, "In each group", "Adjusts the weights until the groups' covariate means agree."),
        (
            "cells",
            "In each group of each study",
            "Stricter, and needs many rows of each group in each study.",
        ),
        (False, "None", "Uses the scores alone, so some imbalance remains."),
    ],
    "missing": [
        ("indicator", "Keep the row", "Fills the gap, and balances the groups on having one."),
        ("drop", "Leave the row out", "Uses only the rows that have every covariate."),
        ("error", "Stop and tell me", "Goes no further if any covariate has a gap."),
    ],
    "estimands": [
        ("mean", "Mean", "The average; for a category, each level's share."),
        ("median", "Median", "The middle value."),
        ("sd", "SD", "The spread."),
        ("variance", "Variance", "The SD squared."),
        ("cv", "CV", "The SD over the mean."),
        ("correlation", "Correlation", "Of each two outcomes."),
        ("covariance", "Covariance", "Of each two outcomes."),
    ],
    "contrasts": [
        ("difference", "Difference", "Group minus reference."),
        ("ratio", "Ratio", "Group over reference."),
        ("odds_ratio", "Odds ratio", "For shares and yes-or-no outcomes."),
    ],
    "inference": [
        ("auto", "Automatic", "The formula that suits your model. Instant."),
        ("sandwich", "Sandwich", "Allows for fitting the logit. Needs many rows."),
        ("known_scores", "Scores taken as known", "A formula that treats the scores as given."),
        ("bootstrap", "Bootstrap", "Repeats the analysis many times. Slower."),
    ],
    "resampling": [
        ("rows", "Rows", "Draws rows with replacement."),
        ("fractional", "Fractional weights", "Keeps every row. Too narrow with many covariates."),
    ],
    "simultaneous": [
        (None, "No adjustment", "Each interval holds by itself."),
        ("max-t", "Max-t", "The intervals hold together."),
        ("scheffe", "Scheffé", "Wider: they hold for any contrast of the groups."),
    ],
    "augment": [
        (None, "None", "A model of the outcome makes means doubly robust."),
        ("linear", "Linear", "Right if either this model or the scores are."),
        ("random_forest", "Random forest", "Flexible and cross-fitted. Slower."),
        ("gradient_boosting", "Gradient boosting", "Flexible and cross-fitted. Slower."),
    ],
    "check": [
        ("balance", "Balance", "Are the groups alike after weighting?"),
        ("ess", "Effective size", "How much information is left?"),
        ("weights", "Weights", "Do a few people carry the result?"),
        ("overlap", "Overlap", "Are there similar people in every group?"),
        ("people", "Who it is about", "How does the weighted population differ from your sample?"),
        ("scores", "Score models", "Would another score model do better?"),
    ],
    "measure": [
        ("smd", "Means", "The usual check. Calibration forces it, so look at the others too."),
        ("ks", "Whole distributions", "The largest gap between two groups' cumulative distributions."),
        ("variance_ratio", "Variances", "The largest ratio of two groups' variances."),
        ("second_order", "Squares and products", "Shows curves and interactions that the model missed."),
        ("within_studies", "Means within studies", "The groups compared inside each study."),
        ("between_studies", "Means between studies", "The studies compared with each other."),
    ],
    "estimates": [
        ("forest", "Comparisons", "How the groups differ."),
        ("groups", "Each group", "Each group's own values."),
        ("studies", "Each study", "Do the studies agree, and does one drive the result?"),
        ("cdf", "Distributions", "The whole distribution of a numeric outcome in each group."),
        ("correlations", "Correlations", "How the numeric outcomes go together in each group."),
    ],
}


def method_help(method: Any) -> str:
    if not isinstance(method, Target):
        return "It came with your plan, and is used as it is."
    if method.data is not None:
        return f"People like the {len(method.data):,} rows of your outside sample."
    return f"People like those in that {'group' if method.study is None else 'study'}."
