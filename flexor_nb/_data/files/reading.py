"""`read_table`: a file's format is known by its first bytes, whatever its name says."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from typing import IO, Any, Literal

import pandas as pd

from flexor_nb._data.files.delimited import read_delimited
from flexor_nb._data.files.excel import read_workbook, sheet_names
from flexor_nb._data.files.folders import files_named
from flexor_nb._data.files.labelled import read_labelled
from flexor_nb._data.files.options import FileOptions, options_by_file, the_choice
from flexor_nb._data.files.parquet import read_parquet
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.sources import Source, as_source, contents
from flexor_nb._data.files.stacking import stack
from flexor_nb._data.files.table import Table, Unreadable
from flexor_nb._data.frames import attach_findings, attach_labels
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import say, setting

File = str | os.PathLike[str] | IO[Any]

_SIGNATURES = {
    "workbook": re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]"),
    "por": re.compile(rb"(?s).{440,490}SPSSPORT[A-Z]8/"),
    "sas7bdat": re.compile(rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
}
# What a message calls each format, and the options that apply to it.
_FORMATS = {
    "text": ("a text file", ("encoding", "header_row", "decimal")),
    "workbook": ("an Excel workbook", ("sheet", "header_row", "decimal")),
    "parquet": ("a Parquet file", ()),
    "dta": ("a Stata file", ("encoding",)),
    "sav": ("an SPSS file", ("encoding",)),
    "por": ("an SPSS portable file", ()),
    "sas7bdat": ("a SAS file", ("encoding",)),
    "xport": ("a SAS file", ("encoding",)),
}


def read_table(
    source: File | Iterable[File],
    *,
    sheet: str | Mapping[str, str] | None = None,
    encoding: str | Mapping[str, str] | None = None,
    header_row: int | Mapping[str, int] | None = None,
    decimal: Literal[".", ","] | Mapping[str, Literal[".", ","]] | None = None,
) -> pd.DataFrame:
    """Open a CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file as a pandas frame.

    Whatever you do not give is found from the contents, and value labels become categories. An option holds
    for every file, or is a mapping from some files' names to their values. A damaged file raises a
    `DataError`, and so does an option that does not apply to its file.

    Parameters
    ----------
    source : path or open file, or a list of them
        A list is stacked, with a first column `study` that names each row's file. So are the tables in a
        folder, and the files that match a pattern such as 'sites/*.csv'.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        Of a text, Stata, SPSS or SAS file, such as 'cp1251' or 'shift_jis'.
    header_row : int, optional
        The line or row that names the columns, counted from 1 as an editor or Excel does.
    decimal : '.' or ',', optional
        The decimal mark of numbers that a text file or a sheet holds as text.

    Returns
    -------
    pandas.DataFrame
        Whatever was cleaned travels with it, and appears among the findings of its analysis.

    Examples
    --------
    >>> import io
    >>> import flexor_nb as fx
    >>> fx.read_table(io.StringIO("Export of May\\nsite;bmi\\n01;21,5\\n02;NA\\n"))
      site   bmi
    0   01  21.5
    1   02   NaN
    >>> fx.read_table(io.StringIO("grams\\n3.490\\n"), decimal=",")
       grams
    0   3490
    """
    given = {"sheet": sheet, "encoding": encoding, "header_row": header_row, "decimal": decimal}
    if isinstance(source, str | os.PathLike):
        as_source(source, "the file")  # a web address may hold a "?", and has its own refusal
        source = files_named(os.fsdecode(source)) or source
    if (
        hasattr(source, "read")
        or isinstance(source, str | bytes | pd.DataFrame)
        or not isinstance(source, Iterable)
    ):
        only = as_source(source, "the file")
        table = _read(only, options_by_file([only.place], **given)[0], is_alone=True)
        attach_findings(table.frame, [(done.column, done.finding([only.name])) for done in table.cleanings])
        _keep_labels(table.frame, [table])
        return table.frame
    sources = [as_source(file, f"file {number}") for number, file in enumerate(source, 1)]
    if not sources:
        raise DataError("read_table got an empty list. If it came from a pattern, no file matched it.")
    tables: list[Table] = []
    names: set[str] = set()
    places = [file.place for file in sources]
    for file, options in zip(sources, options_by_file(places, **given), strict=True):
        tables.append(_read(file, options, is_alone=len(sources) == 1))
        names |= {str(name).casefold() for name in tables[-1].frame.columns}
        try:
            check_shape(sum(len(table.frame) for table in tables), len(names))
        except Unreadable as error:
            raise DataError(f"Cannot stack {quoted(file.name)} onto the files before it: {error}") from None
    frame, findings = stack(tables, places)
    attach_findings(frame, findings)
    _keep_labels(frame, tables)
    return frame


def open_choices(file: File) -> tuple[tuple[str, ...], list[str]]:
    """The options that apply to a file, and its sheets. There are none if it cannot be opened."""
    try:
        kind = _format(data := contents(as_source(file, "the file")))
        return _FORMATS[kind][1], sheet_names(data) if kind == "workbook" else []
    except Unreadable:
        return (), []


def _keep_labels(frame: pd.DataFrame, tables: list[Table]) -> None:
    """The first file that labels a column decides."""
    pairs = [(name, label) for table in reversed(tables) for name, label in table.labels.items() if label]
    exactly, loosely = dict(pairs), {name.casefold(): label for name, label in pairs}
    found = (
        exactly if len(tables) == 1 else {str(name): loosely.get(str(name).casefold(), "") for name in frame}
    )
    attach_labels(
        frame, {name: label for name, label in found.items() if name in frame and label not in ("", name)}
    )


def _read(source: Source, options: FileOptions, is_alone: bool) -> Table:
    name = quoted(source.name) if source.name != "the file" else source.name
    try:
        kind = _format(data := contents(source))
        _check_options(kind, source, options, is_alone)
        table = _read_as(kind, data, source, options)
        if table.frame.empty:
            raise Unreadable("it has no rows. Export the table again.")
    except Unreadable as error:
        raise DataError(say("Cannot read {}: {}", name, error)) from None
    except MemoryError:
        raise DataError(
            f"Cannot read {name}: it needs more memory than is free. Export only the columns that you need."
        ) from None
    return table


def _format(data: bytes) -> str:
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return "parquet"
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(data)), "text")


def _check_options(kind: str, source: Source, options: FileOptions, is_alone: bool) -> None:
    what, fitting = _FORMATS[kind]
    if isinstance(source.stream, io.TextIOBase):
        what, fitting = "already open as text", ("header_row", "decimal")
    for name, value in options.given().items():
        if name not in fitting:
            example = setting(
                f", as in {name}={{'FILE': {value!r}}} or --{name.replace('_', '-')} FILE={value}"
            )
            way_out = "Leave it out" if is_alone else "Give it only for the files that need it" + example
            raise Unreadable(
                say("it is {}, to which {} does not apply. {}.", what, the_choice(name), way_out)
            )


def _read_as(kind: str, data: bytes, source: Source, options: FileOptions) -> Table:
    if kind == "text":
        return read_delimited(data, options)
    if kind == "workbook":
        return read_workbook(data, options)
    return (
        read_parquet(data) if kind == "parquet" else read_labelled(data, kind, source.path, options.encoding)
    )
