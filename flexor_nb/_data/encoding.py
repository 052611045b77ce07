"""Covariates as numeric columns: indicators for levels, and gaps filled in."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.columns import Labels, Numbers
from flexor_nb._messages.findings import Facts, Finding, new_finding, quoted
from flexor_nb._messages.wording import rows, say

MISSING_LEVEL = "(missing)"

Covariate = Numbers | Labels


@dataclass(frozen=True)
class Column:
    """One numeric column made from a covariate. It replays on any table that has the covariate."""

    covariate: Hashable
    kind: Literal["number", "level", "gap"]
    level: Hashable = None
    fill: float = 0.0

    @property
    def name(self) -> str:
        """As a message shows it."""
        return quoted(self.covariate) + ("" if self.kind == "number" else f" = {quoted(self.level)}")

    def values(self, covariates: Mapping[Hashable, Covariate], positions: Integers) -> Floats:
        covariate = covariates[self.covariate]
        if self.kind == "gap":
            return is_missing(covariate)[positions].astype(float)
        if isinstance(covariate, Numbers):
            taken = covariate.values[positions]
            taken[np.isnan(taken)] = self.fill
            return taken
        if self.level not in covariate.levels:
            return np.zeros(len(positions))
        return (covariate.codes[positions] == covariate.levels.index(self.level)).astype(float)


def column_facts(columns: Sequence[Column]) -> Facts:
    return {"columns": [each.covariate for each in columns], "levels": [each.level for each in columns]}


def is_missing(covariate: Covariate) -> Mask:
    return np.isnan(covariate.values) if isinstance(covariate, Numbers) else covariate.codes < 0


def columns_of(
    covariate: Covariate, positions: Integers, weights: Floats, every_level: bool = False
) -> tuple[list[Column], list[Finding]]:
    """The columns that describe the rows at `positions`, and a note on any gaps.

    k levels make k indicators, so that no result depends on a reference level; two levels make
    one unless `every_level`.
    """
    name, absent = covariate.name, is_missing(covariate)
    missing = int(absent[positions].sum()) if absent.any() else 0
    gap = [Column(name, "gap", MISSING_LEVEL)] if missing else []
    if missing == len(positions):
        return gap, []
    if isinstance(covariate, Numbers):
        fill = _median(covariate.values[positions], weights) if missing else 0.0
        columns = [Column(name, "number", fill=fill), *gap]
        handling = "They got the median, and an indicator of the gap joined the model."
    else:
        present = np.flatnonzero(np.bincount(covariate.codes[positions] + 1)[1:])
        columns = [Column(name, "level", covariate.levels[code]) for code in present] + gap
        if len(columns) == 2 and not every_level:
            columns = columns[1:]
        handling = "They form a level of their own."
    if not missing:
        return columns, []
    message = say("{} is missing in {}. {}", quoted(name), rows(missing), handling)
    return columns, [new_finding("note", "covariate_filled", message, columns=[name], rows=[missing])]


def _median(values: Floats, weights: Floats) -> float:
    """The midpoint of the lower and upper weighted medians, so that a change of sign changes nothing."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    reached = np.cumsum(weights[order]) / weights[order].sum()
    lower, upper = values[order[np.searchsorted(reached, [0.5 - 1e-12, 0.5 + 1e-12])]]
    return float(lower / 2 + upper / 2)


def centre_and_scale(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean and SD (ddof 0), free of overflow. The SD of a constant is exactly 0."""
    low, high = float(values.min()), float(values.max())
    middle, reach = low / 2 + high / 2, high / 2 - low / 2
    if reach <= 4 * np.finfo(float).eps * abs(middle):
        return middle, 0.0
    unit = (values - middle) / reach
    total = weights.sum()
    mean = weights @ unit / total
    unit -= mean
    return float(middle + reach * mean), float(reach * np.sqrt(weights @ (unit * unit) / total))
