"""A line of a table of estimates, in the words and units that a clinician reads."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import pandas as pd

from flexor_nb._messages import naming
from flexor_nb._messages.column_names import ColumnNames, is_yes
from flexor_nb._messages.findings import joined
from flexor_nb._messages.naming import CONTRAST_NAMES, NO_VALUE, TableLine, is_set
from flexor_nb._plan.estimation_options import NAMED_ESTIMANDS, Contrast
from flexor_nb._plan.survival_options import HAZARD_RATIO
from flexor_nb._reporting.summary import Summary
from flexor_nb._results.event_words import EventWords

HIDDEN = "hidden"
PERCENT = "\u00a0%"

_UNREACHED = "not reached"
_MEASURES = {"sd": "standard deviation", "cv": "coefficient of variation"}
_IN_OUTCOME_UNITS = ("mean", "median", "quantile", "sd")


@dataclass(frozen=True)
class Line:
    """`estimand` is its place in the summary's. `in_points` is for shares and their differences."""

    row: TableLine
    estimand: int
    is_share: bool
    in_points: bool
    group_column: Hashable
    names: ColumnNames
    is_linear: bool = False  # a group's own value, or a sum or difference of such
    coarsest_error: float = 0.0  # among the groups' own values, which are read side by side
    timed: EventWords | None = None  # for an estimand of a time to an event

    @property
    def contrast(self) -> str | None:
        return self.row["contrast"] if is_set(self.row.get("contrast")) else None

    @property
    def hidden(self) -> bool:
        return bool(self.row.get("hidden"))

    @property
    def is_hazard(self) -> bool:
        return self.timed is not None and self.row["estimand"] == HAZARD_RATIO

    @property
    def is_time(self) -> bool:
        return self.timed is not None and self.row["estimand"] not in ("risk", HAZARD_RATIO)

    @property
    def is_unreached(self) -> bool:
        """A group's median or other quantile, which lies beyond its follow-up."""
        is_quantile = self.is_time and self.row["estimand"] != "restricted_mean"
        return is_quantile and self.contrast is None and math.isnan(self.row["estimate"])

    @property
    def event(self) -> str:
        """What a share is the share of."""
        if self.timed:
            return f"{self.timed.noun} by {self.timed.time(self.row['point'])}"
        row, outcome = self.row, self.names.phrase(self.row["outcome"])
        if row["estimand"] == "cdf":
            return f"{outcome} ≤ {row['point']:.10g} {self.names.unit(row['outcome'])}".rstrip()
        level = row["category"] if is_set(row["category"]) else None
        if (level is None or is_yes(level)) and (noun := self.names.noun(row["outcome"])):
            return noun
        return f"{outcome} = {1 if level is None else level}"

    @property
    def measure(self) -> str:
        """Such as 'mean age' or 'share with preterm = yes'."""
        row = self.row
        if self.timed:
            return self.timed.measure(row["estimand"], row["point"])
        if self.is_share:
            last = self.event.rpartition(" ")[2] if self.event == self.names.noun(row["outcome"]) else ""
            return {"death": "risk of ", "mortality": ""}.get(last, "share with ") + self.event
        if is_set(row.get("outcome_2")):
            first, second = self.names.phrases([row["outcome"], row["outcome_2"]])
            return f"{row['estimand']} between {first} and {second}"
        name = _MEASURES.get(row["estimand"], str(row["estimand"]))
        if name == "quantile":
            name = f"{row['point']:.10g} quantile"
        if not is_set(row["outcome"]):
            return name
        return f"{name} {'' if name in ('mean', 'median') else 'of '}{self.names.phrase(row['outcome'])}"

    @property
    def heading(self) -> str:
        row = self.row
        if self.timed:
            unit = f", in {self.timed.unit}" if self.is_time and self.timed.unit else ""
            return self.measure[0].upper() + self.measure[1:] + unit
        if is_set(row["outcome"]) and row["outcome"] in self.names and not is_set(row.get("outcome_2")):
            what = _MEASURES.get(row["estimand"]) or naming.estimand_name(row)
            if self.is_share and row["estimand"] != "cdf":
                what = f"share “{row['category']}”" if is_set(row["category"]) else "share coded 1"
            return f"{self.names(row['outcome'])}, {what}"
        own = row["estimand"] not in ("cdf", "quantile", *NAMED_ESTIMANDS)
        return self.measure if own else self.measure[0].upper() + self.measure[1:]

    @property
    def label(self) -> str:
        """The group, or the comparison with its unit."""
        row = self.row
        if self.contrast is None:
            sign = ": " if self.group_column in self.names else " = "
            return f"{self.names(self.group_column)}{sign}{row['group']}"
        unit = " (percentage points)" if self.in_points else ""
        if self.contrast not in CONTRAST_NAMES:
            return f"{self.contrast}{unit}"
        sign = "−" if self.contrast == "difference" else "/"
        kind = "Hazard ratio" if self.is_hazard else CONTRAST_NAMES[self.contrast]
        return f"{kind}, {row['group']} {sign} {row['reference']}{unit}"

    @property
    def full_heading(self) -> str:
        label = self.label[0].lower() + self.label[1:] if self.contrast in CONTRAST_NAMES else self.label
        return f"{self.heading}: {label}"

    def number(self, value: float) -> str:
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        scale = 100 if self.in_points else 1
        error = naming.supported_error(self.row)
        error = max(error, min(self.coarsest_error, 10 * error))
        if self.contrast in ("ratio", "odds_ratio") and math.isfinite(error) and value:
            # A wide ratio's lower limit is small, and must not round to 0; its upper one may be vast.
            error = min(error, abs(value))
            if not 1e-4 < abs(value) < 1e6:
                return f"{value:.1e}".replace("-", "−")
        return naming.rounded(scale * value, scale * error)

    @property
    def unit(self) -> str:
        return PERCENT if self.in_points and self.contrast is None else ""

    @property
    def compares_groups(self) -> bool:
        """One group with a reference, unlike a contrast of the analyst's own."""
        return self.contrast in CONTRAST_NAMES

    @property
    def suffix(self) -> str:
        """What follows its numbers in a sentence."""
        if self.in_points:
            return " percentage points" if self.contrast else PERCENT
        if self.timed:
            return f"\u00a0{self.timed.unit}" if self.is_time and self.is_linear and self.timed.unit else ""
        has_unit = self.row["estimand"] in _IN_OUTCOME_UNITS and not self.is_share and self.is_linear
        unit = self.names.unit(self.row["outcome"]) if has_unit else ""
        if unit == "%" and self.contrast:
            return " percentage points"
        return f"\u00a0{unit}" if unit else ""

    @property
    def amount(self) -> str:
        """The estimate with its unit."""
        value = self.row["estimate"]
        if self.is_unreached:
            return _UNREACHED
        return "unknown" if math.isnan(value) else self.number(value) + self.suffix

    @property
    def estimate(self) -> str:
        if self.hidden:
            return HIDDEN
        if self.is_unreached:
            return _UNREACHED
        value = self.row["estimate"]
        return NO_VALUE if math.isnan(value) else self.number(value) + self.unit

    @property
    def has_interval(self) -> bool:
        return not (math.isnan(self.row["conf_low"]) or math.isnan(self.row["conf_high"]))

    @property
    def excludes_no_difference(self) -> bool:
        null = 0 if self.contrast == "difference" else 1
        return self.contrast in CONTRAST_NAMES and (
            self.row["conf_low"] > null or self.row["conf_high"] < null
        )

    @property
    def interval(self) -> str:
        if not self.has_interval:
            return "" if self.hidden else "none"
        return f"{self.number(self.row['conf_low'])} to {self.number(self.row['conf_high'])}{self.unit}"

    @property
    def error(self) -> str:
        return "" if math.isnan(self.row["std_error"]) else self.number(self.row["std_error"])

    @property
    def p(self) -> str:
        return naming.p_of(self.row)

    @property
    def size(self) -> str:
        return f"{self.row['n']:,}" if is_set(self.row["n"]) else HIDDEN


