"""Columns that name rows instead of describing them."""

import re
from collections.abc import Hashable

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, new_finding, quoted

MOST_LEVELS = 5_000

_PEOPLE = "patient|subject|participant|person|record|case|row"
NAMED_AS_IDENTIFIER = re.compile(
    rf"(?i:(.*[^a-z])?(p|u|pt|pat|u?subj|study|{_PEOPLE})?id|id[^a-z].*|mrn|seqn|identifier|unnamed(: 0| 1)"
    rf"|({_PEOPLE})([ _.]?(no|nr|num|number|names))?)|.*[a-z](ID|Id)"
)


def mostly_unique(sizes: Integers) -> bool:
    """Whether levels of these sizes are too thin to be categories."""
    levels, filled, alone = len(sizes), int(sizes.sum()), int((sizes == 1).sum())
    return (
        (levels >= 10 and levels > 0.9 * filled)
        or (levels > 30 and levels > filled / 2)
        or (alone > 50 and alone > 0.7 * levels)
    )


def check_numbered_rows(name: Hashable, values: Floats) -> tuple[Finding, ...]:
    """Refuse a numeric identifier. It takes both the name and the values to tell one from a measurement."""
    if isinstance(name, str) and NAMED_AS_IDENTIFIER.fullmatch(name):
        head = values[:200_000]
        found, sizes = np.unique(head[~np.isnan(head)], return_counts=True)
        # Stacked studies repeat each other's numbers.
        thin = mostly_unique(sizes) or (len(sizes) > 50 and sizes.mean() < 10)
        if thin and np.array_equal(found, np.round(found)):
            raise DataError(
                f"Column {quoted(name)} looks like an identifier, by its name and because few rows share "
                "a value. It says nothing about a person, so leave it out. If it is a measurement, rename it."
            )
    if len(values) >= 30 and _counts_up(values):
        message = (
            f"Covariate {quoted(name)} rises by one from each row to the next, like a row number. "
            "Leave it out unless it measures something."
        )
        return (new_finding("warning", "covariate_numbers_rows", message, columns=[name]),)
    return ()


def _counts_up(values: Floats) -> bool:
    if values.item(-1) - values.item(0) != len(values) - 1:
        return False
    return bool((values[1:] == values[:-1] + 1).all())
