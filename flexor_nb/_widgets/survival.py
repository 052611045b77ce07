"""The times to an event among the outcomes, as the Columns tab shows them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from flexor_nb._data.labels import match_label
from flexor_nb._data.survival.event_codes import event_coding
from flexor_nb._data.survival.event_times import coding_in_words
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.wording import plainly
from flexor_nb._plan.arguments import as_tuple
from flexor_nb._plan.survival_options import Survival, survivals
from flexor_nb._widgets.menus import Entry
from flexor_nb._widgets.session import Session

_MOST_OFFERED = 4
_MOST_VALUES = 12  # of an event column


@dataclass(frozen=True)
class EventCard:
    """`reading` says which value is the event, or if `is_unclear`, why that cannot be told."""

    option: Survival
    reading: str
    is_unclear: bool
    causes: Sequence[Entry]
    censored: Sequence[Entry]  # to tick, where the column has more than two values
    entries: Sequence[Entry]


def cards(session: Session) -> list[EventCard]:
    return [_card(session, each) for each in survivals(session.choices["outcomes"])]


def _card(session: Session, option: Survival) -> EventCard:
    levels: Sequence[Hashable] = ()
    given = None if option.censored is None else as_tuple(option.censored)
    censored, is_unclear = given or (), False
    try:
        levels = session.source.event_values(option.event) if session.source else ()
        coding = event_coding(option.event, levels, option.cause, given)
        reading, censored = coding_in_words(option.event, coding).replace(" was ", " is ", 1), coding.censored
        reading = reading.replace(" were taken", " are taken", 1)
    except FlexorError as error:
        reading, is_unclear = plainly(error), True
    is_pair = len(levels) <= 2
    unset = "Each kind of event" if not is_pair else "Choose…" if is_unclear else "As its values say"
    causes = [Entry(None, unset, chosen=option.cause is None)] + [
        Entry(each, str(each), chosen=_is_among(each, [option.cause]))
        for each in levels[:_MOST_VALUES]
        if is_pair or not _is_among(each, censored)
    ]
    ticks = [Entry(each, str(each), chosen=_is_among(each, censored)) for each in levels[:_MOST_VALUES]]
    entries = [Entry(None, "None: all are at risk from time 0", chosen=option.entry is None)] + [
        Entry(name, str(name), chosen=name == option.entry)
        for name in _times(session)
        if name != option.time and name != option.event
    ]
    return EventCard(option, reading, is_unclear, causes, [] if is_pair else ticks, entries)


def _is_among(label: Hashable, given: Sequence[Hashable]) -> bool:
    return any(each is not None and match_label(each, [label]) is not None for each in given)


def _is_free(session: Session, name: Hashable) -> bool:
    return session.choices.roles().get(name) in (None, "covariates", "outcomes", "time", "event")


def _times(session: Session) -> list[Hashable]:
    columns = session.source.columns if session.source else []
    return [each.name for each in columns if each.kind == "number" and _is_free(session, each.name)]


def time_menu(session: Session) -> list[Entry]:
    chosen = session.view.event_time
    return [
        Entry(None, "Choose…"),
        *(Entry(name, str(name), chosen=name == chosen) for name in _times(session)),
    ]


def event_menu(session: Session) -> list[Entry]:
    """Empty until a time is chosen."""
    time = session.view.event_time
    if session.source is None or time not in _times(session):
        return []
    few = (each.name for each in session.source.columns if 1 <= each.distinct <= _MOST_VALUES)
    names = [name for name in few if name != time and _is_free(session, name)]
    return [Entry(None, "Choose…"), *(Entry(name, str(name)) for name in names)]


def offered_pairs(session: Session) -> list[tuple[Hashable, Hashable]]:
    """The times and events that look like a pair, and are not yet an outcome."""
    taken = {each.time for each in survivals(session.choices["outcomes"])}
    pairs = session.source.survival_pairs if session.source else []
    free = [pair for pair in pairs if pair[0] not in taken and all(_is_free(session, name) for name in pair)]
    return free[:_MOST_OFFERED]
