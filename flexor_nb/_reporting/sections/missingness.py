"""Where values are missing, and what was done about missing outcomes."""

from collections.abc import Iterator

import pandas as pd

from flexor_nb._reporting.document import Block, Row, Tabular, Text, cut_note, sentences
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import hidden_note
from flexor_nb._reporting.sections.lines import HIDDEN, names, percent
from flexor_nb._reporting.summary import Summary

_MOST_COLUMNS = 40
_MOST_GROUPS = 4


def as_frame(summary: Summary) -> pd.DataFrame:
    return summary.first.missingness.table(summary.masking.below)


def missing_values(summary: Summary) -> Iterator[Block]:
    gaps, table = summary.first.missingness, as_frame(summary)
    if not gaps.columns:
        return
    yield Text("Missing values", "heading")
    yield Text(
        "Gaps matter most when they are more common in one group, or in some kinds of people. The methods "
        "say what was done about them, and what that assumes."
    )
    if not table["hidden"].all():
        yield charts.missingness(summary)
    by_group, rows = len(gaps.groups) <= _MOST_GROUPS, []
    for at, column in enumerate(gaps.columns[:_MOST_COLUMNS]):
        missing, is_hidden = gaps.missing[at], table["hidden"].iloc[at * gaps.rows.size]
        parts = [*zip(missing, gaps.rows, strict=True)] * by_group + [(missing, gaps.rows)]
        cells = [f"{its.sum():,} ({percent(its.sum() / max(of.sum(), 1))})" for its, of in parts]
        unrecorded = names(studies) if (studies := gaps.studies_without(at)) else "–"
        name = summary.names(column) + " (outcome)" * (at < gaps.outcomes)
        rows.append(Row([name, *([HIDDEN] * (len(cells) + 1) if is_hidden else [*cells, unrecorded])]))
    headings = ["Column", *map(str, gaps.groups if by_group else ()), "All", "Never recorded in"]
    width = len(headings) - all(row.cells[-1] in ("–", HIDDEN) for row in rows)
    yield Tabular(
        "Missing values" + f", by {summary.names.phrase(summary.plan.group)}" * by_group,
        headings[:width],
        [Row(row.cells[:width]) for row in rows],
        sentences(
            "The number of rows that lack each column, and their percentage.",
            summary.plan.missing == "drop" and "Rows that were left out for a gap are counted.",
            bool(table["hidden"].any()) and hidden_note(summary),
            cut_note(len(rows), len(gaps.columns), "columns"),
        ),
    )


def missing_outcome_sentences(summary: Summary) -> str:
    """For the methods."""
    plan, codes = summary.plan, {each.code for each in summary.first.findings}
    unrecorded = (
        "outcome_absent_from_study" in codes
        and "A study in which a group had no value of an outcome was left out for that outcome."
    )
    if not summary.weighted or plan.missing_outcomes == "omit":
        given = (
            "the group" if plan.augment is None or not summary.weighted else "the group and the covariates"
        )
        return sentences(
            "People with a missing outcome were left out for that outcome alone, which assumes that it was "
            f"missing at random given {given}.",
            unrecorded,
        )
    curves = ", and balanced again on curves and products" * summary.weighting.balances_curves
    return sentences(
        "For each outcome with missing values, the weights of the people who had it were calibrated to the "
        f"shares and covariate means of the whole weighted population{curves} (Särndal and Lundström, 2005).",
        "This assumes that the outcome was missing at random given the group, the study and the covariates.",
        "The intervals allow for this step.",
        unrecorded,
    )
