"""The groups' balance in squares and products, which calibration on the means does not force.

With Z the z-scored columns and W a group's weights, Z'WZ sums every product at once, and (Z²)'W(Z²) their
squares. The SMDs are those of `balance_table`, which takes a pass over the rows for each product.
"""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, row_blocks
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.balance import product_name, second_order_pairs
from flexor_nb._diagnostics.summaries import CellSums


def product_differences(
    sample: Sample, weight: Floats, among: Collection[tuple[Hashable, Hashable]]
) -> pd.DataFrame:
    """The SMD `before` and `after` of each `term` made of the columns `among`, as (covariate, level).

    `covariate` is the term's first factor."""
    places = [at for at, each in enumerate(sample.design.columns) if (each.covariate, each.level) in among]
    columns = [sample.design.columns[at] for at in places]
    pairs = second_order_pairs(columns)
    left, right = np.array(pairs, dtype=int).reshape(-1, 2).T
    groups = sample.cells.group_slices
    plain, squared, weighted = np.zeros((3, len(groups), len(places), len(places)))
    for group, rows in enumerate(groups):
        for block in row_blocks(rows.stop - rows.start, len(sample.design.columns)):
            part = slice(rows.start + block.start, rows.start + block.stop)
            z = sample.design.plain(part)[:, places]
            counted = z * sample.survey[part, None]
            plain[group] += counted.T @ z
            squared[group] += (counted * z).T @ (z * z)
            weighted[group] += (z * weight[part, None]).T @ z

    def totals(values: Floats) -> Floats:
        return np.array([values[rows].sum() for rows in groups])

    before = CellSums(
        totals(sample.survey), totals(sample.survey**2), plain[:, left, right], squared[:, left, right]
    )
    after = np.ptp(weighted[:, left, right] / totals(weight)[:, None], axis=0)
    # A product that is constant within each group is measured against its SD over all the rows.
    mean, square = (sums.sum(axis=0) / before.weight.sum() for sums in (before.first, before.second))
    overall = np.where(square - mean**2 > 1e-12 * square, square - mean**2, np.inf)
    sd = np.sqrt(np.where(before.within > 0, before.within, overall))
    return pd.DataFrame(
        {
            "term": pd.Series([product_name(columns[a], columns[b]) for a, b in pairs], dtype=object),
            "covariate": pd.Series([columns[a].covariate for a, _ in pairs], dtype=object),
            "before": before.largest_difference / sd,
            "after": after / sd,
        }
    )
