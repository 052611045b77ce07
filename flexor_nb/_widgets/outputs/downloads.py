"""What leaves the explorer: the weights, the plan, and the code that repeats the analysis."""

from collections.abc import Sequence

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


def weights_file(weightings: Sequence[WeightingDetails]) -> bytes:
    """A line for each row of the data as it was given, so that the two can be set side by side."""
    columns = {each.method: each.weights.to_numpy() for each in weightings}
    return to_csv(pd.DataFrame({"row": np.arange(1, len(weightings[0].weights) + 1), **columns}))


def saved_plan(plan: Plan) -> bytes:
    return plan_file.to_toml(field_values(plan), plan.reasons).encode()


def code(source: OpenTable, plan: Plan, outside: tuple[Target, str] | None) -> str:
    lines = [f"data = {source.code}" if source.code else "# `data` is the table that you gave to explore()."]
    sources = [] if outside is None else [(outside[0].data, outside[1])]
    return code_after(Setup(lines, "data", sources), plan)
