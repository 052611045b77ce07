"""One column in, checked numbers or labels out."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._data.cells import (
    DistinctValues,
    distinct_cells,
    gaps_note,
    is_arrow_dictionary,
    is_gap,
    plain,
    row_name,
    tidy,
)
from flexor_nb._data.frames import column_findings
from flexor_nb._data.identifiers import MOST_LEVELS, check_numbered_rows, mostly_unique
from flexor_nb._data.labels import Labels, clean_labels, folded, match_label
from flexor_nb._data.number_text import is_number
from flexor_nb._data.quantities import Numbers, read_quantities, time_findings
from flexor_nb._data.synonyms import MOST_SPELLINGS, as_zero_or_one, synonyms
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, new_finding, quoted
from flexor_nb._messages.wording import rows, say

__all__ = ["Labels", "Numbers", "match_label", "read_covariate", "read_labels", "read_outcome"]

# More distinct numbers than this are a measurement, not codes.
_MOST_CODES = {"study": 200, "group": 50}
_MOST_DOSES = 20
_ROWS_FOR_A_FIRST_LOOK = 50_000


def read_labels(series: pd.Series, role: str) -> Labels:
    """The column that names each row's study or group."""
    labels = _labels(series, role)
    if not labels.levels:
        raise _empty(series, role)
    if _are_numbers(labels.levels):
        fractions = role == "group" and any(not str(level).lstrip("-").isdigit() for level in labels.levels)
        if len(labels.levels) > _MOST_CODES[role] or (fractions and _too_thin_for_doses(labels)):
            raise _too_many_levels(series, role, f"{len(labels.levels):,}", numeric=True)
    return labels


def read_covariate(series: pd.Series, categorical: bool = False) -> Numbers | Labels:
    column = _read(series, "covariate", categorical)
    if isinstance(column, Labels):
        if not column.levels:
            raise _empty(series, "covariate")
        return column
    values = column.values
    if not len(values) or (np.isnan(values[0]) and np.isnan(values).all()):
        raise _empty(series, "covariate")
    if any(finding.code == "dates_as_days" for finding in column.findings):
        return column
    findings = check_numbered_rows(column.name, values)
    return replace(column, findings=column.findings + findings) if findings else column


def read_outcome(series: pd.Series, categorical: bool = False) -> Numbers | Labels:
    """Like a covariate, but an outcome with no values is left to the analysis to report."""
    column = _read(series, "outcome", categorical)
    if isinstance(column, Labels) and not column.levels:
        return Numbers(column.name, np.full(len(series), np.nan), column.findings)
    return column


def _read(series: pd.Series, role: str, categorical: bool) -> Numbers | Labels:
    dtype = series.dtype
    if dtype.kind == "c":
        raise DataError(f"Column {quoted(series.name)} holds complex numbers. Give it real ones.")
    if (
        categorical
        or dtype.kind == "b"
        or isinstance(dtype, pd.CategoricalDtype)
        or is_arrow_dictionary(dtype)
    ):
        return _labels(series, role)
    if dtype.kind in "fiu":
        is_numpy = isinstance(dtype, np.dtype)
        values = np.asarray(series.values, float) if is_numpy else series.to_numpy(float, na_value=np.nan)
        return _finite(series, Numbers(series.name, values))
    if isinstance(dtype, pd.PeriodDtype):
        return _days(series.dt.to_timestamp())
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype | pd.SparseDtype):
        return _days(series)
    if len(series) > _ROWS_FOR_A_FIRST_LOOK:
        head = distinct_cells(series.iloc[:_ROWS_FOR_A_FIRST_LOOK])
        if len(head.values) > 2 * MOST_LEVELS and read_quantities(head) is None:
            _check_level_count(series, role, head)
    cells = distinct_cells(series)
    if len(cells.values) <= MOST_SPELLINGS and (answers := _two_answers(series, role, cells)):
        return answers
    numbers = read_quantities(cells)
    return _labels(series, role, cells) if numbers is None else _finite(series, numbers)


