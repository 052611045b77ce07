"""What one column holds in each study."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.cells import plain
from flexor_nb._data.coding.studies import StudyRows, quantile
from flexor_nb._data.columns import Labels, Numbers, read_outcome
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding

QUANTILES = {"lowest": 0, "p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "highest": 1}
_MOST_CODES = 5
_REMARKS = {
    "possible_missing_code": "code for unknown?",
    "implausible_dates": "far-off dates",
    "units_differ": "another unit?",
    "codes_differ": "other codes",
    "labels_differ": "other labels",
}
REPEAT_CODES = ("repeated_rows", "people_in_two_studies")
CODING_CODES = (*_REMARKS, *REPEAT_CODES)


@dataclass(frozen=True, eq=False)
class ColumnProfile:
    """Arrays have a line for each study. Labels and codes have `counts`; other numbers, `quantiles`."""

    name: Hashable
    kind: Literal["numbers", "dates", "codes", "labels", "mixed"]
    kinds: Sequence[str]  # what each study holds by itself
    known: Integers
    levels: Sequence[Any] = ()
    counts: Integers | None = None
    quantiles: Floats | None = None
    remarks: Mapping[int, str] = field(default_factory=dict)
    suspects: Mapping[int, Sequence[float]] = field(default_factory=dict)  # numbers that may mean "unknown"

    def remark(self, study: int, masked: bool) -> str:
        if study in self.suspects and not masked:
            return f"{', '.join(map(str, self.suspects[study]))} for unknown?"
        return self.remarks.get(study, "")


def profile_of(column: Numbers | Labels, studies: StudyRows, findings: Sequence[Finding]) -> ColumnProfile:
    remarks: dict[int, str] = {}
    suspects: dict[int, Sequence[float]] = {}
    for finding in findings:
        if finding.code in _REMARKS and finding.facts["columns"] == (column.name,):
            for at in map(studies.labels.index, finding.facts.get("studies", ())):
                remarks.setdefault(at, _REMARKS[finding.code])
                if finding.code == "possible_missing_code":
                    suspects.setdefault(at, finding.facts["values"])
    return replace(_described(column, studies, remarks), suspects=suspects)


def _described(column: Numbers | Labels, studies: StudyRows, remarks: dict[int, str]) -> ColumnProfile:
    if isinstance(column, Labels):
        counts = studies.counts(column)
        is_code = np.array([str(level).lstrip("-").isdigit() for level in column.levels])
        kinds = ["codes" if is_code[own > 0].all() else "labels" for own in counts]
        return _finished(column.name, "labels", kinds, counts.sum(axis=1), remarks, column.levels, counts)
    parts = studies.split(column.values[studies.positions])
    known = np.array(list(map(len, parts)))
    is_date = any(each.code == "dates_as_days" for each in column.findings)
    found = np.unique(np.concatenate([part[np.r_[True, np.diff(part) > 0][: len(part)]] for part in parts]))
    if len(found) <= _MOST_CODES and not is_date and (found == found.round()).all():
        counts = np.array(
            [np.searchsorted(part, found, "right") - np.searchsorted(part, found) for part in parts]
        )
        levels = list(map(plain, found))
        return _finished(column.name, "codes", ["codes"] * len(parts), known, remarks, levels, counts)
    quantiles = np.array(
        [[quantile(part, q) if len(part) else np.nan for q in QUANTILES.values()] for part in parts]
    )
    kind = "dates" if is_date else "numbers"
    return _finished(column.name, kind, [kind] * len(parts), known, remarks, (), None, quantiles)


def mixed_profile(series: pd.Series, studies: StudyRows) -> ColumnProfile | None:
    """A column that cannot be read whole. One that no study can read, such as free text, has none."""
    kinds, known = [], []
    for positions in np.split(studies.positions, studies.starts[1:]):
        own = series.iloc[positions]
        known.append(int(own.notna().sum()))
        try:
            kinds.append("numbers" if isinstance(read_outcome(own), Numbers) else "labels")
        except DataError:
            kinds.append("mixed")
    if "numbers" not in (kind for kind, count in zip(kinds, known, strict=True) if count):
        return None
    remarks = {at: "text among numbers" for at, kind in enumerate(kinds) if kind != "numbers"}
    return _finished(series.name, "mixed", kinds, np.array(known), remarks)


def _finished(
    name: Hashable,
    kind: Any,
    kinds: Sequence[str],
    known: Integers,
    remarks: dict[int, str],
    levels: Sequence[Any] = (),
    counts: Integers | None = None,
    quantiles: Floats | None = None,
) -> ColumnProfile:
    empty = np.flatnonzero(known == 0).tolist()
    kinds = ["empty" if at in empty else each for at, each in enumerate(kinds)]
    remarks |= dict.fromkeys(empty if known.any() else (), "not recorded")
    return ColumnProfile(name, kind, kinds, known, levels, counts, quantiles, dict(sorted(remarks.items())))
