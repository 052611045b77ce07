"""The labels in force: the plan's, and then those that the data's file brought."""

import copy
from collections.abc import Hashable, Mapping
from typing import Protocol, TypeVar

import pandas as pd

from flexor_nb._data.frames import column_labels
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted, suggestion
from flexor_nb._messages.wording import the_option
from flexor_nb._plan.arguments import assign
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.survival_options import outcome_columns, outcome_label


class _Planned(Protocol):
    @property
    def plan(self) -> Plan: ...


_Stage = TypeVar("_Stage", bound=_Planned)


def check_labels(frame: pd.DataFrame, plan: Plan) -> None:
    known = dict.fromkeys([*frame.columns, *_outcomes(plan)])
    for name in plan.labels or ():
        if name not in known:
            raise DataError(
                the_option("labels") + f" names {quoted(name)}, which is no column of the data. "
                f"{suggestion(name, known)}"
            )


def names_in(frame: pd.DataFrame, plan: Plan) -> ColumnNames:
    used = [plan.study, plan.group, plan.cluster, *(plan.covariates or ()), *_outcomes(plan)]
    # A file's label may give the unit that a repair has converted from.
    converted = {each.column for each in plan.recode if each.factor not in (None, 1) or each.offset}
    labels: dict[Hashable, str] = {
        name: text for name, text in column_labels(frame).items() if name not in converted
    }
    return ColumnNames.of(labels | dict(plan.labels or {}), used)


def relabelled(stage: _Stage, labels: Mapping[Hashable, str] | None) -> _Stage:
    """A copy that keeps whatever the stage has worked out already."""
    copied = copy.copy(stage)
    assign(copied, plan=with_fields(stage.plan, {"labels": labels}))
    return copied


def _outcomes(plan: Plan) -> list[Hashable]:
    return list(dict.fromkeys([*map(outcome_label, plan.outcomes), *outcome_columns(plan.outcomes)]))
