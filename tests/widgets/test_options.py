"""The controls of the Population, Check and Estimates tabs, and plans that come from Python."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import flexor_nb as fx


@pytest.fixture
def user(explore, smoking, plan):
    user = explore(smoking, plan)
    user.click("Population")
    return user


def test_shares_are_free_fixed_or_bounded(user):
    user.type("Share of group yes", "30")
    user.type("Percentage of study NY", "10 %")
    user.select("Rule for study KY", "Between")
    user.type("Least percentage of study KY", "40")
    user.type("Greatest percentage of study KY", "60")
    assert user.explorer.plan.group_shares == {"no": 0.7, "yes": 0.3}
    assert user.explorer.plan.study_shares == {"KY": (0.4, 0.6), "NY": 0.1}
    assert "50.0 % set" in user.text
    user.type("Percentage of study NY", "")
    assert user.explorer.plan.study_shares == {"KY": (0.4, 0.6)}
    user.click("Equal")
    assert user.explorer.plan.group_shares == "equal"


def test_shares_that_miss_the_whole_are_kept_and_can_be_scaled(user):
    user.type("Percentage of group no", "90")
    user.type("Percentage of group yes", "30")
    assert user.status[0] == "error"
    assert "must add up to 100 %, but they add up to at least 120 %" in user.status[1]
    assert "Total 120.0 %" in user.text
    user.click("Scale to 100 %")
    assert (user.status[0], user.explorer.plan.group_shares) == ("ready", {"no": 0.75, "yes": 0.25})


def test_shares_given_as_percentages_are_shown_as_such(explore, smoking, plan):
    user = explore(smoking, replace(plan, group_shares={"NO": 88, "yes": 12}))
    assert user.control("Percentage of group no")["value"] == "88"


def test_the_published_method_is_one_click_away(user, plan):
    user.click("As published")
    assert user.explorer.plan == replace(
        plan, mps=fx.Logit(ridge=0), calibrate=False, inference=fx.Bootstrap()
    )
    user.click("Plain defaults")
    assert user.explorer.plan == plan


def test_score_models_keep_their_settings(user):
    user.select("Add a curve", "age")
    user.select("Add an interaction of", "age")
    user.select("With", "bmi")
    user.type("Ridge penalty", "2")
    logit = fx.Logit(2, ["age"], [("age", "bmi")])
    assert user.explorer.plan.mps == logit
    user.click("IGO", "FLEXOR", "IGO")  # with no weighted method, nothing is fitted meanwhile
    user.select("Score model", "Random forest")
    user.type("Folds", "3")
    user.type("Smallest score", "0.01")
    user.select("Score model", "Logistic regression")
    user.click("FLEXOR")
    assert user.explorer.plan.mps == logit
    user.click("Columns", "bmi as covariate")
    assert user.explorer.plan.mps == fx.Logit(2, ["age"])
    assert user.explorer._session.choices.earlier["mps", "random_forest"] == fx.Classifier(
        "random_forest", 3, 0.01
    )


def test_trials_and_survey_weights(user, smoking):
    user.click("KY is a trial", "NY is a trial")
    assert user.explorer.plan.randomized == ("KY", "NY")
    user.type("Allocation in NY", "3:1")
    assert user.explorer.plan.randomized == {"KY": {"no": 0.5, "yes": 0.5}, "NY": {"no": 0.75, "yes": 0.25}}
    user.type("Allocation in KY", "1:2:3")
    assert "for each of the 2 groups" in user.status[1]
    user.click("KY is a trial")
    user.select("Survey weight", "age")
    assert (user.explorer.plan.sample_weight, user.explorer.plan.covariates) == ("age", ("bmi",))
    pd.testing.assert_frame_equal(user.run_code(data=smoking).table, user.explorer.result.table)


def test_targets_and_an_outside_sample(user, smoking, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    smoking.query("age > 24")[["age", "bmi"]].to_csv("older.csv", index=False)
    user.select("People like those in", "Group yes")
    user.select("People like those in", "Study MS")
    user.upload("Upload an outside sample", {"older.csv": (tmp_path / "older.csv").read_bytes()})
    user.click("Unweighted")
    again = user.run_code(data=smoking)
    assert list(again.estimates) == ["target sample", "target study MS", "target group yes", "flexor"]
    pd.testing.assert_frame_equal(again.table, user.explorer.result.table)


def test_score_models_are_compared_on_request(user, monkeypatch):
    monkeypatch.setattr("flexor_nb._widgets.outputs.figures.has_learners", lambda: False)
    user.click("Check", "Score models")
    assert user.page.table is None
    user.click("Compare the models")
    loss = user.page.select("tbody td")[1].text
    user.click("Use Logit with curves")
    assert user.explorer.plan.mps == fx.Logit(splines=["age", "bmi"])
    assert not user.page.select(".fx-stale")
    weighting = user.explorer.run().weightings["flexor"]
    assert loss == f"{weighting.compare_scores({'plain': fx.Logit()})['log_loss'][0]:.3f}"


def test_every_view_has_a_chart_or_a_table(user):
    assert user.charts == ["population"]
    user.click("Columns", "gestation_days as outcome", "Check")
    for option in user.control("Compare").select("option"):
        user.select("Compare", option.text)
        assert (user.status[0], user.charts) == ("ready", ["check"])
    for tab, views in {
        "Check": ["Effective size", "Weights", "Overlap"],
        "Estimates": ["Comparisons", "Each group", "Each study", "Distributions", "Correlations"],
    }.items():
        for view in views:
            user.click(tab, view)
            assert (user.status, user.charts) == (("ready", ""), [tab.lower()])
    user.click("Check", "Who it is about")
    assert user.page.select("tbody td")[0].text == "age"


def test_the_choices_of_estimates(user, smoking, plan):
    user.click("Estimates", "SD", "Ratio")
    user.type("Quantiles", "0.1, 0.9")
    user.type("Thresholds", "2500")
    user.type("Confidence level, %", "90")
    user.select("Reference", "yes")
    user.select("For many comparisons", "Scheffé")
    assert user.explorer.plan == replace(
        plan,
        estimands=["mean", "sd", fx.Quantile(0.1), fx.Quantile(0.9), fx.CDF(2500)],
        contrasts=["difference", "ratio"],
        level=0.9,
        reference="yes",
        simultaneous="scheffe",
    )
    user.select("Outcome model", "Linear")
    assert user.status[1].startswith("The outcome model")
    user.type("Quantiles", "")
    pd.testing.assert_frame_equal(user.run_code(data=smoking).table, user.explorer.result.table)


@pytest.mark.parametrize(
    ("box", "text"),
    [("Thresholds", "2,500"), ("Thresholds", "nan"), ("Quantiles", "90"), ("Confidence level, %", "0.95")],
)
def test_a_wrong_entry_stays_in_its_box_and_holds_back_the_result(user, plan, box, text):
    user.click("Estimates")
    user.type(box, text)
    assert (user.control(box)["value"], user.control(box)["aria-invalid"]) == (text, "true")
    assert user.explorer.result is None
    assert user.page.select(".fx-stale")
    with pytest.raises(fx.PlanError, match="cannot be used"):
        user.explorer.run()
    user.click("Undo it")
    assert user.explorer.result.plan == plan


def test_what_no_control_shows_is_carried_along(explore, smoking, plan):
    geometric = fx.Functional("geometric", lambda y: np.log(y["birthweight_g"]), lambda m: np.exp(m[0]))
    plan = replace(
        plan,
        methods=[fx.Tilt(lambda x, scores: x["age"] < 30), fx.Target(data=smoking[["age", "bmi"]])],
        mps=fx.Classifier(LogisticRegression(max_iter=20, solver="newton-cholesky"), folds=2),
        estimands=["mean", geometric],
        contrasts=[fx.Contrast("gap", {"yes": 1, "no": -1})],
        augment=LinearRegression(),
    )
    user = explore(smoking, plan)
    for words in ("Tilt", "outside sample", "'geometric'", "'gap'", "LogisticRegression", "LinearRegression"):
        assert words in user.page.select_one("[data-key=carried]").text
    user.click("Population")
    user.select("Score model", "Logistic regression")
    user.select("Score model", "Your LogisticRegression")
    user.click("Estimates", "geometric", "geometric", "Share")
    assert user.explorer.plan == plan
    assert user.control("Download the plan")["aria-disabled"] == "true"
    pd.testing.assert_frame_equal(user.explorer.result.table, fx.analyze(smoking, plan).table)


def test_given_scores_are_carried_along(explore, smoking, plan):
    plan = replace(plan, mps=fx.Scores(fx.analyze(smoking, plan).weightings["flexor"].scores))
    user = explore(smoking, plan)
    user.click("Population")
    assert "your Scores" in user.text
    assert user.explorer.run().plan == plan


def test_a_plan_for_other_columns_is_kept_until_mended(explore, smoking, plan):
    wrong = replace(plan, covariates=["age", "bmi", "height"])
    user = explore(smoking, wrong)
    assert "no column 'height'" in user.status[1]
    assert user.explorer.plan == wrong
    user.click("Go to Columns", "Take them out of the plan")
    assert user.explorer.plan == plan


def test_a_downloaded_plan_restores_every_control(explore, smoking, plan):
    plan = replace(
        plan,
        study_shares={"NY": (0.1, 0.2)},
        calibrate="cells",
        missing="drop",
        inference=fx.Bootstrap(30, "fractional", True, 7, 2),
    )
    first, second = explore(smoking, plan), explore()
    first.click("Share", "Download the plan")
    second.upload("Open a plan", first.files)
    second.upload("Upload data", {"smoking.csv": smoking.to_csv(index=False).encode()})
    second.click("Estimates")
    assert second.explorer.plan == plan
    assert second.control("Seed")["value"] == "7"


def test_a_file_name_is_no_plan(smoking):
    with pytest.raises(fx.PlanError, match=r"Plan\.load"):
        fx.explore(smoking, "plan.toml")


def test_a_cluster_is_chosen_beside_the_group_and_the_study(user, smoking):
    user.click("Columns")
    user.select("Cluster", "age")
    assert (user.explorer.plan.cluster, user.explorer.plan.covariates) == ("age", ("bmi",))
    user.click("Estimates")
    assert "clusters" in user.explorer.result.estimates["flexor"].inference
    pd.testing.assert_frame_equal(user.run_code(data=smoking).table, user.explorer.result.table)
