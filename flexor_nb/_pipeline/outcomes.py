"""The outcomes and estimands asked for, as the measures that the estimation layer works on."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import cast

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._data.columns import Labels, Numbers, read_outcome
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.frames import check_roles, file_findings
from flexor_nb._data.limits import check_memory
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._estimation.estimand import Estimand, Scale
from flexor_nb._estimation.measure import Measure, in_batches
from flexor_nb._estimation.moments import FORMS, Moments
from flexor_nb._estimation.quantiles import Quantiles
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, listed, new_finding
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.functionals import user_measure
from flexor_nb._pipeline.stage_one import roles_of
from flexor_nb._pipeline.survival.measures import (
    needs_event_times,
    suits_event_times,
    survival_measures,
)
from flexor_nb._pipeline.survival.outcomes import read_survival, timed_outcomes
from flexor_nb._pipeline.survival.plain_times import plain_time_findings
from flexor_nb._plan.estimation_options import CDF, AnyEstimand, Functional, Quantile
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import HAZARD_RATIO, Survival, outcome_columns, outcome_label


@dataclass(frozen=True, eq=False)
class Outcome:
    """A numeric outcome in the sample's order."""

    name: Hashable
    values: Floats
    never_negative: bool
    zero_or_one: bool


def read_outcomes(sample: Sample, plan: Plan) -> dict[Hashable, Covariate]:
    if not plan.outcomes:
        raise PlanError(
            setting(
                "`outcomes` is empty. Name at least one column; `weigh` makes weights without any.",
                "choose at least one outcome.",
            )
        )
    check_roles(sample.frame, roles_of(plan))
    return {
        outcome_label(each): read_survival(sample, each)
        if isinstance(each, Survival)
        else read_outcome(sample.frame[each], each in plan.categorical)
        for each in plan.outcomes
    }


def numeric_outcomes(sample: Sample, columns: Mapping[Hashable, Covariate]) -> list[Outcome]:
    numeric = []
    for name, column in columns.items():
        if isinstance(column, Numbers) and not isinstance(column, EventTimes):
            values = column.values[sample.positions]
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            binary = low >= 0 and high <= 1 and not ((values > 0) & (values < 1)).any()
            numeric.append(Outcome(name, values, bool(low >= 0), bool(binary)))
    return numeric


def build_measures(
    sample: Sample, plan: Plan, columns: Mapping[Hashable, Covariate]
) -> tuple[list[Measure], list[Finding]]:
    findings = [*file_findings(sample.frame, outcome_columns(plan.outcomes))]
    findings += [finding for column in columns.values() for finding in column.findings]
    timed, notes = survival_measures(plan, timed_outcomes(sample, plan, columns))
    ordinary = {name: column for name, column in columns.items() if not isinstance(column, EventTimes)}
    measures, skipped = _ordinary_measures(sample, plan, ordinary, bool(timed)) if ordinary else ([], [])
    return in_batches([*timed, *measures], len(sample)), [*findings, *notes, *skipped]


def _ordinary_measures(
    sample: Sample, plan: Plan, columns: Mapping[Hashable, Covariate], beside_times: bool
) -> tuple[list[Measure], list[Finding]]:
    """`beside_times` says that some estimand has applied to a time to an event."""
    numeric = numeric_outcomes(sample, columns)
    findings = list(plain_time_findings(sample, plan, [each.name for each in numeric]))
    categories = [column for column in columns.values() if isinstance(column, Labels)]
    measures: list[Measure] = []
    skipped = []
    for estimand in plan.estimands:
        if isinstance(estimand, Functional):
            measures.append(user_measure(estimand, sample, columns))
            continue
        name = estimand if isinstance(estimand, str) else type(estimand).__name__
        if needs_event_times(estimand) and beside_times:
            continue
        measure = (
            _means(sample, columns, numeric)
            if estimand == "mean"
            else Moments([], [])
            if needs_event_times(estimand)
            else _numeric_measure(estimand, numeric)
        )
        if not measure.estimands and beside_times and suits_event_times(estimand):
            skipped.append(name)
            continue
        if not measure.estimands and len(plan.estimands) == 1:
            raise PlanError(
                f"{_needs(name)} Add such outcomes, or ask for the mean, which gives the share of each level."
            )
        if not measure.estimands:
            findings.append(
                new_finding(
                    "note", "estimand_skipped", f"{_needs(name)} It was skipped.", estimands=[name.lower()]
                )
            )
        elif categories and estimand != "mean":
            skipped.append(name)
        if measures and _is_cdf(measures[-1]) and _is_cdf(measure):
            # A chart asks for dozens of points, and each measure costs a pass over the covariates.
            earlier, later = cast(Moments, measures.pop()), cast(Moments, measure)
            measure = Moments([*earlier.estimands, *later.estimands], [*earlier.first, *later.first])
        measures.append(measure)
    if skipped:
        names, kinds = [each.name for each in categories], dict.fromkeys(map(str.lower, skipped))
        message = f"{listed(kinds)} cannot apply to a category, so skipped for {listed(names)}."
        findings.append(new_finding("note", "estimand_skipped", message, outcomes=names, estimands=kinds))
    if beside_times and not measures and not skipped:
        message = f"The estimands are for a time to an event, so {listed(columns)} got none. Add the mean."
        kinds = dict.fromkeys(
            each if isinstance(each, str) else type(each).__name__.lower() for each in plan.estimands
        )
        findings.append(new_finding("note", "estimand_skipped", message, outcomes=columns, estimands=kinds))
    if not beside_times and not any(measure.estimands for measure in measures):
        raise PlanError(
            "None of the estimands applies to these outcomes. Ask for the mean, which gives the share of "
            "each level."
        )
    return measures, findings


