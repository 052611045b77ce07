"""Rows that are in the table twice, and people who are in two studies."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammainc

from flexor_nb._arrays import Integers, Mask
from flexor_nb._data.coding.recode import Recode, in_words
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.row_keys import (
    Keys,
    any_repeated,
    cell_keys,
    copy_numbers,
    first_rows,
    is_bookkeeping,
    names_rows,
    row_keys,
    sizes_of,
)
from flexor_nb._data.coding.studies import StudyRows
from flexor_nb._messages.findings import Facts, Finding, listed, new_finding
from flexor_nb._messages.wording import rows, say

_CHANCE = 1e-4
_RARE = 0.2  # a row is rare if chance would give it fewer twins than this
_TIMES_CHANCE = 4
_SHARE_THAT_MATTERS = 0.01
_PATTERNS_OF_A_DOUBLED_STUDY = 16
_COLUMNS_LEFT_OUT_IN_TURN = 12


@dataclass(frozen=True, eq=False)
class _Copies:
    """`later` marks each copy after the first, in the order of `StudyRows.positions`."""

    keys: Keys
    later: Mask
    same_in: str
    repairs: Sequence[Recode]


def repeat_findings(
    repaired: Repaired, studies: StudyRows, study: Hashable, group: Hashable, cluster: Hashable = None
) -> Iterator[Finding]:
    """It looks only at whether cells are equal. Rows of one `cluster` may repeat each other."""
    kept = [each for each in repaired.recodes if each.repeats == "keep"]
    if any(each.study is None for each in kept):
        return
    frame, positions = repaired.frame, studies.positions
    columns = [series for name, series in frame.items() if name != study]
    identifiers = [each for each in columns if names_rows(each)]
    measured = [
        each for each in columns if not (any(each is other for other in identifiers) or is_bookkeeping(each))
    ]
    accepted = np.array(
        [any(each.repeats == "keep" for each in repaired.of(None, label)) for label in studies.labels]
    )
    counted = ~accepted[studies.codes]
    if cluster is not None:
        identifiers = [each for each in identifiers if each.name != cluster]
    copies = None
    if measured and any_repeated(measured, positions):
        if cluster is not None:
            within = row_keys([*measured, frame[cluster]], positions) + studies.codes.astype(np.uint64)
            counted &= copy_numbers(within) == 0
        copies = _same_rows(columns, studies, counted, bool(identifiers), None)
        if copies is None and len(measured) < len(columns) and frame.columns.is_unique:
            copies = _same_rows(measured, studies, counted, False, [each.name for each in measured])
    for identifier in identifiers if len(studies.labels) > 1 and frame.columns.is_unique else ():
        others = [each for each in measured if each.name != group]
        copies = copies or _same_people(identifier, others, studies, counted)
    if copies:
        yield _finding(copies, studies, repaired, study is not None)


def _same_rows(
    columns: Sequence[pd.Series],
    studies: StudyRows,
    counted: Mask,
    has_identifier: bool,
    on: list[Hashable] | None,
) -> _Copies | None:
    keys = row_keys(columns, studies.positions)
    later = (copy_numbers(keys) > 0) & counted
    if not later.any():
        return None
    same_in = "every column" if on is None else "every column that describes the person"
    keys_within = keys + studies.codes.astype(np.uint64)
    numbers_within = copy_numbers(keys_within)
    within = (numbers_within > 0) & counted
    drop = [Recode(repeats="drop", on=on)]
    doubled = [
        at
        for at, sizes in enumerate(np.split(sizes_of(keys_within), studies.starts[1:]))
        if not (sizes % 2).any()
        and (1 / sizes).sum() > _PATTERNS_OF_A_DOUBLED_STUDY - 0.5
        and within[studies.codes == at].any()
    ]
    second = np.isin(studies.codes, doubled) & (numbers_within % 2 == 1)
    if doubled and not np.array_equal(second, later):  # other rows agree by chance, and must stay
        scope = studies.at(doubled) if len(studies.labels) > 1 else [None]
        return _Copies(
            keys_within, second, same_in, [Recode(study=each, repeats="halve", on=on) for each in scope]
        )
    if doubled or (has_identifier and np.array_equal(within, later)):
        return _Copies(keys, later, same_in, drop)
    evident = later & _beyond_chance(columns, studies.positions, keys, later)
    if evident.any() and (has_identifier or _matters(evident, studies)):
        return _Copies(keys, evident, same_in, drop if evident.sum() >= 0.9 * later.sum() else [])
    if has_identifier and within.any():  # studies that number their people alike may share a row by chance
        scope = studies.at(np.unique(studies.codes[within]).tolist())
        return _Copies(keys_within, within, same_in, [Recode(study=each, repeats="drop") for each in scope])
    return None


def _matters(later: Mask, studies: StudyRows) -> bool:
    return bool(
        (np.add.reduceat(later, studies.starts, dtype=int) >= _SHARE_THAT_MATTERS * studies.sizes).any()
    )


def _beyond_chance(columns: Sequence[pd.Series], positions: Integers, keys: Keys, later: Mask) -> Mask:
    """The rows with a rare mix of values, if far more of those are repeated than chance explains."""
    count = len(positions)
    twins, agreement = np.full(count, count - 1.0), []
    for place, series in enumerate(columns):
        shares = (sizes_of(cell_keys(series, positions, place)) - 1) / (count - 1)
        twins *= np.where(series.isna().to_numpy()[positions], 1, shares)  # gaps come together
        agreement.append(float(shares.mean()))
    rare = twins < _RARE
    found = int((later & rare).sum())

    def is_explained(expected: float) -> bool:
        return found < _TIMES_CHANCE * expected or gammainc(found, 2 * expected) > _CHANCE

    if not found or is_explained(twins[rare].sum() / 2):
        return np.zeros_like(rare)
    # Related columns agree more often than independent ones. Rows that differ in just one show how much more.
    varying = [place for place in np.argsort(agreement).tolist() if agreement[place] < 0.9]
    exact = sizes_of(keys)
    for place in varying[:: math.ceil(len(varying) / _COLUMNS_LEFT_OUT_IN_TURN) or 1]:
        own = cell_keys(columns[place], positions, place)
        near = (sizes_of(keys - own) - exact)[rare] / exact[rare] ** 2
        if is_explained(near.sum() / 2 * agreement[place] / (1 - agreement[place])):
            return np.zeros_like(rare)
    return rare


def _same_people(
    identifier: pd.Series, columns: Sequence[pd.Series], studies: StudyRows, counted: Mask
) -> _Copies | None:
    """Studies often number their people alike, so a shared number counts only if the people agree too."""
    positions = studies.positions
    keys = cell_keys(identifier, positions, 0)
    first = first_rows(keys)
    later = (studies.codes != studies.codes[first]) & identifier.notna().to_numpy()[positions] & counted
    pairs = np.flatnonzero(later)
    pairs = pairs[:: math.ceil(len(pairs) / 2000) or 1]
    if not len(pairs):
        return None
    some = positions[:: math.ceil(len(positions) / 2000)]
    stable, chance = [], 1.0
    for series in columns:
        own = cell_keys(series, np.r_[positions[pairs], positions[first[pairs]], some], 0)
        agree = own[: len(pairs)] == own[len(pairs) : 2 * len(pairs)]
        by_chance = float(sizes_of(own[2 * len(pairs) :]).mean() / len(some))
        if agree.mean() >= 0.95 and by_chance < 0.8:
            stable.append(series.name)
            chance *= by_chance
    if len(stable) < 2 or chance > 0.3 or chance ** len(pairs) * 2.0 ** min(len(columns), 60) > _CHANCE:
        return None
    on = [identifier.name, *stable]
    # Dropping would also take a person's further rows within one study.
    is_safe = not copy_numbers(keys + studies.codes.astype(np.uint64)).any()
    return _Copies(keys, later, listed(on), [Recode(repeats="drop", on=on)] * is_safe)


def _finding(copies: _Copies, studies: StudyRows, repaired: Repaired, has_studies: bool) -> Finding:
    origin = studies.codes[first_rows(copies.keys)[copies.later]]
    own, count = studies.codes[copies.later], int(copies.later.sum())
    places = np.union1d(own, origin).tolist()
    facts: Facts = {"studies": studies.at(places) if has_studies else [], "rows": [count]}
    harm = "count twice, which makes the intervals too narrow. Leave the copies out, or record that they are"
    if (own != origin).mean() > 0.5:
        message = say(
            "The same people seem to be in {}: a row of another study has the same values in {}, for {}. "
            "They {} different people.",
            studies.named(places),
            copies.same_in,
            rows(count),
            harm,
        )
        finding = new_finding("warning", "people_in_two_studies", message, **facts)
    else:
        message = say(
            "Rows are repeated{}: an earlier row has the same values in {}, for {}. Perhaps a file was added "
            "twice. Those people {} different people.",
            f" in {studies.named(places)}" if has_studies else "",
            copies.same_in,
            rows(count),
            harm,
        )
        finding = new_finding("warning", "repeated_rows", message, **facts)
    sentence = ". ".join(map(in_words, copies.repairs)) + "."
    remedies = [repaired.remedy(sentence, *copies.repairs)] if copies.repairs else []
    accept = "If the data are right, count the repeated rows as different people."
    return replace(finding, remedies=(*remedies, repaired.remedy(accept, Recode(repeats="keep"))))
