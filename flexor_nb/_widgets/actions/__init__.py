"""What each control does to the session. The browser names the function, by a control's `data-action`."""

from typing import Any

from flexor_nb._messages.errors import FlexorError
from flexor_nb._plan.fields import fields_of
from flexor_nb._widgets.actions import (
    columns,
    exclusions,
    files,
    guidance,
    imputation,
    labels,
    options,
    population,
    repairs,
    subgroups,
    survival,
)
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.view import Mistake
from flexor_nb._widgets.wording import explained

_ACTIONS = {
    action.__name__: action
    for module in (
        columns,
        exclusions,
        files,
        guidance,
        imputation,
        labels,
        options,
        population,
        repairs,
        subgroups,
        survival,
    )
    for action in module.ACTIONS
}
# The boxes, and the stage that a mistake in each holds back.
_BOXES = {
    **dict.fromkeys(("share", "allocation", "score_setting", "imputation_setting"), "design"),
    **dict.fromkeys(("points", "cuts", "times", "percentage", "bootstrap_setting"), "estimates"),
    "report_setting": "report",
    "header_row": "data",
}


def act(session: Session, action: str, arg: str = "", value: Any = None) -> None:
    with session.worker.lock:
        session.choices.notice = ""
        session.errands = list(filter(session.is_pending, session.errands))
        session.mistakes.pop((action, arg), None)
        try:
            _ACTIONS[action](session, arg, value)
        except FlexorError as error:
            if action in _BOXES:
                stage = "design" if arg in fields_of("scores", "weights") else _BOXES[action]
                session.mistakes[action, arg] = Mistake(value, explained(error), stage)
            else:
                session.choices.notice = explained(error)
        except IndexError:  # a list changed while the click was on its way
            session.choices.notice = "That control had just changed, so nothing was done. Try it again."
        except Exception as error:  # Jupyter would put it in a log that nobody reads
            session.choices.notice = explained(error)
        session.remember(drag=(action, arg) if action == "slide" else None)
        session.settle()
