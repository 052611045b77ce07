"""The cells below a header, as a frame: without empty rows and columns, repeated headers and totals."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask
from flexor_nb._data.cells import is_gap, tidy
from flexor_nb._data.files.raw import RawColumn
from flexor_nb._data.files.table import Cleaning, Table, Unreadable, counted
from flexor_nb._data.files.values import Habits, settle_types
from flexor_nb._data.number_text import is_number
from flexor_nb._messages.findings import joined, listed, quoted

MOST_FOOTER_ROWS = 10
_NO_UNIT = re.compile(r"[<>≤≥~?]|[0-9]+[-/.:][0-9]|unk|miss|refus|not |about|approx", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|mean|average|median|summe|gesamt|totaal|totale)\b[ :]*(\(.*\))?", re.IGNORECASE
)


def finish_grid(columns: list[RawColumn], habits: Habits, empty_lines: int = 0) -> Table:
    blank = [column.holds("") for column in columns]
    used = [bool(tidy(column.name)) or not cells.all() for column, cells in zip(columns, blank, strict=True)]
    columns, cleanings = _named(columns, used)
    filled = np.zeros(len(blank[0]), np.int32)
    for cells in blank:
        filled += ~cells

    keep = filled > 0
    empty = {"line": empty_lines + int((~keep).sum()), "column": used.count(False)}
    for noun, count in empty.items():
        if count:
            cleanings.append(
                Cleaning(
                    f"empty_{'row' if noun == 'line' else noun}s",
                    f"{counted(count, f'empty {noun}')} went unused",
                )
            )
    if repeats := int((headers := _repeats_of_header(columns, keep)).sum()):
        keep &= ~headers
        cleanings.append(
            Cleaning("repeated_header", f"{counted(repeats, 'repeat')} of the header went unused")
        )
    cleanings += _drop_subheaders(columns, keep)
    cleanings += _drop_footer(columns, filled, keep)
    if not keep.any():
        raise Unreadable("it names the columns, but no rows follow. Export it again.")
    if not keep.all():
        columns = [column.take(keep) for column in columns]

    arrays, typing = settle_types(columns, habits)
    frame = pd.DataFrame(dict(enumerate(arrays)))
    frame.columns = pd.Index([column.name for column in columns])
    return Table(frame, cleanings + typing)


def column_name(typed: str, number: int) -> str:
    return tidy(typed) or f"unnamed {number}"


def _named(columns: list[RawColumn], used: list[bool]) -> tuple[list[RawColumn], list[Cleaning]]:
    kept = [(number, column) for number, column in enumerate(columns, 1) if used[number - 1]]
    names = [column_name(column.name, number) for number, column in kept]
    cleanings = []
    if trimmed := [tidy(column.name) for _, column in kept if tidy(column.name) not in ("", column.name)]:
        text = f"spare spaces were removed from {counted(len(trimmed), 'name')}: {listed(trimmed, most=4)}"
        cleanings.append(Cleaning("names_trimmed", text))
    if unnamed := [f"unnamed {number}" for number, column in kept if not tidy(column.name)]:
        text = f"{counted(len(unnamed), 'column')} with no name got one: {listed(unnamed, most=4)}"
        cleanings.append(Cleaning("columns_unnamed", text))
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        text = f"several columns are named {listed(twice)}"
        advice = "Rename them in the file to use any of them."
        cleanings.append(Cleaning("names_repeated", text, advice=advice))
    return [replace(column, name=name) for name, (_, column) in zip(names, kept, strict=True)], cleanings


def _repeats_of_header(columns: list[RawColumn], candidates: Mask) -> Mask:
    """Files joined end to end repeat their header."""
    named = [column for column in columns if not column.name.startswith("unnamed ")]
    repeats = candidates & (len(named) > 1)
    for column in named:
        if not repeats.any():
            break
        repeats &= column.holds(column.name)
    return repeats


def _drop_subheaders(columns: list[RawColumn], keep: Mask) -> list[Cleaning]:
    """Clear `keep` for up to two rows of units or questions, as survey tools put below the names."""
    first_rows = np.flatnonzero(keep)[:12].tolist()
    count = 0
    while count < 2 and len(first_rows) >= 6 and _describes(columns, first_rows[count], first_rows[2:]):
        keep[first_rows[count]] = False
        count += 1
    text = f"{counted(count, 'line')} of units or descriptions below the header went unused"
    return [Cleaning("subheader_rows", text, severity="warning")] if count else []


def _describes(columns: list[RawColumn], row: int, below: list[int]) -> bool:
    """Only words, none of which recurs in its column, and some of them above numbers. Or only dashes."""
    if len(columns) > 2 and all(column.cell(row) in ("", "-", "–", "—") for column in columns):
        return True
    above_numbers = False
    for column in columns:
        cell = column.cell(row)
        if isinstance(cell, str) and is_gap(cell):
            continue
        if (
            not isinstance(cell, str)
            or _NO_UNIT.match(cell)
            or is_number(cell)
            or column.holds(cell).sum() > 1
        ):
            return False
        texts = [text for other in below if not is_gap(text := str(column.cell(other)))]
        above_numbers |= bool(texts) and all(map(is_number, texts))
    return above_numbers and len(columns) > 1


def _drop_footer(columns: list[RawColumn], filled: np.ndarray, keep: Mask) -> list[Cleaning]:
    """Clear `keep` for footnotes and totals at the end."""
    notes, totals = 0, []
    last_rows = np.flatnonzero(keep)[1:][-MOST_FOOTER_ROWS:]
    for row in reversed(last_rows.tolist()):
        column = next(column for column in columns if column.cell(row) != "")
        text = column.cell(row)
        if not isinstance(text, str) or column.holds(text).sum() > 1:
            break
        if _SUMMARY.fullmatch(text) and not _other_labels(columns, column, row):
            totals.append(text)
        elif filled[row] == 1 and len(columns) > 2 and column is columns[0] and " " in text:
            notes += 1
        else:
            break
        keep[row] = False
    cleanings = []
    if notes:
        cleanings.append(Cleaning("footer_rows", f"{counted(notes, 'line')} of footnotes went unused"))
    if totals:
        text = (
            f"the last {joined(map(quoted, reversed(totals)))} line was taken for a summary and went unused"
        )
        cleanings.append(Cleaning("summary_rows", text, severity="warning"))
    return cleanings


def _other_labels(columns: list[RawColumn], first: RawColumn, row: int) -> bool:
    """A person has labels in other columns too; a total has only numbers."""
    cells = (column.cell(row) for column in columns if column is not first)
    return any(isinstance(cell, str) and cell[:1].isalpha() and not is_gap(cell) for cell in cells)
