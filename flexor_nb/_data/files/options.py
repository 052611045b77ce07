"""What the user settles about a file, where its contents leave a doubt."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import PurePosixPath

from flexor_nb._data.number_text import Mark
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted, suggestion
from flexor_nb._messages.wording import Wording, say, setting

OPTION_WORDS = {
    "sheet": "sheet",
    "encoding": "encoding",
    "header_row": "header row",
    "decimal": "decimal mark",
}
# Python lists these among its encodings, but no program saves a table in them.
_NO_ENCODINGS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


@dataclass(frozen=True)
class FileOptions:
    """None leaves it to the reader."""

    sheet: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    decimal: Mark | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sheet, str | None):
            raise DataError(f"Give the sheet by its name, as text, not {self.sheet!r}.")
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise DataError(
                f"There is no encoding {quoted(self.encoding)}. Usual ones are utf-8, cp1252 (Western), "
                "cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) and gb18030 (Chinese)."
            )
        row = self.header_row
        if row is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 1):
            raise DataError(f"The header row is a whole number, counted from 1 as in the file, not {row!r}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")

    def given(self) -> dict[str, str | int]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _is_encoding(name: str) -> bool:
    try:
        "".encode(name)
        return codecs.lookup(name).name not in _NO_ENCODINGS
    except (LookupError, TypeError, ValueError):
        return False


def the_choice(name: str) -> Wording:
    """An option of `read_table` in a message, with how to give it."""
    how = f" ({name}= in read_table, or --{name.replace('_', '-')})"
    return say("the {}{}", OPTION_WORDS[name], setting(how))


def options_by_file(places: Sequence[PurePosixPath], **options: object) -> list[FileOptions]:
    """Each option is one value for all files, or a mapping from some files' names to their values."""
    by_file: list[dict] = [{} for _ in places]
    for name, given in options.items():
        if not isinstance(given, Mapping):
            for own in by_file:
                own[name] = given
            continue
        for file, value in given.items():
            if not (matches := [at for at, place in enumerate(places) if _is_named(place, file)]):
                raise DataError(
                    f"The {OPTION_WORDS[name]} is given for {quoted(str(file))}, which is not among the "
                    f"files. {suggestion(file, [place.name for place in places])}"
                )
            for at in matches:
                if by_file[at].setdefault(name, value) != value:
                    raise DataError(
                        f"The {OPTION_WORDS[name]} is given twice for {quoted(places[at].name)}. Keep one."
                    )
    return [FileOptions(**own) for own in by_file]


def _is_named(place: PurePosixPath, file: object) -> bool:
    """By its name, the end of its path, or the path that it was opened with."""
    parts = PurePosixPath(str(file).replace("\\", "/")).parts
    whole = os.path.abspath(os.path.expanduser(str(file))).replace("\\", "/")
    return place.parts[-len(parts) :] == parts or str(place) == whole
