"""Excel workbooks: the sheet that holds the data, and the table on it."""

import re
from collections import Counter
from statistics import median
from typing import Any

import numpy as np

from flexor_nb._data.cells import plain, tidy
from flexor_nb._data.files.grid import column_name, finish_grid
from flexor_nb._data.files.header import ROWS_TO_LOOK_AT, find_header, read_header
from flexor_nb._data.files.options import FileOptions, the_choice
from flexor_nb._data.files.raw import RawColumn
from flexor_nb._data.files.sheets import Sheet, Tab, tabs_of
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.table import Cleaning, Table, Unreadable
from flexor_nb._data.files.values import Habits
from flexor_nb._messages.findings import listed, quoted, suggestion
from flexor_nb._messages.wording import say

_CODEBOOK = re.compile(
    r"code ?bo?ok|codebuch|dictionary|legend|read ?me|meta ?data|instructions", re.IGNORECASE
)
_VARIABLE = re.compile(r"(variable|var|field|column)s?([ _/]*(field )?names?)?")
_EXPLANATION = re.compile(r".*(label|description|definition|meaning)s?")
_MOST_LINES_FOR_A_VARIABLE = 12


def sheet_names(data: bytes) -> list[str]:
    with tabs_of(data) as tabs:
        return [tab.name for tab in tabs]


def read_workbook(data: bytes, options: FileOptions) -> Table:
    with tabs_of(data) as tabs:
        wanted = (
            [tab for tab in tabs if tab.visible] if options.sheet is None else [_named(tabs, options.sheet)]
        )
        sheets = [sheet for tab in wanted if any((sheet := tab.read()).rows)]
    if not sheets:
        which = "it" if options.sheet is None else f"the sheet {quoted(options.sheet)}"
        raise Unreadable(f"{which} is empty. Export the table again.")
    sheet, cleanings = _choose(sheets)
    if options.header_row is None:
        top, head = _head(sheet)
        position = find_header(head)
    else:
        top, position = 0, options.header_row - 1
        head = _as_text(sheet.rows[: position + ROWS_TO_LOOK_AT])
    spans = {(merge.top - top, merge.left): merge.right for merge in sheet.merged}
    place = f"row {top + position + 1} of sheet {quoted(sheet.name)}"
    header = read_header(head, position, place, options.header_row is not None, spans)
    start = top + header.end
    # A name that stands as it was typed keeps its spaces, so that their removal is noted.
    typed = dict(enumerate(map(_text, sheet.rows[top + position])))
    names = [
        typed[at] if at in typed and tidy(typed[at]) == name else name for at, name in enumerate(header.names)
    ]
    cleanings += header.cleanings + _uncalculated(sheet, start, names) + _fill_merged(sheet, start)
    if hidden := sum(start <= row < len(sheet.rows) and bool(sheet.rows[row]) for row in sheet.hidden_rows):
        text = "rows that are hidden or filtered out were read like the others"
        advice = "To leave them out, delete them."
        cleanings.append(Cleaning("hidden_rows", text, count=hidden, advice=advice))
    table = finish_grid(_columns(names, sheet.rows[start:]), Habits(given_mark=options.decimal))
    return Table(table.frame, cleanings + table.cleanings, header.labels)


def _named(tabs: list[Tab], name: str) -> Tab:
    exactly = [tab for tab in tabs if tab.name == name]
    loosely = [tab for tab in tabs if tidy(tab.name).casefold() == tidy(name).casefold()]
    if not loosely:
        raise Unreadable(f"it has no sheet {quoted(name)}. {suggestion(name, [tab.name for tab in tabs])}")
    return (exactly or loosely)[0]


def _head(sheet: Sheet) -> tuple[int, list[list[str]]]:
    """The number of empty rows on top, and the rows after them as text."""
    top = next(position for position, row in enumerate(sheet.rows) if row)
    return top, _as_text(sheet.rows[top : top + ROWS_TO_LOOK_AT])


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[tidy(_text(cell)) for cell in row] for row in rows]


def _text(cell: Any) -> str:
    return str(plain(cell))


def _names(sheet: Sheet) -> frozenset[str]:
    _, head = _head(sheet)
    return frozenset(name.casefold() for name in head[find_header(head)] if name)


