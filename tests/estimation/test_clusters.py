"""Clustered rows: errors against statsmodels, finite differences and whole matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._estimation.few_clusters import cluster_correction
from flexor_nb._estimation.outcome_models import outcome_folds
from flexor_nb._pipeline.stage_two import outcome_models
from tests.helpers import NUMBERS, ROLES, codes, confounded, line, quietly

RAW = {"group": "group", "covariates": [], "method": "unweighted", "cluster": "ward"}


def in_wards(n=400, wards=24, seed=0, **options):
    """Uneven wards, which span studies and groups, each with its own level of y."""
    rng = np.random.default_rng(seed)
    ward = rng.choice(wards, n, p=rng.dirichlet(np.full(wards, 3)))
    data = confounded(n, seed=seed, **options).assign(ward=ward, survey=rng.uniform(0.5, 2, n))
    return data.assign(y=data["y"] + rng.normal(size=wards)[ward])


DATA = in_wards()


def estimated(data, weighing, *arguments, **options):
    return quietly(fx.estimate, quietly(fx.weigh, data, **weighing), *arguments, **options)


def difference(estimates):
    return line(estimates.table, contrast="difference")


def regression(data, weights, **options):
    api = pytest.importorskip("statsmodels.api")
    x = np.column_stack([np.ones(len(data)), data["group"] == "g1"])
    model = api.WLS(data["y"].to_numpy(), x, weights=np.asarray(weights))
    return model.fit(cov_type="cluster", cov_kwds={"groups": data["ward"].to_numpy(), **options})


@pytest.mark.parametrize(
    "weighing",
    [RAW, RAW | {"sample_weight": "survey"}, ROLES | {"cluster": "ward", "calibrate": False}],
    ids=["unweighted", "survey", "flexor"],
)
def test_known_weights_give_the_cluster_errors_of_statsmodels(weighing):
    weighting = quietly(fx.weigh, DATA, **weighing)
    table = quietly(fx.estimate, weighting, ["y"], inference="known_scores").table
    fit = regression(DATA, weighting.weights, use_correction=False)
    np.testing.assert_allclose(table["estimate"][[0, 2]], fit.params)
    np.testing.assert_allclose(table["std_error"][[0, 2]], fit.bse)


def test_equal_clusters_with_both_groups_give_the_paired_t_test():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"ward": np.repeat(range(9), 10), "group": ["g0", "g1"] * 45})
    # Values of equal size, so that no degree of freedom is lost to heavy tails.
    data["y"] = np.tile([[1.0, 3], [-1, 1], [1, 1]], (3, 1))[data["ward"], data.index % 2] + rng.normal(
        0, 0.1, 90
    )
    means = data.groupby(["ward", "group"])["y"].mean().unstack()
    expected, estimates = stats.ttest_rel(means["g1"], means["g0"]), estimated(data, RAW, ["y"])
    found = difference(estimates)
    np.testing.assert_allclose(
        found[["conf_low", "conf_high"]].to_numpy(float), expected.confidence_interval()
    )
    assert [found["p_value"], *estimates.joint_tests()["p_value"]] == pytest.approx([expected.pvalue] * 2)


def test_three_groups_in_every_cluster_give_hotellings_test():
    rng = np.random.default_rng(2)
    y = rng.choice([-1.0, 1.0], (10, 3)) + rng.normal(0, 0.1, (10, 3)) + [0, 0.5, 1]
    data = pd.DataFrame({"ward": np.repeat(range(10), 3), "group": [0, 1, 2] * 10, "y": y.ravel()})
    gaps = y[:, 1:] - y[:, :1]
    squared = 10 * gaps.mean(axis=0) @ np.linalg.solve(np.cov(gaps.T), gaps.mean(axis=0))
    test = estimated(data, RAW, ["y"]).joint_tests().iloc[0]
    assert (test["statistic"], test["p_value"]) == pytest.approx(
        (squared, stats.f.sf(squared * 8 / 18, 2, 8))
    )


def test_equal_clusters_assigned_whole_give_welchs_test_on_their_means():
    rng = np.random.default_rng(3)
    ward = np.repeat(range(14), 6)
    data = pd.DataFrame({"ward": ward, "group": np.where(ward < 6, "g0", "g1")})
    data["y"] = (-1.0) ** ward * (1 + (ward < 6)) + rng.normal(0, 0.1, 84)
    means = data.groupby("ward")["y"].mean()
    expected = stats.ttest_ind(means[6:], means[:6], equal_var=False).confidence_interval()
    found = difference(estimated(data, RAW, ["y"]))
    np.testing.assert_allclose(found[["conf_low", "conf_high"]].to_numpy(float), expected)


@pytest.mark.parametrize(("calibrate", "wards"), [(True, 14), ("cells", 14), (True, 900)])
def test_the_correction_equals_that_from_whole_matrices(calibrate, wards):
    data = in_wards(3000 if wards > 400 else 300, wards)
    weighting = quietly(
        fx.weigh, data, **ROLES | {"covariates": ["a", "b"]}, cluster="ward", calibrate=calibrate
    )
    weighed = weighting._weighed
    rows = weighed.sample.cells.group_slices[0]
    found = cluster_correction(weighed.weights, weighed.sample.cells.group_slices)
    own, w = data.iloc[weighed.sample.positions[rows]], weighed.weights.normalised[rows]
    studies, x = pd.get_dummies(own["study"]).to_numpy(float), own[["a", "b"]].to_numpy()
    z = np.hstack([studies, *([x * each[:, None] for each in studies.T] if calibrate == "cells" else [x])])
    member = pd.get_dummies(own["ward"]).to_numpy(float)
    omega = np.eye(len(w)) + (wards < 400) * member @ member.T / 99
    before = member.T * w
    after = before - before @ z @ np.linalg.solve(z.T * w @ z, z.T * w)
    full, left = np.diag(before @ omega @ before.T), after @ omega @ after.T
    root = np.sqrt(full / np.diag(left))
    np.testing.assert_allclose(found.inflation[rows], member @ root, rtol=1e-6)
    scaled = left * np.outer(root, root)
    freedom = np.trace(scaled) ** 2 / np.sum(scaled**2)
    assert found.degrees_of_freedom[0] == pytest.approx(freedom, rel=0.02 if wards > 400 else 1e-6)


OUTSIDE = in_wards(60, 12, seed=5)


@pytest.mark.parametrize(
    ("weighing", "estimating"),
    [
        ({"sample_weight": "survey"}, {}),
        ({"calibrate": "curves"}, {}),
        ({"calibrate": False}, {"augment": "linear"}),
        ({"method": fx.Target(data=OUTSIDE)}, {}),
    ],
    ids=["survey", "curves", "outcome model", "transport"],
)
def test_the_sandwich_equals_finite_differences_in_each_clusters_weight(weighing, estimating):
    estimates = estimated(
        DATA, ROLES | weighing | {"cluster": "ward"}, ["y"], inference="sandwich", **estimating
    )
    stage = estimates._estimated
    weights, (model,), (measure,) = (
        stage.weighed.weights,
        outcome_models([stage.weighed], stage.plan),
        stage.measures,
    )
    wards = DATA["ward"].to_numpy()[stage.weighed.sample.positions]
    count = len(wards)
    if weights.outside is not None:
        wards = np.r_[wards, 100 + OUTSIDE["ward"]]

    def effect(frequency):
        scores = weights.scores.refit(frequency[:count] * weights.recipe.survey, 1e-22)
        fit = weights.refit(scores, frequency[:count], frequency[count:], tolerance=1e-22)
        parts = enumerate(weights.recipe.cells.group_slices)
        return np.diff([measure.replicate_values(rows, group, [fit], model).item() for group, rows in parts])

    slopes = [
        (effect(1 + 1e-3 * (wards == each)) - effect(1 - 1e-3 * (wards == each))) / 2e-3
        for each in set(wards)
    ]
    assert difference(estimates)["std_error"] == pytest.approx(np.linalg.norm(slopes), rel=1e-4)


@pytest.mark.parametrize("inference", ["auto", "sandwich", fx.Bootstrap(20), fx.Bootstrap(20, "fractional")])
def test_copies_of_a_row_in_its_cluster_add_nothing(inference):
    """Every number is that of one row for each cluster, even for a share of 0."""
    once = confounded(240, groups=3).assign(ward=range(240))
    once["rare"] = (once["group"] == "g0") & (once["a"] > 0.5)
    fields = ROLES | {
        "outcomes": ["y", "event", "rare"],
        "estimands": ["mean", "sd"],
        "methods": ["ic", "unweighted"],
        "mps": fx.Logit(0),
        "cluster": "ward",
        "inference": inference,
    }
    one, three = (
        quietly(fx.analyze, pd.concat([once] * times, ignore_index=True), **fields) for times in (1, 3)
    )
    np.testing.assert_allclose(one.table[NUMBERS], three.table[NUMBERS], rtol=2e-3, atol=1e-4)
    for view in ("joint_tests", "by_study", "leave_one_out") if inference == "auto" else ():
        left, right = (
            getattr(each.estimates["ic"], view)().filter(regex="^p_|std_error") for each in (one, three)
        )
        np.testing.assert_allclose(left, right, rtol=5e-3, atol=1e-4)


def test_a_quantiles_error_and_its_warning_count_clusters():
    once = confounded(200).assign(ward=range(200))
    one, five = (
        estimated(pd.concat([once] * times, ignore_index=True), RAW, ["y"], ["median", fx.Quantile(0.02)])
        for times in (1, 5)
    )
    # Not exactly: among copies the median is tied, and its CDF may be read one step lower.
    np.testing.assert_allclose(five.table["std_error"][:3], one.table["std_error"][:3], rtol=0.1)
    assert "quantile_near_edge" in codes(one) & codes(five)


@pytest.mark.parametrize("kind", ["rows", "fractional"])
def test_the_bootstrap_draws_whole_clusters(kind):
    data = in_wards(900, 90).assign(group=lambda d: np.where(d["ward"] % 2, "g1", "g0"))
    estimates = estimated(data, RAW, ["y"], inference=fx.Bootstrap(600, kind, n_jobs=1))
    expected = regression(data, np.ones(900), use_correction=False).bse[1]
    found = difference(estimates)
    assert found["std_error"] == pytest.approx(expected, rel=0.1)
    assert (found["conf_high"] - found["estimate"]) / found["std_error"] > stats.t.ppf(0.975, 88)
    assert f"{data['ward'].nunique()} clusters" in estimates.inference


def test_estimates_stay_and_simultaneous_intervals_widen():
    fields = ROLES | {"outcomes": ["y", "z"], "calibrate": "curves", "methods": ["flexor"]}
    plain, each, all_ = (
        quietly(fx.analyze, DATA, **fields, **more).table
        for more in ({}, {"cluster": "ward"}, {"cluster": "ward", "simultaneous": "max-t"})
    )
    np.testing.assert_array_equal(plain["estimate"], each["estimate"])
    assert (all_["conf_high"] > each["conf_high"]).all()


def test_folds_keep_clusters_whole_and_spread_a_small_cell():
    clusters = np.repeat(range(30), 4)
    strata = np.isin(np.arange(120), [3, 43, 83, 103]).astype(int)
    for seed in range(5):
        folds = SamplingUnits(120, clusters).folds(strata, 5, seed)
        assert (np.ptp(folds.reshape(30, 4), axis=1) == 0).all()
        assert len(set(folds[strata == 1])) == 4
        assert np.bincount(folds).tolist() == [24] * 5


def test_cross_fitted_models_never_see_a_rows_own_cluster():
    """One neighbour would return a copy's own group and outcome."""
    neighbours = pytest.importorskip("sklearn.neighbors")
    data = pd.concat([confounded(150, strength=0).assign(ward=range(150))] * 4, ignore_index=True)
    mps = fx.Classifier(neighbours.KNeighborsClassifier(1))
    weighting = quietly(fx.weigh, data, **ROLES, cluster="ward", mps=mps)
    cells = weighting._weighed.sample.cells
    assert (cells.own(weighting._weighed.weights.scores.logs) > np.log(0.5)).mean() < 0.4
    assert pd.Series(outcome_folds(cells)).groupby(cells.clusters).nunique().max() == 1
    weighting = quietly(fx.weigh, data, **ROLES, cluster="ward")
    unaided = difference(quietly(fx.estimate, weighting, ["y"]))["std_error"]
    for augment in ("lasso", neighbours.KNeighborsRegressor(1)):
        assert (
            difference(quietly(fx.estimate, weighting, ["y"], augment=augment))["std_error"] > 0.8 * unaided
        )


def test_a_cell_of_one_cluster_has_no_interval_of_its_own():
    data = DATA.assign(ward=DATA["ward"].mask(DATA["study"] == "s0", 99))
    estimates = estimated(data, ROLES | {"cluster": "ward"}, ["y"])
    assert estimates.table["std_error"].notna().all()
    assert estimates.by_study()["std_error"].isna().tolist() == [True, False]


def test_covariates_that_name_the_clusters_leave_no_interval():
    data = in_wards(600, 6).assign(c=lambda d: d["ward"].astype(str) + "th")
    estimates = estimated(data, ROLES | {"cluster": "ward"}, ["y"])
    assert estimates.table["std_error"].isna().all()
    assert codes(estimates, "warning") == {"clusters_fitted_exactly"}
