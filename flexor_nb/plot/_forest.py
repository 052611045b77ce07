"""The forest plot of each method's estimates."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

import altair as alt
import pandas as pd

from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import TableLine, comparison_name, estimand_name
from flexor_nb._messages.wording import setting
from flexor_nb._plan.arguments import check_choice
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._inputs import estimates_of, first
from flexor_nb.plot._keys import Rows, method_key
from flexor_nb.plot._layout import WIDTH, finished, grid, panel, tips
from flexor_nb.plot._text import distinct

_MOST_MARKS, _MOST_NAMED_MARKS = 60, 400
_MOST_PANELS, _MOST_NAMED_PANELS = 10, 50
_ONE_SCALE = ("outcome", "outcome_2", "estimand", "contrast")
_FAMILIES = {
    "cdf": "shares up to a value",
    "quantile": "quantiles",
    "median": "medians",
    "risk": "risks",
    "restricted_mean": "restricted means",
    "hazard_ratio": "hazard ratios",
}


def forest(
    result: Analysis | Estimates,
    *,
    outcomes: Sequence[Hashable] | None = None,
    show: Literal["comparisons", "groups"] | None = None,
) -> alt.ConcatChart:
    """Each method's estimates and intervals, with a scale for each outcome and estimand.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    outcomes : list of column names, optional
        Which to show. By default as many as fit a page, in the plan's order.
    show : 'comparisons' or 'groups', optional
        The comparisons, which is the default if there are any, or each group's own value.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate`, `conf_low` and `conf_high` of each mark.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), group="smoker", covariates=["age"], outcomes=["birthweight_g"]
    ... )
    >>> fx.plot.forest(result).data["method"].tolist()
    ['FLEXOR', 'IGO', 'IC', 'unweighted']
    """
    estimates = estimates_of(result)
    return forest_of({name: each.table for name, each in estimates.items()}, first(estimates), outcomes, show)


def forest_of(
    tables: Mapping[str, pd.DataFrame],
    main: EstimatesDetails,
    outcomes: Sequence[Hashable] | None = None,
    show: str | None = None,
) -> alt.ConcatChart:
    """From each method's table, which a report has first cleared of what it hides."""
    plan, names = main.plan, main.names
    table, key = first(tables), method_key(list(tables))
    compared = table["contrast"].notna()
    show = ("comparisons" if compared.any() else "groups") if show is None else show
    check_choice("show", show, ("comparisons", "groups"))
    if show == "comparisons" and not compared.any():
        raise PlanError(
            "This result has no comparison. Add one" + setting(" to `contrasts`, or use show='groups'") + "."
        )
    table = intervals.of_outcomes(table[compared if show == "comparisons" else ~compared], outcomes)
    shown = _fitting(table, len(tables), outcomes is not None)
    by_method = [each.loc[shown.index].to_dict("index") for each in tables.values()]
    scales: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for at, line in by_method[0].items():
        scales.setdefault(intervals.identity(line, _ONE_SCALE), []).append(at)

    records, titles, sides, fields = [], [], [], []
    for place, members in enumerate(scales.values()):
        title, labels = _names([by_method[0][at] for at in members], names)
        # A lone line goes in the title, which leaves the side for the methods' names.
        lone = len(labels) == 1 and len(tables) > 1
        titles.append(f"{title}, {labels[0]}" if lone else title)
        sides.append(Rows(key.labels if lone else labels, 240, most_lines=6))
        fields.append("method" if lone else "label")
        records += [
            {"panel": place, "subject": intervals.subject(lines[at], names), "label": label, "method": method}
            | intervals.figures(lines[at])
            for at, label in zip(members, labels, strict=True)
            for method, lines in zip(key.labels, by_method, strict=True)
        ]
    data = pd.DataFrame(records)
    width = max(WIDTH - max(rows.width for rows in sides) - intervals.text_width(data), 200)
    tooltip = tips(subject="Of", label="Comparison" if show == "comparisons" else "Group", method="Method")
    panels = []
    for place, (scale, rows) in enumerate(zip(scales, sides, strict=True)):
        dodged = fields[place] == "label" and len(tables) > 1
        where = {"y": rows.encoding(fields[place], grid=dodged)} | (key.side_by_side(0.3) if dodged else {})
        layers = intervals.interval_layers(
            data[data["panel"] == place], scale[-1], where, key.colour(), key.points(), width, tooltip
        )
        panels.append(
            panel(
                layers,
                width,
                rows.height(9 + 15 * len(tables) if dodged else 18),
                place,
                titles[place],
                intervals.text_width(data),
            )
        )
    return finished(
        grid(panels),
        data,
        f"Comparisons by {names.phrase(plan.group)}"
        if show == "comparisons"
        else f"Estimates in each group of {names.phrase(plan.group)}",
        f"Estimates with {intervals.interval_name(plan)}.",
        "Each panel has its own scale." if len(panels) > 1 else "",
        "Each method is about its own population." if len(tables) > 1 else "",
        intervals.left_off_remark(shown, table, names),
    )


def _fitting(table: pd.DataFrame, methods: int, named: bool) -> pd.DataFrame:
    most = max((_MOST_NAMED_MARKS if named else _MOST_MARKS) // methods, 1)
    while True:
        shown = table.head(most)
        if len(shown.drop_duplicates(list(_ONE_SCALE))) <= (_MOST_NAMED_PANELS if named else _MOST_PANELS):
            return shown
        most = len(shown) - 1


def _names(lines: Sequence[TableLine], names: ColumnNames) -> tuple[str, list[str]]:
    """A panel's title, and a label for each of its lines."""
    if len(set(map(estimand_name, lines))) == 1:
        return intervals.subject(lines[0], names), distinct(map(comparison_name, lines))
    family = _FAMILIES.get(lines[0]["estimand"], "shares")
    labels = distinct(f"{estimand_name(line)}: {comparison_name(line)}" for line in lines)
    return intervals.subject(lines[0], names, family), labels
