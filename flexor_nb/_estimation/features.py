"""The features Φ(y) of one group's rows, and the function ψ of their weighted means.

    T = ψ(m),   m = Σ w Φ(y) / Σ w,   φ_i = ∇ψ(m) · (Φ(y_i) − m)

This is the estimator of Guha and Li (2024), section 3. Φ is features × rows × estimands.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Mask, divide


@dataclass(frozen=True, eq=False)
class Features:
    """`phi` is zero where a row is not `seen`. `psi` takes means with the features on the first axis."""

    phi: Floats
    seen: Mask
    psi: Callable[[Floats], Floats]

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


@dataclass(frozen=True, eq=False)
class UserFeatures(Features):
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
