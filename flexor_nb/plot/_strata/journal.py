"""One panel of a forest plot as journals print it: squares, diamonds, and each line's numbers beside them.

Each line of the panel's table has a `row`, its place from the top. Row 0 holds the columns' headings.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.naming import TableLine
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._layout import WIDTH, Encoding, guide, marks, panel, tips
from flexor_nb.plot._text import fitted, pixels, wrapped
from flexor_nb.plot._theme import INK, MUTED, PAPER

ENDS = ["estimate", "conf_low", "conf_high"]
_WIDEST_LABEL, _NARROWEST, _BETWEEN = 210, 130, 16
_SECOND_LINE = 13


class RowLabel(NamedTuple):
    text: str
    is_bold: bool = False


@dataclass(frozen=True)
class ForestLayout:
    """What the panels of one chart share. `columns` gives each column of text its heading and width."""

    side: int
    columns: Mapping[str, tuple[str, int]]
    colour: str

    @classmethod
    def of(
        cls, labels: Sequence[RowLabel], texts: Mapping[str, tuple[str, Sequence[str]]], colour: str
    ) -> "ForestLayout":
        side = max(pixels(line, 12 + each.is_bold) for each in labels for line in _lines(each))
        widths = {
            name: (heading, max(pixels(heading, 13), *map(pixels, its)))
            for name, (heading, its) in texts.items()
            if any(its)
        }
        return cls(side + 10, widths, colour)

    @property
    def beside(self) -> int:
        return sum(_BETWEEN + width for _, width in self.columns.values())

    @property
    def width(self) -> int:
        return max(WIDTH - self.side - self.beside, _NARROWEST)


def _lines(label: RowLabel) -> list[str]:
    return fitted(label.text, _WIDEST_LABEL, 2)


class ForestPanel:
    """`shown` has every estimate and interval that the axis must hold, and `line` is the main result's."""

    def __init__(
        self,
        layout: ForestLayout,
        labels: Sequence[RowLabel],
        shown: pd.DataFrame,
        line: TableLine,
        tall: bool = False,
    ) -> None:
        contrast = line["contrast"]
        self.layout, self.labels = layout, [RowLabel(""), *labels]
        self.step = 30 if tall or any(len(_lines(each)) > 1 for each in labels) else 20
        # A ratio of 0 has no place on a log axis, and must not take that axis from the others.
        if intervals.null_value(contrast) == 1 and not (shown["estimate"] < 0).any():
            shown = shown[shown["estimate"] > 0]
        self.x = intervals.x_encoding(shown, contrast, layout.width)
        self.low, self.high = self.x["scale"]["domain"]
        self.y = self._rows()
        self.tooltip = tips(subject="Of", label="Line", text="Estimate (interval)")
        self.layers = [] if (null := intervals.null_value(contrast)) is None else [self._guide(null)]

    def headings(self, columns: Sequence[str] = ()) -> None:
        for name in columns or self.layout.columns:
            heading = self.layout.columns[name][0]
            self.layers.append(self._once(self._text(name, {"value": heading}, 0, fontWeight="bold")))

    def _rows(self) -> Encoding:
        def each_row(values: Sequence[object]) -> str:
            return f"{json.dumps(list(values))}[datum.value]"

        lines = each_row(list(map(_lines, self.labels)))
        axis = {
            "title": None,
            "labelLimit": 0,
            "labelAlign": "left",
            "labelExpr": lines,
            "labelLineHeight": 13,
            "labelPadding": self.layout.side,
            "labelOffset": {"expr": f"-6.5 * (length({lines} || [0]) - 1)"},
            "labelFontWeight": {
                "expr": each_row(["bold" if each.is_bold else "normal" for each in self.labels])
            },
        }
        scale = {
            "type": "band",
            "domain": list(range(len(self.labels))),
            "paddingInner": 0,
            "paddingOuter": 0,
        }
        return {
            "field": "row",
            "type": "ordinal",
            "scale": scale,
            "axis": axis,
        }

    def _guide(self, value: float, dashed: bool = False) -> alt.Chart:
        line = guide("x", value, dashed)
        line.encoding["y"], line.encoding["y2"] = {"value": self.step}, {"value": self.height}
        return line

    @property
    def height(self) -> int:
        return self.step * len(self.labels)

    @staticmethod
    def _once(layer: alt.Chart) -> alt.Chart:
        layer.transform = [{"aggregate": [{"op": "count", "as": "lines"}]}]
        return layer

    def _text(self, column: str, text: Encoding, row: int | None = None, **style: Any) -> alt.Chart:
        names = list(self.layout.columns)
        right = sum(_BETWEEN + self.layout.columns[name][1] for name in names[: names.index(column) + 1])
        y = self.y if row is None else {"value": self.step * (row + 0.5)}
        return marks(
            "text",
            {"x": {"value": "width"}, "y": y, "text": text},
            align="right",
            dx=right,
            aria=False,
            **style,
        )

    def _add(self, layer: alt.Chart, only: str, source: Mapping[str, str], *more: Encoding) -> None:
        """`source` gives the expression for each field that is not read from the line itself."""
        renamed = [{"calculate": expression, "as": name} for name, expression in source.items()]
        ends = {
            "from": f"isValid(datum.conf_low) ? clamp(datum.conf_low, {self.low}, {self.high}) : {self.low}",
            "to": f"isValid(datum.conf_high) ? clamp(datum.conf_high, {self.low}, {self.high}) : {self.high}",
        }
        layer.transform = [
            {"filter": only},
            *renamed,
            *({"calculate": its, "as": name} for name, its in ends.items()),
            *more,
        ]
        self.layers.append(layer)

    def _span(self, only: str, source: Mapping[str, str], **style: Any) -> None:
        span = marks(
            "rule", {"y": self.y, "x": self.x | {"field": "from"}, "x2": {"field": "to"}}, aria=False, **style
        )
        self._add(span, only, source, {"filter": "isValid(datum.conf_low) || isValid(datum.conf_high)"})

    def _arrows(self, only: str, source: Mapping[str, str]) -> None:
        for end, shape, beyond in (
            ("from", "left", f"conf_low < {self.low}"),
            ("to", "right", f"conf_high > {self.high}"),
        ):
            tip = marks(
                "point",
                {"y": self.y, "x": self.x | {"field": end}},
                shape=f"triangle-{shape}",
                color=INK,
                size=60,
                aria=False,
            )
            self._add(tip, only, source, {"filter": f"isValid(datum.conf_low) && datum.{beyond}"})

    def _point(self, only: str, source: Mapping[str, str], more: Encoding, **style: Any) -> None:
        point = marks("point", {"y": self.y, "x": self.x, "tooltip": self.tooltip, **more}, **style)
        self._add(point, only, source, {"filter": f"isValid(datum.estimate) && datum.estimate >= {self.low}"})

    def numbers(
        self, only: str, source: Mapping[str, str] | None = None, columns: Sequence[str] = (), **style: Any
    ) -> None:
        for name in columns or self.layout.columns:
            self._add(self._text(name, {"field": name, "type": "nominal"}, **style), only, source or {})

    def squares(self, only: str) -> None:
        """Their `area` is in pixels, and one that is not `tested` is hollow."""
        colour = self.layout.colour
        self._span(only, {}, color=colour, strokeWidth=1.6)
        looks = {
            "fill": {"condition": {"test": "!datum.tested", "value": PAPER}, "value": colour},
            "size": {"field": "area", "type": "quantitative", "scale": None},
        }
        self._point(only, {}, looks, shape="square", stroke=colour, strokeWidth=1.4)
        self.numbers(only)

    def second_line(self, only: str, source: Mapping[str, str]) -> None:
        """In grey, under each row's own."""
        self._span(only, source, color=MUTED, strokeWidth=1, yOffset=_SECOND_LINE - 2)
        self._point(only, source, {}, shape="circle", color=MUTED, size=28, yOffset=_SECOND_LINE - 2)
        self.numbers(only, source, ["text"], color=MUTED, dy=_SECOND_LINE, fontSize=11)

    def diamond(self, only: str, source: Mapping[str, str], colour: str) -> None:
        """As wide as its interval."""
        shape = marks(
            "area",
            {
                "y": self.y,
                "y2": {"field": "row"},
                "x": self.x | {"field": "corner", "stack": None},
                "tooltip": self.tooltip,
            },
            orient="vertical",
            color=colour,
            yOffset={"expr": "-datum.half"},
            y2Offset={"expr": "datum.half"},
            aria=False,
        )
        self._add(
            shape,
            only,
            source,
            {"filter": "isValid(datum.conf_low) && isValid(datum.estimate)"},
            {"calculate": "[datum.from, datum.estimate, datum.to]", "as": "corner"},
            {"calculate": "[0, 7, 0]", "as": "half"},
            {"flatten": ["corner", "half"]},
        )
        self._point(only, source, {}, shape="diamond", color=colour, size=60)
        self._arrows(only, source)
        self.numbers(only, source, fontWeight="bold")

    def bar(self, only: str, source: Mapping[str, str]) -> None:
        self._span(only, source, color=self.layout.colour, strokeWidth=5, opacity=0.45)
        self._arrows(only, source)
        self.numbers(only, source, ["text"])

    def remark(self, only: str, field: str) -> None:
        """At the right of a row that has no numbers."""
        self._add(
            self._text(list(self.layout.columns)[-1], {"field": field, "type": "nominal"}, color=MUTED),
            only,
            {},
        )

    def finished(
        self, place: int, titles: Sequence[str], dashed_at: float, underneath: str = ""
    ) -> alt.LayerChart:
        layers = [self._guide(dashed_at, dashed=True)] if self.low <= dashed_at <= self.high else []
        layers += self.layers
        if underneath:
            where = {"x": {"value": -self.layout.side}, "y": {"value": self.height + 56}}
            text = {"text": {"value": wrapped(underneath, WIDTH - 10)}}
            layers.append(self._once(marks("text", where | text, align="left", lineHeight=15)))
        chart = panel(
            layers, self.layout.width, self.height, place, titles, self.layout.beside + self.layout.side
        )
        chart.title["frame"] = "bounds"
        return chart


def widened(shown: pd.DataFrame, low: float, high: float, is_ratio: bool) -> pd.DataFrame:
    """With room for an interval too, unless it would squeeze the others into less than half of the axis."""
    values = shown[ENDS].to_numpy(dtype=float)
    values = values[np.isfinite(values) & ((values > 0) | (not is_ratio))]
    if not (len(values) and np.isfinite([low, high]).any()):
        return shown
    least, most = values.min(), values.max()
    reach = (
        (least * (least / most) ** 0.5, most * (most / least) ** 0.5)
        if is_ratio
        else (1.5 * least - most / 2, 1.5 * most - least / 2)
    )
    return pd.concat([shown[ENDS], pd.DataFrame([[most, *np.clip([low, high], *reach)]], columns=ENDS)])
