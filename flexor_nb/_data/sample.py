"""The rows that an analysis uses, checked and sorted into cells."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data import limits
from flexor_nb._data.cells import row_name
from flexor_nb._data.clusters import groups_without_replication, read_clusters
from flexor_nb._data.columns import Labels, Numbers, read_covariate, read_labels
from flexor_nb._data.design import Design, build_design
from flexor_nb._data.encoding import Column, Covariate, is_missing
from flexor_nb._data.layout import Cells, ExcludedRows
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Facts, Finding, Severity, joined, listed, named, new_finding, quoted
from flexor_nb._messages.wording import Wording, rows, say, setting, wording_of

ONLY_STUDY = "all"


@dataclass(frozen=True, eq=False)
class Sample:
    """Row i of every array in an analysis is row `positions[i]` of `frame`."""

    frame: pd.DataFrame
    positions: Integers
    studies: tuple[Hashable, ...]
    groups: tuple[Hashable, ...]
    cells: Cells
    survey: Floats  # sample weights with mean 1, or ones
    covariates: Mapping[Hashable, Covariate]
    design: Design
    findings: tuple[Finding, ...]
    exclusions: tuple[ExcludedRows, ...] = ()

    def __len__(self) -> int:
        return len(self.positions)

    def values(self, column: Column) -> Floats:
        return column.values(self.covariates, self.positions)

    def cell_name(self, cell: int) -> str:
        group, study = divmod(cell, len(self.studies))
        within = f" in study {quoted(self.studies[study])}" if len(self.studies) > 1 else ""
        return f"group {quoted(self.groups[group])}{within}"

    def cell_facts(self, cells: Sequence[int]) -> Facts:
        return {
            "studies": [self.studies[cell % len(self.studies)] for cell in cells],
            "groups": [self.groups[cell // len(self.studies)] for cell in cells],
        }

    @property
    def linear_coefficients(self) -> int:
        """Those of a linear outcome model, which each group fits on its own rows."""
        return self.design.matrix.shape[1] - 1 + self.cells.studies

    @property
    def fits_linear_model(self) -> bool:
        return bool(self.linear_coefficients < self.cells.group_counts.min())

    def spread_out(self, values: Floats, elsewhere: float) -> Floats:
        """Values for the rows used, put back in the frame's order."""
        everywhere = np.full((len(self.frame), *values.shape[1:]), elsewhere)
        everywhere[self.positions] = values
        return everywhere


def build_sample(
    frame: pd.DataFrame,
    *,
    study: Hashable,
    group: Hashable,
    covariates: Sequence[Hashable],
    categorical: Sequence[Hashable],
    missing: str,
    sample_weight: Hashable,
    cluster: Hashable = None,
    repeats: Mask | None = None,
    excluded: Mask | None = None,
    splines: Sequence[Hashable] = (),
    interactions: Sequence[tuple[Hashable, Hashable]] = (),
) -> Sample:
    if len(frame) == 0:
        raise DataError("The table has no rows. Check the filter or the file that it came from.")
    limits.check_size(len(frame), len(covariates), 2)
    groups = read_labels(frame[group], "group")
    if study is None:
        studies = Labels(None, np.zeros(len(frame), dtype=int), (ONLY_STUDY,), ())
    else:
        studies = read_labels(frame[study], "study")
    read = {name: read_covariate(frame[name], name in categorical) for name in covariates}
    findings: list[Finding] = []
    for column in (studies, groups, *read.values()):
        findings += column.findings

    survey = survey_weights(frame, sample_weight)
    used = _rows_used(
        studies, groups, read, survey, sample_weight, missing, frame.index, repeats, excluded, findings
    )
    study_labels, study_codes = _levels_in_use(studies, used, "study", findings, repeats)
    group_labels, group_codes = _levels_in_use(groups, used, "group", findings)
    if len(group_labels) < 2:
        raise DataError(
            f"The group column {quoted(group)} has only the value {listed(group_labels)} in the rows used. "
            "A comparison needs two groups or more: choose another column, or keep more rows."
        )
    cell = (group_codes * len(study_labels) + study_codes).astype(np.uint16)
    counts = np.bincount(cell, minlength=len(study_labels) * len(group_labels))
    cells = Cells(len(study_labels), len(group_labels), counts)
    if not counts.all():
        raise EmptyCells(cells.grid(counts).T, study_labels, group_labels, read, used, study_codes)

    positions = np.flatnonzero(used)[np.argsort(cell, kind="stable")]
    if cluster is not None:
        cells = replace(cells, clusters=read_clusters(frame[cluster], positions))
        _check_replication(cells, cluster, group_labels)
    survey = survey[positions] / survey[positions].max()
    survey /= survey.mean()
    design, notes = build_design(read, positions, survey, len(cells), splines, interactions)
    return Sample(
        frame, positions, study_labels, group_labels, cells, survey, read, design, (*findings, *notes)
    )


def survey_weights(frame: pd.DataFrame, name: Hashable) -> Floats:
    if name is None:
        return np.ones(len(frame))
    column = read_covariate(frame[name], False)
    if not isinstance(column, Numbers):
        raise DataError(f"The sample weight {quoted(name)} is not a number. Choose a numeric column.")
    for wrong, cause in ((np.isnan(column.values), "missing"), (column.values < 0, "negative")):
        if wrong.any():
            raise DataError(
                f"The sample weight {quoted(name)} is {cause} in " + rows(wrong.sum()) + ", first in "
                f"{row_name(frame.index, int(wrong.argmax()))}. Correct it, or set it to 0 to leave a row "
                "out."
            )
    positive = column.values[column.values > 0]
    if len(positive) and positive.min() < 1e-12 * positive.max():
        raise DataError(
            f"The sample weight {quoted(name)} runs from {positive.min():.3g} to {positive.max():.3g}, so "
            "that a few rows would be the whole sample. Check that it is the survey weight."
        )
    return column.values


