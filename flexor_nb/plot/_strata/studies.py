"""The effect within each study, and without each study."""

import json
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._messages.heterogeneity import (
    FEW_STUDIES,
    MOST_THAT_ARE_FEW,
    NO_EVENTS,
    WITHOUT_EVENTS,
    spread_text,
)
from flexor_nb._messages.naming import (
    TableLine,
    comparison_name,
    interval_text,
    is_set,
    method_name,
    p_phrase,
)
from flexor_nb._messages.wording import setting, wording_of
from flexor_nb._plan.arguments import check_flag
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.mirrors import without_mirrors
from flexor_nb.plot import _intervals as intervals
from flexor_nb.plot._inputs import estimates_of, method_colour, need_studies, one_method
from flexor_nb.plot._layout import finished, grid
from flexor_nb.plot._strata.journal import ENDS, ForestLayout, ForestPanel, RowLabel, widened
from flexor_nb.plot._text import distinct
from flexor_nb.plot._theme import INK

_MOST_ROWS, _MOST_NAMED_ROWS = 72, 900
_ROWS_OF_HEADING = 5
_POOLED_LABELS = RowLabel("Random effects", True), RowLabel("Prediction interval")
_WHY_NO_WEIGHT = {"not balanced": "unbalanced"}


def studies(
    result: Analysis | Estimates,
    *,
    outcomes: Sequence[Hashable] | None = None,
    method: str | None = None,
    leave_one_out: bool = True,
    unadjusted: bool = False,
) -> alt.ConcatChart:
    """A forest plot of each comparison within each study, with its heterogeneity and random-effects summary.

    Below it is the whole analysis again without each study.

    Parameters
    ----------
    result : Analysis or Estimates
        From `analyze` or `estimate`.
    outcomes : list of column names, optional
        Which to show. By default as many as fit a page, in the plan's order.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.
    leave_one_out : bool, default True
        False shows only the effects within studies, and saves refitting the analysis for each study.
    unadjusted : bool, default False
        True adds each study's raw comparison, in grey.

    Returns
    -------
    Altair chart
        Its `data` has the `estimate`, `conf_low` and `conf_high` of each mark. The line of all studies also
        has the summary's, after `pooled_`, and the prediction interval, after `prediction_`.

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
    tables = StudyTables(
        estimates.study_lines(),
        estimates.heterogeneity(),
        estimates.unadjusted_by_study() if check_flag("unadjusted", unadjusted) else None,
        _left_out(estimates).rename(columns={"left_out": "study"})
        if check_flag("leave_one_out", leave_one_out)
        else None,
    )
    return studies_of(estimates, estimates.table, tables, outcomes, method_colour(methods, name))


class StudyTables(NamedTuple):
    within: pd.DataFrame
    pooled: pd.DataFrame
    unadjusted: pd.DataFrame | None = None
    without: pd.DataFrame | None = None


def studies_of(
    estimates: EstimatesDetails,
    table: pd.DataFrame,
    tables: StudyTables,
    outcomes: Sequence[Hashable] | None = None,
    colour: str | None = None,
) -> alt.ConcatChart:
    """From the main table and the studies', which a report has first cleared."""
    plan, name, sample = estimates.plan, estimates.weighting.method, estimates.weighting.sample
    *labels, together = distinct([*sample.studies, "All studies"])
    label_of = dict(zip(sample.studies, labels, strict=True))
    shown, selection = chosen_lines(
        table, outcomes, (len(labels) + 5) * (1 if tables.without is None else 2), estimates.names
    )
    parts: list[tuple[pd.DataFrame, TableLine, TableLine | None]] = []
    for line, overall in enumerate(shown):
        (pooled,) = lines_like(tables.pooled, overall)
        views = {"within": _within(tables, overall, pooled)}
        if tables.without is not None:
            views["without"] = _without(lines_like(tables.without, overall), overall)
        for view, part in views.items():
            part = part.assign(
                label=[*map(label_of.get, part.pop("study")[:-1]), together], row=np.arange(len(part)) + 1
            )
            part = part.assign(panel=len(parts), line=line, view=view, subject=heading_of(overall, estimates))
            parts.append((part, overall, pooled if view == "within" else None))
    data = pd.concat(part for part, _, _ in parts)
    numbers = data.filter(regex="text$").fillna("").to_numpy().ravel().tolist()
    texts = {
        "people": ("People" if sample.clusters is None else "Rows", data["people"].tolist()),
        "text": (intervals.interval_heading(plan), numbers),
        "weight": ("Weight", data["weight"].tolist()),
    }
    every_label = [*map(RowLabel, labels), RowLabel(together, True), *_POOLED_LABELS]
    layout = ForestLayout.of(every_label, texts, colour or method_colour({name: estimates}, name))
    return finished(
        grid(
            [
                _draw(layout, part, data[data["line"] == part["line"].iloc[0]], overall, pooled)
                for part, overall, pooled in parts
            ]
        ),
        data,
        f"Groups of {estimates.names.phrase(plan.group)} compared within "
        f"{'and without ' * (tables.without is not None)}each study ({method_name(name)})",
        f"Estimates with {intervals.interval_name(plan, pointwise=True)}.",
        "That of all studies is simultaneous." if plan.simultaneous else "",
        "“All studies” and the dashed line are the main estimate, for these studies. The random-effects "
        "summary is for studies like them, and the prediction interval for a new one.",
        WITHOUT_EVENTS * bool((data["note"] == NO_EVENTS).any()),
        "" if tables.unadjusted is None else "The grey lines are not adjusted.",
        ""
        if data["tested"].all()
        else "A study with a hollow mark, or none, is not in the test or the summary.",
        selection,
    )


