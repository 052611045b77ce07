"""Every table in full, a sheet for each."""

import io
import math
import numbers
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.legible import in_reading_order, storable
from flexor_nb._messages.naming import is_set
from flexor_nb._reporting.compose import default_title
from flexor_nb._reporting.manuscript import flow, table_one
from flexor_nb._reporting.manuscript.trust import VERDICTS
from flexor_nb._reporting.sections import (
    answer,
    comparison,
    diagnostics,
    methods,
    missingness,
    reproduce,
    survival,
)
from flexor_nb._reporting.summary import Extra, Summary, with_label_columns, without_idle_flag

_MOST_ROWS = 1_048_575  # Excel's limit, less the headings
_WIDEST = 60
_WIDTH_OF_PROSE = 110


def to_workbook(summary: Summary, title: str | None) -> bytes:
    tables = dict(_tables(summary))
    if (longest := max(map(len, tables.values()))) > _MOST_ROWS:
        raise PlanError(f"A table of {longest:,} lines does not fit on an Excel sheet. Write it as .csv.")
    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = storable(title or default_title(summary)), "flexor_nb"
    _add_sheet(book, "About", pd.DataFrame(list(_about(summary, title)), columns=["item", "text"]))
    for name, table in tables.items():
        if len(table):
            _add_sheet(book, name, with_label_columns(without_idle_flag(table), summary.names, beside=True))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _extras(summary: Summary) -> dict[str, Extra]:
    return {
        "Joint tests": summary.joint_tests,
        "Correlations": summary.correlations,
        "By study": summary.by_study,
        "Heterogeneity": summary.heterogeneity,
        "By subgroup": summary.by_subgroup,
        "Leave one out": summary.leave_one_out,
        "E-values": summary.e_values,
    }


def _tables(summary: Summary) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Estimates", summary.estimates
    findings = [
        (each.severity, each.code, each.message, " Or: ".join(map(str, each.remedies)))
        for each in summary.findings
    ]
    yield "Findings", pd.DataFrame(findings, columns=["severity", "code", "message", "remedies"])
    if len(summary.sample.studies) > 1:
        yield "Studies compared", comparison.as_frame(summary)
    yield "Flow", flow.as_frame(summary)
    if summary.first.missingness.columns:
        yield "Missing values", missingness.as_frame(summary)
    yield from survival.sheets(summary)
    yield "Population", summary.population
    yield "Table 1", summary.table_one
    for name, make in (("by group", table_one.by_group), ("by study", table_one.by_study)):
        yield from ((f"Table 1 {name}", table_one.as_frame(each)) for each in make(summary, whole=True))
    yield "Balance", summary.balance
    yield "ESS", summary.sizes
    yield "Cells", summary.cells
    yield from ((name, extra.table) for name, extra in _extras(summary).items() if extra.table is not None)
    yield "Code", pd.DataFrame({"code": reproduce.code(summary).split("\n")})


def _about(summary: Summary, title: str | None) -> Iterator[tuple[str, str]]:
    yield "Title", title or default_title(summary)
    yield "Question", answer.question(summary)
    yield "Verdict", f"{summary.verdict.capitalize()}. {VERDICTS[summary.verdict][1]}"
    yield from ((each.severity.capitalize(), each.message) for each in summary.reasons)
    yield "Population", summary.whom
    yield from ((item.lead, item.text) for item in diagnostics.data_facts(summary))
    yield (
        "Sheets",
        (
            f"Estimates and ESS cover every method, and the other tables are for '{summary.method}'. Shares"
            " are fractions of 1. A difference is group minus reference."
        ),
    )
    for name, extra in _extras(summary).items():
        if extra.why_not:
            yield name, f"Left out, because {extra.why_not}."
    paragraphs = methods.method_paragraphs(summary)
    yield from (("Methods", paragraph) for paragraph in paragraphs)
    yield from (("Reference", entry) for entry in methods.references(paragraphs))
    yield from ((item.lead, item.text) for item in reproduce.record(summary))


def _add_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    prose = [
        heading in ("text", "message", "code") and table[heading].str.len().max() > _WIDEST
        for heading in table
    ]
    for at, (heading, column) in enumerate(table.items()):
        texts = [value for value in column.head(200) if isinstance(value, str)]
        width = min(max(map(len, [str(heading), "0" * 10, *texts])) + 2, _WIDEST)
        sheet.column_dimensions[get_column_letter(at + 1)].width = _WIDTH_OF_PROSE if prose[at] else width
    bold, wrapped = Font(bold=True), Alignment(wrap_text=True, vertical="top")

    def cells(values: Iterable[object], heading: bool = False) -> Iterator[object]:
        for value in map(_as_value, values):
            if not isinstance(value, str) or not (heading or any(prose) or value.startswith(("=", "#"))):
                yield value
                continue
            cell = WriteOnlyCell(sheet, value)
            cell.data_type = "s"  # openpyxl would take "=1+1" for a formula, and "#N/A" for an error
            if heading:
                cell.font = bold
            elif any(prose):
                cell.alignment = wrapped
            yield cell

    sentences = [heading for heading in ("text", "message", "remedies") if heading in table]
    table = table.assign(**{each: table[each].map(_in_order) for each in sentences})
    sheet.append(list(cells(table.columns, heading=True)))
    for row in table.itertuples(index=False):
        sheet.append(list(cells(row)))


def _in_order(value: object) -> object:
    return in_reading_order(value) if isinstance(value, str) else value


def _as_value(value: object) -> bool | int | float | str | None:
    if not is_set(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 10**15 else str(value)  # Excel keeps 15 digits
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    return storable(str(value))
