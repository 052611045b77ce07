"""The studies' shares within each subgroup.

If subgroups had different mixes of studies, a difference between the studies would pass for an interaction.
So they get the same shares: those of the main result, except that no study counts for more than five times
what it holds of any group in any subgroup. A study that lacks a group in a subgroup thus gets none.
"""

from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._data.layout import Cells

FEWEST_ROWS = 5  # of each group in a subgroup
_MOST_STRETCH = 5.0
# A small subgroup keeps its own mix, rather than leave the others less than this of the studies' shares.
_LEAST_KEPT = 0.5
_LEAST_KEPT_BY_TWO = 0.1


class StudyMix(NamedTuple):
    counts: Integers  # subgroups × groups × studies
    shares: Floats  # subgroups × studies; all 0 for a subgroup that is too small
    matched: Mask  # the subgroups that have the same shares

    @property
    def usable(self) -> Mask:
        return self.shares.sum(axis=1) > 0


def cell_totals(cells: Cells, codes: Integers, count: int, weight: Floats | None = None) -> Floats:
    """Subgroups × groups × studies."""
    places = (codes + 1) * len(cells) + cells.per_row(np.arange(len(cells)))
    totals = np.bincount(places, weight, (count + 1) * len(cells)).astype(float)
    return totals.reshape(count + 1, cells.groups, cells.studies)[1:]


def study_mix(cells: Cells, codes: Integers, count: int, weight: Floats, wanted: Floats) -> StudyMix:
    counts, totals = cell_totals(cells, codes, count).astype(int), cell_totals(cells, codes, count, weight)
    held = divide(totals, totals.sum(axis=2, keepdims=True), 0.0)
    own = np.minimum(wanted, _MOST_STRETCH * held.min(axis=1))

    def has_rows(subgroup: int, shares: Floats) -> bool:
        return bool(counts[subgroup][:, shares > 0].sum(axis=1).min() >= FEWEST_ROWS)

    own *= np.array([has_rows(*each) for each in enumerate(own)])[:, None]
    matched: list[int] = []
    for subgroup in np.argsort(-counts.sum(axis=2).min(axis=1), kind="stable").tolist():
        common = own[[*matched, subgroup]].min(axis=0)
        before = own[matched].min(axis=0).sum() if matched else 0.0
        least = _LEAST_KEPT_BY_TWO if len(matched) == 1 else _LEAST_KEPT * before
        if common.sum() > least and all(has_rows(each, common) for each in (*matched, subgroup)):
            matched.append(subgroup)
    if matched:
        own[matched] = own[matched].min(axis=0)
    return StudyMix(counts, divide(own, own.sum(axis=1, keepdims=True), 0.0), np.isin(range(count), matched))
