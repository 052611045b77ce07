"""Axes and outlines for binned values."""

import math

import altair as alt
import numpy as np

from flexor_nb._bins import round_edges
from flexor_nb.plot._keys import Key
from flexor_nb.plot._layout import Encoding, marks, number, tips

JOINED_BINS = "Thin bins are joined, and the outer ones take in all beyond them."


def log_axis(low: float, high: float) -> Encoding:
    """Round ticks for a log scale. Vega's own crowd together, or vanish on a short range."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks: list[float] = []
    if high / low < 4:
        ticks = round_edges(np.array([low, high + 1e-9]), 6).tolist()
    else:
        for sizes in ((1, 2, 5), (1, 3), (1,)):
            ticks = [float(f"{size}e{power}") for power in powers for size in sizes]
            if len(ticks := [tick for tick in ticks if low <= tick <= high]) <= 7:
                break
        stride = math.ceil(len(ticks) / 7)
        ticks = ticks[ticks.index(1) % stride if 1 in ticks else 0 :: stride]
    ticks = [tick for tick in ticks if low <= tick <= high]
    return {"values": ticks, "tickCount": 20, "format": "~g", "labelOverlap": "greedy"}


def _middle(x: Encoding) -> str:
    return (
        "sqrt(datum.low * datum.high)" if x["scale"].get("type") == "log" else "(datum.low + datum.high) / 2"
    )


def outline(key: Key, x: Encoding, y_title: str | None, top: float, what: str) -> list[alt.Chart]:
    """The layers that draw `histogram`s over one another."""
    y = number("height", y_title, {"format": "~%", "tickCount": 4}, domain=[0, 1.05 * top], nice=False)
    tooltip = tips(group="Rows of", bin=what, share=("Share", ".1%"))
    bars = {"x": x, "x2": {"field": "high"}, "y": y, "y2": {"datum": 0}, "tooltip": tooltip}

    line = marks(
        "line",
        {"x": x, "y": y, "order": {"field": "corner", "type": "quantitative"}, **key.lines()},
        aria=False,
    )
    # Many outlines with steps make a thicket, so those join the bins' middles.
    corners = "[datum.low, datum.high]" if len(key.labels) <= 3 else f"[{_middle(x)}]"
    line.transform = [
        {"calculate": corners, "as": "ends"},
        {"flatten": ["ends"], "as": ["end"]},
        {"calculate": "datum.end", "as": "low"},
        {"window": [{"op": "row_number", "as": "corner"}]},
    ]
    return [marks("rect", bars | key.shading(), opacity=0.14 if len(key.labels) <= 3 else 0), line]
