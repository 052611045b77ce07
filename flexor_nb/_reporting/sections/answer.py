"""The first section. Its first page has the question, the answer, whom it is about, and the verdict."""

from collections.abc import Iterator, Sequence

from flexor_nb._messages.findings import Finding, joined
from flexor_nb._messages.naming import method_name
from flexor_nb._reporting.document import (
    Block,
    Item,
    Items,
    Row,
    Tabular,
    Text,
    banded,
    cut_note,
    sentences,
)
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.manuscript.trust import limits, verdict_box
from flexor_nb._reporting.sections import charts, survival
from flexor_nb._reporting.sections.amendments import amendments
from flexor_nb._reporting.sections.lines import (
    Line,
    count_of,
    interval_name,
    level_text,
    lines_of,
    named_or_counted,
    names,
    p_name,
)
from flexor_nb._reporting.sections.statements import result_items
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import UNRELIABLE
from flexor_nb._results.display import remarks, remedy_lead

_MOST_RESULTS = 6
_ROOM_FOR_COVARIATES = 140  # characters
_MOST_LINES = 120
_MOST_FINDINGS = 25


def answer(summary: Summary) -> Iterator[Block]:
    yield Text(question(summary), "lead")
    failed = summary.verdict == UNRELIABLE
    if failed:
        yield verdict_box(summary)
    yield Text("The estimates, for the record only" if failed else "What was found", "heading")
    yield Items(result_items(summary, _MOST_RESULTS - len(summary.reasons[:2])))
    yield Text(_reading_note(summary), "note")
    yield Text("Whom it is about", "heading")
    yield Text(sentences(_people(summary), survival.events_note(summary), summary.whom))
    if not failed:
        yield Text("How far to trust it", "heading")
        yield verdict_box(summary)
        yield Text(limits(summary))
    yield from amendments(summary)
    yield Text("The results in full", "heading")
    yield from charts.forest(summary)
    yield main_table(summary, _MOST_LINES)
    if summary.reasons:
        yield Text("What the checks found", "heading")
        yield Items(finding_items(summary.reasons))


def question(summary: Summary) -> str:
    plan, sample, called = summary.plan, summary.sample, summary.names
    outcomes = named_or_counted(summary.outcome_phrases, "outcome")
    verb = "does" if len(summary.outcomes) == 1 else "do"
    asked = f"How {verb} {outcomes} differ {GroupPhrases(called, plan.group, sample.groups).compared}"
    if not summary.weighted:
        return f"{asked}, with no allowance for other differences between the groups?"
    alike = called.phrases([*(plan.covariates or ()), *[plan.study] * (len(sample.studies) > 1)])
    if not alike:
        return f"{asked}?"
    if len(names(alike)) > _ROOM_FOR_COVARIATES and plan.covariates:
        alike = [count_of(len(plan.covariates), "covariate"), *alike[len(plan.covariates) :]]
    return f"{asked}, once the groups are made alike in {names(alike)}?"


def _people(summary: Summary) -> str:
    sample = summary.sample
    phrases = GroupPhrases(summary.names, summary.plan.group, sample.groups)
    sizes = (
        phrases.counted(group, int(size), bool(at))
        for at, (group, size) in enumerate(zip(sample.groups, sample.sizes("group"), strict=True))
    )
    who = "people" if sample.clusters is None else f"observations in {sample.clusters:,} clusters"
    studies = f" from {len(sample.studies):,} studies" * (len(sample.studies) > 1)
    return f"The analysis has {sample.rows:,} {who}{studies}: {joined(sizes)}."


def finding_items(findings: Sequence[Finding]) -> list[Item]:
    items = [
        Item(
            each.finding.message,
            "" if each.finding.severity == "note" else f"{each.finding.severity.capitalize()}.",
            [Item(sentence, remedy_lead(at)) for at, (sentence, _) in enumerate(each.remedies)],
        )
        for each in remarks(findings[:_MOST_FINDINGS])
    ]
    more = cut_note(_MOST_FINDINGS, len(findings), "findings")
    return [*items, Item(more)] if more else items


def main_lines(summary: Summary, most: int | None) -> tuple[list[Line], int]:
    return lines_of(summary, summary.estimates[summary.estimates["method"] == summary.method], most)


def main_table(summary: Summary, most: int | None = None) -> Tabular:
    lines, total = main_lines(summary, most)
    rows = []
    for line in lines:
        cells = [line.label, line.estimate, line.interval, line.p, line.size]
        rows.append((line.heading, Row(cells, "strong" if line.contrast else "plain")))
    how = f"with {method_name(summary.method)} weights" if summary.weighted else "with no weighting"
    return Tabular(
        f"Main results, {how}",
        ["Group or comparison", "Estimate", interval_name(summary), p_name(summary), "n"],
        banded(rows),
        sentences(
            f"CI: confidence interval ({summary.first.inference}). n: people with that outcome recorded.",
            survival.events_note(summary),
            "Each number is rounded to what its own error supports.",
            any(line.hidden or line.size == "hidden" for line in lines) and hidden_note(summary),
            cut_note(len(lines), total, "lines"),
        ),
    )


def hidden_note(summary: Summary) -> str:
    if summary.masking.below is None:
        return "Hidden: it would give one person's value."
    return f"Hidden: it describes, or would reveal, fewer than {summary.masking.below:,} people."


def _reading_note(summary: Summary) -> str:
    plan, table = summary.plan, summary.first.table
    comparisons = int((table["contrast"].notna() & ~summary.is_mirror[summary.places(table)]).sum())
    several = ""
    if plan.simultaneous == "scheffe":
        several = (
            "The intervals are simultaneous over the comparisons of one measure, but not across measures."
        )
    elif plan.simultaneous:
        several = (
            f"The intervals are simultaneous: they hold all together with {level_text(summary)} confidence."
        )
    elif comparisons > 1:
        several = (
            f"The {comparisons:,} comparisons are not adjusted for their number, so some may stand out by"
            " chance."
        )
    return sentences(
        "These are estimates after weighting." if summary.weighted else "These are unadjusted estimates.",
        "A confidence interval (CI) is the range of values that fit the data; it allows for chance, not for"
        " bias.",
        survival.reading_note(summary),
        several,
    )
