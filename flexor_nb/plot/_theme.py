"""The look of every chart. It is set chart by chart, so that users' own charts keep theirs."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Any, TypeVar

import altair as alt

ChartT = TypeVar("ChartT", bound=alt.TopLevelMixin)

# Draw rules, bands and text in these neutrals: a widget swaps them in a dark theme.
INK = "#1f2933"
MUTED = "#5b6672"
RULE = "#aab2bb"
GRID = "#e8ebee"
PAPER = "#ffffff"

# Okabe and Ito's colours for methods, and Paul Tol's "muted" for groups, so the two are never confused.
# The four methods differ in lightness too, as do the first groups, for a page printed in grey.
METHOD_COLOURS = {"flexor": "#0072b2", "igo": "#e69f00", "ic": "#009e73", "unweighted": "#41474f"}
FURTHER_METHOD_COLOURS = ("#cc79a7", "#d55e00", "#56b4e9", "#5d3a9b", "#7f5a1e")
GROUP_COLOURS = (
    "#44aa99",
    "#882255",
    "#ddcc77",
    "#332288",
    "#88ccee",
    "#cc6677",
    "#117733",
    "#999933",
    "#aa4499",
)

IN_DARK_THEME = {
    INK: "#e6e9ed",
    MUTED: "#b0b8c1",
    RULE: "#6b747e",
    GRID: "#33383e",
    PAPER: "#111111",
    "#41474f": "#c3c9d0",
    "#0072b2": "#2b93d1",
    "#5d3a9b": "#9b7fd4",
    "#882255": "#c2508a",
    "#332288": "#8073d6",
}

# These three share their letter widths, so a chart laid out here fits on the reader's machine.
FONT = "Arial, Helvetica, 'Liberation Sans', sans-serif"

_LABELS = {"labelColor": INK, "labelFontSize": 12, "labelLimit": 440}  # room for 70 characters
_TITLES = {"titleColor": MUTED, "titleFontSize": 12, "titleFontWeight": "normal"}
CONFIG: dict[str, Any] = {
    "font": FONT,
    "background": PAPER,
    "padding": 8,
    "view": {"stroke": None, "continuousWidth": 440, "continuousHeight": 260},
    "title": {
        "anchor": "start",
        "color": INK,
        "fontSize": 15,
        "fontWeight": "bold",
        "offset": 12,
        "subtitleColor": MUTED,
        "subtitleFontSize": 12,
        "subtitlePadding": 5,
    },
    "axis": {
        **_LABELS,
        **_TITLES,
        "domainColor": RULE,
        "tickColor": RULE,
        "gridColor": GRID,
        "labelPadding": 4,
        "titlePadding": 8,
    },
    "axisQuantitative": {"tickCount": 5},
    "axisDiscrete": {"ticks": False, "domain": False, "labelPadding": 8},
    "legend": {
        **_LABELS,
        **_TITLES,
        "orient": "bottom",
        "titleOrient": "left",
        "titlePadding": 12,
        "columnPadding": 14,
    },
    "header": {**_LABELS, **_TITLES, "labelFontWeight": "bold"},
    "mark": {"color": METHOD_COLOURS["flexor"]},
    "point": {"filled": True, "size": 70, "opacity": 1},
    "rule": {"color": MUTED},
    "text": {"color": INK, "fontSize": 12},
    "range": {
        "category": list(GROUP_COLOURS),
        "diverging": {"scheme": "blueorange"},
        "heatmap": {"scheme": "blues"},
        "ramp": {"scheme": "blues"},
    },
}


def method_colours(names: Iterable[str]) -> dict[str, str]:
    """Each method's colour. A target's or tilt's follows from its name, unless another has taken it."""
    names = list(names)
    colours = dict(METHOD_COLOURS)
    free: list[str] = []
    for name in sorted(set(names) - set(METHOD_COLOURS)):
        free = free or list(FURTHER_METHOD_COLOURS)
        preferred = FURTHER_METHOD_COLOURS[zlib.crc32(name.encode()) % len(FURTHER_METHOD_COLOURS)]
        colours[name] = preferred if preferred in free else free[0]
        free.remove(colours[name])
    return {name: colours[name] for name in names}


def group_scale(labels: Sequence[str]) -> alt.Scale:
    """The colour scale of groups, by position. Give all the analysis's groups, in its order."""
    return alt.Scale(domain=list(labels), range=list(islice(cycle(GROUP_COLOURS), len(labels))))
