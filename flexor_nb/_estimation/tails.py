"""How far an estimate depends on values so rare that a group may well have none of them.

A group of effective size n lacks the most extreme 1/n of the values about a third of the time. Its estimate
and its standard error are then both too small, and nothing in its own rows shows it. The other groups'
rows do. With every group's pseudo-outcomes z-scored and pooled, that shortfall is

    |mean of the top 1/n + mean of the bottom 1/n| / (√n · SD of the rest)

standard errors. A moderate one counts as 0 for a group that has a value as extreme as that tail's mean,
since its interval is then wide enough. docs/validation.md sets it beside the intervals' coverage.
"""

from collections.abc import Sequence

import numpy as np

from flexor_nb._arrays import Floats, divide
from flexor_nb._estimation.measure import Linearised

_FEWEST_EFFECTIVE_ROWS = 10
_EVEN_WITH_THE_TAIL = 1.6
_NEGLIGIBLE = 0.25  # a largest z-score, over √n


def tail_shortfalls(pieces: Sequence[Linearised], ess: Floats) -> Floats:
    """Estimands × groups, like `ess`."""
    by_group = list(map(_z_scores, pieces))
    scores, seen = np.vstack(by_group), np.vstack([each.seen for each in pieces])
    shortfalls, largest = np.zeros(ess.shape), np.maximum(scores.max(axis=0), -scores.min(axis=0))
    at_risk = (ess >= _FEWEST_EFFECTIVE_ROWS) & (largest[:, None] > _NEGLIGIBLE * np.sqrt(ess))
    for estimand in np.flatnonzero(at_risk.any(axis=1)):
        ordered = np.sort(scores[seen[:, estimand], estimand])
        for group in np.flatnonzero(at_risk[estimand]):
            size = ess[estimand, group]
            count = max(round(len(ordered) / size), 1)
            low, high = ordered[:count].mean(), ordered[-count:].mean()
            shortfall = abs(low + high) / max(size**0.5 * ordered[count:-count].std(), 1e-3)
            own = by_group[group][:, estimand]
            lacks_tail = own.max() < high if high > -low else own.min() > low
            shortfalls[estimand, group] = shortfall * (lacks_tail or shortfall > _EVEN_WITH_THE_TAIL)
    return shortfalls


def _z_scores(piece: Linearised) -> Floats:
    """0 where a row lacks the outcome."""
    values, count = (
        np.where(piece.seen & np.isfinite(piece.pseudo_outcomes), piece.pseudo_outcomes, 0.0),
        piece.seen.sum(axis=0),
    )
    values = divide(values, np.abs(values).max(axis=0), 0.0)  # so that squares cannot overflow
    values -= piece.seen * divide(values.sum(axis=0), count, 0.0)
    sd = np.sqrt(divide(np.einsum("ne,ne->e", values, values), count, 0.0))
    return divide(values, sd * (sd > 1e-12), 0.0)
