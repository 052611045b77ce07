"""The changes to a plan that answer each finding.

Checks know only the data, so remedies are added last, when the whole plan is known. Each function here
proposes some, best first. `with_remedies` keeps those that change the plan and that the plan accepts.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers, effective_size
from flexor_nb._data.columns import Labels, read_covariate, read_labels
from flexor_nb._data.encoding import is_missing
from flexor_nb._data.sample import Sample, survey_weights
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.errors import DataError, FlexorError, PlanError
from flexor_nb._messages.findings import Finding, Remedy, joined, listed, quoted, worst_first
from flexor_nb._pipeline.estimate_checks import ROWS_BEYOND_A_QUANTILE, overfit_findings
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne, weigh_method
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.estimation_options import Bootstrap, Quantile
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.plan import Plan, changed_fields, field_values, with_fields
from flexor_nb._plan.weighting_options import Logit, Scores, Target, Tilt

_ROWS_TO_BALANCE_A_COLUMN = 5
_ENOUGH_REPLICATES = 500
_MOST_ROWS_TO_TRY_SHARES = 100_000
_MOST_WORK_TO_TRY = 2e7  # rows × columns², for which a fit of the weights takes a moment
_WORTH_A_CHANGE = 1.2  # times the smallest group's ESS
_ROWS_FOR_BOOSTING = 200  # in each group
_OTHER_PEOPLE = "The answer is then about other people."

# Some remedies cost a fit of the weights, so each is worked out once.
_ANSWERED: WeakKeyDictionary[StageOne | StageTwo, dict[Finding, Finding]] = WeakKeyDictionary()
_RECOMMENDED: WeakKeyDictionary[PreparedSample, tuple[Plan, Plan]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Case:
    """A finding, with the weights and any estimates that it is about."""

    finding: Finding
    weighed: StageOne
    estimated: StageTwo | None

    @property
    def plan(self) -> Plan:
        return (self.estimated or self.weighed).plan

    @property
    def sample(self) -> Sample:
        return self.weighed.sample

    @property
    def has_tilt(self) -> bool:
        """A user's function may read any covariate, so the covariates must stay as they are."""
        return any(isinstance(method, Tilt) for method in self.plan.methods)

    @property
    def groups_overlap(self) -> bool:
        """Where they do not, no calibration can make them alike."""
        return all(each.code != "covariate_restates_group" for each in self.weighed.prepared.findings)

    @property
    def can_balance_curves(self) -> bool:
        plan = replace(self.plan, calibrate=True)
        return recommended(self.weighed.prepared, plan, OPTIONS.keys() - {"calibrate"}).calibrate == "curves"

    @property
    def known_outcomes(self) -> Integers:
        """The fewest rows that have an outcome, as groups × studies."""
        cells, absences = self.sample.cells, self.estimated.absences.values() if self.estimated else ()
        return cells.grid(np.min([cells.counts, *(cells.sums((~each).astype(int)) for each in absences)], 0))

    def has_room_for(self, columns: int) -> bool:
        needed = (self.sample.linear_coefficients + columns) * _ROWS_TO_BALANCE_A_COLUMN
        return bool(needed <= self.sample.cells.group_counts.min())


def with_remedies(findings: Iterable[Finding], stage: StageOne | StageTwo) -> tuple[Finding, ...]:
    """Worst first. A finding that came with remedies keeps them in front."""
    weighed, estimated = (stage.weighed, stage) if isinstance(stage, StageTwo) else (stage, None)
    known, findings = _ANSWERED.setdefault(stage, {}), worst_first(findings)
    known.update({each: _answered(Case(each, weighed, estimated)) for each in findings if each not in known})
    return tuple(known[each] for each in findings)


def _answered(case: Case) -> Finding:
    finding, remedies = case.finding, list[Remedy]()
    wanted = finding.severity != "note" or finding.code in _NOTES_WITH_REMEDIES
    proposed = [each for propose in _PROPOSALS.get(finding.code, ()) if wanted for each in propose(case)]
    for remedy in (*finding.remedies, *proposed):
        changes = _real_changes(remedy, case.plan)
        if changes and all(changes != earlier.changes for earlier in remedies):
            remedies.append(Remedy(remedy.sentence, changes))
    return replace(finding, remedies=tuple(remedies))


def _real_changes(remedy: Remedy, plan: Plan) -> dict[str, object]:
    try:
        changed = with_fields(plan, remedy.changes)
    except PlanError:
        return {}
    return {name: new for name in remedy.changes if (new := getattr(changed, name)) != getattr(plan, name)}


