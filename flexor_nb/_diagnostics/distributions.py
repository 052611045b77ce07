"""Weighted histograms of a column, of the weights and of the scores. None tells one person's value."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._bins import FEWEST_ROWS, histogram, round_edges
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import MISSING_LEVEL, Covariate
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.overlap import marginal_scores
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._scores.model import ScoreFit

_MOST_LEVELS = 20
_FEW_VALUES = 8


class Histograms(NamedTuple):
    edges: Floats
    tables: Sequence[pd.DataFrame]


class Binned(NamedTuple):
    """`tables[weighting][group]` has the `share` of each bin between `edges`, or else of each of `levels`.

    With `has_rest`, a number has missing values that are left out; and levels end in one more, for the rare.
    """

    tables: Sequence[Sequence[pd.DataFrame]]
    has_rest: bool
    edges: Floats | None = None
    levels: Sequence[Hashable] = ()
    is_date: bool = False


def of_column(sample: Sample, column: Covariate, weightings: Sequence[Floats]) -> Binned:
    if isinstance(column, Labels):
        return _of_levels(sample, column.codes[sample.positions], column.levels, weightings)
    values = column.values[sample.positions]
    codes, levels = pd.factorize(values, sort=True)
    if not len(levels):
        raise PlanError(f"{quoted(column.name)} has no value in the rows used. Choose another column.")
    found = (
        _of_levels(sample, codes, [f"{level:.12g}" for level in levels], weightings)
        if len(levels) <= _FEW_VALUES
        else _of_numbers(sample, values, weightings)
    )
    return found._replace(is_date=any(each.code == "dates_as_days" for each in column.findings))


def _of_numbers(sample: Sample, values: Floats, weightings: Sequence[Floats]) -> Binned:
    known, groups = ~np.isnan(values), sample.cells.group_slices
    edges = round_edges(values[known], int(np.clip(2 * np.sqrt(sample.cells.group_counts.min()), 15, 30)))
    tables = [
        [histogram(values[rows][known[rows]], weights[rows][known[rows]], edges) for rows in groups]
        for weights in weightings
    ]
    return Binned(tables, not known.all(), edges)


def _of_levels(
    sample: Sample, codes: Integers, levels: Sequence[Hashable], weightings: Sequence[Floats]
) -> Binned:
    codes, levels = np.where(codes < 0, len(levels), codes), [*levels, MISSING_LEVEL]
    counts = np.bincount(codes, minlength=len(levels))
    commonest = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
    kept = np.sort(commonest[counts[commonest] >= FEWEST_ROWS])
    has_rest = bool(counts[kept].sum() < len(codes))
    places = np.full(len(levels), len(kept))
    places[kept] = np.arange(len(kept))
    tables = [
        [
            _shares(places[codes[rows]], weights[rows], len(kept) + has_rest)
            for rows in sample.cells.group_slices
        ]
        for weights in weightings
    ]
    return Binned(tables, has_rest, levels=[levels[code] for code in kept])


def _shares(codes: Integers, weights: Floats, levels: int) -> pd.DataFrame:
    """The share of a handful of rows has one digit, so that it tells nobody's weight."""
    shares = np.bincount(codes, weights, minlength=levels) / weights.sum()
    few = np.bincount(codes, minlength=levels) < FEWEST_ROWS
    return pd.DataFrame({"share": np.where(few, [float(f"{share:.1g}") for share in shares], shares)})


def of_weights(sample: Sample, normalised: Floats, edges: Floats, weighted: bool) -> list[pd.DataFrame]:
    weights = normalised * len(sample)
    counted = weights if weighted else np.ones(len(sample))
    return [histogram(weights[rows], counted[rows], edges) for rows in sample.cells.group_slices]


def of_scores(
    sample: Sample, fit: ScoreFit, role: Role, places: Sequence[int], bins: int
) -> list[Histograms]:
    cells, scores, found = sample.cells, marginal_scores(fit, role), []
    study = cells.per_row(cells.study_of_cell)
    for place in places:
        edges = round_edges(scores[place], bins)
        edges = edges[edges <= 1] if edges[1] <= 1 else np.array([0.9, 1.0])
        members = cells.group_slices if role == "group" else [study == place, study != place]
        found.append(
            Histograms(
                edges, [histogram(scores[place][rows], sample.survey[rows], edges) for rows in members]
            )
        )
    return found
