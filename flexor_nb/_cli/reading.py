"""The flags that say how to read the data files."""

import argparse
import glob
import os
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from flexor_nb._messages.errors import DataError

_FLAGS = {
    "sheet": ("NAME", "the sheet of a workbook"),
    "encoding": ("NAME", "of a text, Stata, SPSS or SAS file, such as cp1251"),
    "header_row": ("N", "the line or row that names the columns, counted from 1"),
    "decimal": ("MARK", "point or comma"),
}
_MARKS = {"point": ".", "comma": ","}


def expanded(names: Sequence[str]) -> list[str]:
    """With patterns such as *.csv spelled out, which Windows's shells leave to the program."""
    files = []
    for name in names:
        is_pattern = any(sign in name for sign in "*?") and not os.path.lexists(name)
        # A bracket is part of many a folder's name, and no wildcard on Windows.
        found = sorted(glob.glob(os.path.expanduser(name).replace("[", "[[]"))) if is_pattern else [name]
        # Excel keeps a hidden ~$ file beside each open workbook.
        found = [each for each in found if not (is_pattern and PurePath(each).name.startswith("~$"))]
        if not found:
            raise DataError(f"No file matches {name}. Check the folder and the ending.")
        files += found
    return files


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
