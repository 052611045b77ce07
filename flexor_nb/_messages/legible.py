"""Users' text inside our own, so that a page shows it in the order meant and no character spoils a file.

Unicode's rules of direction (UAX #9) give a sign between two Hebrew or Arabic words their direction, so
'A − B' would be shown as 'B − A'. An invisible left-to-right mark after each such phrase keeps our order.
Unlike the newer isolates, every program that we write for knows the mark.
"""

import re

LEFT_TO_RIGHT_MARK = "\u200e"

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Left open in a label, one of these would turn the rest of the line round, numbers and all.
_DIRECTION_CONTROLS = re.compile(r"[\u202a-\u202e\u2066-\u2069]")

_LETTER = r"[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff\u200f]"
# What we put between two labels, or between a label and a number.
_OURS = r"\s[−–/=×&≤≥<>→·]\s|[,;:.]\s|[()“”\n\u200e]|'[\s,]"
_WORDS = rf"(?:(?:(?!{_OURS}|{_LETTER})[\W_])*+(?:{_LETTER}|\d))*+"
_PHRASE = re.compile(rf"({_LETTER}{_WORDS}(?: ?\((?=[\d ]*{_LETTER}){_WORDS}\){_WORDS})*+)\u200e?")


def storable(text: str) -> str:
    """With � for each character that XML forbids, and so Word, Excel and SVG."""
    return _NOT_IN_XML.sub("\ufffd", text)


def in_reading_order(text: str) -> str:
    """Storable, and with its right-to-left phrases following each other from the left.

    >>> in_reading_order("Difference, כן − לא").replace(LEFT_TO_RIGHT_MARK, "|")
    'Difference, כן| − לא|'
    """
    text = storable(text)
    if text.isascii():
        return text
    text = _DIRECTION_CONTROLS.sub("", text)
    if _PHRASE.fullmatch(text):
        return text
    # Some programs take a line's direction from its first letter.
    opening = LEFT_TO_RIGHT_MARK if re.match(rf"[^\w\u200e]*{_LETTER}", text) else ""
    return opening + _PHRASE.sub(rf"\1{LEFT_TO_RIGHT_MARK}", text)


def by_direction(text: str) -> list[tuple[str, bool]]:
    """The text in pieces, each with whether it runs from right to left. The marks after those are dropped."""
    return [(piece, at % 2 == 1) for at, piece in enumerate(_PHRASE.split(text)) if piece]
