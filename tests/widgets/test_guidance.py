"""Remedies, undo, the question, and the short way to an answer."""

import io
import re
import threading
from dataclasses import replace

import docx
import openpyxl
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb._data.histograms import bar_heights
from flexor_nb._reporting.report import render
from flexor_nb._widgets.guidance.remedies import Figures, before_and_after
from flexor_nb._widgets.outputs import figures


def first_remedy(user):
    return user.page.select_one(".fx-remedy button")["aria-label"]


def effect(user):
    rows = user.page.select(".fx-applied tbody tr")
    return {row.th.text: [cell.text for cell in row.select("td")] for row in rows}


def test_a_remedy_shows_what_it_changed_and_is_owned_up_to(explore, smoking, plan):
    user = explore(smoking, plan := replace(plan, methods=["unweighted"]))
    user.click("Estimates")
    before = user.explorer.result
    remedy = before.verdict.reasons[0].remedies[0]
    assert not re.search(r"fx\.|\w=\S|`", user.text)
    user.click(f"Apply: {remedy}")
    after = fx.analyze(smoking, plan, **remedy.changes)
    pd.testing.assert_frame_equal(user.explorer.result.table, after.table)
    changed = effect(user)
    assert changed["Verdict"] == [str(before.verdict), str(after.verdict)]
    assert changed["Effective sample size"][1] == f"{after.weightings['flexor'].ess:,.1f}"
    for shown, result in zip(next(iter(changed.values())), (before, after), strict=True):
        assert shown.split()[0] in repr(result)
    assert user.run_code(data=smoking).plan.amendments == (remedy.sentence,)
    user.click("Undo")
    assert user.explorer.plan == replace(plan, amendments=[f"Tried, and then undone: {remedy}"])
    user.click("Redo")
    assert user.explorer.plan.amendments == (remedy.sentence,)


def test_a_remedy_before_any_estimate_shows_none_and_is_no_amendment(explore, smoking, plan):
    user = explore(smoking, replace(plan, methods=["unweighted"]))
    user.click(first_remedy(user))
    assert "Verdict" in effect(user) and not any("birthweight" in name for name in effect(user))
    assert (user.explorer.plan.methods[0], user.explorer.plan.amendments) == ("flexor", ())


def test_every_format_lists_the_amendments(smoking, tmp_path):
    smoking.to_csv(tmp_path / "births.csv", index=False)
    roles = "--group smoker --covariates age --outcomes bmi --methods unweighted --amendments Reconsidered."
    main(["run", str(tmp_path / "births.csv"), *roles.split(), "--save-plan", str(tmp_path / "plan.toml")])
    result = fx.analyze(smoking, fx.Plan.load(tmp_path / "plan.toml"))
    for suffix in (".md", ".tex", ".csv"):
        assert b"Reconsidered." in render(result, suffix)
    about = openpyxl.load_workbook(io.BytesIO(render(result, ".xlsx")))["About"]
    assert any("(1) Reconsidered." in text for _, text in about.values)
    # HTML and PDF are written from the same document as Word.
    assert "Reconsidered." in [
        each.text for each in docx.Document(io.BytesIO(render(result, ".docx"))).paragraphs
    ]
    with pytest.raises(fx.PlanError, match="sentences"):
        fx.Plan(amendments=[1])


def test_undo_and_redo_retrace_every_kind_of_control(explore, smoking, plan):
    user = explore(smoking, plan)
    assert user.control("Undo")["aria-disabled"] == "true" and not user.page.select("[data-unsaved]")
    plans = [plan]
    for step in (
        lambda: [user.type("Share of group yes", share) for share in ("30", "31", "32")],
        lambda: user.click("Columns", "Leave out NY"),
        lambda: user.select("Group", "arm"),
        lambda: user.click("black as covariate"),
        lambda: user.type("Label of age", "Age (years)"),
    ):
        step()
        plans.append(user.explorer.plan)
    assert user.page.select("[data-unsaved]")
    for button, expected in (("Undo", plans[-2::-1]), ("Redo", plans[1:])):
        for each in expected:
            user.click(button)
            assert user.explorer.plan == each
        assert user.control(button)["aria-disabled"] == "true"
    user.click("Undo", "Undo")
    user.select("Group", "smoker")  # its shares were set aside, and that too was remembered
    assert user.explorer.plan == plans[2] and user.control("Redo")["aria-disabled"] == "true"


