"""Chained equations (van Buuren and Groothuis-Oudshoorn, 2011): each variable's gaps are drawn in turn, given
the latest values of all the others, for several rounds. Each table is a chain of its own.

With clusters, the predictors include the means of a row's cluster. A variable that is the same throughout
each cluster, such as a person's sex, is copied within it, or else drawn once for the whole cluster.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers, divide
from flexor_nb._data.imputation.matching import matched_donors, predicted_scores
from flexor_nb._data.imputation.predictors import Predictors, choose_predictors, group_lines
from flexor_nb._data.imputation.variables import ModelVariable
from flexor_nb._data.layout import Cells

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 20
_LEFT_OF_THE_START = 0.002
_MOST_CLUSTER_MEANS = 10
_FEWEST_PAIRS_THAT_AGREE = 10


@dataclass(frozen=True, eq=False)
class Chain:
    variables: Sequence[ModelVariable]
    cells: Cells

    @cached_property
    def _predictors(self) -> dict[int, Predictors]:
        return choose_predictors(self.variables, self.cells)

    @cached_property
    def _slices(self) -> list[slice]:
        stops = np.cumsum([len(each.lines) for each in self.variables]).tolist()
        return list(map(slice, [0, *stops], stops))

    @cached_property
    def rounds(self) -> int:
        """A chain forgets its start about as fast as the share of gaps, raised to the rounds, falls."""
        gaps = sorted(len(each.gaps) for each in self.variables if len(each.gaps))
        if len(gaps) < 2 and not self.cells.sampling.is_clustered:
            return 1
        share = gaps[-1] / self.cells.sampling.rows
        return int(np.clip(np.ceil(np.log(_LEFT_OF_THE_START) / np.log(share)), _FEWEST_ROUNDS, _MOST_ROUNDS))

    @cached_property
    def _of_whole_clusters(self) -> set[int]:
        clusters, found = self.cells.clusters, set()
        for place in self._predictors if clusters is not None else ():
            variable = self.variables[place]
            known = variable.known[np.argsort(self.cells.sampling.of_row[variable.known], kind="stable")]
            together = np.diff(self.cells.sampling.of_row[known]) == 0
            differ = np.diff(variable.lines[:, known], axis=1).any(axis=0)
            # A rare level agrees within clusters by chance too.
            if not (differ & together).any() and together.sum() * differ.mean() >= _FEWEST_PAIRS_THAT_AGREE:
                found.add(place)
        return found

    def draw(self, seed: Sequence[int], rounds: int | None = None) -> dict[int, Integers]:
        """For each variable with gaps, by its place: the row that gives its value to each gap."""
        generator, sampling = np.random.default_rng(seed), self.cells.sampling
        state, donors = np.vstack([*(each.lines for each in self.variables), group_lines(self.cells)]), {}

        def fill(place: int, rows: Integers) -> None:
            variable, donors[place] = self.variables[place], rows
            state[self._slices[place], variable.gaps] = variable.lines[:, rows]

        stand_ins = {}
        for place, predictors in self._predictors.items():
            variable, lacking = self.variables[place], predictors.lacking
            fill(place, generator.choice(variable.known, len(variable.gaps)))
            # A study that never recorded it is taken to be like another, a different one in each table.
            others = generator.choice(np.flatnonzero(~lacking), len(lacking))
            stand_ins[place] = np.where(lacking, others, np.arange(len(lacking)))
        # Weights that changed from round to round would average out between the variables.
        weights = sampling.per_row(generator.exponential(size=len(sampling)))
        for _ in range(rounds or self.rounds):
            for place, predictors in self._predictors.items():
                variable = self.variables[place]
                x, penalties = predictors.matrix(state, stand_ins[place], self._cluster_means(place, state))
                step = self._by_cluster if place in self._of_whole_clusters else _by_row
                fill(place, step(variable, x, penalties, weights, generator))
        return donors

    def _cluster_means(self, place: int, state: Floats) -> Floats:
        """Those of the leading predictors, and the variable's own mean among the cluster's other rows."""
        sampling = self.cells.sampling
        if not sampling.is_clustered or place in self._of_whole_clusters:
            return state[:0]
        own, leading = state[self._slices[place]], self._predictors[place].lines[:_MOST_CLUSTER_MEANS]
        lines = np.vstack([own, group_lines(self.cells), state[leading]]).T
        others = sampling.per_row(sampling.sums(np.ones(sampling.rows))) - 1
        return divide(sampling.per_row(sampling.sums(lines)) - lines, others[:, None], 0.0).T

    def _by_cluster(
        self,
        variable: ModelVariable,
        x: Floats,
        penalties: Floats,
        weights: Floats,
        generator: np.random.Generator,
    ) -> Integers:
        sampling = self.cells.sampling
        present, first = np.unique(sampling.of_row[variable.known], return_index=True)
        row_of_cluster = np.full(len(sampling), -1)
        row_of_cluster[present] = rows = variable.known[first]
        if len(absent := np.flatnonzero(row_of_cluster < 0)):
            means = sampling.sums(x.T).T / sampling.sums(np.ones(sampling.rows))
            features = variable.features[first]
            scores = predicted_scores(means, penalties, present, features, weights[rows], variable.is_number)
            row_of_cluster[absent] = rows[
                matched_donors(scores[present], scores[absent], weights[rows], generator)
            ]
        return row_of_cluster[sampling.of_row[variable.gaps]]


def _by_row(
    variable: ModelVariable, x: Floats, penalties: Floats, weights: Floats, generator: np.random.Generator
) -> Integers:
    known = variable.known
    scores = predicted_scores(x, penalties, known, variable.features, weights[known], variable.is_number)
    return known[matched_donors(scores[known], scores[variable.gaps], weights[known], generator)]
