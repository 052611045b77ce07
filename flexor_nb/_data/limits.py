"""The largest analyses accepted. Each is checked before anything large is allocated."""

import os
import sys
from pathlib import Path

from flexor_nb._messages.errors import DataError

MOST_STUDIES = 200
MOST_GROUPS = 50
MOST_COLUMNS = 5_000

_ROW_VECTORS = 16  # weights, tilts, codes and the like, each one number a row


def check_labels(role: str, column: str, count: int) -> None:
    most = MOST_STUDIES if role == "study" else MOST_GROUPS
    if count > most:
        raise DataError(
            f"The {role} column {column} has {count:,} different values, and the limit is {most}. "
            f"Check that it is the {role} column, or merge some of its values."
        )


def check_size(rows: int, columns: int, cells: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"The covariates make {columns:,} columns once each level of a category has its own, and the "
            f"limit is {MOST_COLUMNS:,}. Leave out covariates or merge rare levels."
        )
    rank = min(rows, columns) + 1
    numbers = rows * (columns + 2 * cells + _ROW_VECTORS) + 3 * cells * rank**2 + 3 * columns * rank
    check_memory(
        numbers,
        f"A fit of {rows:,} rows, {columns:,} columns and {cells:,} study-by-group cells",
        "Use fewer covariates, merge studies or groups, or take a random sample of the rows.",
    )


def check_memory(numbers: int, work: str, remedy: str) -> None:
    """Refuse `work` if its `numbers` cannot fit in the memory this process may still take."""
    needed = 8 * numbers
    if needed > 1e8 and needed > (allowed := _memory_left()):
        raise DataError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and {allowed / 1e9:,.1f} GB "
            f"is available. {remedy}"
        )


def _memory_left() -> float:
    """The least that the machine, a container and a ulimit leave. Unknown, so unlimited, on Windows."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    mapped, resident = [*_whole_numbers_in("/proc/self/statm"), 0, 0][:2]
    capacities = [page * os.sysconf("SC_PHYS_PAGES"), *_whole_numbers_in("/sys/fs/cgroup/memory.max")]
    left = min(capacities) - page * resident
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        left = min(left, address_space - page * mapped)
    return max(left, 0)


def _whole_numbers_in(path: str) -> list[int]:
    try:
        return [int(word) for word in Path(path).read_text().split() if word.isdigit()]
    except OSError:
        return []
