"""A widget that shows an Altair chart without a network."""

from pathlib import Path
from typing import Any

import anywidget
import traitlets

from flexor_nb._resources import shipped_folder
from flexor_nb.plot._render import ChartOrSpec, javascript_bundle, to_spec
from flexor_nb.plot._theme import IN_DARK_THEME


class ChartView(anywidget.AnyWidget):
    """Shows one chart at a time, and mirrors one of its selections in `selected`.

    `selection` names a selection of the chart, such as
    `alt.selection_point(name="pick", fields=["covariate"])`. After a click, `selected` is
    `{"covariate": ["age"]}`; with nothing picked it is `{}`. Follow it with `observe`. It always
    tells what is on screen, so a new chart empties it unless that chart's selection has a `value`.

    The first chart on a page waits for the kernel to send the drawing code, so keep the kernel free.
    """

    _esm = "".join(
        path.read_text(encoding="utf-8")
        for path in (shipped_folder("templates") / "narrow.js", Path(__file__).with_suffix(".js"))
    )
    _css = """
        .fx-chart-view { flex: 1 1 auto; min-width: 0; overflow-x: auto; }
        .fx-chart-view svg { display: block; }
        .fx-chart-view > p { color: var(--jp-ui-font-color2); }
    """

    spec = traitlets.Dict().tag(sync=True)
    selection = traitlets.Unicode().tag(sync=True)
    selected = traitlets.Dict().tag(sync=True)
    _dark_colours = traitlets.Dict(IN_DARK_THEME).tag(sync=True)

    def __init__(self, chart: ChartOrSpec | None = None, *, selection: str = "", **traits: Any) -> None:
        super().__init__(selection=selection, **traits)
        self.on_msg(self._send_bundle)
        self.show(chart)

    def show(self, chart: ChartOrSpec | None) -> None:
        """Replace the chart, or with None remove it. The old one stays until the new one is drawn."""
        spec = {} if chart is None else to_spec(chart)
        names = [parameter["name"] for parameter in spec.get("params", ())]
        if spec and self.selection and self.selection not in names:
            raise ValueError(f"The chart has no selection named {self.selection!r}; it has {names}.")
        self.spec = spec

    def _send_bundle(self, _widget: Any, request: Any, _buffers: Any) -> None:
        if request == {"kind": "bundle"}:
            self.send(request, buffers=[javascript_bundle().encode()])
