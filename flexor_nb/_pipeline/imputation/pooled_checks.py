"""Findings about a pooled result that its first table cannot show."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from flexor_nb._data.imputation.completing import covariate_gaps
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.findings import Finding, Severity, new_finding, prefixed
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._plan.imputation_options import Impute
from flexor_nb._plan.plan import Plan
from flexor_nb._threads import one_thread

_OF_THE_WORST_TABLE = ("calibration_inexact", "low_ess")


def imputation_findings(weighed: StageOne, plan: Plan, results: EstimateGrid) -> Iterator[Finding]:
    if weighed.tables is None:
        if isinstance(plan.missing, Impute) and not covariate_gaps(weighed.sample):
            yield new_finding("note", "nothing_to_impute", "No covariate has a gap, so nothing was imputed.")
        return
    table, count = results.table, len(weighed.tables)
    lines = table[table["contrast"].notna()] if results.comparisons else table
    information = float(np.nan_to_num(lines["missing_information"]).max())
    # An estimate's Monte Carlo variance is B / m, which is about this share of its variance.
    if (noise := (information / count) ** 0.5) > thresholds.IMPUTATION_NOISE_NOTE:
        yield new_finding(
            "note",
            "few_imputations",
            f"Up to {100 * information:.0f} % of the information is missing, so with {count} completed "
            f"tables another imputation could move an estimate by about {noise:.2f} standard errors. The "
            "intervals allow for that, and more tables would narrow them.",
            values=[information],
        )


def worst_table_findings(weighed: StageOne) -> Iterator[Finding]:
    """The weights are diagnosed in the first table, and in the one where they fared worst."""
    if (tables := weighed.tables) is None:
        return

    def standing(place: int) -> tuple[bool, float]:
        fit = tables.of_rows[place]
        return fit.exact, fit.group_ess.min()

    exact, size = standing(worst := min(tables.of_rows, key=standing))
    if worst == 0 or (exact and size >= thresholds.GROUP_ESS_WARNING):
        return
    rank = get_args(Severity).index
    known = {each.code: rank(each.severity) for each in weighed.own_findings}
    with one_thread():
        found = tables.weighed(worst).own_findings
    for each in found:
        if each.code in _OF_THE_WORST_TABLE and rank(each.severity) > known.get(each.code, 0):
            yield prefixed(f"In the worst of the {len(tables)} completed tables: ", each)
