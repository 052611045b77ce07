"""Stata, SPSS and SAS files, with their value labels."""

import datetime as dt
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.cells import plain, tidy
from flexor_nb._data.files.sizes import check_bytes, check_shape
from flexor_nb._data.files.table import Cleaning, Table, Unreadable, damaged, optional_reader
from flexor_nb._messages.findings import joined, quoted

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_NO_ANSWER = re.compile(
    r"missing|refused?|unknown|declined|n/?a|no (answer|response)|(don.?t|do not) know"
    r"|not (known|applicable|asked|answered|available|recorded|reported|stated|done|ascertained)",
    re.IGNORECASE,
)
_XPORT_LINE = 80
_XPORT_ROWS = b"HEADER RECORD*******OBS"
_WIDTH = "0123456789."


def read_labelled(data: bytes, kind: str, path: Path | None) -> Table:
    program = _PROGRAMS[kind]
    pyreadstat = optional_reader("pyreadstat", program)
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("ignore")
            # Older versions read only paths. The folder is the user's alone and goes straight away.
            copy = Path(folder, "table")
            copy.write_bytes(data)
            if kind == "xport":
                _check_transport_rows(
                    data, pyreadstat.read_xport(str(copy), metadataonly=True, encoding="LATIN1")[1]
                )
            frame, about = _read(pyreadstat, kind, str(copy))
            labels = about.variable_value_labels or _catalog_labels(pyreadstat, kind, path, about)
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # ReadStat's own errors, and others for dates out of range
        raise damaged(program, error) from None
    cleanings: list[Cleaning] = []
    columns = {}
    for position, (name, series) in enumerate(frame.items()):
        series = _without_declared_gaps(
            _with_plain_types(series), about.missing_ranges.get(name, ()), cleanings
        )
        columns[position] = _with_labels(series, labels.get(name, {}), cleanings)
    return Table(pd.DataFrame(columns).set_axis(frame.columns, axis=1), cleanings)


def _check_transport_rows(data: bytes, about: Any) -> None:
    """A transport file does not state its length, but only spaces may follow its last whole row."""
    if data.count(_XPORT_ROWS) > 1:
        raise Unreadable("it holds several SAS data sets. Export each as its own file.")
    size = len(data) - data.index(_XPORT_ROWS) - _XPORT_LINE
    count, spare = divmod(size, sum(about.variable_storage_width.values()))
    if len(data) % _XPORT_LINE or spare >= _XPORT_LINE or data[len(data) - spare :].strip(b" \0"):
        raise damaged("SAS", "it ends inside a row")
    check_shape(count, about.number_columns)


def _read(pyreadstat: Any, kind: str, path: str) -> tuple[pd.DataFrame, Any]:
    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, Any] = {"user_missing": True} if kind == "sav" else {}
    try:
        return _read_within_limits(read, path, options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not re.search("encoding|decode", str(error)):
            raise
        # Transport files and old Stata files do not say what their text is.
        return _read_within_limits(read, path, options | {"encoding": "WINDOWS-1252"})


def _read_within_limits(read: Any, path: str, options: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    _, about = read(path, metadataonly=True, **options)
    stated = max(about.number_rows or 0, 0)
    check_shape(stated, about.number_columns)
    check_bytes(stated * sum(about.variable_storage_width.values()), unpacked=True)
    frame, about = read(path, **options)
    if stated and len(frame) != stated:
        raise ValueError(f"it should have {stated:,} records, but has {len(frame):,}")
    return frame, about


def _catalog_labels(pyreadstat: Any, kind: str, path: Path | None, about: Any) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalog beside the data."""
    if kind != "sas7bdat" or path is None:
        return {}
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            # A format is used with a width, as in YESNO3.
            by_name = {name.rstrip(_WIDTH): labels for name, labels in formats.items()}
            return {
                name: by_name.get(used.rstrip(_WIDTH), {}) for name, used in about.variable_to_label.items()
            }
    return {}


def _without_declared_gaps(series: pd.Series, ranges: Any, cleanings: list[Cleaning]) -> pd.Series:
    if not ranges:
        return series
    if series.dtype.kind in "fiu":
        declared = np.any([series.between(found["lo"], found["hi"]) for found in ranges], axis=0)
    else:
        declared = series.isin([found["lo"] for found in ranges]).to_numpy()
    if declared.any():
        text = "the codes that the file declares missing became missing"
        cleanings.append(Cleaning("missing_codes", text, str(series.name), int(declared.sum())))
    return series.mask(declared)


def _with_labels(series: pd.Series, labels: dict[Any, str], cleanings: list[Cleaning]) -> pd.Series:
    """Categories in the order of their codes, unless the labels only mark a few values of a measurement."""
    if not labels:
        return series
    found = sorted(series.dropna().unique().tolist())
    named = {code: tidy(str(labels[code])) for code in found if tidy(str(labels.get(code, "")))}
    answers = {code: label for code, label in named.items() if not _NO_ANSWER.fullmatch(label)}
    unnamed = len(found) - len(named)
    if not named:
        return series
    if len(answers) >= unnamed or series.dtype.kind not in "fiu":
        texts = [named.get(code, str(plain(code))) for code in found]
        uses = Counter(text.casefold() for text in texts)
        levels = [
            text if uses[text.casefold()] == 1 else f"{text} ({plain(code)})"
            for code, text in zip(found, texts, strict=True)
        ]
        codes = pd.Index(found).get_indexer(series)
        return pd.Series(pd.Categorical.from_codes(codes, levels), series.index, name=series.name)
    name = str(series.name)
    if gaps := {code: label for code, label in named.items() if code not in answers}:
        missing = series.isin(list(gaps))
        cleanings.append(
            Cleaning("missing_codes", f"{_codes(gaps)} became missing", name, int(missing.sum()))
        )
        series = series.mask(missing)
    if answers:
        text = f"most values have no label, so all are used as numbers, including {_codes(answers)}"
        advice = "If such a code is not a real value, make it missing."
        cleanings.append(
            Cleaning(
                "partly_labelled", text, name, int(series.isin(list(answers)).sum()), "warning", advice=advice
            )
        )
    return series


def _codes(labels: dict[Any, str]) -> str:
    return joined(f"{plain(code)} = {quoted(label)}" for code, label in labels.items())


def _with_plain_types(series: pd.Series) -> pd.Series:
    """These programs write a missing text as an empty one, and pyreadstat gives dates as objects."""
    if series.dtype.kind != "O":
        return series
    first = next(iter(series.dropna()), None)
    if isinstance(first, dt.date):
        return series.astype("datetime64[us]")
    if isinstance(first, str):
        return series.mask(series == "")
    return pd.to_numeric(series) if first is None or isinstance(first, int | float) else series
