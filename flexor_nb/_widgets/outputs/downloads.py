"""What leaves the explorer: the weights, the plan, and the code that repeats the analysis."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from flexor_nb._plan import file as plan_file
from flexor_nb._plan.code import Setup
from flexor_nb._plan.plan import Plan, code_after, field_values
from flexor_nb._plan.weighting_options import Target
from flexor_nb._reporting.formats.text_tables import to_csv
from flexor_nb._reporting.report import render
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb._widgets.source import OpenTable


def report_file(analysis: Analysis, suffix: str, title: str | None, mask_below: int | None) -> bytes:
    # A CSV file has no place for a title, and the title's box says so.
    return render(analysis, suffix, title=None if suffix == ".csv" else title, mask_below=mask_below)


def weights_file(
    source: OpenTable, weightings: Sequence[WeightingDetails], left_out: Sequence[Hashable]
) -> bytes:
    """A line for each row of the data as it was given, so that the two can be set side by side."""
    kept = ~source.rows_of(weightings[0].plan.study, left_out)
    table = pd.DataFrame({"row": np.arange(1, len(kept) + 1)})
    for each in weightings:
        weights = np.zeros(len(kept))
        weights[kept] = each.weights.to_numpy()
        table[each.method] = weights
    return to_csv(table)


def saved_plan(plan: Plan, left_out: Sequence[Hashable]) -> bytes:
    reminder = f"# First leave out these studies: {list(map(str, left_out))!a}\n" if left_out else ""
    return (reminder + plan_file.to_toml(field_values(plan), plan.reasons)).encode()


def code(
    source: OpenTable, plan: Plan, left_out: Sequence[Hashable], outside: tuple[Target, str] | None
) -> str:
    lines = [f"data = {source.code}" if source.code else "# `data` is the table that you gave to explore()."]
    if left_out:
        # As typed in the table, where one study may have several spellings.
        typed = source.frame[plan.study][source.rows_of(plan.study, left_out)].astype(str).unique().tolist()
        table = "data" if source.is_pandas else "data.to_pandas()"
        lines.append(f"kept = {table}[~{table}[{plan.study!r}].astype(str).isin({typed!r})]")
    sources = [] if outside is None else [(outside[0].data, outside[1])]
    return code_after(Setup(lines, "kept" if left_out else "data", sources), plan)
