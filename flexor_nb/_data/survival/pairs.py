"""Columns that look like a time and its event, such as os_months and os_status."""

from collections.abc import Hashable, Iterable

import pandas as pd

from flexor_nb._data.survival.event_codes import words_of
from flexor_nb._data.survival.event_times import read_events
from flexor_nb._messages.errors import DataError

_UNITS = {"day", "days", "week", "weeks", "month", "months", "year", "years", "yrs"}
_TIME = _UNITS | {"time", "times", "futime", "survtime", "stime", "tte", "followup", "follow", "duration"}
_FILLERS = {"to", "until", "in", "of", "up", "fu", "last", "or", "flag", "indicator", "ind", "is", "had"}
_STATUS = {"event", "status", "fustat", "censor", "censored", "censoring", "cens", "cnsr"}
_DEATH = {"death", "dead", "died", "deceased", "vital", "os", "overall", "survival", "surv"}
_ENDPOINTS = {"relapse", "recurrence", "progression", "failure", "pfs", "dfs", "rfs", "efs", "dss"}
_MOST_KINDS = 4


def event_column_for(frame: pd.DataFrame, time: Hashable, among: Iterable[Hashable]) -> Hashable | None:
    """The column that is obviously this time's event. It goes by names, and by how many values there are."""
    words = set(words_of(time))
    if not words & _TIME:
        return None
    subject = _subject(words)
    fitting: list[Hashable] = []
    for name in among:
        its = set(words_of(name))
        if name == time or its & _TIME or not its & (_STATUS | _DEATH | _ENDPOINTS):
            continue
        about = _subject(its)
        # 'smoking_years' beside 'smoking_status' is no time to an event, so the subject must be an endpoint.
        is_endpoint = subject <= _ENDPOINTS | {"death", "free", "disease"} or "event" in its
        if about == subject and is_endpoint:
            fitting.insert(0, name)
        elif {frozenset(about), frozenset(subject)} == {frozenset(), frozenset(["death"])}:
            fitting.append(name)
    return next((name for name in fitting if _has_few_values(frame[name])), None)


def survival_pairs(frame: pd.DataFrame) -> list[tuple[Hashable, Hashable]]:
    """Each (time, event) among the frame's columns."""
    names = frame.columns[~frame.columns.duplicated(keep=False)].tolist()
    times = [name for name in names if set(words_of(name)) & _TIME and frame[name].dtype.kind != "M"]
    found = [(time, event_column_for(frame, time, names)) for time in times]
    return [(time, event) for time, event in found if event is not None]


def _subject(words: set[str]) -> set[str]:
    """What a name is about, once the words for a time or a status are gone."""
    return {"death" if word in _DEATH else word for word in words - _TIME - _FILLERS - _STATUS}


def _has_few_values(series: pd.Series) -> bool:
    try:
        return isinstance(series, pd.Series) and 2 <= len(read_events(series).levels) <= _MOST_KINDS
    except DataError:
        return False
