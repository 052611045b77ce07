"""The balance table: mean differences, KS distances and variance ratios, before and after weighting.

SMD = (largest − smallest weighted mean) / √(the units' average unweighted variance)
KS  = the largest gap between two units' weighted CDFs
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, divide, members
from flexor_nb._data import limits
from flexor_nb._data.encoding import Column, Covariate, centre_and_scale, columns_of
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.summaries import CellSums, Role, summarise
from flexor_nb._diagnostics.tidy import tidy
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting

_MEASURES = [f"{name}_{when}" for name in ("smd", "ks", "variance_ratio") for when in ("before", "after")]


class _Comparison(NamedTuple):
    role: Role
    labels: dict[str, Hashable]
    level: Role | None  # what the cells are pooled into first
    units: list[int]


def balance_table(
    sample: Sample,
    weight: Floats,
    pairs: bool = False,
    within_studies: bool = False,
    second_order: bool = False,
    extra: Mapping[Hashable, Covariate] | None = None,
) -> pd.DataFrame:
    cells = sample.cells
    comparisons = _comparisons(sample, pairs, within_studies)
    codes = {"group": cells.group_of_cell, "study": cells.study_of_cell, None: np.arange(len(cells))}
    rows_of = {
        level: members(cells.per_row(codes[level]), int(codes[level].max()) + 1)
        for level in {each.level for each in comparisons}
    }
    records: list[list[dict[str, Any]]] = [[] for _ in comparisons]
    for covariate, level, values in _columns(sample, second_order, extra or {}):
        centre, scale = centre_and_scale(values, sample.survey)
        z = ((values - centre) / (scale or np.inf))[:, None]
        stages = [
            (summarise(z.__getitem__, 1, cells, weights), weights) for weights in (sample.survey, weight)
        ]
        ranks = _ranks(values)
        for found, (role, labels, pooling, units) in zip(records, comparisons, strict=True):
            record = {"between": role, **labels, "covariate": covariate, "level": level}
            pooled_sd = stages[0][0].pooled(cells, role).pooled_sd[0]
            for when, (summary, weights) in zip(("before", "after"), stages, strict=True):
                compared = (summary if pooling is None else summary.pooled(cells, pooling)).only(units)
                record[f"smd_{when}"] = compared.largest_difference[0] / pooled_sd
                record[f"ks_{when}"] = _ks_distance(
                    ranks, weights, [rows_of[pooling][unit] for unit in units]
                )
                record[f"variance_ratio_{when}"] = _variance_ratio(compared)
            found.append(record)
    columns = ["between", *comparisons[0].labels, "covariate", "level", *_MEASURES]
    return tidy([record for found in records for record in found], columns)


def _comparisons(sample: Sample, pairs: bool, within_studies: bool) -> list[_Comparison]:
    studies, groups = len(sample.studies), len(sample.groups)
    sets: list[tuple[dict[str, Hashable], list[int]]] = [({}, list(range(groups)))]
    if pairs:
        sets = [
            ({"group": sample.groups[b], "reference": sample.groups[a]}, [a, b])
            for a, b in combinations(range(groups), 2)
        ]
    if within_studies:
        return [
            _Comparison(
                "group", {"study": label, **labels}, None, [group * studies + study for group in members]
            )
            for study, label in enumerate(sample.studies)
            for labels, members in sets
        ]
    between_groups = [_Comparison("group", labels, "group", members) for labels, members in sets]
    if pairs or studies == 1:
        return between_groups
    return [*between_groups, _Comparison("study", {}, "study", list(range(studies)))]


def _columns(
    sample: Sample, second_order: bool, extra: Mapping[Hashable, Covariate]
) -> Iterator[tuple[Hashable, Hashable, Floats]]:
    columns = sample.design.columns
    if second_order and len(columns) * (len(columns) + 1) / 2 > 2 * limits.MOST_COLUMNS:
        raise PlanError(
            f"{len(columns):,} columns have too many products to list. Make the products that matter as "
            "columns of the data, and " + setting("name them in `extra`.", "add them as covariates.")
        )
    for column in columns:
        yield column.covariate, column.level, sample.values(column)
    for name, covariate in extra.items():
        for column in columns_of(covariate, sample.positions, sample.survey)[0]:
            yield name, column.level, column.values(extra, sample.positions)
    if second_order:
        z = [term.values(sample.covariates, sample.positions) for term in sample.design.terms[: len(columns)]]
        for a, b in second_order_pairs(columns):
            yield product_name(columns[a], columns[b]), None, z[a] * z[b]


def second_order_pairs(columns: Sequence[Column]) -> list[tuple[int, int]]:
    """Squares of numbers, and products of different covariates' columns."""
    return [
        (a, b)
        for a, b in combinations_with_replacement(range(len(columns)), 2)
        if columns[a].covariate != columns[b].covariate or (a == b and columns[a].kind == "number")
    ]


def product_name(left: Column, right: Column) -> str:
    first, second = (
        f"{c.covariate}" if c.kind == "number" else f"{c.covariate}: {c.level}" for c in (left, right)
    )
    return f"{first}²" if left == right else f"{first} × {second}"


def _ranks(values: Floats) -> Integers:
    """Each value's place among the distinct ones. Most columns have two, and need no sorting."""
    is_highest = values == values.max()
    if (is_highest | (values == values.min())).all():
        return is_highest.astype(np.intp)
    return np.unique(values, return_inverse=True)[1]


def _ks_distance(ranks: Integers, weights: Floats, units: Sequence[Integers]) -> float:
    """`units` are the rows of each unit that is compared."""
    distinct = int(ranks.max()) + 1
    highest, lowest = np.zeros(distinct), np.ones(distinct)
    for rows in units:
        cdf = np.bincount(ranks[rows], weights[rows], distinct).cumsum()
        cdf /= cdf[-1]
        np.maximum(highest, cdf, out=highest)
        np.minimum(lowest, cdf, out=lowest)
    return float((highest - lowest).max())


def _variance_ratio(compared: CellSums) -> float:
    return float(divide(compared.variances.max(), compared.variances.min()))
