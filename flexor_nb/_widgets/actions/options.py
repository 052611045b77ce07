"""Menus, ticks, the settings of the estimates, and getting about."""

from dataclasses import replace
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.estimation_options import CDF, Bootstrap, Quantile
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.kinds import OneOf
from flexor_nb._plan.weighting_options import Logit
from flexor_nb._widgets import typed
from flexor_nb._widgets.actions.imputation import choose_stack
from flexor_nb._widgets.choices import SINGLE_ROLES
from flexor_nb._widgets.menus import entries
from flexor_nb._widgets.session import TABS, Session


def choose(session: Session, menu: str, place: str) -> None:
    choices, value = session.choices, entries(session, menu)[int(place)].value
    if menu in SINGLE_ROLES:
        choices.choose_column(menu, value)
        session.forget_mistakes("share", "allocation")
    elif menu in OPTIONS and isinstance(OPTIONS[menu].kind, OneOf):
        _switch(session, menu, value)
    elif menu in ("spline", "pair_end"):
        _add_term(session, menu, value)
    elif menu in ("main", "target"):
        if value is not None:
            choices.make_main(value)
            session.view.asks_other = False
    elif menu == "subgroup":
        if value is not None:
            choices["subgroups"], session.view.estimates = choices.cuts | {value: ()}, "subgroups"
    elif menu == "exclude_value":
        if value is not None:
            choices.set_excluded(session.view.exclude_from, value, on=True)
    elif menu == "stack":
        choose_stack(session, value)
    elif menu == "resampling":
        _change_bootstrap(session, kind=value)
    elif menu in choices.fields:
        choices[menu] = value
    else:
        setattr(session.view, menu, value)


def _switch(session: Session, menu: str, word: str) -> None:
    fresh = next((each.value for each in OPTIONS[menu].kind.choices if each.word == word), None)
    session.choices.switch(menu, session.choices[menu])
    session.choices[menu] = session.choices.earlier.get((menu, word), fresh)
    boxes = {"mps": "score_setting", "inference": "bootstrap_setting", "missing": "imputation_setting"}
    session.forget_mistakes(boxes.get(menu, ""))


def _add_term(session: Session, menu: str, name: Any) -> None:
    logit, start = session.choices["mps"], session.view.pair_start
    if name is None or not isinstance(logit, Logit):
        return
    if menu == "spline":
        session.choices["mps"] = replace(logit, splines=[*logit.splines, name])
    elif (name, start) not in logit.interactions:
        session.choices["mps"] = replace(logit, interactions=[*logit.interactions, (start, name)])
        session.view.pair_start = None


def show(session: Session, arg: str, _: Any) -> None:
    menu, value = arg.split()
    setattr(session.view, menu, next(each.value for each in entries(session, menu) if each.value == value))


def clicked_covariate(session: Session, _: str, text: str) -> None:
    """A square or a product is no column, and a click on it changes nothing."""
    for name in session.choices["covariates"]:
        if str(name) == text:
            session.view.covariate = name
            session.view.reveals += 1


def tick(session: Session, arg: str, on: bool) -> None:
    menu, place = arg.split()
    session.choices.tick(menu, entries(session, menu)[int(place)].value, on)


def points(session: Session, name: str, text: str) -> None:
    kind = Quantile if name == "quantiles" else CDF
    values = typed.numbers(text)
    if kind is Quantile and not all(0 < value < 1 for value in values):
        raise PlanError("A quantile lies between 0 and 1. For the 90th percentile, type 0.9.")
    others = [each for each in session.choices["estimands"] if not isinstance(each, kind)]
    session.choices["estimands"] = (*others, *map(kind, values))


def percentage(session: Session, name: str, text: str) -> None:
    value = typed.fraction(text)
    if not 0.01 < value < 1:
        raise PlanError("Type a percentage above 1 and below 100, such as 95.")
    session.choices[name] = value


def bootstrap_setting(session: Session, name: str, text: str) -> None:
    if name == "n_jobs":
        value = None if not text.strip() else -1 if text.strip() == "-1" else typed.whole(text, 1)
    else:
        value = typed.whole(text, 2 if name == "replicates" else 0)
    _change_bootstrap(session, **{name: value})


def refit_shares(session: Session, _: str, on: bool) -> None:
    _change_bootstrap(session, refit_shares=on)


def _change_bootstrap(session: Session, **changes: Any) -> None:
    if isinstance(session.choices["inference"], Bootstrap):
        session.choices["inference"] = replace(session.choices["inference"], **changes)


def tab(session: Session, name: str, _: Any) -> None:
    if name != session.view.tab:
        session.last_remedy = None  # its figures were that tab's
    session.view.tab = TABS[TABS.index(name)]


def shown(session: Session, _: str, __: Any) -> None:
    """A page has drawn the explorer. Until then no work starts by itself."""


def go(session: Session, _: str, __: Any) -> None:
    session.go()


def cancel(session: Session, _: str, __: Any) -> None:
    session.worker.stop(by_request=True)


def undo_mistakes(session: Session, _: str, __: Any) -> None:
    session.mistakes.clear()


ACTIONS = (
    choose,
    show,
    clicked_covariate,
    tick,
    points,
    percentage,
    bootstrap_setting,
    refit_shares,
    tab,
    shown,
    go,
    cancel,
    undo_mistakes,
)
