"""A time to an event as it is typed after --survival."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.survival_options import Survival

HELP = (
    "An outcome that is a time to an event: the time column, then the event column. Add cause=VALUE for the "
    "event of interest, censored=VALUE for each value that means no event, entry=NAME for delayed entry, and "
    "name=TEXT. Give the flag once for each such outcome."
)
_WORDS = ("cause", "censored", "entry", "name")


def read_survival(words: Sequence[str], column: Callable[[str], Hashable]) -> Survival:
    """`column` finds a column from its name as typed."""
    if len(words) < 2 or any(each.startswith(tuple(f"{word}=" for word in _WORDS)) for each in words[:2]):
        raise PlanError(
            "--survival takes the time column and then the event column: --survival os_months os_status."
        )
    given: dict[str, Any] = {}
    for each in words[2:]:
        word, _, text = each.partition("=")
        if word not in _WORDS or not text:
            raise PlanError(
                "After its two columns, --survival takes cause=, censored=, entry= and name=, each with a "
                f"value, not {each!r}. For another outcome, give the flag again."
            )
        if word == "censored":
            given.setdefault(word, []).append(text)
        elif word in given:
            raise PlanError(f"One --survival has {word}= twice. Give the flag once for each outcome.")
        else:
            given[word] = column(text) if word == "entry" else text
    return Survival(column(words[0]), column(words[1]), **given)
