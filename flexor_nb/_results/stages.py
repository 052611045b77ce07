"""The stages one at a time, for a caller that redoes only those that a change affects."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne, prepare, weigh_method
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import method_names
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.records import SampleOutline
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails


class PreparedData:
    """The columns as read, and one score fit for every choice of methods, shares and calibration."""

    def __init__(self, data: pd.DataFrame, plan: Plan) -> None:
        self._prepared = prepare(data, plan)
        self.sample = SampleOutline.of(self._prepared.sample)
        self._without_shares: dict[tuple[str, object, object], StageOne] = {}

    def recommend(self, plan: Plan, given: Collection[str]) -> Plan:
        return recommended(self._prepared, plan, given)

    def weigh(self, plan: Plan) -> list[Weighting]:
        """The methods that take no shares are kept from last time, so that moving a share is quick."""
        weighed = []
        for method, name in zip(plan.methods, method_names(plan.methods), strict=True):
            kept = (
                self._without_shares.get((name, plan.calibrate, plan.missing))
                if isinstance(method, str)
                else None
            )
            weighed.append(
                replace(kept, plan=plan) if kept else weigh_method(self._prepared, plan, method, name)
            )
        self._without_shares = {
            (each.name, plan.calibrate, plan.missing): each
            for each in weighed
            if not takes_shares(each.method)
        }
        return list(map(Weighting, weighed))


def weigh_all(prepared: PreparedSample, plan: Plan) -> list[Weighting]:
    return [
        Weighting(weigh_method(prepared, plan, method, name))
        for method, name in zip(plan.methods, method_names(plan.methods), strict=True)
    ]


def with_labels(analysis: Analysis, plan: Plan) -> Analysis:
    """The same numbers under a plan that differs only in its labels."""
    methods = map(EstimatesDetails.of, analysis.estimates.values())
    return Analysis(plan, tuple(each.with_labels(plan) for each in methods))


def estimate_all(weightings: Sequence[Weighting], plan: Plan) -> Analysis:
    return Analysis(plan, tuple(WeightingDetails.estimate(weightings, plan)))
