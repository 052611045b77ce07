"""Findings, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Severity = Literal["note", "warning", "problem"]


@dataclass(frozen=True)
class Remedy:
    """A way out of a finding. `fx.analyze(data, result.plan, **remedy.changes)` applies it."""

    sentence: str
    changes: Mapping[str, Any]

    def __str__(self) -> str:
        return self.sentence


@dataclass(frozen=True)
class Finding:
    """Something the reader of a result should know.

    `severity` is "note", "warning" or "problem". `code` is stable, for programs to test;
    `message` gives the cause and what to do, and its wording may change.

    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> [(finding.severity, finding.code) for finding in weighting.findings]
    [('note', 'rows_without_label'), ('note', 'one_study')]
    """

    severity: Severity
    code: str
    message: str
    remedies: tuple[Remedy, ...] = field(default=(), compare=False)
    facts: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return f"{self.severity.capitalize()}: {self.message}"


def worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once: problems, then warnings, then notes."""
    order = ("problem", "warning", "note")
    return tuple(sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.severity)))


def rows(count: int) -> str:
    """A count of people. Messages write every such count this way, so that a report can mask it."""
    return "1 row" if count == 1 else f"{count:,} rows"


def quoted(label: object) -> str:
    """A user's label as a message shows it: text in quotes, exactly as typed."""
    return f"'{label}'" if isinstance(label, str) else str(label)


def joined(phrases: Iterable[str], most: int = 6) -> str:
    """'a, b and c', cut short after `most` phrases."""
    shown = list(phrases)
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def listed(labels: Iterable[object], most: int = 6) -> str:
    return joined(map(quoted, labels), most)


def suggestion(wanted: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    known = list(known)
    by_text = {str(name).strip().casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(wanted).strip().casefold(), by_text, n=1)
    if nearest:
        return f"Did you mean {quoted(by_text[nearest[0]])}?"
    return f"The choices are {listed(known, most=12)}."
