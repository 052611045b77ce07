"""Word tables: those of numbers, and the plain ones that lay out facts and the verdict."""

from collections.abc import Sequence
from itertools import pairwise

from docx.oxml.xmlchemy import BaseOxmlElement as Element

from flexor_nb._reporting.document import Item, Row, Tabular
from flexor_nb._reporting.formats.word import styles
from flexor_nb._reporting.formats.word.markup import border, paragraph, runs, shading, tag
from flexor_nb.plot._text import pixels

TEXT_WIDTH = 482  # points: 170 mm
_MOST_ROWS_ON_ONE_PAGE = 12
_LONGEST_WORD = 90  # points; Word breaks a longer one where it must
_WIDEST_HEADING = 70
_FACT_NAME = 80


def data_table(table: Tabular) -> Element:
    """Its headings repeat on each page."""
    widths = column_widths(table)

    def line(row: Row, is_heading: bool, keep: bool) -> Element:
        emphasis = "Strong" if row.style in ("strong", "band") else ""
        looks = ["TableText"] * table.label_columns + ["TableNumber"] * len(widths)
        looks[0] = {"band": "TableText", "under": "TableSubitem"}.get(row.style, looks[0])
        texts = [
            paragraph(look, *runs(text, emphasis), keep_with_next=keep)
            for look, text in zip(looks, row.cells, strict=False)
        ]
        if row.style == "band":
            cells = [_cell(sum(widths), texts[:1], tag("gridSpan", val=len(widths)), shading(styles.WASH))]
        else:
            cells = [
                _cell(width, [text], tag("vAlign", val="bottom") if is_heading else None)
                for width, text in zip(widths, texts, strict=True)
            ]
        return tag("tr", tag("trPr", tag("cantSplit"), tag("tblHeader") if is_heading else None), *cells)

    rows = [line(Row(table.headings, "strong"), True, True)]
    rows += [line(row, False, keep) for row, keep in zip(table.rows, _kept_with_next(table), strict=True)]
    return _table(widths, rows, style="ReportTable")


def _kept_with_next(table: Tabular) -> list[bool]:
    """A short table stays on one page, and so do the few rows under a band, which Word cannot repeat."""
    count = len(table.rows)
    bands = [at for at, row in enumerate(table.rows) if row.style == "band"]
    bounds = [0, count] if count <= _MOST_ROWS_ON_ONE_PAGE else [0, *bands, count]
    kept: list[bool] = []
    for start, end in pairwise(bounds):
        for at in range(start, end - 1):
            opens_levels = table.rows[at].style != table.rows[at + 1].style == "under"
            kept.append(end - start <= _MOST_ROWS_ON_ONE_PAGE or at in (start, end - 2) or opens_levels)
        kept += [end == count and bool(table.note)] * (end > start)
    return kept


def column_widths(table: Tabular) -> list[float]:
    """Numbers get the room that they need, and words share the rest. What cannot fit wraps at its spaces."""
    rows = [row.cells for row in table.rows if row.style != "band"]
    least, wanted = [], []
    for at, heading in enumerate(table.headings):
        texts = [cells[at] for cells in rows]
        words = [word for text in (heading, *texts) for word in text.split(" ")]
        least.append(min(max(map(_width, words)), _LONGEST_WORD))
        wanted.append(max(least[-1], min(_width(heading), _WIDEST_HEADING), *map(_width, texts)))
    labels = range(table.label_columns)
    comfortable = [max(least[at], min(each, 130)) if at in labels else each for at, each in enumerate(wanted)]
    stages = [[0.0] * len(least), least, comfortable, wanted]
    for narrow, wide in pairwise(stages):
        if sum(wide) > TEXT_WIDTH:
            part = (TEXT_WIDTH - sum(narrow)) / (sum(wide) - sum(narrow))
            return [low + part * (high - low) for low, high in zip(narrow, wide, strict=True)]
    return [each + (TEXT_WIDTH - sum(wanted)) / len(wanted) for each in wanted]


def _width(text: str) -> float:
    """The charts' measure is for Arial, which leaves room for bold Times."""
    return pixels(text, styles.TABLE_POINTS) + 2 * styles.CELL_MARGIN + 1


def facts_table(items: Sequence[Item]) -> Element:
    widths = [_FACT_NAME, TEXT_WIDTH - _FACT_NAME]
    rows = [
        tag(
            "tr",
            _cell(widths[0], [paragraph("FactName", *runs(item.lead))]),
            _cell(widths[1], [paragraph("Fact", *runs(item.text))]),
        )
        for item in items
    ]
    return _table(widths, rows, margins=styles.cell_margins(1, 0))


def box(content: Sequence[Element], colour: str, fill: str) -> Element:
    cell = _cell(TEXT_WIDTH, content, tag("tcBorders", border("left", colour, 3)), shading(fill))
    return _table([TEXT_WIDTH], [tag("tr", cell)], margins=styles.cell_margins(6, 9))


def _twips(points: float) -> int:
    return round(styles.TWIPS_IN_A_POINT * points)


def _cell(width: float, content: Sequence[Element], *settings: Element | None) -> Element:
    return tag("tc", tag("tcPr", tag("tcW", w=_twips(width), type="dxa"), *settings), *content)


def _table(
    widths: Sequence[float], rows: Sequence[Element], style: str = "", margins: Element | None = None
) -> Element:
    settings = tag(
        "tblPr",
        tag("tblStyle", val=style) if style else None,
        tag("tblW", w=5000, type="pct"),  # in fiftieths of a percent, so it follows a manuscript's margins
        tag("tblLayout", type="fixed"),
        margins,
        tag("tblLook", val="0620", firstRow=1, noHBand=1, noVBand=1) if style else None,
    )
    return tag("tbl", settings, tag("tblGrid", *(tag("gridCol", w=_twips(each)) for each in widths)), *rows)
