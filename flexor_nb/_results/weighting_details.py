"""What charts, reports and the explorer may ask of a weighting."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._bins import inner_range
from flexor_nb._data.columns import Numbers, read_covariate
from flexor_nb._diagnostics import balance_terms, distributions, information
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.findings import Finding
from flexor_nb._pipeline.column_labels import check_labels, names_in, relabelled
from flexor_nb._pipeline.labels import trial_allocations
from flexor_nb._pipeline.stage_one import share_choices
from flexor_nb._pipeline.stage_two import estimate_methods
from flexor_nb._plan.fields import ShareChoice
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Method
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.missingness import Missingness, missingness_of
from flexor_nb._results.records import SampleOutline, ShareSearch
from flexor_nb._results.weighting import Weighting

_FEWEST_VALUES_OF_A_CURVE = 11
_PROVISIONAL = Finding(
    "note",
    "provisional_weights",
    "These weights are for one completed table, as a preview. The estimates weigh every table to these "
    "shares, and the report gives the balance over them all.",
)


class WeightingDetails(Weighting):
    """A weighting with the further tables that views need, and users are not promised."""

    @classmethod
    def of(cls, weighting: Weighting) -> Self:
        return cls(cls._stage_one(weighting))

    @classmethod
    def estimate(cls, methods: Sequence[Weighting], plan: Plan, every_pair: bool = False) -> list[Estimates]:
        """Stage 2 for weightings of one sample, which share any bootstrap refits."""
        return list(map(Estimates, estimate_methods(list(map(cls._stage_one, methods)), plan, every_pair)))

    def under(self, plan: Plan) -> Weighting:
        """The same weights as part of a plan that differs only in stage 2."""
        return Weighting(replace(self._weighed, plan=plan))

    @property
    def plan(self) -> Plan:
        return self._weighed.plan

    @cached_property
    def names(self) -> ColumnNames:
        """What readers see in place of the columns' names."""
        return names_in(self._weighed.sample.frame, self.plan)

    def with_labels(self, plan: Plan) -> Weighting:
        """The same weights, with this plan's labels."""
        check_labels(self._weighed.sample.frame, plan)
        return Weighting(relabelled(self._weighed, plan.labels))

    @property
    def option(self) -> Method:
        """Its entry in the plan's `methods`."""
        return self._weighed.method

    @cached_property
    def sample(self) -> SampleOutline:
        return SampleOutline.of(self._weighed.sample)

    @property
    def calibration(self) -> Literal["none", "exact", "inexact"]:
        weights = self._weighed.weights
        return "none" if not weights.calibrations else "exact" if weights.exact else "inexact"

    @property
    def balances_curves(self) -> bool:
        """False too if the covariates have no curve or product to balance."""
        return self._weighed.weights.recipe.curves is not None

    @property
    def imputations(self) -> int:
        """The completed tables that it stands for, or 0."""
        return len(self._weighed.tables or ())

    @property
    def preview_notes(self) -> list[Finding]:
        """A note if it is of one table completed without the outcomes, which the estimates will replace."""
        prepared = self._weighed.prepared
        return [_PROVISIONAL] * (
            self._weighed.tables is None and (prepared.incomplete or prepared.stack) is not None
        )

    @property
    def is_transported(self) -> bool:
        """Whether the pseudo-population is an outside sample's."""
        return self._weighed.outside is not None

    @property
    def trials(self) -> dict[Hashable, Floats]:
        """Each randomised study's probability of each group."""
        sample = self._weighed.sample
        return {
            sample.studies[at]: odds for at, odds in trial_allocations(self.plan.randomized, sample).items()
        }

    @property
    def continuous_covariates(self) -> list[Hashable]:
        """Those with enough values for a spline."""
        sample = self._weighed.sample
        return [
            name
            for name, column in sample.covariates.items()
            if isinstance(column, Numbers)
            and pd.Series(column.values[sample.positions]).nunique() >= _FEWEST_VALUES_OF_A_CURVE
        ]

    @property
    def zero_or_one_covariates(self) -> set[Hashable]:
        """Numbers whose mean is a share."""
        sample = self._weighed.sample
        return {
            name
            for name, column in sample.covariates.items()
            if isinstance(column, Numbers)
            and pd.Series(column.values[sample.positions]).dropna().isin([0, 1]).all()
        }

    def share_setting(self, role: Role) -> tuple[ShareChoice, bool]:
        """The plan's choice of shares with its default spelt out, and whether it left any to optimise.

        The default "target group" stands for that group's own study shares."""
        recipe, (study, group) = self._weighed.weights.recipe, share_choices(self.plan, self.option)
        choice, rule = (group, recipe.group_rule) if role == "group" else (study, recipe.study_rule)
        return choice, len(rule.movable) > 0

    @property
    def share_search(self) -> ShareSearch:
        found = self._weighed.weights.shares
        paths = [100 * path / self.sample.rows for path in found.paths]
        return ShareSearch(paths, found.best_path, found.converged)

    def ess_curve(self, role: Role, label: Hashable) -> pd.DataFrame:
        """`percent_ess` at each `share` of one study or group, marked where `chosen` and `highest`."""
        curve = information.ess_curve(self._weighed.weights, role, self.sample.labels(role).index(label))
        return curve.assign(highest=curve.index == curve["percent_ess"].idxmax())

    def imbalance(
        self,
        between: Role,
        measure: str,
        named: Sequence[Hashable] | None = None,
        within_studies: bool = False,
        second_order: bool = False,
    ) -> pd.DataFrame:
        """One measure of `balance()` for each term, `before` and `after`, in the study where it is worst."""
        weighed, sample = self._weighed, self._weighed.sample
        extra = [name for name in named or () if name not in sample.covariates]
        if measure == "smd" and not (within_studies or second_order or extra or weighed.tables):
            before, weights = weighed.prepared.before, weighed.weights.normalised
            table = balance_terms.mean_differences(sample, before, weights, between)
        else:
            table = self.balance(within_studies=within_studies, second_order=second_order, extra=extra)
        table = table[table["between"] == between]
        return balance_terms.worst_by_term(sample, table, measure, named, within_studies, second_order)

    def missingness(self, outcomes: Sequence[Hashable]) -> Missingness:
        """The gaps in the covariates and in these outcomes."""
        return missingness_of(self._weighed.prepared, self.plan, outcomes)

    def distribution(self, name: Hashable) -> distributions.Binned:
        """Any column of the data in each group: before weighting and, if there is any, after it."""
        sample = self._weighed.sample
        column = sample.covariates.get(name) or read_covariate(
            sample.frame[name], name in self.plan.categorical
        )
        after = [] if self.option == "unweighted" else [self._weighed.weights.normalised]
        return distributions.of_column(sample, column, [sample.survey, *after])

    @property
    def weight_range(self) -> tuple[float, float]:
        """Without the few most extreme weights."""
        return inner_range(self._weighed.weights.normalised * self.sample.rows, 0)

    def weight_histograms(self, edges: Floats, weighted: bool) -> list[pd.DataFrame]:
        """For each group, the share of its rows in each bin of the weights, or else of its weight."""
        return distributions.of_weights(
            self._weighed.sample, self._weighed.weights.normalised, edges, weighted
        )

    def score_histograms(
        self, role: Role, places: Sequence[int], bins: int
    ) -> list[distributions.Histograms]:
        """The probability of each of these groups, in every group; or studies, inside and outside each."""
        return distributions.of_scores(
            self._weighed.sample, self._weighed.prepared.scores, role, places, bins
        )
