"""What each column would be as a covariate, for people choosing among them."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.columns import Labels, Numbers, read_covariate
from flexor_nb._data.frames import column_findings
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import plainly

_LEVELS_SHOWN = 5
_CHARACTERS_SHOWN = 24


def describe_columns(frame: pd.DataFrame, categorical: Collection[Hashable] = ()) -> pd.DataFrame:
    """One row for each column: column, kind, distinct, levels, missing and note."""
    listed = set(categorical)
    from_file: dict[Hashable, list[str]] = {}
    for name, finding in column_findings(frame):
        from_file.setdefault(name, []).append(plainly(finding.message))
    records = []
    for (name, series), repeated in zip(frame.items(), frame.columns.duplicated(keep=False), strict=True):
        try:
            if repeated:
                raise DataError(f"Several columns are named {quoted(name)}. Rename or remove all but one.")
            column = read_covariate(series, name in listed)
        except DataError as error:
            records.append(("unusable", _distinct(series), "", int(series.isna().sum()), plainly(error)))
            continue
        summary = _of_labels(column) if isinstance(column, Labels) else _of_numbers(column)
        notes = [*from_file.get(name, ()), *(plainly(finding.message) for finding in column.findings)]
        records.append((*summary, " ".join(dict.fromkeys(notes))))
    table = pd.DataFrame(records, columns=["kind", "distinct", "levels", "missing", "note"])
    # As objects, so that a column named 7 beside one named 7.5 is still 7.
    table.insert(0, "column", pd.Series(frame.columns.tolist(), dtype=object))
    return table


def _of_labels(labels: Labels) -> tuple[str, int, str, int]:
    texts = [str(level) for level in labels.levels[:_LEVELS_SHOWN]]
    texts = [text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "…" for text in texts]
    levels = ", ".join(texts + ["…"] * (len(labels.levels) > _LEVELS_SHOWN))
    return "category", len(labels.levels), levels, int((labels.codes < 0).sum())


def _of_numbers(numbers: Numbers) -> tuple[str, int, str, int]:
    missing = np.isnan(numbers.values)
    found = np.unique(numbers.values[~missing])
    is_date = any(finding.code == "dates_as_days" for finding in numbers.findings)
    write = _date if is_date else _number
    if len(found) <= _LEVELS_SHOWN:
        levels = ", ".join(map(write, found))
    else:
        levels = f"{write(found[0])} to {write(found[-1])}"
    return "date" if is_date else "number", len(found), levels, int(missing.sum())


def _date(days: Any) -> str:
    return str(np.datetime64(int(days // 1), "D"))


def _number(value: Any) -> str:
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else f"{value:.6g}"


def _distinct(series: pd.Series) -> int:
    try:
        return int(series.nunique())
    except (TypeError, ValueError, NotImplementedError):  # nested values cannot be hashed
        return len({str(value) for value in series.dropna().tolist()})
