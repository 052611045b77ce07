import io
import os
import re

import mistune
import numpy as np
import openpyxl
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import flexor_nb as fx
from flexor_nb._reporting.formats import web_page
from flexor_nb._reporting.report import render
from flexor_nb.plot._output.fonts import characters_without_font

NUMBER = r"−?\d[\d,]*(?:\.\d+)?"
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high", "p_value", "n"]
HOSTILE = ["</script><b>x", "{{ 7*7 }}", '#read("x")', "$x$", "=1+1", r"a|b_*c* 5% \input{x} & [y]"]


def assert_rounds(text, value, error):
    """The text is the value rounded, and has lost less than a tenth of its error."""
    shown = float(text.replace("−", "-").replace(",", ""))
    assert abs(shown - value) <= error / 10, (text, value)


def assert_is_main_table(lines, analysis):
    table = analysis.estimates["flexor"].table.query("category != 'no'")
    assert len(lines) == len(table) == 6
    for line, row in zip(lines, table.itertuples(), strict=True):
        numbers, scale = re.findall(NUMBER, line), 100 if row.outcome == "preterm" else 1
        for text, value in zip(numbers, (row.estimate, row.conf_low, row.conf_high), strict=False):
            assert_rounds(text, scale * value, scale * row.std_error)
        assert len(numbers) == (5 if row.contrast else 4)
        assert int(numbers[-1]) == row.n
        if row.contrast:
            assert float(numbers[3]) == pytest.approx(row.p_value, abs=0.005)


def table_lines(text):
    return [line for line in text.splitlines() if re.match(r"\|? ?(smoker =|Difference,)", line)]


@pytest.fixture(scope="module")
def page(analysis, read):
    return read.html(analysis)


def test_html_has_the_numbers(page, analysis):
    rows = page.select("#answer tbody tr:not(.fx-band)")
    assert_is_main_table([row.get_text(" ") for row in rows], analysis)
    compared = analysis.table.dropna(subset="contrast").query("outcome == 'birthweight_g'")
    rows = page.select("#estimates tbody")[0].select("tr:not(.fx-band)")
    for line, row in zip(rows, compared.itertuples(), strict=True):
        assert line.th.text.lower() == row.method
        assert_rounds(line.td.text, row.estimate, row.std_error)


def test_the_forest_plot_has_the_numbers_in_the_units_of_the_text(page, analysis, read):
    drawn = sorted(row["estimate"] for row in read.chart_rows(page)[0])
    table = analysis.table.dropna(subset="contrast").query("category != 'no'")
    assert drawn == pytest.approx(sorted(table["estimate"] * np.where(table["category"] == "yes", 100, 1)))


def test_pdf_has_the_numbers_page_numbers_and_vector_charts(analysis, read):
    pages = read.pdf(analysis)
    texts = [page.extract_text() for page in pages]
    assert_is_main_table(table_lines("\n".join(texts).split("Table 1.")[1].split("CI: ")[0]), analysis)
    assert all(f"Page {at} of {len(pages)}" in text for at, text in enumerate(texts, 1))
    assert "Figure 4." in "".join(texts)
    assert not any(page.images for page in pages)


def test_markdown_and_latex_have_the_numbers(analysis, read):
    assert_is_main_table(table_lines(read.text(analysis, ".md")), analysis)
    latex = read.text(analysis, ".tex")
    assert_is_main_table(table_lines(latex.replace("$-$", "−").replace("\\raggedright ", "")), analysis)
    assert latex.isascii()


def test_csv_and_workbook_have_the_whole_table(analysis, read):
    sheets = read.xlsx(analysis)
    for table in (pd.read_csv(io.StringIO(read.text(analysis, ".csv"))), sheets["Estimates"]):
        assert list(table) == list(analysis.table)
        assert table["method"].tolist() == analysis.table["method"].tolist()
        np.testing.assert_allclose(table[NUMBERS], analysis.table[NUMBERS], rtol=1e-12)
    first = analysis.estimates["flexor"]
    np.testing.assert_allclose(sheets["By study"]["estimate"], first.by_study()["estimate"], rtol=1e-12)
    np.testing.assert_allclose(
        sheets["Leave one out"]["estimate"], first.leave_one_out()["estimate"], rtol=1e-12
    )
    assert sheets["Cells"]["n"].tolist() == analysis.weightings["flexor"].cells()["n"].tolist()


