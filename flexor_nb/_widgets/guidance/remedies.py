"""The remedies that were taken: what each changed, and which came after an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flexor_nb._widgets.choices import Choices

Figures = Mapping[str, str]
"""The headline figures of a result, by what each is called."""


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


def before_and_after(before: Figures, after: Figures) -> list[tuple[str, str, str]]:
    return [(name, before.get(name, "–"), after.get(name, "–")) for name in {**before, **after}]
