"""weigh, estimate and analyze."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from flexor_nb._messages.errors import FlexorWarning, PlanError
from flexor_nb._messages.findings import Finding, listed
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_one import PreparedSample, prepare, roles_of, weigh_method
from flexor_nb._pipeline.stage_two import estimate_methods
from flexor_nb._plan.estimation_options import AnyContrast, AnyEstimand, Bootstrap
from flexor_nb._plan.plan import Plan, ShareChoice, with_fields
from flexor_nb._plan.weighting_options import Logit, Method, ScoreModel, method_names
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.weighting import Weighting

_DEFAULT_SCORES = Logit()


def weigh(
    data: Any,
    *,
    group: Hashable,
    covariates: Sequence[Hashable],
    study: Hashable = None,
    method: Method = "flexor",
    study_shares: ShareChoice = None,
    group_shares: ShareChoice = None,
    mps: ScoreModel = _DEFAULT_SCORES,
    calibrate: bool | Literal["curves", "cells"] = True,
    categorical: Sequence[Hashable] = (),
    missing: Literal["indicator", "drop", "error"] = "indicator",
    sample_weight: Hashable = None,
    randomized: Sequence[Hashable] | Mapping[Any, Mapping[Any, float]] | None = None,
) -> Weighting:
    """Weight the rows into one pseudo-population in which study, group and covariates are independent.

    It never sees an outcome.

    method: "flexor", "igo", "ic", "unweighted", `Target(...)` or `Tilt(f)`.
    study_shares, group_shares: "free", "equal", "observed", or `{label: share or (low, high)}` with the
        other labels free. FLEXOR's default is free studies and observed groups.
    mps: the score model, `Logit(...)`, `Classifier(...)` or `Scores(frame)`.
    calibrate: make shares and covariate means exact in each group (True), in each cell ("cells"), or not.
    categorical: numeric columns, outcomes too, whose values are codes.
    missing: for gaps in covariates, fill them in with an "indicator", "drop" the rows, or raise an "error".
    sample_weight: the column of survey weights.
    randomized: the studies that are trials with equal allocation, or `{study: {group: probability}}`.

    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age", "bmi"]
    ... )
    >>> bool(weighting.percent_ess > 50)
    True
    """
    plan = Plan(
        study=study,
        group=group,
        covariates=covariates,
        methods=[method],
        study_shares=study_shares,
        group_shares=group_shares,
        mps=mps,
        calibrate=calibrate,
        categorical=categorical,
        missing=missing,
        sample_weight=sample_weight,
        randomized=randomized,
    )
    (weighting,) = weigh_all(prepare(data, plan), plan)
    _warn_of_problems(weighting.findings)
    return weighting


def estimate(
    weighting: Weighting,
    outcomes: Sequence[Hashable],
    estimands: Sequence[AnyEstimand] = ("mean",),
    *,
    contrasts: Sequence[AnyContrast] = ("difference",),
    reference: Hashable = None,
    inference: str | Bootstrap = "auto",
    level: float = 0.95,
    simultaneous: Literal["max-t", "scheffe"] | None = None,
    augment: Any = None,
) -> Estimates:
    """Estimate features of the outcomes in each group, and compare the groups.

    outcomes: columns of the data that was weighed.
    estimands: "mean" (for a category, each level's share), "sd", "variance", "cv", "median", "covariance",
        "correlation", `Quantile(q)`, `CDF(at)` or `Functional(...)`.
    contrasts: "difference", "ratio", "odds_ratio" or `Contrast(...)`.
    reference: a group (by default the first), "pairs" or "others".
    inference: "auto", "sandwich", "known_scores" or `Bootstrap(...)`.
    simultaneous: "max-t" or "scheffe", for intervals and p-values that hold together.
    augment: an outcome model: "linear", "random_forest", "gradient_boosting" or a scikit-learn regressor.

    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age", "bmi"]
    ... )
    >>> fx.estimate(weighting, ["birthweight_g"], ["median", fx.CDF(2500)]).table.shape
    (6, 16)
    """
    if not isinstance(weighting, Weighting):
        raise PlanError(
            f"`estimate` needs the result of `weigh`, not a {type(weighting).__name__}. From an analysis, "
            "take result.weightings['flexor']."
        )
    weighed = weighting._weighed
    plan = replace(
        weighed.plan,
        outcomes=outcomes,
        estimands=estimands,
        contrasts=contrasts,
        reference=reference,
        inference=inference,
        level=level,
        simultaneous=simultaneous,
        augment=augment,
    )
    if augment is not None and weighed.method == "unweighted":
        raise PlanError("`augment` applies only to weighted methods. Remove it, or use 'flexor'.")
    estimates = Estimates(estimate_methods([weighed], plan)[0])
    _warn_of_problems(estimates.findings)
    return estimates


def analyze(data: Any, plan: Plan | None = None, **fields: Any) -> Analysis:
    """Both stages, for each of the plan's `methods`, on one score fit.

    `fields` are the arguments of `weigh` and `estimate`, with `methods` in place of `method`, and
    override the plan's.

    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), study="clinic", group="smoker",
    ...     covariates=["age", "bmi"], outcomes=["birthweight_g"],
    ... )
    >>> result.table["method"].unique().tolist()
    ['flexor', 'igo', 'ic', 'unweighted']
    """
    if plan is not None and not isinstance(plan, Plan):
        raise PlanError(
            f"`plan` must be a Plan, not a {type(plan).__name__}. Open a plan file with Plan.load(path)."
        )
    plan = with_fields(plan or Plan(), fields)
    prepared = prepare(data, plan)
    # A mistake in the outcomes should not wait for the score fit.
    read_outcomes(prepared.sample, plan)
    used = {name for names in roles_of(plan).values() for name in names}
    if idle := [name for name in plan.categorical if name not in used]:
        raise PlanError(
            f"`categorical` names {listed(idle)}, which is neither a covariate nor an outcome. Add it to "
            "one, or remove it."
        )
    analysis = estimate_all(weigh_all(prepared, plan), plan)
    _warn_of_problems(analysis.findings)
    return analysis


def weigh_all(prepared: PreparedSample, plan: Plan) -> list[Weighting]:
    return [
        Weighting(weigh_method(prepared, plan, method, name))
        for method, name in zip(plan.methods, method_names(plan.methods), strict=True)
    ]


def estimate_all(weightings: Sequence[Weighting], plan: Plan) -> Analysis:
    return Analysis(
        plan, tuple(map(Estimates, estimate_methods([each._weighed for each in weightings], plan)))
    )


def _warn_of_problems(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity == "problem":
            warnings.warn(finding.message, FlexorWarning, stacklevel=3)
