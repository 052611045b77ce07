"""A column's shape in a few bars, for people looking over their own table."""

import numpy as np
import pandas as pd

from flexor_nb._data.columns import Labels, read_covariate
from flexor_nb._messages.errors import DataError

_BARS = 16
_MOST_ROWS = 20_000


def bar_heights(series: pd.Series) -> list[float]:
    """As parts of the tallest. The bins span all the values, so that a code such as 999 stands apart.

    Labels get a bar each, or the commonest do. A long column is drawn from a fixed sample of its rows.
    """
    try:
        column = read_covariate(
            series.sample(_MOST_ROWS, random_state=0) if len(series) > _MOST_ROWS else series, False
        )
    except DataError:
        return []
    if isinstance(column, Labels):
        counts = np.bincount(column.codes[column.codes >= 0])
        counts = counts if len(counts) <= _BARS else np.sort(counts)[::-1][:_BARS]
    else:
        values, counts = np.unique(column.values[np.isfinite(column.values)], return_counts=True)
        if len(values) > 2:
            span = values[-1] / 2 - values[0] / 2  # halved, so that it cannot overflow
            bars = _BARS
            if span < _MOST_ROWS and (values == values.round()).all():
                # Each bar takes as many whole numbers as the next, or the shape would be jagged.
                width = int(2 * span // _BARS) + 1
                bars = int(2 * span // width) + 1
                span = bars * width / 2
            places = np.minimum((values / 2 - values[0] / 2) * (bars / span) + 1e-9, bars - 1).astype(int)
            counts = np.bincount(places, counts, bars)
    return (counts / counts.max()).tolist() if counts.any() else []
