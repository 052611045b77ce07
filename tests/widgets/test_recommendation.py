"""The explorer starts from the recommended plan, and keeps what the user set or brought."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._results import stages

ROLES = {"study": "clinic", "group": "smoker", "covariates": ["age", "bmi"], "outcomes": ["birthweight_g"]}


@pytest.fixture
def user(explore, smoking):
    user = explore(smoking)
    user.click("age as covariate", "bmi as covariate", "birthweight_g as outcome")
    return user


def test_an_untouched_explorer_and_a_given_plan_stay_plain(explore, smoking, plan):
    user = explore(smoking)
    user.click("Check")
    assert user.explorer.plan == fx.Plan(study="clinic", group="smoker", covariates=[])
    pd.testing.assert_frame_equal(fx.explore(smoking, plan).run().table, fx.analyze(smoking, plan).table)


def test_the_recommendation_follows_the_roles_and_leaves_exactly(user, smoking, tmp_path):
    assert user.explorer.plan == fx.recommend(smoking, **ROLES)  # before any tab has asked for it
    user.select("Group", "arm")
    user.click("Population")
    expected = fx.recommend(smoking, **ROLES | {"group": "arm"})
    assert expected.study_shares != fx.recommend(smoking, **ROLES).study_shares
    assert user.explorer.plan == expected
    assert all(reason in user.text for reason in expected.reasons.values())
    table = fx.analyze(smoking, expected).table
    pd.testing.assert_frame_equal(user.run_code(data=smoking).table, table)
    pd.testing.assert_frame_equal(user.explorer.result.table, table)
    assert user.explorer.result.plan.reasons == expected.reasons
    user.click("Download the plan")
    (tmp_path / "plan.toml").write_bytes(user.files["plan.toml"])
    assert fx.Plan.load(tmp_path / "plan.toml") == expected


def test_what_is_set_by_hand_is_kept_even_if_it_is_a_default(user, smoking):
    user.click("Population", "As in the data")
    user.select("Calibration", "In each group")
    user.click("Columns", "black as covariate", "Population")
    plan = user.explorer.plan
    assert (plan.group_shares, plan.calibrate, list(plan.reasons)) == ("observed", True, ["study_shares"])
    user.click("Use the recommended group shares", "Use the recommended calibration")
    assert user.explorer.plan == fx.recommend(smoking, **ROLES | {"covariates": ["age", "bmi", "black"]})


def test_advice_goes_with_the_method_that_needed_it(user):
    user.click("Population", "FLEXOR")
    plan = user.explorer.plan
    assert (user.status[0], plan.group_shares, plan.study_shares) == ("ready", None, None)


def test_the_three_starting_points(explore, smoking, plan):
    recommended = fx.recommend(smoking, plan, group_shares={"no": 0.5, "yes": 0.5})
    user = explore(smoking, mine := replace(plan, group_shares={"no": 0.5, "yes": 0.5}))
    user.click("Population", "Recommended")
    assert user.explorer.plan == recommended
    user.click("As published")
    assert user.explorer.plan == replace(
        mine, mps=fx.Logit(ridge=0), calibrate=False, inference=fx.Bootstrap()
    )
    user.click("Recommended")
    assert user.explorer.plan == recommended
    user.click("Plain defaults")
    assert user.explorer.plan == mine


def test_a_recommended_plan_from_python_keeps_its_reasons(explore, smoking, plan):
    user = explore(smoking, recommended := fx.recommend(smoking, plan))
    user.click("Population")
    assert recommended.reasons["calibrate"] in user.text
    assert user.explorer.plan.reasons == recommended.reasons
    user.click("Plain defaults")
    assert user.explorer.plan == plan


def test_moving_a_share_refits_only_the_method_that_takes_it(user, smoking, monkeypatch):
    user.click("Check")
    fitted, real = [], stages.weigh_method
    monkeypatch.setattr(stages, "weigh_method", lambda *given: fitted.append(given[2]) or real(*given))
    monkeypatch.setattr(stages, "recommended", lambda *_: pytest.fail("recommended again"))
    user.type("Share of group yes", "30")
    assert (fitted, user.status[0]) == (["flexor"], "ready")
    pd.testing.assert_frame_equal(user.explorer.run().table, fx.analyze(smoking, user.explorer.plan).table)


def test_the_lasso_gives_way_to_a_median(explore):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 31))).add_prefix("baseline_")
    user = explore(data.rename(columns={"baseline_0": "y"}).assign(group=["a", "b"] * 30))
    user.click(*(f"baseline_{at} as covariate" for at in range(1, 31)), "y as outcome")
    assert user.explorer.plan.augment == "lasso"
    user.click("Estimates", "Median")
    assert (user.status[0], user.explorer.result.plan.augment) == ("ready", None)


def test_bad_data_still_leaves_a_plan_to_read(explore, smoking):
    user = explore(smoking.query("not (clinic == 'NY' and smoker == 'yes')"))
    user.click("age as covariate", "Check")
    assert user.status[0] == "error"
    assert user.explorer.plan == fx.Plan(study="clinic", group="smoker", covariates=["age"])


def test_a_target_group_shows_its_own_study_shares(explore, smoking, plan):
    user = explore(smoking, replace(plan, methods=[fx.Target(group="yes")]))
    user.click("Population")
    share = 100 * (smoking.query("smoker == 'yes'")["clinic"] == "KY").mean()
    assert float(user.control("Percentage of study KY")["value"]) == pytest.approx(share, abs=0.005)


def test_the_estimates_say_whom_and_give_remedies_in_words(explore, smoking, plan):
    user = explore(smoking, replace(plan, methods=["unweighted"]))
    user.click("Estimates")
    assert "each group as it was observed" in user.page.select_one(".fx-whom").text
    assert user.page.select_one(".fx-remedy").text.startswith("Remedy: Make FLEXOR the main method")
