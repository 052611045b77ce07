"""The report as a PDF, set by Typst. All text goes in as JSON, so none of it is read as markup."""

import json
from dataclasses import asdict
from typing import Any, cast

import typst

from flexor_nb._reporting.document import Block, Chart, Document
from flexor_nb._resources import shipped_folder
from flexor_nb.plot._output.fonts import warn_of_missing_fonts
from flexor_nb.plot._render import describe, to_svg


def to_pdf(document: Document) -> bytes:
    sections = [
        {"heading": section.heading, "blocks": list(map(_as_data, section.blocks))}
        for section in document.sections
    ]
    content = vars(document) | {"sections": sections}
    text = json.dumps(content, ensure_ascii=False).encode(errors="replace").decode()
    warn_of_missing_fonts(text, "the PDF", "the report as HTML", stacklevel=5)
    source = shipped_folder("templates") / "report.typ"
    return cast(bytes, typst.compile(str(source), format="pdf", sys_inputs={"report": text}))


def _as_data(block: Block) -> dict[str, Any]:
    if isinstance(block, Chart):
        return {
            "kind": "chart",
            "svg": to_svg(block.spec),
            "alt": describe(block.spec),
            "caption": block.caption,
        }
    return asdict(block)
