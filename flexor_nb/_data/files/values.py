"""What each column of a file holds. One column's spelling settles another's, as one program wrote both."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.cells import MAYBE_LABELS, NEVER_LABELS, is_gap, named_markers, plain
from flexor_nb._data.date_text import (
    AS_HOURS,
    Order,
    SpelledDates,
    are_times,
    days_since_1970,
    is_date,
    read_dates,
    read_hours,
)
from flexor_nb._data.files.formatted import without_formats
from flexor_nb._data.files.options import the_choice
from flexor_nb._data.files.raw import RawColumn
from flexor_nb._data.files.table import Cleaning
from flexor_nb._data.number_text import (
    Mark,
    SpelledNumbers,
    doubt_about_mark,
    groups_thousands,
    how_spelled,
    is_number,
    lists_of_codes,
    read_numbers,
    zero_padded,
)
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import say

_TRUTHS = {"true": True, "false": False}
_ANSWERS = {"yes", "no", "y", "n", "male", "female", "m", "f"}
_SECTION = re.compile(r"[0-9]+\.[1-9][0-9]?")
_LONG_CODE = re.compile(r"[0-9]{16,}")


@dataclass(frozen=True)
class Habits:
    """What the file's layout, or the user, says about its cells."""

    usual_mark: Mark = "."
    bare_na_is_missing: bool = False
    given_mark: Mark | None = None


@dataclass(frozen=True)
class _Reading:
    """A column's distinct values, sorted into gaps, texts and cells that came with a type."""

    column: RawColumn
    gaps: dict[int, str]
    texts: dict[int, str]
    typed: dict[int, Any]
    spelled: SpelledNumbers | SpelledDates | None


def settle_types(columns: list[RawColumn], habits: Habits) -> tuple[list[Any], list[Cleaning]]:
    unformatted = [without_formats(column) for column in columns]
    readings = [_first_reading(column, habits) for column, _ in unformatted]
    spelled = [reading.spelled for reading in readings]
    shown = [
        (each.spelled.mark, _lists(each))
        for each in readings
        if isinstance(each.spelled, SpelledNumbers) and each.spelled.mark
    ]
    marks = {mark for mark, lists in shown if not lists}
    orders = {found.order for found in spelled if isinstance(found, SpelledDates) and found.order}
    markers = {gap for reading in readings if reading.spelled for gap in reading.gaps.values()}
    for column in columns:
        if column.numbers is not None:
            marks.add(".")
            markers |= {column.marker} if np.isnan(column.numbers).any() else set()
    # What may be a list of ticked boxes speaks for a decimal comma only if nothing else speaks.
    marks = marks or {mark for mark, lists in shown if lists == "possible"}
    mark, order = (marks.pop() if len(marks) == 1 else None), (orders.pop() if len(orders) == 1 else None)

    arrays, cleanings = [], []
    for reading, (_, of_formats) in zip(readings, unformatted, strict=True):
        texts = list(reading.texts.values())
        if reading.column.numbers is not None:
            array, done = _measured(reading.column)
        elif doubt := _no_decimals(reading, mark, habits):
            array = pd.Categorical(_as_text(reading.column, reading.gaps))
            done = [*_gaps_note(reading, reading.gaps), doubt]
        elif not reading.typed and are_times(texts):
            array = _by_row(reading, read_hours(texts), [])
            note = Cleaning("times_as_hours", f"times were read {AS_HOURS}", reading.column.name)
            done = [*_gaps_note(reading, reading.gaps), note]
        elif isinstance(reading.spelled, SpelledNumbers):
            array, done = _numbers(reading, reading.spelled, mark, habits)
        elif isinstance(reading.spelled, SpelledDates):
            array, done = _dates(reading, reading.spelled, order)
        elif (
            reading.texts
            and not reading.typed
            and {text.lower() for text in reading.texts.values()} <= set(_TRUTHS)
        ):
            array, done = _truths(reading)
        else:
            array, done = _labels(reading, markers, habits)
        arrays.append(array)
        cleanings += of_formats + done
    return arrays, cleanings


def _first_reading(column: RawColumn, habits: Habits) -> _Reading:
    gaps, texts, typed = {}, {}, {}
    for index, value in enumerate(column.values):
        if not isinstance(value, str):
            typed[index] = value
        elif is_gap(value) and value.lower() != "none":  # 'None' beside 1 and 2 may be a dose
            gaps[index] = value
        else:
            texts[index] = value
    return _Reading(column, gaps, texts, typed, _spelled(list(texts.values()), list(typed.values()), habits))


