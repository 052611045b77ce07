"""The Data and Columns tabs."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx


def test_only_study_and_group_are_filled_in_unasked(explore, smoking):
    user = explore(smoking)
    assert user.explorer.plan == fx.Plan(study="clinic", group="smoker", covariates=[])
    user.click("Add these")
    assert user.explorer.plan.covariates == ("age", "black", "hispanic", "education", "previous_pregnancy")


def test_no_possible_outcome_is_suggested(explore):
    names = ["Age", "baseline_sbp", "gestational_age", "age_at_death", "sbp_change_from_baseline", "bmi"]
    names += ["white_cell_count", "hospital"]
    user = explore(pd.DataFrame(np.random.default_rng(0).integers(0, 5, (40, 8)), columns=names))
    user.click("Add these")
    assert user.explorer.plan == fx.Plan(covariates=["Age", "baseline_sbp"])


def test_a_column_has_one_role(explore, smoking, plan):
    user = explore(smoking, plan)
    user.click("Columns", "bmi as outcome")
    assert (user.explorer.plan.covariates, user.explorer.plan.outcomes) == (
        ("age",),
        ("birthweight_g", "bmi"),
    )
    user.select("Group", "clinic")
    assert (user.explorer.plan.study, user.explorer.plan.group) == (None, "clinic")


def test_passing_through_the_group_menu_loses_nothing(explore, smoking, plan):
    methods = ["flexor", fx.Target(group="yes")]
    plan = replace(plan, methods=methods, group_shares={"yes": 0.2}, reference="yes", randomized=["NY"])
    user = explore(smoking, plan)
    user.click("Columns")
    user.select("Group", "arm")
    assert user.explorer.plan == replace(
        plan, group="arm", methods=["flexor"], group_shares=None, reference=None, randomized=None
    )
    assert "set aside" in user.text
    for name in ("bmi", "clinic", "smoker"):
        user.select("Group", name)
    assert user.explorer.plan == plan


def test_many_of_500_columns_are_found_and_set_at_once(explore):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 499)), columns=[f"gene{at}" for at in range(499)])
    user = explore(data.assign(gene_group=["a", "b"] * 30))
    user.click("gene7 as outcome", "Tick all 500 found", "Make covariates")
    assert user.explorer.plan.covariates == tuple(name for name in data if name != "gene7")
    assert user.explorer.plan.group == "gene_group"
    assert "'gene7' and 'gene_group'" in user.text
    user.type("Search the columns", "GENE49, gene300")
    user.click("Tick gene300")
    user.shift_click("Tick gene491")
    user.click("Make outcomes")
    assert user.explorer.plan.outcomes == ("gene7", "gene300", "gene490", "gene491")


def test_a_number_can_be_read_as_a_category(explore, smoking, plan):
    user = explore(smoking, plan)
    user.click("Columns", "Read apgar5 as a category")
    assert user.explorer.plan.categorical == ()
    user.click("apgar5 as outcome")
    assert user.explorer.plan.categorical == ("apgar5",)
    user.click("Read apgar5 as a number")
    assert user.explorer.plan.categorical == ()


def test_a_study_with_an_empty_cell_is_left_out_everywhere(explore, smoking, plan):
    data = smoking[(smoking["clinic"] != "NY") | (smoking["smoker"] != "yes")].copy()
    data.loc[data.index[:5], "clinic"] = "ny "
    data.index = [0] * len(data)
    is_kept = data["clinic"].isin(["KY", "MN", "MS"]).to_numpy()
    user = explore(data, replace(plan, study_shares={"NY": 0.1, "KY": 0.3}))
    assert user.status[0] == "error"
    assert "study 'NY' has no rows of group 'yes'" in user.status[1]
    user.click("Go to Columns")
    assert [mark.find_parent("tr").th.text for mark in user.page.select("mark")] == ["NY"]

    user.click("Leave out NY", "Share", "Download the weights")
    expected = fx.analyze(data[is_kept], plan, study_shares={"KY": 0.3})
    pd.testing.assert_frame_equal(user.explorer.result.table, expected.table)
    pd.testing.assert_frame_equal(user.run_code(data=data).table, expected.table)
    assert "studies_left_out" in [finding.code for finding in user.explorer.result.findings]
    weights = pd.read_csv(io.BytesIO(user.files["weights.csv"]))["flexor"].to_numpy()
    np.testing.assert_allclose(weights[is_kept], expected.weightings["flexor"].weights)
    assert not weights[~is_kept].any()

    user.click("Columns", "Put back NY")
    assert user.explorer.plan.study_shares == {"NY": 0.1, "KY": 0.3}


def test_uploads_stack_as_studies(explore, smoking, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for clinic, rows in smoking.groupby("clinic"):
        rows.drop(columns="clinic").to_csv(f"{clinic}.csv", index=False)
    user = explore()
    user.upload("Upload data", {path.name: path.read_bytes() for path in sorted(tmp_path.iterdir())})
    user.click("age as covariate", "birthweight_g as outcome", "Estimates")
    result = user.explorer.result
    assert result.weightings["flexor"].study_shares.index.tolist() == ["KY", "MN", "MS", "NY"]
    pd.testing.assert_frame_equal(user.run_code().table, result.table)


@pytest.mark.parametrize(
    ("control", "content", "words"),
    [("Upload data", b"", "Cannot read 'bad'"), ("Open a plan", b"format = 1\nlevel = 7", "was not opened")],
)
def test_a_bad_file_is_explained_and_changes_nothing(explore, smoking, plan, control, content, words):
    user = explore(smoking, plan)
    user.click("Data")
    user.upload(control, {"bad": content})
    assert words in user.text
    assert user.explorer.plan == plan
    assert "823 rows" in user.text


def test_the_example_is_ready_to_report(explore):
    user = explore()
    user.click("Open the example", "Estimates")
    pd.testing.assert_frame_equal(user.run_code().table, user.explorer.result.table)


def test_every_tab_says_what_is_missing(explore):
    user = explore()
    for tab in ("Columns", "Population", "Check", "Estimates", "Share"):
        user.click(tab)
        assert "There is no data yet" in user.text


def test_labels_stay_text(explore, smoking):
    hostile = "<b>\"x'</b><!-- panel -->{{7*7}}"
    data = smoking.replace({"clinic": {"NY": hostile}, "smoker": {"yes": hostile}})
    names = {name: hostile + name for name in ("clinic", "smoker", "age", "birthweight_g")}
    study, group, age, weight = names.values()
    plan = fx.Plan(study=study, group=group, covariates=[age], outcomes=[weight], mps=fx.Logit(splines=[age]))
    user = explore(data := data.rename(columns=names), plan)
    for tab in ("Data", "Columns", "Population", "Check", "Estimates", "Share"):
        user.click(tab)
        assert user.page.b is None
        assert "<b>" in user.text
    pd.testing.assert_frame_equal(user.run_code(data=data).table, user.explorer.result.table)


def test_columns_and_labels_that_are_not_text(explore, smoking):
    data = pd.DataFrame({0: smoking["arm"] == "treated", 1: smoking["age"], 2.5: smoking["birthweight_g"]})
    user = explore(data)
    user.select("Group", "0.0")
    user.click("1.0 as covariate", "2.5 as outcome", "Population")
    user.type("Share of group True", "30")
    assert user.explorer.plan.group_shares == {False: 0.7, True: 0.3}
    pd.testing.assert_frame_equal(user.run_code(data=data).table, user.explorer.result.table)


def test_what_is_left_out_is_part_of_the_plan(explore, smoking, plan):
    data = smoking[(smoking["clinic"] != "NY") | (smoking["smoker"] != "yes")]
    user = explore(data, plan)
    user.click("Apply: Leave out study 'NY'.", "Columns")
    user.select("Rows in which", "arm")
    user.select("Has the value", "control")
    saved = user.explorer.plan
    assert saved.exclude == {"clinic": ("NY",), "arm": ("control",)}
    user = explore(data, saved)
    assert user.explorer.plan == saved
    user.click("Columns", "Put back the rows in which arm is control", "Put back NY")
    assert user.explorer.plan == plan
