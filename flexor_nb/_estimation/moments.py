"""Estimands that are a function ψ of weighted means of features Φ.

A measure is a batch of such estimands of one form. Features are features × rows × estimands.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._estimation.estimand import Estimand


@dataclass(frozen=True, eq=False)
class Features:
    """`phi` is zero where a row is not `seen`. `psi` takes means with the features on the first axis."""

    phi: Floats
    seen: Mask
    psi: Callable[[Any], Any]

    def means(self, weight: Floats, values: Floats | None = None) -> Floats:
        """Weighted means over the rows seen, for one vector of weights or a stack of them."""
        totals = weight.sum(axis=-1, keepdims=True) if self.seen.all() else weight @ self.seen
        return divide(weight @ (self.phi if values is None else values), totals)

    def value(self, means: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self.psi(means)
        return np.where(np.isfinite(values), values, np.nan)

    def gradient(self, means: Floats, weight: Floats) -> Floats:
        """ψ's derivative by each mean. A complex step makes it exact, with no formula to get wrong."""
        step = 1e-30
        with np.errstate(all="ignore"):
            rises = [self.psi(means + 1j * step * unit[:, None]).imag for unit in np.eye(len(means))]
        return np.nan_to_num(np.array(rises) / step, posinf=0.0, neginf=0.0)


def _variance(mean: Any, square: Any) -> Any:
    variance = square - mean * mean
    # Well below 0 is no rounding error: an outcome model has predicted an impossible variance.
    return np.select([variance.real < -1e-9, variance.real <= 1e-14 * square.real], [np.nan, 0.0], variance)


def _snapped(mean: Any, rounding: Floats) -> Any:
    """A replicate that drew no events has a share of exactly 0, not 1e-18, or a ratio to it would explode."""
    for edge in (0.0, 1.0):
        mean = np.where(np.abs(mean.real - edge) < rounding, mean - mean.real + edge, mean)
    return mean


def _centred(values: Floats, seen: Mask) -> tuple[Floats, Floats, Floats]:
    """Values near 0 and within ±1, their centre and their unit. Moments of raw values near 1e9 cancel."""
    values = np.where(seen, values, np.nan)
    low, high = np.nan_to_num(np.fmin.reduce(values)), np.nan_to_num(np.fmax.reduce(values))
    centre = np.clip(np.nansum(values / np.maximum(seen.sum(axis=0), 1), axis=0), low, high)
    unit = np.maximum(high - centre, centre - low)
    return np.nan_to_num(divide(values - centre, unit, 0.0), copy=False), centre, unit


def _stacked(columns: Sequence[Floats], rows: slice) -> Floats:
    return np.array([column[rows] for column in columns], dtype=float).T


@dataclass(frozen=True, eq=False)
class Moments:
    """Each estimand's name says what to make of its column, or of its pair of columns."""

    estimands: Sequence[Estimand]
    first: Sequence[Floats]
    second: Sequence[Floats] = ()

    def part(self, which: slice) -> "Moments":
        return Moments(self.estimands[which], self.first[which], self.second[which])

    def features(self, rows: slice) -> Features:
        name, values = self.estimands[0].name, _stacked(self.first, rows)
        if self.second:
            return _pair_features(name, values, _stacked(self.second, rows))
        seen = ~np.isnan(values)
        y, centre, unit = _centred(values, seen)
        if name in ("mean", "cdf"):
            return Features(y[None], seen, lambda m: _snapped(centre + unit * m[0], 1e-14 * unit))
        forms: dict[str, Callable[[Any], Any]] = {
            "variance": lambda m: unit**2 * _variance(*m),
            "sd": lambda m: unit * np.sqrt(_variance(*m)),
            "cv": lambda m: unit * np.sqrt(_variance(*m)) / (centre + unit * m[0]),
        }
        return Features(np.stack([y, y * y]), seen, forms[name])


def _pair_features(name: str, first: Floats, second: Floats) -> Features:
    seen = ~(np.isnan(first) | np.isnan(second))
    (a, _, unit_a), (b, _, unit_b) = _centred(first, seen), _centred(second, seen)
    if name == "covariance":
        return Features(np.stack([a, b, a * b]), seen, lambda m: unit_a * unit_b * (m[2] - m[0] * m[1]))

    def correlation(m: Any) -> Any:
        value = (m[2] - m[0] * m[1]) / np.sqrt(_variance(m[0], m[3]) * _variance(m[1], m[4]))
        size = np.abs(value.real)
        return np.select([size > 1 + 1e-6, size > 1 - 1e-13], [np.nan, np.sign(value.real)], value)

    return Features(np.stack([a, b, a * b, a * a, b * b]), seen, correlation)


@dataclass(frozen=True, eq=False)
class _UserFeatures(Features):
    def gradient(self, means: Floats, weight: Floats) -> Floats:
        """Central differences along the features' principal axes, the only ways that data move their
        means. Steps along each feature alone would leave the range of a ψ such as √(m₂ − m₁²)."""
        share = weight * self.seen[:, 0]
        if not (share.any() and np.isfinite(means).all()):
            return np.zeros_like(means)
        share = share / share.sum()
        phi = self.phi[:, :, 0]
        deviations = (phi - (phi @ share)[:, None]) * np.sqrt(share)
        spreads = np.linalg.norm(deviations, axis=1)
        spreads[spreads <= 1e-14 * np.abs(means[:, 0])] = 0
        axes, lengths, _ = np.linalg.svd(divide(deviations, spreads[:, None], 0.0), full_matrices=False)
        gradient, step = np.zeros(len(means)), 1e-4
        for axis, length in zip(axes.T[lengths > 1e-10], lengths, strict=False):
            move = (step * length * axis * spreads)[:, None]
            rise = (self.value(means + move) - self.value(means - move))[0]
            gradient += rise / (2 * step * length) * divide(axis, spreads, 0.0)
        return gradient[:, None]


@dataclass(frozen=True, eq=False)
class UserMoments:
    """One estimand from the user's own Φ (rows × features) and ψ."""

    estimands: Sequence[Estimand]
    phi: Floats
    psi: Callable[[Floats], float]

    def part(self, which: slice) -> "UserMoments":
        return self

    def features(self, rows: slice) -> Features:
        seen = ~np.isnan(self.phi[rows].sum(axis=1, keepdims=True))

        def psi(means: Floats) -> Floats:
            flat = means.reshape(len(means), -1).T
            values = [self.psi(vector.copy()) if np.isfinite(vector).all() else np.nan for vector in flat]
            return np.reshape(values, means.shape[1:])

        return _UserFeatures(np.where(seen, self.phi[rows], 0.0).T[:, :, None], seen, psi)
