"""Histograms of the weights, and of the scores behind them."""

import math
from typing import Literal

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import method_name
from flexor_nb._messages.wording import say, setting
from flexor_nb._plan.arguments import check_choice
from flexor_nb.plot._bins import JOINED_BINS, log_axis, outline
from flexor_nb.plot._inputs import Result, first, groups_of, need_studies, one_method, weightings_of
from flexor_nb.plot._keys import Key
from flexor_nb.plot._layout import WIDTH, across, finished, grid, guide, number, panel
from flexor_nb.plot._text import distinct, shortened
from flexor_nb.plot._theme import INK, RULE

_SMALLEST_WEIGHT = 0.001
_MOST_PANELS = 30


def weights(result: Result, *, method: str | None = None) -> alt.ConcatChart:
    """How the weights are spread in each group, and which of them carry the group.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    method : str, optional
        Which method to show. By default, all those that weight.

    Returns
    -------
    Altair chart
        Its `data` has the `share` of each bin, by `method` and `group`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.weights(weighting).data["of"].unique().tolist()
    ['rows', 'weight']
    """
    weightings = weightings_of(result)
    if method is not None:
        weightings = dict([one_method(weightings, method)])
    sample, key = first(weightings).sample, groups_of(first(weightings))
    shown = {name: each for name, each in weightings.items() if name != "unweighted"}
    if not shown and not sample.is_survey:
        raise PlanError(
            say(
                "Without weighting, every weight is 1. Use a method such as {}.",
                setting("'flexor'", "FLEXOR"),
            )
        )
    shown = shown or weightings
    ranges = np.array([each.weight_range for each in shown.values()])
    edges = _log_edges(max(min(ranges.min(), 0.5), _SMALLEST_WEIGHT), max(ranges.max(), 2))
    ends = [edges[0], edges[-1]]
    x = number("low", "Weight (log scale)", log_axis(*ends), type="log", domain=ends, nice=False)
    views = [(name, of) for name in shown for of in ("rows", "weight")]
    data = pd.concat(
        table.assign(panel=place, method=method_name(name), of=of, group=group)
        for place, (name, of) in enumerate(views)
        for group, table in zip(key.labels, shown[name].weight_histograms(edges, of == "weight"), strict=True)
    )
    tops = data.groupby("panel")["height"].max()
    panels = [
        panel(
            [*outline(key, x, f"Share of the group's {of}", tops[place], "Weight"), guide("x", 1, True)],
            across(WIDTH - 120, 2),
            150 if len(shown) > 1 else 220,
            place,
            f"{method_name(name)}: where the {'rows are' if of == 'rows' else 'weight is'}",
        )
        for place, (name, of) in enumerate(views)
    ]
    return finished(
        grid(panels, 2),
        data,
        "Spread of the weights in each group",
        "The average weight is 1.",
        "If a group's weight lies far to the right of its rows, a few people carry its result.",
        JOINED_BINS,
    )


def _log_edges(low: float, high: float) -> np.ndarray:
    """Equal steps on the log scale, to two digits."""
    per_decade = next((count for count in (20, 10, 5) if count * math.log10(high / low) <= 30), 3)
    steps = range(math.floor(per_decade * math.log10(low)), math.floor(per_decade * math.log10(high)) + 2)
    # Half a step aside, so that a weight of exactly 1 is in the middle of a bin.
    return np.array([float(f"{10 ** ((step - 0.5) / per_decade):.2g}") for step in [*steps, steps.stop]])


def overlap(result: Result, *, between: Literal["group", "study"] = "group") -> alt.ConcatChart:
    """The fitted probabilities of the groups or the studies. All methods share these scores.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    between : 'group' or 'study', default 'group'
        Show the probability of each group among each group's rows, or that of each study among its own
        rows and among the rest.

    Returns
    -------
    Altair chart
        Its `data` has the `share` of each bin, by `score_of` and `group`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.overlap(weighting).data["score_of"].unique().tolist()
    ['yes']
    """
    weighting = first(weightings_of(result))
    check_choice("between", between, ("group", "study"))
    sample = weighting.sample
    if between == "study":
        need_studies(weighting, "between='study'", "between='group'")
        key = Key("group", "Rows of", ["this study", "the other studies"], [INK, RULE], [])
        names = distinct(sample.studies)
    else:
        key = groups_of(weighting)
        names = list(key.labels)
    # With two, one probability is the other's mirror image.
    scored = [1] if len(names) == 2 else np.sort(np.argsort(-sample.sizes(between))[:_MOST_PANELS]).tolist()
    columns = 1 if len(scored) == 1 else 2 if len(scored) == 4 else 3
    tables, panels = [], []
    histograms = weighting.score_histograms(between, scored, 30 if columns == 1 else 16)
    for place, (unit, (edges, parts)) in enumerate(zip(scored, histograms, strict=True)):
        table = pd.concat(part.assign(group=label) for label, part in zip(key.labels, parts, strict=True))
        tables.append(table.assign(panel=place, score_of=names[unit]))
        axis, ends = {"format": "~f", "tickCount": 8 if columns == 1 else 4}, [edges[0], edges[-1]]
        x = number("low", f"Probability of this {between}", axis, domain=ends, nice=False, zero=False)
        layers = outline(
            key, x, None if place % columns else "Share of rows", table["height"].max(), "Probability"
        )
        height = 240 if columns == 1 else 140 if len(scored) <= 9 else 70
        heading = shortened(key.named(names[unit]) if between == "group" else f"Study: {names[unit]}", 100)
        panels.append(panel(layers, across(WIDTH - 15 - 42 * columns, columns), height, place, heading))
    subject = {"group": "groups", "study": "studies"}[between]
    return finished(
        grid(panels, columns),
        pd.concat(tables),
        f"Overlap of the {subject}' scores",
        f"The score is a person's probability of being in a {between}, given the covariates.",
        f"Where the outlines do not overlap, the {subject} have nobody alike to compare.",
        JOINED_BINS,
        f"Showing the {_MOST_PANELS} largest of {len(names):,}." if len(names) > _MOST_PANELS else "",
    )
