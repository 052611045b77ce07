"""An outcome with two levels is shown by one, since the other says nothing more."""

from collections.abc import Hashable, Iterable

import pandas as pd

from flexor_nb._messages.naming import is_set

_AFFIRMATIVE = {"yes", "y", "true", "1", "present", "positive", "dead", "died", "case", "event"}


def mirror_levels(shares: Iterable[tuple[Hashable, Hashable]]) -> set[tuple[Hashable, Hashable]]:
    """Of these (outcome, category), those to leave out: all but the "yes", or else the second."""
    levels: dict[Hashable, dict[Hashable, None]] = {}
    for outcome, category in shares:
        if is_set(category):
            levels.setdefault(outcome, {})[category] = None
    pairs = {outcome: list(its) for outcome, its in levels.items() if len(its) == 2}
    return {
        (outcome, second if str(first).casefold() in _AFFIRMATIVE else first)
        for outcome, (first, second) in pairs.items()
    }


def without_mirrors(table: pd.DataFrame) -> pd.DataFrame:
    # Two causes of an event are not each other's mirror.
    levels = table["category"].where(table["estimand"] == "mean")
    shares = list(zip(table["outcome"].tolist(), levels.tolist(), strict=True))
    mirrors = mirror_levels(shares)
    return table[[not (is_set(each[1]) and each in mirrors) for each in shares]] if mirrors else table
