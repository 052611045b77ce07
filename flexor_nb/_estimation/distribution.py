"""A weighted CDF F and its quantile Q(q), the smallest observed value at which F reaches q.

The interval is Woodruff's (1952): Q(q ± t · s), where s is the standard error of F at the estimate.
"""

from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Mask, weighted_quantiles

# The density is read off the 95 % interval, whatever the level, so that a standard error is one number.
_DENSITY_CRITICAL = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Distribution:
    """One outcome in one group, and the level of the quantile wanted."""

    level: float
    values: Floats
    ordered: Floats
    cumulative: Floats

    @property
    def estimate(self) -> float:
        return float(weighted_quantiles(self.ordered, self.cumulative, self.level))

    def _step(self) -> tuple[float, float, int]:
        """The CDF just below the estimate and at it, and the rows that are tied there."""
        start, stop = (int(np.searchsorted(self.ordered, self.estimate, side)) for side in ("left", "right"))
        return (self.cumulative[start - 1] if start else 0.0), self.cumulative[stop - 1], stop - start

    def indicator(self) -> Mask:
        """The event whose probability stands for the CDF at the quantile. With ties that is whichever
        side of the step is nearer the level, and never one that holds for all rows or for none."""
        below, at, tied = self._step()
        lower_side = below > 0 and (at >= 1 or (tied > 1 and self.level - below < at - self.level))
        return (self.values < self.estimate) if lower_side else (self.values <= self.estimate)

    def quantiles(self, shifts: Floats) -> Floats:
        """At the level plus each shift."""
        return weighted_quantiles(self.ordered, self.cumulative, self.level + shifts)

    def is_tied(self, cdf_error: float) -> bool:
        """Whether several rows share the estimate, and their step of the CDF is wider than its margin of
        error."""
        below, at, tied = self._step()
        return tied > 1 and at - below >= _DENSITY_CRITICAL * cdf_error

    def inverse_density(self, cdf_error: float) -> float:
        margin = _DENSITY_CRITICAL * cdf_error
        levels = np.clip(self.level + np.array([-margin, margin]), 0, 1)
        if levels[1] <= levels[0]:
            return 0.0
        low, high = self.quantiles(np.array([-margin, margin]))
        if not self.is_tied(cdf_error):
            return (high - low) / (levels[1] - levels[0])
        # A tied estimate moves by whole steps, so its error must reach the interval's far end, and by
        # √2 more, since in a difference two such steps add up. The width under the CDF joined at
        # mid-steps keeps it above zero when the interval is one value.
        last = np.r_[self.ordered[1:] != self.ordered[:-1], True]
        tops = self.cumulative[last]
        smooth = np.ptp(np.interp(levels, tops - np.diff(tops, prepend=0) / 2, self.ordered[last])) / 2
        return float(np.hypot(2**0.5 * max(self.estimate - low, high - self.estimate), smooth) / margin)
