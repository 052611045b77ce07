"""A sample with gaps in its covariates, and the completed samples that are drawn from it."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Integers, Mask
from flexor_nb._data.columns import Numbers
from flexor_nb._data.design import build_design
from flexor_nb._data.encoding import Covariate, is_missing
from flexor_nb._data.imputation.chain import Chain
from flexor_nb._data.imputation.variables import ModelVariable
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import listed, quoted

Donors = Mapping[Hashable, Integers]
"""For each covariate with gaps, the row of the sample that gives its value to each."""

_ABOUT_THE_DESIGN = ("covariate_filled", "constant_covariate", "duplicate_covariate")


def covariate_gaps(sample: Sample) -> dict[Hashable, Mask]:
    """The rows that lack each covariate. One that no row has is left out of the model, and so from here."""
    absences = {name: is_missing(column) for name, column in sample.covariates.items()}
    used = {name: absent[sample.positions] for name, absent in absences.items() if absent.any()}
    return {name: absent for name, absent in used.items() if absent.any() and not absent.all()}


def check_imputable(sample: Sample) -> None:
    for name, absent in covariate_gaps(sample).items():
        parts = zip(sample.groups, sample.cells.group_slices, strict=True)
        if lacking := [group for group, rows in parts if absent[rows].all()]:
            raise DataError(
                f"No row of group {listed(lacking)} has {quoted(name)}, so nothing shows how the groups "
                "differ in it, and it cannot be imputed. Take it out of the covariates."
            )


@dataclass(frozen=True, eq=False)
class Imputer:
    """`outcomes` and `auxiliary` columns only help to predict. Their gaps are drawn too, and discarded."""

    sample: Sample
    outcomes: Sequence[Covariate] = ()
    auxiliary: Sequence[Covariate] = ()
    named: Collection[Hashable] = ()  # the covariates that the plan gives curves or products

    @cached_property
    def chain(self) -> Chain:
        sample, positions = self.sample, self.sample.positions
        log_weights = Numbers(None, sample.spread_out(np.log(sample.survey), np.nan))
        variables = [
            *(ModelVariable.of(its, positions, is_named=at in self.named) for at, its in self._own.items()),
            *(ModelVariable.of(each, positions, is_outcome=True) for each in self.outcomes),
            *(ModelVariable.of(each, positions, is_named=True) for each in (*self.auxiliary, log_weights)),
        ]
        count = len(self._own)
        return Chain(
            [each for at, each in enumerate(variables) if at < count or each.lines.any()], sample.cells
        )

    @cached_property
    def _own(self) -> dict[Hashable, Covariate]:
        sample = self.sample
        return {
            name: its
            for name, its in sample.covariates.items()
            if not is_missing(its)[sample.positions].all()
        }

    def draw(self, seed: Sequence[int], rounds: int | None = None) -> Donors:
        drawn = self.chain.draw(seed, rounds)
        return {name: drawn[place] for place, name in enumerate(self._own) if place in drawn}


def completed_sample(
    sample: Sample,
    donors: Donors,
    splines: Sequence[Hashable],
    interactions: Sequence[tuple[Hashable, Hashable]],
) -> Sample:
    """Its `frame` still has the gaps."""
    covariates, positions = dict(sample.covariates), sample.positions
    for name, rows in donors.items():
        column = covariates[name]
        gaps = positions[is_missing(column)[positions]]
        if isinstance(column, Numbers):
            covariates[name] = column = replace(column, values=column.values.copy())
            column.values[gaps] = column.values[positions[rows]]
        else:
            covariates[name] = column = replace(column, codes=column.codes.copy())
            column.codes[gaps] = column.codes[positions[rows]]
    design, notes = build_design(
        covariates, positions, sample.survey, len(sample.cells), splines, interactions
    )
    kept = (each for each in sample.findings if each.code not in _ABOUT_THE_DESIGN)
    return replace(sample, covariates=covariates, design=design, findings=(*kept, *notes))
