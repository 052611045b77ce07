"""A column as its distinct values, so that cleaning costs the same for any number of rows."""

import datetime as dt
import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, new_finding, quoted
from flexor_nb._messages.wording import rows, say

# Programs write these for a missing value, and nobody means them as a label.
_SPREADSHEET_ERRORS = "#N/A #NA #NV #N/D #N/B #NULL! #DIV/0! #VALUE! #NUM! #REF! #NAME? #WERT! #VALEUR!"
_NOT = "available evaluated applicable reported assessed recorded collected done known"
_IN_BRACKETS = [  # as TCGA and cBioPortal write them
    f"[{in_case(words)}]"
    for words in (*(f"not {word}" for word in _NOT.split()), "unknown", "missing", "pending", "discrepancy")
    for in_case in (str.title, str.capitalize, str.lower, str.upper)
]
NEVER_LABELS = frozenset(
    [".", "nan", "NaN", "NaT", "<NA>", "\\N", "'--", *_SPREADSHEET_ERRORS.split(), *_IN_BRACKETS]
)
# In any letter case these are missing among numbers and dates, but may be labels: NA is North America.
MAYBE_LABELS = frozenset(["na", "n/a", "n.a.", "null", "none"])
_GAPS = (
    MAYBE_LABELS
    | {marker.lower() for marker in NEVER_LABELS}
    | {"", "-", "--", "–", "—", ".."}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # Stata's and SAS's kinds of missing
)
_ESCAPED = re.compile(r"(?:_x005[Ff])?_x00[01][0-9A-Fa-f]_")  # how Excel writes a line end or a tab in a cell
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


@dataclass(frozen=True)
class DistinctValues:
    """Row i holds `values[codes[i]]`, or nothing where its code is -1."""

    name: Hashable
    index: pd.Index
    codes: Integers
    values: list[Any]
    counts: Integers
    own_order: bool

    def first_row(self, value: int) -> str:
        return row_name(self.index, int(np.argmax(self.codes == value)))

    def spread(self, by_value: Any, missing: float) -> Any:
        """One entry for each row, from one for each distinct value."""
        return np.append(by_value, np.array(missing, by_value.dtype))[self.codes]


def distinct_cells(series: pd.Series) -> DistinctValues:
    try:
        return _distinct_cells(series)
    except OverflowError:
        raise DataError(
            f"Column {quoted(series.name)} holds a date or number too large to be real. "
            "Correct it, or make it missing."
        ) from None


def _distinct_cells(series: pd.Series) -> DistinctValues:
    if is_arrow_dictionary(series.dtype):
        categories = series.array.__arrow_array__().to_pandas().array
        series = pd.Series(categories, series.index, name=series.name)
    own_order = isinstance(series.dtype, pd.CategoricalDtype)
    if own_order:
        codes, found = series.array.codes, series.array.categories
    else:
        try:
            codes, found = pd.factorize(_hashable_by_pandas(series))
        except (TypeError, ValueError, NotImplementedError):
            raise DataError(
                f"Column {quoted(series.name)} holds lists or other nested values. "
                "Give each row one number or one label."
            ) from None
    counts = np.bincount(codes.astype(np.intp, copy=False) + 1, minlength=len(found) + 1)[1:]
    if found.dtype.kind == "f" and getattr(found.dtype, "itemsize", 8) < 8:
        # The 0.1 that was typed, not 0.10000000149.
        values = [float(str(value)) for value in found.to_numpy(np.float32, na_value=np.nan)]
    else:
        values = found.tolist()
    return DistinctValues(series.name, series.index, codes, values, counts, own_order)


def is_arrow_dictionary(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary<")


def _hashable_by_pandas(series: pd.Series) -> pd.Series:
    dtype = series.dtype
    if isinstance(dtype, pd.SparseDtype):
        return series.sparse.to_dense()
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return series.astype(np.float32 if dtype.itemsize < 8 else np.float64)
    if isinstance(dtype, np.dtype) and (dtype.kind == "S" or not dtype.isnative):
        return series.astype(object)
    return series


def row_name(index: pd.Index, position: int) -> str:
    label = index[position : position + 1].tolist()[0]
    return f"row {position + 1:,} (index {quoted(label)})"


def tidy(text: str) -> str:
    """Without invisible characters and spare spaces, and with accents written one way."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if "_x00" in text:
        text = _ESCAPED.sub(" ", text)
    return " ".join(text.split())


def is_gap(text: str) -> bool:
    """Whether a tidy text means 'missing' when it stands among numbers or dates."""
    return text.lower() in _GAPS


def named_markers(markers: Iterable[str]) -> str:
    return " or ".join(quoted(marker) if marker else "blank text" for marker in dict.fromkeys(markers))


def gaps_note(cells: DistinctValues, gaps: dict[int, str]) -> Finding:
    count = cells.counts[list(gaps)].sum()
    message = say(
        "In {}, {} means missing ({}).", quoted(cells.name), named_markers(gaps.values()), rows(count)
    )
    return new_finding("note", "missing_markers", message, columns=[cells.name], rows=[count])


def shown(value: object) -> str:
    """A cell for a message, cut short."""
    return quoted(value[:40] + "…" if isinstance(value, str) and len(value) > 40 else value)


def plain(value: Any) -> bool | int | float | str | None:
    """A label as a plain Python value: None if missing, 1 for 1.0, and text for dates and intervals."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else str(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        number = math.nan if isinstance(value, decimal.Decimal) and value.is_nan() else float(value)
        if math.isnan(number):
            return None
        return int(number) if number.is_integer() and abs(number) < 1e18 else number
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    return str(value).removesuffix(" 00:00:00") if isinstance(value, dt.datetime) else str(value)
