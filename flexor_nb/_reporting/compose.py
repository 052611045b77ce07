"""The order of a report's sections."""

from collections.abc import Callable, Iterable

from flexor_nb._messages.findings import joined
from flexor_nb._reporting.document import Block, Document, Section
from flexor_nb._reporting.manuscript import flow, table_one
from flexor_nb._reporting.manuscript.checklist import checklist
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.sections import comparison, diagnostics, further, strata
from flexor_nb._reporting.sections.answer import answer
from flexor_nb._reporting.sections.assumptions import assumptions
from flexor_nb._reporting.sections.methods import methods
from flexor_nb._reporting.sections.missingness import missing_values
from flexor_nb._reporting.sections.reproduce import reproduce
from flexor_nb._reporting.sections.survival import time_to_event
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import UNRELIABLE

_SECTIONS: list[tuple[str, str, list[Callable[[Summary], Iterable[Block]]]]] = [
    ("answer", "The answer", [answer, further.joint_tests]),
    ("survival", "Events and follow-up", [time_to_event]),
    (
        "data",
        "Data and exclusions",
        [
            diagnostics.data,
            flow.flow,
            table_one.tables,
            diagnostics.notes,
            comparison.repairs,
            comparison.side_by_side,
            missing_values,
        ],
    ),
    ("population", "Whom the result is about", [diagnostics.population]),
    ("balance", "Balance", [diagnostics.balance]),
    ("weights", "Sample size and weights", [diagnostics.weights]),
    ("estimates", "Estimates by method", [further.by_method]),
    ("correlations", "Correlations", [further.correlations]),
    ("studies", "Study by study", [strata.by_study]),
    ("subgroups", "Subgroups", [strata.by_subgroup]),
    ("sensitivity", "Sensitivity", [further.sensitivity]),
    ("assumptions", "Assumptions and limits", [assumptions]),
    ("methods", "Methods", [methods]),
    ("reproduce", "Reproducing this report", [reproduce]),
]


def default_title(summary: Summary) -> str:
    outcomes = summary.outcomes
    named = joined(summary.outcome_phrases)
    what = (
        named
        if len(outcomes) == 1 or (len(outcomes) <= 3 and len(named) < 50)
        else f"{len(outcomes):,} outcomes"
    )
    groups = GroupPhrases(summary.names, summary.plan.group, summary.sample.groups)
    return f"Comparison of {what} {groups.compared}"


def compose(summary: Summary, title: str | None) -> Document:
    sections = [
        Section(anchor, heading, blocks)
        for anchor, heading, parts in _SECTIONS
        if (blocks := [block for part in parts for block in part(summary)])
    ]
    headings = {section.anchor: section.heading for section in sections}
    sections.append(
        Section("checklist", "Appendix: reporting checklists", list(checklist(summary, headings)))
    )
    studies = len(summary.sample.studies)
    people = f"{summary.sample.rows:,} {'people' if summary.sample.clusters is None else 'observations'}" + (
        f" in {studies:,} studies" if studies > 1 else ""
    )
    return Document(
        title or default_title(summary),
        f"Individual-level data on {people}",
        "Do not rely on these results: the analysis failed its checks."
        if summary.verdict == UNRELIABLE
        else "",
        sections,
    )
