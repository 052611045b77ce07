"""The result of stage 2 for one pseudo-population."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import starmap
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from flexor_nb._diagnostics.tidy import from_columns
from flexor_nb._diagnostics.verdict import Verdict
from flexor_nb._estimation.equality import equality_test
from flexor_nb._estimation.gaps.joint import pooled_p_values
from flexor_nb._estimation.rows import comparable
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding
from flexor_nb._messages.naming import method_name
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.column_labels import names_in
from flexor_nb._pipeline.e_values import e_value_table
from flexor_nb._pipeline.leave_one_out import leave_one_out
from flexor_nb._pipeline.remedies import with_remedies
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.strata.bands import planned_cuts
from flexor_nb._pipeline.strata.effects import StratumEffects
from flexor_nb._pipeline.strata.heterogeneity import Heterogeneity, heterogeneity
from flexor_nb._pipeline.strata.studies import by_study
from flexor_nb._pipeline.strata.subgroup_tables import subgroup_findings, subgroup_table
from flexor_nb._pipeline.strata.subgroups import Subgroups, by_subgroup
from flexor_nb._pipeline.table import estimand_columns
from flexor_nb._results import display
from flexor_nb._results.whom import whom_it_is_about

_Rerun = TypeVar("_Rerun")


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(display.Shown):
    """Estimates and comparisons in one pseudo-population.

    Get one from `estimate` or from `Analysis.estimates`. The numbers are in `table`, and any doubts about
    them in `findings`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"])
    >>> estimates = fx.estimate(weighting, ["birthweight_g"])
    >>> estimates.table["group"].tolist(), estimates.covariance().shape
    (['no', 'yes', 'yes'], (3, 3))
    >>> estimates.by_study()["study"].tolist()
    ['KY', 'MN', 'MS', 'NY']
    """

    _estimated: StageTwo
    _reruns: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """A line for each group's own value and for each comparison. A difference is group minus
        reference."""
        return self._estimated.results.table.copy()

    @property
    def inference(self) -> str:
        """How the intervals were made, in words."""
        return self._estimated.inference

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those about the outcomes and estimates. The weighting has its own."""
        stage = self._estimated
        return with_remedies([*stage.shared_findings, *self._own_findings], stage)

    @property
    def replicates(self) -> pd.DataFrame | None:
        """With a bootstrap, a row for each replicate and a column for each line of `table`. Failed ones
        are missing."""
        drawn = self._estimated.results.replicates()
        return None if drawn is None else pd.DataFrame(drawn).rename_axis("replicate")

    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the estimates.

        Returns
        -------
        pandas.DataFrame
            A square matrix, with a row and a column for each line of `table`, labelled by its index.
        """
        return pd.DataFrame(self._estimated.results.covariance())

    def joint_tests(self) -> pd.DataFrame:
        """Test that each estimand is equal in all the groups.

        Returns
        -------
        pandas.DataFrame
            A line for each estimand: the Wald `statistic`, its `df` and its `p_value`.
        """
        results = self._estimated.results
        groups = results.groups
        test = partial(equality_test, overlap=groups.overlap)
        tests = np.array(list(map(test, *comparable(groups), groups.degrees_of_freedom)))
        tests[:, 2] = pooled_p_values(groups, tests[:, 0], tests[:, 2])
        numbers = {"statistic": tests[:, 0], "df": tests[:, 1].astype(int), "p_value": tests[:, 2]}
        return from_columns(
            {"method": [results.method] * len(tests)} | estimand_columns(groups.estimands) | numbers
        )

    def by_study(self) -> pd.DataFrame:
        """Each comparison within each study, balanced there to the same pseudo-population.

        The intervals are pointwise sandwich ones, also after a bootstrap.

        Returns
        -------
        pandas.DataFrame
            A line for each comparison and `study`, with its estimate as in `table`, and the test that the
            studies agree (`heterogeneity`, `df_heterogeneity`, `p_heterogeneity`). `max_smd` and
            `least_balanced` say how far the weights leave its groups apart, and on what; the estimate is
            adjusted for that. A study with too much of it is not `balanced`: it is shown, but left out of
            the test.
        """
        return self._studies().table("study", "heterogeneity")

    def heterogeneity(self) -> pd.DataFrame:
        """The random-effects summary of the effects in `by_study`, and how much they differ.

        The main estimate in `table` is the effect in these studies, mixed in their shares: quote it for what
        the data show. This summary is the average effect in studies like them: quote it, with its
        prediction interval, for what to expect elsewhere. With two or three studies it says very little.

        Returns
        -------
        pandas.DataFrame
            A line for each comparison: the summary's `estimate`, `std_error`, `conf_low` and `conf_high`
            (REML with Hartung and Knapp's interval); `tau2`, `i2_percent` and Cochran's `q`; the `p_value`
            of the test in `by_study` that the studies agree; the range of a new study's effect, from
            `prediction_low` to `prediction_high`; and how many `studies` are in it. Ratios are pooled on
            the `log_scale`, and so is their `tau2`.
        """
        return self._heterogeneity().table.copy()

    def by_subgroup(self, column: Hashable = None, cuts: Sequence[float] | None = None) -> pd.DataFrame:
        """Each comparison within each level of a column, and the test that it is the same in all.

        The groups are balanced again within each subgroup. Where the data allow, every subgroup has the same
        mix of studies, so that a difference between studies does not pass for an interaction.

        Parameters
        ----------
        column : column name, optional
            A category, or a number to cut into bands. It need not be a covariate, but it must be known
            before the group is. By default, each of the plan's `subgroups`.
        cuts : list of float, optional
            The values at which a number's bands start. By default the plan's, or else round numbers near its
            thirds. A number with at most six values is taken as a category.

        Returns
        -------
        pandas.DataFrame
            A line for each comparison, column (`by`) and `subgroup`, with its estimate as in `by_study`. The
            test is in `interaction`, `df_interaction` and `p_interaction`. `p_interaction_adjusted` allows,
            by Holm's rule, for this column and the plan's `subgroups` together. `tested` says whether a
            subgroup is in the test, and `note` what sets it apart.

        Examples
        --------
        >>> import flexor_nb as fx
        >>> data = fx.load_example("smoking")
        >>> weighting = fx.weigh(data, study="clinic", group="smoker", covariates=["age"])
        >>> fx.estimate(weighting, ["birthweight_g"]).by_subgroup("age", [25])["subgroup"].tolist()
        ['under 25', '25 or more']
        """
        plan = self._estimated.plan
        planned = planned_cuts(plan)
        if column is None:
            return self._subgroup_table(planned if cuts is None else {})
        name = _one_name(column)
        return self._subgroup_table(
            planned_cuts(replace(plan, subgroups={name: planned.get(name, ()) if cuts is None else cuts}))
        )

    def leave_one_out(self) -> pd.DataFrame:
        """Repeat the whole analysis, scores and shares included, without each study in turn.

        The intervals are pointwise sandwich ones, also after a bootstrap.

        Returns
        -------
        pandas.DataFrame
            A line for each comparison and each study that was `left_out`, with its estimate as in `table`.
        """
        return self._once("leave_one_out", lambda: leave_one_out(self._estimated)).copy()

    def e_values(self) -> pd.DataFrame:
        """How strong an unmeasured confounder would have to be, to explain away each comparison.

        Returns
        -------
        pandas.DataFrame
            A line for each comparison of means, shares, risks or hazards, with its size as a `risk_ratio`,
            which is `approximate` for means and hazards. `e_value` is the risk ratio that a confounder would
            need, with both the group and the outcome, to explain it away. `e_value_limit` is enough to bring
            its interval to no effect.
        """
        return e_value_table(self._estimated)

    @classmethod
    def _sharing(cls, estimates: Estimates) -> Self:
        return cls(estimates._estimated, estimates._reruns)

    def _once(self, key: Hashable, rerun: Callable[[], _Rerun]) -> _Rerun:
        if key not in self._reruns:
            self._reruns[key] = rerun()
        return self._reruns[key]

    def _studies(self, method: str = "by_study") -> StratumEffects:
        return self._once("by_study", lambda: by_study(self._estimated, method))

    def _subgroups(self, column: Hashable, cuts: tuple[float, ...]) -> Subgroups:
        return self._once(("subgroups", column, cuts), lambda: by_subgroup(self._estimated, column, cuts))

    def _subgroup_table(self, asked: Mapping[Hashable, tuple[float, ...]]) -> pd.DataFrame:
        if not asked:
            raise PlanError(
                "Name the column that makes the subgroups" + setting(", here or in `subgroups`") + "."
            )
        family = dict.fromkeys([*planned_cuts(self._estimated.plan).items(), *asked.items()])
        return subgroup_table(
            list(starmap(self._subgroups, asked.items())), list(starmap(self._subgroups, family))
        )

    def _strata_blocks(self) -> list[display.Block]:
        stage, blocks = self._estimated, list[display.Block]()
        if stage.plan.subgroups:
            blocks += display.subgroup_blocks(self.by_subgroup(), stage.plan.level, self._names)
        if len(stage.weighed.sample.studies) > 1 and stage.results.comparisons:
            blocks.append(
                "Quote these estimates for the studies at hand. For the average effect in studies like them, "
                "and how much it varies, see heterogeneity()."
            )
        return blocks

    @property
    def _own_findings(self) -> list[Finding]:
        stage = self._estimated
        planned = starmap(self._subgroups, planned_cuts(stage.plan).items() if stage.is_main else ())
        return [
            *stage.own_findings,
            *(found for each in planned for found in subgroup_findings(each, stage.weighed.sample)),
        ]

    def _heterogeneity(self) -> Heterogeneity:
        return self._once("heterogeneity", lambda: heterogeneity(self._studies("heterogeneity")))

    @property
    def _verdict(self) -> Verdict:
        weighed = self._estimated.weighed
        of_weights = with_remedies([*weighed.shared_findings, *weighed.own_findings], self._estimated)
        return Verdict([*of_weights, *self.findings])

    def _whom(self, mask_below: int | None = None) -> str:
        names = self._names
        key = ("whom", mask_below, *names.labels.items())
        return self._once(key, lambda: whom_it_is_about(self._estimated, mask_below, names))

    @property
    def _names(self) -> ColumnNames:
        return names_in(self._estimated.weighed.sample.frame, self._estimated.plan)

    def _blocks(self) -> list[display.Block]:
        plan = self._estimated.plan
        return [
            f"Estimates ({method_name(self._estimated.weighed.name)})",
            *display.verdict_blocks(self._verdict),
            *display.estimate_blocks(self.table, plan.level, plan.simultaneous, self._names),
            self._whom(),
            f"Intervals: {self.inference}.",
            *self._strata_blocks(),
            *display.notes(self.findings),
        ]


def _one_name(column: object) -> Hashable:
    if not isinstance(column, Hashable):
        raise PlanError("by_subgroup() takes one column's name. For several, list them in `subgroups`.")
    return column
