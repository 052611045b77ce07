"""The column that names each row's cluster, and the columns that look as if they might."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers
from flexor_nb._data.cells import NEVER_LABELS, distinct_cells, plain, row_name, tidy
from flexor_nb._data.identifiers import NAMED_AS_IDENTIFIER
from flexor_nb._data.layout import Cells
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import rows, say

_SHARED = "cluster|household|hh|family|fam|mother|practice|clinic|hospital|provider|school|village"
_NAMED_AS_CLUSTER = re.compile(
    rf"cluster|psu|({_SHARED}|patient|subject|person)[ _.]?(id|no|nr|num|number|code|key)",
    re.IGNORECASE,
)
# Rows that share the number of a visit have nothing else in common.
_NAMED_AS_OCCASION = re.compile(r"(visit|wave|period|time|round|cycle|session)[ _.]?id", re.IGNORECASE)
_NO_LABEL = NEVER_LABELS | {"", "NA", "N/A"}


def may_name_clusters(name: Hashable) -> bool:
    if not isinstance(name, str) or _NAMED_AS_OCCASION.fullmatch(name):
        return False
    return bool(NAMED_AS_IDENTIFIER.fullmatch(name) or _NAMED_AS_CLUSTER.fullmatch(name))


def label_codes(series: pd.Series, positions: Integers) -> Integers:
    """For the rows at `positions`, numbered from 0 as they first appear, and −1 where there is no label.
    Spare spaces are ignored, but letter case is not, since it can tell two identifiers apart."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return pd.factorize(series.to_numpy()[positions])[0]
    cells = distinct_cells(series)
    texts = ("" if (label := plain(value)) is None else tidy(str(label)) for value in cells.values)
    merged = pd.factorize(np.array([None if text in _NO_LABEL else text for text in texts], dtype=object))[0]
    codes = cells.spread(merged, -1)[positions]
    return pd.factorize(np.where(codes < 0, np.nan, codes))[0]


def read_clusters(series: pd.Series, positions: Integers) -> Integers:
    codes = label_codes(series, positions)
    if len(unlabelled := positions[codes < 0]):
        raise DataError(
            say(
                "The cluster {} is missing in {}, first in {}. Fill it in, give a row that stands alone a "
                "label of its own, or take those rows out of the data.",
                quoted(series.name),
                rows(len(unlabelled)),
                row_name(series.index, int(unlabelled.min())),
            )
        )
    return codes


def in_one_cluster(cells: Cells) -> Integers:
    """The cells whose rows are all of one cluster."""
    return np.flatnonzero([np.ptp(cells.sampling.of_row[its]) == 0 for its in cells.slices])


def groups_without_replication(cells: Cells) -> Integers:
    """Those with no two clusters in any one study."""
    alone = np.isin(np.arange(len(cells)), in_one_cluster(cells))
    return np.flatnonzero(cells.grid(alone).all(axis=1))
