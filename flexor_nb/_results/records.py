"""The small facts that results hand to views. None holds a row of the data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.layout import ExcludedRows
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._messages.findings import Finding


@dataclass(frozen=True, eq=False)
class SampleOutline:
    """The size and shape of the rows used. `counts` and `shares` are groups × studies."""

    rows: int
    rows_given: int
    columns: tuple[Hashable, ...]  # all those of the data
    studies: tuple[Hashable, ...]
    groups: tuple[Hashable, ...]
    counts: Integers
    shares: Floats  # with the survey weights
    is_survey: bool  # whether those vary
    clusters: int | None  # how many, if the plan names them
    terms: int  # the numbers and levels that are balanced
    design_size: int  # the entries of the design matrix
    findings: tuple[Finding, ...]
    exclusions: tuple[ExcludedRows, ...]  # what the plan's `exclude` left out, by reason and study

    @classmethod
    def of(cls, sample: Sample) -> "SampleOutline":
        cells, survey = sample.cells, sample.survey
        return cls(
            rows=len(sample),
            rows_given=len(sample.frame),
            columns=tuple(sample.frame.columns),
            studies=sample.studies,
            groups=sample.groups,
            counts=cells.grid(cells.counts).copy(),
            shares=cells.grid(cells.sums(survey)) / survey.sum(),
            is_survey=bool(survey.min() < survey.max()),
            clusters=len(cells.sampling) if cells.sampling.is_clustered else None,
            terms=len(sample.design.columns),
            design_size=sample.design.matrix.size,
            findings=sample.findings,
            exclusions=sample.exclusions,
        )

    def labels(self, role: Role) -> tuple[Hashable, ...]:
        return self.groups if role == "group" else self.studies

    def sizes(self, role: Role) -> Integers:
        return self.counts.sum(axis=int(role == "group"))

    def observed_shares(self, role: Role) -> Floats:
        return self.shares.sum(axis=int(role == "group"))


class ShareSearch(NamedTuple):
    """Percent ESS at each step from each starting point. It has no path if every share was fixed."""

    paths: Sequence[Floats]
    best: int
    converged: bool


class Quantity(NamedTuple):
    """What is estimated in each group. The fields before `is_share` are the table's ESTIMAND_COLUMNS."""

    outcome: Hashable
    name: str
    outcome_2: Hashable
    category: Hashable
    point: float | None
    is_share: bool
    is_censored: bool = False  # of a time to an event


class DistributionFunction(NamedTuple):
    """For each group, `point`, `estimate`, `conf_low` and `conf_high`. With `steps` it is flat between."""

    groups: Sequence[pd.DataFrame]
    steps: bool
