"""The effect within each subgroup."""

from collections.abc import Hashable, Sequence
from itertools import groupby

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.heterogeneity import interaction_text
from flexor_nb._messages.naming import TableLine, is_set, method_name
from flexor_nb._plan.arguments import as_tuple
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._inputs import estimates_of, method_colour, one_method
from flexor_nb.plot._layout import finished, grid
from flexor_nb.plot._strata.journal import ForestLayout, ForestPanel, RowLabel
from flexor_nb.plot._strata.studies import chosen_lines, heading_of, lines_like, people, square_areas
from flexor_nb.plot._theme import INK


def subgroups(
    result: Analysis | Estimates,
    columns: Sequence[Hashable] | None = None,
    *,
    outcomes: Sequence[Hashable] | None = None,
    method: str | None = None,
) -> alt.ConcatChart:
    """A forest plot of each comparison within subgroups, with the tests of interaction.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    columns : list of column names, optional
        Those that make the subgroups. By default, the plan's `subgroups`. The adjusted p-values allow for
        these and the plan's together.
    outcomes : list of column names, optional
        Which to show. By default as many as fit a page, in the plan's order.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate`, `conf_low` and `conf_high` of each mark.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"])
    >>> chart = fx.plot.subgroups(fx.estimate(weighting, ["birthweight_g"]), ["arm"])
    >>> chart.data["label"].tolist()
    ['arm', 'control', 'treated', 'Everyone']
    """
    methods = estimates_of(result)
    name, estimates = one_method(methods, method)
    lines = estimates.subgroup_lines(() if columns is None else as_tuple(columns))
    return subgroups_of(estimates, estimates.table, lines, outcomes, method_colour(methods, name))


def subgroups_of(
    estimates: EstimatesDetails,
    table: pd.DataFrame,
    within: pd.DataFrame,
    outcomes: Sequence[Hashable] | None = None,
    colour: str | None = None,
) -> alt.ConcatChart:
    """From the tables of everyone and of the subgroups, which a report has first cleared."""
    plan, name = estimates.plan, estimates.weighting.method
    rows = len(within[["by", "subgroup"]].drop_duplicates()) + within["by"].nunique() + 2
    shown, selection = chosen_lines(table, outcomes, rows, estimates.names)
    parts = [
        _rows(estimates, overall, lines_like(within, overall)).assign(
            panel=place, subject=heading_of(overall, estimates)
        )
        for place, overall in enumerate(shown)
    ]
    data = pd.concat(parts)
    labels = [[RowLabel(row.label, row.kind != "subgroup") for row in part.itertuples()] for part in parts]
    texts = {
        "people": (
            "People" if estimates.weighting.sample.clusters is None else "Rows",
            data["people"].tolist(),
        ),
        "text": (intervals.interval_heading(plan), data["text"].tolist()),
    }
    layout = ForestLayout.of(
        [each for its in labels for each in its], texts, colour or method_colour({name: estimates}, name)
    )
    panels = []
    for place, (overall, part, its_labels) in enumerate(zip(shown, parts, labels, strict=True)):
        forest = ForestPanel(layout, its_labels, part.dropna(subset="estimate"), overall)
        forest.headings()
        forest.squares("datum.kind === 'subgroup'")
        forest.remark("datum.kind === 'column'", "test")
        forest.diamond("datum.kind === 'overall'", {}, INK)
        panels.append(forest.finished(place, [heading_of(overall, estimates)], overall["estimate"]))
    is_hollow = (data["kind"] == "subgroup") & ~data["tested"] & data["estimate"].notna()
    return finished(
        grid(panels),
        data,
        f"Groups of {estimates.names.phrase(plan.group)} compared within subgroups ({method_name(name)})",
        f"Estimates with {intervals.interval_name(plan, pointwise=True)}.",
        "That of everyone is simultaneous." if plan.simultaneous else "",
        "The dashed line is the main estimate. Judge a difference by the test of interaction, not by which "
        "intervals hold no effect.",
        "A hollow mark is not in the test: it is unbalanced, is from other studies, or has no interval."
        if is_hollow.any()
        else "",
        selection,
    )


def _rows(estimates: EstimatesDetails, overall: TableLine, lines: Sequence[TableLine]) -> pd.DataFrame:
    records: list[dict[str, object]] = []
    for column, run in groupby(lines, key=lambda line: line["by"]):
        own = list(run)
        heading = {"kind": "column", "label": estimates.names(column), "test": interaction_text(own[0])}
        records.append(heading | {"estimate": np.nan, "text": "", "people": "", "tested": False})
        for line, area in zip(own, square_areas(own), strict=True):
            figures = intervals.figures(line)
            if not is_set(line["estimate"]):
                figures["text"] = "hidden" if line.get("hidden") else line["note"]
            looks = {"area": area, "tested": line["tested"], "people": people(line)}
            records.append({"kind": "subgroup", "label": str(line["subgroup"]), **figures, **looks})
    total = people(overall) if any(each["people"] for each in records) else ""
    records.append(
        {
            "kind": "overall",
            "label": "Everyone",
            **intervals.figures(overall),
            "people": total,
            "tested": True,
        }
    )
    return pd.DataFrame(records).assign(row=np.arange(len(records)) + 1)
