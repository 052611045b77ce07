"""A study that writes the same categories with other codes or words."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.coding.known_units import is_graded
from flexor_nb._data.coding.recode import Recode, in_words
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.studies import StudyRows
from flexor_nb._data.labels import folded
from flexor_nb._data.synonyms import synonyms
from flexor_nb._messages.findings import Finding, Remedy, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import private, say

MOST_CODES = 12
_MOST_LABELS = 60
_MOST_SHARED_LABELS = 8
_CHANCE = 1e-3
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5"}
_NUMERAL = re.compile(r"\d+|\b(?:i{1,3}|iv|v)\b")
_PLACES = re.compile(
    r"(?i)site|cent(er|re)|hospital|clinic|ward|practice|surgeon|doctor|physician|region|count[r]?y|state|city"
    r"|district|school|batch|plate|cluster|village"
)
_LIKELY = (
    {"yes", "present", "positive", "pos", "+", "true", "1", "j", "s"},
    {"no", "absent", "negative", "neg", "-", "false", "0", "none", "never"},
    {"female", "f", "w", "woman", "girl"},
    {"male", "m", "man", "boy"},
    {"former", "ex", "past", "previous", "exsmoker", "quit"},
)

Swaps = dict[Any, Any]


def code_counts(values: Floats, studies: StudyRows) -> tuple[list[int], Integers] | None:
    """The codes and their rows, as studies × codes, if the numbers are a few small whole ones."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low == 0 and high > MOST_CODES and high % 1 == 0 and not ((values > 1) & (values < high)).any():
        tally = code_counts(np.where(values == high, 2, values), studies)  # such as 0 and 100 beside 0 and 1
        return ([0, 1, int(high)], tally[1]) if tally else None
    if not (-1 <= low < high <= MOST_CODES and high - low >= 2 and low == round(low)):
        return None
    known = ~np.isnan(values)
    places = values[known] - low
    if (places != (whole := places.astype(int))).any():
        return None
    width = int(high - low) + 1
    counts = np.bincount(studies.codes[known] * width + whole, minlength=len(studies.labels) * width)
    return list(range(int(low), int(high) + 1)), counts.reshape(-1, width)


def category_findings(
    name: Hashable, levels: Sequence[Any], counts: Integers, studies: StudyRows, repaired: Repaired
) -> Iterator[Finding]:
    """`counts` is studies × levels. Each study is set against the more typical ones before it."""
    if len(levels) > _MOST_LABELS or np.count_nonzero(counts.sum(axis=1)) < 2:
        return
    if np.count_nonzero(counts, axis=1).max() == 1:
        return  # it describes the studies themselves, as a country does
    is_nested = np.count_nonzero(counts, axis=0).max() == 1
    if is_nested and (_PLACES.search(str(name)) or len(levels) > 8 * len(counts)):
        return  # each study has places of its own
    are_codes = all(type(level) is int for level in levels)
    first, *others = _most_typical_first(levels, counts)
    usual, odd = [first], list[int]()
    for study in others:
        differs = _codes_differ if are_codes else _labels_differ
        (odd if differs(levels, counts[study], counts[usual].sum(axis=0)) else usual).append(study)
    theirs = counts[usual].sum(axis=0)
    alike: dict[tuple[bool, ...], list[int]] = {}
    for study in odd:
        own = (counts[study] > 0) & (theirs == 0)
        if not all(repaired.is_kept(name, studies.labels[study], each) for each in _among(levels, own)):
            alike.setdefault(tuple(own), []).append(study)
    for places in alike.values():
        yield _finding(name, levels, counts[places].sum(axis=0), theirs, places, usual, studies, repaired)
    is_yes_or_no = are_codes and list(levels) == [0, 1, 2] and not is_graded(name)
    if not odd and is_yes_or_no:
        yield from _third_code(name, counts, studies, repaired)
    elif not odd and not are_codes:
        yield from _further_labels(name, levels, counts, studies, repaired)


def _among(levels: Sequence[Any], chosen: Mask) -> list[Any]:
    return [levels[at] for at in np.flatnonzero(chosen).tolist()]


def _most_typical_first(levels: Sequence[Any], counts: Integers) -> list[int]:
    """Between equals, words go before abbreviations, and 0 and 1 before other codes."""
    used = (counts > 0).astype(float)
    shared = used @ used.T
    sizes = used.sum(axis=1)
    likeness = (shared / np.maximum(sizes[:, None] + sizes - shared, 1)).sum(axis=1).round(6)
    clarity = used @ [-abs(each - 0.5) if type(each) is int else min(len(str(each)), 3) for each in levels]
    present = np.flatnonzero(sizes).tolist()
    return sorted(present, key=lambda at: (-likeness[at], -clarity[at] / sizes[at], -counts[at].sum()))


def _chance_of_absence(holder: Integers, other: Integers) -> float:
    """That the commonest level which only `holder` has would miss `other`, were the two alike."""
    return float((holder.sum() / (holder.sum() + other.sum())) ** holder[other == 0].max(initial=0))


