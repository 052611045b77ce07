"""Shares against closed forms and searches, and the slope of a tilt that jumps."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.helpers import ROLES, assert_same_numbers, confounded, quietly

SURVEY = confounded(400).assign(survey=lambda d: 1 + 3 * (d["study"] == "s0") + 2 * (d["group"] == "g1"))


@pytest.mark.parametrize("options", [{"method": "unweighted"}, {"study_shares": "observed"}])
def test_observed_shares_are_those_of_the_survey_weights(options):
    weighting = quietly(fx.weigh, SURVEY, **ROLES, sample_weight="survey", **options)
    for role, shares in (("study", weighting.study_shares), ("group", weighting.group_shares)):
        np.testing.assert_allclose(shares, SURVEY.groupby(role)["survey"].sum() / SURVEY["survey"].sum())


def test_a_target_group_is_its_survey_weighted_rows():
    data = SURVEY.assign(survey=np.where(SURVEY["a"] > 0, 4, 1))
    weighting = fx.weigh(data, **ROLES, method=fx.Target(group="g1"), sample_weight="survey")
    target = data[data["group"] == "g1"]
    for _, rows in data.groupby("group"):
        assert np.average(rows["a"], weights=weighting.weights[rows.index]) == pytest.approx(
            np.average(target["a"], weights=target["survey"])
        )


def test_free_shares_of_a_fixed_tilt_maximise_the_ess_with_survey_weights():
    """With w = γ · u the ESS is largest at γ ∝ Σ u / Σ u² in each study (Cauchy and Schwarz)."""
    options = {
        **ROLES,
        "method": fx.Tilt(lambda x, scores: x["b"]),
        "sample_weight": "survey",
        "calibrate": False,
    }
    u = quietly(fx.weigh, SURVEY, **options, study_shares="equal").weights
    best = u.groupby(SURVEY["study"]).sum() / (u**2).groupby(SURVEY["study"]).sum()
    found = quietly(fx.weigh, SURVEY, **options, study_shares="free").study_shares
    np.testing.assert_allclose(found, best / best.sum(), rtol=1e-5)


def test_free_shares_pass_a_lower_peak_near_the_observed_ones():
    """Without covariates the best study shares leave an ESS of Σ_s 1 / Σ_z θ_z² / n_sz."""
    counts = np.array([[60, 60], [60, 5], [3, 100]])
    study, group = (np.repeat(each.ravel(), counts.ravel()) for each in np.indices(counts.shape))
    data = pd.DataFrame({"study": study, "group": group})
    weighting = quietly(fx.weigh, data, **ROLES | {"covariates": []}, group_shares="free")
    theta = np.linspace(0.001, 0.999, 2000)
    ess = (1 / (np.column_stack([theta, 1 - theta]) ** 2 @ (1 / counts.T))).sum(axis=1)
    assert weighting.ess == pytest.approx(ess.max(), rel=1e-5)


def test_a_row_on_the_edge_of_a_trimming_rule_does_not_blow_up_the_errors():
    data, options = confounded(300), {**ROLES, "calibrate": False}
    edge = np.sort(fx.weigh(data, **options).scores.iloc[:, 0])[30]

    def trimmed(gap):
        tilt = fx.Tilt(lambda covariates, scores: scores.iloc[:, 0] > edge * (1 - gap))
        return quietly(
            fx.analyze, data, **options, methods=[tilt], outcomes=["y"], inference="sandwich"
        ).table

    assert_same_numbers(trimmed(1e-7), trimmed(1e-4))
