"""Adding and changing a time to an event. One is named by its place among the plan's."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.survival_options import RestrictedMean, Risk, Survival, outcome_label, survivals
from flexor_nb._widgets import survival, typed
from flexor_nb._widgets.session import Session


def take_pair(session: Session, place: str, _: Any) -> None:
    _add(session, *survival.offered_pairs(session)[int(place)])


def choose_time(session: Session, _: str, place: str) -> None:
    session.view.event_time = survival.time_menu(session)[int(place)].value


def choose_event(session: Session, _: str, place: str) -> None:
    if (event := survival.event_menu(session)[int(place)].value) is not None:
        _add(session, session.view.event_time, event)
        session.view.event_time = None


def _add(session: Session, time: Hashable, event: Hashable) -> None:
    """The two columns stop being covariates, or outcomes by themselves."""
    choices = session.choices
    if any((each.time, each.event) == (time, event) for each in survivals(choices["outcomes"])):
        raise PlanError("That time and that event are an outcome already.")
    choices.assign(
        [name for name in (time, event) if choices.roles().get(name) not in ("time", "event")], None
    )
    is_taken = event in map(outcome_label, choices["outcomes"])
    choices["outcomes"] = (
        *choices["outcomes"],
        Survival(time, event, name=f"{event} by {time}" if is_taken else None),
    )


def _change(session: Session, card: survival.EventCard, **changes: Any) -> None:
    changed = replace(card.option, **changes)
    outcomes = session.choices["outcomes"]
    session.choices["outcomes"] = tuple(changed if each is card.option else each for each in outcomes)


def choose_cause(session: Session, which: str, place: str) -> None:
    card = survival.cards(session)[int(which)]
    # With two values, naming the event settles the other.
    _change(
        session,
        card,
        cause=card.causes[int(place)].value,
        censored=card.option.censored if card.censored else None,
    )


def tick_censored(session: Session, arg: str, on: bool) -> None:
    which, place = map(int, arg.split())
    card = survival.cards(session)[which]
    ticked = [each.value for at, each in enumerate(card.censored) if (on if at == place else each.chosen)]
    _change(session, card, censored=ticked, cause=None if card.option.cause in ticked else card.option.cause)


def choose_entry(session: Session, which: str, place: str) -> None:
    card = survival.cards(session)[int(which)]
    _change(session, card, entry=card.entries[int(place)].value)


def remove_survival(session: Session, which: str, _: Any) -> None:
    session.choices.drop_survivals([survivals(session.choices["outcomes"])[int(which)]])
    if not survivals(session.choices["outcomes"]):
        session.forget_mistakes("times")


def times(session: Session, name: str, text: str) -> None:
    kind = Risk if name == "risks at" else RestrictedMean
    numbers = re.sub(r"(?i)\bauto\b,?", "", text)
    chosen = [*[kind()] * (numbers != text), *map(kind, typed.numbers(numbers.strip(" ,")))]
    session.choices["estimands"] = (
        *(each for each in session.choices["estimands"] if not isinstance(each, kind)),
        *chosen,
    )


ACTIONS = (
    take_pair,
    choose_time,
    choose_event,
    choose_cause,
    tick_censored,
    choose_entry,
    remove_survival,
    times,
)
