"""Labels that a format could run, turn round or choke on."""

import csv
import html
import io
import re

import docx
import openpyxl
import pandas as pd
import pytest
from bidi import get_display
from hypothesis import example, given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._messages.legible import by_direction, in_reading_order
from flexor_nb._reporting.formats.latex import escaped
from flexor_nb._reporting.formats.text_tables import to_csv
from flexor_nb._reporting.report import render
from flexor_nb.plot._render import to_svg

MARK = "\u200e"
YES, NO = "כן", "לא"
RIGHT_TO_LEFT = [YES, "קבוצה 12", "مجموعة ب", "גיל (שנים)", "דו-שנתי", 'ד"ר כהן', "١٢", "מינון 0.5 גבוה"]
QUICK = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def seen(text, direction="L"):
    """From left to right, by another implementation of Unicode's rules."""
    return get_display(text, base_dir=direction).replace(MARK, "")


@QUICK
@given(
    st.sampled_from(
        ["{} − {}", "Ratio, {} / {} (odds)", "{} = {} (93)", "{}: {}, 12 to 15", "'{}' & '{}' 7"]
    ),
    st.sampled_from([*RIGHT_TO_LEFT, "plain"]),
    st.sampled_from(RIGHT_TO_LEFT),
)
def test_each_label_reads_as_it_does_alone_and_they_follow_from_the_left(form, first, second):
    text = in_reading_order(form.format(first, second))
    assert seen(text) == seen(text, None) == form.format(seen(first, None), seen(second, None))


def test_without_the_marks_a_difference_is_reversed():
    assert seen(f"{YES} − {NO}") == f"{seen(NO)} − {seen(YES)}"
    assert seen(in_reading_order("a\u202e − b 12")) == "a − b 12"


@QUICK
@given(st.text(st.sampled_from([*"אבع١ a1−/,.()'\n", MARK, "\u200f", "\u202e", "\uffff"])))
def test_marks_are_added_once_and_nothing_else_changes(text):
    marked = in_reading_order(text)
    assert in_reading_order(marked) == marked
    kept = text.replace("\u202e", "").replace("\uffff", "\ufffd").replace(MARK, "")
    assert "".join(piece for piece, _ in by_direction(marked)).replace(MARK, "") == kept


@pytest.fixture(scope="module")
def odd(analyze):
    data = fx.load_example("smoking").replace(
        {"smoker": {"yes": YES, "no": NO}, "clinic": {"KY": "a\uffffb", "MN": "constructor"}}
    )
    data = data.rename(columns={"birthweight_g": "=1+1\ufffe"})
    return analyze(data, covariates=["age"], outcomes=["=1+1\ufffe"], methods=["ic"], reference=NO)


DIFFERENCE = f"Difference, {YES}{MARK} − {NO}{MARK}"


def test_html_and_markdown_keep_the_order(odd, read, words):
    assert DIFFERENCE in read.html(odd).text
    assert DIFFERENCE in read.text(odd, ".md")


def test_the_pdf_sets_the_group_left_of_the_reference(odd, read, words):
    pieces = []
    for page in read.pdf(odd)[:3]:
        page.extract_text(visitor_text=lambda text, *_: pieces.append(text))
    line = "".join(pieces).partition("Difference,")[2]
    assert re.search("[כןלא]", line)[0] in YES


def test_word_marks_the_labels_direction_and_not_the_signs(odd, words):
    file = docx.Document(io.BytesIO(render(odd, ".docx", title="a\uffff\x01")))
    (line,) = [row.cells[0] for table in file.tables for row in table.rows if row.cells[0].text == DIFFERENCE]
    assert [run.text for run in line.paragraphs[0].runs if run.font.rtl] == [YES, NO]
    assert file.paragraphs[0].text == "a\ufffd\ufffd"


def test_latex_boxes_the_labels_and_says_what_it_needs(odd, read):
    with pytest.warns(fx.FlexorWarning, match="pdfLaTeX cannot set"):
        latex = read.text(odd, ".tex")
    assert rf"\mbox{{{YES}}} $-$ \mbox{{{NO}}}" in latex
    assert latex.startswith("% Needs LuaLaTeX")


def test_the_workbook_opens_and_keeps_the_labels(odd):
    book = openpyxl.load_workbook(io.BytesIO(render(odd, ".xlsx", title="a\uffff")))
    values = {cell.value for sheet in book for row in sheet.iter_rows() for cell in row}
    assert {"a\ufffdb", "=1+1\ufffd", YES} <= values


def test_a_chart_keeps_the_order_and_its_table_the_labels(odd):
    chart = fx.plot.studies(odd, leave_one_out=False)
    assert f"{YES}{MARK} − {NO}{MARK}" in html.unescape(to_svg(chart))
    assert {"constructor", "a\uffffb"} <= set(chart.data["label"])


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("≥65 ±2 ×3", r"$\geq$65 $\pm$2 $\times$3"),
        ("TNF-α Δ Α ά", r"TNF-$\alpha$ $\Delta$ A \'{$\alpha$}"),
        ("kg/m² CO₂ 1½ ℃", r"kg/m\textsuperscript{2} CO\textsubscript{2} 1 1/2 \textdegree{}C"),
        ("Zürich e\u0301 ệ ø", r"Z\"{u}rich \'{e} \^{\d{e}} \o{}"),
        ("a---b –- \u200b\u2009", "a-{}-{}-b --{}-  "),
    ],
)
def test_latex_has_commands_for_symbols_and_accents(text, latex):
    assert escaped(text) == latex


def cells(table):
    return list(csv.reader(io.StringIO(to_csv(table).decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize(
    "label", ["=1+1", "+a", "-1+1", "@SUM(A1)", " =1", "\t=1", "\r=1", "＝1", "--", "-A1"]
)
def test_a_csv_keeps_a_spreadsheet_from_running_a_label(label):
    table = pd.DataFrame({label: [label], "kind": pd.Categorical([label])})
    assert cells(table) == [[f"'{label}", "kind"], [f"'{label}"] * 2]


def test_a_csv_leaves_numbers_and_lone_signs():
    labels = ["+", "-", "-1", "+2.5", "-1e-3", "-.5", "a=b", -3, None]
    table = pd.DataFrame({"label": pd.Series(labels, dtype=object), "estimate": -0.25})
    assert cells(table)[1:] == [["" if label is None else str(label), "-0.25"] for label in labels]


@QUICK
@given(st.text(st.sampled_from([*'a=",\r\n '])))
@example("a\r=1")
def test_a_label_stays_in_its_one_cell(label):
    _, (first, second) = cells(pd.DataFrame({"a": [label], "b": [1]}))
    assert (first.removeprefix("'"), second) == (label, "1")
