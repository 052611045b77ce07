"""The sheets of an .xlsx or .xls workbook, as rows of cells."""

import datetime as dt
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from flexor_nb._data.cells import tidy
from flexor_nb._data.files.formatted import Formatted, is_duration, meaning_of
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.table import Unreadable, damaged, optional_reader
from flexor_nb._threads import muting

# openpyxl's streaming mode shows no merged cells, hidden rows, formulas or numbers that are no date.
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_HIDDEN = re.compile(rb'<row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*\br="([0-9]+)"')
_CELL = rb'<c (?=[^<>]*\br="([A-Z]{1,3}[0-9]{1,7})")([^<>]*)>\s*'
_FORMULA = re.compile(_CELL + rb"<f\b[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v\b[^<>/]*>([^<]*)|<(is)>)?")
_NUMBER = re.compile(_CELL + rb"(?:<f\b[^<>]*(?:/>|>[^<]*</f>)\s*)?<v>([-+.0-9eE]+)<")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_MOST_ROWS = 1_048_576
_LAST_DATE = 2_958_466


class Merge(NamedTuple):
    """Counted from 0, with the ends left out, like slices."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Sheet:
    """`results` holds what was saved for each formula, by column and row: None if nothing was."""

    name: str
    rows: list[list[Any]]
    merged: list[Merge]
    hidden_rows: list[int]
    results: dict[int, dict[int, bytes | None]] = field(default_factory=dict)
    awaits_calculation: bool = False


@dataclass(frozen=True)
class Tab:
    name: str
    visible: bool
    read: Callable[[], Sheet]


@contextmanager
def tabs_of(data: bytes) -> Iterator[list[Tab]]:
    try:
        with muting():  # warnings about styles and extensions, which hold no data
            yield _xlsx_tabs(data) if data.startswith(b"PK") else _xls_tabs(data)
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # the readers raise a dozen kinds for a damaged file
        raise damaged("Excel", error) from None


def _tidy_rows(rows: Iterable[Iterable[Any]]) -> list[list[Any]]:
    """Each row up to its last filled cell. Truths become text, since True equals 1 in a hash table."""
    kept, count, types = [], 0, (str, int, float, dt.datetime, Formatted)
    for row in rows:
        cells = ["" if cell is None else cell if type(cell) in types else str(cell) for cell in row]
        count += len(cells)
        while cells and isinstance(cells[-1], str) and not tidy(cells[-1]):
            cells.pop()
        kept.append(cells)
        check_shape(count, 1, workbook=True)
        if len(kept) > _MOST_ROWS:
            raise damaged("Excel", "it has more rows than a sheet can hold")
    return kept


def _xlsx_tabs(data: bytes) -> list[Tab]:
    from openpyxl import load_workbook

    stream = _transitional(data)
    book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    # openpyxl does not say where in the archive each sheet is.
    archive = zipfile.ZipFile(io.BytesIO(stream.getvalue()))
    main = next(path for kind, path in _links(archive, "").values() if kind.endswith("/officeDocument"))
    markup, links = archive.read(main), _links(archive, main)
    paths = {
        sheet.get("name"): links[link][1]
        for sheet in ElementTree.fromstring(markup).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in links
    }
    # Programs that cannot calculate ask Excel to do it on opening. Excel drops the request when it saves.
    awaits = bool(re.search(rb'fullCalcOnLoad="(1|true)"', markup))

    def read(sheet: Any) -> Sheet:
        return _xlsx_sheet(sheet, archive.read(paths[sheet.title]), awaits)

    return [
        Tab(sheet.title, sheet.sheet_state == "visible", partial(read, sheet)) for sheet in book.worksheets
    ]


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The type and the path of each part that `part` refers to, by the link's id (ECMA-376, part 2)."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            link.attrib["Type"],
            posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _transitional(data: bytes) -> io.BytesIO:
    """Strict Open XML has other namespaces than the usual kind, which are all that openpyxl knows."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(_STRICT.search(archive.read(name)) for name in archive.namelist() if name.endswith(".rels")):
        return io.BytesIO(data)
    with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return usual


def _xlsx_sheet(sheet: Any, markup: bytes, awaits_calculation: bool) -> Sheet:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries
    from openpyxl.utils.datetime import to_excel

    if b":sheetData" in markup:
        markup = re.sub(rb"(</?)\w+:", rb"\1", markup)
    check_shape(markup.count(b"</c>"), 1, workbook=True)

    @cache
    def stored_numbers() -> dict[str, bytes]:
        return {found[1].decode(): found[3] for found in _NUMBER.finditer(markup)}

    def value(cell: Any) -> Any:
        found = cell.value
        if found is None or isinstance(found, bool) or (isinstance(found, str) and found != "#VALUE!"):
            return found
        try:
            meaning = meaning_of(cell.number_format)
        except IndexError:  # a style that the workbook does not define
            meaning = None
        if isinstance(found, str):
            number = stored_numbers().get(cell.coordinate) if meaning else None
            return found if number is None else Formatted(float(number), "date")
        if isinstance(found, int | float):
            return Formatted(found, "percent") if meaning == "percent" else found
        days = to_excel(found, sheet.parent.epoch)
        if isinstance(found, dt.time | dt.timedelta):
            return Formatted(days, "date" if meaning == "date" and not days else "time")
        return Formatted(days, "time") if is_duration(days, meaning) else found

    results: dict[int, dict[int, bytes | None]] = {}
    for found in _FORMULA.finditer(markup) if b"<f" in markup else ():
        row, column = coordinate_to_tuple(found[1].decode())
        saved = found[3] or found[4] or (b"" if b't="str"' in found[2] else None)
        results.setdefault(column - 1, {})[row - 1] = saved
    ranges = (range_boundaries(found.decode()) for found in _MERGED.findall(markup))
    merged = [Merge(top - 1, bottom, left - 1, right) for left, top, right, bottom in ranges]
    hidden = [int(row) - 1 for row in _HIDDEN.findall(markup)]
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    rows = _tidy_rows(map(value, row) for row in sheet.iter_rows())
    return Sheet(sheet.title, rows, merged, hidden, results, awaits_calculation)


def _xls_tabs(data: bytes) -> list[Tab]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise Unreadable("it is protected by a password. Save a copy without one.")
    xlrd = optional_reader("xlrd", "Old Excel (.xls)")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype not in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        meaning = meaning_of(getattr(number_format, "format_str", None) or "")
        if meaning == "percent":
            return Formatted(cell.value, "percent")
        if is_duration(cell.value, meaning):
            return Formatted(cell.value, "time")
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return cell.value
        if cell.value == 0 or not abs(cell.value) < _LAST_DATE - 1462 * book.datemode:
            return Formatted(cell.value, "date")
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def read(sheet: Any) -> Sheet:
        rows = _tidy_rows(map(value, row) for row in sheet.get_rows())
        hidden = [row for row, about in sheet.rowinfo_map.items() if about.hidden]
        return Sheet(sheet.name, rows, [Merge(*cells) for cells in sheet.merged_cells], hidden)

    return [Tab(sheet.name, sheet.visibility == 0, partial(read, sheet)) for sheet in book.sheets()]
