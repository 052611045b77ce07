"""Altair's chart classes, made to take our theme and safe labels only as they are written out.

Altair refuses to join charts that hold a theme, and this way ours hold none. It also leaves the labels in
`chart.data` as they were typed.
"""

import json
import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd

from flexor_nb.plot._text import drawable
from flexor_nb.plot._theme import CONFIG, ChartT

# Joined charts would otherwise share one key, and give a group a method's colour.
_KEYS = ("color", "fill", "stroke", "shape", "strokeDash", "opacity", "size", "xOffset", "yOffset")
_OWN_KEYS = {"scale": dict.fromkeys(_KEYS, "independent")}
_PARTS = ("layer", "concat", "hconcat", "vconcat")
_NOT_LABELS = ("datasets", "field", "fields", "as", "groupby")
_EXPRESSIONS = ("filter", "calculate", "test", "expr", "labelExpr")
_QUOTED = re.compile(r""" "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' """, re.VERBOSE)
_GAP = 36

if TYPE_CHECKING:
    _Base = alt.TopLevelMixin
else:  # Altair takes each direct subclass of its mixin for a kind of chart
    _Base = object


class Themed(_Base):
    def to_dict(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        parameters = self.params if _has(self, "params") else ()
        clicked = {field for each in parameters for field in _selected_fields(each)}
        spec = _with_drawable_text(
            super(Themed, _with_drawable_data(self, clicked)).to_dict(*arguments, **options)
        )
        if "$schema" not in spec:  # inside another chart
            return spec if "mark" in spec else {"concat": [spec], "resolve": _OWN_KEYS}
        return spec | {"config": _merged(spec.get("config", {}), CONFIG, _own_config(self))}

    def __or__(self, other: Any) -> Any:
        return _joined(self, other, "hconcat")

    def __and__(self, other: Any) -> Any:
        return _joined(self, other, "vconcat")

    __ior__, __iand__ = __or__, __and__


class ThemedChart(Themed, alt.Chart): ...


class ThemedLayers(Themed, alt.LayerChart): ...


class ThemedFacets(Themed, alt.FacetChart): ...


class ThemedGrid(Themed, alt.ConcatChart): ...


class ThemedRow(Themed, alt.HConcatChart): ...


class ThemedColumn(Themed, alt.VConcatChart): ...


def themed(chart: ChartT) -> ChartT:
    """A copy in our theme. Call it on the outermost chart."""
    copy = chart.copy(deep=False)
    kind = next(each for each in Themed.__subclasses__() if isinstance(chart, each.__bases__[1]))
    object.__setattr__(copy, "__class__", kind)
    return copy


def _joined(first: Any, second: Any, how: str) -> alt.TopLevelMixin:
    """What either chart had configured now holds for both."""
    if not isinstance(second, alt.TopLevelMixin):
        raise TypeError(f"A chart can be joined only to another chart, not to a {type(second).__name__}.")
    parts = [first.copy(deep=False), second.copy(deep=False)]
    config = _merged(_own_config(second), _own_config(first))
    for part in parts:
        part.config = alt.Undefined
    chart = themed(getattr(alt, how)(*parts, spacing=_GAP))
    chart.resolve, chart.config = _OWN_KEYS, config or alt.Undefined
    return chart


def _has(chart: Any, name: str) -> bool:
    return getattr(chart, name, alt.Undefined) is not alt.Undefined


def _plain(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _plain(value) for key, value in part.items()}
    return part.to_dict(validate=False) if isinstance(part, alt.SchemaBase) else part


def _own_config(chart: Any) -> dict[str, Any]:
    return _plain(chart.config) if _has(chart, "config") else {}


def _merged(*configs: dict[str, Any]) -> dict[str, Any]:
    """Later ones win, setting by setting."""
    merged: dict[str, Any] = {}
    for config in configs:
        for key, value in config.items():
            earlier = merged.get(key)
            if isinstance(value, dict):
                value = _merged(earlier if isinstance(earlier, dict) else {}, value)
            merged[key] = value.copy() if isinstance(value, list) else value
    return merged


def _selected_fields(parameter: Any) -> list[str]:
    select = _plain(parameter).get("select")
    return select.get("fields", []) if isinstance(select, dict) else []


def _with_drawable_data(chart: Any, clicked: Collection[str]) -> Any:
    """A click gives back the fields in `clicked`, which are not drawn and must stay the columns' names."""
    changes: dict[str, Any] = {}
    if isinstance(table := chart.data, pd.DataFrame):
        for name, column in table.items():
            texts = {each for each in column if isinstance(each, str)} if column.dtype.kind == "O" else ()
            if name not in clicked and (
                new := {each: drawable(each) for each in texts if drawable(each) != each}
            ):
                table = changes["data"] = table.assign(**{str(name): column.astype(object).replace(new)})
    for name in _PARTS:
        if _has(chart, name):
            parts = [
                _with_drawable_data(each, clicked) if isinstance(each, alt.TopLevelMixin) else each
                for each in chart[name]
            ]
            if any(new is not old for new, old in zip(parts, chart[name], strict=True)):
                changes[name] = parts
    if changes:
        chart = chart.copy(deep=False)
        for name, value in changes.items():
            chart[name] = value
    return chart


def _with_drawable_text(part: Any, key: str = "") -> Any:
    if key in _NOT_LABELS:
        return part
    if isinstance(part, dict):
        return {name: _with_drawable_text(value, name) for name, value in part.items()}
    if isinstance(part, list):
        return list(map(_with_drawable_text, part))
    if not isinstance(part, str):
        return part
    return _QUOTED.sub(_drawable_literal, part) if key in _EXPRESSIONS else drawable(part)


def _drawable_literal(quoted: re.Match[str]) -> str:
    """A label in an expression must still equal the one in the data. Ours are written there as JSON."""
    try:
        text = json.loads(quoted[0])
    except ValueError:
        text = quoted[0][1:-1]
    return quoted[0] if drawable(text) == text else json.dumps(drawable(text))
