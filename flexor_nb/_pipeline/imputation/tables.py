"""The completed tables of one analysis, and each method's weights in them.

The shares are chosen once, on a table that was completed without the outcomes, and are held in every table.
A table's fit is large, so unless all of them are small it is made again whenever it is needed.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from flexor_nb._arrays import Floats, effective_size
from flexor_nb._data.columns import read_covariate
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.frames import check_roles
from flexor_nb._data.imputation.completing import Donors, Imputer
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._messages.errors import DataError, FlexorError
from flexor_nb._messages.findings import listed
from flexor_nb._messages.wording import say
from flexor_nb._parallel import run_in_chunks
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne, prepare_table, weigh_method
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Method
from flexor_nb._threads import one_thread
from flexor_nb._weighting.dictionary import most_terms
from flexor_nb._weighting.shares import Shares

Result = TypeVar("Result")

_MOST_NUMBERS_KEPT = 2e7  # 160 MB


@dataclass(frozen=True, eq=False)
class CompletedTables:
    """`source` has the gaps that `donors` fill, or else the stack of tables."""

    source: PreparedSample
    option: Impute | Imputed
    donors: Sequence[Donors] = ()
    modelled: frozenset[Hashable] = frozenset()  # the outcomes and subgroups that the imputation knew
    keeps_all: bool = False
    kept: dict[int, tuple[PreparedSample, dict[str, StageOne]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.donors) if self.source.stack is None else len(self.source.stack.numbers)

    def number(self, place: int) -> int:
        """What a message calls it."""
        return place + 1 if self.source.stack is None else self.source.stack.numbers[place]

    def fits(self, place: int) -> tuple[PreparedSample, dict[str, StageOne]]:
        """A table, and the weights that have been made in it, by method."""
        if (found := self.kept.get(place)) is None:
            if not self.keeps_all:
                self.kept.clear()
            found = self.kept[place] = self._prepared(place), {}
        return found

    def _prepared(self, place: int) -> PreparedSample:
        source = self.source
        if source.stack is None:
            return source.completed(self.donors[place])
        if place == 0:
            return source
        prepared = prepare_table(source.stack.table(place), source.plan)
        for role in ("studies", "groups"):
            own, first = getattr(prepared.sample, role), getattr(source.sample, role)
            if own != first:
                raise DataError(
                    f"Its {role} are {listed(own)}, and the first table's are {listed(first)}. Every table "
                    "needs the same ones."
                )
        return prepared

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"kept": {}}


class KeptWeights(NamedTuple):
    """The small part of one table's fit."""

    normalised: Floats
    population: Floats
    group_ess: Floats
    exact: bool

    @classmethod
    def of(cls, weighed: StageOne) -> "KeptWeights":
        fit, parts = weighed.weights, weighed.sample.cells.group_slices
        sizes = np.array([effective_size(fit.normalised[rows]) for rows in parts])
        return cls(fit.normalised, fit.population, sizes, fit.exact)


@dataclass(frozen=True, eq=False)
class TableWeights:
    """One method in every completed table."""

    completed: CompletedTables
    plan: Plan
    method: Method
    name: str
    shares: Shares
    of_rows: dict[int, KeptWeights] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.completed)

    def weighed(self, place: int) -> StageOne:
        prepared, made = self.completed.fits(place)
        if self.name not in made:
            made[self.name] = weigh_method(prepared, self.plan, self.method, self.name, self.shares)
        return made[self.name]

    def samples(self) -> Iterator[Sample]:
        """Each table, at no cost in fitting."""
        return (self.completed.fits(place)[0].sample for place in range(len(self)))


def with_tables(methods: Sequence[StageOne], plan: Plan) -> list[StageOne]:
    """Each method's weights in the first completed table, with the others in `tables`. They are left as they
    are if the plan does not impute, or if there is no gap."""
    first, option = methods[0], plan.missing
    if first.tables is not None and (
        isinstance(option, Imputed)
        or first.tables.completed.modelled.issuperset([*plan.outcomes, *_auxiliary(plan)])
    ):
        return list(methods)
    source = first.prepared.incomplete or first.prepared
    if isinstance(option, Imputed):
        completed = CompletedTables(source, option)
    elif isinstance(option, Impute) and source is not first.prepared:
        job = imputer_for(source, plan), option.seed
        donors = run_in_chunks(_drawn, job, option.m, 1, option.n_jobs, "Imputing")
        completed = CompletedTables(source, option, donors, frozenset([*plan.outcomes, *_auxiliary(plan)]))
    else:
        return list(methods)
    completed = replace(completed, keeps_all=len(completed) * _numbers(methods) <= _MOST_NUMBERS_KEPT)
    tables = [
        TableWeights(completed, each.plan, each.method, each.name, each.weights.shares) for each in methods
    ]
    with one_thread():
        return [replace(each.weighed(0), tables=each) for each in tables]


def imputer_for(source: PreparedSample, plan: Plan) -> Imputer:
    """It knows all that the estimates will use, or the drawn values would blur what they show."""
    sample, outcomes = source.sample, list[Covariate]()
    for each in read_outcomes(sample, plan).values():
        outcomes += each.predictors(sample.positions) if isinstance(each, EventTimes) else [each]
    check_roles(sample.frame, {"subgroups": _auxiliary(plan)})
    return source.imputer(
        outcomes, [read_covariate(sample.frame[name], name in plan.categorical) for name in _auxiliary(plan)]
    )


def _auxiliary(plan: Plan) -> list[Hashable]:
    known = {plan.study, plan.group, *(plan.covariates or ())}
    return [name for name in plan.subgroups or () if name not in known]


def _numbers(methods: Sequence[StageOne]) -> int:
    """About how many a table's fits hold."""
    sample = methods[0].sample
    terms = most_terms(len(sample)) * any(each.weights.recipe.curves is not None for each in methods)
    in_rows = sample.design.matrix.shape[1] + len(sample.covariates) + 2 * terms + 3 * len(sample.cells)
    return len(sample) * (in_rows + 6 * len(methods)) + 4 * terms**2 * len(methods) * sample.cells.groups


def _drawn(job: tuple[Imputer, int], chunk: range) -> Donors:
    imputer, seed = job
    return imputer.draw([seed, chunk.start + 1])


def across_tables(
    tables: Sequence[TableWeights], work: Callable[[int, list[StageOne]], Result], task: str
) -> list[Result]:
    """`work(place, the methods' weights there)` for each table, through joblib."""
    completed = tables[0].completed
    found = run_in_chunks(_in_table, (tables, work), len(completed), 1, completed.option.n_jobs, task)
    for place, (_, weights) in enumerate(found):
        for each, its in zip(tables, weights, strict=True):
            each.of_rows[place] = its
    return [result for result, _ in found]


def _in_table(
    job: tuple[Sequence[TableWeights], Callable[[int, list[StageOne]], Result]], chunk: range
) -> tuple[Result, list[KeptWeights]]:
    (tables, work), place = job, chunk.start
    try:
        methods = [each.weighed(place) for each in tables]
        return work(place, methods), list(map(KeptWeights.of, methods))
    except FlexorError as error:
        raise type(error)(
            say("In completed table {}: {}", tables[0].completed.number(place), error)
        ) from error
