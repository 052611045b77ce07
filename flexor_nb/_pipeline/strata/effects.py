"""The comparisons within each stratum, which of them count, and the test that those agree."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._estimation.equality import equality_test
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.gaps.rubin import pooled_groups
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.rows import at_boundary
from flexor_nb._messages.heterogeneity import NO_EVENTS
from flexor_nb._pipeline.strata.imbalance import Imbalance
from flexor_nb._pipeline.table import EstimateGrid


@dataclass(frozen=True, eq=False)
class StratumEstimates:
    """Part `group * strata + stratum` of `parts` is one group in one stratum."""

    parts: GroupEstimates
    imbalance: Imbalance
    bias: Floats  # estimands × parts: what the imbalance does, or would have done, to each estimate

    @classmethod
    def pooled(cls, tables: Sequence["StratumEstimates"]) -> "StratumEstimates":
        """Over completed tables. The imbalance is their mean, under the name that it has in the worst."""
        smd, names, beyond_chance = map(np.array, zip(*(each.imbalance for each in tables), strict=True))
        worst = np.take_along_axis(names, smd.argmax(axis=0)[None], axis=0)[0]
        return cls(
            pooled_groups([each.parts for each in tables]),
            Imbalance(smd.mean(axis=0), worst, beyond_chance.mean(axis=0)),
            np.mean([each.bias for each in tables], axis=0),
        )


@dataclass(frozen=True, eq=False)
class StratumEffects:
    """Arrays are lines × strata, where a line is one comparison of one estimand. Only the strata that are
    `comparable` can enter the test."""

    overall: EstimateGrid
    labels: Sequence[Hashable]
    estimates: StratumEstimates
    comparable: Mask
    is_weighted: bool
    largest_smd: float = thresholds.SMD_PROBLEM_EVEN_BY_CHANCE  # beyond chance, in a stratum that counts

    @cached_property
    def grids(self) -> list[EstimateGrid]:
        parts, count = self.estimates.parts, len(self.labels)
        return [
            replace(
                self.overall, groups=parts.select(range(at, parts.values.shape[1], count)), simultaneous=None
            )
            for at in range(count)
        ]

    @cached_property
    def compared(self) -> Mask:
        """The lines of the main table that are comparisons."""
        return self.overall.places[1] >= len(self.overall.group_labels)

    @property
    def places(self) -> tuple[Integers, Integers]:
        return self.overall.places[0][self.compared], self.overall.places[1][self.compared]

    def values(self, name: str) -> Floats:
        return np.array([grid.grid(name)[self.places] for grid in self.grids]).T

    @cached_property
    def bias_in_errors(self) -> Floats:
        """What the imbalance does to each comparison, in its standard errors."""
        relative = np.nan_to_num(divide(self.estimates.bias, self.estimates.parts.errors, 0.0))
        by_stratum = relative.reshape(len(relative), -1, len(self.labels))[self.places[0]]
        bias = np.einsum("gls,lgs->ls", np.nan_to_num(self.values("loadings")), by_stratum)
        return np.abs(np.nan_to_num(divide(bias, self.values("error"), 0.0)))

    @cached_property
    def balanced(self) -> Mask:
        """False where the groups hardly overlap, or differ in a way that decides the comparison."""
        imbalance, estimand = self.estimates.imbalance, self.places[0]
        smd, beyond_chance = imbalance.smd[estimand], imbalance.smd_beyond_chance[estimand]
        decisive = (smd > thresholds.SMD_PROBLEM) & (self.bias_in_errors > thresholds.STRATUM_BIAS)
        return ~(decisive | (beyond_chance > self.largest_smd)) | (not self.is_weighted)

    @cached_property
    def on_test_scale(self) -> tuple[Floats, Floats]:
        """The estimates and their errors, as logarithms where their intervals are."""
        logged = (self.values("scale") == Scale.LOG).any(axis=1, keepdims=True)
        return (
            np.where(logged, self.values("linked"), self.values("estimate")),
            np.where(logged, self.values("linked_error"), self.values("error")),
        )

    @cached_property
    def tested(self) -> Mask:
        values, errors = self.on_test_scale
        return self.balanced & self.comparable & np.isfinite(values) & (errors > 0)

    @property
    def reasons(self) -> NDArray[np.str_]:
        """Why an effect is not tested, in a few words."""
        values, errors = self.on_test_scale
        has_none = at_boundary(self.estimates.parts).reshape(len(self.estimates.bias), -1, len(self.labels))
        no_events = has_none[self.places[0]].any(axis=1)
        no_interval = ~(np.isfinite(values) & (errors > 0))
        return np.select(
            [~self.balanced, no_interval & no_events, np.isnan(self.values("estimate")), no_interval],
            ["not balanced", NO_EVENTS, "no estimate", "no interval"],
            "",
        )

    @cached_property
    def tests(self) -> Floats:
        """Lines × (Wald statistic, df, p-value). The strata may share their target and their clusters."""
        (values, errors), freedom = self.on_test_scale, self.values("degrees_of_freedom")
        roots = np.array([grid.covariance_root(*self.places) for grid in self.grids])
        roots = divide(roots, np.linalg.norm(roots, axis=1, keepdims=True), 0.0)
        tests, overlap = np.empty((len(values), 3)), self._shared_clusters()
        for line, kept in enumerate(self.tested):
            correlation = roots[kept, :, line] @ roots[kept, :, line].T
            np.fill_diagonal(correlation, 1.0)
            tests[line] = equality_test(
                values[line, kept],
                errors[line, kept],
                correlation,
                freedom[line, kept],
                overlap[np.ix_(kept, kept)],
            )
        return tests

    def _shared_clusters(self) -> Floats:
        """Strata × strata: the largest overlap between any of their parts."""
        count, overlap = len(self.labels), self.estimates.parts.overlap
        if overlap is None:
            return np.eye(count)
        return overlap.reshape(-1, count, len(overlap) // count, count).max(axis=(0, 2))

    def table(self, column: str, test: str) -> pd.DataFrame:
        """Each line's strata together, named in `column`, with the test under the name `test`."""
        imbalance, estimand = self.estimates.imbalance, self.places[0]
        tables = [grid.table[self.compared] for grid in self.grids]
        table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True).drop(columns="p_adjusted")
        table.insert(1, column, pd.Series(np.tile(labels(self.labels), len(estimand)), dtype=object))
        tests = self.tests.repeat(len(self.labels), axis=0)
        return table.assign(
            balanced=self.balanced.ravel() & self.is_weighted & ~np.isnan(imbalance.smd[estimand].ravel()),
            max_smd=imbalance.smd[estimand].ravel(),
            least_balanced=imbalance.least_balanced[estimand].ravel().tolist(),
            **{test: tests[:, 0], f"df_{test}": tests[:, 1].astype(int), f"p_{test}": tests[:, 2]},
        )
