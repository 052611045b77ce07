"""The columns that make subgroups, and what the forest plots show."""

from typing import Any

from flexor_nb._widgets import typed
from flexor_nb._widgets.session import Session


def cuts(session: Session, place: str, text: str) -> None:
    given = session.choices.cuts
    session.choices["subgroups"] = given | {list(given)[int(place)]: typed.numbers(text)}


def drop_subgroup(session: Session, place: str, _: Any) -> None:
    given = session.choices.cuts
    del given[list(given)[int(place)]]
    session.choices["subgroups"] = given
    session.forget_mistakes("cuts")


def unadjusted(session: Session, _: str, on: bool) -> None:
    session.view.unadjusted = on


ACTIONS = (cuts, drop_subgroup, unadjusted)
