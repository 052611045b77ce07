"""The rows that a plan's `exclude` leaves out.

They keep their places in the table, so that weights line up with the user's rows. But every cell of theirs
is emptied, so that nothing in them can change how a column is read.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.coding.repairing import Repaired, repair, rows_with
from flexor_nb._data.columns import match_label, read_labels
from flexor_nb._data.frames import check_roles
from flexor_nb._data.layout import ExcludedRows
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import Finding, listed, new_finding, quoted, suggestion
from flexor_nb._messages.wording import rows, say, the_option

Exclusions = Mapping[Hashable, Sequence[Hashable]]


def repair_and_exclude(
    given: pd.DataFrame,
    recodes: Sequence[Recode],
    exclude: Exclusions | None,
    study: Hashable,
    sample_weight: Hashable = None,
) -> Repaired:
    """Values are matched as the repairs leave them."""
    if not exclude:
        return repair(given, recodes, study)
    check_roles(given, {"rows to leave out": list(exclude)})
    keys = {study, *exclude} - {None}
    excluded, counts = _matched(
        repair(given, [each for each in recodes if each.column in keys], study).frame, exclude, study
    )
    if excluded.all():
        raise DataError(the_option("exclude", "Leave out") + " leaves out every row. Put some back.")
    gone = exclude.get(study, ())
    active = [each for each in recodes if each.column in keys or match_label(each.study, gone) is None]
    others = [name for name in given.columns if name not in keys]
    repaired = repair(_emptied(given, excluded, others, sample_weight), active, study, excluded)
    frame = _emptied(repaired.frame, excluded, keys, sample_weight)
    return replace(
        repaired, given=given, recodes=tuple(recodes), frame=frame, excluded=excluded, exclusions=counts
    )


def _matched(
    frame: pd.DataFrame, exclude: Exclusions, study: Hashable
) -> tuple[Mask, tuple[ExcludedRows, ...]]:
    """A row is counted under the first reason that it meets, and whole studies come first."""
    excluded, counts = np.zeros(len(frame), dtype=bool), list[ExcludedRows]()
    studies = None if study is None else read_labels(frame[study], "study")
    codes = np.zeros(len(frame), dtype=int) if studies is None else studies.codes + 1
    levels = (None, *(studies.levels if studies else ()))
    for column in sorted(exclude, key=lambda name: name != study):
        for label in exclude[column]:
            if not (matching := rows_with(frame[column], label)).any():
                known = frame[column].dropna().unique()[:1000].tolist()
                raise PlanError(
                    the_option("exclude", "Leave out")
                    + f" names {quoted(label)}, which no row of {quoted(column)} has. "
                    + (suggestion(label, known) if known else "Remove it.")
                )
            sizes = np.bincount(codes[matching & ~excluded]).tolist()
            counts += [ExcludedRows(column, label, levels[at], size) for at, size in enumerate(sizes) if size]
            excluded |= matching
    return excluded, tuple(counts)


def _emptied(
    frame: pd.DataFrame, which: Mask, names: Iterable[Hashable], sample_weight: Hashable
) -> pd.DataFrame:
    frame, names = frame.copy(deep=False), set(names)
    for place, (name, series) in enumerate(list(frame.items())):
        if name not in names:
            continue
        if name == sample_weight:
            series = (series if series.dtype.kind in "fiu" else series.astype(object)).mask(which, 0)
        elif isinstance(series.dtype, np.dtype) and series.dtype.kind in "biu":
            series = series.convert_dtypes().mask(which)  # as floats, long identifiers would lose digits
        else:
            series = series.mask(which)
        frame.isetitem(place, series.array)
    return frame


def exclusion_findings(exclusions: Sequence[ExcludedRows], study: Hashable) -> Iterator[Finding]:
    for column in dict.fromkeys(each.column for each in exclusions):
        own = [each for each in exclusions if each.column == column]
        labels, count = list(dict.fromkeys(each.label for each in own)), sum(each.rows for each in own)
        which = listed(labels, most=max(len(labels), 1))
        if column == study:
            template = (
                "Left out by choice, before the analysis: study {} ({}). The results say nothing about them."
            )
            yield new_finding(
                "note", "studies_left_out", say(template, which, rows(count)), studies=labels, rows=[count]
            )
        else:
            template = "Left out by choice, before the analysis: {} in which {} is {}."
            message = say(template, rows(count), quoted(column), " or ".join(map(quoted, labels)))
            yield new_finding("note", "rows_excluded", message, columns=[column], levels=labels, rows=[count])