def _spelled(texts: list[str], typed: list[Any], habits: Habits) -> SpelledNumbers | SpelledDates | None:
    if not texts and not typed:
        return None
    if all(isinstance(value, int | float) for value in typed) and all(map(is_number, texts[:20])):
        numbers = read_numbers(texts, habits.usual_mark)
        return None if np.isnan(numbers.values).any() or _are_codes(texts) else numbers
    if all(isinstance(value, dt.date) for value in typed) and all(map(is_date, texts[:20])):
        dates = read_dates(texts)
        return None if np.isnan(dates.days).any() or dates.short_years else dates
    return None


def _are_codes(texts: list[str]) -> bool:
    """As numbers these would lose something: 01 and 1, 2.1 and 2.10, or the last of twenty digits."""
    if zero_padded(texts) or (texts and all(map(_LONG_CODE.fullmatch, texts))):
        return True
    tens = (
        {text[:-1] for text in texts if text.endswith(".10")}
        if all(map(_SECTION.fullmatch, texts))
        else set()
    )
    return not tens.isdisjoint(texts)


def _lists(reading: _Reading) -> str | None:
    return lists_of_codes(list(reading.texts.values()), reading.typed.values())


def _no_decimals(reading: _Reading, mark: Mark | None, habits: Habits) -> Cleaning | None:
    """Why a column that could be read as decimals is kept as it was written."""
    name, texts, lists = reading.column.name, list(reading.texts.values()), _lists(reading)
    listing = "values like 1,2 were taken for lists of ticked boxes, and each list is a category"
    if lists == "certain" or (lists and habits.given_mark == "."):
        return Cleaning("lists_of_codes", listing, name)
    if lists == "likely" and "," not in (habits.given_mark, mark or habits.usual_mark):
        advice = say("If they are decimals, give the comma as {}.", the_choice("decimal"))
        return Cleaning("lists_of_codes", listing, name, severity="warning", advice=advice)
    shown = reading.spelled.mark if isinstance(reading.spelled, SpelledNumbers) else None
    if habits.given_mark and shown and np.isnan(read_numbers(texts, given=habits.given_mark).values).any():
        text = f"the numbers do not fit the decimal mark {quoted(habits.given_mark)}, so they stay categories"
        way_out = "To use them as numbers, give the other mark, or none."
        return Cleaning("decimal_mark_differs", text, name, severity="warning", advice=way_out)
    return None


def _gaps_note(reading: _Reading, gaps: dict[int, str]) -> list[Cleaning]:
    column = reading.column
    written = {index: gap for index, gap in gaps.items() if column.typed[index] != ""}
    if not written:
        return []
    count = int(column.counts()[list(written)].sum())
    return [
        Cleaning("missing_markers", f"{named_markers(written.values())} means missing", column.name, count)
    ]


def _measured(column: RawColumn) -> tuple[Any, list[Cleaning]]:
    count = int(column.holds(column.marker).sum()) if column.marker else 0
    note = Cleaning("missing_markers", f"{quoted(column.marker)} means missing", column.name, count)
    return column.numbers, [note] if count else []


def _by_row(reading: _Reading, of_texts: Floats, of_typed: list[float]) -> Floats:
    values = np.full(len(reading.column.values), np.nan)
    values[list(reading.texts)] = of_texts
    values[list(reading.typed)] = of_typed
    return values[reading.column.codes]


def _numbers(
    reading: _Reading, numbers: SpelledNumbers, mark: Mark | None, habits: Habits
) -> tuple[Any, list[Cleaning]]:
    name, texts = reading.column.name, list(reading.texts.values())
    done = _gaps_note(reading, reading.gaps)
    used = numbers.mark
    lists = _lists(reading)
    if habits.given_mark:
        if used or numbers.doubtful is not None:
            used, numbers = habits.given_mark, read_numbers(texts, given=habits.given_mark)
    elif lists == "likely" or (lists and mark == "."):
        text = "values like 1,2 were read as decimals, but may be lists of ticked boxes"
        done.append(Cleaning("lists_of_codes", text, name, 0, "warning", "If so, mark it as categorical."))
    elif numbers.doubtful is not None:
        has_point = "." in texts[numbers.doubtful]
        used = mark or habits.usual_mark
        if mark is None and has_point:
            used = "," if habits.usual_mark == "," and groups_thousands(texts) else "."
        numbers = read_numbers(texts, used)
        ordinary = has_point and habits.usual_mark == "." and not groups_thousands(texts)
        # Decimal commas elsewhere in a comma-separated file may be lists, like 1,3 for two answers.
        settled = mark == "." or mark == habits.usual_mark
        if not settled and not (ordinary and mark is None):
            text, other = doubt_about_mark(texts, numbers)
            advice = say("If it is a {}, give {}.", other, the_choice("decimal"))
            done.append(Cleaning("ambiguous_decimal_mark", text, name, 0, "warning", advice))
    if numbers.unit or not numbers.plain or (used == "," and numbers.doubtful is not None):
        count = int(reading.column.counts()[list(reading.texts)].sum())
        done.append(
            Cleaning("number_spelling", f"numbers were read {how_spelled(used, numbers.unit)}", name, count)
        )
    values = _by_row(reading, numbers.values, list(reading.typed.values()))
    is_whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if is_whole else values, done