def _rows_used(
    studies: Labels,
    groups: Labels,
    covariates: Mapping[Hashable, Covariate],
    survey: Floats,
    sample_weight: Hashable,
    missing: str,
    index: Any,
    repeats: Mask | None,
    excluded: Mask | None,
    findings: list[Finding],
) -> Mask:
    used = np.ones(len(survey), dtype=bool) if excluded is None else ~excluded
    wanted = int(used.sum())
    if repeats is not None and (copies := int(repeats.sum())):
        message = say("Left out, with weight 0: {} that the plan drops as repeats.", rows(copies))
        findings.append(new_finding("note", "rows_repeated", message, rows=[copies]))
        used[repeats] = False

    def leave_out(unusable: Mask, code: str, reason: str | Wording, *columns: Hashable) -> None:
        if count := int((used & unusable).sum()):
            severity: Severity = "warning" if count > 0.2 * wanted else "note"
            message = say("Left out, with weight 0: {} {}.", rows(count), reason)
            findings.append(new_finding(severity, code, message, columns=columns, rows=[count]))
            used[unusable] = False

    for labels in (studies, groups):
        leave_out(
            labels.codes < 0, "rows_without_label", f"with no value of {quoted(labels.name)}", labels.name
        )
    leave_out(survey == 0, "rows_without_weight", "with a sample weight of 0", sample_weight)
    if missing != "indicator":
        holes = {
            name: hole for name, column in covariates.items() if (hole := is_missing(column) & used).any()
        }
        if holes and missing == "error":
            first = row_name(index, int(next(iter(holes.values())).argmax()))
            keep = setting(
                "pass missing='indicator' to keep those rows or missing='drop' to leave them out",
                "choose to keep those rows or to leave them out",
            )
            raise DataError(
                say(
                    "Covariates are missing: {}, first in {}. Fill them in, or {}.",
                    gaps_counted(holes),
                    first,
                    keep,
                )
            )
        if holes:
            incomplete = np.logical_or.reduce(list(holes.values()))
            reason = say("with a missing covariate ({})", gaps_counted(holes))
            leave_out(incomplete, "rows_incomplete", reason, *holes)
    if not used.any():
        reasons = (wording_of(each.message) + " " for each in findings if each.code.startswith("rows_"))
        cause = sum(reasons, wording_of("No row is left to analyse. "))
        raise DataError(cause + "Check those columns, or choose others.")
    return used


def gaps_counted(holes: Mapping[Hashable, Mask]) -> Wording:
    return joined(say("{} in {}", quoted(name), rows(hole.sum())) for name, hole in holes.items())


def _levels_in_use(
    labels: Labels, used: Mask, role: str, findings: list[Finding], repeats: Mask | None = None
) -> tuple[tuple[Hashable, ...], Integers]:
    codes = labels.codes[used]
    present = np.bincount(codes, minlength=len(labels.levels)) > 0
    limits.check_labels(role, quoted(labels.name), int(present.sum()))
    if lost := [labels.levels[code] for code in np.flatnonzero(~present)]:
        is_a_copy = repeats is not None and repeats[np.isin(labels.codes, np.flatnonzero(~present))].all()
        message = (
            f"Every row of {role} {listed(lost)} was left out, so the results say nothing about it. "
            "See the notes on rows left out for the cause."
        )
        findings.append(
            new_finding(
                "note" if is_a_copy else "warning",
                "label_lost",
                message,
                named(role, lost),
                columns=[labels.name],
            )
        )
    return tuple(labels.levels[code] for code in np.flatnonzero(present)), (np.cumsum(present) - 1)[codes]


def _check_replication(cells: Cells, cluster: Hashable, groups: Sequence[Hashable]) -> None:
    if not (alone := [groups[at] for at in groups_without_replication(cells)]):
        return
    cause = f"Group {listed(alone)} has only one cluster of {quoted(cluster)}"
    cure = ", so nothing shows how much clusters differ. Name a column of smaller clusters, or none"
    if cells.studies == 1:
        raise DataError(f"{cause}{cure}.")
    raise DataError(
        f"{cause} in each study{cure}. To treat the studies themselves as clusters, "
        + setting("pass study=None.", "name no study column.")
    )


class EmptyCells(DataError):
    """Some study lacks a group. It holds what the remedies need; `counts` is studies × groups."""

    def __init__(
        self,
        counts: Integers,
        studies: Sequence[Hashable],
        groups: Sequence[Hashable],
        covariates: Mapping[Hashable, Covariate],
        used: Mask,
        study_of_row: Integers,
    ) -> None:
        empty = [
            f"study {quoted(studies[study])} has no rows of group {quoted(groups[group])}"
            for study, group in np.argwhere(counts == 0)
        ]
        table = pd.DataFrame(counts, index=list(map(str, studies)), columns=list(map(str, groups)))
        super().__init__(
            f"Every study needs rows of every group, but {joined(empty, most=4)}."
            + setting(f"\n\n{table.to_string(max_rows=30, max_cols=12)}\n\n", " ")
        )
        self.counts, self.studies, self.groups = counts, studies, groups
        self.covariates, self.used, self.study_of_row = covariates, used, study_of_row
