"""Studies and subgroups with times to events, imputation, reweighing, clusters and exclusions."""

import numpy as np
import pytest

import flexor_nb as fx
from tests.helpers import ROLES, confounded, quietly


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"calibrate": "curves", "cluster": "ward"},
        {"missing": fx.Impute(m=3), "missing_outcomes": "reweigh"},
    ],
)
def test_a_hazard_ratio_is_found_in_each_study_and_subgroup(options):
    """It is 1 for women and 3 for men. One study's treated group lacks a level, and one has ended early."""
    rng = np.random.default_rng(0)
    data = confounded(1500, studies=4, strength=0.2).assign(
        sex=rng.choice(["f", "m"], 1500), ward=np.arange(1500) // 3
    )
    data["c"] = data["c"].mask((data.index % 30 == 0) & (data["group"] + data["study"] != "g1s0"), "rare")
    hazard = np.exp(0.2 * data["a"]) * np.where(data["group"] + data["sex"] == "g1m", 3, 1)
    time, end = rng.exponential(1 / hazard), np.where(data["study"] == "s1", 1.0, 2.0)
    data = data.assign(time=np.minimum(time, end), died=time < end)
    if "missing" in options:
        data = data.assign(
            b=data["b"].mask(data.index % 7 == 0), time=data["time"].mask(data.index % 11 == 0)
        )
    plan = fx.Plan(
        **ROLES,
        outcomes=[fx.Survival("time", "died")],
        methods=["flexor"],
        subgroups=["sex"],
        exclude={"study": ["s3"]},
    )
    estimands = [fx.Risk(), fx.RestrictedMean(), "median", "hazard_ratio"]
    estimates = quietly(fx.analyze, data, plan, estimands=estimands, **options).estimates["flexor"]
    subgroups, pooled, main = (
        estimates.by_subgroup(),
        estimates.heterogeneity(),
        estimates.table.dropna(subset="contrast"),
    )
    assert subgroups["tested"].all() and (subgroups["p_interaction"] < 0.05).all()
    np.testing.assert_array_equal(subgroups["point"][::2], main["point"])
    ratios = subgroups.query("estimand == 'hazard_ratio'")
    assert (
        np.abs(np.log(ratios["estimate"] / [1, 3])) < 2.5 * ratios["std_error"] / ratios["estimate"]
    ).all()
    assert pooled["studies"].tolist() == [3] * 4 and pooled["log_scale"].tolist() == [False] * 3 + [True]
    assert (np.abs(pooled["estimate"].to_numpy() - main["estimate"]) < main["std_error"]).all()
