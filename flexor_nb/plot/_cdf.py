"""Each group's distribution function of an outcome."""

from collections.abc import Hashable, Sequence

import altair as alt
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import method_name
from flexor_nb._messages.wording import setting
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb.plot._inputs import estimates_of, find_all, groups_of, one_method
from flexor_nb.plot._intervals import interval_name, outcomes_remark
from flexor_nb.plot._keys import Key
from flexor_nb.plot._layout import WIDTH, across, finished, grid, marks, number, panel, tick_format, tips
from flexor_nb.plot._text import shortened

_MOST_OUTCOMES, _MOST_NAMED_OUTCOMES = 6, 12
_MOST_BANDS = 3


def cdf(
    result: Analysis | Estimates, *, outcomes: Sequence[Hashable] | None = None, method: str | None = None
) -> alt.ConcatChart:
    """The share of each group at or below each value of an outcome, estimated at round values.

    The intervals are pointwise sandwich ones, also after a bootstrap.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    outcomes : list of column names, optional
        Up to 12 numeric outcomes. By default, the first 6.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate` and its interval for each `outcome`, `group` and `point`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> curves = fx.plot.cdf(fx.estimate(weighting, ["birthweight_g"])).data
    >>> bool(curves.query("group == 'no'")["estimate"].is_monotonic_increasing)
    True
    """
    name, estimates = one_method(estimates_of(result), method)
    numeric = estimates.numeric_outcomes(binary=outcomes is not None)
    kept = numeric[:_MOST_OUTCOMES] if outcomes is None else find_all(outcomes, numeric, "numeric outcome")
    if not kept:
        raise PlanError(
            "This chart needs a numeric outcome that is not just 0 or 1."
            + setting(" For shares, use forest().")
        )
    if len(kept) > _MOST_NAMED_OUTCOMES:
        raise PlanError(f"{len(kept):,} outcomes do not fit one chart. Name up to {_MOST_NAMED_OUTCOMES}.")
    key = groups_of(estimates.weighting)
    functions = [estimates.distribution_function(label) for label in kept]
    curves = [
        pd.concat(
            table.assign(outcome=str(label), group=group, panel=at)
            for group, table in zip(key.labels, functions[at].groups, strict=True)
        )
        for at, label in enumerate(kept)
    ]
    if all(each.empty for each in curves):
        raise PlanError(
            "Too few rows lie between any two values to draw a curve."
            + setting(" Use forest(show='groups').")
        )
    columns, banded = min(len(kept), 2), len(key.labels) <= _MOST_BANDS
    panels = [
        _draw(curves[at], key, estimates.names(label), at, columns, banded, functions[at].steps)
        for at, label in enumerate(kept)
    ]
    level = interval_name(estimates.plan, pointwise=True)
    return finished(
        grid(panels, columns),
        pd.concat(curves),
        f"Distribution of the outcome{'s' if len(kept) > 1 else ''} in each group ({method_name(name)})",
        "A curve further to the right is a group with higher values.",
        f"{'Bands are' if banded else 'Tooltips give'} pointwise {level}.",
        outcomes_remark(kept, numeric, estimates.names) if outcomes is None else "",
    )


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
