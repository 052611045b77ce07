"""The parts that charts are made of.

Encodings are plain dicts, because Altair validates each of its own classes as it is made, which takes
longer than all the rest. A chart has one table, `chart.data`, and each panel draws its own rows of it.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice
from typing import Any

import altair as alt
import pandas as pd

from flexor_nb._messages.naming import method_name
from flexor_nb.plot._text import distinct, fitted, pixels, shortened, wrapped
from flexor_nb.plot._theme import INK, MUTED, ChartT, group_scale, method_colours, themed

Encoding = dict[str, Any]

WIDTH = 730  # with padding and a last axis label, a page of 760
GAP = 28

_METHOD_SHAPES = {"flexor": "circle", "igo": "square", "ic": "triangle-up", "unweighted": "diamond"}
_FURTHER_SHAPES = ("cross", "triangle-down", "triangle-right", "triangle-left")
_GROUP_SHAPES = (*_METHOD_SHAPES.values(), *_FURTHER_SHAPES)
_DASHES = ([1, 0], [6, 2], [2, 2], [8, 2, 2, 2], [10, 4], [4, 4])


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


@dataclass(frozen=True)
class Rows:
    """Labels down the side of a panel. Any wider than `room` take several lines."""

    labels: Sequence[str]
    room: int = 260
    most_lines: int = 2

    @cached_property
    def _lines(self) -> list[list[str]]:
        return [fitted(label, self.room, self.most_lines) for label in self.labels]

    @property
    def width(self) -> int:
        return 10 + max(pixels(line) for lines in self._lines for line in lines)

    def height(self, step: int) -> int:
        return len(self.labels) * max(step, 13 * max(map(len, self._lines)) + 3)

    def encoding(
        self, field: str, labelled: bool = True, grid: bool = False, title: str | None = None
    ) -> Encoding:
        axis: Encoding = {"title": title, "labelLimit": 0, "labels": labelled, "grid": grid}
        if grid:
            axis["tickBand"] = "extent"
        if any(len(lines) > 1 for lines in self._lines):
            lines = f"{json.dumps(self._lines)}[indexof({json.dumps(list(self.labels))}, datum.value)]"
            axis |= {
                "labelExpr": lines,
                "labelLineHeight": 13,
                "labelOffset": {"expr": f"-6.5 * (length({lines} || [0]) - 1)"},
            }
        scale = {"type": "band", "domain": list(self.labels), "paddingInner": 0, "paddingOuter": 0}
        return {"field": field, "type": "nominal", "scale": scale, "axis": axis}


@dataclass(frozen=True)
class Key:
    """How the methods, or the groups, are told apart."""

    field: str
    title: str
    labels: Sequence[str]
    colours: Sequence[str]
    shapes: Sequence[str]

    def named(self, label: str) -> str:
        """'smoker: yes', since a label such as 'yes' means nothing alone."""
        return f"{self.title}: {label}" if len(label) < 30 else label

    def colour(self, legend: bool = True) -> Encoding:
        """One layer without a legend removes it from the whole chart."""
        return {"color": self._channel(self.colours, legend)}

    def points(self, legend: bool = True) -> Encoding:
        return self.colour(legend) | {"shape": self._channel(self.shapes, legend)}

    def shading(self) -> Encoding:
        """For an area under `lines`. Its scale has a spare entry, or Vega-Lite would merge their legends."""
        scale = {"domain": [*self.labels, ""], "range": [*self.colours, INK]}
        return {"fill": {"field": self.field, "type": "nominal", "scale": scale, "legend": None}}

    def lines(self) -> Encoding:
        dashes = list(islice(cycle(_DASHES), len(self.labels)))
        stroke = {"symbolType": "stroke", "symbolStrokeWidth": 2.5, "symbolSize": 500, "clipHeight": 14}
        return {
            "stroke": self._channel(self.colours, True, **stroke),
            "strokeDash": self._channel(dashes, True, **stroke),
        }

    def side_by_side(self, padding: float = 0.8) -> Encoding:
        scale = {"domain": list(self.labels), "paddingOuter": padding}
        return {"yOffset": {"field": self.field, "type": "nominal", "scale": scale}}

    def _channel(self, values: Sequence[Any], legend: bool, **style: Any) -> Encoding:
        widest = min(max(map(pixels, self.labels)), 460) + 50
        columns = max(1, min(len(self.labels), 520 // widest))
        layout: Encoding = {
            "title": self.title,
            "orient": "top",
            "columns": columns,
            "labelLimit": 460,
            "offset": 10,
        }
        if columns < len(self.labels):
            layout["titleOrient"] = "top"
            layout["titlePadding"] = 4
        return {
            "field": self.field,
            "type": "nominal",
            "scale": {"domain": list(self.labels), "range": list(values)},
            "legend": layout | {"symbolOpacity": 1} | style if legend else None,
        }


def method_key(names: Sequence[str]) -> Key:
    further = cycle(_FURTHER_SHAPES)
    shapes = [_METHOD_SHAPES.get(name) or next(further) for name in names]
    colours = list(method_colours(names).values())
    return Key("method", "Method", distinct(map(method_name, names)), colours, shapes)


def group_key(groups: Sequence[Any], column: Any) -> Key:
    labels = distinct(groups)
    shapes = list(islice(cycle(_GROUP_SHAPES), len(labels)))
    return Key("group", shortened(str(column), 24), labels, group_scale(labels).range, shapes)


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


def grid(panels: Sequence[Any], columns: int = 1) -> alt.ConcatChart:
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
