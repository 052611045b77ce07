"""What to call an event and its estimands. A name is used as the event's only where it surely is one: a risk
of "overall survival" would say the opposite of what is meant."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from flexor_nb._data.survival.event_codes import words_of
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._pipeline.survival.round_times import time_text
from flexor_nb._results.survival import EventDescription

_AS_NOUNS = {
    **dict.fromkeys(["dead", "died", "deceased", "expired"], "death"),
    "relapsed": "relapse",
    "recurred": "recurrence",
    "progressed": "progression",
    "recurred progressed": "recurrence or progression",
}
_EVENT = re.compile(
    r"(?:[a-z]+ ){0,3}(?:death|relapse|recurrence|progression|metastasis|failure|stroke|infarction|fracture"
    r"|infection|readmission|admission|discharge|transplant|rejection|dementia)"
)
_NO_EVENT = {"no", "not", "non", "without", "free", "of", "to", "from", "until", "before", "at", "is", "had"}


@dataclass(frozen=True)
class EventWords:
    """`noun` fits after "the risk of", and `unit` may be empty."""

    noun: str
    unit: str
    competes: bool

    def time(self, value: float) -> str:
        return time_text(value, self.unit).replace(" ", "\N{NO-BREAK SPACE}")

    @property
    def outcome(self) -> str:
        return "survival" if self._is_survival else f"time to {self.noun}"

    def measure(self, estimand: str, point: float) -> str:
        """Such as 'risk of death by 36 months'."""
        match estimand:
            case "risk":
                return f"risk of {self.noun} by {self.time(point)}"
            case "restricted_mean":
                what = "survival time" if self._is_survival else f"time without {self.noun}"
                return f"mean {what} up to {self.time(point)}"
            case "median" if not self.competes:
                return f"median {self.outcome}"
            case "median" | "quantile":
                return f"time to a {100 * point:.10g}\N{NO-BREAK SPACE}% risk of {self.noun}"
        return f"{'cause-specific ' * self.competes}hazard of {self.noun}"

    @property
    def _is_survival(self) -> bool:
        return self.noun == "death" and not self.competes


def event_words(events: Sequence[EventDescription], names: ColumnNames) -> list[EventWords]:
    """Events that would read the same are told apart by their outcome."""
    found = [
        EventWords(_noun(each, names), each.unit or names.unit(each.time_column), bool(each.competing))
        for each in events
    ]
    nouns = [each.noun for each in found]
    return [
        words
        if nouns.count(words.noun) == 1
        else replace(words, noun=f"{words.noun} ({names.phrase(about.outcome)}{_value(about)})")
        for words, about in zip(found, events, strict=True)
    ]


def _value(about: EventDescription) -> str:
    return f" = {about.event}" * bool(about.competing)


def _noun(about: EventDescription, names: ColumnNames) -> str:
    if noun := _as_event(about.event):
        return noun
    if about.competing and words_of(about.event_column) in (["cause", "of", "death"], ["death", "cause"]):
        return f"death (cause: {about.event})"
    # A column named "death" holds the event's name only if its usual value was taken as the event.
    is_usual = not about.competing and str(about.event).casefold() in ("1", "yes", "y", "true")
    if is_usual and (noun := _as_event(names(about.outcome))):
        return noun
    return f"an event ({names.phrase(about.outcome)}{'' if is_usual else f' = {about.event}'})"


def _as_event(label: Hashable) -> str:
    words = words_of(re.sub(r"^\d+ ?:", "", str(label)))
    text = _AS_NOUNS.get(" ".join(words), " ".join(words))
    return text if _EVENT.fullmatch(text) and _NO_EVENT.isdisjoint(words) else ""
