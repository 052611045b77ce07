"""Every check on how the studies wrote their columns. None of them sees the groups."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from flexor_nb._data.coding.categories import category_findings, code_counts
from flexor_nb._data.coding.missing_codes import label_code_findings, missing_code_findings
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.studies import StudyRows
from flexor_nb._data.coding.units import ScaleGap, scale_gaps, unit_findings
from flexor_nb._data.columns import Labels, Numbers
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._messages.findings import Finding


@dataclass(frozen=True, eq=False)
class CodingCheck:
    findings: tuple[Finding, ...] = ()
    gaps: dict[Hashable, list[ScaleGap]] = field(default_factory=dict)


def check_coding(
    columns: Iterable[Numbers | Labels],
    studies: StudyRows,
    repaired: Repaired,
    earlier: CodingCheck | None = None,
    entries: Mapping[Hashable, Hashable] | None = None,
) -> CodingCheck:
    """An `earlier` check of other columns tells which studies have people of another kind.

    `entries` gives the entry column of a time to an event, which shares its unit.
    """
    findings: list[Finding] = []
    gaps: dict[Hashable, list[ScaleGap]] = {}
    several = len(studies.labels) > 1
    for column in columns:
        name = column.name
        if isinstance(column, Labels):
            counts = studies.counts(column)
            found = list(label_code_findings(column, counts, studies, repaired))
            if several and not found:
                found += category_findings(name, column.levels, counts, studies, repaired)
            findings += found
            continue
        if any(each.code == "dates_as_days" for each in column.findings):
            continue
        if np.fmin.reduce(column.values) >= 0 and np.fmax.reduce(column.values) <= 1 and _is_binary(column):
            continue
        values = column.values[studies.positions]
        written = repaired.unconverted[name][studies.positions] if name in repaired.unconverted else values
        if isinstance(column, EventTimes):
            written = np.where(np.isnan(column.as_measured().values[studies.positions]), np.nan, written)
        for finding, codes in list(missing_code_findings(name, written, studies, repaired)):
            findings.append(finding)
            values = np.where(np.isin(written.round(2), codes), np.nan, values)
        if not several:
            continue
        is_time = isinstance(column, EventTimes)
        tally = None if is_time else code_counts(values, studies)
        found = list(category_findings(name, *tally, studies, repaired)) if tally else []
        findings += found
        if not found and (apart := scale_gaps(f"{name} time" if is_time else name, values, studies)):
            gaps[name] = apart
    known = (earlier.gaps if earlier else {}) | gaps
    for name in gaps:
        findings += unit_findings(name, known, studies, repaired, (entries or {}).get(name))
    return CodingCheck(tuple(findings), gaps)


def _is_binary(column: Numbers) -> bool:
    return not ((column.values > 0) & (column.values < 1)).any()
