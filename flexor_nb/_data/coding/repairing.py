"""A plan's repairs, made on a copy of the table."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Mask
from flexor_nb._data.cells import DistinctValues, distinct_cells, plain, tidy
from flexor_nb._data.coding.recode import Recode, in_words
from flexor_nb._data.coding.row_keys import copy_numbers, row_keys
from flexor_nb._data.columns import Numbers, match_label, read_labels, read_outcome
from flexor_nb._data.frames import check_roles
from flexor_nb._data.labels import clean_labels, folded
from flexor_nb._data.layout import ExcludedRows
from flexor_nb._data.number_text import is_number, read_numbers, zero_padded
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import Finding, Remedy, listed, new_finding, quoted, suggestion
from flexor_nb._messages.wording import level_rows, say

_DAY = re.compile(r"\d{4,}-\d\d-\d\d")


@dataclass(frozen=True, eq=False)
class Repaired:
    """`frame` has the rows and the index of `given`. `dropped` marks the repeats to leave out."""

    given: pd.DataFrame
    recodes: Sequence[Recode]
    frame: pd.DataFrame
    dropped: Mask
    unconverted: Mapping[Hashable, Floats] = field(default_factory=dict)  # where a 999 is still 999
    findings: Sequence[tuple[Hashable, Finding]] = ()  # by column, or None for whole rows
    excluded: Mask | None = None  # the rows that the plan leaves out, which are empty in `frame`
    exclusions: tuple[ExcludedRows, ...] = ()

    def remedy(self, sentence: str, *more: Recode) -> Remedy:
        return Remedy(sentence, {"recode": tuple(dict.fromkeys((*self.recodes, *more)))})

    def of(self, column: Hashable, study: Hashable) -> list[Recode]:
        """Those that bear on this column of this study."""
        return [
            each
            for each in self.recodes
            if each.column == column and (each.study is None or match_label(each.study, [study]) is not None)
        ]

    def is_kept(self, column: Hashable, study: Hashable, value: Hashable) -> bool:
        kept = (label for each in self.of(column, study) for label in each.keep or ())
        return any(match_label(label, [value]) is not None for label in kept)


def repair(
    given: pd.DataFrame, recodes: Sequence[Recode], study: Hashable, excluded: Mask | None = None
) -> Repaired:
    dropped = np.zeros(len(given), dtype=bool)
    if not recodes:
        return Repaired(given, (), given, dropped)
    frame, findings = given.copy(deep=False), list[tuple[Hashable, Finding]]()
    unconverted: dict[Hashable, Floats] = {}
    for recode in sorted(recodes, key=lambda each: (each.repeats is not None, each.factor is not None)):
        name = recode.column
        check_roles(frame, {"repair": recode.on or () if recode.repeats else [name]})
        among, lacking = _rows_of_study(frame, study, recode)
        changed, absent = np.zeros_like(among), list[Hashable]()
        if lacking or recode.repeats == "keep":
            pass
        elif recode.repeats:
            changed = _repeats(
                frame, study, recode, among & ~(dropped if excluded is None else dropped | excluded)
            )
            dropped |= changed
            lacking = "" if changed.any() else "No row is repeated."
        elif recode.factor is not None:
            numbers = _numbers(frame[name], recode)
            findings += [(name, each) for each in numbers.findings if each.code != "percent_mixed"]
            unconverted.setdefault(name, numbers.values)
            changed = among & ~np.isnan(numbers.values)
            converted = numbers.values * recode.factor + (recode.offset or 0)
            frame[name] = np.where(among, converted, numbers.values)
            lacking = "" if changed.any() else "There is no value to convert."
        elif (days := _days_named(frame[name], recode)) is not None:
            changed = among & days
            frame[name] = frame[name].mask(changed) if recode.missing else frame[name]
            lacking = "" if changed.any() else "No row has such a value."
        else:
            swaps = recode.values or dict.fromkeys(recode.missing or recode.keep or ())
            swapped, changed, absent = _swapped(frame[name], swaps, among)
            if changed.any() and not recode.keep:
                frame[name] = swapped
            lacking = "" if changed.any() else "No row has such a value."
        findings.append(
            (name, _unmatched(recode, lacking, recodes) if lacking else _done(recode, changed, absent))
        )
    return Repaired(given, tuple(recodes), frame, dropped, unconverted, findings)


def repair_outside(
    given: pd.DataFrame, recodes: Sequence[Recode], study: Hashable, columns: Collection[Hashable]
) -> tuple[pd.DataFrame, list[Finding]]:
    """An outside sample is coded as the studies are. One study's repair reaches its rows of that study."""
    has_studies = study in given.columns and given[study].notna().any()
    fitting = [
        each
        for each in recodes
        if not each.repeats
        and each.column in given.columns
        and each.column in columns
        and (each.study is None or has_studies)
    ]
    repaired = repair(given, fitting, study)
    return repaired.frame, [each for _, each in repaired.findings if each.code != "recode_unmatched"]


def _rows_of_study(frame: pd.DataFrame, study: Hashable, recode: Recode) -> tuple[Mask, str]:
    if recode.study is None:
        return np.ones(len(frame), dtype=bool), ""
    if study is None:
        raise PlanError(
            f"A repair is for study {quoted(recode.study)}, but no study column is named. Name it, or remove "
            "the repair."
        )
    studies = read_labels(frame[study], "study")
    place = match_label(recode.study, studies.levels)
    if place is None:
        hint = suggestion(recode.study, studies.levels)
        return np.zeros(len(frame), dtype=bool), f"There is no such study. {hint}"
    return studies.codes == place, ""


