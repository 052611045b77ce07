"""Numbers such as 999 or -9 that stand for "unknown"."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammainc

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.cells import plain
from flexor_nb._data.coding.known_units import is_change, is_never_zero
from flexor_nb._data.coding.recode import Recode, in_words
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.studies import StudyRows, quantile, short
from flexor_nb._data.columns import Labels, Numbers
from flexor_nb._messages.findings import Finding, Remedy, joined, new_finding, quoted
from flexor_nb._messages.wording import private, rows, say

_NINES = [10**digits - 1 for digits in range(2, 11)]
_LONG = [
    *(nines - less for nines in _NINES for less in (0, 1, 2)),
    *(nines // 9 * digit for nines in _NINES for digit in (7, 8)),
    *(nines // 9 * digit for nines in _NINES[1:] for digit in (5, 6)),
    *(nines - less for nines in _NINES[1:] for less in (3, 4)),
    *(9.9, 9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99),
]
_CODES = np.unique([*_LONG, *np.negative(_LONG), 7, 8, 9, *range(-9, 0), -11, -55, -66, -111, -32768])
# Among real values, only a heap gives a code away. People also round to 77 or 98, so those are left out.
_HEAPS = sorted({99, *(code for code in _LONG if 777 <= code < 1e6 and code % 1 == 0), *_NINES})
_CHANCE = 1e-4
_FEWEST_ROWS = 10
_TAIL_ROWS = 20
_ROWS_FOR_A_SHAPE = 50_000
_MOST_LABELS = 60
_SMALLEST_HEAP = 5


def missing_code_findings(
    name: Hashable, values: Floats, studies: StudyRows, repaired: Repaired
) -> Iterator[tuple[Finding, list[float]]]:
    """Each finding with its codes. `values` are in the order of `studies.positions`."""
    ends = np.concatenate([each.reduceat(values, studies.starts) for each in (np.fmin, np.fmax)])
    low, high = float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends))
    if max(-low, high) < _HEAPS[0] and not (np.abs(ends - ends.round(2)) < 1e-5).any():
        return  # no end is round enough for a code, which spares thousands of genes the rest
    if any(end % 1 and round(end, 2) in _CODES and abs(end - round(end, 2)) < 5e-4 for end in (low, high)):
        values, ends = values.round(2), ends.round(2)  # single precision holds 99.9 as 99.900002
    stray = [*_far_heap(values, low, high), *(-each for each in _far_heap(values, low, high, mirrored=True))]
    if not (stray or _may_hold_codes(name, values, ends)):
        return
    pooled = np.sort(values[~np.isnan(values)])
    stray += [0.0] * (is_never_zero(name) and _has_stray_zero(pooled))
    if not (stray or len(_present(pooled))):
        return
    everywhere = sorted({*_codes_in(pooled), *stray} - ({-1} if is_change(name) else set()))
    found: dict[tuple[float, ...], list[int]] = {}
    parts = studies.split(values)
    for study, part in enumerate(parts):
        # An age of 99 is far from the rest in a children's hospital, whatever the other studies hold.
        own = _codes_in(part[~np.isin(part, everywhere)]) if len(parts) > 1 else []
        label = studies.labels[study]
        if own := [code for code in own if not (-9 < code < 10 or repaired.is_kept(name, label, code))]:
            found.setdefault(tuple(own), []).append(study)
    shared = [
        code
        for code in everywhere
        if any(
            _count(part, code) and not repaired.is_kept(name, label, code)
            for label, part in zip(studies.labels, parts, strict=True)
        )
    ]
    if shared:
        holders = [at for at, part in enumerate(parts) if any(_count(part, code) for code in shared)]
        yield _finding(name, shared, pooled, everywhere, holders, [None], studies, repaired), shared
    for own_codes, places in found.items():
        within, codes = np.sort(np.concatenate([parts[at] for at in places])), list(own_codes)
        scope = studies.at(places)
        yield _finding(name, codes, within, everywhere + codes, places, scope, studies, repaired), codes


def _may_hold_codes(name: Hashable, values: Floats, ends: Floats) -> bool:
    """Without sorting. A code is one of the studies' `ends`, their lowest and highest values, or a heap."""
    low, high = np.fmin.reduce(ends), np.fmax.reduce(ends)
    if low <= 0 and is_never_zero(name):
        return True
    if not (low < 0 or high >= 9):
        return False
    inside = (code for each in _HEAPS for code in (each, -each) if low < code < high)
    return bool(len(_present(np.sort(ends)))) or any(
        np.count_nonzero(values == code) >= _SMALLEST_HEAP for code in inside
    )


