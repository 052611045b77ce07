"""An appendix that matches the items of STROBE and PRISMA-IPD to this report. The wording is ours."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flexor_nb._reporting.document import Block, Row, Tabular, Text, banded, sentences
from flexor_nb._reporting.summary import Summary


class _Item(NamedTuple):
    """`anchors` are the sections that answer it, and `left` is what the author must add to them.

    With no section, it is all the author's."""

    number: str
    asks: str
    anchors: str = ""
    left: str = ""


_STROBE = {
    "Title, abstract and introduction": [
        _Item("1", "The design in the title or abstract, and a fair summary"),
        _Item("2", "What was known, and why the study was needed"),
        _Item("3", "The aims, and any hypotheses set in advance", "answer", "what was set in advance"),
    ],
    "Methods": [
        _Item("4", "The kind of study, stated early"),
        _Item("5", "Where and when people were recruited, exposed and followed"),
        _Item("6", "Who could take part, and how they were found, followed or matched"),
        _Item("7", "The outcomes, exposure, confounders and effect modifiers", "data", "their definitions"),
        _Item("8", "How each was measured, and whether alike in all groups"),
        _Item("9", "What was done against bias", "methods balance", "safeguards in the design"),
        _Item("10", "Why the study has this size"),
        _Item("11", "How numeric variables were used", "methods", "the reasons for any cut-points"),
        _Item("12a", "The statistical methods, and the control of confounding", "methods"),
        _Item("12b", "How subgroups and interactions were examined", "subgroups"),
        _Item("12c", "What was done about missing values", "methods"),
        _Item("12d", "Loss to follow-up, matching or sampling", "methods", "what the design calls for"),
        _Item("12e", "The sensitivity analyses", "sensitivity"),
    ],
    "Results": [
        _Item(
            "13", "Numbers at each stage, with reasons and a diagram", "data", "the stages before these data"
        ),
        _Item("14a", "What the participants were like", "data"),
        _Item("14b", "How many lack each variable", "data"),
        _Item("14c", "The length of follow-up, in a cohort", "survival"),
        _Item(
            "15", "The events, or a summary of each outcome", "answer survival", "any counts not given there"
        ),
        _Item(
            "16a", "Crude and adjusted estimates with intervals", "answer unweighted", "why these confounders"
        ),
        _Item("16b", "The limits of any bands made from numbers"),
        _Item("16c", "Absolute as well as relative effects", "absolute"),
        _Item("17", "Further analyses", "subgroups studies sensitivity"),
    ],
    "Discussion and funding": [
        _Item("18", "The key results, beside the aims", "answer", "the link to the aims"),
        _Item("19", "Limits, and the likely size and direction of bias", "assumptions", "those of the data"),
        _Item("20", "A cautious reading, in the light of other evidence"),
        _Item("21", "To whom the results carry over", "population", "your judgement"),
        _Item("22", "Who paid, and what part they had"),
    ],
}
_PRISMA_IPD = {
    "Title, abstract and introduction": [
        _Item("1", "A title that names a review and meta-analysis of individual data"),
        _Item("2", "A structured abstract"),
        _Item("3", "Why the review was needed"),
        _Item("4", "The question: people, exposure, comparison and outcomes", "answer", "any hypotheses"),
    ],
    "Methods": [
        _Item("5", "The protocol and its registration"),
        _Item("6", "Which studies and people were eligible"),
        _Item("7", "Where studies were sought, and when"),
        _Item("8", "One search in full"),
        _Item("9", "How studies were chosen"),
        _Item("10", "How the data were asked for, collected and confirmed"),
        _Item("11", "The variables, and how they were harmonised", "data", "their definitions"),
        _Item("A1", "How the data were checked", "data", "checks against publications"),
        _Item("12", "How each study's risk of bias was judged"),
        _Item("13", "The comparisons and measures of effect", "methods", "which were primary and planned"),
        _Item("14", "How the studies were combined", "methods studies"),
        _Item("A2", "How variation in the effect was explored", "subgroups studies", "what was planned"),
        _Item("15", "How bias from missing studies or outcomes was judged"),
        _Item("16", "The methods of further analyses", "methods sensitivity", "what was planned"),
    ],
    "Results": [
        _Item("17", "Studies and people at each stage", "data", "studies screened, and data not obtained"),
        _Item("18", "What each study was like", "data", "designs, follow-up and citations"),
        _Item("A3", "What the checks of the data found", "data"),
        _Item("19", "Each study's risk of bias"),
        _Item("20", "Each study's result", "studies"),
        _Item("21", "The combined results, and their heterogeneity", "answer studies"),
        _Item("22", "The risk of bias across the studies"),
        _Item("23", "The results of further analyses", "subgroups sensitivity"),
    ],
    "Discussion and funding": [
        _Item("24", "The main findings and their strength", "answer", "a rating of the evidence"),
        _Item("25", "Strengths and limits", "assumptions", "those of the search and the data"),
        _Item("26", "Conclusions, in the light of other evidence"),
        _Item("A4", "What follows for practice and research"),
        _Item("27", "Who paid or supplied data, and what part they had"),
    ],
}
_SOURCES = (
    "STROBE: von Elm E, Altman DG, Egger M, et al. Lancet 2007; 370: 1453–1457. "
    "PRISMA-IPD: Stewart LA, Clarke M, Rovers M, et al. JAMA 2015; 313(16): 1657–1665."
)


def checklist(summary: Summary, headings: Mapping[str, str]) -> Iterator[Block]:
    """`headings` are those of the sections that the report has, by anchor."""
    several, places = len(summary.sample.studies) > 1, dict(headings)
    if "unweighted" in summary.methods and "estimates" in headings:
        places["unweighted"] = headings["estimates"]
    if "difference" in summary.first.table["contrast"].tolist() or not summary.plan.contrasts:
        places["absolute"] = headings["answer"]
    yield Text(
        sentences(
            "Journals ask for STROBE (von Elm et al., 2007) with an observational study, and for PRISMA-IPD "
            "(Stewart et al., 2015) with a review of individual participant data.",
            not several and "This analysis has one study, so only STROBE is listed.",
            "The items are paraphrased here, so submit the official form. "
            "Those marked “Author” need what only you know.",
        )
    )
    yield _table("STROBE", _STROBE, places)
    if several:
        yield _table("PRISMA-IPD", _PRISMA_IPD, places)
    yield Text(_SOURCES, "note")


def _table(name: str, parts: Mapping[str, list[_Item]], places: Mapping[str, str]) -> Tabular:
    rows = banded((part, _row(item, places)) for part, items in parts.items() for item in items)
    headings = ["Item", "Section of this report", "Still to write"]
    return Tabular(f"The {name} items, and where this report answers them", headings, rows, label_columns=3)


def _row(item: _Item, places: Mapping[str, str]) -> Row:
    anchors, left = item.anchors.split(), item.left
    found = list(dict.fromkeys(places[anchor] for anchor in anchors if anchor in places))
    if "unweighted" in anchors and "unweighted" not in places and found:
        left = f"the crude or the adjusted estimate, and {left}"
    if not found:
        mark = "Author, if it applies" if anchors else "Author"
    else:
        mark = f"Author: {left}" if left else ""
    return Row([f"{item.number}. {item.asks}", "; ".join(found) or "–", mark])
