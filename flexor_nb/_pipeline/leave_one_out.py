"""The whole analysis again without each study in turn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.wording import say
from flexor_nb._pipeline.labels import place_of, share_rule
from flexor_nb._pipeline.stage_one import StageOne, prepare, weigh_method
from flexor_nb._pipeline.stage_two import StageTwo, estimate_methods
from flexor_nb._pipeline.strata.studies import check_several_studies
from flexor_nb._pipeline.survival.outcomes import settled_plan
from flexor_nb._pipeline.user_frames import score_frame
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.imputation_options import Imputed
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Scores, Target
from flexor_nb._progress import progress, silently


def leave_one_out(estimated: StageTwo) -> pd.DataFrame:
    check_several_studies(estimated, "leave_one_out")
    weighed = estimated.weighed
    sample, method = weighed.sample, weighed.method
    if isinstance(method, Target) and method.data is not None:
        method = Target(data=weighed.prepared.coding.outside(method.data)[0])
    # A target study cannot be left out of its own pseudo-population.
    target = (
        place_of(method.study, sample.studies, "Target", "study")
        if isinstance(method, Target) and method.study is not None
        else None
    )
    study_of_row = sample.cells.per_row(sample.cells.study_of_cell)
    tables = []
    with progress("Leaving out each study", len(sample.studies)) as advance:
        for study, label in enumerate(sample.studies):
            if study != target:
                kept = np.flatnonzero(study_of_row != study)
                kept = kept[np.argsort(sample.positions[kept])]
                plan = _plan_without(estimated, study, kept)
                try:
                    with silently():
                        prepared = prepare(_rows_without(weighed, study), plan)
                        without = weigh_method(prepared, plan, method, weighed.name)
                        table = estimate_methods([without], plan, check_curves=False)[0].results.table
                except FlexorError as error:
                    raise type(error)(say("Without study {}: {}", repr(label), error)) from error
                table = table.drop(columns="p_adjusted")
                table.insert(1, "left_out", pd.Series(labels([label] * len(table)), dtype=object))
                tables.append(table[table["contrast"].notna()] if plan.contrasts else table)
            advance()
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _rows_without(weighed: StageOne, study: int) -> pd.DataFrame:
    """Tables that were imputed elsewhere stay stacked. Our own are imputed afresh."""
    samples = [weighed.sample]
    if weighed.tables is not None and isinstance(weighed.plan.missing, Imputed):
        samples = list(weighed.tables.samples())
    frames = [
        each.frame.iloc[np.sort(each.positions[each.cells.per_row(each.cells.study_of_cell) != study])]
        for each in samples
    ]
    return frames[0] if len(frames) == 1 else pd.concat(frames)


def _plan_without(estimated: StageTwo, study: int, kept: Integers) -> Plan:
    weighed, sample = estimated.weighed, estimated.weighed.sample
    plan = settled_plan(sample, estimated.plan)

    def remains(label: Any) -> bool:
        return place_of(label, sample.studies, "randomized", "study") != study

    changes: dict[str, Any] = {"simultaneous": None, "recode": (), "exclude": None}  # both are done already
    if isinstance(plan.inference, Bootstrap):
        changes["inference"] = "auto"
    if isinstance(plan.study_shares, Mapping):
        changes["study_shares"] = _bounds_without(weighed, study)
    if isinstance(plan.randomized, Mapping):
        changes["randomized"] = {label: odds for label, odds in plan.randomized.items() if remains(label)}
    elif plan.randomized is not None:
        changes["randomized"] = list(filter(remains, plan.randomized))
    if isinstance(plan.mps, Scores) and weighed.weights.scores is not None:
        scores = score_frame(
            sample, np.exp(weighed.weights.scores.logs).T[kept], sample.frame.index[sample.positions[kept]]
        )
        scores = scores.loc[:, np.repeat(np.arange(sample.cells.studies), sample.cells.groups) != study]
        changes["mps"] = Scores(scores.div(scores.sum(axis=1), axis=0))
    return replace(plan, **changes)


def _bounds_without(weighed: StageOne, study: int) -> dict[Any, tuple[float, float]]:
    """The others' shares and bounds grow in proportion, to fill the share that the study had."""
    studies, shares = weighed.sample.studies, weighed.weights.shares.study
    rule = share_rule(weighed.plan.study_shares, "study", studies, shares)
    bounds = np.minimum(np.column_stack([rule.low, rule.high]) / (1 - shares[study]), 1.0)
    return {label: tuple(bounds[at]) for at, label in enumerate(studies) if at != study}
