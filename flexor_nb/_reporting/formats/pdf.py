"""The report as a PDF, set by Typst. All text goes in as JSON, so none of it is read as markup."""

import json
import unicodedata
import warnings
from dataclasses import asdict
from typing import Any, Literal

import typst

from flexor_nb._messages.errors import FlexorWarning
from flexor_nb._messages.findings import joined
from flexor_nb._reporting.document import Block, Chart, Document
from flexor_nb._resources import shipped_folder
from flexor_nb.plot._render import describe, to_svg

_LAST_LATIN = "\u024f"
_OUR_SYMBOLS = set("–−“”≤≈∞…")
_IN_NO_FONT = "\u0378"  # unassigned in Unicode


def to_pdf(document: Document) -> bytes:
    sections = [
        {"heading": section.heading, "blocks": list(map(_as_data, section.blocks))}
        for section in document.sections
    ]
    content = vars(document) | {"sections": sections}
    text = json.dumps(content, ensure_ascii=False).encode(errors="replace").decode()
    if missing := characters_without_font(text):
        warnings.warn(
            f"No font on this computer has {joined(missing, most=10)}, so the PDF shows boxes in their place."
            " Install a font that has them, such as Noto Sans, or write the report as HTML.",
            FlexorWarning,
            stacklevel=4,
        )
    return _compile("report.typ", {"report": text}, "pdf")


def _as_data(block: Block) -> dict[str, Any]:
    if isinstance(block, Chart):
        return {
            "kind": "chart",
            "svg": to_svg(block.spec),
            "alt": describe(block.spec),
            "caption": block.caption,
        }
    return asdict(block)


def characters_without_font(text: str) -> list[str]:
    """Typst does not say, so each is set on a page of its own and compared with one that no font has."""
    doubtful = sorted(
        each
        for each in set(text) - _OUR_SYMBOLS
        if each > _LAST_LATIN and unicodedata.category(each) not in ("Cf", "Zs", "Zl", "Zp")
    )
    if not doubtful:
        return []
    box, *pages = _compile("glyphs.typ", {"characters": json.dumps([_IN_NO_FONT, *doubtful])}, "svg")
    return [each for each, page in zip(doubtful, pages, strict=True) if page == box]


def _compile(name: str, inputs: dict[str, str], kind: Literal["pdf", "svg"]) -> Any:
    return typst.compile(str(shipped_folder("templates") / name), format=kind, sys_inputs=inputs)
