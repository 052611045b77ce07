"""The random-effects summary of each comparison's effects in the studies."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._estimation.strata.random_effects import random_effects
from flexor_nb._pipeline.strata.effects import StratumEffects

_NAMES = ["method", "outcome", "estimand", "contrast", "group", "reference"]
_MORE_NAMES = ["outcome_2", "category", "point"]
_FIGURES = [
    *("estimate", "std_error", "conf_low", "conf_high"),
    *("tau2", "i2_percent", "q", "p_value", "prediction_low", "prediction_high"),
]


class Heterogeneity(NamedTuple):
    table: pd.DataFrame
    weights: Floats  # lines × studies: each one's part in the summary, or NaN


def heterogeneity(studies: StratumEffects) -> Heterogeneity:
    lines = studies.overall.table[studies.compared].reset_index(drop=True)
    values, errors, tested = studies.values("estimate"), studies.values("error"), studies.tested
    # A ratio of values that can be negative may have no logarithm.
    logged = lines["contrast"].isin(["ratio", "odds_ratio"]).to_numpy() & ((values > 0) | ~tested).all(axis=1)
    figures, weights = np.full((len(lines), len(_FIGURES)), np.nan), np.full(values.shape, np.nan)
    for line in np.flatnonzero(tested.sum(axis=1) > 1):
        kept = tested[line]
        effects, spread = values[line, kept], errors[line, kept]
        if logged[line]:
            effects, spread = np.log(effects), spread / effects
        pooled = random_effects(effects, spread, studies.overall.level)
        ends = np.array([pooled.estimate, *pooled.interval, *pooled.prediction])
        with np.errstate(over="ignore"):
            estimate, low, high, *prediction = np.exp(ends) if logged[line] else ends
        error = pooled.error * estimate if logged[line] else pooled.error
        spreads = pooled.tau2, pooled.i2_percent, pooled.q, studies.tests[line, 2]
        figures[line], weights[line, kept] = (
            (estimate, error, low, high, *spreads, *prediction),
            pooled.weights,
        )
    numbers = pd.DataFrame(figures, columns=_FIGURES).assign(studies=tested.sum(axis=1), log_scale=logged)
    return Heterogeneity(pd.concat([lines[_NAMES], numbers, lines[_MORE_NAMES]], axis=1), weights)
