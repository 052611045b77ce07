"""True values. In a pseudo-population each group's outcomes are a mixture of normals, one for each pool
row."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from flexor_nb._arrays import Floats
from flexor_nb._data.columns import Numbers
from flexor_nb._estimation.estimand import Estimand
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.user_frames import in_row_order, score_frame
from flexor_nb._plan.estimation_options import Functional
from flexor_nb._plan.weighting_options import Logit, Tilt
from flexor_nb._results.estimates import Estimates
from flexor_nb._simulation.design import Draw
from flexor_nb._weighting.tilts import Flat, Subpopulation

_DRAWS_FOR_A_FUNCTIONAL = 1_000_000


class SimulatedEstimates(Estimates):
    """Estimates from simulated data, whose true values can be worked out."""

    @classmethod
    def of(cls, estimates: Estimates) -> Self:
        return cls._sharing(estimates)

    def truth(self, drawn: Draw, outcomes: Sequence[Hashable], fitted: bool) -> Floats:
        _check_same_data(drawn, outcomes, self._estimated)
        return _true_values(drawn, outcomes, self._estimated, fitted)


def _check_same_data(drawn: Draw, outcomes: Sequence[Hashable], estimated: StageTwo) -> None:
    sample = estimated.weighed.sample
    same_rows = len(sample.frame) == len(drawn.cells) and np.array_equal(
        sample.cells.per_row(np.arange(len(sample.cells))), drawn.cells[sample.positions]
    )
    if not same_rows or not all(
        name in outcomes and np.array_equal(sample.frame[name], drawn.outcomes[:, outcomes.index(name)])
        for name in estimated.plan.outcomes
    ):
        raise PlanError(
            "truth() needs an analysis of this simulation's own `data`, with study='study', "
            f"group='group' and outcomes among {listed(outcomes)}."
        )


def _true_values(drawn: Draw, outcomes: Sequence[Hashable], estimated: StageTwo, fitted: bool) -> Floats:
    """For each line of the table."""
    results, design = estimated.results, drawn.design
    x, weight = _population(drawn, estimated.weighed, fitted)
    functionals = {each.name: each for each in estimated.plan.estimands if isinstance(each, Functional)}
    values = np.empty(results.groups.values.shape)
    for group, means in enumerate(design.outcome_means(x)):
        for place, estimand in enumerate(results.groups.estimands):
            if estimand.name in functionals:
                values[place, group] = _functional(
                    functionals[estimand.name], means, drawn.noise, weight, outcomes
                )
            else:
                columns = [
                    outcomes.index(name)
                    for name in (estimand.outcome, estimand.outcome_2)
                    if name is not None
                ]
                values[place, group] = _closed_form(estimand, means[:, columns], drawn.noise[columns], weight)
    compared = (each.comparison.value(values)[:, None] for each in results.comparisons)
    return np.hstack([values, *compared])[results.places]


def _population(drawn: Draw, weighed: StageOne, fitted: bool) -> tuple[Floats, Floats]:
    """Covariate rows and their masses."""
    pool, tilt, sample = drawn.design.pool, weighed.weights.recipe.tilt, weighed.sample
    if weighed.outside is not None:
        frame = weighed.method.data.iloc[weighed.outside.positions]  # type: ignore[union-attr]
        if not set(pool.frame.columns) <= set(frame.columns):
            raise PlanError(
                "The true value in an outside sample needs all of the pool's covariates there. Add them."
            )
        return frame[pool.frame.columns].to_numpy(dtype=float), weighed.weights.population
    # The unweighted estimate is judged against the pooled population, which it would like to describe.
    if tilt is None or isinstance(tilt, Flat):
        return pool.x, np.full(len(pool.x), 1 / len(pool.x))
    log_scores, scores = drawn.log_scores, weighed.weights.scores
    assert scores is not None
    # A target group or study is its own people, whatever the fit.
    if fitted and scores.factors and not isinstance(tilt, Subpopulation):
        if not (isinstance(weighed.plan.mps, Logit) and _are_pool_columns(weighed, pool.frame)):
            raise PlanError(
                "The fitted tilt can be applied to the pool only for a Logit of the pool's own numeric "
                "columns. Pass scores='true'."
            )
        covariates = {name: Numbers(name, pool.frame[name].to_numpy()) for name in sample.covariates}
        log_scores = scores.logs_at(sample.design.replay(covariates, np.arange(len(pool.x))))
    elif (
        fitted
        and not scores.factors
        and not np.allclose(scores.logs, log_scores[:, drawn.pool_rows[sample.positions]])
    ):
        raise PlanError(
            "Given scores cannot be applied to the pool, unless they are the true ones. Pass scores='true'."
        )
    if isinstance(weighed.method, Tilt):
        frame = score_frame(sample, np.exp(log_scores).T, pool.frame.index)
        weight = in_row_order(
            weighed.method.f(pool.frame[list(sample.covariates)], frame), frame.index, "The tilt"
        )[:, 0]
    else:
        logs = tilt.logs(log_scores, weighed.weights.shares.cell)
        weight = np.exp(logs - logs.max())
    return pool.x, weight / weight.sum()


def _are_pool_columns(weighed: StageOne, pool: pd.DataFrame) -> bool:
    return all(
        isinstance(column, Numbers) and name in pool for name, column in weighed.sample.covariates.items()
    )


def _closed_form(estimand: Estimand, means: Floats, noise: Floats, weight: Floats) -> float:
    """`means` has a column for each of the estimand's one or two outcomes."""
    centre = weight @ means
    covariance = ((means - centre).T * weight) @ (means - centre) + np.diag(noise**2)
    sd = np.sqrt(covariance.diagonal())

    def cdf(at: float) -> float:
        return float(weight @ ndtr((at - means[:, 0]) / noise[0]))

    if estimand.point is not None:
        if estimand.name == "cdf":
            return cdf(estimand.point)
        return brentq(
            lambda at: cdf(at) - estimand.point, means.min() - 10 * noise[0], means.max() + 10 * noise[0]
        )
    return {
        "mean": centre[0],
        "variance": sd[0] ** 2,
        "sd": sd[0],
        "cv": sd[0] / centre[0],
        "covariance": covariance[0, -1],
        "correlation": covariance[0, -1] / (sd[0] * sd[-1]),
    }[estimand.name]


def _functional(
    functional: Functional, means: Floats, noise: Floats, weight: Floats, outcomes: Sequence[Hashable]
) -> float:
    """By seeded Monte Carlo, with the same number of draws for each row and each draw mirrored."""
    pairs = max(1, _DRAWS_FOR_A_FUNCTIONAL // (2 * means.size))
    errors = noise * np.random.default_rng(0).normal(size=(pairs, *means.shape))
    frame = pd.DataFrame(
        (means + np.concatenate([errors, -errors])).reshape(-1, len(noise)), columns=list(outcomes)
    )
    phi = in_row_order(functional.phi(frame), frame.index, f"phi of {functional.name!r}")
    return float(np.asarray(functional.psi(np.tile(weight, 2 * pairs) @ phi / (2 * pairs))).item())
