"""The pool of covariate rows that simulated people are drawn from."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.columns import Numbers, read_covariate
from flexor_nb._data.frames import check_roles, snapshot
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._plan.protocols import DataTable
from flexor_nb._threads import muting

_ROWS, _CONTINUOUS, _BINARY, _CLUSTERS = 450, 7, 23, 10


@dataclass(frozen=True, eq=False)
class Pool:
    frame: pd.DataFrame
    x: Floats
    clusters: Integers


@functools.cache
def generated_pool() -> Pool:
    """The paper's shape: 450 rows of 7 continuous and 23 binary covariates, whose sum has a mean near 9.1
    and an SD near 3.5. Three factors correlate them."""
    # The legacy generator is the one whose numbers NumPy promises never to change.
    generator = np.random.RandomState(4)
    columns = _CONTINUOUS + _BINARY
    loadings = generator.normal(scale=0.45, size=(3, columns))
    loadings += 0.04 - loadings.mean(axis=1, keepdims=True)
    latent = generator.normal(size=(_ROWS, 3)) @ loadings + generator.normal(size=(_ROWS, columns))
    continuous, binary = latent[:, :_CONTINUOUS], latent[:, _CONTINUOUS:]
    continuous = ((continuous - continuous.mean(axis=0)) / continuous.std(axis=0)).round(3)
    ranks = binary.argsort(axis=0).argsort(axis=0) / _ROWS
    x = np.hstack([continuous, ranks < np.linspace(0.05, 0.74, _BINARY)])
    return Pool(pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(columns)]), x, _clusters(x))


def users_pool(data: DataTable) -> Pool:
    frame = snapshot(data).reset_index(drop=True)
    check_roles(frame, {"covariate": list(frame.columns)})
    if frame.shape[0] < 2 or frame.shape[1] == 0:
        raise DataError("The pool needs at least two rows and one column of covariates.")
    columns = {}
    for name in frame.columns:
        column = read_covariate(
            frame[name].astype(float) if frame[name].dtype == bool else frame[name], False
        )
        if not isinstance(column, Numbers) or np.isnan(column.values).any():
            raise DataError(
                f"The pool's column {quoted(name)} must be numbers with no gaps, since the design adds the "
                "columns up. Code categories as 0 and 1, and drop incomplete rows."
            )
        columns[name] = column.values
    x = np.column_stack(list(columns.values()))
    total = x.sum(axis=1)
    if not 0 < total.std() < 2 * abs(total.mean()):
        raise DataError(
            f"The pool's row sums have mean {total.mean():.3g} and SD {total.std():.3g}. The design divides "
            "them by their mean, so they must vary and their mean must be well away from 0. Add a constant "
            "to one column."
        )
    return Pool(pd.DataFrame(columns), x, _clusters(x))


def _clusters(x: Floats) -> Integers:
    from scipy.cluster.vq import kmeans2

    with muting(UserWarning):  # an empty cluster does no harm
        starts = x[np.linspace(0, len(x) - 1, min(_CLUSTERS, len(x))).astype(int)]
        return np.unique(kmeans2(x, starts, iter=20, minit="matrix")[1], return_inverse=True)[1]
