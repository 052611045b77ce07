"""Puts a plan's fields into one form, and refuses the values and combinations that cannot work."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted
from flexor_nb._plan.arguments import as_tuple, check_choice, is_number, plain
from flexor_nb._plan.estimation_options import (
    CDF,
    NAMED_CONTRASTS,
    NAMED_ESTIMANDS,
    Bootstrap,
    Contrast,
    Functional,
    Quantile,
)
from flexor_nb._plan.weighting_options import (
    NAMED_METHODS,
    Classifier,
    Logit,
    Method,
    Scores,
    Target,
    Tilt,
    check_estimator,
)
from flexor_nb._scores.learners import NAMED_MODELS


def takes_shares(method: Method) -> bool:
    return method == "flexor" or not isinstance(method, str)


def normalised(given: Mapping[str, Any]) -> dict[str, Any]:
    plan = {name: plain(value) for name, value in given.items()}
    for name in ("study", "group", "sample_weight", "reference"):
        if not isinstance(plan[name], Hashable):
            what = "one group's label" if name == "reference" else "the name of one column"
            raise PlanError(f"`{name}` must be {what}, not a {type(plan[name]).__name__}.")
    for name in ("covariates", "outcomes", "categorical"):
        if isinstance(plan[name], pd.DataFrame) or not all(
            isinstance(each, Hashable) for each in as_tuple(plan[name])
        ):
            raise PlanError(f"`{name}` must be a list of column names, such as ['age', 'bmi'].")
        if plan[name] is not None:
            plan[name] = as_tuple(plan[name])
        elif name != "covariates":
            plan[name] = ()
    plan["methods"] = _items("methods", plan["methods"], NAMED_METHODS, (Target, Tilt))
    plan["estimands"] = _items("estimands", plan["estimands"], NAMED_ESTIMANDS, (Quantile, CDF, Functional))
    contrasts = () if plan["contrasts"] is None else as_tuple(plan["contrasts"])
    plan["contrasts"] = contrasts and _items("contrasts", contrasts, NAMED_CONTRASTS, (Contrast,))
    for name in ("study_shares", "group_shares"):
        plan[name] = _shares(name, plan[name])
    plan["randomized"] = _trials(plan["randomized"])
    _check_single_choices(plan)
    return plan


def _items(option: str, given: Any, names: tuple[str, ...], kinds: tuple[type, ...]) -> tuple[Any, ...]:
    items = tuple(item.lower() if isinstance(item, str) else item for item in as_tuple(given))
    if not items:
        raise PlanError(f"`{option}` is empty. Give at least one, such as {names[0]!r}.")
    seen: list[Any] = []
    for item in items:
        if not isinstance(item, kinds):
            check_choice(
                option, item, names, f"It also takes {', '.join(f'{kind.__name__}(...)' for kind in kinds)}."
            )
        identity = getattr(item, "name", item)
        if identity in seen:
            raise PlanError(f"`{option}` has {identity!r} twice. List it once.")
        seen.append(identity)
    return items


def _shares(option: str, given: Any) -> Any:
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.Series):
        check_choice(
            option, given, ("free", "equal", "observed"), "It also takes {label: share or (low, high)}."
        )
        return given
    shares: dict[Hashable, Any] = {}
    for label, share in given.items():
        numbers = as_tuple(share)
        if len(numbers) not in (1, 2) or not all(is_number(number) and number >= 0 for number in numbers):
            raise PlanError(
                f"`{option}` gives {quoted(label)} the share {share!r}. Give a number of at least 0, or "
                "(low, high)."
            )
        shares[plain(label)] = float(numbers[0]) if len(numbers) == 1 else tuple(map(float, numbers))
    return shares


def _trials(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return None if given is None else as_tuple(given) or None
    trials = {}
    for study, allocation in given.items():
        if not isinstance(allocation, Mapping) or not all(
            is_number(p) and p > 0 for p in allocation.values()
        ):
            raise PlanError(
                f"`randomized` must give study {quoted(study)} a probability above 0 for each group, such as "
                "{'treated': 2/3, 'control': 1/3}. For equal allocation, list the studies instead."
            )
        trials[plain(study)] = {plain(group): float(p) for group, p in allocation.items()}
    return trials or None


def _check_single_choices(plan: Mapping[str, Any]) -> None:
    if not isinstance(plan["mps"], Logit | Classifier | Scores):
        raise PlanError(
            f"`mps` must be Logit(...), Classifier(...) or Scores(...), not {plan['mps']!r}. Wrap it in one "
            "of them."
        )
    if not isinstance(plan["calibrate"], bool):
        check_choice("calibrate", plan["calibrate"], ("curves", "cells"), "It also takes True and False.")
    check_choice("missing", plan["missing"], ("indicator", "drop", "error"))
    if not isinstance(plan["inference"], Bootstrap):
        check_choice(
            "inference",
            plan["inference"],
            ("auto", "sandwich", "known_scores"),
            "It also takes Bootstrap(...).",
        )
    if not (is_number(plan["level"]) and 0 < plan["level"] < 1):
        raise PlanError(f"`level` must be between 0 and 1, such as 0.95, not {plan['level']!r}.")
    if plan["simultaneous"] is not None:
        check_choice("simultaneous", plan["simultaneous"], ("max-t", "scheffe"))
    augment = plan["augment"]
    if isinstance(augment, str):
        check_choice(
            "augment", augment, ("linear", "lasso", *NAMED_MODELS), "It also takes a scikit-learn regressor."
        )
    elif augment is not None:
        check_estimator("augment", augment, "predict", "RandomForestRegressor()")
        if hasattr(augment, "predict_proba"):
            raise PlanError("`augment` needs a regressor, not a classifier, even for a yes-or-no outcome.")


def check_combinations(plan: Any) -> None:
    weighted = any(method != "unweighted" for method in plan.methods)
    shared = any(map(takes_shares, plan.methods))
    only_weighted = "applies only to weighted methods, and there is none here. Remove it, or use 'flexor'."
    only_shared = (
        "applies only to 'flexor', Target and Tilt: IC and IGO always have equal shares, and 'unweighted' "
        "has none. Remove it, or use 'flexor'."
    )
    refits_shares = isinstance(plan.inference, Bootstrap) and plan.inference.refit_shares
    has_quantile = any(estimand == "median" or isinstance(estimand, Quantile) for estimand in plan.estimands)
    refusals = [
        (plan.study_shares is not None and not shared, f"`study_shares` {only_shared}"),
        (plan.group_shares is not None and not shared, f"`group_shares` {only_shared}"),
        (refits_shares and not shared, f"`refit_shares` {only_shared}"),
        (plan.mps != Logit() and not weighted, f"`mps` {only_weighted}"),
        (isinstance(plan.calibrate, str) and not weighted, f"`calibrate` {only_weighted}"),
        (plan.randomized is not None and not weighted, f"`randomized` {only_weighted}"),
        (plan.augment is not None and not weighted, f"`augment` {only_weighted}"),
        (
            plan.randomized is not None and isinstance(plan.mps, Scores),
            "`randomized` cannot go with Scores(...), which are used as given. Put the known allocation "
            "into them.",
        ),
        (
            plan.inference == "sandwich" and not isinstance(plan.mps, Logit),
            "inference='sandwich' allows for fitting a logit, and given or machine-learned scores have no "
            "such equations. Use 'auto', 'known_scores' or Bootstrap().",
        ),
        (
            plan.augment is not None and has_quantile,
            "`augment` models means, and a median or quantile is not built from means. Estimate those "
            "without it, or ask for CDF(...) at the values that matter.",
        ),
        (
            plan.reference is not None and not any(isinstance(contrast, str) for contrast in plan.contrasts),
            "`reference` applies only to 'difference', 'ratio' and 'odds_ratio'. Add one to `contrasts`, "
            "or remove it.",
        ),
    ]
    for refused, message in refusals:
        if refused:
            raise PlanError(message)
