"""The covariates with the gaps that they had before any imputation."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from flexor_nb._data.columns import Numbers
from flexor_nb._data.encoding import Covariate
from flexor_nb._pipeline.stage_one import PreparedSample


def recorded_covariates(prepared: PreparedSample) -> Mapping[Hashable, Covariate] | None:
    """None for tables imputed elsewhere, unless they came with the original rows, in the same order."""
    stack, covariates = prepared.stack, dict((prepared.incomplete or prepared).sample.covariates)
    if stack is None:
        return covariates
    if not len(stack.original):
        return None
    for name, column in covariates.items():
        values = stack.frame[name]
        original, first = (
            values.iloc[rows].reset_index(drop=True) for rows in (stack.original, stack.positions[0])
        )
        gaps = original.isna().to_numpy()
        if not original[~gaps].equals(first[~gaps]):
            return None
        covariates[name] = (
            replace(column, values=np.where(gaps, np.nan, column.values))
            if isinstance(column, Numbers)
            else replace(column, codes=np.where(gaps, -1, column.codes))
        )
    return covariates
