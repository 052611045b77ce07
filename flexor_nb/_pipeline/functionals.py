"""A user's own estimand, as a measure."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.moments import UserMoments
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import rows
from flexor_nb._pipeline.user_frames import cleaned_frame, in_row_order, sample_order
from flexor_nb._plan.arguments import call_users, one_number
from flexor_nb._plan.estimation_options import Functional


@dataclass(frozen=True)
class _Psi:
    functional: Functional

    def __call__(self, means: Floats) -> float:
        return one_number(f"psi of {self.functional.name!r}", self.functional.psi, means)


def user_measure(
    functional: Functional, sample: Sample, columns: Mapping[Hashable, Covariate]
) -> UserMoments:
    frame, description = cleaned_frame(columns, sample), f"phi of {functional.name!r}"

    def phi(outcomes: pd.DataFrame) -> Floats:
        with np.errstate(all="ignore"):
            return in_row_order(
                call_users(description, functional.phi, outcomes.copy()), frame.index, description
            )

    values = phi(frame)
    # `y > 0` is False for a gap, so gaps must be found here. An outcome is in use if shuffling it changes Φ.
    absent = np.zeros(len(frame), dtype=bool)
    shuffle = np.random.default_rng(0).permutation(len(frame))
    for name in frame.columns[frame.isna().any()]:
        shuffled = frame.copy()
        shuffled[name] = frame[name].array.take(shuffle)
        if not np.array_equal(phi(shuffled), values, equal_nan=True):
            absent |= frame[name].isna().to_numpy()
    if (wrong := ~absent & ~np.isfinite(values).all(axis=1)).any():
        raise DataError(
            f"{description} is infinite or undefined in " + rows(wrong.sum()) + " with known outcomes, first "
            f"at index {quoted(frame.index[wrong.argmax()])}. The logarithm of 0 is the usual cause. Change "
            "phi so that it is finite."
        )
    outcome = next(iter(columns)) if len(columns) == 1 else None
    values = np.where(absent[:, None], np.nan, values)[sample_order(sample)]
    return UserMoments([Estimand(outcome, functional.name)], values, _Psi(functional))
