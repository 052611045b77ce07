"""Survival curves or cumulative incidence, with bands and the numbers at risk."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import altair as alt
import pandas as pd

from flexor_nb._messages import naming
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting
from flexor_nb._plan.arguments import check_choice, check_flag, check_whole
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.event_words import EventWords, event_words
from flexor_nb._results.survival import SurvivalDetails
from flexor_nb.plot._inputs import estimates_of, find_all, groups_of, need_studies, one_method
from flexor_nb.plot._intervals import interval_name
from flexor_nb.plot._keys import Key
from flexor_nb.plot._layout import WIDTH, across, finished, grid, marks, number, panel, tips
from flexor_nb.plot._text import pixels, shortened
from flexor_nb.plot._theme import MUTED

_MOST_PANELS, _MOST_NAMED_PANELS = 12, 60
_MOST_BANDS = 3
_MOST_RATIOS = 2  # under a panel's title
_RARE = 0.2  # a survival curve that falls by less is squeezed against the top of its panel
_TABLE_TOP, _TABLE_LINE = 68, 15  # pixels below the panel


@dataclass(frozen=True)
class _Panel:
    """`curves` have the `estimate` as it is drawn."""

    event: SurvivalDetails
    study: Hashable
    adjusted: bool
    is_risk: bool
    top: float
    last: float  # the end of the time axis
    curves: pd.DataFrame
    at_risk: pd.DataFrame


def survival(
    result: Analysis | Estimates,
    *,
    outcomes: Sequence[Hashable] | None = None,
    method: str | None = None,
    show: Literal["survival", "risk"] | None = None,
    unadjusted: bool | None = None,
    by_study: bool = False,
    mask_below: int | None = None,
) -> alt.ConcatChart:
    """Each group's adjusted curve for a time to an event, with its band and the numbers at risk.

    The curves are estimated at round times. The bands are pointwise sandwich ones, also after a bootstrap.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`, with a `Survival` among the outcomes.
    outcomes : list, optional
        The times to an event to draw: each `Survival`, or what `table` calls it. By default, the first few.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.
    show : 'survival' or 'risk', optional
        The share who are free of the event, or the cumulative incidence. By default it is the first, unless
        events compete or fewer than a fifth have one.
    unadjusted : bool, optional
        Whether to set the curves without weighting beside them. By default it does, except by study.
    by_study : bool, default False
        A panel for each study, weighted there to the same population.
    mask_below : int, optional
        Hides every count from 1 to one less than this, and leaves out times until no step is so few events.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate` and its interval for each `outcome`, `cause`, `study`, `group` and
        `time`, `adjusted` or not. The lines whose `part` is 'at risk' have the number `at_risk` instead.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(
    ...     fx.load_example("simulated_survival"), study="cohort", group="therapy", covariates=["stage"]
    ... )
    >>> chart = fx.plot.survival(fx.estimate(weighting, [fx.Survival("os_months", "os_status")]))
    >>> chart.data.query("time == 0 and part == 'curve'")["estimate"].tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    _, estimates = one_method(estimates_of(result), method)
    if show is not None:
        check_choice("show", show, ("survival", "risk"))
    if unadjusted is not None:
        check_flag("unadjusted", unadjusted)
    if mask_below is not None:
        check_whole("mask_below", mask_below, 2)
    if check_flag("by_study", by_study):
        need_studies(estimates.weighting, "by_study=True", "by_study=False")
    events, most = (
        _chosen(estimates.survival(), outcomes),
        _MOST_PANELS if outcomes is None else _MOST_NAMED_PANELS,
    )
    return survival_of(estimates, events, show, unadjusted, by_study, mask_below, most)


