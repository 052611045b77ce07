"""Effects by study, leaving a study out, and E-values."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.helpers import ROLES, assert_same_numbers, confounded, line, quietly

DATA = confounded(900, studies=3)


def test_each_study_is_balanced_to_the_same_population():
    by_study = fx.estimate(fx.weigh(DATA, **ROLES), "y").by_study()
    weights = fx.weigh(DATA, **ROLES, calibrate="cells").weights
    cells = [DATA["study"], DATA["group"]]
    means = ((weights * DATA["y"]).groupby(cells).sum() / weights.groupby(cells).sum()).unstack()
    np.testing.assert_allclose(by_study["estimate"], means["g1"] - means["g0"])
    assert by_study["balanced"].all()


def test_unweighted_heterogeneity_is_cochrans_q():
    table = fx.estimate(
        quietly(fx.weigh, DATA, **ROLES, method="unweighted"), "y", inference="sandwich"
    ).by_study()
    precision = table["std_error"] ** -2
    q = precision @ (table["estimate"] - np.average(table["estimate"], weights=precision)) ** 2
    np.testing.assert_allclose(table[["heterogeneity", "df_heterogeneity"]], [[q, 2]] * 3)


def test_heterogeneity_is_found_when_real_and_seldom_otherwise():
    """Each outcome is an independent repetition, with an effect that varies with a but not with the study."""
    noise = np.random.default_rng(0).normal(size=(len(DATA), 1000))
    treated = 1.0 * (DATA["group"] == "g1")
    outcomes = pd.DataFrame(noise + (DATA["b"] + treated * (1 + 2 * DATA["a"])).to_numpy()[:, None])
    data = DATA.join(outcomes).assign(uneven=outcomes[0] + treated * (DATA["study"] == "s0"))
    p_values = (
        fx.estimate(fx.weigh(data, **ROLES), [*outcomes, "uneven"])
        .by_study()
        .query("study == 's0'")["p_heterogeneity"]
    )
    assert 0.03 < (p_values[:-1] < 0.05).mean() < 0.07
    assert p_values.iloc[-1] < 0.001


def test_a_study_is_left_out_of_the_test_only_if_its_imbalance_matters():
    data = DATA.query("not (study == 's1' and group == 'g0' and c == 'top')")
    data = data.assign(moved=data["y"] + 3 * (data["c"] == "top"))
    table = fx.estimate(quietly(fx.weigh, data, **ROLES), ["y", "moved"]).by_study()
    assert table["balanced"].tolist() == [True, True, True, True, False, True]
    assert table["least_balanced"].tolist() == ["", "'c' = 'top'", ""] * 2
    assert table["df_heterogeneity"].tolist() == [2, 2, 2, 1, 1, 1]
    # What the absent level does was learned from the other studies.
    np.testing.assert_allclose(table["estimate"][:3], table["estimate"][3:], atol=0.01)


@pytest.mark.parametrize(
    ("options", "without"),
    [
        ({}, {}),
        ({"study_shares": {"s0": 0.2, "s1": 0.5, "s2": 0.3}}, {"study_shares": {"s0": 0.4, "s2": 0.6}}),
        ({"randomized": ["s0", "s1"]}, {"randomized": ["s0"]}),
        ({"method": fx.Target(study="s0")}, {"method": fx.Target(study="s0")}),
    ],
)
def test_leaving_a_study_out_is_the_analysis_of_the_rest(options, without):
    found = (
        fx.estimate(quietly(fx.weigh, DATA, **ROLES, **options), "y")
        .leave_one_out()
        .query("left_out == 's1'")
    )
    assert_same_numbers(
        found, fx.estimate(quietly(fx.weigh, DATA.query("study != 's1'"), **ROLES, **without), "y").table[2:]
    )


def test_leaving_a_study_out_with_given_scores():
    scores = fx.weigh(DATA, **ROLES).scores
    rest = scores.drop(columns="s1", level="study")[DATA["study"] != "s1"]
    expected = fx.weigh(
        DATA.query("study != 's1'"), **ROLES, mps=fx.Scores(rest.div(rest.sum(axis=1), axis=0))
    )
    found = fx.estimate(fx.weigh(DATA, **ROLES, mps=fx.Scores(scores)), "y").leave_one_out()
    assert_same_numbers(found.query("left_out == 's1'"), fx.estimate(expected, "y").table[2:])


def test_one_study_has_neither():
    estimates = fx.estimate(fx.weigh(DATA, group="group", covariates=["a"]), "y")
    for method in (estimates.by_study, estimates.leave_one_out):
        with pytest.raises(fx.PlanError, match="two studies or more"):
            method()


def test_e_values_match_vanderweele_and_dings_example():
    """Their risk ratio of 3.9 has an E-value of 7.26, and so has its inverse."""
    data = pd.DataFrame(
        {"group": np.repeat([0, 1], 100), "died": np.r_[np.arange(100) < 10, np.arange(100) < 39] * 1}
    )
    weighting = fx.weigh(data, group="group", covariates=[], method="unweighted")
    for reference in (0, 1):
        assert fx.estimate(weighting, "died", reference=reference).e_values()["e_value"][0] == pytest.approx(
            7.26, abs=0.005
        )
    low = line(fx.estimate(weighting, "died", contrasts="ratio").table, contrast="ratio")["conf_low"]
    assert fx.estimate(weighting, "died").e_values()["e_value_limit"][0] == pytest.approx(
        low + np.sqrt(low * (low - 1))
    )


def test_e_value_of_a_mean_difference():
    estimates = fx.estimate(
        fx.weigh(DATA.assign(noise=DATA.index % 7), **ROLES), ["y", "noise"], ["mean", "variance"]
    )
    variances = estimates.table.query("outcome == 'y' and estimand == 'variance' and contrast.isna()")[
        "estimate"
    ]
    difference = line(estimates.table, outcome="y", estimand="mean", contrast="difference")["estimate"]
    table = estimates.e_values()
    assert table["risk_ratio"][0] == pytest.approx(np.exp(0.91 * difference / np.sqrt(variances.mean())))
    assert table["e_value_limit"][1] == 1
