"""The sandwich is the infinitesimal jackknife, so refitting with each case weight nudged must reproduce
it."""

import numpy as np
import pytest

import flexor_nb as fx
from flexor_nb._pipeline.stage_two import outcome_models
from tests.helpers import ROLES, confounded, quietly

DATA = confounded(70, seed=2).assign(
    survey=lambda d: 1 + d.index % 3,
    z=lambda d: (d["z"] + 5).where(d.index % 9 > 0),
    rare=lambda d: (d["group"] == "g0") & (d.index % 8 == 0),
)
OUTSIDE = confounded(25, seed=5).assign(a=lambda d: 0.5 * d["a"] + 0.2)
SKEWNESS = fx.Functional(
    "skewness",
    lambda y: np.column_stack([y["y"], y["y"] ** 2, y["y"] ** 3]),
    lambda m: (m[2] - 3 * m[0] * m[1] + 2 * m[0] ** 3) / (m[1] - m[0] ** 2) ** 1.5,
)
ESTIMANDS = ["mean", "variance", "cv", "covariance", "correlation", fx.CDF(11), SKEWNESS]
NUMERIC = {"covariates": ["a", "b"]}

CASES = {
    "automatic ridge": ({}, {}),
    "fixed ridge, uncalibrated": ({"mps": fx.Logit(3), "calibrate": False}, {}),
    "by cell": ({**NUMERIC, "method": "igo", "calibrate": "cells"}, {}),
    "penalised calibration": ({"covariates": ["a", "rare"]}, {}),
    "survey weights": ({"sample_weight": "survey"}, {}),
    "target group": ({"method": fx.Target(group="g1")}, {}),
    "target study, uncalibrated": ({"method": fx.Target(study="s0"), "calibrate": False}, {}),
    "own tilt": ({**NUMERIC, "method": fx.Tilt(lambda x, s: x["b"] * s.prod(axis=1) ** 0.3)}, {}),
    "trial": ({"randomized": ["s1"]}, {}),
    "transport": ({**NUMERIC, "method": fx.Target(data=OUTSIDE)}, {}),
    "outcome model": ({"calibrate": False}, {"augment": "linear"}),
    "transport with an outcome model": (
        {"method": fx.Target(data=OUTSIDE), "calibrate": False},
        {"augment": "linear"},
    ),
    "curves, free target": ({"calibrate": "curves", "sample_weight": "survey"}, {}),
    "curves, fixed target": ({"calibrate": "curves", "method": "ic"}, {}),
    "curves, inexact": ({"calibrate": "curves", "covariates": ["a", "rare"]}, {"augment": "linear"}),
    "curves, transport": ({**NUMERIC, "calibrate": "curves", "method": fx.Target(data=OUTSIDE)}, {}),
    "reweighed": ({"sample_weight": "survey"}, {"missing_outcomes": "reweigh"}),
    "reweighed, uncalibrated": ({"calibrate": False}, {"missing_outcomes": "reweigh", "augment": "linear"}),
    "reweighed on curves": ({"calibrate": "curves"}, {"missing_outcomes": "reweigh"}),
    "unweighted": ({"method": "unweighted"}, {}),
}


def covariance_by_refitting(estimates, refit_scores, step=1e-3):
    estimated = estimates._estimated
    weights, model = estimated.weighed.weights, outcome_models([estimated.weighed], estimated.plan)[0]
    count = len(weights.normalised)
    total = count + (0 if weights.outside is None else len(weights.outside.x))
    fits = []
    for frequency in 1 + step * np.vstack([np.eye(total), -np.eye(total)]):
        scores = weights.scores
        if refit_scores and scores is not None:
            scores = scores.refit(frequency[:count] * weights.recipe.survey, 1e-22)
        fits.append(weights.refit(scores, frequency[:count], frequency[count:], tolerance=1e-22))
    parts = list(enumerate(weights.recipe.cells.group_slices))
    values = np.stack(
        [
            np.hstack([m.replicate_values(rows, group, fits, model) for m in estimated.measures])
            for group, rows in parts
        ],
        axis=2,
    )
    values = np.concatenate(
        [values, *(each.comparison.value(values)[..., None] for each in estimated.results.comparisons)],
        axis=2,
    )
    influences = (values[:total] - values[total:])[:, *estimated.results.places] / (2 * step)
    return influences.T @ influences


def assert_matches_refitting(weighing, estimating, inference):
    weighting = quietly(fx.weigh, DATA, **ROLES | weighing)
    contrasts = ["difference", "ratio", "odds_ratio", fx.Contrast("mix", lambda m: m["g0"] * m["g1"] ** 2)]
    estimates = quietly(
        fx.estimate, weighting, ["y", "z"], ESTIMANDS, contrasts=contrasts, inference=inference, **estimating
    )
    expected = covariance_by_refitting(estimates, inference == "sandwich")
    errors, known = np.sqrt(expected.diagonal()), estimates.table["std_error"].notna().to_numpy()
    assert known.mean() > 0.9
    np.testing.assert_allclose(estimates.table["std_error"][known], errors[known], rtol=1e-4)
    units = np.outer(errors, errors)[np.ix_(known, known)]
    np.testing.assert_allclose(
        estimates.covariance().loc[known, known] / units, expected[np.ix_(known, known)] / units, atol=2e-4
    )
    return weighting


@pytest.mark.parametrize("case", CASES)
def test_sandwich_equals_finite_differences(case):
    weighting = assert_matches_refitting(*CASES[case], "sandwich")
    if case == "penalised calibration":
        assert not weighting._weighed.weights.exact


@pytest.mark.parametrize("case", ["automatic ridge", "fixed ridge, uncalibrated", "outcome model"])
def test_known_scores_equals_finite_differences(case):
    assert_matches_refitting(*CASES[case], "known_scores")
