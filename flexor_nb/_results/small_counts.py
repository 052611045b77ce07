"""Which numbers would give away one person's value, or a small count of people."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import MISSING_LEVEL, Covariate, is_missing
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_two import StageTwo

Counts = Integers | Floats


@dataclass(frozen=True, eq=False)
class SmallCounts:
    """Counts from 1 to `below` − 1 are small. With `below` None no count is."""

    _estimated: StageTwo
    below: int | None

    def __post_init__(self) -> None:
        sample = self._sample
        small = self.is_small(sample.cells.group_counts)
        if small.any():
            raise PlanError(
                f"Group {listed(sample.groups[at] for at in np.flatnonzero(small))} has fewer than "
                f"{self.below} rows, and every result describes it, so "
                + setting(f"mask_below={self.below}", "hiding counts that small")
                + " would hide the whole report. Merge or leave out that group, or choose a lower number."
            )

    @property
    def _sample(self) -> Sample:
        return self._estimated.weighed.sample

    def is_small(self, counts: Counts | int) -> Mask:
        return np.logical_and(counts > 0, counts < (self.below or 0))

    def too_few(self, counts: Counts) -> Mask:
        """Too few to average: the mean of one person is their value."""
        return np.logical_and(counts > 0, counts < (self.below or 2))

    def columns_to_hide(self, counts: Counts) -> Mask:
        """For groups × columns with known totals: those with a small count, and enough others that no
        subtraction gives a small count back."""
        hidden = np.any(self.is_small(counts), axis=0)
        if hidden.any():
            for column in np.argsort(counts.sum(axis=0), kind="stable"):
                if hidden.sum() > 1 and not self.is_small(counts[:, hidden].sum(axis=1)).any():
                    break
                hidden[column] |= counts[:, column].any()
        return hidden

    @cached_property
    def studies(self) -> Mask:
        """The studies whose cells are hidden."""
        return self.columns_to_hide(self._sample.cells.grid(self._sample.cells.counts))

    def covariate_levels(self) -> Iterator[tuple[Hashable, Hashable]]:
        """Each hidden (covariate, level). A number's own line has the level None."""
        for name, column in self._sample.covariates.items():
            absent = is_missing(column)[self._sample.positions]
            if isinstance(column, Labels):
                levels = (MISSING_LEVEL, *column.levels)
                hidden = self.columns_to_hide(self._level_counts(column, by_cell=False))
                yield from ((name, levels[at]) for at in np.flatnonzero(hidden))
                continue
            if self._is_revealing(column.values[self._sample.positions], by_cell=False):
                yield name, None
            if self.is_small(np.r_[self._count(absent), self._count(~absent)]).any():
                yield name, MISSING_LEVEL

    def outside_levels(self) -> Iterator[tuple[Hashable, Hashable]]:
        """The same for an outside sample, whose own means stand for the pseudo-population's."""
        outside = self._estimated.weighed.outside
        assert outside is not None
        for name, column in outside.covariates.items():
            if isinstance(column, Labels):
                counts = np.bincount(column.codes[outside.positions] + 1)
                levels = (MISSING_LEVEL, *column.levels)
                yield from ((name, levels[at]) for at in np.flatnonzero(self.columns_to_hide(counts[None])))
                continue
            values = column.values[outside.positions]
            absent = np.isnan(values)
            others = np.array([values > np.fmin.reduce(values), values < np.fmax.reduce(values)]).sum(axis=1)
            if self.too_few((~absent).sum()) or self.is_small(others).any():
                yield name, None
            if self.is_small(np.array([absent.sum(), (~absent).sum()])).any():
                yield name, MISSING_LEVEL

    def estimands(self, by_cell: bool = False) -> Mask:
        """Units × estimands that are hidden. The unit is the whole sample, or else each study."""
        estimands = self._estimated.results.groups.estimands
        units = range(self._sample.cells.studies if by_cell else 1)
        hidden = np.zeros((len(units), len(estimands)), dtype=bool)
        rules: dict[Hashable, tuple[Mask, dict[Hashable, Mask]]] = {}
        for at, estimand in enumerate(estimands):
            for name in (estimand.outcome, estimand.outcome_2):
                if name is None:
                    continue
                if name not in rules:
                    rules[name] = self._outcome_rule(self._outcomes[name], by_cell)
                whole, parts = rules[name]
                part = estimand.point if estimand.name == "cdf" else estimand.category
                hidden[:, at] |= whole | parts.get(part, False)
        return hidden | self.too_few(self._estimated.results.groups.counts).any(axis=1)

    @cached_property
    def hides_sizes(self) -> Mask:
        """For each estimand, whether its rows, taken from the group's, would give a small count of gaps."""
        counts = self._estimated.results.groups.counts
        sizes = self._sample.cells.group_counts
        return np.any(self.is_small(sizes - counts), axis=1)

    @cached_property
    def _outcomes(self) -> dict[Hashable, Covariate]:
        return read_outcomes(self._sample, self._estimated.plan)

    def _outcome_rule(self, column: Covariate, by_cell: bool) -> tuple[Mask, dict[Hashable, Mask]]:
        """For each unit, whether the whole outcome is hidden; and the same for each level or threshold."""
        if isinstance(column, Labels):
            counts = self._level_counts(column, by_cell)[..., 1:]
            units = counts.transpose(1, 0, 2) if by_cell else counts[None]
            hidden = np.array([self.columns_to_hide(unit) for unit in units])
            whole = np.any(self.too_few(units.sum(axis=2)), axis=1)
            return whole, dict(zip(column.levels, hidden.T, strict=True))
        values = column.values[self._sample.positions]
        whole = np.atleast_1d(self._is_revealing(values, by_cell))
        points = sorted(each.at for each in self._estimated.plan.estimands if hasattr(each, "at"))
        thresholds: dict[Hashable, Mask] = {}
        shown = np.zeros_like(self._count(values > 0, by_cell))
        for point in points:
            # The rows between two thresholds are the difference of their shares.
            under, over = self._count(values <= point, by_cell), self._count(values > point, by_cell)
            small = np.any(self.is_small(under - shown) | self.is_small(over), axis=0)
            thresholds[point], shown = np.atleast_1d(small), np.where(small, shown, under)
        return whole, thresholds

    def _is_revealing(self, values: Floats, by_cell: bool) -> Mask:
        """Whether few rows have a value, or all but a few have the same one, so that a mean counts them."""
        revealing = self.too_few(self._count(~np.isnan(values), by_cell))
        if self.below:
            for others in (values > np.fmin.reduce(values), values < np.fmax.reduce(values)):
                revealing |= self.is_small(self._count(others, by_cell))
        return np.asarray(revealing.any(axis=0))

    def _count(self, which: Mask, by_cell: bool = False) -> Floats:
        cells = self._sample.cells
        counts = cells.grid(cells.sums(which.astype(float)))
        return counts if by_cell else counts.sum(axis=1)

    def _level_counts(self, column: Labels, by_cell: bool) -> Integers:
        """Groups (× studies) × levels, with the gaps as the first level."""
        cells, codes = self._sample.cells, column.codes[self._sample.positions].astype(int) + 1
        counts = np.array(
            [np.bincount(codes[rows], minlength=len(column.levels) + 1) for rows in cells.slices]
        )
        counts = counts.reshape(cells.groups, cells.studies, -1)
        return counts if by_cell else counts.sum(axis=1)
