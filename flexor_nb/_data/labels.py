"""Labels: one level for each thing that was meant, however it was typed."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor_nb._arrays import Integers
from flexor_nb._data.cells import MAYBE_LABELS, NEVER_LABELS, DistinctValues, gaps_note, plain, shown, tidy
from flexor_nb._data.synonyms import synonyms
from flexor_nb._messages.findings import Finding, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import level_rows, rows, say

_NUMERAL = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]+)?")


@dataclass(frozen=True)
class Labels:
    """Row i has the label `levels[codes[i]]`, or none where its code is -1."""

    name: Hashable
    codes: Integers
    levels: tuple[Any, ...]
    findings: tuple[Finding, ...] = ()


def clean_labels(cells: DistinctValues) -> tuple[Labels, Integers]:
    """The labels, and the number of rows at each level."""
    typed = {int(index): plain(cells.values[index]) for index in np.flatnonzero(cells.counts)}
    typed = {index: value for index, value in typed.items() if value is not None}
    cleaned: dict[int, Any] = typed
    if any(isinstance(value, str) for value in typed.values()):
        texts = {index: tidy(str(value)) for index, value in typed.items()}
        cleaned = {index: text for index, text in texts.items() if text and text not in NEVER_LABELS}
        if not any(isinstance(typed[index], str) for index in cleaned):
            cleaned = {index: typed[index] for index in cleaned}
    spellings = _spellings_by_level(cleaned, cells.counts)
    levels = list(spellings) if cells.own_order else _sorted(list(spellings))
    level_of = np.full(len(cells.values), -1, np.int32)
    for position, level in enumerate(levels):
        level_of[spellings[level]] = position
    sizes = np.bincount(level_of + 1, cells.counts, len(levels) + 1)[1:].astype(np.int64)

    gaps = {index: tidy(str(value)) for index, value in typed.items() if index not in cleaned}
    retyped = [
        (typed[index], level, int(cells.counts[index]))
        for level in levels
        for index in spellings[level]
        if str(typed[index]) != str(level)
    ]
    findings = [
        *([gaps_note(cells, gaps)] if gaps else []),
        *_retyped_note(cells.name, retyped),
        *_lookalike_notes(cells.name, levels, sizes),
    ]
    return Labels(cells.name, cells.spread(level_of, -1), tuple(levels), tuple(findings)), sizes


def match_label(wanted: object, levels: Sequence[Any]) -> int | None:
    """The position of a label typed in an option: exactly, or else loosely if only one level fits."""
    label = plain(wanted)
    if label is None:
        return None
    for key in (_exactly, _as_text, _in_any_case, _by_value):
        target = key(label)
        found = [position for position, level in enumerate(levels) if key(level) == target]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _exactly(label: Any) -> Any:
    return label


def _as_text(label: Any) -> str:
    return tidy(str(label))


def _in_any_case(label: Any) -> str:
    return _as_text(label).casefold()


def _by_value(label: Any) -> Any:
    text = _as_text(label)
    return float(text) if _NUMERAL.fullmatch(text) else text


def _spellings_by_level(cleaned: dict[int, Any], counts: Integers) -> dict[Any, list[int]]:
    """Merge letter case and certain synonyms, and name each level by its most frequent spelling."""
    alike: dict[Any, dict[Any, list[int]]] = {}
    for index, value in cleaned.items():
        key = folded(value) if isinstance(value, str) else value
        alike.setdefault(key, {}).setdefault(value, []).append(index)
    by_level: dict[Any, list[int]] = {}
    for key, variants in alike.items():
        if len(variants) == 1 or _are_genotypes(key, list(variants)):
            by_level |= variants
        else:
            commonest = min(variants, key=lambda text: (-counts[variants[text]].sum(), text))
            by_level[commonest] = [index for indices in variants.values() for index in indices]
    by_word = {folded(str(level)): level for level in by_level}
    if len(by_word) == len(by_level):
        for word, usual in synonyms(by_word).items():
            by_level[by_word[usual]] += by_level.pop(by_word[word])
    return by_level


def folded(text: str) -> str:
    """The same for Yes, YES, 'yes.' and full-width letters."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return folded[:-1] if folded.endswith(".") and folded[-2:-1].isalpha() else folded


def _are_genotypes(key: str, spellings: list[str]) -> bool:
    """AA, Aa and aa differ by case alone, and are three things."""
    letters = key.replace("/", "")
    mixed = any(not text.isupper() and not text.islower() for text in spellings)
    return len(letters) == 2 and letters[0] == letters[1] and mixed


def _sorted(levels: list[Any]) -> list[Any]:
    """The order must not depend on typing, because the first group is the reference."""
    if not any(isinstance(level, str) for level in levels):
        return sorted(levels)
    if all(map(_NUMERAL.fullmatch, levels)):
        return sorted(levels, key=lambda level: (float(level), level))
    return sorted(levels, key=lambda level: (level.casefold(), level))


def _retyped_note(name: Hashable, retyped: list[tuple[Any, Any, int]]) -> list[Finding]:
    if not retyped:
        return []
    changes = joined((f"{shown(typed)} as {shown(level)}" for typed, level, _ in retyped), most=4)
    count = sum(count for _, _, count in retyped)
    message = say(
        "In {}, labels typed in other ways were tidied ({}), reading {}.",
        quoted(name),
        level_rows(count),
        changes,
    )
    return [new_finding("note", "labels_merged", message, columns=[name], rows=[count])]


def _lookalike_notes(name: Hashable, levels: list[Any], sizes: Integers) -> list[Finding]:
    findings = []
    by_value: dict[float, list[str]] = {}
    for level, size in zip(levels, sizes.tolist(), strict=True):
        if not isinstance(level, str):
            continue
        if level.lower() in MAYBE_LABELS:
            kept = say("In {}, {} is kept as a label ({}).", quoted(name), quoted(level), rows(size))
            message = kept + " If it means missing, empty those cells."
            findings.append(
                new_finding(
                    "note", "label_looks_missing", message, columns=[name], levels=[level], rows=[size]
                )
            )
        elif _NUMERAL.fullmatch(level):
            by_value.setdefault(float(level), []).append(level)
    if twins := next((alike for alike in by_value.values() if len(alike) > 1), None):
        advice = "If they mean the same, write them alike."
        alike = f"In {quoted(name)}, {listed(twins)} are kept as different labels. {advice}"
        findings.append(new_finding("note", "labels_look_alike", alike, columns=[name], levels=twins))
    return findings


def cross_counts(*columns: Labels) -> Integers:
    """The rows with each combination of labels, with an axis for each column."""
    codes, shape = np.array([each.codes for each in columns]), [len(each.levels) for each in columns]
    cells = np.ravel_multi_index(tuple(codes[:, (codes >= 0).all(axis=0)]), shape)
    return np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