def _labels_differ(levels: Sequence[Any], own: Integers, theirs: Integers) -> bool:
    """It has labels that they lack and lacks some that they have, or else respells one of theirs."""
    extra, lacking = _among(levels, (own > 0) & (theirs == 0)), _among(levels, (own == 0) & (theirs > 0))
    if {_bare(each) for each in extra} & {_bare(each) for each in _among(levels, theirs > 0)}:
        return True
    if not (extra and lacking):
        return False
    shared = _among(levels, (own > 0) & (theirs > 0))
    if shared and len(extra) != len(lacking) and _are_steps([*extra, *lacking, *shared]):
        return False
    chances = _chance_of_absence(own, theirs), _chance_of_absence(theirs, own)
    if not ((own > 0) & (theirs > 0)).any() and min(own.sum(), theirs.sum()) >= 3:
        return True
    is_evident = chances[0] * chances[1] < _CHANCE / len(levels) ** 2 and max(chances) < 0.05
    return is_evident or (min(chances) < 0.05 and bool(_look_alikes(extra, lacking)))


def _are_steps(labels: Sequence[Any]) -> bool:
    """Whether they are one scale, such as stages I to IV, of which a study may admit only some."""
    texts = [folded(str(label)) for label in labels]
    forms = {_NUMERAL.sub(lambda found: "0" if found[0].isdigit() else "#", text) for text in texts}
    return len(forms) == 1 and all(len(_NUMERAL.findall(text)) == 1 for text in texts)


def _codes_differ(levels: Sequence[int], own: Integers, theirs: Integers) -> bool:
    """One counts from 0 and the other from 1, or the two have other codes for two answers."""
    mine, usual = _among(levels, own > 0), _among(levels, theirs > 0)
    chances = _chance_of_absence(own, theirs), _chance_of_absence(theirs, own)
    if set(mine) <= set(usual) or min(chances) > _CHANCE:
        return False
    if len(usual) == 2 and len(mine) <= 2:
        return [0, 1] in (mine, usual) or ([1, 2] in (mine, usual) and {-1, 0} & {*mine, *usual} != set())
    is_shifted = len(mine) == len(usual) and {mine[0], usual[0]} == {0, 1}
    return is_shifted and len(set(np.subtract(mine, usual))) == 1 and max(chances) < 0.02


def _bare(label: object) -> str:
    """Without spaces and joining marks, and with Roman numerals as digits. A sign at an end stays."""
    words = re.split(r"[\s_/]+|(?<=[^\W\d])-(?=\w)", folded(str(label)))
    return "".join(_ROMAN.get(word, word) for word in words)


def _resembles(one: object, other: object) -> bool:
    short, long = sorted((_bare(one), _bare(other)), key=len)
    if short == long or synonyms([short, long]) or any({short, long} <= family for family in _LIKELY):
        return True
    if digits := re.findall(r"\d+", short):
        return digits == re.findall(r"\d+", long) and short in long
    initials = {"".join(word[0] for word in re.findall(r"\w+", folded(str(each)))) for each in (one, other)}
    if long.startswith(short) or (len(short) > 1 and short in initials):
        return True
    return short[:1] == long[:1] and SequenceMatcher(None, short, long).ratio() >= 0.8


def _look_alikes(extra: list[Any], lacking: list[Any]) -> Swaps:
    found = {old: [new for new in lacking if _resembles(old, new)] for old in extra}
    return {old: alike[0] for old, alike in found.items() if len(alike) == 1}


def _readings(levels: Sequence[Any], own: Integers, theirs: Integers) -> list[Swaps]:
    """The ways in which a study's values may match the others', likeliest first."""
    mine, usual = _among(levels, own > 0), _among(levels, theirs > 0)
    extra, lacking = (
        [each for each in mine if each not in usual],
        [each for each in usual if each not in mine],
    )
    if not all(type(level) is int for level in levels):
        swaps = {old: new for old in extra for new in usual if _bare(old) == _bare(new)}
        swaps = _look_alikes(extra, lacking) | swaps
        left = (
            [each for each in extra if each not in swaps],
            [each for each in lacking if each not in swaps.values()],
        )
        if len(left[0]) == len(left[1]) and (swaps or len(mine) != 2 or len(left[0]) == 1):
            # With nothing else to go by, the commonest stands for the commonest.
            size = dict(zip(levels, (own + theirs).tolist(), strict=True))
            swaps |= dict(zip(*(sorted(side, key=size.__getitem__) for side in left), strict=True))
        if swaps or not len(mine) == len(usual) == 2:
            return [swaps] if swaps else []
    if len(mine) != len(usual):
        return [{mine[0]: each} for each in reversed(usual)] if len(mine) == 1 else []
    orders = [usual]
    if len(usual) == 2 and not mine[0] == usual[0] == 0:  # 1 and 2 may be no and yes, or yes and no
        share, their_share = own[own > 0][0] / own.sum(), theirs[theirs > 0][0] / theirs.sum()
        is_reversed = abs(share - their_share) > abs(1 - share - their_share) + 0.2
        orders = [usual, usual[::-1]][:: -1 if is_reversed else 1]
    return [{old: new for old, new in zip(mine, order, strict=True) if old != new} for order in orders]


