import io
import json
import warnings

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

import flexor_nb as fx
from flexor_nb._reporting.compose import compose
from flexor_nb._reporting.document import Callout, Chart, Items, Tabular, Text
from flexor_nb._reporting.report import render
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.summary import Summary

ROLES = {
    "study": "clinic",
    "group": "smoker",
    "covariates": ["age", "bmi", "education"],
    "outcomes": ["birthweight_g", "preterm"],
}


@pytest.fixture(scope="session")
def analyze():
    """The smoking analysis, or another, with these options changed."""

    def run(data=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fx.FlexorWarning)
            return fx.analyze(fx.load_example("smoking") if data is None else data, **ROLES | options)

    return run


@pytest.fixture(scope="session")
def analysis(analyze):
    return analyze()


@pytest.fixture
def words(monkeypatch):
    """`words(analysis)` is the text of each section, made without the charts, which are slow."""
    for name in ("forest", "flow", "balance", "ess", "correlations", "studies", "subgroups"):
        monkeypatch.setattr(charts, name, lambda summary: ())

    def of_block(block):
        if isinstance(block, Text):
            return [block.text]
        if isinstance(block, Chart):
            return [block.caption]
        if isinstance(block, Tabular):
            return [block.caption, *(" | ".join(row.cells) for row in block.rows), block.note]
        assert isinstance(block, Items | Callout)
        opening = [block.title, block.text] if isinstance(block, Callout) else []
        items = [each for item in block.items for each in (item, *item.under)]
        return [*opening, *(f"{item.lead} {item.text}".strip() for item in items)]

    def read(analysis, mask_below=None):
        return {
            section.anchor: "\n".join(line for block in section.blocks for line in of_block(block)).replace(
                "\xa0", " "
            )
            for section in compose(Summary(analysis, mask_below), None).sections
        }

    return read


class Read:
    """Each format, as a reader's program would open it."""

    @staticmethod
    def html(analysis, **options):
        return BeautifulSoup(render(analysis, ".html", **options), "html.parser")

    @staticmethod
    def chart_rows(page):
        specs = [json.loads(tag.string) for tag in page.select(".fx-chart script")]
        return [[row for rows in spec["datasets"].values() for row in rows] for spec in specs]

    @staticmethod
    def pdf(analysis, **options):
        return PdfReader(io.BytesIO(render(analysis, ".pdf", **options))).pages

    @staticmethod
    def xlsx(analysis, **options):
        return pd.read_excel(io.BytesIO(render(analysis, ".xlsx", **options)), sheet_name=None)

    @staticmethod
    def text(analysis, suffix, **options):
        return render(analysis, suffix, **options).decode("utf-8-sig")


@pytest.fixture(scope="session")
def read():
    return Read
