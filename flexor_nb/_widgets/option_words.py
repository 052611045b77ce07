"""The words for the menus that are no field of a plan. A field's words are in its declaration."""

from flexor_nb._plan.kinds import Choice
from flexor_nb._plan.weighting_options import Target

FROM_PLAN = "It came with your plan, and is used as it is."

MENUS: dict[str, list[Choice]] = {
    "resampling": [
        Choice("rows", "Rows", "Draws rows with replacement."),
        Choice("fractional", "Fractional weights", "Keeps every row. Too narrow with many covariates."),
    ],
    "check": [
        Choice("balance", "Balance", "Are the groups alike after weighting?"),
        Choice("ess", "Effective size", "How much information is left?"),
        Choice("weights", "Weights", "Do a few people carry the result?"),
        Choice("overlap", "Overlap", "Are there similar people in every group?"),
        Choice("people", "Who it is about", "How does the weighted population differ from your sample?"),
        Choice("missingness", "Missing values", "Which studies and groups lack a covariate or an outcome?"),
        Choice("scores", "Score models", "Would another score model do better?"),
    ],
    "measure": [
        Choice("smd", "Means", "The usual check. Calibration forces it, so look at the others too."),
        Choice("ks", "Whole distributions", "The largest gap between two groups' cumulative distributions."),
        Choice("variance_ratio", "Variances", "The largest ratio of two groups' variances."),
        Choice(
            "second_order", "Squares and products", "Shows curves and interactions that are still uneven."
        ),
        Choice("within_studies", "Means within studies", "The groups compared inside each study."),
        Choice("between_studies", "Means between studies", "The studies compared with each other."),
    ],
    "estimates": [
        Choice("forest", "Comparisons", "How the groups differ."),
        Choice("survival", "Survival curves", "Each group's curve over time, with and without weighting."),
        Choice("survival_by_study", "Curves by study", "The same in each study, weighted to one population."),
        Choice("groups", "Each group", "Each group's own values."),
        Choice("studies", "Each study", "Do the studies agree, and does one drive the result?"),
        Choice("subgroups", "Subgroups", "For whom is the effect larger?"),
        Choice("cdf", "Distributions", "The whole distribution of a numeric outcome in each group."),
        Choice("correlations", "Correlations", "How the numeric outcomes go together in each group."),
    ],
}


def method_help(method: object) -> str:
    if not isinstance(method, Target):
        return FROM_PLAN
    if method.data is not None:
        return f"People like the {len(method.data):,} rows of your outside sample."
    return f"People like those in that {'group' if method.study is None else 'study'}."
