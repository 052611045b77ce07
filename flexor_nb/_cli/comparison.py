"""The studies side by side, as `flexor columns` prints and draws them."""

import textwrap
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from flexor_nb._cli import repairs
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.frames import column_findings
from flexor_nb._files import write_whole
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding
from flexor_nb._messages.wording import plainly
from flexor_nb._plan.plan import Plan
from flexor_nb._results.comparison import HEADINGS, ComparisonDetails, compare_studies, without_repeated_names


def comparison_of(data: pd.DataFrame, options: Namespace) -> tuple[ComparisonDetails, list[Recode]]:
    if options.output is not None and options.output.suffix.lower() not in (".svg", ".png"):
        raise PlanError(f"The chart's name ends in .svg or .png, and '{options.output}' does not. Rename it.")
    plan = Plan() if options.plan is None else Plan.load(options.plan)
    by_text = {str(name): name for name in data.columns}
    is_stacked = any(finding.code == "files_stacked" for _, finding in column_findings(data))
    study = plan.study if options.study is None else by_text.get(options.study, options.study)
    study = "study" if study is None and is_stacked else study
    recodes = repairs.read_recodes(options.recode or (), plan.recode, by_text)
    compared = compare_studies(data, study=study, categorical=plan.categorical, recode=recodes)
    return ComparisonDetails.of(compared), recodes


def print_comparison(compared: ComparisonDetails, recodes: Sequence[Recode]) -> None:
    if len(compared.studies) > 1:
        print(f"\n{compared.headline}\n")
        lines = [tuple(map(str.lower, HEADINGS)), *without_repeated_names(compared.lines())]
        widths = [min(max(map(len, cells)), 60) for cells in zip(*lines, strict=True)]
        for line in lines:
            print("  ".join(f"{cell:<{width}}" for cell, width in zip(line, widths, strict=True)).rstrip())
    else:
        print("\nTo compare studies, name their column with --study, or give a file for each.")
    for finding in compared.findings:
        said = f"{finding.severity.capitalize()}: {plainly(finding.message)}"
        print("", textwrap.fill(said, 100, subsequent_indent="  "), *_offers(finding, recodes), sep="\n")


def _offers(finding: Finding, recodes: Sequence[Recode]) -> Iterator[str]:
    for sentence, flags in repairs.offered(finding, recodes):
        yield textwrap.fill(sentence, 100, initial_indent="  - ", subsequent_indent="    ")
        yield f"      {flags}"


def repair_lines(findings: Iterable[Finding], recodes: Sequence[Recode]) -> list[str]:
    offers = dict.fromkeys(offer for finding in findings for offer in repairs.offered(finding, recodes))
    lines = [f"  {sentence}\n      {flags}" for sentence, flags in offers]
    return ["\nThe repairs on offer, as flags:", *lines] if lines else []


def draw_comparison(compared: ComparisonDetails, path: Path) -> Path:
    from flexor_nb import plot  # Altair takes seconds to load
    from flexor_nb.plot._render import to_png, to_svg

    chart = plot.columns(compared)
    return write_whole(path, to_png(chart) if path.suffix.lower() == ".png" else to_svg(chart).encode())
