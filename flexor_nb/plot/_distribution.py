"""One covariate in each group, before and after weighting."""

from collections.abc import Hashable, Sequence

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._messages.naming import method_name
from flexor_nb.plot._bins import JOINED_BINS, outline
from flexor_nb.plot._inputs import Result, find, groups_of, one_method, weightings_of
from flexor_nb.plot._keys import Key, Rows
from flexor_nb.plot._layout import WIDTH, across, finished, grid, marks, number, panel, tick_format, tips
from flexor_nb.plot._text import distinct, shortened


def distribution(result: Result, covariate: Hashable, *, method: str | None = None) -> alt.ConcatChart:
    """One covariate in each group, before and after weighting.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    covariate : column name
        Any column of the data, also one that was not in the model.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.

    Returns
    -------
    Altair chart
        Its `data` has the `share` of each bin or level, by `stage` and `group`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.distribution(weighting, "age").data["stage"].unique().tolist()
    ['Before weighting', 'After weighting (FLEXOR)']
    """
    name, weighting = one_method(weightings_of(result), method)
    key, covariate = groups_of(weighting), find(covariate, weighting.sample.columns, "column")
    found = weighting.distribution(covariate)
    stages = ["Before weighting", f"After weighting ({method_name(name)})"][: len(found.tables)]
    data = pd.concat(
        table.assign(panel=place, stage=stage, group=group)
        for place, stage in enumerate(stages)
        for group, table in zip(key.labels, found.tables[place], strict=True)
    )
    if found.edges is None:
        rows = Rows(distinct([*found.levels, *["(rare values)"] * found.has_rest]))
        data.insert(0, "level", list(rows.labels) * (len(stages) * len(key.labels)))
        panels, remark = (
            _levels(data, rows, stages, key),
            "The rarest values are shown together." * found.has_rest,
        )
    else:
        panels = _numbers(data, found.edges, weighting.names(covariate), stages, key)
        remark = JOINED_BINS + " Rows with no value are left out." * found.has_rest
    return finished(
        grid(panels, len(panels)),
        data,
        f"Distribution of {weighting.names.phrase(covariate)} in each group",
        "After weighting, the groups should look alike." if len(stages) > 1 else "",
        "Dates are in days since 1 January 1970." if found.is_date else "",
        remark,
    )


def _numbers(
    data: pd.DataFrame, edges: Floats, name: str, stages: Sequence[str], key: Key
) -> list[alt.LayerChart]:
    width = across(WIDTH - 110, len(stages))
    axis = {"format": tick_format(np.abs(edges).max()), "titleLimit": width}
    x = number("low", shortened(name, 50), axis, domain=[edges[0], edges[-1]], nice=False, zero=False)
    y_title = f"Share of the group (bins of {edges[1] - edges[0]:.6g})"
    return [
        panel(
            outline(key, x, None if place else y_title, data["height"].max(), "Value"),
            width,
            230,
            place,
            stage,
        )
        for place, stage in enumerate(stages)
    ]


def _levels(data: pd.DataFrame, rows: Rows, stages: Sequence[str], key: Key) -> list[alt.LayerChart]:
    x = number("share", "Share of the group", {"format": "~%"}, domain=[0, data["share"].max()], nice=True)
    tooltip = tips(group="Group", level="Value", share=("Share", ".1%"))
    encoding = {"x": x, "tooltip": tooltip, **key.colour(), **key.side_by_side(0.4)}
    return [
        panel(
            [marks("bar", encoding | {"y": rows.encoding("level", labelled=not place)})],
            across(WIDTH - rows.width - 15, len(stages)),
            rows.height(12 + (14 if len(rows.labels) * len(key.labels) < 30 else 7) * len(key.labels)),
            place,
            stage,
        )
        for place, stage in enumerate(stages)
    ]
