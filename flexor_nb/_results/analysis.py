"""The result of both stages, for several methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from flexor_nb._diagnostics.verdict import Verdict
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, Severity, joined, prefixed, quoted, worst_first
from flexor_nb._messages.naming import method_name
from flexor_nb._plan.plan import Plan
from flexor_nb._results import correlations, display, remedy_code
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
        methods = list(self._details.values())
        shared = [finding for each in methods for finding in each.shared_findings]
        others = (_attributed(*each) for each in _held_by_others(self).items())
        return worst_first([*shared, *methods[0].own_findings, *others])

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
        findings, others = self.findings, other_methods(self)

        def code(finding: Finding, at: int) -> str:
            place = f"findings[{findings.index(finding)}].remedies[{at}]"
            return remedy_code.for_analysis(finding.remedies[at], place)

        whom = first.whom()
        if len(self._estimates) > 1:
            main = method_name(first.weighting.method)
            whom = f"The main method is {main}. {whom} Each other method has a population of its own."
        rest = " The full table also has each group's own values." if self.plan.contrasts else ""
        return [
            f"Groups of {quoted(first.names(self.plan.group))} compared: {sample.rows:,} rows{studies}",
            *display.verdict_blocks(self.verdict, code),
            *display.estimate_blocks(compared, self.plan.level, self.plan.simultaneous, first.names),
            whom,
            f"Intervals: {first.inference}.{rest}",
            *first.strata_blocks(),
            sizes,
            *display.notes(worst_first([*first.shared_findings, *first.own_findings])),
            *display.about_other_methods(others.findings, others.repeats, code),
        ]


class OtherMethods(NamedTuple):
    """What the methods after the first add to its findings. `repeats` is a sentence on those left out."""

    findings: tuple[Finding, ...]
    repeats: str


def other_methods(analysis: Analysis) -> OtherMethods:
    """Only one method speaks for each kind of finding, unless another has it worse."""
    first = EstimatesDetails.of(next(iter(analysis.estimates.values())))
    held, kept, repeating = _held_by_others(analysis), [], set()
    speakers: dict[tuple[str, str], list[str]] = {}
    for finding in first.own_findings:
        milder = get_args(Severity)[: get_args(Severity).index(finding.severity) + 1]
        speakers |= {(finding.code, severity): [] for severity in milder}
    for finding, names in held.items():
        if speakers.setdefault((finding.code, finding.severity), names)[:1] == names[:1]:
            kept.append(_attributed(finding, names))
        else:
            repeating |= set(names)
    methods = joined(method_name(name) for name in analysis.estimates if name in repeating)
    return OtherMethods(
        worst_first(kept), methods and f"With {methods} there are more findings of the kinds above."
    )


def _held_by_others(analysis: Analysis) -> dict[Finding, list[str]]:
    """Each finding that the first method lacks, and the methods that have it."""
    first, *others = map(EstimatesDetails.of, analysis.estimates.values())
    holders: dict[Finding, list[str]] = {}
    known = set(first.own_findings)
    for each in others:
        for finding in each.own_findings:
            # Beside a weighted method, the unweighted one is there to show the imbalance.
            if finding not in known and finding.code != "unadjusted":
                holders.setdefault(finding, []).append(each.weighting.method)
    return holders


def _attributed(finding: Finding, methods: list[str]) -> Finding:
    return prefixed(f"With {joined(map(method_name, methods))}: ", finding)


def side_by_side(analysis: Analysis) -> pd.DataFrame:
    """The table, with each estimate's methods together."""
    tables = [each.table for each in analysis.estimates.values()]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
