"""Numbers as people type them into a box."""

import math
import re

from flexor_nb._messages.errors import PlanError


def number(text: str) -> float:
    # 2,500 is two different numbers in two countries.
    if re.search(r"\d,\d", text):
        raise PlanError(
            f"'{text.strip()}' can be read in two ways. Write numbers like 2500 or 0.25, with a space "
            "between two of them."
        )
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise PlanError(f"'{text.strip()}' is not a number." if text.strip() else "Type a number here.")
    return value


def numbers(text: str) -> list[float]:
    return list(dict.fromkeys(number(part) for part in re.split(r"[;\s]+|,(?!\d)", text) if part))


def whole(text: str, least: int) -> int:
    value = number(text)
    if value != int(value) or value < least:
        raise PlanError(f"Type a whole number of at least {least}.")
    return int(value)


def fraction(percentage: str) -> float:
    value = number(percentage.strip().removesuffix("%"))
    if not 0 <= value <= 100:
        raise PlanError("Type a percentage from 0 to 100.")
    return round(value / 100, 12)


def allocation(text: str, groups: int) -> list[float]:
    """'2:1' as probabilities."""
    parts = [number(part) for part in text.split(":")]
    if len(parts) != groups or min(parts) <= 0:
        example = ":".join(["2"] + ["1"] * (groups - 1))
        raise PlanError(f"Type a number above 0 for each of the {groups} groups, such as {example}.")
    return [part / sum(parts) for part in parts]
