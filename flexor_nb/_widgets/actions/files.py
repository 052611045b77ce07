"""Files that come in and go out through the browser."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import listed, quoted
from flexor_nb._messages.wording import say
from flexor_nb._plan import file as plan_file
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.weighting_options import Target
from flexor_nb._simulation.examples import load_example
from flexor_nb._widgets import typed
from flexor_nb._widgets.outputs import downloads
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.source import OpenTable, Upload, read_uploads

_EXAMPLE_PLAN = Plan(
    study="clinic",
    group="smoker",
    covariates=["age", "bmi", "education", "public_assistance", "previous_pregnancy"],
    outcomes=["birthweight_g"],
)


def example(session: Session, _: str, __: Any) -> None:
    source = OpenTable(load_example("smoking"), "Smoking in pregnancy", "fx.load_example('smoking')")
    keeps_choices = session.choices["group"] in source.places and session.choices["outcomes"]
    session.start_errand(
        "Opening the example",
        lambda: source,
        partial(session.open, roles=None if keeps_choices else _EXAMPLE_PLAN),
    )


def upload(session: Session, purpose: str, files: Sequence[Upload]) -> None:
    if not files:
        raise DataError(
            "The browser could not read that file. If it is open elsewhere, close it and try again."
        )
    names = [name for name, _ in files]

    def open_data() -> OpenTable:
        frame, code = read_uploads(files)
        return OpenTable(frame, names[0] if len(names) == 1 else f"{len(names)} files", code)

    def open_outside() -> tuple[Target, str]:
        frame, code = read_uploads(files)
        return Target(data=frame), code

    def take_outside(outside: tuple[Target, str]) -> None:
        if session.outside is not None and session.outside[0] in session.choices.extras["methods"]:
            session.choices.tick("methods", session.outside[0], False)
            session.choices.extras["methods"].remove(session.outside[0])
        session.outside = outside
        session.choices.make_main(outside[0])

    if purpose == "plan":
        _open_plan(session, *files[0])
    elif purpose == "outside":
        session.start_errand(f"Reading {listed(names)}", open_outside, take_outside)
    else:
        session.start_errand(f"Reading {listed(names)}", open_data, session.open)


def _open_plan(session: Session, name: str, content: bytes) -> None:
    try:
        session.restore(with_fields(Plan(), plan_file.from_toml(content)))
    except PlanError as error:
        raise PlanError(say("The plan {} was not opened. {}", quoted(name), error)) from None
    session.choices.notice = f"The plan {quoted(name)} is open."
    if session.source is not None:
        session.view.tab = "columns"


def report_setting(session: Session, name: str, text: str) -> None:
    if name == "title":
        session.view.title = text.strip() or None
    else:
        session.view.mask_below = typed.whole(text, 2) if text.strip() else None


def download(session: Session, name: str, _: Any) -> None:
    source, left_out, view = session.source, session.choices.left_out, session.view
    make: Callable[[], bytes]
    if name == "plan.toml":
        make = partial(downloads.saved_plan, session.plan(), left_out)
    elif name == "weights.csv":
        design = session.current("design")
        if source is None or design is None:
            raise PlanError("The weights are not up to date. Wait for them, or mend what stopped them.")
        make = partial(downloads.weights_file, source, design.all, left_out)
    else:
        session.refuse_mistakes("report")
        if (analysis := session.current("analysis")) is None:
            raise PlanError("The estimates are not up to date. Wait for them, or mend what stopped them.")
        make = partial(downloads.report_file, analysis, name[name.index(".") :], view.title, view.mask_below)
    session.start_errand(f"Writing {name}", make, lambda content: session.on_file(name, content))


ACTIONS = (example, upload, report_setting, download)
