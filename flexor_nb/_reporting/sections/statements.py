"""Each result in sentences that claim no more than its interval supports. No outcome goes unmentioned."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from flexor_nb._messages.findings import joined
from flexor_nb._messages.naming import is_set
from flexor_nb._reporting.document import Item, sentences
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.sections.lines import Line, count_of, interval_name, lines_of, names
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import UNRELIABLE

_MOST_SPELLED_OUT = 3  # comparisons of one measure; more are summed up
_MOST_LINES = 2_000


@dataclass(frozen=True)
class _Statement:
    """Comparisons of one kind with one reference, or else the groups' own values."""

    lines: Sequence[Line]
    own: dict[Hashable, Line]
    follows_difference: bool = False

    @property
    def length(self) -> int:
        return len(self.lines) if len(self.lines) <= _MOST_SPELLED_OUT else 1


def result_items(summary: Summary, most: int) -> list[Item]:
    """A paragraph for each outcome, with about `most` results in all. Every outcome gets one before any gets
    a second, and the last paragraph names those that got none."""
    table = summary.estimates[summary.estimates["method"] == summary.method]
    by_outcome: dict[tuple[Hashable, ...], list[_Statement]] = {}
    for statement in _statements(summary, lines_of(summary, table, _MOST_LINES)[0]):
        by_outcome.setdefault(_outcomes_of(statement.lines[0]), []).append(statement)
    told = dict.fromkeys(by_outcome, 0)
    for turn in range(most):
        for key, statements in by_outcome.items():
            if turn < len(statements) and most > 0:
                told[key], most = turn + 1, most - statements[turn].length
    items = [
        Item(
            sentences(
                *(_worded(summary, each) for each in by_outcome[key][:count]),
                _more_in_table(by_outcome[key][count:]),
            )
        )
        for key, count in told.items()
        if count
    ]
    return [
        *items,
        *_not_told(summary, [key for key, count in told.items() if count], len(told) - len(items)),
    ]


def _outcomes_of(line: Line) -> tuple[Hashable, ...]:
    return tuple(line.row[column] for column in ("outcome", "outcome_2") if is_set(line.row[column]))


def _statements(summary: Summary, lines: Sequence[Line]) -> Iterator[_Statement]:
    for _, run in groupby(lines, key=lambda line: line.estimand):
        together = list(run)
        own = {line.row["group"]: line for line in together if line.contrast is None}
        alike: dict[tuple[object, ...], list[Line]] = {}
        counts = Counter(line.contrast for line in together)
        for line in together:
            if line.contrast:
                is_apart = counts[line.contrast] <= _MOST_SPELLED_OUT
                alike.setdefault((line.contrast, is_apart and str(line.row["reference"])), []).append(line)
        if together[0].hidden or not alike:
            yield _Statement(together[:1], own)
            continue
        previous = None
        for (contrast, reference), compared in alike.items():
            follows = contrast == "ratio" and previous == ("difference", reference) and len(compared) == 1
            yield _Statement(compared, own, follows)
            previous = contrast, reference


def _more_in_table(statements: Sequence[_Statement]) -> str:
    count = sum(len(each.lines) for each in statements)
    return f"The table of main results has {count_of(count, 'more result')} for this outcome." * bool(count)


def _not_told(summary: Summary, told: Sequence[tuple[Hashable, ...]], untold: int) -> Iterator[Item]:
    mentioned = {name for key in told for name in key}
    estimated = {name for each in summary.estimands for name in (each.outcome, each.outcome_2)}
    others = [name for name in summary.outcomes if name not in mentioned]
    if waiting := [name for name in others if name in estimated]:
        yield Item(
            f"Also analysed, with results in the table below: {names(summary.names.phrases(waiting), 300)}. "
            "The outcomes above are the first in the plan, not those with the largest differences."
        )
    elif untold:
        yield Item("The table of main results has further measures of these outcomes.")
    if skipped := [name for name in others if name not in estimated]:
        yield Item(
            f"There is no separate result for {names(summary.names.phrases(skipped), 300)}, because none of "
            f"the measures that were asked for applies to {'it' if len(skipped) == 1 else 'them'} alone."
        )


