"""The numbers of a Love plot: one measure of imbalance for each number, level, square and product."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.balance import second_order_pairs
from flexor_nb._diagnostics.checks import summary_of
from flexor_nb._diagnostics.summaries import CellSums, Role
from flexor_nb._diagnostics.tidy import from_columns
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._messages.wording import setting


def mean_differences(sample: Sample, before: CellSums, weight: Floats, role: Role) -> pd.DataFrame:
    """The SMDs of the balance table, without the KS distances that take nearly all its time."""
    before, after = before.pooled(sample.cells, role), summary_of(sample, weight).pooled(sample.cells, role)
    return from_columns(
        {
            "between": role,
            "covariate": [column.covariate for column in sample.design.columns],
            "level": [column.level for column in sample.design.columns],
            "smd_before": before.largest_difference / before.pooled_sd,
            "smd_after": after.largest_difference / before.pooled_sd,
        }
    )


def worst_by_term(
    sample: Sample,
    table: pd.DataFrame,
    measure: str,
    named: Sequence[Hashable] | None,
    within_studies: bool,
    second_order: bool,
) -> pd.DataFrame:
    """From a balance table. `study_before` and `study_after` are the place of the worst study."""
    if table.empty:
        raise PlanError(
            "This result adjusts for no covariate." + setting(" Name the columns to show in `covariates`.")
        )
    lines = np.arange(len(table)).reshape(len(sample.studies) if within_studies else 1, -1)
    if named is not None:
        lines = lines[:, _named_terms(sample, table["covariate"].iloc[lines[0]], named, second_order)]
    terms = table.iloc[lines[0]][["covariate", "level"]].reset_index(drop=True)
    for when in ("before", "after"):
        by_study = table[f"{measure}_{when}"].to_numpy()[lines]
        terms[when] = np.fmax.reduce(by_study, axis=0)
        terms[f"study_{when}"] = np.nan_to_num(by_study, nan=-1).argmax(axis=0)
    return terms


def _named_terms(
    sample: Sample, covariates: pd.Series, named: Sequence[Hashable], second_order: bool
) -> list[int]:
    """The named covariates' terms in that order, and then the products that involve one of them."""
    columns = sample.design.columns
    pairs = second_order_pairs(columns) if second_order else []
    plain = covariates.tolist()[: len(covariates) - len(pairs)]
    if constant := [name for name in named if name not in plain]:
        raise PlanError(f"{listed(constant)} has one value in the rows used. Take it out of the covariates.")
    return [place for name in named for place, own in enumerate(plain) if own == name] + [
        len(plain) + place
        for place, pair in enumerate(pairs)
        if any(columns[factor].covariate in named for factor in pair)
    ]
