"""Whether the rows that have an outcome are still balanced. The weights were made for all the rows."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from flexor_nb._arrays import Floats, Mask, divide, row_blocks
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds


def shift_by_missingness(sample: Sample, weight: Floats, parts: Sequence[slice], seen: Mask) -> Floats:
    """Parts × outcomes: how far, in standard deviations, leaving out the gaps moves the mean of any covariate
    or the share of any study. It is 0 where chance would explain it. `seen` is rows × outcomes."""
    cells = sample.cells
    study_of_row = cells.per_row(cells.study_of_cell)
    shares = cells.grid(cells.sums(weight)).sum(axis=0) / weight.sum()
    # An indicator over its SD; with one study that is 0.
    study_units = np.diag(
        divide(1.0, np.sqrt(np.maximum(shares * (1 - shares), 0)) * (cells.studies > 1), 0.0)
    )
    width = len(sample.design.columns) + cells.studies
    critical = -ndtri(thresholds.CHANCE / (2 * width * len(parts) * seen.shape[1]))
    shifts = np.zeros((len(parts), seen.shape[1]))
    for part, rows in enumerate(parts):
        share = weight[rows] / weight[rows].sum()
        everyone, kept_rows, squared = np.zeros(width), np.zeros((width, seen.shape[1])), np.zeros((2, width))
        for block in row_blocks(len(share), width):
            these = slice(rows.start + block.start, rows.start + block.stop)
            z = np.hstack([sample.design.plain(these), study_units[study_of_row[these]]])
            everyone += share[block] @ z
            kept_rows += (z.T * share[block]) @ seen[these]
            squared += [share[block] ** 2 @ z, share[block] ** 2 @ (z * z)]
        kept = share @ seen[rows]
        moved = np.abs(divide(kept_rows, kept, 0.0) - everyone[:, None]) * (kept > 0)
        variance = np.maximum(squared[1] - 2 * everyone * squared[0] + everyone**2 * (share @ share), 0)
        by_chance = critical * np.sqrt(np.outer(variance, np.maximum(divide(1 - kept, kept, 0.0), 0)))
        # One heavy row that happens to be missing moves a mean by its whole part.
        shifts[part] = (moved * (moved > by_chance + share.max())).max(axis=0)
    return shifts
