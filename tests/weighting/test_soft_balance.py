"""calibrate="curves", against its definition and against known truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import flexor_nb as fx
from benchmarks.validation import ordinary_data
from flexor_nb._weighting import dictionary, influence
from tests.helpers import ROLES, assert_same_numbers, codes, confounded, quietly

ORDINARY = {name: value for name, value in ordinary_data.ROLES.items() if name != "outcomes"}


@pytest.mark.parametrize("method", ["flexor", "ic"])
def test_the_weights_minimise_entropy_plus_squared_imbalance(method):
    """The primal problem, solved in the weights themselves by a general optimiser."""
    data, roles = (
        confounded(50, studies=1, seed=3),
        {"group": "group", "covariates": ["a", "b"], "method": method},
    )
    exact, soft = (quietly(fx.weigh, data, **roles, calibrate=how)._weighed for how in (True, "curves"))
    parts, x = exact.sample.cells.group_slices, exact.sample.design.matrix
    terms, population = soft.prepared.dictionary.fitted_values, exact.weights.population
    base = np.concatenate(
        [exact.weights.normalised[rows] / exact.weights.normalised[rows].sum() for rows in parts]
    )

    def loss(w):
        means = np.array([terms[:, rows] @ w[rows] for rows in parts])
        target = means.mean(axis=0) if method == "flexor" else terms @ population
        entropy = sum(
            150
            * (base[rows] @ base[rows])
            * (base @ base / 2) ** 0.5
            * w[rows]
            @ np.log(w[rows] / base[rows])
            for rows in parts
        )
        return entropy + np.sum((means - target) ** 2) / 2

    balance = {
        "type": "eq",
        "fun": lambda w: np.concatenate([w[rows] @ x[rows] - population @ x for rows in parts]),
    }
    best = minimize(
        loss,
        base,
        method="SLSQP",
        bounds=[(1e-9, 1)] * 50,
        constraints=balance,
        options={"ftol": 1e-14, "maxiter": 500},
    )
    found = np.concatenate(
        [soft.weights.normalised[rows] / soft.weights.normalised[rows].sum() for rows in parts]
    )
    assert np.abs(found - base).max() > 5e-3
    np.testing.assert_allclose(found, best.x, atol=2e-5)


@pytest.mark.parametrize("groups", [2, 3])
def test_shares_and_means_stay_exact(groups):
    data = confounded(500, groups=groups)
    weighting = fx.weigh(data, **ROLES, calibrate="curves")
    cells = weighting.cells()
    np.testing.assert_allclose(cells["realised_share"], cells["asked_share"], rtol=1e-10)
    assert weighting.balance().query("between == 'group'")["smd_after"].max() < 1e-8


def test_the_default_variance_is_unbiased_for_pure_noise(monkeypatch):
    """With one outcome for each row, the squared errors add up to their expectation under unit noise. That
    is of the residuals' part, without the target's own error and the bias, which come on top."""
    whole = influence._through_calibration
    monkeypatch.setattr(
        influence, "_through_calibration", lambda *given: (whole(*given)[0], None, 0 * given[1][0])
    )
    data = confounded(200, seed=1)
    weighting = quietly(fx.weigh, data.join(pd.DataFrame(-np.eye(200))), **ROLES, calibrate="curves")
    table = quietly(fx.estimate, weighting, range(200)).table.query("contrast.notna()")
    assert (table["std_error"] ** 2).sum() == pytest.approx((1 / weighting.group_ess).sum(), rel=1e-6)


@pytest.mark.parametrize("scenario", ["square", "threshold", "product", "any_visit"])
def test_it_removes_most_of_the_bias(scenario):
    data = ordinary_data.draw(scenario, 3000).assign(
        shape=lambda d: ordinary_data.z(ordinary_data.SHAPES[scenario](d))
    )
    plain, soft = (
        quietly(fx.estimate, fx.weigh(data, **ORDINARY, calibrate=how), "shape").table["estimate"][2]
        for how in (True, "curves")
    )
    assert plain > 0.05
    assert abs(soft) < plain / 5


def test_each_studys_effect_is_balanced_on_curves_too():
    data = ordinary_data.draw("square", 3000).assign(shape=lambda d: ordinary_data.z((d["bmi"] - 27) ** 2))
    plain, soft = (
        quietly(fx.estimate, fx.weigh(data, **ORDINARY, calibrate=how), "shape").by_study()
        for how in (True, "curves")
    )
    assert soft["balanced"].all()
    assert soft["estimate"].abs().max() < plain["estimate"].abs().max() / 5


def test_a_target_keeps_its_own_curves():
    data = ordinary_data.draw("square", 3000).assign(square=lambda d: (d["bmi"] - 27) ** 2)
    weighting = fx.weigh(data, **ORDINARY, method=fx.Target(group="yes"), calibrate="curves")
    means = quietly(fx.estimate, weighting, "square").table["estimate"][:2]
    np.testing.assert_allclose(means, data.query("exposed == 'yes'")["square"].mean(), rtol=0.01)


@settings(max_examples=8, phases=[Phase.generate])
@given(st.integers(0, 100), st.sampled_from([1e-3, -2.5, 1e4]), st.floats(-100, 100))
def test_neither_units_nor_the_order_of_rows_matter(seed, factor, offset):
    data = confounded(211, seed=seed)
    other = data.assign(b=factor * (data["b"] + offset)).sample(frac=1, random_state=seed)
    first, second = (quietly(fx.weigh, each, **ROLES, calibrate="curves").weights for each in (data, other))
    np.testing.assert_allclose(second[first.index], first, rtol=1e-4)


def test_a_dictionary_fitted_on_some_rows_is_evaluated_alike_on_all(monkeypatch):
    monkeypatch.setattr(dictionary, "MOST_FITTED_ROWS", 400)
    words = fx.weigh(confounded(1000), **ROLES, calibrate="curves")._weighed.prepared.dictionary
    terms = words.beside()[:, -len(words) :]
    rng = np.random.default_rng(0)
    weights, coefficients = rng.random((1000, 2)), rng.normal(size=(len(words), 2))
    assert len(words.fitted_rows) == 400
    np.testing.assert_allclose(terms[words.fitted_rows].T, words.fitted_values, atol=1e-9)
    np.testing.assert_allclose(words.combined(coefficients), terms @ coefficients, atol=1e-8)
    for group, rows in enumerate(words.columns.cells.group_slices):
        np.testing.assert_allclose(words.means(weights)[:, group], terms[rows].T @ weights[rows], atol=1e-8)


def test_with_nothing_to_bend_it_is_the_plain_calibration():
    data, roles = (
        confounded().assign(b=lambda d: d["b"] > 2),
        {"group": "group", "covariates": ["b"], "outcomes": "y"},
    )
    assert_same_numbers(fx.analyze(data, **roles, calibrate="curves").table, fx.analyze(data, **roles).table)


def test_a_bootstrap_agrees_with_the_default_error_and_the_result_pickles():
    weighting = fx.weigh(confounded(400), **ROLES, calibrate="curves")
    weighting = pickle.loads(pickle.dumps(weighting))
    default, resampled = (fx.estimate(weighting, "y", inference=how) for how in ("auto", fx.Bootstrap(100)))
    assert "replicates_failed" not in codes(resampled)
    assert resampled.table["std_error"][2] == pytest.approx(default.table["std_error"][2], rel=0.2)