def _dates(reading: _Reading, dates: SpelledDates, order: Order | None) -> tuple[Any, list[Cleaning]]:
    name, texts = reading.column.name, list(reading.texts.values())
    done = _gaps_note(reading, reading.gaps)
    if dates.doubtful is not None:
        if order is None:
            text = "day and month cannot be told apart, so the dates stay text"
            advice = "To use them as a number, write them as year-month-day."
            doubt = Cleaning("ambiguous_dates", text, name, severity="warning", advice=advice)
            return _as_text(reading.column, reading.gaps), [*done, doubt]
        dates = read_dates(texts, order)
    if dates.order and reading.typed and all(value.day <= 12 for value in reading.typed.values()):
        text = (
            "Excel made dates only of the cells that fit its order of day and month, and "
            "probably swapped the two"
        )
        advice = "Import the original again with the right order before you use this column."
        done.append(Cleaning("dates_partly_text", text, name, severity="warning", advice=advice))
    if first := dates.order or (order if dates.doubtful is not None else None):
        reason = "" if dates.order else ", as in the file's other dates"
        count = int(reading.column.counts()[list(reading.texts)].sum())
        done.append(Cleaning("date_spelling", f"dates were read with the {first} first{reason}", name, count))
    days = _by_row(reading, dates.days, [days_since_1970(value) for value in reading.typed.values()])
    milliseconds = np.round(np.nan_to_num(days) * 86_400_000).astype(np.int64).astype("datetime64[ms]")
    return np.where(np.isnan(days), np.datetime64("NaT", "ms"), milliseconds).astype("datetime64[us]"), done


def _truths(reading: _Reading) -> tuple[Any, list[Cleaning]]:
    column = reading.column
    truths = np.array([_TRUTHS.get(value.lower(), False) for value in column.values])[column.codes]
    missing = np.isin(column.codes, list(reading.gaps))
    return pd.arrays.BooleanArray(truths, missing) if missing.any() else truths, _gaps_note(
        reading, reading.gaps
    )


def _labels(reading: _Reading, markers: set[str], habits: Habits) -> tuple[Any, list[Cleaning]]:
    column, texts = reading.column, list(reading.texts.values())
    are_answers = bool(texts) and {text.lower() for text in texts} <= _ANSWERS
    gaps, done = {}, []
    for index, gap in reading.gaps.items():
        # How this file writes a missing number, in a column that has no other way to say missing.
        usual = gap in markers and "" not in reading.gaps.values()
        if (
            gap == ""
            or gap in NEVER_LABELS
            or (gap == "NA" and habits.bare_na_is_missing)
            or (usual and are_answers)
        ):
            gaps[index] = gap
        elif usual and gap.lower() in MAYBE_LABELS and not any(map(is_number, texts[:20])):
            text = f"{quoted(gap)} is kept as a label, though it means missing among this file's numbers"
            advice = "If it means missing here too, empty those cells."
            done.append(
                Cleaning(
                    "label_looks_missing",
                    text,
                    column.name,
                    int(column.counts()[index]),
                    "warning",
                    advice=advice,
                )
            )
    done += _gaps_note(reading, gaps)
    if trimmed := [index for index, text in reading.texts.items() if column.typed[index] != text]:
        count = int(column.counts()[trimmed].sum())
        done.append(Cleaning("spaces_trimmed", "spare spaces were removed", column.name, count))
    if zero_padded(texts):
        done.append(
            Cleaning("codes_kept_as_text", "values with leading zeros are kept as written", column.name)
        )
    if len(gaps) == len(column.values):
        return np.full(len(column.codes), np.nan), done
    return _as_text(column, gaps), done


def _as_text(column: RawColumn, gaps: dict[int, str]) -> Any:
    texts = [np.nan if index in gaps else str(plain(value)) for index, value in enumerate(column.values)]
    return pd.Series(texts).array.take(column.codes.astype(np.intp))
