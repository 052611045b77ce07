"""Checks that the options share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import suggestion
from flexor_nb._messages.wording import the_option


def plain(value: Any) -> Any:
    """NumPy's scalars as Python's, so that a plan can be saved and written as code."""
    return value.item() if isinstance(value, np.generic) else value


def as_tuple(value: Any) -> tuple[Any, ...]:
    """One name stands for a list of one."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return (plain(value),)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    return tuple(map(plain, value))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def is_option(value: object) -> bool:
    """Whether it is one of our own option objects, such as a Logit."""
    return is_dataclass(value) and type(value).__module__.startswith("flexor_nb.")


def check_choice(option: str, value: Any, choices: Iterable[str], others: str = "") -> str:
    choices = list(choices)
    if not (isinstance(value, str) and value in choices):
        raise PlanError(
            the_option(option) + f" cannot be {value!r}. {suggestion(value, choices)} {others}".rstrip()
        )
    return value


def check_whole(option: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PlanError(the_option(option) + f" must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_flag(option: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise PlanError(the_option(option) + f" must be True or False, not {value!r}.")
    return bool(value)


def check_function(option: str, value: Any) -> None:
    if not callable(value):
        raise PlanError(f"{option} must be a function, not {value!r}.")


def check_name(option: str, value: Any) -> None:
    if not isinstance(value, str) or not value.strip():
        raise PlanError(f"{option} needs a name as its first argument, not {value!r}.")


def check_estimator(option: str, estimator: Any, method: str, example: str) -> None:
    if isinstance(estimator, type) or not all(
        hasattr(estimator, name) for name in ("fit", "get_params", method)
    ):
        raise PlanError(
            the_option(option)
            + f" needs a scikit-learn model that has {method}, such as {example}, not {estimator!r}."
        )


def call_users(description: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise PlanError(
            f"{description} raised {type(error).__name__}: {error}. Correct the function."
        ) from error


def one_number(description: str, function: Any, argument: object) -> float:
    """A user's function at one point, or NaN where its arithmetic fails there."""

    def attempt() -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.asarray(function(argument), dtype=float).item())
        except ArithmeticError:
            return np.nan
        except ValueError as error:
            if "domain" in str(error) or "expected a" in str(error):  # the math module's way to say NaN
                return np.nan
            raise

    return call_users(f"{description}, which must return one number,", attempt)


def assign(option: object, **values: Any) -> None:
    """Sets fields of a frozen dataclass while it is being made."""
    for name, value in values.items():
        object.__setattr__(option, name, value)


class HoldsFunctions:
    """Lets results that hold a lambda be pickled."""

    def __reduce__(self: Any) -> tuple[Any, ...]:
        import cloudpickle

        return _restore, (
            type(self),
            cloudpickle.dumps({each.name: getattr(self, each.name) for each in fields(self)}),
        )


def _restore(kind: type, packed: bytes) -> Any:
    import pickle

    return kind(**pickle.loads(packed))
