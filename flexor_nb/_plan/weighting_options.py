"""The score models and pseudo-populations that a user can ask for."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from flexor_nb._data.frames import snapshot
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import the_option
from flexor_nb._plan.arguments import (
    HoldsFunctions,
    as_tuple,
    assign,
    check_choice,
    check_estimator,
    check_function,
    check_whole,
    is_number,
    plain,
)
from flexor_nb._plan.protocols import DataTable, Estimator
from flexor_nb._scores.learners import NAMED_MODELS


@dataclass(frozen=True)
class Logit:
    """Scores from a multinomial logit of the study-by-group cells.

    A cell is one group of one study. Calibration balances the curves and interactions too.

    Parameters
    ----------
    ridge : "auto" or float, default "auto"
        The penalty that steadies the fit. "auto" chooses it by empirical Bayes; 0 is maximum likelihood.
    splines : list of column names, optional
        Numeric covariates whose effect may curve.
    interactions : list of pairs of column names, optional
        Covariates whose effects may depend on each other.

    Examples
    --------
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
                raise PlanError(
                    the_option("ridge") + f" must be 'auto' or a number of at least 0, not {self.ridge!r}."
                )
            assign(self, ridge=float(self.ridge))
        pairs = tuple(map(as_tuple, as_tuple(self.interactions)))
        if any(len(pair) != 2 for pair in pairs):
            raise PlanError(
                the_option("interactions")
                + " must be a list of pairs of covariates, such as [('age', 'bmi')]."
            )
        assign(
            self,
            splines=tuple(dict.fromkeys(as_tuple(self.splines))),
            interactions=tuple(dict.fromkeys(pairs)),
        )


@dataclass(frozen=True)
class Classifier:
    """Scores from a machine-learned classifier, cross-fitted.

    Parameters
    ----------
    estimator : "random_forest", "gradient_boosting" or a scikit-learn classifier
        The model. It is copied, so yours is not changed.
    folds : int, default 5
        The rows are split into this many parts, and each part's scores come from the others.
    floor : float, optional
        The smallest score. By default it is 5 % of the cell's share of the rows.
    seed : int, default 0
        The same seed gives the same scores.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.Classifier("random_forest", floor=0.01)
    Classifier(estimator='random_forest', folds=5, floor=0.01, seed=0)
    """

    estimator: str | Estimator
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
            raise PlanError(
                the_option("floor") + f" must be a probability above 0 and below 0.5, not {self.floor!r}."
            )
        assign(
            self,
            folds=check_whole("folds", self.folds, 2),
            seed=check_whole("seed", self.seed, 0),
            floor=plain(self.floor),
        )


@dataclass(frozen=True, eq=False)
class Scores:
    """Scores that you made, which are used as given.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each row of the data, and a (study, group) column for each cell, as in `Weighting.scores`.

    Examples
    --------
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
    """A pseudo-population like one group, one study or an outside sample. Give exactly one.

    Parameters
    ----------
    group : group label, optional
        People like those in this group. The treated group gives the effect on the treated.
    study : study label, optional
        People like those in this study.
    data : pandas, Polars or Arrow table, optional
        People like those in this sample. It needs the covariates, and no group or outcome.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> data = fx.load_example("smoking")
    >>> smokers = fx.weigh(data, group="smoker", covariates=["age"], method=fx.Target(group="yes"))
    >>> smokers.method
    'target group yes'
    """

    _: KW_ONLY
    group: Hashable = None
    study: Hashable = None
    data: DataTable | None = None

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
    """Your own pseudo-population, given by its tilting function.

    Parameters
    ----------
    f : callable
        `f(covariates, scores)` gives a number for each row: how much that kind of person counts. Both
        arguments are frames of the rows used. A row's value must depend on that row alone.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> young = fx.Tilt(lambda covariates, scores: covariates["age"] < 25)
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"], method=young)
    >>> bool(weighting.population()["mean"][0] < 25)
    True
    """

    f: Callable[[pd.DataFrame, pd.DataFrame], ArrayLike]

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
