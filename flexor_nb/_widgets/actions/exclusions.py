"""Leaving rows out, putting them back, and the ways out that an error offers."""

from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.status import ways_out


def put_back(session: Session, place: str, _: Any) -> None:
    session.choices.set_excluded(*session.choices.exclusions[int(place)], on=False)
    session.forget_mistakes("share", "allocation")


def take_way_out(session: Session, sentence: str, _: Any) -> None:
    remedy = next((each for each in ways_out(session) if each.sentence == sentence), None)
    if remedy is None:
        raise PlanError("That was offered for earlier choices. Wait for the new result, and try again.")
    choices = session.choices
    resting = [each for each in choices["recode"] if each not in choices.recodes]
    for name, value in remedy.changes.items():
        if name == "study":
            choices.choose_column(name, value)
        else:
            choices[name] = (*value, *resting) if name == "recode" else value
    session.forget_mistakes("share", "allocation")


ACTIONS = (put_back, take_way_out)
