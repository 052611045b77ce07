"""Round bins, so that a chart gives away nobody's own value and does not grow with the rows."""

import math

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers

FEWEST_ROWS = 5


def inner_range(values: Floats, tail: float = 0.005) -> tuple[float, float]:
    """The range without the few most extreme values."""
    skipped = min(max(FEWEST_ROWS - 1, int(tail * len(values))), (len(values) - 1) // 4)
    low, high = np.partition(values, [skipped, -1 - skipped])[[skipped, -1 - skipped]]
    return float(low), float(high)


def round_edges(values: Floats, most: int) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten, over nearly all the values."""
    low, high = inner_range(values)
    if low == high:
        low, high = inner_range(values, 0)
    least_step = (high - low or abs(high) or 1) / most
    if (values == np.round(values)).all():
        least_step = max(least_step, 1)
    power = math.floor(math.log10(least_step))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= least_step)
    multiples = range(math.floor(low / step), math.floor(high / step) + 2)
    return np.array([round(multiple * step, -power) for multiple in multiples])


def histogram(values: Floats, weights: Floats, edges: Floats) -> pd.DataFrame:
    """The `share` of the weight in each bin, and its `height`, which is that share for each plain bin.

    Bins are joined until each has FEWEST_ROWS, and the outer ones take in whatever lies beyond the edges.
    """
    bins = len(edges) - 1
    place = np.clip(np.searchsorted(edges, values, side="right") - 1, 0, bins - 1)
    counts, totals = np.bincount(place, minlength=bins), np.bincount(place, weights, minlength=bins)
    bounds = _joined(counts)
    starts, stops = bounds[:-1], bounds[1:]
    share = np.add.reduceat(totals, starts) / (totals.sum() or 1)
    names = [
        _bin_name(edges[start], edges[stop], start == 0, stop == bins)
        for start, stop in zip(starts, stops, strict=True)
    ]
    columns = {"low": edges[starts], "high": edges[stops], "bin": names}
    return pd.DataFrame(columns | {"share": share, "height": share / (stops - starts)})


def _joined(counts: Integers) -> Integers:
    if counts.sum() < FEWEST_ROWS:
        return np.array([0, len(counts)])
    filled = np.flatnonzero(counts)
    bounds, held = [filled[0]], 0
    for place in range(filled[0], filled[-1] + 1):
        held += counts[place]
        if held >= FEWEST_ROWS:
            bounds.append(place + 1)
            held = 0
    bounds[-1] = filled[-1] + 1
    return np.array(bounds)


def _bin_name(low: float, high: float, open_below: bool, open_above: bool) -> str:
    if open_below:
        return "any" if open_above else f"under {high:,.12g}"
    return f"{low:,.12g} or more" if open_above else f"{low:,.12g} to under {high:,.12g}"


def points_apart(values: Floats, points: Floats) -> list[int]:
    """The places of the points to keep, so that no step of a CDF is the weight of just a handful of rows."""
    known = np.sort(values[~np.isnan(values)])
    kept, reached = [], 0
    for place, below in enumerate(np.searchsorted(known, points, side="right").tolist()):
        if not any(0 < count < FEWEST_ROWS for count in (below - reached, len(known) - below)):
            kept.append(place)
            reached = below
    return kept
