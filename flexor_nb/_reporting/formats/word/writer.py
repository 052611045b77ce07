"""Each block of a document as Word's own headings, lists, tables, captions and pictures."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from typing import assert_never

import docx
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement as Element
from docx.shared import Mm, Pt

from flexor_nb._reporting.document import Block, Callout, Chart, Document, Item, Items, Section, Tabular, Text
from flexor_nb._reporting.formats.word import styles, tables
from flexor_nb._reporting.formats.word.markup import computed, paragraph, run, runs, tag
from flexor_nb.plot._output.fonts import warn_of_missing_fonts
from flexor_nb.plot._output.saving import PRINT_DPI, printed_png, printed_size
from flexor_nb.plot._render import describe, to_svg

_TALLEST_CHART = 580  # points, which leaves room for its caption
_LONGEST_PROPERTY = 255
_UNUSED_PARTS = ("/thumbnail", "/stylesWithEffects", "/customXml")
_TEXT_STYLES = {"paragraph": "BodyText", "lead": "Lead", "note": "Note", "heading": "Heading2"}
_INTRODUCTIONS = {("note", "bullets"), *(("paragraph", kind) for kind in ("table", "bullets", "code"))}


def to_word(document: Document) -> bytes:
    writer = WordWriter(document)
    writer.add(paragraph("Title", *runs(document.title)), paragraph("Subtitle", *runs(document.subtitle)))
    writer.add(paragraph("Note", *_contents(document.sections)))
    for at, section in enumerate(document.sections):
        start, end = tag("bookmarkStart", id=at, name=_bookmark(at)), tag("bookmarkEnd", id=at)
        writer.add(
            paragraph("Heading1", start, *runs(section.heading), end, new_page=section.anchor == "checklist")
        )
        for block, following in zip_longest(section.blocks, section.blocks[1:]):
            writer.add(*writer.elements(block, following))
    warn_of_missing_fonts(writer.drawn, "a figure", "the report as HTML", stacklevel=5)
    content = io.BytesIO()
    writer.file.save(content)
    return content.getvalue()


def _bookmark(place: int) -> str:
    return f"section_{place + 1}"


def _contents(sections: Sequence[Section]) -> Iterator[Element]:
    """Without page numbers, which only the program that opens the file can know."""
    for at, section in enumerate(sections):
        if at:
            yield run(" · ")
        yield tag("hyperlink", *runs(section.heading, "Hyperlink"), anchor=_bookmark(at))


class WordWriter:
    """A file with its styles and pages set up, which numbers the tables and figures that it is given."""

    def __init__(self, document: Document) -> None:
        self.file = docx.Document()
        self.drawn = ""  # the figures as SVG
        self._counts: Counter[str] = Counter()
        styles.add_styles(self.file)
        self._set_pages(document.alarm)
        self._set_properties(document.title)

    def add(self, *elements: Element) -> None:
        page_settings = self.file.element.body[-1]
        for element in elements:
            page_settings.addprevious(element)

    def elements(self, block: Block, following: Block | None) -> Iterator[Element]:
        if isinstance(block, Text) and block.kind == "code":
            yield paragraph("Code", run(block.text))
        elif isinstance(block, Text):
            introduces = following is not None and (block.kind, following.kind) in _INTRODUCTIONS
            yield paragraph(_TEXT_STYLES[block.kind], *runs(block.text), keep_with_next=introduces)
        elif isinstance(block, Items) and block.kind == "facts":
            yield from (tables.facts_table(block.items), paragraph("AfterTable"))
        elif isinstance(block, Items):
            yield from self._list(block.items, numbered=block.kind == "numbered")
        elif isinstance(block, Callout):
            title = paragraph(f"Verdict{block.tone.capitalize()}", *runs(block.title))
            content = [title, paragraph("BodyText", *runs(block.text)), *self._list(block.items)]
            yield from (tables.box(content, *styles.TONES[block.tone]), paragraph("AfterTable"))
        elif isinstance(block, Tabular):
            yield from (self._caption("Table", block.caption), tables.data_table(block))
            yield paragraph("TableNote", *runs(block.note)) if block.note else paragraph("AfterTable")
        elif isinstance(block, Chart):
            yield from (self._picture(block), self._caption("Figure", block.caption))
        else:
            assert_never(block)

    def _list(self, items: Sequence[Item], numbered: bool = False) -> Iterator[Element]:
        style, listed = ("ListNumber", self._new_numbers()) if numbered else ("ListBullet", 0)
        for item in items:
            yield paragraph(style, *_with_lead(item, "Strong"), listed=listed)
            yield from (paragraph("ListContinue", *_with_lead(each, "Emphasis")) for each in item.under)

    def _new_numbers(self) -> int:
        """A list that starts again from 1."""
        numbering = self.file.part.numbering_part.element
        usual = self.file.styles.element.get_by_id("ListNumber").pPr.numPr.numId.val
        own = numbering.add_num(numbering.num_having_numId(usual).abstractNumId.val)
        own.add_lvlOverride(ilvl=0).add_startOverride(1)
        return int(own.numId)

    def _caption(self, kind: str, text: str) -> Element:
        self._counts[kind] += 1
        number = computed(rf"SEQ {kind} \* ARABIC", self._counts[kind], "Strong")
        label = [run(f"{kind} ", "Strong"), number, run(". ", "Strong")]
        return paragraph("Caption", *label, *runs(text), keep_with_next=kind == "Table")

    def _picture(self, chart: Chart) -> Element:
        svg = to_svg(chart.spec)
        self.drawn += svg
        width, height = printed_size(svg, _TALLEST_CHART)
        image = io.BytesIO(printed_png(svg, width, PRINT_DPI))
        inline = self.file.part.new_pic_inline(image, Pt(width), Pt(height))
        inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        inline.docPr.set("descr", describe(chart.spec))
        return paragraph("Figure", tag("r", tag("drawing", inline)))

    def _set_pages(self, alarm: str) -> None:
        page = self.file.sections[0]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = Mm(20)
        page.top_margin = page.bottom_margin = Mm(22)
        page.header_distance = page.footer_distance = Mm(11)
        footer = page.footer.paragraphs[0]
        numbers = [computed("PAGE", 1), run(" of "), computed("NUMPAGES", 1)]
        footer.add_run("Page ").element.getparent().extend(numbers)
        if alarm:
            banner = page.header.paragraphs[0]
            banner.text, banner.style = alarm, self.file.styles["Banner"]

    def _set_properties(self, title: str) -> None:
        """Those of python-docx's empty file name its own author and date, and a version of Word from 2010."""
        about = self.file.core_properties
        about.title, about.author, about.comments = title[:_LONGEST_PROPERTY], "flexor_nb", ""
        about.created = about.modified = datetime.now(UTC)
        for setting in self.file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
            setting.set(qn("w:val"), "15")
        for related in (self.file.part.package.rels, self.file.part.rels):
            for key in [key for key, each in related.items() if each.reltype.endswith(_UNUSED_PARTS)]:
                del related[key]


def _with_lead(item: Item, style: str) -> list[Element]:
    return [*runs(item.lead, style), *runs(f" {item.text}" if item.lead else item.text)]
