"""Between the sample's arrays and the frames that users give and get, which are in their own row order."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.columns import Numbers, match_label
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import rows
from flexor_nb._plan.arguments import call_users
from flexor_nb._plan.weighting_options import Tilt


def cleaned_frame(columns: Mapping[Hashable, Covariate], sample: Sample) -> pd.DataFrame:
    """The rows used, as they were read."""
    positions = np.sort(sample.positions)
    values = {
        name: column.values[positions]
        if isinstance(column, Numbers)
        else pd.Categorical.from_codes(column.codes[positions], pd.Index(column.levels, dtype=object))
        for name, column in columns.items()
    }
    return pd.DataFrame(values, index=sample.frame.index[positions])


def sample_order(sample: Sample) -> Integers:
    """Takes the rows of such a frame to the sample's order."""
    return np.argsort(np.argsort(sample.positions))


def in_row_order(result: Any, index: pd.Index, description: str) -> Floats:
    """What a user's function returned, as numbers with a row for each of `index`."""
    is_pandas = isinstance(result, pd.Series | pd.DataFrame)
    if (
        is_pandas
        and not result.index.equals(index)
        and result.index.is_unique
        and index.isin(result.index).all()
    ):
        if isinstance(result.index, pd.RangeIndex) and len(result) == len(index):
            raise PlanError(
                f"{description} returned rows numbered 0, 1, 2, … for data whose index has those labels in "
                "another order. Return `.to_numpy()` if they are in the order given, or `.loc[...]` of the "
                "given frame's index if they are labels."
            )
        result = result.reindex(index)
    try:
        if is_pandas:
            values = result.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        else:
            values = np.asarray(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise PlanError(f"{description} must return numbers, and did not: {error}.") from error
    if isinstance(result, list | tuple) and values.ndim == 2 and values.shape[1] == len(index) != len(values):
        values = values.T  # a list of columns
    if values.ndim not in (1, 2) or len(values) != len(index):
        raise PlanError(
            f"{description} must return a value for each of the {len(index):,} rows it is given, not shape "
            f"{values.shape}."
        )
    return values.reshape(len(index), -1)


def score_frame(sample: Sample, scores: Floats, index: pd.Index) -> pd.DataFrame:
    """From rows × cells, with the columns by study and then group."""
    cells = sample.cells
    by_study = cells.grid(np.arange(len(cells))).T.ravel()
    labels = [pd.Index(sample.studies, tupleize_cols=False), pd.Index(sample.groups, tupleize_cols=False)]
    return pd.DataFrame(
        scores[:, by_study], index=index, columns=pd.MultiIndex.from_product(labels, names=["study", "group"])
    )


@dataclass(frozen=True, eq=False)
class TiltFunction:
    """A user's tilt, as a function of cells × rows scores."""

    tilt: Tilt
    sample: Sample

    @cached_property
    def covariates(self) -> pd.DataFrame:
        return cleaned_frame(self.sample.covariates, self.sample)

    def __call__(self, scores: Floats) -> Floats:
        index = self.covariates.index
        frame = score_frame(self.sample, scores.T[np.argsort(self.sample.positions)], index)
        values = in_row_order(
            call_users("The tilt", self.tilt.f, self.covariates.copy(), frame), index, "The tilt"
        )
        if values.shape[1] != 1:
            raise PlanError(f"The tilt must return one number a row, not {values.shape[1]}.")
        wrong = ~(np.isfinite(values[:, 0]) & (values[:, 0] >= 0))
        if wrong.any():
            raise PlanError(
                "The tilt is negative, infinite or missing in " + rows(wrong.sum()) + ", first at index "
                f"{quoted(index[wrong.argmax()])}. It must be a number of at least 0, also where a "
                "covariate is missing."
            )
        return values[sample_order(self.sample), 0]


def given_log_scores(given: pd.DataFrame, sample: Sample) -> Floats:
    """Cells × rows."""
    aligned, columns = _aligned_scores(given, sample), _score_columns(given, sample)
    try:
        scores = aligned.iloc[sample.positions, columns].to_numpy(dtype=float, na_value=np.nan).T
    except (TypeError, ValueError):
        raise DataError("The scores must all be numbers. Take any other column out of that table.") from None
    index = sample.frame.index[sample.positions]
    if not (fine := (scores > 0) & (scores <= 1)).all():
        cell, row = np.argwhere(~fine)[0]
        raise DataError(
            f"The score of {sample.cell_name(cell)} is {scores[cell, row]:g} at index {quoted(index[row])}. "
            "Every cell must be possible for every row: give probabilities above 0, or leave such rows out."
        )
    totals = scores.sum(axis=0)
    if abs(totals[worst := np.abs(totals - 1).argmax()] - 1) > 0.01:
        raise DataError(
            f"The scores add up to {totals[worst]:.4g} at index {quoted(index[worst])}. Each row's must add "
            "up to 1 over all the study-by-group cells."
        )
    return np.log(np.ascontiguousarray(scores))


def _aligned_scores(given: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    index = sample.frame.index
    if given.index.equals(index):
        return given
    if given.index.is_unique and index.is_unique and index[sample.positions].isin(given.index).all():
        return given.reindex(index)
    raise DataError(
        f"The scores' index ({len(given):,} rows) does not match the data's ({len(index):,}). If they are "
        "in the same order, pass Scores(scores.set_axis(data.index))."
    )


def _score_columns(given: pd.DataFrame, sample: Sample) -> list[int]:
    """The position of each cell's column."""
    if given.columns.nlevels != 2 and (len(sample.studies) > 1 or given.columns.nlevels > 2):
        raise DataError(
            "The scores need (study, group) columns. Make them with pandas.MultiIndex.from_tuples."
        )
    found: dict[int, int] = {}
    for position, label in enumerate(given.columns):
        study, group = label if given.columns.nlevels == 2 else (None, label)
        study, group = (
            0 if len(sample.studies) == 1 else match_label(study, sample.studies),
            match_label(group, sample.groups),
        )
        if study is None or group is None or group * len(sample.studies) + study in found:
            raise DataError(
                f"The scores' column {label!r} repeats a cell or is not a (study, group) of the rows used. "
                "Give one column for each cell, with the study first."
            )
        found[group * len(sample.studies) + study] = position
    for cell in range(len(sample.cells)):
        if cell not in found:
            raise DataError(f"The scores have no column for {sample.cell_name(cell)}. Add it.")
    return [found[cell] for cell in range(len(sample.cells))]
