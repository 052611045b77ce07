import subprocess
import sys

from nbformat.v4 import new_markdown_cell
from playwright.sync_api import expect

LABEL = "</script><b>{{ 7*7 }}"

PROSE = r"""# Smoking and birth weight

The effective sample size is $\left(\sum_i w_i\right)^2 / \sum_i w_i^2$.

## Results
"""

CHARTS = f"""
import threading
import altair as alt, ipywidgets as widgets, pandas as pd
import flexor_nb as fx, flexor_nb.plot
from flexor_nb._widgets.elements.snapshot import Snapshot
from flexor_nb.plot._output.themed import themed

table = pd.DataFrame({{"group": [{LABEL!r}, "no"], "mean": [3150, 3410]}})

def bars(title):
    return themed(alt.Chart(table, title=title).mark_bar().encode(x="mean", y="group", tooltip="group"))
"""

STAND_IN = """
class StandIn(widgets.VBox):
    def __init__(self):
        self.runs, self.snapshot = 0, Snapshot()
        self.status, button = widgets.Label(), widgets.Button(description="Estimate")
        button.on_click(lambda _: threading.Thread(target=self.run).start())
        super().__init__([self.snapshot.notice, button, self.status])

    def run(self):
        self.runs += 1
        self.snapshot.update([f"Results of run {self.runs}", table, bars(f"Chart of run {self.runs}")])
        self.status.value = f"Finished {self.runs}"

    def _ipython_display_(self):
        self.snapshot.display_with(self)

StandIn()
"""


def test_a_notebook_saved_from_jupyterlab_exports_to_one_offline_page(lab, page, new_page):
    lab.open(new_markdown_cell(PROSE), CHARTS, STAND_IN, "fx.plot.offline()\nbars('Offline chart')")
    button = page.get_by_role("button", name="Estimate")
    for run in (1, 2):
        button.click()
        expect(page.get_by_text(f"Finished {run}")).to_be_visible()
    expect(button).to_be_focused()
    assert lab.output(2).inner_text().split() == ["Estimate", "Finished", "2"]
    assert "widgets" not in lab.save().metadata
    page.reload()
    expect(page.get_by_text("would show earlier results")).to_be_visible()

    subprocess.run([sys.executable, "-m", "nbconvert", "--to", "flexor", lab.path], check=True)
    exported = lab.path.with_suffix(".html")
    assert exported.stat().st_size < 1_200_000

    reader = new_page()
    errors = []
    reader.on("pageerror", lambda error: errors.append(error))
    reader.on("console", lambda message: message.type == "error" and errors.append(message.text))
    reader.goto(exported.as_uri())
    expect(reader.locator(".fx-live svg")).to_have_count(2)
    snapshot = reader.locator(".fx-snapshot")
    for text in ("Results of run 2", "Chart of run 2", "3410"):
        expect(snapshot).to_contain_text(text)
    expect(reader.locator(".fx-omitted")).to_have_count(0)
    snapshot.locator(".mark-rect path").first.hover()
    expect(reader.locator("#vg-tooltip-element")).to_contain_text(LABEL)
    assert reader.locator("math msubsup").last.bounding_box()["height"] > 0
    code = reader.locator(".fx-code").first
    expect(code.locator("pre").first).to_be_hidden()
    code.get_by_text("Code", exact=True).click()
    expect(code.locator("pre").first).to_be_visible()
    reader.emulate_media(media="print")
    expect(reader.get_by_alt_text("Offline chart")).to_be_visible()
    expect(reader.locator(".fx-live").first).to_be_hidden()
    assert errors == []

    phone = new_page(java_script_enabled=False, viewport={"width": 375, "height": 700})
    phone.goto(exported.as_uri())
    for title in ("Chart of run 2", "Offline chart"):
        assert 300 < phone.get_by_alt_text(title).bounding_box()["width"] < 375
    assert phone.evaluate("document.documentElement.scrollWidth") == 375
    phone.get_by_role("link", name="Results").click()
    expect(phone.locator("h2:target")).to_have_text("Results")
