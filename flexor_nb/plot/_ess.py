"""Effective sample sizes."""

from collections.abc import Mapping
from typing import Literal

import altair as alt
import pandas as pd

from flexor_nb._plan.arguments import check_choice
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb.plot._inputs import Result, first, groups_of, need_studies, weightings_of
from flexor_nb.plot._intervals import text_width
from flexor_nb.plot._keys import Key, Rows, method_key
from flexor_nb.plot._layout import WIDTH, across, finished, grid, marks, number, panel, tips
from flexor_nb.plot._text import distinct, pixels

_AXIS = "Effective sample size (ESS)"
_MEANING = "The ESS is the number of equally weighted rows that would be as precise. More is better."
_MOST_MARKS = 4000


def ess(
    result: Result, *, by: Literal["method", "group", "study"] = "method"
) -> alt.LayerChart | alt.ConcatChart:
    """Each method's effective sample size (ESS).

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    by : 'method' or 'group' or 'study', default 'method'
        Show it for all the rows, for each group, or for each group of each study.

    Returns
    -------
    Altair chart
        Its `data` has the `ess` of each bar.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.ess(weighting, by="group").data["group"].tolist()
    ['no', 'yes']
    """
    weightings = weightings_of(result)
    check_choice("by", by, ("method", "group", "study"))
    key = method_key(list(weightings))
    if by == "study":
        need_studies(first(weightings), "by='study'", "by='group'")
        return _by_study(weightings, key)
    sample, groups = first(weightings).sample, groups_of(first(weightings)).labels
    if by == "method":
        sizes = [each.ess for each in weightings.values()]
        data = pd.DataFrame({"method": key.labels, "ess": sizes, "rows": sample.rows})
    else:
        counts = sample.sizes("group").tolist()
        data = pd.concat(
            pd.DataFrame({"method": label, "group": groups, "ess": each.group_ess.to_numpy(), "rows": counts})
            for label, each in zip(key.labels, weightings.values(), strict=True)
        )
    data["text"] = [
        f"{size:,.{0 if size >= 100 else 1}f} ({size / count:.0%} of rows)"
        for size, count in zip(data["ess"], data["rows"], strict=True)
    ]
    rows = Rows(key.labels if by == "method" else groups)
    width = WIDTH - rows.width
    x = number("ess", _AXIS, domain=[0, data["ess"].max() * width / (width - text_width(data))], nice=False)
    place = {"x": x, "y": rows.encoding(by)} | (key.side_by_side(0.4) if by == "group" else {})
    place["tooltip"] = tips(
        method="Method", **{"group": "Group"} if by == "group" else {}, ess=("ESS", ",.1f")
    )
    layers = [
        marks("bar", place | key.colour(legend=by == "group"), height=20 if by == "method" else 15),
        marks("text", place | {"text": {"field": "text", "type": "nominal"}}, align="left", dx=5, aria=False),
    ]
    return finished(
        panel(layers, width, rows.height(30 if by == "method" else 14 + 17 * len(key.labels))),
        data.drop(columns="rows"),
        f"Effective sample size of each {by}"
        + (f" of {first(weightings).names.phrase(first(weightings).plan.group)}" if by == "group" else ""),
        _MEANING,
        "The smallest group limits a comparison." if by == "group" else "",
    )


def _by_study(weightings: Mapping[str, WeightingDetails], key: Key) -> alt.ConcatChart:
    sample, groups = first(weightings).sample, groups_of(first(weightings)).labels
    studies = distinct(sample.studies)
    cells = pd.DataFrame(
        [(study, group, place) for study in studies for place, group in enumerate(groups)],
        columns=["study", "group", "panel"],
    )
    data = pd.concat(
        cells.assign(method=label, ess=each.cells()["ess"].to_numpy())
        for label, each in zip(key.labels, weightings.values(), strict=True)
    )
    most = min(60, _MOST_MARKS // (len(groups) * len(weightings)))
    weakest = set(data.sort_values("ess")["study"].unique()[:most])
    rows = Rows([study for study in studies if study in weakest])
    data = data[data["study"].isin(weakest)]
    narrow = len(rows.labels) >= 12 and max(map(pixels, groups)) < 100
    columns = min(len(groups), 6) if narrow else 2 if len(groups) in (2, 4) else 3
    width = across(WIDTH - rows.width - 15, columns)
    encoding = {
        "x": number(
            "ess",
            "ESS",
            {"tickCount": 4 if width > 150 else 2, "format": "~s" if data["ess"].max() > 5000 else "~f"},
            zero=True,
            nice=True,
        ),
        "tooltip": tips(study="Study", group="Group", method="Method", ess=("ESS", ",.1f")),
        **key.colour(),
        **key.side_by_side(0.5),
    }
    panels = [
        panel(
            [marks("bar", encoding | {"y": rows.encoding("study", labelled=place % columns == 0)})],
            width,
            rows.height(10 + (9 if len(rows.labels) < 12 else 5) * len(weightings)),
            place,
            groups_of(first(weightings)).named(group),
        )
        for place, group in enumerate(groups)
    ]
    return finished(
        grid(panels, columns),
        data,
        "Effective sample size of each group in each study",
        _MEANING,
        "Each group has its own scale.",
        f"Showing the {most} of {len(studies):,} studies with the smallest." if most < len(studies) else "",
    )