def _without(items: Iterable[Hashable], unwanted: Iterable[Hashable]) -> list[Hashable]:
    unwanted = set(unwanted)
    return [item for item in items if item not in unwanted]


def _leave_out_covariates(case: Case) -> Iterator[Remedy]:
    plan, names = case.plan, case.finding.facts["columns"]
    kept, mps = _without(plan.covariates or (), names), plan.mps
    if case.has_tilt or len(kept) == len(plan.covariates or ()):
        return
    if isinstance(mps, Logit):
        pairs = [pair for pair in mps.interactions if set(pair).isdisjoint(names)]
        mps = replace(mps, splines=_without(mps.splines, names), interactions=pairs)
    elif not isinstance(mps, Scores) and all(each.covariate in names for each in case.sample.design.columns):
        mps = Logit()  # a classifier needs a column
    innocent = {
        "covariate_restates_group": "restates the group or follows from it",
        "covariate_restates_study": "restates the study or follows from it",
        "covariate_numbers_rows": "numbers the rows",
    }[case.finding.code]
    yield Remedy(
        f"Take {listed(names)} out of the covariates. That is right for a column that only {innocent}. For "
        "a true confounder it would hide this finding and leave the result confounded.",
        {"covariates": kept, "categorical": _without(plan.categorical, names), "mps": mps},
    )


def _as_category(case: Case) -> Iterator[Remedy]:
    plan, (name,) = case.plan, case.finding.facts["columns"]
    if name not in case.sample.covariates or case.has_tilt:
        return
    try:
        column = read_covariate(case.sample.frame[name], True)
    except DataError:
        return
    mps = plan.mps
    if isinstance(mps, Logit):
        pairs = [pair for pair in mps.interactions if name not in pair]
        mps = replace(mps, splines=_without(mps.splines, [name]), interactions=pairs)
    if isinstance(column, Labels) and case.has_room_for(len(column.levels)) and not _has_outside(plan):
        changes = {"categorical": [*_without(plan.categorical, [name]), name], "mps": mps}
        yield Remedy(f"Treat the values of {quoted(name)} as categories, not as amounts.", changes)


def _has_outside(plan: Plan) -> bool:
    return any(isinstance(method, Target) and method.data is not None for method in plan.methods)


def _keep_incomplete_rows(case: Case) -> Iterator[Remedy]:
    plan, sample = case.plan, case.sample
    # Given scores, a tilt and an outside sample were all made to suit the complete rows.
    if plan.missing != "drop" or case.has_tilt or isinstance(plan.mps, Scores) or _has_outside(plan):
        return
    labels = [read_labels(sample.frame[plan.group], "group").codes]
    labels += [] if plan.study is None else [read_labels(sample.frame[plan.study], "study").codes]
    kept = (np.min(labels, axis=0) >= 0) & (survey_weights(sample.frame, plan.sample_weight) > 0)
    places = [np.unique(codes[kept], return_inverse=True)[1] for codes in labels]
    counts = np.zeros([place.max() + 1 for place in places])
    np.add.at(counts, tuple(places), 1)
    if counts.size > len(sample.cells):  # a study or group comes back
        by_label = (plan.study_shares, plan.group_shares, plan.randomized)
        if counts.min() < 2 or any(isinstance(choice, Mapping) for choice in by_label):
            return
    elif case.finding.code == "label_lost":
        return
    columns = sum(
        len(each.levels) + 1 if isinstance(each, Labels) else 1 + is_missing(each).any()
        for each in sample.covariates.values()
    )
    fewest = counts.reshape(len(counts), -1).sum(axis=1).min()
    if plan.augment != "linear" or columns + counts[0].size < fewest:
        yield Remedy(
            "Keep the rows that lack a covariate: fill each gap, and balance the groups on having one.",
            {"missing": "indicator"},
        )


def _penalise_scores(case: Case) -> Iterator[Remedy]:
    if isinstance(mps := case.plan.mps, Logit):
        sentence = "Let the data choose a penalty for the score model, which keeps scores away from 0 and 1."
        yield Remedy(sentence, {"mps": replace(mps, ridge="auto")})


def _flexor_first(case: Case) -> dict[str, object]:
    """The unweighted comparison stays, to show what weighting changed."""
    replaced = ["flexor"] if case.weighed.method == "unweighted" else ["flexor", case.weighed.method]
    return {"methods": ["flexor", *(method for method in case.plan.methods if method not in replaced)]}


def _weigh(case: Case) -> Iterator[Remedy]:
    if case.weighed.method == "unweighted":
        curves = {"calibrate": "curves"} if case.finding.code == "confounding_by_curves" else {}
        sentence = (
            f"Make FLEXOR the main method, to make the groups alike{' in curves too' if curves else ''}."
        )
        yield Remedy(sentence, _flexor_first(case) | curves)


