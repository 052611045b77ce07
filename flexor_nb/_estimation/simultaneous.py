"""Intervals and p-values that hold for a whole family of rows at once.

    max-t    the level's quantile of max |Z|, for normal Z with the rows' correlations
    Scheffé  the root of that quantile of χ² with one degree of freedom for each group

Both rules work on tail probabilities, so each row keeps its own degrees of freedom.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from flexor_nb._arrays import Floats, row_blocks


def scheffe(groups: int, level: float, p_values: Floats) -> tuple[float, Floats]:
    """The tail for each end, and adjusted p-values, over every linear combination of the groups."""
    return float(ndtr(-np.sqrt(chdtri(groups, 1 - level)))), chdtrc(groups, ndtri(p_values / 2) ** 2)


def max_t(covariance_root: Floats, level: float, p_values: Floats) -> tuple[float, Floats]:
    """The same over the columns of `covariance_root`, from seeded draws of their largest |z|."""
    lengths = np.linalg.norm(covariance_root, axis=0)
    covariance_root = covariance_root[:, lengths > 0] / lengths[lengths > 0]
    count = covariance_root.shape[1]
    if count < 2:
        return (1 - level) / 2, p_values
    if count <= 1_000:
        # The symmetric root is unique, so the draws do not depend on the order of the data's rows.
        values, vectors = np.linalg.eigh(covariance_root.T @ covariance_root)
        covariance_root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    draws = int(np.clip(2e9 // covariance_root.size, 5_000, 200_000))
    generator, largest = np.random.default_rng(0), np.empty(draws)
    for block in row_blocks(draws, count):
        normal = generator.standard_normal((block.stop - block.start, len(covariance_root)))
        largest[block] = np.abs(normal @ covariance_root).max(axis=1)
    largest.sort()
    # The truth lies between no adjustment and Bonferroni's, which bounds the draws' noise in the far tail.
    tail = np.clip(ndtr(-np.quantile(largest, level)), (1 - level) / (2 * count), (1 - level) / 2)
    beyond = (draws - np.searchsorted(largest, -ndtri(p_values / 2)) + 1) / (draws + 1)
    return float(tail), np.clip(beyond, p_values, np.minimum(count * p_values, 1.0))
