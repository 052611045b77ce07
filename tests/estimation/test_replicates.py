"""Each bootstrap replicate, and what is made of them, against a direct computation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from tests.helpers import ROLES, confounded, line, quietly

DATA = confounded(160, seed=1).assign(survey=lambda d: np.where(d["a"] > 0, 4, 1) + (d["study"] == "s0"))
PLAIN_LOGIT = {**ROLES, "covariates": ["a", "b"], "mps": fx.Logit(0)}


@pytest.fixture(scope="module")
def times_drawn():
    """How often the first replicate draws each row, read off the means of an indicator for each row."""
    indicators = pd.DataFrame(np.eye(len(DATA))).add_prefix("row")
    weighting = fx.weigh(DATA.join(indicators), **ROLES, method="unweighted")
    estimates = quietly(fx.estimate, weighting, list(indicators), contrasts=[], inference=fx.Bootstrap(2))
    shares = estimates.replicates.loc[0].groupby(estimates.table["outcome"], sort=False).sum()
    shares = shares.reset_index(drop=True)
    times = (shares / shares.where(shares > 0).groupby(DATA["group"]).transform("min")).round().astype(int)
    assert times.sum() == len(DATA)
    return times


def first_replicate(weighting, estimands, refit_shares=False, **options):
    inference = fx.Bootstrap(2, refit_shares=refit_shares)
    return quietly(fx.estimate, weighting, "y", estimands, inference=inference, **options).replicates.loc[0]


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize("method", ["flexor", fx.Target(group="g1")], ids=["flexor", "target"])
@pytest.mark.parametrize(
    ("estimands", "augment"),
    [(["mean", fx.Quantile(0.2)], None), (["sd"], "linear")],
    ids=["plain", "augmented"],
)
def test_a_replicate_counts_a_survey_weight_as_repeated_rows(
    times_drawn, method, calibrate, estimands, augment
):
    options = PLAIN_LOGIT | {"method": method, "calibrate": calibrate}
    options |= {"study_shares": {"s0": 0.3, "s1": 0.7}, "group_shares": "equal"}
    weighting = quietly(fx.weigh, DATA, **options, sample_weight="survey")
    repeated = quietly(fx.weigh, DATA.loc[DATA.index.repeat(times_drawn * DATA["survey"])], **options)
    np.testing.assert_allclose(
        first_replicate(weighting, estimands, augment=augment),
        quietly(fx.estimate, repeated, "y", estimands, augment=augment).table["estimate"],
        atol=2e-4,
    )


@pytest.mark.parametrize("method", ["flexor", fx.Target(group="g1")], ids=["flexor", "target"])
def test_a_replicate_chooses_the_shares_of_the_resampled_survey(times_drawn, method):
    options = PLAIN_LOGIT | {"method": method, "study_shares": "free", "sample_weight": "survey"}
    resampled = quietly(fx.weigh, DATA.loc[DATA.index.repeat(times_drawn)], **options)
    np.testing.assert_allclose(
        first_replicate(quietly(fx.weigh, DATA, **options), ["mean"], refit_shares=True),
        quietly(fx.estimate, resampled, "y").table["estimate"],
        atol=2e-4,
    )


@pytest.fixture(scope="module")
def resampled():
    weighting = quietly(fx.weigh, DATA, **PLAIN_LOGIT)
    return quietly(fx.estimate, weighting, "y", ["mean", "median"], inference=fx.Bootstrap(40), level=0.8)


def test_an_interval_is_students_on_the_replicates(resampled):
    row = line(resampled.table, estimand="mean", contrast="difference")
    expected = stats.t.interval(0.8, 39, row["estimate"], resampled.replicates[row.name].std())
    assert (row["conf_low"], row["conf_high"]) == pytest.approx(expected)


def test_a_quantiles_interval_is_the_replicates_percentiles(resampled):
    for group in ("g0", "g1"):
        row = line(resampled.table, estimand="median", group=group, contrast=None)
        ordered = np.sort(resampled.replicates[row.name])
        assert (row["conf_low"], row["conf_high"]) == (ordered[3], ordered[-4])


def test_the_joint_test_uses_the_replicates_covariance(resampled):
    row = line(resampled.table, estimand="mean", contrast="difference")
    assert line(resampled.joint_tests(), estimand="mean")["statistic"] == pytest.approx(
        row["estimate"] ** 2 / resampled.replicates[row.name].var()
    )


def assert_centred(weighting, kind):
    estimates = quietly(fx.estimate, weighting, "y", inference=fx.Bootstrap(100, kind))
    shift = (estimates.replicates.mean() - estimates.table["estimate"]) / estimates.table["std_error"]
    assert shift.abs().max() < 0.4  # four times the error of a mean of 100 replicates


def test_fractional_weights_leave_the_ridge_its_strength():
    data = confounded(600, strength=0.6)
    assert_centred(
        quietly(fx.weigh, data, **ROLES, method="ic", mps=fx.Logit(5), calibrate=False), "fractional"
    )


@pytest.mark.parametrize("calibrate", [False, True])
def test_replicates_of_a_transport_keep_both_samples_survey_weights(calibrate):
    inside = confounded(600).assign(survey=lambda d: np.where(d["a"] > 0, 4, 1))
    outside = confounded(300, seed=3).assign(survey=lambda d: np.where(d["b"] > 2, 4, 1))
    options = {"method": fx.Target(data=outside), "sample_weight": "survey", "calibrate": calibrate}
    assert_centred(quietly(fx.weigh, inside, **PLAIN_LOGIT, **options), "rows")