def _seek_overlap(case: Case) -> Iterator[Remedy]:
    method = case.weighed.method
    if method == case.plan.methods[0] and method not in ("flexor", "igo", "unweighted"):
        sentence = "Use FLEXOR, which gives most weight to the people who could be in any group."
        yield Remedy(f"{sentence} {_OTHER_PEOPLE}", _flexor_first(case))


def _spread_weight(case: Case) -> Iterator[Remedy]:
    """FLEXOR seeks the largest ESS overall, which may cost one group some. So each choice is tried."""
    sample, method = case.sample, case.weighed.method
    if method == "unweighted" or method not in ("flexor", case.plan.methods[0]):
        return
    base = {} if method == "flexor" else _flexor_first(case)
    free = {"study_shares": "free"} if len(sample.studies) > 1 and case.plan.study_shares is not None else {}
    lead = "Use FLEXOR with " if base else "Use "
    choices = [
        Remedy("Use FLEXOR, which seeks the largest effective sample.", base),
        Remedy(f"{lead}study shares that are chosen for precision.", base | free),
        Remedy(
            f"{lead}equal group shares, so that a small group has as much say as a large one.",
            base | {"group_shares": "equal"},
        ),
        Remedy(
            f"{lead}equal group shares, and study shares that are chosen for precision.",
            base | free | {"group_shares": "equal"},
        ),
    ]
    if sample.design.matrix.size * sample.design.matrix.shape[1] > _MOST_WORK_TO_TRY:
        yield Remedy(f"{choices[-1 if free else -2]} {_OTHER_PEOPLE}", choices[-1].changes)
        return
    better, tried, before = list[Remedy](), [dict[str, object]()], _smallest_ess(case, case.weighed)
    for choice in choices:
        if (changes := _real_changes(choice, case.plan)) in tried:
            continue
        tried.append(changes)
        try:
            trial = weigh_method(case.weighed.prepared, with_fields(case.plan, changes), "flexor", "flexor")
        except FlexorError:
            continue
        if (ess := _smallest_ess(case, trial)) > _WORTH_A_CHANGE * before:
            better.insert(0, Remedy(f"{choice} {_OTHER_PEOPLE}", changes))
            before = ess
    yield from better


def _smallest_ess(case: Case, weighed: StageOne) -> float:
    return min(effective_size(weighed.weights.normalised[rows]) for rows in case.sample.cells.group_slices)


def _cap_studies(case: Case) -> Iterator[Remedy]:
    studies, cap = dict.fromkeys(case.finding.facts["studies"]), 0.8 * thresholds.TINY_CELL_SHARE_WARNING
    own_shares = takes_shares(case.weighed.method)
    if len(studies) < len(case.sample.studies) and (
        own_shares or case.weighed.method == case.plan.methods[0]
    ):
        yield Remedy(
            f"{'Give' if own_shares else 'Use FLEXOR, and give'} study {listed(studies)} a share of at most "
            f"{100 * cap:g} %, with the other studies' shares chosen for precision. {_OTHER_PEOPLE}",
            {"study_shares": dict.fromkeys(studies, (0, cap)), "calibrate": case.plan.calibrate or True}
            | ({} if own_shares else _flexor_first(case)),
        )


def _observed_shares(case: Case) -> Iterator[Remedy]:
    role = "study" if "studies" in case.finding.facts else "group"
    sentence = f"Give each {role} the share that it has in the data, at some cost in precision."
    yield Remedy(sentence, {f"{role}_shares": "observed"})


def _calibrate(case: Case) -> Iterator[Remedy]:
    if not case.plan.calibrate:
        sentence = "Calibrate the weights, which makes the shares exact and the groups' means equal."
        yield Remedy(sentence, {"calibrate": True})


def _balance_curves(case: Case) -> Iterator[Remedy]:
    # Exact balance by cell already covers each study, as far as it can.
    by_cell = case.plan.calibrate == "cells" and case.finding.code == "imbalance_within_study"
    if (
        not by_cell
        and case.weighed.method != "unweighted"
        and case.groups_overlap
        and case.can_balance_curves
    ):
        sentence = (
            "Make the groups' means equal overall, and balance curves, products and each study's covariates "
            "as far as the data allow."
        )
        yield Remedy(sentence, {"calibrate": "curves"})


def _calibrate_cells(case: Case) -> Iterator[Remedy]:
    needed = _ROWS_TO_BALANCE_A_COLUMN * case.sample.design.matrix.shape[1]
    if case.groups_overlap and case.sample.cells.counts.min() >= needed:
        sentence = "Make the groups' means equal within each study, at some cost in precision."
        yield Remedy(sentence, {"calibrate": "cells"})


