"""Heat maps of the outcomes' correlations, and which methods find that a pair's differs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import comparison_name, method_name, p_text
from flexor_nb._messages.wording import setting
from flexor_nb._plan.arguments import check_choice
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.correlations import differential_pairs, with_significance
from flexor_nb._results.estimates import Estimates
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._inputs import estimates_of, find_all, one_method
from flexor_nb.plot._keys import Key, Rows, group_key, method_key
from flexor_nb.plot._layout import GAP, WIDTH, across, finished, grid, marks, panel, tips
from flexor_nb.plot._text import distinct, pixels, wrapped
from flexor_nb.plot._theme import PAPER, RULE

_MOST_OUTCOMES, _MOST_NAMED_OUTCOMES = 12, 30
_MOST_PAIRS = 20
_MOST_CELLS = 4500
_LONGEST_NAME = 110  # pixels
_Names = Mapping[Hashable, str]
# Fixed, unlike the theme's ink and paper: the cells keep their colours in a dark theme.
_ON_PALE, _ON_DEEP = "#000000", "#fefefe"


def correlations(
    result: Analysis | Estimates,
    *,
    outcomes: Sequence[Hashable] | None = None,
    method: str | None = None,
    rule: Literal["test", "paper"] = "test",
) -> alt.VConcatChart:
    """Heat maps of the outcomes' correlations in each group, and of each group's difference from the first.

    Below them are the pairs whose correlation each method finds to differ.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    outcomes : list of column names, optional
        Up to 30 numeric outcomes. By default, the first 12.
    method : str, optional
        The method of the heat maps. By default, the first that weights.
    rule : 'test' or 'paper', default 'test'
        'test' tests whether the correlations are equal. 'paper' is Guha and Li's rule, that the
        correlation is significant in exactly one group, which is not evidence of a difference.

    Returns
    -------
    Altair chart
        Its `data` has a line for each square of the maps, and then for each pair and method below them.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), group="smoker", covariates=["age"],
    ...     outcomes=["birthweight_g", "gestation_days"],
    ... )
    >>> fx.plot.correlations(result).data["of"].dropna().tolist()
    ['no', 'yes', 'yes − no']
    """
    estimates = estimates_of(result)
    name, chosen = one_method(estimates, method)
    check_choice("rule", rule, ("test", "paper"))
    plan, groups = chosen.plan, chosen.weighting.sample.groups
    numeric = chosen.numeric_outcomes()
    kept = _chosen(numeric, outcomes, len(groups))
    main, *others = estimates.values()
    correlated = main.correlations(*others, outcomes=None if kept == numeric else tuple(kept))
    names = dict(zip(kept, distinct(chosen.names.each(kept)), strict=True))
    # Long names would leave no room for the maps, so they go in a key and the maps use numbers.
    numbered = max(map(pixels, names.values())) > _LONGEST_NAME
    ticks = {label: str(at + 1) if numbered else names[label] for at, label in enumerate(kept)}
    table = with_significance(correlated[list(estimates).index(name)])
    cells = _cells(
        table[table["contrast"].isna() | table["reference"].isin(groups[:1])],
        names,
        ticks,
        2 * len(groups) - 1,
    )
    pairs, found = _pairs(differential_pairs(correlated, rule), names, ticks, list(estimates))
    side = Rows(pairs["y"].unique().tolist()).width if found else 0
    maps = _heat_maps(cells, list(ticks.values()), group_key(groups, chosen.names(plan.group)), side)
    if numbered:
        listing = [line for label in kept for line in wrapped(f"{ticks[label]}: {names[label]}", WIDTH - 60)]
        maps.title = {"text": listing, "fontSize": 12, "fontWeight": "normal", "lineHeight": 15}
    parts: list[Any] = [maps]
    if found:
        parts.append(_agreement(pairs, list(estimates), found, rule))
    chart = alt.VConcatChart(vconcat=parts, spacing=26)
    chart.resolve = {"scale": {"color": "independent", "shape": "independent"}}
    return finished(
        chart,
        pd.concat([cells, pairs]) if found else cells,
        f"Correlations of the outcomes in each group ({method_name(name)})",
        f"A star marks p < {1 - plan.level:.3g}"
        + (
            ", adjusted over these pairs." if plan.simultaneous else ", not adjusted for the number of pairs."
        ),
        "" if found else "No method finds a pair whose correlation differs between the groups.",
        intervals.outcomes_remark(kept, numeric, chosen.names) if outcomes is None else "",
    )


def _chosen(numeric: list[Hashable], outcomes: Sequence[Hashable] | None, groups: int) -> list[Hashable]:
    most = min(_MOST_NAMED_OUTCOMES, int(np.sqrt(2 * _MOST_CELLS / (2 * groups - 1))))
    if outcomes is None:
        kept = numeric[: min(most, _MOST_OUTCOMES)]
    else:
        kept = find_all(outcomes, numeric, "numeric outcome")
    if len(kept) < 2:
        raise PlanError("A correlation needs two numeric outcomes. Add another.")
    if len(kept) > most:
        raise PlanError(
            f"A heat map of {len(kept):,} outcomes cannot be read. Choose up to {most}"
            + setting(" in `outcomes`")
            + "."
        )
    return kept


def _cells(table: pd.DataFrame, names: _Names, ticks: _Names, maps: int) -> pd.DataFrame:
    lines = table.to_dict("records")
    titles = distinct(map(comparison_name, lines[:maps]))
    return pd.DataFrame(
        {
            "panel": at % maps,
            "of": titles[at % maps],
            "column": names[line["outcome"]],
            "row": names[line["outcome_2"]],
            "x": ticks[line["outcome"]],
            "y": ticks[line["outcome_2"]],
        }
        | intervals.figures(line)
        | {"significant": bool(line["significant"])}
        for at, line in enumerate(lines)
    )


def _pairs(table: pd.DataFrame, names: _Names, ticks: _Names, methods: list[str]) -> tuple[pd.DataFrame, int]:
    """The pairs that most methods find, and how many pairs any finds."""
    differs = table["differs"].to_numpy().reshape(len(methods), -1)
    p_values = table["p_value"].to_numpy().reshape(differs.shape)
    found = int(differs.any(axis=0).sum())
    shown = np.lexsort((p_values[0], -differs.sum(axis=0)))[: min(found, _MOST_PAIRS)]
    pairs = list(zip(table["outcome"].iloc[shown], table["outcome_2"].iloc[shown], strict=True))
    labels = distinct(f"{ticks[a]} & {ticks[b]}" for a, b in pairs)
    records = [
        {
            "panel": -1,
            "pair": f"{names[a]} & {names[b]}",
            "y": label,
            "method": method,
            "differs": bool(differs[place, at]),
            "p": p_text(p_values[place, at]) or "–",
        }
        for at, (a, b), label in zip(shown, pairs, labels, strict=True)
        for place, method in enumerate(method_key(methods).labels)
    ]
    return pd.DataFrame(records), found


def _heat_maps(cells: pd.DataFrame, names: list[str], key: Key, side: int) -> alt.ConcatChart:
    groups = len(key.labels)
    rows, across_labels = Rows(names[1:]), names[:-1]
    room = WIDTH - max(rows.width, side) - 10
    columns = int(
        np.clip((room + GAP) // (max(15 * len(across_labels), 130) + GAP), 1, 3 if groups == 2 else 4)
    )
    width = min(across(room, columns), max(100 * len(across_labels), 150))
    step = width / len(across_labels)
    x = {
        "field": "x",
        "type": "nominal",
        "scale": {"domain": across_labels},
        "axis": {
            "title": None,
            "labelAngle": 0 if max(map(pixels, across_labels)) < step + 2 else -90,
            "labelFontSize": 12 if step > 18 else 10,
        },
    }
    legend = {
        "title": "Correlation, or its difference",
        "orient": "top",
        "gradientLength": 200,
        "values": [-1, -0.5, 0, 0.5, 1],
    }
    scale = {
        "domain": [-1, 0, 1],
        "range": ["#b35806", "#f4f4f4", "#2166ac"],
        "interpolate": "lab",
        "clamp": True,
    }
    colour = {"field": "estimate", "type": "quantitative", "scale": scale, "legend": legend}
    tooltip = tips(of="In", row="Outcome", column="With", text="Estimate (interval)", p="p-value")
    ink = {"condition": {"test": "abs(datum.estimate) > 0.7", "value": _ON_DEEP}, "value": _ON_PALE}
    figure = "format(datum.estimate, '.2f') + " if step >= 40 else ""
    panels = []
    for place in range(2 * groups - 1):
        where = {"x": x, "y": rows.encoding("y", labelled=place % columns == 0), "tooltip": tooltip}
        text = marks(
            "text", where | {"text": {"field": "printed", "type": "nominal"}, "color": ink}, aria=False
        )
        text.transform = [
            {"filter": "isValid(datum.estimate)"},
            {"calculate": f"{figure}(datum.significant ? '*' : '')", "as": "printed"},
        ]
        layers = [marks("rect", where | {"color": colour}, stroke=PAPER), text]
        title = key.named(key.labels[place]) if place < groups else f"Difference: {cells['of'].iloc[place]}"
        panels.append(panel(layers, width, rows.height(int(np.clip(step, 15, 36))), place, title))
    return grid(panels, columns)


def _agreement(pairs: pd.DataFrame, methods: list[str], found: int, rule: str) -> alt.LayerChart:
    key, rows = method_key(methods), Rows(pairs["y"].unique().tolist())
    axis = {"title": None, "orient": "top", "labelAngle": 0, "labelLimit": 80}
    where = {
        "x": {"field": "method", "type": "nominal", "scale": {"domain": list(key.labels)}, "axis": axis},
        "y": rows.encoding("y", grid=True),
        "tooltip": tips(pair="Pair", method="Method", differs="Found", p="p-value of the difference"),
    }
    layers = [
        marks("point", where, "!datum.differs", size=12, color=RULE),
        marks("point", where | key.points(legend=False), "datum.differs", size=110),
    ]
    meaning = (
        "The test of equal correlations rejects."
        if rule == "test"
        else "Significant in just one group, which is not evidence of a difference."
    )
    some = f"Showing {len(rows.labels)} of {found} pairs." if found > len(rows.labels) else ""
    return panel(
        layers,
        min(max(85 * len(methods), 420), 480),
        rows.height(20),
        -1,
        ["Pairs that each method finds to differ", f"{meaning} {some}"],
    )
