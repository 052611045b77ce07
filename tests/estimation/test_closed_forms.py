"""Intervals and outcome models in cases simple enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import flexor_nb as fx
from tests.helpers import ROLES, confounded, line, quietly

Z = stats.norm.ppf(0.975)


def unweighted(y, estimands, survey=1.0, **options):
    """Estimates for one group with these outcomes, beside a copy of it."""
    one = pd.DataFrame({"y": y, "survey": survey})
    data = pd.concat([one.assign(group="g0"), one.assign(group="g1")], ignore_index=True)
    weighting = quietly(
        fx.weigh, data, group="group", covariates=[], method="unweighted", sample_weight="survey"
    )
    return quietly(fx.estimate, weighting, "y", estimands, contrasts=[], inference="sandwich", **options)


def normal_scores(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_a_quantiles_interval_is_woodruffs(level):
    y, q = normal_scores(400), 0.3
    row = unweighted(y, [fx.Quantile(q)], level=level).table.iloc[0]
    levels = stats.norm.interval(level, q, np.sqrt(q * (1 - q) / len(y)))
    assert [row["conf_low"], row["conf_high"]] == list(np.quantile(y, levels, method="inverted_cdf"))


def test_the_density_at_an_extreme_quantile_is_read_within_the_cdfs_range():
    y, q = normal_scores(200), 0.01
    cdf_error = np.sqrt(q * (1 - q) / len(y))
    assert q - Z * cdf_error < 0
    top = q + Z * cdf_error
    density = top / (np.quantile(y, top, method="inverted_cdf") - y.min())
    assert unweighted(y, [fx.Quantile(q)]).table["std_error"][0] == pytest.approx(cdf_error / density)


def test_a_normal_samples_median_and_mean_have_the_textbook_covariance():
    estimates = unweighted(normal_scores(4000), ["mean", "median"])
    own = estimates.table.index[estimates.table["group"] == "g0"]
    np.testing.assert_allclose(
        4000 * estimates.covariance().loc[own, own], [[1, 1], [1, np.pi / 2]], rtol=0.02
    )


def test_no_events_get_wilsons_interval_for_the_effective_size():
    survey = np.tile([1.0, 9.0], 20)
    size = survey.sum() ** 2 / np.sum(survey**2)
    row = unweighted(normal_scores(40), [fx.CDF(-5)], survey).table.iloc[0]
    assert row["conf_high"] == pytest.approx(Z**2 / (size + Z**2))


def test_the_cv_of_a_signed_outcome_inverts_the_interval_of_its_reciprocal():
    row = unweighted(normal_scores(300) + 0.4, ["cv"]).table.iloc[0]
    low, high = stats.norm.interval(0.95, 1 / row["estimate"], row["std_error"] / row["estimate"] ** 2)
    assert (row["conf_low"], row["conf_high"]) == pytest.approx((1 / high, 1 / low))


def test_a_functional_far_from_zero_with_gaps_has_the_built_ins_error():
    spread = fx.Functional(
        "spread", lambda y: np.column_stack([y["y"], y["y"] ** 2]), lambda m: np.sqrt(m[1] - m[0] ** 2)
    )
    table = unweighted(np.r_[normal_scores(50) + 300, [np.nan] * 20], ["sd", spread]).table
    assert line(table, estimand="spread", group="g0")["std_error"] == pytest.approx(
        line(table, estimand="sd", group="g0")["std_error"], rel=1e-4
    )


@pytest.fixture(scope="module")
def shared_target():
    """The outcomes follow a covariate closely, so the groups' estimates err together with their target."""
    data = confounded(2000).assign(above=lambda d: d["a"] > 0, signed=lambda d: d["a"] + 0.03 * d["z"] + 0.4)
    data["signed"] += 0.003 * (data["group"] == "g1")
    return fx.weigh(data, **ROLES)


def test_newcombes_interval_allows_for_correlated_groups(shared_target):
    estimates = fx.estimate(shared_target, "above")
    covariance, row = estimates.covariance().to_numpy(), estimates.table.iloc[2]
    assert covariance[0, 1] > 0.3 * covariance[0, 0]
    # In a large sample it is Wald's.
    assert row["conf_high"] - row["conf_low"] == pytest.approx(2 * Z * row["std_error"], rel=0.01)


def test_fiellers_test_of_a_ratio_is_the_test_of_the_difference(shared_target):
    estimates = fx.estimate(shared_target, "signed", contrasts=["difference", "ratio"], inference="sandwich")
    difference, ratio = (line(estimates.table, contrast=name) for name in ("difference", "ratio"))
    assert stats.norm.isf(ratio["p_value"] / 2) == pytest.approx(
        abs(difference["estimate"]) / difference["std_error"]
    )


@pytest.mark.parametrize("augment", ["linear", LinearRegression()], ids=["linear", "regressor"])
def test_an_outcome_model_that_fits_exactly_gives_the_populations_mean(augment):
    data = confounded(300)
    # Rows of next to no survey weight, whose outcomes would wreck a fit that ignored it.
    stray = data.index % 7 == 0
    data["survey"] = np.where(stray, 1e-10, 1.0)
    data["y"] = np.where(stray, -50, 2 * data["a"] + 5 * (data["study"] == "s1"))
    options = {"method": fx.Target(group="g1"), "study_shares": {"s0": 0.2, "s1": 0.8}, "calibrate": False}
    weighting = quietly(fx.weigh, data, **ROLES, **options, sample_weight="survey")
    table = quietly(fx.estimate, weighting, "y", contrasts=[], augment=augment).table
    expected = 2 * data.loc[~stray & (data["group"] == "g1"), "a"].mean() + 5 * 0.8
    np.testing.assert_allclose(table["estimate"], expected, rtol=1e-6)
