"""The result of both stages, for several methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

import numpy as np
import pandas as pd

from flexor_nb._diagnostics.verdict import Verdict
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, joined, prefixed, quoted, worst_first
from flexor_nb._messages.naming import method_name
from flexor_nb._plan.plan import Plan
from flexor_nb._results import correlations, display
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.weighting import Weighting


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(display.Shown):
    """A plan's weights and estimates, by method.

    Get one from `analyze`. Read `verdict` first, then `table`. Each method is about its own
    pseudo-population, so they are not rival estimates of one number.

    Parameters
    ----------
    plan : Plan
        The choices that made it.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"],
    ...     outcomes=["birthweight_g", "gestation_days"],
    ... )
    >>> bool(result.weightings["flexor"].ess > result.weightings["ic"].ess)
    True
    >>> bool(result.correlated_pairs()["significant"].all())
    True
    """

    plan: Plan
    _estimates: tuple[Estimates, ...]

    @property
    def estimates(self) -> Mapping[str, Estimates]:
        """By method name."""
        return MappingProxyType(dict(zip(self._details, self._estimates, strict=True)))

    @property
    def weightings(self) -> Mapping[str, Weighting]:
        """By method name."""
        return MappingProxyType({name: each.plain_weighting for name, each in self._details.items()})

    @property
    def table(self) -> pd.DataFrame:
        """Every method's table, one after another."""
        return pd.concat([each.table for each in self._estimates], ignore_index=True)

    @property
    def verdict(self) -> Verdict:
        """The first method's, on its weights and its estimates."""
        return EstimatesDetails.of(self._estimates[0]).verdict

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those of every method. One that the first method lacks begins with the names of those that have
        it."""
        holders: dict[Finding, list[str]] = {}
        names = list(self.estimates)
        shared: list[Finding] = []
        for name, details in self._details.items():
            shared += details.shared_findings
            for finding in details.own_findings:
                # Beside a weighted method, the unweighted one is there to show the imbalance.
                if name == names[0] or finding.code != "unadjusted":
                    holders.setdefault(finding, []).append(name)
        own = (
            finding if names[0] in its else prefixed(f"With {joined(map(method_name, its))}: ", finding)
            for finding, its in holders.items()
        )
        return worst_first([*shared, *own])

    def compare_methods(self) -> pd.DataFrame:
        """Set FLEXOR's intervals beside those of the other methods.

        Returns
        -------
        pandas.DataFrame
            The lines of `table`, with each estimate's methods together. `width` is that of the interval,
            and `flexor_narrower` says whether FLEXOR's is narrower.
        """
        if "flexor" not in self.estimates or len(self.estimates) < 2:
            raise PlanError(
                "compare_methods() sets FLEXOR beside other methods. Put 'flexor' and another in `methods`."
            )
        table = side_by_side(self)
        width = table["conf_high"] - table["conf_low"]
        flexor = np.repeat(width[table["method"] == "flexor"].to_numpy(), len(self.estimates))
        known = (table["method"] != "flexor") & width.notna() & ~np.isnan(flexor)
        return table.assign(width=width, flexor_narrower=(width > flexor).astype("boolean").where(known))

    def correlated_pairs(self) -> pd.DataFrame:
        """The correlation of each pair of numeric outcomes, in each group.

        Returns
        -------
        pandas.DataFrame
            A line for each `method`, pair (`outcome`, `outcome_2`) and `group`: the `estimate`, its
            interval and p-value, and whether it is `significant` at the plan's level.
        """
        return correlations.correlated_pairs(self._correlations)

    def differential_pairs(self, rule: Literal["test", "paper"] = "test") -> pd.DataFrame:
        """Find the pairs of outcomes whose correlation differs between the groups.

        Parameters
        ----------
        rule : 'test' or 'paper', default 'test'
            'test' tests whether the correlations are equal. 'paper' is Guha and Li's rule, that the
            correlation is significant in exactly one group, which is not evidence of a difference.

        Returns
        -------
        pandas.DataFrame
            A line for each `method` and pair: in how many groups it is significant (`significant_groups`),
            the `p_value` of the difference, and whether it `differs` by the rule.
        """
        return correlations.differential_pairs(self._correlations, rule)

    def method_agreement(self, rule: Literal["test", "paper"] = "test") -> pd.DataFrame:
        """Count the differential pairs that each set of methods finds, as for a Venn diagram.

        Parameters
        ----------
        rule : 'test' or 'paper', default 'test'
            'test' tests whether the correlations are equal. 'paper' is Guha and Li's rule, that the
            correlation is significant in exactly one group, which is not evidence of a difference.

        Returns
        -------
        pandas.DataFrame
            A column of True and False for each method, and the number of `pairs` found by just the true
            ones.
        """
        return correlations.method_agreement(self.differential_pairs(rule))

    @property
    def _details(self) -> dict[str, EstimatesDetails]:
        return {each.weighting.method: each for each in map(EstimatesDetails.of, self._estimates)}

    @property
    def _correlations(self) -> list[Estimates]:
        main, *others = self._details.values()
        return main.correlations(*others)

    def _blocks(self) -> list[display.Block]:
        first = EstimatesDetails.of(self._estimates[0])
        sample, table = first.weighting.sample, side_by_side(self)
        studies = f" in {len(sample.studies)} studies" if len(sample.studies) > 1 else ", as one study"
        compared = table[table["contrast"].notna()] if self.plan.contrasts else table
        sizes = pd.DataFrame(
            [
                [
                    method_name(name),
                    f"{each.ess:,.1f}",
                    f"{each.percent_ess:.1f}",
                    f"{each.group_ess.min():,.1f}",
                ]
                for name, each in self.weightings.items()
            ],
            columns=["method", "ESS", "% of rows", "ESS of the smallest group"],
        )
        rest = " The full table also has each group's own values." if self.plan.contrasts else ""
        return [
            f"Groups of {quoted(self.plan.group)} compared: {sample.rows:,} rows{studies}",
            *display.verdict_blocks(self.verdict),
            *display.estimate_blocks(compared, self.plan.level, self.plan.simultaneous),
            f"Intervals: {first.inference}.{rest}",
            sizes,
            *display.other_findings(self.findings, self.verdict),
        ]


def side_by_side(analysis: Analysis) -> pd.DataFrame:
    """The table, with each estimate's methods together."""
    tables = [each.table for each in analysis.estimates.values()]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
