"""A remedy as one line of Python, in the calls that made the result."""

from flexor_nb._messages.findings import Remedy
from flexor_nb._plan.code import short_code
from flexor_nb._plan.fields import fields_of

_LONGEST = 94  # characters


def for_analysis(remedy: Remedy, place: str) -> str:
    """`place` is where the result keeps the remedy, for changes that are too long to spell out."""
    arguments = {name: short_code(value, _LONGEST) for name, value in remedy.changes.items()}
    line = f"fx.analyze(data, result.plan, {', '.join(f'{name}={code}' for name, code in arguments.items())})"
    if None in arguments.values() or len(line) > _LONGEST:
        return f"fx.analyze(data, result.plan, **result.{place}.changes)"
    return line


def for_stages(remedy: Remedy) -> str:
    """`weigh` and `estimate` take no plan, so dots stand for the arguments that stay.

    It is empty if a change cannot be spelt out."""
    changes = dict(remedy.changes)
    if "methods" in changes:
        changes["method"] = changes.pop("methods")[0]
    calls: dict[str, list[str]] = {"weigh": [], "estimate": []}
    for name, value in changes.items():
        call = "estimate" if name in fields_of("estimates") else "weigh"
        if (code := short_code(value, 2 * _LONGEST)) is None:
            return ""
        calls[call].append(f"{name}={code}")
    return "; ".join(f"fx.{call}(..., {', '.join(its)})" for call, its in calls.items() if its)
