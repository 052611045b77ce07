"""The main table for a manuscript, as LaTeX or Markdown, and every estimate as CSV."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import jinja2
import pandas as pd

from flexor_nb._messages.errors import FlexorWarning
from flexor_nb._messages.findings import joined
from flexor_nb._messages.legible import in_reading_order
from flexor_nb._reporting.document import sentences
from flexor_nb._reporting.formats import latex
from flexor_nb._reporting.sections import strata
from flexor_nb._reporting.sections.amendments import amendments_note
from flexor_nb._reporting.sections.answer import main_table
from flexor_nb._reporting.summary import Summary
from flexor_nb._resources import shipped_folder
from flexor_nb._results import SOUND

# A spreadsheet runs a cell that starts with one of these, even after spaces; some know the wide forms too.
_FORMULA = re.compile(r"[\s\x00]*[=+\-@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(r" *([+-]|[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?%?) *", re.ASCII)
_QUOTED_OR_LINE_END = re.compile(r'("[^"]*")|\r\n')
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|$~&#^@{}]")


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _latex(text: str) -> str:
    return latex.escaped(_one_line(text))


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", in_reading_order(_one_line(text)))


def to_latex(summary: Summary, title: str | None) -> bytes:
    text = _render("table.tex.j2", _latex, summary, title)
    if foreign := sorted({each for each in text if not each.isascii()}):
        warnings.warn(
            f"Plain pdfLaTeX cannot set {joined(foreign, most=10)}. Compile the table with LuaLaTeX or"
            " XeLaTeX and a font that has them, or write the report as .docx or .pdf.",
            FlexorWarning,
            stacklevel=5,
        )
        text = f"% Needs LuaLaTeX or XeLaTeX, and a font for the labels' script.\n{text}"
    return text.encode()


def to_markdown(summary: Summary, title: str | None) -> bytes:
    return _render("table.md.j2", _markdown, summary, title).encode()


def _render(name: str, escape: Callable[[str], str], summary: Summary, title: str | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped_folder("templates")),
        variable_start_string="<<",  # braces are LaTeX's
        variable_end_string=">>",
        finalize=lambda value: escape(str(value)),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    table = main_table(summary)
    template, subgroups = environment.get_template(name), strata.subgroup_table(summary)
    further = (
        ""
        if subgroups is None
        else "\n" + template.render(table=subgroups, verdict="", reasons="", method="")
    )
    main = template.render(
        table=replace(
            table,
            caption=title or table.caption,
            note=sentences(table.note, strata.heterogeneity_note(summary), amendments_note(summary)),
        ),
        verdict="" if summary.verdict == SOUND else f"Verdict: {summary.verdict}.",
        reasons=" ".join(finding.message for finding in summary.reasons),
        method=table.caption if title else "",
    )
    return main + further


def _inert(value: object) -> object:
    """With an apostrophe before text that a spreadsheet would run."""
    if not isinstance(value, str) or _HARMLESS.fullmatch(value):
        return value
    return f"'{value}" if _FORMULA.match(value) else value


def to_csv(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=_inert)
    for name, column in table.items():
        if column.dtype.kind == "O":  # not by `map`, which would turn the labels 1 and None into 1.0 and NaN
            table[name] = pd.Series(list(map(_inert, column)), index=table.index, dtype=object)
    # Python quotes a cell that holds any part of the line ending, so this keeps a lone \r inside its cell.
    text = table.to_csv(index=False, lineterminator="\r\n")
    text = _QUOTED_OR_LINE_END.sub(lambda found: found[1] or "\n", text)
    # Excel needs the byte-order mark to read UTF-8, and other programs are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
