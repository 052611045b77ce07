"""weigh, estimate and analyze."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from flexor_nb._data.coding.recode import Recode
from flexor_nb._messages.errors import FlexorWarning, PlanError
from flexor_nb._messages.findings import Finding, listed
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_one import prepare, roles_of
from flexor_nb._pipeline.strata.bands import check_subgroups
from flexor_nb._plan.docstrings import with_field_help
from flexor_nb._plan.estimation_options import AnyContrast, AnyEstimand, Bootstrap
from flexor_nb._plan.fields import OPTIONS, ShareChoice, SubgroupChoice, TrialChoice
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.plan import Plan, given_plan
from flexor_nb._plan.protocols import DataTable, Estimator
from flexor_nb._plan.weighting_options import Logit, Method, ScoreModel
from flexor_nb._progress import in_notebook
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.stages import estimate_all, weigh_all
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails

_DEFAULT_SCORES = Logit()


@with_field_help
def weigh(
    data: DataTable,
    *,
    group: Hashable,
    covariates: Sequence[Hashable],
    study: Hashable = None,
    labels: Mapping[Any, str] | None = None,
    method: Method = "flexor",
    study_shares: ShareChoice = None,
    group_shares: ShareChoice = None,
    mps: ScoreModel = _DEFAULT_SCORES,
    calibrate: bool | Literal["curves", "cells"] = True,
    categorical: Sequence[Hashable] = (),
    missing: Literal["indicator", "drop", "error"] | Impute | Imputed = "indicator",
    sample_weight: Hashable = None,
    randomized: TrialChoice = None,
    cluster: Hashable = None,
    independent: bool = False,
    recode: Sequence[Recode] = (),
    exclude: Mapping[Any, Sequence[Hashable]] | None = None,
) -> Weighting:
    """Weight the rows into one pseudo-population in which study, group and covariates are independent.

    It never sees an outcome.

    Parameters
    ----------
    data : pandas, Polars or Arrow table
        A row for each person.
    method : 'flexor' or 'igo' or 'ic' or 'unweighted' or Target(...) or Tilt(...), default 'flexor'
        The population to weight to: one of the `methods` that `Plan` describes.
    {fields}

    Returns
    -------
    Weighting
        The weights, with their effective sample size, balance and findings. `estimate` takes it.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age", "bmi"]
    ... )
    >>> bool(weighting.percent_ess > 50)
    True
    """
    plan = Plan(methods=[method], **_fields_among(locals()))
    if not isinstance(missing, str):
        cause = (
            "the imputation model must hold the outcomes, or the filled rows stay confounded, and `weigh` "
            "never sees one"
            if isinstance(missing, Impute)
            else "each table has weights of its own, and only their estimates can be pooled"
        )
        raise PlanError(
            f"`weigh` cannot take {type(missing).__name__}: {cause}. Give it to `analyze`, whose "
            "`weightings` have the weights and their checks."
        )
    (weighting,) = weigh_all(prepare(data, plan), plan)
    _warn_of_problems(weighting.findings)
    return weighting


@with_field_help
def estimate(
    weighting: Weighting,
    outcomes: Sequence[Hashable],
    estimands: Sequence[AnyEstimand] = ("mean",),
    *,
    contrasts: Sequence[AnyContrast] = ("difference",),
    reference: Hashable = None,
    subgroups: SubgroupChoice = (),
    labels: Mapping[Any, str] | None = None,
    inference: str | Bootstrap = "auto",
    level: float = 0.95,
    simultaneous: Literal["max-t", "scheffe"] | None = None,
    missing_outcomes: Literal["omit", "reweigh"] = "omit",
    augment: str | Estimator | None = None,
    censoring: Literal["cell", "covariates"] = "cell",
) -> Estimates:
    """Estimate features of the outcomes in each group, and compare the groups.

    Parameters
    ----------
    weighting : Weighting
        The result of `weigh`. The outcomes are read from the table that it weighed.
    {fields}

    Returns
    -------
    Estimates
        Its `table` has a line for each estimate and comparison, with the standard error and interval.

    Examples
    --------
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
    details = WeightingDetails.of(weighting)
    plan = replace(details.plan, **_fields_among(locals()))
    plan = replace(plan, labels={**(details.plan.labels or {}), **(plan.labels or {})})
    weighting = details.with_labels(plan)
    for name in ("augment", "missing_outcomes"):
        if details.option == "unweighted" and getattr(plan, name) != OPTIONS[name].default:
            raise PlanError(f"`{name}` applies only to weighted methods. Remove it, or use 'flexor'.")
    (estimates,) = WeightingDetails.estimate([weighting], plan)
    _warn_of_problems(estimates.findings)
    return estimates


@with_field_help
def analyze(data: DataTable, plan: Plan | None = None, **fields: Any) -> Analysis:
    """Weight the rows by each method, and estimate the outcomes with each set of weights.

    It does `weigh` and `estimate` on one fit of the scores. A field that is given here overrides the plan's.

    Parameters
    ----------
    data : pandas, Polars or Arrow table
        A row for each person.
    plan : Plan, optional
        Choices made earlier.
    {fields}

    Returns
    -------
    Analysis
        The estimates in `table`, the `weightings`, the `findings` and the `verdict`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), study="clinic", group="smoker",
    ...     covariates=["age", "bmi"], outcomes=["birthweight_g"],
    ... )
    >>> result.table["method"].unique().tolist()
    ['flexor', 'igo', 'ic', 'unweighted']
    """
    plan = given_plan(plan, fields)
    prepared = prepare(data, plan)
    # A mistake in the outcomes should not wait for the score fit.
    read_outcomes(prepared.sample, plan)
    used = {name for names in roles_of(plan).values() for name in names} | set(plan.subgroups)
    check_subgroups(prepared.sample, plan)
    if idle := [name for name in plan.categorical if name not in used]:
        raise PlanError(
            f"`categorical` names {listed(idle)}, which is neither a covariate nor an outcome. Add it to "
            "one, or remove it."
        )
    analysis = estimate_all(weigh_all(prepared, plan), plan)
    _warn_of_problems(analysis.findings)
    return analysis


def _fields_among(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name in OPTIONS}


def _warn_of_problems(findings: Iterable[Finding]) -> None:
    messages = [finding.message for finding in findings if finding.severity == "problem"]
    if messages and in_notebook():  # where the result shows each one in full, usually just below
        messages = ["Do not rely on this result. Display it, or its verdict, to see why and what to do."]
    for message in messages:
        warnings.warn(message, FlexorWarning, stacklevel=3)
