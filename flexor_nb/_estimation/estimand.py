"""What is estimated in each group, and the range that it must stay in."""

from collections.abc import Hashable
from enum import IntEnum
from typing import NamedTuple


class Scale(IntEnum):
    """The scale on which an interval is symmetric."""

    PLAIN = 0
    LOG = 1
    LOGIT = 2
    FISHER = 3
    FIELLER = 4  # a ratio whose denominator may be near zero


class Estimand(NamedTuple):
    outcome: Hashable
    name: str
    outcome_2: Hashable = None
    category: Hashable = None
    point: float | None = None
    scale: Scale = Scale.PLAIN
    never_negative: bool = False
    is_censored: bool = False  # of a time to an event

    @property
    def is_log_hazard(self) -> bool:
        """It means nothing by itself, and is reported only as a hazard ratio."""
        return self.is_censored and self.name == "hazard_ratio"
