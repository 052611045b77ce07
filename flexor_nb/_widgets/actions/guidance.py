"""Taking a remedy, replying to the question, and going back and forth."""

from collections.abc import Iterator
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._messages.wording import Private, wording_of
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.kinds import OneOf
from flexor_nb._widgets.choices import Choices
from flexor_nb._widgets.guidance import question
from flexor_nb._widgets.guidance.remedies import TakenRemedy, changes_in_words
from flexor_nb._widgets.menus import labels_of
from flexor_nb._widgets.outputs.comparison import token_of
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.status import ways_out


def _current_findings(session: Session) -> Iterator[Finding]:
    if compared := session.current("data", "data"):
        yield from compared.findings
    if analysis := session.current("analysis"):
        yield from analysis.findings
    if design := session.current("design"):
        yield from (finding for weighting in design.all for finding in weighting.findings)


def _offers(session: Session) -> Iterator[tuple[Remedy, bool]]:
    """Each remedy on offer, and whether its words may name what a masked report hides."""
    for finding in _current_findings(session):
        is_private = any(isinstance(part, Private) for part in wording_of(finding.message).parts)
        yield from ((remedy, is_private) for remedy in finding.remedies)
    yield from ((remedy, False) for remedy in ways_out(session))


def apply_remedy(session: Session, token: str, _: Any) -> None:
    """A remedy holds whole fields, so one from an older result could undo a newer choice."""
    offer = next((each for each in _offers(session) if token_of(each[0]) == token), None)
    if offer is None:
        raise PlanError("That was offered for earlier choices. Wait for the new result, and try again.")
    (remedy, is_private), choices = offer, session.choices
    taken = TakenRemedy(
        remedy.sentence,
        changes_in_words(remedy.changes, choices) if is_private else remedy.sentence,
        {name: choices[name] for name in remedy.changes},
        session.figures(),
    )
    for name, value in remedy.changes.items():
        _change(choices, name, value)
    choices.remedies += (taken,)
    session.disclosure.note(taken)
    session.forget_mistakes("share", "allocation")
    session.remember()
    session.last_remedy = taken
    if session.screen != "scores":
        session.go()  # a bootstrap too, since the click asked for the new result


def _change(choices: Choices, name: str, value: Any) -> None:
    """What the remedy's own plan did not hold, such as the repairs of a study that is left out, stays."""
    if name == "study":
        choices.choose_column(name, value)
    elif name == "recode":
        choices[name] = (*value, *(each for each in choices[name] if each not in choices.recodes))
    elif name == "categorical":
        choices[name] = (*value, *(each for each in choices[name] if each not in value))
    elif name == "methods":
        own = choices.extras[name]
        own += [each for each in value if not isinstance(each, str) and each not in own]
        choices[name] = value
    elif isinstance(OPTIONS[name].kind, OneOf):
        choices.switch(name, value)
    else:
        choices[name] = value


def dismiss(session: Session, _: str, __: Any) -> None:
    session.last_remedy = None


def reply(session: Session, name: str, _: Any) -> None:
    session.view.asks_other = name == "other"
    groups = labels_of(session, "group")
    if name == "exposed" and not groups:
        raise PlanError("Choose the group column first, under Columns.")
    if name != "other":
        exposed = question.exposed_group(session.choices, groups) if groups else None
        question.take_reply(session.choices, name, exposed)
        session.forget_mistakes("share")


def choose_exposed(session: Session, _: str, place: str) -> None:
    question.take_reply(session.choices, "exposed", labels_of(session, "group")[int(place)])


def undo(session: Session, _: str, __: Any) -> None:
    _move(session, -1, "Undone")


def redo(session: Session, _: str, __: Any) -> None:
    _move(session, 1, "Done again")


def _move(session: Session, way: int, lead: str) -> None:
    if what := session.history.ahead(way):
        session.return_to(session.history.move(way))
        session.choices.notice = f"{lead}: the change to {what}."


ACTIONS = (apply_remedy, dismiss, reply, choose_exposed, undo, redo)
