import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import flexor_nb as fx
from flexor_nb._weighting.calibration import PENALTY_PER_ROW, calibrate
from tests.helpers import ROLES, codes, confounded, line, message, quietly

DATA = confounded(600, studies=3, groups=3)


def by_formula(data, scores, study_shares, group_shares, tilt=None):
    """w ∝ γ θ η / δ, with FLEXOR's tilt unless another is given."""
    shares = pd.Series({(s, z): study_shares[s] * group_shares[z] for s, z in scores.columns})
    tilt = 1 / (shares**2 / scores).sum(axis=1) if tilt is None else tilt
    own = scores.columns.get_indexer(pd.MultiIndex.from_frame(data[["study", "group"]]))
    weights = np.asarray(tilt) * (shares / scores).to_numpy()[np.arange(len(data)), own]
    return weights / weights.mean()


def ess(weights):
    return weights.sum() ** 2 / (weights**2).sum()


def columns(data):
    return pd.get_dummies(data[["a", "b", "c"]], dtype=float)


@pytest.mark.parametrize(
    ("method", "tilt"),
    [
        ("flexor", lambda scores: None),
        ("ic", lambda scores: np.ones(len(scores))),
        ("igo", lambda scores: 1 / (1 / scores).sum(axis=1)),
        (fx.Target(group="g1"), lambda scores: scores.xs("g1", axis=1, level="group").sum(axis=1)),
        (fx.Target(study="s2"), lambda scores: scores["s2"].sum(axis=1)),
        (
            fx.Tilt(lambda x, scores: x["b"] * scores["s0", "g1"]),
            lambda scores: DATA["b"] * scores["s0", "g1"],
        ),
    ],
)
def test_uncalibrated_weights_follow_the_formula(method, tilt):
    w = fx.weigh(DATA, **ROLES, method=method, calibrate=False)
    np.testing.assert_allclose(
        w.weights, by_formula(DATA, w.scores, w.study_shares, w.group_shares, tilt(w.scores))
    )
    assert w.ess == pytest.approx(ess(w.weights))
    np.testing.assert_allclose(w.group_ess, w.weights.groupby(DATA["group"]).apply(ess))


def test_unweighted_is_all_ones():
    np.testing.assert_allclose(quietly(fx.weigh, DATA, **ROLES, method="unweighted").weights, 1)


@pytest.mark.parametrize("method", ["flexor", fx.Target(group="g0")])
def test_free_shares_beat_a_grid(method):
    data = confounded(studies=2, groups=2, strength=0.8)
    w = quietly(
        fx.weigh, data, **ROLES, method=method, study_shares="free", group_shares="free", calibrate=False
    )
    scores = w.scores
    tilt = None if method == "flexor" else scores.xs("g0", axis=1, level="group").sum(axis=1)
    grid = [
        ess(by_formula(data, scores, {"s0": s, "s1": 1 - s}, {"g0": g, "g1": 1 - g}, tilt))
        for s, g in itertools.product(np.linspace(0.05, 0.95, 13), repeat=2)
    ]
    assert max(grid) <= w.ess < 1.03 * max(grid)


def test_fixed_bounded_and_free_shares_mix():
    options = {**ROLES, "calibrate": False, "group_shares": {"g0": (0.6, 0.7)}}
    w = fx.weigh(DATA, **options, study_shares={"s0": 0.2, "s1": (0.05, 0.1)})
    np.testing.assert_allclose(w.study_shares, [0.2, 0.1, 0.7], atol=1e-9)
    assert w.group_shares["g0"] == pytest.approx(0.6)
    scores = w.scores
    for move in (-0.01, 0.01):
        assert (
            ess(by_formula(DATA, scores, w.study_shares, w.group_shares + np.array([0, move, -move]))) < w.ess
        )
    in_percent = fx.weigh(DATA, **options, study_shares={"s0": 20, "s1": (5, 10)})
    np.testing.assert_allclose(in_percent.weights, w.weights, rtol=1e-6)


