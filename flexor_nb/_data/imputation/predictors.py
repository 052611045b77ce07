"""What predicts one variable's gaps: the cell, the outcomes, the other covariates, their curves and products.

Main effects are all but unpenalised. Curves, products and the study-by-group terms get a ridge, so they count
as far as the data can afford. Where there are too many columns, those most related to the variable or to an
outcome are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._data.imputation.variables import ModelVariable
from flexor_nb._data.layout import Cells

_MOST_LINES = 100
_FEWEST_LINES = 12
_DONORS_PER_LINE = 4
_MOST_BENT = 8
_MOST_IN_PRODUCTS = 9
_LEADING_OUTCOMES = 3
_MOST_NUMBERS = 1e8  # rows × curves and products
_MOST_CELL_TERMS = 100
# Ridges on z-scored columns, in rows. 100 says that a slope is probably within ±0.2.
_MAIN_RIDGE = 1.0
_FURTHER_RIDGE = 100.0
_CLIP = 3.0  # a product of two extreme values would otherwise be fitted by itself


@dataclass(frozen=True, eq=False)
class Predictors:
    """The chain's state is every variable's lines and then the groups', stacked. These point into it."""

    cells: Cells
    groups: Integers
    lines: Integers
    bent: Sequence[tuple[int, ModelVariable]]
    pairs: Integers  # 2 × products
    of_outcomes: Integers
    lacking: Mask  # the studies that have no donor

    @cached_property
    def _study_of_row(self) -> Integers:
        return self.cells.per_row(self.cells.study_of_cell)

    def matrix(self, state: Floats, stand_ins: Integers, more: Floats) -> tuple[Floats, Floats]:
        """Predictors × rows, and their ridges. Each study is taken for the one that `stand_ins` names, and
        `more` are further main effects."""
        cells, groups = self.cells, state[self.groups]

        def taken(lines: Integers) -> Floats:
            values = state[lines]
            # How high a study's outcomes run says nothing of a covariate that it never recorded.
            for at in np.flatnonzero(np.isin(lines, self.of_outcomes)) if self.lacking.any() else ():
                means = np.bincount(self._study_of_row, values[at]) / np.bincount(self._study_of_row)
                values[at] -= means[self._study_of_row]
            return values

        studies = (stand_ins[self._study_of_row] == np.arange(cells.studies)[:, None]).astype(float)
        main = [studies, groups, taken(self.lines), more]
        further = [variable.bends(taken(np.array([line]))[0]) for line, variable in self.bent]
        factors, places = np.unique(self.pairs, return_inverse=True)
        clipped, (left, right) = taken(factors).clip(-_CLIP, _CLIP), places.reshape(self.pairs.shape)
        further.append(clipped[left] * clipped[right])
        if cells.studies > 1 and len(cells) <= _MOST_CELL_TERMS:
            further += [studies * (line * cells.studies**0.5) for line in groups]
        counts = [sum(map(len, each)) for each in (main, further)]
        penalties = np.repeat([_MAIN_RIDGE, _FURTHER_RIDGE], counts)
        penalties[: cells.studies] = 1e-3
        return np.vstack([*main, *further]), penalties


def group_lines(cells: Cells) -> Floats:
    """Z-scored indicators × rows. Two groups need one."""
    shares = (cells.group_counts / cells.group_counts.sum())[:, None]
    scores = (np.eye(cells.groups) - shares) / np.sqrt(shares * (1 - shares))
    return np.repeat(scores[int(cells.groups == 2) :], cells.group_counts, axis=1)


def choose_predictors(variables: Sequence[ModelVariable], cells: Cells) -> dict[int, Predictors]:
    """For each variable that has gaps, by its place."""
    state = np.vstack([each.lines for each in variables])
    owners = np.repeat(np.arange(len(variables)), [len(each.lines) for each in variables])
    is_outcome, is_named = (
        np.array([getattr(each, name) for each in variables])[owners] for name in ("is_outcome", "is_named")
    )
    lengths = np.linalg.norm(state, axis=1)

    def relation(lines: Mask) -> Floats:
        products = divide(state[lines] @ state.T, np.outer(lengths[lines], lengths), 0.0)
        return np.abs(products).max(axis=0, initial=0.0)

    with_outcomes, chosen = relation(is_outcome) * ~is_outcome, {}
    groups = (len(state) + np.arange(len(group_lines(cells)))).tolist()
    for place, variable in enumerate(variables):
        if not len(variable.gaps):
            continue
        relevance = np.maximum(relation(owners == place), with_outcomes)
        ranked = np.argsort(-(relevance + is_named + 2 * is_outcome), kind="stable")
        ranked = ranked[(owners[ranked] != place) & (lengths[ranked] > 0)]
        room = int(np.clip(len(variable.known) // _DONORS_PER_LINE, _FEWEST_LINES, _MOST_LINES))
        outcomes, covariates = ranked[is_outcome[ranked]], ranked[~is_outcome[ranked]]
        outcomes = outcomes[: max(room // 2, room - len(covariates))]
        leading = [*outcomes[:_LEADING_OUTCOMES].tolist(), *covariates.tolist()]
        bent = [
            (at, variables[owners[at]]) for at in leading[:_MOST_LINES] if variables[owners[at]].bend_count
        ]
        pairs = [(group, line) for line in leading[:_MOST_IN_PRODUCTS] for group in groups[:4]]
        pairs += [(a, b) for a, b in combinations(leading[:_MOST_IN_PRODUCTS], 2) if owners[a] != owners[b]]
        half = int(_MOST_NUMBERS / state.shape[1] / 2)
        study_of_donor = cells.per_row(cells.study_of_cell)[variable.known]
        chosen[place] = Predictors(
            cells,
            np.array(groups),
            np.r_[outcomes, covariates[: room - len(outcomes)]],
            bent[: min(_MOST_BENT, half // 5)],
            np.array(pairs[:half], dtype=int).reshape(-1, 2).T,
            outcomes,
            np.bincount(study_of_donor, minlength=cells.studies) == 0,
        )
    return chosen
