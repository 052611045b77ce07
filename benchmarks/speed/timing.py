"""What the timed cases share."""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

Line = tuple[str, float, float | None, str]
"""What was timed, our seconds, the baseline's, and a remark."""


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The median of the times, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return float(np.median(seconds)), result


def cpu(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The same in CPU time, on one thread."""
    with threadpool_limits(1):
        return timed(work, repeats, time.process_time)


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def agree(ours: Any, theirs: Any, tolerance: float) -> str:
    gap = float(np.max(np.abs(np.asarray(ours) - theirs)))
    if not gap < tolerance:
        raise AssertionError(f"The baseline's answer differs by {gap:.2g}")
    return f"answers within {gap:.0e}"
