"""The ways out when a study lacks a group: leave out the study, leave out the group, or pool two studies."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.columns import Numbers, match_label
from flexor_nb._data.sample import EmptyCells
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import Remedy, joined, listed, quoted
from flexor_nb._messages.wording import setting, wording_of
from flexor_nb._plan.code import short_code
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.weighting_options import Scores, Target


def with_ways_out(empty: EmptyCells, plan: Plan) -> DataError:
    proposed = [*_without_studies(empty, plan), *_without_groups(empty, plan), *_pooled(empty, plan)]
    remedies = tuple(each for each in proposed if _can_apply(each, plan))
    message = wording_of(empty) + (
        "Leave that study out, leave out the group, or pool the study with another. If the studies write the "
        "same group in different ways, recode it."
    )
    for remedy in remedies:
        code = [(name, short_code(value, 200, name)) for name, value in remedy.changes.items()]
        typed = ", ".join(f"{name}={its}" for name, its in code) if all(its for _, its in code) else ""
        message += setting(f"\n- {remedy}" + (typed and f"\n    {typed}"))
    error = DataError(message)
    error.remedies = remedies
    return error


def _can_apply(remedy: Remedy, plan: Plan) -> bool:
    try:
        with_fields(plan, remedy.changes)
    except PlanError:
        return False
    return not isinstance(plan.mps, Scores)  # given scores are for the cells as they are


def _among(label: Hashable, labels: Sequence[Hashable]) -> bool:
    return label is not None and match_label(label, labels) is not None


def _is_target(plan: Plan, role: str, labels: Sequence[Hashable]) -> bool:
    return any(isinstance(each, Target) and _among(getattr(each, role), labels) for each in plan.methods)


def _excluding(plan: Plan, column: Hashable, labels: Sequence[Hashable]) -> dict[str, Any]:
    exclude = dict(plan.exclude or {})
    return {"exclude": exclude | {column: (*exclude.get(column, ()), *labels)}}


def _forgetting(plan: Plan, studies: Sequence[Hashable]) -> tuple[dict[str, Any], str]:
    """The settings that name these studies cannot stay."""
    changes: dict[str, Any] = {}
    trials = plan.randomized or ()
    if len(kept := [each for each in trials if not _among(each, studies)]) < len(trials):
        changes["randomized"] = (
            {each: trials[each] for each in kept} if isinstance(trials, Mapping) else tuple(kept)
        )
    if isinstance(plan.study_shares, Mapping):
        return changes | {"study_shares": None}, " The study shares go back to their default."
    return changes, ""


def _without_studies(empty: EmptyCells, plan: Plan) -> Iterator[Remedy]:
    lacking = [label for label, counts in zip(empty.studies, empty.counts, strict=True) if not counts.all()]
    if len(lacking) < len(empty.studies):
        yield from leaving_out_studies(plan, lacking)


def leaving_out_studies(plan: Plan, studies: Sequence[Hashable]) -> Iterator[Remedy]:
    if not _is_target(plan, "study", studies):
        changes, remark = _forgetting(plan, studies)
        yield Remedy(
            f"Leave out study {listed(studies)}.{remark}", _excluding(plan, plan.study, studies) | changes
        )


def _without_groups(empty: EmptyCells, plan: Plan) -> Iterator[Remedy]:
    is_lacking = empty.counts.min(axis=0) == 0
    lacking = [label for label, its in zip(empty.groups, is_lacking, strict=True) if its]
    named = [
        label
        for each in plan.contrasts
        if isinstance(its := getattr(each, "definition", None), Mapping)
        for label in its
    ]
    if (
        (~is_lacking).sum() < 2
        or _is_target(plan, "group", lacking)
        or any(_among(each, lacking) for each in named)
    ):
        return
    changes, remark = _excluding(plan, plan.group, lacking), ""
    if isinstance(plan.group_shares, Mapping):
        changes["group_shares"], remark = None, " The group shares go back to their default."
    if _among(plan.reference, lacking):
        changes["reference"], remark = None, remark + " The first group becomes the reference."
    if isinstance(plan.randomized, Mapping):
        kept = {
            study: {group: chance for group, chance in chances.items() if not _among(group, lacking)}
            for study, chances in plan.randomized.items()
        }
        changes["randomized"] = {
            study: {group: chance / sum(chances.values()) for group, chance in chances.items()}
            for study, chances in kept.items()
        }
    yield Remedy(f"Leave out group {listed(lacking)}.{remark}", changes)


def _pooled(empty: EmptyCells, plan: Plan) -> Iterator[Remedy]:
    """Each study that lacks a group joins the one most like it that has what it lacks."""
    # A change of unit, or of repeated rows, is made after labels are merged, and would not find its study.
    fixed = [each.study for each in plan.recode if each.study is not None and (each.factor or each.repeats)]
    is_free = np.array(
        [not _among(label, fixed) and not _is_target(plan, "study", [label]) for label in empty.studies]
    )
    pool, distances = np.arange(len(empty.studies)), _distances(empty)
    for study in np.flatnonzero(~empty.counts.all(axis=1)):
        absent = empty.counts[pool == pool[study]].sum(axis=0) == 0
        if not absent.any():
            continue
        partners = np.flatnonzero(empty.counts[:, absent].all(axis=1) & is_free)
        if not (len(partners) and is_free[study]):
            return
        pool[pool == pool[study]] = pool[partners[distances[study, partners].argmin()]]
    if len(np.unique(pool)) == 1:
        yield from _as_one_study(plan)
        return
    merged = [[empty.studies[at] for at in np.flatnonzero(pool == each).tolist()] for each in np.unique(pool)]
    merged = [labels for labels in merged if len(labels) > 1]
    values = {label: " + ".join(map(str, labels)) for labels in merged for label in labels}
    changes, remark = _forgetting(plan, list(values))
    yield Remedy(
        f"Pool {joined(' with '.join(map(quoted, labels)) for labels in merged)}, the most alike in their "
        f"covariates. Any other difference between them then counts as part of the effect.{remark}",
        {"recode": (*plan.recode, Recode(plan.study, values=values)), **changes},
    )


def _distances(empty: EmptyCells) -> np.ndarray:
    """Studies × studies: the sum of the squared standardised differences in the covariates."""
    columns = [
        pd.Series(each.values[empty.used])
        if isinstance(each, Numbers)
        else pd.get_dummies(each.codes[empty.used], dtype=float)
        for each in empty.covariates.values()
    ]
    x = pd.concat([pd.Series(np.zeros(len(empty.study_of_row))), *columns], axis=1, ignore_index=True)
    means = (x.groupby(empty.study_of_row).mean() / x.std().where(x.std() > 0)).to_numpy()
    return np.array([np.nansum((means - own) ** 2, axis=1) for own in means])


def _as_one_study(plan: Plan) -> list[Remedy]:
    if any(each.study is not None for each in plan.recode) or any(
        getattr(each, "study", None) is not None for each in plan.methods
    ):
        return []
    sentence = (
        "Treat all the rows as one study. Differences between the studies then count as part of the effect."
    )
    idle = {name: None for name in ("study_shares", "randomized") if getattr(plan, name) is not None}
    return [Remedy(sentence, {"study": None, **idle})]
