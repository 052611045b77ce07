"""The state of the screen that is no part of a plan."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from flexor_nb._plan.weighting_options import ScoreModel

PAGE_OF_COLUMNS = 50


@dataclass
class View:
    """What is shown, as opposed to what is analysed."""

    tab: str = "data"
    check: str = "balance"
    measure: str = "smd"
    covariate: Hashable = None
    reveals: int = 0
    estimates: str = "forest"
    outcome: Hashable = None
    unadjusted: bool = False
    search: str = ""
    shown: int = PAGE_OF_COLUMNS
    picked: set[int] = field(default_factory=set)
    last_picked: int | None = None
    event_time: Hashable = None  # the time of an outcome whose event is still to be chosen
    asks_other: bool = False  # "Another population" was pressed, and is still to be named
    pair_start: Hashable = None
    exclude_from: Hashable = None
    # A model taken from the comparison, and the one compared then.
    adopted: tuple[ScoreModel, ScoreModel] | tuple[None, None] = (None, None)
    title: str | None = None
    mask_below: int | None = None


@dataclass(frozen=True)
class Mistake:
    """Text that a box could not take. It stays in the box, and holds back the `stage` that needs it."""

    text: str
    message: str
    stage: str
