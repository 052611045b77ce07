"""What is computed when, cancelling it, and what leaves the explorer."""

import io
import threading
from dataclasses import replace

import docx
import ipywidgets
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._pipeline import stage_one
from flexor_nb._progress import progress
from flexor_nb._reporting.report import render
from flexor_nb._results.stages import PreparedData
from flexor_nb._widgets import session


def count_calls(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or real(*given))
    return calls


def test_each_stage_is_redone_only_when_it_must_be(explore, smoking, plan, monkeypatch):
    stages = [(stage_one, "fit_scores"), (PreparedData, "weigh"), (session, "estimate_all")]
    calls = [count_calls(monkeypatch, *stage) for stage in stages]
    user = explore(smoking, plan)
    user.type("Share of group yes", "30")
    assert list(map(len, calls)) == [1, 2, 0]
    shown = user.page.select_one(".fx-tile strong").text
    user.click("Estimates", "Median", "Columns", "apgar5 as outcome", "Read apgar5 as a category", "Share")
    assert list(map(len, calls)) == [1, 2, 3]
    expected = fx.analyze(smoking, user.explorer.plan)
    assert shown == f"{expected.weightings['flexor'].ess:,.1f}"
    pd.testing.assert_frame_equal(user.explorer.result.table, expected.table)


def test_the_check_needs_no_outcome(explore, smoking, plan):
    user = explore(smoking, replace(plan, outcomes=[]))
    assert "Verdict: sound" in user.text
    user.explorer._charts["check"].selected = {"covariate": ["bmi"]}
    user.worker.wait()
    assert "bmi" in user.explorer._charts["distribution"].spec["description"]
    user.click("Estimates")
    assert user.status == ("waiting", "Choose at least one outcome to estimate.")


def test_stale_results_are_marked_and_go_nowhere(explore, smoking, plan):
    user = explore(smoking, plan)
    user.click("Estimates")
    assert len(user.explorer._snapshot._content["parts"]) == 3
    user.select("Kind of interval", "Bootstrap")
    user.type("Replicates", "20")
    assert user.explorer.result is None
    assert user.explorer._snapshot._content["parts"] == []
    assert "fx-stale" in user.explorer._frames["estimates"]._dom_classes
    user.click("Share")
    assert user.control("Download the report")["aria-disabled"] == "true"
    user.click("Run the bootstrap")
    assert len(user.explorer.result.estimates["flexor"].replicates) == 20
    assert not user.page.select(".fx-stale")


@pytest.fixture
def endless(explore, smoking, plan, monkeypatch):
    """An explorer in the middle of an estimation that only cancelling can end. The next one is real."""
    started, real = threading.Event(), session.estimate_all

    def estimate_all(*given):
        if started.is_set():
            return real(*given)
        with progress("Trying", 10) as advance:
            started.set()
            while True:
                advance(0)

    monkeypatch.setattr(session, "estimate_all", estimate_all)
    user = explore(smoking, plan)
    user.waits = False
    user.click("Estimates")
    assert started.wait(60)
    user.waits = True
    return user


def test_cancelled_work_stays_stopped_until_asked_for(endless, plan):
    endless.click("Cancel", "Check", "Estimates")
    assert endless.status == ("waiting", "Cancelled. Your settings are kept.")
    assert endless.explorer.result is None
    endless.click("Run again")
    assert endless.explorer.result.plan == plan


def test_a_change_stops_the_work_that_it_makes_useless(endless):
    endless.click("SD")
    assert endless.explorer.result.plan.estimands == ("mean", "sd")


def test_a_busy_explorer_does_not_hold_up_another(endless, smoking, plan):
    other = fx.explore(smoking, replace(plan, group="arm")).run()
    assert (other.plan.group, endless.status[0]) == ("arm", "working")
    endless.click("Cancel")


def test_an_unforeseen_error_is_shown_and_raised(explore, smoking, plan, monkeypatch):
    monkeypatch.setattr(PreparedData, "weigh", lambda *_: 1 / 0)
    user = explore(smoking, plan)
    assert "ZeroDivisionError" in user.status[1]
    with pytest.raises(ZeroDivisionError):
        user.explorer.run()


def test_run_warns_of_problems_as_analyze_does(smoking, plan):
    with pytest.warns(fx.FlexorWarning):
        fx.explore(smoking.head(60), replace(plan, study=None)).run()


def test_downloads_take_the_title_and_the_masking(explore, smoking, plan):
    user = explore(smoking, plan)
    user.click("Share")
    user.type("Title", "Birth weight")
    user.type("Hide counts below", "ten")
    user.click("Markdown")
    assert user.files == {}
    user.type("Hide counts below", "100")
    user.click("CSV")
    assert "would hide the whole report" in user.status[1]
    user.type("Hide counts below", "20")
    user.click("Markdown", "CSV", "Excel", "LaTeX")
    result = user.explorer.result
    assert user.files["table.md"] == render(result, ".md", title="Birth weight", mask_below=20)
    assert user.files["estimates.csv"] == render(result, ".csv", mask_below=20)
    assert user.files["tables.xlsx"].startswith(b"PK")
    assert b"Birth weight" in user.files["table.tex"]
    user.click("As Word")
    assert docx.Document(io.BytesIO(user.files["report.docx"])).paragraphs[0].text == "Birth weight"


def test_the_public_members():
    added = set(dir(fx.explore())) - set(dir(ipywidgets.VBox()))
    assert {name for name in added if not name.startswith("_")} == {"plan", "result", "run"}
