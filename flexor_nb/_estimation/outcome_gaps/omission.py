"""The bias that leaving out the rows without an outcome implies for a group's estimate.

Let w be the weights of all the group's rows, and s those of the rows that have the outcome, each summing
to 1. The pseudo-outcome φ, less any curve f that `residual_bias` has fitted to it, is regressed under s on z,
the studies and the covariates. With the prediction m = f + z · β and the residual e,

    bias = Σ (s − w) m          its influence is (s − w)(m − Σ w m) + s e z · (Σ s z z')⁻¹ Σ (s − w) z

The first part of the influence is the chance in who lacks the outcome, and the second the noise in β. This is
the difference between the complete-case and the regression estimator (Särndal and Lundström, 2005).
"""

from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask


class Omission(NamedTuple):
    """For one group and some estimands with the same gaps. The estimands are on the last axis."""

    by_column: Floats  # the part of the bias that runs through each column of z
    by_curves: Floats
    influences: Floats  # rows × estimands

    @property
    def bias(self) -> Floats:
        return self.by_column.sum(axis=0) + self.by_curves


def omission(
    x: Floats, studies: Integers, weight: Floats, seen: Mask, pseudo_outcomes: Floats, curves: Floats
) -> Omission:
    """z is the indicators of `studies`, the study of each row, and then x."""
    everyone, kept = weight / weight.sum(), weight * seen / (weight @ seen)
    indicators = np.eye(studies.max() + 1)[studies]
    # A study without the outcome has no intercept, so its rows stand for those of the others.
    shares = (everyone @ indicators) * (kept @ indicators > 0)
    indicators[shares[studies] == 0] = shares / shares.sum()
    z = np.hstack([indicators, x - kept @ x])
    y = np.where(seen[:, None], np.nan_to_num(pseudo_outcomes, posinf=0.0, neginf=0.0) - curves, 0.0)
    y -= kept @ y
    inverse = np.linalg.pinv((z.T * kept) @ z, rcond=1e-10, hermitian=True)
    slopes, shift = inverse @ ((z.T * kept) @ y), (kept - everyone) @ z
    fitted = z @ slopes
    spare = max(seen.sum() - z.shape[1], 1) / seen.sum()
    noise = (kept * (z @ (inverse @ shift)))[:, None] * (y - fitted) / np.sqrt(spare)
    fitted += curves
    influences = (kept - everyone)[:, None] * (fitted - everyone @ fitted) + noise
    return Omission(shift[:, None] * slopes, (kept - everyone) @ curves, influences)
