"""The Wald test that k correlated estimates are all equal.

With d the k − 1 differences from the first estimate and V their covariance, Q = dᵀ V⁻¹ d. It is χ² on k − 1
degrees of freedom if the variances are known. If each has ν_g degrees of freedom, then by Welch (1951)

    F = Q / (k − 1) / (1 + 2 (k − 2) A / (k² − 1)),    A = Σ_g (1 − p_g)² / ν_g

on k − 1 and (k² − 1) / (3 A) degrees of freedom, where p_g is group g's share of the total precision.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from flexor_nb._arrays import Floats
from flexor_nb._estimation.few_clusters import combined_freedom


class EqualityTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def equality_test(
    values: Floats, errors: Floats, correlation: Floats, freedom: Floats, overlap: Floats | None = None
) -> EqualityTest:
    """χ² when the variances are known, and Welch's F when they have finite degrees of freedom.

    Estimates that share clusters, by `overlap`, have estimated correlations too. They get Hotelling's F, on
    the fewest degrees of freedom that the difference of any two has.
    """
    count = len(values)
    untestable = EqualityTest(np.nan, max(count - 1, 0), np.nan)
    if count < 2 or not (np.isfinite(values).all() and np.isfinite(errors).all() and errors.any()):
        return untestable
    differences = np.eye(count)[1:] - np.eye(count)[0]
    relative = errors / errors.max()
    covariance = differences @ (correlation * np.outer(relative, relative)) @ differences.T
    if np.linalg.matrix_rank(covariance, hermitian=True) < count - 1:
        return untestable
    gaps = differences @ values / errors.max()
    statistic = float(gaps @ np.linalg.solve(covariance, gaps))
    if overlap is not None and np.triu(overlap, 1).any():
        pairs = np.array([np.isin(range(count), pair) for pair in combinations(range(count), 2)])
        fewest = max(combined_freedom(pairs * relative**2, freedom, overlap).min(), count - 1)
        left = fewest - count + 2
        return EqualityTest(
            statistic, count - 1, float(fdtrc(count - 1, left, statistic * left / (fewest * (count - 1))))
        )
    precision = 1 / np.maximum(relative, 1e-8) ** 2
    noise = np.sum((1 - precision / precision.sum()) ** 2 / freedom)
    if noise == 0:
        return EqualityTest(statistic, count - 1, float(chdtrc(count - 1, statistic)))
    f = statistic / (count - 1) / (1 + 2 * (count - 2) * noise / (count**2 - 1))
    return EqualityTest(statistic, count - 1, float(fdtrc(count - 1, (count**2 - 1) / (3 * noise), f)))