def test_the_example_starts_afresh_and_answers_in_two_clicks(explore, smoking, plan):
    user = explore(smoking.head(500), mine := replace(plan, level=0.8, exclude={"clinic": ["NY"]}))
    user.click("Data")
    assert [cell.text for cell in user.page.select(".fx-rows tbody td:first-child")] == list(
        map(str, smoking.iloc[:5, 0])
    )
    user.click("Open the example", "See the answer")
    shown = user.explorer.result.plan
    assert (shown.level, shown.exclude, shown.calibrate) == (0.95, None, "curves")
    user.click("Data")
    user.upload("Upload data", {"mine.csv": smoking.to_csv(index=False).encode()})
    assert (user.explorer.plan.labels, user.explorer.plan.outcomes) == (None, ())
    user.click("Undo", "Undo")
    assert user.explorer.plan == mine and "500 rows" in user.text


def test_each_reply_gives_the_population_that_it_names(explore, smoking):
    user = explore(smoking)
    user.click("age as covariate", "Population")
    weightings, ages = {}, {}
    for reply in ("everyone", "exposed", "largest", "overlap"):
        user.click(user.page.select_one(f".fx-reply[data-arg={reply}]")["aria-label"])
        assert user.page.select_one(".fx-reply[aria-pressed=true]")["data-arg"] == reply
        weightings[reply] = user.worker.values["design"].all[0]
        ages[reply] = (weightings[reply].weights * smoking["age"]).sum() / weightings[reply].weights.sum()
    assert ages["everyone"] == pytest.approx(smoking.dropna(subset="smoker")["age"].mean())
    assert ages["exposed"] == pytest.approx(smoking.query("smoker == 'yes'")["age"].mean())
    assert max(weightings, key=lambda reply: weightings[reply].ess) == "largest"
    assert min(weightings, key=lambda reply: (1 / weightings[reply].group_ess).sum()) == "overlap"


def test_cancel_does_not_wait_for_a_long_fit(explore, smoking, plan, monkeypatch):
    started, finish = threading.Event(), threading.Event()
    monkeypatch.setattr(figures, "scores", lambda _: started.set() or finish.wait(60))
    user = explore(smoking, plan)
    user.click("Score models")
    user.waits = False
    user.click("Compare the models")
    assert started.wait(60)
    user.waits = True
    user.click("Cancel")
    assert user.status == ("waiting", "Cancelled. Your settings are kept.")
    finish.set()


def test_an_explorer_on_a_page_does_not_also_warn(smoking, plan, recwarn):
    explorer = fx.explore(smoking.head(60), replace(plan, study=None))
    explorer._ipython_display_()
    assert explorer.run().verdict == "do not rely on it"
    assert not [each for each in recwarn if each.category is fx.FlexorWarning]


def test_the_estimates_that_a_remedy_changed_are_the_ones_listed():
    same = dict.fromkeys("abcdef", "1")
    assert before_and_after(Figures(same, {}), Figures(same | {"f": "2"}, {})) == [("f", "1", "2")]
    lines = before_and_after(Figures(same, {}), Figures(dict.fromkeys(same, "2"), {}))
    assert [line[0][0] for line in lines] == [*"abcd2"]


def test_a_histogram_counts_every_value():
    assert bar_heights(pd.Series([1, 1, 2, 4, None])) == [1, 0.5, 0, 0.5]
    assert bar_heights(pd.Series(["a", "b", "b", None])) == [0.5, 1]
    assert bar_heights(pd.Series([20.5, 30, 40, 50, 999])) == [1, *[0] * 14, 0.25]