def _repeats(frame: pd.DataFrame, study: Hashable, recode: Recode, among: Mask) -> Mask:
    compared = [
        series for name, series in frame.items() if (name in recode.on if recode.on else name != study)
    ]
    copies = np.zeros(len(frame), dtype=int)
    copies[among] = copy_numbers(row_keys(compared, np.flatnonzero(among)))
    return copies % 2 == 1 if recode.repeats == "halve" else copies > 0


def _numbers(series: pd.Series, recode: Recode) -> Numbers:
    column = read_outcome(series)
    if not isinstance(column, Numbers):
        raise DataError(
            f"Column {quoted(recode.column)} holds labels, so its unit cannot be converted. Map its values "
            "instead, or remove the repair."
        )
    return column


def _days_named(series: pd.Series, recode: Recode) -> Mask | None:
    """The rows on those days, if the repair lists days and the column holds dates, however it writes them."""
    wanted = [str(each) for each in recode.missing or recode.keep or ()]
    if not (wanted and all(map(_DAY.fullmatch, wanted))):
        return None
    try:
        column, days = read_outcome(series), np.array(wanted, "datetime64[D]").astype(float)
    except (DataError, ValueError):  # text among the dates, or a day such as 0000-00-00
        return None
    is_dates = isinstance(column, Numbers) and any(each.code == "dates_as_days" for each in column.findings)
    return np.isin(np.floor(column.values), days) if isinstance(column, Numbers) and is_dates else None


def _swapped(
    series: pd.Series, swaps: Mapping[Any, Hashable], among: Mask
) -> tuple[pd.Series, Mask, list[Hashable]]:
    """The new column, the rows that matched, and the old values that no row has."""
    cells = distinct_cells(series)
    matcher, new_codes = _CellMatcher(cells, series.dtype.kind in "fiu"), np.arange(len(cells.values))
    held = np.bincount(cells.codes[among] + 1, minlength=len(cells.values) + 1)[1:] > 0
    absent = []
    for place, old in enumerate(swaps):
        hits = matcher.matching(old) & held
        if (new_codes[hits] >= len(cells.values)).any():
            raise PlanError(f"A repair of {quoted(series.name)} names {quoted(old)} twice. Name it once.")
        new_codes[hits] = len(cells.values) + place
        absent += [] if hits.any() else [old]
    codes = np.where(among, cells.spread(new_codes, -1), cells.codes)
    values = [*cells.values, *swaps.values(), None]
    column: Any
    if matcher.is_numeric and not any(isinstance(new, str) for new in swaps.values()):
        column = np.array(values, dtype=float)[codes]
    else:
        column = np.fromiter(values, dtype=object)[codes]
        if cells.own_order:  # a new label takes the place of the one that it replaces
            order = [each for at, code in enumerate(new_codes) for each in (at, code)]
            known = set(cells.values)
            levels = (values[at] for at in order if at < len(cells.values) or values[at] not in known)
            column = pd.Categorical(column, [each for each in dict.fromkeys(levels) if each is not None])
    return pd.Series(column, series.index), codes != cells.codes, absent


def rows_with(series: pd.Series, value: Hashable) -> Mask:
    cells = distinct_cells(series)
    return cells.spread(_CellMatcher(cells, series.dtype.kind in "fiu").matching(value), False)


class _CellMatcher:
    """Finds a value among a column's distinct cells, in every spelling that is read as the same."""

    def __init__(self, cells: DistinctValues, is_numeric: bool) -> None:
        self.is_numeric = is_numeric
        if is_numeric:
            self.numbers = np.array(cells.values, dtype=float)
            return
        typed = list(map(plain, cells.values))
        self.texts = np.array([tidy(str(value)) for value in typed], dtype=object)
        self.numbers = np.array([each if isinstance(each, int | float) else np.nan for each in typed], float)
        numerals = [
            at for at, each in enumerate(typed) if isinstance(each, str) and is_number(self.texts[at])
        ]
        if numerals:
            self.numbers[numerals] = read_numbers(list(self.texts[numerals])).values
        self.levels = clean_labels(replace(cells, codes=np.arange(len(typed))))[0].codes

    def matching(self, wanted: Any) -> Mask:
        text = tidy(str(wanted))
        number = np.nan if isinstance(wanted, str) else float(wanted)
        if isinstance(wanted, str) and is_number(text) and (self.is_numeric or not zero_padded([text])):
            number = read_numbers([text]).values[0]
        hits: Mask = self.numbers == number
        if self.is_numeric:
            return hits
        hits |= self.texts == text
        if not hits.any():
            hits = np.array([folded(each) == folded(text) for each in self.texts], dtype=bool)
        return hits | np.isin(self.levels, self.levels[hits & (self.levels >= 0)])


def _about(recode: Recode) -> dict[str, Any]:
    named = {"columns": recode.column, "studies": recode.study}
    return {key: [name] for key, name in named.items() if name is not None}


def _done(recode: Recode, changed: Mask, absent: Sequence[Hashable]) -> Finding:
    count = say(" ({})", level_rows(changed.sum())) if changed.any() else ""
    idle = f" No row has {listed(absent)}." if absent else ""
    message = say("As the plan asks: {}{}.{}", _lower(in_words(recode)), count, idle)
    return new_finding("note", "recoded", message, **_about(recode), rows=[changed.sum()])


def _unmatched(recode: Recode, cause: str, recodes: Sequence[Recode]) -> Finding:
    message = f"This repair changed nothing: {_lower(in_words(recode))}. {cause} Correct it, or remove it."
    finding = new_finding("warning", "recode_unmatched", message, **_about(recode), rows=[0])
    others = tuple(each for each in recodes if each != recode)
    return replace(finding, remedies=(Remedy("Remove that repair from the plan.", {"recode": others}),))


def _lower(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
