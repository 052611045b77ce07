"""Findings about gaps in the outcomes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from flexor_nb._arrays import Floats, Mask
from flexor_nb._data.encoding import Covariate, is_missing
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.missingness import shift_by_missingness
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, Severity, by_size, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import Wording, rows, say

_REMEDY = "Weigh only the rows that have the outcome and compare, or impute it."


def outcome_missingness(sample: Sample, columns: Mapping[Hashable, Covariate]) -> dict[Hashable, Mask]:
    """The rows that lack each outcome, for those with any."""
    found = {
        name: absent[sample.positions]
        for name, column in columns.items()
        if (absent := is_missing(column)).any()
    }
    for name, absent in found.items():
        if absent.all():
            raise DataError(
                f"The outcome {quoted(name)} has no value in the rows used. Take it out of the outcomes."
            )
    return {name: absent for name, absent in found.items() if absent.any()}


def missingness_findings(sample: Sample, absences: Mapping[Hashable, Mask]) -> Iterator[Finding]:
    cells, sizes = sample.cells, sample.cells.group_counts
    few: dict[Hashable, Wording] = {}
    many: dict[Hashable, Wording] = {}
    emptied: list[tuple[Hashable, int]] = []
    for name, absent in absences.items():
        in_cells = cells.sums(absent.astype(int))
        counts = cells.grid(in_cells).sum(axis=1)
        serious = (
            absent.mean() > thresholds.MISSING_OUTCOME_WARNING
            or np.ptp(counts / sizes) > thresholds.MISSING_OUTCOME_GAP_WARNING
        )
        worst = f", most often in group {quoted(sample.groups[np.argmax(counts / sizes)])}" if serious else ""
        (many if serious else few)[name] = say("{} in {}{}", quoted(name), rows(counts.sum()), worst)
        # A study with no outcome in any group leaves the groups the same mix of the others.
        empty = cells.grid(in_cells == cells.counts)
        lopsided = empty & ~empty.all(axis=0) & ~empty.all(axis=1, keepdims=True)
        emptied += [(name, cell) for cell in np.flatnonzero(lopsided).tolist()]

    def about(gaps: Mapping[Hashable, Wording], severity: Severity, code: str, template: str) -> Finding:
        counts = [absences[name].sum() for name in gaps]
        return new_finding(severity, code, say(template, joined(gaps.values())), outcomes=gaps, rows=counts)

    if few:
        message = "Outcomes are missing, and those rows are left out for that outcome alone: {}."
        yield about(few, "note", "outcome_missing", message)
    if many:
        message = "Outcomes are often missing, or more so in one group: {}. The rows that remain may not be "
        yield about(many, "warning", "outcome_often_missing", message + "balanced. " + _REMEDY)
    if emptied:
        places = joined((f"{quoted(name)} for {sample.cell_name(cell)}" for name, cell in emptied), most=4)
        yield new_finding(
            "problem",
            "outcome_absent_from_cell",
            f"There is no value of {places}, so the groups are compared in different mixes of studies. Leave "
            "that study out for that outcome.",
            sample.cell_facts([cell for _, cell in emptied]),
            outcomes=[name for name, _ in emptied],
        )


def shifts(
    sample: Sample, weight: Floats, parts: Sequence[slice], absences: Mapping[Hashable, Mask]
) -> dict[Hashable, Floats]:
    """For each outcome with gaps, how far they move each part."""
    if not absences:
        return {}
    return dict(
        zip(
            absences,
            shift_by_missingness(sample, weight, parts, ~np.array(list(absences.values())).T).T,
            strict=True,
        )
    )


def unbalancing_findings(
    sample: Sample, weight: Floats, absences: Mapping[Hashable, Mask]
) -> Iterator[Finding]:
    moved = {
        name: shift.max()
        for name, shift in shifts(sample, weight, sample.cells.group_slices, absences).items()
    }
    if names := [name for name, shift in moved.items() if shift > thresholds.SMD_WARNING]:
        yield new_finding(
            by_size(max(moved.values()), thresholds.SMD_WARNING, thresholds.SMD_PROBLEM),
            "outcome_gaps_unbalance",
            f"The rows that have {listed(names)} differ from the rest of their group: leaving out the gaps "
            f"moves a covariate or a study's share by up to {max(moved.values()):.2f} standard deviations. "
            f"{_REMEDY}",
            outcomes=names,
            values=[moved[name] for name in names],
        )
