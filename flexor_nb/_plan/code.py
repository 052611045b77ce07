"""A plan as Python code. Labels are written by `repr`, so they stay text."""

import datetime
import keyword
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any

import pandas as pd

from flexor_nb._plan.arguments import is_option
from flexor_nb._plan.reasons import by_reason, comment
from flexor_nb._plan.weighting_options import Scores

_LISTS_BY_COLUMN = ("exclude", "subgroups")


@dataclass(frozen=True)
class Setup:
    """`lines` come before the call and define the table named `data`. `sources` pair any other table with
    the code that reads it."""

    lines: Sequence[str] = ()
    data: str = "data"
    sources: Sequence[tuple[object, str]] = ()


def to_code(choices: Mapping[str, Any], reasons: Mapping[str, str], setup: Setup) -> str:
    writer = _Writer()
    arguments = []
    for reason, names in by_reason(choices, reasons).items():
        arguments += [*comment(reason, "    "), *(writer.argument(name, choices[name]) for name in names)]
    sources = {id(table): code for table, code in setup.sources}
    needs = [
        f"{name} = {sources[key]}" if key in sources else f"# Define `{name}` first: {what}."
        for key, (name, what) in writer.needed.items()
    ]
    imports = [*sorted(writer.imports), "import flexor_nb as fx"]
    return "\n".join(
        [*imports, "", *setup.lines, *needs, "result = fx.analyze(", f"    {setup.data},", *arguments, ")"]
    )


def short_code(value: object, longest: int, name: str = "") -> str | None:
    """None if it is too long, or needs an import or something of the user's."""
    writer = _Writer()
    code = writer.write(value, "lists" * (name in _LISTS_BY_COLUMN))
    return None if writer.needed or writer.imports or len(code) > longest else code


class _Writer:
    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.needed: dict[int, tuple[str, str]] = {}

    def argument(self, name: str, value: Any) -> str:
        line = f"    {name}={self.write(value, 'lists' * (name in _LISTS_BY_COLUMN))},"
        if len(line) > 88 and name == "labels":
            pairs = (f"        {self.write(key, sequence='({})')}: {text!r}," for key, text in value.items())
            return "\n".join(["    labels={", *pairs, "    },"])
        if len(line) <= 88 or not isinstance(value, tuple):
            return line
        lines = [""]
        for item in map(self.write, value):
            if lines[-1] and len(lines[-1]) + len(item) > 78:
                lines.append("")
            lines[-1] += f"{item}, "
        return f"    {name}=[\n" + textwrap.indent("\n".join(map(str.rstrip, lines)), " " * 8) + "\n    ],"

    def write(self, value: Any, hint: str = "", sequence: str = "[{}]") -> str:
        if value is None or isinstance(value, str | bool | int | float):
            return repr(value)
        if isinstance(value, tuple):
            items = ", ".join(self.write(item, sequence="({})") for item in value)
            return sequence.format(items + ("," if len(value) == 1 and sequence == "({})" else ""))
        if isinstance(value, Mapping):
            inner = "[{}]" if hint == "lists" else "({})"
            pairs = (
                f"{self.write(key, sequence='({})')}: {self.write(item, sequence=inner)}"
                for key, item in value.items()
            )
            return "{" + ", ".join(pairs) + "}"
        if isinstance(value, pd.Timestamp | pd.Interval):
            self.imports.add("import pandas as pd")
            return f"pd.{value!r}"
        if isinstance(value, datetime.date):
            self.imports.add("import datetime")
            return repr(value)
        if is_option(value):
            return self._option(value)
        return self._variable(value, hint)

    def _option(self, option: Any) -> str:
        arguments = []
        for each in fields(option):
            value = getattr(option, each.name)
            hint = "scores" if isinstance(option, Scores) else "outside" if each.name == "data" else ""
            if each.default is MISSING or (each.name == "column" and value is not None):
                arguments.append(self.write(value, hint))
            elif isinstance(value, pd.DataFrame) or value != each.default:
                arguments.append(f"{each.name}={self.write(value, hint)}")
        return f"fx.{type(option).__name__}({', '.join(arguments)})"

    def _variable(self, value: Any, hint: str) -> str:
        """What code cannot spell out gets a name, and a comment that asks for it."""
        if id(value) not in self.needed:
            if isinstance(value, pd.DataFrame):
                name, what = hint, "your table as a data frame"
            elif hasattr(value, "get_params"):
                name, what = "model", " ".join(repr(value).split())
            else:
                name, what = (
                    getattr(value, "__name__", ""),
                    "your own function" if callable(value) else "your own value",
                )
            if not name.isidentifier() or keyword.iskeyword(name) or name in ("data", "fx", "result"):
                name = "function" if callable(value) else "value"
            if name in (taken for taken, _ in self.needed.values()):
                name = f"{name}_{len(self.needed) + 1}"
            self.needed[id(value)] = name, what
        return self.needed[id(value)][0]
