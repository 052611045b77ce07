"""Findings about gaps in the outcomes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.encoding import Covariate, is_missing
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.missingness import shift_by_missingness
from flexor_nb._estimation.outcome_gaps.reweighing import studies_with_every_group
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, Severity, by_size, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import Wording, rows, say

_STANDARD_ERRORS_BEYOND_CHANCE = 3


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


def can_judge_gaps(sample: Sample, absent: Mask) -> bool:
    """Whether each group has enough rows with the outcome to show how the covariates predict it."""
    known = sample.cells.grid(sample.cells.sums((~absent).astype(int))).sum(axis=1)
    return bool(known.min() >= sample.linear_coefficients + thresholds.ROWS_TO_JUDGE_GAPS)


def _is_one_sided(missing: Integers, sizes: Integers) -> bool:
    """Whether one group lacks the outcome far more often than another, and beyond chance."""
    shares, overall = missing / sizes, missing.sum() / sizes.sum()
    gaps, chance = (
        shares[:, None] - shares,
        np.sqrt(overall * (1 - overall) * (1 / sizes[:, None] + 1 / sizes)),
    )
    is_large = gaps > np.maximum(thresholds.ONE_SIDED_GAPS, _STANDARD_ERRORS_BEYOND_CHANCE * chance)
    return bool((is_large & (missing[:, None] > thresholds.HANDFUL_OF_GAPS)).any())


def missingness_findings(
    sample: Sample, absences: Mapping[Hashable, Mask], reweighed: bool, checked: bool
) -> Iterator[Finding]:
    """With `checked`, another finding says whether leaving out the gaps moves an estimate."""
    cells, sizes = sample.cells, sample.cells.group_counts
    few: dict[Hashable, Wording] = {}
    many: dict[Hashable, Wording] = {}
    one_sided: dict[Hashable, Wording] = {}
    emptied: list[tuple[Hashable, int]] = []
    left_out: list[tuple[Hashable, Hashable]] = []
    is_warning = False
    for name, absent in absences.items():
        in_cells = cells.sums(absent.astype(int))
        counts = cells.grid(in_cells).sum(axis=1)
        serious = counts.sum() > thresholds.HANDFUL_OF_GAPS and (
            absent.mean() > thresholds.MISSING_OUTCOME_WARNING
            or np.ptp(counts / sizes) > thresholds.MISSING_OUTCOME_GAP_WARNING
        )
        worst = f", most often in group {quoted(sample.groups[np.argmax(counts / sizes)])}" if serious else ""
        (many if serious else few)[name] = say("{} in {}{}", quoted(name), rows(counts.sum()), worst)
        if _is_one_sided(counts, sizes):
            one_sided[name] = say(
                "{} in group {}", quoted(name), quoted(sample.groups[np.argmax(counts / sizes)])
            )
        is_judged = checked and can_judge_gaps(sample, absent)
        if serious and not reweighed:
            is_warning |= not is_judged or (counts / sizes).max() > thresholds.MOSTLY_MISSING
        # A study with no outcome in any group leaves the groups the same mix of the others.
        empty, whole = cells.grid(in_cells == cells.counts), studies_with_every_group(cells, ~absent)
        unused = ~whole if reweighed and whole.any() else empty.all(axis=0)
        lopsided = empty & ~unused & ~empty.all(axis=1, keepdims=True)
        emptied += [(name, cell) for cell in np.flatnonzero(lopsided).tolist()]
        left_out += [(name, sample.studies[study]) for study in np.flatnonzero(unused)]

    def about(gaps: Mapping[Hashable, Wording], severity: Severity, code: str, template: str) -> Finding:
        counts = [absences[name].sum() for name in gaps]
        return new_finding(severity, code, say(template, joined(gaps.values())), outcomes=gaps, rows=counts)

    done = (
        "the rows that have each one are reweighed to stand for the rest"
        if reweighed
        else "those rows are left out for that outcome alone"
    )
    if few:
        yield about(few, "note", "outcome_missing", f"Outcomes are missing, and {done}: {{}}.")
    if many:
        risk = (
            "The rows that remain may not be balanced."
            if is_warning
            else "The result is biased if who lacks an outcome depends on the value that it would have had."
        )
        message = f"Outcomes are often missing, or more so in one group, and {done}: {{}}. {risk}"
        yield about(many, "warning" if is_warning else "note", "outcome_often_missing", message)
    if one_sided:
        message = (
            "One group lacks an outcome far more often than another: {}. If those people did better or worse "
            "than others like them, the comparison is biased, and no weighting can show or mend that. Find "
            "out why they are missing, and try out what their values might have been."
        )
        yield about(one_sided, "warning", "outcome_gaps_one_sided", message)
    if left_out:
        places = joined((f"{quoted(study)} for {quoted(name)}" for name, study in left_out), most=4)
        yield new_finding(
            "note",
            "outcome_absent_from_study",
            "A study in which a group has no value of an outcome cannot compare the groups on it. So that "
            f"result is about the other studies, without {places}.",
            outcomes=[name for name, _ in left_out],
            studies=[study for _, study in left_out],
        )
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
    """For the outcomes whose rows are too few to show what their gaps do to an estimate."""
    unjudged = {name: absent for name, absent in absences.items() if not can_judge_gaps(sample, absent)}
    moved = {
        name: shift.max()
        for name, shift in shifts(sample, weight, sample.cells.group_slices, unjudged).items()
    }
    if names := [name for name, shift in moved.items() if shift > thresholds.SMD_WARNING]:
        yield new_finding(
            by_size(max(moved.values()), thresholds.SMD_WARNING, thresholds.SMD_PROBLEM),
            "outcome_gaps_unbalance",
            f"The rows that have {listed(names)} differ from the rest of their group: leaving out the gaps "
            f"moves a covariate or a study's share by up to {max(moved.values()):.2f} standard deviations.",
            outcomes=names,
            values=[moved[name] for name in names],
        )
