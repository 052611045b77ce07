import io
import pickle
import re
import struct
from itertools import pairwise
from xml.etree import ElementTree

import altair as alt
import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import flexor_nb as fx
from flexor_nb.plot._theme import FONT, GROUP_COLOURS, METHOD_COLOURS

plot = fx.plot


@pytest.fixture(scope="module")
def charts(result):
    one = result.estimates["flexor"]
    return plot.balance(one), plot.forest(one, outcomes=["preterm"]), plot.distribution(one, "education")


def own_chart():
    table = pd.DataFrame({"x": [1, 2], "kind": ["mine", "yours"]})
    return alt.Chart(table).mark_point().encode(x="x", color="kind")


def looks(picture):
    marks = picture.marks("point") + picture.marks("bar")
    return sorted((mark["aria-label"], mark.get("fill"), mark["d"]) for mark in marks)


def test_joined_charts_keep_their_marks_keys_and_theme(charts, drawn):
    balance, forest, bars = charts
    before = forest.to_dict()
    joined = (forest | bars) & balance
    assert isinstance(joined, alt.VConcatChart)
    assert isinstance(joined.vconcat[0], alt.HConcatChart)
    assert joined.to_dict(validate=True)["config"]["font"] == FONT
    assert looks(drawn(joined)) == sorted(mark for each in charts for mark in looks(drawn(each)))
    assert forest.to_dict() == before


@pytest.mark.filterwarnings("error")
def test_two_love_plots_and_a_users_chart_join_in_any_order(result, charts, drawn):
    balance, forest, _ = charts
    twice = balance | plot.balance(result.estimates["flexor"], measure="ks")
    twice &= own_chart()
    assert {"Balance between groups", "Kolmogorov–Smirnov distance", "yours"} <= set(drawn(twice).texts)
    for joined in (own_chart() | forest, alt.vconcat(own_chart(), forest)):
        colours = {mark["stroke"] for mark in drawn(joined).marks("point")}
        assert METHOD_COLOURS["flexor"] in colours and len(colours) == 3


def test_settings_reach_the_whole_and_survive_pickling(charts):
    joined = charts[1].configure_axis(labelFontSize=20) | charts[2]
    axis = pickle.loads(pickle.dumps(joined)).to_dict(validate=False)["config"]["axis"]
    assert (axis["labelFontSize"], axis["titleFontSize"]) == (20, 12)
    with pytest.raises(TypeError, match="another chart"):
        charts[1] | 3


def test_groups_named_as_javascripts_own_are_drawn_by_altair_too(smoking, capfd):
    data = smoking.replace({"smoker": {"yes": "constructor", "no": "__proto__"}})
    data = data.rename(columns={"age": "toString", "birthweight_g": "a\uffff"})
    result = fx.analyze(data, group="smoker", covariates=["toString"], outcomes=["a\uffff"], methods=["ic"])
    file = io.StringIO()
    (plot.cdf(result) & plot.balance(result) & plot.distribution(result, "education")).save(
        file, format="svg"
    )
    assert "ERROR" not in "".join(capfd.readouterr())
    assert len(re.findall("mark-line role-mark", file.getvalue())) == 2
    assert file.getvalue().count('aria-roledescription="bar"') == 2 * 2 * 3
    datasets = plot.balance(result).to_dict()["datasets"].values()
    assert {row["covariate"] for rows in datasets for row in rows} >= {"toString"}  # what a click gives


def test_each_format_has_the_same_size_in_print(charts, tmp_path):
    svg, pdf, png = (plot.save(charts[1], tmp_path / f"a.{end}") for end in ("svg", "PDF", "png"))
    (page,) = PdfReader(pdf).pages
    assert float(page.mediabox.width) == pytest.approx(170 / 25.4 * 72, abs=0.5)
    assert "FLEXOR" in page.extract_text() and not page.images
    assert ElementTree.parse(svg).getroot().get("width") == "482.00pt"
    finer = plot.save(charts[1], tmp_path / "b.png", dpi=600)
    for content, dpi in ((png.read_bytes(), 300), (finer.read_bytes(), 600)):
        assert struct.unpack_from(">I", content, content.index(b"pHYs") + 4)[0] == round(dpi / 0.0254)
        assert struct.unpack_from(">I", content, 16)[0] == pytest.approx(170 / 25.4 * dpi, abs=2)


def test_a_wide_figure_keeps_its_text_at_seven_points(tmp_path):
    root = ElementTree.parse(plot.save(own_chart().properties(width=1500), tmp_path / "a.svg")).getroot()
    assert 12 * float(root.get("width")[:-2]) / float(root.get("viewBox").split()[2]) == pytest.approx(
        7, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.tiff", {}, ".svg, .pdf or .png"),
        ("a.pdf", {"dpi": 600}, "no `dpi`"),
        ("a.png", {"dpi": 0}, "dpi"),
        ("a.png", {"dpi": 100_000}, "too large"),
        ("nowhere/a.svg", {}, "could not be written"),
    ],
)
def test_what_cannot_be_saved_is_explained(tmp_path, name, options, message):
    with pytest.raises(fx.PlanError, match=message):
        plot.save(own_chart(), tmp_path / name, **options)
    with pytest.raises(fx.PlanError, match="needs a chart"):
        plot.save(name, own_chart())
    assert list(tmp_path.iterdir()) == []


def test_a_character_that_no_font_has_is_named(tmp_path):
    with pytest.warns(fx.FlexorWarning, match="No font on this computer has \u0379"):
        plot.save(own_chart().properties(title="α \u0379"), tmp_path / "a.png")


def lightness(colour):
    """CIE L*, from 0 to 100."""
    channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return 116 * (linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16


@pytest.mark.parametrize("colours", [METHOD_COLOURS.values(), GROUP_COLOURS[:3]])
def test_the_methods_and_three_groups_differ_in_grey(colours):
    assert min(high - low for low, high in pairwise(sorted(map(lightness, colours)))) > 10
