"""Where the gaps are: how many rows lack each covariate and outcome, in each group of each study."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers, Mask, divide
from flexor_nb._data.columns import Labels, read_labels
from flexor_nb._data.encoding import is_missing
from flexor_nb._data.sample import survey_weights
from flexor_nb._diagnostics.tidy import from_columns, labels
from flexor_nb._messages.errors import DataError
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_one import PreparedSample, prepare_table
from flexor_nb._plan.plan import Plan, with_fields


@dataclass(frozen=True, eq=False)
class Missingness:
    """Of the columns that have gaps: the outcomes first, and then the most often missing."""

    columns: Sequence[Hashable]
    outcomes: int  # how many of them are outcomes
    complete: int  # how many other columns have no gap
    groups: Sequence[Hashable]
    studies: Sequence[Hashable]
    rows: Integers  # groups × studies
    missing: Integers  # columns × groups × studies
    drops_rows: bool

    def table(self, mask_below: int | None = None) -> pd.DataFrame:
        """A line for each `column`, `study` and `group`. Those that are `hidden` have no numbers."""
        column, group, study = (each.ravel() for each in np.indices(self.missing.shape))
        hidden = self._hidden(mask_below or 0)[column]
        rows, missing = (
            np.where(hidden, np.nan, counts) for counts in (self.rows[group, study], self.missing.ravel())
        )
        return from_columns(
            {
                "column": labels(self.columns)[column],
                "role": np.where(column < self.outcomes, "outcome", "covariate").tolist(),
                "study": labels(self.studies)[study],
                "group": labels(self.groups)[group],
                "rows": rows,
                "missing": missing,
                "share": divide(missing, rows),
                "hidden": hidden,
            }
        )

    def studies_without(self, column: int) -> list[Hashable]:
        """Those in which every row lacks the column at this place."""
        rows = self.rows.sum(axis=0)
        return list(compress(self.studies, (self.missing[column].sum(axis=0) == rows) & (rows > 0)))

    def _hidden(self, below: int) -> Mask:
        """A column is hidden whole. Other tables give its totals, which would give one hidden count away."""
        counts = np.stack([self.missing, self.rows - self.missing], axis=1)
        hidden = np.any((counts > 0) & (counts < below), axis=(1, 2, 3))
        # The rows here, less those that were analysed, would give a hidden column's gaps.
        return hidden | (self.drops_rows and hidden.any())


def missingness_of(prepared: PreparedSample, plan: Plan, outcomes: Sequence[Hashable]) -> Missingness:
    """Before any gap was imputed, and before any row was dropped for one."""
    source = _with_gaps(prepared)
    sample = source.sample
    read = read_outcomes(sample, with_fields(plan, {"outcomes": outcomes})) if outcomes else {}
    # Tables that were imputed elsewhere, and came without the original, do not show the covariates' gaps.
    columns = {**read, **(sample.covariates if source.stack is None else {})}
    positions, cell, groups, studies = _rows_before_dropping(source, plan)

    def counted(rows: Mask | slice) -> Integers:
        return np.bincount(cell[rows], minlength=len(groups) * len(studies)).reshape(len(groups), -1)

    found = {name: counted(is_missing(column)[positions]) for name, column in columns.items()}
    names = [name for name, counts in found.items() if counts.any()]
    names.sort(key=lambda name: (name not in read, -found[name].sum()))
    missing = np.array([found[name] for name in names], dtype=int).reshape(-1, len(groups), len(studies))
    count, complete = sum(name in read for name in names), (len(found) - len(names)) * (source.stack is None)
    return Missingness(
        names, count, complete, groups, studies, counted(slice(None)), missing, plan.missing == "drop"
    )


def _with_gaps(prepared: PreparedSample) -> PreparedSample:
    if (stack := prepared.stack) is not None and len(stack.original):
        with suppress(DataError):  # as when the group was imputed too, and a cell has no original row
            return prepare_table(stack.frame.iloc[stack.original], prepared.plan)
    return prepared.incomplete or prepared


def _rows_before_dropping(
    prepared: PreparedSample, plan: Plan
) -> tuple[Integers, Integers, Sequence[Hashable], Sequence[Hashable]]:
    """Their positions and cells, and the groups and studies. Dropping may have taken a whole study."""
    sample, repaired = prepared.sample, prepared.coding.repaired
    if plan.missing != "drop":
        cell = sample.cells.per_row(np.arange(len(sample.cells)))
        return sample.positions, cell, sample.groups, sample.studies
    frame = sample.frame
    groups = read_labels(frame[plan.group], "group")
    if plan.study is None:
        studies = Labels(None, np.zeros(len(frame), dtype=int), sample.studies, ())
    else:
        studies = read_labels(frame[plan.study], "study")
    used = (groups.codes >= 0) & (studies.codes >= 0) & (survey_weights(frame, plan.sample_weight) > 0)
    for unwanted in (repaired.dropped, repaired.excluded):
        used &= True if unwanted is None else ~unwanted
    (in_groups, group), (in_studies, study) = (
        np.unique(each.codes[used], return_inverse=True) for each in (groups, studies)
    )
    labels_used = [groups.levels[at] for at in in_groups], [studies.levels[at] for at in in_studies]
    return np.flatnonzero(used), group * len(in_studies) + study, *labels_used
