"""The sections on the data, whom the result is about, balance and the weights."""

import math
from collections.abc import Hashable, Iterator, Sequence

import pandas as pd

from flexor_nb._messages import naming
from flexor_nb._messages.naming import NO_VALUE, TableLine, is_set, method_name, term_name
from flexor_nb._plan.survival_options import Survival
from flexor_nb._reporting.document import Block, Item, Items, Row, Tabular, Text, cut_note, sentences
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.answer import finding_items, hidden_note
from flexor_nb._reporting.sections.lines import HIDDEN, PERCENT, count_of, fixed, names, percent
from flexor_nb._reporting.sections.weighting_words import population_phrase
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import SMD_WARNING

_MOST_COVARIATES = 50
_MOST_CELLS = 90
_BY_DESIGN = (
    "The weights were calibrated to make these means equal, so an SMD of 0 is by design. The KS distance and "
    "the variance ratio show whether the whole distributions agree too."
)


def _outcome(summary: Summary, outcome: Hashable) -> str:
    if isinstance(outcome, Survival):
        return f"{summary.names(outcome.event)}, timed by {summary.names(outcome.time)}"
    return summary.names(outcome)


def data_facts(summary: Summary) -> list[Item]:
    plan, sample, called = summary.plan, summary.sample, summary.names
    people = f"{sample.rows:,} analysed"
    if summary.masking.hides_rows_left_out or summary.flow.received is None:
        people += "; some were left out, as listed below"
    elif left_out := sample.rows_given - sample.rows:
        people += f", of {sample.rows_given:,} in the data; {left_out:,} left out"
    sizes = sample.sizes("group")
    groups = (f"{label} ({size:,})" for label, size in zip(sample.groups, sizes, strict=True))
    facts = {
        "People" if sample.clusters is None else "Rows": people,
        "Groups": f"{called(plan.group)}: {names(groups, room=2000)}",
        "Studies": plan.study is not None and f"{called(plan.study)}: {names(sample.studies)}",
        "Outcomes": names(_outcome(summary, each) for each in plan.outcomes),
        "Covariates": names(called.each(plan.covariates or ())) or "none",
        "Clusters": sample.clusters is not None and f"{called(plan.cluster)}: {sample.clusters:,}",
        "Survey weight": plan.sample_weight is not None and called(plan.sample_weight),
        "Small counts": (
            summary.masking.below
            and f"Counts from 1 to {summary.masking.below - 1:,} are hidden, as is what would reveal them."
        ),
    }
    return [Item(text, name) for name, text in facts.items() if isinstance(text, str)]


def data(summary: Summary) -> Iterator[Block]:
    yield Items(data_facts(summary), "facts")


def notes(summary: Summary) -> Iterator[Block]:
    own = (each for each in summary.findings if each in summary.own and each not in summary.reasons)
    if shown := [each for each in own if each.code != "recoded"]:  # repairs have a list of their own
        yield Text("What was cleaned, filled in, left out or noticed", "heading")
        row = "A row is one person. " * (summary.sample.clusters is None)
        yield Text(f"{row}Anything more serious is under the verdict.", "note")
        yield Items(finding_items(shown))


def _covariate(summary: Summary, row: TableLine) -> str:
    return term_name(row["covariate"], row["level"], summary.names)


def _described(row: TableLine, is_share: bool) -> str:
    mean, sd = row["mean"], row["sd"]
    if row["hidden"]:
        return HIDDEN
    if is_share or is_set(row["level"]):
        return percent(mean)
    if math.isnan(mean):
        return NO_VALUE
    spread = "" if math.isnan(sd) else f" ({naming.rounded(sd, sd)})"
    return naming.rounded(mean, sd) + spread


def _chunks(table: pd.DataFrame, size: int) -> tuple[list[Sequence[TableLine]], int]:
    """The lines of the first covariates, `size` for each, and how many covariates there are."""
    records = table.head(size * _MOST_COVARIATES).to_dict("records")
    return [records[at : at + size] for at in range(0, len(records), size)], len(table) // size


def _covariate_note(summary: Summary, table: pd.DataFrame, shown: int, total: int) -> str:
    return sentences(
        "Numbers are mean (SD), and categories are percentages.",
        summary.plan.sample_weight is not None and "All columns allow for the survey weights.",
        bool(table["hidden"].any()) and hidden_note(summary),
        cut_note(shown, total, "covariates and levels"),
    )


def population(summary: Summary) -> Iterator[Block]:
    if not summary.weighted or summary.population.empty:
        return
    yield Text(
        "Weighting makes each group resemble one common population, and the results are about that "
        f"population. Here it is {population_phrase(summary.weighting.option)}. Where it differs from the "
        "people analysed, or from your own patients, the effect may differ too."
    )
    chunks, total = _chunks(summary.population, 2)
    binary = summary.weighting.zero_or_one_covariates
    yield Tabular(
        "The people analysed, and the population that the results are about",
        ["Covariate", "People analysed", "Weighted population"],
        [
            Row(
                [
                    _covariate(summary, sample),
                    *(_described(row, row["covariate"] in binary) for row in (sample, pseudo)),
                ]
            )
            for pseudo, sample in chunks
        ],
        _covariate_note(summary, summary.population, len(chunks), total),
    )


