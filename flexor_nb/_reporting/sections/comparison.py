"""The repairs that the plan made, and the studies side by side."""

from collections.abc import Iterator

import pandas as pd

from flexor_nb._reporting.document import Block, Item, Items, Row, Tabular, Text, cut_note, sentences
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import hidden_note
from flexor_nb._reporting.summary import Summary
from flexor_nb._results.comparison import HEADINGS, HIDDEN, ComparisonDetails, without_repeated_names

_MOST_COLUMNS = 30
_MOST_COLUMNS_BY_STUDY = 12


def _comparison(summary: Summary) -> ComparisonDetails:
    return ComparisonDetails.of(summary.first.comparison, summary.masking.below, shared=True)


def as_frame(summary: Summary) -> pd.DataFrame:
    lines = _comparison(summary).lines(most_studies=len(summary.sample.studies))
    return pd.DataFrame(lines, columns=list(map(str.lower, HEADINGS)))


def repairs(summary: Summary) -> Iterator[Block]:
    if done := [each for each in summary.findings if each.code == "recoded"]:
        yield Text("Repairs", "heading")
        yield Text("These were made on a copy of the data, before anything was fitted.", "note")
        yield Items([Item(each.message) for each in done])


def side_by_side(summary: Summary) -> Iterator[Block]:
    if len(summary.sample.studies) < 2:
        return
    comparison = _comparison(summary)
    total = len(comparison.profiles)
    marked = sum(bool(each.remarks) for each in comparison.profiles)
    yield Text("The studies side by side", "heading")
    yield Text(
        sentences(
            "Each covariate and outcome was compared between the studies, without regard to group, for codes "
            "that stand for “unknown” and for other units, codes or labels.",
            bool(summary.plan.recode) and "This is after the repairs.",
            f"Columns to check: {marked:,}. They come first." if marked else "None looks miscoded.",
        )
    )
    yield charts.columns(comparison)
    lines = (
        comparison.lines(_MOST_COLUMNS)
        if total <= _MOST_COLUMNS_BY_STUDY
        else comparison.lines(_MOST_COLUMNS, 1)
    )
    width = len(HEADINGS) - (not marked)
    yield Tabular(
        "What each study holds",
        HEADINGS[:width],
        [Row(line[:width], "strong" if line.check else "plain") for line in without_repeated_names(lines)],
        sentences(
            any(HIDDEN in line.values or line.missing == HIDDEN for line in lines) and hidden_note(summary),
            cut_note(_MOST_COLUMNS, total, "columns"),
        ),
        label_columns=width,
    )
