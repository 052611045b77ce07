"""Trials, machine-learned scores, splines and interactions."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import flexor_nb as fx
from flexor_nb._data.sampling import SamplingUnits
from tests.helpers import ROLES, codes, confounded, line, message, quietly

NUMERIC = ROLES | {"covariates": ["a", "b"]}


def test_trials_have_known_allocation_and_the_rest_is_fitted():
    data = confounded(900, studies=3)
    scores = fx.weigh(data, **NUMERIC, mps=fx.Logit(0), randomized={"s1": {"g0": 25, "g1": 75}}).scores
    x, plain = data[["a", "b"]], LogisticRegression(C=np.inf, tol=1e-9, solver="newton-cg")
    study = plain.fit(x, data["study"]).predict_proba(x)
    np.testing.assert_allclose(scores["s1"], np.outer(study[:, 1], [0.25, 0.75]), atol=1e-7)
    inside = data["study"] == "s2"
    group = plain.fit(x[inside], data["group"][inside]).predict_proba(x)
    np.testing.assert_allclose(scores["s2"], study[:, [2]] * group, atol=1e-7)


def test_one_trial_with_no_covariates_is_the_plain_difference():
    data = confounded(studies=1)
    result = fx.analyze(
        data,
        study="study",
        group="group",
        covariates=[],
        outcomes="y",
        randomized=["s0"],
        methods=["ic"],
        inference="sandwich",
    )
    by_group = data.groupby("group")["y"]
    difference = line(result.table, contrast="difference")
    assert difference["estimate"] == pytest.approx(by_group.mean().diff().iloc[1])
    assert difference["std_error"] == pytest.approx(np.sqrt((by_group.var(ddof=0) / by_group.size()).sum()))
    assert "no_covariates" not in codes(result)


def test_folds_spread_every_stratum():
    strata = np.repeat([0, 1, 2], [2, 7, 41])
    counts = pd.crosstab(strata, SamplingUnits(len(strata)).folds(strata, 5, seed=3))
    assert (counts.max(axis=1) - counts.min(axis=1) <= 1).all()


def test_a_classifier_never_scores_a_row_it_saw():
    """The nearest neighbour of a row that was seen is itself, so its own cell would always get the top
    score."""
    data = confounded()
    weighting = quietly(fx.weigh, data, **NUMERIC, mps=fx.Classifier(KNeighborsClassifier(1), floor=0.02))
    guessed = [
        cell == own
        for cell, own in zip(
            weighting.scores.idxmax(axis=1), zip(data["study"], data["group"], strict=True), strict=True
        )
    ]
    assert np.mean(guessed) < 0.5
    assert weighting.scores.min().min() == pytest.approx(0.02)
    np.testing.assert_allclose(weighting.scores.sum(axis=1), 1)
    assert "floor of 0.02" in message(weighting, "score_floor")


def test_a_classifier_is_seeded_and_says_which_errors_it_got():
    model = fx.Classifier(make_pipeline(StandardScaler(), LogisticRegression()))
    first, second = (fx.weigh(confounded(), **ROLES, mps=model) for _ in range(2))
    assert first.weights.equals(second.weights)
    assert "scores taken as known" in fx.estimate(first, "y").inference
    assert fx.estimate(first, "y", inference=fx.Bootstrap(4)).replicates.notna().all().all()
    with pytest.raises(fx.PlanError, match="no such equations"):
        fx.estimate(first, "y", inference="sandwich")


def test_a_model_without_sample_weights_is_refused_where_they_matter():
    with pytest.raises(fx.PlanError, match="takes no sample weights"):
        fx.weigh(
            confounded(),
            **ROLES | {"covariates": ["a"]},
            sample_weight="b",
            mps=fx.Classifier(KNeighborsClassifier()),
        )


def interacting(n, seed=0):
    """The product of a and b decides both the group and the outcome. The true effect is 1."""
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(-1.7, 1.7, size=(2, n))
    group = rng.random(n) < expit(a * b)
    return pd.DataFrame({"a": a, "b": b, "group": group, "y": group + a + a * b + rng.normal(size=n)})


def effect(data, augment=None, **options):
    weighting = fx.weigh(data, group="group", covariates=["a", "b"], **options)
    estimates = quietly(fx.estimate, weighting, "y", augment=augment)
    return weighting, line(estimates.table, contrast="difference")


def test_boosting_with_an_outcome_model_removes_what_the_plain_logit_misses():
    data = interacting(2000)
    weighting, plain = effect(data)
    assert plain["conf_low"] > 1.5
    assert "'a × b'" in message(weighting, "imbalance_beyond_means")
    _, boosted = effect(data, "gradient_boosting", mps=fx.Classifier("gradient_boosting"))
    assert boosted["conf_low"] < 1 < boosted["conf_high"]


def test_an_interaction_term_removes_it_too():
    weighting, found = effect(interacting(2000), mps=fx.Logit(interactions=[("a", "b")]))
    assert found["conf_low"] < 1 < found["conf_high"]
    assert line(weighting.balance(second_order=True), covariate="a × b")["smd_after"] < 1e-6


def test_a_spline_removes_curved_confounding():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-2, 2, size=(2, 3000))
    group = rng.random(3000) < expit(a**2 - 1.3)
    data = pd.DataFrame({"a": a, "b": b, "group": group, "y": group + a**2 + rng.normal(size=3000)})
    assert effect(data)[1]["conf_low"] > 1.5
    curved = effect(data, mps=fx.Logit(splines=["a"]))[1]
    assert curved["conf_low"] < 1 < curved["conf_high"]


def test_comparing_models_prefers_the_right_one():
    weighting = fx.weigh(interacting(600), group="group", covariates=["a", "b"])
    models = {
        "plain": fx.Logit(),
        "product": fx.Logit(interactions=[("a", "b")]),
        "forest": fx.Classifier("random_forest", folds=2),
    }
    table = weighting.compare_scores(models).set_index("model")
    # The plain logit can do no better than a coin, and held out it does slightly worse.
    assert table.loc["plain", "log_loss"] == pytest.approx(np.log(2), abs=0.01)
    assert table["log_loss"].idxmin() == "product"
    assert table.loc["forest", "log_loss"] < table.loc["plain", "log_loss"]
    assert table["max_smd_second_order"].idxmax() == "plain"
