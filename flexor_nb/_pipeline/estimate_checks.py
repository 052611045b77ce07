"""Findings about the estimates: values that cannot be used, and replicates that failed."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask, effective_size
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.bootstrap import EMPTY_CELL, Replicates
from flexor_nb._estimation.comparisons import Function
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.rows import at_boundary
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, Severity, by_size, joined, new_finding, quoted
from flexor_nb._messages.naming import comparison_name, estimand_name, outcome_name
from flexor_nb._messages.wording import say, setting
from flexor_nb._pipeline.inference import rows_per_score_coefficient
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.plan import Plan

_MOST_NAMED = 4
_FEW_REPLICATES = 100
_FEW_DEGREES_OF_FREEDOM = 6  # where the t quantile is a quarter above the normal one
# With fewer effective rows than this beyond a quantile, its interval runs into the end of the data.
ROWS_BEYOND_A_QUANTILE = 4
_AUTO = setting("inference='auto'", "the automatic interval")
_FRACTIONAL = setting("Bootstrap(kind='fractional')", "resampling by fractional weights")
_KEEPING_ROWS = say(" Use {}, or in a large sample {}, to keep every row.", _AUTO, _FRACTIONAL)


def _about(lines: pd.DataFrame, severity: Severity, code: str, template: str) -> Finding:
    def distinct(*columns: str) -> Iterable[Hashable]:
        return dict.fromkeys(value for name in columns for value in lines[name].dropna().tolist())

    names = [
        f"{estimand_name(line)} of {quoted(outcome_name(line))} for {comparison_name(line)}"
        for line in lines.head(_MOST_NAMED).to_dict("records")
    ]
    return new_finding(
        severity,
        code,
        say(template, joined([*names, *[""] * (len(lines) - len(names))], most=_MOST_NAMED)),
        outcomes=distinct("outcome", "outcome_2"),
        groups=distinct("group"),
        estimands=distinct("estimand"),
        contrasts=distinct("contrast"),
    )


def result_findings(results: EstimateGrid) -> Iterator[Finding]:
    groups, table, (estimand, row) = results.groups, results.table, results.places
    count = groups.values.shape[1]
    own, group = row < count, np.minimum(row, count - 1)
    estimate, error, low = (table[name].to_numpy() for name in ("estimate", "std_error", "conf_low"))
    scales = groups.scales[estimand]
    point = np.where(table["estimand"].isin(["median", "quantile"]), table["point"], np.nan)
    involved = np.vstack([np.eye(count, dtype=bool), *(each.involved for each in results.comparisons)])
    # A comparison with a group that has no value is explained by that group's finding.
    inherited = ~own & (~groups.usable @ involved.T)[estimand, row]
    scarce = own & (groups.effective_units[estimand, group] < 1 + 1e-6)
    censored = np.array([each.is_censored for each in groups.estimands])[estimand]  # these have their own
    unit = "row" if groups.overlap is None else "cluster"
    absorbed = own & ~scarce & np.isfinite(estimate) & np.isnan(error) & (groups.overlap is not None)
    bent = np.zeros(results.applies.shape, dtype=bool)
    for at, each in enumerate(results.comparisons, start=count):
        if isinstance(each.comparison, Function):
            bent[:, at] = each.comparison.is_bent(groups.values, groups.errors, groups.correlation)

    checks: list[tuple[Mask, Severity, str, str]] = [
        (
            scarce,
            "warning",
            "too_few_outcomes",
            f"There is no interval for {{}}: the group has at most one {unit} with that outcome.",
        ),
        (
            absorbed,
            "warning",
            "clusters_fitted_exactly",
            "There is no interval for {}: the covariates tell that group's clusters apart, so nothing is "
            "left to show how much they differ. Use fewer covariates that describe whole clusters.",
        ),
        (
            own & ~scarce & ~censored & np.isnan(estimate),
            "warning",
            "estimate_undefined",
            "There is no value for {}. A correlation needs both outcomes to vary in the group, a CV a mean "
            "that is not 0, and your own estimand a finite value. An outcome model needs outcomes in every "
            "cell, and where the groups overlap poorly it can predict a variance below 0.",
        ),
        (
            ~inherited & ~scarce & ~absorbed & np.isnan(low) & ~(own & np.isnan(estimate)),
            "warning",
            "no_interval",
            "There is no usable value for {}: a denominator cannot be told from 0, a share is 0 or 1, or "
            "too few replicates have a value. For a ratio, use the difference instead.",
        ),
        (
            own & (error == 0) & ~at_boundary(groups)[estimand, group],
            "note",
            "no_variation",
            "The interval has no width for {}, because the outcomes do not vary there.",
        ),
        (
            own & (scales == Scale.LOGIT) & ((estimate < -1e-9) | (estimate > 1 + 1e-9)),
            "warning",
            "share_out_of_range",
            "The outcome model takes {} outside 0 to 1. Estimate it without that model.",
        ),
        (
            own
            & ~scarce
            & (np.minimum(point, 1 - point) * groups.ess[estimand, group] < ROWS_BEYOND_A_QUANTILE),
            "warning",
            "quantile_near_edge",
            "Too few rows lie beyond {}, so its interval stops at the last of them and is too narrow. Ask "
            "for a quantile nearer the middle.",
        ),
        (
            own
            & (groups.degrees_of_freedom < np.minimum(_FEW_DEGREES_OF_FREEDOM, groups.effective_units / 10))[
                estimand, group
            ]
            & groups.small_sample,
            "note",
            "extreme_outcomes",
            "A few extreme values carry most of the uncertainty of {}, so the interval is wider than its "
            "standard error suggests. Check those values.",
        ),
        (
            own & (groups.tail_shortfalls[estimand, group] > thresholds.TAIL_SHORTFALL_WARNING),
            "warning",
            "skewed_outcome",
            "The interval may be too narrow for {}, and so may those of comparisons with that group. The "
            "outcome has a long tail, and a group of this size often has too few of its extreme values. "
            "A median, or the share beyond a threshold, does not depend on them.",
        ),
        (
            bent[estimand, row],
            "warning",
            "contrast_far_from_linear",
            "The interval is unreliable for {}: that function bends sharply within the estimates' errors, "
            "as a ratio does when its denominator is near 0. Report its parts instead.",
        ),
    ]
    for which, severity, code, message in checks:
        if which.any():
            yield _about(table[which], severity, code, message)


def bootstrap_findings(replicates: Replicates, results: EstimateGrid, exact: bool) -> Iterator[Finding]:
    total, failed = len(replicates.values), sum(replicates.failures.values())
    if failed:
        causes = joined(f"in {count:,} {cause}" for cause, count in replicates.failures.most_common())
        remedy = _KEEPING_ROWS if EMPTY_CELL in replicates.failures else ""
        yield new_finding(
            _by_share(failed / total),
            "replicates_failed",
            f"{failed:,} of {total:,} bootstrap replicates failed: {causes}. The intervals use the "
            "rest." + remedy,
            values=[failed / total],
        )
    undefined = (
        int((pd.isna(results.replicates()).sum(axis=0) * results.table["std_error"].notna()).max()) - failed
    )
    if undefined > 0:
        yield new_finding(
            _by_share(undefined / total),
            "replicates_undefined",
            f"Some estimates have no value in up to {undefined:,} of {total:,} replicates, as when an "
            "outcome does not vary among the rows drawn. Their intervals use the rest." + _KEEPING_ROWS,
            values=[undefined / total],
        )
    if exact and replicates.inexact:
        message = (
            f"Exact balance was out of reach in {replicates.inexact:,} of {total:,} replicates, which used "
            "the penalised calibration."
        )
        yield new_finding("note", "replicates_inexact", message, values=[replicates.inexact / total])
    if total < _FEW_REPLICATES:
        yield new_finding(
            "note",
            "few_replicates",
            f"With {total} replicates the standard errors are rough. Use 500 or more to publish.",
            values=[total],
        )


def _by_share(share: float) -> Severity:
    return by_size(share, thresholds.FAILED_REPLICATES_WARNING, thresholds.FAILED_REPLICATES_PROBLEM)


def odds_findings(plan: Plan, measures: Sequence[Measure]) -> list[Finding]:
    shares = [estimand.scale == Scale.LOGIT for measure in measures for estimand in measure.estimands]
    if "odds_ratio" not in plan.contrasts or all(shares):
        return []
    scope = "An odds ratio compares shares: of a categorical or 0/1 outcome, or below a threshold."
    if not any(shares):
        raise PlanError(
            say(
                "{} There is none here; use the ratio, or add {} to the estimands.",
                scope,
                setting("CDF(...)", "a threshold"),
            )
        )
    return [
        new_finding(
            "note",
            "contrast_skipped",
            f"{scope} It was skipped for the other estimands.",
            contrasts=["odds_ratio"],
        )
    ]


def overfit_findings(weighed: StageOne, plan: Plan) -> Iterator[Finding]:
    """Fitting shrinks the residuals. Only "auto" and resampling the rows allow for that, and only "auto"
    for few clusters."""
    choice, cells = plan.inference, weighed.sample.cells
    if choice != "auto" and cells.sampling.is_clustered:
        clusters = min(
            cells.sampling.effective_count(weighed.weights.normalised, rows) for rows in cells.group_slices
        )
        if clusters < thresholds.GROUP_CLUSTERS_WITHOUT_CORRECTION:
            yield _too_narrow(clusters, "effective clusters in a group")
            return
    if choice == "auto" or (isinstance(choice, Bootstrap) and choice.kind == "rows"):
        return
    rows_per_coefficient = {
        "effective rows for each coefficient of the calibration": min(
            (effective_size(unit.normalised) / unit.coefficients for unit in weighed.weights.calibrations),
            default=math.inf,
        ),
        "rows for each coefficient of the score model": (
            math.inf if choice == "known_scores" else rows_per_score_coefficient(weighed)
        ),
    }
    what, fewest = min(rows_per_coefficient.items(), key=lambda item: item[1])
    if fewest < thresholds.ROWS_PER_COEFFICIENT:
        yield _too_narrow(fewest, what)


def _too_narrow(fewest: float, what: str) -> Finding:
    return new_finding(
        "warning",
        "intervals_too_narrow",
        f"The intervals are likely too narrow: there are only {fewest:.2g} {what}. Use "
        + _AUTO
        + ", which allows for that.",
        values=[fewest],
    )
