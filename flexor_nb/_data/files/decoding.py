"""Text in any usual encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re

from flexor_nb._data.files.options import the_choice
from flexor_nb._data.files.table import Cleaning, Unreadable
from flexor_nb._messages.findings import Severity
from flexor_nb._messages.wording import say

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1250", "cp1254", "cp1257", "mac_roman", "cp850", "cp1252"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Fixed-width exports pad a text with NULs. A long run of them is damage.
_PADDING = re.compile(rb'\0(?<=[^\0\n]\0)\0{0,63}(?=[,;\t|"\r\n])')
# One letter alone is what many a Chinese or Korean character looks like.
_TWO_BYTES = rb"[\xc2-\xdf][\x80-\xbf]"
_UTF8_WORD = re.compile(rb"[A-Za-z]%b|%b(?:[A-Za-z]|%b)|[\xe1-\xef][\x80-\xbf]{2}" % ((_TWO_BYTES,) * 3))
# Western words have few accents in a row, and no symbol or capital accent after a small letter.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[a-z][À-ÖØ-ÞŠŒŽŸ]|[A-Za-z][¡-¬®-³¶¸-¿‚ƒ„†‡ˆ‰‹˜›][a-z]|[^\x00-\x7f]{5}")
# Nor is a Western word or cell made of accents alone.
_LETTER = r"[^\x00-\x7f€£¥°±µ–—…“”‘’«»•§©®™×·½¼¾\xa0]"
_NO_PLAIN_LETTER = re.compile(
    rf"(?<![A-Za-z\x80-\uffff])(?=[^\x00-\x7f]*{_LETTER})[^\x00-\x7f]{{2,}}(?![A-Za-z\x80-\uffff])"
    rf'|(?<![^,;\t|"\n]){_LETTER}(?![^,;\t|"\n])'
)
_SAMPLE = 200_000


def to_utf8(data: bytes, given: str | None = None) -> tuple[bytes, list[Cleaning]]:
    cleanings: list[Cleaning] = []
    if given is not None:
        data, cleanings = _as_given(data, given)
    elif encoding := _wide_encoding(data):
        data = _recode(data, encoding)
    if 0 in data and not _CONTROL.search(data[:4000].replace(b"\0", b"")):
        data = _PADDING.sub(b" ", data)
    _refuse_binary(data)
    if not data.isascii() and (error := _first_error(data)) is not None:
        if data.startswith(codecs.BOM_UTF8) or _mostly_utf8(data):
            raise Unreadable(
                say(
                    "line {} is not UTF-8 like the rest, so the file is cut off or joins text in two "
                    "encodings. Export it again as CSV in UTF-8, or give {}.",
                    _line(data, error),
                    the_choice("encoding"),
                )
            )
        encoding, cleanings = guess_encoding(data)
        data = _recode(data, encoding)
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a"), cleanings  # DOS ended a file with this byte


def guess_encoding(data: bytes) -> tuple[str, list[Cleaning]]:
    """For text that does not say what it is."""
    if _first_error(data) is None:
        return "utf-8", []
    sample = _unusual_lines(data)
    western = _reads_as_western(sample)
    encoding = "cp1252" if western else _detected(sample)
    text = f"the text is not UTF-8 and was read as {'Windows-1252' if encoding == 'cp1252' else encoding}"
    advice = say("If letters look wrong in names or labels, give {}.", the_choice("encoding"))
    severity: Severity = "note" if western else "warning"
    return encoding, [Cleaning("encoding_guessed", text, severity=severity, advice=advice)]


def doubt_about_encoding(data: bytes, given: str) -> list[Cleaning]:
    if (
        codecs.lookup(given).name.startswith("utf")
        or not _UTF8_WORD.search(data)
        or _first_error(data) is not None
    ):
        return []
    text = f"the text was read as {given}, as you asked, but it looks like UTF-8"
    advice = "If letters look wrong, give no encoding for this file."
    return [Cleaning("encoding_doubted", text, severity="warning", advice=advice)]


def _as_given(data: bytes, given: str) -> tuple[bytes, list[Cleaning]]:
    own = "utf-8" if data.startswith(codecs.BOM_UTF8) else _wide_encoding(data)
    name = codecs.lookup(given).name
    if own is not None and own[:6].rstrip("-") != name[:6].rstrip("-"):
        raise Unreadable(f"it is marked as {own} text, not {given}. Give no encoding for it.")
    return _recode(data, own or given, is_given=True), doubt_about_encoding(data, given)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(data: bytes) -> None:
    head = data[:4000]
    position = data.find(0)
    if position < 0 and len(controls := list(_CONTROL.finditer(head))) > len(head) / 100:
        position = controls[0].start()
    if position >= 0:
        raise Unreadable(
            f"line {_line(data, position)} holds binary data, not text. flexor_nb opens CSV, TSV, Excel, "
            "Parquet, Stata, SPSS and SAS files: export the table as one of those."
        )


def _first_error(data: bytes) -> int | None:
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + (1 << 24)) + 1 or len(data)
        try:
            data[start:end].decode()
        except UnicodeDecodeError as error:
            return start + error.start
        start = end
    return None


def _unusual_lines(data: bytes) -> bytes:
    found, size = [], 0
    for match in re.finditer(
        rb"[ -~]{0,20}[\x80-\xff][^\r\n]{0,200}", data[_first_high_byte(data) :][:5_000_000]
    ):
        # Up to a space or comma, which is never half of a two-byte character.
        found.append(match[0] if len(match[0]) < 200 else re.sub(rb"[^ ,;\t]*$", b"", match[0]))
        size += len(match[0])
        if size > _SAMPLE:
            break
    return b"\n".join(dict.fromkeys(found))


def _first_high_byte(data: bytes) -> int:
    match = re.search(rb"[\x80-\xff]", data)
    return max(0, match.start() - 20) if match else 0


def _mostly_utf8(data: bytes) -> bool:
    """Code pages form UTF-8 sequences only by chance, so a whole line of them is real UTF-8."""
    sample = _unusual_lines(data)
    lines, words = sample.split(b"\n"), [word for word in set(sample.split()) if not word.isascii()]

    def valid(texts: list[bytes]) -> int:
        return sum(bool(_UTF8_WORD.search(text)) and _first_error(text) is None for text in texts)

    return valid(lines) >= max(1, len(lines) / 5) or valid(words) >= max(2, len(words) / 2)


def _reads_as_western(sample: bytes) -> bool:
    """Tried first, since detectors confuse Windows-1252 with its neighbours on short labels."""
    text = sample.decode("cp1252", errors="replace")
    return "\ufffd" not in text and not _NOT_WESTERN.search(text) and not _is_other_script(text)


def _is_other_script(text: str) -> bool:
    return bool(_NO_PLAIN_LETTER.search(text)) and not re.search("[a-z][à-ÿ]|[à-ÿ][a-z]", text)


def _detected(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    words = re.sub(rb'[,;"0-9\s]+', b" ", sample)  # a table's punctuation looks like noise to it
    is_other = _is_other_script(sample.decode("cp1252", errors="replace"))
    best = from_bytes(words, cp_isolation=_OTHER_PAGES + _LATIN_PAGES * (not is_other)).best()
    return best.encoding if best else "cp1252"


def _recode(data: bytes, encoding: str, is_given: bool = False) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = _line(data[: error.start].decode(encoding, errors="replace").encode(), None)
        if is_given:
            raise Unreadable(f"line {line} is not {encoding} text. Give another encoding, or none.") from None
        raise Unreadable(
            say(
                "line {} is not {} text like the rest, so the file is cut off, binary or in an unusual "
                "encoding. Export it again as CSV in UTF-8, or give {}.",
                line,
                encoding,
                the_choice("encoding"),
            )
        ) from None
    except UnicodeError:  # no byte-order mark, or half of a character
        raise Unreadable(f"it is not {encoding} text. Give another encoding, or none.") from None


def _line(data: bytes, position: int | None) -> str:
    ends = max(data.count(b"\n", 0, position), data.count(b"\r", 0, position))
    return f"{ends + 1:,}"
