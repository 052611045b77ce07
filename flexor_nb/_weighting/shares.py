"""Chooses the study shares γ and group shares θ that maximise the sample ESS, within their bounds.

    ESS = (Σ w)² / Σ w²,    w = γ_s θ_z η(x) / δ_sz(x)

for tilt η and scores δ. Guha and Li (2024), section 2.2, alternate between η and the shares. Here η follows
the shares inside the objective, and SLSQP climbs it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from flexor_nb._arrays import Floats, Integers, row_blocks
from flexor_nb._data.layout import Cells
from flexor_nb._threads import muting

SMALLEST_FREE_SHARE = 0.001

Objective = Callable[[Floats], tuple[float, Floats]]
"""From the cells' shares to log ESS and its gradient."""


@dataclass(frozen=True, eq=False)
class ShareRule:
    """Bounds on each share. `observed` marks shares that were read off the data: off all the rows, or
    those of the group `among`."""

    low: Floats
    high: Floats
    observed: bool = False
    among: int | None = None

    @classmethod
    def fixed(cls, shares: Floats, observed: bool = False) -> "ShareRule":
        return cls(shares / shares.sum(), shares / shares.sum(), observed)

    @property
    def movable(self) -> Integers:
        """The places of the shares that have any room."""
        places = np.flatnonzero(self.high > self.low)
        pinned = len(places) < 2 or self.low.sum() > 1 - 1e-12 or self.high.sum() < 1 + 1e-12
        return places[:0] if pinned else places

    def nearest(self, wanted: Floats) -> Floats:
        """The shares within the bounds that are nearest to being in proportion to `wanted`."""

        def scaled(log_factor: float) -> Floats:
            return np.clip(wanted * np.exp(log_factor), self.low, self.high)

        if self.low.sum() > 1 - 1e-12:
            return self.low / self.low.sum()
        if self.high.sum() < 1 + 1e-12:
            return self.high / self.high.sum()
        return scaled(brentq(lambda log_factor: scaled(log_factor).sum() - 1, -200, 200, xtol=1e-14))


@dataclass(frozen=True, eq=False)
class Shares:
    study: Floats
    group: Floats
    paths: tuple[Floats, ...] = ()  # for each start, the best ESS so far at each step
    best_path: int = 0
    converged: bool = True

    @property
    def cell(self) -> Floats:
        return np.outer(self.group, self.study).ravel()


def optimal_tilt_objective(log_scores: Floats, cells: Cells, frequency: Floats, survey: Floats) -> Objective:
    """ESS when the tilt follows the shares, as FLEXOR's does."""
    # Inverse scores relative to each row's largest, so that none overflows.
    inverse = np.empty_like(log_scores)
    for rows in row_blocks(log_scores.shape[1], len(cells)):
        np.exp(np.maximum(log_scores[:, rows].min(axis=0) - log_scores[:, rows], -300), out=inverse[:, rows])
    own = cells.own(inverse) * survey
    own /= own[frequency > 0].max()

    def objective(shares: Floats) -> tuple[float, Floats]:
        # The sums of the weights and of their squares change with a share through its own cell's rows, and
        # through every row's tilt.
        powers, through_tilt = np.empty((2, len(own))), np.zeros((2, len(cells)))
        numerators = cells.per_row(shares)
        for rows in row_blocks(len(own), 2 * len(cells)):
            tilt = 1 / (shares**2 @ inverse[:, rows])
            weights = numerators[rows] * own[rows] * tilt
            np.multiply(frequency[rows], weights, out=powers[0, rows])
            np.multiply(powers[0, rows], weights, out=powers[1, rows])
            through_tilt += (powers[:, rows] * tilt) @ inverse[:, rows].T
        by_cell = np.array([cells.sums(each) for each in powers])
        total, squares = by_cell.sum(axis=1)
        slopes = by_cell / shares - 2 * shares * through_tilt
        return 2 * np.log(total) - np.log(squares), 2 * (slopes[0] / total - slopes[1] / squares)

    return objective


def fixed_tilt_objective(weights: Floats, cells: Cells, frequency: Floats) -> Objective:
    """ESS when each row's weight is `weights` times its cell's share."""
    first, second = cells.sums(frequency * weights), cells.sums(frequency * weights**2)

    def objective(shares: Floats) -> tuple[float, Floats]:
        total, squares = shares @ first, shares**2 @ second
        return 2 * np.log(total) - np.log(squares), 2 * (first / total - shares * second / squares)

    return objective


def starting_points(study: ShareRule, group: ShareRule, totals: Floats) -> list[Shares]:
    """Observed, equal, and observed squared: none depends on the order of the labels."""
    starts: list[Shares] = []
    for power in (1.0, 0.0, 2.0):
        start = Shares(study.nearest(totals.sum(axis=0) ** power), group.nearest(totals.sum(axis=1) ** power))
        if not any(np.allclose(start.cell, earlier.cell) for earlier in starts):
            starts.append(start)
    return starts


def maximise_ess(objective: Objective, study: ShareRule, group: ShareRule, starts: list[Shares]) -> Shares:
    climbs = [_climb(objective, study, group, start) for start in starts]
    heights = np.array([climb.paths[0][-1] for climb in climbs])
    # Among equal peaks take the first, so that rounding does not pick the winner.
    best = int(np.argmax(heights >= heights.max() * (1 - 1e-10)))
    paths = tuple(climb.paths[0] for climb in climbs)
    return Shares(climbs[best].study, climbs[best].group, paths, best, climbs[best].converged)


def _climb(objective: Objective, study: ShareRule, group: ShareRule, start: Shares) -> Shares:
    studies = len(start.study)
    everything = np.r_[start.study, start.group]
    free = np.r_[study.movable, studies + group.movable].astype(int)
    # log ESS bends about as 1/share, so in these units it is nearly round.
    unit = np.sqrt(np.maximum(everything[free], 0.01))
    latest: dict[bytes, tuple[float, Floats]] = {}

    def unpack(point: Floats) -> Shares:
        shares = everything.copy()
        shares[free] = point * unit
        return Shares(shares[:studies], shares[studies:])

    def loss(point: Floats) -> tuple[float, Floats]:
        if point.tobytes() not in latest:
            shares = unpack(point)
            value, by_cell = objective(shares.cell)
            grid = by_cell.reshape(-1, studies)
            latest[point.tobytes()] = -value, -np.r_[shares.group @ grid, grid @ shares.study][free] * unit
        return latest[point.tobytes()]

    first = everything[free] / unit
    path = [loss(first)[0]]
    sums = np.array([side * unit for side in (free < studies, free >= studies) if side.any()])
    low, high = np.r_[study.low, group.low][free] / unit, np.r_[study.high, group.high][free] / unit
    with muting(RuntimeWarning):  # older SciPy says when a step passes a bound by a rounding error
        result = minimize(
            loss,
            first,
            jac=True,
            method="SLSQP",
            bounds=list(zip(low, high, strict=True)),
            constraints={
                "type": "eq",
                "fun": lambda point: sums @ (point - first),
                "jac": lambda point: sums,
            },
            callback=lambda point: path.append(loss(np.clip(point, low, high))[0]),
            options={"ftol": 1e-15, "maxiter": 500},
        )
    found = unpack(np.clip(result.x, low, high)) if result.fun <= path[0] else start
    found = Shares(study.nearest(found.study), group.nearest(found.group))
    path.append(-objective(found.cell)[0])
    out_of_steps = result.nit >= 500
    return Shares(
        found.study,
        found.group,
        (np.maximum.accumulate(np.exp(-np.array(path))),),
        converged=not out_of_steps,
    )
