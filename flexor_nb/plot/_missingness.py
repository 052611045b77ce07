"""The share of rows that lack each covariate and outcome, by study and group."""

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.missingness import Missingness
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb.plot._inputs import Result, estimates_of, first, weightings_of
from flexor_nb.plot._keys import Rows, group_key
from flexor_nb.plot._layout import GAP, WIDTH, across, finished, grid, marks, panel, tips
from flexor_nb.plot._text import distinct, pixels, shortened
from flexor_nb.plot._theme import GRID

_MOST_COLUMNS = 40
_MOST_TILES = 2_000
_TILE, _TILE_WITH_TEXT = 76, 38  # the widest, and the narrowest that holds its figure
# These are drawn on the tiles' own colours, so a dark theme must not swap them.
_ON_PALE, _ON_DEEP = "#1a1a1a", "#fefefe"
_SHADES = {0: "#fafafa", 0.05: "#fdebcf", 0.25: "#f5b461", 0.5: "#d9741c", 1: "#7f3304"}


def missingness(result: Result) -> alt.ConcatChart:
    """Where values are missing: a tile for each column with gaps, in each group of each study.

    A dark stripe is a study that did not record the column. Tiles that differ between the groups are the
    gaps most likely to bias a comparison.

    Parameters
    ----------
    result : Analysis, Estimates or Weighting
        From `analyze`, `estimate` or `weigh`. A weighting shows its covariates, and the others their
        outcomes too.

    Returns
    -------
    Altair chart
        Its `data` has the `rows`, the `missing` and their `share`, for each `column`, `study` and `group`.
        Rows that `missing="drop"` left out are counted.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.missingness(weighting).data[["column", "group", "missing"]].values.tolist()
    [['bmi', 'no', 68], ['bmi', 'yes', 4]]
    """
    if isinstance(result, Analysis | Estimates):
        estimates = first(estimates_of(result))
        return missingness_of(estimates.weighting, estimates.missingness)
    weighting = first(weightings_of(result))
    return missingness_of(weighting, weighting.missingness(()))


def missingness_of(
    weighting: WeightingDetails, gaps: Missingness, mask_below: int | None = None
) -> alt.ConcatChart:
    table, tiles = gaps.table(mask_below), gaps.rows.size
    table = table[~table["hidden"]].drop(columns="hidden")
    total = len(table) // tiles
    if not total:
        raise PlanError("No covariate or outcome has a missing value, so there is nothing to draw.")
    shown = min(total, _MOST_COLUMNS, max(_MOST_TILES // tiles, 1))
    table = table.head(shown * tiles)
    names = weighting.names
    lines = table.iloc[::tiles]
    side = Rows(
        distinct(
            names(name) + " (outcome)" * (role == "outcome")
            for name, role in zip(lines["column"], lines["role"], strict=True)
        ),
        room=200,
    )
    key, studies = group_key(gaps.groups, names(weighting.plan.group)), distinct(gaps.studies)
    group, study = (np.tile(each.ravel(), shown) for each in np.indices(gaps.rows.shape))
    by_study = len(studies) > 1
    x_labels = studies if by_study else list(key.labels)
    data = table.assign(
        column=list(map(str, table["column"])),
        study=np.array(studies)[study],
        group=np.array(key.labels)[group],
        x=np.array(x_labels)[study if by_study else group],
        y=np.repeat(side.labels, tiles),
        text=list(map(_percent, table["share"])),
        panel=group * by_study,
    ).astype({"rows": int, "missing": int})
    titles = list(map(key.named, key.labels)) if by_study else [""]
    x_title = shortened(names(weighting.plan.study), 40) if by_study else key.title
    hidden = len(gaps.columns) - total
    return finished(
        _tiles(side, x_labels, x_title, titles),
        data,
        f"Missing values, by {'study and ' * by_study}group",
        "The percentage of rows that lack each column.",
        f"It shows {shown:,} of the {total:,} columns with gaps." * (shown < total),
        f"Columns with a hidden count are left out ({hidden:,})." * bool(hidden),
        {0: "", 1: "The other column is complete."}.get(
            gaps.complete, f"The other {gaps.complete:,} columns are complete."
        ),
    )


def _percent(share: float) -> str:
    if pd.isna(share):
        return "–"
    return "<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"


def _tiles(side: Rows, x_labels: list[str], x_title: str, titles: list[str]) -> alt.ConcatChart:
    room = WIDTH - side.width - 10
    columns = int(np.clip((room + GAP) // (max(_TILE_WITH_TEXT * len(x_labels), 130) + GAP), 1, len(titles)))
    width = min(across(room, columns), max(_TILE * len(x_labels), 150))
    step = width / len(x_labels)
    axis = {
        "title": x_title,
        "labelAngle": 0 if max(map(pixels, x_labels)) < step - 2 else -90,
        "labelFontSize": 12 if step > 14 else 9,
        "labelLimit": 150,
    }
    x = {"field": "x", "type": "nominal", "scale": {"domain": x_labels}, "axis": axis}
    legend = {"title": "Missing", "gradientLength": 200, "values": [0, 0.25, 0.5, 0.75, 1], "format": "%"}
    scale = {"domain": list(_SHADES), "range": list(_SHADES.values()), "interpolate": "lab"}
    has_text = step >= _TILE_WITH_TEXT - 12
    colour = {
        "field": "share",
        "type": "quantitative",
        "scale": scale,
        "legend": None if has_text else legend,
    }
    ink = {"condition": {"test": "datum.share > 0.55", "value": _ON_DEEP}, "value": _ON_PALE}
    tooltip = tips(
        y="Column",
        study="Study",
        group="Group",
        missing=("Missing", ",d"),
        rows=("Of rows", ",d"),
        share=("Share", ".1%"),
    )
    panels = []
    for place, title in enumerate(titles):
        where = {"x": x, "y": side.encoding("y", labelled=place % columns == 0), "tooltip": tooltip}
        text = marks("text", where | {"text": {"field": "text", "type": "nominal"}, "color": ink}, aria=False)
        layers = [marks("rect", where | {"color": colour}, stroke=GRID), *[text] * has_text]
        panels.append(panel(layers, width, side.height(24), place, title))
    return grid(panels, columns)
