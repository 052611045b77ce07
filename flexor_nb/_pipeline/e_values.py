"""E-values (VanderWeele and Ding, 2017): how strong an unmeasured confounder would have to be.

E = RR + √(RR · (RR − 1)),   for a risk ratio RR, inverted if it is below 1

A hazard ratio HR is near the risk ratio if events are rare. Otherwise RR ≈ (1 − 0.5^√HR) / (1 − 0.5^√(1/HR)).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, divide
from flexor_nb._estimation.comparisons import Linear, Ratio
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.moments import Moments
from flexor_nb._estimation.outcome_gaps.reweighing import Reweighed, weights_of
from flexor_nb._messages.errors import PlanError
from flexor_nb._pipeline.contrasts import LabelledComparison, group_pairs, hazard_ratios
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.survival.curves import share_with_event

# Their approximation for a continuous outcome: risk ratio = exp(0.91 × standardised difference).
_LOG_RISK_PER_SD = 0.91
_RARE = 0.15  # the risk by the end of follow-up


def e_value(risk_ratio: Floats) -> Floats:
    ratio = np.fmax(risk_ratio, divide(1.0, risk_ratio))
    return ratio + np.sqrt(ratio) * np.sqrt(ratio - 1)


def e_value_table(estimated: StageTwo) -> pd.DataFrame:
    results = replace(estimated.results, simultaneous=None)
    estimands = results.groups.estimands
    share = results.groups.scales == Scale.LOGIT
    mean = np.array([each.name == "mean" for each in estimands]) & ~share
    hazard = np.array([each.is_log_hazard for each in estimands])
    if not (share | mean | hazard).any():
        if any(each.is_censored for each in estimands):
            raise PlanError("E-values for a time to an event are for a risk or the hazard ratio. Add one.")
        raise PlanError("E-values are for means and shares. Add the mean or a threshold to the estimands.")
    pairs = list(group_pairs(estimated.plan.reference, results.group_labels))
    comparisons = [
        LabelledComparison(
            name,
            group,
            reference,
            Ratio(own, base) if name == "ratio" else Linear(own - base),
            own + base > 0,
        )
        for name in ("ratio", "difference")
        for group, reference, own, base in pairs
    ]
    comparisons += hazard_ratios(estimated.plan.reference, results.group_labels)
    results = replace(results, comparisons=comparisons)
    table, estimand = results.table, results.places[0]
    kept = ((share | hazard)[estimand] & (table["contrast"] == "ratio")) | (
        mean[estimand] & (table["contrast"] == "difference")
    )
    table, estimand = table[kept], estimand[kept]

    involved = np.array([each.involved for each in comparisons])[
        results.places[1][kept] - len(results.group_labels)
    ]
    pooled = np.hypot.reduce(np.where(involved, _sds(estimated)[estimand], 0.0), axis=1) / np.sqrt(
        involved.sum(axis=1)
    )
    ratios = table[["estimate", "conf_low", "conf_high"]].to_numpy(copy=True).T
    with np.errstate(over="ignore"):
        standardised = np.exp(_LOG_RISK_PER_SD * divide(ratios, pooled))
    for line in np.flatnonzero(hazard[estimand]):
        if share_with_event(estimated, estimands[estimand[line]]) > _RARE:
            ratios[:, line] = np.expm1(-np.log(2) * ratios[:, line] ** 0.5) / np.expm1(
                -np.log(2) / ratios[:, line] ** 0.5
            )
    ratio, low, high = np.where(mean[estimand], standardised, np.where(ratios > 0, ratios, np.nan))
    keys = ["method", "outcome", "estimand", "category", "point", "group", "reference"]
    return (
        table[keys]
        .reset_index(drop=True)
        .assign(
            risk_ratio=ratio,
            approximate=(mean | hazard)[estimand],
            e_value=e_value(ratio),
            e_value_limit=e_value(np.clip(1.0, low, high)),
        )
    )


def _sds(estimated: StageTwo) -> Floats:
    """Estimands × groups: the weighted SD behind each mean."""
    weights, found = estimated.weighed.weights, []
    parts = weights.recipe.cells.group_slices
    for measure in estimated.measures:
        plain = measure.measure if isinstance(measure, Reweighed) else measure
        if isinstance(plain, Moments) and plain.estimands[0].name == "mean":
            spreads = replace(plain, estimands=[each._replace(name="sd") for each in plain.estimands])
            used = [weights_of(measure, weights)]
            sds = np.vstack(
                [spreads.replicate_values(rows, group, used, None) for group, rows in enumerate(parts)]
            )
            found.append(sds.T)
        else:
            found.append(np.full((len(measure.estimands), len(parts)), np.nan))
    return np.concatenate(found)
