"""The remedies that were taken: what each changed, and which came after an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flexor_nb._data.coding.recode import in_words
from flexor_nb._plan.arguments import as_tuple
from flexor_nb._plan.estimation_options import CDF, Quantile
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.kinds import Kind
from flexor_nb._plan.survival_options import RestrictedMean, Risk
from flexor_nb._widgets.choices import SHARES, Choices

_MOST_ESTIMATES = 4


class Figures(NamedTuple):
    """A result's headline figures, by what each is called."""

    estimates: Mapping[str, str]
    checks: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class TakenRemedy:
    """`record` is its sentence in a report, and `earlier` has the fields that it changed, as they were."""

    sentence: str
    record: str
    earlier: Mapping[str, Any]
    before: Figures

    def holds_in(self, choices: Choices) -> bool:
        """Not if it was undone, or if its controls were set back by hand."""
        is_changed = any(choices[name] != value for name, value in self.earlier.items())
        return self in choices.remedies and is_changed


@dataclass
class Disclosure:
    """What a report must own up to. It belongs to a table, and no undo takes anything out of it."""

    has_shown_estimate: bool = False
    later_remedies: list[TakenRemedy] = field(default_factory=list)

    def note(self, taken: TakenRemedy) -> None:
        if self.has_shown_estimate:
            self.later_remedies.append(taken)

    def amendments(self, choices: Choices) -> tuple[str, ...]:
        """One that was undone is listed too, since its result was also in view."""
        brought = choices["amendments"]
        kept = {*brought, *(each.record for each in self.later_remedies if each.holds_in(choices))}
        listed = (
            each.record if each.record in kept else f"Tried, and then undone: {each.record}"
            for each in self.later_remedies
        )
        return tuple(dict.fromkeys([*brought, *listed]))


def changes_in_words(changes: Mapping[str, Any], choices: Choices) -> str:
    """Says no more than the plan does, for a remedy whose own sentence a masked report would hide."""
    said: list[str] = []
    for name, value in changes.items():
        option = OPTIONS[name]
        if name == "recode" and (added := [each for each in value if each not in choices[name]]):
            said += map(in_words, added)
        elif name in SHARES:  # bounds can give a study's size
            said.append(f"Change the {option.title.lower()}")
        else:
            said.append(f"Set “{option.title}” to: {_in_words(option.kind, value)}")
    return " ".join(f"{each}." for each in said)


def _in_words(kind: Kind, value: object) -> str:
    match value:
        case (_, *_):
            return ", ".join(_in_words(kind, each) for each in as_tuple(value))
        case Risk(at=time) | RestrictedMean(until=time):
            lead = "risk by" if isinstance(value, Risk) else "restricted mean up to"
            return f"{lead} {'a round time' if time is None else f'{time:g}'}"
        case Quantile(q=share):
            return f"the {share:g} quantile"
        case CDF(at=threshold):
            return f"the share at or below {threshold:g}"
    return kind.words(value)


def before_and_after(before: Figures, after: Figures) -> list[tuple[str, str, str]]:
    """The first estimates that changed, or else the very first; and then the checks."""
    estimates, checks = (
        [(name, old.get(name, "–"), new.get(name, "–")) for name in {**old, **new}]
        for old, new in zip(before, after, strict=True)
    )
    changed = [line for line in estimates if line[1] != line[2]]
    more = len(changed) - _MOST_ESTIMATES
    rest = [(f"{more:,} or more other estimates changed too", "", "")] * (more > 0)
    return [*(changed[:_MOST_ESTIMATES] or estimates[:1]), *rest, *checks]
