"""The effect within each study, and without each study."""

from collections.abc import Hashable, Mapping, Sequence

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._messages.naming import TableLine, comparison_name, method_name, p_phrase
from flexor_nb._messages.wording import setting, wording_of
from flexor_nb._plan.arguments import check_flag
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._inputs import estimates_of, method_colour, need_studies, one_method
from flexor_nb.plot._keys import Rows
from flexor_nb.plot._layout import WIDTH, across, finished, grid, guide, panel, tips
from flexor_nb.plot._text import distinct
from flexor_nb.plot._theme import INK, PAPER

_MOST_ROWS, _MOST_NAMED_ROWS = 60, 600
_ROWS_OF_HEADING = 5
_WIDEST_BESIDE, _NARROWEST = 110, 130  # pixels of the labels and of a panel
_FEW_OUTCOMES = 10


def studies(
    result: Analysis | Estimates,
    *,
    outcomes: Sequence[Hashable] | None = None,
    method: str | None = None,
    leave_one_out: bool = True,
) -> alt.ConcatChart:
    """Each comparison within each study, and from the whole analysis without each study.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    outcomes : list of column names, optional
        Which to show. By default as many as fit a page; from over 10, those with the smallest p-values.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.
    leave_one_out : bool, default True
        False shows only the effects within studies, and saves refitting the analysis for each study.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate`, `conf_low` and `conf_high` of each mark.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"])
    >>> chart = fx.plot.studies(fx.estimate(weighting, ["birthweight_g"]), leave_one_out=False)
    >>> chart.data["label"].tolist()
    ['KY', 'MN', 'MS', 'NY', 'All studies']
    """
    methods = estimates_of(result)
    name, estimates = one_method(methods, method)
    need_studies(estimates.weighting, "studies()", "forest()")
    views = {"within": estimates.by_study()}
    if check_flag("leave_one_out", leave_one_out):
        views["without"] = _left_out(estimates).rename(columns={"left_out": "study"})
    return studies_of(estimates, estimates.table, views, outcomes, method_colour(methods, name))


def studies_of(
    estimates: EstimatesDetails,
    table: pd.DataFrame,
    views: Mapping[str, pd.DataFrame],
    outcomes: Sequence[Hashable] | None = None,
    colour: str | None = None,
) -> alt.ConcatChart:
    """From the tables of all studies, and "within" or "without" each, which a report has first cleared."""
    plan, name, sample = estimates.plan, estimates.weighting.method, estimates.weighting.sample
    table = intervals.of_outcomes(table.dropna(subset="contrast"), outcomes)
    *labels, together = distinct([*sample.studies, "All studies"])
    label_of = dict(zip(sample.studies, labels, strict=True))
    side = Rows([*labels, together]).width
    columns = len(views) if side <= _WIDEST_BESIDE else 1
    rows_each = len(views) // columns * (len(labels) + 1 + _ROWS_OF_HEADING)
    most = max((_MOST_ROWS if outcomes is None else _MOST_NAMED_ROWS) // rows_each, 1)
    shown, selection = _chosen(table, most)

    parts: list[tuple[pd.DataFrame, TableLine, list[str]]] = []
    for overall in shown.to_dict("records"):
        for view, lines in views.items():
            own = _like(lines, overall)
            records = [
                {"label": label_of[line["study"]], "overall": False, **intervals.figures(line)}
                | {"balanced": bool(line.get("balanced", True)) or name == "unweighted"}
                for line in own
            ]
            records.append(
                {"label": together, "overall": True, "balanced": True, **intervals.figures(overall)}
            )
            heading = f"{intervals.subject(overall, estimates.names)}, {comparison_name(overall)}"
            remark = _heterogeneity(own[0]) if view == "within" else "Leaving out each study"
            part = pd.DataFrame(records).assign(
                panel=len(parts), line=len(parts) // len(views), view=view, subject=heading
            )
            parts.append((part, overall, [heading, remark]))
    data = pd.concat(part for part, _, _ in parts)
    if across(WIDTH - side, columns) - intervals.text_width(data) < _NARROWEST:
        columns = 1
    width = max(across(WIDTH - side, columns) - intervals.text_width(data), _NARROWEST)
    colour = colour or method_colour({name: estimates}, name)
    panels = [
        _draw(part, data[data["line"] == part["line"].iloc[0]], overall, titles, width, colour, columns)
        for part, overall, titles in parts
    ]
    return finished(
        grid(panels, columns),
        data,
        f"Groups of {estimates.names.phrase(plan.group)} compared within "
        f"{'and without ' * (len(views) > 1)}each study ({method_name(name)})",
        f"Estimates with {intervals.interval_name(plan, pointwise=True)}.",
        "That of all studies is simultaneous." if plan.simultaneous else "",
        "The dashed line is the estimate from all studies.",
        ""
        if data["balanced"].all()
        else "A hollow mark is a study that could not be balanced, and is not in the test.",
        selection,
    )


def _chosen(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """Of a few outcomes, a line of each in turn. Of many, the clearest lines."""
    outcomes = table.groupby(["outcome", "outcome_2"], dropna=False, sort=False)
    if len(table) <= most or outcomes.ngroups > _FEW_OUTCOMES:
        shown = intervals.clearest(table, most)
        return shown, intervals.clearest_remark(shown, len(table))
    shown = table.iloc[np.sort(np.argsort(outcomes.cumcount().to_numpy(), kind="stable")[:most])]
    return shown, f"Showing {most} of {len(table):,} comparisons; name the outcomes in outcomes= to see more."


def _left_out(estimates: Estimates) -> pd.DataFrame:
    try:
        return estimates.leave_one_out()
    except FlexorError as error:
        raise PlanError(
            wording_of(error) + setting(" To chart only the effects within studies, use leave_one_out=False.")
        ) from error


def _like(table: pd.DataFrame, overall: TableLine) -> list[TableLine]:
    if overall["outcome"] is not None:
        table = table[table["outcome"].isin([overall["outcome"]])]
    return [
        line for line in table.to_dict("records") if intervals.identity(line) == intervals.identity(overall)
    ]


def _heterogeneity(line: TableLine) -> str:
    p = line["p_heterogeneity"]
    return f"Within each study ({'no test' if np.isnan(p) else f'heterogeneity {p_phrase(p)}'})"


def _draw(
    part: pd.DataFrame,
    same_scale: pd.DataFrame,
    overall: TableLine,
    titles: list[str],
    width: float,
    colour: str,
    columns: int,
) -> alt.LayerChart:
    place = int(part["panel"].iloc[0])
    rows = Rows(part["label"].tolist())
    ink = {"condition": {"test": "datum.overall", "value": INK}, "value": colour}
    points = {
        "stroke": ink,
        "fill": {
            "condition": [{"test": "!datum.balanced", "value": PAPER}, ink["condition"]],
            "value": colour,
        },
        "shape": {"condition": {"test": "datum.overall", "value": "diamond"}, "value": "circle"},
    }
    tooltip = tips(subject="Of", label="Study" if part["view"].iloc[0] == "within" else "Without")
    layers = intervals.interval_layers(
        same_scale,
        overall["contrast"],
        {"y": rows.encoding("label", labelled=place % columns == 0)},
        {"stroke": ink},
        points,
        width,
        tooltip,
    )
    if np.isfinite(overall["estimate"]):
        layers.insert(0, guide("x", overall["estimate"], dashed=True))
    return panel(layers, width, rows.height(19), place, titles, intervals.text_width(same_scale))