@pytest.mark.parametrize(("calibrate", "by"), [(True, ["group"]), ("cells", ["study", "group"])])
@pytest.mark.parametrize("method", ["ic", "igo", fx.Target(group="g1"), fx.Target(study="s0")])
def test_calibration_meets_the_shares_and_the_target(method, calibrate, by):
    w = fx.weigh(DATA, **ROLES, method=method, calibrate=calibrate)
    if isinstance(method, str):
        tilt = np.ones(len(DATA)) if method == "ic" else 1 / (1 / w.scores).sum(axis=1)
    else:
        tilt = 1.0 * ((DATA["group"] == method.group) | (DATA["study"] == method.study))
    for _, rows in DATA.groupby(by):
        means = np.average(columns(DATA).loc[rows.index], axis=0, weights=w.weights[rows.index])
        np.testing.assert_allclose(means, np.average(columns(DATA), axis=0, weights=tilt), atol=1e-9)
    realised = w.weights.groupby([DATA["study"], DATA["group"]]).sum().unstack() / len(DATA)
    np.testing.assert_allclose(realised, np.outer(w.study_shares, w.group_shares))


def test_penalised_calibration_minimises_entropy_plus_imbalance():
    """The primal problem, solved directly, where the target is outside the rows' range."""
    rng = np.random.default_rng(0)
    x, base, target = rng.random((12, 2)), rng.exponential(size=12), np.array([1.2, 0.5])
    fit = calibrate(x, np.log(base), np.array([5, 7]), np.array([0.3, 0.7]), target, None)

    def replicate_weights(logs):
        weight = np.exp(logs)
        return np.r_[0.3 * weight[:5] / weight[:5].sum(), 0.7 * weight[5:] / weight[5:].sum()]

    def primal(logs):
        weight = replicate_weights(logs)
        return weight @ np.log(weight / base) + np.sum((weight @ x - target) ** 2) / (
            2 * PENALTY_PER_ROW / 12
        )

    assert not fit.exact
    np.testing.assert_allclose(
        fit.normalised, replicate_weights(minimize(primal, np.zeros(12), tol=1e-12).x), atol=1e-5
    )


def test_a_level_absent_from_a_group_keeps_the_shares_and_is_named():
    data = confounded(800).assign(
        rare=lambda d: np.where((d["group"] == "g0") & (d.index % 50 == 0), "yes", "no")
    )
    w = fx.weigh(data, **ROLES | {"covariates": ["a", "b", "rare"]})
    np.testing.assert_allclose(w.cells()["realised_share"], w.cells()["asked_share"])
    assert "'rare' = 'yes'" in message(w, "calibration_inexact")
    assert "'rare' = 'yes'" in message(w, "level_absent_from_group")
    assert line(w.balance(), between="group", covariate="a")["smd_after"] < 0.01


def test_scores_that_underflow_give_finite_weights():
    data = confounded().assign(a=lambda d: d["a"].where(d.index != 3, 1e6))
    for method in ("flexor", "igo", "ic"):
        weights = quietly(fx.weigh, data, **ROLES, method=method, mps=fx.Logit(1e-3), calibrate=False).weights
        assert np.isfinite(weights).all()
        assert weights.mean() == pytest.approx(1)


def test_a_tilt_of_zero_leaves_rows_out():
    w = fx.weigh(DATA, **ROLES, method=fx.Tilt(lambda x, scores: x["a"] > -1))
    assert ((w.weights > 0) == (DATA["a"] > -1)).all()
    with pytest.raises(fx.DataError, match="tilt is 0 for every row of group 'g0' in study 's0'"):
        fx.weigh(DATA, **ROLES, method=fx.Tilt(lambda x, scores: x["a"] > 99))


def test_more_columns_than_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(120, 400))).assign(study=np.arange(120) % 2)
    data["group"] = data[0] + data[1] + rng.normal(size=120) > 0
    w = quietly(fx.weigh, data, study="study", group="group", covariates=range(400))
    balance = w.balance().query("between == 'group'")
    assert (balance["smd_after"] ** 2).sum() < (balance["smd_before"] ** 2).sum()
    assert f"{(balance['smd_after'] > 0.1).sum()} of 400 columns" in message(w, "calibration_inexact")
    assert "calibration_inexact" not in codes(w, "note")
    assert "more columns than a group has rows" in message(w, "calibration_inexact")


def test_a_tilt_that_returns_a_series_is_matched_by_label_or_refused():
    shuffled, tilt = DATA.sample(frac=1, random_state=0), DATA["b"]
    expected = fx.weigh(DATA[:500], **ROLES, method=fx.Tilt(lambda x, scores: x["b"])).weights
    found = fx.weigh(shuffled[shuffled.index < 500], **ROLES, method=fx.Tilt(lambda x, scores: tilt)).weights
    np.testing.assert_allclose(found.sort_index(), expected, rtol=1e-6)
    with pytest.raises(fx.PlanError, match="in another order"):
        fx.weigh(shuffled, **ROLES, method=fx.Tilt(lambda x, scores: tilt))
