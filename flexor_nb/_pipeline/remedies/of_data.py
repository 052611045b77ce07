"""Remedies that change which columns and rows are used."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from flexor_nb._data.clusters import groups_without_replication, in_one_cluster, label_codes
from flexor_nb._data.columns import Labels, read_covariate, read_labels
from flexor_nb._data.encoding import is_missing
from flexor_nb._data.sample import survey_weights
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Remedy, listed, quoted
from flexor_nb._pipeline.remedies.case import Case
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Classifier, Logit, Scores, Target


def _without(items: Iterable[Hashable], unwanted: Iterable[Hashable]) -> list[Hashable]:
    unwanted = set(unwanted)
    return [item for item in items if item not in unwanted]


def leave_out_covariates(case: Case) -> Iterator[Remedy]:
    plan, names = case.plan, case.finding.facts["columns"]
    kept, mps = _without(plan.covariates or (), names), plan.mps
    if case.has_tilt or len(kept) == len(plan.covariates or ()):
        return
    if isinstance(mps, Logit):
        pairs = [pair for pair in mps.interactions if set(pair).isdisjoint(names)]
        mps = replace(mps, splines=_without(mps.splines, names), interactions=pairs)
    elif not isinstance(mps, Scores) and all(each.covariate in names for each in case.sample.design.columns):
        mps = Logit()  # a classifier needs a column
    unrecorded = "predicts the outcome or the group, and not both"
    innocent = {
        "covariate_unrecorded": unrecorded,
        "covariate_borrowed": unrecorded,
        "covariate_barely_recorded": unrecorded,
        "covariate_restates_group": "restates the group or follows from it",
        "covariate_restates_study": "restates the study or follows from it",
        "covariate_numbers_rows": "numbers the rows",
    }[case.finding.code]
    yield Remedy(
        f"Take {listed(names)} out of the covariates. That is right for a column that only {innocent}. For "
        "a true confounder it would hide this finding and leave the result confounded.",
        {"covariates": kept, "categorical": _without(plan.categorical, names), "mps": mps},
    )


def name_study(case: Case) -> Iterator[Remedy]:
    (name,) = case.finding.facts["columns"]
    yield Remedy("Take each file as a study.", {"study": name})


def as_category(case: Case) -> Iterator[Remedy]:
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


def name_cluster(case: Case) -> Iterator[Remedy]:
    sample, (name,) = case.sample, case.finding.facts["columns"]
    codes = label_codes(sample.frame[name], sample.positions)
    if codes.min() >= 0:
        is_cross_fitted = isinstance(case.plan.mps, Classifier)
        obstacles = in_one_cluster if is_cross_fitted else groups_without_replication
        if not len(obstacles(replace(sample.cells, clusters=codes))):
            sentence = f"Treat the rows that share a value of {quoted(name)} as one cluster."
            yield Remedy(sentence, {"cluster": name})
    yield Remedy(
        f"Say that rows which share a value of {quoted(name)} are unrelated. No number changes, so this is "
        "right only if you know that they are.",
        {"independent": True},
    )


def _has_outside(plan: Plan) -> bool:
    return any(isinstance(method, Target) and method.data is not None for method in plan.methods)


def keep_incomplete_rows(case: Case) -> Iterator[Remedy]:
    plan, sample = case.plan, case.sample
    # Given scores, a tilt and an outside sample were all made to suit the complete rows.
    if plan.missing != "drop" or case.has_tilt or isinstance(plan.mps, Scores) or _has_outside(plan):
        return
    labels = [read_labels(sample.frame[plan.group], "group").codes]
    labels += [] if plan.study is None else [read_labels(sample.frame[plan.study], "study").codes]
    kept = (np.min(labels, axis=0) >= 0) & (survey_weights(sample.frame, plan.sample_weight) > 0)
    kept &= ~case.weighed.prepared.coding.repaired.dropped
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


def put_rows_back(case: Case) -> Iterator[Remedy]:
    names, exclude = case.finding.facts["outcomes"], case.plan.exclude or {}
    kept = {name: labels for name, labels in exclude.items() if name not in names}
    yield Remedy(f"Keep the rows whatever their {listed(names)}.", {"exclude": kept})


def no_subgroups(case: Case) -> Iterator[Remedy]:
    names, given = case.finding.facts["columns"], case.plan.subgroups or ()
    kept = _without(given, names)
    yield Remedy(
        f"Take {listed(names)} out of the subgroups.",
        {"subgroups": {name: given[name] for name in kept} if isinstance(given, Mapping) else kept},
    )
