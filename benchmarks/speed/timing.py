"""What the timed cases share."""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Line = tuple[str, float, float | None, str]
"""What was timed, our seconds, the baseline's, and a remark."""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median of the wall-clock times, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def agree(ours: Any, theirs: Any, tolerance: float) -> str:
    gap = float(np.max(np.abs(np.asarray(ours) - theirs)))
    if not gap < tolerance:
        raise AssertionError(f"The baseline's answer differs by {gap:.2g}")
    return f"answers within {gap:.0e}"
