"""A classifier's floors, and the shortcuts that a large logit takes."""

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import flexor_nb as fx
from flexor_nb._scores import curvature
from flexor_nb._scores.likelihood import Likelihood
from tests.helpers import ROLES, confounded, quietly


def test_the_default_floor_is_a_twentieth_of_the_cells_weighted_share():
    data = confounded().assign(survey=lambda d: 1 + 4 * (d["group"] == "g1"))
    certain = fx.Classifier(DummyClassifier(strategy="most_frequent"))
    scores = quietly(fx.weigh, data, **ROLES, mps=certain, sample_weight="survey").scores
    shares = data.groupby(["study", "group"])["survey"].sum() / data["survey"].sum()
    for cell in [("s0", "g0"), ("s1", "g0")]:
        np.testing.assert_allclose(scores[cell], shares[cell] / 20)
    np.testing.assert_allclose(scores.sum(axis=1), 1)


def test_the_blockwise_automatic_ridge_is_exact_for_two_classes(monkeypatch):
    # Weak signal, so that the ridge takes away much of the degrees of freedom.
    data = confounded(200, studies=1, strength=0.2)
    roles = {"group": "group", "covariates": ["a", "b", "c"]}
    exact = fx.weigh(data, **roles).ridge
    assert 20 < exact < 1000
    monkeypatch.setattr(curvature, "_MOST_DENSE_PARAMETERS", 0)
    # The search for an approximate ridge stops within 2 %.
    assert fx.weigh(data, **roles).ridge == pytest.approx(exact, rel=0.02)


def test_a_subsample_stands_for_all_the_rows_of_each_class():
    rng = np.random.default_rng(0)
    labels, weights = rng.choice(3, 1000, p=[0.8, 0.17, 0.03]), rng.exponential(size=1000)
    fewer = Likelihood(rng.normal(size=(1000, 2)), labels, 3, weights).subsample(100, 20)
    assert len(fewer.x) < 200
    np.testing.assert_allclose(np.bincount(fewer.labels, fewer.weights), np.bincount(labels, weights))
