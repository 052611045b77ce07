"""The settings of multiple imputation."""

from collections.abc import Hashable
from dataclasses import replace

from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._widgets import typed
from flexor_nb._widgets.session import Session


def imputation_setting(session: Session, name: str, text: str) -> None:
    option = session.choices["missing"]
    if not (isinstance(option, Impute | Imputed) and hasattr(option, name)):
        return
    if name == "n_jobs":
        value = None if not text.strip() else -1 if text.strip() == "-1" else typed.whole(text, 1)
    else:
        value = typed.whole(text, 2 if name == "m" else 0)
    session.choices["missing"] = replace(option, **{name: value})  # type: ignore[arg-type]


def choose_stack(session: Session, column: Hashable) -> None:
    """The column that numbers tables that were imputed elsewhere, or None."""
    choices = session.choices
    if column is not None:
        choices.assign([column], None)
        choices.switch("missing", Imputed(column))
        choices.earlier["missing", "own"] = choices["missing"]
    elif isinstance(choices["missing"], Imputed):
        choices.release("missing")
    session.forget_mistakes("imputation_setting")


ACTIONS = (imputation_setting,)
