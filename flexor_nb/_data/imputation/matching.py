"""One step of the chained equations: predictive mean matching, within a Bayesian bootstrap.

The donors, the rows that have the value, get weights ω ~ Exp(1), one for each sampling unit. The value's
features T are regressed on the predictors X with those weights and a ridge λ:

    B = (X' Ω X + diag λ)⁻¹ X' Ω T

A row with a gap takes the value of one of the donors whose X B is nearest to its own, drawn in proportion
to ω. So both B and the donors vary between tables as far as the data leave them uncertain.

A number is matched on its predicted mean and on its best-predicted curve, which keeps a U-shaped relation
to an outcome. A category is matched on the predicted chances of its levels.
Sources: Little (1988) for the matching, and Rubin and Schenker (1986) for the bootstrap.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from flexor_nb._arrays import Floats, Integers, row_blocks

_MOST_DIMENSIONS = 5
_FEWEST_DONORS, _MOST_DONORS = 3, 10
_ROWS_PER_DONOR = 30


def predicted_scores(
    x: Floats, penalties: Floats, donors: Integers, features: Floats, weights: Floats, is_number: bool
) -> Floats:
    """Rows × dimensions, for `x` of predictors × rows. `features` and `weights` are the donors'."""
    root, features = np.sqrt(weights), features - weights @ features / weights.sum()
    gram, crossed = np.diag(penalties), np.zeros((len(x), features.shape[1]))
    for rows in row_blocks(len(donors), len(x)):
        rooted = x[:, donors[rows]] * root[rows]
        gram += rooted @ rooted.T
        crossed += rooted @ (features[rows] * root[rows, None])
    slopes = cho_solve(cho_factor(gram, check_finite=False), crossed, check_finite=False)
    explained = crossed.T @ slopes
    if not is_number:
        return x.T @ (slopes @ np.linalg.eigh(explained)[1][:, ::-1][:, :_MOST_DIMENSIONS])
    curve = slopes[:, 1:] @ np.linalg.eigh(explained[1:, 1:])[1][:, -1:]
    return x.T @ np.column_stack([slopes[:, 0], curve])


def matched_donors(
    of_donors: Floats, of_recipients: Floats, weights: Floats, generator: np.random.Generator
) -> Integers:
    """For each recipient's scores, a donor. Donors with the same scores all have their chance."""
    from scipy.spatial import KDTree

    keys = (of_donors @ np.exp(np.arange(of_donors.shape[1]) / 3)).round(9)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf))
    sizes = np.diff(starts, append=len(order))
    reached = np.r_[0.0, np.cumsum(weights[order])]
    totals = reached[starts + sizes] - reached[starts]

    wanted = min(max(len(order) // _ROWS_PER_DONOR, _FEWEST_DONORS), _MOST_DONORS)
    tree = KDTree(of_donors[order[starts]], balanced_tree=False, compact_nodes=False)
    near = tree.query(of_recipients, min(wanted, len(starts)))[1].reshape(len(of_recipients), -1)
    is_needed = np.cumsum(sizes[near], axis=1) - sizes[near] < wanted
    chances = np.cumsum(totals[near] * is_needed, axis=1)
    among_ties, within_tie = generator.random((2, len(near)))
    tie = near[np.arange(len(near)), (chances < among_ties[:, None] * chances[:, -1:]).sum(axis=1)]
    drawn = np.searchsorted(reached, reached[starts[tie]] + within_tie * totals[tie], side="right") - 1
    return order[np.minimum(drawn, len(order) - 1)]
