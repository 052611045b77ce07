"""Each result as a sentence that claims no more than its interval supports."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from flexor_nb._messages.findings import joined
from flexor_nb._reporting.document import Item, sentences
from flexor_nb._reporting.sections.lines import Line, interval_name
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import UNRELIABLE


def result_items(summary: Summary, lines: Sequence[Line]) -> Iterator[Item]:
    for _, run in groupby(lines, key=lambda line: line.estimand):
        together = list(run)
        own = {line.row["group"]: line for line in together if line.contrast is None}
        if together[0].hidden:
            yield Item(f"The {together[0].measure} is hidden, because it rests on too few people.")
        elif not summary.plan.contrasts:
            values = (
                f"{line.estimate} for {line.label} ({_interval(summary, line)})" for line in own.values()
            )
            yield Item(f"The {together[0].measure} was estimated at {joined(values, most=8)}.")
        else:
            yield from (Item(_comparison(summary, line, own)) for line in together if line.contrast)


def _interval(summary: Summary, line: Line) -> str:
    return f"{interval_name(summary)} {line.interval}" if line.has_interval else "no interval"


def _comparison(summary: Summary, line: Line, own: dict[object, Line]) -> str:
    row, value = line.row, line.row["estimate"]
    if line.contrast not in ("difference", "ratio", "odds_ratio"):
        subject = f"The contrast “{line.contrast}” of the {line.measure}"
        if not math.isfinite(value):
            return f"{subject} could not be estimated."
        unit = " percentage points" if line.in_points else ""
        return f"{subject} was estimated at {line.estimate}{unit} ({_interval(summary, line)})."

    group, base = own[row["group"]], own.get(row["reference"])
    against = f"for {base.label}" if base else "for the other groups on average"
    kind = line.contrast.replace("_", " ")
    if not math.isfinite(value):
        return (
            f"The {kind} of the {line.measure}, for {group.label} against that {against}, could not be"
            " estimated."
        )
    values = f"{group.estimate} against {base.estimate}; " if base and line.contrast != "odds_ratio" else ""
    interval = _interval(summary, line)
    if line.contrast == "difference":
        unit = " percentage points" if line.in_points else ""
        size = line.number(abs(value))
        claim = f"an estimated {size}{unit} {_direction(value)} for {group.label} than {against}"
        if _is_zero(size):
            claim = f"estimated to be about the same for {group.label} as {against}"
        if line.has_interval:
            ends = (_with_direction(line, row[end]) for end in ("conf_low", "conf_high"))
            interval = f"{interval_name(summary)} {' to '.join(ends)}"
        statement = f"The {line.measure} was {claim}"
    elif line.contrast == "odds_ratio":
        statement = (
            f"The odds of {line.event} for {group.label} were an estimated {line.estimate} times those"
            f" {against}"
        )
    else:
        statement = (
            f"The {line.measure} for {group.label} was an estimated {line.estimate} times that {against}"
        )
    involved = [group, base] if base else list(own.values())
    return sentences(f"{statement} ({values}{interval}).", _evidence(summary, line, involved))


def _is_zero(number: str) -> bool:
    return not number.strip("0.")


def _with_direction(line: Line, value: float) -> str:
    size = line.number(abs(value))
    return size if _is_zero(size) else f"{size} {_direction(value)}"


def _direction(value: float) -> str:
    return "lower" if value < 0 else "higher"


def _evidence(summary: Summary, line: Line, groups: Sequence[Line]) -> str:
    if not line.has_interval:
        return "With no interval, chance cannot be judged."
    if summary.verdict == UNRELIABLE:
        return ""
    if line.row["conf_low"] == line.row["conf_high"]:
        return "The values are tied or constant, so the interval says little about chance."
    if not line.excludes_no_difference:
        return "The data do not settle whether there is a difference, or in which direction."
    if line.is_share and len(groups) == 2 and _one_inside_the_other(*groups):
        return "One group's own share is too uncertain for this to be taken as a difference."
    caveat = ", though it is not adjusted for confounding" if not summary.weighted else ""
    return f"The interval points to a difference beyond chance{caveat}."


def _one_inside_the_other(first: Line, second: Line) -> bool:
    """With hardly any events a share's error is near 0, and a comparison's interval far too narrow."""
    return any(
        a.row["conf_low"] <= b.row["conf_low"] and b.row["conf_high"] <= a.row["conf_high"]
        for a, b in ((first, second), (second, first))
    )
