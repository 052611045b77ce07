"""The table being explored: where it came from, its columns, and its studies and groups."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.coding.repairing import repair
from flexor_nb._data.columns import Labels, match_label, read_labels
from flexor_nb._data.describe import describe_columns
from flexor_nb._data.frames import check_roles, column_labels, snapshot
from flexor_nb._data.histograms import bar_heights
from flexor_nb._data.labels import cross_counts
from flexor_nb._data.survival.event_times import read_events
from flexor_nb._data.survival.pairs import survival_pairs
from flexor_nb._messages.errors import FlexorError
from flexor_nb._plan.protocols import DataTable

Upload = tuple[str, bytes]
"""A file's name and contents."""


_FIRST_ROWS = 5
_LONGEST_CELL = 40


def _cell(value: object) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "…"


@dataclass(frozen=True)
class ColumnSketch:
    name: Hashable
    kind: str
    distinct: int
    levels: str
    missing: int
    note: str


class OpenTable:
    """`code` is the expression that gives the table again, if there is one."""

    def __init__(self, data: DataTable, title: str = "Your table", code: str | None = None) -> None:
        self.frame, self.title, self.code = snapshot(data), title, code
        self.is_example = False  # with the example's own roles and labels, which suit no other table
        self.is_pandas = isinstance(data, pd.DataFrame)
        self.columns = [ColumnSketch(*line) for line in describe_columns(self.frame).itertuples(index=False)]
        self._labels: dict[Hashable, Labels] = {}
        self._bars: dict[int, list[float]] = {}
        self.repairs: Callable[[], tuple[Sequence[Recode], Hashable]] = lambda: ((), None)  # and the study

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {column.name: place for place, column in enumerate(self.columns)}

    @cached_property
    def file_labels(self) -> dict[Hashable, str]:
        """What a Stata, SPSS or SAS file calls its columns."""
        return dict(column_labels(self.frame).items())

    def bars(self, place: int) -> list[float]:
        if place not in self._bars:
            is_usable = self.columns[place].kind != "unusable"
            self._bars[place] = bar_heights(self.frame.iloc[:, place]) if is_usable else []
        return self._bars[place]

    def first_rows(self, columns: int) -> list[list[str]]:
        """As text, with a gap empty."""
        corner = self.frame.iloc[:_FIRST_ROWS, :columns].astype(object)
        return [list(map(_cell, row)) for row in corner.mask(corner.isna(), "").itertuples(index=False)]

    def labels(self, name: Hashable, role: str) -> Labels:
        """The studies or groups of a column, as the analysis will read them."""
        recodes, study = self.repairs()
        own = tuple(each for each in recodes if each.column is not None and each.column in (name, study))
        if (key := (name, role, own, own and study)) not in self._labels:
            check_roles(self.frame, {role: [name]})
            self._labels[key] = read_labels(repair(self.frame, own, study).frame[name], role)
        return self._labels[key]

    def event_values(self, name: Hashable) -> Sequence[Hashable]:
        """Those of an event column, as the analysis will read them."""
        recodes, study = self.repairs()
        own = tuple(each for each in recodes if each.column is not None and each.column in (name, study))
        if (key := (name, "event", own, own and study)) not in self._labels:
            check_roles(self.frame, {"event": [name]})
            self._labels[key] = read_events(repair(self.frame, own, study).frame[name])
        return self._labels[key].levels

    @cached_property
    def survival_pairs(self) -> list[tuple[Hashable, Hashable]]:
        """The columns that look like a time and its event."""
        return survival_pairs(self.frame)

    def counts(self, study: Hashable, group: Hashable) -> Integers:
        """Rows that have both labels, as studies × groups."""
        groups = self.labels(group, "group")
        return (
            cross_counts(groups)[None] if study is None else cross_counts(self.labels(study, "study"), groups)
        )

    def has(self, name: Hashable, label: Hashable) -> bool:
        try:
            return name in self.places and match_label(label, self.labels(name, "study").levels) is not None
        except FlexorError:  # too many values to list, and the analysis will say if none matches
            return True

    def without(self, study: Hashable, labels: Sequence[Hashable]) -> pd.DataFrame:
        """The table without these studies."""
        if not labels:
            return self.frame
        studies = self.labels(study, "study")
        places = [match_label(label, studies.levels) for label in labels]
        return self.frame[~np.isin(studies.codes, [place for place in places if place is not None])]
