"""The look of the Word report. All of it is in named styles, so that a journal's template can replace it."""

from dataclasses import dataclass

from docx.document import Document as WordFile
from docx.oxml.xmlchemy import BaseOxmlElement as Element

from flexor_nb._reporting.formats.word.markup import border, shading, tag

INK, MUTED, RULE, WASH, ACCENT = "1F2933", "5B6672", "D5DAE0", "F0F3F6", "00629B"
TONES = {"sound": ("00714F", "EDF7F3"), "care": ("8A5A00", "FDF6E7"), "problem": ("A83A12", "FCF0EB")}
TWIPS_IN_A_POINT = 20
TABLE_POINTS = 9
CELL_MARGIN = 4  # points
_FONT, _CODE_FONT = "Times New Roman", "Courier New"


@dataclass(frozen=True)
class Look:
    """A paragraph style. Sizes and spaces are in points, and 0 or nothing is as in the style `like`."""

    like: str = "Normal"
    size: float = 0
    colour: str = ""
    bold: bool = False
    font: str = ""
    space: tuple[float, float] | None = None
    indent: float = 0
    align: str = ""
    keep_with_next: bool = False
    keep_lines: bool = False
    fill: str = ""
    rule_below: str = ""
    outline: int | None = None


# By name. A style's id is its name without the spaces.
_LOOKS = {
    "Normal": Look(like=""),
    "Body Text": Look(space=(0, 7)),
    "Title": Look(size=20, bold=True, space=(0, 6), keep_with_next=True),
    "Subtitle": Look(colour=MUTED, space=(0, 6), rule_below=ACCENT),
    "Heading 1": Look(size=14, colour=ACCENT, bold=True, space=(16, 6), keep_with_next=True, outline=0),
    "Heading 2": Look(size=11, bold=True, space=(12, 4), keep_with_next=True, outline=1),
    "Lead": Look("BodyText", size=12),
    "Note": Look("BodyText", size=8.5, colour=MUTED),
    "Code": Look(size=7.5, font=_CODE_FONT, fill=WASH, space=(3, 9)),
    "List Bullet": Look(space=(0, 5)),
    "List Number": Look(space=(0, 5)),
    "List Continue": Look(space=(0, 5), indent=28),
    "Caption": Look(size=TABLE_POINTS, space=(10, 4), keep_lines=True),
    "Figure": Look(space=(10, 0), keep_with_next=True),
    "Table Text": Look(size=TABLE_POINTS),
    "Table Subitem": Look("TableText", indent=9),
    "Table Number": Look("TableText", align="right"),
    "Table Note": Look("Note", space=(4, 12), keep_lines=True),
    "After Table": Look(size=5),
    "Fact": Look(space=(0, 2)),
    "Fact Name": Look("Fact", colour=MUTED),
    "Header": Look(),
    "Banner": Look("Header", colour="FFFFFF", bold=True, align="center", fill=TONES["problem"][0]),
    "Footer": Look(size=8.5, colour=MUTED, align="right"),
    **{
        f"Verdict {tone.capitalize()}": Look(
            size=13, colour=colour, bold=True, space=(0, 5), keep_with_next=True
        )
        for tone, (colour, _) in TONES.items()
    },
}


def add_styles(file: WordFile) -> None:
    """In place of those of python-docx's empty file, whose unused table styles would fill Word's menus."""
    styles = file.styles.element
    bullet, number = (styles.get_by_id(name).pPr.numPr for name in ("ListBullet", "ListNumber"))
    lists = {"List Bullet": bullet, "List Number": number}
    for old in styles.xpath("w:style[not(@w:default) or @w:type='paragraph'] | w:docDefaults"):
        styles.remove(old)
    letters = tag("rPr", *_letters(Look(size=10.5, font=_FONT)), tag("lang", val="en-GB"))
    styles.insert(0, tag("docDefaults", tag("rPrDefault", letters), tag("pPrDefault")))
    styles.extend([_paragraph_style(name, look, lists.get(name)) for name, look in _LOOKS.items()])
    for name, settings in {
        "Strong": [tag("b"), tag("bCs")],
        "Emphasis": [tag("i"), tag("iCs")],
        "Hyperlink": [tag("color", val=ACCENT)],
    }.items():
        styles.append(
            tag("style", tag("name", val=name), tag("rPr", *settings), type="character", styleId=name)
        )
    styles.append(_table_style())


def _letters(look: Look) -> list[Element | None]:
    half_points = round(2 * look.size)
    return [
        tag("rFonts", ascii=look.font, hAnsi=look.font, cs=look.font) if look.font else None,
        *([tag("b"), tag("bCs")] if look.bold else []),
        tag("color", val=look.colour) if look.colour else None,
        *([tag("sz", val=half_points), tag("szCs", val=half_points)] if look.size else []),
    ]


def _paragraph_style(name: str, look: Look, listed: Element | None) -> Element:
    before, after = (round(TWIPS_IN_A_POINT * each) for each in look.space or (0, 0))
    settings = tag(
        "pPr",
        tag("keepNext") if look.keep_with_next else None,
        tag("keepLines") if look.keep_lines else None,
        tag("widowControl"),
        listed,
        tag("pBdr", border("bottom", look.rule_below, 1.25, space=6)) if look.rule_below else None,
        shading(look.fill) if look.fill else None,
        tag("spacing", before=before, after=after) if look.space else None,
        tag("ind", left=round(TWIPS_IN_A_POINT * look.indent)) if look.indent else None,
        tag("jc", val=look.align) if look.align else None,
        None if look.outline is None else tag("outlineLvl", val=look.outline),
    )
    # Word knows these by their names in lower case.
    is_lower = name.split()[0] in ("Heading", "Caption", "Header", "Footer")
    return tag(
        "style",
        tag("name", val=name.lower() if is_lower else name),
        tag("basedOn", val=look.like) if look.like else None,
        None if look.outline is None else tag("next", val="BodyText"),
        tag("qFormat"),
        settings,
        tag("rPr", *_letters(look)),
        type="paragraph",
        styleId=name.replace(" ", ""),
        **({} if look.like else {"default": 1}),
    )


def cell_margins(above: float, beside: float) -> Element:
    sides = {"top": above, "left": beside, "bottom": above, "right": beside}
    return tag(
        "tblCellMar",
        *(tag(side, w=round(TWIPS_IN_A_POINT * size), type="dxa") for side, size in sides.items()),
    )


def _table_style() -> Element:
    rules = tag("tblBorders", border("top", INK, 1), border("bottom", INK, 1), border("insideH", RULE, 0.25))
    return tag(
        "style",
        tag("name", val="Report Table"),
        tag("basedOn", val="TableNormal"),
        tag("tblPr", rules, cell_margins(2, CELL_MARGIN)),
        tag("tblStylePr", tag("tcPr", tag("tcBorders", border("bottom", INK, 0.75))), type="firstRow"),
        type="table",
        customStyle=1,
        styleId="ReportTable",
    )
