"""Sentences that keep their parts, so that each view can word or mask them.

>>> wording = say("{} lack it. Try {}.", rows(3), setting("missing='drop'", "leaving them out"))
>>> wording.message
"3 rows lack it. Try missing='drop'."
>>> wording.plain
'3 rows lack it. Try leaving them out.'
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from string import Formatter
from typing import Any, SupportsInt


@dataclass(frozen=True)
class RowCount:
    count: int


@dataclass(frozen=True)
class Setting:
    code: str
    words: str


@dataclass(frozen=True)
class Private:
    """Words from which a small count could be worked out, and what a masked report says `instead`."""

    wording: "Wording"
    instead: str


SOME_ROWS = "a hidden number of rows"

Part = str | RowCount | Setting | Private


@dataclass(frozen=True)
class Wording:
    """It is no `str`, and refuses to enter an f-string, where its parts would be lost. Use `say` or `+`."""

    parts: tuple[Part, ...] = ()

    def __add__(self, other: "str | Wording") -> "Wording":
        return Wording(self.parts + wording_of(other).parts)

    def __radd__(self, other: str) -> "Wording":
        return wording_of(other) + self

    def __str__(self) -> str:
        raise TypeError("This would hide a count from masking, or show Python to a reader. Use say().")

    @property
    def message(self) -> "Message":
        """For someone who writes Python."""
        message = Message(self._worded(python=True))
        message.wording = self
        return message

    @property
    def plain(self) -> str:
        """For someone who does not."""
        return self._worded(python=False)

    def stored(self) -> list[Any]:
        """As JSON can hold it."""
        return [
            part
            if isinstance(part, str)
            else {"wording": part.wording.stored(), "instead": part.instead}
            if isinstance(part, Private)
            else asdict(part)
            for part in self.parts
        ]

    @classmethod
    def restored(cls, stored: Iterable[Any]) -> "Wording":
        said = cls()
        for part in stored:
            match part:
                case {"count": count}:
                    said += rows(count)
                case {"code": str(code), "words": str(words)}:
                    said += setting(code, words)
                case {"wording": wording, "instead": str(instead)}:
                    said += private(cls.restored(wording), instead)
                case _:
                    said += str(part)
        return said

    def _worded(self, python: bool) -> str:
        said = ""
        for part in self.parts:
            match part:
                case RowCount(count):
                    said += "1 row" if count == 1 else f"{count:,} rows"
                case Private(wording):
                    said += wording.message if python else wording.plain
                case Setting(code, words):
                    opens = not said or said.endswith((". ", "? "))
                    said += code if python else words[:1].upper() + words[1:] if opens else words
                case _:
                    said += part
        return said


class Message(str):
    """What a finding or an error holds: an ordinary string that remembers its `wording`."""

    wording: Wording


def wording_of(said: object) -> Wording:
    """The parts of a finding's message or of an error. Anything else is one part."""
    if isinstance(said, BaseException) and said.args and isinstance(said.args[0], Message):
        said = said.args[0]
    return (
        said
        if isinstance(said, Wording)
        else said.wording
        if isinstance(said, Message)
        else Wording((str(said),))
    )


def plainly(said: object) -> str:
    """A finding's message or an error, for someone who does not write Python."""
    return wording_of(said).plain


def say(template: str, *values: object) -> Wording:
    """Like `template.format(*values)`. The template is never an f-string, since a label may hold braces."""
    wording, left = Wording(), iter(values)
    for literal, field, spec, _ in Formatter().parse(template):
        wording += literal
        if field is not None:
            wording += format(next(left), spec) if spec else wording_of(next(left))
    return wording


def rows(count: SupportsInt) -> Wording:
    """A count of people. Every message writes one this way, so that a report can mask it."""
    return Wording((RowCount(int(count)),))


def level_rows(count: SupportsInt) -> Wording:
    """The rows with one spelling, which often give a level's count, or the other levels'."""
    return private(rows(count), SOME_ROWS)


def setting(code: str, words: str = "") -> Wording:
    """Python, and the plain `words` that stand for it in the explorer and in reports."""
    return Wording((Setting(code, words),))


def the_option(name: str, title: str = "") -> Wording:
    """An option by its name in Python, and otherwise by its `title`."""
    return setting(f"`{name}`", f"the setting '{title or name.replace('_', ' ')}'")


def private(wording: str | Wording, instead: str) -> Wording:
    return Wording((Private(wording_of(wording), instead),))
