"""Why each row of the data is not analysed. A row counts once, under the first reason that it meets."""

from collections.abc import Hashable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from flexor_nb._arrays import Integers, Mask
from flexor_nb._data.columns import match_label, read_labels
from flexor_nb._data.encoding import is_missing
from flexor_nb._data.sample import ONLY_STUDY, survey_weights
from flexor_nb._pipeline.stage_one import PreparedSample

Cause = Literal["excluded", "repeated", "missing", "no_weight"]


class LeftOut(NamedTuple):
    """`counts` has a number for each study. `repaired` is how many of them lost a value to a repair."""

    cause: Cause
    columns: tuple[Hashable, ...]
    counts: Integers
    labels: tuple[Hashable, ...] = ()  # the values that the plan excludes
    repaired: int = 0


class RowsByStudy(NamedTuple):
    """`studies` are all those received, and the last is None if some rows have no study."""

    studies: tuple[Hashable, ...]
    analysed: Integers
    left_out: tuple[LeftOut, ...]


def rows_by_study(prepared: PreparedSample) -> RowsByStudy:
    sample, plan = prepared.sample, prepared.plan
    studies: list[Hashable] = [ONLY_STUDY]
    codes = np.zeros(len(sample.frame), dtype=int)
    if plan.study is not None:
        labels = read_labels(sample.frame[plan.study], "study")
        studies, codes = list(labels.levels), labels.codes.astype(int)
    for each in sample.exclusions:
        if each.study is not None and match_label(each.study, studies) is None:
            studies.append(each.study)
    codes = np.where(codes < 0, len(studies), codes)

    def counted(rows: Mask | Integers) -> Integers:
        return np.bincount(codes[rows], minlength=len(studies) + 1)

    left_out = list(_excluded(prepared, studies))
    excluded = prepared.coding.repaired.excluded
    unused = np.ones(len(codes), dtype=bool) if excluded is None else ~excluded
    unused[sample.positions] = False
    for cause, holes in _reasons(prepared, codes == len(studies)) if unused.any() else ():
        holes = {name: hole & unused for name, hole in holes.items() if (hole & unused).any()}
        if holes:
            rows = np.logical_or.reduce(list(holes.values()))
            repaired = _emptied_by_repairs(prepared, holes) if cause == "missing" else 0
            left_out.append(LeftOut(cause, tuple(holes), counted(rows), repaired=repaired))
            unused &= ~rows
    assert not unused.any(), "a row was left out for a reason that the flow diagram does not know"
    kept = len(studies) + any(each.counts[-1] for each in left_out)
    return RowsByStudy(
        (*studies, None)[:kept],
        counted(sample.positions)[:kept],
        tuple(each._replace(counts=each.counts[:kept]) for each in left_out),
    )


def _excluded(prepared: PreparedSample, studies: list[Hashable]) -> Iterator[LeftOut]:
    exclusions, no_study = prepared.sample.exclusions, 0 if prepared.plan.study is None else len(studies)
    for column in dict.fromkeys(each.column for each in exclusions):
        own, counts = [each for each in exclusions if each.column == column], np.zeros(len(studies) + 1, int)
        for each in own:
            counts[no_study if each.study is None else match_label(each.study, studies)] += each.rows
        yield LeftOut("excluded", (column,), counts, tuple(dict.fromkeys(each.label for each in own)))


def _reasons(prepared: PreparedSample, no_study: Mask) -> Iterator[tuple[Cause, dict[Hashable, Mask]]]:
    """In the order in which the sample is built."""
    sample, plan = prepared.sample, prepared.plan
    yield "repeated", {None: prepared.coding.repaired.dropped}
    yield "missing", {plan.study: no_study}
    yield "missing", {plan.group: read_labels(sample.frame[plan.group], "group").codes < 0}
    yield "no_weight", {plan.sample_weight: survey_weights(sample.frame, plan.sample_weight) == 0}
    yield "missing", {name: is_missing(column) for name, column in sample.covariates.items()}


def _emptied_by_repairs(prepared: PreparedSample, holes: dict[Hashable, Mask]) -> int:
    """The rows that would have had every one of these values, but for the repairs."""
    repaired = prepared.coding.repaired
    lacking, anyway = np.logical_or.reduce(list(holes.values())), np.zeros(len(repaired.frame), dtype=bool)
    for name, hole in holes.items():
        if any(each.column == name and each.missing for each in repaired.recodes):
            hole = hole & ~(repaired.frame[name].isna() & repaired.given[name].notna()).to_numpy()
        anyway |= hole
    return int((lacking & ~anyway).sum())
