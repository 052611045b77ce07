"""The small-sample corrections of inference="auto", against textbook tests and explicit hat matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from tests.helpers import assert_same_numbers, confounded, line, quietly

SAMPLES = {"g0": np.linspace(8, 12, 7), "g1": np.linspace(5, 21, 12), "g2": np.linspace(10.5, 12.5, 5)}


def unweighted(samples, **options):
    data = pd.concat(
        [pd.DataFrame({"group": name, "y": y}) for name, y in samples.items()], ignore_index=True
    )
    weighting = quietly(fx.weigh, data, group="group", covariates=[], method="unweighted")
    return quietly(fx.estimate, weighting, "y", **options)


def test_with_equal_weights_a_mean_has_students_interval():
    table = unweighted(SAMPLES, contrasts=[], level=0.9).table
    for name, y in SAMPLES.items():
        row = line(table, group=name)
        assert row["std_error"] == pytest.approx(stats.sem(y))
        assert (row["conf_low"], row["conf_high"]) == pytest.approx(
            stats.ttest_1samp(y, 0).confidence_interval(0.9)
        )


def test_with_equal_weights_a_difference_is_welchs_t_test():
    table = unweighted(SAMPLES).table
    for name in ("g1", "g2"):
        row = line(table, group=name, contrast="difference")
        welch = stats.ttest_ind(SAMPLES[name], SAMPLES["g0"], equal_var=False)
        assert row["p_value"] == pytest.approx(welch.pvalue)
        assert (row["conf_low"], row["conf_high"]) == pytest.approx(welch.confidence_interval())


def test_with_equal_weights_the_joint_test_is_welchs_anova():
    """Welch (1951), Biometrika 38, 330."""
    sizes, means, errors = (np.array([f(y) for y in SAMPLES.values()]) for f in (len, np.mean, stats.sem))
    k, w = len(SAMPLES), errors**-2
    between = w @ (means - np.average(means, weights=w)) ** 2
    noise = np.sum((1 - w / w.sum()) ** 2 / (sizes - 1))
    f = between / (k - 1) / (1 + 2 * (k - 2) / (k**2 - 1) * noise)
    test = unweighted(SAMPLES).joint_tests().iloc[0]
    assert (test["statistic"], test["df"]) == pytest.approx((between, k - 1))
    assert test["p_value"] == pytest.approx(stats.f.sf(f, k - 1, (k**2 - 1) / (3 * noise)))


def test_the_joint_test_of_two_groups_is_welchs_t_test():
    two = {name: SAMPLES[name] for name in ("g0", "g1")}
    assert unweighted(two).joint_tests()["p_value"][0] == pytest.approx(
        stats.ttest_ind(*two.values(), equal_var=False).pvalue
    )


def test_heavy_tails_cost_degrees_of_freedom():
    y = np.r_[-6, np.linspace(-1, 1, 28), 6]
    freedom = 3 * len(y) / stats.kurtosis(y, fisher=False) - 2
    row = line(unweighted({"g0": y, "g1": y + 1}, contrasts=[]).table, group="g0")
    assert freedom < 10
    assert row["conf_high"] == pytest.approx(stats.t.ppf(0.975, freedom) * stats.sem(y))


def test_gaps_in_an_outcome_leave_the_error_of_the_rows_that_have_it():
    y = SAMPLES["g0"]
    table = unweighted({"g0": np.r_[y, [np.nan] * 5], "g1": SAMPLES["g1"]}, contrasts=[]).table
    assert line(table, group="g0")["std_error"] == pytest.approx(stats.sem(y))


DATA = confounded(60, seed=4).assign(survey=lambda d: 1 + d.index % 4)
ROLES = {"study": "study", "group": "group", "covariates": ["a", "b"]}
OWN = (DATA["group"] == "g0").to_numpy()


class Regression:
    """Group g0's weighted regression on its studies and covariates, as whole matrices. The pseudo-population
    is group g1, so the target's error comes from other rows than the residuals."""

    def __init__(self, data, ridge=0.0):
        self.weighting = quietly(
            fx.weigh, data, **ROLES, method=fx.Target(group="g1"), study_shares={"s0": 0.3, "s1": 0.7}
        )
        x = stats.zscore(data[["a", "b"]].to_numpy())
        self.share = self.weighting.weights[OWN].to_numpy() / self.weighting.weights[OWN].sum()
        z = np.hstack([pd.get_dummies(data["study"][OWN], dtype=float), x[OWN]])
        fit = np.linalg.solve((z.T * self.share) @ z + np.diag([0, 0, ridge, ridge]), z.T * self.share)
        self.residual_maker = np.eye(OWN.sum()) - z @ fit
        target = x[~OWN].mean(axis=0)
        self.through_target = (x[~OWN] - target) @ fit[2:] / (~OWN).sum()
        self.through_imbalance = (self.share @ x[OWN] - target) @ fit[2:]

    def variances(self, y):
        """From the residuals, from the target, and the squared bias."""
        kept, squares = np.sum(self.residual_maker**2, axis=1), (self.residual_maker @ y) ** 2
        noise = self.share @ squares / (self.share @ kept)
        return (
            self.share**2 @ (squares + (1 - kept) * noise),
            np.sum((self.through_target @ y) ** 2),
            (self.through_imbalance @ y) ** 2,
        )

    def reported(self, outcomes):
        table = quietly(fx.estimate, self.weighting, outcomes, contrasts=[]).table
        return table.loc[table["group"] == "g0", "std_error"].to_numpy() ** 2


