"""Tables that were imputed elsewhere and stacked, with a column that numbers them. 0 is the original."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers, members
from flexor_nb._data.cells import row_name
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import rows, say


@dataclass(frozen=True, eq=False)
class Stack:
    frame: pd.DataFrame
    numbers: Sequence[int]
    positions: Sequence[Integers]  # of each completed table's rows
    original: Integers

    def table(self, place: int) -> pd.DataFrame:
        return self.frame.iloc[self.positions[place]]


def read_stack(frame: pd.DataFrame, column: Hashable) -> Stack:
    values = pd.to_numeric(frame[column].astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~(np.isfinite(values) & (values >= 0) & (values == values.round()))).any():
        raise DataError(
            f"{quoted(column)} must number the imputed tables 1, 2, 3 and so on, with 0 for any original "
            f"rows. It has no such number in {row_name(frame.index, int(wrong.argmax()))}. Name the "
            "column that does: mice calls it '.imp', and Stata '_mi_m'."
        )
    numbers, codes = np.unique(values, return_inverse=True)
    if np.count_nonzero(numbers) < 2:
        raise DataError(
            f"{quoted(column)} numbers {'one imputed table' if numbers.any() else 'no imputed table'}, and "
            "pooling needs two or more. Stack all the tables, one below another."
        )
    positions = list(members(codes, len(numbers)))
    for number, its in zip(numbers, positions, strict=True):
        if len(its) != len(positions[0]):
            raise DataError(
                say(
                    "By {}, table {:g} has {} and table {:g} has {}. Each table must have every row, so "
                    "leave people out of all or of none. In Stata, run 'mi convert flong' before saving.",
                    quoted(column),
                    numbers[0],
                    rows(len(positions[0])),
                    number,
                    rows(len(its)),
                )
            )
    original = positions.pop(0) if numbers[0] == 0 else np.arange(0)
    return Stack(frame, numbers[numbers > 0].astype(int).tolist(), positions, original)
