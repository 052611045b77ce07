"""`read_table`: a file's format is known by its first bytes, whatever its name says."""

import os
import re
from collections.abc import Iterable
from typing import IO, Any

import pandas as pd

from flexor_nb._data.files.delimited import read_delimited
from flexor_nb._data.files.excel import read_workbook
from flexor_nb._data.files.labelled import read_labelled
from flexor_nb._data.files.parquet import read_parquet
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.sources import Source, as_source, contents
from flexor_nb._data.files.stacking import stack
from flexor_nb._data.files.table import Table, Unreadable
from flexor_nb._data.frames import attach_findings
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted

File = str | os.PathLike[str] | IO[Any]

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LABELLED = {
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]"),
    "sas7bdat": re.compile(rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
}


def read_table(source: File | Iterable[File]) -> pd.DataFrame:
    """Open a CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file as a pandas frame.

    Encoding, delimiter, decimal mark and header row are found from the contents, and value labels become
    categories. A damaged file raises a `DataError`.

    Parameters
    ----------
    source : path or open file, or a list of them
        A list is stacked, with a first column `study` that names each row's file.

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
    """
    if (
        hasattr(source, "read")
        or isinstance(source, str | bytes | pd.DataFrame)
        or not isinstance(source, Iterable)
    ):
        only = as_source(source, "the file")
        table = _read(only)
        attach_findings(table.frame, [(done.column, done.finding([only.name])) for done in table.cleanings])
        return table.frame
    sources = [as_source(file, f"file {number}") for number, file in enumerate(source, 1)]
    if not sources:
        raise DataError("read_table got an empty list. If it came from a pattern, no file matched it.")
    tables: list[Table] = []
    names: set[str] = set()
    for file in sources:
        tables.append(_read(file))
        names |= {str(name).casefold() for name in tables[-1].frame.columns}
        try:
            check_shape(sum(len(table.frame) for table in tables), len(names))
        except Unreadable as error:
            raise DataError(f"Cannot stack {quoted(file.name)} onto the files before it: {error}") from None
    frame, findings = stack(tables, [file.place for file in sources])
    attach_findings(frame, findings)
    return frame


def _read(source: Source) -> Table:
    name = quoted(source.name) if source.name != "the file" else source.name
    try:
        table = _read_by_format(contents(source), source)
        if table.frame.empty:
            raise Unreadable("it has no rows. Export the table again.")
    except Unreadable as error:
        raise DataError(f"Cannot read {name}: {error}") from None
    except MemoryError:
        raise DataError(
            f"Cannot read {name}: it needs more memory than is free. Export only the columns that you need."
        ) from None
    return table


def _read_by_format(data: bytes, source: Source) -> Table:
    if data.startswith(_WORKBOOK):
        return read_workbook(data)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return read_parquet(data)
    for kind, signature in _LABELLED.items():
        if signature.match(data):
            return read_labelled(data, kind, source.path)
    return read_delimited(data)
