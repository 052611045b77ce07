"""The bootstrap (Guha and Li, 2024), in which a replicate is a vector of case weights.

Replicate b gives each sampling unit a weight f: how often it was drawn, or for the fractional bootstrap an
exponential draw (Rubin, 1981). The scores δ, the tilt η and the calibration are fitted again with those
weights, and give the estimate ψ_b. Over the B replicates that succeed,

    variance = Σ_b (ψ_b − their mean)² / (B − 1)

One refit of the scores serves every method.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from flexor_nb._arrays import Floats, divide
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._estimation.groups import GroupEstimates, normalised
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._messages.errors import FitError
from flexor_nb._parallel import run_in_chunks
from flexor_nb._weighting.weights import WeightFit

EMPTY_CELL = "a study-by-group cell drew no rows"
NO_CONVERGENCE = "a fit did not converge"


@dataclass(frozen=True, eq=False)
class Resampling:
    """The methods' weights, which share one score fit, and each one's outcome model."""

    methods: Sequence[WeightFit]
    models: Sequence[OutcomeModel | None]
    measures: Sequence[Measure]
    fractional: bool
    refit_shares: bool
    seed: int


@dataclass(frozen=True, eq=False)
class Replicates:
    values: Floats  # replicates × estimands × groups, NaN for a failed replicate
    failures: Counter[str]
    inexact: int  # replicates whose calibration was penalised

    @classmethod
    def joined(cls, parts: Sequence["Replicates"]) -> "Replicates":
        return cls(
            np.concatenate([each.values for each in parts]),
            sum((each.failures for each in parts), Counter()),
            sum(each.inexact for each in parts),
        )


def bootstrap(job: Resampling, replicates: int, n_jobs: int | None) -> list[Replicates]:
    """The replicates of each method."""
    scores = next((weights.scores for weights in job.methods if weights.recipe.tilt is not None), None)
    slow = any(job.models) or (scores is not None and len(scores.logits) < len(scores.factors))
    size = 1 if slow else int(np.clip(20_000 // len(job.methods[0].normalised), 1, 25))
    chunks = run_in_chunks(_run_chunk, job, replicates, size, n_jobs, "Bootstrap")
    return list(map(Replicates.joined, zip(*chunks, strict=True)))


def draw(job: Resampling, replicate: int, count: int, stream: int = 0) -> Floats:
    """A replicate's weights for `count` sampling units depend on the seed and its number alone."""
    generator = np.random.default_rng([job.seed, replicate, stream])
    if job.fractional:
        weights = generator.exponential(size=count)
        return weights / weights.mean()
    return np.bincount(generator.integers(count, size=count), minlength=count).astype(float)


def _frequencies(job: Resampling, replicate: int, sampling: SamplingUnits, stream: int = 0) -> Floats:
    return sampling.per_row(draw(job, replicate, len(sampling), stream))


def _run_chunk(job: Resampling, chunk: range) -> list[Replicates]:
    refits = [_refit(job, replicate) for replicate in chunk]
    parts = job.methods[0].recipe.cells.group_slices
    results = []
    for outcomes, model in zip(zip(*refits, strict=True), job.models, strict=True):
        fits = [fit for fit in outcomes if isinstance(fit, WeightFit)]
        values = np.full((len(chunk), sum(len(m.estimands) for m in job.measures), len(parts)), np.nan)
        succeeded = [isinstance(fit, WeightFit) for fit in outcomes]
        for group, rows in enumerate(parts if fits else ()):
            pieces = [measure.replicate_values(rows, group, fits, model) for measure in job.measures]
            values[succeeded, :, group] = np.hstack(pieces)
        failures = Counter(cause for cause in outcomes if isinstance(cause, str))
        results.append(Replicates(values, failures, sum(not fit.exact for fit in fits)))
    return results


def _refit(job: Resampling, replicate: int) -> list[WeightFit | str]:
    """Each method's weights in one replicate, or why there are none."""
    recipe = job.methods[0].recipe
    frequency = _frequencies(job, replicate, recipe.cells.sampling)
    scores, failure = None, None
    fitted = next((weights.scores for weights in job.methods if weights.recipe.tilt is not None), None)
    if not recipe.cells.sums(frequency).all():
        failure = EMPTY_CELL
    elif fitted is not None:
        try:
            scores = fitted.refit(frequency * recipe.survey)
        except FitError:
            failure = NO_CONVERGENCE

    def one(weights: WeightFit) -> WeightFit | str:
        if failure and weights.recipe.tilt is not None:
            return failure
        outside = (
            None
            if weights.outside is None
            else _frequencies(job, replicate, weights.outside.sampling, stream=1)
        )
        try:
            return weights.refit(scores, frequency, outside, job.refit_shares)
        except FitError:
            return NO_CONVERGENCE

    return [one(weights) for weights in job.methods]


def with_replicates(estimates: GroupEstimates, values: Floats) -> GroupEstimates:
    """The same estimates, with the replicates' uncertainty in place of their own."""
    finite = np.isfinite(values)
    count = finite.sum(axis=0)
    shifted = np.where(finite, values - estimates.values, 0.0)
    covariance_root = np.nan_to_num(np.where(finite, shifted - divide(shifted.sum(axis=0), count, 0.0), 0.0))
    errors = divide(normalised(covariance_root), np.sqrt(np.maximum(count - 1, 0)))
    errors = np.maximum(errors, estimates.errors * estimates.tied)
    errors[~estimates.usable] = np.nan
    inverters = {
        (e, k): partial(_percentiles, values[finite[:, e, k], e, k])
        for e, k in estimates.inverters
        if count[e, k] > 1
    }
    return replace(
        estimates,
        errors=errors,
        covariance_root=covariance_root,
        small_sample=False,
        degrees_of_freedom=np.clip(count - 1.0, 1.0, estimates.degrees_of_freedom),
        inverters=inverters,
        replicates=values,
    )


def _percentiles(values: Floats, critical: Floats) -> Floats:
    lower, higher = (np.quantile(values, ndtr(critical), method=side) for side in ("lower", "higher"))
    return np.where(critical < 0, lower, higher)
