"""Charts as specifications, pictures and script, all made without a network."""

import base64
import json
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import altair as alt
import vl_convert

from flexor_nb._files import write_whole
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.legible import storable
from flexor_nb._resources import shipped_folder
from flexor_nb.plot._text import without_spare_marks

Spec = dict[str, Any]
ChartOrSpec = alt.TopLevelMixin | Spec

_CONTAINER_WIDTH = 680
_altair_settings = threading.Lock()


@cache
def vegalite_version() -> str:
    """The oldest Vega-Lite in vl-convert that has all that Altair writes, or else its newest."""

    def number(version: str) -> tuple[int, ...]:
        return tuple(int(part) for part in version.lstrip("v").split(".")[:2])

    available = sorted(vl_convert.get_vegalite_versions(), key=number)
    return next((v for v in available if number(v) >= number(alt.SCHEMA_VERSION)), available[-1])


def to_spec(chart: ChartOrSpec) -> Spec:
    """The chart as strict JSON data with its tables inline, whatever the user has set Altair to do."""
    if not isinstance(chart, dict):
        with (
            _altair_settings,
            alt.data_transformers.enable("default", max_rows=None),
            alt.theme.enable("default"),
        ):
            chart = chart.to_dict(validate=False)  # validating takes longer than drawing
    return _drawable(json.loads(json.dumps(chart), parse_constant=lambda _: None))


def _drawable(part: Any) -> Any:
    """Without the characters that XML forbids: on meeting one, vl-convert ends the whole process."""
    if isinstance(part, dict):
        return {key: _drawable(value) for key, value in part.items()}
    if isinstance(part, list):
        return list(map(_drawable, part))
    return storable(part) if isinstance(part, str) else part


def fixed_width(spec: Spec) -> Spec:
    """With a width of its own, if it took its container's. Pictures have none, and JupyterLab's is 0."""
    if spec.get("width") != "container":
        return spec
    return {"autosize": {"type": "fit-x", "contains": "padding"}, **spec, "width": _CONTAINER_WIDTH}


def to_svg(chart: ChartOrSpec) -> str:
    """The chart as a vector picture."""
    spec = to_spec(chart)
    if loads_files(spec):
        raise PlanError(
            "This chart loads data or images from an address, so it cannot be drawn offline. "
            "Give the chart a DataFrame instead."
        )
    svg = vl_convert.vegalite_to_svg(fixed_width(spec), vl_version=vegalite_version(), allowed_base_urls=[])
    return without_spare_marks(svg)


def to_png(chart: ChartOrSpec, scale: float = 2) -> bytes:
    """The chart as a bitmap, with `scale` pixels for each of the screen's."""
    return vl_convert.svg_to_png(to_svg(chart), scale=scale)


def loads_files(part: Any) -> bool:
    """Whether a specification names a file or address to load. Columns called "url" don't count."""
    if isinstance(part, list):
        return any(loads_files(item) for item in part)
    if not isinstance(part, dict):
        return False
    if "url" in part and not str(part["url"]).startswith("data:"):
        return True
    return any(loads_files(value) for key, value in part.items() if key not in ("datasets", "values"))


def describe(spec: Spec) -> str:
    """A text alternative: the chart's description, or else its title."""
    title = spec.get("title")
    if isinstance(title, dict):
        title = title.get("text")
    if isinstance(title, list):
        title = " ".join(title)
    return spec.get("description") or (title if isinstance(title, str) else "") or "Chart"


@cache
def javascript_bundle() -> str:
    """A JavaScript module of 0.9 MB that defines `flexorVegaEmbed`.

    Making it takes seconds, so the build does. Failing that, it is kept as Python keeps bytecode.
    """
    folder = shipped_folder("templates") / "vega"
    kept = folder / f"lite-{vegalite_version()}.js"
    try:
        bundle = kept.read_bytes().decode()
    except OSError:
        entry = (folder / "entry.js").read_text(encoding="utf-8")
        bundle = vl_convert.javascript_bundle(entry, vl_version=vegalite_version())
        with suppress(PlanError):  # the folder may be read-only
            write_whole(kept, bundle.encode())
    return bundle.replace("</script", r"<\/script")


@dataclass(frozen=True)
class Figure:
    """A chart ready for the `figure` macro of templates/charts.html.j2."""

    image_uri: str
    description: str
    script_json: str


def to_figure(chart: ChartOrSpec) -> Figure:
    """The chart's picture, and its specification in a form that no label can break out of."""
    spec = fixed_width(to_spec(chart))
    # As an image and not inline, because the ids of clip paths and gradients repeat between charts.
    image = base64.b64encode(to_svg(spec).encode()).decode()
    return Figure(
        image_uri=f"data:image/svg+xml;base64,{image}",
        description=describe(spec),
        script_json=json.dumps(spec, separators=(",", ":")).replace("<", r"\u003c"),
    )
