"""Whom a result is about: the covariates of each group, each study and the pseudo-population."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, effective_size
from flexor_nb._data.encoding import Column, centre_and_scale, columns_of, is_missing
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.tidy import tidy
from flexor_nb._weighting.weights import WeightFit


def _every_column(sample: Sample) -> Iterator[Column]:
    for covariate in sample.covariates.values():
        yield from columns_of(covariate, sample.positions, sample.survey, every_level=True)[0]


def _as_observed(column: Column, source: Sample | OutsideSample) -> Floats:
    """Numbers are described without the medians that filled their gaps."""
    values = source.values(column)
    if column.kind == "number":
        values[is_missing(source.covariates[column.covariate])[source.positions]] = np.nan
    return values


def _mean_and_sd(column: Column, values: Floats, weights: Floats) -> tuple[float, float]:
    """A level has a share and no SD. With equal weights the SD has ddof 1."""
    seen = ~np.isnan(values) & (weights > 0)
    if not seen.any():
        return np.nan, np.nan
    mean, scale = centre_and_scale(values[seen], weights[seen])
    ess = effective_size(weights[seen])
    return mean, scale * np.sqrt(ess / (ess - 1)) if column.kind == "number" and ess > 1 + 1e-9 else np.nan


def table_one(sample: Sample, weight: Floats) -> pd.DataFrame:
    records = []
    for column in _every_column(sample):
        values = _as_observed(column, sample)
        for group, rows in zip(sample.groups, sample.cells.group_slices, strict=True):
            count = np.count_nonzero(~np.isnan(values[rows]) if column.kind == "number" else values[rows])
            record = {"covariate": column.covariate, "level": column.level, "group": group, "n": count}
            for when, weights in (("before", sample.survey), ("after", weight)):
                record[f"mean_{when}"], record[f"sd_{when}"] = _mean_and_sd(
                    column, values[rows], weights[rows]
                )
            records.append(record)
    return tidy(
        records, ["covariate", "level", "group", "n", "mean_before", "sd_before", "mean_after", "sd_after"]
    )


def population_table(
    sample: Sample, weights: WeightFit, outside: OutsideSample | None, by_study: bool = True
) -> pd.DataFrame:
    study_of_row = sample.cells.per_row(sample.cells.study_of_cell)
    studies = [(label, np.flatnonzero(study_of_row == study)) for study, label in enumerate(sample.studies)]
    records = []
    for column in _every_column(sample):
        values = _as_observed(column, sample)
        sources = [
            (
                "pseudo-population",
                None,
                values if outside is None else _as_observed(column, outside),
                weights.population,
            ),
            ("sample", None, values, sample.survey),
            *(
                ("study", label, values[rows], sample.survey[rows])
                for label, rows in studies
                if by_study and len(studies) > 1
            ),
        ]
        for population, study, its_values, its_weights in sources:
            mean, sd = _mean_and_sd(column, its_values, its_weights)
            records.append(
                {
                    "covariate": column.covariate,
                    "level": column.level,
                    "population": population,
                    "study": study,
                    "mean": mean,
                    "sd": sd,
                }
            )
    return tidy(records, ["covariate", "level", "population", "study", "mean", "sd"])
