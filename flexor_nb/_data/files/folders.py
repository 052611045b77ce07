"""The files that a folder or a pattern such as *.csv stands for."""

import glob
import os
from pathlib import Path

from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted

# Only what is surely no table is passed over. An unknown ending is read or refused, so no study is lost.
_NEVER_TABLES = (
    *(".doc", ".docx", ".html", ".md", ".pdf", ".pptx", ".rtf", ".tex"),
    *(".jpeg", ".jpg", ".png", ".svg"),
    *(".do", ".ipynb", ".log", ".py", ".r", ".sas", ".sas7bcat", ".sps", ".toml"),
)
_OF_THE_SYSTEM = ("desktop.ini", "thumbs.db")


def files_named(name: str) -> list[str] | None:
    """In order of their names. None if `name` stands for one file, whether or not that exists."""
    path = os.path.expanduser(name)
    if os.path.isdir(path):
        return _in_folder(Path(path))
    if not any(sign in name for sign in "*?") or os.path.lexists(path):
        return None
    # A bracket is part of many a folder's name, and no wildcard on Windows.
    found = sorted(each for each in glob.glob(path.replace("[", "[[]")) if not _is_hidden(Path(each)))
    if not found:
        raise DataError(f"No file matches {name}. Check the folder and the ending.")
    return found


def _in_folder(folder: Path) -> list[str]:
    try:
        files = sorted(each for each in folder.iterdir() if not each.is_dir() and not _is_hidden(each))
    except OSError as error:
        raise DataError(
            f"Cannot open the folder {quoted(str(folder))}: {error.strerror or error}. Check who may read it."
        ) from None
    tables = [str(each) for each in files if each.suffix.lower() not in _NEVER_TABLES]
    if not tables:
        raise DataError(
            f"The folder {quoted(str(folder))} holds no table. For files in the folders inside it, give a "
            f"pattern such as {folder / '*' / '*.csv'}."
        )
    return tables


def _is_hidden(file: Path) -> bool:
    # Excel keeps a ~$ file beside each open workbook.
    return file.name.startswith((".", "~$")) or file.name.lower() in _OF_THE_SYSTEM
