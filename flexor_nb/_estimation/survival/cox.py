"""Cox's model on the group alone, weighted and stratified by study, with Breslow's rule for ties.

    U(β) = Σ_j (d_j − D_j p_j) = 0,        p_jg ∝ Y_jg exp(β_g)

The sum is over each study's event times. d_j and Y_j have an entry for each group, and D_j = Σ_g d_jg. Other
kinds of event count as censored, so the hazard is that of one cause. Row i of group g has the influence
w_i I⁻¹ ∂U/∂w_i, where I is the information (Lin and Wei, 1989; Binder, 1992) and

    ∂U/∂w_i = Σ_j k_ij (e_g − p_j) (dN_ij − Y_ij exp(β_g) D_j / Σ Y_j exp(β))

The test of a constant ratio is the score test of a slope on the events' order in time, with the same robust
variance (after Grambsch and Therneau, 1994).
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.survival.risk_sets import RiskSets

_MOST_STEPS = 40
_LARGEST_LOG_RATIO = 15.0  # beyond it the likelihood has no maximum
_TOLERANCE = 1e-7  # of a Newton step, which leaves an error of about its square


class CoxFit:
    """`strata` has each study's cells, in the order of the groups, and `weight` is for the whole sample.

    Only the events in `period` count. Arrays are groups × the strata's times, one after another.
    """

    def __init__(
        self,
        strata: Sequence[Sequence[RiskSets]],
        weight: Floats,
        kind: int,
        period: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self.strata, self.weight, self.kind = strata, weight, kind
        self.times = np.concatenate([cells[0].times for cells in strata])
        self.at_risk = np.hstack([[each.at_risk(weight[each.rows]) for each in cells] for cells in strata])
        self.events = np.hstack(
            [[each.events(weight[each.rows], kind) for each in cells] for cells in strata]
        )
        # An event says nothing about the ratio once the other groups have no one left.
        self.counted = (self.times > period[0]) & (self.times <= period[1]) & ((self.at_risk > 0).sum(0) > 1)
        self.events *= self.counted
        self.has_events: Mask = self.events.sum(axis=1) > 0
        self.free = np.flatnonzero(self.has_events)[1:]
        self.totals = self.events.sum(axis=0)
        self.log_hazards = self._solved()

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.log_hazards).any())

    def _chances(self, log_hazards: Floats) -> tuple[Floats, Floats]:
        """p, and the baseline hazard. A group with no events has a hazard of 0."""
        chances = self.at_risk * np.where(self.has_events, np.exp(log_hazards), 0.0)[:, None]
        per_weight = divide(1.0, chances.sum(axis=0), 0.0)
        chances *= per_weight
        return chances, self.totals * per_weight

    def _information(self, chances: Floats, totals: Floats) -> Floats:
        expected = chances[self.free] * totals
        return np.diag(expected.sum(axis=1)) - expected @ chances[self.free].T

    def _solved(self) -> Floats:
        """Each group's β, which is 0 for the first that has events. NaN where there is none."""
        beta, observed = np.zeros(len(self.events)), self.events.sum(axis=1)
        for _ in range(_MOST_STEPS if len(self.free) else 0):
            chances, _ = self._chances(beta)
            information = self._information(chances, self.totals)
            if np.linalg.eigvalsh(information)[0] <= 1e-12 * observed.sum():
                break
            step = np.linalg.solve(information, (observed - chances @ self.totals)[self.free])
            longest = np.abs(step).max()
            beta[self.free] += step / max(longest, 1.0)
            if longest < _TOLERANCE:
                return np.where(self.has_events, beta, np.nan)
            if np.ptp(beta) > _LARGEST_LOG_RATIO:
                break
        return np.full(len(beta), np.nan)

    def _cells(self) -> Iterator[tuple[int, RiskSets, slice]]:
        start = 0
        for cells in self.strata:
            times = slice(start, start := start + len(cells[0].times))
            yield from ((group, each, times) for group, each in enumerate(cells) if self.has_events[group])

    def _scores(self, chances: Floats, baseline: Floats, multiplier: Floats) -> Floats:
        """Free groups × rows: w ∂U/∂w, with each time's term multiplied."""
        scores = np.zeros((len(self.free), len(self.weight)))
        for group, sets, times in self._cells():
            gaps = ((self.free == group)[:, None] - chances[self.free, times]) * multiplier[times]
            own = sets.while_at_risk(gaps * baseline[times]) * -np.exp(self.log_hazards[group])
            own[:, sets.event_rows] += gaps[:, sets.event_places] * (
                sets.event_factors * sets.is_of(self.kind)
            )
            scores[:, sets.rows] = own * self.weight[sets.rows]
        return scores

    @cached_property
    def influences(self) -> Floats:
        """Groups × rows: ∂β / ∂ log w."""
        influences = np.zeros((len(self.events), len(self.weight)))
        if self.is_defined:
            chances, baseline = self._chances(self.log_hazards)
            scores = self._scores(chances, baseline, self.counted.astype(float))
            influences[self.free] = np.linalg.inv(self._information(chances, self.totals)) @ scores
        return influences

    def trend(self) -> tuple[Floats, Floats, float]:
        """The score of a slope on time, each row's influence on it, and the time by which half the events
        had happened. The fit must be defined."""
        order = np.argsort(self.times, kind="stable")
        share = np.r_[0.0, np.cumsum(self.totals[order])] / self.totals.sum()
        ordered, ranks = self.times[order], np.empty(len(order))
        ranks[order] = sum(share[np.searchsorted(ordered, ordered, side)] for side in ("left", "right")) / 2
        ranks = (ranks - 0.5) * self.counted
        chances, baseline = self._chances(self.log_hazards)
        influences = self._scores(chances, baseline, ranks)
        influences -= self._information(chances, self.totals * ranks) @ self.influences[self.free]
        score = ((self.events - chances * self.totals) @ ranks)[self.free]
        return score, influences, float(ordered[np.searchsorted(share[1:], 0.5)])
