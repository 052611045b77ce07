"""Every field of a plan, declared once. docs/contributing.md says how to add one.

The checks, the plan file, the code, the docstrings, the flags and the explorer's controls follow from these.
"""

# ruff: noqa: RUF009  (Option.field() is dataclasses.field(), so no default is shared)

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from flexor_nb._data.coding.recode import Recode
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import suggestion
from flexor_nb._messages.wording import say, setting
from flexor_nb._plan import estimation_options, kinds
from flexor_nb._plan.estimation_options import AnyContrast, AnyEstimand, Bootstrap
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.kinds import Choice
from flexor_nb._plan.option import Option, Stage
from flexor_nb._plan.protocols import Estimator
from flexor_nb._plan.survival_options import Survival
from flexor_nb._plan.weighting_options import Classifier, Logit, Method, ScoreModel, Scores, Target, Tilt

# A mapping's labels are Any because a dict[str, float] is no Mapping[Hashable, float].
ShareChoice = str | Mapping[Any, float | tuple[float, float]] | None
TrialChoice = Sequence[Hashable] | Mapping[Any, Mapping[Any, float]] | None
SubgroupChoice = Sequence[Hashable] | Mapping[Any, Sequence[float]]

_SHARES = kinds.SharesByLabel(
    Choice("observed", "As in the data", "Each has the share that it has in the data."),
    Choice("equal", "Equal", "All have the same share."),
    Choice("free", "Largest effective sample", "The shares that give the largest effective sample in all."),
)
_TREES = "Finds curves and interactions by itself. Needs many rows."


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanFields:
    # fmt: off
    study: Hashable = Option(
        "Study", "The study, site or cohort of each row.",
        stage="scores", kind=kinds.OneColumn("None: there is one study"),
    ).field()
    group: Hashable = Option(
        "Group", "The treatment or exposure to compare.",
        stage="scores", kind=kinds.OneColumn("Choose…"),
    ).field()
    covariates: Sequence[Hashable] | None = Option(
        "Covariates", "The confounders to balance.",
        stage="scores", may_be_empty=True, kind=kinds.SeveralColumns(),
    ).field()
    outcomes: Sequence[Hashable] = Option(
        "Outcomes", "What is compared between the groups.",
        stage="estimates", default=(), kind=kinds.SeveralColumns(classes=(Survival,)),
    ).field()
    labels: Mapping[Any, str] | None = Option(
        "Labels", "What charts and reports call a column, with any unit in brackets: Birth weight (g).",
        stage="views", kind=kinds.TextByColumn(),
    ).field()
    methods: Sequence[Method] = Option(
        "Methods to compare", "The populations to weight to. The first is the main one.",
        stage="weights", default=("flexor", "igo", "ic", "unweighted"),
        kind=kinds.SeveralOf(
            Choice("flexor", "FLEXOR", "The largest effective sample that has the shares you set."),
            Choice("igo", "IGO", "Integrative generalized overlap: people who could be in any study and "
                   "group; all shares equal."),
            Choice("ic", "IC", "Integrative combined: everyone in the pooled sample; all shares equal."),
            Choice("unweighted", "Unweighted", "The raw comparison, to see what weighting changed."),
            classes=(Target, Tilt),
        ),
    ).field()
    study_shares: ShareChoice = Option(
        "Study shares",
        "Each study's part of the population. If left open, FLEXOR seeks the largest effective sample.",
        stage="weights", needs="shares", kind=_SHARES,
    ).field()
    group_shares: ShareChoice = Option(
        "Group shares",
        "How common each group really is, if you know. Otherwise FLEXOR takes them as in the data.",
        stage="weights", needs="shares", kind=_SHARES,
    ).field()
    mps: ScoreModel = Option(
        "Score model", "The model of the multiple propensity score: a row's chance of each study and group.",
        stage="scores", default=Logit(), needs="weights", flag="--scores",
        kind=kinds.OneOf(
            Choice(Logit(), "Logistic regression",
                   "Predicts each row's study and group. A good first choice."),
            Choice(Classifier("random_forest"), "Random forest", _TREES),
            Choice(Classifier("gradient_boosting"), "Gradient boosting", _TREES),
            classes=(Logit, Classifier, Scores),
        ),
    ).field()
    calibrate: bool | Literal["curves", "cells"] = Option(
        "Calibration", "A last adjustment of the weights, which makes the shares and the balance exact.",
        stage="weights", default=True, needs="weights",
        kind=kinds.OneOf(
            Choice(True, "In each group",
                   "Adjusts the weights until the groups' covariate means agree.", "groups"),
            Choice("curves", "Also on curves and products",
                   "Exact means, and balance on curves and products as far as the data can afford."),
            Choice("cells", "In each group of each study",
                   "Stricter, and needs many rows of each group in each study."),
            Choice(False, "None", "Uses the scores alone, so some imbalance remains.", "none"),
        ),
    ).field()
    categorical: Sequence[Hashable] = Option(
        "Categories", "Covariates or outcomes whose numbers are codes.",
        stage="scores", default=(), kind=kinds.SeveralColumns(),
    ).field()
    missing: Literal["indicator", "drop", "error"] | Impute | Imputed = Option(
        "If a covariate is missing", "What happens to a row that lacks a covariate.",
        stage="scores", default="indicator",
        kind=kinds.OneOf(
            Choice("indicator", "Keep the row", "Fills the gap, and balances the groups on having one."),
            Choice(Impute(), "Impute it",
                   "Draws several likely values for each gap, and pools the results. Slower."),
            Choice("drop", "Leave the row out", "Uses only the rows that have every covariate."),
            Choice("error", "Stop and tell me", "Goes no further if any covariate has a gap."),
            classes=(Impute, Imputed),
        ),
    ).field()
    exclude: Mapping[Any, Sequence[Hashable]] | None = Option(
        "Leave out", "The rows to leave out, by their values in a column: a study, a group or any other.",
        stage="scores", kind=kinds.LabelsByColumn(),
    ).field()
    sample_weight: Hashable = Option(
        "Survey weight", "The column that says how many people each row stands for.",
        stage="scores", kind=kinds.OneColumn(numeric=True),
    ).field()
    randomized: TrialChoice = Option(
        "Trials", "Studies that assigned the groups at random.",
        stage="scores", needs="weights", kind=kinds.Trials(),
    ).field()
    estimands: Sequence[AnyEstimand] = Option(
        "What to estimate", "The features of each outcome that are estimated in each group.",
        stage="estimates", default=("mean",),
        kind=estimation_options.ESTIMANDS,
    ).field()
    contrasts: Sequence[AnyContrast] = Option(
        "How to compare", "The comparisons between the groups.",
        stage="estimates", default=("difference",), may_be_empty=True,
        kind=estimation_options.CONTRASTS,
    ).field()
    reference: Hashable = Option(
        "Reference", "What each group is compared with.",
        stage="estimates",
        kind=kinds.OneGroup(
            Choice(None, "The first group", "Each of the other groups is compared with the first."),
            Choice("pairs", "Every pair", "Each group is compared with each other group."),
            Choice("others", "All the other groups", "Each group is compared with the rest together."),
        ),
    ).field()
    subgroups: SubgroupChoice = Option(
        "Subgroups", "The columns within whose levels to compare the groups too. A number is cut into bands.",
        stage="estimates", default=(), kind=kinds.ColumnsWithCuts(),
    ).field()
    inference: str | Bootstrap = Option(
        "Kind of interval", "How the standard errors and intervals are found.",
        stage="estimates", default="auto",
        kind=kinds.OneOf(
            Choice("auto", "Automatic", "The formula that suits your model. Instant."),
            Choice("sandwich", "Sandwich", "Allows for fitting the logit. Needs many rows."),
            Choice("known_scores", "Scores taken as known", "A formula that treats the scores as given."),
            Choice(Bootstrap(), "Bootstrap", "Repeats the analysis many times. Slower."),
            classes=(Bootstrap,),
        ),
    ).field()
    level: float = Option(
        "Confidence level", "How often an interval should hold the truth.",
        stage="estimates", default=0.95, kind=kinds.Proportion(),
    ).field()
    simultaneous: Literal["max-t", "scheffe"] | None = Option(
        "For many comparisons", "Adjusts the intervals and p-values so that they hold all together.",
        stage="estimates",
        kind=kinds.OneOf(
            Choice(None, "No adjustment", "Each interval holds by itself."),
            Choice("max-t", "Max-t", "The intervals hold together."),
            Choice("scheffe", "Scheffé", "Wider: they hold for any contrast of the groups."),
        ),
    ).field()
    augment: str | Estimator | None = Option(
        "Outcome model", "A model of the outcome, which corrects for imbalance that the weights leave.",
        stage="estimates", needs="weights",
        kind=kinds.OneOfOrRegressor(
            Choice(None, "None", "Uses the weights alone. A model of the outcome makes means doubly robust."),
            Choice("linear", "Linear", "Right if either this model or the scores are."),
            Choice("lasso", "Lasso", "Linear and cross-fitted, for very many covariates."),
            Choice("random_forest", "Random forest", "Flexible and cross-fitted. Slower."),
            Choice("gradient_boosting", "Gradient boosting", "Flexible and cross-fitted. Slower."),
        ),
    ).field()
    missing_outcomes: Literal["omit", "reweigh"] = Option(
        "If an outcome is missing", "What is done about the rows that lack an outcome.",
        stage="estimates", default="omit", needs="weights",
        kind=kinds.OneOf(
            Choice("omit", "Leave the row out", "For that outcome alone. The other rows keep their weights."),
            Choice("reweigh", "Reweigh the other rows",
                   "Rows that have the outcome stand in for similar rows that lack it."),
        ),
    ).field()
    censoring: Literal["cell", "covariates"] = Option(
        "Censoring", "For a time to an event: what may decide whose follow-up ends early.",
        stage="estimates", default="cell",
        kind=kinds.OneOf(
            Choice("cell", "Study and group only", "In one study and group, it is unrelated to the outcome."),
            Choice("covariates", "The covariates too",
                   "People who stay in follow-up stand in for similar people who left it."),
        ),
    ).field()
    cluster: Hashable = Option(
        "Cluster", "The column that ties rows together: a person with several rows, a household, a practice.",
        stage="scores", kind=kinds.OneColumn("None: each row stands alone"),
    ).field()
    independent: bool = Option(
        "Repeated identifiers", "Whether you know that the rows, or the clusters, are independent.",
        stage="scores", default=False,
        kind=kinds.OneOf(
            Choice(False, "Warn me", "Warns if an unused identifier has repeated values.", "no"),
            Choice(True, "They are independent", "Rows that share such a value are unrelated.", "yes"),
        ),
    ).field()
    recode: Sequence[Recode] = Option(
        "Repairs", "Changes to the analysis's own copy of the data: codes, labels, units and repeated rows.",
        stage="scores", default=(), kind=kinds.Repairs(classes=(Recode,)),
    ).field()
    amendments: Sequence[str] = Option(
        "Amendments", "What was changed after an estimate had been seen. Every report lists these sentences.",
        stage="reports", default=(), kind=kinds.Sentences(),
    ).field()
    # fmt: on


OPTIONS: Mapping[str, Option] = {each.name: each.metadata["option"] for each in fields(PlanFields)}


def option_named(name: str) -> Option:
    if name not in OPTIONS:
        raise PlanError(
            say("There is no option {}. {}", setting(f"`{name}`", repr(name)), suggestion(name, OPTIONS))
        )
    return OPTIONS[name]


def fields_of(*stages: Stage) -> tuple[str, ...]:
    return tuple(name for name, option in OPTIONS.items() if option.stage in stages)
