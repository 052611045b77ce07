"""A code cell's outputs, as the blocks that the notebook template shows."""

import base64
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from markupsafe import Markup

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import plainly
from flexor_nb._reporting.notebook.prose import Warn, as_markup, markdown_to_html, self_contained
from flexor_nb.plot._render import Spec, to_figure

SNAPSHOT_TYPE = "application/vnd.flexor.snapshot.v1+json"

_WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"
_VEGALITE_TYPE = re.compile(r"application/vnd\.vegalite\.v\d+[+.]json")
# Altair's default renderer ends its script by calling a function on the specification.
_ALTAIR_CALL = re.compile(r'^\s*\}\)\((?=\{")', re.MULTILINE)
_PROGRESS_BAR = re.compile(r"\d+%\||\dit \[")
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


@dataclass(frozen=True)
class Block:
    """One piece of the page. What `content` is depends on `kind`."""

    kind: Literal["prose", "code", "html", "chart", "text", "stderr", "error", "omitted", "snapshot"]
    content: Any
    parts: Sequence["Block"] = ()


@dataclass(frozen=True)
class OutputReader:
    """Reads the outputs of a notebook that is in `folder`."""

    folder: Path
    warn: Warn
    snapshots: Mapping[str, Any]

    def blocks(self, outputs: Sequence[Mapping[str, Any]]) -> Iterator[Block]:
        for output in outputs:
            data = output.get("data", {})
            if output["output_type"] == "stream":
                if text := _as_on_a_terminal(output["text"]):
                    yield Block("stderr" if output["name"] == "stderr" else "text", text)
            elif output["output_type"] == "error":
                yield Block("error", _as_on_a_terminal(f"{output['ename']}: {output['evalue']}"))
            elif _WIDGET_TYPE in data and not any(kind.startswith("image/") for kind in data):
                is_progress_bar = _PROGRESS_BAR.search(data.get("text/plain", ""))
                if data[_WIDGET_TYPE]["model_id"] not in self.snapshots and not is_progress_bar:
                    yield self._omitted("An interactive widget is left out: it needs a running notebook.")
            elif data:
                yield self._richest(data, output.get("metadata", {}))

    def _richest(self, data: Mapping[str, Any], metadata: Mapping[str, Any]) -> Block:
        if SNAPSHOT_TYPE in data:
            return self._snapshot(self.snapshots[data[SNAPSHOT_TYPE]["model_id"]])
        if spec := _chart_spec(data):
            return self._chart(spec)
        images = [kind for kind in ("image/svg+xml", "image/png", "image/jpeg", "image/gif") if kind in data]
        # HTML that runs a script usually loads a library, so a picture of it is safer.
        if "text/html" in data and not (images and "<script" in data["text/html"]):
            return self._html(data["text/html"])
        if images:
            return Block("html", _image(images[0], data, metadata))
        for kind in ("text/markdown", "text/latex"):
            if kind in data:
                return self._html(markdown_to_html(data[kind], self.warn))
        if "application/json" in data:
            return Block("text", json.dumps(data["application/json"], indent=2, ensure_ascii=False))
        if "text/plain" in data:
            return Block("text", _as_on_a_terminal(data["text/plain"]))
        return self._omitted(f"An output of type {', '.join(data)} is left out.")

    def _snapshot(self, snapshot: Mapping[str, Any]) -> Block:
        if not snapshot["parts"]:
            return self._omitted("The explorer had no results when the notebook was saved.")
        parts = [
            self._chart(part["chart"]) if "chart" in part else self._html(part["html"])
            for part in snapshot["parts"]
        ]
        return Block("snapshot", snapshot["taken"], parts)

    def _chart(self, spec: Spec) -> Block:
        try:
            return Block("chart", to_figure(spec))
        except PlanError as error:
            return self._omitted(f"A chart is left out. {plainly(error)}")
        except ValueError as error:
            reason = " ".join(str(error).splitlines()[:2])
            return self._omitted(f"A chart is left out, because it could not be drawn. {reason}")

    def _html(self, fragment: str) -> Block:
        return Block("html", as_markup(self_contained(fragment, self.folder, self.warn)))

    def _omitted(self, message: str) -> Block:
        self.warn(message)
        return Block("omitted", message)


def latest_snapshots(cells: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each widget's newest snapshot. An output from before the page was reloaded holds an older one."""
    bundles = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    snapshots = [data[SNAPSHOT_TYPE] for data in bundles if SNAPSHOT_TYPE in data]
    return {found["model_id"]: found for found in sorted(snapshots, key=lambda found: found["revision"])}


def _chart_spec(data: Mapping[str, Any]) -> Spec | None:
    for kind, content in data.items():
        if _VEGALITE_TYPE.fullmatch(kind):
            return json.loads(content) if isinstance(content, str) else content
    page = data.get("text/html", "")
    calls = list(_ALTAIR_CALL.finditer(page)) if "altair-viz-" in page else []
    if len(calls) != 1:
        return None
    spec, _ = json.JSONDecoder().raw_decode(page, calls[0].end())
    return spec if "vega-lite" in spec.get("$schema", "") else None


def _image(kind: str, data: Mapping[str, Any], metadata: Mapping[str, Any]) -> Markup:
    content = base64.b64encode(data[kind].encode()).decode() if kind == "image/svg+xml" else data[kind]
    details = metadata.get(kind, {})
    width = Markup(' width="{}"').format(details["width"]) if "width" in details else ""
    return Markup('<img src="data:{};base64,{}" alt="{}"{}>').format(
        kind, "".join(content.split()), details.get("alt", "Figure"), width
    )


def _as_on_a_terminal(text: str) -> str:
    """Without colour codes, and without what a carriage return wrote over."""
    lines = _TERMINAL_CODE.sub("", text).split("\n")
    return "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in lines).rstrip()
