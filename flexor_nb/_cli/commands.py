"""What each command does. Results go to standard output, and all else to standard error."""

import importlib
import io
import shutil
import sys
import textwrap
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from flexor_nb import recommend
from flexor_nb._cli.comparison import comparison_of, draw_comparison, print_comparison, repair_lines
from flexor_nb._cli.plans import check_roles_given, fields_given
from flexor_nb._cli.reading import reading_options
from flexor_nb._cli.strata import print_studies
from flexor_nb._data.describe import describe_columns
from flexor_nb._data.files import read_table
from flexor_nb._data.frames import column_findings
from flexor_nb._entry_points import analyze
from flexor_nb._messages.errors import DataError, FlexorWarning, PlanError
from flexor_nb._messages.wording import plainly
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._reporting.report import check_options, report
from flexor_nb._reporting.summary import Summary
from flexor_nb._resources import shipped_folder


def _say(message: object) -> None:
    print(message, file=sys.stderr)


def _read(options: Namespace) -> pd.DataFrame:
    names, given = options.data, reading_options(options, options.data)
    if "-" in names:
        if len(names) > 1:
            raise DataError(
                "Standard input (-) has no name, so it cannot be stacked with files. Save it as a file."
            )
        return read_table(io.BytesIO(sys.stdin.buffer.read()), **given)
    return read_table(names[0] if len(names) == 1 else names, **given)


def run(options: Namespace) -> int:
    reports = _reports(options)
    _check_paths(options)
    plan = Plan() if options.plan is None else Plan.load(options.plan)
    check_roles_given(options, plan)
    data = _read(options)
    given = fields_given(options, plan, list(data.columns))
    plan = recommend(data, plan, **given) if options.recommend else with_fields(plan, given)
    if options.recommend and options.mask_below is not None:
        plan = replace(plan)  # a copy without the reasons
        _say(f"{plan}\nThe reasons may give small counts. Run without --mask-below to see them.\n")
    elif options.recommend:
        _say(f"{plan}\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FlexorWarning)  # the verdict gives each problem
        analysis = analyze(data, plan)
    if options.save_plan is not None:
        _say(f"Wrote {plan.save(options.save_plan)}")
    if not reports:
        print(analysis)
        if options.by_study:
            print_studies(Summary(analysis))
        for line in repair_lines(analysis.verdict.reasons, plan.recode):
            _say(line)
        return 0
    summary = Summary(analysis, options.mask_below)
    masking = summary.masking
    if options.by_study:
        print_studies(summary)
    for path, its_options in reports:
        _say(f"Wrote {report(analysis, path, **its_options)}")
    _say(f"Verdict: {analysis.verdict}.")
    reasons = [masking.finding(reason) for reason in analysis.verdict.reasons]
    for reason in reasons:
        _say(textwrap.fill(str(reason), 100, subsequent_indent="  "))
    for line in repair_lines(reasons, plan.recode):
        _say(line)
    return 0


def _reports(options: Namespace) -> list[tuple[Path, dict[str, Any]]]:
    """Each output with the options that it takes. One that no output takes is refused."""
    given = {"title": options.title, "template": options.template, "mask_below": options.mask_below}
    if not options.output and (idle := [name for name, value in given.items() if value is not None]):
        raise PlanError(f"--{idle[0].replace('_', '-')} applies only to a report. Add -o FILE, or remove it.")
    suffixes = {path.suffix.lower() for path in options.output}
    reports = []
    for path in options.output:
        its = dict(given)
        if path.suffix.lower() != ".html" and ".html" in suffixes:
            its["template"] = None
        if path.suffix.lower() == ".csv" and len(suffixes) > 1:
            its["title"] = None
        check_options(path.suffix, **its)
        reports.append((path, its))
    return reports


def _is_same(one: Path, other: Path) -> bool:
    one, other = one.expanduser(), other.expanduser()
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _check_paths(options: Namespace) -> None:
    """Before the analysis, which may be long."""
    inputs = [
        Path(name) for name in (*options.data, options.plan, options.template) if name not in (None, "-")
    ]
    if options.data == ["-"] and Path("/dev/stdin").exists():
        inputs.append(Path("/dev/stdin"))  # it may be redirected from a file
    outputs = [*options.output, *filter(None, [options.save_plan])]
    for at, path in enumerate(outputs):
        if any(_is_same(path, each) for each in inputs):
            raise PlanError(
                f"'{path}' is an input of this run, and would be overwritten. Choose another name."
            )
        if any(_is_same(path, each) for each in outputs[:at]):
            raise PlanError(f"'{path}' is named as an output twice. Name it once.")
        if path.expanduser().is_dir():
            raise PlanError(f"'{path}' is a folder. Give the name of a file.")
        if not path.expanduser().parent.is_dir():
            raise PlanError(f"The folder '{path.parent}' does not exist. Make it, or choose another.")
    if options.save_plan is not None and options.save_plan.suffix.lower() != ".toml":
        raise PlanError(f"A plan file's name ends in .toml, and '{options.save_plan}' does not. Rename it.")
    if options.template is not None and not options.template.expanduser().is_file():
        raise PlanError(f"There is no template '{options.template}'. Check the path.")


def columns(options: Namespace) -> int:
    data = _read(options)
    table = describe_columns(data)
    compared, recodes = comparison_of(data, options)
    print(f"{len(data):,} rows, {len(data.columns):,} columns\n")
    lines = [("column", "read as", "distinct", "missing", "values")] + [
        (str(each.column), str(each.kind), f"{each.distinct:,}", f"{each.missing:,}", str(each.levels))
        for each in table.itertuples()
    ]
    widths = [min(max(len(line[at]) for line in lines), 40) for at in range(4)]
    for name, kind, distinct, missing, values in lines:
        print(
            f"{name:<{widths[0]}}  {kind:<{widths[1]}}  {distinct:>{widths[2]}}  {missing:>{widths[3]}} "
            f" {values}".rstrip()
        )
    of_file = [plainly(finding.message) for name, finding in column_findings(data) if name is None]
    if notes := list(dict.fromkeys(filter(None, [*of_file, *table["note"]]))):
        print()
        for note in notes:
            print(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))
    print_comparison(compared, recodes)
    if options.output is not None:
        _say(f"Wrote {draw_comparison(compared, options.output)}")
    return 0


def tutorials(options: Namespace) -> int:
    notebooks = sorted(
        path for path in shipped_folder("tutorials").iterdir() if path.suffix in (".ipynb", ".md")
    )
    if not notebooks:
        raise DataError("This installation has no tutorials. Install flexor_nb again.")
    folder = options.folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise PlanError(f"'{folder}' is a file. Give the name of a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in notebooks:
        copy = folder / notebook.name
        try:
            file = copy.open("xb")  # fails rather than replace someone's work
        except FileExistsError:
            print(f"Kept {copy}, which was already there")
            continue
        try:
            with file, notebook.open("rb") as original:
                shutil.copyfileobj(original, file)
        except BaseException:
            copy.unlink()  # or the next run would keep half a notebook
            raise
        print(f"Wrote {copy}")
    return 0


def app(options: Namespace) -> int:
    if options.file is not None and not options.file.expanduser().is_file():
        raise DataError(
            f"There is no file '{options.file}'. Check the path, or leave it out and upload the table."
        )
    given = reading_options(options, [str(options.file)] if options.file else [])
    serve = importlib.import_module("flexor_nb._widgets.app").serve
    return serve(options.file and options.file.expanduser(), options.port, not options.no_browser, **given)


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "run": run,
    "columns": columns,
    "tutorials": tutorials,
    "app": app,
}
