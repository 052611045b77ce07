"""Findings about estimates of a time to an event."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, fdtrc

from flexor_nb._arrays import Floats, effective_size
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_gaps.reweighing import weights_of
from flexor_nb._estimation.survival.cox import CoxFit
from flexor_nb._estimation.survival.incidence import GroupCurve
from flexor_nb._estimation.survival.measures import (
    CurveQuantiles,
    CurveSums,
    LogHazards,
    SurvivalMeasure,
    survival_part,
)
from flexor_nb._messages.findings import Facts, Finding, Severity, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import Wording, private, say
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.survival.censoring_check import censoring_findings
from flexor_nb._pipeline.survival.round_times import default_time, rough_time, round_time, time_text
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import HAZARD_RATIO
from flexor_nb._weighting.weights import WeightFit


def survival_findings(
    weighed: StageOne,
    plan: Plan,
    columns: Mapping[Hashable, Covariate],
    measures: Sequence[Measure],
    results: EstimateGrid,
) -> Iterator[Finding]:
    by_cause: dict[tuple[Hashable, Hashable], list[Measure]] = {}
    for measure in measures:
        if (first := measure.estimands[0]).is_censored:
            by_cause.setdefault((first.outcome, first.category), []).append(measure)
    found: list[Finding] = []
    for (name, cause), own in by_cause.items():
        column = columns[name]
        assert isinstance(column, EventTimes)
        weights, inner = weights_of(own[0], weighed.weights), list(filter(None, map(survival_part, own)))
        check = _CauseCheck(weighed.sample, weights, results, name, cause, column.unit, inner)
        found += [
            *check.few_events(),
            *check.beyond_follow_up(),
            *check.few_at_risk(),
            *check.quantiles_not_reached(),
            *check.hazard_ratio(is_asked_for=HAZARD_RATIO in plan.estimands),
            *check.delayed_entry(),
            *check.censoring_weights(),
        ]
        if plan.censoring == "cell":
            until = np.inf if check.estimands(LogHazards) else max(check.times_used)
            found += censoring_findings(weighed.sample, weights, results, inner, until)
    yield from dict.fromkeys(found)


@dataclass(frozen=True, eq=False)
class _CauseCheck:
    """One cause of one outcome, by one method."""

    sample: Sample
    weights: WeightFit
    results: EstimateGrid
    name: Hashable
    cause: Hashable
    unit: str
    measures: Sequence[SurvivalMeasure]

    @cached_property
    def curves(self) -> list[GroupCurve]:
        parts = self.sample.cells.group_slices
        return [self.measures[0].curve(rows, self.weights) for rows in parts]

    @property
    def event(self) -> str:
        return quoted(self.name) if self.cause is None else f"{quoted(self.cause)} in {quoted(self.name)}"

    @cached_property
    def safe_time(self) -> float:
        return default_time(self.measures[0].follow_up, self.unit)

    def estimands(self, kind: type[SurvivalMeasure]) -> list[Estimand]:
        return [each for measure in self.measures if isinstance(measure, kind) for each in measure.estimands]

    def values(self, estimand: Estimand) -> Floats:
        groups = self.results.groups
        return groups.values[groups.estimands.index(estimand)]

    def groups(self, which: Sequence[bool]) -> list[Hashable]:
        """Never one that lacks the outcome altogether, which has its own finding."""
        chosen = zip(self.sample.groups, which, self.curves, strict=True)
        return [label for label, is_chosen, curve in chosen if is_chosen and curve.shares.sum() > 0]

    @cached_property
    def times_used(self) -> list[float]:
        """The latest time that each group's curve is read at, or -1."""
        fixed = max((each.point or 0.0 for each in self.estimands(CurveSums)), default=-1.0)
        quantiles = [self.values(each) for each in self.estimands(CurveQuantiles)]
        return np.fmax.reduce([np.full(len(self.curves), fixed), *quantiles]).tolist()

    def few_events(self) -> Iterator[Finding]:
        def counts(until: float) -> list[int]:
            return [
                sum(int(((c.sets.kinds == c.kind) & (c.sets.exits <= until)).sum()) for c in curve.cells)
                for curve in self.curves
            ]

        if none := self.groups([count == 0 for count in counts(np.inf)]):
            absent = (
                f"Group {listed(none)} has no event of {self.event}. Its risk is estimated as 0, and it has "
                "no median or hazard ratio. Only a difference in risk has a usable interval. Check how that "
                "group's events are coded."
            )
            yield new_finding("warning", "no_events", absent, outcomes=[self.name], groups=none)
        # A risk's interval is made for few events, and the others' are not.
        ends = [each.point for each in self.estimands(CurveSums) if each.name == "restricted_mean"]
        ends += [np.inf] * bool(self.estimands(LogHazards))
        until = min(filter(None, ends), default=None)
        if until and (
            few := [
                g for g in self.groups([n < thresholds.FEW_EVENTS for n in counts(until)]) if g not in none
            ]
        ):
            by = "" if until == np.inf else f" by {time_text(until, self.unit)}"
            what = "hazard ratio" if until == np.inf else "restricted mean"
            message = say(
                "Group {} has {} events of {}{}, so the interval of the {} is rough. That of a difference in "
                "risk allows for few events.",
                listed(few),
                private(f"fewer than {thresholds.FEW_EVENTS}", "very few"),
                self.event,
                by,
                what,
            )
            estimands = [what.replace(" ", "_")]
            yield new_finding(
                "warning", "few_events", message, outcomes=[self.name], groups=few, estimands=estimands
            )

    def _cells_that_end_before(self, times: Sequence[float]) -> list[int]:
        """Earliest first."""
        ends = [
            cell.sets.end if share * cell.last_survival > 1e-9 else np.inf
            for curve in self.curves
            for share, cell in zip(curve.shares, curve.cells, strict=True)
        ]
        group = self.sample.cells.group_of_cell
        return [at for at in np.argsort(ends).tolist() if ends[at] < times[group[at]]]

    def _ends_in_words(self, cells: Sequence[int]) -> Wording:
        sample, sets = self.sample, self.measures[0].follow_up.sets
        # The end is one person's own time.
        return joined(
            (
                private(f"at {rough_time(sets[at].end, self.unit)} ", "") + f"for {sample.cell_name(at)}"
                for at in cells
            ),
            most=4,
        )

    def beyond_follow_up(self) -> Iterator[Finding]:
        if not (ended := self._cells_that_end_before(self.times_used)):
            return
        sums = self.estimands(CurveSums)
        lost = sorted(
            {each.point or 0.0 for each in sums for c in self.curves if (each.point or 0) > c.known_until}
        )
        effect = "Those curves were carried on flat from there, which makes the risk a little too low."
        if lost:
            times = joined(time_text(each, self.unit) for each in lost)
            effect = f"So there is no estimate at {times} for a group that rests on those curves."
        severity: Severity = "problem" if lost else "warning"
        yield new_finding(
            severity,
            "beyond_follow_up",
            say(
                "Follow-up of {} ends {}, and nothing is known after that. {} Every group{} is well followed "
                "to {}.",
                quoted(self.name),
                self._ends_in_words(ended),
                effect,
                " in every study" * (len(self.sample.studies) > 1),
                time_text(self.safe_time, self.unit),
            ),
            self.sample.cell_facts(ended),
            outcomes=[self.name],
            values=[self.safe_time],
        )

    def few_at_risk(self) -> Iterator[Finding]:
        times = [each.point or 0.0 for each in self.estimands(CurveSums) if each.name == "risk"]
        if not times or self._cells_that_end_before(self.times_used):
            return
        time, thin, studies = max(times), [], len(self.sample.studies)
        for group, curve in enumerate(self.curves):
            weights = {
                group * studies + study: share * np.prod(1 - cell.hazard[cell.sets.times <= time])
                for study, (share, cell) in enumerate(zip(curve.shares, curve.cells, strict=True))
                if (cell.sets.exits >= time).sum()
                < min(thresholds.FEW_AT_RISK, (cell.sets.kinds >= 0).sum() // 3)
                and (cell.sets.exits[cell.sets.kinds == 0] < time).any()
            }
            thin += list(weights) if sum(weights.values()) > thresholds.THIN_WEIGHT else []
        if thin and time > self.safe_time:
            sample = self.sample
            message = (
                f"At {time_text(time, self.unit)}, hardly anyone is still followed for {quoted(self.name)} "
                f"in {joined(map(sample.cell_name, thin), most=4)}. The end of such a curve is less certain "
                "than its interval shows."
            )
            facts = sample.cell_facts(thin)
            yield new_finding(
                "warning", "few_at_risk", message, facts, outcomes=[self.name], values=[self.safe_time]
            )

    def quantiles_not_reached(self) -> Iterator[Finding]:
        table = self.results.table
        own = table[table["contrast"].isna() & (table["outcome"] == self.name)]
        own = own if self.cause is None else own[own["category"] == self.cause]
        for each in self.estimands(CurveQuantiles):
            what = "median" if each.name == "median" else f"{each.point:g} quantile"
            lines = own[(own["estimand"] == each.name) & (own["point"] == each.point)]
            short, open_ended = np.isnan(self.values(each)), np.isinf(lines["conf_high"].to_numpy())
            about = f"The {what} time to {self.event}"
            facts: Facts = {"outcomes": [self.name], "estimands": [each.name]}
            if groups := self.groups(short.tolist()):
                ends = np.where(short, [curve.known_until for curve in self.curves], -1.0)
                ended = self._cells_that_end_before(ends.tolist())[:1]
                message = say(
                    "{} is not reached in group {}: fewer than {:.4g} % have had the event{}.",
                    about,
                    listed(groups),
                    100 * (each.point or 0.5),
                    " when follow-up ends " + self._ends_in_words(ended) if ended else "",
                )
                yield new_finding("warning", "median_not_reached", message, facts, groups=groups)
            elif groups := self.groups(open_ended.tolist()):
                message = say(
                    "{} has no upper limit in group {}, because follow-up ends too soon after it. The "
                    "intervals of comparisons with that group may be too narrow.",
                    about,
                    listed(groups),
                )
                yield new_finding("warning", "median_limit_not_reached", message, facts, groups=groups)

    def hazard_ratio(self, is_asked_for: bool) -> Iterator[Finding]:
        for measure in self.measures:
            if not isinstance(measure, LogHazards):
                continue
            fit = measure.fit(self.weights)
            has_any = [any(cell.steps.any() for cell in curve.cells) for curve in self.curves]
            if sum(has_any) > 1 and (groups := self.groups((np.isnan(fit.log_hazards) & has_any).tolist())):
                message = (
                    f"There is no hazard ratio of {self.event} for group {listed(groups)}: within each "
                    "study, one group's events all come when no one is left at risk in the other."
                )
                yield new_finding(
                    "warning",
                    "hazard_ratio_undefined",
                    message,
                    outcomes=[self.name],
                    groups=groups,
                    estimands=[HAZARD_RATIO],
                )
            elif fit.is_defined:
                yield from self._changing_hazard_ratio(fit, is_asked_for)

    def _changing_hazard_ratio(self, fit: CoxFit, is_asked_for: bool) -> Iterator[Finding]:
        score, influences, middle = fit.trend()
        sampling = self.sample.cells.sampling
        by_unit = sampling.sums(influences.T)
        variance = by_unit.T @ by_unit
        if not np.linalg.eigvalsh(variance)[0] > 1e-20 * fit.totals.sum() ** 2:
            return
        statistic, count = float(score @ np.linalg.solve(variance, score)), len(score)
        p_value = chdtrc(count, statistic)
        if sampling.is_clustered:
            p_value = fdtrc(count, max(len(sampling) - count, 1), statistic / count)
        if p_value >= thresholds.HAZARD_CHANGE_NOTE:
            return
        early, late = (
            CoxFit(fit.strata, fit.weight, fit.kind, period).log_hazards
            for period in ((-np.inf, middle), (middle, np.inf))
        )
        change = (late - early)[None, :] - (late - early)[:, None]
        sizes = np.triu(np.nan_to_num(np.abs(change)))
        if not sizes.any():
            return
        base, group = np.unravel_index(sizes.argmax(), sizes.shape)
        ratios = [float(np.exp(each[group] - each[base])) for each in (early, late)]
        labels = self.sample.groups
        is_large = p_value < thresholds.HAZARD_CHANGE_WARNING and sizes.max() > np.log(
            thresholds.LARGE_HAZARD_CHANGE
        )
        yield new_finding(
            "warning" if is_large and is_asked_for else "note",
            "hazard_ratio_changes",
            say(
                "The hazard ratio of {} changes with time. For {} against {} it is {:.2f} {}, and {:.2f} "
                "afterwards. The one reported is an average that depends on how long people were followed. "
                "Risks and restricted means do not.",
                self.event,
                quoted(labels[group]),
                quoted(labels[base]),
                ratios[0],
                private(f"up to {rough_time(middle, self.unit)}", "at first"),
                ratios[1],
            ),
            outcomes=[self.name],
            groups=[labels[group], labels[base]],
            estimands=[HAZARD_RATIO],
            values=ratios,
        )

    def delayed_entry(self) -> Iterator[Finding]:
        sets, sample = self.measures[0].follow_up.sets, self.sample
        if not any(each.entries is not None and (each.entries > 0).any() for each in sets):
            return
        message = (
            f"With delayed entry, {quoted(self.name)} is about the people who lived to enter. It "
            "assumes that they were like those already followed, and each curve starts when the first of "
            "its people enters."
        )
        yield new_finding("note", "delayed_entry", message, outcomes=[self.name])
        thin = []
        for group, (curve, until) in enumerate(zip(self.curves, self.times_used, strict=True)):
            for study, (share, cell) in enumerate(zip(curve.shares, curve.cells, strict=True)):
                assert cell.sets.start is not None
                at_risk = cell.sets.followed_at(cell.sets.times)
                early = np.arange(len(at_risk)) < cell.sets.start.max()
                early &= (at_risk < thresholds.FEW_AT_RISK) & (cell.sets.times <= until)
                if share * (cell.before * cell.hazard)[early].sum() > thresholds.LARGEST_EARLY_DROP:
                    thin.append(group * len(sample.studies) + study)
        if thin:
            message = (
                f"In {joined(map(sample.cell_name, thin), most=4)}, an event of {quoted(self.name)} comes "
                "when hardly anyone has entered, and pulls the whole curve down. Start the clock later: "
                "raise the early entry times to a time when more are at risk, and leave out those who have "
                "left by then."
            )
            facts = sample.cell_facts(thin)
            yield new_finding("warning", "few_at_entry", message, facts, outcomes=[self.name])

    def censoring_weights(self) -> Iterator[Finding]:
        sample, uneven = self.sample, dict[int, float]()
        for at, sets in enumerate(self.measures[0].follow_up.sets):
            until = self.times_used[sample.cells.group_of_cell[at]]
            for first, _, factor in sets.censoring or ():
                present = factor[(sets.stop > first) & (True if sets.start is None else sets.start <= first)]
                is_used = sets.times[first] <= (until if until >= 0 else self.safe_time)
                if is_used and effective_size(present) < thresholds.LEAST_KEPT_BY_CENSORING * len(present):
                    uneven[at] = float(sets.times[first])
                    break
        if uneven:
            message = (
                f"In {joined(map(sample.cell_name, uneven), most=4)}, some kinds of people are nearly all "
                f"censored, so a few who stayed stand in for them. The later part of {quoted(self.name)} "
                "rests on those few, and may keep some bias."
            )
            before = round_time(0.999 * min(uneven.values()) or self.safe_time, self.unit)
            facts = sample.cell_facts(list(uneven))
            yield new_finding(
                "warning", "censoring_weights_extreme", message, facts, outcomes=[self.name], values=[before]
            )