def balance(summary: Summary) -> Iterator[Block]:
    if not summary.sample.terms:
        return
    table = summary.balance
    groups = table[table["between"] == "group"]
    limit = SMD_WARNING
    before, after = (int((groups[f"smd_{when}"] > limit).sum()) for when in ("before", "after"))
    at_least = "at least " * bool(groups["hidden"].any())
    exact = summary.weighting.calibration == "exact"
    yield Text(
        sentences(
            "A fair comparison needs groups that are alike. The standardised mean difference (SMD) is the"
            f" largest gap between groups, in standard deviations; above {limit} it is usually thought to"
            " matter.",
            f"Of {count_of(len(groups), 'covariate or level', 'covariates and levels')},"
            f" {at_least}{before if before or at_least else 'none'} "
            + (
                f"exceeded that before weighting and {after or 'none'} after."
                if summary.weighted
                else "exceeded that, and nothing was done to adjust for it."
            ),
            exact and _BY_DESIGN,
            summary.weighting.balances_curves
            and "Curves and products of the covariates were balanced too, though only approximately.",
        )
    )
    yield from charts.balance(summary)
    yield _balance_table(summary, groups, table[table["between"] == "study"])


def _balance_table(summary: Summary, groups: pd.DataFrame, studies: pd.DataFrame) -> Tabular:
    columns = (
        {"SMD before": "smd_before", "SMD after": "smd_after"} if summary.weighted else {"SMD": "smd_after"}
    )
    after = " after" if summary.weighted else ""
    columns |= {f"KS distance{after}": "ks_after", f"Variance ratio{after}": "variance_ratio_after"}
    if len(studies):
        groups = groups.assign(studies=studies["smd_after"].to_numpy())
        columns[f"SMD between studies{after}"] = "studies"
    worst = groups.round(3).sort_values(["smd_after", "smd_before"], ascending=False).index[:_MOST_COVARIATES]
    rows = []
    for row in groups.loc[worst].to_dict("records"):
        numbers = (row[name] for name in columns.values())
        cells = (HIDDEN if row["hidden"] and math.isnan(value) else fixed(value) for value in numbers)
        rows.append(Row([_covariate(summary, row), *cells]))
    return Tabular(
        "Balance between the groups, worst first",
        ["Covariate", *columns],
        rows,
        sentences(
            "The KS distance is the largest gap between cumulative distributions, and is best at 0. The "
            "variance ratio is the largest variance over the smallest, and is best at 1.",
            bool(groups["hidden"].any()) and hidden_note(summary),
            cut_note(len(rows), len(groups), "covariates and levels", "The worst"),
        ),
    )


def weights(summary: Summary) -> Iterator[Block]:
    weighting, several = summary.weighting, len(summary.sizes) > 1
    if summary.weighted or several or summary.plan.sample_weight is not None:
        groups = GroupPhrases(summary.names, summary.plan.group, summary.sample.groups)
        smallest = int(weighting.group_ess.to_numpy().argmin())
        yield Text(
            "Uneven weights cost precision. The effective sample size (ESS) is the number of equally"
            f" weighted people who would give as much. Here it is {weighting.ess:,.0f} of"
            f" {summary.sample.rows:,} ({weighting.percent_ess:.0f}{PERCENT}). It is smallest"
            f" {groups.where(summary.sample.groups[smallest])}, at"
            f" {weighting.group_ess.iloc[smallest]:,.0f}, which limits the precision of the comparisons."
        )
    if several:
        yield from charts.ess(summary)
        rows = []
        for row in summary.sizes.to_dict("records"):
            sizes = (
                fixed(row["ess"], 0),
                percent(row["percent_ess"] / 100),
                fixed(row["smallest_group_ess"], 0),
            )
            rows.append(Row([method_name(row["method"]), row["verdict"], *sizes]))
        headings = ["Method", "Verdict", "ESS", "Of the people analysed", "Smallest ESS of a group"]
        yield Tabular("Effective sample size and verdict, by method", headings, rows, label_columns=2)
    yield _cell_table(summary)


def _cell_table(summary: Summary) -> Tabular:
    labels = ["study", "group"] if len(summary.sample.studies) > 1 else ["group"]
    rows = []
    for row in summary.cells.head(_MOST_CELLS).to_dict("records"):
        numbers = [HIDDEN, "", "", ""]
        if not row["hidden"]:
            numbers = [
                f"{row['n']:,}",
                fixed(row["ess"], 1),
                percent(row["realised_share"]),
                fixed(row["max_weight"], 1),
            ]
        rows.append(Row([*(str(row[name]) for name in labels), *numbers]))
    return Tabular(
        f"People and weights by {' and '.join(labels)} ({method_name(summary.method)})",
        [*(name.capitalize() for name in labels), "People", "ESS", "Share of the weight", "Largest weight"],
        rows,
        sentences(
            "The average weight is 1.",
            bool(summary.cells["hidden"].any()) and hidden_note(summary),
            cut_note(len(rows), len(summary.cells), "lines"),
        ),
        len(labels),
    )
