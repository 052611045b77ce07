"""The Love plot."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import term_name
from flexor_nb._plan.arguments import check_choice, is_number
from flexor_nb._results import SMD_WARNING
from flexor_nb._results.product_balance import ProductBalance
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb.plot._bins import log_axis
from flexor_nb.plot._inputs import Result, find, find_all, first, need_studies, weightings_of
from flexor_nb.plot._keys import Key, Rows, method_key
from flexor_nb.plot._layout import WIDTH, Encoding, finished, guide, marks, number, panel, tips
from flexor_nb.plot._text import distinct
from flexor_nb.plot._theme import GRID, INK, RULE

_MOST_ROWS, _MOST_NAMED_ROWS = 50, 300
_TALL = 36  # rows, beyond which a label takes one long line rather than two
_USUAL_VARIANCE_RATIO = 2
_FORCED = 1e-6  # the most that calibration leaves of a gap that it closed
_MOST_FACTORS, _MOST_PRODUCTS = 40, 6
_HEADING_ROW = " "
# One for all charts, so that Altair takes it as meant when two joined Love plots share it.
_PICKED = alt.selection_point(name="covariate", fields=["covariate"], toggle=False)
_MEASURES = {
    "smd": "Standardised mean difference",
    "ks": "Kolmogorov–Smirnov distance",
    "variance_ratio": "Variance ratio",
}


def balance(
    result: Result,
    *,
    between: Literal["group", "study"] = "group",
    covariates: Sequence[Hashable] | None = None,
    rename: Mapping[Any, str] | None = None,
    sort: Literal["before", "after", "name", "given"] = "before",
    threshold: float | None = SMD_WARNING,
    measure: Literal["smd", "ks", "variance_ratio"] = "smd",
    within_studies: bool = False,
    second_order: bool = False,
) -> alt.LayerChart:
    """A Love plot: how far the groups, or the studies, differ in each covariate under each method.

    Calibration makes the groups' means equal, so those zeros are drawn as grey bars, and the least balanced
    squares and products follow. `measure`, `within_studies` and `second_order` show more that is not forced.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    between : 'group' or 'study', default 'group'
        What to compare.
    covariates : list of column names, optional
        The columns to show, whether or not they were in the model. By default, the 50 least balanced of
        the model's.
    rename : dict, optional
        A label for each column, such as {'bmi': 'Body mass index'}, in place of the plan's `labels`.
    sort : 'before' or 'after' or 'name' or 'given', default 'before'
        By the imbalance before or after weighting, by name, or in the order given.
    threshold : float or None, default 0.1
        Where the dashed line goes; None leaves it out. For variance ratios the default stands for 2.
    measure : 'smd' or 'ks' or 'variance_ratio', default 'smd'
        The standardised mean difference, the Kolmogorov–Smirnov distance, or the ratio of variances.
    within_studies : bool, default False
        Compare the groups inside each study, and show the worst study.
    second_order : bool, default False
        Add the covariates' squares and products.

    Returns
    -------
    Altair chart
        Its `data` has the `value` of each `covariate` and `method`, and whether it was `forced` to 0.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"])
    >>> chart = fx.plot.balance(weighting, measure="ks", covariates=["age"], rename={"age": "Age (years)"})
    >>> chart.data[["label", "method"]].values.tolist()
    [['Age (years)', 'FLEXOR'], ['Age (years)', 'unweighted']]
    """
    return love_plot(
        result, between, covariates, rename, sort, threshold, measure, within_studies, second_order
    )


def love_plot(
    result: Result,
    between: Literal["group", "study"] = "group",
    covariates: Sequence[Hashable] | None = None,
    rename: Mapping[Any, str] | None = None,
    sort: str = "before",
    threshold: float | None = SMD_WARNING,
    measure: str = "smd",
    within_studies: bool = False,
    second_order: bool = False,
    masked: bool = False,
) -> alt.LayerChart:
    """`masked` leaves out the products before weighting, which could tell how few people share two levels."""
    weightings = weightings_of(result)
    check_choice("between", between, ("group", "study"))
    check_choice("sort", sort, ("before", "after", "name", "given"))
    check_choice("measure", measure, _MEASURES)
    threshold = _checked_threshold(threshold, measure)
    if between == "study" and within_studies:
        raise PlanError("`within_studies` compares the groups inside each study. Use between='group'.")
    if between == "study" or within_studies:
        need_studies(first(weightings), "Balance between or within studies", "balance(result)")
    sample = first(weightings).sample
    named = None if covariates is None else find_all(covariates, sample.columns, "covariate")
    weighted = {name: each for name, each in weightings.items() if name != "unweighted"} or weightings
    tables = {
        name: each.imbalance(between, measure, named, within_studies, second_order)
        for name, each in weighted.items()
    }
    stages = {name: (table, "after") for name, table in tables.items()} | {
        "unweighted": (first(tables), "before")
    }
    values = {name: table[when].to_numpy() for name, (table, when) in stages.items()}
    terms, names = first(tables), first(weightings).names
    names = replace(names, labels={**names.labels, **_checked_names(rename, sample.columns)})
    labels = distinct(
        term_name(*term, names) for term in zip(terms["covariate"], terms["level"], strict=True)
    )
    shown = _chosen(values, _MOST_ROWS if named is None else _MOST_NAMED_ROWS, sort, labels)

    key = method_key(list(values))
    data: dict[str, Any] = {
        "covariate": [str(terms["covariate"][place]) for place in shown] * len(values),
        "label": [labels[place] for place in shown] * len(values),
        "method": np.repeat(key.labels, len(shown)),
        "value": np.concatenate([each[shown] for each in values.values()]),
    }
    if within_studies:
        worst = np.concatenate([table[f"study_{when}"].iloc[shown] for table, when in stages.values()])
        data["study"] = np.array(distinct(sample.studies))[worst]
    of_means = (between, measure, within_studies) == ("group", "smd", False)
    calibrated = [of_means and name in weighted and weighted[name].calibration != "none" for name in values]
    data["forced"] = np.repeat(calibrated, len(shown)) & (data["value"] < _FORCED)
    products, product_count = pd.DataFrame(), 0
    if any(calibrated) and not second_order:
        factors = terms.iloc[shown].nlargest(_MOST_FACTORS, "before")
        products, product_count = _least_balanced_products(weighted, factors, key, names, masked)
    subject = {"group": "groups", "study": "studies"}[between]
    undefined = int((~np.isfinite(data["value"])).sum())
    side = data["label"][: len(shown)]
    if product_count:
        side = distinct([*side, *products["label"].unique()])
        products["label"] = np.tile(side[len(shown) :], products["method"].nunique())
        side.insert(len(shown), _HEADING_ROW)
    rows = Rows(side, 450 if len(side) > _TALL else 280)
    return finished(
        _draw(rows, key, data, products, measure, threshold),
        data,
        f"Balance between {subject}"
        + (" within studies" if within_studies else "")
        + (", with squares and products" if second_order else ""),
        f"Each mark is the largest {'ratio' if measure == 'variance_ratio' else 'gap'} between two {subject}"
        + (" in any one study; small studies differ by chance." if within_studies else "."),
        "Further left is better." if threshold is None else f"Left of the line at {threshold:g} is good.",
        "A grey bar is a gap that calibration forced to 0, which does not prove balance."
        if data["forced"].any()
        else "",
        f"Of {product_count:,} squares and products the {_MOST_PRODUCTS} least balanced are shown, and some"
        " may stand out by chance."
        if product_count > _MOST_PRODUCTS
        else "",
        f"Showing the {len(shown)} least balanced of {len(terms):,} terms."
        if len(shown) < len(terms)
        else "",
        "Where a term does not vary, a mark may be undefined and is left out." if undefined else "",
    )


def _least_balanced_products(
    weighted: Mapping[str, WeightingDetails],
    factors: pd.DataFrame,
    key: Key,
    names: ColumnNames,
    masked: bool,
) -> tuple[pd.DataFrame, int]:
    """Their marks, and how many they were chosen from. A product that was calibrated too is none of them."""
    tables = [ProductBalance.of(each).among(factors) for each in weighted.values()]
    worst = np.nan_to_num([table["after"] for table in tables]).max(axis=0)
    free = np.flatnonzero(worst >= _FORCED)
    kept = free[np.argsort(-worst[free], kind="stable")[:_MOST_PRODUCTS]]
    values = [table["after"] for table in tables] + [tables[0]["before"]] * (not masked)
    labels = distinct(map(names.term, tables[0]["term"].iloc[kept]))
    lines = [
        (str(factor), label, method, value)
        for method, each in zip(key.labels, values, strict=False)
        for factor, label, value in zip(
            tables[0]["covariate"].iloc[kept], labels, each.iloc[kept], strict=True
        )
    ]
    return pd.DataFrame(lines, columns=["covariate", "label", "method", "value"]), len(free)


def _checked_threshold(threshold: float | None, measure: str) -> float | None:
    if threshold is None:
        return None
    least = 1 if measure == "variance_ratio" else 0
    if least and is_number(threshold) and threshold == SMD_WARNING:
        return _USUAL_VARIANCE_RATIO
    if not is_number(threshold) or threshold <= least:
        raise PlanError(f"`threshold` must be a number above {least}, or None, not {threshold!r}.")
    return float(threshold)


def _checked_names(rename: object, columns: Sequence[Hashable]) -> dict[Hashable, str]:
    if rename is not None and not isinstance(rename, Mapping):
        raise PlanError(f"`rename` must be a dict such as {{'bmi': 'Body mass index'}}, not {rename!r}.")
    return {find(old, columns, "column"): str(new) for old, new in (rename or {}).items()}


def _chosen(values: Mapping[str, Floats], most: int, sort: str, labels: Sequence[str]) -> list[int]:
    """The terms that are worst before weighting or after it, in the order asked for."""
    before = np.nan_to_num(values["unweighted"])
    weighted = [each for name, each in values.items() if name != "unweighted"] or [before]
    # Rounded, so that the noise left by calibration decides no order.
    after = np.minimum(np.nan_to_num(weighted).max(axis=0), 1e100).round(5)
    orders = {"before": np.argsort(-before, kind="stable"), "after": np.lexsort((-before, -after))}
    in_turn = np.column_stack([orders["after"], orders["before"]]).ravel()
    kept = set(pd.unique(in_turn)[:most].tolist())
    if sort in orders:
        return [place for place in orders[sort].tolist() if place in kept]
    return sorted(kept, key=lambda place: labels[place].casefold() if sort == "name" else place)


def _draw(
    rows: Rows,
    key: Key,
    data: Mapping[str, Any],
    products: pd.DataFrame,
    measure: str,
    threshold: float | None,
) -> alt.LayerChart:
    ratio = measure == "variance_ratio"
    values = np.r_[data["value"], products.get("value", ())].astype(float)
    finite = values[np.isfinite(values)]
    largest = max(finite.max(initial=1.1 if ratio else 0.01), 1.1 * (threshold or 0))
    width = WIDTH - rows.width
    step = rows.height(12 + 3 * len(key.labels) if len(rows.labels) <= _TALL else 20) // len(rows.labels)
    if ratio:
        domain = [largest**-0.025, largest**1.02]
        x = number("value", "Variance ratio (log scale)", log_axis(1, largest), type="log", domain=domain)
    else:
        x = number("value", _MEASURES[measure], domain=[-0.025 * largest, 1.02 * largest])
    x["scale"]["nice"] = False
    x["axis"]["labelFlush"] = False
    y = rows.encoding("label", grid=True)
    shade = {"condition": {"param": "covariate", "empty": False, "value": 0.25}, "value": 0}
    strips = marks(
        "rect",
        {"y": y, "opacity": shade, "tooltip": tips(label="Covariate")},
        "datum.method === 'unweighted'",
        color=RULE,
        height=step,
        cursor="pointer",
        aria=False,
    )
    tooltip = tips(label="Covariate", method="Method", value=(_MEASURES[measure], ".3f"))
    tooltip += tips(study="In study") if "study" in data else []
    encoding = {"x": x, "y": y, "tooltip": tooltip, **key.points(), **key.side_by_side()}
    layers = [
        strips.add_params(_PICKED),
        *([] if threshold is None else [guide("x", threshold, dashed=True)]),
    ]
    layers.append(
        marks("point", encoding, "isValid(datum.value) && !datum.forced", size=48, cursor="pointer")
    )
    if data["forced"].any():
        layers.append(_forced_zeros(x, y, step))
    if len(products):
        layers += [*_heading(y, step), marks("point", encoding, "isValid(datum.value)", size=48)]
        layers[-1].data = products
    chart = panel(layers, width, step * len(rows.labels))
    if len(rows.labels) > 25:
        upper = x | {"axis": x["axis"] | {"orient": "top", "grid": False, "title": None}}
        chart.layer.append(marks("point", {"x": upper}, "false", aria=False))
        for layer in chart.layer[1:-1]:
            if layer is not chart.layer[1 + (threshold is not None)] and "type" in layer.encoding["x"]:
                layer.encoding["x"] = layer.encoding["x"] | {"axis": None}
        chart.resolve = {"axis": {"x": "independent"}}
    return chart


def _forced_zeros(x: Encoding, y: Encoding, step: int) -> alt.Chart:
    """One bar on a line, however many methods forced it."""
    tooltip = tips(label="Covariate", methods="Forced to 0 by")
    bars = marks(
        "tick", {"x": x, "y": y, "tooltip": tooltip}, color=RULE, thickness=4, size=step - 8, opacity=1
    )
    bars.transform = [
        {"filter": "datum.forced"},
        {
            "aggregate": [{"op": "values", "as": "lines"}, {"op": "min", "field": "value", "as": "value"}],
            "groupby": ["label"],
        },
        {"calculate": "join(pluck(datum.lines, 'method'), ', ')", "as": "methods"},
    ]
    return bars


def _heading(y: Encoding, step: int) -> list[alt.Chart]:
    at = {"x": {"value": 0}, "y": y}
    layers = [
        marks("rect", at | {"x2": {"value": "width"}}, color=GRID, height=step, aria=False),
        marks(
            "text",
            at,
            text="Not forced: squares and products",
            align="left",
            dx=6,
            color=INK,
            fontWeight="bold",
        ),
    ]
    for layer in layers:
        layer.transform = [
            {"aggregate": [{"op": "count", "as": "lines"}]},
            {"calculate": f"'{_HEADING_ROW}'", "as": "label"},
        ]
    return layers
