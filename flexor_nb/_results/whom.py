"""Whom an answer is about, in two sentences. Every view shows these beside the answer."""

import math
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from flexor_nb._arrays import Mask
from flexor_nb._data.encoding import MISSING_LEVEL
from flexor_nb._diagnostics.population import population_table
from flexor_nb._messages.column_names import ColumnNames, is_yes
from flexor_nb._messages.findings import joined, quoted
from flexor_nb._messages.naming import TableLine, is_set, rounded
from flexor_nb._pipeline.imputation.averages import averaged
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._plan.weighting_options import Target, Tilt
from flexor_nb._results.small_counts import SmallCounts

# What is worth a mention.
_SHIFT_OF_A_MEAN = 0.1  # in the sample's SDs
_SHIFT_OF_A_SHARE = 0.02
_RATIO_OF_SDS = 1.25
_WEIGHT_MOVED = 0.1  # between the studies, in all
_RATIO_OF_STUDY_SHARES = 3.0
_MOST_COVARIATES = 3
_PERCENT = "\N{NO-BREAK SPACE}%"


class _Shift(NamedTuple):
    size: float
    words: str


def whom_it_is_about(estimated: StageTwo, mask_below: int | None, names: ColumnNames) -> str:
    weighed = estimated.weighed
    if weighed.method == "unweighted":
        return "This answer is about each group as it was observed, so it may compare unlike people."
    small = SmallCounts(estimated, mask_below)
    studies = _study_shifts(weighed, small.studies)
    shifts = _covariate_shifts(weighed, small.covariate_levels() | small.outside_levels(), names)
    named = [each.words for each in shifts if each.words][: _MOST_COVARIATES - bool(studies)]
    others = len(shifts) - len(named)
    unnamed = [f"{others:,} {'other ' * bool(named)}covariate{'s' * (others > 1)}"] * bool(others)
    unnamed += ["the mix of studies"] * (studies is None)
    changes = [
        *([f"takes {joined(moved)}"] if (moved := [*(studies or ()), *named]) else []),
        *([f"shifts {joined(unnamed)}"] if unnamed else []),
    ]
    opening = f"This answer is {_people(weighed)}."
    if changes:
        return f"{opening} Weighting {'; it also '.join(changes)}."
    sample = weighed.sample
    alike = ["each covariate"] * bool(sample.covariates) + ["its mix of studies"] * (len(sample.studies) > 1)
    return f"{opening} That population is close to the whole sample{f' in {joined(alike)}' if alike else ''}."


def _people(weighed: StageOne) -> str:
    method, several = weighed.method, len(weighed.sample.studies) > 1
    if isinstance(method, Tilt):
        return "about the people whom the analyst's own function of the covariates picks out"
    if isinstance(method, Target):
        if method.data is not None:
            return "about people like those in the outside sample"
        role = "group" if method.study is None else "study"
        return f"about people like those in {role} {quoted(getattr(method, role))}"
    equally = ", with each study counting equally" * (several and method != "flexor")
    if method == "ic":
        return f"about people like those in the whole sample{equally}"
    return f"mostly about the kinds of people who are found in every group{' and study' * several}{equally}"


def _study_shifts(weighed: StageOne, hidden: Mask) -> list[str] | None:
    """The studies that lose and gain most. None if the mix moves, but only in studies that are hidden."""
    sample = weighed.sample
    before, after = (
        sample.cells.grid(sample.cells.sums(weight)).sum(axis=0) / weight.sum()
        for weight in (sample.survey, weighed.weights.normalised)
    )
    gain = after - before
    large = np.abs(gain) >= _SHIFT_OF_A_SHARE
    drastic = large & (np.maximum(before, after) > _RATIO_OF_STUDY_SHARES * np.minimum(before, after))
    if np.abs(gain).sum() / 2 < _WEIGHT_MOVED and not drastic.any():
        return []
    shown = np.where(hidden, 0.0, gain)
    # A study that all but vanishes matters more than a large one that shrinks.
    losses = np.where(drastic, shown, 0.0) if (shown[drastic] < 0).any() else shown
    places = [
        int(at)
        for at, sign in ((losses.argmin(), -1), (shown.argmax(), 1))
        if sign * shown[at] > 0 and _percent(before[at]) != _percent(after[at])
    ]
    whole = " of the surveyed population" if np.ptp(sample.survey) else " of the rows"
    units = [(whole, " of the weight"), ("", "")]
    return [
        f"study {quoted(sample.studies[at])} from {_percent(before[at])}{start} to {_percent(after[at])}{end}"
        for at, (start, end) in zip(places, units, strict=False)
    ] or None