def _calibrate_groups(case: Case) -> Iterator[Remedy]:
    if case.plan.calibrate == "cells" and len(case.sample.studies) > 1 and case.groups_overlap:
        yield from _balance_curves(case)
        sentence = (
            "Make the groups' means equal only over all studies together. That leaves confounding if a "
            "covariate acts differently from study to study."
        )
        yield Remedy(sentence, {"calibrate": True})


def _recommend(case: Case) -> Iterator[Remedy]:
    plan, prepared = case.plan, case.weighed.prepared
    if plan.calibrate == "curves" or case.weighed.method == "unweighted" or not case.can_balance_curves:
        return
    if prepared not in _RECOMMENDED or _RECOMMENDED[prepared][0] is not plan:
        given = changed_fields(plan).keys() - {"calibrate"}
        given |= {"study_shares"} if len(case.sample) > _MOST_ROWS_TO_TRY_SHARES else set()
        _RECOMMENDED[prepared] = plan, recommended(prepared, plan, given)
    better = _RECOMMENDED[prepared][1]
    sentence = "Use the recommended plan, which also balances curves and products."
    if (better.study_shares, better.group_shares) != (plan.study_shares, plan.group_shares):
        sentence += " It sets its own shares, so the people whom the answer is about change too."
    yield Remedy(sentence, {"calibrate": better.calibrate} | field_values(better))


def _learn_curves(case: Case) -> Iterator[Remedy]:
    known, augment = case.known_outcomes, case.plan.augment
    is_straight = augment is None or (isinstance(augment, str) and augment in ("linear", "lasso"))
    is_possible = known.min() >= 2 and known.sum(axis=1).min() >= _ROWS_FOR_BOOSTING and find_spec("sklearn")
    if is_straight and is_possible and case.weighed.method != "unweighted":
        sentence = (
            "Add a gradient boosting model of the outcome, which learns the curves and corrects for them."
        )
        yield Remedy(sentence, {"augment": "gradient_boosting"})


def _add_products(case: Case) -> Iterator[Remedy]:
    mps, pairs = case.plan.mps, list(dict.fromkeys(case.finding.facts["products"]))
    names = [column.covariate for column in case.sample.design.columns]
    if isinstance(mps, Logit) and case.has_room_for(sum(names.count(a) * names.count(b) for a, b in pairs)):
        terms = (
            f"the square of {quoted(a)}" if a == b else f"{quoted(a)} times {quoted(b)}" for a, b in pairs
        )
        if new := [pair for pair in pairs if not {pair, pair[::-1]} & set(mps.interactions)]:
            yield Remedy(
                f"Add {joined(terms)} to the score model, and balance the groups on that exactly.",
                {
                    "mps": replace(mps, interactions=[*mps.interactions, *new]),
                    "calibrate": case.plan.calibrate or True,
                },
            )


def _model_outcomes(case: Case) -> Iterator[Remedy]:
    sample, known = case.sample, case.known_outcomes
    if case.plan.augment is not None or case.weighed.method == "unweighted" or known.min() < 2:
        return
    aim = "to correct for the imbalance that is left. This finding stays, since the weights do not change"
    if case.finding.code != "calibration_inexact":
        aim = "to stand in for the missing values. That is right if the covariates explain who lacks one"
    fewest = known.sum(axis=1).min()
    linear = [Remedy(f"Add a linear model of the outcome, {aim}.", {"augment": "linear"})]
    lasso = [Remedy(f"Add a lasso model of the outcome, {aim}.", {"augment": "lasso"})]
    if fewest >= thresholds.ROWS_PER_COEFFICIENT * sample.linear_coefficients:
        yield from linear
    else:
        yield from lasso + linear * bool(sample.fits_linear_model and fewest > sample.linear_coefficients)


def _no_outcome_model(case: Case) -> Iterator[Remedy]:
    # These have a value whenever the group has outcomes, so only the model can be at fault.
    if {"mean", "cdf", "sd", "variance"} & set(case.finding.facts["estimands"]):
        sentence = "Use the weights without an outcome model. Any imbalance that they leave goes uncorrected."
        yield Remedy(sentence, {"augment": None})


def _trim_target(case: Case) -> Iterator[Remedy]:
    outside, target = case.weighed.outside, case.weighed.method
    assert outside is not None and isinstance(target, Target) and isinstance(target.data, pd.DataFrame)
    if len(within := outside.positions[~outside.any_beyond]) >= 2:
        trimmed = Target(data=target.data.iloc[within])
        yield Remedy(
            "Leave the people who lie beyond the studies out of the target. The answer then says nothing "
            "about them.",
            {"methods": [trimmed if method == target else method for method in case.plan.methods]},
        )


