"""Remedies that change the scores, the population or the calibration."""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import pandas as pd

from flexor_nb._arrays import effective_size
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import Remedy, joined, listed, quoted
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.remedies.case import ROWS_TO_BALANCE_A_COLUMN, Case, real_changes
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne, weigh_method
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.plan import Plan, changed_fields, field_values, with_fields
from flexor_nb._plan.weighting_options import Logit, Target

_MOST_ROWS_TO_TRY_SHARES = 100_000
_MOST_WORK_TO_TRY = 2e7  # rows × columns², for which a fit of the weights takes a moment
_WORTH_A_CHANGE = 1.2  # times the smallest group's ESS
_OTHER_PEOPLE = "The answer is then about other people."

# Recommending fits some weights, and every method of an analysis would ask for the same plan.
_RECOMMENDED: WeakKeyDictionary[PreparedSample, tuple[Plan, Plan]] = WeakKeyDictionary()


def penalise_scores(case: Case) -> Iterator[Remedy]:
    if isinstance(mps := case.plan.mps, Logit):
        sentence = "Let the data choose a penalty for the score model, which keeps scores away from 0 and 1."
        yield Remedy(sentence, {"mps": replace(mps, ridge="auto")})


def _flexor_first(case: Case) -> dict[str, object]:
    """The unweighted comparison stays, to show what weighting changed."""
    replaced = ["flexor"] if case.weighed.method == "unweighted" else ["flexor", case.weighed.method]
    return {"methods": ["flexor", *(method for method in case.plan.methods if method not in replaced)]}


def weigh(case: Case) -> Iterator[Remedy]:
    if case.weighed.method == "unweighted":
        curves = {"calibrate": "curves"} if case.finding.code == "confounding_by_curves" else {}
        sentence = (
            f"Make FLEXOR the main method, to make the groups alike{' in curves too' if curves else ''}."
        )
        yield Remedy(sentence, _flexor_first(case) | curves)


def seek_overlap(case: Case) -> Iterator[Remedy]:
    method = case.weighed.method
    if (
        method == case.plan.methods[0]
        and method not in ("flexor", "igo", "unweighted")
        and case.groups_overlap
    ):
        sentence = "Use FLEXOR, which gives most weight to the people who could be in any group."
        yield Remedy(f"{sentence} {_OTHER_PEOPLE}", _flexor_first(case))


def spread_weight(case: Case) -> Iterator[Remedy]:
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
        if (changes := real_changes(choice, case.plan)) in tried:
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


def cap_studies(case: Case) -> Iterator[Remedy]:
    studies = dict.fromkeys(case.finding.facts["studies"])
    cap = round(0.8 * thresholds.TINY_CELL_SHARE_WARNING, 6)  # as it will be printed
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


def observed_shares(case: Case) -> Iterator[Remedy]:
    role = "study" if "studies" in case.finding.facts else "group"
    sentence = f"Give each {role} the share that it has in the data, at some cost in precision."
    yield Remedy(sentence, {f"{role}_shares": "observed"})


def trim_target(case: Case) -> Iterator[Remedy]:
    outside, target = case.weighed.outside, case.weighed.method
    assert outside is not None and isinstance(target, Target) and isinstance(target.data, pd.DataFrame)
    if len(within := outside.positions[~outside.any_beyond]) >= 2:
        trimmed = Target(data=target.data.iloc[within])
        yield Remedy(
            "Leave the people who lie beyond the studies out of the target. The answer then says nothing "
            "about them.",
            {"methods": [trimmed if method == target else method for method in case.plan.methods]},
        )


def calibrate(case: Case) -> Iterator[Remedy]:
    if not case.plan.calibrate:
        sentence = "Calibrate the weights, which makes the shares exact and the groups' means equal."
        yield Remedy(sentence, {"calibrate": True})


def balance_curves(case: Case) -> Iterator[Remedy]:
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


def calibrate_cells(case: Case) -> Iterator[Remedy]:
    needed = ROWS_TO_BALANCE_A_COLUMN * case.sample.design.matrix.shape[1]
    if case.groups_overlap and case.sample.cells.counts.min() >= needed:
        sentence = "Make the groups' means equal within each study, at some cost in precision."
        yield Remedy(sentence, {"calibrate": "cells"})


def calibrate_groups(case: Case) -> Iterator[Remedy]:
    if case.plan.calibrate == "cells" and len(case.sample.studies) > 1 and case.groups_overlap:
        yield from balance_curves(case)
        sentence = (
            "Make the groups' means equal only over all studies together. That leaves confounding if a "
            "covariate acts differently from study to study."
        )
        yield Remedy(sentence, {"calibrate": True})


def recommend(case: Case) -> Iterator[Remedy]:
    plan, prepared = case.plan, case.weighed.prepared
    if plan.calibrate == "curves" or case.weighed.method == "unweighted" or not case.can_balance_curves:
        return
    if prepared not in _RECOMMENDED or _RECOMMENDED[prepared][0] is not plan:
        given = changed_fields(plan).keys() - {"calibrate"}
        given |= {"study_shares"} if len(case.sample) > _MOST_ROWS_TO_TRY_SHARES else set()
        _RECOMMENDED[prepared] = plan, recommended(prepared, plan, given)
    better = _RECOMMENDED[prepared][1]
    sentence = "Use the recommended plan, which also balances curves and products."
    if better.missing != plan.missing:
        sentence += " It imputes the gaps in the covariates."
    if (better.study_shares, better.group_shares) != (plan.study_shares, plan.group_shares):
        sentence += " It sets its own shares, so the people whom the answer is about change too."
    yield Remedy(sentence, {"calibrate": better.calibrate} | field_values(better))


def add_products(case: Case) -> Iterator[Remedy]:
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
