"""The sections on single studies and on subgroups, and their part of the methods."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from flexor_nb._messages.findings import joined
from flexor_nb._messages.heterogeneity import (
    FEW_STUDIES,
    MOST_THAT_ARE_FEW,
    NO_EVENTS,
    WHICH_TO_QUOTE,
    WITHOUT_EVENTS,
    spread_text,
)
from flexor_nb._messages.naming import is_set, method_name, p_text
from flexor_nb._reporting.document import Block, Row, Tabular, Text, cut_note, sentences
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import hidden_note, main_lines
from flexor_nb._reporting.sections.further import pointwise_note, skipped
from flexor_nb._reporting.sections.lines import Line, level_text, lines_of, percent
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import UNRELIABLE

_MOST_LINES = 100
_MOST_IN_A_NOTE = 4
_MOST_NAMES = 12
_SMD_WORTH_SAYING = 0.25
_NOT_BALANCED = (
    "In {} of the {} studies, marked “not balanced”, the groups are too unlike for a fair comparison. Their "
    "results may be confounded, and are left out of the test and of the random-effects summary. The main "
    "results balance the studies together."
)


def _key(line: Line) -> tuple[object, ...]:
    return line.estimand, *(
        line.row[name] if is_set(line.row[name]) else None for name in ("contrast", "group", "reference")
    )


def _pooled_lines(summary: Summary) -> dict[tuple[object, ...], Line]:
    table = summary.heterogeneity.table
    return {} if table is None else {_key(line): line for line in lines_of(summary, table)[0]}


def _spread(pooled: Line) -> str:
    if pooled.hidden:
        return "hidden"
    return spread_text({**pooled.row, "tau2": pooled.row["tau2"] * (1e4 if pooled.in_points else 1)})


def _prediction(pooled: Line) -> str:
    ends = {"conf_low": pooled.row["prediction_low"], "conf_high": pooled.row["prediction_high"]}
    return replace(pooled, row={**pooled.row, **ends}).interval


def _state(summary: Summary, line: Line) -> str:
    row = line.row
    if not summary.weighted:
        return "not adjusted"
    if not row["balanced"]:
        is_shown = row["least_balanced"] and not summary.masking.below
        return "not balanced" + (
            f"; SMD {row['max_smd']:.2f} on {summary.names.in_text(row['least_balanced'])}"
            if is_shown
            else ""
        )
    if row["note"] and not line.hidden:
        return str(row["note"])
    if row["max_smd"] > _SMD_WORTH_SAYING:
        return "adjusted" + f"; SMD {row['max_smd']:.2f}" * (not summary.masking.below)
    return "balanced"


def study_table(summary: Summary) -> Tabular | None:
    if (table := summary.by_study.table) is None:
        return None
    lines, total = lines_of(summary, table, _MOST_LINES)
    main = {_key(line): line for line in main_lines(summary, 10 * _MOST_LINES)[0]}
    pooled_lines, rows = _pooled_lines(summary), []
    for key, run in groupby(lines, _key):
        own, pooled = list(run), pooled_lines[key]
        rows.append(Row([f"{own[0].full_heading}. Heterogeneity: {_spread(pooled)}"], "band"))
        for line in own:
            weight = percent(line.row["weight"])
            rows.append(
                Row([str(line.row["study"]), _state(summary, line), line.estimate, line.interval, weight])
            )
        if key in main:
            rows.append(Row(["Main estimate", "", main[key].estimate, main[key].interval, ""], "strong"))
        if not math.isnan(pooled.row["estimate"]):
            rows.append(Row(["Random effects", "", pooled.estimate, pooled.interval, percent(1)], "strong"))
            rows.append(Row(["Prediction interval", "", "", _prediction(pooled), ""]))
    return Tabular(
        f"Results within each study ({method_name(summary.method)})",
        ["Study", "Groups", "Estimate", f"{level_text(summary)} CI", "Weight"],
        rows,
        sentences(
            "The weights are those of the random-effects summary. τ² is the variance of the effect between "
            "studies, and I² its share of the variation in their estimates. The p-value allows for each "
            "study's own sample size, so it is not read from Q alone.",
            any(_state(summary, line).startswith("adjusted") for line in lines)
            and "Adjusted: the weights left the groups apart, and a regression made up the rest.",
            any(line.row["note"] == NO_EVENTS for line in lines) and WITHOUT_EVENTS,
            pointwise_note(summary),
            summary.plan.augment is not None and "The outcome model is not used here.",
            any(line.hidden for line in lines) and hidden_note(summary),
            cut_note(len(lines), total, "lines"),
        ),
        label_columns=2,
    )


def by_study(summary: Summary) -> Iterator[Block]:
    yield from skipped(summary.by_study, "The results within each study", "by_study()")
    if (table := summary.by_study.table) is None or (tabular := study_table(summary)) is None:
        return
    unbalanced = list(dict.fromkeys(table.loc[~table["balanced"], "study"])) if summary.weighted else []
    yield Text(
        sentences(
            "Within each study, the groups were weighted again to match the same population as the main "
            "results. So the studies' effects do not differ just because their people do."
            if summary.weighted
            else "The groups are compared within each study, with no adjustment.",
            bool(unbalanced) and _NOT_BALANCED.format(len(unbalanced), len(summary.sample.studies)),
            "A small p-value for heterogeneity suggests that the effect differs between studies; a large one "
            "does not show that it is the same."
            if table["p_heterogeneity"].notna().any()
            else "Too few studies remain to test whether the effect differs between them.",
        )
    )
    counts = [each.row["studies"] for each in _pooled_lines(summary).values() if each.row["studies"] > 1]
    if counts and summary.verdict != UNRELIABLE:  # then neither is to be quoted
        yield Text(sentences(WHICH_TO_QUOTE, min(counts) <= MOST_THAT_ARE_FEW and FEW_STUDIES))
    yield from charts.studies(summary)
    yield tabular


def heterogeneity_note(summary: Summary) -> str:
    """For the formats that hold only a table."""
    lines = [each for each in _pooled_lines(summary).values() if not math.isnan(each.row["estimate"])]
    if not lines:
        return ""
    said = (
        f"{each.full_heading}: {each.estimate} ({each.interval}), prediction interval "
        f"{_prediction(each)}; {_spread(each)}."
        for each in lines[:_MOST_IN_A_NOTE]
    )
    studies = summary.by_study.table
    return sentences(
        "The table is about these studies. Random-effects summaries, for studies like them, follow.",
        *said,
        studies is not None and bool((studies["note"] == NO_EVENTS).any()) and WITHOUT_EVENTS,
        cut_note(_MOST_IN_A_NOTE, len(lines), "summaries"),
    )


def subgroup_table(summary: Summary) -> Tabular | None:
    if (table := summary.by_subgroup.table) is None:
        return None
    lines, total = lines_of(summary, table, _MOST_LINES)
    rows = []
    for _, of_line in groupby(lines, _key):
        own = list(of_line)
        rows.append(Row([own[0].full_heading], "band"))
        for column, run in groupby(own, lambda line: line.row["by"]):
            rows += _subgroup_rows(summary.names(column), list(run))
    adjusts = table["by"].nunique() > 1
    return Tabular(
        f"Results within subgroups ({method_name(summary.method)})",
        [
            "Subgroup",
            "People" if summary.sample.clusters is None else "Rows",
            "Estimate",
            f"{level_text(summary)} CI",
            "p for interaction",
        ],
        rows,
        sentences(
            bool(summary.masking.below) and "Sizes are hidden, since together they could give a small count.",
            adjusts and "In brackets: adjusted for the number of characteristics examined (Holm).",
            bool((~table["tested"] & table["estimate"].notna()).any())
            and "A subgroup with a remark is not in the test.",
            pointwise_note(summary),
            any(line.hidden for line in lines) and hidden_note(summary),
            cut_note(len(lines), total, "lines"),
        ),
    )


def _subgroup_rows(name: str, lines: Sequence[Line]) -> Iterator[Row]:
    plain, adjusted = (lines[0].row[column] for column in ("p_interaction", "p_interaction_adjusted"))
    test = (p_text(plain) or "no test") + f" ({p_text(adjusted)})" * bool(adjusted > plain)
    yield Row([name, "", "", "", test])
    for line in lines:
        row = line.row
        remark = f" ({row['note']})" if row["note"] and not row["tested"] else ""
        size = "" if not line.hidden and not is_set(row["estimate"]) else line.size
        interval = line.interval if is_set(row["estimate"]) else ""
        yield Row([f"{row['subgroup']}{remark}", size, line.estimate, interval, ""], "under")


def by_subgroup(summary: Summary) -> Iterator[Block]:
    yield from skipped(summary.by_subgroup, "The results within subgroups", "by_subgroup()")
    if (tabular := subgroup_table(summary)) is None:
        return
    yield Text(
        sentences(
            summary.weighted and "Within each subgroup, the groups were balanced again.",
            "The test of interaction asks whether the effect differs between the subgroups. An interval that "
            "rules out chance in one subgroup and not in another does not show that. A subgroup that was "
            "chosen after seeing the results is only a lead to follow up.",
        )
    )
    notes = [each.message for each in summary.findings if each.code.startswith("subgroup_")]
    if notes:
        yield Text(" ".join(notes), "note")
    yield from charts.subgroups(summary)
    yield tabular


def methods_paragraph(summary: Summary) -> str:
    studies, subgroups = summary.by_study.table is not None, summary.by_subgroup.table
    columns = [] if subgroups is None else summary.names.phrases(dict.fromkeys(subgroups["by"]))
    return sentences(
        studies
        and summary.weighted
        and "For each study's effect, its groups were calibrated to the same pseudo-population, and any "
        "imbalance that remained was removed by a regression fitted across the studies.",
        studies
        and "Heterogeneity was tested by a Wald test. The studies' effects were also pooled with random "
        "effects, ratios on the log scale, by restricted maximum likelihood with Hartung-Knapp intervals; we "
        "report τ², I² and a prediction interval.",
        bool(columns)
        and f"We examined subgroups defined by {joined(columns, _MOST_NAMES)}"
        + ", balancing the groups within each and giving them the same mix of studies where the data allowed"
        * summary.weighted
        + ". Interaction was tested by a Wald test"
        + ", with Holm's adjustment for the number of characteristics" * (len(columns) > 1)
        + ".",
    )
