"""Reweighing for missing outcomes: the calibration again, on the rows that have the outcome.

With r = 1 for those rows and 0 for the others, a row's base weight w becomes

    r · w · exp(a_sz + b_z · x)

where a and b give each cell its share and each group the pseudo-population's means, and any curves and
products are balanced with the penalty that they had. The scores, the tilt and the shares still come from all
the rows. The result is a weighting like any other, so its influences and replicates need nothing new.

It is right if the gaps are random given x and the cell, and if besides either the outcome is linear in what
is balanced, or the log of the chance of having it is. Source: Särndal and Lundström, Estimation in
Surveys with Nonresponse, 2005.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from flexor_nb._arrays import Floats, Mask
from flexor_nb._data.layout import Cells
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.measure import Linearisable, Linearised, Measure
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._messages.errors import FitError
from flexor_nb._weighting.weights import WeightFit, recalibrated


def studies_with_every_group(cells: Cells, seen: Mask) -> Mask:
    """Those in which each group has the outcome. A group that has it nowhere is not counted."""
    has = cells.grid(cells.sums(seen.astype(int))) > 0
    return np.all(has[has.any(axis=1)], axis=0)


@dataclass(eq=False)
class GapPattern:
    """The rows that are `seen`. Outcomes with the same gaps share one, and so one calibration."""

    cells: Cells
    seen: Mask
    _fits: WeakKeyDictionary[WeightFit, WeightFit] = field(default_factory=WeakKeyDictionary, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return GapPattern, (self.cells, self.seen)

    @cached_property
    def studies(self) -> Mask:
        """The others cannot have their share in every group, so they give it up."""
        return studies_with_every_group(self.cells, self.seen)

    def reweigh(self, weights: WeightFit) -> WeightFit:
        if weights.recipe.tilt is None:
            return weights
        if weights not in self._fits:
            empty = self.cells.sums(self.seen.astype(int)) == 0
            # An empty cell keeps its rows, so that the calibration is defined. No estimate reads them.
            self._fits[weights] = _light(
                recalibrated(weights, self.seen | self.cells.per_row(empty), self.studies)
            )
        return _light(self._fits[weights])


def _light(weights: WeightFit) -> WeightFit:
    """A copy without the Hessians, which for hundreds of outcomes would fill the memory."""
    assert weights.calibration is not None
    units = tuple(replace(unit) for unit in weights.calibrations)
    return replace(weights, calibration=replace(weights.calibration, units=units))


@dataclass(frozen=True, eq=False)
class Reweighed:
    """A measure whose estimands all have the same gaps. It is given the weights of all the rows."""

    measure: Measure
    gaps: GapPattern

    @property
    def estimands(self) -> Sequence[Estimand]:
        return self.measure.estimands

    def part(self, which: slice) -> "Reweighed":
        return Reweighed(self.measure.part(which), self.gaps)

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        piece = self.measure.linearise(rows, group, self.gaps.reweigh(weights), model)
        if self.gaps.studies.all() or weights.recipe.tilt is None:
            return piece
        cells = self.gaps.cells
        counted = cells.per_row(self.gaps.studies[cells.study_of_cell])[rows, None]
        return replace(piece, seen=piece.seen & counted)

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        values, reweighed = np.full((len(fits), len(self.estimands)), np.nan), {}
        for place, fit in enumerate(fits):
            try:
                reweighed[place] = self.gaps.reweigh(fit)
            except FitError:  # as when a cell drew no row that has the outcome
                continue
        if reweighed:
            values[list(reweighed)] = self.measure.replicate_values(
                rows, group, list(reweighed.values()), model
            )
        return values


def gaps_of(measure: Linearisable) -> GapPattern | None:
    """A measure that wraps another passes its `gaps` on."""
    return getattr(measure, "gaps", None)


def weights_of(measure: Linearisable, weights: WeightFit) -> WeightFit:
    """Those that the measure's estimates use."""
    return gaps.reweigh(weights) if (gaps := gaps_of(measure)) else weights
