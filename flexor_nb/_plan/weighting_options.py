"""The score models and pseudo-populations that a user can ask for."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import pandas as pd

from flexor_nb._data.frames import snapshot
from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.arguments import (
    HoldsFunctions,
    as_tuple,
    assign,
    check_choice,
    check_function,
    check_whole,
    is_number,
    plain,
)
from flexor_nb._scores.learners import NAMED_MODELS

NAMED_METHODS = ("flexor", "igo", "ic", "unweighted")


@dataclass(frozen=True)
class Logit:
    """Scores from a multinomial logit of the study-by-group cells.

    `ridge` is "auto" (empirical Bayes), a number, or 0 for maximum likelihood. `splines` names numeric
    covariates whose effect may curve, and `interactions` names pairs of covariates. Calibration
    balances those terms too.

    >>> import flexor_nb as fx
    >>> fx.Logit(ridge=0, splines=["age"], interactions=[("age", "bmi")])
    Logit(ridge=0.0, splines=('age',), interactions=(('age', 'bmi'),))
    """

    ridge: float | Literal["auto"] = "auto"
    splines: Sequence[Hashable] = ()
    interactions: Sequence[tuple[Hashable, Hashable]] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.ridge, str) and self.ridge == "auto"):
            if not is_number(self.ridge) or float(self.ridge) < 0:
                raise PlanError(f"`ridge` must be 'auto' or a number of at least 0, not {self.ridge!r}.")
            assign(self, ridge=float(self.ridge))
        pairs = tuple(map(as_tuple, as_tuple(self.interactions)))
        if any(len(pair) != 2 for pair in pairs):
            raise PlanError("`interactions` must be a list of pairs of covariates, such as [('age', 'bmi')].")
        assign(
            self,
            splines=tuple(dict.fromkeys(as_tuple(self.splines))),
            interactions=tuple(dict.fromkeys(pairs)),
        )


@dataclass(frozen=True)
class Classifier:
    """Scores from a scikit-learn classifier, or from "random_forest" or "gradient_boosting".

    Each row's scores come from the `folds` that do not hold it. No score is below `floor`, which by
    default is 5 % of its cell's share of the rows.

    >>> import flexor_nb as fx
    >>> fx.Classifier("random_forest", floor=0.01)
    Classifier(estimator='random_forest', folds=5, floor=0.01, seed=0)
    """

    estimator: Any
    folds: int = 5
    floor: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.estimator, str):
            check_choice(
                "Classifier", self.estimator, NAMED_MODELS, "It also takes a scikit-learn classifier."
            )
        else:
            check_estimator("Classifier", self.estimator, "predict_proba", "RandomForestClassifier()")
        if self.floor is not None and not (is_number(self.floor) and 0 < self.floor < 0.5):
            raise PlanError(f"`floor` must be a probability above 0 and below 0.5, not {self.floor!r}.")
        assign(
            self,
            folds=check_whole("folds", self.folds, 2),
            seed=check_whole("seed", self.seed, 0),
            floor=plain(self.floor),
        )


def check_estimator(option: str, estimator: Any, method: str, example: str) -> None:
    if isinstance(estimator, type) or not all(
        hasattr(estimator, name) for name in ("fit", "get_params", method)
    ):
        raise PlanError(
            f"`{option}` needs a scikit-learn model that has {method}, such as {example}, not {estimator!r}."
        )


@dataclass(frozen=True, eq=False)
class Scores:
    """Scores that you made: a row for each row of the data, and a (study, group) column for each cell.

    >>> import flexor_nb as fx
    >>> data, roles = fx.load_example("smoking"), dict(study="clinic", group="smoker", covariates=["age"])
    >>> fitted = fx.weigh(data, **roles)
    >>> given = fx.weigh(data, **roles, mps=fx.Scores(fitted.scores))
    >>> round(given.ess, 3) == round(fitted.ess, 3)
    True
    """

    frame: pd.DataFrame

    def __post_init__(self) -> None:
        if not isinstance(self.frame, pd.DataFrame):
            raise PlanError(
                "Scores needs a pandas DataFrame with (study, group) columns, not "
                f"{type(self.frame).__name__}."
            )
        assign(self, frame=snapshot(self.frame))

    def __repr__(self) -> str:
        return f"Scores(<{len(self.frame):,} rows>)"


@dataclass(frozen=True, eq=False)
class Target:
    """A pseudo-population like one `group`, one `study`, or an outside sample with covariates only (`data`).

    >>> import flexor_nb as fx
    >>> data = fx.load_example("smoking")
    >>> smokers = fx.weigh(data, group="smoker", covariates=["age"], method=fx.Target(group="yes"))
    >>> smokers.method
    'target group yes'
    """

    _: KW_ONLY
    group: Hashable = None
    study: Hashable = None
    data: Any = None

    def __post_init__(self) -> None:
        if sum(choice is not None for choice in (self.group, self.study, self.data)) != 1:
            raise PlanError(
                "Target needs exactly one of group=, study= and data=, such as Target(group='treated')."
            )
        assign(
            self,
            group=plain(self.group),
            study=plain(self.study),
            data=None if self.data is None else snapshot(self.data),
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Target)
            and (self.group, self.study) == (other.group, other.study)
            and self.data is other.data
        )

    def __hash__(self) -> int:
        return hash((self.group, self.study))

    def __repr__(self) -> str:
        if self.data is not None:
            return f"Target(data=<{len(self.data):,} rows>)"
        return f"Target(group={self.group!r})" if self.study is None else f"Target(study={self.study!r})"


@dataclass(frozen=True)
class Tilt(HoldsFunctions):
    """Your own pseudo-population: `f(covariates, scores)` says how much each row's kind of person counts.

    Both arguments are frames of the rows used. A row's value must depend on that row alone.

    >>> import flexor_nb as fx
    >>> young = fx.Tilt(lambda covariates, scores: covariates["age"] < 25)
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"], method=young)
    >>> bool(weighting.population()["mean"][0] < 25)
    True
    """

    f: Callable[[pd.DataFrame, pd.DataFrame], Any]

    def __post_init__(self) -> None:
        check_function("Tilt's argument", self.f)


Method = str | Target | Tilt
ScoreModel = Logit | Classifier | Scores


def method_names(methods: Sequence[Method]) -> list[str]:
    """The names that results go by. A second tilt or outside sample gets a number."""
    names: list[str] = []
    for method in methods:
        if isinstance(method, Target):
            role = "group" if method.study is None else "study"
            name = "target sample" if method.data is not None else f"target {role} {getattr(method, role)}"
        else:
            name = "tilt" if isinstance(method, Tilt) else method
        candidates = (name if count == 1 else f"{name} {count}" for count in range(1, len(methods) + 1))
        names.append(next(candidate for candidate in candidates if candidate not in names))
    return names
