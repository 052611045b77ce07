"""Taking a repair back."""

from typing import Any

from flexor_nb._data.coding.recode import in_words
from flexor_nb._widgets.outputs.comparison import token_of
from flexor_nb._widgets.session import Session


def take_back(session: Session, token: str, _: Any) -> None:
    choices = session.choices
    for recode in choices["recode"]:
        if token_of(recode) == token:
            choices.tick("recode", recode, False)
            choices.notice = f"Taken back: {in_words(recode)}."


ACTIONS = (take_back,)
