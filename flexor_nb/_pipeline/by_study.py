"""The effect within each study, and the test that it is the same in all."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._data.layout import Cells
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.checks import summary_of
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._estimation.equality import equality_test
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting
from flexor_nb._pipeline.inference import automatic_sandwich, choose_sandwich
from flexor_nb._pipeline.missing_outcomes import shifts
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._weighting.weights import fit_weights


def check_several_studies(estimated: StageTwo, method: str) -> None:
    if len(estimated.weighed.sample.studies) < 2:
        raise PlanError(
            setting(f"{method}()", "this view") + " needs two studies or more, and this analysis has one. "
            "Name the study column" + setting(" in `study`") + "."
        )


def by_study(estimated: StageTwo) -> pd.DataFrame:
    check_several_studies(estimated, "by_study")
    weighed, plan, overall = estimated.weighed, estimated.plan, estimated.results
    if not overall.comparisons:
        raise PlanError(
            "Effects by study are comparisons of the groups. Add a comparison"
            + setting(" to `contrasts`")
            + "."
        )
    sample, weights = weighed.sample, weighed.weights
    cells, weighted = sample.cells, weights.recipe.tilt is not None
    balanced = np.ones(cells.studies, dtype=bool)
    if weighted:
        # Calibration by group balances the studies together, not each one.
        curves = weights.recipe.curves
        recipe = replace(weights.recipe, calibrate="cells", curves=curves and curves.within_studies())
        weights = fit_weights(recipe, weights.scores, np.ones(len(sample)), weights.shares)
        balanced = cells.grid([unit.exact for unit in weights.calibrations]).all(axis=0)
    automatic = plan.inference == "auto" or isinstance(plan.inference, Bootstrap)
    sandwich = (
        automatic_sandwich(weighed, calibrated=weighted) if automatic else choose_sandwich(weighed, plan)
    )
    in_cells = sandwich_estimates(weights, estimated.measures, None, sandwich, cells.slices)
    studies = [
        replace(overall, groups=in_cells.select(range(study, len(cells), cells.studies)), simultaneous=None)
        for study in range(cells.studies)
    ]
    compared = overall.places[1] >= cells.groups
    by_line = (
        balanced[:, None]
        & ~_unbalanced_by_gaps(estimated, weights.normalised)[:, overall.places[0][compared]]
    )
    tests = _heterogeneity(studies, by_line, overall, _shared_clusters(in_cells.overlap, cells))
    tables, worst = [], _worst_balance(weighed, weights.normalised)
    for label, study, its_balance, gap in zip(sample.studies, studies, by_line, worst, strict=True):
        table = study.table[compared].drop(columns="p_adjusted")
        table.insert(1, "study", pd.Series(labels([label] * len(table)), index=table.index, dtype=object))
        tables.append(table.assign(balanced=its_balance & weighted, **gap, **tests))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _worst_balance(weighed: StageOne, weight: Floats) -> list[dict[str, Any]]:
    """For each study, the largest SMD between its groups, and the covariate that has it."""
    sample = weighed.sample
    cells, columns = sample.cells, sample.design.columns
    after, pooled_sd = summary_of(sample, weight), weighed.prepared.before.pooled(cells, "group").pooled_sd
    found = []
    for study in range(cells.studies):
        smd = after.only(list(range(study, len(cells), cells.studies))).largest_difference / pooled_sd
        largest = smd.max(initial=0.0)
        found.append(
            {"max_smd": largest, "least_balanced": columns[smd.argmax()].name if largest > 1e-6 else ""}
        )
    return found


def _unbalanced_by_gaps(estimated: StageTwo, weight: Floats) -> Mask:
    """Studies × estimands: where the rows that have the outcome are unlike the rest of their cell."""
    sample, estimands = estimated.weighed.sample, estimated.results.groups.estimands
    cells = sample.cells
    unbalanced = np.zeros((cells.studies, len(estimands)), dtype=bool)
    if estimated.weighed.method != "unweighted":
        for name, shift in shifts(sample, weight, cells.slices, estimated.absences).items():
            affected = [each.outcome in (name, None) or each.outcome_2 == name for each in estimands]
            unbalanced |= np.outer(cells.grid(shift > thresholds.SMD_WARNING).any(axis=0), affected)
    return unbalanced


def _shared_clusters(of_cells: Floats | None, cells: Cells) -> Floats:
    """Studies × studies: the largest overlap between any of their cells."""
    if of_cells is None:
        return np.eye(cells.studies)
    return of_cells.reshape(cells.groups, cells.studies, cells.groups, cells.studies).max(axis=(0, 2))


def _heterogeneity(
    studies: list[EstimateGrid], balanced: Mask, overall: EstimateGrid, overlap: Floats
) -> dict[str, Floats]:
    """One Wald test for each comparison. The studies share their target, so their effects are correlated."""
    compared = overall.places[1] >= len(overall.group_labels)
    places = overall.places[0][compared], overall.places[1][compared]
    tests = np.empty((len(places[0]), 3))
    values, errors, linked, linked_errors, scales, freedom = (
        np.array([study.grid(name)[places] for study in studies]).T
        for name in ("estimate", "error", "linked", "linked_error", "scale", "degrees_of_freedom")
    )
    logged = (scales == Scale.LOG).any(axis=1, keepdims=True)
    values, errors = np.where(logged, linked, values), np.where(logged, linked_errors, errors)
    spreads = np.array([study.covariance_root(*places) for study in studies])
    spreads = divide(spreads, np.linalg.norm(spreads, axis=1, keepdims=True), 0.0)
    correlations = np.einsum("anr,bnr->rab", spreads, spreads)
    for line, correlation in enumerate(correlations):
        np.fill_diagonal(correlation, 1.0)
        kept = balanced[:, line] & np.isfinite(values[line]) & (errors[line] > 0)
        tests[line] = equality_test(
            values[line, kept],
            errors[line, kept],
            correlation[np.ix_(kept, kept)],
            freedom[line, kept],
            overlap[np.ix_(kept, kept)],
        )
    return {
        "heterogeneity": tests[:, 0],
        "df_heterogeneity": tests[:, 1].astype(int),
        "p_heterogeneity": tests[:, 2],
    }
