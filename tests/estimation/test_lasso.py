from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import Lasso

import flexor_nb as fx
from flexor_nb._estimation.features import Features
from flexor_nb._estimation.lasso import LassoModel, chosen_columns, lasso
from flexor_nb._pipeline.stage_one import prepare, weigh_method
from tests.helpers import ROLES, confounded, quietly


def unit_columns(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns)) + 0.7 * rng.normal(size=(rows, 1))
    return x / np.linalg.norm(x, axis=0), rng


@pytest.mark.parametrize("penalty", [1.0, 2.5])
def test_the_solution_is_scikit_learns(penalty):
    x, rng = unit_columns(80, 300)
    y = x[:, :4] @ [12, -9, 7, 5] + rng.normal(size=80)
    theirs = Lasso(penalty / 80, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(x, y).coef_
    assert np.count_nonzero(theirs) > 3
    np.testing.assert_allclose(lasso(x, y, penalty), theirs, atol=5e-3)


def test_noise_chooses_next_to_nothing_and_signal_its_own_columns():
    x, rng = unit_columns(300, 1000)
    assert sum(len(chosen_columns(x, rng.normal(size=300))) for _ in range(20)) <= 8
    assert set(chosen_columns(x, x[:, [7, 500]] @ [20, -20] + rng.normal(size=300))[:2]) == {7, 500}


def test_it_finds_a_few_confounders_among_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 500))
    index = x[:, :3].sum(axis=1)
    group = rng.random(300) < expit(0.6 * index)
    data = pd.DataFrame(x).assign(group=group, y=group + index + rng.normal(size=300))
    weighting = quietly(fx.weigh, data, group="group", covariates=range(500), mps=fx.Logit(300))
    plain, modelled = (
        quietly(fx.estimate, weighting, "y", augment=how).table.iloc[2] for how in (None, "lasso")
    )
    assert plain["conf_low"] > 1.3
    assert modelled["conf_low"] < 1 < modelled["conf_high"]
    # The noise has an SD of 1, so no honest error is much below this.
    assert 0.9 < modelled["std_error"] / (1 / weighting.group_ess).sum() ** 0.5 < 1.25


def test_an_exact_line_is_carried_to_an_outside_sample_despite_gaps():
    def exact(d):
        return 2 * d["a"] - d["b"]

    data = confounded(400).assign(y=lambda d: exact(d).mask(d["a"] > 1))
    outside = confounded(100, seed=4).assign(a=lambda d: d["a"] / 2 + 0.3)
    weighting = quietly(fx.weigh, data, **ROLES, method=fx.Target(data=outside), calibrate=False)
    means = quietly(fx.estimate, weighting, "y", augment="lasso").table["estimate"][:2]
    np.testing.assert_allclose(means, exact(outside).mean(), rtol=1e-8)


def test_it_serves_every_moment_and_a_bootstrap():
    weighting, asked = (
        fx.weigh(confounded(400), **ROLES),
        (["y", "z", "event"], ["mean", "sd", "correlation"]),
    )
    linear = quietly(fx.estimate, weighting, *asked, augment="linear").table
    found = quietly(fx.estimate, weighting, *asked, augment="lasso", inference=fx.Bootstrap(5)).table
    assert found["std_error"].gt(0).all()
    assert ((found["estimate"] - linear["estimate"]).abs() < linear["std_error"]).all()


def test_no_row_helps_to_predict_itself():
    data = confounded(200, studies=1)
    prepared = prepare(data, plan := fx.Plan(**ROLES))
    weights, sample = weigh_method(prepared, plan, "ic", "ic").weights, prepared.sample
    x = sample.design.matrix[:, 1:]

    def predictions(y):
        def features(rows):
            return Features(y[None, rows, None], np.ones((len(y[rows]), 1), dtype=bool), lambda m: m[0])

        own = features(sample.cells.group_slices[0])
        return LassoModel(sample.cells, x).predict(SimpleNamespace(features=features), own, 0, weights).own

    y = x[:, 0] + np.random.default_rng(0).normal(size=200)
    moved = predictions(y + 50 * (np.arange(200) == 0)) != predictions(y)
    assert not moved[0, 0, 0]
    assert moved.mean() > 0.5
