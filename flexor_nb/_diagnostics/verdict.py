"""Findings added up to one line."""

import textwrap
from collections.abc import Iterable
from typing import Any

from flexor_nb._messages.findings import Finding, worst_first

SOUND, WITH_CARE, UNRELIABLE = "sound", "use with care", "do not rely on it"

_NOTHING_FOUND = "No check found a fault. No check can see confounding by what was not measured."


class Verdict(str):
    """The text "sound", "use with care" or "do not rely on it".

    `reasons` holds the problems and warnings behind it, each with its next step.
    """

    reasons: tuple[Finding, ...]

    def __new__(cls, findings: Iterable[Finding]) -> "Verdict":
        reasons = tuple(finding for finding in worst_first(findings) if finding.severity != "note")
        text = SOUND if not reasons else UNRELIABLE if reasons[0].severity == "problem" else WITH_CARE
        verdict = super().__new__(cls, text)
        verdict.reasons = reasons
        return verdict

    def __reduce__(self) -> tuple[Any, ...]:
        return Verdict, (self.reasons,)

    def __repr__(self) -> str:
        reasons = list(map(str, self.reasons)) or [_NOTHING_FOUND]
        return "\n".join(
            [f"Verdict: {self}.", *(textwrap.fill(each, 90, subsequent_indent="  ") for each in reasons)]
        )