def _choose(sheets: list[Sheet]) -> tuple[Sheet, list[Cleaning]]:
    """The largest sheet that is no codebook."""
    if len(sheets) == 1:
        return sheets[0], []
    names = {sheet.name: _names(sheet) for sheet in sheets}
    tables = [sheet for sheet in sheets if not _says_codebook(sheet.name, names[sheet.name])]
    tables = [
        sheet
        for sheet in tables
        if not _lists(sheet, [names[each.name] - names[sheet.name] for each in tables])
    ]
    if not any(len(names[sheet.name]) > 1 for sheet in tables):
        tables = sheets
    chosen = max(tables, key=lambda sheet: sum(map(len, sheet.rows)))
    own = names[chosen.name]
    if alike := [
        each.name for each in tables if each is not chosen and len(names[each.name] & own) > len(own) / 2
    ]:
        raise Unreadable(
            say(
                "the sheets {} have much the same columns, so any could be the data. Choose {}. "
                "To stack them as studies, save each as its own file.",
                listed([chosen.name, *alike]),
                the_choice("sheet"),
            )
        )
    unused = listed(name for name in names if name != chosen.name)
    text = f"only the sheet {quoted(chosen.name)} was read, not {unused}"
    advice = say("To read another, choose {}.", the_choice("sheet"))
    return chosen, [
        Cleaning("sheets_unused", text, severity="warning" if len(tables) > 1 else "note", advice=advice)
    ]


def _says_codebook(title: str, names: frozenset[str]) -> bool:
    explains = any(map(_VARIABLE.fullmatch, names)) and any(map(_EXPLANATION.fullmatch, names))
    return explains or bool(_CODEBOOK.search(title))


def _lists(sheet: Sheet, headers: list[frozenset[str]]) -> bool:
    """Whether one of its first columns lists the names in another sheet's header, as a codebook does."""
    for column in range(3):
        cells = Counter(row[column] for row in sheet.rows if column < len(row))
        lines = {tidy(cell).casefold(): count for cell, count in cells.items() if isinstance(cell, str)}
        for other in headers:
            counts = [lines[name] for name in other if name in lines]
            if len(counts) > max(1, len(other) / 2) and median(counts) <= _MOST_LINES_FOR_A_VARIABLE:
                return True
    return False


def _uncalculated(sheet: Sheet, start: int, names: list[str]) -> list[Cleaning]:
    """Programs that write formulas save nothing as their result, or 0 for each. Such zeros are emptied."""
    blank = (None, b"", b"0")
    no_results = all(saved in blank for results in sheet.results.values() for saved in results.values())
    advice, cleanings = "Open the workbook in Excel, let it calculate, and save it again.", []
    for column, results in sheet.results.items():
        below = {row: saved for row, saved in results.items() if row >= start}
        unsaved = [row for row, saved in below.items() if saved is None]
        name = column_name(names[column] if column < len(names) else "", column + 1)
        text = "formulas were never calculated, and became missing"
        if sheet.awaits_calculation and all(saved in blank for saved in below.values()):
            unsaved = list(below)
            for row in unsaved:
                if row < len(sheet.rows) and column < len(sheet.rows[row]):
                    sheet.rows[row][column] = ""
        elif no_results and len(below) > 1 and set(below.values()) == {b"0"}:
            unsaved, text = list(below), "every formula gives 0, as it does if it was never calculated"
        if unsaved:
            cleanings.append(Cleaning("formulas_without_values", text, name, len(unsaved), "warning", advice))
    return cleanings


def _fill_merged(sheet: Sheet, start: int) -> list[Cleaning]:
    """A cell merged down several rows holds for each of them."""
    count = 0
    for top, bottom, column, _ in sheet.merged:
        if start <= top < len(sheet.rows) and column < len(sheet.rows[top]):
            for row in sheet.rows[top + 1 : bottom]:
                if row:
                    row.extend([""] * (column + 1 - len(row)))
                    row[column] = sheet.rows[top][column]
                    count += 1
    return [Cleaning("merged_cells", "merged cells were filled downwards", count=count)] if count else []


def _columns(names: list[str], rows: list[list[Any]]) -> list[RawColumn]:
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, [names, *rows]))
    check_shape(len(rows) + 1, width, workbook=True)
    cells = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    names = names + [""] * (width - len(names))
    return [RawColumn.of_cells(name, column) for name, column in zip(names, cells.T, strict=True)]
