"""How results show themselves in a terminal and in a notebook: the same blocks, as text or as HTML."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from itertools import pairwise
from typing import TypeAlias

import pandas as pd

from flexor_nb._diagnostics.verdict import SOUND, UNRELIABLE, WITH_CARE, Verdict
from flexor_nb._messages import naming
from flexor_nb._messages.findings import Finding

Block: TypeAlias = str | Verdict | Finding | pd.DataFrame

_MOST_LINES = 60
_MOST_FINDINGS = 20
_COLOURS = {
    SOUND: "#2e8540",
    WITH_CARE: "#c77700",
    UNRELIABLE: "#d0342c",
    "note": "#8a8f98",
    "warning": "#c77700",
    "problem": "#d0342c",
}
_NUMERIC_HEADINGS = re.compile(r"estimate$|(adjusted )?p$|n$|ESS|% of rows|rows$|share$")


class Shown:
    """A result whose `_blocks` begin with its title."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        blocks = self._blocks()
        text = _text(blocks[0])
        for previous, block in pairwise(blocks):
            text += "\n" if isinstance(block, Finding) and isinstance(previous, Finding | Verdict) else "\n\n"
            text += _text(block)
        return text

    def _repr_html_(self) -> str:
        title, *rest = self._blocks()
        notes = [block for block in rest if isinstance(block, Finding) and block.severity == "note"]
        shown = [block for block in rest if not (isinstance(block, Finding) and block.severity == "note")]
        folded = (
            f"<details><summary>Notes ({len(notes)})</summary>{''.join(map(_html, notes))}</details>"
            if notes
            else ""
        )
        # The classes keep MathJax away from labels that hold dollar signs.
        return (
            '<div class="flexor-result tex2jax_ignore mathjax_ignore" style="max-width:64em">'
            f"<p><strong>{escape(str(title))}</strong></p>{''.join(map(_html, shown))}{folded}</div>"
        )


def _text(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        columns = []
        for heading, values in block.items():
            cells = [str(heading), *values]
            pad = str.rjust if _NUMERIC_HEADINGS.match(str(heading)) else str.ljust
            columns.append([pad(cell, max(map(len, cells))) for cell in cells])
        return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
    text = f"Verdict: {block}." if isinstance(block, Verdict) else str(block)
    return textwrap.fill(text, 100, subsequent_indent="  " if isinstance(block, Finding) else "")


def _html(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        sides = ["right" if _NUMERIC_HEADINGS.match(str(heading)) else "left" for heading in block.columns]

        def line(tag: str, cells: Iterable[str]) -> str:
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                    for side, cell in zip(sides, cells, strict=True)
                )
                + "</tr>"
            )

        body = "".join(line("td", cells) for cells in block.itertuples(index=False))
        head = line("th", block.columns)
        return f'<table style="margin:.6em 0"><thead>{head}</thead><tbody>{body}</tbody></table>'
    if isinstance(block, Verdict | Finding):
        kind, heading, text = (
            (block, f"Verdict: {block}.", "")
            if isinstance(block, Verdict)
            else (block.severity, f"{block.severity.capitalize()}:", block.message)
        )
        style = f"border-left:4px solid {_COLOURS[kind]};padding:.15em .7em;margin:.4em 0"
        return f'<div style="{style}"><strong>{heading}</strong> {escape(text)}</div>'
    return f"<p>{escape(block)}</p>"


def verdict_blocks(verdict: Verdict) -> list[Block]:
    return [verdict, *verdict.reasons[:_MOST_FINDINGS]]


def other_findings(findings: Sequence[Finding], verdict: Verdict) -> list[Block]:
    rest = [finding for finding in findings if finding not in verdict.reasons]
    more = [f"{len(rest) - _MOST_FINDINGS:,} more are in `findings`."] if len(rest) > _MOST_FINDINGS else []
    return [*rest[:_MOST_FINDINGS], *more]


def estimate_lines(table: pd.DataFrame, names: Iterable[str], adjusted: bool) -> list[list[str]]:
    """The estimates, rounded to what their errors support, with repeated labels left blank.

    `names` are each line's method or study.
    """
    lines, previous = [], ("", "", "")
    for row, name in zip(table.to_dict("records"), names, strict=True):
        labels = naming.outcome_name(row), naming.estimand_name(row), naming.comparison_name(row)
        shown = ["" if labels[: at + 1] == previous[: at + 1] else label for at, label in enumerate(labels)]
        numbers = naming.rounded(row["estimate"], naming.supported_error(row)), naming.interval_text(row)
        p_value = naming.p_text(row["p_adjusted" if adjusted else "p_value"])
        lines.append([*shown, name, *numbers, p_value, f"{row['n']:,}"])
        previous = labels
    return lines


def estimate_blocks(table: pd.DataFrame, level: float, simultaneous: str | None) -> list[Block]:
    shown = table.head(_MOST_LINES)
    lines = estimate_lines(shown, map(naming.method_name, shown["method"]), bool(simultaneous))
    interval = f"{100 * level:.4g} % {'simultaneous ' if simultaneous else ''}interval"
    headings = [
        "outcome",
        "estimand",
        "group",
        "method",
        "estimate",
        interval,
        "adjusted p" if simultaneous else "p",
        "n",
    ]
    frame = pd.DataFrame(lines, columns=headings, dtype=object)
    more = [f"{len(table) - _MOST_LINES:,} more lines are in `table`."] if len(table) > _MOST_LINES else []
    return [frame if table["method"].nunique() > 1 else frame.drop(columns="method"), *more]
