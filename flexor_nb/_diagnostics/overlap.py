"""How far the covariates tell the groups, or the studies, apart."""

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.summaries import CellSums, Role
from flexor_nb._diagnostics.tidy import tidy
from flexor_nb._scores.model import ScoreFit

_QUANTILES = {"min": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "max": 1}


def roles(sample: Sample) -> list[Role]:
    return ["group", "study"] if len(sample.studies) > 1 else ["group"]


def marginal_scores(scores: ScoreFit, role: Role) -> Floats:
    """The probability of each group, or of each study: labels × rows."""
    return scores.cells.grid(np.exp(scores.logs)).sum(axis=1 if role == "group" else 0)


def overlap_table(sample: Sample, scores: ScoreFit) -> pd.DataFrame:
    cells, records = sample.cells, []
    for role in roles(sample):
        names = sample.groups if role == "group" else sample.studies
        code = cells.per_row(cells.group_of_cell if role == "group" else cells.study_of_cell)
        probabilities = marginal_scores(scores, role)
        levels = list(_QUANTILES.values())
        spreads = [np.quantile(probabilities[:, code == unit], levels, axis=1) for unit in range(len(names))]
        for scored, unit in np.ndindex(len(names), len(names)):
            labels = {"between": role, "score_of": names[scored], "rows_of": names[unit]}
            records.append(labels | dict(zip(_QUANTILES, spreads[unit][:, scored], strict=True)))
    return tidy(records)


def predictor_table(sample: Sample, before: CellSums) -> pd.DataFrame:
    records = []
    for role in roles(sample):
        pooled = before.pooled(sample.cells, role)
        explained, smd = pooled.explained, pooled.largest_difference / pooled.pooled_sd
        for place in np.argsort(-explained, kind="stable"):
            column = sample.design.columns[place]
            records.append(
                {
                    "between": role,
                    "covariate": column.covariate,
                    "level": column.level,
                    "explained": explained[place],
                    "smd": smd[place],
                }
            )
    return tidy(records, ["between", "covariate", "level", "explained", "smd"])
