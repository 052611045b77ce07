"""What the charts of estimates share: which lines to show, their names, and how an interval is drawn."""

from collections.abc import Hashable, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages import naming
from flexor_nb._messages.column_names import AS_TYPED, ColumnNames
from flexor_nb._messages.findings import joined
from flexor_nb._messages.naming import TableLine
from flexor_nb._plan.plan import Plan
from flexor_nb._results import KEY_COLUMNS
from flexor_nb.plot._bins import log_axis
from flexor_nb.plot._inputs import find_all
from flexor_nb.plot._layout import Encoding, guide, marks, number, tick_format, tips
from flexor_nb.plot._text import pixels

_RATIOS = ("ratio", "odds_ratio")


def of_outcomes(table: pd.DataFrame, outcomes: Sequence[Hashable] | None) -> pd.DataFrame:
    """The lines of these outcomes, in that order. An estimand with no outcome goes by its own name."""
    if outcomes is None:
        return table
    own = table["outcome"].where(table["outcome"].notna(), table["estimand"].astype(object))
    known = list(dict.fromkeys([*own, *table["outcome_2"].dropna()]))
    places = {name: place for place, name in enumerate(find_all(outcomes, known, "outcome"))}
    rank = np.array([places.get(a, places.get(b, -1)) for a, b in zip(own, table["outcome_2"], strict=True)])
    return table.iloc[np.argsort(rank, kind="stable")[(rank < 0).sum() :]]


def left_off_remark(shown: pd.DataFrame, table: pd.DataFrame, names: ColumnNames) -> str:
    """Lines are kept by their order and never by their results, which would flatter those on show."""
    if len(shown) == len(table):
        return ""
    rest = table["outcome"].drop(shown.index).dropna().unique().tolist()
    drawn = set(shown["outcome"].dropna())
    absent = [f"more of {names(name)}" if name in drawn else names(name) for name in rest]
    return f"Showing {len(shown)} of {len(table):,} results, in the plan's order.{_not_shown(absent)}"


def _not_shown(names: Sequence[str]) -> str:
    return f" Not shown: {joined((name[:40] for name in names), 4)}." if names else ""


def identity(line: TableLine, columns: Sequence[str] = KEY_COLUMNS) -> tuple[Hashable, ...]:
    return tuple(line[column] if naming.is_set(line[column]) else None for column in columns)


def subject(line: TableLine, names: ColumnNames = AS_TYPED, estimand: str | None = None) -> str:
    """'weight: mean', or the name alone of a user's estimand with no outcome."""
    return ": ".join(filter(None, [naming.outcome_name(line, names), estimand or naming.estimand_name(line)]))


def interval_name(plan: Plan, pointwise: bool = False) -> str:
    kind = "simultaneous " if plan.simultaneous and not pointwise else ""
    return f"{100 * plan.level:g}% {kind}confidence intervals"


def interval_heading(plan: Plan) -> str:
    return f"Estimate ({100 * plan.level:g}% CI)"


def figures(line: TableLine) -> dict[str, Any]:
    """A line's numbers, and the same as they are printed."""
    estimate = naming.rounded(line["estimate"], naming.supported_error(line))
    interval = naming.interval_text(line)
    return {column: line[column] for column in ("estimate", "conf_low", "conf_high")} | {
        "text": f"{estimate} ({'no interval' if interval == 'none' else interval})",
        "p": naming.p_of(line) or "–",
    }


def text_width(data: pd.DataFrame) -> int:
    return 16 + max(map(pixels, data["text"]))


def null_value(contrast: Hashable) -> int | None:
    return 1 if contrast in _RATIOS else 0 if contrast == "difference" else None


def x_encoding(lines: pd.DataFrame, contrast: Hashable, width: float) -> Encoding:
    """An axis that holds these lines, and no effect."""
    values = lines[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    logged = contrast in _RATIOS and not (values[:, 0] <= 0).any()
    null = null_value(contrast)
    drawn = values[np.isfinite(values) & (values > 0 if logged else True)]
    drawn = np.r_[drawn, [null] if null is not None else []]
    low, high = _padded(np.log(drawn) if logged else drawn)
    title = naming.CONTRAST_NAMES.get(str(contrast), str(contrast)) if naming.is_set(contrast) else "Estimate"
    if logged:
        low, high = np.exp(np.clip([low, high], -200, 200)).tolist()
        x = number("estimate", f"{title} (log scale)", log_axis(low, high), type="log")
    else:
        form = tick_format(max(abs(low), abs(high)))
        x = number("estimate", title, {"format": form, "tickCount": 5 if width > 250 else 4}, zero=False)
    x["scale"] |= {"domain": [low, high], "nice": False, "clamp": True}
    x["axis"] |= {"grid": False, "labelFlush": False}
    return x


def interval_layers(
    lines: pd.DataFrame,
    contrast: Hashable,
    where: Encoding,
    lines_style: Encoding,
    points_style: Encoding,
    width: float,
    tooltip: list[Encoding],
) -> list[alt.Chart]:
    """The line of no effect, the intervals, the estimates, and their figures to the right."""
    x, null = x_encoding(lines, contrast, width), null_value(contrast)
    low, high = x["scale"]["domain"]
    where = where | {"tooltip": tooltip + tips(text="Estimate (interval)", p="p-value")}
    # An interval with one end at infinity, which JSON has as null, runs to the edge.
    spans = marks(
        "rule",
        where | lines_style | {"x": x | {"field": "from"}, "x2": {"field": "to"}},
        strokeWidth=2,
        aria=False,
    )
    spans.transform = [
        {"filter": "isValid(datum.conf_low) || isValid(datum.conf_high)"},
        {"calculate": f"isValid(datum.conf_low) ? max(datum.conf_low, {low}) : {low}", "as": "from"},
        {"calculate": f"isValid(datum.conf_high) ? datum.conf_high : {high}", "as": "to"},
    ]
    printed = {"x": {"value": "width"}, "text": {"field": "text", "type": "nominal"}}
    return [
        *([guide("x", null)] if null is not None else []),
        spans,
        marks("point", where | points_style | {"x": x}, "isValid(datum.estimate)"),
        marks("text", where | printed, align="left", dx=10, aria=False),
    ]


def _padded(values: np.ndarray) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = 0.05 * (high - low or abs(high) or 1)
    return low - margin, high + margin


def outcomes_remark(kept: Sequence[Hashable], outcomes: Sequence[Hashable], names: ColumnNames) -> str:
    if len(kept) == len(outcomes):
        return ""
    absent = [names(name) for name in outcomes[len(kept) :]]
    return f"Showing the first {len(kept)} of {len(outcomes):,} outcomes.{_not_shown(absent)}"
