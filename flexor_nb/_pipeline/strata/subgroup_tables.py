"""Subgroups as a table and as findings."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._messages.findings import Finding, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import rows, say
from flexor_nb._pipeline.strata.study_mix import FEWEST_ROWS
from flexor_nb._pipeline.strata.subgroups import Subgroups

_OTHER_STUDIES = "other studies"


def holm(p_values: Floats) -> Floats:
    """Adjusted along the first axis. A test that could not be made is not counted."""
    order = np.argsort(p_values, axis=0)
    left = np.isfinite(p_values).sum(axis=0) - np.arange(len(p_values))[:, None]
    stepped = np.maximum.accumulate(np.take_along_axis(p_values, order, axis=0) * left, axis=0)
    return np.take_along_axis(np.minimum(stepped, 1.0), np.argsort(order, axis=0), axis=0)


def subgroup_table(shown: Sequence[Subgroups], family: Sequence[Subgroups]) -> pd.DataFrame:
    """The tests of interaction are adjusted over the `family`, which holds those `shown`."""
    adjusted = dict(zip(family, holm(np.array([each.effects.tests[:, 2] for each in family])), strict=True))
    tables = []
    for each in shown:
        table = each.effects.table("subgroup", "interaction")
        table.insert(1, "by", pd.Series(labels([each.split.column] * len(table)), dtype=object))
        notes = np.where(_notes(each) == "", each.effects.reasons, _notes(each))
        table = table.assign(p_interaction_adjusted=adjusted[each].repeat(len(each.split.labels)))
        table = table.assign(tested=each.effects.tested.ravel(), note=notes.ravel().tolist())
        tables.append(table.set_axis(np.arange(len(table)) // len(each.split.labels)))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _notes(subgroups: Subgroups) -> np.ndarray:
    """For each subgroup, what sets it apart."""
    mix = subgroups.mix
    fewest = mix.counts.sum(axis=2).min(axis=1)
    return np.select(
        [
            mix.counts.sum(axis=(1, 2)) == 0,
            fewest == 0,
            fewest < FEWEST_ROWS,
            ~mix.usable,
            ~subgroups.has_estimates,
            ~mix.matched | subgroups.mixes_differ,
        ],
        [
            "no rows",
            "lacks a group",
            "too few rows",
            "too few rows within studies",
            "could not be fitted",
            _OTHER_STUDIES,
        ],
        "",
    )


def subgroup_findings(subgroups: Subgroups, sample: Sample) -> Iterator[Finding]:
    split, mix, effects = subgroups.split, subgroups.mix, subgroups.effects
    name, notes = quoted(split.column), _notes(subgroups).tolist()

    def among(which: Sequence[bool] | np.ndarray) -> list[Hashable]:
        return [label for label, its in zip(split.labels, which, strict=True) if its]

    if absent := int((subgroups.codes < 0).sum()):
        message = say("In no subgroup: {} with no value of {}.", rows(absent), name)
        yield new_finding("note", "subgroup_unknown", message, columns=[split.column], rows=[absent])
    if lost := among(~subgroups.has_estimates):
        causes = joined(f"{quoted(label)} ({notes[split.labels.index(label)]})" for label in lost)
        message = say(
            "There is no effect for {} of {}. A subgroup needs a few rows of every group, within the same "
            "studies. Merge it with another, or use wider bands.",
            f"subgroup {causes}",
            name,
        )
        yield new_finding("note", "subgroup_too_small", message, columns=[split.column], levels=lost)
    if len(split.labels) == 1:
        message = say("{} has one value in the rows used, so there is no interaction to test.", name)
        yield new_finding("note", "subgroup_too_small", message, columns=[split.column], levels=split.labels)
    if apart := among(~effects.balanced.all(axis=0) & subgroups.has_estimates):
        smd = np.where(effects.balanced, 0.0, effects.estimates.imbalance.smd[effects.places[0]])
        worst = np.unravel_index(np.nanargmax(smd), smd.shape)
        term = effects.estimates.imbalance.least_balanced[effects.places[0]][worst]
        message = say(
            "In subgroup {} of {}, the groups could not be made alike, most of all in {}. Its effect may be "
            "confounded, and is left out of the test of interaction. The main result does not depend on it.",
            listed(apart),
            name,
            term,
        )
        yield new_finding(
            "warning",
            "subgroup_unbalanced",
            message,
            columns=[split.column],
            levels=apart,
            values=[smd[worst]],
        )
    if subgroups.mixes_differ:
        message = say(
            "The subgroups of {} come from different studies, so any other difference between those studies "
            "passes for an interaction. The main result does not depend on it.",
            name,
        )
        yield new_finding("warning", "subgroup_follows_study", message, columns=[split.column])
    elif own := among([note == _OTHER_STUDIES for note in notes]):
        message = say(
            "Subgroup {} of {} is found in too few of the studies to share the others' mix of them. Its "
            "effect is for its own studies, and is left out of the test of interaction.",
            listed(own),
            name,
        )
        yield new_finding("note", "subgroup_own_studies", message, columns=[split.column], levels=own)
    if mix.matched.sum() > 1 and len(dropped := np.flatnonzero(mix.shares[mix.matched][0] == 0)):
        studies = [sample.studies[at] for at in dropped.tolist()]
        message = say(
            "Study {} lacks a group in some subgroup of {}. It is left out of them all, so that they have "
            "the same mix of studies.",
            listed(studies),
            name,
        )
        yield new_finding(
            "note", "subgroup_without_studies", message, columns=[split.column], studies=studies
        )
