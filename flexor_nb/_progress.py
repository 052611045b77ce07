"""Progress of long work: a bar by default, or a listener that may also cancel it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str, int, int | None], None]
"""Called with what is being done, the steps done and their total if known. It may raise `Cancelled`."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_SECONDS_BEFORE_A_BAR = 1.0


class Cancelled(BaseException):
    """Stops the work in hand. Like KeyboardInterrupt, it passes through `except Exception`."""


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send this thread's progress to `listener` and draw no bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def relay(task: str, done: int, total: int | None) -> None:
    """Pass another thread's progress to this thread's listener."""
    if (listener := _listener.get()) is not None:
        listener(task, done, total)


def silently() -> Any:
    return listening(lambda task, done, total: None)


def in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _someone_watches() -> bool:
    """In a terminal or a notebook. In a log or a pipe, a bar is only noise."""
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(task: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield a function to call after each step, or with a number of steps."""
    listener, started = _listener.get(), time.monotonic()
    done = 0
    bar = None

    def advance(steps: int = 1) -> None:
        nonlocal done, bar
        done += steps
        if listener is not None:
            listener(task, done, total)
        elif bar is not None:
            bar.update(steps)
        elif time.monotonic() - started > _SECONDS_BEFORE_A_BAR and _someone_watches():
            from tqdm.auto import tqdm

            bar = tqdm(desc=task, total=total, initial=done, leave=False, file=sys.stderr)

    try:
        advance(0)
        yield advance
    finally:
        if bar is not None:
            bar.close()
