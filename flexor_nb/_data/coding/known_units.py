"""Pairs of units that studies mix up."""

import math
import re
from collections.abc import Hashable
from typing import NamedTuple


class UnitPair(NamedTuple):
    """A value in `small_numbers`, times `factor` and plus `offset`, is the same in `large_numbers`.

    `hint` matches the names of columns that it suits. It suits a column of any name if it is `general`.
    A study's median in `small_numbers` lies within `typical`.
    """

    small_numbers: str
    large_numbers: str
    factor: float
    hint: str = ""
    general: bool = True
    offset: float = 0.0
    typical: tuple[float, float] = (0, math.inf)


_AGE = r"\bage\b|\balter\b|\bedad\b"
_SPAN = (
    r"time\b|\b(time|duration|stay|follow|surv|gestation|years?|months?|weeks?|days?|hours?)"
    r"|\b(los|ga|fu|os|[dpre]fs|tt[ep])\b"
)
_TIME = f"{_AGE}|{_SPAN}"
_WEIGHT = r"weight|\b(wt|wgt|bw|bwt|mass|kg|lbs?|gewicht|peso|poids)\b"
_LENGTH = r"height|length|waist|stature|circumf|diameter|\b(ht|hgt|hip|size|cm|mm)\b"
_POUND = 0.45359237

FAHRENHEIT = UnitPair("°C", "°F", 1.8, r"\btemp|fever", False, 32)
UNIT_PAIRS = (
    FAHRENHEIT,
    UnitPair("°C", "kelvins", 1, r"\btemp", False, 273.15),
    UnitPair("%", "mmol/mol", 10.929, r"a1c", False, -23.497),
    UnitPair("kilograms", "pounds", 1 / _POUND, _WEIGHT, False, typical=(0, 200)),
    UnitPair("kilograms", "pounds", 1 / _POUND, typical=(35, 130)),
    UnitPair("kilograms", "grams", 1000, _WEIGHT, False),
    UnitPair("pounds", "grams", 1000 * _POUND, _WEIGHT, False),
    UnitPair("ounces", "grams", 1000 * _POUND / 16, r"birth|\bbwt?\b", False),
    UnitPair("stones", "kilograms", 14 * _POUND, _WEIGHT, False),
    UnitPair("inches", "centimetres", 2.54, _LENGTH, False),
    UnitPair("inches", "centimetres", 2.54, typical=(20, 80)),
    UnitPair("metres", "centimetres", 100, _LENGTH, False),
    UnitPair("centimetres", "millimetres", 10, _LENGTH, False),
    UnitPair("metres", "inches", 1 / 0.0254, _LENGTH, False),
    UnitPair("feet", "centimetres", 30.48, _LENGTH, False),
    UnitPair("metres", "feet", 1 / 0.3048, _LENGTH, False),
    UnitPair("miles", "kilometres", 1.609344, r"distance|\b(km|miles?)\b", False),
    UnitPair("years", "months", 12, _TIME),
    UnitPair("years", "days", 365.25, _TIME),
    UnitPair("years", "weeks", 365.25 / 7, _TIME, False),
    UnitPair("months", "days", 365.25 / 12, _TIME),
    UnitPair("weeks", "days", 7, _TIME),
    UnitPair("days", "hours", 24, _SPAN),
    UnitPair("hours", "minutes", 60, _SPAN + r"|\bmin"),
    UnitPair("amounts a month", "amounts a year", 12, r"income|salary|wage|earning", False),
    UnitPair("fractions", "percentages", 100, r"percent|fraction|\b(pct|ef|lvef|eject|sp?o2|sat|hct)"),
    UnitPair("mmol/L", "mg/dL of glucose", 18.016, r"\b(glu|fpg|fbg|fbs)|glucose|sugar", typical=(3, 20)),
    UnitPair("mmol/L", "mg/dL of cholesterol", 38.67, r"chol|\b(ldl|hdl|tc)", typical=(0.5, 10)),
    UnitPair("mmol/L", "mg/dL of triglycerides", 88.57, r"\b(trig|tg\b)", False),
    UnitPair("mg/dL", "µmol/L of creatinine", 88.42, r"creat|\bs?cr\b", typical=(0.2, 12)),
    UnitPair("mg/dL", "µmol/L of bilirubin", 17.1, r"bili", False),
    UnitPair("mg/dL", "µmol/L of uric acid", 59.48, r"uric|urate", False),
    UnitPair("mmol/L", "mg/dL of urea nitrogen", 2.801, r"urea|\bbun\b", False),
    UnitPair("mmol/L", "mg/dL of urea", 6.006, r"urea", False),
    UnitPair("mmol/L", "mg/dL of calcium", 4.008, r"calcium|\bca\b", False),
    UnitPair("g/dL", "g/L", 10, r"globin|albumin|protein|\b(hb|hgb|alb)\b", False),
    UnitPair("mmol/L", "g/dL of haemoglobin", 1.611, r"globin|\b(hb|hgb)\b", False),
    UnitPair("mg/dL", "mg/L", 10, r"crp", False),
    UnitPair("ng/mL", "nmol/L of vitamin D", 2.496, r"\bvit|25 ?oh", False),
    UnitPair("kPa", "mmHg", 7.50062, r"pressure|\b([sd]?bp|pa?c?o2)\b", typical=(3, 30)),
    UnitPair("kcal", "kJ", 4.184, r"energy|calor|\b(kcal|kj)\b", False),
    *(UnitPair("", "", power) for power in (10, 100, 1000, 1e6)),
)


