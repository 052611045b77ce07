"""Runs independent tasks through joblib, and so on processes or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from flexor_nb._progress import progress, silently
from flexor_nb._threads import one_thread

Result = TypeVar("Result")

_ATTEMPTS = 4
_CALLS_FOR_A_WORKER_IN_A_ROUND = 4


def run_in_chunks(
    function: Callable[[Any, range], Result],
    shared: Any,
    count: int,
    size: int,
    n_jobs: int | None,
    task: str,
) -> list[Result]:
    """`function(shared, chunk)` for consecutive chunks of `range(count)`, in order.

    Each call has one thread, and chunks do not depend on `n_jobs`, so neither do the numbers.
    """
    import joblib

    chunks = [range(start, min(start + size, count)) for start in range(0, count, size)]
    results: list[Result] = []
    with progress(task, count) as advance:
        if joblib.effective_n_jobs(n_jobs) == 1:
            for chunk in chunks:
                results.append(_single_threaded(function, shared, chunk))
                advance(len(chunk))
            return results
        import cloudpickle

        # As an array, the data is memory-mapped for processes and scattered once for Dask.
        packed = np.frombuffer(cloudpickle.dumps((function, shared)), dtype=np.uint8)
        for attempt in range(_ATTEMPTS):
            try:
                calls = [joblib.delayed(_unpack_and_run)(packed, chunk) for chunk in chunks[len(results) :]]
                with closing(_in_order(calls, n_jobs)) as finished:
                    for result in finished:
                        advance(len(chunks[len(results)]))
                        results.append(result)
                break
            except CancelledError:
                # Dask cancels the tasks whose data was on a worker that died. The rest start afresh.
                if attempt == _ATTEMPTS - 1:
                    raise
    return results


def _in_order(calls: Sequence[Any], n_jobs: int | None) -> Generator[Any, None, None]:
    """Each result as soon as it is there, so that progress shows and the work can be cancelled."""
    import joblib

    try:
        parallel, step = joblib.Parallel(n_jobs, return_as="generator", batch_size=1), len(calls)
    except ValueError:  # a back end such as "multiprocessing" returns only whole lists
        parallel = joblib.Parallel(n_jobs, batch_size=1)
        step = _CALLS_FOR_A_WORKER_IN_A_ROUND * joblib.effective_n_jobs(n_jobs)
    with parallel:
        for start in range(0, len(calls), max(step, 1)):
            yield from parallel(calls[start : start + step])


def _unpack_and_run(packed: Any, chunk: range) -> Any:
    import pickle

    function, shared = pickle.loads(memoryview(packed))
    return _single_threaded(function, shared, chunk)


def _single_threaded(function: Callable[[Any, range], Result], shared: Any, chunk: range) -> Result:
    with one_thread(), silently():
        return function(shared, chunk)
