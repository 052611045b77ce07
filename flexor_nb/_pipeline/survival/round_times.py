"""Round times, and how far follow-up can be relied on."""

import math

import numpy as np

from flexor_nb._estimation.survival.risk_sets import FollowUp, RiskSets

_ENOUGH_AT_RISK = 10
_PART_AT_RISK = 0.1
_SMALL_CELL = 5  # so few rows cannot be asked to stay, and only the end of their curve counts
_YEARS = (1, 2, 3, 4, 5, 8, 10, 15, 20, 25, 30, 40, 50)
_CALENDAR = {
    "days": (7, 14, 30, 60, 90, 180, *(round(365.25 * years - 0.01) for years in _YEARS)),
    "weeks": (1, 2, 4, 8, 12, 26, *(52 * years for years in _YEARS)),
    "months": (1, 2, 3, 6, 9, 18, *(12 * years for years in _YEARS)),
}


def round_time(limit: float, unit: str) -> float:
    """The latest round time up to `limit`: whole years, if the unit is known and they fit."""
    calendar = _CALENDAR.get(unit, ())
    if calendar and min(calendar) <= limit <= 1.2 * max(calendar):
        return float(max(each for each in calendar if each <= limit))
    power = math.floor(math.log10(limit))
    return max(time for size in (1, 1.5, 2, 3, 4, 5, 6, 8) if (time := float(f"{size}e{power}")) <= limit)


def well_followed_until(sets: RiskSets) -> float:
    """The last time with a tenth of the cell's rows still followed, and 10 of them or a third."""
    exits = sets.exits[sets.kinds >= 0]
    if len(exits) < _SMALL_CELL:
        return sets.end
    needed = math.ceil(max(_PART_AT_RISK * len(exits), min(_ENOUGH_AT_RISK, len(exits) / 3)))
    return float(np.partition(exits, -needed)[-needed])


def default_time(follow_up: FollowUp, unit: str) -> float:
    """A round time that every cell reaches with enough people."""
    last = np.fmax.reduce([np.fmax.reduce(each.exits) for each in follow_up.sets])
    limits = [limit for limit in (*map(well_followed_until, follow_up.sets), last) if limit > 0]
    return round_time(min(limits, default=1.0), unit)


def time_text(time: float, unit: str = "") -> str:
    unit = unit.removesuffix("s") if time == 1 else unit
    return f"{time:,.10g} {unit}" if unit else f"time {time:,.10g}"


def rough_time(time: float, unit: str) -> str:
    """To three digits, rounded down."""
    step = 10.0 ** (math.floor(math.log10(time)) - 2) if time > 0 else 1.0
    return time_text(math.floor(time / step + 1e-9) * step, unit)
