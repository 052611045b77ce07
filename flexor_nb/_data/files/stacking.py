"""One file for each study, as one table."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from flexor_nb._data.cells import NEVER_LABELS, is_gap, plain, tidy
from flexor_nb._data.columns import true_as_one_note
from flexor_nb._data.files.table import Cleaning, Table
from flexor_nb._data.frames import ColumnFinding
from flexor_nb._data.labels import folded
from flexor_nb._data.synonyms import MOST_SPELLINGS, as_zero_or_one, synonyms
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, listed, new_finding, quoted
from flexor_nb._messages.wording import rows, say

STUDY = "study"

_Key = tuple[str, int]  # a column's name as it is matched, and which one of that name it is


def stack(tables: list[Table], places: list[PurePosixPath]) -> tuple[pd.DataFrame, list[ColumnFinding]]:
    studies, files = _distinct_names(places, _stem), _distinct_names(places, lambda place: place.name)
    keys = _matched_columns([table.frame for table in tables])
    names, findings = _column_names(tables, keys)
    if len(tables) > 1 and not (Counter(key for own in keys for key in own).most_common(1)[0][1] > 1):
        raise DataError(
            f"The files {listed(files)} have no column in common, so they cannot be stacked as studies. "
            "Give the same columns the same names."
        )
    sizes = [len(table.frame) for table in tables]
    pieces = [
        dict(zip(own, (series for _, series in table.frame.items()), strict=True))
        for table, own in zip(tables, keys, strict=True)
    ]
    columns = [pd.Series(studies).repeat(sizes).reset_index(drop=True)]
    for key, name in names.items():
        column, found = _stack_column(str(name), [own.get(key) for own in pieces], sizes, files)
        columns.append(column)
        findings += [(str(name), finding) for finding in found]
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis([STUDY, *names.values()], axis=1)

    message = f"The files were stacked, and column {quoted(STUDY)} names each one's study: {listed(studies)}."
    findings.insert(0, (None, new_finding("note", "files_stacked", message, files=files, studies=studies)))
    renamed = [
        dict(zip(table.frame.columns, map(names.get, own), strict=True))
        for table, own in zip(tables, keys, strict=True)
    ]
    return frame, findings + _copies(tables, files) + _added_up(tables, files, renamed)


def _stem(place: PurePosixPath) -> str:
    return PurePosixPath(place.name.removesuffix(".gz").removesuffix(".zip")).stem


def _distinct_names(places: list[PurePosixPath], short: Callable[[PurePosixPath], str]) -> list[str]:
    """Names that stay apart as labels: with the folder or the extension where needed, else numbered."""
    names = [tidy(short(place)) for place in places]
    names = [name if name and name not in NEVER_LABELS else f"file {name}".strip() for name in names]
    longer: list[Callable[[PurePosixPath], str]] = [
        lambda place: f"{place.parent.name}/{short(place)}".lstrip("/"),
        lambda place: place.name,
        lambda place: "/".join(place.parts[-3:]),
    ]
    alike: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        alike.setdefault(folded(name), []).append(position)
    for positions in alike.values():
        for lengthen in longer if len(positions) > 1 else ():
            tried = [tidy(lengthen(places[position])) for position in positions]
            if len({folded(name) for name in tried}) == len(positions):
                for position, name in zip(positions, tried, strict=True):
                    names[position] = name
                break
    taken: set[str] = set()
    for position, name in enumerate(names):
        names[position] = _free_name(name, taken)
        taken.add(folded(names[position]))
    return names


def _free_name(name: str, taken: set[str]) -> str:
    candidates = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if folded(candidate) not in taken)


def _matched_columns(frames: list[pd.DataFrame]) -> list[list[_Key]]:
    """Names match in any letter case, unless one file has two that differ by case alone."""
    spelled = [[tidy(str(name)) for name in frame.columns] for frame in frames]
    cased = {
        folded
        for names in spelled
        for folded, count in Counter(name.casefold() for name in set(names)).items()
        if count > 1
    }
    keys = []
    for names in spelled:
        seen: Counter[str] = Counter()
        own = []
        for name in names:
            matched = name if name.casefold() in cased else name.casefold()
            own.append((matched, seen[matched]))
            seen[matched] += 1
        keys.append(own)
    return keys


def _column_names(
    tables: list[Table], keys: list[list[_Key]]
) -> tuple[dict[_Key, Hashable], list[ColumnFinding]]:
    spellings: dict[_Key, dict[Hashable, None]] = {}
    for table, own in zip(tables, keys, strict=True):
        for key, name in zip(own, table.frame.columns.tolist(), strict=True):
            spellings.setdefault(key, {})[name] = None
    names = {key: next(iter(found)) for key, found in spellings.items()}
    findings: list[ColumnFinding] = []
    for key, name in names.items():
        if str(name).casefold() == STUDY:
            names[key] = _free_name(f"{name}_in_file", {folded(str(other)) for other in names.values()})
            message = (
                f"The files' own column {quoted(name)} is now {quoted(names[key])}, because {quoted(STUDY)} "
                f"names the file. If it holds your studies, choose {quoted(names[key])} as the study."
            )
            findings.append(
                (None, new_finding("warning", "study_column_renamed", message, columns=[names[key]]))
            )
        if len(spellings[key]) > 1:
            message = f"The files' columns {listed(spellings[key])} were stacked as {quoted(names[key])}."
            findings.append(
                (str(names[key]), new_finding("note", "names_matched", message, columns=[names[key]]))
            )
    return names, findings


def _stack_column(
    name: str, pieces: list[pd.Series | None], sizes: list[int], files: list[str]
) -> tuple[pd.Series, list[Finding]]:
    findings = []
    filled = {at: piece for at, piece in enumerate(pieces) if piece is not None and piece.notna().any()}
    kinds = {at: _kind(piece) for at, piece in filled.items()}
    if {"numbers", "dates"} & set(kinds.values()):
        # A study that recorded nothing writes NA all the way down, which alone looked like a label.
        for at in [at for at, kind in kinds.items() if kind == "text" and _only_gaps(filled[at])]:
            del filled[at], kinds[at]
    if not filled:
        return pd.Series(np.nan, range(sum(sizes))), []
    if absent := [at for at in range(len(pieces)) if at not in filled]:
        lacking, count = [files[at] for at in absent], sum(sizes[at] for at in absent)
        message = (
            f"Column {quoted(name)} is absent or empty in {listed(lacking)}, so it is missing for "
            + say("{}. If it has another name there, rename it.", rows(count))
        )
        findings.append(
            new_finding("warning", "column_absent", message, columns=[name], files=lacking, rows=[count])
        )
    by_kind = {kind: at for at, kind in kinds.items()}
    words = _spellings(filled.values()) if len(by_kind) > 1 else set()
    if (numbers := as_zero_or_one(words)) is not None:
        findings.append(true_as_one_note(name))
        filled = {
            at: _as_text(piece)
            .map(lambda text: numbers[folded(tidy(text))], na_action="ignore")
            .astype(float)
            for at, piece in filled.items()
        }
    elif synonyms(words):  # they are merged, with a note, when the column is read
        filled = {at: _as_text(piece) for at, piece in filled.items()}
    elif len(by_kind) > 1:
        (one, first), (other, second) = list(by_kind.items())[:2]
        pair = files[first], files[second]
        differ = (
            f"Column {quoted(name)} holds {one} in {quoted(pair[0])} but {other} in {quoted(pair[1])}, so "
            "it was stacked as text. Check that the files code it alike."
        )
        findings.append(new_finding("warning", "column_types_differ", differ, columns=[name], files=pair))
        filled = {at: _as_text(piece) for at, piece in filled.items()}
    starts = np.cumsum([0, *sizes])
    placed = [piece.set_axis(pd.RangeIndex(starts[at], starts[at + 1])) for at, piece in filled.items()]
    return pd.concat(_with_shared_levels(placed)).reindex(pd.RangeIndex(starts[-1])), findings


def _spellings(pieces: Iterable[pd.Series]) -> set[str]:
    """Enough of them to tell whether there are only a few."""
    distinct = (piece.dropna().drop_duplicates().head(MOST_SPELLINGS + 1) for piece in pieces)
    return {folded(tidy(text)) for piece in distinct for text in _as_text(piece)}


def _kind(piece: pd.Series) -> str:
    kinds = {"f": "numbers", "i": "numbers", "u": "numbers", "M": "dates", "b": "true and false"}
    return kinds.get(piece.dtype.kind, "text")


def _only_gaps(piece: pd.Series) -> bool:
    return all(isinstance(value, str) and is_gap(value) for value in piece.dropna())


def _as_text(piece: pd.Series) -> pd.Series:
    return piece.astype(object).map(lambda value: str(plain(value)), na_action="ignore")


def _with_shared_levels(pieces: list[pd.Series]) -> list[pd.Series]:
    """Keep the order of value labels, which sets the reference group, when a study lacks some."""
    orders = [
        piece.cat.categories.tolist() for piece in pieces if isinstance(piece.dtype, pd.CategoricalDtype)
    ]
    if not orders:
        return pieces
    before: dict[Hashable, list[Hashable]] = {}
    for order in orders:
        for position, level in enumerate(order):
            before.setdefault(level, []).extend(order[position - 1 : position] if position else [])
    try:
        levels = list(TopologicalSorter(before).static_order())
    except CycleError:  # the files disagree, so the first one leads
        levels = list(before)
    plain_pieces = [piece.astype(object) for piece in pieces]
    extra = {level for piece in plain_pieces for level in piece.dropna().unique()} - set(levels)
    shared = pd.CategoricalDtype([*levels, *sorted(extra, key=str)])
    return [piece.astype(shared) for piece in plain_pieces]


def _copies(tables: list[Table], files: list[str]) -> list[ColumnFinding]:
    findings: list[ColumnFinding] = []
    for position, table in enumerate(tables):
        for earlier in range(position):
            if table.frame.shape == tables[earlier].frame.shape and table.frame.equals(tables[earlier].frame):
                pair = files[earlier], files[position]
                message = f"{listed(pair)} hold the same table, so those people count twice. Leave one out."
                findings.append((None, new_finding("warning", "files_identical", message, files=pair)))
                break
    return findings


def _added_up(
    tables: list[Table], files: list[str], renamed: list[dict[Hashable, Hashable]]
) -> list[ColumnFinding]:
    """One finding for the same cleaning in many files."""
    alike: dict[Cleaning, dict[str, int]] = {}
    for table, file, names in zip(tables, files, renamed, strict=True):
        for cleaning in table.cleanings:
            column = None if cleaning.column is None else str(names.get(cleaning.column, cleaning.column))
            counts = alike.setdefault(replace(cleaning, column=column, count=0), {})
            counts[file] = counts.get(file, 0) + cleaning.count
    return [
        (cleaning.column, replace(cleaning, count=sum(counts.values())).finding(counts))
        for cleaning, counts in alike.items()
    ]
