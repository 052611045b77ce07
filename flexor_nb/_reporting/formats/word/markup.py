"""WordprocessingML (ECMA-376, part 1) for what python-docx has no call for, or only a slow one.

Word refuses a file whose elements are out of the schema's order, so keep each list of children in it.
"""

from collections.abc import Iterator

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement as Element

from flexor_nb._messages.legible import LEFT_TO_RIGHT_MARK, by_direction


def tag(name: str, /, *children: Element | None, **attributes: object) -> Element:
    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    element.extend([child for child in children if child is not None])
    return element


def paragraph(
    style: str, *content: Element, keep_with_next: bool = False, listed: int = 0, new_page: bool = False
) -> Element:
    """`style` is a style's id, and `listed` that of a list which has its own numbers."""
    settings = tag(
        "pPr",
        tag("pStyle", val=style),
        tag("keepNext") if keep_with_next else None,
        tag("pageBreakBefore") if new_page else None,
        tag("numPr", tag("ilvl", val=0), tag("numId", val=listed)) if listed else None,
    )
    return tag("p", settings, *content)


def run(text: str, style: str = "", right_to_left: bool = False) -> Element:
    element = tag("r")
    element.text = text  # python-docx turns tabs and line breaks into their elements
    if style or right_to_left:
        named = tag("rStyle", val=style) if style else None
        element.insert(0, tag("rPr", named, tag("rtl") if right_to_left else None))
    return element


def runs(text: str, style: str = "") -> Iterator[Element]:
    """Word takes the direction of spaces and signs from their run, and other programs from the marks."""
    pieces = by_direction(text)
    for piece, right_to_left in pieces:
        yield run(piece, style, right_to_left)
        if right_to_left and len(pieces) > 1:
            yield run(LEFT_TO_RIGHT_MARK, style)


def computed(instruction: str, value: object, style: str = "") -> Element:
    """A field, which Word keeps up to date. `value` is shown until it does."""
    return tag("fldSimple", run(str(value), style), instr=f" {instruction} ")


def border(side: str, colour: str, points: float, space: int = 0) -> Element:
    return tag(side, val="single", sz=round(8 * points), space=space, color=colour)


def shading(colour: str) -> Element:
    return tag("shd", val="clear", color="auto", fill=colour)
