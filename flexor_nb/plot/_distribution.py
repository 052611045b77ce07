"""One covariate in each group, before and after weighting."""

from collections.abc import Hashable, Mapping

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.columns import Labels, read_covariate
from flexor_nb._data.encoding import MISSING_LEVEL
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._messages.naming import method_name
from flexor_nb.plot._bins import FEWEST_ROWS, JOINED_BINS, histogram, outline, round_edges
from flexor_nb.plot._inputs import Result, find, groups_of, one_method, weightings_of
from flexor_nb.plot._layout import (
    WIDTH,
    Key,
    Rows,
    across,
    finished,
    grid,
    marks,
    number,
    panel,
    tick_format,
    tips,
)
from flexor_nb.plot._text import distinct, shortened

_MOST_LEVELS = 20
_FEW_VALUES = 8

_Drawn = tuple[list[alt.LayerChart], pd.DataFrame, str]


def distribution(result: Result, covariate: Hashable, *, method: str | None = None) -> alt.ConcatChart:
    """One covariate in each group, before and after weighting by `method` (by default the first).

    Any column of the data will do, also one that was not in the model.

    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> fx.plot.distribution(weighting, "age").data["stage"].unique().tolist()
    ['Before weighting', 'After weighting (FLEXOR)']
    """
    name, weighting = one_method(weightings_of(result), method)
    weighed, key = weighting._weighed, groups_of(weighting)
    sample = weighed.sample
    covariate = find(covariate, list(sample.frame.columns), "column")
    column = sample.covariates.get(covariate) or read_covariate(
        sample.frame[covariate], covariate in weighed.plan.categorical
    )
    stages = {"Before weighting": sample.survey}
    if name != "unweighted":
        stages[f"After weighting ({method_name(name)})"] = weighed.weights.normalised
    if isinstance(column, Labels):
        panels, data, remark = _levels(
            sample, column.codes[sample.positions], list(column.levels), stages, key
        )
    else:
        values = column.values[sample.positions]
        codes, levels = pd.factorize(values, sort=True)
        if not len(levels):
            raise PlanError(f"{quoted(covariate)} has no value in the rows used. Choose another column.")
        panels, data, remark = (
            _levels(sample, codes, [f"{level:.12g}" for level in levels], stages, key)
            if len(levels) <= _FEW_VALUES
            else _numbers(sample, values, str(covariate), stages, key)
        )
    return finished(
        grid(panels, len(panels)),
        data,
        f"Distribution of {covariate} in each group",
        "After weighting, the groups should look alike." if len(stages) > 1 else "",
        "Dates are in days since 1 January 1970."
        if any(each.code == "dates_as_days" for each in column.findings)
        else "",
        remark,
    )


def _numbers(sample: Sample, values: Floats, name: str, stages: Mapping[str, Floats], key: Key) -> _Drawn:
    known = ~np.isnan(values)
    smallest = int(sample.cells.group_counts.min())
    edges = round_edges(values[known], int(np.clip(2 * np.sqrt(smallest), 15, 30)))
    data = pd.concat(
        histogram(values[rows][known[rows]], weights[rows][known[rows]], edges).assign(
            panel=place, stage=stage, group=group
        )
        for place, (stage, weights) in enumerate(stages.items())
        for group, rows in zip(key.labels, sample.cells.group_slices, strict=True)
    )
    width = across(WIDTH - 110, len(stages))
    axis = {"format": tick_format(np.abs(edges).max()), "titleLimit": width}
    x = number("low", shortened(name, 50), axis, domain=[edges[0], edges[-1]], nice=False, zero=False)
    y_title = f"Share of the group (bins of {edges[1] - edges[0]:.6g})"
    panels = [
        panel(
            outline(key, x, None if place else y_title, data["height"].max(), "Value"),
            width,
            230,
            place,
            stage,
        )
        for place, stage in enumerate(stages)
    ]
    gaps = "" if known.all() else " Rows with no value are left out."
    return panels, data, JOINED_BINS + gaps


def _levels(
    sample: Sample, codes: Integers, levels: list[Hashable], stages: Mapping[str, Floats], key: Key
) -> _Drawn:
    codes, levels = np.where(codes < 0, len(levels), codes), [*levels, MISSING_LEVEL]
    counts = np.bincount(codes, minlength=len(levels))
    commonest = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
    kept = np.sort(commonest[counts[commonest] >= FEWEST_ROWS])
    pooled = counts[kept].sum() < len(codes)
    places = np.full(len(levels), len(kept))
    places[kept] = np.arange(len(kept))
    codes = places[codes]
    rows = Rows(distinct([*(levels[code] for code in kept), *(["(rare values)"] if pooled else [])]))
    data = pd.concat(
        pd.DataFrame(
            {"level": rows.labels, "share": _shares(codes[own], weights[own], len(rows.labels))}
        ).assign(panel=place, stage=stage, group=group)
        for place, (stage, weights) in enumerate(stages.items())
        for group, own in zip(key.labels, sample.cells.group_slices, strict=True)
    )
    x = number("share", "Share of the group", {"format": "~%"}, domain=[0, data["share"].max()], nice=True)
    tooltip = tips(group="Group", level="Value", share=("Share", ".1%"))
    encoding = {"x": x, "tooltip": tooltip, **key.colour(), **key.side_by_side(0.4)}
    panels = [
        panel(
            [marks("bar", encoding | {"y": rows.encoding("level", labelled=not place)})],
            across(WIDTH - rows.width - 15, len(stages)),
            rows.height(12 + (14 if len(rows.labels) * len(key.labels) < 30 else 7) * len(key.labels)),
            place,
            stage,
        )
        for place, stage in enumerate(stages)
    ]
    return panels, data, "The rarest values are shown together." if pooled else ""


def _shares(codes: Integers, weights: Floats, levels: int) -> list[float]:
    """The share of a handful of rows has one digit, so that it tells nobody's weight."""
    shares = np.bincount(codes, weights, minlength=levels) / weights.sum()
    few = np.bincount(codes, minlength=levels) < FEWEST_ROWS
    return [float(f"{share:.1g}") if rough else share for share, rough in zip(shares, few, strict=True)]
