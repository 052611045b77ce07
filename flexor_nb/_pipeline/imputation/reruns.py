"""How a rerun, such as the effects by study, works on a result that was pooled over completed tables.

    found = in_each_table(estimated, my_rerun, "What it is doing")     # my_rerun(StageTwo) -> anything
    groups = pooled_groups([each.groups for each in found])             # GroupEstimates, by Rubin's rules

Without imputation there is one table and nothing changes, so a rerun needs no branch of its own. It must be
a module's function, or a `partial` of one, since it may run in another process.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from flexor_nb._pipeline.imputation.tables import across_tables
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo, table_measures

Rerun = TypeVar("Rerun")


def in_each_table(estimated: StageTwo, rerun: Callable[[StageTwo], Rerun], task: str) -> list[Rerun]:
    """Each call gets one table's own sample, weights, measures and estimates."""
    if (tables := estimated.weighed.tables) is None:
        return [rerun(estimated)]
    return across_tables([tables], partial(_rerun_in, estimated, rerun), task)


def _rerun_in(
    estimated: StageTwo, rerun: Callable[[StageTwo], Rerun], place: int, methods: list[StageOne]
) -> Rerun:
    (weighed,), results = methods, estimated.results
    measures, absences = table_measures(methods, estimated.plan)
    return rerun(
        replace(
            estimated,
            weighed=weighed,
            measures=measures,
            absences=absences,
            results=replace(results, groups=results.groups.tables[place]),
        )
    )
