"""Every estimand in every group, with the joint uncertainty of them all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._estimation.estimand import Estimand

Inverter = Callable[[Floats], Floats]
"""From signed critical values to the ends of a quantile's interval."""


@dataclass(frozen=True, eq=False)
class GroupEstimates:
    """Arrays are estimands × groups.

    Each column of `covariance_root` is in units of its estimate's standard error, and sums of products of
    columns are correlations. They are influences or centred replicates; nothing later needs to know
    which.
    """

    estimands: Sequence[Estimand]
    values: Floats
    errors: Floats  # NaN where there is no standard error
    covariance_root: Floats  # anything × estimands × groups
    degrees_of_freedom: Floats
    counts: Integers
    ess: Floats
    effective_units: Floats  # the same of the sampling units: the effective number of clusters, if any
    tied: Mask  # quantiles that move by whole steps
    slopes: Floats  # the change in an estimate for each unit of its pseudo-outcome's mean
    tail_shortfalls: Floats
    small_sample: bool = False
    inverters: Mapping[tuple[int, int], Inverter] = field(default_factory=dict)
    replicates: Floats | None = None  # replicates × estimands × groups
    overlap: Floats | None = None  # groups × groups: how far the same clusters carry their variances
    tables: Sequence["GroupEstimates"] = ()  # if these are pooled, those of each completed table

    @cached_property
    def correlation(self) -> Floats:
        """Between the groups, for each estimand."""
        by_estimand = self.covariance_root.transpose(1, 0, 2)
        correlation = by_estimand.transpose(0, 2, 1) @ by_estimand
        np.einsum("ekk->ek", correlation)[:] = 1.0  # also where nothing varies
        return correlation

    @cached_property
    def scales(self) -> Integers:
        return np.array([estimand.scale for estimand in self.estimands])

    def select(self, groups: Sequence[int]) -> "GroupEstimates":
        """Some of the groups, from a sandwich."""
        arrays: dict[str, Any] = {
            each.name: value[..., list(groups)]
            for each in fields(self)
            if isinstance(value := getattr(self, each.name), np.ndarray)
        }
        if self.overlap is not None:
            arrays["overlap"] = self.overlap[np.ix_(groups, groups)]
        inverters = {(e, groups.index(k)): invert for (e, k), invert in self.inverters.items() if k in groups}
        tables = tuple(each.select(groups) for each in self.tables)
        return replace(self, inverters=inverters, tables=tables, **arrays)

    @property
    def usable(self) -> Mask:
        return np.isfinite(self.values) & np.isfinite(self.errors)


def normalised(covariance_root: Floats) -> Floats:
    """Scales each column to length 1, in place, and returns the lengths. Squares would overflow first."""
    largest = np.maximum(covariance_root.max(axis=0), -covariance_root.min(axis=0))
    covariance_root /= np.where(largest > 0, largest, 1.0)
    lengths = np.sqrt(np.einsum("n...,n...->...", covariance_root, covariance_root))
    covariance_root /= np.where(lengths > 0, lengths, 1.0)
    return largest * lengths


def compressed(covariance_root: Floats) -> Floats:
    """No more rows than columns, and the same sums of products."""
    flat = covariance_root.reshape(len(covariance_root), -1)
    if len(flat) <= flat.shape[1]:
        return covariance_root
    values, vectors = np.linalg.eigh(flat.T @ flat)
    return (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(-1, *covariance_root.shape[1:])
