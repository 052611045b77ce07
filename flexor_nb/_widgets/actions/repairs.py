"""Making a repair that a finding offers, and taking one back."""

from collections.abc import Iterator
from typing import Any

from flexor_nb._data.coding.recode import in_words
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding
from flexor_nb._widgets.outputs.comparison import token_of
from flexor_nb._widgets.session import Session


def _current_findings(session: Session) -> Iterator[Finding]:
    if compared := session.current("data", "data"):
        yield from compared.findings
    if design := session.current("design"):
        yield from (finding for weighting in design.all for finding in weighting.findings)
    if analysis := session.current("analysis"):
        yield from analysis.findings


def apply_repair(session: Session, token: str, _: Any) -> None:
    """A remedy holds the whole list of repairs, so one from an older result could undo a newer repair."""
    offered = (remedy for finding in _current_findings(session) for remedy in finding.remedies)
    remedy = next((each for each in offered if "recode" in each.changes and token_of(each) == token), None)
    if remedy is None:
        raise PlanError(
            "That repair was offered for earlier choices. Wait for the new result, and try again."
        )
    choices = session.choices
    resting = [each for each in choices["recode"] if each not in choices.recodes]
    for name, value in remedy.changes.items():
        choices[name] = (*value, *resting) if name == "recode" else value


def take_back(session: Session, token: str, _: Any) -> None:
    choices = session.choices
    for recode in choices["recode"]:
        if token_of(recode) == token:
            choices.tick("recode", recode, False)
            choices.notice = f"Taken back: {in_words(recode)}."


ACTIONS = (apply_repair, take_back)
