"""The flow diagram, and its numbers study by study."""

from collections.abc import Iterator

import pandas as pd

from flexor_nb._reporting.document import Block, Row, Tabular, cut_note, sentences
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import hidden_note
from flexor_nb._reporting.sections.lines import HIDDEN
from flexor_nb._reporting.summary import Summary
from flexor_nb._results.flow import Flow

_MOST_STUDIES = 60


def _lines(flow: Flow) -> list[tuple[str, list[int | None]]]:
    """Each study and then all: received, left out for each reason, and analysed."""
    lines = [(each.name, [each.received, *each.left_out, each.analysed]) for each in flow.studies]
    return [*lines, ("All", [flow.received, *(each.rows for each in flow.reasons), flow.analysed])]


def _headings(flow: Flow) -> list[str]:
    return ["Study", "Received", *(each.heading for each in flow.reasons), "Analysed"]


def flow(summary: Summary) -> Iterator[Block]:
    yield from charts.flow(summary)
    flow = summary.flow
    if len(flow.studies) < 2 or not flow.reasons or all(each.received is None for each in flow.studies):
        return
    *studies, total = (
        Row([name, *(HIDDEN if count is None else f"{count:,}" for count in counts)])
        for name, counts in _lines(flow)
    )
    rows = [*studies[:_MOST_STUDIES], Row(total.cells, "strong")]
    yield Tabular(
        "Rows received from each study, left out for each reason, and analysed",
        _headings(flow),
        rows,
        sentences(
            any(HIDDEN in row.cells[1:] for row in rows) and hidden_note(summary),
            cut_note(_MOST_STUDIES, len(studies), "studies"),
        ),
    )


def as_frame(summary: Summary) -> pd.DataFrame:
    records = [(name, *counts) for name, counts in _lines(summary.flow)]
    return pd.DataFrame(records, columns=_headings(summary.flow), dtype=object)
