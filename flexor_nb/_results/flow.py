"""The numbers of a flow diagram, in words and without any small count. A hidden number is None."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.findings import joined
from flexor_nb._pipeline.flow import LeftOut, rows_by_study
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._plan.plan import Plan
from flexor_nb._results.small_counts import SmallCounts

_MOST_NAMES = 4


class StudyFlow(NamedTuple):
    name: str
    received: int | None
    left_out: Sequence[int | None]  # for each reason
    analysed: int | None


class Reason(NamedTuple):
    text: str
    heading: str  # for a narrow column
    rows: int | None
    repaired: int = 0  # those of them that lost the value to a repair, unless that would give a small count


class OutcomeFlow(NamedTuple):
    """For each group, the rows that its result rests on."""

    name: str
    rows: Sequence[int] | None


@dataclass(frozen=True)
class Flow:
    """Received, less the reasons' rows, is analysed: in each study and in all."""

    studies: Sequence[StudyFlow]
    received: int | None
    reasons: Sequence[Reason]
    groups: Sequence[tuple[str, int]]
    outcomes: Sequence[OutcomeFlow]
    below: int | None

    @property
    def analysed(self) -> int:
        return sum(rows for _, rows in self.groups)

    @property
    def left_out(self) -> int | None:
        return None if self.received is None else self.received - self.analysed


def flow_of(estimated: StageTwo, names: ColumnNames, mask_below: int | None) -> Flow:
    sample, plan = estimated.weighed.sample, estimated.plan
    found, small = rows_by_study(estimated.weighed.prepared), SmallCounts(estimated, mask_below)
    counts = np.array([each.counts for each in found.left_out], dtype=int).reshape(-1, len(found.studies))
    totals, left_out = counts.sum(axis=1), counts.sum(axis=0)
    in_cells = {label for label, hidden in zip(sample.studies, small.studies, strict=True) if hidden}
    # One study's rows left out follow from the others', so they are hidden together.
    hides_left_out = bool(small.is_small(counts).any()) or any(
        rows and label in in_cells for label, rows in zip(found.studies, left_out, strict=True)
    )
    studies = []
    for at, label in enumerate(found.studies):
        analysed = None if label in in_cells else int(found.analysed[at])
        hidden = hides_left_out and bool(left_out[at])
        studies.append(
            StudyFlow(
                "No study given" if label is None else str(label),
                None if hidden or analysed is None else analysed + int(left_out[at]),
                [None if hidden else int(rows) for rows in counts[:, at]],
                analysed,
            )
        )
    reasons = [
        Reason(
            _in_words(each, names, plan.study),
            _in_short(each, names, plan),
            None if small.is_small(total) else total,
            0 if small.is_small(np.array([each.repaired, total - each.repaired])).any() else each.repaired,
        )
        for each, total in zip(found.left_out, totals.tolist(), strict=True)
    ]
    sign = ": " if plan.group in names else " = "
    sizes = zip(sample.groups, sample.cells.group_counts.tolist(), strict=True)
    return Flow(
        studies if plan.study is not None else [],
        None if small.is_small(totals).any() else len(sample) + int(totals.sum()),
        reasons,
        [(f"{names(plan.group)}{sign}{label}", rows) for label, rows in sizes],
        _outcomes(estimated, names, small),
        mask_below,
    )


def _in_words(reason: LeftOut, names: ColumnNames, study: Hashable) -> str:
    columns = names.phrases(reason.columns)
    if reason.cause == "excluded":
        values = joined(map(str, reason.labels), _MOST_NAMES)
        what = f"study {values}" if reason.columns == (study,) else f"{columns[0]} = {values}"
        return f"Excluded by the plan: {what}"
    if reason.cause == "missing" and len(columns) > 1:
        return f"Missing a covariate ({joined(columns, _MOST_NAMES)})"
    return {
        "repeated": "Repeat of another row",
        "no_weight": "Survey weight of 0",
        "missing": f"No value for {columns[0]}",
    }[reason.cause]


def _in_short(reason: LeftOut, names: ColumnNames, plan: Plan) -> str:
    column = reason.columns[0]
    if reason.cause == "excluded":
        return f"Excluded by {names.phrase(column)}"
    if reason.cause == "missing":
        return (
            "No study"
            if column == plan.study
            else "No group"
            if column == plan.group
            else "Missing covariate"
        )
    return "Repeated" if reason.cause == "repeated" else "Weight of 0"


def _outcomes(estimated: StageTwo, names: ColumnNames, small: SmallCounts) -> list[OutcomeFlow]:
    groups, first = estimated.results.groups, dict[Hashable, OutcomeFlow]()
    hidden = small.hides_sizes | (small.estimands()[0] & bool(small.below))
    for at, estimand in enumerate(groups.estimands):
        if estimand.outcome is not None and estimand.outcome_2 is None and estimand.outcome not in first:
            rows = None if hidden[at] else groups.counts[at].astype(int).tolist()
            first[estimand.outcome] = OutcomeFlow(names(estimand.outcome), rows)
    return list(first.values())