def _words(name: Hashable) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[\W_]+", " ", str(name)).lower()


def is_age(name: Hashable) -> bool:
    return bool(re.search(_AGE, _words(name)))


def is_time(name: Hashable) -> bool:
    return bool(re.search(_SPAN, _words(name))) and not is_age(name)


def unit_of_time(name: Hashable) -> str:
    """The one that the name states, if any."""
    found = re.search(r"\b(year|month|week|day|hour|minute)s?\b", _words(name))
    return f"{found[1]}s" if found else ""


def units_of_follow_up(name: Hashable, ratio: float, longest: float) -> list[UnitPair]:
    """The likeliest first. One study may follow its people three times as long, so the ratio says little.

    `longest` is a long time in the larger numbers.
    """
    stated, in_years = unit_of_time(name), {"months": 12, "weeks": 52, "days": 365}

    def doubt(pair: UnitPair) -> float:
        units = {pair.small_numbers, pair.large_numbers}
        is_unusual = bool(units - {"years", "months", "days", stated})
        against = [
            0.6 * is_unusual * (1 + 2 * ("hours" in units)),
            1.0 * bool(stated and stated not in units),
            3.0 * (longest / in_years.get(pair.large_numbers, math.inf) > 50),
        ]
        return abs(math.log(pair.factor / ratio)) + sum(against)

    pairs = [pair for pair in suited_to("time") if 1 / 3.5 < pair.factor / ratio < 3.5]
    return [pair for pair in sorted(pairs, key=doubt) if doubt(pair) < min(map(doubt, pairs)) + 1]


def is_follow_up(name: Hashable) -> bool:
    return is_time(name) and not re.search(r"stay|\blos\b|sleep|wait", _words(name))


def has_one_unit(name: Hashable) -> bool:
    """Whether the name is that of a measurement that everyone takes in the same unit, or has none."""
    return bool(
        re.search(r"\b(pulse|(heart|resp\w*) ?rate|bmi|e?gfr|psa|cd4|visits|admissions)\b", _words(name))
    )


def grows_with_age(name: Hashable) -> bool:
    """Children and adults differ in these by any factor, so only their own units can be told."""
    return bool(re.search(f"{_AGE}|{_WEIGHT}", _words(name)))


def is_change(name: Hashable) -> bool:
    return bool(re.search(r"change|gain|loss|diff|delta|trend|direction", _words(name)))


def is_graded(name: Hashable) -> bool:
    """Whether the name is that of a scale or a count, whose upper steps a study may lack."""
    return bool(
        re.search(
            r"ecog|stage|grade|score|class|count|number|parity|child|visit|\b(n|num|ps|who)\b", _words(name)
        )
    )


def is_never_zero(name: Hashable) -> bool:
    """Whether the name is that of a measurement that no living person has at 0."""
    words = _words(name)
    is_vital = re.search(
        r"weight|height|glucose|cholesterol|creatinine|globin|pressure|\b(bmi|[sd]?bp|pulse)\b", words
    )
    return bool(is_vital) and not is_change(name) and not re.search(r"survey|sampl|drug|med|dose", words)


def suited_to(name: Hashable) -> list[UnitPair]:
    words = _words(name)
    return [pair for pair in UNIT_PAIRS if pair.hint and re.search(pair.hint, words)]