def _finding(
    name: Hashable,
    levels: Sequence[Any],
    own: Integers,
    theirs: Integers,
    places: list[int],
    usual: list[int],
    studies: StudyRows,
    repaired: Repaired,
) -> Finding:
    extra, labels = _among(levels, (own > 0) & (theirs == 0)), studies.at(places)
    where, others = studies.named(places), studies.named(usual)
    if all(type(level) is int for level in levels):
        mine = _among(levels, own > 0)
        message = say(
            "Column {} has {} in {}, but {} in {}, so one code may mean two things. Look up what each means "
            "and recode them alike, or record that they are right.",
            quoted(name),
            private(f"the codes {listed(mine, 12)}", "some codes"),
            where,
            private(listed(_among(levels, theirs > 0), 12), "others"),
            others,
        )
        finding = new_finding("warning", "codes_differ", message, columns=[name], studies=labels, levels=mine)
    else:
        lacking = _among(levels, (own == 0) & (theirs > 0)) or _among(levels, theirs > 0)
        wording = say(
            "Column {} has {} only in {}, and {} in {}. They count as different categories. Merge those that "
            "mean the same, or record that they differ.",
            quoted(name),
            private(listed(extra), "some labels"),
            where,
            private(listed(lacking), "others"),
            others,
        )
        finding = new_finding(
            "warning", "labels_differ", wording, columns=[name], studies=labels, levels=extra
        )
    readings = _readings(levels, own, theirs)
    return replace(finding, remedies=_remedies(name, readings, extra, places, studies, repaired))


def _remedies(
    name: Hashable,
    readings: list[Swaps],
    extra: list[Any],
    places: list[int],
    studies: StudyRows,
    repaired: Repaired,
) -> tuple[Remedy, ...]:
    where, labels = studies.named(places), studies.at(places)
    remedies = [
        repaired.remedy(
            f"In {quoted(name)} of {where}, read "
            f"{joined((f'{quoted(old)} as {quoted(new)}' for old, new in swaps.items()), 12)}, if the "
            "codebook agrees.",
            *(Recode(name, study=label, values=swaps) for label in labels),
        )
        for swaps in readings
    ]
    accept = repaired.remedy(
        f"If the data are right, accept {listed(extra)} in {quoted(name)} of {where}.",
        *(Recode(name, study=label, keep=extra) for label in labels),
    )
    return (*remedies, accept)


def _third_code(
    name: Hashable, counts: Integers, studies: StudyRows, repaired: Repaired
) -> Iterator[Finding]:
    """A 2 in one study alone, where a count would have given the others some too."""
    holders = np.flatnonzero(counts[:, 2]).tolist()
    others = [at for at in np.flatnonzero(counts[:, :2].all(axis=1)).tolist() if at not in holders]
    if len(holders) != 1 or len(others) < 2 or repaired.is_kept(name, label := studies.labels[holders[0]], 2):
        return
    own, theirs = counts[holders[0]], counts[others].sum(axis=0)
    if _chance_of_absence(own[1:], theirs[1:]) < _CHANCE**2:
        finding = _finding(name, [0, 1, 2], own, theirs, holders, others, studies, repaired)
        gone = Recode(name, study=label, missing=[2])
        remedy = repaired.remedy(f"{in_words(gone)}, if the codebook agrees.", gone)
        yield replace(finding, remedies=(remedy, finding.remedies[-1]))


def _further_labels(
    name: Hashable, levels: Sequence[Any], counts: Integers, studies: StudyRows, repaired: Repaired
) -> Iterator[Finding]:
    """Labels that one study has beside the shared ones. Against one other study, that is often real."""
    totals, kinds = counts.sum(axis=0), np.count_nonzero(counts, axis=1)
    for study, own in enumerate(counts):
        is_evident = (own.sum() / totals.sum()) ** own < _CHANCE / len(levels)
        label, extra = studies.labels[study], _among(levels, (own == totals) & is_evident)
        if not (extra := [each for each in extra if not repaired.is_kept(name, label, each)]):
            continue
        usual, where = _among(levels, totals > own), studies.named([study])
        swaps = _look_alikes(extra, usual)
        is_outvoted = (np.delete(kinds, study) > 1).sum() > 1 and len(usual) <= _MOST_SHARED_LABELS
        seen = say(
            "In {}, only {} has {}.", quoted(name), where, private(listed(extra), "some of the labels")
        )
        if _are_steps([*extra, *usual]) or _PLACES.search(str(name)) or not (swaps or is_outvoted):
            yield new_finding(
                "note", "label_in_one_study", seen, columns=[name], studies=[label], levels=extra
            )
            continue
        advice = " If the others call that something else, merge the labels. If not, record that it is right."
        finding = new_finding(
            "warning", "labels_differ", seen + advice, columns=[name], studies=[label], levels=extra
        )
        yield replace(
            finding, remedies=_remedies(name, [swaps] if swaps else [], extra, [study], studies, repaired)
        )
