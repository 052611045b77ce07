"""Cumulative incidence (Aalen and Johansen, 1978). With one kind of event it is 1 − Kaplan and Meier's curve.

    h_j = d_j / Y_j        S_j = Π_{l ≤ j} (1 − h_l)        ΔF_j = S_{j−1} · (d_j of that kind) / Y_j

Each cell has its own curve, and a group's is the average of its cells' by their shares π of its weight. So
the longest study does not take over the tail. A risk and a restricted mean are sums T = Σ a_j ΔF_j, and

    ∂T/∂w_i = Σ_j k_ij / Y_j · [a_j S_{j−1} (dN_ij − Y_ij h_j, of that kind) − R_j (dN_ij − Y_ij h_j)]

where R_j = Σ_{l > j} a_l ΔF_l / (1 − h_j), dN_ij marks row i's event and Y_ij its being at risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, divide
from flexor_nb._estimation.survival.risk_sets import FollowUp, RiskSets

# A curve is carried flat past a cell's end only while the weight that is still free of events there, times
# the part of the period that it was not followed for, is below this. Later the curve has no value.
MOST_UNKNOWN = 0.02


class CellCurve:
    def __init__(self, sets: RiskSets, weight: Floats, kind: int) -> None:
        self.sets, self.kind, self.weight = sets, kind, weight
        self.total = float(weight @ (sets.kinds >= 0))
        events = sets.events(weight)
        self.per_weight = divide(1.0, np.maximum(sets.at_risk(weight), events), 0.0)
        self.hazard = events * self.per_weight
        self.hazard[self.hazard > 1 - 1e-12] = 1.0
        survival = np.r_[1.0, np.cumprod(1 - self.hazard)]
        self.before, self.last_survival = survival[:-1], float(survival[-1])
        self.steps = self.before * sets.events(weight, kind) * self.per_weight

    def derivatives(self, coefficients: Floats) -> Floats:
        """∂T/∂w for each line of `coefficients`, which is sums × times. The result is sums × rows."""
        sets, terms = self.sets, coefficients * self.steps
        later = np.zeros_like(terms)
        later[:, :-1] = terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
        later *= divide(self.per_weight, 1 - self.hazard, 0.0)
        by_row = sets.while_at_risk(later * self.hazard - terms * self.per_weight)
        places = sets.event_places
        own = coefficients[:, places] * ((self.before * self.per_weight)[places] * sets.is_of(self.kind))
        by_row[:, sets.event_rows] += (own - later[:, places]) * sets.event_factors
        return by_row


@dataclass(frozen=True, eq=False)
class GroupCurve:
    """The curve of a group's rows, or of one cell's."""

    cells: list[CellCurve]

    @classmethod
    def of(cls, follow_up: FollowUp, rows: slice, weight: Floats, kind: int) -> "GroupCurve":
        """`weight` is for the whole sample."""
        return cls([CellCurve(each, weight[each.rows], kind) for each in follow_up.within(rows)])

    @cached_property
    def shares(self) -> Floats:
        totals = np.array([each.total for each in self.cells])
        return divide(totals, totals.sum())

    def sums(self, times: Floats, areas: bool) -> Floats:
        """The risk at each time, or with `areas` the mean time before it that is lost to the event."""
        total = np.zeros(len(times))
        for share, cell in zip(self.shares, self.cells, strict=True):
            total += share * _cell_sums(cell, times, areas)
        return total if areas else np.where(total > 1 - 1e-12, 1.0, total)

    def pseudo_outcomes(self, times: Floats, areas: bool) -> Floats:
        """Rows × times: the influence functions of `sums`. They allow for the cells' shares too."""
        parts = []
        for cell in self.cells:
            ahead = times[:, None] - cell.sets.times
            coefficients = np.maximum(ahead, 0.0) if areas else (ahead >= 0).astype(float)
            parts.append(
                cell.total * cell.derivatives(coefficients) + _cell_sums(cell, times, areas)[:, None]
            )
        pseudo = np.hstack(parts).T
        # Rounding must not pass for variation.
        return pseudo if areas else np.where(self.sums(times, False) == 1, 1.0, pseudo)

    @cached_property
    def known_until(self) -> float:
        """The time at which Σ π S (1 − end / time), over the cells that have ended, reaches MOST_UNKNOWN."""
        ends = np.array([each.sets.end for each in self.cells])
        left = np.nan_to_num(self.shares) * [each.last_survival for each in self.cells]
        order = np.argsort(ends)[: np.isfinite(ends).sum()]
        mass, moment = np.cumsum(left[order]), np.cumsum(left[order] * ends[order])
        over = mass > MOST_UNKNOWN
        return float(np.min(moment[over] / (mass[over] - MOST_UNKNOWN), initial=np.inf))

    def by_event(self) -> tuple[Floats, Floats]:
        """The time of each row's event in order, as far as the curve is known, and the curve there."""
        times, rises = [], []
        for share, cell in zip(self.shares, self.cells, strict=True):
            sets = cell.sets
            rise = (cell.before * cell.per_weight)[sets.event_places] * sets.event_factors
            rises.append(share * rise * cell.weight[sets.event_rows] * sets.is_of(cell.kind))
            times.append(sets.exits[sets.event_rows])
        time, rise = np.concatenate(times), np.concatenate(rises)
        kept = np.flatnonzero((rise > 0) & (time <= self.known_until))
        kept = kept[np.argsort(time[kept])]
        return time[kept], np.cumsum(rise[kept])


def _cell_sums(cell: CellCurve, times: Floats, areas: bool) -> Floats:
    reached = np.searchsorted(cell.sets.times, times, "right")
    risks = np.r_[0.0, np.cumsum(cell.steps)][reached]
    return times * risks - np.r_[0.0, np.cumsum(cell.steps * cell.sets.times)][reached] if areas else risks
