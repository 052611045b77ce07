"""Shares at or near zero, and other estimates at the edge of their range."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from tests.helpers import codes, line, quietly


def unweighted(*groups):
    data = pd.DataFrame(
        {"group": np.repeat(range(len(groups)), list(map(len, groups))), "y": np.concatenate(groups)}
    )
    return fx.weigh(data, group="group", covariates=[], method="unweighted")


def events(count, rows):
    return 1 * (np.arange(rows) < count)


def test_a_replicate_with_no_events_does_not_wreck_a_ratio():
    estimates = fx.estimate(
        unweighted(events(5, 200), events(18, 200)), "y", contrasts="ratio", inference=fx.Bootstrap()
    )
    row, katz = (
        line(estimates.table, contrast="ratio"),
        stats.contingency.relative_risk(18, 200, 5, 200).confidence_interval(),
    )
    np.testing.assert_allclose(row[["conf_low", "conf_high"]].astype(float), katz, rtol=0.2)
    assert "replicates_undefined" in codes(estimates)


def test_no_events_at_all_still_has_an_interval():
    table = fx.estimate(unweighted(events(0, 50), events(0, 150)), "y", inference="sandwich").table
    assert table["conf_high"][0] == pytest.approx(stats.binomtest(0, 50).proportion_ci(method="wilson").high)
    assert table["conf_low"][2] < -0.05


def test_the_joint_test_of_shares_agrees_with_their_difference():
    estimates = fx.estimate(unweighted(events(3, 30), events(3, 300)), "y")
    assert 0.5 < estimates.joint_tests()["p_value"][0] / estimates.table["p_value"][2] < 2


def test_one_group_without_events_spoils_only_its_own_ratio_to_the_others():
    table = fx.estimate(
        unweighted(events(30, 100), events(20, 100), events(0, 100)),
        "y",
        contrasts="ratio",
        reference="others",
    ).table
    assert table["conf_low"][3:].notna().tolist() == [True, True, False]


def test_bootstrapped_medians_of_counts_keep_a_standard_error():
    rng = np.random.default_rng(0)
    estimates = fx.estimate(
        unweighted(rng.poisson(1.2, 500), rng.poisson(2.2, 500)), "y", "median", inference=fx.Bootstrap(100)
    )
    assert estimates.replicates[2].nunique() == 1
    assert estimates.table["std_error"][2] > 0
    # The true medians are 1 and 2, and 500 rows leave no doubt of either.
    assert estimates.table.loc[2, ["conf_low", "conf_high"]].tolist() == [1, 1]
    assert "no_variation" not in codes(estimates)


def test_a_variance_predicted_below_zero_is_no_value():
    """Group 1 is seen only where x is small, and a line through its falling spread goes below 0 further
    out."""
    x = np.r_[np.linspace(0, 10, 200), np.linspace(0, 1, 50)]
    data = pd.DataFrame(
        {"x": x, "group": np.arange(250) >= 200, "y": np.sqrt(np.abs(1 - x)) * (-1) ** np.arange(250)}
    )
    weighting = quietly(fx.weigh, data, group="group", covariates=["x"], method="ic", calibrate=False)
    estimates = fx.estimate(weighting, "y", "sd", augment="linear")
    assert estimates.table["estimate"].isna().tolist() == [False, True, True]
    assert "estimate_undefined" in codes(estimates, "warning")


def test_an_e_value_ignores_the_spread_of_other_groups():
    noise = stats.zscore(np.random.default_rng(0).normal(size=100))
    table = fx.estimate(unweighted(noise, noise + 1, 10 * noise), "y").e_values()
    assert table["risk_ratio"][0] == pytest.approx(np.exp(0.91))


def test_an_interval_widened_by_one_extreme_value_says_so():
    noise = np.random.default_rng(0).normal(size=500)
    assert "extreme_outcomes" in codes(fx.estimate(unweighted(noise, np.r_[noise, 150]), "y"))
    assert "extreme_outcomes" not in codes(fx.estimate(unweighted(noise, noise), "y"))