def _two_answers(series: pd.Series, role: str, cells: DistinctValues) -> Numbers | Labels | None:
    """0 and 1 in some rows, and words for the same in others."""
    texts = {
        at: "" if (value := plain(cell)) is None else tidy(str(value)) for at, cell in enumerate(cells.values)
    }
    gaps = {at: text for at, text in texts.items() if is_gap(text)}
    words = {at: folded(text) for at, text in texts.items() if at not in gaps}
    if numbers := as_zero_or_one(words.values()):
        values = np.array([numbers[words[at]] if at in words else np.nan for at in texts])
        notes = (true_as_one_note(cells.name), *([gaps_note(cells, gaps)] if gaps else []))
        return Numbers(cells.name, cells.spread(values, np.nan), notes)
    has_digits = len({word[0].isdigit() for word in words.values()}) == 2
    return _labels(series, role, cells) if has_digits and synonyms(list(words.values())) else None


def true_as_one_note(name: Hashable) -> Finding:
    message = f"Column {quoted(name)} has TRUE and FALSE beside 1 and 0. TRUE was read as 1, and FALSE as 0."
    return new_finding("note", "true_as_one", message, columns=[name])


def _days(series: pd.Series) -> Numbers:
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    moments = series.to_numpy()
    kind = "dates" if moments.dtype.kind == "M" else "durations"
    elapsed = moments - np.datetime64(0, "s") if kind == "dates" else moments
    days = elapsed / np.timedelta64(1, "D")
    return Numbers(series.name, days, tuple(time_findings(series.name, kind, days)))


def _finite(series: pd.Series, numbers: Numbers) -> Numbers:
    infinite = np.isinf(numbers.values)
    if infinite.any():
        raise DataError(
            f"Column {quoted(series.name)} is infinite in {row_name(series.index, int(infinite.argmax()))}; "
            "this affects " + rows(infinite.sum()) + ". A division by zero or the logarithm of zero is the "
            "usual cause. Correct those cells, or make them missing."
        )
    return numbers


def _labels(series: pd.Series, role: str, cells: DistinctValues | None = None) -> Labels:
    if cells is None:
        if len(series) > _ROWS_FOR_A_FIRST_LOOK:
            _check_level_count(series, role, distinct_cells(series.iloc[:_ROWS_FOR_A_FIRST_LOOK]))
        cells = distinct_cells(series)
    _check_level_count(series, role, cells)
    labels, sizes = clean_labels(cells)
    if mostly_unique(sizes):
        raise _too_many_levels(series, role, f"{len(sizes):,}", _are_numbers(labels.levels))
    return labels


def _check_level_count(series: pd.Series, role: str, cells: DistinctValues) -> None:
    if np.count_nonzero(cells.counts) > MOST_LEVELS:
        numeric = _are_numbers(tuple(cells.values[:100]))
        raise _too_many_levels(series, role, f"more than {MOST_LEVELS:,}", numeric)


def _are_numbers(levels: tuple[object, ...]) -> bool:
    return all(is_number(str(level)) for level in levels)


def _too_thin_for_doses(labels: Labels) -> bool:
    return len(labels.levels) > _MOST_DOSES and len(labels.codes) < 20 * len(labels.levels)


def _too_many_levels(series: pd.Series, role: str, count: str, numeric: bool) -> DataError:
    looks = "a continuous measurement or an identifier" if numeric else "an identifier or free text"
    if role in _MOST_CODES:
        remedy = f"Choose the column that names each row's {role}"
        remedy += ", or cut this one into a few ranges." if numeric else "."
    elif numeric:
        remedy = "To use it as a number, store it as one and do not mark it as categorical."
    else:
        remedy = "Leave it out, or combine its values into a few categories."
    return DataError(
        f"Column {quoted(series.name)} has {count} different values in "
        + rows(len(series))
        + ", so it looks "
        f"like {looks}, not the categories of {'an' if role == 'outcome' else 'a'} {role}. {remedy}"
    )


def _empty(series: pd.Series, role: str) -> DataError:
    causes = (
        found.message
        for name, found in column_findings(series)
        if name == series.name and found.code == "formulas_without_values"
    )
    way_out = next(causes, "Choose another column.")
    return DataError(
        say("Column {} has no values, so it cannot be used as {}. {}", quoted(series.name), role, way_out)
    )
