"""How each method did in a simulation study."""

import altair as alt
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import comparison_name
from flexor_nb._plan.arguments import is_number
from flexor_nb._results import KEY_COLUMNS
from flexor_nb._simulation.study import summary
from flexor_nb.plot._intervals import identity, subject
from flexor_nb.plot._keys import Key, Rows, method_key
from flexor_nb.plot._layout import WIDTH, across, finished, grid, guide, marks, number, panel, tips
from flexor_nb.plot._text import distinct

_MOST_ESTIMATES = 12
_FIGURES = ["datasets", "percent_ess", "bias", "bias_mc_error", "spread", "coverage", "coverage_mc_error"]
_EACH_DATASET = [
    *("dataset", "estimate", "std_error", "conf_low", "conf_high", "truth", "truth_true_scores"),
    *("percent_ess", "redraws", "failed_replicates"),
]


def simulation(study: pd.DataFrame, *, level: float = 0.95) -> alt.ConcatChart:
    """Each method's effective sample size, bias, spread and coverage in a simulation study.

    It shows the comparisons, or the groups' own values if the table has none. Filter the table to choose.

    Parameters
    ----------
    study : pandas.DataFrame
        The table from `simulation_study`, summarised or not.
    level : float, default 0.95
        The level of the study's intervals, which their coverage should reach.

    Returns
    -------
    Altair chart
        Its `data` has a line for each method and estimate.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> study = fx.simulation_study(3, similarity="high", plan=fx.Plan(methods=["flexor", "ic"]))
    >>> fx.plot.simulation(study).data["method"].tolist()
    ['FLEXOR', 'IC']
    """
    if not (is_number(level) and 0 < level < 1):
        raise PlanError(f"`level` must be between 0 and 1, such as 0.95, not {level!r}.")
    table = _summarised(study)
    compared = table["contrast"].notna()
    lines = (table[compared] if compared.any() else table).to_dict("records")
    if len({(line["method"], identity(line)) for line in lines}) < len(lines):
        raise PlanError(
            "This table has several lines for one method and estimate. Chart one study at a time."
        )
    names = {identity(line): f"{subject(line)}, {comparison_name(line)}" for line in lines}
    labels = dict(zip(list(names)[:_MOST_ESTIMATES], distinct(names.values()), strict=False))
    methods = list(dict.fromkeys(line["method"] for line in lines))
    key = method_key(methods)
    data = pd.DataFrame(
        {"method": key.labels[methods.index(line["method"])], "label": labels[identity(line)]}
        | {figure: line[figure] for figure in _FIGURES}
        for line in lines
        if identity(line) in labels
    )
    rows = Rows(list(labels.values()), 170, most_lines=4)
    side = max(rows.width, Rows(key.labels, 170).width)
    width = across(WIDTH - side - 10, 3)
    figures = [
        _figure(rows, key, width, "bias", "Bias", "Mean error", ".3g", 0),
        _figure(rows, key, width, "spread", "Spread", "SD of the errors", ".3g", None),
        _figure(rows, key, width, "coverage", "Coverage", "Intervals that hold the truth", ".1%", level),
    ]
    low, high = data["datasets"].min(), data["datasets"].max()
    return finished(
        grid([grid(figures, 3), _ess(key, WIDTH - side - 10)]),
        data,
        f"How the methods did on {f'{low:,} to ' if low < high else ''}{high:,} simulated data sets",
        "Each is set against the truth in its own population. Whiskers are two Monte Carlo errors each way,",
        f"and the dashed lines are the aims: no bias, and {100 * level:g}% coverage.",
        f"Showing the first {len(labels)} of {len(names):,} estimates; filter the table for others."
        if len(labels) < len(names)
        else "",
    )


def _summarised(study: pd.DataFrame) -> pd.DataFrame:
    columns = set(study.columns) if isinstance(study, pd.DataFrame) else set()
    keys = ["method", *KEY_COLUMNS]
    if not any(columns >= {*keys, "calibration", *own} for own in (_FIGURES, _EACH_DATASET)) or study.empty:
        raise PlanError(
            "simulation() needs a table from simulation_study(), with its columns and some lines."
        )
    if "dataset" in columns:
        # `summary` tells the estimates apart by their place, which a sorted or filtered table has lost.
        parts = [part for _, part in study.groupby(keys, dropna=False, sort=False)]
        if any(part["dataset"].duplicated().any() for part in parts):
            raise PlanError("This table holds several studies. Chart one at a time.")
        study = pd.concat(map(summary, parts))
    if not (study["calibration"] == "all").any():
        return study
    return study[study["calibration"] == "all"]


def _figure(
    rows: Rows, key: Key, width: float, field: str, title: str, axis: str, form: str, aim: float | None
) -> alt.LayerChart:
    share = field == "coverage"
    x = number(field, axis, {"tickCount": 3} | ({"format": "~%"} if share else {}), zero=not share, nice=True)
    tooltip = tips(label="Estimate", method="Method", **{field: (title, form)}, datasets=("Data sets", ",d"))
    where = {
        "y": rows.encoding("label", labelled=field == "bias", grid=True),
        "tooltip": tooltip,
        **key.side_by_side(),
    }
    layers = [marks("point", where | {"x": x, **key.points()})]
    if aim is not None:
        whiskers = marks(
            "rule",
            where | key.colour() | {"x": x | {"field": "from"}, "x2": {"field": "to"}},
            strokeWidth=2,
            aria=False,
        )
        low, high = (f"datum.{field} {sign} 2 * datum.{field}_mc_error" for sign in "-+")
        whiskers.transform = [
            {"filter": f"isValid(datum.{field})"},
            {"calculate": f"max({low}, 0)" if share else low, "as": "from"},
            {"calculate": f"min({high}, 1)" if share else high, "as": "to"},
        ]
        layers = [guide("x", aim, dashed=True), whiskers, *layers]
    return panel(
        layers, width, rows.height(12 + (16 if len(rows.labels) < 4 else 9) * len(key.labels)), title=title
    )


def _ess(key: Key, width: float) -> alt.LayerChart:
    rows = Rows(key.labels, 170)
    encoding = {
        "x": number("percent_ess", "Median ESS (% of rows)", domain=[0, 100]),
        "y": rows.encoding("method"),
        "tooltip": tips(method="Method", percent_ess=("Median ESS, % of rows", ".1f")),
        **key.shading(),
    }
    bars = marks("bar", encoding, height=14)
    bars.transform = [
        {"window": [{"op": "row_number", "as": "line"}], "groupby": ["method"]},
        {"filter": "datum.line === 1"},
    ]
    return panel([bars], width, rows.height(20), title="Effective sample size")
