"""Rows as 64-bit keys, which are equal where the rows are."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flexor_nb._arrays import Integers
from flexor_nb._data.cells import distinct_cells
from flexor_nb._data.identifiers import MOST_LEVELS, NAMED_AS_IDENTIFIER
from flexor_nb._data.labels import clean_labels
from flexor_nb._messages.errors import DataError

Keys = NDArray[np.uint64]
_BOOKKEEPING = re.compile(r"(?i)(data.?)?source(.?file)?|file(.?name)?|batch|sheet|(im|ex)port\w*|upload\w*")


def cell_keys(series: pd.Series, positions: Integers, place: int) -> Keys:
    """One column's part of a row's key. The parts add up, so one can be taken out again."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "f":
        values = series.to_numpy(float)[positions] + 0.0  # -0 is 0
        values[np.isnan(values)] = np.nan
        bits = values.view(np.uint64)
    elif isinstance(series.dtype, np.dtype) and series.dtype.kind in "iub":
        bits = series.to_numpy()[positions].astype(np.uint64)
    else:
        bits = _codes(series.iloc[positions]).astype(np.uint64)
    keys: Keys = pd.util.hash_array(bits + np.uint64(0x9E3779B97F4A7C15 * (place + 1) % 2**64))
    return keys


def _codes(series: pd.Series) -> Integers:
    try:
        cells = distinct_cells(series)
    except DataError:  # nested values
        return pd.factorize(series.map(str))[0]
    return cells.codes if len(cells.values) > MOST_LEVELS else clean_labels(cells)[0].codes


def row_keys(columns: Sequence[pd.Series], positions: Integers) -> Keys:
    keys = np.zeros(len(positions), dtype=np.uint64)
    for place, series in enumerate(columns):
        keys += cell_keys(series, positions, place)
    return keys


def any_repeated(columns: Sequence[pd.Series], positions: Integers) -> bool:
    """Quick where there is none, since the first few columns tell most rows apart."""
    columns, start = sorted(columns, key=lambda series: series.dtype.kind != "f"), 0
    keys = np.zeros(len(positions), dtype=np.uint64)
    while start < len(columns) and len(positions):
        for place in range(start, min(2 * start + 2, len(columns))):
            keys += cell_keys(columns[place], positions, place)
        shared = sizes_of(keys) > 1
        positions, keys, start = positions[shared], keys[shared], 2 * start + 2
    return bool(len(positions))


def _crowded(keys: Keys) -> Integers:
    """The rows that share their key's first bits. Counting those is quicker than hashing every row."""
    bits = min(len(keys).bit_length() + 2, 24)
    bins = (keys >> np.uint64(64 - bits)).view(np.int64)
    return np.flatnonzero((np.bincount(bins) > 1)[bins])


def sizes_of(keys: Keys) -> Integers:
    """For each row, how many rows have its key."""
    sizes, rows = np.ones(len(keys), dtype=int), _crowded(keys)
    codes = pd.factorize(keys[rows])[0]
    sizes[rows] = np.bincount(codes)[codes]
    return sizes


def copy_numbers(keys: Keys) -> Integers:
    """0 for the first row with a key, 1 for the second, and so on."""
    numbers, rows = np.zeros(len(keys), dtype=int), _crowded(keys)
    numbers[rows] = pd.Series(rows).groupby(keys[rows], sort=False).cumcount().to_numpy()
    return numbers


def first_rows(keys: Keys) -> Integers:
    """For each row, the first that has its key."""
    first, rows = np.arange(len(keys)), _crowded(keys)
    codes = pd.factorize(keys[rows])[0]
    first[rows] = rows[~pd.Series(codes).duplicated().to_numpy()][codes]
    return first


def names_rows(series: pd.Series) -> bool:
    """Whether it is an identifier of people, or a row number."""
    if isinstance(series.name, str) and NAMED_AS_IDENTIFIER.fullmatch(series.name):
        head = series.iloc[:5_000]
        return len(np.unique(cell_keys(head, np.arange(len(head)), 0))) >= max(0.25 * len(head), 10)
    is_whole = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iu"
    return is_whole and len(series) >= 30 and bool((np.diff(series.to_numpy()[:5_000]) == 1).mean() > 0.9)


def is_bookkeeping(series: pd.Series) -> bool:
    """Whether it tells where a row came from, or is a key of letters and digits. A copy may have its own."""
    if _BOOKKEEPING.fullmatch(str(series.name)):
        return True
    if series.dtype.kind != "O" or len(head := series.iloc[:200].tolist()) < 30:
        return False
    is_key = all(
        isinstance(each, str) and re.fullmatch(r"(?=.*\d)(?=.*[A-Za-z])[\w-]+", each) for each in head
    )
    return is_key and len(set(head)) == len(head)
