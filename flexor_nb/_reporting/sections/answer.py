"""The first section: the question, the verdict, and the main results in sentences."""

from collections.abc import Iterator, Sequence

from flexor_nb._messages.findings import Finding
from flexor_nb._messages.naming import method_name
from flexor_nb._reporting.document import (
    Block,
    Callout,
    Item,
    Items,
    Row,
    Tabular,
    Text,
    Tone,
    banded,
    cut_note,
    sentences,
)
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.lines import (
    Line,
    interval_name,
    level_text,
    lines_of,
    named_or_counted,
    names,
    p_name,
)
from flexor_nb._reporting.sections.statements import result_items
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import SOUND, UNRELIABLE, WITH_CARE
from flexor_nb._results.display import remarks, remedy_lead

_MOST_SENTENCES = 8
_MOST_LINES = 120
_MOST_FINDINGS = 25

VERDICTS: dict[str, tuple[Tone, str]] = {
    SOUND: (
        "sound",
        (
            "The automatic checks of the data, the balance and the sample size found no fault. No check can"
            " see confounding by something that was not measured."
        ),
    ),
    WITH_CARE: ("care", "The automatic checks found weaknesses that could change the results:"),
    UNRELIABLE: (
        "problem",
        (
            "The analysis failed its checks, so the numbers in this report may be badly wrong. They should"
            " not be quoted or acted on until the problems are mended:"
        ),
    ),
}


def answer(summary: Summary) -> Iterator[Block]:
    yield Text(question(summary), "lead")
    lines, total = main_lines(summary, _MOST_LINES)
    items = list(result_items(summary, lines))
    # Whom it is about follows the results, unless that could push it off the first page.
    is_long = len(items) + 2 * len(summary.reasons) > _MOST_SENTENCES
    yield from [Text(summary.whom)] * is_long
    tone, meaning = VERDICTS[summary.verdict]
    yield Callout(tone, f"Verdict: {summary.verdict}", meaning, finding_items(summary.reasons))
    if summary.verdict == UNRELIABLE:
        yield Text("These estimates are unreliable, and are given only for the record.")
    yield Items(items[:_MOST_SENTENCES])
    yield from [Text(summary.whom)] * (not is_long)
    cut = len(items) > _MOST_SENTENCES or total > len(lines)
    yield Text(
        sentences(
            cut and "These are the first results in the order asked for, not the largest. More are below.",
            _reading_note(summary),
        ),
        "note",
    )
    yield from charts.forest(summary)
    yield main_table(summary, _MOST_LINES)


def question(summary: Summary) -> str:
    plan, sample = summary.plan, summary.sample
    outcomes = named_or_counted(summary.names.phrases(plan.outcomes), "outcome")
    verb = "does" if len(plan.outcomes) == 1 else "do"
    group = summary.names.phrase(plan.group)
    asked = f"How {verb} {outcomes} differ between the groups of {group} ({names(sample.groups, 160)})"
    if not summary.weighted:
        return f"{asked}, with no adjustment for other differences between them?"
    alike = [
        *([named_or_counted(summary.names.phrases(plan.covariates), "covariate")] if plan.covariates else []),
        *(["their mix of studies"] if len(sample.studies) > 1 else []),
    ]
    return (
        f"{asked}, after weighting to make them alike in {', and in '.join(alike)}?" if alike else f"{asked}?"
    )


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
        "A confidence interval (CI) is the range of values that fit the data; it allows for chance, not for"
        " bias. Each number is rounded to what its own error supports.",
        several,
    )
