"""A weighting's tables and sizes, averaged over the completed tables. Without imputation nothing changes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, effective_size
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import information
from flexor_nb._pipeline.imputation.tables import KeptWeights
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._weighting.weights import WeightFit

_WORST = ("smd_after", "ks_after")


def _kept(weighed: StageOne) -> list[KeptWeights]:
    return [KeptWeights.of(weighed)] if weighed.tables is None else list(weighed.tables.of_rows.values())


def _mean_weights(weighed: StageOne) -> Floats:
    """Of our own tables, which all have the same rows."""
    return np.mean([each.normalised for each in _kept(weighed)], axis=0)


def row_weights(weighed: StageOne) -> pd.Series:
    """On the data's index. In a stack of tables each row has the weight that it has in its own."""
    sample, stack = weighed.sample, weighed.prepared.stack
    if stack is None or weighed.tables is None:
        weights = sample.spread_out(_mean_weights(weighed) * len(sample), 0.0)
        return pd.Series(weights, index=sample.frame.index, name="weight")
    stacked = np.zeros(len(stack.frame))
    for positions, table, its in zip(stack.positions, weighed.tables.samples(), _kept(weighed), strict=True):
        stacked[positions] = table.spread_out(its.normalised * len(table), 0.0)
    return pd.Series(stacked, index=stack.frame.index, name="weight")


def mean_ess(weighed: StageOne) -> float:
    return float(np.mean([effective_size(each.normalised) for each in _kept(weighed)]))


def mean_group_ess(weighed: StageOne) -> Floats:
    return np.mean([each.group_ess for each in _kept(weighed)], axis=0)


def averaged(weighed: StageOne, make: Callable[[Sample, WeightFit], pd.DataFrame]) -> pd.DataFrame:
    """`make` in each table. It may read the rows' weights, the population's and the shares. A measure of
    imbalance also gets its worst value."""
    if (tables := weighed.tables) is None:
        return make(weighed.sample, weighed.weights)
    fits = (
        replace(weighed.weights, normalised=its.normalised, population=its.population)
        for its in _kept(weighed)
    )
    return _mean(list(map(make, tables.samples(), fits)))


def largest_weights(weighed: StageOne, count: int) -> pd.DataFrame:
    """By their mean over our own tables. In a stack the rows differ, so it is the first table's."""
    weights = weighed.weights
    if weighed.tables is not None and weighed.prepared.stack is None:
        weights = replace(weights, normalised=_mean_weights(weighed))
    return information.largest_weights(weighed.sample, weights, count)


def _mean(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The lines are the first table's. Another that was imputed elsewhere may lack one of its levels."""
    first = frames[0]
    numbers = first.select_dtypes("number").columns

    def places(frame: pd.DataFrame) -> dict[str, int]:
        return {repr(key): at for at, key in enumerate(frame.drop(columns=numbers).to_numpy().tolist())}

    wanted = places(first)
    aligned = [
        frame[numbers] if its == wanted else frame[numbers].reindex([its.get(key, -1) for key in wanted])
        for frame in frames
        for its in [places(frame)]
    ]
    lines = pd.concat([each.reset_index(drop=True) for each in aligned]).groupby(level=0)
    means, largest = lines.mean(), lines.max()
    whole = {name: means[name].round().astype(int) for name in numbers if first[name].dtype.kind == "i"}
    worst = {f"{name}_worst": largest[name] for name in _WORST if name in numbers}
    return first.assign(**{**means, **whole, **worst})
