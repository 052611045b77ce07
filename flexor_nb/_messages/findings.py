"""Findings, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypedDict, TypeVar, Unpack

import numpy as np

from flexor_nb._messages.wording import Wording, wording_of

Severity = Literal["note", "warning", "problem"]
Phrase = TypeVar("Phrase", str, Wording)


class Facts(TypedDict, total=False):
    """docs/diagnostics.md says what each key holds."""

    columns: Iterable[object]
    levels: Iterable[object]
    groups: Iterable[object]
    studies: Iterable[object]
    files: Iterable[object]
    outcomes: Iterable[object]
    estimands: Iterable[object]
    contrasts: Iterable[object]
    products: Iterable[object]
    rows: Iterable[object]
    values: Iterable[object]


@dataclass(frozen=True)
class Remedy:
    """A way out of a finding.

    Parameters
    ----------
    sentence : str
        What to do, in plain words.
    changes : dict
        The fields of the plan that do it, for `analyze(data, plan, **changes)`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> data = fx.load_example("smoking")
    >>> result = fx.analyze(
    ...     data, group="smoker", covariates=[], outcomes=["birthweight_g"], methods=["unweighted"],
    ...     inference=fx.Bootstrap(20),
    ... )
    >>> remedy = next(each for each in result.findings if each.code == "few_replicates").remedies[0]
    >>> print(remedy)
    Draw 500 replicates.
    >>> fx.analyze(data, result.plan, **remedy.changes).plan.inference.replicates
    500
    """

    sentence: str
    changes: Mapping[str, Any] = field(hash=False)

    def __str__(self) -> str:
        return self.sentence


@dataclass(frozen=True)
class Finding:
    """Something the reader of a result should know.

    Parameters
    ----------
    severity : 'note' or 'warning' or 'problem'
        The worst among a result's findings decides its verdict.
    code : str
        A stable name, for programs to test.
    message : str
        The cause and what to do. Its wording may change.
    remedies : tuple of Remedy, optional
        The changes to the plan that answer it, best first.
    facts : dict, optional
        What it is about, as plain data.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> [(finding.severity, finding.code) for finding in weighting.findings]
    [('note', 'rows_without_label'), ('note', 'one_study')]
    """

    severity: Severity
    code: str
    message: str
    remedies: tuple[Remedy, ...] = field(default=(), compare=False, repr=False)
    facts: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.severity.capitalize()}: {self.message}"


def new_finding(
    severity: Severity,
    code: str,
    wording: str | Wording,
    about: Facts | None = None,
    /,
    **facts: Unpack[Facts],
) -> Finding:
    given: Mapping[str, Any] = {**(about or {}), **facts}
    plain = {key: tuple(map(_plain, values)) for key, values in given.items()}
    return Finding(severity, code, wording_of(wording).message, facts=plain)


def by_size(size: float, warning: float, problem: float) -> Severity:
    return "problem" if size > problem else "warning" if size > warning else "note"


def named(role: str, labels: Iterable[object]) -> Facts:
    return {"studies": labels} if role == "study" else {"groups": labels}


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def prefixed(opening: str, finding: Finding) -> Finding:
    return replace(finding, message=(opening + wording_of(finding.message)).message)


def worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once: problems, then warnings, then notes."""
    order = ("problem", "warning", "note")
    return tuple(sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.severity)))


def quoted(label: object) -> str:
    """A user's label as a message shows it: text in quotes, exactly as typed."""
    return f"'{label}'" if isinstance(label, str) else str(label)


def joined(phrases: Iterable[Phrase], most: int = 6) -> Phrase:
    """'a, b and c', cut short after `most` phrases."""
    shown: list[Any] = list(phrases) or [""]
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    said = shown[0]
    for at, phrase in enumerate(shown[1:], start=2):
        said += (" and " if at == len(shown) else ", ") + phrase
    return said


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
