"""The Word report, read back with python-docx."""

import io
import re
import struct
import zipfile
from dataclasses import replace

import docx
import pytest
from docx.oxml.ns import qn

from flexor_nb._cli import main
from flexor_nb._reporting.compose import compose
from flexor_nb._reporting.document import Callout, Document, Item, Items, Row, Section, Tabular, Text
from flexor_nb._reporting.formats.word import tables, to_word
from flexor_nb._reporting.summary import Summary


def opened(content):
    return docx.Document(io.BytesIO(content))


def paragraphs(file, style=None):
    """With those in tables, and the text of fields, both of which python-docx passes over."""
    found = file.element.body.iter(qn("w:p"))
    return [
        "".join(run.text for run in each.iter(qn("w:r"))) for each in found if style in (None, each.style)
    ]


def of_blocks(*blocks, alarm=""):
    return opened(to_word(Document("Title", "Subtitle", alarm, [Section("a", "Heading", blocks)])))


@pytest.fixture(scope="module")
def document(analyze):
    return compose(Summary(analyze(methods=["flexor"]), 20), None)


@pytest.fixture(scope="module")
def content(document):
    return to_word(document)


@pytest.fixture(scope="module")
def file(content):
    return opened(content)


def blocks_of(document, kind):
    return [block for section in document.sections for block in section.blocks if isinstance(block, kind)]


def test_it_has_every_text_of_the_document(document, file):
    items = [item for block in blocks_of(document, Items | Callout) for item in block.items]
    texts = [
        *(block.text for block in blocks_of(document, Text | Callout)),
        *(text for item in items for each in (item, *item.under) for text in (each.lead, each.text)),
        *(block.note for block in blocks_of(document, Tabular)),
    ]
    whole = "\n".join(paragraphs(file))
    assert len(texts) > 40
    assert [text for text in texts if text not in whole] == []


def test_headings_are_words_own_and_the_contents_lead_to_them(document, file):
    headings = [each for each in file.paragraphs if each.style.name == "Heading 1"]
    assert [each.text for each in headings] == [section.heading for section in document.sections]
    marked = {each._p.find(qn("w:bookmarkStart")).get(qn("w:name")): each.text for each in headings}
    assert {link.fragment: link.text for link in file.paragraphs[2].hyperlinks} == marked
    assert file.paragraphs[0].style.name == "Title"
    assert file.core_properties.title == document.title


def test_tables_can_be_edited_and_hide_what_the_document_hides(document, file):
    written = [each for each in file.tables if each.style.name == "Report Table"]
    for table, source in zip(written, blocks_of(document, Tabular), strict=True):
        cells = [[cell.text for cell in dict.fromkeys(row.cells)] for row in table.rows]
        assert cells == [list(source.headings), *(list(row.cells) for row in source.rows)]
        assert len(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader")) == 1
    assert "hidden" in paragraphs(file, "TableNumber")


def test_captions_are_numbered_by_fields(document, file):
    for kind, blocks in (("Table", blocks_of(document, Tabular)), ("Figure", document.charts)):
        captions = [text for text in paragraphs(file, "Caption") if text.startswith(kind)]
        assert captions == [f"{kind} {at}. {block.caption}" for at, block in enumerate(blocks, 1)]
        assert len(file.element.xpath(f"//w:fldSimple[contains(@w:instr, 'SEQ {kind}')]")) == len(blocks)


def test_figures_are_sharp_described_and_on_the_page(document, file):
    assert len(file.inline_shapes) == len(document.charts) > 2
    for shape, chart in zip(file.inline_shapes, document.charts, strict=True):
        png = file.part.related_parts[shape._inline.xpath(".//a:blip/@r:embed")[0]].blob
        assert struct.unpack_from(">I", png, 16)[0] / shape.width.inches == pytest.approx(300, abs=1)
        assert shape.width.mm < 170.1
        assert shape._inline.docPr.get("descr") == chart.spec["description"]
    assert len(set(file.element.xpath("//wp:docPr/@id"))) == len(document.charts)


def test_every_style_is_defined_and_nothing_is_left_of_the_empty_file(content):
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        used = re.findall(r'<w:(?:p|r|tbl)Style w:val="(\w+)"', parts.read("word/document.xml").decode())
        assert set(used) <= set(re.findall(r'w:styleId="(\w+)"', parts.read("word/styles.xml").decode()))
        assert "python-docx" not in parts.read("docProps/core.xml").decode()
        assert not any("thumbnail" in name for name in parts.namelist())


def test_only_an_alarm_puts_a_banner_on_every_page(file):
    assert file.sections[0].header.is_linked_to_previous
    (page,) = of_blocks(Text("Text"), alarm="Do not rely on it.").sections
    assert [(each.text, each.style.name) for each in page.header.paragraphs] == [
        ("Do not rely on it.", "Banner")
    ]
    assert not page.different_first_page_header_footer


def test_a_row_is_bold_or_indented_as_in_the_pdf():
    rows = [Row([style, "1"], style) for style in ("plain", "strong", "under")]
    (table,) = of_blocks(Tabular("", ["a", "b"], rows)).tables
    firsts = [row.cells[0].paragraphs[0] for row in table.rows[1:]]
    assert [bool(each.runs[0].style.font.bold) for each in firsts] == [False, True, False]
    assert [bool(each.style.paragraph_format.left_indent) for each in firsts] == [False, False, True]


def test_a_page_may_break_only_between_the_bands_of_a_long_table():
    rows = [Row(["name"], "band"), *[Row(["a", "1"])] * 4] * 3
    (table,) = of_blocks(Tabular("", ["a", "b"], rows, "A note.")).tables
    kept = [row.cells[0].paragraphs[0].paragraph_format.keep_with_next for row in table.rows]
    assert [at for at, each in enumerate(kept) if not each] == [5, 10]


def test_each_numbered_list_starts_from_one():
    file = of_blocks(*[Items([Item("a"), Item("b")], "numbered")] * 2)
    first, same, second, _ = file.element.xpath("//w:numId/@w:val")
    assert first == same != second
    numbering = file.part.numbering_part.element
    assert numbering.xpath(f"w:num[@w:numId={second}]//w:startOverride/@w:val") == ["1"]


def test_a_long_label_wraps_before_a_number_does():
    short = Tabular("", ["Group", "Estimate", "CI"], [Row(["a", "1,234", "−1,234.5 to 2,345.6"])])
    long = replace(short, rows=[Row(["word " * 60, *short.rows[0].cells[1:]])])
    crowded = Tabular("", ["W" * 70] * 12, [Row(["1"] * 12)])
    for table in (short, long, crowded):
        assert sum(tables.column_widths(table)) == pytest.approx(tables.TEXT_WIDTH)
    assert 85 < tables.column_widths(long)[2] < 100


def test_the_command_line_writes_it(smoking, words, tmp_path):
    smoking.to_csv(tmp_path / "data.csv", index=False)
    roles = ["--group", "smoker", "--covariates", "age", "--outcomes", "birthweight_g", "--methods", "ic"]
    main(["run", str(tmp_path / "data.csv"), *roles, "-o", str(tmp_path / "a.docx"), "--title", "T" * 300])
    assert docx.Document(tmp_path / "a.docx").paragraphs[0].text == "T" * 300