def with_noise_basis(data):
    """A variance is a quadratic form in the outcome. So its sum over an orthonormal basis of outcomes is
    exactly its expectation under noise of variance 1."""
    basis = pd.DataFrame(stats.ortho_group.rvs(len(data), random_state=0)).add_prefix("noise")
    return data.join(basis), list(basis)


@pytest.mark.parametrize("weights", [{"method": "unweighted", "sample_weight": "survey"}, {"method": "ic"}])
def test_the_variance_of_a_weighted_mean_is_unbiased(weights):
    data, outcomes = with_noise_basis(DATA)
    weighting = quietly(fx.weigh, data, **ROLES, **weights, calibrate=False)
    table = quietly(fx.estimate, weighting, outcomes, contrasts=[]).table
    np.testing.assert_allclose(
        (table["std_error"] ** 2).groupby(table["group"]).sum(), 1 / weighting.group_ess
    )


def test_the_variance_of_a_calibrated_mean_is_unbiased():
    data, outcomes = with_noise_basis(DATA)
    regression = Regression(data)
    expected = np.sum(regression.share**2) + np.sum(regression.through_target**2)
    assert regression.reported(outcomes).sum() == pytest.approx(expected)


def test_the_leverage_correction_is_the_hat_matrixs():
    regression = Regression(DATA)
    *parts, squared_bias = regression.variances(DATA["y"][OWN].to_numpy())
    assert squared_bias < 1e-15
    assert regression.reported("y") == pytest.approx([sum(parts)])


@pytest.mark.parametrize("b_shift", [0, -4])
def test_an_inexact_calibration_adds_the_square_of_its_bias(b_shift):
    # No weights can bring g0's mean of `a` down to g1's.
    data = DATA.assign(a=DATA["a"] + 3 * OWN, b=DATA["b"] + b_shift * OWN, y=DATA["y"] + 3 * OWN)
    regression = Regression(data, ridge=10 / OWN.sum())
    *parts, squared_bias = regression.variances(data["y"][OWN].to_numpy())
    assert squared_bias > 0.01 * sum(parts)
    assert regression.reported("y") == pytest.approx([sum(parts) + squared_bias])


def test_uncalibrated_errors_hold_the_tilt_as_fitted():
    data, options = confounded(400), {**ROLES, "calibrate": False}
    fitted = fx.weigh(data, **options, method="igo")
    tilt = fx.Tilt(lambda covariates, scores: 1 / (1 / fitted.scores).sum(axis=1))
    fixed = fx.weigh(data, **options, method=tilt, study_shares="equal", group_shares="equal")
    assert_same_numbers(fx.estimate(fitted, "y").table, fx.estimate(fixed, "y").table)


def test_a_target_group_keeps_the_error_of_its_plain_mean():
    data = confounded(400, studies=1)
    weighting = fx.weigh(
        data, group="group", covariates=["a", "b"], method=fx.Target(group="g1"), calibrate=False
    )
    row = line(fx.estimate(weighting, "y", contrasts=[]).table, group="g1")
    assert row["std_error"] == pytest.approx(stats.sem(data.loc[data["group"] == "g1", "y"]))
