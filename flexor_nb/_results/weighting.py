"""The result of stage 1."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexor_nb._data.columns import read_covariate
from flexor_nb._data.frames import check_roles
from flexor_nb._diagnostics import balance, information, overlap, population
from flexor_nb._diagnostics.verdict import Verdict
from flexor_nb._messages.findings import Finding
from flexor_nb._messages.naming import method_name
from flexor_nb._pipeline import score_comparison
from flexor_nb._pipeline.imputation import averages
from flexor_nb._pipeline.remedies import with_remedies
from flexor_nb._pipeline.stage_one import StageOne, roles_of
from flexor_nb._pipeline.user_frames import score_frame
from flexor_nb._plan.arguments import as_tuple, check_flag, check_whole
from flexor_nb._plan.weighting_options import ScoreModel
from flexor_nb._results import display


def _by_label(values: ArrayLike, labels: Sequence[Hashable], role: str, name: str) -> pd.Series:
    return pd.Series(values, index=pd.Index(labels, name=role, tupleize_cols=False), name=name, copy=True)


@dataclass(frozen=True, eq=False, repr=False)
class Weighting(display.Shown):
    """One pseudo-population's weights, and the checks on them.

    Get one from `weigh` or from `Analysis.weightings`. Read `verdict` first, then `ess` and `balance()`.
    `estimate` takes it. After imputation its weights, sizes and tables are means over the completed tables,
    but `scores`, `overlap()`, `predictors()` and `compare_scores()` are about the first.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age", "bmi"]
    ... )
    >>> round(float(weighting.group_shares["yes"]), 3), str(weighting.verdict)
    (0.117, 'sound')
    >>> bool(weighting.balance().query("between == 'group'")["smd_after"].max() < 1e-6)
    True
    """

    _weighed: StageOne

    @property
    def method(self) -> str:
        """The name that this pseudo-population has in tables and charts."""
        return self._weighed.name

    @property
    def weights(self) -> pd.Series:
        """On the data's index: mean 1 over the rows used, and 0 elsewhere. They include any sample
        weights."""
        return averages.row_weights(self._weighed)

    @property
    def scores(self) -> pd.DataFrame:
        """Each row's probability of each (study, group) cell; missing for rows left out."""
        sample = self._weighed.sample
        scores = sample.spread_out(np.exp(self._weighed.prepared.scores.logs).T, np.nan)
        return score_frame(sample, scores, sample.frame.index)

    @property
    def ridge(self) -> float | None:
        """The ridge that the logit used (the first logit, with trials), or None without one."""
        scores = self._weighed.weights.scores
        return round(scores.logits[0].solution.ridge, 7) if scores and scores.logits else None

    @property
    def ess(self) -> float:
        """The effective sample size, (Σw)² / Σw²."""
        return averages.mean_ess(self._weighed)

    @property
    def percent_ess(self) -> float:
        """The effective sample size for each 100 rows used."""
        return 100 * self.ess / len(self._weighed.sample)

    @property
    def group_ess(self) -> pd.Series:
        """The effective sample size of each group."""
        return _by_label(averages.mean_group_ess(self._weighed), self._weighed.sample.groups, "group", "ess")

    @property
    def study_shares(self) -> pd.Series:
        """The pseudo-population's share of each study. `cells()` has the shares that the weights realise."""
        return _by_label(self._weighed.weights.shares.study, self._weighed.sample.studies, "study", "share")

    @property
    def group_shares(self) -> pd.Series:
        """The pseudo-population's share of each group."""
        return _by_label(self._weighed.weights.shares.group, self._weighed.sample.groups, "group", "share")

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Problems, then warnings, then notes."""
        return with_remedies([*self._weighed.shared_findings, *self._weighed.own_findings], self._weighed)

    @property
    def verdict(self) -> Verdict:
        """The text "sound", "use with care" or "do not rely on it". Its `reasons` are the findings behind
        it."""
        return Verdict(self.findings)

    def balance(
        self,
        *,
        pairs: bool = False,
        within_studies: bool = False,
        second_order: bool = False,
        extra: Sequence[Hashable] = (),
    ) -> pd.DataFrame:
        """How far the groups, and the studies, differ in each covariate before and after weighting.

        Parameters
        ----------
        pairs : bool, default False
            Compare each pair of groups, instead of giving the largest gap among them all.
        within_studies : bool, default False
            Compare the groups inside each study.
        second_order : bool, default False
            Add the covariates' squares and products.
        extra : list of column names, optional
            Further columns to check, which were not in the model.

        Returns
        -------
        pandas.DataFrame
            A line for each `covariate` and `level`, `between` groups and between studies. It has the
            standardised mean difference (`smd_before`, `smd_after`), the Kolmogorov–Smirnov distance
            (`ks_before`, `ks_after`) and the ratio of variances (`variance_ratio_before`,
            `variance_ratio_after`). After imputation these are means over the completed tables, and
            `smd_after_worst` and `ks_after_worst` are the largest in any.
        """
        sample, plan, names = self._weighed.sample, self._weighed.plan, as_tuple(extra)
        check_roles(sample.frame, roles_of(plan) | {"outcome": [], "extra column": list(names)})
        return averages.averaged(
            self._weighed,
            lambda table, weights: balance.balance_table(
                table,
                weights.normalised,
                check_flag("pairs", pairs),
                check_flag("within_studies", within_studies),
                check_flag("second_order", second_order),
                {name: read_covariate(table.frame[name], name in plan.categorical) for name in names},
            ),
        )

    def cells(self) -> pd.DataFrame:
        """The rows and the weight of each group in each study.

        Returns
        -------
        pandas.DataFrame
            A line for each `study` and `group`: its rows `n`, its `ess`, the `asked_share` and the
            `realised_share` of the pseudo-population, and its `max_weight`, where the average weight is 1.
        """
        return averages.averaged(self._weighed, information.cell_table)

    def population(self) -> pd.DataFrame:
        """Whom the result is about: the covariates of the pseudo-population, the sample and each study.

        Returns
        -------
        pandas.DataFrame
            The `mean` and `sd` of each `covariate` in each `population` and `study`. For a `level` of a
            category, the mean is its share.
        """
        return averages.averaged(
            self._weighed, partial(population.population_table, outside=self._weighed.outside)
        )

    def table_one(self) -> pd.DataFrame:
        """Each group's covariates, before and after weighting.

        Returns
        -------
        pandas.DataFrame
            A line for each `covariate`, `level` and `group`: `n`, `mean_before`, `sd_before`, `mean_after`
            and `sd_after`. For a level of a category, the mean is its share.
        """
        return averages.averaged(
            self._weighed, lambda table, fit: population.table_one(table, fit.normalised)
        )

    def largest_weights(self, count: int = 10) -> pd.DataFrame:
        """The rows that count most.

        Parameters
        ----------
        count : int, default 10
            How many to list.

        Returns
        -------
        pandas.DataFrame
            Largest first: the `row`'s label in the data's index, its `study`, `group` and `weight`, and
            `share_of_group`, the part of its group's weight that it carries.
        """
        return averages.largest_weights(self._weighed, check_whole("count", count, 1))

    def overlap(self) -> pd.DataFrame:
        """How the fitted probabilities are spread. Where they do not overlap, there is nobody alike to
        compare.

        Returns
        -------
        pandas.DataFrame
            Quantiles, from `min` to `max`, of the probability of each group (`score_of`) among the rows of
            each group (`rows_of`). Then the same `between` studies.
        """
        return overlap.overlap_table(self._weighed.sample, self._weighed.prepared.scores)

    def predictors(self) -> pd.DataFrame:
        """Which covariates tell the groups, or the studies, apart before weighting.

        Returns
        -------
        pandas.DataFrame
            Strongest first: the share of each `covariate`'s variance that lies `between` the groups or the
            studies (`explained`), and its standardised mean difference (`smd`).
        """
        return overlap.predictor_table(self._weighed.sample, self._weighed.prepared.before)

    def compare_scores(self, models: Mapping[str, ScoreModel]) -> pd.DataFrame:
        """Repeat this weighting under several score models, to choose one without seeing an outcome.

        Parameters
        ----------
        models : dict
            A name for each model, such as {'plain': Logit(), 'curved': Logit(splines=['age'])}.

        Returns
        -------
        pandas.DataFrame
            A line for each model: the `log_loss` on rows that it did not see, the largest imbalance
            between groups (`max_smd_uncalibrated`, `max_smd`, `max_smd_second_order`) and `percent_ess`.
        """
        return score_comparison.compare_scores(self._weighed, models)

    @staticmethod
    def _stage_one(weighting: Weighting) -> StageOne:
        return weighting._weighed

    def _blocks(self) -> list[display.Block]:
        sample = self._weighed.sample
        groups = pd.DataFrame(
            {
                "group": list(map(str, sample.groups)),
                "rows": [f"{count:,}" for count in sample.cells.group_counts],
                "ESS": [f"{ess:,.1f}" for ess in self.group_ess],
                "share": [f"{share:.3f}" for share in self.group_shares],
            }
        )
        studies = pd.DataFrame(
            {
                "study": list(map(str, sample.studies)),
                "rows": [f"{count:,}" for count in sample.cells.grid(sample.cells.counts).sum(axis=0)],
                "share": [f"{share:.3f}" for share in self.study_shares],
            }
        )
        return [
            f"Weights ({method_name(self.method)}): an effective {self.ess:,.1f} of {len(sample):,} rows, "
            f"{self.percent_ess:.1f} %",
            *display.verdict_blocks(self.verdict),
            groups,
            *([studies] if len(studies) > 1 else []),
            *display.notes(self.findings),
        ]
