"""Putting back rows that were left out."""

from typing import Any

from flexor_nb._widgets.session import Session


def put_back(session: Session, place: str, _: Any) -> None:
    session.choices.set_excluded(*session.choices.exclusions[int(place)], on=False)
    session.forget_mistakes("share", "allocation")


ACTIONS = (put_back,)
