"""Does the long work on a thread, one task at a time, and remembers what each result was made from."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flexor_nb._progress import Cancelled, listening, relay

_SECONDS_BETWEEN_REPORTS = 0.15


@dataclass(frozen=True, eq=False)
class Task:
    """Its result goes into `slot`, and holds for as long as `key` stays the same."""

    slot: str
    key: object
    label: str
    work: Callable[[], Any]
    held: bool = False  # until the user asks for it
    then: Callable[[Any], None] | None = None


Chains = Callable[[], Iterable[Sequence[Task]]]
"""What is wanted now. In each chain, a task needs those before it."""


def detached(work: Callable[[], Any]) -> Callable[[], Any]:
    """For work with long steps that nothing can interrupt, such as scikit-learn's fits.

    It runs on a thread of its own, so Cancel need not wait. What is left behind ends at its next step.
    """

    def watch() -> Any:
        result: Future[Any] = Future()
        latest: list[tuple[str, int, int | None]] = []

        def listen(label: str, done: int, total: int | None) -> None:
            if result.cancelled():
                raise Cancelled
            latest[:] = [(label, done, total)]

        def perform() -> None:
            with suppress(InvalidStateError, Cancelled), listening(listen):
                try:
                    result.set_result(work())
                except Exception as error:
                    result.set_exception(error)

        threading.Thread(target=perform, name="flexor_nb long step", daemon=True).start()
        try:
            while not wait([result], _SECONDS_BETWEEN_REPORTS).done:
                relay(*(latest[0] if latest else ("Starting", 0, None)))
            return result.result()
        finally:
            result.cancel()

    return watch


class Worker:
    """`lock` guards all state, the caller's too, and is never held during the work itself."""

    def __init__(self, wanted: Chains, changed: Callable[[], None], progressed: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self.values: dict[str, Any] = {}
        self.running: Task | None = None
        self.progress: tuple[str, int, int | None] = ("", 0, None)
        self.stopping = False
        self._wanted, self._changed, self._progressed = wanted, changed, progressed
        self._made_from: dict[str, Any] = {}
        self._failures: dict[str, tuple[object, BaseException]] = {}
        self._turn = threading.Lock()
        self._thread: threading.Thread | None = None
        self._by_request = False
        self._reported = 0.0

    def is_done(self, task: Task) -> bool:
        return task.slot in self._made_from and self._made_from[task.slot] == task.key

    def failure(self, task: Task) -> BaseException | None:
        key, error = self._failures.get(task.slot, (None, None))
        return error if key == task.key else None

    def first_undone(self, chain: Sequence[Task]) -> Task | None:
        return next((task for task in chain if not self.is_done(task)), None)

    def forget_failures(self) -> None:
        self._failures.clear()

    def forget(self) -> None:
        for remembered in (self.values, self._made_from, self._failures):
            remembered.clear()

    def stop(self, by_request: bool) -> None:
        """Work that the user stopped does not start again by itself."""
        if self.running is not None:
            self.stopping, self._by_request = True, by_request or self._by_request

    def wake(self) -> None:
        with self.lock:
            if self._thread is None and self._next(self._wanted) is not None:
                self._thread = threading.Thread(target=self._serve, name="flexor_nb explorer", daemon=True)
                self._thread.start()

    def wait(self) -> None:
        while (thread := self._thread) is not None:
            thread.join()

    def drain(self, wanted: Chains) -> None:
        """Do all that can be done, on this thread."""
        with self._turn:
            while True:
                with self.lock:
                    task = self.running = self._next(wanted)
                    if task is None:
                        return
                    self.progress, self.stopping, self._by_request = (task.label, 0, None), False, False
                    self._progressed()
                self._perform(task)

    def _serve(self) -> None:
        try:
            self.drain(self._wanted)
        finally:
            with self.lock:
                self._thread = None
        self.wake()  # for what was asked between the last look and now

    def _next(self, wanted: Chains) -> Task | None:
        tasks = filter(None, map(self.first_undone, wanted()))
        return next((task for task in tasks if not task.held and self.failure(task) is None), None)

    def _perform(self, task: Task) -> None:
        try:
            with listening(self._listen):
                value = task.work()
            with self.lock:
                if self._by_request:
                    raise Cancelled
                if task.then is not None:
                    value = task.then(value)
                self.values[task.slot], self._made_from[task.slot] = value, task.key
        except Cancelled as stopped:
            if self._by_request:
                self._failures[task.slot] = task.key, stopped
        except KeyboardInterrupt:
            self._failures[task.slot] = task.key, Cancelled()
            raise
        except Exception as error:  # on a thread, nobody else would hear of it
            self._failures[task.slot] = task.key, error
        finally:
            with self.lock:
                self.running = None
                self._changed()

    def _listen(self, label: str, done: int, total: int | None) -> None:
        if self.stopping:
            raise Cancelled
        if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            with self.lock:
                self.progress, self._reported = (label, done, total), time.monotonic()
                self._progressed()
