"""How far the groups still differ within each stratum, among the rows that have each outcome."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.checks import summary_of
from flexor_nb._diagnostics.summaries import CellSums
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_gaps.reweighing import gaps_of, weights_of
from flexor_nb._weighting.weights import WeightFit


class Imbalance(NamedTuple):
    """Estimands × strata."""

    smd: Floats  # the largest between two groups
    least_balanced: NDArray[np.object_]  # the column that has it
    smd_beyond_chance: Floats  # the largest of those that so few rows would not show by chance


def imbalance_of(
    sample: Sample,
    weight: Floats,
    pooled_sd: Floats,
    estimands: Sequence[Estimand],
    absences: Mapping[Hashable, Mask],
    by_study: bool,
) -> Imbalance:
    """In each study, or else in the whole sample as one stratum."""
    cells, names = sample.cells, np.array([column.name for column in sample.design.columns] + [""], object)

    def largest(sums: CellSums) -> tuple[float, str, float]:
        sums = sums.only(np.flatnonzero(sums.weight > 0).tolist())
        if len(sums.weight) < 2 or len(names) < 2:
            return 0.0, "", 0.0
        smd = sums.largest_difference / pooled_sd
        by_chance = np.sort(divide(1.0, sums.ess, 0.0))[-2:].sum() ** 0.5
        beyond = smd > -ndtri(thresholds.CHANCE / (2 * len(smd))) * by_chance
        return smd.max(), names[smd.argmax() if smd.max() > 1e-6 else -1], smd[beyond].max(initial=0.0)

    def without(gaps: tuple[Hashable, ...]) -> list[tuple[float, str, float]]:
        sums = summary_of(sample, weight * ~np.any([absences[name] for name in gaps], axis=0))
        if not by_study:
            return [largest(sums.pooled(cells, "group"))]
        return [largest(sums.only(list(range(at, len(cells), cells.studies)))) for at in range(cells.studies)]

    patterns = [tuple(name for name in absences if uses(each, name)) for each in estimands]
    found = {pattern: without(pattern) for pattern in set(patterns)}
    grid = np.array([found[pattern] for pattern in patterns], dtype=object)
    return Imbalance(grid[..., 0].astype(float), grid[..., 1], grid[..., 2].astype(float))


def imbalance_as_estimated(
    sample: Sample,
    weights: WeightFit,
    pooled_sd: Floats,
    measures: Sequence[Measure],
    absences: Mapping[Hashable, Mask],
    by_study: bool,
) -> Imbalance:
    """Under the weights that each measure uses: its own, if it is reweighed for its gaps."""
    found = []
    for _, run in groupby(measures, gaps_of):
        alike = list(run)
        estimands = [each for measure in alike for each in measure.estimands]
        weight = weights_of(alike[0], weights).normalised
        found.append(imbalance_of(sample, weight, pooled_sd, estimands, absences, by_study))
    return Imbalance(*map(np.vstack, zip(*found, strict=True)))


def uses(estimand: Estimand, outcome: Hashable) -> bool:
    """A user's own estimand may read any outcome."""
    return estimand.outcome in (outcome, None) or estimand.outcome_2 == outcome
