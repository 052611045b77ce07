"""The effect within each subgroup of one column, and the test of interaction."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.columns import read_covariate
from flexor_nb._data.encoding import Covariate
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._estimation.strata.joining import Subset, joined_estimates
from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._pipeline.imputation.reruns import in_each_table
from flexor_nb._pipeline.inference import choose_sandwich
from flexor_nb._pipeline.outcome_gaps.reweighed import reweighed_measures
from flexor_nb._pipeline.outcomes import build_measures, read_outcomes
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo, outcome_models
from flexor_nb._pipeline.strata.adjusting import adjusted_measures
from flexor_nb._pipeline.strata.bands import Split, split_of
from flexor_nb._pipeline.strata.effects import StratumEffects, StratumEstimates
from flexor_nb._pipeline.strata.imbalance import Imbalance, imbalance_as_estimated
from flexor_nb._pipeline.strata.studies import check_comparisons
from flexor_nb._pipeline.strata.study_mix import StudyMix, cell_totals, study_mix
from flexor_nb._pipeline.strata.within_subgroup import within_subgroup
from flexor_nb._pipeline.survival.outcomes import settled_plan
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Target
from flexor_nb._progress import progress, silently

_FEWEST_SPARE = 3.0  # a penalty spends less than a whole row on a coefficient


@dataclass(frozen=True, eq=False)
class Subgroups:
    """With imputation, `codes` and `mix` are those of the first completed table."""

    split: Split
    codes: Integers  # each row's subgroup, or −1
    mix: StudyMix
    effects: StratumEffects

    @property
    def has_estimates(self) -> Mask:
        parts = self.effects.estimates.parts
        return np.isfinite(parts.values).reshape(-1, len(self.split.labels)).sum(axis=0) > 0

    @property
    def mixes_differ(self) -> bool:
        """Whether the test had to compare subgroups from different studies."""
        return bool(self.mix.matched.sum() < 2 <= self.mix.usable.sum())


def by_subgroup(estimated: StageTwo, column: Hashable, cuts: Sequence[float] = ()) -> Subgroups:
    check_comparisons(estimated, "subgroup")
    weighed = estimated.weighed
    sample, weights, is_weighted = weighed.sample, weighed.weights, weighed.method != "unweighted"
    split = split_of(sample, estimated.plan, column, cuts)
    codes, count = split.codes(sample), len(split.labels)
    mix = study_mix(sample.cells, codes, count, weights.normalised, weights.shares.study)
    in_tables = in_each_table(estimated, partial(_estimates, split, mix), "Estimating in each subgroup")
    comparable = mix.matched if mix.matched.sum() > 1 else mix.usable
    effects = StratumEffects(
        estimated.results,
        split.labels,
        StratumEstimates.pooled(in_tables),
        comparable,
        is_weighted,
        thresholds.SMD_PROBLEM,
    )
    return Subgroups(split, codes, mix, effects)


class _Found(NamedTuple):
    subset: Subset
    imbalance: Imbalance
    steps: Floats


def _estimates(split: Split, mix: StudyMix, estimated: StageTwo) -> StratumEstimates:
    weighed, main = estimated.weighed, estimated.results.groups
    sample, cells, count = weighed.sample, weighed.sample.cells, len(split.labels)
    plan = replace(settled_plan(sample, estimated.plan), inference="auto")
    columns = read_outcomes(sample, plan)
    codes, outside_codes = split.codes(sample), _outside_codes(split, weighed)
    # An imputed value can empty a cell that the first table had.
    shares = mix.shares * (cell_totals(cells, codes, count).min(axis=1) > 0)
    study_of_row = cells.per_row(cells.study_of_cell)
    found: dict[int, _Found] = {}
    with progress("Estimating in each subgroup", count) as advance:
        for at, its in enumerate(shares):
            rows = np.flatnonzero((codes == at) & (its > 0)[study_of_row])
            population = rows if outside_codes is None else np.flatnonzero(outside_codes == at)
            if len(rows) and weighed.weights.population[population].any():
                try:
                    with silently():
                        stage = within_subgroup(weighed, rows, its[its > 0], population)
                        found[at] = _in_one(estimated, stage, rows, plan, columns)
                except FlexorError:  # a finding says that it has no estimate
                    pass
            advance()
    parts = joined_estimates(main, cells.sampling, {at: each.subset for at, each in found.items()}, count)
    shape = (len(main.estimands), count)
    imbalance = Imbalance(np.full(shape, np.nan), np.full(shape, "", dtype=object), np.zeros(shape))
    steps = np.zeros(parts.values.shape)
    for at, each in found.items():
        own, places = each.subset.places_in(main)
        steps[places, at::count] = each.steps[own]
        for whole, part in zip(imbalance, each.imbalance, strict=True):
            whole[places, at] = part[own, 0]
    return StratumEstimates(parts, imbalance, steps)


def _in_one(
    estimated: StageTwo, stage: StageOne, rows: Integers, plan: Plan, columns: dict[Hashable, Covariate]
) -> _Found:
    sample, whole = stage.sample, estimated.weighed
    absences = {name: absent[rows] for name, absent in estimated.absences.items() if absent[rows].any()}
    measures = build_measures(sample, plan, columns)[0]
    if absences and plan.missing_outcomes == "reweigh":
        measures = reweighed_measures(sample, measures, absences)
    too_few = isinstance(plan.augment, str) and plan.augment == "linear" and not sample.fits_linear_model
    (model,) = [None] if too_few else outcome_models([stage], plan)
    sandwich = replace(choose_sandwich(stage, plan), keeps_units=True)
    if model is None:
        adjusted = adjusted_measures(
            stage, stage.weights, plan, measures, absences, sample.cells.group_slices
        )
        groups = sandwich_estimates(stage.weights, adjusted, None, sandwich)
        steps = np.vstack([each.steps for each in adjusted])
    else:
        groups = sandwich_estimates(stage.weights, measures, model, sandwich)
        steps = np.zeros(groups.values.shape)
        absences = {}  # the model predicts for the rows with gaps too
    if stage.weights.calibration is not None:
        # A small subgroup spends most of its rows on its studies' and its covariates' coefficients.
        spare = groups.counts - np.array([unit.coefficients for unit in stage.weights.calibrations])
        groups = replace(
            groups, degrees_of_freedom=np.minimum(groups.degrees_of_freedom, np.maximum(spare, _FEWEST_SPARE))
        )
    pooled_sd = whole.prepared.before.pooled(whole.sample.cells, "group").pooled_sd
    imbalance = imbalance_as_estimated(sample, stage.weights, pooled_sd, measures, absences, by_study=False)
    return _Found(Subset.of(groups, rows, stage.weights), imbalance, steps)


def _outside_codes(split: Split, weighed: StageOne) -> Integers | None:
    if (outside := weighed.outside) is None:
        return None
    if (column := outside.covariates.get(split.column)) is None:
        assert isinstance(weighed.method, Target)
        frame = weighed.prepared.coding.outside(weighed.method.data, [split.column])[0]
        if split.column not in frame.columns:
            raise PlanError(
                f"The outside sample has no column {quoted(split.column)}, so nothing says what its "
                "subgroups are like. Add the column to it, or choose one that it has."
            )
        column = read_covariate(frame[split.column], split.is_categorical)
    return split.codes_in(column)[outside.positions]
