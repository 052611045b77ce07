import base64

from playwright.sync_api import expect

CHARTS = """
import altair as alt, ipywidgets as widgets, pandas as pd
import flexor_nb as fx, flexor_nb.plot
from flexor_nb._widgets.elements.chart import ChartView
from flexor_nb.plot._theme import group_scale
from flexor_nb.plot._output.themed import themed

def love(title, covariates=("age", "<b>bmi</b>", "education")):
    methods = ["flexor", "unweighted"]
    table = pd.DataFrame(
        [(name, method, 0.02 + 0.1 * i * (row + 1))
         for row, name in enumerate(covariates) for i, method in enumerate(methods)],
        columns=["covariate", "method", "gap"],
    )
    chart = alt.Chart(table, title=title, width="container").mark_point().encode(
        x="gap", y="covariate", color=alt.Color("method", scale=group_scale(methods)), tooltip="covariate"
    )
    return themed(chart.add_params(alt.selection_point(name="pick", fields=["covariate"])))
"""

TWO_VIEWS = """
class CountingView(ChartView):
    def _send_bundle(self, *message):
        asked.value += "asked;"
        super()._send_bundle(*message)

asked, picks = widgets.Label(), widgets.Label()
left, right = (CountingView(love(title), selection="pick") for title in ("Left", "Right"))
hidden = CountingView(love("Hidden"))

def show_picks(change):
    picks.value = f"left {left.selected} right {right.selected}"

def replace_often(button):
    for number in range(1, 6):
        left.show(love(f"Version {number}", ["parity"]))

left.observe(show_picks, "selected")
right.observe(show_picks, "selected")
replace = widgets.Button(description="Replace")
replace.on_click(replace_often)
tabs = widgets.Tab([widgets.VBox([left, right]), hidden], titles=["First", "Second"])
widgets.VBox([tabs, replace, picks, asked])
"""


def view(page, title):
    return page.locator(".fx-chart-view", has_text=title)


def points(chart):
    return chart.locator(".mark-symbol.role-mark path")


def check_two_views(page):
    expect(points(view(page, "Left"))).to_have_count(6)
    points(view(page, "Left")).nth(3).click()
    expect(page.get_by_text("left {'covariate': ['<b>bmi</b>']} right {}")).to_be_visible()
    points(view(page, "Right")).nth(1).click()
    expect(
        page.get_by_text("left {'covariate': ['<b>bmi</b>']} right {'covariate': ['age']}")
    ).to_be_visible()

    page.get_by_role("button", name="Replace", exact=True).click()
    expect(points(view(page, "Version 5"))).to_have_count(2)
    expect(page.get_by_text("left {} right {'covariate': ['age']}")).to_be_visible()

    page.get_by_role("tab", name="Second").click()
    hidden = view(page, "Hidden")
    expect(points(hidden)).to_have_count(6)
    assert abs(hidden.locator("svg").bounding_box()["width"] - hidden.bounding_box()["width"]) < 3
    expect(page.get_by_text("asked;", exact=True)).to_be_visible()


def test_charts_in_jupyterlab(lab, page):
    lab.open(CHARTS, "fx.plot.offline()\nlove('Plain output')", TWO_VIEWS)

    points(lab.output(1)).nth(3).hover()
    expect(page.locator("#vg-tooltip-element")).to_contain_text("<b>bmi</b>")
    (output,) = lab.save().cells[1].outputs
    assert base64.b64decode(output.data["image/png"]).startswith(b"\x89PNG")

    check_two_views(page)

    title = view(page, "Hidden").locator(".role-title-text text")
    expect(title).to_have_attribute("fill", "#1f2933")
    lab.set_theme("Dark")
    expect(title).to_have_attribute("fill", "#e6e9ed")


def test_charts_in_voila(voila):
    page = voila(CHARTS, TWO_VIEWS, theme="dark")
    check_two_views(page)
    title = view(page, "Hidden").locator(".role-title-text text")
    expect(title).to_have_attribute("fill", "#e6e9ed")

    # VS Code says its theme by a class of its own.
    page.evaluate("delete document.body.dataset.jpThemeLight; document.body.classList.remove('theme-dark')")
    expect(title).to_have_attribute("fill", "#1f2933")
    page.evaluate("document.body.classList.add('vscode-dark')")
    expect(title).to_have_attribute("fill", "#e6e9ed")
