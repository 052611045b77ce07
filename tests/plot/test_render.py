import json
import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import altair as alt
import pandas as pd
import pytest

from flexor_nb._messages.errors import PlanError
from flexor_nb.plot import _render, offline
from flexor_nb.plot._output.themed import themed
from flexor_nb.plot._render import to_figure, to_png, to_spec, to_svg
from flexor_nb.plot._theme import METHOD_COLOURS, group_scale, method_colours

LABELS = ["</script><!--", "{{ 7*7 }}", "a & b"]


def bars(**properties):
    table = pd.DataFrame({"url": LABELS, "value": [1.0, 2.0, 3.0]})
    return alt.Chart(table, title="Three bars", **properties).mark_bar().encode(x="value", y="url")


def test_the_theme_changes_neither_the_chart_given_nor_other_charts():
    chart = bars()
    before = chart.to_dict()
    changed = themed(chart).configure_axis(labelFontSize=30)
    assert changed.to_dict()["config"]["axis"]["labelFontSize"] == 30
    assert themed(chart).to_dict()["config"]["axis"]["labelFontSize"] == 12
    assert chart.to_dict() == before


def test_a_method_keeps_its_colour_whatever_stands_beside_it():
    together = method_colours(["unweighted", "target: clinic A", "flexor"])
    for name, colour in together.items():
        assert method_colours([name]) == {name: colour}
    assert together["flexor"] == METHOD_COLOURS["flexor"]


def test_five_further_methods_all_differ_and_more_still_get_a_colour():
    names = [*METHOD_COLOURS, *(f"tilt {number}" for number in range(5))]
    assert len(set(method_colours(names).values())) == 9
    assert method_colours(names) == method_colours(reversed(names))
    assert len(method_colours(str(number) for number in range(20))) == 20


def test_groups_are_coloured_by_position():
    assert group_scale(["yes", "no"]).range == group_scale(list("abcdefghijkl")).range[:2]


def test_a_spec_is_strict_json_whatever_altair_is_set_to():
    many = alt.Chart(pd.DataFrame({"x": range(6000)})).mark_tick().encode(x="x")
    with alt.data_transformers.enable("json"), alt.theme.enable("dark"):
        spec = to_spec(many)
        assert (alt.data_transformers.active, alt.theme.active) == ("json", "dark")
    assert [len(rows) for rows in spec["datasets"].values()] == [6000]
    assert "usermeta" not in spec
    assert to_spec({"values": [float("nan"), float("inf")]}) == {"values": [None, None]}


@pytest.mark.parametrize(("altair", "expected"), [("v5.20.1", "5.20"), ("v5.9.0", "5.20"), ("v7.0.0", "6.4")])
def test_vegalite_versions_are_matched(monkeypatch, altair, expected):
    monkeypatch.setattr(alt, "SCHEMA_VERSION", altair)
    monkeypatch.setattr(_render.vl_convert, "get_vegalite_versions", lambda: ["5.8", "5.20", "6.1", "6.4"])
    assert _render.vegalite_version.__wrapped__() == expected


def test_pictures_keep_labels_as_text_and_have_a_size_without_a_container():
    chart = themed(bars(width="container"))
    svg = ElementTree.fromstring(to_svg(chart))
    assert set(LABELS) <= set(svg.itertext())
    assert svg.get("width") == "680"
    assert struct.unpack_from(">I", to_png(chart), 16) == (1360,)


def test_a_figure_is_safe_inside_a_script_tag():
    figure = to_figure(bars())
    assert "<" not in figure.script_json
    assert json.loads(figure.script_json) == to_spec(bars())
    assert figure.description == "Three bars"


def test_nothing_is_fetched():
    requests = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/file"
        images = alt.Chart(pd.DataFrame({"picture": [address]})).mark_image().encode(url="picture")
        try:
            for chart in (alt.Chart(address).mark_point(), images):
                with pytest.raises(PlanError, match="DataFrame"):
                    to_png(chart)
        finally:
            server.shutdown()
    assert requests == []


def test_offline_gives_jupyterlab_a_chart_and_other_viewers_a_picture():
    with alt.renderers.enable("default"):
        offline()
        data, metadata = bars(width="container")._repr_mimebundle_()
        with pytest.warns(UserWarning, match="No picture"):
            from_file, _ = alt.Chart("table.csv").mark_point()._repr_mimebundle_()
    assert set(data) == {"application/vnd.vegalite.v5+json", "image/png", "text/plain"}
    assert metadata["image/png"] == {"width": 680}
    assert set(from_file) == set(data) - {"image/png"}


def test_a_control_character_in_a_label_does_not_end_the_process():
    chart = alt.Chart(alt.Data(values=[{"label": "a\x01"}])).mark_text().encode(text="label:N")
    assert "a\ufffd" in to_svg(chart)


def test_the_script_is_bundled_once_and_a_folder_that_cannot_keep_it_is_no_error(tmp_path, monkeypatch):
    (tmp_path / "vega").mkdir()
    (tmp_path / "vega" / "entry.js").write_text("entry")
    made = []
    monkeypatch.setattr(_render, "shipped_folder", lambda _: tmp_path)
    monkeypatch.setattr(
        _render.vl_convert, "javascript_bundle", lambda _, vl_version: made.append(vl_version) or "é</script>"
    )
    (tmp_path / "vega" / "lite-2.0.js").mkdir()  # neither read nor replaced
    for version in ("1.0", "1.0", "2.0", "2.0"):
        monkeypatch.setattr(_render, "vegalite_version", version.__str__)
        assert _render.javascript_bundle.__wrapped__() == r"é<\/script>"
    assert made == ["1.0", "2.0", "2.0"]