def _within(tables: StudyTables, overall: TableLine, pooled: TableLine) -> pd.DataFrame:
    """The line of all studies comes last, and carries the random-effects summary in columns of its own."""
    lines = lines_like(tables.within, overall)
    raw = (
        {}
        if tables.unadjusted is None
        else {each["study"]: each for each in lines_like(tables.unadjusted, overall)}
    )
    records = []
    for line, area in zip(lines, square_areas(lines), strict=True):
        weight = f"{100 * line['weight']:.1f}%" if is_set(line["weight"]) else ""
        record = {"study": line["study"], "overall": False, **intervals.figures(line), "people": people(line)}
        record |= {
            "balanced": line["note"] != "not balanced",
            "tested": line["tested"],
            "area": area,
            "note": line["note"],
        }
        record |= {"weight": weight or _WHY_NO_WEIGHT.get(line["note"], "")}
        records.append(record | (_prefixed("unadjusted", raw[line["study"]]) if raw else {}))
    main = _main(overall) | {"people": people(overall) if any(each["people"] for each in records) else ""}
    if is_set(pooled["estimate"]):
        prediction = {**pooled, "conf_low": pooled["prediction_low"], "conf_high": pooled["prediction_high"]}
        main |= _prefixed("pooled", pooled) | _prefixed("prediction", prediction)
        main["prediction_text"] = f"({interval_text(prediction)})"
    return pd.DataFrame([*records, main], dtype=object).pipe(_typed)


def _without(lines: Sequence[TableLine], overall: TableLine) -> pd.DataFrame:
    records = [_main(line) | {"study": line["study"], "overall": False, "area": 45.0} for line in lines]
    return pd.DataFrame([*records, _main(overall)], dtype=object).pipe(_typed)


def _typed(part: pd.DataFrame) -> pd.DataFrame:
    """The studies' labels keep their own types."""
    return part.drop(columns="study").infer_objects().assign(study=part["study"])


def _main(line: TableLine) -> dict[str, object]:
    flags = dict.fromkeys(("overall", "balanced", "tested"), True)
    return {"study": None, **flags, **intervals.figures(line), "people": "", "weight": ""}


def _prefixed(name: str, line: TableLine) -> dict[str, object]:
    figures = intervals.figures(line)
    return {f"{name}_{column}": figures[column] for column in (*ENDS, "text")}


def _read_from(name: str, **more: object) -> dict[str, str]:
    own = {column: f"datum.{name}_{column}" for column in (*ENDS, "text")}
    return own | {column: json.dumps(value) for column, value in more.items()}


def people(line: TableLine) -> str:
    return f"{line['n']:,}" if is_set(line.get("n")) and line["n"] else ""


def square_areas(lines: Sequence[TableLine]) -> list[float]:
    """In pixels, in proportion to each line's weight, or else to its precision."""
    sizes = np.array(
        [line["weight"] if "weight" in line else _precision(line) for line in lines], dtype=float
    )
    sizes = np.nan_to_num(sizes, posinf=0.0)
    return np.where(sizes > 0, np.maximum(150 * sizes / (sizes.max(initial=0.0) or 1), 12), 30).tolist()


