"""Which numbers would give away one person's value, or a small count of people."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import MISSING_LEVEL, Covariate
from flexor_nb._data.layout import Cells
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.imputation.recorded import recorded_covariates
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._plan.estimation_options import CDF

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

    def covariate_levels(self) -> set[tuple[Hashable, Hashable]]:
        """Each hidden (covariate, level). A number's own line has the level None."""
        return {level for each in self._versions for level in self._levels(each, each.cells)}

    @cached_property
    def _versions(self) -> list[Sample]:
        """After imputation, some tables describe the covariates as completed and others as recorded."""
        weighed = self._estimated.weighed
        recorded = weighed.tables is not None and recorded_covariates(weighed.prepared)
        return [self._sample, *([replace(self._sample, covariates=recorded)] if recorded else [])]

    def reveals_in_a_study(self, name: Hashable) -> bool:
        """Whether a numeric covariate's mean would give a small count in some study."""
        return any(self._reveals_in_a_study(each, each.covariates[name]) for each in self._versions)

    def _reveals_in_a_study(self, sample: Sample, column: Covariate) -> bool:
        if isinstance(column, Labels) or not self.below:
            return False
        values = column.values[sample.positions]
        others = values > np.fmin.reduce(values), values < np.fmax.reduce(values)
        return any(self.is_small(_count(sample.cells, each, True).sum(axis=0)).any() for each in others)

    def outside_levels(self) -> set[tuple[Hashable, Hashable]]:
        """The same for any outside sample, whose own means stand for the pseudo-population's."""
        if (outside := self._estimated.weighed.outside) is None:
            return set()
        return set(self._levels(outside, Cells(1, 1, np.array([len(outside.positions)]))))

    def estimands(self, by_cell: bool = False) -> Mask:
        """Units × estimands that are hidden. The unit is the whole sample, or else each study."""
        estimands = self._estimated.results.groups.estimands
        units = range(self._sample.cells.studies if by_cell else 1)
        hidden = np.zeros((len(units), len(estimands)), dtype=bool)
        rules: dict[Hashable, tuple[Mask, dict[Hashable, Mask]]] = {}
        for at, estimand in enumerate(estimands):
            if estimand.is_censored:
                hidden[:, at] = self._has_few_events(estimand, by_cell)
                continue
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

    def _levels(self, source: Sample | OutsideSample, cells: Cells) -> Iterator[tuple[Hashable, Hashable]]:
        for name, column in source.covariates.items():
            if isinstance(column, Labels):
                hidden = self.columns_to_hide(_level_counts(cells, column, source.positions).sum(axis=1))
                yield from ((name, level) for level in compress((MISSING_LEVEL, *column.levels), hidden))
                continue
            values = column.values[source.positions]
            if self._is_revealing(cells, values).any():
                yield name, None
            if any(
                self.is_small(_count(cells, rows)).any() for rows in (np.isnan(values), ~np.isnan(values))
            ):
                yield name, MISSING_LEVEL

    def _outcome_rule(self, column: Covariate, by_cell: bool) -> tuple[Mask, dict[Hashable, Mask]]:
        """For each unit, whether the whole outcome is hidden; and the same for each level or threshold."""
        cells, positions = self._sample.cells, self._sample.positions
        if isinstance(column, Labels):
            counts = _level_counts(cells, column, positions)[..., 1:]
            units = counts.transpose(1, 0, 2) if by_cell else counts.sum(axis=1)[None]
            hidden = np.array([self.columns_to_hide(unit) for unit in units])
            whole = np.any(self.too_few(units.sum(axis=2)), axis=1)
            return whole, dict(zip(column.levels, hidden.T, strict=True))
        values = column.values[positions]
        whole = self._is_revealing(cells, values, by_cell)
        points = sorted(each.at for each in self._estimated.plan.estimands if isinstance(each, CDF))
        thresholds: dict[Hashable, Mask] = {}
        shown = np.zeros_like(_count(cells, values > 0, by_cell))
        for point in points:
            # The rows between two thresholds are the difference of their shares.
            under, over = _count(cells, values <= point, by_cell), _count(cells, values > point, by_cell)
            small = np.any(self.is_small(under - shown) | self.is_small(over), axis=0)
            thresholds[point], shown = np.atleast_1d(small), np.where(small, shown, under)
        return whole, thresholds

    def _has_few_events(self, estimand: Estimand, by_cell: bool) -> Mask:
        """Whether few rows have the event, or lack it, by the estimand's time or between it and another's."""
        column, cells, positions = (
            self._outcomes[estimand.outcome],
            self._sample.cells,
            self._sample.positions,
        )
        assert isinstance(column, EventTimes)
        kind = 1 if estimand.category is None else 1 + column.coding.events.index(estimand.category)
        times, has_event = column.values[positions], column.kinds[positions] == kind
        counted = []
        if estimand.name in ("risk", "restricted_mean") and estimand.point is not None:
            has_event &= times <= estimand.point
            counted = [
                has_event & (times > (each.point or 0.0))
                for each in self._estimated.results.groups.estimands
                if each._replace(point=estimand.point) == estimand
            ]
        counts = [
            _count(cells, each, by_cell) for each in (*counted, has_event, ~has_event & ~np.isnan(times))
        ]
        revealing = self.is_small(np.array(counts)).any(axis=0) | self.too_few(
            _count(cells, ~np.isnan(times), by_cell)
        )
        return np.atleast_1d(revealing.any(axis=0))

    def _is_revealing(self, cells: Cells, values: Floats, by_cell: bool = False) -> Mask:
        """Whether few rows have a value, or all but a few have the same one, so that a mean counts them."""
        revealing = self.too_few(_count(cells, ~np.isnan(values), by_cell))
        if self.below:
            for others in (values > np.fmin.reduce(values), values < np.fmax.reduce(values)):
                revealing |= self.is_small(_count(cells, others, by_cell))
        return np.atleast_1d(revealing.any(axis=0))


def _count(cells: Cells, which: Mask, by_cell: bool = False) -> Floats:
    counts = cells.grid(cells.sums(which.astype(float)))
    return counts if by_cell else counts.sum(axis=1)


def _level_counts(cells: Cells, column: Labels, positions: Integers) -> Integers:
    """Groups × studies × levels, with the gaps as the first level."""
    codes = column.codes[positions].astype(int) + 1
    return cells.grid([np.bincount(codes[rows], minlength=len(column.levels) + 1) for rows in cells.slices])
