"""Excel workbooks: the sheet that holds the data, cell by cell."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexor_nb._data.cells import plain, tidy
from flexor_nb._data.files.grid import finish_grid
from flexor_nb._data.files.header import ROWS_TO_LOOK_AT, check_is_header, find_header
from flexor_nb._data.files.raw import RawColumn
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.table import Cleaning, Table, Unreadable, counted, damaged, optional_reader
from flexor_nb._data.files.values import Habits
from flexor_nb._messages.findings import listed, quoted

# openpyxl's streaming mode shows neither merged cells nor formulas that were never calculated.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_MOST_ROWS = 1_048_576


@dataclass
class _Sheet:
    name: str
    rows: list[list[Any]]
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, top row, row past the last
    uncalculated: int = 0

    def head(self) -> tuple[int, list[list[str]]]:
        """The number of empty rows on top, and the rows after them as text."""
        top = next(position for position, row in enumerate(self.rows) if row)
        rows = self.rows[top : top + ROWS_TO_LOOK_AT]
        return top, [[tidy(_text(cell)) for cell in row] for row in rows]

    def names(self) -> frozenset[str]:
        _, head = self.head()
        return frozenset(name.casefold() for name in head[find_header(head)] if name)


def read_workbook(data: bytes) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheets = list(_xlsx_sheets(data) if data.startswith(b"PK") else _xls_sheets(data))
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # the readers raise a dozen kinds for a damaged file
        raise damaged("Excel", error) from None
    sheet, cleanings = _choose([sheet for sheet in sheets if any(sheet.rows)])
    top, head = sheet.head()
    position = find_header(head)
    below = [row for row in head[position + 1 :] if any(row)]
    check_is_header(head[position], below, f"row {top + position + 1} of sheet {quoted(sheet.name)}")
    if titles := sum(any(row) for row in head[:position]):
        cleanings.append(Cleaning("title_rows", f"{counted(titles, 'line')} above the header went unused"))
    cleanings += _fill_merged(sheet, top + position)
    if sheet.uncalculated:
        text = f"{counted(sheet.uncalculated, 'formula')} had no saved result, and became missing"
        advice = "Open the workbook in Excel and save it again."
        cleanings.append(Cleaning("formulas_without_values", text, severity="warning", advice=advice))
    table = finish_grid(_columns(sheet.rows[top + position :]), Habits())
    return Table(table.frame, cleanings + table.cleanings)


def _choose(sheets: list[_Sheet]) -> tuple[_Sheet, list[Cleaning]]:
    if not sheets:
        raise Unreadable("it is empty. Export the table again.")
    largest = max(sheets, key=lambda sheet: sum(map(len, sheet.rows)))
    others = [sheet for sheet in sheets if sheet is not largest]
    if not others:
        return largest, []
    names = largest.names()
    if alike := [sheet.name for sheet in others if len(sheet.names() & names) > len(names) / 2]:
        raise Unreadable(
            f"the sheets {listed([largest.name, *alike])} have much the same columns, so any could be the "
            "data. Save each sheet that you need as its own file; a list of files is stacked as studies."
        )
    unused = listed(sheet.name for sheet in others)
    text = f"only the largest sheet, {quoted(largest.name)}, was read, not {unused}"
    advice = "To use another sheet, save it as its own file."
    return largest, [Cleaning("sheets_unused", text, severity="warning", advice=advice)]


def _fill_merged(sheet: _Sheet, header: int) -> list[Cleaning]:
    """A cell merged down several rows holds for each of them."""
    count = 0
    for column, top, end in sheet.merged:
        if header < top < len(sheet.rows) and column < len(sheet.rows[top]):
            for row in sheet.rows[top + 1 : end]:
                if row:
                    row.extend([""] * (column + 1 - len(row)))
                    row[column] = sheet.rows[top][column]
                    count += 1
    return [Cleaning("merged_cells", "merged cells were filled downwards", count=count)] if count else []


def _columns(rows: list[list[Any]]) -> list[RawColumn]:
    while not rows[-1]:
        rows.pop()
    width = max(map(len, rows))
    check_shape(len(rows), width, workbook=True)
    cells = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    return [RawColumn.of_cells(_text(column[0]), column[1:]) for column in cells.T]


def _text(cell: Any) -> str:
    return str(plain(cell))


def _tidy_rows(rows: Iterable[Iterable[Any]]) -> list[list[Any]]:
    """Each row up to its last filled cell. Truths become text, since True equals 1 in a hash table."""
    kept, count = [], 0
    for row in rows:
        cells = [
            "" if cell is None else cell if type(cell) in (str, int, float, dt.datetime) else str(cell)
            for cell in row
        ]
        count += len(cells)
        while cells and isinstance(cells[-1], str) and not tidy(cells[-1]):
            cells.pop()
        kept.append(cells)
        check_shape(count, 1, workbook=True)
        if len(kept) > _MOST_ROWS:
            raise damaged("Excel", "it has more rows than a sheet can hold")
    return kept


def _xlsx_sheets(data: bytes) -> Iterator[_Sheet]:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    # `load_workbook` does the same, but does not say where in the archive each sheet is.
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read()
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    for sheet in reader.wb.worksheets:
        if sheet.sheet_state != "visible":
            continue
        markup = reader.archive.read(paths[sheet.title])
        check_shape(markup.count(b"</c>"), 1, workbook=True)
        ranges = [range_boundaries(found.decode()) for found in _MERGED.findall(markup)]
        uncalculated = len(_UNCALCULATED.findall(markup)) if b"<f" in markup else 0
        del markup
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        rows = _tidy_rows(sheet.iter_rows(values_only=True))
        yield _Sheet(
            sheet.title, rows, [(left - 1, top - 1, end) for left, top, _, end in ranges], uncalculated
        )


def _xls_sheets(data: bytes) -> Iterator[_Sheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise Unreadable("it is protected by a password. Save a copy without one.")
    xlrd = optional_reader("xlrd", "Old Excel (.xls)")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        if sheet.visibility == 0:
            rows = _tidy_rows(map(value, row) for row in sheet.get_rows())
            yield _Sheet(sheet.name, rows, [(left, top, end) for top, end, left, _ in sheet.merged_cells])
