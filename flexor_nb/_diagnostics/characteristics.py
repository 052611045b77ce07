"""A covariate in each group or study, as a journal's Table 1 describes it.

A number is skewed if |m₃ / m₂^1.5| > 1, where mₖ is the k-th central moment of all the rows used. It then
gets its median and quartiles. With equal weights those are interpolated, as in R and pandas; otherwise each
is where the weighted CDF reaches its level, or the midpoint if the CDF is flat there.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats, Integers, divide, effective_size
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import Covariate, centre_and_scale

_SKEWED = 1.0
_LEVELS = np.array([0.5, 0.25, 0.75])


@dataclass(frozen=True, eq=False)
class Characteristic:
    """Each array has a row for each unit: a group, a study or everyone.

    `figures` are the mean and SD; or the median and quartiles; or each level's share of the known values.
    """

    column: Hashable
    kind: Literal["mean", "median", "date", "levels"]
    levels: tuple[Hashable, ...]
    sizes: Integers
    known: Integers
    missing_share: Floats
    counts: Integers  # of each level
    figures: Floats
    is_whole: bool = False  # whether every value is a whole number


def characteristic(
    covariate: Covariate, positions: Integers, survey: Floats, weights: Floats, units: Sequence[Integers]
) -> Characteristic:
    """`units` index the rows at `positions`. The `survey` weights alone decide how it is described."""
    kind: Literal["mean", "median", "date", "levels"] = "levels"
    levels: tuple[Hashable, ...] = ()
    if isinstance(covariate, Labels):
        values = np.where(covariate.codes[positions] < 0, np.nan, covariate.codes[positions])
    else:
        values = covariate.values[positions]
    seen = ~np.isnan(values)
    recorded = values[seen]
    distinct = np.unique(recorded) if isinstance(covariate, Labels) else _if_two(recorded)
    if isinstance(covariate, Labels):
        levels = tuple(covariate.levels[int(code)] for code in distinct)
    elif any(each.code == "dates_as_days" for each in covariate.findings):
        kind = "date"
    elif len(distinct):
        levels = tuple(int(each) if each.is_integer() else each for each in distinct.tolist())
    else:
        kind = "median" if abs(skewness(recorded, survey[seen])) > _SKEWED else "mean"
    has_gaps = not seen.all()
    known = [rows[seen[rows]] for rows in units] if has_gaps else units
    counts = np.zeros((len(units), len(levels)), dtype=int)
    if kind == "levels":
        code_of_row = values == distinct[1] if len(distinct) == 2 else np.searchsorted(distinct, values)
        codes = [code_of_row[rows] for rows in known]
        counts = np.array([np.bincount(each, minlength=len(levels)) for each in codes])
        sums = np.array(
            [np.bincount(each, weights[rows], len(levels)) for each, rows in zip(codes, known, strict=True)]
        )
        figures = divide(sums, sums.sum(axis=1, keepdims=True), np.nan)
    else:
        describe = _mean_and_sd if kind == "mean" else median_and_quartiles
        figures = np.array([describe(values[rows], weights[rows]) for rows in known])
    return Characteristic(
        covariate.name,
        kind,
        levels,
        np.array(list(map(len, units))),
        np.array(list(map(len, known))),
        np.array([np.average(~seen[rows], weights=weights[rows]) if has_gaps else 0.0 for rows in units]),
        counts,
        figures,
        bool((recorded == np.floor(recorded)).all()),
    )


def _if_two(values: Floats) -> Floats:
    """A number with two values is a category, such as 0/1 for no and yes."""
    ends = np.unique([values.min(), values.max()]) if len(values) else values
    if np.isin(ends, (0, 1)).all():
        ends = np.array([0.0, 1.0])
    return ends if len(ends) == 2 and np.isin(values, ends).all() else ends[:0]


def skewness(values: Floats, weights: Floats) -> float:
    centre, scale = centre_and_scale(values, weights) if len(values) else (0.0, 0.0)
    if not scale:
        return 0.0
    z = (values - centre) / scale
    return float(np.average(z * z * z, weights=weights))


def _mean_and_sd(values: Floats, weights: Floats) -> Floats:
    """With equal weights the SD has ddof 1."""
    if not weights.sum():
        return np.full(2, np.nan)
    (mean, scale), ess = centre_and_scale(values, weights), effective_size(weights)
    return np.array([mean, scale * np.sqrt(ess / (ess - 1)) if ess > 1 + 1e-9 else np.nan])


def median_and_quartiles(values: Floats, weights: Floats) -> Floats:
    if not weights.sum():
        return np.full(3, np.nan)
    if np.ptp(weights) <= 1e-12 * weights.max():
        return np.quantile(values, _LEVELS)
    order = np.argsort(values)
    reached = np.cumsum(weights[order]) / weights.sum()
    lower, upper = (values[order[np.searchsorted(reached, _LEVELS + step)]] for step in (-1e-12, 1e-12))
    return lower / 2 + upper / 2
