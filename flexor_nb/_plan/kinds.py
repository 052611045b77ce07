"""The kinds of value that a plan's field can hold. Each checks a value, and says it in plain words."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, is_dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.cells import plain as plain_label
from flexor_nb._data.coding.recode import Recode, in_words
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import joined, quoted
from flexor_nb._messages.wording import setting, the_option
from flexor_nb._plan.arguments import as_tuple, check_choice, check_estimator, is_number, plain


@dataclass(frozen=True)
class Choice:
    """A value that a menu and a flag offer. A model or a bootstrap stands for all its settings."""

    value: object
    label: str
    help: str
    spelling: str = ""

    @property
    def word(self) -> str:
        """What is typed after the flag."""
        return self.spelling or str(_without_settings(self.value)).lower()


def _without_settings(value: object) -> object:
    return getattr(value, "estimator", type(value).__name__) if is_dataclass(value) else value


class Kind:
    """`classes` are the option objects that it takes besides its `choices`.

    `takes` is its type as a docstring gives it, and `control` is what the explorer draws for it.
    """

    takes, control = "", "list"

    def __init__(self, *choices: Choice, classes: tuple[type, ...] = ()) -> None:
        self.choices, self.classes = choices, classes
        self.names = tuple(choice.value for choice in choices if isinstance(choice.value, str))
        self.calls = [f"{each.__name__}(...)" for each in classes]

    def checked(self, name: str, given: Any) -> object:
        """The value in the one form that a plan keeps, or a PlanError."""
        raise NotImplementedError

    def find(self, value: object) -> Choice | None:
        alike = (choice for choice in self.choices if type(choice.value) is type(value))
        return next(
            (each for each in alike if _without_settings(each.value) == _without_settings(value)), None
        )

    def words(self, value: object) -> str:
        if choice := self.find(value):
            return choice.label
        if isinstance(value, Mapping):
            pairs = (f"{label} {' to '.join(map(str, as_tuple(each)))}" for label, each in value.items())
            return joined(pairs, 12)
        return (joined(map(self.words, value), 12) or "None") if isinstance(value, tuple) else str(value)


class OneColumn(Kind):
    takes = "column name"

    def __init__(self, unset: str = "None", numeric: bool = False) -> None:
        super().__init__()
        self.unset, self.numeric = unset, numeric

    def checked(self, name: str, given: object) -> object:
        if not isinstance(given, Hashable):
            raise PlanError(
                the_option(name) + f" must be the name of one column, not a {type(given).__name__}."
            )
        return given


class SeveralColumns(Kind):
    takes, control = "list of column names", "ticks"

    def checked(self, name: str, given: Any) -> object:
        names = () if given is None else as_tuple(given)
        if isinstance(given, pd.DataFrame) or not all(isinstance(each, Hashable) for each in names):
            raise PlanError(
                the_option(name)
                + " must be a list of column names"
                + setting(", such as ['age', 'bmi']")
                + "."
            )
        return names


class Sentences(Kind):
    takes = "list of str"

    def checked(self, name: str, given: Any) -> object:
        texts = () if given is None else as_tuple(given)
        if not all(isinstance(each, str) and each.strip() for each in texts):
            raise PlanError(the_option(name) + " must be a list of sentences, each with some text.")
        return tuple(" ".join(each.split()) for each in texts)


class TextByColumn(Kind):
    takes = "{column name: text}"

    def checked(self, name: str, given: Any) -> object:
        if not isinstance(given, Mapping | pd.Series):
            example = setting(", such as {'bmi': 'Body mass index (kg/m²)'}")
            raise PlanError(the_option(name) + " must give columns their text" + example + ".")
        for column, text in given.items():
            if not isinstance(text, str):
                raise PlanError(the_option(name) + f" gives {quoted(column)} {text!r}. Give it some text.")
        return {plain(column): " ".join(text.split()) for column, text in given.items()} or None

    def words(self, value: object) -> str:
        given = value.items() if isinstance(value, Mapping) else ()
        return joined((f"{column} as “{text}”" for column, text in given), 12) or "None"


class LabelsByColumn(Kind):
    takes = "{column name: list of values}"

    def checked(self, name: str, given: Any) -> object:
        if not isinstance(given, Mapping):
            example = setting(", such as {'clinic': ['NY']}")
            raise PlanError(the_option(name) + " must give columns their values" + example + ".")
        found = {}
        for column, values in given.items():
            listed = sorted(values, key=str) if isinstance(values, set | frozenset) else values
            labels = tuple(map(plain_label, as_tuple(listed)))
            if (
                isinstance(values, Mapping)
                or not all(isinstance(each, str | Real | np.bool_) for each in as_tuple(listed))
                or None in labels
            ):
                raise PlanError(
                    the_option(name)
                    + f" gives {quoted(column)} {values!r}. It takes labels and numbers. For "
                    "any other rule, make a column that says which rows meet it."
                )
            if labels:
                found[plain(column)] = tuple(dict.fromkeys(labels))
        return found or None

    def words(self, value: object) -> str:
        given = value.items() if isinstance(value, Mapping) else ()
        return "; ".join(f"{column}: {joined(map(str, labels), 12)}" for column, labels in given) or "None"


class ColumnsWithCuts(Kind):
    takes = "list of column names, or {column name: list of cut points}"

    def checked(self, name: str, given: Any) -> object:
        if not isinstance(given, Mapping):
            given = dict.fromkeys(as_tuple(SeveralColumns().checked(name, given)))
        found = {}
        for column, its in given.items():
            cuts = () if its is None else as_tuple(its)
            if not all(is_number(cut) and np.isfinite(cut) for cut in cuts):
                raise PlanError(
                    the_option(name) + f" cuts {quoted(column)} at {its!r}. Give the numbers at which bands "
                    "start, such as [50, 65], or none for a category or for thirds."
                )
            found[plain(column)] = tuple(sorted({plain(cut) for cut in cuts}))
        return found if any(found.values()) else tuple(found)

    def words(self, value: object) -> str:
        cuts = value if isinstance(value, Mapping) else dict.fromkeys(as_tuple(value), ())
        said = (
            f"{name} cut at {joined(map(str, its), 12)}" if its else str(name) for name, its in cuts.items()
        )
        return "; ".join(said) or "None"


class OneGroup(Kind):
    takes = "group label"

    def checked(self, name: str, given: object) -> object:
        if not isinstance(given, Hashable):
            raise PlanError(the_option(name) + f" must be one group's label, not a {type(given).__name__}.")
        return given


class Proportion(Kind):
    takes, control = "float", "percentage"

    def checked(self, name: str, given: Any) -> object:
        if not (is_number(given) and 0 < given < 1):
            raise PlanError(the_option(name) + f" must be between 0 and 1, such as 0.95, not {given!r}.")
        return given


class OneOf(Kind):
    control = "choices"

    def checked(self, name: str, given: Any) -> object:
        if isinstance(given, self.classes) or self.find(given):
            return given
        if not self.names:
            raise PlanError(
                the_option(name)
                + f" must be one of {joined(self.calls)}, not {given!r}. Wrap it in one of them."
            )
        constants = [repr(each.value) for each in self.choices if isinstance(each.value, bool | None)]
        others = joined(filter(None, [*constants, *self.calls, self.takes and f"a {self.takes}"]))
        return check_choice(name, given, self.names, others and f"It also takes {others}.")


class OneOfOrRegressor(OneOf):
    takes = "scikit-learn regressor"

    def checked(self, name: str, given: Any) -> object:
        if isinstance(given, str | None):
            return super().checked(name, given)
        check_estimator(name, given, "predict", "RandomForestRegressor()")
        if hasattr(given, "predict_proba"):
            raise PlanError(
                the_option(name) + " needs a regressor, not a classifier, even for a yes-or-no outcome."
            )
        return given


class SeveralOf(Kind):
    takes, control = "list", "ticks"

    def checked(self, name: str, given: Any) -> object:
        items = tuple(item.lower() if isinstance(item, str) else item for item in as_tuple(given))
        seen = []
        for item in items:
            if not isinstance(item, self.classes):
                check_choice(
                    name, item, self.names, f"It also takes {', '.join(self.calls)}." * any(self.calls)
                )
            if (identity := getattr(item, "name", item)) in seen:
                raise PlanError(the_option(name) + f" has {identity!r} twice. List it once.")
            seen.append(identity)
        return items


class SharesByLabel(Kind):
    takes = "{label: share or (low, high)}"

    def checked(self, name: str, given: Any) -> object:
        if not isinstance(given, Mapping | pd.Series):
            return check_choice(name, given, self.names, f"It also takes {self.takes}.")
        shares = {}
        for label, share in given.items():
            numbers = as_tuple(share)
            if len(numbers) not in (1, 2) or not all(is_number(number) and number >= 0 for number in numbers):
                raise PlanError(
                    the_option(name)
                    + f" gives {quoted(label)} the share {share!r}. Give a number of at least 0, or "
                    "(low, high)."
                )
            shares[plain(label)] = float(numbers[0]) if len(numbers) == 1 else tuple(map(float, numbers))
        return shares


class Trials(Kind):
    takes = "list of study labels, or {study: {group: probability}} for unequal allocation"

    def checked(self, name: str, given: Any) -> object:
        if not isinstance(given, Mapping):
            return as_tuple(given) or None
        trials = {}
        for study, chances in given.items():
            if not isinstance(chances, Mapping) or not all(is_number(p) and p > 0 for p in chances.values()):
                raise PlanError(
                    the_option(name)
                    + f" must give study {quoted(study)} a probability above 0 for each group, such as "
                    "{'treated': 2/3, 'control': 1/3}. For equal allocation, list the studies instead."
                )
            trials[plain(study)] = {plain(group): float(p) for group, p in chances.items()}
        return trials or None


class Repairs(Kind):
    takes = "list"

    def checked(self, name: str, given: Any) -> object:
        items = () if given is None else as_tuple(given)
        if not all(isinstance(item, Recode) for item in items):
            raise PlanError(
                the_option(name)
                + " must be a list of repairs"
                + setting(", such as [Recode('age', missing=[999])]", ", each with type = 'recode'")
                + "."
            )
        if twice := [item for at, item in enumerate(items) if item in items[:at]]:
            raise PlanError(the_option(name) + f" has this repair twice: {in_words(twice[0])}. List it once.")
        return items

    def words(self, value: object) -> str:
        return "; ".join(map(in_words, as_tuple(value))) or "None"
