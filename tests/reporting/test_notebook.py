import base64
import json

import altair as alt
import ipywidgets
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markupsafe import Markup
from nbconvert import get_exporter
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell
from traitlets.config import Config

from flexor_nb._widgets.elements import snapshot
from flexor_nb._widgets.elements.chart import ChartView

LABEL = '</script><b>{{ 7*7 }} })({"'
WIDGET = "application/vnd.jupyter.widget-view+json"


@pytest.fixture
def export(tmp_path):
    def run(*cells, **settings):
        cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        exporter = get_exporter("flexor")(config=Config(settings))
        resources = {"metadata": {"path": str(tmp_path), "name": "my <notebook>"}}
        page, _ = exporter.from_notebook_node(new_notebook(cells=cells), resources)
        return BeautifulSoup(page, "html.parser")

    return run


def showing(*bundles):
    return new_code_cell("show()", outputs=[new_output("display_data", data) for data in bundles])


def texts(page, selector):
    return [tag.get_text() for tag in page.select(selector)]


def bars():
    table = pd.DataFrame({"group": [LABEL], "mean": [1]})
    return alt.Chart(table, title=LABEL).mark_bar().encode(x="mean", y="group")


def test_title_and_contents_come_from_the_headings(export):
    page = export("# A *trial*\n## Main results\n### By `<b>`\n#### Deep", "## Main results")
    assert texts(page, "title, h1") == ["A trial", "A trial"]
    assert texts(page, "nav a") == ["Main results", "By <b>", "Main results"]
    assert [link["href"] for link in page.select("nav .fx-level-1 a")] == ["#Main-results", "#Main-results-2"]
    assert [tag["id"] for tag in page.select("h2")] == ["Main-results", "Main-results-2"]


def test_a_plain_notebook_takes_its_file_name_and_carries_no_script(export):
    page = export("Only prose.")
    assert texts(page, "title, h1") == ["my <notebook>", "my <notebook>"]
    assert page.select("nav, script") == []


def test_formulas_become_mathml(export, caplog):
    page = export(
        r"Inline $a<b$, $\text{<b>&}$ and `$code$`.",
        r"$$\frac{1}{n}$$",
        r"\begin{equation}\beta\end{equation}",
        r"$$\begin{aligned} x &= 1 \\ y &= 2 \end{aligned}$$",
        showing({"text/latex": r"$\displaystyle \alpha$"}),
    )
    assert texts(page, "math") == ["a<b", "<b>&", "1n", "β", "x=1y=2", "α"]
    assert texts(page, "mtr") == ["x=1", "y=2"]
    assert texts(page, "main code, main b") == ["$code$"]
    assert caplog.messages == []


@pytest.mark.parametrize("latex", [r"\nosuchcommand x", r"\left( x^"])
def test_a_formula_that_cannot_be_read_is_shown_as_typed(export, caplog, latex):
    assert texts(export(f"${latex}$"), ".fx-formula") == [latex]
    assert "could not be typeset" in caplog.text


def test_images_are_embedded_or_said_to_be_missing(export, tmp_path, caplog):
    (tmp_path / "my plot.png").write_bytes(b"file")
    (tmp_path / "notes.txt").write_text("private")
    pasted = new_markdown_cell("![](attachment:a.png)", attachments={"a.png": {"image/png": "cGFzdGVk"}})
    page = export(
        '![](my%20plot.png) <img src="my plot.png">',
        pasted,
        showing({"image/png": "b3V0cHV0\n"}, {"image/svg+xml": "<svg/>"}),
        "![](http://localhost/a.png) ![](gone.png) ![](notes.txt) ![](attachment:gone.png)",
    )
    contents = [base64.b64decode(image["src"].partition(",")[2]) for image in page.select("img")]
    assert contents == [b"file", b"file", b"pasted", b"output", b"<svg/>"]
    assert len(page.select(".fx-omitted")) == len(caplog.messages) == 4


