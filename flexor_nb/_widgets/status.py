"""The one line that says what is happening, what went wrong, or what to do next."""

from dataclasses import dataclass

from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import Remedy
from flexor_nb._progress import Cancelled
from flexor_nb._widgets.session import Session, Unfinished
from flexor_nb._widgets.wording import explained

_HELD = {
    "estimated": ("The bootstrap takes a while, so it waits for you.", "Run the bootstrap"),
    "scores": ("This fits each model several times, so it waits for you.", "Compare the models"),
}


@dataclass(frozen=True)
class Status:
    """`kind` is "working", "error", "waiting" or "ready". `button` is its text, action and argument."""

    kind: str
    text: str = ""
    button: tuple[str, str, str] | None = None
    done: int = 0
    total: int | None = None
    task: str = ""  # each task's line is new to the page, and so waits afresh before it appears
    remedies: tuple[Remedy, ...] = ()


def ways_out(session: Session) -> tuple[Remedy, ...]:
    """Those that the error on screen offers."""
    task = session.worker.first_undone(session.chain(session.screen)[0])
    failure = None if task is None else session.worker.failure(task)
    return failure.remedies if isinstance(failure, FlexorError) else ()


def status_of(session: Session) -> Status:
    worker = session.worker
    if worker.running is not None:
        label, done, total = worker.progress
        if worker.stopping:
            return Status("working", "Stopping…", task=worker.running.slot)
        text = f"{label}: {done:,} of {total:,}" if total else f"{label}…"
        return Status("working", text, ("Cancel", "cancel", ""), done, total, worker.running.slot)
    for errand in session.errands:
        if isinstance(failure := worker.failure(errand), Exception):
            return Status("error", explained(failure))
        if session.is_pending(errand):
            return Status("working", f"{errand.label}…")
    tasks, obstacle = session.chain(session.screen)
    if (task := worker.first_undone(tasks)) is not None:
        if isinstance(failure := worker.failure(task), Cancelled):
            return Status("waiting", "Cancelled. Your settings are kept.", ("Run again", "go", ""))
        if failure is not None:
            elsewhere = ("Go to Columns", "tab", "columns") if task.slot == "prepared" else None
            return Status("error", explained(failure), elsewhere, remedies=ways_out(session))
        if task.held:
            return Status("waiting", _HELD[task.slot][0], (_HELD[task.slot][1], "go", ""))
        return Status("working", f"{task.label}…")
    if isinstance(obstacle, Unfinished):
        tab = "data" if session.source is None else "columns"
        return Status("waiting", str(obstacle), (f"Go to {tab.capitalize()}", "tab", tab))
    if obstacle is not None:
        undo = ("Undo it", "undo_mistakes", "") if session.mistakes else None
        return Status("error", explained(obstacle), undo)
    return Status("ready")