def _worded(summary: Summary, statement: _Statement) -> str:
    line, own = statement.lines[0], statement.own
    groups = GroupPhrases(summary.names, summary.plan.group, summary.sample.groups)
    if line.hidden:
        return f"The {line.measure} is hidden, because it rests on too few people."
    if line.contrast is None:
        values = (
            f"{each.amount} {groups.where(group, bool(at))} ({_interval(summary, each)})"
            for at, (group, each) in enumerate(own.items())
        )
        return f"The {line.measure} was {joined(values, most=8)}."
    if not line.compares_groups:
        subject = f"The contrast “{line.contrast}” of the {line.measure}"
        if not math.isfinite(line.row["estimate"]):
            return f"{subject} could not be estimated."
        return f"{subject} was {line.amount} ({_interval(summary, line)})."
    if len(statement.lines) > _MOST_SPELLED_OUT:
        return _summed_up(summary, groups, statement)
    if any(each.is_unreached for each in own.values()):
        values = (
            f"{each.amount} {groups.where(group, bool(at))}" for at, (group, each) in enumerate(own.items())
        )
        told = f"The {line.measure} was {joined(values, most=8)}."
        if not any(math.isfinite(each.row["estimate"]) for each in statement.lines):
            return "" if statement.follows_difference else f"{told} So it cannot be compared."
    known = [each for each in statement.lines if math.isfinite(each.row["estimate"])]
    failed = (
        f"For the {line.measure}, the {str(line.contrast).replace('_', ' ')} between the value "
        f"{groups.where(each.row['group'])} and that {_reference(summary, groups, each)} could not be "
        "estimated."
        for each in statement.lines
        if not math.isfinite(each.row["estimate"])
    )
    if len(known) > 1:
        return sentences(_several(summary, groups, known, own), *failed)
    return sentences(*(_single(summary, groups, each, statement) for each in known), *failed)


def _reference(summary: Summary, groups: GroupPhrases, line: Line, again: bool = True) -> str:
    reference = line.row["reference"]
    if reference in summary.sample.groups:
        return groups.where(reference, again)
    return "in the other groups on average"


def _subject(line: Line) -> str:
    return f"The odds of {line.event} were" if line.contrast == "odds_ratio" else f"The {line.measure} was"


def _size(line: Line) -> tuple[str, str]:
    """How the group compares, and the word that leads to the reference."""
    if line.contrast != "difference":
        return f"{line.estimate} times as {'long' if line.is_time else 'high'}", "as"
    size = _with_direction(line, line.row["estimate"])
    return ("about the same", "as") if _is_zero(size) else (size, "than")


def _single(summary: Summary, groups: GroupPhrases, line: Line, statement: _Statement) -> str:
    own = statement.own
    if statement.follows_difference:
        return f"As a ratio, that is {line.estimate} ({_interval(summary, line)})."
    group, base = own.get(line.row["group"]), own.get(line.row["reference"])
    size, link = _size(line)
    place, other = groups.where(line.row["group"]), _reference(summary, groups, line)
    claim = f"{_subject(line)} {size} {place} {link} {other}"
    if group and base and line.contrast != "odds_ratio":
        claim += f" ({group.amount} against {base.amount})"
    claim += " (the hazard ratio)" * line.is_hazard
    if not line.has_interval:
        return f"{claim}. It has no confidence interval, so chance cannot be judged."
    involved = [group, base] if group and base else list(own.values())
    evidence = _evidence(summary, line, involved)
    return f"{claim}. The {interval_name(summary)} runs from {_limits(line)}{evidence}."


def _several(summary: Summary, groups: GroupPhrases, lines: Sequence[Line], own: dict[Hashable, Line]) -> str:
    first, base = lines[0], own.get(lines[0].row["reference"])
    parts = (
        f"{_size(line)[0]} {groups.where(line.row['group'], True)} ({_interval(summary, line)})"
        for line in lines
    )
    subject, reference = _subject(first), _reference(summary, groups, first, again=False)
    if base and first.contrast != "odds_ratio":
        claim = f"{subject} {base.amount} {reference}. Against that, it was {joined(parts)}."
    else:
        those = "those" if first.contrast == "odds_ratio" else "its value"
        claim = f"Compared with {those} {reference}, t{subject[1:]} {joined(parts)}."
    if summary.verdict == UNRELIABLE:
        return claim
    clear = [
        line
        for line in lines
        if _is_clear(line, [each for each in (own.get(line.row["group"]), base) if each])
    ]
    caveat = _unadjusted(summary)
    if len(clear) == len(lines):
        return f"{claim} Each interval is evidence of a difference{caveat}."
    if not clear:
        return f"{claim} These differences are neither shown nor ruled out."
    places = joined(groups.where(line.row["group"], bool(at)) for at, line in enumerate(clear))
    return (
        f"{claim} There is evidence of a difference {places}{caveat}; elsewhere one is "
        "neither shown nor ruled out."
    )


