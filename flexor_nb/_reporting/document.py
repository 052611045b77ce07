"""A report as plain text and chart specifications, which the HTML and PDF renderers lay out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal

Tone = Literal["sound", "care", "problem"]


@dataclass(frozen=True)
class Text:
    text: str
    kind: Literal["paragraph", "lead", "note", "heading", "code"] = "paragraph"


@dataclass(frozen=True)
class Item:
    """`lead` is set in bold before the text, and `under` holds lesser items that belong to this one."""

    text: str
    lead: str = ""
    under: Sequence["Item"] = ()


@dataclass(frozen=True)
class Items:
    items: Sequence[Item]
    kind: Literal["bullets", "numbered", "facts"] = "bullets"


@dataclass(frozen=True)
class Callout:
    tone: Tone
    title: str
    text: str
    items: Sequence[Item] = ()
    kind: str = field(default="callout", init=False)


@dataclass(frozen=True)
class Row:
    """A band is one cell across the table, which names the rows after it. An "under" row is indented."""

    cells: Sequence[str]
    style: Literal["plain", "strong", "band", "under"] = "plain"


@dataclass(frozen=True)
class Tabular:
    """The first `label_columns` hold words, and the rest numbers."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    label_columns: int = 1
    kind: str = field(default="table", init=False)


@dataclass(frozen=True)
class Chart:
    spec: dict[str, Any]
    caption: str
    kind: str = field(default="chart", init=False)


Block = Text | Items | Callout | Tabular | Chart


@dataclass(frozen=True)
class Section:
    anchor: str
    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`alarm` repeats a bad verdict on every page, and is empty otherwise."""

    title: str
    subtitle: str
    alarm: str
    sections: Sequence[Section]

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]


def banded(lines: Iterable[tuple[str, Row]]) -> list[Row]:
    """The rows, with a band wherever their name changes."""
    rows = []
    for name, run in groupby(lines, key=lambda line: line[0]):
        rows += [Row([name], "band"), *(row for _, row in run)]
    return rows


def cut_note(shown: int, total: int, what: str, which: str = "The first") -> str:
    if total <= shown:
        return ""
    return f"{which} {shown:,} of {total:,} {what} are shown; the report's workbook (.xlsx) has them all."


def sentences(*parts: object) -> str:
    """Joins the parts that have text, so that `condition and "Sentence."` can be one."""
    return " ".join(part for part in parts if isinstance(part, str) and part)
