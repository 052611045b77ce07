"""One repair of the data, as a plan records it."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from numbers import Real
from typing import Any, Literal

import numpy as np

from flexor_nb._data.cells import plain
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import joined, listed, quoted

_ACTIONS = ("missing", "values", "factor", "keep", "repeats")
_REPEATS = {
    "drop": "Keep the first of any rows{} that are the same in {}",
    "halve": "Keep half of any rows{} that are the same in {}",
    "keep": "Count as different people the rows{} that are the same in {}",
}


@dataclass(frozen=True, repr=False)
class Recode:
    """One repair of the data, for `recode=`. It changes the analysis's own copy, and never your table.

    Give one of `missing`, `values`, `factor`, `keep` and `repeats`. Codes and labels are repaired first, in
    the order listed; then units are converted; then repeated rows are left out.

    Parameters
    ----------
    column : column name, optional
        The column to repair. Only `repeats` goes without one.
    study : study label, optional
        The one study to repair. By default, all of them.
    missing : list, optional
        Codes or labels that mean a missing value.
    values : dict, optional
        `{old: new}`, for labels or codes. They are swapped all at once, so `{1: 0, 2: 1}` is safe.
    factor : float, optional
        What to multiply by. A factor of 1 records that the unit is right.
    offset : float, optional
        What to add after that, as for temperatures.
    keep : list, optional
        Codes or labels that you have checked and found right, so that no warning names them.
    repeats : 'drop' or 'halve' or 'keep', optional
        Of rows that are the same, keep the first; keep half, for a file that was added twice; or keep all,
        with no warning.
    on : list of column names, optional
        The columns in which repeated rows are the same. By default, all but the study.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> repairs = [
    ...     fx.Recode("education", values={"under 8 years": "up to 12", "8-12 years": "up to 12"}),
    ...     fx.Recode("birthweight_g", factor=0.001),
    ... ]
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), study="clinic", group="smoker",
    ...     covariates=["age", "education"], outcomes=["birthweight_g"], recode=repairs,
    ... )
    >>> round(float(result.table["estimate"][0]), 1)
    3.2
    """

    column: Hashable = None
    _: KW_ONLY
    study: Hashable = None
    missing: Sequence[Hashable] | None = None
    values: Mapping[Any, Hashable] | None = field(default=None, hash=False)
    factor: float | None = None
    offset: float | None = None
    keep: Sequence[Hashable] | None = None
    repeats: Literal["drop", "halve", "keep"] | None = None
    on: Sequence[Hashable] | None = None

    def __post_init__(self) -> None:
        checks = {"column": _name, "study": _name, "missing": _labels, "values": _mapping, "keep": _labels}
        for name, check in (checks | {"factor": _number, "offset": _number, "on": _names}).items():
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, given))
        if self.offset is not None and self.factor is None:
            object.__setattr__(self, "factor", 1.0)
        if sum(getattr(self, name) is not None for name in _ACTIONS) != 1:
            raise PlanError(
                f"A Recode takes exactly one of {joined(_ACTIONS)}. For several repairs, list several."
            )
        if self.factor == 0:
            raise PlanError("A Recode's factor of 0 would wipe out the column. Give another.")
        if self.repeats is not None and self.repeats not in tuple(_REPEATS):
            raise PlanError(f"A Recode's repeats cannot be {self.repeats!r}. It takes {listed(_REPEATS)}.")
        if self.repeats is None and self.column is None:
            raise PlanError("This Recode names no column. Give the column's name first.")
        if self.repeats is None and self.on is not None:
            raise PlanError("A Recode takes 'on' only together with 'repeats'. Remove it.")
        if self.repeats is not None and self.column is not None:
            raise PlanError("A Recode of repeats is about whole rows. Name the columns to compare in 'on'.")

    def __repr__(self) -> str:
        parts = (
            repr(value) if name == "column" else f"{name}={list(value) if type(value) is tuple else value!r}"
            for name, value in settings_of(self).items()
        )
        return f"Recode({', '.join(parts)})"


def settings_of(recode: Recode) -> dict[str, Any]:
    given = {each.name: getattr(recode, each.name) for each in fields(recode)}
    return {name: value for name, value in given.items() if value is not None}


def in_words(recode: Recode) -> str:
    """As an instruction, with no full stop."""
    study = "" if recode.study is None else f" of study {quoted(recode.study)}"
    place = f"{quoted(recode.column)}{study}"
    if recode.repeats:
        return _REPEATS[recode.repeats].format(study, listed(recode.on, 12) if recode.on else "every column")
    if recode.missing:
        return f"In {place}, read {listed(recode.missing, 12)} as missing"
    if recode.values:
        swaps = (f"{quoted(old)} as {quoted(new)}" for old, new in recode.values.items())
        return f"In {place}, read {joined(swaps, 12)}"
    if recode.keep:
        return f"In {place}, accept {listed(recode.keep, 12)} as correct"
    if recode.factor == 1 and not recode.offset:
        return f"Accept the unit of {place} as correct"
    offset = recode.offset or 0
    added = f" and {'add' if offset > 0 else 'subtract'} {abs(offset):.6g}" if offset else ""
    return f"Multiply {place} by {recode.factor:.6g}{added}"


def _name(setting: str, given: object) -> Hashable:
    if not isinstance(given, Hashable):
        raise PlanError(f"A Recode's {setting} must be one name, not a {type(given).__name__}. List several.")
    return given.item() if isinstance(given, np.generic) else given


def _several(setting: str, given: object) -> list[object]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    items = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
    if not items or isinstance(given, Mapping):
        raise PlanError(f"A Recode's {setting} must be a list with something in it, not {given!r}.")
    return items


def _names(setting: str, given: object) -> tuple[Hashable, ...]:
    return tuple(_name(setting, each) for each in _several(setting, given))


def _label(setting: str, given: object) -> Hashable:
    label = plain(given) if isinstance(given, str | Real | np.bool_) else None
    if label is None:
        raise PlanError(
            f"A Recode's {setting} takes numbers and text, not {given!r}. To make a value missing, list it "
            "under 'missing'."
        )
    return label


def _labels(setting: str, given: object) -> tuple[Hashable, ...]:
    return tuple(dict.fromkeys(_label(setting, each) for each in _several(setting, given)))


def _mapping(setting: str, given: object) -> dict[Hashable, Hashable]:
    if not isinstance(given, Mapping) or not given:
        raise PlanError(f"A Recode's values must map old to new, such as {{'ex': 'former'}}, not {given!r}.")
    return {_label(setting, old): _label(setting, new) for old, new in given.items()}


def _number(setting: str, given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
        raise PlanError(f"A Recode's {setting} must be a number, not {given!r}.")
    return float(given)
