"""The main table for a manuscript, as LaTeX or Markdown, and every estimate as CSV."""

import re
from collections.abc import Callable
from dataclasses import replace

import jinja2
import pandas as pd

from flexor_nb._reporting.sections.answer import main_table
from flexor_nb._reporting.summary import Summary
from flexor_nb._resources import shipped_folder
from flexor_nb._results import SOUND

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # At the start of a row, these would be read as part of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\u00a0": "~",
        "−": "$-$",
        "–": "--",
        "≤": r"$\leq$",
        "∞": r"$\infty$",
    }
)
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|$~&#^@{}]")


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _latex(text: str) -> str:
    return _one_line(text).replace("--", "-\0-").translate(_LATEX).replace("\0", "{}")


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def to_latex(summary: Summary, title: str | None) -> bytes:
    return _render("table.tex.j2", _latex, summary, title)


def to_markdown(summary: Summary, title: str | None) -> bytes:
    return _render("table.md.j2", _markdown, summary, title)


def _render(name: str, escape: Callable[[str], str], summary: Summary, title: str | None) -> bytes:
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
    text = environment.get_template(name).render(
        table=replace(table, caption=title or table.caption),
        verdict="" if summary.verdict == SOUND else f"Verdict: {summary.verdict}.",
        reasons=" ".join(finding.message for finding in summary.reasons),
        method=table.caption if title else "",
    )
    return text.encode(errors="replace")


def to_csv(table: pd.DataFrame) -> bytes:
    text = table.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read UTF-8, and other programs are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
