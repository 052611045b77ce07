"""Every check on how the studies wrote their columns. None of them sees the groups."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from flexor_nb._data.coding.categories import category_findings, code_counts
from flexor_nb._data.coding.missing_codes import label_code_findings, missing_code_findings
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.studies import StudyRows
from flexor_nb._data.coding.units import ScaleGap, scale_gaps, unit_findings
from flexor_nb._data.columns import Labels, Numbers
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
) -> CodingCheck:
    """An `earlier` check of other columns tells which studies have people of another kind."""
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
        for finding, codes in list(missing_code_findings(name, written, studies, repaired)):
            findings.append(finding)
            values = np.where(np.isin(written.round(2), codes), np.nan, values)
        if not several:
            continue
        tally = code_counts(values, studies)
        found = list(category_findings(name, *tally, studies, repaired)) if tally else []
        findings += found
        if not found and (apart := scale_gaps(name, values, studies)):
            gaps[name] = apart
    known = (earlier.gaps if earlier else {}) | gaps
    findings += [finding for name in gaps for finding in unit_findings(name, known, studies, repaired)]
    return CodingCheck(tuple(findings), gaps)


def _is_binary(column: Numbers) -> bool:
    return not ((column.values > 0) & (column.values < 1)).any()
