"""Findings about gaps in the outcomes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from flexor_nb._arrays import Floats, Mask
from flexor_nb._data.encoding import Covariate, is_missing
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.missingness import shift_by_missingness
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, joined, listed, quoted, rows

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
                f"The outcome {quoted(name)} has no value in any of the rows used. Take it out of `outcomes`."
            )
    return {name: absent for name, absent in found.items() if absent.any()}


def missingness_findings(sample: Sample, absences: Mapping[Hashable, Mask]) -> Iterator[Finding]:
    cells, sizes = sample.cells, sample.cells.group_counts
    few: list[str] = []
    many: list[str] = []
    emptied: list[str] = []
    for name, absent in absences.items():
        in_cells = cells.sums(absent.astype(int))
        counts = cells.grid(in_cells).sum(axis=1)
        serious = (
            absent.mean() > thresholds.MISSING_OUTCOME_WARNING
            or np.ptp(counts / sizes) > thresholds.MISSING_OUTCOME_GAP_WARNING
        )
        worst = f", most often in group {quoted(sample.groups[np.argmax(counts / sizes)])}" if serious else ""
        (many if serious else few).append(f"{quoted(name)} in {rows(int(counts.sum()))}{worst}")
        # A study with no outcome in any group leaves the groups the same mix of the others.
        empty = cells.grid(in_cells == cells.counts)
        lopsided = empty & ~empty.all(axis=0) & ~empty.all(axis=1, keepdims=True)
        emptied += [
            f"{quoted(name)} for {sample.cell_name(cell)}" for cell in np.flatnonzero(lopsided).tolist()
        ]
    if few:
        message = f"Outcomes are missing, and those rows are left out for that outcome alone: {joined(few)}."
        yield Finding("note", "outcome_missing", message)
    if many:
        yield Finding(
            "warning",
            "outcome_often_missing",
            f"Outcomes are often missing, or more so in one group: {joined(many)}. The rows that remain may "
            f"not be balanced. {_REMEDY}",
        )
    if emptied:
        yield Finding(
            "problem",
            "outcome_absent_from_cell",
            f"There is no value of {joined(emptied, most=4)}, so the groups are compared in different mixes "
            "of studies. Leave that study out for that outcome.",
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
        yield Finding(
            "problem" if max(moved.values()) > thresholds.SMD_PROBLEM else "warning",
            "outcome_gaps_unbalance",
            f"The rows that have {listed(names)} differ from the rest of their group: leaving out the gaps "
            f"moves a covariate or a study's share by up to {max(moved.values()):.2f} standard deviations. "
            f"{_REMEDY}",
        )