def _far_heap(values: Floats, low: float, high: float, mirrored: bool = False) -> list[float]:
    """A whole number of any digits that recurs, further beyond the other values than they are wide."""
    low, high = (-high, -low) if mirrored else (low, high)
    if not high >= 10 or high % 1:
        return []
    values = -values if mirrored else values
    rest = values[values < high]
    if len(rest) < 3 * _FEWEST_ROWS or high - (top := rest.max()) < max(top - low, abs(top) / 2):
        return []
    count, some = np.count_nonzero(values == high), np.sort(rest[:: 1 + len(rest) // _ROWS_FOR_A_SHAPE])
    if count > len(rest) / 4 or len(np.unique(some)) < _FEWEST_ROWS:
        return []
    is_far = count > 1 and high >= 10 * top if _is_skewed(some) else count > 1 or np.log10(high) % 1 == 0
    return [high] if is_far else []


def label_code_findings(
    column: Labels, counts: Integers, studies: StudyRows, repaired: Repaired
) -> Iterator[Finding]:
    """A code such as -9 or 999 as a category, beside words or small codes. `counts` is studies × levels."""
    texts = {at: str(column.levels[at]) for at in np.flatnonzero(counts.sum(axis=0)).tolist()}
    numbers = {at: int(text) for at, text in texts.items() if re.fullmatch(r"-?[1-9]\d{0,10}", text)}
    codes = [at for at, each in numbers.items() if (each <= -7 or each >= 77) and each in _CODES]
    others = [abs(each) for at, each in numbers.items() if at not in codes]
    if (
        not codes
        or len(texts) - len(codes) < 2
        or 3 * max(others, default=0) > min(abs(numbers[at]) for at in codes)
        or len(texts) > _MOST_LABELS
    ):
        return
    codes = [at for at in codes if not repaired.is_kept(column.name, None, column.levels[at])]
    if codes:
        labels, sizes = [numbers[at] for at in codes], counts[:, codes].sum(axis=0).tolist()
        holders = np.flatnonzero(counts[:, codes].any(axis=1)).tolist()
        yield _warning(column.name, labels, sizes, "", "category", holders, [None], studies, repaired)


def _finding(
    name: Hashable,
    codes: list[float],
    ordered: Floats,
    all_codes: list[float],
    holders: list[int],
    scope: list[Hashable],
    studies: StudyRows,
    repaired: Repaired,
) -> Finding:
    labels, counts = list(map(plain, codes)), [_count(ordered, code) for code in codes]
    rest = ordered[~np.isin(ordered, all_codes)]
    beside = f", while its other values run from {short(rest[0])} to {short(rest[-1])}" if len(rest) else ""
    return _warning(name, labels, counts, beside, "number", holders, scope, studies, repaired)


def _warning(
    name: Hashable,
    labels: Sequence[Hashable],
    counts: Sequence[int],
    beside: str,
    used_as: str,
    holders: list[int],
    scope: list[Hashable],
    studies: StudyRows,
    repaired: Repaired,
) -> Finding:
    held = joined(say("{} in {}", label, rows(count)) for label, count in zip(labels, counts, strict=True))
    detail = say("{}{}", held, beside)
    where = f" of {studies.named(holders)}" if len(holders) < len(studies.labels) else ""
    message = say(
        "Column {}{} holds {}. That looks like a code for 'unknown', and it is being used as a real {}. "
        "Make it missing, or record that it is right.",
        quoted(name),
        where,
        private(detail, "a value that stands out from the rest"),
        used_as,
    )
    finding = new_finding(
        "warning",
        "possible_missing_code",
        message,
        columns=[name],
        studies=studies.at(holders),
        values=labels,
        rows=counts,
    )
    gone = [Recode(name, study=study, missing=labels) for study in scope]
    kept = [Recode(name, study=study, keep=labels) for study in scope]
    remedies = (
        repaired.remedy(". ".join(map(in_words, gone)) + ".", *gone),
        repaired.remedy(
            f"If the data are right, accept {joined(map(str, labels))} in {quoted(name)}.", *kept
        ),
    )
    return replace(finding, remedies=remedies)


def date_remedies(finding: Finding, repaired: Repaired) -> tuple[Remedy, Remedy]:
    (name,), days = finding.facts["columns"], list(finding.facts["levels"])
    return (
        repaired.remedy(f"In {quoted(name)}, read the far-off dates as missing.", Recode(name, missing=days)),
        repaired.remedy(
            f"If the data are right, accept the dates in {quoted(name)}.", Recode(name, keep=days)
        ),
    )


def far_date_findings(column: Numbers, studies: StudyRows, repaired: Repaired) -> Iterator[Finding]:
    """The warning from reading a column of dates, with the studies that have them."""
    for finding in (each for each in column.findings if each.code == "implausible_dates"):
        days = [day for day in finding.facts["levels"] if not repaired.is_kept(column.name, None, day)]
        wild = np.isin(
            np.floor(column.values[studies.positions]), np.array(days, "datetime64[D]").astype(float)
        )
        if wild.any():
            facts = {**finding.facts, "studies": tuple(studies.at(np.unique(studies.codes[wild]).tolist()))}
            yield replace(finding, facts=facts, remedies=date_remedies(finding, repaired))


def _count(ordered: Floats, value: float) -> int:
    return int(np.searchsorted(ordered, value, "right") - np.searchsorted(ordered, value))


def _has_stray_zero(ordered: Floats) -> bool:
    rest = ordered[np.searchsorted(ordered, 0, "right") :]
    if not _count(ordered, 0) or len(rest) < max(_FEWEST_ROWS, len(ordered) / 2):
        return False
    return bool(quantile(rest, 0.05) > 0.25 * quantile(rest, 0.5) and len(np.unique(rest)) >= _FEWEST_ROWS)


def _present(ordered: Floats) -> Floats:
    return _CODES[np.searchsorted(ordered, _CODES, "right") > np.searchsorted(ordered, _CODES)]


def _codes_in(ordered: Floats) -> list[float]:
    present = set(_present(ordered).tolist())
    if not present:
        return []
    above = _run_at_end(ordered, {code for code in present if code > 0})
    below = _run_at_end(-ordered[::-1], {-code for code in present if code < 0})
    # Each end is judged without the other's codes, which would stretch the column's spread.
    high = _far_above(ordered[ordered > -below[-1]] if below and below[-1] >= 9 else ordered, above)
    rest = ordered[ordered < high[-1]] if high else ordered
    low = [-code for code in _far_above(-rest[::-1], below, mirrored=True)]
    rest = rest[rest > low[-1]] if low else rest
    heaped = [code for code in present if abs(code) in _HEAPS and _is_heaped(rest, code)]
    return sorted({*high, *low, *heaped})


def _run_at_end(ordered: Floats, codes: set[float]) -> list[float]:
    """The largest values, from the top down, for as long as they look like codes."""
    run, end = [], len(ordered)
    while end and ordered[end - 1] in codes:
        run.append(float(ordered[end - 1]))
        end = int(np.searchsorted(ordered, run[-1]))
    return run


def _far_above(ordered: Floats, run: list[float], mirrored: bool = False) -> list[float]:
    """The longest part of `run` that the other values do not lead up to. Negative codes come `mirrored`."""
    for length in range(len(run), 0, -1):
        codes = run[:length]
        code, rest = codes[-1], ordered[: np.searchsorted(ordered, codes[-1])]
        if len(rest) < _FEWEST_ROWS or rest[0] == rest[-1]:
            continue
        count, top = len(ordered) - len(rest), rest[-1]
        if code <= 9 and count > len(ordered) / 3 and not (mirrored and top < -1):
            continue  # a common answer
        if code < 9 and (top > 0 if mirrored else 9 not in codes):
            continue
        step = _step(rest)
        if mirrored and top == 0 and code == step:
            # -1 beside 0 is a code only if the values pile up at 0, as counts do.
            is_far = rest[0] <= -5 and _count(rest, 0) >= max(_count(rest, -1), 2 * count, _FEWEST_ROWS)
            # Or if it is rare beside a yes and a no.
            is_rare = min(_count(rest, 0), _count(rest, -1)) >= max(3 * count, _FEWEST_ROWS)
            if codes == [1] and (is_far or (rest[0] == -1 and step == 1 and is_rare)):
                return codes
        elif code - top > 1.5 * step and (top < 0.9 * code or code > 1.4 * abs(quantile(rest, 0.5))):
            # What cannot be negative has nothing below 0, however long its tail is.
            is_impossible = mirrored and top <= 0 and len(rest) >= 50 and _has_floor(rest, code)
            if is_impossible or gammainc(_count(ordered, code), _expected(rest, code, step)) < _CHANCE:
                return codes
    return []


def _has_floor(mirrored: Floats, code: float) -> bool:
    """Whether the values crowd towards 0 and then stop, or stay well clear of it."""
    nearest, low, middle, high = (-quantile(mirrored, level) for level in (1, 0.95, 0.5, 0.05))
    is_skewed = high - middle > 1.8 * (middle - low)
    return is_skewed or nearest + code > middle - nearest or nearest > max(middle / 4, 5)


def _is_skewed(ordered: Floats) -> bool:
    low, middle, high = (quantile(ordered, level) for level in (0.02, 0.5, 0.98))
    return high - middle > 1.8 * (middle - low)


def _step(ordered: Floats) -> float:
    """The precision that the values were written with."""
    some = ordered[:: max(1, len(ordered) // 200)]
    return next((step for step in (1, 0.1) if np.abs(some / step - np.round(some / step)).max() < 1e-4), 0.01)


def _expected(rest: Floats, code: float, step: float) -> float:
    """The rows that the tail of `rest` would put at exactly `code`, by a generalised Pareto law."""
    count = min(_TAIL_ROWS, len(rest) // 2)
    start = rest[-count - 1]
    scale = max(float(rest[-count:].mean() - start), step / 4)
    is_two_valued = _count(rest, rest[0]) + _count(rest, rest[-1]) == len(rest)
    shape = 0.4 if _is_skewed(rest) and not is_two_valued else 0.1
    return float(count * step / scale * (1 + shape * (code - start) / scale) ** (-1 / shape - 1))


def _is_heaped(ordered: Floats, code: float) -> bool:
    """Whether a code among real values is far commoner than any of its neighbours."""
    count = _count(ordered, code)
    if (
        count < _SMALLEST_HEAP
        or not ordered[0] <= code <= ordered[-1]
        or abs(code) == np.abs(ordered[[0, -1]]).max()
    ):
        return False
    starts = np.flatnonzero(np.r_[True, ordered[1:] > ordered[:-1]])
    found, sizes = ordered[starts], np.diff(starts, append=len(ordered))
    place = int(np.searchsorted(found, code))
    near = np.r_[sizes[max(place - 10, 0) : place], sizes[place + 1 : place + 11]]
    return len(found) >= 20 and count >= 4 * near.max() + 4
