"""What every kind of estimand provides. The sandwich, the bootstrap and the checks know nothing more.

A *measure* is a batch of estimands of one form. For one group's rows it gives the estimates T, and each
row's part in them: ∂T / ∂ log w_i = w_i φ_i, where φ is the influence function with the weights held
fixed, and the group's weights sum to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.distribution import Distribution
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._weighting.weights import WeightFit

_NUMBERS_PER_BATCH = 4_000_000
_MOST_IN_A_BATCH = 256  # more would only overflow the processor's cache


@dataclass(frozen=True, eq=False)
class Linearised:
    """One measure in one group. The arrays are rows × estimands."""

    values: Floats
    seen: Mask
    weight: Floats
    pseudo_outcomes: Floats  # φ plus any constant
    # With an outcome model: derivatives by the log of a row's weight in the population, and of its case
    # weight in the model. The latter is for the group's rows, or for all.
    by_population: Floats | None = None
    by_model: Floats | None = None
    # For a quantile, φ is that of the CDF there, and this turns the CDF's error into the quantile's.
    distributions: Sequence[Distribution | None] = ()
    # For an estimate that every group's rows move: all the rows × estimands, to be added to `by_weight`.
    by_every_weight: Floats | None = None
    # For a risk of 0: the share of the weight that was followed until its time.
    followed: Floats | None = None

    @cached_property
    def by_weight(self) -> Floats:
        kept = self.weight[:, None] * self.seen
        shares = divide(kept, kept.sum(axis=0), 0.0)
        return shares * (self.pseudo_outcomes - np.einsum("ne,ne->e", shares, self.pseudo_outcomes))


class Linearisable(Protocol):
    """All that the sandwich needs."""

    @property
    def estimands(self) -> Sequence[Estimand]: ...

    def linearise(
        self, rows: slice, group: int, weights: WeightFit, model: OutcomeModel | None
    ) -> Linearised:
        """`rows` are the group's, or with no model those of any cell."""


class Measure(Linearisable, Protocol):
    def part(self, which: slice) -> Self:
        """Some of its estimands."""

    def replicate_values(
        self, rows: slice, group: int, fits: Sequence[WeightFit], model: OutcomeModel | None
    ) -> Floats:
        """Fits × estimands."""


def in_batches(measures: Sequence[Measure], rows: int) -> list[Measure]:
    """The same estimands, in measures small enough that their features fit in memory."""
    size = max(1, min(_NUMBERS_PER_BATCH // rows, _MOST_IN_A_BATCH))
    return [
        measure.part(slice(start, start + size))
        for measure in measures
        for start in range(0, len(measure.estimands), size)
    ]
