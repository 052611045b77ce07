"""The test that pooled groups are all equal: Wald's W on their total covariance, as F = W / (k − 1).

A completed table moves the groups together or apart, so their degrees of freedom do not add up. The test
takes the fewest that the difference of any two has, and with two groups it is that difference's t test.
"""

from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from flexor_nb._arrays import Floats
from flexor_nb._estimation.comparisons import Linear
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.rows import comparison_row

_MOST_GROUPS_FOR_EVERY_PAIR = 8
_ALL_BUT_INFINITE = 1e9


def pooled_p_values(groups: GroupEstimates, statistics: Floats, p_values: Floats) -> Floats:
    """`p_values` take the groups' degrees of freedom as separate. Beyond two groups they never fall."""
    if not groups.tables:
        return p_values
    unit = np.eye(count := groups.values.shape[1])
    pairs = list(combinations(unit, 2))[: None if count <= _MOST_GROUPS_FOR_EVERY_PAIR else count - 1]
    freedom = np.min([comparison_row(groups, Linear(b - a)).degrees_of_freedom for a, b in pairs], axis=0)
    pooled = fdtrc(count - 1, np.minimum(freedom, _ALL_BUT_INFINITE), statistics / (count - 1))
    return pooled if count == 2 else np.maximum(pooled, p_values)
