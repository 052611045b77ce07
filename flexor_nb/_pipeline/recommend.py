"""The recommended plan. It is chosen from the roles and the covariates, and reads no outcome's value."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from flexor_nb._arrays import effective_size
from flexor_nb._pipeline.curve_check import has_room_for_curves
from flexor_nb._pipeline.imputation.advice import imputation_advice
from flexor_nb._pipeline.outcome_gaps.advice import reweighing_advice
from flexor_nb._pipeline.stage_one import PreparedSample, prepare, weigh_method
from flexor_nb._plan.checks import has_quantile, takes_shares
from flexor_nb._plan.plan import Plan, changed_fields, given_plan, with_fields, with_reasons
from flexor_nb._plan.protocols import DataTable
from flexor_nb._plan.survival_options import survivals
from flexor_nb._weighting.dictionary import most_terms

# Ratios of standard errors: of bounded shares to free ones, and of the observed mix to the bounded.
_COST_OF_BOUNDS = 1.05
_COST_OF_OBSERVED = 1.01
_SHARE_FACTORS = (2, 4, 10)
_MANY_COLUMNS = 1_000
_FEWEST_COLUMNS_FOR_A_LASSO = 20
_MOST_NUMBERS_FOR_CURVES = 5e8  # rows × columns and terms: 4 GB
_ROWS_FOR_ONE_METHOD = 100_000


class Advice(NamedTuple):
    field: str
    value: object
    reason: str


def recommend(data: DataTable, plan: Plan | None = None, **fields: Any) -> Plan:
    """A plan that makes the comparison precise, and balances more than the covariates' means.

    It fills in what you left open and keeps what you gave. It never reads an outcome's value, so following
    it is not fishing for a result. The same data always give the same plan.

    Parameters
    ----------
    data : DataFrame
        A row for each person.
    plan : Plan, optional
        Choices to keep. A field that has its default counts as open.
    **fields
        The fields of `Plan`: at least `group` and `covariates`. Each is kept, even if it is the default.

    Returns
    -------
    Plan
        An ordinary plan for `analyze`. Printing it shows each choice with its reason.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> data = fx.load_example("smoking")
    >>> plan = fx.recommend(
    ...     data, study="clinic", group="smoker", covariates=["age", "bmi"], outcomes=["birthweight_g"]
    ... )
    >>> plan.group_shares, plan.calibrate
    ('equal', 'curves')
    >>> str(fx.analyze(data, plan).verdict)
    'sound'
    """
    plan = given_plan(plan, fields)
    return recommended(prepare(data, plan), plan, {*changed_fields(plan), *fields})


def recommended(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Plan:
    """`plan`, with a choice and a reason for each field that is not `given`."""
    for advise in (_missing, _group_shares, _study_shares, _adjustment, _methods, _missing_outcomes):
        for field, value, reason in advise(prepared, plan, given):
            if field not in given:
                plan = with_reasons(with_fields(plan, {field: value}), {field: reason})
    return plan


def _missing(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    if "missing" not in given and (advice := imputation_advice(prepared, plan)):
        yield Advice("missing", *advice)


def _group_shares(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    if "flexor" in plan.methods:
        yield Advice(
            "group_shares",
            "equal",
            "A comparison is only as precise as its smallest group allows. Equal shares make the answer "
            "about the people who could well be in any group, where every group has the most to say.",
        )


def _study_shares(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    """The nearest to the observed mix that costs little. A target has its own default, which stays."""
    sample = prepared.sample
    if (
        "study_shares" in given
        or len(sample.studies) < 2
        or list(filter(takes_shares, plan.methods)) != ["flexor"]
    ):
        return

    def error(shares: object) -> float:
        """Of a comparison, for equally noisy outcomes: √Σ 1/ESS over the groups."""
        trial = replace(with_fields(plan, {"study_shares": shares}), calibrate=bool(plan.calibrate))
        weight = weigh_method(prepared, trial, "flexor", "flexor").weights.normalised
        return math.sqrt(sum(1 / effective_size(weight[rows]) for rows in sample.cells.group_slices))

    least, as_observed = error("free"), error("observed")
    totals = sample.cells.grid(sample.cells.sums(sample.survey)).sum(axis=0)
    bounded, bounds = least, {}
    for factor in _SHARE_FACTORS if as_observed > _COST_OF_OBSERVED * least else ():
        bounds = {
            study: (float(f"{share / factor:.2g}"), min(float(f"{share * factor:.2g}"), 1.0))
            for study, share in zip(sample.studies, totals / totals.sum(), strict=True)
        }
        if (bounded := error(bounds)) <= _COST_OF_BOUNDS * least:
            break
    if as_observed <= _COST_OF_OBSERVED * bounded:
        yield Advice(
            "study_shares",
            "observed",
            "Each study counts as much as it does in your data, so the answer is about a mix that you "
            "know. Moving the shares a little would hardly narrow the intervals.",
        )
    else:
        yield Advice(
            "study_shares",
            bounds,
            "Some studies say more about the comparison than others: with each study's share of the rows, "
            f"the intervals would be about {100 * (as_observed / bounded - 1):.0f} % wider. So a share may "
            f"move, but by no more than a factor of {factor}, and every study still counts.",
        )


def _adjustment(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    sample = prepared.sample
    columns, smallest = len(sample.design.columns), int(sample.cells.group_counts.min())
    if not columns or all(method == "unweighted" for method in plan.methods):
        return
    is_wide = columns >= _MANY_COLUMNS or columns >= max(smallest, _FEWEST_COLUMNS_FOR_A_LASSO)
    if is_wide and survivals(plan.outcomes):
        reason = "A lasso would help with so many covariates, but it cannot model a time to an event."
        yield Advice("augment", None, reason)
    elif is_wide and has_quantile(plan):
        reason = "A lasso would help with so many covariates, but it cannot model a median or a quantile."
        yield Advice("augment", None, reason)
    elif is_wide:
        yield Advice(
            "augment",
            "lasso",
            f"Weights cannot find a few confounders among {columns:,} columns. A lasso model of each "
            "outcome picks them out, and corrects the estimates for them.",
        )
    if is_wide or not has_room_for_curves(prepared):
        reason = "There are too few rows for this many covariates to balance their curves and products too."
        yield Advice("calibrate", True, reason)
    elif len(sample) * (columns + most_terms(len(sample))) > _MOST_NUMBERS_FOR_CURVES:
        reason = (
            "Balancing curves and products too would take more than 4 GB of memory. They are still checked."
        )
        yield Advice("calibrate", True, reason)
    else:
        yield Advice(
            "calibrate",
            "curves",
            "Equal means are not enough when a covariate acts through a curve, a threshold or a product with "
            "another. This balances those too, as far as the data can afford.",
        )


def _missing_outcomes(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    if "missing_outcomes" not in given and (advice := reweighing_advice(prepared.sample, plan)):
        yield Advice("missing_outcomes", *advice)


def _methods(prepared: PreparedSample, plan: Plan, given: Collection[str]) -> Iterator[Advice]:
    if plan.calibrate == "curves" and len(prepared.sample) > _ROWS_FOR_ONE_METHOD:
        reason = "On this many rows each weighted method is slow, so IGO and IC are not run beside FLEXOR."
        yield Advice("methods", ("flexor", "unweighted"), reason)