def test_printed_text_stays_text(export):
    outputs = [
        new_output("stream", name="stdout", text=f"10%\r\x1b[1m{LABEL}\x1b[0m\n"),
        new_output("stream", name="stderr", text=LABEL),
        new_output("execute_result", {"text/plain": LABEL}, execution_count=1),
        new_output("error", ename="DataError", evalue=LABEL, traceback=[]),
    ]
    page = export(new_code_cell(LABEL, outputs=outputs), new_raw_cell(LABEL))
    assert [text.strip() for text in texts(page, "pre")] == [LABEL] * 4 + [f"DataError: {LABEL}", LABEL]
    assert len(page.select("details.fx-code:not([open])")) == 1


def test_neighbouring_code_cells_share_a_fold(export):
    page = export(new_code_cell("a"), new_code_cell("b"), "Prose", new_code_cell("c"))
    assert [texts(fold, "pre") for fold in page.select("details")] == [["a\n", "b\n"], ["c\n"]]


def test_charts_of_altairs_renderers_are_drawn_from_one_bundle(export):
    with alt.renderers.enable("default"):
        default = bars()._repr_mimebundle_()
    page = export(showing(default, {"application/vnd.vegalite.v6+json": bars().to_dict()}))
    assert [image["alt"] for image in page.select(".fx-chart img")] == [LABEL, LABEL]
    assert [json.loads(tag.string) for tag in page.select(".fx-chart script")] == [bars().to_dict()] * 2
    assert str(page).count("globalThis.flexorVegaEmbed") == 1
    assert "cdn.jsdelivr.net" not in str(page.main)


def test_what_cannot_be_shown_leaves_a_note(export, caplog):
    vegalite = "application/vnd.vegalite.v5+json"
    page = export(
        showing(
            {vegalite: {"data": {"url": "table.csv"}, "mark": "point"}},
            {vegalite: {"mark": "no such mark"}},
            {WIDGET: {"model_id": "a"}, "text/plain": "IntSlider()"},
            {WIDGET: {"model_id": "b"}, "text/plain": "  0%|   | 0/500"},
            {"text/html": '<script src="http://localhost/library.js"></script>'},
        )
    )
    assert texts(page, ".fx-omitted") == caplog.messages
    assert len(caplog.messages) == 4


def test_nbconverts_options_for_leaving_things_out_apply(export):
    secret = showing({"text/plain": "secret"})
    secret.metadata.tags = ["hide"]
    page = export(
        secret,
        showing({"text/plain": "kept"}),
        TemplateExporter={"exclude_input": True},
        TagRemovePreprocessor={"remove_cell_tags": ["hide"]},
    )
    assert texts(page, "pre") == ["kept"]


def test_a_template_can_extend_ours(export, tmp_path):
    template = tmp_path / "mine.html.j2"
    template.write_text('{% extends "index.html.j2" %}{% block logo %}<p id="logo">Unit</p>{% endblock %}')
    page = export("# Title\nProse", TemplateExporter={"template_file": str(template)})
    assert texts(page, "#logo, h1, main p") == ["Unit", "Title", "Prose"]


def test_a_snapshot_stands_in_for_its_widget(export, monkeypatch):
    shown = []
    monkeypatch.setattr(snapshot, "display", lambda data, **_: shown.append(data))
    writer = snapshot.Snapshot()
    writer.update([LABEL, Markup("<h3>Estimates</h3>")])
    assert shown == []
    writer.display_with(ipywidgets.VBox())
    page = export(showing(*shown))
    assert texts(page, ".fx-snapshot .fx-output > *") == [LABEL, "Estimates"]
    assert page.select(".fx-omitted") == []

    writer.update(["Newer"])
    page = export(showing(shown[0], shown[2]), showing(shown[0], shown[1]))
    assert texts(page, ".fx-snapshot .fx-output > *") == ["Newer", "Newer"]

    writer.update([])
    (note,) = texts(export(showing(shown[0], shown[-1])), ".fx-omitted")
    assert "no results" in note


def test_a_chart_view_refuses_a_selection_that_its_chart_lacks():
    with pytest.raises(ValueError, match="no selection named 'pick'"):
        ChartView(bars(), selection="pick")