@pytest.fixture(scope="module")
def hostile(analyze):
    outcome, study, group, covariate, label, other = HOSTILE
    data = fx.load_example("smoking").replace(
        {"smoker": {"yes": label, "no": other}, "clinic": {"KY": outcome}}
    )
    data = data.rename(columns={"birthweight_g": outcome, "clinic": study, "smoker": group, "age": covariate})
    return analyze(
        data, study=study, group=group, covariates=[covariate], outcomes=[outcome], methods=["flexor"]
    )


def test_labels_stay_text_in_html(hostile, read):
    page = read.html(hostile, title=HOSTILE[0])
    assert page.title.text == page.h1.text == HOSTILE[0]
    assert all(label in page.select_one("#data").text for label in HOSTILE)
    assert page.find("b") is None
    assert any(HOSTILE[0] in str(rows) for rows in read.chart_rows(page))


def test_labels_stay_text_in_the_pdf(hostile, read):
    text = "".join("".join(page.extract_text().split()) for page in read.pdf(hostile)[:3])
    assert all(label.replace(" ", "") in text for label in HOSTILE)


def test_labels_stay_text_in_the_workbook_and_csv(hostile, read):
    book = openpyxl.load_workbook(io.BytesIO(render(hostile, ".xlsx", title="=2+2")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "inlineStr", "n", "b"}
    assert {"=1+1", "=2+2", "$x$", HOSTILE[0], HOSTILE[5]} <= {cell.value for cell in cells}
    assert set(pd.read_csv(io.StringIO(read.text(hostile, ".csv")))["group"]) == {"'=1+1", HOSTILE[5]}


def test_labels_stay_text_in_markdown(hostile, read):
    html = mistune.create_markdown(escape=False, plugins=["table", "math"])(
        read.text(hostile, ".md", title="$x$")
    )
    page = BeautifulSoup(html, "html.parser")
    assert page.strong.text == "$x$"
    firsts = [row.td.text for row in page.select("tbody tr")]
    assert firsts[:3] == [f"Mean {HOSTILE[0]}", f"{HOSTILE[2]} = =1+1", f"{HOSTILE[2]} = {HOSTILE[5]}"]


def test_labels_stay_text_in_latex(hostile, read):
    latex = read.text(hostile, ".tex", title="$x$ {{ 7*7 }}")
    assert r"\caption{\$x\$ \{\{ 7{*}7 \}\}}" in latex
    assert r") = a\textbar{}b\_{*}c{*} 5\% \textbackslash{}input\{x\} \& {[}y{]} &" in latex


def test_labels_need_not_be_text_or_printable(analyze, smoking, read):
    smoking["clinic"] = smoking["clinic"].map({"KY": 1, "MN": 2, "MS": 3, "NY": 4})
    smoking["smoker"] = smoking["smoker"].map({"no": False, "yes": True})
    data = smoking.rename(columns={"birthweight_g": 7, "age": "a\x01\nge"})
    result = analyze(data, covariates=["a\x01\nge"], outcomes=[7], methods=["flexor"])
    assert "smoker = True" in read.pdf(result)[0].extract_text()
    assert read.xlsx(result)["Estimates"]["outcome"].tolist() == [7, 7, 7]


def test_long_names_stay_on_the_page_and_headings_repeat(analyze, smoking, read):
    rng = np.random.default_rng(0)
    outcomes = [f"{'Outcome.with.a.long.name.' * 3}{at}" for at in range(20)]
    data = smoking.assign(
        **{name: rng.normal(size=len(smoking)) for name in outcomes}, **{"W" * 70: smoking["age"]}
    )
    pages = read.pdf(analyze(data, study=None, covariates=["W" * 70], outcomes=outcomes, methods=["flexor"]))
    texts = [page.extract_text() for page in pages]
    assert sum("Group or comparison" in text for text in texts) > 1
    balance = next(text for text in texts if "worst first" in text).partition("worst first")[2]
    pieces = re.findall("W+", balance.partition("The KS")[0])
    assert sum(map(len, pieces)) == 70
    assert max(map(len, pieces)) < 30  # it wrapped, and did not run over the numbers


def test_the_pdf_warns_of_characters_that_no_font_has(analyze, read):
    unassigned = "\u0379"
    assert characters_without_font(f"é α Ж − {unassigned}") == [unassigned]
    with pytest.warns(fx.FlexorWarning, match=f"No font on this computer has {unassigned}"):
        read.pdf(analyze(study=None, covariates=[], methods=["unweighted"]), title=f"α {unassigned}")


def test_a_template_replaces_blocks_and_keeps_the_rest(analyze, read, tmp_path):
    (tmp_path / "logo.svg").write_text('<svg id="ours"></svg>')
    template = tmp_path / "report.html.j2"
    template.write_text(
        '{% extends "report.html.j2" %}{% block logo %}{% include "logo.svg" %}{% endblock %}'
        "{% block colours %}:root { --fx-accent: teal; }{% endblock %}"
        "{% block methods %}<p id='mine'>{{ title }}</p>{% endblock %}{% block balance %}{% endblock %}"
    )
    page = read.html(analyze(study=None, methods=["flexor"]), template=template, title="a <b> c")
    assert page.select_one("header #ours") and page.select_one("#answer")
    assert page.select_one("#mine").text == "a <b> c"
    assert page.select_one("#methods") is None
    assert page.style.text.rstrip().endswith("teal; }")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot be read"),
        ("{% block %}", "line 1"),
        ('{% extends "reprot.html.j2" %}', "reprot"),
        ("{{ nothing }}", "nothing"),
        ('{% extends "report.html.j2" %}{% block colors %}{% endblock %}', "Did you mean 'colours'"),
    ],
)
def test_a_bad_template_is_explained(analysis, words, tmp_path, source, message):
    if source:
        (tmp_path / "mine.j2").write_text(source)
    with pytest.raises(fx.PlanError, match=message):
        render(analysis, ".html", template=tmp_path / "mine.j2")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.odt", {}, "The formats are"),
        ("a", {}, "no ending"),
        ("a.csv", {"title": "T"}, "no place for"),
        ("a.pdf", {"template": "t.j2"}, "only to .html"),
        ("a.md", {"title": 3}, "must be some text"),
        ("a.md", {"mask_below": 1}, "mask_below"),
        ("a.md", {"mask_below": 2.5}, "mask_below"),
        ("nowhere/a.md", {}, "could not be written"),
    ],
)
def test_options_that_cannot_apply_are_refused(analysis, tmp_path, name, options, message):
    with pytest.raises(fx.PlanError, match=message):
        fx.report(analysis, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_only_an_analysis_is_reported(analysis, tmp_path):
    with pytest.raises(fx.PlanError, match="result of `analyze`"):
        fx.report(analysis.weightings["flexor"], tmp_path / "a.md")


def test_a_failed_write_keeps_the_earlier_file(analysis, tmp_path, monkeypatch):
    path = fx.report(analysis, tmp_path / "a.MD")
    earlier = path.read_bytes()

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(fx.PlanError, match="No space"):
        fx.report(analysis, path, title="New")
    assert path.read_bytes() == earlier
    assert list(tmp_path.iterdir()) == [path]


def test_the_largest_charts_give_way_to_keep_the_page_small(analysis, page, read, monkeypatch):
    monkeypatch.setattr(
        web_page, "_ROOM_FOR_CHARTS", sum(len(str(each)) for each in page.select(".fx-chart")) // 2
    )
    smaller = read.html(analysis)
    every = len(page.select(".fx-chart"))
    assert 0 < len(smaller.select(".fx-chart")) == every - len(smaller.select(".fx-omitted")) < every


def test_a_wide_analysis_is_cut_and_the_workbook_is_whole(analyze, read):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 550))).add_prefix("column ")
    names = list(data)
    data = data.assign(smoker=rng.choice(["a", "b"], 200), clinic=rng.choice(["x", "y"], 200))
    result = analyze(data, covariates=names[:250], outcomes=names[250:], methods=["flexor", "unweighted"])
    page = render(result, ".html").decode()
    assert len(page) < 2_000_000
    assert "The first 120 of 900 lines are shown" in page
    assert "The worst 50 of 250 covariates" in page
    assert "The results with each study left out are not in this report" in page
    sheets = read.xlsx(result)
    assert (len(sheets["Estimates"]), len(sheets["Balance"])) == (1800, 500)
