"""Puts the declarations of a plan's fields into docstrings, as numpydoc parameters."""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import TypeVar

from flexor_nb._plan.fields import OPTIONS

_Documented = TypeVar("_Documented", bound=Callable[..., object])


def with_field_help(target: _Documented) -> _Documented:
    """A line `{fields}` becomes the fields among the arguments, or all of them for `**fields`."""
    arguments = inspect.signature(target).parameters
    names = OPTIONS if "fields" in arguments else [name for name in arguments if name in OPTIONS]
    entries = "\n".join(_entry(name, arguments.get(name)) for name in names)
    target.__doc__ = re.sub(r"(?m)^{fields}$", lambda _: entries, inspect.cleandoc(target.__doc__ or ""))
    return target


def _entry(name: str, argument: inspect.Parameter | None) -> str:
    option, kind = OPTIONS[name], OPTIONS[name].kind
    simple = [choice for choice in kind.choices if not is_dataclass(choice.value)]
    forms = [*(repr(choice.value) for choice in simple), *kind.calls]
    takes = (
        f"list of {' or '.join(forms)}"
        if kind.takes == "list"
        else " or ".join(filter(None, [*forms, kind.takes]))
    )
    default = f"{type(option.default).__name__}()" if is_dataclass(option.default) else repr(option.default)
    is_required = argument is not None and argument.default is argument.empty
    lines = [f"{name} : {takes}" + ("" if is_required else f", default {default}")]
    lines += textwrap.wrap(option.help, 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines + [""] * bool(simple) + [f"    - {each.value!r}: {each.help}" for each in simple])
