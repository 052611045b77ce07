"""Undo and redo. A step holds all that the controls say, so no control needs an undo of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flexor_nb._messages.findings import joined
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.weighting_options import Target
from flexor_nb._widgets.choices import Choices
from flexor_nb._widgets.data_files import DataFiles
from flexor_nb._widgets.guidance.remedies import Disclosure
from flexor_nb._widgets.source import OpenTable
from flexor_nb._widgets.view import Mistake

_MOST_STEPS = 200
_MOST_TABLES = 3  # each step keeps its table in memory


@dataclass(frozen=True, eq=False)
class Step:
    choices: Choices
    mistakes: Mapping[tuple[str, str], Mistake]
    source: OpenTable | None
    files: DataFiles | None
    reading: Sequence[dict[str, Any]]  # each file's settings
    outside: tuple[Target, str] | None
    report: tuple[str | None, int | None]  # the title, and the count to hide below
    disclosure: Disclosure

    def difference(self, other: "Step") -> str:
        """What differs, in words; empty if nothing does."""
        if self.source is not other.source:
            return "the data"
        mine, theirs = self.choices, other.choices
        if mine.follows_advice != theirs.follows_advice:
            return "the starting point"
        parts = [
            f"“{option.title}”"
            for name, option in OPTIONS.items()
            if mine.fields[name] != theirs.fields[name]
        ]
        if self.report != other.report:
            parts.append("the report's settings")
        if not parts and self.mistakes != other.mistakes:
            parts.append("what you typed")
        if not parts and mine.overruled != theirs.overruled:
            parts.append("what is left to the recommendation")
        return joined(parts, 3) if parts else ""


class History:
    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._at = -1
        self._drag: object = None
        self._saved: Step | None = None

    def record(self, step: Step, drag: object = None) -> bool:
        """Whether it is a change. The moves of one `drag` make one step."""
        if self._steps and not step.difference(self._steps[self._at]):
            self._drag = self._drag if drag == self._drag else None
            return False
        goes_on = drag is not None and drag == self._drag
        steps = [*self._steps[: self._at + (not goes_on)], step][-_MOST_STEPS:]
        while len({each.source for each in steps} - {None}) > _MOST_TABLES:
            del steps[0]
        self._steps, self._at, self._drag = steps, len(steps) - 1, drag
        self._saved = self._saved or step
        return True

    def ahead(self, way: int) -> str:
        """What a move back (−1) or forward (1) would change; empty if there is no such step."""
        there = self._at + way
        return self._steps[there].difference(self._steps[self._at]) if 0 <= there < len(self._steps) else ""

    def move(self, way: int) -> Step:
        self._at, self._drag = self._at + way, None
        return self._steps[self._at]

    def mark_saved(self) -> None:
        self._saved = self._steps[self._at]

    @property
    def has_unsaved_work(self) -> bool:
        return self._saved is not None and bool(self._saved.difference(self._steps[self._at]))
