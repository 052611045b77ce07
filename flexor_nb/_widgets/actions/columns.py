"""The Columns tab. A column is named by its place in the table."""

from collections.abc import Hashable
from typing import Any

from flexor_nb._data.columns import match_label
from flexor_nb._messages.findings import listed
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.survival_options import outcome_columns, survivals
from flexor_nb._widgets.choices import SHARED_ROLES, SINGLE_ROLES
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.source import ColumnSketch
from flexor_nb._widgets.suggestions import suggested_covariates
from flexor_nb._widgets.view import PAGE_OF_COLUMNS


def _columns(session: Session) -> list[ColumnSketch]:
    return session.source.columns if session.source else []


def matches(session: Session) -> list[int]:
    """The columns whose names or labels hold any of the search's comma-separated parts."""
    parts = [part.strip() for part in session.view.search.casefold().split(",") if part.strip()] or [""]
    labels = (session.source.file_labels if session.source else {}) | session.column_labels
    names = (f"{column.name},{labels.get(column.name, '')}".casefold() for column in _columns(session))
    return [place for place, name in enumerate(names) if any(part in name for part in parts)]


def offered_covariates(session: Session) -> list[Hashable]:
    roles = session.choices.roles()
    return [name for name in suggested_covariates(_columns(session)) if name not in roles]


def search(session: Session, _: str, text: str) -> None:
    session.view.search, session.view.shown = text, PAGE_OF_COLUMNS


def show_more(session: Session, _: str, __: Any) -> None:
    session.view.shown += 4 * PAGE_OF_COLUMNS


def pick(session: Session, place: str, on: bool) -> None:
    _tick(session, [int(place)], on)
    session.view.last_picked = int(place)


def pick_range(session: Session, place: str, on: bool) -> None:
    last = session.view.last_picked
    low, high = sorted((int(place), int(place) if last is None else last))
    _tick(session, [each for each in matches(session) if low <= each <= high], on)
    session.view.last_picked = int(place)


def pick_all(session: Session, _: str, on: bool) -> None:
    _tick(session, matches(session), on)


def _tick(session: Session, places: list[int], on: bool) -> None:
    session.view.picked = session.view.picked | set(places) if on else session.view.picked - set(places)


def assign_picked(session: Session, role: str, _: Any) -> None:
    """A sweep never takes a column that has a single role, nor makes an outcome a covariate."""
    choices, roles = session.choices, session.choices.roles()
    picked = [_columns(session)[place] for place in sorted(session.view.picked)]
    if role in ("number", "category"):
        passed = [each for each in picked if each.kind not in ("number", role)]
        choices.set_categorical([each.name for each in picked if each.kind == "number"], role == "category")
        reason = f"cannot be read as a {role}"
    else:
        keep = (*SINGLE_ROLES, "time", "event", *(SHARED_ROLES if role == "covariates" else ()))
        passed = [
            each
            for each in picked
            if (roles.get(each.name, role) != role and roles[each.name] in keep)
            or (role and each.kind == "unusable")
        ]
        choices.assign([each.name for each in picked if each not in passed], role or None)
        session.view.picked = set()
        reason = "has another role or cannot be used"
    if passed:
        choices.notice = f"Left as it was, because it {reason}: {listed(each.name for each in passed)}."


def _toggle(session: Session, place: str, role: str) -> None:
    name = _columns(session)[int(place)].name
    session.choices.assign([name], None if session.choices.roles().get(name) == role else role)


def as_covariate(session: Session, place: str, _: Any) -> None:
    _toggle(session, place, "covariates")


def as_outcome(session: Session, place: str, _: Any) -> None:
    _toggle(session, place, "outcomes")


def switch_type(session: Session, place: str, _: Any) -> None:
    name = _columns(session)[int(place)].name
    session.choices.set_categorical([name], name not in session.choices["categorical"])


def take_suggestions(session: Session, _: str, __: Any) -> None:
    session.choices.assign(offered_covariates(session), "covariates")


def absent(session: Session) -> list[Hashable]:
    """The columns that the plan names and the table lacks."""
    choices = session.choices
    own_names = {each.name for each in survivals(choices["outcomes"])}  # these may have labels
    labelled = (name for name in session.column_labels if name not in own_names)
    used = [*choices.roles(), *outcome_columns(choices["outcomes"])]
    named = dict.fromkeys([*used, *labelled, *choices.cuts, *(choices["exclude"] or ())])
    return [name for name in named if session.source and name not in session.source.places]


def drop_absent(session: Session, _: str, __: Any) -> None:
    names = absent(session)
    session.choices.assign(names, None)
    for field, given in (("subgroups", session.choices.cuts), ("exclude", session.choices["exclude"] or {})):
        session.choices[field] = {name: its for name, its in given.items() if name not in names} or OPTIONS[
            field
        ].default
    session.choices.drop_survivals(
        [each for each in survivals(session.choices["outcomes"]) if each.entry in names]
    )
    session.choices["labels"] = {
        name: text for name, text in session.column_labels.items() if name not in names
    } or None


def leave_out(session: Session, place: str, _: Any) -> None:
    choices = session.choices
    if session.source is None:
        return
    label = session.source.labels(choices["study"], "study").levels[int(place)]
    choices.set_excluded(choices["study"], label, on=match_label(label, choices.left_out) is None)
    session.forget_mistakes("share", "allocation")


ACTIONS = (
    search,
    show_more,
    pick,
    pick_range,
    pick_all,
    assign_picked,
    as_covariate,
    as_outcome,
    switch_type,
    take_suggestions,
    drop_absent,
    leave_out,
)
