"""A widget that shows HTML made in the kernel, and reports what is done to its controls."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from flexor_nb._widgets.source import Upload

Handler = Callable[[str, str, Any], None]
"""Called with a control's `data-action` and `data-arg`, and its value: text, a tick, or uploaded files."""


class Panel(anywidget.AnyWidget):
    """New HTML is patched into the page, so that focus, a drag and half-typed text survive it."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    html = traitlets.Unicode().tag(sync=True)
    answered = traitlets.Unicode().tag(sync=True)

    def __init__(self, handler: Handler) -> None:
        super().__init__()
        self._handler = handler
        self._pieces: dict[str, dict[int, list[bytes]]] = {}
        self.on_msg(self._receive)

    def offer(self, name: str, content: bytes) -> None:
        """Have the browser save a file, since the kernel may be on another machine."""
        self.send({"download": name}, buffers=[content])

    def _receive(self, _widget: Any, message: dict[str, Any], buffers: list[Any]) -> None:
        if "piece_of" in message:
            files = self._pieces.setdefault(message["upload"], {})
            files.setdefault(message["piece_of"], []).append(bytes(buffers[0]))
            return
        value = message.get("value")
        if "upload" in message:
            files = self._pieces.pop(message["upload"], {})
            uploads: list[Upload] = [
                (name, b"".join(files.get(at, []))) for at, name in enumerate(value or ())
            ]
            value = uploads
        try:
            self._handler(message["action"], message["arg"], value)
        finally:
            self.answered = message["id"]


class StyledPanel(Panel):
    """Also brings the style sheet, which an explorer needs only once."""

    _css = Path(__file__).with_name("explorer.css").read_text(encoding="utf-8")
