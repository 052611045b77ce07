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
from flexor_nb._widgets.data_files import DataFiles
from flexor_nb._widgets.outputs import downloads
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.source import OpenTable, Upload

_EXAMPLE_PLAN = Plan(
    study="clinic",
    group="smoker",
    covariates=["age", "bmi", "education", "public_assistance", "previous_pregnancy"],
    outcomes=["birthweight_g"],
    labels={
        "birthweight_g": "Birth weight (g)",
        "smoker": "Smoking",
        "age": "Age (years)",
        "bmi": "Body mass index",
        "education": "Education",
        "public_assistance": "Public assistance",
        "previous_pregnancy": "Previous pregnancy",
    },
)


def example(session: Session, _: str, __: Any) -> None:
    source = OpenTable(load_example("smoking"), "Smoking in pregnancy", "fx.load_example('smoking')")
    # A plan that was opened first is meant for it. What was chosen for another table is not.
    is_planned = session.choices["group"] in source.places and session.choices["outcomes"]
    keeps_choices = is_planned and session.source is None

    def show(source: OpenTable) -> None:
        session.files = None
        session.open(source, roles=None if keeps_choices else _EXAMPLE_PLAN)
        session.remember()
        source.is_example = not keeps_choices
        session.history.mark_saved()  # there is nothing to lose yet

    session.start_errand("Opening the example", lambda: source, show)


def upload(session: Session, purpose: str, files: Sequence[Upload]) -> None:
    if not files:
        raise DataError(
            "The browser could not read that file. If it is open elsewhere, close it and try again."
        )
    names = [name for name, _ in files]

    def open_outside() -> tuple[Target, str]:
        table = DataFiles.uploaded(files).read()
        return Target(data=table.frame), str(table.code)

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
        session.files = DataFiles.uploaded(files)
        session.forget_mistakes("header_row")
        session.start_errand(f"Reading {listed(names)}", session.files.read, session.open)


def file_setting(session: Session, arg: str, chosen: str) -> None:
    option, place = arg.split()
    if session.files is not None:
        value, _ = session.files.files[int(place)].menu(option)[int(chosen)]
        _read_again(session, session.files, int(place), option, value)


def header_row(session: Session, place: str, text: str) -> None:
    if session.files is not None:
        row = typed.whole(text, 1) if text.strip() else None
        _read_again(session, session.files, int(place), "header_row", row)


def _read_again(session: Session, files: DataFiles, place: int, option: str, value: Any) -> None:
    def show(source: OpenTable) -> None:
        tab = session.view.tab
        session.open(source)
        session.view.tab = tab

    files.choose(place, option, value)
    session.errands = [errand for errand in session.errands if errand.label != "Reading again"]
    session.start_errand("Reading again", files.read, show)


def _open_plan(session: Session, name: str, content: bytes) -> None:
    try:
        session.restore(with_fields(Plan(), plan_file.from_toml(content)))
    except PlanError as error:
        raise PlanError(say("The plan {} was not opened. {}", quoted(name), error)) from None
    session.choices.notice = f"The plan {quoted(name)} is open."
    if session.source is not None:
        session.source.is_example = False
        session.view.tab = "columns"


def report_setting(session: Session, name: str, text: str) -> None:
    if name == "title":
        session.view.title = text.strip() or None
    else:
        session.view.mask_below = typed.whole(text, 2) if text.strip() else None


def download(session: Session, name: str, _: Any) -> None:
    source, view = session.source, session.view
    make: Callable[[], bytes]
    if name == "plan.toml":
        make = partial(downloads.saved_plan, session.plan())
        session.history.mark_saved()
    elif name == "weights.csv":
        design = session.current("design")
        if source is None or design is None:
            raise PlanError("The weights are not up to date. Wait for them, or mend what stopped them.")
        make = partial(downloads.weights_file, design.all)
    else:
        session.refuse_mistakes("report")
        if (analysis := session.current("analysis")) is None:
            raise PlanError("The estimates are not up to date. Wait for them, or mend what stopped them.")
        session.disclosure.has_shown_estimate = True
        make = partial(downloads.report_file, analysis, name[name.index(".") :], view.title, view.mask_below)
    session.start_errand(f"Writing {name}", make, lambda content: session.on_file(name, content))


ACTIONS = (example, upload, file_setting, header_row, report_setting, download)
