"""The weights again within a study or a subgroup, starting from those of the main result.

Balance is exact where it can be had. Otherwise the calibration's penalty λ starts from its usual
value and is raised until the unit keeps half of its effective size, so that a target which is out of reach
does not pile the weight on a few rows.
"""

from dataclasses import replace

import numpy as np

from flexor_nb._arrays import Floats, Integers, effective_size, safe_log
from flexor_nb._weighting.calibration import PENALTY_PER_ROW, Calibrated, Dual, minimised, not_converged
from flexor_nb._weighting.soft_balance import CalibratedUnits
from flexor_nb._weighting.weights import WeightFit

_LEAST_KEPT = 0.5  # of the effective size, by a penalised fit
_PENALTY_STEPS = 4.0 ** np.arange(12)


def calibrate_stratum(
    x: Floats, weight: Floats, counts: Integers, shares: Floats, target: Floats
) -> Calibrated:
    def at_start(penalty: float) -> Calibrated:
        dual = Dual(x, safe_log(weight), counts, shares / shares.sum(), target, np.full(x.shape[1], penalty))
        return dual.at(np.zeros(x.shape[1]))

    start = at_start(0.0)
    if _is_within_range(x, target) and (exact := minimised(start)):
        return exact
    before = effective_size(start.normalised)
    for step in _PENALTY_STEPS:
        fit = minimised(at_start(step * PENALTY_PER_ROW / len(x)))
        if fit and effective_size(fit.normalised) >= _LEAST_KEPT * before:
            return fit
    raise not_converged()


def _is_within_range(x: Floats, target: Floats) -> bool:
    return bool(((x.min(axis=0) <= target + 1e-9) & (target - 1e-9 <= x.max(axis=0))).all())


def within_studies(weights: WeightFit) -> WeightFit:
    """Each cell by itself is brought to the population's means. Calibration by group balances the studies
    only together."""
    recipe = replace(weights.recipe, calibrate="cells", curves=None)
    cells, x, shares = recipe.cells, recipe.x[:, 1:], weights.shares.cell
    target = weights.population @ weights.population_x[:, 1:]
    units = tuple(
        calibrate_stratum(x[rows], weights.normalised[rows], cells.counts[cell], shares[cell], target)
        for cell, rows in recipe.units
    )
    normalised = np.concatenate([unit.normalised for unit in units]) * cells.per_row(shares)
    return replace(
        weights, recipe=recipe, normalised=normalised, calibration=CalibratedUnits(units, np.arange(0))
    )
