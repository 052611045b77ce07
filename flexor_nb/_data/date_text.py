"""Dates as people spell them. Day and month have one order in a column, and it is never guessed."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats

Order = Literal["day", "month"]

FIRST_YEAR_OF_TWO_DIGITS = 1930  # as in Excel
_EPOCH = dt.datetime(1970, 1, 1)
_DAY = dt.timedelta(days=1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)
}
_TIME = (
    r"(?:(?:t|,? |:| at )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|(?P<zone>[-+]\d\d)(?::?(?P<zone_minute>\d\d))?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(_WEEKDAY + date + _TIME, re.ASCII)
    for date in (
        r"(?P<year>\d{4})(?P<gap>[-/.]) ?(?P<month>\d\d?|[a-z]{3,9})(?P=gap) ?(?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
        r"(?P<first>\d\d?)(?P<gap>[-/.]) ?(?P<other>\d\d?)(?P=gap) ?" + _YEAR,
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])" + _YEAR,
    )
]
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)?", re.ASCII | re.IGNORECASE)
_MOST_SHIFTS = 20  # up to this many values like 08:00 or 1:40 are the labels of shifts or titres
AS_HOURS = "as hours, 1:30 as 1.5"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?", re.ASCII)


@dataclass(frozen=True)
class SpelledDates:
    """`days` since 1970, NaN where a text is no date. `order` says what comes first, if the texts show it."""

    days: Floats
    order: Order | None = None
    doubtful: int | None = None  # a text that the other order would read differently
    short_years: bool = False


def read_dates(texts: Sequence[str], usual: Order = "day") -> SpelledDates:
    """Read trimmed texts with one order for all, `usual` where they fit either."""
    if all(map(_ISO.fullmatch, texts)):
        try:
            return SpelledDates(np.array(texts, "datetime64[us]").astype(np.int64) / 86_400e6)
        except ValueError:
            pass  # an impossible date, which the slower way below can point to
    parts = [_parts(text) for text in texts]
    short_years = any(part and len(part["year"]) == 2 for part in parts)
    readings = {order: np.array([_days(part, order) for part in parts], float) for order in ("day", "month")}
    by_day, by_month = (int(np.isnan(reading).sum()) for reading in readings.values())
    if by_day != by_month:
        order: Order = "day" if by_day < by_month else "month"
        return SpelledDates(readings[order], order, None, short_years)
    differing = np.flatnonzero(np.nan_to_num(readings["day"]) != np.nan_to_num(readings["month"]))
    return SpelledDates(readings[usual], None, int(differing[0]) if len(differing) else None, short_years)


def is_date(text: str) -> bool:
    parts = _parts(text)
    return not (np.isnan(_days(parts, "day")) and np.isnan(_days(parts, "month")))


def are_times(texts: Sequence[str]) -> bool:
    """Whether these are many times of day or durations."""
    return len(texts) > _MOST_SHIFTS and all(map(_CLOCK.fullmatch, texts))


def read_hours(texts: Sequence[str]) -> Floats:
    """NaN where a text is no time."""
    hours = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if match := _CLOCK.fullmatch(text):
            hour, minute, second, half = match.groups("")
            whole = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
            hours[index] = (3600 * whole + 60 * int(minute) + float(second or 0)) / 3600
    return hours


def days_since_1970(moment: dt.date) -> float:
    if not isinstance(moment, dt.datetime):
        return float((moment - _EPOCH.date()).days)
    clock = dt.datetime.combine(moment.date(), moment.time())
    return (clock - _EPOCH - (moment.utcoffset() or dt.timedelta())) / _DAY


def _parts(text: str) -> dict[str, str] | None:
    lowered = text.lower()
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(lowered):
            return match.groupdict("")
    return None


def _days(parts: dict[str, str] | None, order: str) -> float:
    if parts is None:
        return np.nan
    if "first" not in parts:
        day, month = parts["day"], parts["month"]
    elif order == "day":
        day, month = parts["first"], parts["other"]
    else:
        day, month = parts["other"], parts["first"]
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year = FIRST_YEAR_OF_TWO_DIGITS + (year - FIRST_YEAR_OF_TWO_DIGITS) % 100
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    try:
        moment = dt.datetime(
            year, _MONTHS.get(month) or int(month), int(day), hour, int(parts["minute"] or 0)
        )
    except ValueError:
        return np.nan
    zone = dt.timedelta(hours=abs(int(parts["zone"] or 0)), minutes=int(parts["zone_minute"] or 0))
    seconds = dt.timedelta(seconds=float(parts["second"].replace(",", ".") or 0))
    return (moment - _EPOCH + seconds + (zone if parts["zone"].startswith("-") else -zone)) / _DAY
