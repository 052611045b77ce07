"""Numbers as people spell them: 12,5 and 1,234.5 and 1 234 and 12%."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexor_nb._arrays import Floats

Mark = Literal[".", ","]

_CURRENCY = "$€£¥₹"
_AFFIXED = re.compile(rf"([-+]?)(?:([{_CURRENCY}]) ?(.+)|(.+?) ?([{_CURRENCY}%]))")
_LOOKALIKES = str.maketrans("−–’٫０１２３４５６７８９．％", "--'.0123456789.%")
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_THREE_DECIMALS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SHORT_WHOLE = re.compile(r"[-+]?[0-9]{1,3}")
_MEASURED = re.compile(r"([-+]?[0-9][0-9.,]*) ?((?![eE][-+0-9])[A-Za-zµμ°][A-Za-zµμ/²³]*[23]?)")
# Up to this many values like '10 mg' are the labels of doses.
_MOST_DOSES = 20
_PADDED = re.compile(r"0[0-9]+")
_CODES = re.compile(r"[1-9]?[0-9](,[1-9]?[0-9])*")
MIXED_PERCENT = (
    "percentages stand beside plain numbers, which may be on another scale",
    "Write all of them in one way.",
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    indian = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    digits = rf"(?:[0-9]+|{western}|{indian})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


@dataclass(frozen=True)
class SpelledNumbers:
    """`values` is NaN where a text is no number. `mark` is the decimal mark, if the texts show it."""

    values: Floats
    mark: Mark | None = None
    unit: str = ""
    doubtful: int | None = None  # a text that the other decimal mark would read differently
    plain: bool = False  # every text is as a program would write it


def read_numbers(texts: Sequence[str], usual: Mark = ".", given: Mark | None = None) -> SpelledNumbers:
    """Read trimmed texts with one decimal mark for all: the `given` one, or `usual` where they fit either."""
    plain = None if given == "," else _read_plain(texts)
    if plain is not None:
        pointed = [text for text in texts if "." in text]
        if given or not pointed or not all(map(_THREE_DECIMALS.fullmatch, pointed)):
            return SpelledNumbers(plain, "." if pointed else None, plain=True)
    bare, unit = _without_sign([text if text.isascii() else text.translate(_LOOKALIKES) for text in texts])
    if not unit and are_measurements(texts):
        bare, unit = _without_unit(bare)
    if given:
        return SpelledNumbers(_read(bare, given), given, unit)
    readings = {mark: _read(bare, mark) for mark in _PATTERNS}
    by_point, by_comma = (int(np.isnan(readings[mark]).sum()) for mark in ".,")
    mark: Mark
    if by_point != by_comma:
        mark = "." if by_point < by_comma else ","
        return SpelledNumbers(readings[mark], mark, unit)
    differing = np.flatnonzero(np.nan_to_num(readings["."]) != np.nan_to_num(readings[","]))
    if not len(differing):
        return SpelledNumbers(readings[usual], None, unit)
    if all("," in bare[index] for index in differing) and groups_thousands(bare):
        return SpelledNumbers(readings["."], ".", unit)
    return SpelledNumbers(readings[usual], None, unit, int(differing[0]), plain is not None)


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    (bare,), _ = _without_sign([text.translate(_LOOKALIKES)])
    return any(pattern.fullmatch(bare) for pattern in _PATTERNS.values())


def are_measurements(texts: Sequence[str]) -> bool:
    """Whether these are many numbers typed with a unit, like '3490 g'."""
    sample = texts[:: max(1, len(texts) // 200)]
    return (
        len(texts) > _MOST_DOSES and sum(bool(_MEASURED.fullmatch(text)) for text in sample) > len(sample) / 2
    )


def lists_of_codes(
    texts: Sequence[str], typed: Iterable[object]
) -> Literal["certain", "likely", "possible"] | None:
    """Whether 1,2 stands for two ticked boxes. No box is ticked twice, and the same few boxes recur."""
    if not texts or not all(map(_CODES.fullmatch, texts)):
        return None
    texts = [*texts, *(str(value).removesuffix(".0") for value in typed)]
    if not all(map(_CODES.fullmatch, texts)):
        return None
    cells = [[int(code) for code in text.split(",")] for text in texts]
    lists = [cell for cell in cells if len(cell) > 1]
    if not lists or any(len(set(cell)) < len(cell) for cell in lists):
        return None
    if any(len(cell) > 2 for cell in lists):
        return "certain"
    seconds, firsts = {cell[1] for cell in lists}, {cell[0] for cell in cells}
    if seconds <= {0, 5}:  # halves
        return "possible"
    in_order = all(first < second for first, second in lists)
    recur = len(seconds & firsts) >= len(seconds) / 2
    return "likely" if (in_order and recur) or all([second] in cells for second in seconds) else "possible"


def zero_padded(texts: Sequence[str]) -> str | None:
    """The first text like 007, in a column of whole numbers. Such zeros mark a code."""
    if not all(map(str.isdigit, texts)):
        return None
    return next(filter(_PADDED.fullmatch, texts), None)


def how_spelled(mark: Mark | None, unit: str) -> str:
    how = {",": "with a decimal comma", ".": "with a decimal point", None: "as whole numbers"}[mark]
    return how + (f", in units of {unit}" if unit else "")


def doubt_about_mark(texts: Sequence[str], numbers: SpelledNumbers) -> tuple[str, str]:
    """The doubt, and what else the sign could be. It shows a pattern, as a cell is one person's value."""
    assert numbers.doubtful is not None
    pattern, sign = ("1,234", "comma") if "," in texts[numbers.doubtful] else ("1.234", "point")
    chosen, other = "decimal mark", "thousands separator"
    if abs(numbers.values[numbers.doubtful]) >= 1000:
        chosen, other = other, chosen
    return (
        f"numbers like {pattern} can be read in two ways, and the {sign} was taken for a {chosen}",
        other,
    )


