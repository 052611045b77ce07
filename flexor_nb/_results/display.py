"""How results show themselves in a terminal and in a notebook: the same blocks, as text or as HTML."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import TypeAlias

import pandas as pd

from flexor_nb._diagnostics.verdict import SOUND, UNRELIABLE, WITH_CARE, Verdict
from flexor_nb._messages import naming
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.findings import Finding
from flexor_nb._pipeline.table import KEY_COLUMNS
from flexor_nb._results import remedy_code
from flexor_nb._results.mirrors import without_mirrors


@dataclass(frozen=True)
class Remark:
    """A finding as shown. Each remedy is a sentence and a line of Python, which may be empty."""

    finding: Finding
    remedies: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Folded:
    """What a notebook keeps closed under a title. A terminal prints it all."""

    title: str
    blocks: Sequence[str | Remark]


Block: TypeAlias = str | Verdict | Remark | Folded | pd.DataFrame
RemedyCode: TypeAlias = Callable[[Finding, int], str]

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
            text += "\n" if isinstance(block, Remark) and isinstance(previous, Remark | Verdict) else "\n\n"
            text += _text(block)
        return text

    def _repr_html_(self) -> str:
        title, *rest = self._blocks()
        # The classes keep MathJax away from labels that hold dollar signs.
        return (
            '<div class="flexor-result tex2jax_ignore mathjax_ignore" style="max-width:64em">'
            f"<p><strong>{escape(str(title))}</strong></p>{''.join(map(_html, rest))}</div>"
        )


def _text(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        columns = []
        for heading, values in block.items():
            cells = [str(heading), *values]
            pad = str.rjust if _NUMERIC_HEADINGS.match(str(heading)) else str.ljust
            columns.append([pad(cell, max(map(len, cells))) for cell in cells])
        return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
    if isinstance(block, Folded):
        return "\n".join(map(_text, block.blocks))
    if isinstance(block, Remark):
        lines = [textwrap.fill(str(block.finding), 100, subsequent_indent="  ")]
        for at, (sentence, code) in enumerate(block.remedies):
            lead = f"  {remedy_lead(at)} "
            lines.append(textwrap.fill(sentence, 100, initial_indent=lead, subsequent_indent="    "))
            lines += [f"      {code}"] * bool(code)
        return "\n".join(lines)
    text = f"Verdict: {block}." if isinstance(block, Verdict) else block
    # A no-break space has done its work once the lines are broken.
    return textwrap.fill(text, 100).replace("\N{NO-BREAK SPACE}", " ")


def _html(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        sides = ["right" if _NUMERIC_HEADINGS.match(str(heading)) else "left" for heading in block.columns]

        def line(tag: str, cells: Iterable[str]) -> str:
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align:{side};padding:.3em .6em">{escape(cell)}</{tag}>'
                    for side, cell in zip(sides, cells, strict=True)
                )
                + "</tr>"
            )

        body = "".join(line("td", cells) for cells in block.itertuples(index=False))
        head = line("th", block.columns)
        return f'<table style="margin:.6em 0"><thead>{head}</thead><tbody>{body}</tbody></table>'
    if isinstance(block, Folded):
        summary = f'<summary style="cursor:pointer">{block.title}</summary>'
        return f"<details>{summary}{''.join(map(_html, block.blocks))}</details>"
    if isinstance(block, Verdict):
        return _barred(block, f"<strong>Verdict: {block}.</strong>")
    if isinstance(block, Remark):
        severity = block.finding.severity
        content = f"<strong>{severity.capitalize()}:</strong> {escape(block.finding.message)}"
        for at, (sentence, code) in enumerate(block.remedies):
            below = f"<br><code>{escape(code)}</code>" if code else ""
            content += (
                f'<div style="margin:.4em 0 0 1em"><em>{remedy_lead(at)}</em> {escape(sentence)}{below}</div>'
            )
        return _barred(severity, content)
    return f"<p>{escape(block)}</p>"


def _barred(kind: str, content: str) -> str:
    style = f"border-left:4px solid {_COLOURS[kind]};padding:.15em .7em;margin:.4em 0"
    return f'<div style="{style}">{content}</div>'


def remedy_lead(place: int) -> str:
    return "Or:" if place else "Remedy:"


def remarks(findings: Iterable[Finding], code: RemedyCode | None = None) -> Iterator[Remark]:
    """Warnings and problems come with their remedies, and the same remedies are not given twice running."""
    previous: Sequence[str] = ()
    for finding in findings:
        sentences = [] if finding.severity == "note" else list(map(str, finding.remedies))
        if sentences and sentences == previous:
            yield Remark(finding, [("The same as above.", "")])
        else:
            yield Remark(
                finding, [(each, code(finding, at) if code else "") for at, each in enumerate(sentences)]
            )
        previous = sentences


def code_of_stages(finding: Finding, place: int) -> str:
    return remedy_code.for_stages(finding.remedies[place])


def verdict_blocks(verdict: Verdict, code: RemedyCode = code_of_stages) -> list[Block]:
    return [verdict, *_capped(verdict.reasons, code)]


def notes(findings: Iterable[Finding]) -> list[Block]:
    """Which value was taken as an event is never folded away."""
    found = [finding for finding in findings if finding.severity == "note"]
    shown: list[Block] = [Remark(finding) for finding in found if finding.code == "event_coding"]
    rest = [finding for finding in found if finding.code != "event_coding"]
    return [*shown, Folded(f"Notes ({len(rest):,})", _capped(rest, None))] if rest else shown


def about_other_methods(findings: Sequence[Finding], repeats: str, code: RemedyCode) -> list[Block]:
    blocks = [*_capped(findings, code), *([f"{repeats} They are in `findings`."] if repeats else [])]
    is_serious = any(finding.severity != "note" for finding in findings)
    title = f"{'Warnings' if is_serious else 'Notes'} about the other methods"
    return [Folded(title, blocks)] if blocks else []


def _capped(findings: Sequence[Finding], code: RemedyCode | None) -> list[str | Remark]:
    more = len(findings) - _MOST_FINDINGS
    return [*remarks(findings[:_MOST_FINDINGS], code), *[f"{more:,} more are in `findings`."] * (more > 0)]


def estimate_lines(
    table: pd.DataFrame, names: Iterable[str], adjusted: bool, columns: ColumnNames
) -> list[list[str]]:
    """The estimates, rounded to what their errors support, with repeated labels left blank.

    `names` are each line's method or study.
    """
    lines, previous = [], ("", "", "")
    for row, name in zip(table.to_dict("records"), names, strict=True):
        labels = naming.outcome_name(row, columns), naming.estimand_name(row), naming.comparison_name(row)
        shown = ["" if labels[: at + 1] == previous[: at + 1] else label for at, label in enumerate(labels)]
        numbers = naming.rounded(row["estimate"], naming.supported_error(row)), naming.interval_text(row)
        p_value = naming.p_text(row["p_adjusted" if adjusted else "p_value"])
        lines.append([*shown, name, *numbers, p_value, f"{row['n']:,}"])
        previous = labels
    return lines


def estimate_blocks(
    table: pd.DataFrame, level: float, simultaneous: str | None, columns: ColumnNames
) -> list[Block]:
    table = without_mirrors(table)
    shown = table.head(_MOST_LINES)
    lines = estimate_lines(shown, map(naming.method_name, shown["method"]), bool(simultaneous), columns)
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


def subgroup_names(table: pd.DataFrame, columns: ColumnNames) -> list[str]:
    return [
        f"{columns(row['by'])}: {row['subgroup']}" + (f" ({row['note']})" if row["note"] else "")
        for row in table.to_dict("records")
    ]


def subgroup_lines(table: pd.DataFrame, columns: ColumnNames) -> list[list[str]]:
    """As `estimate_lines`, with the adjusted test of interaction in place of each line's own p-value."""
    tests = table.assign(
        p_adjusted=table["p_interaction_adjusted"].mask(table.duplicated([*KEY_COLUMNS, "by"]))
    )
    lines = estimate_lines(tests, subgroup_names(table, columns), True, columns)
    return [[*line[:-1], line[-1] if size else ""] for line, size in zip(lines, table["n"], strict=True)]


def subgroup_blocks(table: pd.DataFrame, level: float, columns: ColumnNames) -> list[Block]:
    table = without_mirrors(table)
    headings = [
        "outcome",
        "estimand",
        "group",
        "subgroup",
        "estimate",
        f"{100 * level:.4g} % interval",
        "p",
        "n",
    ]
    return [
        "Within subgroups. Here p tests whether the effect differs between them"
        + ", and is adjusted for the number of columns" * (table["by"].nunique() > 1)
        + (
            f". The first {_MOST_LINES} lines are shown; by_subgroup() has them all."
            if len(table) > _MOST_LINES
            else "."
        ),
        pd.DataFrame(subgroup_lines(table.head(_MOST_LINES), columns), columns=headings, dtype=object),
    ]