def survival_of(
    estimates: EstimatesDetails,
    events: Sequence[SurvivalDetails],
    show: str | None = None,
    unadjusted: bool | None = None,
    by_study: bool = False,
    mask_below: int | None = None,
    most: int = _MOST_PANELS,
) -> alt.ConcatChart:
    is_weighted = estimates.weighting.option != "unweighted"
    beside = is_weighted and (not by_study if unadjusted is None else unadjusted)
    panels, drawn = list[_Panel](), 0
    for event in events:
        if len(panels) < most:
            versions = [is_weighted, *[False] * beside]
            panels += _panels(event, estimates, versions, show, by_study, mask_below)
            drawn += 1
    if not panels:
        raise PlanError(
            "Too few people have the event to draw a curve"
            + " that hides small counts" * bool(mask_below)
            + "."
        )
    is_cut = len(panels) > most or drawn < len(events)
    panels, key = panels[:most], groups_of(estimates.weighting)
    columns, banded = min(len(panels), 2), len(key.labels) <= _MOST_BANDS
    widest = max(map(_widest_count, panels))
    side = max(map(pixels, _row_labels(key))) + widest // 2 + 10
    width = across(WIDTH - max(side, 60) - widest // 2 * columns - 52 * (columns - 1), columns)
    panels = [_with_room_for_counts(each, width, widest) for each in panels]
    tables = [_table(each, at, estimates, key) for at, each in enumerate(panels)]
    charts = [
        _draw(each, at, estimates, key, width, columns, banded, mask_below) for at, each in enumerate(panels)
    ]
    kinds = {each.is_risk for each in panels}
    what = "Cumulative incidence" if kinds == {True} else "Time to event"
    if kinds == {False} and all(_words(estimates, each.event).outcome == "survival" for each in panels):
        what = "Survival"
    group, level = estimates.names.phrase(estimates.plan.group), interval_name(estimates.plan, pointwise=True)
    return finished(
        grid(charts, columns),
        pd.concat(tables),
        f"{what} by {group}{', in each study' * by_study} ({naming.method_name(estimates.weighting.method)})",
        f"{'Bands are' if banded else 'Tooltips give'} pointwise {level}.",
        _direction(estimates) * (not by_study),
        "Numbers at risk count people, not weights." * is_weighted,
        "A curve ends with the shortest follow-up among its group's studies."
        * (is_weighted and not by_study and len(estimates.weighting.sample.studies) > 1),
        f"Counts below {mask_below:,} are hidden, with what would reveal them." if mask_below else "",
        f"It shows the first {len(panels)} panels." * is_cut,
    )


def _direction(estimates: EstimatesDetails) -> str:
    """With more than two groups, each hazard ratio names its own."""
    table = estimates.table
    ratios = table[table["estimand"] == "hazard_ratio"].to_dict("records")
    is_pair = ratios and len(estimates.weighting.sample.groups) == 2
    return f"A hazard ratio is {naming.comparison_name(ratios[0])}." if is_pair else ""


def _chosen(events: Sequence[SurvivalDetails], outcomes: Sequence[Hashable] | None) -> list[SurvivalDetails]:
    if not events:
        raise PlanError(
            "This chart needs a time to an event, and no outcome is one. "
            + setting("Add a Survival(time, event) to the outcomes.", "add one under Columns.")
        )
    if outcomes is None:
        return list(events)
    names = find_all(outcomes, list(dict.fromkeys(each.about.outcome for each in events)), "outcome")
    return [each for name in names for each in events if each.about.outcome == name]


def _panels(
    event: SurvivalDetails,
    estimates: EstimatesDetails,
    versions: Sequence[bool],
    show: str | None,
    by_study: bool,
    mask_below: int | None,
) -> Iterator[_Panel]:
    """Those of one event share their axes."""
    if show == "survival" and event.about.competing:
        raise PlanError(
            "With competing events, one less a cause's risk is not the share who survive. "
            + setting("Use show='risk'.", "show the risk.")
        )
    tables = {adjusted: event.curves(adjusted, by_study, mask_below) for adjusted in versions}
    at_risk, every = event.at_risk(by_study, mask_below), pd.concat(tables.values())
    is_risk = show == "risk" if show else bool(event.about.competing or every["risk"].max() < _RARE)
    top = min(max(every["conf_high"].max(), every["risk"].max(), 0.01), 1.0) if is_risk else 1.0
    last = max(every["time"].max(), at_risk["time"].max())
    for study in estimates.weighting.sample.studies if by_study else [None]:
        for adjusted, table in tables.items():
            curves, counts = (
                each[each["study"].isin([study])] if by_study else each for each in (table, at_risk)
            )
            if is_risk:
                curves = curves.assign(estimate=curves["risk"])
            else:
                low, high = 1 - curves["conf_high"], 1 - curves["conf_low"]
                curves = curves.assign(estimate=1 - curves["risk"], conf_low=low, conf_high=high)
            if (curves["time"] > 0).any():
                yield _Panel(event, study, adjusted, is_risk, top, last, curves, counts)


def _words(estimates: EstimatesDetails, event: SurvivalDetails) -> EventWords:
    events = estimates.survival()
    return event_words([each.about for each in events], estimates.names)[events.index(event)]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _free_of(estimates: EstimatesDetails, event: SurvivalDetails) -> str:
    noun = _words(estimates, event).noun
    return "Survival" if noun == "death" else f"Free of {noun}" if len(noun) < 26 else "Free of the event"


def _widest_count(shown: _Panel) -> int:
    return pixels(f"{shown.at_risk['at_risk'].fillna(0).max():,}", 11)


def _with_room_for_counts(shown: _Panel, width: float, widest: int) -> _Panel:
    """With only every second or third time, if the numbers at risk would run together."""
    times = sorted(set(shown.at_risk["time"]))
    every = math.ceil((widest + 8) * shown.last / (times[1] * width)) if len(times) > 1 else 1
    return replace(shown, at_risk=shown.at_risk[shown.at_risk["time"].isin(times[::every])])


def _row_labels(key: Key) -> list[str]:
    return [shortened(label, 22) for label in key.labels]


def _table(shown: _Panel, place: int, estimates: EstimatesDetails, key: Key) -> pd.DataFrame:
    about, places = (
        shown.event.about,
        {label: at for at, label in enumerate(estimates.weighting.sample.groups)},
    )
    curves = shown.curves[["group", "time", "estimate", "conf_low", "conf_high"]].assign(part="curve")
    counts = shown.at_risk["at_risk"]
    at_risk = shown.at_risk[["group", "time"]].assign(
        part="at risk",
        at_risk=counts.astype(float),
        text=["–" if pd.isna(count) else f"{count:,}" for count in counts],
    )
    table = pd.concat([curves, at_risk], ignore_index=True)
    lines = [places[label] for label in table["group"]]
    return table.assign(
        outcome=str(about.outcome),
        cause="" if about.cause is None else str(about.cause),
        study="" if shown.study is None else str(shown.study),
        group=[key.labels[at] for at in lines],
        adjusted=shown.adjusted,
        line=lines,
        panel=place,
    )


def _titles(shown: _Panel, estimates: EstimatesDetails, mask_below: int | None) -> list[str]:
    about, names = shown.event.about, estimates.names
    is_named = about.outcome in names or about.outcome != about.event_column
    event = names(about.outcome) + ("" if about.cause is None else f": {about.cause}")
    parts = [shortened(_capital(event if is_named else _words(estimates, shown.event).noun), 80)]
    if not is_named and len(estimates.survival()) == 1 and not shown.is_risk:
        parts = []  # the axis says it
    if shown.study is not None:
        parts.append(shortened(f"{names(estimates.plan.study)}: {shown.study}", 60))
    heading = ", ".join([*parts, "adjusted" if shown.adjusted else "unadjusted"])
    is_main = shown.study is None and shown.adjusted == (estimates.weighting.option != "unweighted")
    ratios = _hazard_ratios(shown.event, estimates, mask_below) if is_main else []
    return [heading if parts else heading.capitalize(), *ratios]


def _hazard_ratios(event: SurvivalDetails, estimates: EstimatesDetails, mask_below: int | None) -> list[str]:
    key = event.about.outcome, "hazard_ratio", event.about.cause
    hidden = estimates.small_counts(mask_below).estimands()[0]
    if any(
        is_hidden and (each.outcome, each.name, each.category) == key
        for each, is_hidden in zip(estimates.quantities, hidden, strict=True)
    ):
        return []
    lines = [
        line
        for line in estimates.table.to_dict("records")
        if (line["outcome"], line["estimand"], line["category"] if naming.is_set(line["category"]) else None)
        == key
        and math.isfinite(line["conf_low"])
    ]
    level = f"{100 * estimates.plan.level:.4g}% {'simultaneous ' * bool(estimates.plan.simultaneous)}CI"
    return [
        f"Hazard ratio {line['estimate']:.2f} ({level} {line['conf_low']:.2f} to {line['conf_high']:.2f})"
        + f", {naming.comparison_name(line)}" * (len(estimates.weighting.sample.groups) > 2)
        for line in lines * (len(lines) <= _MOST_RATIOS)
    ]


def _draw(
    shown: _Panel,
    place: int,
    estimates: EstimatesDetails,
    key: Key,
    width: float,
    columns: int,
    banded: bool,
    mask_below: int | None,
) -> alt.LayerChart:
    about, height = shown.event.about, 300 if columns == 1 else 230
    ticks = sorted(set(shown.at_risk["time"]))
    time = estimates.names(about.time_column)
    if about.time_column not in estimates.names and about.unit:  # the column's name gave it
        time = f"Time ({about.unit})"
    x_axis = {"values": ticks, "grid": False, "format": ",.12~g", "labelFlush": False, "labelOverlap": False}
    x_axis["tickCount"] = 2 * len(ticks)  # or Vega would drop some of them
    x = number("time", shortened(time, 48), x_axis, domain=[0, shown.last], nice=False)
    what = "Cumulative incidence" if shown.is_risk else _free_of(estimates, shown.event)
    y = number("estimate", what, {"format": "~%"}, domain=[0, shown.top], nice=True)
    tooltip = tips(
        group="Group",
        time=("Time", ",.12~g"),
        estimate=(what, ".1%"),
        conf_low=("Interval from", ".1%"),
        conf_high=("Interval to", ".1%"),
    )
    # Masking leaves out times, and a step would put their events all at the end of the gap.
    joins, curve = "linear" if mask_below else "step-after", "datum.part === 'curve'"
    band = {"x": x, "y": y | {"field": "conf_low"}, "y2": {"field": "conf_high"}} | key.shading()
    hover = {"x": x, "y": y, "tooltip": tooltip}
    layers = [
        *[marks("area", band, curve, opacity=0.16, interpolate=joins, aria=False)] * banded,
        marks("line", {"x": x, "y": y, **key.lines()}, curve, interpolate=joins, strokeWidth=2, aria=False),
        marks("point", hover, curve, size=60, color="transparent", aria=False),
        *_numbers_at_risk(shown, key, x, height, labelled=place % columns == 0),
    ]
    return panel(layers, width, height, place, _titles(shown, estimates, mask_below), overhang=20)


def _numbers_at_risk(
    shown: _Panel, key: Key, x: dict[str, object], height: int, labelled: bool
) -> Iterator[alt.Chart]:
    counts, foot = "datum.part === 'at risk'", {"y": {"value": height}}
    below = {"expr": f"{_TABLE_TOP} + {_TABLE_LINE} * datum.line"}
    text = {"text": {"field": "text", "type": "nominal"}}
    tooltip = tips(group="Group", time=("Time", ",.12~g"), text="At risk")
    yield marks("text", {"x": x, **foot, **text, "tooltip": tooltip}, counts, dy=below, fontSize=11)
    left, start = -(_widest_count(shown) // 2), {"x": {"value": 0}, **foot}
    once = f"{counts} && datum.time === 0"
    heading = {"text": {"value": "Number at risk"}}
    style = {"align": "left", "dx": left, "dy": _TABLE_TOP - _TABLE_LINE - 1, "color": MUTED, "fontSize": 11}
    yield marks("text", start | heading, f"{once} && datum.line === 0", aria=False, **style)
    for line, label in enumerate(_row_labels(key) if labelled else ()):
        named = start | {"text": {"value": label}}
        only = f"{once} && datum.line === {line}"
        yield marks("text", named, only, align="right", dx=left - 10, dy=below, fontSize=11, aria=False)
