"""The chart and the table behind each view. All the numbers are the results' own."""

import importlib.util
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flexor_nb import plot
from flexor_nb._messages import naming
from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._messages.heterogeneity import WHICH_TO_QUOTE
from flexor_nb._messages.wording import plainly
from flexor_nb._plan.survival_options import Survival, outcome_label
from flexor_nb._plan.weighting_options import Classifier, Logit, ScoreModel
from flexor_nb._progress import listening, progress
from flexor_nb._results.analysis import Analysis, side_by_side
from flexor_nb._results.display import estimate_lines, subgroup_lines
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.event_words import event_words
from flexor_nb._results.mirrors import without_mirrors
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb._widgets.outputs.summaries import WeightsSummary
from flexor_nb.plot._missingness import missingness_of
from flexor_nb.plot._render import Spec, to_spec

_MOST_LINES = 200
_MOST_CURVES = 20
_MEASURES: dict[str, dict[str, Any]] = {
    "smd": {},
    "ks": {"measure": "ks"},
    "variance_ratio": {"measure": "variance_ratio"},
    "second_order": {"second_order": True},
    "within_studies": {"within_studies": True},
    "between_studies": {"between": "study"},
}


@dataclass(frozen=True)
class Listing:
    """The first `labels` columns are words, and the rest are numbers."""

    caption: str
    headings: Sequence[str]
    lines: Sequence[Sequence[str]]
    labels: int
    total: int = 0


@dataclass(frozen=True)
class Exhibit:
    chart: Spec | None = None
    table: Listing | None = None
    models: Sequence[ScoreModel] = ()  # one for each line of the table
    remarks: Sequence[str] = ()


def has_learners() -> bool:
    return importlib.util.find_spec("sklearn") is not None


def population(design: WeightsSummary) -> Exhibit:
    return Exhibit(to_spec(plot.shares(design.together)))


def distribution(design: WeightsSummary, covariate: Hashable) -> Exhibit:
    return Exhibit(to_spec(plot.distribution(design.together, covariate)))


def check(design: WeightsSummary, view: str, measure: str) -> Exhibit:
    result, main = design.together, design.all[0]
    if view == "balance":
        if not main.sample.terms:
            return Exhibit(remarks=["There is no covariate to balance. Choose some under Columns."])
        return Exhibit(to_spec(plot.balance(result, **_MEASURES[measure])))
    if view == "ess":
        return Exhibit(to_spec(plot.ess(result, by="group")), _cells(main))
    if view == "people":
        return Exhibit(table=_people(main))
    return Exhibit(to_spec(plot.weights(result) if view == "weights" else plot.overlap(result)))


def missingness(design: WeightsSummary, outcomes: Sequence[Hashable]) -> Exhibit:
    gaps = design.all[0].missingness(outcomes)
    if not gaps.columns:
        return Exhibit(remarks=["No covariate or outcome has a missing value."])
    where = (
        "What is done about a missing covariate is set under Population, Advanced, and about a missing "
        "outcome under Estimates, What to estimate."
    )
    return Exhibit(to_spec(missingness_of(design.all[0], gaps)), remarks=[where])


def scores(design: WeightsSummary) -> Exhibit:
    main = next((each for each in design.all if each.method != "unweighted"), None)
    if main is None:
        raise PlanError("Without weighting there is no score model. Tick a method under Population.")
    candidates, lines, models, remarks = _candidates(main), [], [], []
    with progress("Comparing score models", len(candidates)) as advance:
        for name, model in candidates.items():  # one at a time, so that a failure does not hide the rest
            try:
                with listening(lambda *_: advance(0)):
                    (row,) = main.compare_scores({name: model}).to_dict("records")
            except FlexorError as error:
                remarks.append(f"{name}: {plainly(error)}")
            else:
                gaps = [_fixed(row[f"max_smd{kind}"], 2) for kind in ("_uncalibrated", "", "_second_order")]
                lines.append([name, _fixed(row["log_loss"], 3), *gaps, f"{row['percent_ess']:.0f} %"])
                models.append(model)
            advance()
    headings = ["Model", "Log loss", "Imbalance", "Calibrated", "In products", "ESS"]
    caption = (
        "Smaller is better, except for the ESS. The log loss is on rows that the model did not see. The "
        "largest imbalance is given from the scores alone, after calibration, and in squares and products."
    )
    return Exhibit(table=Listing(caption, headings, lines, 1), models=models, remarks=remarks)


def _candidates(main: WeightingDetails) -> dict[str, ScoreModel]:
    curved, present = main.continuous_covariates, main.plan.mps
    models: dict[str, ScoreModel] = {"Logit": Logit()}
    if 0 < len(curved) <= _MOST_CURVES:
        models["Logit with curves"] = Logit(splines=curved)
    if has_learners():
        models["Random forest"] = Classifier("random_forest")
        models["Gradient boosting"] = Classifier("gradient_boosting")
    return models if present in models.values() else {"Your model": present} | models


def estimates(analysis: Analysis, view: str, outcome: Hashable, unadjusted: bool = False) -> Exhibit:
    only = None if outcome is None else [outcome_label(outcome)]
    if view in ("survival", "survival_by_study"):
        return _curves(analysis, only if isinstance(outcome, Survival) else None, view != "survival")
    if view == "correlations":
        return Exhibit(to_spec(plot.correlations(analysis)))
    if view == "cdf":
        return Exhibit(to_spec(plot.cdf(analysis, outcomes=only)))
    if view == "studies":
        main = next(iter(analysis.estimates.values()))
        chart = plot.studies(
            analysis, outcomes=only, method=next(iter(analysis.estimates)), unadjusted=unadjusted
        )
        return Exhibit(
            to_spec(chart), _lines(analysis, main.by_study(), only, "study"), remarks=[WHICH_TO_QUOTE]
        )
    if view == "subgroups":
        return _subgroups(analysis, only)
    table = side_by_side(analysis)
    compared = view == "forest" and bool(analysis.plan.contrasts)
    chart = plot.forest(analysis, outcomes=only, show="comparisons" if compared else "groups")
    return Exhibit(
        to_spec(chart), _lines(analysis, table[table["contrast"].notna() == compared], only, "method")
    )