def _covariate_shifts(
    weighed: StageOne, hidden: set[tuple[Hashable, Hashable]], names: ColumnNames
) -> list[_Shift]:
    """Each covariate's largest, largest first. One whose numbers are hidden has no words."""
    sample, describe = weighed.sample, partial(population_table, outside=weighed.outside, by_study=False)
    lines = averaged(weighed, describe).to_dict("records")
    largest: dict[Hashable, _Shift] = {}
    for after, before in zip(lines[::2], lines[1::2], strict=True):
        name, level = before["covariate"], before["level"] if is_set(before["level"]) else None
        in_days = any(each.code == "dates_as_days" for each in sample.covariates[name].findings)
        for shift in _shifts(before, after, in_days, names):
            # Two levels tie, and the later one is usually the "yes".
            shift = _Shift(0.0, "") if (name, level) in hidden else shift._replace(size=round(shift.size, 9))
            if name not in largest or shift.size >= largest[name].size:
                largest[name] = shift
    return sorted(largest.values(), key=lambda each: -each.size)


def _shifts(before: TableLine, after: TableLine, in_days: bool, names: ColumnNames) -> Iterator[_Shift]:
    column, start, end = before["covariate"], before["mean"], after["mean"]
    name = names.phrase(column) if column in names else quoted(column)
    unit = " days" if in_days else f" {names.unit(column)}".rstrip()
    if is_set(before["level"]):
        sd = math.sqrt(max(start * (1 - start), 0.0))
        if sd and abs(end - start) >= max(_SHIFT_OF_A_SHARE, _SHIFT_OF_A_MEAN * sd):
            level = before["level"]
            share = (
                f"the share who lack {name}"
                if level == MISSING_LEVEL
                else f"the share with {name} = {quoted(level)}"
            )
            if is_yes(level) and (noun := names.noun(column)):
                share = f"the share with {noun}"
            yield _Shift(abs(end - start) / sd, f"{share} from {_percent(start)} to {_percent(end)}")
        return
    sd, new_sd = before["sd"], after["sd"]
    if not sd > 0:
        return
    if (size := abs(end - start) / sd) >= _SHIFT_OF_A_MEAN:
        way = f"from {rounded(start, sd / 2)} to {rounded(end, sd / 2)}{unit}"
        if in_days:  # a date's own number means nothing to a reader
            way = f"{'up' if end > start else 'down'} by {rounded(abs(end - start), sd / 2)} days"
        yield _Shift(size, f"the mean {'of ' * (column not in names)}{name} {way}")
    # Where the groups overlap only in the middle, the mean stays and the range narrows.
    if new_sd * _RATIO_OF_SDS < sd or new_sd > _RATIO_OF_SDS * sd:
        way = f"from {rounded(sd, sd / 2)} to {rounded(new_sd, sd / 2)}{unit}"
        yield _Shift(abs(new_sd - sd) / sd, f"the standard deviation of {name} {way}")


def _percent(share: float) -> str:
    if 1e-9 < share < 0.005:
        return f"under 1{_PERCENT}"
    return f"over 99{_PERCENT}" if 0.995 <= share < 1 - 1e-9 else f"{100 * share:.0f}{_PERCENT}"
