"""Numbers and dates in a column of text or of mixed values."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._data.cells import DistinctValues, gaps_note, is_gap, plain, shown, tidy
from flexor_nb._data.date_text import (
    AS_HOURS,
    FIRST_YEAR_OF_TWO_DIGITS,
    are_times,
    days_since_1970,
    is_date,
    read_dates,
    read_hours,
)
from flexor_nb._data.number_text import (
    MIXED_PERCENT,
    are_measurements,
    doubt_about_mark,
    groups_thousands,
    how_spelled,
    is_number,
    lists_of_codes,
    read_numbers,
    zero_padded,
)
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, joined, new_finding, quoted
from flexor_nb._messages.wording import private, rows, say

_MOST_CODES = 20
_MOST_NUMBERS_AMONG_LABELS = 10
_MOST_DATES_NAMED = 100
_YEAR = 365.25
_REAL_DATES = np.array(["1700-01-01", "2300-01-01"], "datetime64[D]").astype(float)
# The first and last days that programs know, or that people type for "unknown" and "not yet".
_STAND_INS = np.array(
    ["1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01",
     "2099-01-01", "2099-09-09", "2099-12-31", "2100-01-01"], "datetime64[D]"
).astype(float)  # fmt: skip


@dataclass(frozen=True)
class Numbers:
    """One float64 for each row, NaN where it is missing."""

    name: Hashable
    values: Floats
    findings: tuple[Finding, ...] = ()


def read_quantities(cells: DistinctValues) -> Numbers | None:
    """The column as numbers or days, or None if it holds labels."""
    texts: dict[int, str] = {}
    gaps: dict[int, str] = {}
    typed: dict[str, dict[int, float]] = {"numbers": {}, "dates": {}, "durations": {}, "times": {}}
    for index, cell in enumerate(cells.values):
        kind, value = _kind_and_value(cell)
        if kind == "text":
            text = tidy(value)
            (gaps if is_gap(text) else texts)[index] = text
        elif value is not None:
            typed[kind][index] = value
    kinds = [kind for kind, found in typed.items() if found]
    if len(kinds) > 1:
        first, second = (next(iter(typed[kind])) for kind in kinds[:2])
        raise DataError(
            f"Column {quoted(cells.name)} mixes {joined(kinds)}: {cells.values[first]} in "
            f"{cells.first_row(first)} and {cells.values[second]} in {cells.first_row(second)}. "
            "Correct the cells so that all are of one kind."
        )
    kind = kinds[0] if kinds else _kind_of_text(list(texts.values()))
    if kind == "labels":
        return None
    values = np.full(len(cells.values), np.nan)
    values[list(typed[kind])] = list(typed[kind].values())
    findings = _fill_from_text(cells, kind, texts, values) if texts else []
    if findings is None:
        return None
    by_row = cells.spread(values, np.nan)
    if kind != "numbers":
        findings += time_findings(cells.name, kind, by_row)
    if gaps:
        findings.append(gaps_note(cells, gaps))
    if kind == "numbers":
        findings += _none_warning(cells, gaps)
    return Numbers(cells.name, by_row, tuple(findings))


def time_findings(name: Hashable, kind: str, values: Floats) -> list[Finding]:
    """The unit in which dates, durations or times are used, and any dates that cannot be meant."""
    if kind == "times":
        message = f"Column {quoted(name)} holds times, which are used {AS_HOURS}."
        return [new_finding("note", "times_as_hours", message, columns=[name])]
    unit = "days since 1 January 1970" if kind == "dates" else "numbers of days"
    message = f"Column {quoted(name)} holds {kind}, which are used as {unit}."
    note = new_finding("note", f"{kind}_as_days", message, columns=[name])
    return [note, *(_wild_dates(name, values) if kind == "dates" else [])]


def _wild_dates(name: Hashable, values: Floats) -> list[Finding]:
    days = np.floor(values[np.isfinite(values)])
    if not len(days) or (days.min() > -60 * _YEAR and days.max() < 100 * _YEAR):
        return []
    wild = (days < _REAL_DATES[0]) | (days > _REAL_DATES[1])
    stands_in = np.isin(days, _STAND_INS)
    if len(others := days[~wild & ~stands_in]):
        wild |= stands_in & ((days < others.min() - 5 * _YEAR) | (days > others.max() + 5 * _YEAR))
        wild |= np.abs(days - np.median(others)) > 120 * _YEAR
    if not wild.any():
        return []
    found = np.unique(days[wild])
    texts = [str(np.datetime64(int(day), "D")) for day in found[:_MOST_DATES_NAMED]]
    message = say(
        "Column {} holds {} ({}), which is probably a slip or stands for 'unknown'. It is used as a real "
        "date, and would swamp the others. Correct it, or make it missing.",
        quoted(name),
        private(joined(texts[:5], most=4), "a far-off date"),
        rows(wild.sum()),
    )
    return [
        new_finding("warning", "implausible_dates", message, columns=[name], levels=texts, rows=[wild.sum()])
    ]


def _none_warning(cells: DistinctValues, gaps: dict[int, str]) -> list[Finding]:
    nones = [index for index, gap in gaps.items() if gap.lower() == "none"]
    if not nones:
        return []
    count, place = cells.counts[nones].sum(), f"In {quoted(cells.name)}, {quoted(gaps[nones[0]])}"
    message = say("{} was read as missing ({}). If it means zero, write 0.", place, rows(count))
    return [new_finding("warning", "none_as_missing", message, columns=[cells.name], rows=[count])]


def _kind_and_value(value: Any) -> tuple[str, Any]:
    if type(value) is str:
        return "text", value
    if isinstance(value, np.datetime64):
        return "dates", float((value - np.datetime64(0, "s")) / np.timedelta64(1, "D"))
    label = plain(value)
    if label is None:
        return "numbers", None
    if isinstance(value, dt.date):
        return "dates", days_since_1970(value)
    if isinstance(value, dt.timedelta):
        return "durations", value / dt.timedelta(days=1)
    if isinstance(value, dt.time):
        return "times", (
            3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
        ) / 3600
    if isinstance(label, str | bool):
        return "text", str(label)
    return "numbers", float(label) if abs(label) < 2**1024 - 2**970 else np.inf


def _kind_of_text(texts: list[str]) -> str:
    if are_measurements(texts):
        return "numbers"
    if are_times(texts):
        return "times"
    sample = texts[:: max(1, len(texts) // 500)]
    numbers, dates = sum(map(is_number, sample)), sum(map(is_date, sample))
    if max(numbers, dates) == 0:
        return "labels"
    return "numbers" if numbers >= dates else "dates"


def _fill_from_text(
    cells: DistinctValues, kind: str, by_index: dict[int, str], values: Floats
) -> list[Finding] | None:
    """Write each text's value into `values`. None means that the texts are labels after all."""
    indices, texts = np.array(list(by_index)), list(by_index.values())
    name, about = quoted(cells.name), partial(new_finding, columns=[cells.name])
    findings: list[Finding] = []
    typed = values[~np.isnan(values)]
    lists = lists_of_codes(texts, typed)
    if lists == "certain":
        return None
    if kind == "times":
        values[indices] = read_hours(texts)
    elif kind == "dates":
        dates = read_dates(texts)
        values[indices] = dates.days
    elif kind == "numbers":
        numbers = read_numbers(texts)
        values[indices] = numbers.values
    strays = indices[np.isnan(values[indices])]
    if len(strays):
        read = ~np.isnan(values)
        if read.sum() <= _MOST_NUMBERS_AMONG_LABELS and cells.counts[read].sum() < cells.counts[strays].sum():
            return None
        raise _stray_text(cells, kind, strays.tolist(), by_index[int(strays[0])])
    if kind == "times":
        return findings
    if kind == "dates":
        if dates.doubtful is not None:
            raise DataError(
                f"In column {name}, day and month cannot be told apart: {shown(texts[dates.doubtful])} in "
                f"{cells.first_row(indices[dates.doubtful])} could be either way round, and no other date "
                "settles it. Write the dates as year-month-day, like 2024-01-31."
            )
        if dates.short_years:
            message = (
                f"Column {name} has years of two digits. They were taken to come last and to lie between "
                f"{FIRST_YEAR_OF_TWO_DIGITS} and {FIRST_YEAR_OF_TWO_DIGITS + 99}. If not, write them in full."
            )
            findings.append(about("warning", "two_digit_years", message))
        return findings
    if zero_padded(texts):
        if len(set(texts)) <= _MOST_CODES:
            return None
        message = (
            f"Column {name} has leading zeros, as codes do, but so many values that it is used as a "
            "number. If they are codes, mark it as categorical."
        )
        findings.append(about("warning", "codes_as_numbers", message))
    if lists == "likely":
        message = (
            f"In {name}, values like 1,2 are used as decimals, but look like lists of ticked boxes. If they "
            "are, mark the column as categorical."
        )
        findings.append(about("warning", "codes_as_numbers", message))
    if numbers.unit == "%" and typed.any():
        findings.append(about("warning", "percent_mixed", f"In {name}, {'. '.join(MIXED_PERCENT)}"))
    if numbers.doubtful is not None and ("," in texts[numbers.doubtful] or groups_thousands(texts)):
        doubt, other = doubt_about_mark(texts, numbers)
        remedy = f"If it is a {other}, write the numbers with decimal points and no thousands separators."
        findings.append(about("warning", "ambiguous_decimal_mark", f"In {name}, {doubt}. {remedy}"))
    count = cells.counts[indices].sum()
    how = how_spelled("." if numbers.doubtful is not None else numbers.mark, numbers.unit)
    read_as = say("Column {} holds numbers as text ({}). They were read {}.", name, rows(count), how)
    return [*findings, about("note", "numbers_as_text", read_as, rows=[count])]


def _stray_text(cells: DistinctValues, kind: str, strays: list[int], text: str) -> DataError:
    spelled_otherwise = text[0].isdigit() if kind == "numbers" else is_date(text)
    cause = "is not written like the others" if spelled_otherwise else f"is not a {kind[:-1]}"
    others = joined((shown(cells.values[index]) for index in strays[1:4]), most=3)
    return DataError(
        f"Column {quoted(cells.name)} holds {kind}, but {shown(cells.values[strays[0]])} in "
        f"{cells.first_row(strays[0])} {cause}. This affects "
        + rows(cells.counts[strays].sum())
        + f"{f', also with {others}' if others else ''}. Correct those cells, or empty them if the value is "
        "missing. If the column holds categories, mark it as categorical."
    )