def _read_plain(texts: Sequence[str]) -> Floats | None:
    if not _PLAIN_CHARACTERS.fullmatch("".join(texts)):
        return None
    try:
        return np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None


def groups_thousands(texts: Sequence[str]) -> bool:
    """850 beside 3,490: fixed decimals would give 850,000 and free ones 3,49."""
    short = any(_SHORT_WHOLE.fullmatch(text) and int(text) >= 100 for text in texts)
    return short and any(_THREE_DECIMALS.fullmatch(text) and text.endswith("0") for text in texts)


def _read(texts: Sequence[str], mark: str) -> Floats:
    fits, to_plain = _PATTERNS[mark].fullmatch, _TO_PLAIN[mark]
    return np.array([float(text.translate(to_plain)) if fits(text) else np.nan for text in texts], float)


def _without_unit(texts: list[str]) -> tuple[list[str], str]:
    """Drop the commonest unit. Texts with another unit, or none, become no number."""
    matches = [_MEASURED.fullmatch(text) for text in texts]
    ((unit, _),) = Counter(match[2] for match in matches if match).most_common(1)
    return [match[1] if match and match[2] == unit else "" for match in matches], unit


def _without_sign(texts: list[str]) -> tuple[list[str], str]:
    """Drop one currency or percent sign. 12% beside 0.3, or $ beside €, stays as it is."""
    whole = "".join(texts)
    units = [unit for unit in _CURRENCY + "%" if unit in whole]
    if len(units) != 1:
        return texts, ""
    bare = []
    for text in texts:
        if match := _AFFIXED.fullmatch(text):
            bare.append(match[1] + (match[3] or match[4]))
        elif units == ["%"] and any(pattern.fullmatch(text) for pattern in _PATTERNS.values()):
            if text.strip("0.,"):
                return texts, ""
            bare.append(text)
        else:
            bare.append(text)
    return bare, units[0]
