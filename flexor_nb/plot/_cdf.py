"""Each group's distribution function of an outcome."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import method_name
from flexor_nb._pipeline.outcomes import Outcome
from flexor_nb._pipeline.stage_two import estimate_methods
from flexor_nb._plan.estimation_options import CDF, Bootstrap
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.weighting import Weighting
from flexor_nb.plot._bins import FEWEST_ROWS, round_edges
from flexor_nb.plot._inputs import estimates_of, find_all, groups_of, numeric_outcomes_of, one_method
from flexor_nb.plot._intervals import interval_name, most_relevant, relevance_remark
from flexor_nb.plot._layout import WIDTH, Key, across, finished, grid, marks, number, panel, tick_format, tips
from flexor_nb.plot._text import shortened

_MOST_OUTCOMES, _MOST_NAMED_OUTCOMES = 6, 12
_MOST_POINTS = 30
_MOST_BANDS = 3


def cdf(
    result: Analysis | Estimates, *, outcomes: Sequence[Hashable] | None = None, method: str | None = None
) -> alt.ConcatChart:
    """The share of each group at or below each value of an outcome, estimated at round values.

    outcomes: up to 12. By default, the 6 numeric ones whose comparisons have the smallest p-values.
    method: by default the first.

    The intervals are pointwise sandwich ones, also after a bootstrap.

    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> curves = fx.plot.cdf(fx.estimate(weighting, ["birthweight_g"])).data
    >>> bool(curves.query("group == 'no'")["estimate"].is_monotonic_increasing)
    True
    """
    name, estimates = one_method(estimates_of(result), method)
    numeric = numeric_outcomes_of(estimates)
    if outcomes is None:
        numeric = {label: each for label, each in numeric.items() if not each.zero_or_one}
        kept = most_relevant(estimates, list(numeric), _MOST_OUTCOMES)
    else:
        kept = find_all(outcomes, list(numeric), "numeric outcome")
    if not kept:
        raise PlanError("cdf() needs a numeric outcome that is not just 0 or 1. For shares, use forest().")
    if len(kept) > _MOST_NAMED_OUTCOMES:
        raise PlanError(f"{len(kept):,} outcomes do not fit one chart. Name up to {_MOST_NAMED_OUTCOMES}.")
    key = groups_of(Weighting(estimates._estimated.weighed))
    curves = [_curves(estimates, numeric[label], key).assign(panel=at) for at, label in enumerate(kept)]
    if all(each.empty for each in curves):
        raise PlanError("Too few rows lie between any two values to draw a curve. Use forest(show='groups').")
    columns, banded = min(len(kept), 2), len(key.labels) <= _MOST_BANDS
    panels = [
        _draw(curves[at], key, str(label), at, columns, banded, _few_whole_numbers(numeric[label].values))
        for at, label in enumerate(kept)
    ]
    level = interval_name(estimates._estimated.plan, pointwise=True)
    return finished(
        grid(panels, columns),
        pd.concat(curves),
        f"Distribution of the outcome{'s' if len(kept) > 1 else ''} in each group ({method_name(name)})",
        "A curve further to the right is a group with higher values.",
        f"{'Bands are' if banded else 'Tooltips give'} pointwise {level}.",
        relevance_remark(len(kept), len(numeric)) if outcomes is None else "",
    )


def _curves(estimates: Estimates, outcome: Outcome, key: Key) -> pd.DataFrame:
    weighed, plan = estimates._estimated.weighed, estimates._estimated.plan
    points = round_edges(outcome.values[~np.isnan(outcome.values)], _MOST_POINTS)
    plan = replace(
        plan,
        outcomes=(outcome.name,),
        estimands=tuple(CDF(point) for point in points.tolist()),
        contrasts=(),
        reference=None,
        simultaneous=None,
        inference="auto" if isinstance(plan.inference, Bootstrap) else plan.inference,
    )
    table = estimate_methods([weighed], plan)[0].results.table[["point", "estimate", "conf_low", "conf_high"]]
    return pd.concat(
        table.iloc[place :: len(key.labels)]
        .iloc[_apart(outcome.values[rows], points)]
        .assign(outcome=str(outcome.name), group=group)
        for place, (group, rows) in enumerate(zip(key.labels, weighed.sample.cells.group_slices, strict=True))
    )


def _apart(values: Floats, points: Floats) -> list[int]:
    """The points to draw, so that no step of the curve is the weight of just a handful of rows."""
    known = np.sort(values[~np.isnan(values)])
    kept, reached = [], 0
    for place, below in enumerate(np.searchsorted(known, points, side="right").tolist()):
        if not any(0 < count < FEWEST_ROWS for count in (below - reached, len(known) - below)):
            kept.append(place)
            reached = below
    return kept


def _few_whole_numbers(values: Floats) -> bool:
    """Then the curve is flat between its points."""
    known = values[~np.isnan(values)]
    return bool((known == known.round()).all() and np.diff(round_edges(known, _MOST_POINTS))[0] == 1)


def _draw(
    curves: pd.DataFrame, key: Key, outcome: str, place: int, columns: int, banded: bool, steps: bool
) -> alt.LayerChart:
    joins = "step-after" if steps else "linear"
    width = across(WIDTH - 10 - 62 * columns, columns)
    x = number(
        "point",
        "Value of the outcome",
        {"format": tick_format(curves["point"].abs().max())},
        zero=False,
        nice=False,
        padding=6,
    )
    y = number("estimate", "Share at or below", {"format": "%"}, domain=[0, 1])
    tooltip = tips(
        group="Group",
        point=("At or below", ",.12~g"),
        estimate=("Share", ".1%"),
        conf_low=("Interval from", ".1%"),
        conf_high=("Interval to", ".1%"),
    )
    fill = key.shading()
    band = {"x": x, "y": y | {"field": "conf_low"}, "y2": {"field": "conf_high"}} | fill
    layers = [
        *([marks("area", band, opacity=0.18, interpolate=joins, aria=False)] if banded else []),
        marks("line", {"x": x, "y": y, **key.lines()}, interpolate=joins, aria=False),
        marks(
            "point",
            {"x": x, "y": y, "tooltip": tooltip} | fill,
            size=16,
            stroke="transparent",
            strokeWidth=10,
        ),
    ]
    return panel(layers, width, 280 if columns == 1 else 190, place, shortened(outcome, 100))
