"""What charts, reports and the explorer may ask of estimates."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask, members
from flexor_nb._bins import points_apart, round_edges
from flexor_nb._data.coding.profiles import CODING_CODES, profile_of
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._diagnostics.characteristics import Characteristic, characteristic
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._diagnostics.verdict import Verdict
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.tied import TiedComparison
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.findings import Finding
from flexor_nb._pipeline.column_labels import check_labels, relabelled
from flexor_nb._pipeline.imputation.recorded import recorded_covariates
from flexor_nb._pipeline.outcomes import Outcome, numeric_outcomes, read_outcomes
from flexor_nb._pipeline.remedies import with_remedies
from flexor_nb._pipeline.stage_two import estimate_methods
from flexor_nb._pipeline.strata.bands import planned_cuts
from flexor_nb._pipeline.strata.studies import unadjusted_by_study
from flexor_nb._pipeline.survival.outcomes import timed_outcomes
from flexor_nb._plan.arguments import assign
from flexor_nb._plan.estimation_options import CDF, Bootstrap
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import Survival, survivals
from flexor_nb._results.comparison import StudyComparison
from flexor_nb._results.display import Block
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.flow import Flow, flow_of
from flexor_nb._results.missingness import Missingness
from flexor_nb._results.records import DistributionFunction, Quantity
from flexor_nb._results.small_counts import SmallCounts
from flexor_nb._results.strata import hidden_subgroups, study_lines
from flexor_nb._results.survival import SurvivalDetails
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails

_MOST_POINTS = 30


class EstimatesDetails(Estimates):
    """Estimates with the further tables that views need, and users are not promised."""

    @classmethod
    def of(cls, estimates: Estimates) -> Self:
        return cls._sharing(estimates)

    @property
    def plan(self) -> Plan:
        return self._estimated.plan

    @cached_property
    def weighting(self) -> WeightingDetails:
        return WeightingDetails(self._estimated.weighed)

    @cached_property
    def comparison(self) -> StudyComparison:
        """The covariates and outcomes of the rows used, as they were after any repairs."""
        stage = self._estimated
        coding, sample = stage.weighed.prepared.coding, stage.weighed.sample
        outcomes = coding.outcome_columns(read_outcomes(sample, stage.plan), stage.plan)
        found = (*coding.of_covariates.findings, *stage.shared_findings)
        findings = tuple(each for each in found if each.code in CODING_CODES)
        covariates = (self._recorded or sample.covariates).values()
        profiles = [profile_of(each, coding.studies, findings) for each in (*covariates, *outcomes)]
        return StudyComparison(coding.studies.labels, coding.studies.sizes, profiles, findings, self.names)

    @property
    def names(self) -> ColumnNames:
        """What readers see in place of the columns' names."""
        return self._names

    def with_labels(self, plan: Plan) -> Estimates:
        """The same estimates, with this plan's labels."""
        check_labels(self._estimated.weighed.sample.frame, plan)
        stage = relabelled(self._estimated, plan.labels)
        assign(stage, weighed=relabelled(stage.weighed, plan.labels))
        return Estimates(stage, self._reruns)

    @property
    def plain_weighting(self) -> Weighting:
        """As users get it."""
        return Weighting(self._estimated.weighed)

    @property
    def verdict(self) -> Verdict:
        """On the weights and the estimates."""
        return self._verdict

    @property
    def shared_findings(self) -> tuple[Finding, ...]:
        """Those of both stages that hold for every method."""
        stage = self._estimated
        return with_remedies([*stage.weighed.shared_findings, *stage.shared_findings], stage)

    @property
    def own_findings(self) -> tuple[Finding, ...]:
        stage = self._estimated
        return with_remedies([*stage.weighed.own_findings, *self._own_findings], stage)

    @cached_property
    def quantities(self) -> list[Quantity]:
        return [
            Quantity(
                each.outcome,
                each.name,
                each.outcome_2,
                each.category,
                each.point,
                each.scale == Scale.LOGIT,
                each.is_censored,
            )
            for each in self._estimated.results.groups.estimands
        ]

    @property
    def comparison_count(self) -> int:
        """For one quantity."""
        return len(self._estimated.results.comparisons)

    def whom(self, mask_below: int | None = None) -> str:
        """Whom the answer is about, in two sentences."""
        return self._whom(mask_below)

    @property
    def has_checked_curves(self) -> bool:
        """Whether the bias from unbalanced curves and products was estimated. It holds for a first method."""
        prepared = self._estimated.weighed.prepared
        skipped = any(each.code == "curves_not_checked" for each in self._estimated.shared_findings)
        return bool(prepared.sample.design.columns) and not skipped and len(prepared.dictionary) > 0

    @property
    def compares_tied_quantiles(self) -> bool:
        """Whether any comparison has the interval for quantiles that move by whole steps."""
        rows = self._estimated.results.rows
        return any(isinstance(each, TiedComparison) for row in rows for each in row.own_intervals)

    def characteristics(
        self, by: Role, weighted: bool = False, most: int | None = None
    ) -> list[Characteristic]:
        """The first covariates as they were recorded: in each group, or in each study and then in all."""
        return self._once(
            ("characteristics", by, weighted, most), lambda: self._characteristics(by, weighted, most)
        )

    def _characteristics(self, by: Role, weighted: bool, most: int | None) -> list[Characteristic]:
        weighed = self._estimated.weighed
        sample, cells = weighed.sample, weighed.sample.cells
        unit_of_row = cells.per_row(cells.group_of_cell if by == "group" else cells.study_of_cell)
        units = members(unit_of_row, int(unit_of_row.max()) + 1)
        units += [np.arange(len(sample))] * (by == "study")
        weights = sample.survey
        if weighted and weighed.prepared.stack is None:  # after imputation, the mean of each row's weights
            weights = self.weighting.weights.to_numpy()[sample.positions]
        elif weighted:
            weights = weighed.weights.normalised
        return [
            characteristic(covariate, sample.positions, sample.survey, weights, units)
            for covariate in list((self._recorded or sample.covariates).values())[:most]
        ]

    @property
    def has_recorded_values(self) -> bool:
        """False if `characteristics` can only describe the first of some tables imputed elsewhere."""
        return self._recorded is not None

    @cached_property
    def _recorded(self) -> Mapping[Hashable, Covariate] | None:
        return recorded_covariates(self._estimated.weighed.prepared)

    def flow(self, mask_below: int | None = None) -> Flow:
        return flow_of(self._estimated, self.names, mask_below)

    @cached_property
    def missingness(self) -> Missingness:
        return self.weighting.missingness(self.plan.outcomes)

    def strata_blocks(self) -> list[Block]:
        return self._strata_blocks()

    def study_lines(self) -> pd.DataFrame:
        return study_lines(self._studies(), self._heterogeneity())

    def unadjusted_by_study(self) -> pd.DataFrame:
        effects = self._once("unadjusted_by_study", lambda: unadjusted_by_study(self._estimated))
        return effects.table("study", "heterogeneity")

    def subgroup_lines(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        """`by_subgroup()` for several columns, which are adjusted for together with the plan's."""
        planned = planned_cuts(self.plan)
        named = planned_cuts(replace(self.plan, subgroups=columns))
        return self._subgroup_table({name: planned.get(name, ()) for name in named} or planned)

    def hidden_subgroups(self, below: int | None) -> dict[tuple[Hashable, Hashable], Mask]:
        """For each column and subgroup of the plan, the estimands that would give a small count."""
        found = (self._subgroups(*each) for each in planned_cuts(self.plan).items())
        return {
            (each.split.column, label): hidden
            for each in found
            for label, hidden in zip(
                each.split.labels, hidden_subgroups(self._estimated, each, below), strict=True
            )
        }

    def small_counts(self, below: int | None) -> SmallCounts:
        return SmallCounts(self._estimated, below)

    def numeric_outcomes(self, binary: bool = True) -> list[Hashable]:
        """With or without those that are only 0 or 1."""
        return [name for name, each in self._numeric.items() if binary or not each.zero_or_one]

    def distribution_function(self, outcome: Hashable) -> DistributionFunction:
        """Each group's CDF at round values, with pointwise sandwich intervals."""
        values, groups = self._numeric[outcome].values, self._estimated.weighed.sample.cells.group_slices
        known = values[~np.isnan(values)]
        points = round_edges(known, _MOST_POINTS)
        plan = replace(
            self.plan,
            outcomes=(outcome,),
            censoring="cell",
            estimands=tuple(CDF(point) for point in points.tolist()),
            contrasts=(),
            subgroups=(),
            reference=None,
            simultaneous=None,
            inference="auto" if isinstance(self.plan.inference, Bootstrap) else self.plan.inference,
        )
        (estimated,) = estimate_methods([self._estimated.weighed], plan, check_curves=False)
        table = estimated.results.table[["point", "estimate", "conf_low", "conf_high"]]
        return DistributionFunction(
            [
                table.iloc[at :: len(groups)].iloc[points_apart(values[rows], points)]
                for at, rows in enumerate(groups)
            ],
            steps=bool((known == known.round()).all() and points[1] - points[0] == 1),
        )

    def survival(self) -> list[SurvivalDetails]:
        """One for each cause of each time to an event, in the plan's order."""

        def described() -> list[SurvivalDetails]:
            sample = self._estimated.weighed.sample
            outcomes = timed_outcomes(sample, self.plan, read_outcomes(sample, self.plan))
            return [
                SurvivalDetails(self._estimated, each, cause) for each in outcomes for cause in each.causes
            ]

        return self._once("survival", described) if survivals(self.plan.outcomes) else []

    def correlations(
        self, *others: "EstimatesDetails", outcomes: tuple[Hashable, ...] | None = None
    ) -> list[Estimates]:
        """By this method and the others: every correlation, and its difference for each pair of groups."""

        def estimated() -> list[Estimates]:
            plan = replace(
                self.plan,
                estimands=("correlation",),
                contrasts=("difference",),
                reference=None,
                censoring="cell",
            )
            plain = outcomes or tuple(each for each in plan.outcomes if not isinstance(each, Survival))
            methods = [each.weighting for each in (self, *others)]
            return WeightingDetails.estimate(methods, replace(plan, outcomes=plain or plan.outcomes), True)

        if outcomes is not None:
            return estimated()
        return self._once(("correlations", *(each.weighting.method for each in others)), estimated)

    def fingerprint(self) -> str:
        """SHA-256 of the values as read, so that the file's format and its other columns don't matter."""
        weighed = self._estimated.weighed
        if weighed.tables is None or weighed.prepared.stack is None:
            return self._fingerprint((weighed.prepared.incomplete or weighed.prepared).sample)
        return hashlib.sha256("".join(map(self._fingerprint, weighed.tables.samples())).encode()).hexdigest()

    def _fingerprint(self, sample: Sample) -> str:
        digest = hashlib.sha256()
        digest.update(repr([list(map(str, labels)) for labels in (sample.studies, sample.groups)]).encode())
        digest.update(sample.cells.counts.astype("<i8").tobytes())
        digest.update(sample.survey.astype("<f4").tobytes())  # rescaled, so their last bits may vary
        if sample.cells.clusters is not None:
            digest.update(sample.cells.clusters.astype("<i8").tobytes())
        for name, column in {**sample.covariates, **read_outcomes(sample, self.plan)}.items():
            levels, values = (
                (column.levels, column.codes) if isinstance(column, Labels) else ((), column.values)
            )
            digest.update(repr([str(name), *map(str, levels)]).encode())
            used = values[sample.positions] + 0.0
            if isinstance(column, EventTimes):
                more = [column.kinds] if column.entries is None else [column.kinds, column.entries]
                used = np.concatenate([used, *(each[sample.positions] for each in more)])
            digest.update(np.where(np.isnan(used), np.inf, used).astype("<f8").tobytes())
        return digest.hexdigest()

    @cached_property
    def _numeric(self) -> dict[Hashable, Outcome]:
        sample = self._estimated.weighed.sample
        return {each.name: each for each in numeric_outcomes(sample, read_outcomes(sample, self.plan))}
