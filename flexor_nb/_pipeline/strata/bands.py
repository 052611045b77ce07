"""A column as subgroups: a category's levels, or a number cut into bands."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.cells import plain
from flexor_nb._data.columns import Labels, Numbers, match_label, read_covariate
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.frames import check_roles
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.wording import Wording, say, setting
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import outcome_columns

MOST_SUBGROUPS = 30
_MOST_VALUES_AS_LEVELS = 6


@dataclass(frozen=True)
class Split:
    """With `cuts`, each starts a band. Without, the `labels` are the column's own values."""

    column: Hashable
    labels: tuple[Hashable, ...]
    cuts: tuple[float, ...] = ()
    is_categorical: bool = False

    def codes(self, sample: Sample) -> Integers:
        """Each row's subgroup, or −1."""
        return self.codes_in(_read(sample, self.column, self.is_categorical))[sample.positions]

    def codes_in(self, column: Covariate) -> Integers:
        if isinstance(column, Labels):
            places = [match_label(level, self.labels) for level in column.levels]
            return np.array([-1 if place is None else place for place in (*places, None)])[column.codes]
        if self.cuts:
            return np.where(np.isnan(column.values), -1, np.searchsorted(self.cuts, column.values, "right"))
        return np.select([column.values == label for label in self.labels], list(range(len(self.labels))), -1)


def planned_cuts(plan: Plan) -> dict[Hashable, tuple[float, ...]]:
    """For each of the plan's subgroup columns. None are given for a category, or for thirds."""
    given = plan.subgroups or ()
    return {name: tuple(given[name]) if isinstance(given, Mapping) else () for name in given}


def check_subgroups(sample: Sample, plan: Plan) -> None:
    for name, cuts in planned_cuts(plan).items():
        split_of(sample, plan, name, cuts)


def _read(sample: Sample, name: Hashable, is_categorical: bool) -> Covariate:
    """A covariate is taken as the analysis has it, with any imputed values."""
    return sample.covariates.get(name) or read_covariate(sample.frame[name], is_categorical)


def split_of(sample: Sample, plan: Plan, name: Hashable, cuts: Sequence[float] = ()) -> Split:
    check_roles(sample.frame, {"subgroups": [name]})
    _check_role(plan, name)
    is_categorical = name in plan.categorical
    column = _read(sample, name, is_categorical)
    if isinstance(column, Labels):
        if cuts:
            raise PlanError(f"{quoted(name)} is a category, so it cannot be cut into bands. Give it no cuts.")
        codes = np.unique(column.codes[sample.positions])
        split = Split(name, tuple(column.levels[code] for code in codes[codes >= 0]), (), is_categorical)
    else:
        split = _of_numbers(column, column.values[sample.positions], cuts)
    if not split.labels:
        raise DataError(
            f"{quoted(name)} has no value in the rows used, so it makes no subgroups. Choose another."
        )
    if len(split.labels) > MOST_SUBGROUPS:
        raise PlanError(
            f"{quoted(name)} would make {len(split.labels):,} subgroups, and the most is {MOST_SUBGROUPS}. "
            "Merge its values, or choose another column."
        )
    return split


def _check_role(plan: Plan, name: Hashable) -> None:
    cause: str | Wording
    if name == plan.study:
        cause = "is the study. Its effects are " + setting("in by_study().", "shown by study already.")
    elif name == plan.group:
        cause = (
            "is the group, so nobody could be compared within its levels. Choose a baseline characteristic."
        )
    elif name in outcome_columns(plan.outcomes, entries=False):  # an age at entry is known at the start
        cause = "is an outcome, which the group may have changed. Choose a baseline characteristic."
    else:
        return
    raise PlanError(say("{} cannot make subgroups, because it {}", quoted(name), cause))


def _of_numbers(column: Numbers, values: Floats, cuts: Sequence[float]) -> Split:
    known = values[~np.isnan(values)]
    is_date = any(each.code == "dates_as_days" for each in column.findings)
    if not len(known) or not (cuts or is_date or len(np.unique(known)) > _MOST_VALUES_AS_LEVELS):
        return Split(column.name, tuple(map(plain, np.unique(known).tolist())))
    cuts = tuple(cuts) or _thirds(known)
    texts = [str(np.datetime64(math.ceil(cut), "D")) if is_date else f"{cut:,.12g}" for cut in cuts]
    first, between, last = (
        ("before {}", "{} to before {}", "from {}")
        if is_date
        else ("under {}", "{} to under {}", "{} or more")
    )
    labels = (
        first.format(texts[0]),
        *(between.format(*pair) for pair in pairwise(texts)),
        last.format(texts[-1]),
    )
    return Split(column.name, labels, cuts)


def _thirds(values: Floats) -> tuple[float, ...]:
    """At round numbers, which are easier to read and give away nobody's own value."""
    above = values[values > values.min()]
    if not len(above):
        return (float(values[0]),)
    low, high = np.quantile(values, [1 / 3, 2 / 3])
    # If a third share the lowest value, as with a count of 0, they are one band and the rest are halved.
    if low <= values.min():
        low, high = above.min(), np.median(above)
    digits = -math.floor(math.log10((high - low or np.std(values)) / 3))
    if (values == values.round()).all():
        digits = min(digits, 0)
    step = 10.0**-digits
    lowest = (math.floor(values.min() / step) + 1) * step
    return tuple(sorted({round(max(float(cut), lowest), digits) for cut in (low, high)}))
