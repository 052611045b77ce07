"""Which values of an event column mean an event. A coding that could go either way is refused."""

import re
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

from flexor_nb._data.labels import folded, match_label
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import listed, quoted, suggestion
from flexor_nb._messages.wording import Wording, say, setting

Meaning = Literal["censored", "event"] | None

# These answer the question that the column's name asks, so they mean nothing without it.
_ANSWERS: dict[str, Meaning] = {
    **dict.fromkeys(["0", "false", "no", "n", "f"], "censored"),
    **dict.fromkeys(["1", "true", "yes", "y", "t"], "event"),
}
_KINDS = r"(event|death|relapse|recurrence|progression|failure|metastasis|disease)"
_CENSORED = re.compile(
    rf"(right )?censor(ed|ing)?|alive|living|survived|none|no {_KINDS}|{_KINDS} ?free|"
    r"not (dead|deceased|relapsed|recurred|progressed)|lost( to follow ?up)?|ltfu|withdr(awn|ew)"
)
_EVENT = re.compile(
    r"(dead|died|death|deceased)( .+)?|.+ death|expired|event|fail(ed|ure)|relapsed?|"
    r"recurr(ed|ence)( progressed)?|progress(ed|ion)|metastasis"
)
_ANY_DEATH = re.compile(r"(1 )?(dead|died|death|deceased|expired|event)")
_NUMBERED = re.compile(r"(\d+) ?: ?(.+)")  # as cBioPortal writes them
# Under such a name, 1 means the event in some data sets and its absence in others.
_REVERSED_NAME = re.compile(r"cens(or(ed|ing|ship)?)?|cnsr|alive|living|survived|survivor|lost")
_FREE_OF = re.compile(rf"(^| )(no {_KINDS}|{_KINDS} free)$")


class EventCoding(NamedTuple):
    """`events` are all the kinds of event, and `wanted` those that are estimated."""

    censored: tuple[Hashable, ...]
    events: tuple[Hashable, ...]
    wanted: tuple[Hashable, ...]


def words_of(text: object) -> list[str]:
    """Of a name or a label: 'osStatus', 'OS_STATUS' and 'os.status' all give os and status."""
    return re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text))))


def event_coding(
    column: Hashable,
    levels: Sequence[Hashable],
    cause: Hashable,
    censored: Sequence[Hashable] | None,
    in_use: Sequence[Hashable] | None = None,
) -> EventCoding:
    """`cause` and `censored` may name any of the `levels`. Otherwise only those `in_use` count."""
    chosen = None if cause is None else _level(column, levels, cause, "the event")
    named = None if censored is None else [_level(column, levels, each, "censored") for each in censored]
    levels = [each for each in levels if in_use is None or each in in_use or each == chosen]
    if named is not None:
        no_event = named
    elif chosen is not None and len(levels) <= 2:
        # Beside a relapse, a death is a competing event, in data where no one was censored.
        compete = all(_by_words(each) == "event" for each in levels)
        no_event = [] if compete else [each for each in levels if each != chosen]
    else:
        no_event = _understood(column, levels, chosen)
    if chosen is not None and chosen in no_event:
        raise DataError(f"In {quoted(column)}, {quoted(chosen)} cannot be both the event and censored.")
    events = tuple(each for each in levels if each not in no_event)
    if not events:
        raise DataError(
            f"Column {quoted(column)} has no event: its only values are {listed(levels)}, which mean "
            "censored. Check that it is the right column."
        )
    return EventCoding(tuple(dict.fromkeys(no_event)), events, events if chosen is None else (chosen,))


def _level(column: Hashable, levels: Sequence[Hashable], label: Hashable, role: str) -> Hashable:
    place = match_label(label, levels)
    if place is None:
        raise DataError(
            f"Column {quoted(column)} has no value {quoted(label)} to take as {role}. "
            + suggestion(label, levels)
        )
    return levels[place]


def _by_words(label: Hashable) -> Meaning:
    text = " ".join(words_of(label))
    if _CENSORED.fullmatch(text):
        return "censored"
    return "event" if _EVENT.fullmatch(text) and not text.startswith(("no ", "not ", "without ")) else None


def _meaning(label: Hashable) -> Meaning:
    text = folded(str(label))
    if numbered := _NUMBERED.fullmatch(text):
        by_number: Meaning = "event" if int(numbered[1]) else "censored"
        return by_number if _by_words(numbered[2]) in (by_number, None) else None
    return _ANSWERS.get(text.removesuffix(".0")) or _by_words(label)


def _understood(column: Hashable, levels: Sequence[Hashable], chosen: Hashable) -> list[Hashable]:
    """The censored levels, if there can be no doubt."""
    texts = [folded(str(each)).removesuffix(".0") for each in levels]
    name = words_of(column)
    if any(text in _ANSWERS for text in texts) and (
        any(map(_REVERSED_NAME.fullmatch, name)) or _FREE_OF.search(" ".join(name))
    ):
        raise _unclear(column, levels, "Under that name, either value could mean the event.")
    if set(texts) == set(map(str, range(len(texts)))):
        return [levels[texts.index("0")]]
    meanings = ["event" if each == chosen else _meaning(each) for each in levels]
    if None in meanings or (len(levels) > 1 and "censored" not in meanings):
        raise _unclear(column, levels, "Nothing says for certain which of them mean an event.")
    synonyms = [
        each
        for each, text in zip(levels, texts, strict=True)
        if _ANSWERS.get(text) == "event" or _ANY_DEATH.fullmatch(" ".join(words_of(each)))
    ]
    if len(synonyms) > 1:
        raise DataError(
            f"In the event column {quoted(column)}, {listed(synonyms)} seem to be one event, written in "
            "different ways. They would count as events that compete. Give them one label"
            + setting(f", as with recode=[Recode({column!r}, values={{{synonyms[1]!r}: {synonyms[0]!r}}})]")
            + "."
        )
    return [each for each, meaning in zip(levels, meanings, strict=True) if meaning == "censored"]


def _unclear(column: Hashable, levels: Sequence[Hashable], why: str) -> DataError:
    if len(levels) <= 2:
        calls = " or ".join(f"cause={each!r}" for each in reversed(levels))
        way_out: Wording = setting(f"Name the event in Survival: {calls}.", "choose the value that does.")
    else:
        way_out = (
            setting(
                "List those that mean no event, as in Survival(..., censored=[...]).",
                "choose the values that mean no event.",
            )
            + " Empty the cells where it is unknown."
        )
    return DataError(say("The event column {} holds {}. {} {}", quoted(column), listed(levels), why, way_out))
