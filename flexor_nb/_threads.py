"""Settings that libraries keep for the whole process, made safe for analyses in several threads."""

import functools
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0
_FLOPS_FOR_THREADS = 2e9
_is_limited: ContextVar[bool] = ContextVar("is_limited", default=False)
_muted: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())


@contextmanager
def one_thread() -> Iterator[None]:
    """Keeps the numerical libraries to one thread.

    OpenMP's limit is each thread's own. BLAS has one for the whole process, so the last to finish lifts it.
    """
    global _holders
    with _lock:
        pools = _thread_pools(len(sys.modules))
        if not _holders:
            _limit.enter_context(pools.select(user_api="blas").limit(limits=1))
        _holders += 1
    token = _is_limited.set(True)
    try:
        with pools.select(user_api="openmp").limit(limits=1):
            yield
    finally:
        _is_limited.reset(token)
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


def threads_for(rows: int, columns: int) -> AbstractContextManager[None]:
    """For a regression of this size. Its steps alternate between NumPy's BLAS and SciPy's, whose idle threads
    spin and starve each other's, so unless each step is long, one thread is several times as fast as two."""
    is_small = (rows + columns) * columns**2 < _FLOPS_FOR_THREADS
    return one_thread() if is_small and not _is_limited.get() else nullcontext()


@functools.lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Looked up again after any import, since scikit-learn brings a pool of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _MatchesWhatIsMuted(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, _muted.get())


class _MutedInThisThread(Warning, metaclass=_MatchesWhatIsMuted):
    """A filter on this category ignores nothing outside `muting`."""


@contextmanager
def muting(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignores warnings in this thread alone. `catch_warnings` would swap the filters of every thread."""
    with _lock:
        if not warnings.filters or warnings.filters[0][2] is not _MutedInThisThread:
            warnings.simplefilter("ignore", _MutedInThisThread)
    token = _muted.set((*_muted.get(), category))
    try:
        yield
    finally:
        _muted.reset(token)
