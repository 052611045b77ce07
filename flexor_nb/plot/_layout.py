"""The parts that charts are made of.

Encodings are plain dicts, because Altair validates each of its own classes as it is made, which takes
longer than all the rest. A chart has one table, `chart.data`, and each panel draws its own rows of it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import pandas as pd

from flexor_nb.plot._output.themed import themed
from flexor_nb.plot._text import wrapped
from flexor_nb.plot._theme import INK, MUTED, ChartT

Encoding = dict[str, Any]

WIDTH = 730  # with padding and a last axis label, a page of 760
GAP = 28


def marks(kind: str, encoding: Encoding, only: str = "", **style: Any) -> alt.Chart:
    """One layer. `only` is a Vega expression for the rows to draw, and never holds a user's text."""
    chart = alt.Chart(encoding=alt.FacetedEncoding())
    chart.mark = {"type": kind, **style}
    for channel, definition in encoding.items():
        chart.encoding[channel] = definition
    if only:
        chart.transform = [{"filter": only}]
    return chart


def guide(channel: str, value: float, dashed: bool = False) -> alt.Chart:
    """A line across the panel."""
    style: dict[str, Any] = {"color": MUTED, "aria": False} | ({"strokeDash": [4, 3]} if dashed else {})
    chart = marks("rule", {channel: {"datum": value, "type": "quantitative"}}, **style)
    chart.transform = [{"aggregate": [{"op": "count", "as": "lines"}]}]
    return chart


def number(field: str, title: str | None, axis: Encoding | None = None, **scale: Any) -> Encoding:
    # The title goes on the axis, since Vega-Lite pastes a field's title into an expression unescaped.
    return {
        "field": field,
        "type": "quantitative",
        "scale": scale,
        "axis": {"title": title, "grid": True, "labelSeparation": 6, **(axis or {})},
    }


def tick_format(largest: float) -> str:
    return "~r" if 1e-4 < largest < 1e4 else ",~r" if 1e4 <= largest < 1e7 else "~g"


def tips(**fields: str | tuple[str, str]) -> list[Encoding]:
    """Tooltips: for each field its title, or for a number its title and format."""
    return [
        {"field": field, "type": "nominal", "title": how}
        if isinstance(how, str)
        else {"field": field, "type": "quantitative", "title": how[0], "format": how[1]}
        for field, how in fields.items()
    ]


def panel(
    layers: Sequence[alt.Chart],
    width: float,
    height: float,
    place: int | None = None,
    title: str | Sequence[str] = "",
    overhang: float = 0,
) -> alt.LayerChart:
    """Layers over the rows whose `panel` is `place`. A title after the first is a remark.

    Titles may run `overhang` pixels past the right edge.
    """
    chart = alt.LayerChart(layer=list(layers), width=int(width), height=int(height))
    if place is not None:
        chart.transform = [{"filter": f"datum.panel === {place}"}]
    if title:
        heading, *remarks = [title] if isinstance(title, str) else title
        chart.title = {
            "text": wrapped(heading, width + overhang, 13),
            "fontSize": 12,
            "color": INK,
            "frame": "group",
            "offset": 6,
        }
        if remarks := [line for remark in remarks if remark for line in wrapped(remark, width + overhang)]:
            chart.title |= {"subtitle": remarks, "subtitlePadding": 3}
    return chart


def across(room: float, columns: int, gap: float = GAP) -> float:
    """The width of each of several panels in a row."""
    return (room - gap * (columns - 1)) / columns


def grid(panels: Sequence[alt.LayerChart | alt.ConcatChart], columns: int = 1) -> alt.ConcatChart:
    """Panels in reading order, each with its own axes."""
    chart = alt.ConcatChart(concat=list(panels), columns=columns, spacing={"row": 20, "column": GAP})
    chart.resolve = {"scale": {"yOffset": "independent"}}
    return chart


def finished(chart: ChartT, data: pd.DataFrame | Mapping[str, Any], title: str, *remarks: str) -> ChartT:
    subtitle = " ".join(remark for remark in remarks if remark)
    chart.data = pd.DataFrame(data).reset_index(drop=True)
    chart.title = {"text": wrapped(title, WIDTH, 16.5), "subtitle": wrapped(subtitle, WIDTH - 10)}
    chart.description = f"{title}. {subtitle}"
    return themed(chart)
