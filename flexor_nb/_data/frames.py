"""The user's table as a whole: a private copy of it, its column names, and what reading it cleaned."""

import json
import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, Severity, new_finding, quoted, suggestion, worst_first
from flexor_nb._messages.wording import Wording, private, wording_of

_FINDINGS_KEY = "flexor_nb.findings"
_LABELS_KEY = "flexor_nb.labels"

ColumnFinding = tuple[str | None, Finding]
"""A finding and the column that it is about, or None for the whole file."""


def snapshot(data: Any) -> pd.DataFrame:
    """The table as a pandas frame that later changes to `data` cannot reach."""
    if isinstance(data, pd.DataFrame):
        copies_on_write = int(pd.__version__.split(".")[0]) >= 3 or pd.options.mode.copy_on_write is True
        return data.copy(deep=not copies_on_write)
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind == "DataFrame":
        return _from_polars(data)
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return snapshot(data.to_pandas(date_as_object=False)).copy()
    if library == "polars" and kind == "LazyFrame":
        raise DataError("The data is a Polars LazyFrame, which has no rows yet. Pass data.collect().")
    if isinstance(data, str | os.PathLike):
        raise DataError(
            f"The data must be a table, not a file name. Open the file with read_table({str(data)!r})."
        )
    raise DataError(
        f"The data must be a pandas, Polars or Arrow table, not {kind}. "
        "Open a file with read_table, or build a table with pandas.DataFrame."
    )


def _from_polars(data: Any) -> pd.DataFrame:
    import polars as pl

    # Only an Enum has an order of its own; a Categorical's is that of first appearance.
    data = data.with_columns(pl.col(pl.Categorical).cast(pl.String))
    try:
        return data.to_pandas()
    except ImportError:
        frame = pd.DataFrame(data.to_dict(as_series=False))
        for name, dtype in data.schema.items():
            if dtype == pl.Enum:
                frame[name] = pd.Categorical(frame[name], dtype.categories.to_list(), ordered=True)
        return frame


def check_roles(frame: pd.DataFrame, roles: Mapping[str, Sequence[Hashable]]) -> None:
    """Refuse names that do not each pick one column for one role."""
    copies = Counter(frame.columns.tolist())
    taken: dict[Hashable, str] = {}
    for role, names in roles.items():
        for name in names:
            try:
                count = copies[name]
            except TypeError:
                raise DataError(f"The {role} must be a column's name, not a {type(name).__name__}.") from None
            if count == 0:
                raise DataError(
                    f"The data has no column {quoted(name)} for the {role}. {_hint(name, copies)}"
                )
            if count > 1:
                raise DataError(
                    f"The data has {count} columns named {quoted(name)}, so the {role} could be any of "
                    "them. Rename or remove all but one."
                )
            if taken.get(name) == role:
                raise DataError(f"Column {quoted(name)} is listed twice as {role}. List it once.")
            if name in taken:
                raise DataError(
                    f"Column {quoted(name)} is given both as {taken[name]} and as {role}. "
                    "A column can have one role: remove it from the other."
                )
            taken[name] = role


def _hint(name: Hashable, known: Collection[Hashable]) -> str:
    return suggestion(name, known) if known else "It has no columns at all."


def attach_findings(frame: pd.DataFrame, findings: Iterable[ColumnFinding]) -> None:
    # One JSON string, because pandas deep-copies attrs each time a column is taken.
    records = [
        [column, found.severity, found.code, wording_of(found.message).stored(), found.facts]
        for column, found in findings
    ]
    if records:
        frame.attrs[_FINDINGS_KEY] = json.dumps(records, default=str)


def attach_labels(frame: pd.DataFrame, labels: Mapping[str, str]) -> None:
    if labels:
        frame.attrs[_LABELS_KEY] = json.dumps(dict(labels), ensure_ascii=False)


def column_labels(frame: pd.DataFrame) -> dict[str, str]:
    """What the file calls its columns at more length, by their names."""
    try:
        return {name: str(label) for name, label in json.loads(frame.attrs.get(_LABELS_KEY, "{}")).items()}
    except (TypeError, ValueError, AttributeError):  # attrs are the user's to change
        return {}


def column_findings(frame: pd.DataFrame | pd.Series) -> list[ColumnFinding]:
    try:
        records = json.loads(frame.attrs.get(_FINDINGS_KEY, "[]"))
        return [
            (None if column is None else str(column), _restored(severity, str(code), *rest))
            for column, severity, code, *rest in records
            if severity in ("note", "warning", "problem")
        ]
    except (TypeError, ValueError):  # attrs are the user's to change, and come back from Parquet files
        return []


def _restored(severity: Severity, code: str, parts: Any, facts: Any = ()) -> Finding:
    if isinstance(parts, str):  # an earlier release stored whole sentences, which may hold any count
        return new_finding(severity, code, private(parts, "A note on reading the file is hidden."))
    return new_finding(severity, code, Wording.restored(parts), **dict(facts))


def file_findings(frame: pd.DataFrame, used: Collection[Hashable] | None = None) -> tuple[Finding, ...]:
    """What `read_table` cleaned. With `used`, nothing about the frame's other columns."""
    unused = set() if used is None else set(frame.columns.tolist()) - set(used)
    return worst_first(found for column, found in column_findings(frame) if column not in unused)
