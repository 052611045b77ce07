"""A document whose every text, in any kind of block, is safe to lay out."""

from dataclasses import fields, is_dataclass, replace
from typing import TypeVar, cast

from flexor_nb._messages.legible import in_reading_order, storable
from flexor_nb._reporting.document import Document, Text

_Part = TypeVar("_Part")


def legible(document: Document) -> Document:
    """A title may be one sentence in Hebrew, and code must still run, so those get no marks."""
    return replace(_legible(document), title=storable(document.title))


def _legible(part: _Part) -> _Part:
    if isinstance(part, str):
        return cast(_Part, in_reading_order(part))
    if isinstance(part, list | tuple):
        return cast(_Part, list(map(_legible, part)))
    if isinstance(part, Text) and part.kind == "code":
        return cast(_Part, replace(part, text=storable(part.text)))
    if is_dataclass(part) and not isinstance(part, type):
        own = {each.name: _legible(getattr(part, each.name)) for each in fields(part) if each.init}
        return replace(part, **own)
    return part
