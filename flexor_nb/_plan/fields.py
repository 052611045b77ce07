"""Every field of a plan, declared once. docs/contributing.md says how to add one.

The checks, the plan file, the code, the docstrings, the flags and the explorer's controls follow from these.
"""

# ruff: noqa: RUF009  (Option.field() is dataclasses.field(), so no default is shared)

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import suggestion
from flexor_nb._plan import kinds
from flexor_nb._plan.estimation_options import (
    CDF,
    CONTRASTS,
    ESTIMANDS,
    AnyContrast,
    AnyEstimand,
    Bootstrap,
    Contrast,
    Functional,
    Quantile,
)
from flexor_nb._plan.kinds import Choice
from flexor_nb._plan.option import Option, Stage
from flexor_nb._plan.protocols import Estimator
from flexor_nb._plan.weighting_options import Classifier, Logit, Method, ScoreModel, Scores, Target, Tilt

# A mapping's labels are Any because a dict[str, float] is no Mapping[Hashable, float].
ShareChoice = str | Mapping[Any, float | tuple[float, float]] | None
TrialChoice = Sequence[Hashable] | Mapping[Any, Mapping[Any, float]] | None

_SHARES = kinds.SharesByLabel(
    Choice("observed", "As in the data", "Each has the share that it has in the data."),
    Choice("equal", "Equal", "All have the same share."),
    Choice("free", "Most precise", "The shares that give the largest effective sample."),
)
_TREES = "Finds curves and interactions by itself. Needs many rows."


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanFields:
    study: Hashable = Option(
        kinds.OneColumn("None: there is one study"),
        "scores",
        "Study",
        "The study, site or cohort of each row.",
    ).field()
    group: Hashable = Option(
        kinds.OneColumn("Choose…"), "scores", "Group", "The treatment or exposure to compare."
    ).field()
    covariates: Sequence[Hashable] | None = Option(
        kinds.SeveralColumns(), "scores", "Covariates", "The confounders to balance.", may_be_empty=True
    ).field()
    outcomes: Sequence[Hashable] = Option(
        kinds.SeveralColumns(), "estimates", "Outcomes", "What is compared between the groups.", default=()
    ).field()
    methods: Sequence[Method] = Option(
        kinds.SeveralOf(
            Choice("flexor", "FLEXOR", "The largest effective sample that has the shares you set."),
            Choice("igo", "IGO", "People who could be in any study and group; all shares equal."),
            Choice("ic", "IC", "Everyone in the pooled sample; all shares equal."),
            Choice("unweighted", "Unweighted", "The raw comparison, to see what weighting changed."),
            classes=(Target, Tilt),
        ),
        stage="weights",
        title="Methods to compare",
        help="The populations to weight to. The first is the main one.",
        default=("flexor", "igo", "ic", "unweighted"),
    ).field()
    study_shares: ShareChoice = Option(
        _SHARES,
        stage="weights",
        title="Study shares",
        help="Each study's part of the population. FLEXOR chooses them for precision unless you set them.",
        needs="shares",
    ).field()
    group_shares: ShareChoice = Option(
        _SHARES,
        stage="weights",
        title="Group shares",
        help="How common each group really is, if you know. Otherwise FLEXOR takes them as in the data.",
        needs="shares",
    ).field()
    mps: ScoreModel = Option(
        kinds.OneOf(
            Choice(
                Logit(), "Logistic regression", "Predicts each row's study and group. A good first choice."
            ),
            Choice(Classifier("random_forest"), "Random forest", _TREES),
            Choice(Classifier("gradient_boosting"), "Gradient boosting", _TREES),
            classes=(Logit, Classifier, Scores),
        ),
        stage="scores",
        title="Score model",
        help="The model of the multiple propensity score: a row's chance of each study and group.",
        default=Logit(),
        needs="weights",
        flag="--scores",
    ).field()
    calibrate: bool | Literal["curves", "cells"] = Option(
        kinds.OneOf(
            Choice(
                True,
                "In each group",
                "Adjusts the weights until the groups' covariate means agree.",
                "groups",
            ),
            Choice(
                "curves",
                "Also on curves and products",
                "Exact means in each group, and balance on curves and products as far as the data allow.",
            ),
            Choice(
                "cells",
                "In each group of each study",
                "Stricter, and needs many rows of each group in each study.",
            ),
            Choice(False, "None", "Uses the scores alone, so some imbalance remains.", "none"),
        ),
        stage="weights",
        title="Calibration",
        help="A last adjustment of the weights, which makes the shares and the balance exact.",
        default=True,
        needs="weights",
    ).field()
    categorical: Sequence[Hashable] = Option(
        kinds.SeveralColumns(), "scores", "Categories", "Covariates or outcomes whose numbers are codes.", ()
    ).field()
    missing: Literal["indicator", "drop", "error"] = Option(
        kinds.OneOf(
            Choice("indicator", "Keep the row", "Fills the gap, and balances the groups on having one."),
            Choice("drop", "Leave the row out", "Uses only the rows that have every covariate."),
            Choice("error", "Stop and tell me", "Goes no further if any covariate has a gap."),
        ),
        stage="scores",
        title="If a covariate is missing",
        help="What happens to a row that lacks a covariate.",
        default="indicator",
    ).field()
    sample_weight: Hashable = Option(
        kinds.OneColumn(numeric=True),
        stage="scores",
        title="Survey weight",
        help="The column that says how many people each row stands for.",
    ).field()
    randomized: TrialChoice = Option(
        kinds.Trials(), "scores", "Trials", "Studies that assigned the groups at random.", needs="weights"
    ).field()
    estimands: Sequence[AnyEstimand] = Option(
        kinds.SeveralOf(*ESTIMANDS, classes=(Quantile, CDF, Functional)),
        stage="estimates",
        title="What to estimate",
        help="The features of each outcome that are estimated in each group.",
        default=("mean",),
    ).field()
    contrasts: Sequence[AnyContrast] = Option(
        kinds.SeveralOf(*CONTRASTS, classes=(Contrast,)),
        stage="estimates",
        title="How to compare",
        help="The comparisons between the groups.",
        default=("difference",),
        may_be_empty=True,
    ).field()
    reference: Hashable = Option(
        kinds.OneGroup(
            Choice(None, "The first group", "Each of the other groups is compared with the first."),
            Choice("pairs", "Every pair", "Each group is compared with each other group."),
            Choice("others", "All the other groups", "Each group is compared with the rest together."),
        ),
        stage="estimates",
        title="Reference",
        help="What each group is compared with.",
    ).field()
    inference: str | Bootstrap = Option(
        kinds.OneOf(
            Choice("auto", "Automatic", "The formula that suits your model. Instant."),
            Choice("sandwich", "Sandwich", "Allows for fitting the logit. Needs many rows."),
            Choice("known_scores", "Scores taken as known", "A formula that treats the scores as given."),
            Choice(Bootstrap(), "Bootstrap", "Repeats the analysis many times. Slower."),
            classes=(Bootstrap,),
        ),
        stage="estimates",
        title="Kind of interval",
        help="How the standard errors and intervals are found.",
        default="auto",
    ).field()
    level: float = Option(
        kinds.Proportion(),
        "estimates",
        "Confidence level",
        "How often such an interval holds the truth.",
        0.95,
    ).field()
    simultaneous: Literal["max-t", "scheffe"] | None = Option(
        kinds.OneOf(
            Choice(None, "No adjustment", "Each interval holds by itself."),
            Choice("max-t", "Max-t", "The intervals hold together."),
            Choice("scheffe", "Scheffé", "Wider: they hold for any contrast of the groups."),
        ),
        stage="estimates",
        title="For many comparisons",
        help="Adjusts the intervals and p-values so that they hold all together.",
    ).field()
    augment: str | Estimator | None = Option(
        kinds.OneOfOrRegressor(
            Choice(None, "None", "Uses the weights alone. A model of the outcome makes means doubly robust."),
            Choice("linear", "Linear", "Right if either this model or the scores are."),
            Choice("lasso", "Lasso", "Linear and cross-fitted, for very many covariates."),
            Choice("random_forest", "Random forest", "Flexible and cross-fitted. Slower."),
            Choice("gradient_boosting", "Gradient boosting", "Flexible and cross-fitted. Slower."),
        ),
        stage="estimates",
        title="Outcome model",
        help="A model of the outcome, which corrects for imbalance that the weights leave.",
        needs="weights",
    ).field()


OPTIONS: Mapping[str, Option] = {each.name: each.metadata["option"] for each in fields(PlanFields)}


def option_named(name: str) -> Option:
    if name not in OPTIONS:
        raise PlanError(f"There is no option `{name}`. {suggestion(name, OPTIONS)}")
    return OPTIONS[name]


def fields_of(*stages: Stage) -> tuple[str, ...]:
    return tuple(name for name, option in OPTIONS.items() if option.stage in stages)
