"""The columns of a time to an event, checked."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.cells import distinct_cells, row_name
from flexor_nb._data.columns import read_outcome
from flexor_nb._data.labels import Labels, clean_labels, match_label
from flexor_nb._data.quantities import Numbers
from flexor_nb._data.survival.event_codes import EventCoding, words_of
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, Severity, listed, new_finding, quoted
from flexor_nb._messages.wording import rows, say

_MOST_KINDS = 20
_UNITS = ("days", "weeks", "months", "years", "hours")
_UNKNOWN = {"unknown", "missing", "na", "n a", "not known", "9", "99", "999"}


@dataclass(frozen=True, kw_only=True)
class EventTimes(Numbers):
    """The time column, whose `values` are NaN in a row that lacks any part of the outcome.

    `kinds` is 0 for a censored row, k for the k-th of `coding.events`, and -1 where the time is NaN.
    """

    kinds: Integers
    recorded_kinds: Integers  # also where the time is missing
    has_time: Mask  # also where the event is missing
    entries: Floats | None
    coding: EventCoding
    unit: str  # such as "months", if the column shows it

    def as_measured(self) -> Numbers:
        """For the checks on coding. Many people are censored on a study's closing date, which is no code
        for 'missing' unless it lies far beyond every event."""
        latest = self.values[self.kinds > 0].max(initial=0.0)
        closing = (self.kinds == 0) & (self.values < 3 * latest)
        return Numbers(self.name, np.where(closing, np.nan, self.values))

    def predictors(self, rows: Integers) -> list[Numbers]:
        """What an imputation model should know of these rows (White and Royston, 2009): for each kind of
        event, whether the row had it, and the Nelson-Aalen hazard over its time at risk."""
        rows = rows[self.kinds[rows] >= 0]
        exits, kinds = self.values[rows], self.kinds[rows]
        entries = (
            np.full(len(rows), -1.0)
            if self.entries is None
            else np.where(self.entries > 0, self.entries, -1)[rows]
        )
        found = []
        for kind in range(1, len(self.coding.events) + 1):
            times, events = np.unique(exits[kinds == kind], return_counts=True)
            at_risk = np.searchsorted(np.sort(entries), times) - np.searchsorted(np.sort(exits), times)
            hazard = np.r_[0.0, np.cumsum(events / at_risk)]
            until, since = (hazard[np.searchsorted(times, each, "right")] for each in (exits, entries))
            for values in (kinds == kind, until - since):
                found.append(Numbers(self.name, np.full(len(self.values), np.nan)))
                found[-1].values[rows] = values
        return found


def read_events(series: pd.Series) -> Labels:
    cells = distinct_cells(series)
    if np.count_nonzero(cells.counts) > 5 * _MOST_KINDS or len((labels := clean_labels(cells)[0]).levels) > (
        _MOST_KINDS
    ):
        raise DataError(
            f"The event column {quoted(series.name)} has more than {_MOST_KINDS} different values. It should "
            "say what happened, such as 0 or 1. Check that the time comes first and the event second."
        )
    if not labels.levels:
        raise DataError(f"The event column {quoted(series.name)} has no values. Choose another column.")
    return _without_gaps(labels)


def _without_gaps(labels: Labels) -> Labels:
    """Among events 'NA' is never a label, though 'none' is."""
    kept = np.array([folded not in ("na", "n a", "null") for folded in map(_text, labels.levels)])
    if kept.all() or not kept.any():
        return labels
    codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[labels.codes]
    return Labels(labels.name, codes, tuple(each for at, each in enumerate(labels.levels) if kept[at]))


def _text(label: Hashable) -> str:
    return " ".join(words_of(label))


def read_event_times(
    name: Hashable, time: pd.Series, events: Labels, coding: EventCoding, entry: pd.Series | None, used: Mask
) -> EventTimes:
    """Only the rows that are `used` must make sense."""
    times = _times(time, "time", used)
    findings = [*times.findings, *(each for each in events.findings if each.code != "label_looks_missing")]
    kind_of_level = np.zeros(len(events.levels) + 1, dtype=np.int8)
    kind_of_level[-1] = -1
    for kind, label in enumerate(coding.events, start=1):
        if (place := match_label(label, events.levels)) is not None:
            kind_of_level[place] = kind
    kinds = kind_of_level[events.codes]
    absent, entries = np.isnan(times.values) | (kinds < 0), None
    if entry is not None:
        read = _times(entry, "entry time", used)
        entries = read.values
        _refuse(
            used & (entries > times.values),
            time.index,
            f"The entry time {quoted(entry.name)} is after the time {quoted(time.name)}",
            "Both must be counted from the same start, in the same unit. Correct those rows.",
        )
        # Whoever enters at 0 is there from the start, and can have the event at 0.
        instant = ~absent & (entries == times.values) & (entries > 0)
        findings += [*read.findings, *_never_at_risk(name, entry.name, instant & used, kinds)]
        absent |= np.isnan(entries) | instant
    findings += _coding_findings(name, events.name, coding)
    return EventTimes(
        time.name,
        np.where(absent, np.nan, times.values),
        tuple(findings),
        kinds=np.where(absent, np.int8(-1), kinds),
        recorded_kinds=kinds,
        has_time=~np.isnan(times.values),
        entries=entries,
        coding=coding,
        unit=_unit(times),
    )


def _times(series: pd.Series, role: str, used: Mask) -> Numbers:
    column = read_outcome(series)
    if isinstance(column, Labels):
        raise DataError(
            f"The {role} {quoted(series.name)} holds labels, such as {listed(column.levels[:3])}. It must "
            "hold numbers or durations. Check that the time comes first and the event second."
        )
    if any(each.code == "dates_as_days" for each in column.findings):
        raise DataError(
            f"The {role} {quoted(series.name)} holds dates. Subtract the date on which each person's "
            "follow-up starts, and use those durations."
        )
    _refuse(
        used & (column.values < 0),
        series.index,
        f"The {role} {quoted(series.name)} is negative",
        "Correct those cells, or empty them if that is a code for 'unknown'.",
    )
    return column


def _refuse(wrong: Mask, index: pd.Index, what: str, way_out: str) -> None:
    if wrong.any():
        first = row_name(index, int(wrong.argmax()))
        raise DataError(say("{} in {}, first in {}. {}", what, rows(wrong.sum()), first, way_out))


def _unit(times: Numbers) -> str:
    if any(each.code == "durations_as_days" for each in times.findings):
        return "days"
    words = {word.removesuffix("s") + "s" for word in words_of(times.name)}
    named = [unit for unit in _UNITS if unit in words]
    return named[0] if len(named) == 1 else ""


def _never_at_risk(name: Hashable, entry: Hashable, instant: Mask, kinds: Integers) -> Iterator[Finding]:
    if instant.any():
        message = say(
            "Follow-up ends at the entry time {} in {}, so they are never at risk and are left out of {}. "
            "If times are rounded, add half a unit to those rows' times.",
            quoted(entry),
            rows(instant.sum()),
            quoted(name),
        )
        loses_events = (kinds[instant] > 0).sum() > 0.05 * (kinds > 0).sum()
        severity: Severity = "warning" if loses_events else "note"
        yield new_finding(severity, "never_at_risk", message, outcomes=[name], rows=[instant.sum()])


def coding_in_words(column: Hashable, coding: EventCoding) -> str:
    competing = [each for each in coding.events if each not in coding.wanted]
    taken = "was taken as the event" if len(coding.wanted) == 1 else "were taken as events that compete"
    parts = [f"In {quoted(column)}, {listed(coding.wanted, _MOST_KINDS)} {taken}"]
    parts += [f"{listed(competing, _MOST_KINDS)} as competing with it"] * bool(competing)
    last = f"{listed(coding.censored, _MOST_KINDS)} as censored" if coding.censored else "nobody is censored"
    return f"{', '.join(parts)}, and {last}."


def _coding_findings(name: Hashable, column: Hashable, coding: EventCoding) -> Iterator[Finding]:
    yield new_finding(
        "note",
        "event_coding",
        coding_in_words(column, coding),
        outcomes=[name],
        columns=[column],
        levels=coding.wanted,
    )
    if len(coding.events) > 1 and (odd := [each for each in coding.events if _text(each) in _UNKNOWN]):
        message = (
            f"In {quoted(column)}, {listed(odd)} counts as a kind of event, but looks like a code for "
            "'unknown'. If so, empty those cells, or list it as censored."
        )
        yield new_finding(
            "warning", "event_looks_missing", message, outcomes=[name], columns=[column], levels=odd
        )
