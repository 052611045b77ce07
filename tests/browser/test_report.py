import pytest
from playwright.sync_api import expect

import flexor_nb as fx

OUTCOME = "</script><img src=x onerror=alert(1)> weight"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    data = fx.load_example("smoking").rename(
        columns={"birthweight_g": OUTCOME, "bmi": "body.mass.index." * 5}
    )
    covariates = ["age", "body.mass.index." * 5]
    result = fx.analyze(
        data, study="clinic", group="smoker", covariates=covariates, outcomes=[OUTCOME, "preterm"]
    )
    path = fx.report(result, tmp_path_factory.mktemp("report") / "report.html")
    assert path.stat().st_size < 3_000_000
    return path.as_uri()


def test_charts_are_interactive_with_no_network(page, address):
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto(address)
    charts = page.locator(".fx-chart").count()
    assert charts >= 4
    expect(page.locator(".fx-live svg")).to_have_count(charts)
    page.locator("#answer .fx-live .mark-symbol.role-mark path").first.hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text(OUTCOME)
    assert faults == []

    page.emulate_media(media="print")
    expect(page.locator(".fx-chart > img:visible")).to_have_count(charts)
    expect(page.locator(".fx-live:visible")).to_have_count(0)


def test_it_is_readable_on_a_phone_with_no_javascript(new_page, address):
    page = new_page(java_script_enabled=False, viewport={"width": 375, "height": 700})
    page.goto(address)
    expect(page.locator(".fx-callout-title")).to_contain_text("Verdict")
    pictures = page.locator(".fx-chart > img:visible")
    assert pictures.count() == page.locator(".fx-chart").count() >= 4
    assert pictures.evaluate_all("all => all.every(each => each.naturalWidth > 300 && each.alt.length > 40)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    links = page.locator("nav a")
    assert links.all_inner_texts() == page.locator("main h2").all_inner_texts()
    links.get_by_text("Methods", exact=True).click()
    expect(page.locator("#methods h2")).to_be_in_viewport()


SMALLEST_TEXT = """svg => Math.min(...[...svg.querySelectorAll("text")].map(
    text => parseFloat(text.getAttribute("font-size")) * svg.getScreenCTM().a))"""


def test_charts_are_legible_and_none_is_cut_off_in_silence_on_a_phone(new_page, address):
    """A forest plot that has lost its zero line reads as a clear effect."""
    page = new_page(viewport={"width": 420, "height": 700})
    page.goto(address)
    charts = page.locator(".fx-live svg")
    expect(charts).to_have_count(page.locator(".fx-chart").count())
    assert min(each.evaluate(SMALLEST_TEXT) for each in charts.all()) > 8.5
    whole = page.locator(".fx-chart:not(.fx-scrolls) .fx-live svg")
    assert max(whole.evaluate_all("all => all.map(each => each.getBoundingClientRect().right)")) <= 420
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    expect(page.locator(":is(#answer, #balance, #weights, #studies) .fx-scrolls")).to_have_count(0)

    page.set_viewport_size({"width": 1000, "height": 700})
    page.wait_for_function("() => document.querySelector('#weights svg').getAttribute('width') > 600")
