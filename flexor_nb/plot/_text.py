"""Users' labels as text that fits a chart."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from flexor_nb._messages.legible import LEFT_TO_RIGHT_MARK, in_reading_order

# Every JavaScript object has these, so Vega takes a label of such a name for one that it has seen.
_INHERITED = re.compile(
    r"constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf"
    r"|__(proto|(define|lookup)[GS]etter)__"
)
_NARROW, _WIDE = frozenset("iljtfrI.,:;'|!()[]/\\ -"), frozenset("mwMW%@…")


def distinct(labels: Iterable[object]) -> list[str]:
    """As text, with a number after any repeat: a chart would draw 7 and "7" on top of each other."""
    found: dict[str, None] = {}
    for label in labels:
        text = first = " ".join(str(label).split()) or "(blank)"
        repeat = 1
        while text in found:
            repeat += 1
            text = f"{first} ({repeat})"
        found[text] = None
    return list(found)


def drawable(text: str) -> str:
    """Text that looks the same, and that Vega draws whole and in the order meant."""
    return text + LEFT_TO_RIGHT_MARK if _INHERITED.fullmatch(text) else in_reading_order(text)


def without_spare_marks(svg: str) -> str:
    """Once drawn, a label such as 'constructor' no longer needs the mark that `drawable` gave it."""
    return re.sub(rf"({_INHERITED.pattern}){LEFT_TO_RIGHT_MARK}", r"\1", svg)


def shortened(text: str, most: int) -> str:
    """Without its middle, since long names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def pixels(text: str, size: float = 12) -> int:
    """About how wide the text is drawn, erring on the wide side."""
    return round(size * sum(map(_letter_width, text)))


def _letter_width(letter: str) -> float:
    if letter in _NARROW:
        return 0.3
    if letter in _WIDE:
        return 0.9
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.71 if letter.isupper() else 0.56


def wrapped(text: str, room: float, size: float = 12) -> list[str]:
    """In lines of at most `room` pixels, broken at spaces, or inside a long word after . _ or -."""
    lines = [""]
    for piece in _pieces(text, room, size):
        if lines[-1] and pixels((lines[-1] + piece).rstrip(), size) > room:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines if line.strip()] or [""]


def _pieces(text: str, room: float, size: float) -> Iterator[str]:
    for word in text.split():
        for part in [word] if pixels(word, size) <= 0.7 * room else re.split(r"(?<=[._-])", word):
            yield from [part] if pixels(part, size) <= room else part
        yield " "


def fitted(text: str, room: float, most: int) -> list[str]:
    """In at most so many lines, shortened if need be."""
    while len(lines := wrapped(text, room)) > most:
        text = shortened(text, min(len(text) - 1, 100 * most))
    return lines