def _precision(line: TableLine) -> float:
    is_ratio = intervals.null_value(line["contrast"]) == 1
    return ((line["estimate"] if is_ratio else 1) / line["std_error"]) ** 2 if line["std_error"] > 0 else 0.0


def heading_of(line: TableLine, estimates: EstimatesDetails) -> str:
    return f"{intervals.subject(line, estimates.names)}, {comparison_name(line)}"


def chosen_lines(
    table: pd.DataFrame, outcomes: Sequence[Hashable] | None, rows: int, names: ColumnNames
) -> tuple[list[TableLine], str]:
    """The comparisons that fit a page at so many rows each, and a remark if those are not all."""
    most = (_MOST_ROWS if outcomes is None else _MOST_NAMED_ROWS) // (rows + _ROWS_OF_HEADING)
    shown, remark = _chosen(
        intervals.of_outcomes(without_mirrors(table).dropna(subset="contrast"), outcomes), max(most, 1), names
    )
    return list(shown.to_dict("records")), remark


def _chosen(table: pd.DataFrame, most: int, names: ColumnNames) -> tuple[pd.DataFrame, str]:
    """A line of each outcome in turn."""
    turns = table.groupby(["outcome", "outcome_2"], dropna=False, sort=False).cumcount()
    shown = table.iloc[np.sort(np.argsort(turns.to_numpy(), kind="stable")[:most])]
    return shown, intervals.left_off_remark(shown, table, names)


def _left_out(estimates: Estimates) -> pd.DataFrame:
    try:
        return estimates.leave_one_out()
    except FlexorError as error:
        raise PlanError(
            wording_of(error) + setting(" To chart only the effects within studies, use leave_one_out=False.")
        ) from error


def lines_like(table: pd.DataFrame, overall: TableLine) -> list[TableLine]:
    if overall["outcome"] is not None:
        table = table[table["outcome"].isin([overall["outcome"]])]
    return [
        line for line in table.to_dict("records") if intervals.identity(line) == intervals.identity(overall)
    ]


def _heterogeneity(line: TableLine) -> str:
    p = line["p_value"]
    return f"Within each study ({'no test' if np.isnan(p) else f'heterogeneity {p_phrase(p)}'})"


def _draw(
    layout: ForestLayout,
    part: pd.DataFrame,
    same_scale: pd.DataFrame,
    overall: TableLine,
    pooled: TableLine | None,
) -> alt.LayerChart:
    labels = [RowLabel(row.label, row.overall) for row in part.itertuples()]
    has_summary = pooled is not None and is_set(pooled["estimate"])
    has_raw = "unadjusted_estimate" in part
    shown = [same_scale[ENDS]]
    if "unadjusted_estimate" in same_scale and same_scale["unadjusted_estimate"].notna().any():
        shown.append(same_scale[[f"unadjusted_{end}" for end in ENDS]].set_axis(ENDS, axis=1))
    axis = pd.concat(shown).dropna(subset="estimate")
    ends = same_scale.reindex(columns=["prediction_conf_low", "prediction_conf_high"]).max()
    axis = widened(axis, ends.iloc[0], ends.iloc[1], is_ratio=intervals.null_value(overall["contrast"]) == 1)
    forest = ForestPanel(layout, labels + list(_POOLED_LABELS) * has_summary, axis, overall, tall=has_raw)
    forest.headings(["text"] if pooled is None else ())
    forest.squares("!datum.overall")
    if has_raw:
        forest.second_line("!datum.overall", _read_from("unadjusted"))
    forest.diamond("datum.overall", {}, INK)
    if has_summary:
        row, (summary, prediction) = len(part) + 1, (each.text for each in _POOLED_LABELS)
        forest.diamond(
            "datum.overall",
            _read_from("pooled", row=row, label=summary, people="", weight="100%"),
            layout.colour,
        )
        forest.bar("datum.overall", _read_from("prediction", row=row + 1, label=prediction))
    place, heading = int(part["panel"].iloc[0]), part["subject"].iloc[0]
    if pooled is None:
        return forest.finished(place, [heading, "Leaving out each study"], overall["estimate"])
    underneath = "" if pooled.get("hidden") else f"Heterogeneity: {spread_text(pooled)}."
    underneath += f" {FEW_STUDIES}" * (has_summary and pooled["studies"] <= MOST_THAT_ARE_FEW)
    return forest.finished(place, [heading, _heterogeneity(pooled)], overall["estimate"], underneath)
