"""Studies and subgroups in charts, reports, the explorer and a terminal."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb._reporting.document import Chart, Tabular
from flexor_nb._reporting.report import render
from flexor_nb._reporting.sections import strata
from flexor_nb._reporting.summary import Summary
from flexor_nb.plot._render import to_svg
from tests.helpers import ROLES, confounded, quietly
from tests.plot.conftest import Picture
from tests.widgets.conftest import User

DATA = confounded(600, studies=3).assign(
    kind=lambda d: np.select([d.index < 16, d.index < 200], ["rare", "some"], "most")
)
PLAN = fx.Plan(**ROLES, outcomes=["y", "event"], methods=["flexor"], subgroups={"kind": [], "a": [0]})


@pytest.fixture(scope="module")
def result():
    return quietly(fx.analyze, DATA, PLAN)


def test_the_forest_plot_prints_each_number(result):
    estimates = result.estimates["flexor"]
    chart = fx.plot.studies(result, outcomes=["y"], leave_one_out=False, unadjusted=True)
    picture, studies, pooled = (
        Picture(to_svg(chart)),
        estimates.by_study()[:3],
        estimates.heterogeneity().iloc[0],
    )
    weights = 1 / (studies["std_error"] ** 2 + pooled["tau2"])
    raw = DATA.groupby(["study", "group"])["y"].mean().unstack().eval("g1 - g0")
    np.testing.assert_allclose(chart.data["unadjusted_estimate"][:3], raw)
    expected = [f"{100 * each:.1f}%" for each in weights / weights.sum()] + list(map(str, studies["n"]))
    expected += [
        f"{line.estimate:.2f} ({line.conf_low:.2f} to {line.conf_high:.2f})" for line in studies.itertuples()
    ]
    assert set(expected) <= set(picture.texts) and picture.width <= 760
    last = chart.data.iloc[-1]
    assert (last["pooled_estimate"], last["prediction_conf_low"]) == (
        pooled["estimate"],
        pooled["prediction_low"],
    )
    assert {"Random effects", last["pooled_text"], last["prediction_text"]} <= set(picture.texts)
    assert f"I² = {pooled['i2_percent']:.0f}" in picture.text and "only two or three studies" in picture.text


def test_a_study_without_events_leaves_the_others_their_log_axis():
    data = DATA.assign(event=DATA["event"].mask((DATA["study"] == "s0") & (DATA["group"] == "g1"), "no"))
    estimates = quietly(fx.estimate, fx.weigh(data, **ROLES), "event", contrasts=["ratio"])
    picture = Picture(to_svg(fx.plot.studies(estimates, leave_one_out=False)))
    assert "Ratio (log scale)" in picture.texts and "NaN" not in picture.svg and "on 1 df" in picture.text
    assert "may be biased by that" in picture.text


def test_a_report_gives_shares_in_points_throughout(result):
    pooled, summary = result.estimates["flexor"].heterogeneity().iloc[-1], Summary(result)
    blocks = list(strata.by_study(summary))
    (table,), (chart,) = ([each for each in blocks if isinstance(each, kind)] for kind in (Tabular, Chart))
    prediction = f"{100 * pooled['prediction_low']:.1f} to {100 * pooled['prediction_high']:.1f}".replace(
        "-", "−"
    )
    assert table.rows[-1].cells[3] == prediction and prediction in json.dumps(chart.spec, ensure_ascii=False)
    assert any("quote it" in getattr(each, "text", "") for each in blocks)


def test_every_format_of_tables_has_them(result):
    within = result.estimates["flexor"].by_subgroup()
    sheets = pd.read_excel(io.BytesIO(render(result, ".xlsx")), sheet_name=["Heterogeneity", "By subgroup"])
    np.testing.assert_allclose(
        sheets["By subgroup"]["p_interaction_adjusted"], within["p_interaction_adjusted"]
    )
    np.testing.assert_allclose(sheets["Heterogeneity"]["q"], result.estimates["flexor"].heterogeneity()["q"])
    lines = pd.read_csv(io.BytesIO(render(result, ".csv"))).dropna(subset="subgroup")
    np.testing.assert_allclose(lines["estimate"], within["estimate"])
    for suffix in (".md", ".tex"):
        text = render(result, suffix).decode()
        assert "0 or more" in text and "prediction interval" in text


def test_masking_hides_a_small_subgroup_and_one_more(result):
    summary = Summary(result, mask_below=10)
    table = summary.by_subgroup.table
    assert table.query("outcome == 'y'")["hidden"].tolist() == [False, True, True, False, False]
    assert (
        table.loc[table["hidden"], ["estimate", "conf_low"]].isna().all(axis=None) and table["n"].isna().all()
    )
    hidden = (
        result.estimates["flexor"].by_subgroup("kind").query("outcome == 'y' and subgroup == 'some'").iloc[0]
    )
    shown = json.dumps([each.spec for each in strata.by_subgroup(summary) if isinstance(each, Chart)])
    assert "hidden" in shown and f"{hidden['estimate']:.6f}"[:-1] not in shown and '"184"' not in shown


def test_masking_hides_a_summary_that_would_give_a_hidden_study_back():
    data = DATA.drop(DATA.query("study == 's0' and group == 'g1'").index[8:])
    summary = Summary(quietly(fx.analyze, data, PLAN, outcomes=["y"], subgroups=[], covariates=["a"]), 10)
    assert summary.by_study.table["hidden"].tolist() == [True, False, False]
    assert summary.by_study.table["weight"].isna().all()
    assert summary.heterogeneity.table[["estimate", "q", "tau2"]].isna().all(axis=None)
    assert len(list(strata.by_study(summary))) == 4


def test_the_explorer_adds_and_cuts_subgroups():
    user = User(fx.explore(DATA, replace(PLAN, subgroups=[], outcomes=["y"])))
    user.click("Estimates")
    user.select("Add subgroups by", "a")
    user.type("Bands of a start at", "-1, 1")
    assert user.explorer.plan.subgroups == {"a": (-1, 1)} and "a: -1 to under 1" in user.text
    user.click("Remove the subgroups by a")
    assert user.explorer.plan.subgroups == () and "Choose a column under Subgroups" in user.text


def test_the_command_line_prints_them(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    plan = replace(PLAN, subgroups=[], outcomes=["y"]).save(tmp_path / "plan.toml")
    assert (
        main(
            [
                "run",
                str(tmp_path / "data.csv"),
                "--plan",
                str(plan),
                "--by-study",
                "--subgroups",
                "c",
                "b=1,2",
            ]
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert all(each in printed for each in ("c: top", "b: 1 to under 2", "Random effects", "τ² ="))
