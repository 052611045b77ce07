"""The flags that say how to read the data files."""

import argparse
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from flexor_nb._data.files.folders import files_named
from flexor_nb._messages.errors import DataError

_FLAGS = {
    "sheet": ("NAME", "the sheet of a workbook"),
    "encoding": ("NAME", "of a text, Stata, SPSS or SAS file, such as cp1251"),
    "header_row": ("N", "the line or row that names the columns, counted from 1"),
    "decimal": ("MARK", "point or comma"),
}
_MARKS = {"point": ".", "comma": ","}


def expanded(names: Sequence[str]) -> list[str]:
    """With folders spelled out, and patterns such as *.csv, which Windows's shells leave to the program."""
    return [file for name in names for file in files_named(name) or [name]]


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    about = "Found from the contents unless given. For one of several files, write FILE=VALUE, and repeat."
    group = parser.add_argument_group("reading the data", about)
    for name, (metavar, purpose) in _FLAGS.items():
        group.add_argument(_flag(name), action="append", default=[], metavar=metavar, help=purpose)


def reading_options(options: argparse.Namespace, files: Sequence[str]) -> dict[str, Any]:
    """The arguments for `read_table`."""
    given: dict[str, Any] = {}
    for name in _FLAGS:
        pairs = [_file_and_value(name, text, files) for text in getattr(options, name)]
        by_file = dict(pairs)
        if pairs and not files:
            raise DataError(f"{_flag(name)} says how to read a file. Name the file, or remove the flag.")
        if len(by_file) < len(pairs) or (None in by_file and len(pairs) > 1):
            raise DataError(f"Give {_flag(name)} once for all files, or once for each as FILE=VALUE.")
        if pairs:
            given[name] = by_file.get(None, by_file)
    return given


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _file_and_value(name: str, text: str, files: Sequence[str]) -> tuple[str | None, object]:
    if name == "sheet":  # its own name may hold an equals sign
        starts = (f"{each}=" for path in files for each in (path, PurePath(path).name))
        start = next(filter(text.startswith, starts), "")
        return start[:-1] or None, text[len(start) :]
    file, _, value = text.rpartition("=")
    if name == "header_row" and value.isdecimal() and len(value) < 20:
        return file or None, int(value)
    return file or None, _MARKS.get(value, value) if name == "decimal" else value
