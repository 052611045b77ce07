"""Finds the characters that no font on this computer has, which would be drawn as boxes in silence."""

import json
import unicodedata
import warnings

from flexor_nb._messages.errors import FlexorWarning
from flexor_nb._messages.findings import joined
from flexor_nb._resources import shipped_folder

_LAST_LATIN = "\u024f"
_OUR_SYMBOLS = set("–−“”≤≈∞…")
_IN_NO_FONT = "\u0378"  # unassigned in Unicode


def warn_of_missing_fonts(text: str, where: str, instead: str, stacklevel: int) -> None:
    if missing := characters_without_font(text):
        warnings.warn(
            f"No font on this computer has {joined(missing, most=10)}, so {where} shows boxes in their place."
            f" Install a font that has them, such as Noto Sans, or write {instead}.",
            FlexorWarning,
            stacklevel=stacklevel + 1,
        )


def characters_without_font(text: str) -> list[str]:
    """No renderer says, so Typst sets each on a page of its own, to compare with one that no font has."""
    doubtful = sorted(
        each
        for each in set(text) - _OUR_SYMBOLS
        if each > _LAST_LATIN and unicodedata.category(each) not in ("Cf", "Zs", "Zl", "Zp")
    )
    if not doubtful:
        return []
    import typst

    inputs = {"characters": json.dumps([_IN_NO_FONT, *doubtful])}
    pages = typst.compile(str(shipped_folder("templates") / "glyphs.typ"), format="svg", sys_inputs=inputs)
    assert isinstance(pages, list)
    return [each for each, page in zip(doubtful, pages[1:], strict=True) if page == pages[0]]
