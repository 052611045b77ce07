"""The plan file: TOML with a format version. docs/plans.md describes it.

TOML's keys are always text, so a mapping with any other label is a list of records, which keeps its type.
"""

import datetime
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from flexor_nb._files import write_whole
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import say, the_option
from flexor_nb._plan.arguments import check_choice, is_option
from flexor_nb._plan.fields import option_named
from flexor_nb._plan.reasons import by_reason, comment

FORMAT = 1
_LARGEST_FILE = 10_000_000


def to_toml(plan: Mapping[str, Any], reasons: Mapping[str, str] | None = None) -> str:
    """Defaults are written too, so that the file means the same if a default ever changes."""
    import tomli_w

    written = {name: _encode(value, name) for name, value in plan.items() if value is not None}
    lines = ["# A flexor_nb analysis plan. Open it with flexor_nb.Plan.load."]
    for reason, names in by_reason(reasons or {}, reasons or {}).items():
        lines += comment(f"{', '.join(names)}: {reason}")
    return "\n".join([*lines, tomli_w.dumps({"format": FORMAT, **written})])


def write(plan: Mapping[str, Any], path: Path, reasons: Mapping[str, str]) -> Path:
    return write_whole(path, to_toml(plan, reasons).encode())


def _encode(value: Any, option: str) -> Any:
    if isinstance(value, str | bool | int | float | datetime.date):
        return value
    if isinstance(value, tuple):
        return [_encode(item, option) for item in value]
    is_table = isinstance(value, Mapping) and all(isinstance(label, str) for label in value)
    if is_table and not isinstance(value.get("type"), str):  # which would name a class
        return {label: _encode(item, option) for label, item in value.items()}
    if isinstance(value, Mapping):
        return [
            {"label": _encode(label, option), "value": _encode(item, option)} for label, item in value.items()
        ]
    if is_option(value):
        given = {each.name: getattr(value, each.name) for each in fields(value)}
        return {"type": type(value).__name__.lower()} | {
            name: _encode(item, option) for name, item in given.items() if item is not None
        }
    raise PlanError(
        f"This plan cannot be saved: `{option}` holds a Python function, a model or a table "
        f"({type(value).__name__}), and a plan file holds only names and numbers. Keep the code from "
        "plan.to_code() instead, or save the plan without it."
    )


def read(path: Path) -> dict[str, Any]:
    try:
        with path.expanduser().open("rb") as file:
            return from_toml(file.read(_LARGEST_FILE + 1))
    except OSError as error:
        raise PlanError(f"It cannot be opened: {error.strerror}. Check the path.") from None


def from_toml(content: bytes) -> dict[str, Any]:
    if len(content) > _LARGEST_FILE:
        raise PlanError("It is far too large to be a plan. Check that it is not the data file.")
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        stored = tomllib.loads(content.decode(encoding))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise PlanError(
            f"It is not valid TOML in UTF-8: {error}. Correct it, or save the plan again."
        ) from None
    version = stored.pop("format", None)
    if type(version) is not int or version < 1:
        raise PlanError(f"It does not say which format it has. Its first line should be: format = {FORMAT}")
    if version > FORMAT:
        raise PlanError(
            f"It has format {version}, and this flexor_nb reads up to {FORMAT}. Upgrade flexor_nb."
        )
    return {name: _decode(value, name) for name, value in stored.items()}


def _decode(value: Any, option: str) -> Any:
    if isinstance(value, list):
        records = value and all(
            isinstance(item, dict) and item.keys() == {"label", "value"} for item in value
        )
        if not records:
            return tuple(_decode(item, option) for item in value)
        if any(isinstance(item["label"], dict) for item in value):
            raise PlanError(say("A label in {} must be text or a number.", the_option(option)))
        mapping = {_decode(item["label"], option): _decode(item["value"], option) for item in value}
        if len(mapping) < len(value):
            raise PlanError(the_option(option) + " lists a label twice. List it once.")
        return mapping
    if not isinstance(value, dict):
        return value
    given = {name: _decode(item, option) for name, item in value.items()}
    classes = {each.__name__.lower(): each for each in option_named(option).kind.classes}
    if not (classes and isinstance(given.get("type"), str)):
        return given
    kind = given.pop("type")
    check_choice(f"{option}.type", kind, classes)
    try:
        return classes[kind](**given)
    except TypeError:
        known = ", ".join(each.name for each in fields(classes[kind]))
        raise PlanError(
            f"A {kind} in "
            + the_option(option)
            + f" takes {known}, and was given {', '.join(given) or 'nothing'}."
        ) from None
