"""The charts of `flexor_nb.plot`, drawn from the summary's tables so that they hold nothing hidden."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.naming import estimand_name, is_set, method_name
from flexor_nb._reporting.document import Chart, sentences
from flexor_nb._reporting.sections.lines import Line, lines_of
from flexor_nb._reporting.summary import NUMBERS, Summary, TimedEvent
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.comparison import ComparisonDetails
from flexor_nb._results.estimates import Estimates

if TYPE_CHECKING:
    from flexor_nb.plot._render import ChartOrSpec

_MOST_FOREST_LINES = 8
_MOST_FOREST_MARKS = 32
_MOST_GROUPS = 6
_MOST_COLUMNS_COMPARED = 12
_MOST_COVARIATES = 40
_MOST_PRODUCTS_FOR_EVERY_METHOD = 1_000_000  # rows × pairs of outcomes
_MOST_STUDY_ROWS = 50
_MOST_PAGES = 2
_ROWS_OF_A_SUMMARY = 6
_MOST_STUDIES_WITH_CURVES = 4  # more would not fit a page
_ROWS_OF_A_HEADING = 5
_MOST_HEAT_MAP_OUTCOMES = 12


def _chart(name: str, result: Analysis | Estimates, caption: str, table: str, **options: object) -> Chart:
    # Altair takes seconds to load, and the formats without charts use this package too.
    from flexor_nb import plot

    return _captioned(getattr(plot, name)(result, **options), caption, table)


def _captioned(chart: "ChartOrSpec", caption: str, table: str) -> Chart:
    from flexor_nb.plot._render import to_spec

    spec = to_spec(chart)
    return Chart(spec | {"description": f"{caption} For the numbers, see the table of {table}."}, caption)


def _as_table(lines: Sequence[Line]) -> pd.DataFrame:
    """With shares in the units of the report's sentences."""
    records = []
    for line in lines:
        row = dict(line.row)
        if line.timed and row["estimand"] in ("risk", "restricted_mean") and line.timed.unit:
            cause = f" ({row['category']})" * is_set(row["category"])
            name = f"{estimand_name(row | {'category': None})} {line.timed.unit}{cause}"
            row |= {"estimand": name, "category": None}
        if line.in_points:
            is_named = line.timed or is_set(row["category"]) or row["estimand"] == "cdf"
            name = estimand_name(row) if is_named else "share 1"
            row |= {
                column: 100 * row[column] for column in ("estimate", "std_error", "conf_low", "conf_high")
            }
            row |= {
                "estimand": f"{name}, in {'percentage points' if line.contrast else '%'}",
                "category": None,
            }
        records.append(row)
    table = pd.DataFrame(records, dtype=object)  # labels keep their types
    return table.astype({name: float for name in (*NUMBERS, "point") if name in table})


def _comparisons(summary: Summary, method: str, most: int) -> tuple[list[Line], int]:
    table = summary.estimates
    table = table[(table["method"] == method) & ~table["hidden"]]
    return lines_of(summary, summary.compared(table), most)


def _first(shown: int, total: int) -> str:
    return f"It shows the first {shown:,} of {total:,}." if shown < total else ""


