"""The sections on the other methods, correlations and sensitivity."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from flexor_nb._messages.findings import joined, worst_first
from flexor_nb._messages.naming import method_name, p_phrase
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._reporting.document import Block, Item, Items, Row, Tabular, Text, banded, cut_note, sentences
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import finding_items, hidden_note, main_lines
from flexor_nb._reporting.sections.lines import Line, fixed, interval_name, level_text, lines_of, p_name
from flexor_nb._reporting.sections.weighting_words import population_phrase
from flexor_nb._reporting.summary import Extra, Summary
from flexor_nb._results import UNRELIABLE
from flexor_nb._results.analysis import other_methods

_MOST_LINES = 100
_MOST_PAIRS = 15


def skipped(extra: Extra, what: str, call: str) -> Iterator[Block]:
    if extra.why_not:
        yield Text(f"{what} are not in this report, because {extra.why_not}. In Python, see {call}.", "note")


def by_method(summary: Summary) -> Iterator[Block]:
    estimates = summary.methods
    if len(estimates) < 2:
        return
    yield Text(
        "Each method is about a different population, so these are not rival estimates of one number. The "
        f"main results are those of the first, {method_name(summary.method)}. A larger effective sample size "
        "overall need not give a narrower interval, which depends most on the smaller group."
    )
    yield Items(
        [
            Item(f"{population_phrase(each.weighting.option)}.", f"{method_name(name)}:")
            for name, each in estimates.items()
        ]
    )
    table = summary.estimates
    table = table.iloc[np.arange(len(table)).reshape(len(estimates), -1).T.ravel()]
    lines, total = lines_of(summary, summary.compared(table), _MOST_LINES)
    rows = []
    for line in lines:
        cells = [method_name(line.row["method"]), line.estimate, line.interval, line.error, line.p]
        rows.append(
            (line.full_heading, Row(cells, "strong" if line.row["method"] == summary.method else "plain"))
        )
    yield Tabular(
        "Estimates by method",
        ["Method", "Estimate", interval_name(summary), "SE", p_name(summary)],
        banded(rows),
        sentences(
            "SE: standard error.",
            any(line.hidden for line in lines) and hidden_note(summary),
            cut_note(len(lines), total, "lines"),
        ),
    )
    others, repeats = other_methods(summary.analysis)
    if others or repeats:
        yield Text("Findings about the other methods", "heading")
    if others:
        yield Items(finding_items(worst_first(map(summary.masking.finding, others))))
    if repeats:
        yield Text(f"{repeats} The report's workbook (.xlsx) has them all.")


def joint_tests(summary: Summary) -> Iterator[Block]:
    if (table := summary.joint_tests.table) is None:
        return
    lines, total = lines_of(summary, table, _MOST_LINES // 2)
    yield Tabular(
        "Tests that all the groups are equal",
        ["Measure", "Wald statistic", "Degrees of freedom", "p"],
        [Row([line.heading, fixed(line.row["statistic"]), str(line.row["df"]), line.p]) for line in lines],
        sentences("Each p-value is for its own line alone.", cut_note(len(lines), total, "lines")),
    )


def correlations(summary: Summary) -> Iterator[Block]:
    yield from skipped(summary.correlations, "Correlations by group", "correlated_pairs()")
    if (table := summary.correlations.table) is None:
        return
    groups = len(summary.sample.groups)
    yield Text(
        sentences(
            "How closely the outcomes move together in each group, from −1 to 1.",
            len(table) > groups
            and not summary.plan.simultaneous
            and "Among many pairs, some will differ by chance.",
            "correlation" not in summary.plan.estimands
            and "These were not among the estimates asked for, and are exploratory.",
        )
    )
    yield from charts.correlations(summary)
    if len(table) > _MOST_PAIRS * groups:
        table = table.sort_values("p_groups_differ", kind="stable")
    rows = []
    for row in table.head(_MOST_PAIRS * groups).to_dict("records"):
        # The table has no errors, and 0 makes a line round by its interval.
        line = Line({**row, "std_error": 0.0}, 0, False, False, summary.plan.group, summary.names)
        p_value, pair = (
            row["p_groups_differ"],
            " and ".join(summary.names.each([row["outcome"], row["outcome_2"]])),
        )
        test = "" if math.isnan(p_value) else f" (test of equal correlations: {p_phrase(p_value)})"
        rows.append((pair + test, Row([line.label, line.estimate, line.interval])))
    yield Tabular(
        f"Correlations between outcomes ({method_name(summary.method)})",
        ["Group", "Correlation", interval_name(summary)],
        banded(rows),
        cut_note(_MOST_PAIRS, len(table) // groups, "pairs", "Chosen for the smallest p-values,"),
    )


def pointwise_note(summary: Summary) -> str:
    differs = summary.plan.simultaneous or isinstance(summary.plan.inference, Bootstrap)
    return (
        "Unlike the main results, each interval here is a sandwich one for its own line." if differs else ""
    )


def _fragile(summary: Summary, without: Sequence[Line]) -> str:
    """Names the main results that are beyond chance only with every study in."""
    clear = {line.full_heading for line in main_lines(summary, _MOST_LINES)[0] if line.excludes_no_difference}
    measures = dict.fromkeys(
        line.measure
        for line in without
        if line.full_heading in clear and not (line.hidden or line.excludes_no_difference)
    )
    if not measures or summary.verdict == UNRELIABLE:
        return ""
    return (
        "Without some study, and so with fewer people, the interval no longer rules out chance for the "
        f"{joined(measures)}."
    )


def _conversions(lines: Sequence[Line]) -> str:
    rough = [line for line in lines if line.row["approximate"]]
    sources = ["a hazard ratio"] * any(line.timed for line in rough)
    if not all(line.timed for line in rough):
        sources.append("a standardised difference; it is not the ratio of the means")
    return f"≈: converted roughly from {' or '.join(sources)}." if sources else ""


def sensitivity(summary: Summary) -> Iterator[Block]:
    yield from skipped(summary.leave_one_out, "The results with each study left out", "leave_one_out()")
    if (table := summary.leave_one_out.table) is not None:
        lines, total = lines_of(summary, table, _MOST_LINES)
        yield Text(
            sentences(
                "The whole analysis was run again without each study in turn. A result that moves far "
                "depends on that study. Leaving one out also changes the population.",
                _fragile(summary, lines),
            )
        )
        yield Tabular(
            f"Results with each study left out ({method_name(summary.method)})",
            ["Study left out", "Estimate", f"{level_text(summary)} CI"],
            banded(
                (line.full_heading, Row([str(line.row["left_out"]), line.estimate, line.interval]))
                for line in lines
            ),
            sentences(pointwise_note(summary), cut_note(len(lines), total, "lines")),
        )
    yield from skipped(summary.e_values, "E-values", "e_values()")
    if (table := summary.e_values.table) is not None:
        lines, total = lines_of(summary, table, _MOST_LINES // 2)
        yield Text(
            "Could something unmeasured explain the results? The E-value is the risk ratio that a confounder "
            "would need, with both the group and the outcome, to explain a result away. At 1, none is needed."
        )
        rows = []
        for line in lines:
            row, about = line.row, "≈ " if line.row["approximate"] else ""
            numbers = (about + fixed(row[name]) for name in ("risk_ratio", "e_value", "e_value_limit"))
            rows.append(Row([f"{line.heading}: {row['group']} against {row['reference']}", *numbers]))
        yield Tabular(
            "E-values for unmeasured confounding",
            ["Comparison", "Strength, as a risk ratio", "E-value of the estimate", "E-value of the CI"],
            rows,
            sentences(
                bool(table["approximate"].any()) and _conversions(lines),
                bool(summary.plan.simultaneous) and "The intervals behind them are not simultaneous.",
                cut_note(len(lines), total, "lines"),
            ),
        )
