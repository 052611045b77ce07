"""The numbers of the Love plot, taken from each method's balance table."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._diagnostics.balance import second_order_pairs
from flexor_nb._diagnostics.checks import summary_of
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._diagnostics.tidy import from_columns
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._results.weighting import Weighting
from flexor_nb.plot._inputs import first
from flexor_nb.plot._text import distinct


def measured_terms(
    weightings: Mapping[str, Weighting],
    between: Role,
    named: list[Hashable] | None,
    measure: str,
    within_studies: bool,
    second_order: bool,
) -> tuple[list[tuple[Hashable, Hashable]], dict[str, Floats], dict[str, Any]]:
    """Each term's covariate and level; and by method, each term's value and the study that it is from."""
    sample = first(weightings)._weighed.sample
    extra = [name for name in named or () if name not in sample.covariates]
    weighted = {name: each for name, each in weightings.items() if name != "unweighted"} or weightings
    if measure == "smd" and not (within_studies or second_order or extra):
        tables = {name: _mean_differences(each, between) for name, each in weighted.items()}
    else:
        tables = {
            name: each.balance(within_studies=within_studies, second_order=second_order, extra=extra)
            for name, each in weighted.items()
        }
    table = first(tables)
    lines = np.flatnonzero(table["between"] == between).reshape(
        len(sample.studies) if within_studies else 1, -1
    )
    if not lines.size:
        raise PlanError("This result adjusts for no covariate. Name the columns to show in `covariates`.")
    if named is not None:
        lines = lines[
            :, _named_terms(table["covariate"].iloc[lines[0]], named, first(weightings), second_order)
        ]
    columns = {name: each[f"{measure}_after"] for name, each in tables.items()}
    values, studies = {}, {}
    for name, column in (columns | {"unweighted": table[f"{measure}_before"]}).items():
        by_study = column.to_numpy()[lines]
        values[name] = np.fmax.reduce(by_study, axis=0)
        studies[name] = np.array(distinct(sample.studies))[np.nan_to_num(by_study, nan=-1).argmax(axis=0)]
    terms = table.iloc[lines[0]]
    return list(zip(terms["covariate"], terms["level"], strict=True)), values, studies


def _mean_differences(weighting: Weighting, role: Role) -> pd.DataFrame:
    """The SMDs of `Weighting.balance`, without the KS distances that take nearly all its time."""
    weighed = weighting._weighed
    sample = weighed.sample
    before = weighed.prepared.before.pooled(sample.cells, role)
    after = summary_of(sample, weighed.weights.normalised).pooled(sample.cells, role)
    return from_columns(
        {
            "between": role,
            "covariate": [column.covariate for column in sample.design.columns],
            "level": [column.level for column in sample.design.columns],
            "smd_before": before.largest_difference / before.pooled_sd,
            "smd_after": after.largest_difference / before.pooled_sd,
        }
    )


def _named_terms(
    covariates: pd.Series, named: list[Hashable], weighting: Weighting, second_order: bool
) -> list[int]:
    """The named covariates' terms in that order, and then the products that involve one of them."""
    columns = weighting._weighed.sample.design.columns
    pairs = second_order_pairs(columns) if second_order else []
    plain = covariates.tolist()[: len(covariates) - len(pairs)]
    if constant := [name for name in named if name not in plain]:
        raise PlanError(f"{listed(constant)} has one value in the rows used. Take it out of `covariates`.")
    return [place for name in named for place, own in enumerate(plain) if own == name] + [
        len(plain) + place
        for place, pair in enumerate(pairs)
        if any(columns[factor].covariate in named for factor in pair)
    ]
