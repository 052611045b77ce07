"""The files behind the table, kept so that they can be read again in another way."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from flexor_nb._data.files.options import OPTION_WORDS, FileOptions
from flexor_nb._data.files.reading import File, open_choices, read_table
from flexor_nb._widgets.source import OpenTable, Upload

_ENCODINGS = {
    "utf-8": "Unicode",
    "cp1252": "Western European",
    "mac_roman": "Western European, Mac",
    "cp850": "Western European, DOS",
    "cp1250": "Central European",
    "iso8859-2": "Central European, ISO",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "koi8-r": "Cyrillic, KOI8",
    "cp866": "Cyrillic, DOS",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp932": "Japanese, Shift JIS",
    "euc-jp": "Japanese, EUC",
    "gb18030": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
}
_MARKS = {".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"}


@dataclass
class DataFile:
    """An upload, or the path `name` if there is no `content`. Reading it finds what it `takes`."""

    name: str
    content: bytes | None
    given: dict[str, Any]
    takes: tuple[str, ...] | None = None
    sheets: Sequence[str] = ()

    @property
    def title(self) -> str:
        return PurePath(self.name).name

    def opened(self) -> File:
        if self.content is None:
            return self.name
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    def menu(self, option: str) -> list[tuple[str | None, str]]:
        """Each value that the option can have, with its words."""
        offered = {
            "sheet": {name: name for name in self.sheets},
            "encoding": {name: f"{words} ({name})" for name, words in _ENCODINGS.items()},
            "decimal": dict(_MARKS),
        }[option]
        if option in self.given:  # from the command line
            offered.setdefault(self.given[option], self.given[option])
        return [(None, "Automatic"), *offered.items()]


class DataFiles:
    def __init__(self, files: Sequence[DataFile]) -> None:
        self.files = files

    @classmethod
    def uploaded(cls, uploads: Sequence[Upload]) -> "DataFiles":
        return cls([DataFile(name, content, {}) for name, content in uploads])

    def choose(self, place: int, option: str, value: Any) -> None:
        file = self.files[place]
        file.given = FileOptions(**file.given | {option: value}).given()

    def _options(self) -> dict[str, Any]:
        """As `read_table` takes them: one value where all files agree."""
        options = {}
        for option in OPTION_WORDS:
            values = {file.given.get(option) for file in self.files}
            by_name = {file.name: file.given[option] for file in self.files if option in file.given}
            if by_name:
                options[option] = values.pop() if len(values) == 1 else by_name
        return options

    def _code(self, options: Mapping[str, Any]) -> str:
        names = [file.name for file in self.files]
        more = "".join(f", {option}={value!r}" for option, value in options.items())
        return f"fx.read_table({names[0] if len(names) == 1 else names!r}{more})"

    def gave(self, source: OpenTable | None) -> bool:
        """Whether a table was read as the controls now say."""
        return source is not None and source.code == self._code(self._options())

    def read(self) -> OpenTable:
        """Several files are stacked as studies."""
        for file in self.files:
            if file.takes is None:
                file.takes, file.sheets = open_choices(file.opened())
        options, opened = self._options(), [file.opened() for file in self.files]
        frame = read_table(opened[0] if len(opened) == 1 else opened, **options)
        title = self.files[0].title if len(opened) == 1 else f"{len(opened)} files"
        return OpenTable(frame, title, self._code(options))
