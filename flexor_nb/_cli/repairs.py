"""Repairs as they are typed after --recode, and as they are offered."""

import re
import shlex
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from flexor_nb._data.coding.recode import Recode, settings_of
from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._messages.findings import Finding, joined
from flexor_nb._messages.wording import plainly

HELP = (
    "Give the flag once for each: a column, then study=LABEL if it is for one study, then missing=999, "
    "values=OLD:NEW, factor=0.4536 with any offset=, or keep=99. For repeated rows: repeats=drop, with any "
    "on=NAME. Repeat a word for several values. They are added to the plan's own."
)
_WORDS = ("study", "missing", "values", "factor", "offset", "keep", "repeats", "on")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


def read_recodes(
    typed: Iterable[Sequence[str]], current: Iterable[Recode], columns: Mapping[str, Hashable]
) -> list[Recode]:
    return list(dict.fromkeys([*current, *(_recode(words, columns) for words in typed)]))


def _recode(words: Sequence[str], columns: Mapping[str, Hashable]) -> Recode:
    given: dict[str, Any] = {}
    if words[0] in columns or words[0].partition("=")[0] not in _WORDS or "=" not in words[0]:
        given["column"], words = columns.get(words[0], words[0]), words[1:]
    for each in words:
        word, _, text = each.partition("=")
        if word not in _WORDS or not text:
            forms = joined((f"{known}=" for known in _WORDS), len(_WORDS))
            raise PlanError(f"After the column, --recode takes {forms}, each with a value, not {each!r}.")
        if word == "values":
            old, _, new = text.rpartition(":")
            if not (old and new) or _value(old) in given.setdefault(word, {}):
                raise PlanError(f"--recode takes values=OLD:NEW, once for each old value, not {each!r}.")
            given[word][_value(old)] = _value(new)
        elif word in ("missing", "keep", "on"):
            given.setdefault(word, []).append(columns.get(text, text) if word == "on" else _value(text))
        elif word in given:
            raise PlanError(f"One --recode has {word}= twice. Give the flag once for each repair.")
        else:
            given[word] = _number(text) if word in ("factor", "offset") else text
    return Recode(**given)


def _value(text: str) -> str | float:
    return text if not _NUMBER.fullmatch(text) else float(text) if "." in text else int(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise PlanError(
            f"--recode needs a number with a decimal point, such as 0.45, not {text!r}."
        ) from None


def as_flag(recode: Recode) -> str:
    words = []
    for word, value in settings_of(recode).items():
        if isinstance(value, Mapping):
            value = tuple(f"{old}:{new}" for old, new in value.items())
        values = value if isinstance(value, tuple) and word != "column" else [value]
        words += [str(each) if word == "column" else f"{word}={each}" for each in values]
    return shlex.join(["--recode", *words])


def offered(finding: Finding, current: Sequence[Recode]) -> Iterator[tuple[str, str]]:
    """Each remedy that only adds repairs, and its flags."""
    for remedy in finding.remedies:
        if remedy.changes.keys() == {"recode"} and set(current) < set(remedy.changes["recode"]):
            added = (each for each in remedy.changes["recode"] if each not in current)
            yield remedy.sentence, " ".join(map(as_flag, added))


def with_flags(error: FlexorError) -> str:
    """The error, and any ways out of it as they are typed."""
    lines = [plainly(error) if error.remedies else str(error)]
    for remedy in error.remedies:
        changes = dict(remedy.changes)
        pairs = [f"{name}={each}" for name, labels in changes.pop("exclude", {}).items() for each in labels]
        flags = [shlex.join(["--exclude", *pairs])] if pairs else []
        flags += map(as_flag, changes.pop("recode", ())[-1:])
        flags += [
            f"(and {'change' if value else 'remove'} the setting {name})" for name, value in changes.items()
        ]
        lines += [f"  - {remedy}", f"      {' '.join(flags)}"]
    return "\n".join(lines)
