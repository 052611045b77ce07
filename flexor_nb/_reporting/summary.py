"""An analysis as tidy tables that are safe to share. Every format is rendered from these."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexor_nb._arrays import Integers, Mask
from flexor_nb._data.encoding import MISSING_LEVEL
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import Finding, worst_first
from flexor_nb._messages.naming import is_set
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import outcome_label
from flexor_nb._plan.weighting_options import Classifier
from flexor_nb._reporting.masking import Masking
from flexor_nb._results import ESTIMAND_COLUMNS
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.correlations import correlated_pairs, differential_pairs
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.event_words import EventWords, event_words
from flexor_nb._results.flow import Flow
from flexor_nb._results.mirrors import mirror_levels
from flexor_nb._results.records import Quantity
from flexor_nb._results.survival import SurvivalDetails

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high", "p_value", "p_adjusted"]
_NAME_COLUMNS = ("outcome", "outcome_2", "covariate", "column", "by")

# Past these, a further analysis would take much longer than the rest of the report.
_MOST_COLUMNS_TO_REFIT = 200
_MOST_VALUES_TO_REFIT = 5_000_000
_MOST_WORK_TO_LEAVE_OUT = 20_000_000  # studies × rows × columns × cells
_MOST_LINES_BY_STUDY = 5_000
_FEWEST_HIDDEN_IN_A_SUMMARY = 3
_MOST_OUTCOMES_TO_CORRELATE = 20
_MOST_PRODUCTS = 20_000_000  # rows × pairs of outcomes


@dataclass(frozen=True)
class Extra:
    """A further analysis: its table, or why it has none. Neither, if it does not apply."""

    table: pd.DataFrame | None = None
    why_not: str = ""


@dataclass(frozen=True, eq=False)
class TimedEvent:
    """One cause of one time to an event."""

    details: SurvivalDetails
    words: EventWords


def blanked(table: pd.DataFrame, hidden: ArrayLike, columns: list[str]) -> pd.DataFrame:
    hidden = np.asarray(hidden, dtype=bool)
    if not hidden.any():
        return table
    whole = {name: "Int64" for name in columns if name in table and table[name].dtype.kind == "i"}
    table = table.astype(whole)
    return table.assign(**{name: table[name].mask(hidden) for name in columns if name in table})


def _failed(error: FlexorError) -> Extra:
    """Without the error's own words, which may quote a row or a table of counts."""
    return Extra(why_not=f"the attempt ended in a {type(error).__name__}")


def _key(values: Iterable[Hashable]) -> tuple[Hashable, ...]:
    return tuple(value if is_set(value) else None for value in values)


def _among(table: pd.DataFrame, levels: set[tuple[Hashable, Hashable]]) -> Mask:
    return np.array(
        [_key(key) in levels for key in zip(table["covariate"], table["level"], strict=True)], bool
    )


def without_idle_flag(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="hidden") if "hidden" in table and not table["hidden"].any() else table


def with_label_columns(table: pd.DataFrame, names: ColumnNames, beside: bool) -> pd.DataFrame:
    """Programs read the columns of names, so each gets a twin for the labels: beside it, or at the end."""
    table = table.copy(deep=False)
    for key in _NAME_COLUMNS:
        if list(table.columns).count(key) == 1 and any(
            name in names for name in table[key].dropna().unique()
        ):
            labels = [names.term(name) if is_set(name) else None for name in table[key]]
            table.insert(
                list(table.columns).index(key) + 1 if beside else table.shape[1], f"{key}_label", labels
            )
    return table


