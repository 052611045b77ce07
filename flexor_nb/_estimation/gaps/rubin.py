"""Rubin's rules, for the estimates Q and variances U of m completed tables.

    estimate = mean Q        B = var Q        T = mean U + (1 + 1/m) B        λ = (1 + 1/m) B / T
    1/ν = λ² / (m − 1) + (ν₀ + 3) / ((ν₀ + 1) ν₀ (1 − λ))
    fraction of missing information = λ + (1 − λ) · 2 / (ν + 3)

T is the pooled variance, ν its degrees of freedom, and ν₀ those of one complete table.
Sources: Rubin (1987), and Barnard and Rubin (1999) for ν.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, divide
from flexor_nb._estimation.groups import GroupEstimates, Inverter, compressed, normalised
from flexor_nb._messages.errors import DataError

# With more, the first table's correlations stand for all. Each line's own error is still exact.
_MOST_ESTIMATES_TO_STACK = 1_000


class Pooled(NamedTuple):
    estimate: Floats
    error: Floats
    degrees_of_freedom: Floats
    missing_information: Floats


def rubin(estimates: Floats, errors: Floats, freedom: Floats) -> Pooled:
    """The tables are along the first axis. An estimate that any table lacks has no pooled value."""
    count = len(estimates)
    estimate, deviations = _mean_and_deviations(estimates)
    between = np.hypot.reduce(deviations, axis=0)
    error = np.hypot(np.hypot.reduce(errors, axis=0) / count**0.5, between)
    share = np.nan_to_num(divide(between, error, 0.0)) ** 2
    inverse = np.mean(1 / freedom, axis=0)  # so that infinite degrees of freedom need no special case
    of_observed = inverse * (1 + 3 * inverse) / (1 + inverse) / np.maximum(1 - share, 1e-12)
    # Barnard and Rubin's tends to 0 where the tables' own errors are 0, as a tied quantile's can be.
    pooled_freedom = np.maximum(divide(1.0, share**2 / (count - 1) + of_observed, np.inf), 1.0)
    information = np.where(np.isnan(error), np.nan, share + (1 - share) * 2 / (pooled_freedom + 3))
    return Pooled(estimate, error, pooled_freedom, information)


def _mean_and_deviations(estimates: Floats) -> tuple[Floats, Floats]:
    """The deviations' squares sum to (1 + 1/m) B. Tables that agree give exactly their own value."""
    count = len(estimates)
    with np.errstate(invalid="ignore"):
        shifts = np.where(estimates == estimates[0], 0.0, estimates - estimates[0])
        mean = shifts.mean(axis=0)
        return estimates[0] + mean, (shifts - mean) * np.sqrt((1 + 1 / count) / (count - 1))


def pooled_groups(tables: Sequence[GroupEstimates]) -> GroupEstimates:
    """The groups' values with their joint covariance, within and between the tables. Each line of a result is
    then pooled on its own scale, from `tables`. One table is returned as it is."""
    if len(tables) == 1:
        return tables[0]
    if len({tuple(each[:5] for each in its.estimands) for its in tables}) > 1:
        raise DataError(
            "The completed tables do not give the same estimands: a level of an outcome, or a time that was "
            "chosen from the data, differs between them. Merge rare levels, or give the time."
        )

    def stacked(name: str) -> Floats:
        return np.array([getattr(each, name) for each in tables])

    values, first = stacked("values"), tables[0]
    pooled = rubin(values, stacked("errors"), stacked("degrees_of_freedom"))
    deviations = _mean_and_deviations(values)[1]
    root = np.nan_to_num(deviations, posinf=0.0, neginf=0.0)
    unit = np.where(pooled.error > 0, pooled.error, 1.0)
    root /= unit
    correlated = tables if first.values.size <= _MOST_ESTIMATES_TO_STACK else tables[:1]
    for each in correlated:
        within = each.covariance_root * np.nan_to_num(each.errors / unit / len(correlated) ** 0.5)
        root = compressed(np.concatenate([root, within]))
    normalised(root)
    between = np.hypot.reduce(deviations, axis=0)
    inverters: dict[tuple[int, int], Inverter] = {
        place: partial(
            _widened, [each.inverters[place] for each in tables], pooled.estimate[place], between[place]
        )
        for place in first.inverters
        if all(place in each.inverters for each in tables)
    }
    return replace(
        first,
        values=pooled.estimate,
        errors=pooled.error,
        covariance_root=root,
        degrees_of_freedom=pooled.degrees_of_freedom,
        counts=stacked("counts").mean(axis=0).round().astype(int),
        tied=stacked("tied").mean(axis=0) >= 0.5,
        inverters=inverters,
        replicates=None if first.replicates is None else np.concatenate(stacked("replicates")),
        overlap=None if first.overlap is None else stacked("overlap").mean(axis=0),
        tables=tuple(tables),
        **{
            name: stacked(name).mean(axis=0)
            for name in ("ess", "effective_units", "slopes", "tail_shortfalls")
        },
    )


def _widened(inverters: Sequence[Inverter], estimate: float, between: float, critical: Floats) -> Floats:
    """A quantile's interval is lopsided, so each of its arms takes the variance between tables by itself."""
    arms = _mean_and_deviations(np.array([invert(critical) for invert in inverters]))[0] - estimate
    return estimate + np.sign(critical) * np.hypot(arms, critical * between)
