"""The tilt η(x) of each kind of pseudo-population: how much each kind of person counts.

    IC  1        FLEXOR  1 / Σ (γ_s θ_z)² / δ_sz(x)        IGO  the same with equal shares
    a group or study  Σ δ_sz(x) over its cells             an outside sample  the odds of being in it

for study shares γ, group shares θ and scores δ. FLEXOR's is Theorem 1 of Guha and Li (2024).

Each class gives log η for every row, and its slopes: how that changes with the row's log scores, or None
if it does not. Scores are cells × rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexor_nb._arrays import Floats, Mask, row_blocks, safe_log
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._scores.likelihood import log_softmax, softmax
from flexor_nb._scores.model import Fit


def _log_sum(log_scores: Floats, sign: float, log_factors: Floats) -> Floats:
    """log Σ factor · score^sign over the cells."""
    total = np.empty(log_scores.shape[1])
    for rows in row_blocks(len(total), len(log_scores)):
        terms = sign * log_scores[:, rows] + log_factors[:, None]
        largest = terms.max(axis=0)
        total[rows] = largest + np.log(np.exp(terms - largest).sum(axis=0))
    return total


def _terms_of_sum(log_scores: Floats, sign: float, log_factors: Floats) -> Floats:
    """Each cell's part of that sum."""
    parts = np.empty_like(log_scores)
    for rows in row_blocks(log_scores.shape[1], len(log_scores)):
        parts[:, rows] = softmax(sign * log_scores[:, rows] + log_factors[:, None])
    return parts


class Flat:
    """IC: everyone counts alike."""

    def logs(self, log_scores: Floats, shares: Floats) -> Floats:
        return np.zeros(log_scores.shape[1])

    def slopes(self, log_scores: Floats, shares: Floats) -> None:
        return None


class FlexorTilt:
    """1 / Σ share² / score: FLEXOR's tilt, and IGO's when the shares are equal."""

    def logs(self, log_scores: Floats, shares: Floats) -> Floats:
        return -_log_sum(log_scores, -1.0, 2 * np.log(shares))

    def slopes(self, log_scores: Floats, shares: Floats) -> Floats:
        return _terms_of_sum(log_scores, -1.0, 2 * np.log(shares))


@dataclass(frozen=True, eq=False)
class Subpopulation:
    """The people of some cells: one group, or one study."""

    cells: Mask

    def logs(self, log_scores: Floats, shares: Floats) -> Floats:
        return _log_sum(log_scores, 1.0, safe_log(self.cells * 1.0))

    def slopes(self, log_scores: Floats, shares: Floats) -> Floats:
        return _terms_of_sum(log_scores, 1.0, safe_log(self.cells * 1.0))


@dataclass(frozen=True, eq=False)
class Custom:
    """The user's own function of the scores, which gives η itself."""

    function: Callable[[Floats], Floats]

    def logs(self, log_scores: Floats, shares: Floats) -> Floats:
        return safe_log(self.function(np.exp(log_scores)))

    def slopes(self, log_scores: Floats, shares: Floats) -> Floats:
        step = 1e-5
        centre, slopes = self.logs(log_scores, shares), np.empty_like(log_scores)
        for cell in range(len(log_scores)):
            sides = []
            for signed in (step, -step):
                moved = log_scores.copy()
                moved[cell] += signed
                with np.errstate(invalid="ignore"):
                    sides.append((self.logs(log_softmax(moved), shares) - centre) / signed)
            ahead, behind = np.nan_to_num(sides, nan=0.0, posinf=1e9, neginf=-1e9)
            # At a jump, as with trimming, the side that does not cross it has the slope.
            smoother = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
            slopes[cell] = np.where(np.abs(ahead - behind) > 1.0, smoother, (ahead + behind) / 2)
        return slopes


@dataclass(frozen=True, eq=False)
class Outside:
    """The odds of being in an outside sample. `membership` is fitted on the studies' rows, then its."""

    x: Floats
    case_weights: Floats
    membership: Fit
    sampling: SamplingUnits

    def logs(self, log_scores: Floats, shares: Floats) -> Floats:
        inside, outside = self.membership.log_probabilities()[:, : log_scores.shape[1]]
        return outside - inside

    def slopes(self, log_scores: Floats, shares: Floats) -> None:
        return None


AnyTilt = Flat | FlexorTilt | Subpopulation | Custom | Outside