def _summed_up(summary: Summary, groups: GroupPhrases, statement: _Statement) -> str:
    lines, own = statement.lines, statement.own
    values = sorted(
        (each for each in own.values() if math.isfinite(each.row["estimate"])),
        key=lambda each: each.row["estimate"],
    )
    span = len(values) > 1 and (
        f"The {lines[0].measure} ranged from {values[0].amount} {groups.where(values[0].row['group'])} to "
        f"{values[-1].amount} {groups.where(values[-1].row['group'], True)}."
    )
    kind = f"{len(lines):,} {str(lines[0].contrast).replace('_', ' ')}s"
    table = f"The table of main results gives the {kind}" + ("" if span else f" for the {lines[0].measure}")
    if summary.verdict == UNRELIABLE:
        return sentences(span, f"{table}.")
    clear = sum(
        _is_clear(line, [own[line.row[role]] for role in ("group", "reference") if line.row[role] in own])
        for line in lines
    )
    if not clear:
        return sentences(span, f"{table}; none of them shows a difference, or rules one out.")
    caveat = _unadjusted(summary)
    share = "all" if clear == len(lines) else f"{clear:,}"
    return sentences(
        span,
        f"{table}; for {share} of them the interval is evidence of a difference{caveat}.",
    )


def _interval(summary: Summary, line: Line) -> str:
    return f"{interval_name(summary)} {_limits(line)}" if line.has_interval else "no interval"


def _limits(line: Line) -> str:
    low, high = line.row["conf_low"], line.row["conf_high"]
    if line.contrast != "difference":
        return f"{line.number(low)} to {line.number(high)}{line.suffix}"
    if line.excludes_no_difference:
        near, far = sorted((low, high), key=abs)
        return f"{line.number(abs(near))} to {_with_direction(line, far, short=True)}"
    return " to ".join(_with_direction(line, end, short=True) for end in (low, high))


def _is_zero(number: str) -> bool:
    return not number.strip("0.")


def _with_direction(line: Line, value: float, short: bool = False) -> str:
    size = line.number(abs(value))
    unit = line.suffix.replace("percentage ", "") if short else line.suffix
    less, more = ("shorter", "longer") if line.is_time else ("lower", "higher")
    return size if _is_zero(size) else f"{size}{unit} {less if value < 0 else more}"


def _unadjusted(summary: Summary) -> str:
    return "" if summary.weighted else ", though confounding is not adjusted for"


def _evidence(summary: Summary, line: Line, groups: Sequence[Line]) -> str:
    """It ends the sentence that gives the interval."""
    if summary.verdict == UNRELIABLE:
        return ""
    if line.row["conf_low"] == line.row["conf_high"]:
        return ", but the values are tied or constant, so it says little about chance"
    if not line.excludes_no_difference:
        return ", so a difference is neither shown nor ruled out"
    if not _is_clear(line, groups):
        return ", but one group's own share is too uncertain for this to be taken as a difference"
    return f", which is evidence of a difference{_unadjusted(summary)}"


def _is_clear(line: Line, groups: Sequence[Line]) -> bool:
    if not line.excludes_no_difference or line.row["conf_low"] == line.row["conf_high"]:
        return False
    return not (line.is_share and len(groups) == 2 and _one_inside_the_other(*groups))


def _one_inside_the_other(first: Line, second: Line) -> bool:
    """With hardly any events a share's error is near 0, and a comparison's interval far too narrow."""
    return any(
        a.row["conf_low"] <= b.row["conf_low"] and b.row["conf_high"] <= a.row["conf_high"]
        for a, b in ((first, second), (second, first))
    )
