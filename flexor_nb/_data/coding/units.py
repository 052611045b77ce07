"""A study that measured in another unit.

A change of unit moves the logarithms of the values and keeps their spread. Other people, such as children
beside adults, change the spread too, or overlap with the rest. So a gap counts as a unit only if the studies
lie two SDs of the logarithms apart, with much the same SD, and the factor suits the column's name.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._data.coding.known_units import (
    FAHRENHEIT,
    UNIT_PAIRS,
    UnitPair,
    grows_with_age,
    has_one_unit,
    is_age,
    is_change,
    is_follow_up,
    is_time,
    suited_to,
    unit_of_time,
    units_of_follow_up,
)
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.coding.studies import StudyRows, quantile, short
from flexor_nb._messages.findings import Finding, Remedy, listed, new_finding, quoted
from flexor_nb._messages.wording import private, say

_FEWEST_ROWS = 5
_FEWEST_VALUES = 5
_SMALLEST_RATIO = 1.4
_SPREADS_APART = 2.0
_SPREAD_RATIO = 1.4
_RATIO_OF_ANY_UNIT = 4.0  # below it, only a known pair of units counts
_RATIO_BEYOND_NATURE = 200  # for what has known units, and children beside adults
_RATIO_OF_AN_OUTLIER = 25
_MOST_SCALES = 3  # with more, the column differs from place to place by nature
_OLDEST = 125
_SPREAD_OF_FOLLOW_UP = 0.3
_MOST_STUDIES_TO_OUTVOTE = 3
_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class _Scale:
    """The sizes of the values, other than 0, in some studies."""

    studies: list[int]
    sizes: Floats  # sorted
    zeros: int

    @property
    def median(self) -> float:
        return quantile(self.sizes, 0.5)

    @property
    def spread(self) -> float:
        """The SD of the logarithms, from the deciles."""
        return max(math.log(quantile(self.sizes, 0.9) / quantile(self.sizes, 0.1)) / 2.56, 1e-4)

    @property
    def upper_spread(self) -> float:
        """The same from the upper half. A few very short times stretch the lower half a long way."""
        return math.log(quantile(self.sizes, 0.9) / self.median) / 1.28

    @property
    def zero_share(self) -> float:
        return self.zeros / (self.zeros + len(self.sizes))

    def converted(self, pair: UnitPair) -> "_Scale":
        return replace(self, sizes=np.maximum(self.sizes * pair.factor + pair.offset, 1e-12))


@dataclass(frozen=True, eq=False)
class ScaleGap:
    """Studies whose values lie far from the usual ones. `pairs` are the known units that would explain it."""

    odd: _Scale
    usual: _Scale
    is_unit: bool
    pairs: list[UnitPair]

    @property
    def ratio(self) -> float:
        return self.odd.median / self.usual.median


def scale_gaps(name: Hashable, values: Floats, studies: StudyRows) -> list[ScaleGap]:
    """`values` are in the order of `studies.positions`."""
    sizes = np.abs(values)
    held = np.add.reduceat(sizes > 0, studies.starts, dtype=np.int64)
    enough = held >= _FEWEST_ROWS
    means = np.add.reduceat(np.fmax(sizes, 0), studies.starts)[enough] / held[enough]
    if len(means) < 2 or means.max() < _SMALLEST_RATIO * means.min():
        return []
    scales = []
    for study, part in enumerate(studies.split(sizes)):
        part = part[:: math.ceil(len(part) / _MOST_ROWS) or 1]
        if (part > 0).sum() >= _FEWEST_ROWS:
            scales.append(_Scale([study], part[part > 0], int((part == 0).sum())))
    clusters = _clusters(scales)
    gaps = []
    for rank, odd in enumerate(clusters):
        found = [gap for usual in clusters[:rank] if (gap := _gap(name, odd, usual, clusters))]
        gaps += sorted(found, key=lambda gap: not gap.is_unit)[:1]
    return gaps


def _clusters(scales: list[_Scale]) -> list[_Scale]:
    """Studies on much the same scale, pooled. The largest set comes first."""
    sets: list[list[_Scale]] = []
    for scale in sorted(scales, key=lambda each: -len(each.sizes)):
        for members in sets:
            if abs(math.log(scale.median / members[0].median)) < max(
                0.35, min(members[0].spread, scale.spread)
            ):
                members.append(scale)
                break
        else:
            sets.append([scale])
    pooled = [
        _Scale(
            [each.studies[0] for each in members],
            np.sort(np.concatenate([each.sizes for each in members])),
            sum(each.zeros for each in members),
        )
        for members in sets
    ]
    return sorted(pooled, key=lambda each: (-len(each.studies), -len(each.sizes)))


def _gap(name: Hashable, odd: _Scale, usual: _Scale, clusters: list[_Scale]) -> ScaleGap | None:
    low, high = sorted((odd, usual), key=lambda each: each.median)
    ratio = high.median / low.median
    spreads = [min(each.spread, each.upper_spread) if is_time(name) else each.spread for each in (low, high)]
    if ratio < _SMALLEST_RATIO or math.log(ratio) < _SPREADS_APART * sum(spreads) / 2:
        return None
    few, many = np.unique(low.sizes), np.unique(high.sizes)
    is_tenfold = len(few) > 1 and np.array_equal(10 * few, many)
    if min(len(few), len(many)) < _FEWEST_VALUES and ratio < 50 and not (is_age(name) or is_tenfold):
        return None  # codes, or small counts
    if is_change(name) and ratio < 10:
        return None  # one study's people may change much, and another's hardly at all
    named = _named_pairs(name, low, high)
    is_known = bool(suited_to(name)) or has_one_unit(name)
    pairs = named or _general_pairs(name, is_known, low, high)
    is_alike = _same_spread(low, high, 1 if ratio < _RATIO_OF_AN_OUTLIER else 2)
    is_unit = bool(pairs) or (
        is_alike and ratio >= (_RATIO_BEYOND_NATURE if is_known else _RATIO_OF_ANY_UNIT)
    )
    if abs(low.zero_share - high.zero_share) > 0.25 or _is_one_of_a_range(odd, usual, clusters, bool(named)):
        is_unit = False
    if is_age(name) and quantile(high.sizes, 0.05) >= 17 and quantile(high.sizes, 0.99) <= 110 and ratio < 25:
        is_unit = False  # adults' years, since children's months would start lower or end higher
    return ScaleGap(odd, usual, is_unit, pairs[:3] if is_unit else [])


def _named_pairs(name: Hashable, low: _Scale, high: _Scale) -> list[UnitPair]:
    suited, ratio = suited_to(name), high.median / low.median
    is_body_heat = 34 < low.median < 41 and low.spread < 0.04
    pairs = _fitting([*suited, *[FAHRENHEIT] * is_body_heat], low, high)
    if is_follow_up(name) and high.spread > _SPREAD_OF_FOLLOW_UP and (pairs or ratio > _RATIO_OF_AN_OUTLIER):
        return units_of_follow_up(name, ratio, quantile(high.sizes, 0.9))
    if is_age(name) and quantile(high.sizes, 0.75) > _OLDEST:  # it cannot be in years, whatever its spread
        return pairs or [min(suited, key=lambda pair: abs(math.log(pair.factor / ratio)))]
    return pairs


def _general_pairs(name: Hashable, is_known: bool, low: _Scale, high: _Scale) -> list[UnitPair]:
    """What has units of its own can otherwise only have lost or gained a prefix, such as milli."""
    is_share = low.sizes[-1] <= 1 and high.sizes[-1] <= 100
    least = 100 if grows_with_age(name) or has_one_unit(name) else 0
    general = [
        each
        for each in UNIT_PAIRS
        if each.general
        and each.factor >= least
        and (is_share if each.small_numbers == "fractions" else not (is_known and each.small_numbers))
    ]
    pairs = _fitting(general, low, high)
    return [each for each in pairs if each.small_numbers == "fractions"] or pairs


def _is_one_of_a_range(odd: _Scale, usual: _Scale, clusters: list[_Scale], is_named: bool) -> bool:
    """Studies in between, or on many scales, make a range of populations and not two units."""
    low, high = sorted((odd.median, usual.median))
    has_middle = any(low < each.median < high for each in clusters)
    if is_named:
        return len(clusters) > _MOST_SCALES + 2 * (not has_middle) and high / low < 6
    if len(clusters) <= _MOST_SCALES:
        return has_middle and high / low < _RATIO_OF_AN_OUTLIER
    nearest = min(abs(math.log(each.median / odd.median)) for each in clusters if each is not odd)
    return nearest < math.log(_RATIO_OF_AN_OUTLIER)


def _same_spread(one: _Scale, other: _Scale, slack: float = 1) -> bool:
    chance = 1.6 * math.sqrt(1 / len(one.sizes) + 1 / len(other.sizes))
    return abs(math.log(one.spread / other.spread)) < math.log(_SPREAD_RATIO * slack) + chance


def _fitting(pairs: list[UnitPair], low: _Scale, high: _Scale) -> list[UnitPair]:
    """Those that bring the two together, best first, and one for each factor."""
    error = 1.25 * high.spread * math.sqrt(1 / len(low.sizes) + 1 / len(high.sizes))
    allowed = min(0.08 + 0.5 * high.spread + 2 * error, 0.5)
    misses: dict[float, tuple[float, UnitPair]] = {}
    for pair in pairs:
        converted = low.converted(pair)
        miss = abs(math.log(converted.median / high.median))
        is_typical = pair.typical[0] <= low.median <= pair.typical[1]
        if miss < allowed and is_typical and _same_spread(converted, high, 1 if pair.factor < 15 else 2):
            misses.setdefault(pair.factor, (miss, pair))
    return [pair for _, pair in sorted(misses.values())]


def unit_findings(
    name: Hashable,
    gaps: Mapping[Hashable, list[ScaleGap]],
    studies: StudyRows,
    repaired: Repaired,
    entry: Hashable = None,
) -> Iterator[Finding]:
    """`gaps` has other columns' too, which tell whether a study's people are of another kind.

    An `entry` column is converted together with this one.
    """

    def is_settled(places: list[int]) -> bool:
        return all(
            any(each.factor == 1 and not each.offset for each in repaired.of(name, label))
            for label in studies.at(places)
        )

    for gap in gaps[name]:
        if not gap.is_unit or is_settled(gap.odd.studies) or is_settled(gap.usual.studies):
            continue
        odd, usual = studies.named(gap.odd.studies), studies.named(gap.usual.studies)
        size = max(gap.ratio, 1 / gap.ratio)
        medians = f" (median {short(gap.odd.median)} against {short(gap.usual.median)})"
        seen = say(
            "In {}, the values of {} are about {} times {} than in {}{}.",
            odd,
            quoted(name),
            short(float(f"{size:.2g}")),
            "larger" if gap.ratio > 1 else "smaller",
            usual,
            private(medians, ""),
        )
        factor = gap.pairs[0].factor if gap.pairs else size
        facts = {"columns": [name], "studies": studies.at(gap.odd.studies)}
        values = [factor if gap.ratio > 1 else 1 / factor]
        if _are_other_people(name, gap, gaps):
            doubt = " Its people differ in other ways too, so this is probably real, and not another unit."
            yield new_finding("note", "scales_differ", seen + doubt, **facts, values=values)
            continue
        cause = f": {_explained(gap.pairs[0], gap.ratio > 1)}" if gap.pairs else ""
        doubt = " Other units would fit too, so ask which was used." * (len(gap.pairs) > 1)
        advice = f" That looks like another unit{cause}.{doubt} Convert it, or record that it is right."
        finding = new_finding("warning", "units_differ", seen + advice, **facts, values=values)
        yield replace(finding, remedies=tuple(_remedies(name, entry, gap, studies, repaired)))


def _are_other_people(name: Hashable, gap: ScaleGap, gaps: Mapping[Hashable, list[ScaleGap]]) -> bool:
    """Children are younger, and lighter by about the factor of pounds."""
    if max(gap.ratio, 1 / gap.ratio) > (15 if is_age(name) else _RATIO_OF_ANY_UNIT):
        return False
    if any(pair.offset for pair in gap.pairs) or (
        is_age(name) and max(gap.odd.median, gap.usual.median) > 100
    ):
        return False
    one, other = gap.odd.studies[0], gap.usual.studies[0]
    for each in (each for column, found in gaps.items() if column != name for each in found):
        same = one in each.odd.studies and other in each.usual.studies
        if not each.is_unit and (same or (other in each.odd.studies and one in each.usual.studies)):
            ratio = each.ratio if same else 1 / each.ratio
            if (ratio > 2.2) if gap.ratio > 1 else (ratio < 1 / 2.2):
                return True
    return False


def _explained(pair: UnitPair, is_larger: bool) -> str:
    factor = f"a factor of {pair.factor:,.5g}" if pair.factor < 1e5 else f"a factor of {pair.factor:,.0f}"
    if not pair.small_numbers:
        return factor
    units = (pair.large_numbers, pair.small_numbers)[:: 1 if is_larger else -1]
    return f"perhaps {units[0]} in place of {units[1]}, {factor}{' and an offset' * bool(pair.offset)}"


def _remedies(
    name: Hashable, entry: Hashable, gap: ScaleGap, studies: StudyRows, repaired: Repaired
) -> Iterator[Remedy]:
    """Only a known factor is offered. One taken from the data would also wipe out any real difference."""
    names = [name] if entry is None else [name, entry]

    def convert(pair: UnitPair, places: list[int], down: bool) -> Remedy:
        factor, offset = (1 / pair.factor, -pair.offset / pair.factor) if down else (pair.factor, pair.offset)
        old, new = (pair.large_numbers, pair.small_numbers)[:: 1 if down else -1]
        units = (
            f"from {old} to {new}"
            if old
            else f"by {'dividing' if down else 'multiplying'} by {pair.factor:,.0f}"
        )
        factor, offset = float(f"{factor:.12g}"), float(f"{offset:.12g}")
        recodes = [
            Recode(column, study=each, factor=factor, offset=offset or None)
            for column in names
            for each in studies.at(places)
        ]
        return repaired.remedy(f"Convert {listed(names)} in {studies.named(places)} {units}.", *recodes)

    sides = [(gap.odd.studies, gap.ratio > 1), (gap.usual.studies, gap.ratio < 1)]
    if (
        gap.pairs
        and unit_of_time(name)
        and unit_of_time(name)
        == (gap.pairs[0].large_numbers if gap.ratio > 1 else gap.pairs[0].small_numbers)
    ):
        sides.reverse()  # the odd study has the unit that the column is named after
    for pair in gap.pairs:
        yield convert(pair, *sides[0])
    if gap.pairs and len(sides[1][0]) <= _MOST_STUDIES_TO_OUTVOTE:
        yield convert(gap.pairs[0], *sides[1])
    yield repaired.remedy(
        f"If the data are right, accept the unit of {quoted(name)} in {studies.named(gap.odd.studies)}.",
        *(Recode(name, study=each, factor=1) for each in studies.at(gap.odd.studies)),
    )
