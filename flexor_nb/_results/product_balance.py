"""What the Love plot asks of a weighting about the terms that calibration does not force."""

import pandas as pd

from flexor_nb._diagnostics.products import product_differences
from flexor_nb._messages.naming import is_set
from flexor_nb._pipeline.imputation.averages import averaged
from flexor_nb._results.weighting_details import WeightingDetails


class ProductBalance(WeightingDetails):
    def among(self, terms: pd.DataFrame) -> pd.DataFrame:
        """The SMD `before` and `after` of each square and product of these lines of `imbalance`."""
        keys = terms[["covariate", "level"]].to_numpy(object)
        factors = {(name, level if is_set(level) else None) for name, level in keys}
        return averaged(self._weighed, lambda table, fit: product_differences(table, fit.normalised, factors))
