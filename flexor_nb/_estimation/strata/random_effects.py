"""The random-effects summary of k effects y with variances v: y ~ N(μ, v + τ²).

τ² maximises the restricted likelihood (REML). With weights w = 1 / (v + τ²),

    μ = Σ w y / Σ w        se² = Σ w (y − μ)² / ((k − 1) Σ w)        Q = Σ (y − ȳ)² / v
    I² = τ² / (τ² + s²)    s² = (k − 1) Σ v⁻¹ / ((Σ v⁻¹)² − Σ v⁻²)

where ȳ is μ at τ² = 0. The interval is μ ± t se, and the prediction interval μ ± t √(τ² + se²), both on
k − 1 degrees of freedom. Sources: Hartung and Knapp (2001) for se; Higgins and Thompson (2002) for I².
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from flexor_nb._arrays import Floats


class RandomEffects(NamedTuple):
    estimate: float
    error: float
    interval: tuple[float, float]
    prediction: tuple[float, float]
    tau2: float
    i2_percent: float
    q: float
    weights: Floats  # they sum to 1


def random_effects(effects: Floats, errors: Floats, level: float) -> RandomEffects:
    """Of two effects or more, with errors above 0."""
    count, unit = len(effects), float(np.median(errors))
    centre = float(effects[np.argmin(errors)])
    y, v = (effects - centre) / unit, (errors / unit) ** 2
    tau2 = _restricted_maximum(y, v)
    weights = 1 / (v + tau2)
    weights /= weights.sum()
    mean = weights @ y
    variance = weights @ (y - mean) ** 2 / (count - 1)
    typical = (count - 1) / ((1 / v) @ (1 - (1 / v) / np.sum(1 / v)))
    critical = -stdtrit(count - 1, (1 - level) / 2)

    def around(half: float) -> tuple[float, float]:
        return float(centre + unit * (mean - half)), float(centre + unit * (mean + half))

    return RandomEffects(
        float(centre + unit * mean),
        float(unit * variance**0.5),
        around(critical * variance**0.5),
        around(critical * (tau2 + variance) ** 0.5),
        tau2 * unit**2,
        float(100 * tau2 / (tau2 + typical)),
        float(np.sum((y - np.average(y, weights=1 / v)) ** 2 / v)),
        weights,
    )


def _restricted_maximum(y: Floats, v: Floats) -> float:
    """The likelihood can have several peaks, so each is found from a grid of its slope."""

    def fit(tau2: Floats | float) -> tuple[Floats, Floats, Floats]:
        w = 1 / (v + np.asarray(tau2)[..., None])
        total = w.sum(axis=-1)
        return w, total, (y - (w @ y / total)[..., None]) ** 2

    def slope(tau2: Floats | float) -> Floats:
        w, total, squares = fit(tau2)
        return np.sum(w**2 * squares, axis=-1) - total + np.sum(w**2, axis=-1) / total

    def likelihood(tau2: float) -> float:
        w, total, squares = fit(tau2)
        return float(np.log(w).sum() - np.log(total) - w @ squares)

    grid = np.r_[0.0, np.geomspace(1e-4 * v.min(), 10 * (np.ptp(y) ** 2 + v.max()), 120)]
    rising = slope(grid) > 0
    peaks = [
        brentq(lambda tau2: float(slope(tau2)), grid[at], grid[at + 1], xtol=1e-14)
        for at in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(max([0.0, *peaks], key=likelihood))
