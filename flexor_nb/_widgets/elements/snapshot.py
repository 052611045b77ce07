"""Keeps a widget's last results in the saved notebook, for `jupyter nbconvert --to flexor`.

JupyterLab saves no widget state by default, but it does save outputs. So a widget is displayed
together with a second output, of a type that no front end draws, and rewrites that output whenever
its results change. The exporter shows it in the widget's place. Were the two one output, each
update would rebuild the widget on screen and lose the focus.

    class Explorer(ipywidgets.VBox):
        def __init__(self):
            ...
            self._snapshot = Snapshot()
            self.children = [self._snapshot.notice, ...]

        def _ipython_display_(self):
            self._snapshot.display_with(self)

        def _results_changed(self):  # in a callback or another thread, before or after the display
            self._snapshot.update([Markup("<h3>Estimates</h3>"), table, forest_chart])

Call `update([])` when the results no longer hold. Give summaries only: they go into the notebook's file.

JupyterLab forgets which output to rewrite when the page is reloaded or the notebook reopened, until
the widget is displayed again. `notice`, which is otherwise invisible, then tells the user so, and the
export says when its snapshot was taken. A widget inside another widget is not displayed through
`_ipython_display_`, and so leaves no snapshot.
"""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

import altair as alt
import anywidget
import ipywidgets
import traitlets
from IPython.display import display
from markupsafe import escape

from flexor_nb._reporting.notebook.outputs import SNAPSHOT_TYPE
from flexor_nb.plot._render import to_spec


class _ReloadNotice(anywidget.AnyWidget):
    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    connections = traitlets.Int().tag(sync=True)


class Snapshot:
    """The hidden output beside each display of one widget."""

    def __init__(self) -> None:
        self.notice = _ReloadNotice()
        self._display_id = uuid4().hex
        self._model_id: str | None = None
        self._content: dict[str, Any] = {"revision": 0, "parts": []}

    def display_with(self, widget: ipywidgets.Widget) -> None:
        """Display the widget, and after it the snapshot."""
        self._model_id = widget.model_id
        self.notice.connections = min(self.notice.connections, 1)
        bundle = widget._repr_mimebundle_()
        data, metadata = bundle if isinstance(bundle, tuple) else (bundle, {})  # anywidget gives both
        display(data, metadata=metadata, raw=True)
        display(self._output(), raw=True, display_id=self._display_id)

    def update(self, parts: Iterable[Any]) -> None:
        """Replace the snapshot by these charts, `Markup`s, objects with `_repr_html_` and plain texts."""
        self._content = {
            "revision": self._content["revision"] + 1,
            "parts": [_stored(part) for part in parts],
            "taken": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        }
        if self._model_id is not None:
            display(self._output(), raw=True, display_id=self._display_id, update=True)

    def _output(self) -> dict[str, Any]:
        # VS Code complains of an output that has no type that it can draw.
        return {SNAPSHOT_TYPE: {"model_id": self._model_id, **self._content}, "text/plain": ""}


def _stored(part: Any) -> dict[str, Any]:
    if isinstance(part, alt.TopLevelMixin | dict):
        return {"chart": to_spec(part)}
    if hasattr(part, "__html__"):
        return {"html": str(part.__html__())}
    if hasattr(part, "_repr_html_"):
        return {"html": part._repr_html_()}
    return {"html": f"<p>{escape(part)}</p>"}
