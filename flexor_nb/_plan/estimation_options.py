"""The estimands, comparisons and resampling that a user can ask for."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import setting, the_option
from flexor_nb._plan.arguments import (
    HoldsFunctions,
    assign,
    check_choice,
    check_flag,
    check_function,
    check_name,
    check_whole,
    is_number,
    plain,
)
from flexor_nb._plan.kinds import Choice, SeveralOf
from flexor_nb._plan.survival_options import HAZARD_RATIO, RestrictedMean, Risk


@dataclass(frozen=True)
class Quantile:
    """The smallest observed value whose weighted CDF reaches `q`.

    Parameters
    ----------
    q : float
        Between 0 and 1. The median is 0.5, and the 90th percentile 0.9.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.Quantile(0.1)
    Quantile(q=0.1)
    """

    q: float

    def __post_init__(self) -> None:
        if not (is_number(self.q) and 0 < self.q < 1):
            raise PlanError(
                f"Quantile needs a number between 0 and 1, not {self.q!r}."
                + setting(" The median is Quantile(0.5).")
            )
        assign(self, q=float(self.q))


@dataclass(frozen=True)
class CDF:
    """The share of people whose outcome is at most `at`.

    Parameters
    ----------
    at : float
        The threshold, in the outcome's own unit.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.CDF(2500)
    CDF(at=2500.0)
    """

    at: float

    def __post_init__(self) -> None:
        if not is_number(self.at):
            raise PlanError(f"CDF needs one finite number, not {self.at!r}. List a CDF for each threshold.")
        assign(self, at=float(self.at))


@dataclass(frozen=True)
class Functional(HoldsFunctions):
    """Your own estimand: `psi` of the weighted means of the columns that `phi` makes from the outcomes.

    No derivative is needed for the standard error.

    Parameters
    ----------
    name : str
        What the results call it.
    phi : callable
        Takes the frame of outcomes, and gives one or more numbers for each row. A row is left out if it
        lacks an outcome that `phi` uses.
    psi : callable
        Takes the array of those numbers' weighted means in one group, and gives one number.

    Examples
    --------
    >>> import numpy as np
    >>> import flexor_nb as fx
    >>> geometric = fx.Functional(
    ...     "geometric mean", lambda y: np.log(y["birthweight_g"]), lambda m: np.exp(m[0])
    ... )
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> fx.estimate(weighting, ["birthweight_g"], [geometric]).table["estimand"][0]
    'geometric mean'
    """

    name: str
    phi: Callable[[pd.DataFrame], ArrayLike]
    psi: Callable[[np.ndarray], float]

    def __post_init__(self) -> None:
        check_name("Functional", self.name)
        if (
            self.name in (*NAMED_ESTIMANDS, "quantile", "cdf") and self.name != HAZARD_RATIO
        ):  # that came later
            raise PlanError(f"{self.name!r} is a built-in estimand. Give the Functional another name.")
        check_function("Functional's phi", self.phi)
        check_function("Functional's psi", self.psi)


@dataclass(frozen=True)
class Contrast(HoldsFunctions):
    """Your own comparison of the groups.

    Parameters
    ----------
    name : str
        What the results call it.
    definition : mapping or callable
        `{group: coefficient}` for a weighted sum, or a function that takes `{group: estimate}` and gives
        one number.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> trend = fx.Contrast("trend", {"low": -1, "middle": 0, "high": 1})
    >>> part = fx.Contrast("part of the gap", lambda m: (m["middle"] - m["low"]) / (m["high"] - m["low"]))
    """

    name: str
    definition: Mapping[Hashable, float] | Callable[[dict[Hashable, float]], float]

    def __post_init__(self) -> None:
        check_name("Contrast", self.name)
        if self.name in NAMED_CONTRASTS:
            raise PlanError(f"{self.name!r} is a built-in comparison. Give the Contrast another name.")
        if callable(self.definition):
            return
        given = dict(self.definition.items()) if isinstance(self.definition, Mapping | pd.Series) else {}
        if not (all(map(is_number, given.values())) and any(given.values())):
            raise PlanError(
                f"Contrast {self.name!r} needs a function, or coefficients that are finite and not all 0, "
                "such as {'treated': 1, 'control': -1}."
            )
        assign(self, definition={plain(group): float(value) for group, value in given.items()})


@dataclass(frozen=True)
class Bootstrap:
    """Intervals from replicates in which the scores and the calibration are fitted again.

    Parameters
    ----------
    replicates : int, default 500
        More are steadier, and slower.
    kind : "rows" or "fractional", default "rows"
        "rows" draws rows with replacement. "fractional" gives each row a random Exp(1) weight, and so
        never loses a cell, but is too narrow with few rows for each covariate.
    refit_shares : bool, default False
        Whether free shares are chosen again in each replicate.
    seed : int, default 0
        The same seed gives the same intervals.
    n_jobs : int, optional
        The number of processes, as in joblib; -1 uses every core. It does not change the numbers.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> fx.estimate(weighting, "birthweight_g", inference=fx.Bootstrap(50, seed=1)).replicates.shape
    (50, 3)
    """

    replicates: int = 500
    kind: Literal["rows", "fractional"] = "rows"
    refit_shares: bool = False
    seed: int = 0
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("rows", "fractional"))
        assign(
            self,
            replicates=check_whole("replicates", self.replicates, 2),
            refit_shares=check_flag("refit_shares", self.refit_shares),
            seed=check_whole("seed", self.seed, 0),
            n_jobs=check_jobs(self.n_jobs),
        )


def check_jobs(n_jobs: Any) -> int | None:
    n_jobs = plain(n_jobs)
    if n_jobs is not None and (type(n_jobs) is not int or n_jobs == 0):
        raise PlanError(
            the_option("n_jobs")
            + f" must be a number of processes, or -1 for one on each core, not {n_jobs!r}."
        )
    return n_jobs


AnyEstimand = str | Quantile | CDF | Functional | Risk | RestrictedMean
AnyContrast = str | Contrast

ESTIMANDS = SeveralOf(
    Choice("mean", "Mean", "The average; for a category, each level's share."),
    Choice("median", "Median", "The middle value."),
    Choice("sd", "SD", "The spread."),
    Choice("variance", "Variance", "The SD squared."),
    Choice("cv", "CV", "The SD over the mean."),
    Choice("correlation", "Correlation", "Of each two outcomes."),
    Choice("covariance", "Covariance", "Of each two outcomes."),
    Choice(HAZARD_RATIO, "Hazard ratio", "For a time to an event: the ratio of the groups' event rates."),
    classes=(Quantile, CDF, Functional, Risk, RestrictedMean),
)
CONTRASTS = SeveralOf(
    Choice("difference", "Difference", "Group minus reference."),
    Choice("ratio", "Ratio", "Group over reference."),
    Choice("odds_ratio", "Odds ratio", "For shares and yes-or-no outcomes."),
    classes=(Contrast,),
)
NAMED_ESTIMANDS, NAMED_CONTRASTS = ESTIMANDS.names, CONTRASTS.names