def forest(summary: Summary) -> Iterator[Chart]:
    from flexor_nb.plot._forest import forest_of

    methods = summary.methods
    most = max(min(_MOST_FOREST_LINES, _MOST_FOREST_MARKS // len(methods)), 1)
    shown = {}
    for name in methods:
        lines, total = _comparisons(summary, name, most)
        if not lines:
            return
        shown[name] = _as_table(lines)
    caption = sentences(
        "The estimates and their confidence intervals.",
        _first(len(lines), total),
        len(methods) > 1
        and f"The main results are those marked {method_name(summary.method)}; the rest are for comparison.",
    )
    same = "estimates by method" if len(methods) > 1 else "main results"
    yield _captioned(forest_of(shown, summary.first), caption, same)


def balance(summary: Summary) -> Iterator[Chart]:
    from flexor_nb.plot._balance import love_plot

    caption, table = "How far the groups differ in each covariate, by method.", summary.balance
    covariates = None
    if hidden := set(table.loc[table["hidden"], "covariate"]):
        worst_first = dict.fromkeys(table.sort_values("smd_after", ascending=False)["covariate"])
        covariates = [name for name in worst_first if name not in hidden][:_MOST_COVARIATES]
        caption += " Those with a hidden count are left out."
        if not covariates:
            return
    drawn = love_plot(summary.analysis, covariates=covariates, masked=bool(summary.masking.below))
    chart = _captioned(drawn, caption, "balance")
    if summary.masking.below:  # many digits of an SMD would fix the counts behind it
        rounded = json.loads(json.dumps(chart.spec), parse_float=lambda text: round(float(text), 2))
        chart = Chart(rounded, caption)
    yield chart


def columns(comparison: ComparisonDetails) -> Chart:
    from flexor_nb.plot._columns import columns_of

    caption = "Each column in each study. Cells that need a check are shaded."
    return _captioned(columns_of(comparison, _MOST_COLUMNS_COMPARED), caption, "what each study holds")


def flow(summary: Summary) -> Iterator[Chart]:
    from flexor_nb.plot._flow import flow_diagram
    from flexor_nb.plot._render import to_spec

    caption = "The flow of rows from the data as received to the analysis."
    yield Chart(to_spec(flow_diagram(summary.flow)), caption)


def missingness(summary: Summary) -> Chart:
    from flexor_nb.plot._missingness import missingness_of

    chart = missingness_of(summary.weighting, summary.first.missingness, summary.masking.below)
    return _captioned(chart, "Where values are missing.", "missing values")


def survival(summary: Summary, event: TimedEvent, by_study: bool = False) -> Iterator[Chart]:
    from flexor_nb.plot._survival import survival_of

    studies = len(summary.sample.studies)
    if by_study and not (1 < studies <= _MOST_STUDIES_WITH_CURVES and not summary.by_study.why_not):
        return
    try:
        chart = survival_of(
            summary.first, [event.details], by_study=by_study, mask_below=summary.masking.below
        )
    except FlexorError:  # nothing is left to draw once small counts are hidden, or a study's weights failed
        return
    how = ", with and without weighting" * summary.weighted
    caption = f"Curves of {event.words.outcome}{' in each study' if by_study else how}."
    yield _captioned(chart, caption, "events and follow-up")


def ess(summary: Summary) -> Iterator[Chart]:
    by = "group" if len(summary.sample.groups) <= _MOST_GROUPS else "method"
    caption = f"The effective sample size{' of each group' * (by == 'group')}, by method."
    yield _chart("ess", summary.analysis, caption, "effective sample sizes", by=by)


def correlations(summary: Summary) -> Iterator[Chart]:
    table = summary.correlations.table
    assert table is not None
    outcomes = list(dict.fromkeys(np.ravel(table[["outcome", "outcome_2"]].to_numpy())))
    pairs = len(outcomes) * (len(outcomes) - 1) // 2
    complete = len(table) == pairs * len(summary.sample.groups)
    if complete and len(outcomes) > 2 and len(summary.sample.groups) <= _MOST_GROUPS:
        shown = outcomes[:_MOST_HEAT_MAP_OUTCOMES]
        caption = sentences("Correlations between the outcomes.", _first(len(shown), len(outcomes)))
        result = (
            summary.analysis
            if summary.sample.rows * pairs <= _MOST_PRODUCTS_FOR_EVERY_METHOD
            else summary.first
        )
        yield _chart("correlations", result, caption, "correlations", outcomes=shown, method=summary.method)


def studies(summary: Summary) -> Iterator[Chart]:
    from flexor_nb.plot._strata.studies import StudyTables, studies_of

    table, summaries = summary.by_study.table, summary.heterogeneity.table
    assert table is not None and summaries is not None
    within, pooled = lines_of(summary, table[~table["hidden"]])[0], lines_of(summary, summaries)[0]
    scale = np.array([100.0 if line.in_points else 1.0 for line in pooled])
    units = {"prediction_low": scale, "prediction_high": scale, "tau2": scale**2}
    for overall, remark in _pages(summary, within, len(summary.sample.studies) + _ROWS_OF_A_SUMMARY):
        summed = _as_table(pooled)
        summed = summed.assign(**{name: summed[name].astype(float) * its for name, its in units.items()})
        shown = studies_of(summary.first, overall, StudyTables(_as_table(within), summed))
        caption = sentences("The comparisons within each study.", remark)
        yield _captioned(shown, caption, "results within each study")


def subgroups(summary: Summary) -> Iterator[Chart]:
    from flexor_nb.plot._strata.subgroups import subgroups_of

    table = summary.by_subgroup.table
    assert table is not None
    within = lines_of(summary, table)[0]
    rows = len(table[["by", "subgroup"]].drop_duplicates()) + table["by"].nunique() + 2
    for overall, remark in _pages(summary, [line for line in within if not line.hidden], rows):
        shown = subgroups_of(summary.first, overall, _as_table(within))
        yield _captioned(
            shown, sentences("The comparisons within subgroups.", remark), "results within subgroups"
        )


def _pages(summary: Summary, within: Sequence[Line], rows: int) -> Iterator[tuple[pd.DataFrame, str]]:
    """The main comparisons that have any of these lines, as many as fit a page at so many rows each."""
    if most := _MOST_STUDY_ROWS // (rows + _ROWS_OF_A_HEADING):
        overall, total = _comparisons(summary, summary.method, most * _MOST_PAGES)
        estimands = {line.estimand for line in within}
        overall = [line for line in overall if line.estimand in estimands][: most * _MOST_PAGES]
        for start in range(0, len(overall), most):
            is_last = start + most >= len(overall)
            yield (
                _as_table(overall[start : start + most]),
                f"These charts show the first {len(overall):,} of {total:,}."
                * (is_last and len(overall) < total),
            )
