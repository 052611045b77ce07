"""Where the information lies: cells, the largest weights, and ESS as one share varies."""

import numpy as np
import pandas as pd

from flexor_nb._arrays import effective_size
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._diagnostics.tidy import from_columns, tidy
from flexor_nb._weighting.shares import SMALLEST_FREE_SHARE, Shares
from flexor_nb._weighting.weights import WeightFit, ess_objective


def cell_table(sample: Sample, weights: WeightFit) -> pd.DataFrame:
    cells, records = sample.cells, []
    for study, group in np.ndindex(cells.studies, cells.groups):
        cell = group * cells.studies + study
        weight = weights.normalised[cells.slices[cell]]
        records.append(
            {
                "study": sample.studies[study],
                "group": sample.groups[group],
                "n": len(weight),
                "ess": effective_size(weight),
                "asked_share": np.nan if weights.recipe.tilt is None else weights.shares.cell[cell],
                "realised_share": weight.sum(),
                "max_weight": weight.max() * len(sample),
            }
        )
    return tidy(records)


def largest_weights(sample: Sample, weights: WeightFit, count: int) -> pd.DataFrame:
    cells = sample.cells
    top = np.argsort(-weights.normalised, kind="stable")[:count]
    groups, studies = np.divmod(np.searchsorted(cells.bounds, top, side="right") - 1, cells.studies)
    return from_columns(
        {
            "row": sample.frame.index[sample.positions[top]],
            "study": [sample.studies[study] for study in studies],
            "group": [sample.groups[group] for group in groups],
            "weight": weights.normalised[top] * len(sample),
            "share_of_group": weights.normalised[top]
            / cells.grid(cells.sums(weights.normalised)).sum(axis=1)[groups],
        }
    )


def ess_curve(weights: WeightFit, role: Role, place: int) -> pd.DataFrame:
    """Percent ESS before calibration as one share varies, with the others kept in proportion.

    `chosen` marks the share in use.
    """
    assert weights.scores is not None
    objective = ess_objective(weights.recipe, weights.scores, np.ones(len(weights.normalised)))
    current = getattr(weights.shares, role)
    grid = np.unique(np.r_[np.linspace(SMALLEST_FREE_SHARE, 1 - SMALLEST_FREE_SHARE, 61), current[place]])
    percent = []
    for share in grid:
        moved = current * (1 - share) / (1 - current[place])
        moved[place] = share
        shares = (
            Shares(moved, weights.shares.group) if role == "study" else Shares(weights.shares.study, moved)
        )
        percent.append(100 * np.exp(objective(shares.cell)[0]) / len(weights.normalised))
    return pd.DataFrame({"share": grid, "percent_ess": percent, "chosen": grid == current[place]})
