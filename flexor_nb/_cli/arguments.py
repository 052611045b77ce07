"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import Any

from flexor_nb._cli.plans import add_plan_flags
from flexor_nb._cli.reading import add_reading_flags
from flexor_nb._version import __version__

_EXAMPLES = """\
examples:
  flexor columns births.csv
  flexor run births.csv --study clinic --group smoker --covariates age bmi --outcomes birthweight_g
  flexor run births.csv --plan plan.toml -o report.html -o tables.xlsx
"""
_DATA = "a CSV, Excel, Parquet, Stata, SPSS or SAS file, a folder of them, or - for standard input"


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        prog="flexor", description="Causal meta-analysis of individual-level data.", epilog=_EXAMPLES, **style
    )
    parser.add_argument("--version", action="version", version=f"flexor_nb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, purpose: str, **more: Any) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", **style, **more
        )

    usage = (
        "flexor run DATA... (--group NAME --covariates NAME... --outcomes NAME... | --plan FILE) [options]"
    )
    _add_run_flags(
        command(
            "run", "analyse a table, and print the result or write reports", usage=usage, epilog=_EXAMPLES
        )
    )

    columns = command("columns", "show how each column is read, and compare the studies")
    columns.add_argument("data", nargs="+", metavar="DATA", help=_DATA)
    columns.add_argument(
        "--study", metavar="NAME", help="compare the studies in this column; default: the stacked files"
    )
    columns.add_argument("--plan", type=Path, metavar="FILE", help="a plan file, for its study and repairs")
    columns.add_argument("--recode", nargs="+", action="append", metavar="WORD", help="a repair, as for run")
    columns.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="draw the comparison as .svg or .png as well"
    )
    add_reading_flags(columns)

    tutorials = command("tutorials", "copy the tutorial notebooks to a folder, keeping any that are there")
    tutorials.add_argument("folder", type=Path, metavar="DIR", help="it is made if need be")

    app = command("app", "open the point-and-click explorer in a browser")
    app.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a table to start with")
    app.add_argument("--port", type=_port, help="default: a free one")
    app.add_argument("--no-browser", action="store_true", help="only print the address")
    add_reading_flags(app)
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise argparse.ArgumentTypeError(f"a port is a number from 1 to 65535, not {text!r}")
    return int(text)


def _add_run_flags(run: argparse.ArgumentParser) -> None:
    run.add_argument(
        "data", nargs="+", metavar="DATA", help=f"{_DATA}; a column 'study' names each of several"
    )
    run.add_argument(
        "--recommend", action="store_true", help="choose what the flags and the plan leave open, and say why"
    )
    add_plan_flags(run)
    add_reading_flags(run)
    add = run.add_argument_group("files").add_argument
    add("--plan", type=Path, metavar="FILE", help="a plan file; other flags override it")
    add("--by-study", action="store_true", help="also print each study's effect, and their heterogeneity")
    add("--save-plan", type=Path, metavar="FILE", help="write the plan that ran, as TOML")
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write .html, .pdf, .docx, .xlsx, .tex, .md or .csv instead of printing; may be repeated",
    )
    add("--title", metavar="TEXT", help="the report's title")
    add("--template", type=Path, metavar="FILE", help="a Jinja template for the HTML report")
    add("--mask-below", type=int, metavar="N", help="hide smaller counts of people in what -o writes")
