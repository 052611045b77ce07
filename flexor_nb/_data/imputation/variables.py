"""A covariate or an outcome as the imputation model sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.columns import Numbers
from flexor_nb._data.encoding import Covariate, centre_and_scale

_KNOT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_MOST_LEVELS = 60  # rarer ones share the last indicator


@dataclass(frozen=True, eq=False)
class ModelVariable:
    """`lines` are its z-scored columns: one for a number, or indicators. They are columns × rows, and 0 in a
    gap."""

    lines: Floats
    known: Integers
    gaps: Integers
    is_number: bool
    is_outcome: bool
    is_named: bool = False  # the plan gives it a curve or a product

    @classmethod
    def of(
        cls, column: Covariate, positions: Integers, is_outcome: bool = False, is_named: bool = False
    ) -> "ModelVariable":
        if isinstance(column, Numbers):
            values = column.values[None, positions]
            absent = np.isnan(values[0])
        else:
            codes = column.codes[positions]
            absent, counts = codes < 0, np.bincount(codes[codes >= 0])
            common = np.sort(
                np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_LEVELS)]
            )
            values = (codes == common[int(len(common) == 2) :, None]).astype(float)
        known, lines = np.flatnonzero(~absent), np.zeros(values.shape)
        for line, its in zip(lines, values[:, known], strict=True) if len(known) else ():
            centre, scale = centre_and_scale(its, np.ones(len(known)))
            line[known] = (its - centre) / (scale or np.inf)
        return cls(lines, known, np.flatnonzero(absent), isinstance(column, Numbers), is_outcome, is_named)

    @cached_property
    def _hinges(self) -> tuple[Floats, Floats, Floats]:
        """The knots, and each hinge's mean and SD. Each points outwards, so that it describes one end."""
        line = self.lines[0, self.known] if self.is_number else np.zeros(1)
        knots = np.unique(np.quantile(line, _KNOT_QUANTILES, method="lower"))
        lowest_but_one = line[line > line.min()].min(initial=np.inf)  # "is zero", for a count
        knots = np.unique(np.where(knots == line.min(), lowest_but_one, knots))
        knots = knots[knots < line.max()]
        raw = _hinged(line, knots)
        return knots, raw.mean(axis=1, keepdims=True), raw.std(axis=1, keepdims=True)

    @property
    def bend_count(self) -> int:
        return len(self._hinges[0])

    def bends(self, line: Floats) -> Floats:
        """Z-scored hinges × rows."""
        knots, means, sds = self._hinges
        return (_hinged(line, knots) - means) / sds

    @cached_property
    def features(self) -> Floats:
        """Known rows × what matching should reproduce: the indicators, or the number and then its curves,
        which are made uncorrelated with it and with each other."""
        lines = self.lines[:, self.known]
        if not self.is_number:
            # Halfway to plain chances, so that the noise of a rare level does not decide the match.
            return (lines / np.sqrt(np.maximum(np.ptp(lines, axis=1, keepdims=True) / 2, 1.0))).T
        bends = self.bends(lines[0])
        bends -= np.outer(bends @ lines[0] / len(self.known), lines[0])
        variances, directions = np.linalg.eigh(bends @ bends.T / len(self.known))
        kept = variances > 1e-8
        return np.column_stack([lines[0], bends.T @ (directions[:, kept] / np.sqrt(variances[kept]))])


def _hinged(line: Floats, knots: Floats) -> Floats:
    return np.maximum((line - knots[:, None]) * np.where(knots < 0, -1.0, 1.0)[:, None], 0.0)