def _differences(case: Case) -> Iterator[Remedy]:
    if ratios := {"ratio", "odds_ratio"} & set(case.finding.facts["contrasts"]):
        kept = (
            each
            for each in case.plan.contrasts
            if not isinstance(each, str) or each not in {*ratios, "difference"}
        )
        yield Remedy(
            "Compare the groups by differences in place of ratios.", {"contrasts": ["difference", *kept]}
        )


def _leave_out_contrasts(case: Case) -> Iterator[Remedy]:
    names = case.finding.facts["contrasts"]
    yield Remedy(
        f"Leave out the comparison {listed(names)}, and report the groups' own estimates.",
        {"contrasts": [each for each in case.plan.contrasts if getattr(each, "name", None) not in names]},
    )


def _central_quantiles(case: Case) -> Iterator[Remedy]:
    assert case.estimated is not None
    edge = math.ceil(100 * ROWS_BEYOND_A_QUANTILE / max(case.estimated.results.groups.ess.min(), 1)) / 100
    if edge <= 0.5:
        top = round(1 - edge, 2)
        moved = [
            Quantile(min(max(each.q, edge), top)) if isinstance(each, Quantile) else each
            for each in case.plan.estimands
        ]
        yield Remedy(
            f"Move the outer quantiles in, to between {edge:g} and {top:g}.",
            {"estimands": [each for at, each in enumerate(moved) if each not in moved[:at]]},
        )


def _automatic_intervals(case: Case) -> Iterator[Remedy]:
    sentence = "Use the automatic intervals, which keep every row and allow for a small sample."
    yield Remedy(sentence, {"inference": "auto"})


def _fractional_bootstrap(case: Case) -> Iterator[Remedy]:
    assert isinstance(case.plan.inference, Bootstrap)
    fractional = replace(case.plan.inference, kind="fractional")
    if not any(overfit_findings(case.weighed, replace(case.plan, inference=fractional))):
        sentence = "Resample by fractional weights, so that every replicate keeps every row."
        yield Remedy(sentence, {"inference": fractional})


def _more_replicates(case: Case) -> Iterator[Remedy]:
    assert isinstance(case.plan.inference, Bootstrap)
    more = replace(case.plan.inference, replicates=_ENOUGH_REPLICATES)
    yield Remedy(f"Draw {_ENOUGH_REPLICATES} replicates.", {"inference": more})


_PROPOSALS: Mapping[str, list[Callable[[Case], Iterator[Remedy]]]] = {
    "covariate_restates_group": [_leave_out_covariates],
    "covariate_restates_study": [_leave_out_covariates],
    "covariate_numbers_rows": [_leave_out_covariates],
    "codes_as_numbers": [_as_category],
    "rows_incomplete": [_keep_incomplete_rows],
    "label_lost": [_keep_incomplete_rows],
    "separation": [_penalise_scores],
    "impossible_cell": [_penalise_scores],
    "unadjusted": [_weigh],
    "confounding_by_curves": [_recommend, _balance_curves, _learn_curves, _weigh],
    "imbalance": [_calibrate],
    "calibration_inexact": [_calibrate_groups, _model_outcomes, _seek_overlap],
    "imbalance_within_study": [_balance_curves, _calibrate_cells],
    "imbalance_beyond_means": [_balance_curves, _add_products],
    "low_ess": [_spread_weight],
    "extreme_weights": [_spread_weight],
    "tiny_cell": [_cap_studies],
    "study_share_missed": [_calibrate],
    "group_share_missed": [_calibrate],
    "study_share_near_zero": [_observed_shares],
    "group_share_near_zero": [_observed_shares],
    "target_beyond_studies": [_trim_target],
    "outcome_often_missing": [_model_outcomes],
    "outcome_gaps_unbalance": [_model_outcomes],
    "estimate_undefined": [_no_outcome_model],
    "share_out_of_range": [_no_outcome_model],
    "no_interval": [_differences],
    "quantile_near_edge": [_central_quantiles],
    "contrast_far_from_linear": [_leave_out_contrasts],
    "intervals_too_narrow": [_automatic_intervals],
    "replicates_failed": [_automatic_intervals, _fractional_bootstrap],
    "replicates_undefined": [_automatic_intervals, _fractional_bootstrap],
    "few_replicates": [_more_replicates],
}
_NOTES_WITH_REMEDIES = ("study_share_near_zero", "group_share_near_zero", "few_replicates")