def _is_cdf(measure: Measure) -> bool:
    return isinstance(measure, Moments) and any(each.name == "cdf" for each in measure.estimands[:1])


def _needs(estimand: str) -> str:
    if estimand in (HAZARD_RATIO, "Risk", "RestrictedMean"):
        return f"The estimand {estimand!r} needs an outcome that is a time to an event."
    needed = "two numeric outcomes" if estimand in ("covariance", "correlation") else "a numeric outcome"
    return f"The estimand {estimand!r} needs {needed}."


def _means(sample: Sample, columns: Mapping[Hashable, Covariate], numeric: Sequence[Outcome]) -> Moments:
    by_name = {outcome.name: outcome for outcome in numeric}
    estimands, values = [], []
    for name, column in columns.items():
        if isinstance(column, Labels):
            codes = column.codes[sample.positions]
            for code in np.unique(codes[codes >= 0]):
                estimands.append(
                    Estimand(
                        name, "mean", category=column.levels[code], scale=Scale.LOGIT, never_negative=True
                    )
                )
                values.append(np.where(codes < 0, np.nan, codes == code))
        else:
            outcome = by_name[name]
            scale = Scale.LOGIT if outcome.zero_or_one else Scale.PLAIN
            estimands.append(Estimand(name, "mean", scale=scale, never_negative=outcome.never_negative))
            values.append(outcome.values)
    return Moments(estimands, values)


def _numeric_measure(estimand: AnyEstimand, numeric: Sequence[Outcome]) -> Measure:
    values = [outcome.values for outcome in numeric]
    if isinstance(estimand, CDF):
        shares = [
            Estimand(o.name, "cdf", point=estimand.at, scale=Scale.LOGIT, never_negative=True)
            for o in numeric
        ]
        return Moments(shares, [np.where(np.isnan(y), np.nan, y <= estimand.at) for y in values])
    if isinstance(estimand, Quantile) or estimand == "median":
        name, level = ("quantile", estimand.q) if isinstance(estimand, Quantile) else ("median", 0.5)
        return Quantiles(
            [Estimand(o.name, name, point=level, never_negative=o.never_negative) for o in numeric], values
        )
    assert isinstance(estimand, str)
    if estimand in ("covariance", "correlation"):
        count = len(numeric) * (len(numeric) - 1) // 2
        check_memory(
            count * (200 + 6 * len(values[0]) if values else 0),
            f"The {estimand} of {count:,} pairs",
            "Ask for fewer outcomes.",
        )
        pairs = list(combinations(numeric, 2))
        scale = Scale.FISHER if estimand == "correlation" else Scale.PLAIN
        estimands = [Estimand(a.name, estimand, outcome_2=b.name, scale=scale) for a, b in pairs]
        return Moments(estimands, [a.values for a, _ in pairs], [b.values for _, b in pairs])
    # A CV has the sign of its mean, so it has a logarithm only if the outcome is never negative.
    scales = [
        FORMS[estimand].scale if estimand != "cv" or o.never_negative else Scale.FIELLER for o in numeric
    ]
    estimands = [
        Estimand(outcome.name, estimand, scale=scale, never_negative=scale == Scale.LOG)
        for outcome, scale in zip(numeric, scales, strict=True)
    ]
    return Moments(estimands, values)