def _subgroups(analysis: Analysis, only: list[Hashable] | None) -> Exhibit:
    if not analysis.plan.subgroups:
        return Exhibit(remarks=["Choose a column under Subgroups, above."])
    name, main = next(iter(analysis.estimates.items()))
    table = without_mirrors(main.by_subgroup())
    table = table[table["outcome"].isin(only) | table["outcome_2"].isin(only)] if only else table
    interval = f"{100 * analysis.plan.level:.4g} % interval"
    listing = Listing(
        "Each subgroup by itself. The test of interaction is adjusted for the number of columns.",
        ["Outcome", "Estimand", "Group", "Subgroup", "Estimate", interval, "Interaction p", "Rows"],
        subgroup_lines(table.head(_MOST_LINES), EstimatesDetails.of(main).names),
        4,
        len(table),
    )
    return Exhibit(to_spec(plot.subgroups(analysis, outcomes=only, method=name)), listing)


def _curves(analysis: Analysis, only: list[Hashable] | None, by_study: bool) -> Exhibit:
    method, main = next(iter(analysis.estimates.items()))
    chart = plot.survival(analysis, outcomes=only, method=method, by_study=by_study)
    details, lines = EstimatesDetails.of(main), []
    events = details.survival()
    for event, words in zip(events, event_words([each.about for each in events], details.names), strict=True):
        table = event.follow_up()
        if only is not None and event.about.outcome not in only:
            continue
        shown = table[(table["study"].notna() == by_study) & table["group"].notna()]
        for at, row in enumerate(shown.to_dict("records")):
            labels = ["" if at else words.noun, *[str(row["study"])] * by_study, str(row["group"])]
            counts = [f"{row[name]:,}" for name in ("n", "events", "competing", "censored")]
            lines.append([*labels, *counts, _fixed(row["median_follow_up"], 1)])
    labels = ["Event", *["Study"] * by_study, "Group"]
    headings = [*labels, "People", "Events", "Competing", "Censored", "Median follow-up"]
    caption = (
        "Counts of people, with no weighting. The median follow-up is by the reverse Kaplan-Meier method."
    )
    return Exhibit(to_spec(chart), Listing(caption, headings, lines[:_MOST_LINES], len(labels), len(lines)))


def _lines(analysis: Analysis, table: pd.DataFrame, only: list[Hashable] | None, by: str) -> Listing:
    plan, table = analysis.plan, without_mirrors(table)
    if only:
        table = table[table["outcome"].isin(only) | table["outcome_2"].isin(only)]
    joint = plan.simultaneous is not None and by == "method"
    shown = table.head(_MOST_LINES)
    if by == "method":
        names = list(map(naming.method_name, shown["method"]))
    else:
        studies = zip(shown["study"], shown["balanced"], strict=True)
        names = [f"{study}{'' if balanced else ' (not balanced)'}" for study, balanced in studies]
    lines = estimate_lines(
        shown, names, joint, EstimatesDetails.of(next(iter(analysis.estimates.values()))).names
    )
    interval = f"{100 * plan.level:.4g} % {'simultaneous ' if joint else ''}interval"
    headings = ["Outcome", "Estimand", "Group", by.capitalize(), "Estimate", interval]
    caption = (
        "Each method is about its own population, so their estimates may differ."
        if by == "method"
        else "Each study by itself, weighted to the same population."
    )
    return Listing(caption, [*headings, "Adjusted p" if joint else "p", "Rows"], lines, 4, len(table))


def _cells(main: Weighting) -> Listing:
    table = main.cells()
    lines = [
        [
            str(row["study"]),
            str(row["group"]),
            f"{row['n']:,}",
            f"{row['ess']:,.1f}",
            f"{row['max_weight']:.1f}",
        ]
        for row in table.head(_MOST_LINES).to_dict("records")
    ]
    caption = f"Each group in each study, with {naming.method_name(main.method)}. The average weight is 1."
    return Listing(caption, ["Study", "Group", "Rows", "ESS", "Largest weight"], lines, 2, len(table))


def _people(main: WeightingDetails) -> Listing:
    table = main.population()
    sample, weighted = (
        table[table["population"] == name].head(_MOST_LINES).to_dict("records")
        for name in ("sample", "pseudo-population")
    )

    def described(row: naming.TableLine) -> str:
        if naming.is_set(row["level"]):
            return f"{100 * row['mean']:.1f} %"
        return f"{naming.rounded(row['mean'], row['sd'] / 5)} ({naming.rounded(row['sd'], row['sd'] / 5)})"

    lines = [
        [naming.term_name(row["covariate"], row["level"], main.names), described(row), described(after)]
        for row, after in zip(sample, weighted, strict=True)
    ]
    headings = ["Covariate", "Your sample", f"Weighted ({naming.method_name(main.method)})"]
    total = int((table["population"] == "sample").sum())
    return Listing(
        "The results are about the weighted population. Mean (SD), or share.", headings, lines, 1, total
    )


def _fixed(value: float, places: int) -> str:
    return f"{value:.{places}f}" if math.isfinite(value) else "–"
