"""Every column in every study: a grid of small boxes and bars, with what needs a check shaded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._data.coding.profiles import ColumnProfile
from flexor_nb._data.coding.studies import short
from flexor_nb._messages.errors import PlanError
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.comparison import HIDDEN, ComparisonDetails, StudyComparison, day, percent
from flexor_nb._results.estimates import Estimates
from flexor_nb.plot._inputs import estimates_of, first
from flexor_nb.plot._layout import WIDTH, finished, marks, tips
from flexor_nb.plot._text import distinct, fitted, pixels, shortened
from flexor_nb.plot._theme import GRID, INK, METHOD_COLOURS, MUTED, PAPER, RULE

MOST_COLUMNS = 60
_LINES_UNDER_A_HEADER = 15
_LEFT, _KEY = 146, 130
_HEIGHT, _MARGIN = 62, 7
_ROOM_FOR_TEXT = 106
_MOST_LEVELS = 6
_BLUE, _AMBER = METHOD_COLOURS["flexor"], "#c77700"
_LEVEL_COLOURS = ("#88ccee", "#332288", "#44aa99", "#882255", "#ddcc77", "#cc6677")

Mark = dict[str, Any]


def columns(result: StudyComparison | Analysis | Estimates) -> alt.LayerChart:
    """Each column in each study, with the cells that need a check shaded. Those columns come first.

    Parameters
    ----------
    result : StudyComparison or Analysis or Estimates
        From `compare_studies`. From `analyze` or `estimate`, it shows the covariates and outcomes.

    Returns
    -------
    Altair chart
        It shows up to 60 columns. Its `data` has the shapes that are drawn, by `column` and `study`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> comparison = fx.compare_studies(fx.load_example("smoking"), study="clinic", columns=["age", "bmi"])
    >>> fx.plot.columns(comparison).title["text"]
    ['2 columns in 4 studies: nothing looks miscoded']
    """
    if isinstance(result, Analysis | Estimates):
        result = first(estimates_of(result)).comparison
    if not isinstance(result, StudyComparison):
        raise PlanError(
            "This chart needs the result of compare_studies(), analyze() or estimate(), not a "
            f"{type(result).__name__}."
        )
    return columns_of(ComparisonDetails.of(result), MOST_COLUMNS)


def columns_of(comparison: ComparisonDetails, most: int) -> alt.LayerChart:
    profiles = comparison.profiles
    if not profiles:
        raise PlanError("There is no column to compare. Name some, other than identifiers and free text.")
    grid = _Grid(comparison, distinct(comparison.studies))
    drawn, top = list[Mark](), 0.0
    for place, profile in enumerate(profiles[:most]):
        if place % _LINES_UNDER_A_HEADER == 0:
            top += grid.header_height + 8 * bool(place)
            drawn += grid.header(top)
        drawn += ({"column": str(profile.name)} | each for each in grid.line(profile, top))
        top += _HEIGHT
    blank = {"column": "", "study": "", "text": "", "x2": 0, "y2": 0, "opacity": 1}
    return finished(
        alt.LayerChart(layer=_layers(grid.is_slanted), width=WIDTH, height=int(top)),
        pd.DataFrame([blank | each for each in drawn]).round(2),
        comparison.headline,
        "Each line has its own scale. A box holds the middle half of a study's values, with the median "
        "across it; a whisker, all but the outer tenths. Bars are shares of the labels. The strip beneath "
        "is the share missing.",
        f"The first {most} of {len(profiles):,} columns are shown." * (len(profiles) > most),
    )


def _layers(is_slanted: bool) -> list[alt.Chart]:
    def at(*channels: str) -> dict[str, Any]:
        placed = {"type": "quantitative", "scale": None, "axis": None}
        return {name: {"field": name} | ({} if name.endswith("2") else placed) for name in channels}

    colour = {"color": {"field": "colour", "type": "nominal", "scale": None}}
    opacity = {"opacity": {"field": "opacity", "type": "quantitative", "scale": None}}
    box, words = (
        at("x", "y", "x2", "y2"),
        at("x", "y") | colour | {"text": {"field": "text", "type": "nominal"}},
    )
    slant = {"angle": 305, "align": "left"} if is_slanted else {"align": "center"}
    tooltip = {"tooltip": tips(column="Column", study="Study", text="Holds")}
    return [
        marks("rect", box | colour | opacity, "datum.shape === 'box'", aria=False),
        marks("text", words, "datum.shape === 'name'", align="left", fontWeight="bold"),
        marks("text", words, "datum.shape === 'small'", align="left", fontSize=11),
        marks("text", words, "datum.shape === 'centred'", align="center", fontSize=11),
        marks("text", words, "datum.shape === 'header'", fontWeight="bold", **slant),
        marks("rect", box | tooltip, "datum.shape === 'cell'", color=PAPER, opacity=0.001),
    ]


def _box(x: float, x2: float, y: float, y2: float, colour: str, opacity: float = 1) -> Mark:
    return {"shape": "box", "x": x, "x2": x2, "y": y, "y2": y2, "colour": colour, "opacity": opacity}


def _text(shape: str, text: str, x: float, y: float, colour: str = INK) -> Mark:
    return {"shape": shape, "text": text, "x": x, "y": y, "colour": colour}


def _cut(text: str, room: float) -> str:
    return fitted(text, room * 12 / 11, 1)[0]


@dataclass(frozen=True)
class _Grid:
    """Places are in pixels, from the top left."""

    comparison: ComparisonDetails
    labels: Sequence[str]

    @property
    def step(self) -> float:
        return (WIDTH - _LEFT - _KEY) / len(self.labels)

    @property
    def has_text(self) -> bool:
        return self.step >= _ROOM_FOR_TEXT

    @property
    def is_slanted(self) -> bool:
        return max(pixels(label, 13) for label in self.labels) > self.step - 4 and not self.has_text

    @property
    def header_height(self) -> float:
        return (
            14 + 0.85 * max(pixels(shortened(each, 18), 13) for each in self.labels)
            if self.is_slanted
            else 22
        )

    def header(self, bottom: float) -> Iterator[Mark]:
        for at, label in list(enumerate(self.labels))[:: int(np.ceil(13 / self.step))]:
            text = (
                shortened(label, 18)
                if self.is_slanted
                else _cut(label, 0.82 * self.step + 8 * (not self.has_text))
            )
            yield _text(
                "header", text, _LEFT + (at + 0.5) * self.step, bottom - (6 if self.is_slanted else 10)
            )

    def line(self, profile: ColumnProfile, top: float) -> Iterator[Mark]:
        yield _box(0, WIDTH, top, top + 1, GRID)
        remarks = list(dict.fromkeys(self._remark(profile, at) for at in profile.remarks))[:2]
        names = fitted(self.comparison.names(profile.name), _LEFT - 18, 3 - max(len(remarks), 1))
        for place, text in enumerate([*names, *remarks]):
            y = top + _HEIGHT / 2 + 14 * (place - (len(names) + len(remarks) - 1) / 2)
            yield _text("name", text, 0, y) if place < len(names) else _text("small", text, 0, y, _AMBER)
        for at in profile.remarks:
            yield _box(*self._sides(at), top + 2, top + _HEIGHT - 1, _AMBER, 0.2)
        span = top + _MARGIN, top + _HEIGHT - _MARGIN - 9
        if self.comparison.hides_shares(profile):
            yield _text("centred", f"shares {HIDDEN}", (_LEFT + WIDTH - _KEY) / 2, top + _HEIGHT / 2, MUTED)
        elif profile.counts is not None:
            yield from self._bars(profile, *span)
        elif profile.quantiles is not None:
            yield from self._boxes(profile, *span)
        elif self.has_text:
            for at, kind in enumerate(profile.kinds):
                yield _text("centred", kind, sum(self._sides(at)) / 2, top + _HEIGHT / 2, MUTED)
        for at, label in enumerate(self.labels):
            left, right = self._sides(at)
            share = 1 - profile.known[at] / self.comparison.sizes[at]
            said = [self._remark(profile, at), self._summary(profile, at)]
            if share and not self.comparison.hides_gaps(profile):
                said.append(f"{percent(share)} missing")
                start, end = self._glyph(at)
                y = top + _HEIGHT - 8
                yield _box(start, end, y - 2, y + 2, GRID)
                yield _box(start, start + max(round(share, 2) * (end - start), 1.5), y - 2, y + 2, MUTED)
                if self.has_text:
                    yield _text("small", said[-1], end + 6, y + 1, MUTED)
            cell = {"shape": "cell", "study": label, "text": "; ".join(filter(None, said))}
            yield _box(left, right, top, top + _HEIGHT, PAPER) | cell

    def _remark(self, profile: ColumnProfile, at: int) -> str:
        return profile.remark(at, bool(self.comparison.below))

    def _sides(self, at: int) -> tuple[float, float]:
        return _LEFT + at * self.step + 0.5, _LEFT + (at + 1) * self.step - 0.5

    def _glyph(self, at: int) -> tuple[float, float]:
        """The left and right of a study's box or bar."""
        left, right = self._sides(at)
        half = min(11, 0.3 * self.step)
        middle = (left + right) / 2 - (_ROOM_FOR_TEXT / 2 - half - 4) * self.has_text
        return middle - half, middle + half

    def _summary(self, profile: ColumnProfile, at: int) -> str:
        if not self.comparison.describable(profile)[at] or self.comparison.hides_shares(profile):
            return "too few values to show" if profile.known[at] else ""
        if profile.counts is not None:
            shares = profile.counts[at] / profile.known[at]
            commonest = [each for each in np.argsort(-shares, kind="stable")[:_MOST_LEVELS] if shares[each]]
            return ", ".join(f"{profile.levels[each]} ({percent(shares[each])})" for each in commonest)
        if profile.quantiles is None:
            return profile.kinds[at]
        low, middle, high = map(day if profile.kind == "dates" else short, profile.quantiles[at, 2:5])
        return f"median {middle}, middle half {low} to {high}"

    def _boxes(self, profile: ColumnProfile, top: float, bottom: float) -> Iterator[Mark]:
        assert profile.quantiles is not None
        shown = np.flatnonzero(self.comparison.describable(profile))
        if not len(shown):
            return
        five = profile.quantiles[shown, 1:6]
        # With few rows, a tenth of them is one person.
        few = profile.known[shown] < 10 * max(2, self.comparison.below or 0)
        five[few, 0], five[few, 4] = five[few, 1], five[few, 3]
        low, high = five.min(), five.max()
        heights = bottom - (bottom - top) * ((five - low) / (high - low) if high > low else 0.5 + 0 * five)
        write = day if profile.kind == "dates" else short
        for at, median, y in zip(shown.tolist(), five[:, 2], heights.round(1), strict=True):
            (left, right), colour = self._glyph(at), _AMBER if at in profile.remarks else _BLUE
            yield _box((left + right) / 2 - 0.6, (left + right) / 2 + 0.6, y[4], y[0], colour)
            yield _box(left, right, y[3], y[1], colour, 0.45)
            yield _box(left, right, y[2] - 1, y[2] + 1, colour)
            if self.has_text:
                yield _text("small", write(median), right + 6, min(y[2], bottom - 4))
        x = WIDTH - _KEY + 12
        yield _box(x, x + 1, top, bottom, RULE)
        for value, y in {low: bottom - 3, high: top + 3}.items():
            yield _text("small", write(value), x + 6, y, MUTED)

    def _bars(self, profile: ColumnProfile, top: float, bottom: float) -> Iterator[Mark]:
        assert profile.counts is not None
        shown = np.flatnonzero(self.comparison.describable(profile))
        if not len(shown):
            return
        shares = profile.counts[shown] / profile.known[shown, None]
        names, colours = [str(level) for level in profile.levels], list(_LEVEL_COLOURS)
        order = np.argsort(-shares.max(axis=0), kind="stable")[: np.count_nonzero(shares.any(axis=0))]
        kept = np.sort(order if len(order) <= _MOST_LEVELS else order[: _MOST_LEVELS - 1])
        names, shares = [names[each] for each in kept], shares[:, kept]
        if len(kept) < len(order):
            names, colours[-1] = [*names, "others"], RULE
            shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
        room = self._sides(0)[1] - self._glyph(0)[1] - 8
        names_fit = max(pixels(f"{name} 88 %", 11) for name in names) <= room
        for at, own in zip(shown.tolist(), shares, strict=True):
            left, right = self._glyph(at)
            edges = top + (bottom - top) * np.r_[0, np.cumsum(own)].round(2)
            for level in np.flatnonzero(own):
                yield _box(left, right, edges[level], edges[level + 1], colours[level])
            listed = np.sort(np.argsort(-own, kind="stable")[: min(3, np.count_nonzero(own))])
            for place, level in enumerate(listed if self.has_text else ()):
                x, y = right + 6, (top + bottom) / 2 + 13 * (place - (len(listed) - 1) / 2)
                if names_fit:
                    yield _text("small", f"{names[level]} {percent(own[level])}", x, y)
                else:  # the key names the colour
                    yield _box(x, x + 8, y - 4.5, y + 3.5, colours[level])
                    yield _text("small", percent(own[level]), x + 12, y)
        lines = min(len(names), 3) if len(names) != 4 else 4
        room = (_KEY - 12) / (1 + (len(names) > lines))
        for place, name in enumerate(names):
            x, y = WIDTH - _KEY + 12 + room * (place // lines), (top + bottom) / 2 + 1
            y += (12 if lines == 4 else 13) * (place % lines - (lines - 1) / 2)
            yield _box(x, x + 8, y - 4.5, y + 3.5, colours[place])
            yield _text("small", _cut(name, room - 14), x + 12, y, MUTED)
