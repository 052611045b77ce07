"""How a chart names what it shows: labels down the side, and keys for the methods and the groups."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice
from typing import Any

from flexor_nb._messages.naming import method_name
from flexor_nb.plot._layout import Encoding
from flexor_nb.plot._text import distinct, fitted, pixels, shortened
from flexor_nb.plot._theme import INK, group_scale, method_colours

_METHOD_SHAPES = {"flexor": "circle", "igo": "square", "ic": "triangle-up", "unweighted": "diamond"}
_FURTHER_SHAPES = ("cross", "triangle-down", "triangle-right", "triangle-left")
_GROUP_SHAPES = (*_METHOD_SHAPES.values(), *_FURTHER_SHAPES)
_DASHES = ([1, 0], [6, 2], [2, 2], [8, 2, 2, 2], [10, 4], [4, 4])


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

    def _channel(self, values: Sequence[object], legend: bool, **style: Any) -> Encoding:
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


def group_key(groups: Sequence[object], column: object) -> Key:
    labels = distinct(groups)
    shapes = list(islice(cycle(_GROUP_SHAPES), len(labels)))
    return Key("group", shortened(str(column), 40), labels, group_scale(labels).range, shapes)
