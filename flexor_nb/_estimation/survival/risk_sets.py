"""Who is at risk when. Every estimate of a time to an event is made from these sums.

    Y_j = Σ_i w_i k_ij 1[entry_i < t_j ≤ time_i]        d_j = Σ_i w_i k_ij 1[row i has an event at t_j]

Here t_j are a study's distinct event times, w the weights, and k any censoring weights. The times are sorted
once. After that, each sum over rows or over times is one pass, and nothing is rows × times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.layout import Cells


@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """One cell's k, which is constant from each of the `edges` among the event times to the next.

    In interval m, log k = `relative` · `baseline`[m] − `at_entry` − `centres`[m].
    """

    edges: Integers
    baseline: Floats  # intervals × periods
    relative: Floats  # rows × periods
    at_entry: Floats
    centres: Floats
    largest_log: float

    def __iter__(self) -> Iterator[tuple[int, int, Floats]]:
        for at, (first, last) in enumerate(pairwise(self.edges.tolist())):
            logs = self.relative @ self.baseline[at] - self.at_entry - self.centres[at]
            yield first, last, np.exp(np.minimum(logs, self.largest_log))


@dataclass(frozen=True, eq=False)
class RiskSets:
    """One cell. Its row i is at risk at `times[start[i]:stop[i]]`; without delayed entry `start` is None.

    `kinds` is 0 for a censored row, 1 or more for a kind of event, and -1 for a row without the outcome.
    """

    rows: slice
    times: Floats
    exits: Floats
    entries: Floats | None
    kinds: Integers
    start: Integers | None
    stop: Integers
    censoring: CensoringWeights | None = None

    @cached_property
    def end(self) -> float:
        """The last time at which the curve is known: for ever, if the last people all had an event."""
        last = np.fmax.reduce(self.exits)
        return float(last) if (self.kinds[self.exits == last] == 0).any() else np.inf

    @cached_property
    def event_rows(self) -> Integers:
        return np.flatnonzero(self.kinds > 0)

    @cached_property
    def event_places(self) -> Integers:
        """Among `times`, for each of `event_rows`."""
        return self.stop[self.event_rows] - 1

    @cached_property
    def event_factors(self) -> Floats:
        """k at the row's own event, for each of `event_rows`."""
        factors = np.ones(len(self.event_rows))
        for first, last, factor in self.censoring or ():
            inside = (self.event_places >= first) & (self.event_places < last)
            factors[inside] = factor[self.event_rows[inside]]
        return factors

    def is_of(self, kind: int) -> Floats:
        """1 or 0, for each of `event_rows`."""
        return (self.kinds[self.event_rows] == kind).astype(float)

    def events(self, weight: Floats, kind: int | None = None) -> Floats:
        """d, of one kind or of all."""
        own = weight[self.event_rows] * self.event_factors
        counted = own if kind is None else own * self.is_of(kind)
        return np.bincount(self.event_places, counted, len(self.times)).astype(float)

    def at_risk(self, weight: Floats) -> Floats:
        if self.censoring is None:
            return self._at_risk(weight)
        return np.concatenate([self._at_risk(weight * k)[first:last] for first, last, k in self.censoring])

    def _at_risk(self, weight: Floats) -> Floats:
        def later(places: Integers) -> Floats:
            return np.bincount(places, weight, len(self.times) + 1)[:0:-1].cumsum()[::-1]

        if self.start is None:
            return later(self.stop)
        staying = later(self.stop)
        left = staying - later(self.start)
        return np.where(left > 1e-13 * staying, left, 0.0)  # what rounding leaves of an empty set

    def while_at_risk(self, per_time: Floats) -> Floats:
        """For each row, Σ_j k_ij g_j over the times when it is at risk. g has the times on its last axis."""
        totals = np.zeros((*per_time.shape[:-1], len(self.times) + 1))
        np.cumsum(per_time, axis=-1, out=totals[..., 1:])
        if self.censoring is None:
            sums = totals.take(self.stop, axis=-1)
            return sums if self.start is None else sums - totals.take(self.start, axis=-1)
        sums = np.zeros((*per_time.shape[:-1], len(self.stop)))
        for first, last, factor in self.censoring:
            start = [first] if self.start is None else self.start.clip(first, last)
            sums += factor * (totals.take(self.stop.clip(first, last), axis=-1) - totals.take(start, axis=-1))
        return sums

    def followed_at(self, times: Floats) -> Integers:
        """The number of rows at risk at each time."""
        seen = self.kinds >= 0
        counts = seen.sum() - np.searchsorted(np.sort(self.exits[seen]), times)
        if self.entries is not None:
            late = np.sort(self.entries[seen & (self.entries > 0)])
            counts -= len(late) - np.searchsorted(late, times)
        return counts


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One outcome's risk sets, for every cell."""

    cells: Cells
    sets: list[RiskSets]

    @classmethod
    def of(cls, cells: Cells, exits: Floats, kinds: Integers, entries: Floats | None) -> "FollowUp":
        sets: dict[int, RiskSets] = {}
        for study in range(cells.studies):
            own = {cell: cells.slices[cell] for cell in range(study, len(cells), cells.studies)}
            times = np.unique(np.concatenate([exits[rows][kinds[rows] > 0] for rows in own.values()]))
            for cell, rows in own.items():
                seen, start = kinds[rows] >= 0, None
                if entries is not None:
                    start = _times_up_to(times, entries[rows]) * (seen & (entries[rows] > 0))
                stop = _times_up_to(times, exits[rows]) * seen
                its_entries = None if entries is None else entries[rows]
                sets[cell] = RiskSets(rows, times, exits[rows], its_entries, kinds[rows], start, stop)
        return cls(cells, [sets[cell] for cell in range(len(cells))])

    def within(self, rows: slice) -> list[RiskSets]:
        """Those of a group's rows, or of one cell's."""
        return [each for each in self.sets if rows.start <= each.rows.start < rows.stop]

    def seen(self, rows: slice) -> Mask:
        return np.concatenate([each.kinds >= 0 for each in self.within(rows)])


def _times_up_to(times: Floats, values: Floats) -> Integers:
    """Searching in order stays in the processor's cache, and is several times as fast on many rows."""
    order = np.argsort(values)
    counts = np.empty(len(values), dtype=np.intp)
    counts[order] = np.searchsorted(times, values[order], "right")
    return counts