def lines_of(summary: Summary, table: pd.DataFrame, most: int | None = None) -> tuple[list[Line], int]:
    """The lines of whole estimands, up to about `most`, and how many there are in all.

    A two-level outcome is shown by one level.
    """
    places = summary.places(table)
    kept = ~summary.is_mirror[places]
    table, places = table[kept], places[kept]
    count = len(table) if most is None else min(most, len(table))
    while count < len(table) and count > 1 and places[count] == places[count - 1] != places[0]:
        count -= 1
    linear = {"difference"} | {
        each.name
        for each in summary.plan.contrasts
        if isinstance(each, Contrast) and not callable(each.definition)
    }
    lines = []
    for row, place in zip(table.head(count).to_dict("records"), places, strict=False):
        share = summary.estimands[place].is_share
        is_linear = not is_set(row.get("contrast")) or row["contrast"] in linear
        line = Line(row, int(place), share, share and is_linear, summary.plan.group, summary.names, is_linear)
        lines.append(replace(line, timed=summary.words_of(summary.estimands[place])))
    return _with_shared_precision(lines), len(table)


def _with_shared_precision(lines: list[Line]) -> list[Line]:
    coarsest: dict[int, float] = {}
    own = [line.contrast is None and "std_error" in line.row for line in lines]
    for line in compress(lines, own):
        coarsest[line.estimand] = max(coarsest.get(line.estimand, 0.0), line.row["std_error"])
    return [
        replace(line, coarsest_error=coarsest[line.estimand]) if is_own else line
        for line, is_own in zip(lines, own, strict=True)
    ]


def level_text(summary: Summary) -> str:
    return f"{100 * summary.plan.level:.4g}{PERCENT}"


def interval_name(summary: Summary) -> str:
    return f"{level_text(summary)} {'simultaneous ' if summary.plan.simultaneous else ''}CI"


def p_name(summary: Summary) -> str:
    return "Adjusted p" if summary.plan.simultaneous else "p"


def percent(share: float) -> str:
    return NO_VALUE if math.isnan(share) else f"{100 * share:.1f}{PERCENT}"


def fixed(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return NO_VALUE
    if math.isinf(value):
        return "∞"
    return f"{value:,.{digits}f}" if abs(value) < 1e9 else f"{value:.1e}"


def names(labels: Iterable[object], room: int = 500) -> str:
    """'a, b and c', cut short after about `room` characters. Semicolons part names that hold commas."""
    every = list(map(str, labels))
    shown: list[str] = []
    for name in every:
        if shown and (room := room - len(name) - 2) < 0:
            shown.append(f"{len(every) - len(shown):,} more")
            break
        shown.append(name)
    if any(", " in name for name in shown) and len(shown) > 1:
        return f"{'; '.join(shown[:-1])}; and {shown[-1]}"
    return joined(shown, most=len(shown))


def named_or_counted(columns: Sequence[object], noun: str, room: int = 120) -> str:
    named = names(columns)
    return named if len(named) <= room or len(columns) == 1 else count_of(len(columns), noun)


def count_of(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
