"""Curves and products of the covariates, as functions that can be evaluated on any rows.

A *variable* v is a z-scored column or a study's indicator. A *piece* is one function of one variable:

    line  clip(v, −4, 4)      step  1[v > k]       hinge  max(±(v − k), 0), away from 0
    square  v²                log   log |v − k|,   for a knot k

A *term* is a centred piece, or the product of two or three.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from flexor_nb._arrays import Floats, Integers

Shape = Literal["line", "step", "hinge", "square", "log"]

_SHAPES: dict[Shape, Callable[[Floats, Floats], Floats]] = {
    # Clipped, or the product of two outliers would be all that a term shows.
    "line": lambda v, knot: np.clip(v, -4.0, 4.0),
    "step": lambda v, knot: v > knot,
    "hinge": lambda v, knot: np.maximum(np.copysign(1.0, knot) * (v - knot), 0.0),
    "square": lambda v, knot: v * v,
    # The knot lies beyond the short tail, on the far side of 0 from the long one.
    "log": lambda v, knot: np.log(np.maximum(np.sign(knot) * (knot - v), 1e-6)),
}
_FEWEST_ROWS_BEYOND_A_KNOT = 5
_SKEWED = 1.0


class Piece(NamedTuple):
    shape: Shape
    variable: int
    knot: float = 0.0


Term = tuple[Piece, ...]


class Knots:
    """Where a numeric variable can be cut: between two of its values, with a few rows on each side."""

    def __init__(self, variable: int, values: Floats) -> None:
        self.variable = variable
        ordered = np.sort(values)
        below = np.flatnonzero(np.diff(ordered) > 1e-9) + 1
        self.is_curved = len(below) > 1  # through two values, any curve is a line
        below = below[np.minimum(below, len(values) - below) >= _FEWEST_ROWS_BEYOND_A_KNOT]
        self.cuts, self.levels = (ordered[below - 1] + ordered[below]) / 2, below / len(values)
        centred = ordered - ordered.mean()
        skewness = (centred**2 @ centred) / max((centred @ centred) ** 1.5, 1e-300) * len(values) ** 0.5
        self.log_knot = None
        if self.is_curved and abs(skewness) > _SKEWED:
            # Beyond the end of the short tail, by as much as its last twentieth spans.
            tail = ordered if skewness > 0 else ordered[::-1]
            others = tail[np.abs(tail - tail[0]) > 1e-9]
            self.log_knot = float(2 * tail[0] - others[len(others) // 20])

    def _nearest(self, shape: Shape, levels: Floats) -> list[Piece]:
        cuts = self.cuts
        if len(cuts) > len(levels):
            exact = np.interp(levels, self.levels, np.arange(len(cuts)))
            # A tie goes to the cut nearer the mean, so that a change of sign changes nothing.
            places = np.rint(exact - 1e-6 * np.sign(np.interp(levels, self.levels, cuts))).astype(int)
            cuts = cuts[np.unique(places)]
        return [Piece(shape, self.variable, cut) for cut in cuts.tolist()]

    def even_steps(self, count: int) -> list[Piece]:
        return self._nearest("step", np.arange(1, count + 1) / (count + 1))

    def steps(self, count: int) -> list[Piece]:
        """Closer together in the tails, where a threshold marks few people and a small miss is a large
        part of them."""
        return self._nearest("step", np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2)

    def bends(self, count: int) -> list[Piece]:
        hinges = self._nearest("hinge", ndtr(np.linspace(-2.4, 2.4, count + 2)[1:-1]))
        log = [] if self.log_knot is None else [Piece("log", self.variable, self.log_knot)]
        return [*hinges, Piece("square", self.variable), *log]


@dataclass(frozen=True, eq=False)
class Terms:
    """`factors` has a row for each term: the places of its pieces, padded with −1."""

    by_shape: Sequence[tuple[Shape, Integers, Floats]]  # the variables and knots of the pieces, in order
    centres: Floats
    factors: Integers

    @classmethod
    def centred_on(cls, terms: Sequence[Term], variables: Floats) -> "Terms":
        pieces = sorted({piece for term in terms for piece in term})
        place = {piece: at for at, piece in enumerate(pieces)}
        factors = np.array([[*map(place.get, term), -1, -1][:3] for term in terms], dtype=int).reshape(-1, 3)
        by_shape = [
            (shape, np.array([each.variable for each in its]), np.array([[each.knot] for each in its]))
            for shape in sorted(_SHAPES)
            if (its := [piece for piece in pieces if piece.shape == shape])
        ]
        raw = cls(by_shape, np.zeros((len(pieces), 1)), factors)
        return cls(by_shape, raw._pieces(variables).mean(axis=1, keepdims=True), factors)

    def _pieces(self, variables: Floats) -> Floats:
        values, start = np.empty((len(self.centres), variables.shape[1])), 0
        for shape, which, knots in self.by_shape:
            places = slice(start, start := start + len(which))
            np.subtract(_SHAPES[shape](variables[which], knots), self.centres[places], out=values[places])
        return values

    def values(self, variables: Floats) -> Floats:
        """Terms × rows, from variables × rows."""
        pieces = self._pieces(variables)
        values = pieces[self.factors[:, 0]]
        for factor in self.factors.T[1:]:
            values[factor >= 0] *= pieces[factor[factor >= 0]]
        return values
