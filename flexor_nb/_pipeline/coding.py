"""The checks on how a sample's columns were written, each at the stage that may see them."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.coding.checks import CodingCheck, check_coding
from flexor_nb._data.coding.repairing import Repaired, repair_outside
from flexor_nb._data.coding.repeats import repeat_findings
from flexor_nb._data.coding.studies import StudyRows
from flexor_nb._data.columns import read_covariate
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import read_events
from flexor_nb._messages.findings import Finding
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import survivals


@dataclass(frozen=True, eq=False)
class SampleCoding:
    """Outcomes, and whole rows, which hold them, are checked with the estimates. The weights stay blind."""

    plan: Plan
    sample: Sample
    repaired: Repaired

    @cached_property
    def studies(self) -> StudyRows:
        sample = self.sample
        codes = np.full(len(sample.frame), -1)
        codes[sample.positions] = sample.cells.per_row(sample.cells.study_of_cell)
        return StudyRows.of(sample.studies, codes)

    @cached_property
    def of_covariates(self) -> CodingCheck:
        return check_coding(self.sample.covariates.values(), self.studies, self.repaired)

    @cached_property
    def _of_rows(self) -> tuple[Finding, ...]:
        plan = self.plan
        return tuple(repeat_findings(self.repaired, self.studies, plan.study, plan.group, plan.cluster))

    @property
    def _weighed_columns(self) -> Collection[Hashable]:
        plan = self.plan
        return {None, plan.study, plan.group, plan.sample_weight, plan.cluster, *self.sample.covariates}

    def for_weights(self) -> list[Finding]:
        repairs = [each for name, each in self.repaired.findings if name in self._weighed_columns]
        return [*self.of_covariates.findings, *repairs]

    def outcome_columns(self, outcomes: Mapping[Hashable, Covariate], plan: Plan) -> list[Covariate]:
        """Each column of the table once. A time to an event has two."""
        events = [read_events(self.sample.frame[each.event]) for each in survivals(plan.outcomes)]
        return list({column.name: column for column in (*outcomes.values(), *events)}.values())

    def for_estimates(self, outcomes: Mapping[Hashable, Covariate], plan: Plan) -> list[Finding]:
        """`plan` is that of the estimates, which names the outcomes and the subgroups."""
        repairs = [each for name, each in self.repaired.findings if name not in self._weighed_columns]
        entries = {each.time: each.entry for each in survivals(plan.outcomes)}
        columns = self.outcome_columns(outcomes, plan) + [
            read_covariate(self.sample.frame[name], name in plan.categorical)
            for name in plan.subgroups
            if name not in self.sample.covariates
        ]
        checked = check_coding(columns, self.studies, self.repaired, self.of_covariates, entries)
        return [*checked.findings, *self._of_rows, *repairs]

    def outside(self, data: Any, more: Collection[Hashable] = ()) -> tuple[pd.DataFrame, list[Finding]]:
        """An outside sample with the repairs that apply to it, and the notes on those."""
        return repair_outside(data, self.plan.recode, self.plan.study, {*self._weighed_columns, *more})

    def unanswered(self, findings: Iterable[Finding]) -> list[Finding]:
        """Without the doubts from reading the data that the plan's repairs have taken up."""
        return [each for each in findings if not self._is_answered(each)]

    def _is_answered(self, finding: Finding) -> bool:
        names = finding.facts.get("columns", ())
        own = [each for each in self.plan.recode if (each.column,) == names]
        if finding.code == "column_types_differ":
            return any(each.values or each.missing or each.keep for each in own)
        if finding.code == "percent_mixed":
            return any(each.values or each.factor for each in own)
        kept = {label for each in own for label in each.keep or ()}
        return finding.code == "implausible_dates" and kept.issuperset(finding.facts["levels"])
