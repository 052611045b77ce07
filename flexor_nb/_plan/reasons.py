"""A plan's choices beside their reasons: as text, as a table, and as comments."""

import html
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass

from flexor_nb._plan.fields import OPTIONS


def comment(reason: str, indent: str = "") -> list[str]:
    """Comment lines for Python or TOML. A line break in a label cannot end the comment."""
    text = "".join(sign if sign.isprintable() else " " for sign in reason)
    return textwrap.wrap(text, 100, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def by_reason(names: Iterable[str], reasons: Mapping[str, str]) -> dict[str, list[str]]:
    """The fields that share each reason, after those that have none."""
    grouped: dict[str, list[str]] = {"": []}
    for name in names:
        grouped.setdefault(reasons.get(name, ""), []).append(name)
    return {reason: names for reason, names in grouped.items() if names}


def _in_words(name: str, value: object) -> str:
    """'Calibration: None (calibrate=False)'."""
    return "{}: {} {}".format(*_parts(name, value)).rstrip()


def _in_html(name: str, value: object) -> str:
    title, words, code = map(html.escape, _parts(name, value))
    return f"<strong>{title}:</strong> {words}" + (f" <code>{code}</code>" if code else "")


def _parts(name: str, value: object) -> tuple[str, str, str]:
    """The title, the value in words, and in brackets the code, where the words stand for it."""
    option, code = OPTIONS[name], repr(value)
    if is_dataclass(value) and option.kind.find(value):
        settings = (each.name for each in fields(value) if getattr(value, each.name) != each.default)
        code = f"{type(value).__name__}({', '.join(f'{each}={getattr(value, each)!r}' for each in settings)})"
    code = textwrap.shorten(f"({name}={code})", 120, placeholder=" …)") if option.kind.find(value) else ""
    return option.title, option.kind.words(value), code


def as_text(choices: Mapping[str, object], reasons: Mapping[str, str]) -> str:
    lines = ["Plan"]
    for reason, names in by_reason(choices, reasons).items():
        lines += [
            "",
            *(textwrap.fill(_in_words(name, choices[name]), 100, subsequent_indent="  ") for name in names),
        ]
        lines += textwrap.wrap(reason, 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)


def as_html(choices: Mapping[str, object], reasons: Mapping[str, str]) -> str:
    style = 'style="text-align:left;vertical-align:top;max-width:34em;padding:.4em .7em"'
    rows = "".join(
        f"<tr><td {style}>{'<br>'.join(_in_html(name, choices[name]) for name in names)}</td>"
        f"<td {style}>{html.escape(reason or 'As you gave them.')}</td></tr>"
        for reason, names in by_reason(choices, reasons).items()
    )
    # The classes keep a notebook from reading two dollar signs as a formula.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr><th {style}>Choice</th>'
        f"<th {style}>Reason</th></tr></thead><tbody>{rows}</tbody></table>"
    )
