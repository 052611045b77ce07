"""The stages one at a time, for a caller that redoes only those that a change affects."""

from collections.abc import Sequence

import pandas as pd

from flexor_nb._pipeline.stage_one import PreparedSample, prepare, weigh_method
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import method_names
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.records import SampleOutline
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails


class PreparedData:
    """The columns as read, and one score fit for every choice of methods, shares and calibration."""

    def __init__(self, data: pd.DataFrame, plan: Plan) -> None:
        self._prepared = prepare(data, plan)
        self.sample = SampleOutline.of(self._prepared.sample)

    def weigh(self, plan: Plan) -> list[Weighting]:
        return weigh_all(self._prepared, plan)


def weigh_all(prepared: PreparedSample, plan: Plan) -> list[Weighting]:
    return [
        Weighting(weigh_method(prepared, plan, method, name))
        for method, name in zip(plan.methods, method_names(plan.methods), strict=True)
    ]


def estimate_all(weightings: Sequence[Weighting], plan: Plan) -> Analysis:
    return Analysis(plan, tuple(WeightingDetails.estimate(weightings, plan)))
