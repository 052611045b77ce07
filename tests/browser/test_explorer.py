"""The explorer in real JupyterLab and Voilà, used as a person would."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import flexor_nb as fx

START = "import flexor_nb as fx\ndata = fx.load_example('smoking')\n"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def open_tab(within, name):
    tab = within.get_by_role("tab", name=name, exact=True)
    tab.click()
    expect(tab).to_have_attribute("aria-selected", "true")


def fill(within, label, text):
    within.get_by_label(label, exact=True).fill(text)
    within.get_by_label(label, exact=True).press("Enter")


def chart(within, title):
    return within.locator(".fx-figure-frame:not(.fx-stale) svg").filter(has_text=title)


def download(page, name):
    # VS Code's notebooks save only the links whose clicks they see here.
    page.evaluate(
        "() => { document.body.onclick = (event) => { document.body.dataset.saved = event.target.download } }"
    )
    with page.expect_download() as started:
        button(page, name).click()
    expect(page.locator("body")).to_have_attribute("data-saved", started.value.suggested_filename)
    return started.value.path()


@pytest.fixture(params=["lab", "voila"])
def explorer(request, page):
    cell = START + "fx.explore(data)"
    if request.param == "lab":
        request.getfixturevalue("lab").open(cell)
    else:
        request.getfixturevalue("voila")(cell)
    return page.locator(".fx-explorer")


def test_from_raw_columns_to_a_report(explorer, page):
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    status = explorer.locator(".fx-status")

    # A wrong choice of group leaves cells empty. It is explained, and the other choices survive it.
    for name in ("age as covariate", "education as covariate", "birthweight_g as outcome"):
        button(explorer, name).click()
    explorer.get_by_label("Group", exact=True).select_option(label="birth_outcome")
    expect(explorer.locator("mark").first).to_have_text("empty")
    open_tab(explorer, "Check")
    expect(status).to_contain_text("Every study needs rows of every group")
    button(explorer, "Go to Columns").click()
    explorer.get_by_label("Group", exact=True).select_option(label="smoker")

    button(explorer, "Next: Population").click()
    expect(chart(explorer, "Shares of").locator(".mark-rect path").first).to_be_visible()

    button(explorer, "Next: Check").click()
    expect(explorer.get_by_role("heading", name="Verdict: sound")).to_be_visible()
    chart(explorer, "Balance between").locator(".role-mark [aria-label*='Covariate: age']").last.click()
    expect(chart(explorer, "Distribution of age")).to_be_visible()
    explorer.get_by_text("Move a share").click()
    explorer.get_by_label("Share of group yes").fill("30")
    data = fx.load_example("smoking")
    plan = fx.recommend(
        data,
        study="clinic",
        group="smoker",
        covariates=["age", "education"],
        outcomes=["birthweight_g"],
        group_shares={"no": 0.7, "yes": 0.3},
    )
    expected = fx.analyze(data, plan)
    expect(explorer.locator(".fx-tile strong").first).to_have_text(
        f"{expected.weightings['flexor'].ess:,.1f}"
    )
    expect(status).to_have_attribute("data-state", "ready")
    expect(chart(explorer, "Distribution of age")).to_be_visible()
    for view, title in {
        "Effective size": "Effective sample",
        "Weights": "eight",
        "Overlap": "verlap",
    }.items():
        button(explorer, view).click()
        expect(chart(explorer, title)).to_be_visible()

    button(explorer, "Next: Estimates").click()
    expect(chart(explorer, "Comparisons")).to_be_visible()
    explorer.locator("summary", has_text="Intervals").click()
    explorer.get_by_label("Kind of interval").select_option(label="Bootstrap")
    expect(explorer.locator(".fx-figure-frame.fx-stale")).to_be_visible()
    fill(explorer, "Replicates", "100000")
    button(explorer, "Run the bootstrap").click()
    expect(status).to_contain_text(re.compile(r"[1-9]\d* of 100,000"))
    button(explorer, "Cancel").click()
    expect(status).to_contain_text("Cancelled")
    explorer.get_by_label("Kind of interval").select_option(label="Automatic")
    expect(chart(explorer, "Comparisons")).to_be_visible()
    on_screen = explorer.locator("tbody tr").first.locator("td").nth(5).inner_text()

    button(explorer, "Next: Share").click()
    names = {"data": data}
    exec(explorer.get_by_label("Python code").inner_text(), names)
    assert names["result"].plan == plan
    assert on_screen in repr(names["result"])
    numbers = ["estimate", "conf_low", "conf_high"]
    pd.testing.assert_frame_equal(pd.read_csv(download(page, "CSV"))[numbers], names["result"].table[numbers])
    assert on_screen in download(page, "Download the report").read_text(encoding="utf-8").replace("\xa0", " ")
    assert errors == []


def test_two_explorers_the_keyboard_and_the_saved_notebook(lab, page):
    page.set_viewport_size({"width": 800, "height": 900})
    lab.open(
        START + "data['clinic'] = data['clinic'].replace('NY', '<b>NY</b>')\n"
        "plan = fx.Plan(study='clinic', group='smoker', covariates=['age'], outcomes=['birthweight_g'])\n"
        "one = fx.explore(data, plan)\none",
        "two = fx.explore(data)\ntwo",
        "print(one.plan.group_shares, two.plan.covariates, one.result is not None, two.result)",
    )
    one, two = (lab.output(cell).locator(".fx-explorer") for cell in (0, 1))
    expect(two.get_by_role("rowheader", name="<b>NY</b>")).to_be_visible()

    # "d d" would delete the cell, if JupyterLab got the keys.
    button(two, "arm as covariate").focus()
    for key in ("d", "d", "ArrowDown", "Space"):
        page.keyboard.press(key)
    expect(button(two, "age as covariate")).to_have_attribute("aria-pressed", "true")
    expect(button(two, "age as covariate")).to_be_focused()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    expect(button(two, "arm as covariate")).to_have_attribute("aria-pressed", "true")
    two.get_by_label("Search the columns").press_sequentially("previous")
    expect(two.get_by_role("table", name="Columns").get_by_role("rowheader")).to_have_text(
        ["previous_pregnancy"]
    )

    one.get_by_role("tab", name="Check").focus()
    page.keyboard.press("ArrowLeft")
    population = one.get_by_role("tabpanel", name="Population")
    population.get_by_label("Share of group yes").press("ArrowRight")
    expect(population.get_by_label("Percentage of group no")).to_have_value("87")
    fill(population, "Percentage of study KY", "20")
    expect(population.get_by_label("Rule for study KY")).to_have_value("fixed")
    expect(chart(one, "<b>NY</b>")).to_be_visible()
    assert one.evaluate("root => root.scrollWidth <= root.clientWidth")
    one.get_by_role("tab", name="Population").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    expect(chart(one, "Comparisons")).to_be_visible()

    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 2")
    lab.command("notebook:run-cell")
    expect(lab.output(2)).to_contain_text("{'no': 0.87, 'yes': 0.13} ('age', 'arm') True None")
    assert "Comparisons by" in str(lab.save().cells[0].outputs[1])
