"""The flow diagram: rows received, left out and analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import pandas as pd

from flexor_nb._plan.arguments import check_whole
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.flow import Flow, Reason
from flexor_nb.plot._inputs import estimates_of, first
from flexor_nb.plot._layout import finished, marks
from flexor_nb.plot._text import fitted, pixels
from flexor_nb.plot._theme import INK, PAPER

_WIDTH = 680
_MIDDLE = _WIDTH / 2
_LINE, _PADDING, _GAP, _DROP = 16, 8, 12, 30  # pixels
_MAIN, _SIDE = 210, 300  # the widths of a box on the main line, and of the one beside it
_MOST_STUDY_BOXES, _MOST_GROUP_BOXES = 6, 4
_MOST_STUDIES, _MOST_GROUPS, _MOST_OUTCOMES = 30, 20, 5


def flow(result: Analysis | Estimates, *, mask_below: int | None = None) -> alt.LayerChart:
    """A flow diagram: the rows received from each study, those left out and why, and those in each group.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    mask_below : int, optional
        Hide counts below this, and those that would reveal them, as `report` does.

    Returns
    -------
    Altair chart
        Its `data` has the shapes that are drawn, and their `text`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), group="smoker", covariates=["age"], outcomes=["birthweight_g"]
    ... )
    >>> [text for text in fx.plot.flow(result).data["text"] if text][:3]
    ['Received (n = 823)', 'Left out (n = 26)', 'No value for smoker (n = 26)']
    """
    if mask_below is not None:
        check_whole("mask_below", mask_below, 2)
    return flow_diagram(first(estimates_of(result)).flow(mask_below))


@dataclass
class _Drawing:
    """Places are in pixels, from the top left."""

    shapes: list[dict[str, Any]] = field(default_factory=list)

    def boxes(
        self, contents: Sequence[Sequence[str]], middles: Sequence[float], top: float, width: float
    ) -> float:
        """Each has a title, then any other lines. All are equally tall, and their foot is returned."""
        room, tallest = width - 2 * _PADDING, 0
        for middle, (title, *rest) in zip(middles, contents, strict=True):
            lines = [("title", line) for line in _wrapped(title, room * 0.93)]
            lines += [("text", line) for text in rest for line in _wrapped(text, room)]
            for at, (shape, text) in enumerate(lines):
                self._add(shape, middle, top + _PADDING + _LINE * (at + 0.5), text=text)
            tallest = max(tallest, len(lines))
        foot = top + tallest * _LINE + 2 * _PADDING
        for middle in middles:
            self._add("box", middle - width / 2, top, middle + width / 2, foot)
        return foot

    def listing(self, title: str, items: Sequence[str], left: float, top: float, width: float) -> float:
        """A box with a list in it. Its foot is returned."""
        y = top + _PADDING + _LINE / 2
        self._add("title", left + width / 2, y, text=title)
        for item in items:
            self._add("bullet", left + _PADDING + 3, y + _LINE)
            for text in _wrapped(item, width - 2 * _PADDING - _GAP):
                y += _LINE
                self._add("item", left + _PADDING + _GAP, y, text=text)
        self._add("box", left, top, left + width, y + _LINE / 2 + _PADDING)
        return y + _LINE / 2 + _PADDING

    def line(self, x: float, y: float, x2: float, y2: float, arrow: bool = False) -> None:
        """An arrow points down or to the right."""
        self._add("line", x, y, x2, y2)
        if arrow:
            self._add(*(("down", x2, y2 - 3.5) if x == x2 else ("right", x2 - 3.5, y2)))

    def _add(self, shape: str, x: float, y: float, x2: float = 0, y2: float = 0, text: str = "") -> None:
        self.shapes.append({"shape": shape, "x": x, "y": y, "x2": x2, "y2": y2, "text": text})


def _wrapped(text: str, room: float) -> list[str]:
    """A count is never parted from its 'n ='."""
    words, bracket, count = text.rpartition(" (n ")
    lines = fitted(text, room, 4)
    if bracket and len(lines) > 1 and bracket.strip() not in lines[-1]:
        return [*fitted(words, room, 3), f"(n {count}"]
    return lines


def _study(name: str) -> str:
    return f"Study {name}" if name.isdigit() else name


def _packed(items: Sequence[str], room: float) -> list[str]:
    lines = [items[0]]
    for item in items[1:]:
        if pixels(longer := f"{lines[-1]}; {item}") > room:
            lines.append(item)
        else:
            lines[-1] = longer
    return lines


def _n(rows: int | None) -> str:
    return "n hidden" if rows is None else f"n = {rows:,}"


def _side_by_side(count: int, widest: float) -> tuple[list[float], float]:
    width = min((_WIDTH - _GAP * (count - 1)) / count, widest)
    return [_MIDDLE + (at - (count - 1) / 2) * (width + _GAP) for at in range(count)], width


def flow_diagram(flow: Flow) -> alt.LayerChart:
    drawing = _Drawing()
    top = _draw_studies(drawing, flow)
    foot = drawing.boxes([[f"Received ({_n(flow.received)})"]], [_MIDDLE], top, _MAIN)
    reasons = [text for reason in flow.reasons for text in _reason(reason, flow.below)]
    title = f"Left out ({_n(flow.left_out)})"
    side = drawing.listing(title, reasons, _WIDTH - _SIDE, foot + _GAP, _SIDE)
    level = (foot + _GAP + side) / 2
    drawing.line(_MIDDLE, level, _WIDTH - _SIDE, level, arrow=True)
    drawing.line(_MIDDLE, foot, _MIDDLE, side + _GAP, arrow=True)
    foot = drawing.boxes([[f"Analysed ({_n(flow.analysed)})"]], [_MIDDLE], side + _GAP, _MAIN)
    height = _draw_groups(drawing, flow, foot)
    chart = finished(
        alt.LayerChart(layer=_layers(), width=_WIDTH, height=int(height) + 1),
        pd.DataFrame(drawing.shapes).round(1),
        "Rows received, left out and analysed",
        "A row that is left out is counted once, under the first reason that applies."
        * (len(flow.reasons) > 1),
        f"Counts below {flow.below:,} are hidden, as is what would reveal them." if flow.below else "",
    )
    chart.description = "A flow diagram. " + "; ".join(
        each["text"] for each in drawing.shapes if each["text"]
    )
    return chart


def _reason(reason: Reason, below: int | None) -> list[str]:
    if reason.rows is None:
        return [f"{reason.text} (n < {below:,})"]
    parts = {"": reason.rows - reason.repaired, " after a repair": reason.repaired}
    return [f"{reason.text}{when} ({_n(rows)})" for when, rows in parts.items() if rows]


def _draw_studies(drawing: _Drawing, flow: Flow) -> float:
    """Returns where the next box starts."""
    studies = flow.studies
    if len(studies) < 2:
        return 0
    if len(studies) <= _MOST_STUDY_BOXES:
        contents = [[_study(each.name), _n(each.received)] for each in studies]
        middles, width = _side_by_side(len(studies), _MAIN * 0.75)
    else:
        lines = [f"{_study(each.name)} ({_n(each.received)})" for each in studies[:_MOST_STUDIES]]
        if rest := [each.received for each in studies[_MOST_STUDIES:]]:
            total = None if None in rest else sum(filter(None, rest))
            lines.append(f"{len(rest):,} more ({_n(total)})")
        contents = [[f"{len(studies):,} studies", *_packed(lines, _WIDTH - 3 * _PADDING)]]
        middles, width = [_MIDDLE], _WIDTH
    foot = drawing.boxes(contents, middles, 0, width)
    for middle in middles:
        drawing.line(middle, foot, middle, foot + _GAP)
    drawing.line(middles[0], foot + _GAP, middles[-1], foot + _GAP)
    drawing.line(_MIDDLE, foot + _GAP, _MIDDLE, foot + _DROP, arrow=True)
    return foot + _DROP


def _draw_groups(drawing: _Drawing, flow: Flow, top: float) -> float:
    titles = [f"{name} ({_n(rows)})" for name, rows in flow.groups]
    if len(titles) > _MOST_GROUP_BOXES:
        rest = [rows for _, rows in flow.groups[_MOST_GROUPS:]]
        more = [f"{len(rest):,} more ({_n(sum(rest))})"] * bool(rest)
        contents = [["Groups", *titles[:_MOST_GROUPS], *more, *_outcome_lines(flow, range(len(titles)))]]
    else:
        contents = [[title, *_outcome_lines(flow, [at])] for at, title in enumerate(titles)]
    middles, width = _side_by_side(len(contents), _SIDE if len(contents) > 1 else 2 * _MAIN)
    drawing.line(_MIDDLE, top, _MIDDLE, top + _GAP)
    drawing.line(middles[0], top + _GAP, middles[-1], top + _GAP)
    for middle in middles:
        drawing.line(middle, top + _GAP, middle, top + _DROP, arrow=True)
    return drawing.boxes(contents, middles, top + _DROP, width)


def _outcome_lines(flow: Flow, groups: Sequence[int]) -> list[str]:
    """Only the outcomes that some row lacks get a line."""
    size, whole = sum(flow.groups[at][1] for at in groups), [rows for _, rows in flow.groups]
    partial = [each for each in flow.outcomes if each.rows != whole]
    lines = []
    for each in partial[:_MOST_OUTCOMES]:
        rows = None if each.rows is None else sum(each.rows[at] for at in groups)
        counts = "counts hidden" if rows is None else f"{rows:,} used, {size - rows:,} missing"
        lines.append(f"{each.name}: {counts}")
    if more := len(partial[_MOST_OUTCOMES:]):
        lines.append(f"{more:,} more in the table of results")
    if len(partial) < len(flow.outcomes):
        lines.append("Other outcomes: none missing" if partial else "No outcome is missing")
    return lines


def _layers() -> list[alt.Chart]:
    def at(*channels: str) -> dict[str, Any]:
        placed = {"type": "quantitative", "scale": None, "axis": None}
        return {name: {"field": name} | ({} if name.endswith("2") else placed) for name in channels}

    span, words = at("x", "y", "x2", "y2"), at("x", "y") | {"text": {"field": "text", "type": "nominal"}}
    return [
        marks("rect", span, "datum.shape === 'box'", fill=PAPER, stroke=INK, aria=False),
        marks("rule", span, "datum.shape === 'line'", color=INK, aria=False),
        *(
            marks(
                "point",
                at("x", "y"),
                f"datum.shape === '{way}'",
                shape=f"triangle-{way}",
                color=INK,
                aria=False,
            )
            for way in ("down", "right")
        ),
        marks("text", words, "datum.shape === 'title'", fontWeight="bold"),
        marks("text", words, "datum.shape === 'text'"),
        marks("text", words, "datum.shape === 'item'", align="left"),
        marks("point", at("x", "y"), "datum.shape === 'bullet'", size=12, color=INK, aria=False),
    ]
