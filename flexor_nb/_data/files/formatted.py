"""Numbers whose display format says what they mean: a percentage, a time or a date."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from flexor_nb._data.cells import plain
from flexor_nb._data.date_text import AS_HOURS, read_hours
from flexor_nb._data.files.raw import RawColumn
from flexor_nb._data.files.table import Cleaning, no_dates
from flexor_nb._data.number_text import MIXED_PERCENT

Meaning = Literal["percent", "time", "date"]

# Quoted or escaped text, padding, colours and locales. [h] stays: it counts hours past 24.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')
_LONGEST_DURATION = 10_000  # days; a larger number shown as a time is a date with its day hidden
# The units that display formats stand for. Each program counts them from its own first day.
_TIME_UNITS = {
    "Stata": {
        "clock ms": r"%-?t[cC](?!.*([CcYyJjNnDd]|[Mm]on)).+",
        "ms": r"%-?t[cC].*",
        "days": r"%-?t?d.*",
        **{
            f"periods {count}": rf"%-?t{letter}.*"
            for letter, count in zip("wmqh", (52, 12, 4, 2), strict=True)
        },
    },
    "SPSS": {"clock s": r"[DM]?TIME", "s": r"DATETIME|YMDHMS", "dated s": r"[AEJS]?DATE|(Q|MO|WK)YR"},
    "SAS": {
        "clock s": r"TIME(AMPM)?|HHMM|MMSS|TOD|(E|B|IS)8601TM",
        "s": r"DATETIME|(DATE|MDY)AMPM|(E|B|IS)8601D[TNZX]|DT(DATE|MONYY|WKDATX)|NLDATM[A-Z]*",
        "days": r"DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN"
        r"|(E|B|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)",
    },
}
_FIRST_DAYS = {"Stata": "1960-01-01", "SPSS": "1582-10-14", "SAS": "1960-01-01"}
_DAY = 86_400


@dataclass(frozen=True)
class Formatted:
    """`number` is as stored. It is a "date" only if no date has that number."""

    number: float
    meaning: Meaning

    @property
    def as_shown(self) -> float:
        """To Excel's 15 digits, so that 0.55 gives 55 and not 55.00000000000001."""
        return float(f"{self.number * {'percent': 100, 'time': 24, 'date': 1}[self.meaning]:.15g}")

    def __str__(self) -> str:
        if self.meaning == "time":
            return str(dt.timedelta(seconds=round(self.number * 86_400)))
        return f"{plain(self.as_shown)}{'%' if self.meaning == 'percent' else ''}"


@lru_cache(maxsize=1000)
def meaning_of(number_format: str) -> Meaning | None:
    codes = _DECORATION.sub("", number_format.lower()).split(";")[0]
    if "%" in codes:
        return "percent"
    if re.search("[dy]|mmm", codes):
        return "date"
    return "time" if re.search(r"[hs]|\[m", codes) else "date" if "m" in codes else None


def is_duration(days: float, meaning: Meaning | None) -> bool:
    return meaning == "time" and abs(days) < _LONGEST_DURATION


def without_formats(column: RawColumn) -> tuple[RawColumn, list[Cleaning]]:
    """Percentages as the sheet shows them, times as hours, and no number among dates."""
    cells = {index: value for index, value in enumerate(column.values) if isinstance(value, Formatted)}
    texts = {index: value for index, value in enumerate(column.values) if isinstance(value, str)}
    percents = [index for index, text in texts.items() if text.endswith("%")]
    if not cells and not percents:
        return column, []
    values, typed, done = list(column.values), list(column.typed), []
    has_dates = any(isinstance(value, dt.date) for value in values)
    has_numbers = any(isinstance(value, int | float) and value != 0 for value in values)

    def having(meaning: Meaning) -> list[int]:
        return [index for index, cell in cells.items() if cell.meaning == meaning]

    def note(code: str, text: str, indices: list[int], **more: Any) -> None:
        done.append(Cleaning(code, text, column.name, int(column.counts()[indices].sum()), **more))

    for index, cell in cells.items():
        # Beside plain numbers a format may be an accident, so the stored number stands.
        values[index] = cell.number if has_numbers and not percents else cell.as_shown
    if has_numbers and (percents := percents + having("percent")):
        note("percent_mixed", MIXED_PERCENT[0], percents, severity="warning", advice=MIXED_PERCENT[1])
    elif having("percent"):
        note(
            "percent_cells", "cells formatted as percentages were read as shown, 55% as 55", having("percent")
        )
    if has_dates and (strays := having("date") + having("time")):
        count = int(column.counts()[strays].sum())
        done.append(no_dates(column.name, [cells[index].number for index in strays], count))
        for index in strays:
            values[index] = typed[index] = ""
    elif has_numbers and having("time"):
        text = "times stand beside plain numbers, and were read as parts of a day, 12:00 as 0.5"
        advice = "Write all of them in one way."
        note("times_mixed", text, having("time"), severity="warning", advice=advice)
    elif having("time"):
        for index, hours in zip(texts, read_hours(list(texts.values())).tolist(), strict=True):
            values[index] = hours if hours == hours else values[index]
        note("times_as_hours", f"times were read {AS_HOURS}", having("time"))
    return replace(column, values=values, typed=typed), done


def time_unit(program: str, display: str | None) -> str | None:
    name = (display or "") if program == "Stata" else (display or "").upper().rstrip("0123456789.")
    return next((unit for unit, formats in _TIME_UNITS[program].items() if re.fullmatch(formats, name)), None)


def as_time(series: pd.Series, unit: str, program: str, cleanings: list[Cleaning]) -> pd.Series:
    """Dates, or hours for a time of day or a duration."""
    first_day = _FIRST_DAYS[program]
    name, numbers, origin = str(series.name), series.astype(float), np.datetime64(first_day, "us")
    if unit.startswith("periods"):
        in_a_year = int(unit.split()[1])
        years, period = np.divmod(numbers.fillna(0).clip(-1e6, 1e6).to_numpy(int), in_a_year)
        months, days = (0, 7 * period) if in_a_year == 52 else (period * 12 // in_a_year, 0)
        month = np.datetime64(first_day, "M") + (12 * years + months) * np.timedelta64(1, "M")
        starts = month.astype("datetime64[D]") + days * np.timedelta64(1, "D")
        seconds = 0 * numbers + (starts - np.datetime64(first_day)).astype(float) * _DAY
    elif unit in ("days", "dated s"):
        seconds = np.floor(numbers / (1 if unit == "days" else _DAY)) * _DAY
    else:
        seconds = numbers / (1000 if unit.endswith("ms") else 1)
    # A clock that shows more than ten years is a date with its day hidden.
    if unit.startswith("clock") and not (seconds.abs() > 3650 * _DAY).any():
        cleanings.append(Cleaning("times_as_hours", f"times were read {AS_HOURS}", name))
        return seconds / 3600
    first, last = (np.array(["0001-01-01", "10000-01-01"], "datetime64[us]") - origin) / np.timedelta64(
        1, "s"
    )
    if (wild := (seconds < first) | (seconds >= last)).any():
        cleanings.append(no_dates(name, numbers[wild].unique().tolist(), int(wild.sum())))
    whole, part = np.divmod(seconds.mask(wild).fillna(0).to_numpy(), 1)
    moments = origin + whole.astype(np.int64) * 10**6 + np.round(part * 1e6).astype(np.int64)
    return pd.Series(moments, series.index).mask(wild | seconds.isna())