class Summary:
    """Each table is made when first asked for. In those with a `hidden` column, such lines have no numbers.

    All but `estimates` and `sizes` are about the first method.
    """

    def __init__(self, analysis: Analysis, mask_below: int | None = None) -> None:
        self.analysis = analysis
        self.plan: Plan = analysis.plan
        self.methods = {name: EstimatesDetails.of(each) for name, each in analysis.estimates.items()}
        self.method, self.first = next(iter(self.methods.items()))
        self.weighting = self.first.weighting
        self.sample = self.weighting.sample
        self.weighted = self.weighting.option != "unweighted"
        self.small = self.first.small_counts(mask_below)
        self.names = self.first.names
        self.masking = Masking(self.sample, mask_below, self.names)
        self.estimands = self.first.quantities
        self.verdict = str(analysis.verdict)

    @cached_property
    def reasons(self) -> tuple[Finding, ...]:
        return worst_first(map(self.masking.finding, self.analysis.verdict.reasons))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return worst_first(map(self.masking.finding, self.analysis.findings))

    @cached_property
    def own(self) -> set[Finding]:
        """The findings of the first method."""
        return set(map(self.masking.finding, (*self.first.shared_findings, *self.first.own_findings)))

    @property
    def outcomes(self) -> list[Hashable]:
        """As the tables name them."""
        return list(map(outcome_label, self.plan.outcomes))

    @cached_property
    def events(self) -> list[TimedEvent]:
        details = self.first.survival()
        return list(map(TimedEvent, details, event_words([each.about for each in details], self.names)))

    def words_of(self, quantity: Quantity) -> EventWords | None:
        """If it is an estimand of a time to an event."""
        key = quantity.outcome, quantity.category
        own = (each.words for each in self.events if each.details.about[:2] == key)
        return next(own, None) if quantity.is_censored else None

    @cached_property
    def outcome_phrases(self) -> list[str]:
        """A time to an event is called after its event, unless a label or a name says more."""
        phrases = {name: self.names.phrase(name) for name in self.outcomes}
        for name in phrases:
            own = [each for each in self.events if each.details.about.outcome == name]
            is_bare = own and name == own[0].details.about.event_column and name not in self.names
            if is_bare or (own and phrases[name].casefold() == own[0].words.noun):
                phrases[name] = own[0].words.outcome if len(own) == 1 else f"time to each event in {name}"
        return list(phrases.values())

    @property
    def whom(self) -> str:
        return self.first.whom(self.masking.below)

    @property
    def hides_bounds(self) -> bool:
        """Recommended bounds are multiples of the studies' shares of the rows, and so give their sizes."""
        shares = self.plan.study_shares
        bounded = isinstance(shares, Mapping) and any(isinstance(each, tuple) for each in shares.values())
        return bounded and bool(self.small.is_small(self.sample.sizes("study")).any())

    @cached_property
    def is_mirror(self) -> Mask:
        """The level of a two-level outcome that says nothing more than the other."""
        shares = [(each.outcome, each.category if each.name == "mean" else None) for each in self.estimands]
        mirrors = mirror_levels(shares)
        return np.array([each in mirrors for each in shares], dtype=bool)

    @cached_property
    def is_hidden(self) -> Mask:
        return self.small.estimands()[0]

    @cached_property
    def _place_of(self) -> dict[tuple[Hashable, ...], int]:
        return {_key(each[: len(ESTIMAND_COLUMNS)]): at for at, each in enumerate(self.estimands)}

    def places(self, table: pd.DataFrame) -> Integers:
        """The estimand of each line."""
        keys = table.reindex(columns=ESTIMAND_COLUMNS).to_numpy(dtype=object)
        return np.array(
            [self._place_of[tuple(key)] for key in np.where(pd.isna(keys), None, keys)], dtype=int
        )

    @cached_property
    def estimates(self) -> pd.DataFrame:
        table = self.analysis.table
        places = np.tile(self.places(self.first.table), len(self.analysis.estimates))
        hidden = self.is_hidden[places]
        table = blanked(table, hidden, NUMBERS)
        sizeless = self.small.hides_sizes[places] | (hidden & bool(self.masking.below))
        return blanked(table, sizeless, ["n"]).assign(hidden=hidden)

    @property
    def every_estimate(self) -> pd.DataFrame:
        """With the lines of any subgroups below, and their columns at the right."""
        within = self.by_subgroup.table
        return self.estimates if within is None else pd.concat([self.estimates, within], ignore_index=True)

    def compared(self, table: pd.DataFrame) -> pd.DataFrame:
        """Its comparisons, or the groups' own values if the plan has none."""
        return table[table["contrast"].notna()] if self.plan.contrasts else table

    @cached_property
    def sizes(self) -> pd.DataFrame:
        records = []
        for name, each in self.methods.items():
            sizes = each.weighting.ess, each.weighting.percent_ess, each.weighting.group_ess.min()
            records.append((name, *sizes, str(each.verdict), each.inference))
        columns = ["method", "ess", "percent_ess", "smallest_group_ess", "verdict", "inference"]
        return pd.DataFrame(records, columns=columns)

    @cached_property
    def cells(self) -> pd.DataFrame:
        table = self.weighting.cells()
        hidden = np.repeat(self.small.studies, len(self.sample.groups))
        numbers = ["n", "ess", "asked_share", "realised_share", "max_weight"]
        return blanked(table, hidden, numbers).assign(hidden=hidden)

    @cached_property
    def hidden_levels(self) -> set[tuple[Hashable, Hashable]]:
        return self.small.covariate_levels()

    @cached_property
    def flow(self) -> Flow:
        return self.first.flow(self.masking.below)

    @cached_property
    def table_one(self) -> pd.DataFrame:
        table = self.weighting.table_one()
        hidden = _among(table, self.hidden_levels)
        table = blanked(table, hidden, ["n", "mean_before", "sd_before", "mean_after", "sd_after"])
        few_gaps = (
            _among(table.assign(level=MISSING_LEVEL), self.hidden_levels) & table["level"].isna().to_numpy()
        )
        return blanked(table, few_gaps, ["n"]).assign(hidden=hidden)

    @cached_property
    def population(self) -> pd.DataFrame:
        """Without the single studies, whose means would need masking of their own."""
        table = self.weighting.population()
        table = table[table["population"] != "study"].drop(columns="study").reset_index(drop=True)
        hidden = _among(table, self.hidden_levels | self.small.outside_levels())
        return blanked(table, hidden, ["mean", "sd"]).assign(hidden=hidden)

    @cached_property
    def balance(self) -> pd.DataFrame:
        table = self.weighting.balance()
        if not self.masking.below or table.empty:
            return table.assign(hidden=False)
        # With a level's total, a measure of its imbalance fixes its counts; so do many digits of any measure.
        hidden = _among(table, self.hidden_levels)
        shapes = [name for name in table if name.startswith(("ks_", "variance_"))]
        table = blanked(table, hidden | (table["between"] == "study").to_numpy(), shapes)
        observed = ["smd_before"] if self.weighted else ["smd_before", "smd_after"]
        return blanked(table, hidden, observed).round(2).assign(hidden=hidden)

    @cached_property
    def by_study(self) -> Extra:
        if len(self.sample.studies) < 2 or not self.plan.contrasts:
            return Extra()
        if self._slow_to_refit or self._too_many_lines:
            return Extra(why_not="they would be slow or too many for an analysis of this size")
        extra = self._attempt(self.first.study_lines)
        if extra.table is None:
            return extra
        study_at = {label: at for at, label in enumerate(self.sample.studies)}
        studies = np.array([study_at[label] for label in extra.table["study"]])
        hidden = self.small.estimands(by_cell=True)[studies, self.places(extra.table)]
        # Weights add up to 1 and follow from the standard errors, so the others' would give a hidden one's.
        with_hidden = hidden.reshape(-1, len(study_at)).any(axis=1).repeat(len(study_at))
        table = blanked(extra.table, with_hidden, ["weight"])
        return self._of_studies(table.assign(note=table["note"].mask(hidden, "")), hidden)

    @cached_property
    def heterogeneity(self) -> Extra:
        if (studies := self.by_study.table) is None:
            return Extra()
        table = self._attempt(self.first.heterogeneity).table
        assert table is not None
        # A summary's figures could be solved for one or two studies that are hidden.
        unknown = (studies["hidden"] & studies["tested"]).to_numpy().reshape(len(table), -1).sum(axis=1)
        hidden = (unknown > 0) & (unknown < _FEWEST_HIDDEN_IN_A_SUMMARY)
        figures = [
            "estimate",
            "std_error",
            "conf_low",
            "conf_high",
            "tau2",
            "i2_percent",
            "q",
            "prediction_low",
            "prediction_high",
        ]
        return Extra(blanked(table, hidden, figures).assign(hidden=hidden))

    @cached_property
    def by_subgroup(self) -> Extra:
        extra = self._attempt(self.first.by_subgroup) if self.plan.subgroups else Extra()
        if (table := extra.table) is None:
            return extra
        of_subgroup = self.first.hidden_subgroups(self.masking.below)
        lines = zip(table["by"], table["subgroup"], self.places(table), strict=True)
        hidden = np.array([of_subgroup[by, label][place] for by, label, place in lines])
        table = blanked(table, hidden, [*NUMBERS, "missing_information"]).assign(
            note=table["note"].mask(hidden, ""), hidden=hidden
        )
        if self.masking.below:  # the subgroups' sizes, taken from the whole, would give the rows left over
            table = blanked(table, np.ones(len(table), dtype=bool), ["n"]).drop(
                columns=["max_smd", "least_balanced"]
            )
        return Extra(table)

    @cached_property
    def leave_one_out(self) -> Extra:
        sample = self.sample
        if len(sample.studies) < 2 or not self.plan.contrasts:
            return Extra()
        if isinstance(self.plan.mps, Classifier) or self.learns_outcomes:
            return Extra(why_not="refitting the machine-learned models for each study would be slow")
        work = len(sample.studies) * self._values_to_refit * sample.counts.size
        if work > _MOST_WORK_TO_LEAVE_OUT or self._slow_to_refit or self._too_many_lines:
            return Extra(why_not="refitting an analysis of this size for each study would be slow")
        extra = self._attempt(self.first.leave_one_out)
        if extra.table is None:
            return extra
        hidden = np.zeros(len(extra.table), dtype=bool)
        if len(sample.studies) == 2:  # what remains is the other study alone
            other = [int(label == sample.studies[0]) for label in extra.table["left_out"]]
            hidden = self.small.estimands(by_cell=True)[other, self.places(extra.table)]
        return self._of_studies(extra.table, hidden)

    @cached_property
    def e_values(self) -> Extra:
        has_mean = any(each.name in ("mean", "cdf", "risk", "hazard_ratio") for each in self.estimands)
        return self._attempt(self.first.e_values) if has_mean and self.plan.contrasts else Extra()

    @cached_property
    def joint_tests(self) -> Extra:
        return self._attempt(self.first.joint_tests) if len(self.sample.groups) > 2 else Extra()

    @cached_property
    def correlations(self) -> Extra:
        """Each pair's correlation in each group, with the p-value of the groups' difference."""
        numeric = {
            each.outcome for each in self.estimands if each.category is None and not each.is_censored
        } - {None}
        numeric |= {each.outcome_2 for each in self.estimands} - {None}
        if len(numeric) < 2:
            return Extra()
        if len(numeric) > _MOST_OUTCOMES_TO_CORRELATE:
            return Extra(why_not="there are too many pairs of outcomes")
        large = self._slow_to_refit or self.sample.rows * math.comb(len(numeric), 2) > _MOST_PRODUCTS
        if isinstance(self.plan.inference, Bootstrap) or self.learns_outcomes or large:
            return Extra(why_not="estimating them would be slow for this analysis")
        try:
            correlated = self.first.correlations()
            table, tests = correlated_pairs(correlated), differential_pairs(correlated, "test")
        except FlexorError as error:
            return _failed(error)
        table["p_groups_differ"] = np.repeat(tests["p_value"].to_numpy(), len(self.sample.groups))
        hidden = EstimatesDetails.of(correlated[0]).small_counts(self.masking.below).estimands()[0]
        table = table[~np.repeat(hidden, len(self.sample.groups))]
        return Extra(table.reset_index(drop=True)) if len(table) else Extra()

    @property
    def learns_outcomes(self) -> bool:
        """With scikit-learn, which is slow to refit. The lasso is ours, and quick."""
        return self.plan.augment not in (None, "linear", "lasso")

    @property
    def _slow_to_refit(self) -> bool:
        return self.sample.terms > _MOST_COLUMNS_TO_REFIT or self._values_to_refit > _MOST_VALUES_TO_REFIT

    @property
    def _values_to_refit(self) -> int:
        return self.sample.design_size * max(self.weighting.imputations, 1)

    @property
    def _too_many_lines(self) -> bool:
        comparisons = self.first.comparison_count
        return len(self.estimands) * comparisons * len(self.sample.studies) > _MOST_LINES_BY_STUDY

    def _attempt(self, make: Callable[[], pd.DataFrame]) -> Extra:
        try:
            table = make()
        except FlexorError as error:
            return _failed(error)
        table = table[~self.is_hidden[self.places(table)]].reset_index(drop=True)
        return Extra(table) if len(table) else Extra()

    def _of_studies(self, table: pd.DataFrame, hidden: Mask) -> Extra:
        table = blanked(table, hidden, NUMBERS).assign(hidden=hidden)
        return Extra(table.drop(columns="n") if self.masking.below else table)
