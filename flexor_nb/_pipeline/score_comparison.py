"""Score models side by side, by held-out log loss and by the balance they give."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import effective_size
from flexor_nb._diagnostics.balance import balance_table
from flexor_nb._messages.errors import PlanError
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne, prepare, weigh_method
from flexor_nb._plan.weighting_options import Logit, ScoreModel
from flexor_nb._progress import progress

_FOLDS = 5
_MOST_COLUMNS_FOR_PRODUCTS = 60


def compare_scores(weighed: StageOne, models: Mapping[str, ScoreModel]) -> pd.DataFrame:
    if weighed.method == "unweighted":
        raise PlanError("'unweighted' uses no scores. Compare score models on a weighted method.")
    if not isinstance(models, Mapping) or not models:
        raise PlanError(
            "Give the models by name, such as {'logit': Logit(), 'forest': Classifier('random_forest')}."
        )
    records = []
    with progress("Comparing score models", len(models)) as advance:
        for name, model in models.items():
            plan = replace(weighed.plan, mps=model, inference="auto")
            prepared = prepare(weighed.prepared.coding.repaired.given, plan)
            sample, plain = prepared.sample, len(prepared.sample.design.columns)
            raw = weigh_method(
                prepared, replace(plan, calibrate=False), weighed.method, weighed.name
            ).weights.normalised
            weight = weigh_method(prepared, plan, weighed.method, weighed.name).weights.normalised
            before, after = (
                balance_table(sample, weights, pairs=True, second_order=products)
                for weights, products in ((raw, False), (weight, plain <= _MOST_COLUMNS_FOR_PRODUCTS))
            )
            products = after.groupby(["group", "reference"], sort=False).cumcount() >= plain
            records.append(
                {
                    "model": name,
                    "log_loss": held_out_log_loss(prepared),
                    "max_smd_uncalibrated": before["smd_after"].max(),
                    "max_smd": after["smd_after"][~products].max(),
                    "max_smd_second_order": after["smd_after"][products].max(),
                    "percent_ess": 100 * effective_size(weight) / len(sample),
                }
            )
            advance()
    return pd.DataFrame(records)


def held_out_log_loss(prepared: PreparedSample) -> float:
    """A classifier's scores are held out already, and given ones are taken as they are."""
    sample, scores = prepared.sample, prepared.scores
    cells = sample.cells
    own = cells.own(scores.logs)
    if isinstance(prepared.plan.mps, Logit):
        folds = cells.folds(_FOLDS, seed=0)
        # A cell that lies in one fold cannot be held out.
        folds[cells.per_row([np.ptp(folds[rows]) == 0 for rows in cells.slices])] = -1
        for fold in range(_FOLDS):
            own[folds == fold] = cells.own(scores.refit(sample.survey * (folds != fold)).logs)[folds == fold]
    return -float(np.average(own, weights=sample.survey))
