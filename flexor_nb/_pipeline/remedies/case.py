"""A finding in its setting: all that a remedy may look at."""

from dataclasses import dataclass, replace

import numpy as np

from flexor_nb._arrays import Integers
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.weighting_options import Tilt

ROWS_TO_BALANCE_A_COLUMN = 5


@dataclass(frozen=True, eq=False)
class Case:
    """A finding, with the weights and any estimates that it is about."""

    finding: Finding
    weighed: StageOne
    estimated: StageTwo | None

    @property
    def plan(self) -> Plan:
        return (self.estimated or self.weighed).plan

    @property
    def sample(self) -> Sample:
        return self.weighed.sample

    @property
    def has_tilt(self) -> bool:
        """A user's function may read any covariate, so the covariates must stay as they are."""
        return any(isinstance(method, Tilt) for method in self.plan.methods)

    @property
    def groups_overlap(self) -> bool:
        """Where they do not, no calibration can make them alike."""
        return all(each.code != "covariate_restates_group" for each in self.weighed.prepared.findings)

    @property
    def can_balance_curves(self) -> bool:
        plan = replace(self.plan, calibrate=True)
        return recommended(self.weighed.prepared, plan, OPTIONS.keys() - {"calibrate"}).calibrate == "curves"

    @property
    def known_outcomes(self) -> Integers:
        """The fewest rows that have an outcome, as groups × studies."""
        cells, absences = self.sample.cells, self.estimated.absences.values() if self.estimated else ()
        return cells.grid(np.min([cells.counts, *(cells.sums((~each).astype(int)) for each in absences)], 0))

    def has_room_for(self, columns: int) -> bool:
        needed = (self.sample.linear_coefficients + columns) * ROWS_TO_BALANCE_A_COLUMN
        return bool(needed <= self.sample.cells.group_counts.min())


def real_changes(remedy: Remedy, plan: Plan) -> dict[str, object]:
    try:
        changed = with_fields(plan, remedy.changes)
    except PlanError:
        return {}
    return {name: new for name in remedy.changes if (new := getattr(changed, name)) != getattr(plan, name)}
