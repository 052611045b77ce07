import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from tests.helpers import ROLES, SMOKING_ROLES, confounded, line, quietly


def test_it_is_an_ordinary_plan_with_reasons(smoking, tmp_path):
    plan = fx.recommend(smoking, **SMOKING_ROLES, outcomes=["birthweight_g"])
    assert (plan.methods[0], plan.group_shares, plan.calibrate) == ("flexor", "equal", "curves")
    assert set(plan.reasons) == {"study_shares", "group_shares", "calibrate"}
    assert fx.Plan.load(plan.save(tmp_path / "plan.toml")) == plan == fx.recommend(smoking, plan)
    plain, advised = fx.weigh(smoking, **SMOKING_ROLES), fx.analyze(smoking, plan).weightings["flexor"]
    assert (1 / advised.group_ess).sum() < (1 / plain.group_ess).sum()


@settings(max_examples=6)
@given(st.integers(0, 100), st.sampled_from([np.nan, "text", 0.0]))
def test_it_never_reads_an_outcome(seed, nonsense):
    data = confounded(200, studies=3, seed=seed)
    plans = [fx.recommend(each, **ROLES, outcomes=["y"]) for each in (data, data.assign(y=nonsense))]
    assert plans[0] == plans[1]
    assert plans[0].reasons == plans[1].reasons


def test_it_keeps_what_was_given_even_a_default():
    plan = fx.recommend(
        confounded(), fx.Plan(**ROLES, study_shares="equal"), calibrate=True, group_shares=None
    )
    assert (plan.study_shares, plan.group_shares, plan.calibrate) == ("equal", None, True)
    assert not plan.reasons


@pytest.mark.parametrize(
    "methods", [["igo"], ["unweighted"], [fx.Target(group="g1")], [fx.Target(group="g1"), "flexor"]], ids=str
)
def test_another_main_method_stays_with_its_own_shares(methods):
    data = confounded()
    plan = fx.recommend(data, **ROLES, outcomes=["y"], methods=methods)
    assert (list(plan.methods), plan.study_shares) == (methods, None)
    assert plan.calibrate == (True if methods == ["unweighted"] else "curves")
    assert quietly(fx.analyze, data, plan).table["std_error"].notna().all()


def test_study_shares_move_only_where_that_pays_and_no_study_is_dropped():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"study": np.repeat(["a", "b"], 1000), "x": rng.normal(size=2000)})
    roles = {"study": "study", "group": "group", "covariates": ["x"]}
    assert fx.recommend(data.assign(group=data.index % 2), **roles).study_shares == "observed"
    lopsided = data.assign(group=data.index % np.where(data["study"] == "a", 2, 200) == 0)
    plan = fx.recommend(lopsided, **roles)
    share = (
        quietly(fx.analyze, lopsided.assign(y=data["x"]), plan, outcomes=["y"])
        .weightings["flexor"]
        .study_shares["b"]
    )
    assert 0.05 - 1e-9 <= share < 0.25
    assert quietly(fx.weigh, lopsided, **roles, group_shares="equal").study_shares["b"] < 0.03


def test_many_covariates_get_a_lasso_unless_a_median_rules_it_out():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 100))).assign(group=[0, 1] * 40)
    roles = {"group": "group", "covariates": range(100)}
    assert fx.recommend(data, **roles).augment == "lasso"
    with_median = fx.recommend(data, **roles, estimands=["median"])
    assert with_median.augment is None
    assert "median" in with_median.reasons["augment"]


def test_mistakes_are_refused_as_analyze_refuses_them():
    with pytest.raises(fx.PlanError, match="must be a Plan"):
        fx.recommend(confounded(), "plan.toml")
    with pytest.raises(fx.DataError, match="Did you mean"):
        fx.recommend(confounded(), **ROLES, outcomes=["evnt"])


@pytest.mark.parametrize("survey", [None, "survey"])
def test_a_target_group_has_its_own_study_shares_and_so_its_own_mean(survey):
    data = confounded(600, studies=3, strength=0.7).assign(survey=lambda d: 1 + d.index % 3 * bool(survey))
    data["y"] = data["a"] + 5 * data["study"].str[1].astype(int)
    treated = data.query("group == 'g1'")
    weighting = quietly(fx.weigh, data, **ROLES, method=fx.Target(group="g1"), sample_weight=survey)
    np.testing.assert_allclose(
        weighting.study_shares, treated.groupby("study")["survey"].sum() / treated["survey"].sum()
    )
    mean = line(quietly(fx.estimate, weighting, "y").table, group="g1", contrast=None)["estimate"]
    assert mean == pytest.approx(np.average(treated["y"], weights=treated["survey"]), rel=1e-9)


def test_a_bootstrap_that_refits_the_shares_reads_them_off_that_group_too():
    data = confounded(600, studies=3, strength=0.7).assign(y=lambda d: 1.0 * (d["study"] == "s0"))
    weighting = quietly(fx.weigh, data, **ROLES, method=fx.Target(group="g1"))
    drawn = quietly(fx.estimate, weighting, "y", inference=fx.Bootstrap(40, refit_shares=True)).replicates[1]
    own, overall = data.query("group == 'g1'")["y"].mean(), data["y"].mean()
    assert drawn.std() > 0.01
    assert abs(drawn.mean() - own) < abs(overall - own) / 3
