"""What the reader of each format hands back."""

import importlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType

import pandas as pd

from flexor_nb._data.cells import plain
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Facts, Finding, Severity, listed, new_finding, quoted
from flexor_nb._messages.wording import Wording, level_rows, private, rows, say

UNNAMED = "the file"


@dataclass(frozen=True)
class Cleaning:
    """One thing done to a file. `count` is of rows, and is kept apart so that files can be added up."""

    code: str
    text: str | Wording
    column: str | None = None
    count: int = 0
    severity: Severity = "note"
    advice: str | Wording = ""

    def finding(self, files: Collection[str]) -> Finding:
        place, facts = UNNAMED if list(files) == [UNNAMED] else listed(files, most=4), Facts(files=files)
        count = Wording()
        if self.column is not None:
            place, facts["columns"] = f"column {quoted(self.column)} of {place}", [self.column]
        if self.count:
            count = say(" ({})", (level_rows if self.code == "spaces_trimmed" else rows)(self.count))
            facts["rows"] = [self.count]
        message = say("In {}, {}{}.{}{}", place, self.text, count, self.advice and " ", self.advice)
        return new_finding(self.severity, self.code, message, **facts)


@dataclass(frozen=True)
class Table:
    """`labels` are what the file calls its columns at more length, by their names."""

    frame: pd.DataFrame
    cleanings: list[Cleaning]
    labels: Mapping[str, str] = field(default_factory=dict)


class Unreadable(DataError):
    """The cause alone; `read_table` puts the file's name in front."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def no_dates(column: str, numbers: Sequence[float], count: int) -> Cleaning:
    shown = private(f", such as {listed(map(plain, numbers[:3]))},", "")
    text = say("numbers that are no date{} became missing", shown)
    return Cleaning("impossible_dates", text, column, count, "warning", "Correct those cells.")


def optional_reader(module: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Unreadable(
            f"{kind} files need {module.partition('.')[0]}, which comes with the extra 'files'. "
            "Install it with: pip install pyarrow pyreadstat xlrd. Or save the table as CSV."
        ) from None


def damaged(kind: str, error: BaseException | str) -> Unreadable:
    detail = " ".join(str(error).split())[:150].rstrip(".") or type(error).__name__
    return Unreadable(f"this {kind} file is cut off or damaged ({detail}). Copy or export it again.")
