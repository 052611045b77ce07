"""fx.plot.survival."""

import json

import numpy as np
import pytest

import flexor_nb as fx
from flexor_nb.plot._render import to_spec
from tests.helpers import line, quietly

DATA = fx.load_example("simulated_survival").iloc[::3]
DEATH = fx.Survival("os_months", "os_status")
CAUSES = fx.Survival("os_months", "cause_of_death", censored="alive")
ROLES = {"study": "cohort", "group": "therapy", "covariates": ["age", "stage"]}


@pytest.fixture(scope="module")
def result():
    data = DATA.assign(therapy=DATA["therapy"].astype(str).replace({"new": "</script>"}))
    estimands, methods = [fx.Risk(24), "hazard_ratio"], ["flexor", "unweighted"]
    return quietly(fx.analyze, data, **ROLES, outcomes=[DEATH, CAUSES], estimands=estimands, methods=methods)


def test_the_curves_pass_through_the_estimates_and_the_counts_are_the_datas(result, drawn):
    chart = fx.plot.survival(result, outcomes=[DEATH])
    for method, adjusted in (("flexor", True), ("unweighted", False)):
        risk = line(result.table, method=method, outcome="os_status", contrast=None, group="conventional")
        point = line(chart.data, part="curve", adjusted=adjusted, group="conventional", time=24)
        np.testing.assert_allclose(
            point[["estimate", "conf_low", "conf_high"]].astype(float),
            1 - risk[["estimate", "conf_high", "conf_low"]].astype(float),
        )
    counts = chart.data.query("part == 'at risk' and group == 'conventional' and adjusted")
    followed = DATA.loc[DATA["therapy"] == "conventional", "os_months"]
    assert counts["at_risk"].tolist() == [(followed >= time).sum() for time in counts["time"]]
    picture, ratio = drawn(chart), line(result.table, method="flexor", outcome="os_status", contrast="ratio")
    assert {"</script>", "Number at risk", "Time (months)", *counts["text"]} <= set(picture.texts)
    assert {f"{time:g}" for time in counts["time"]} <= set(picture.texts)
    assert f"Hazard ratio {ratio['estimate']:.2f}" in picture.text and picture.width <= 760
    assert chart.to_dict(validate=True)


def test_competing_events_are_drawn_as_cumulative_incidence(result):
    data = fx.plot.survival(result, outcomes=["cause_of_death"], unadjusted=False).data
    risk = line(result.table, method="flexor", category="other", contrast=None, group="conventional")
    point = line(data, part="curve", cause="other", group="conventional", time=24)
    assert point["estimate"] == pytest.approx(risk["estimate"])
    with pytest.raises(fx.PlanError, match="show='risk'"):
        fx.plot.survival(result, show="survival")


def test_each_study_has_a_panel_that_ends_with_its_follow_up(result):
    data = fx.plot.survival(result, outcomes=[DEATH], by_study=True).data
    ends = data.query("part == 'curve'").groupby("study")["time"].max()
    longest = DATA.groupby(DATA["cohort"].astype(str))["os_months"].max()
    assert ((longest - ends).between(0, 2)).all() and data["panel"].nunique() == 3


def test_masking_leaves_no_small_count_and_no_small_step(result):
    data = fx.plot.survival(result, outcomes=[DEATH], mask_below=12).data.query("group == 'conventional'")
    own = DATA[(DATA["therapy"] == "conventional") & (DATA["os_status"] == "Dead")]
    times = data.query("part == 'curve' and adjusted")["time"]
    steps = np.diff([(own["os_months"] <= time).sum() for time in times])
    assert len(steps) > 3 and ((steps == 0) | (steps >= 12)).all()
    assert not data["at_risk"].between(1, 11).any()


def test_it_does_not_grow_with_the_rows():
    def size(copies):
        data = DATA.loc[DATA.index.repeat(copies)]
        data = data.assign(os_months=data["os_months"] * np.random.default_rng(0).uniform(0.9, 1, len(data)))
        result = quietly(fx.analyze, data, **ROLES, outcomes=[DEATH], methods=["unweighted"])
        return len(json.dumps(to_spec(fx.plot.survival(result))))

    assert size(25) < 1.2 * size(1)


@pytest.mark.parametrize(
    ("options", "way_out"),
    [
        ({"show": "hazard"}, "'risk'"),
        ({"mask_below": 0.5}, "whole number"),
        ({"outcomes": ["os"]}, "os_status"),
    ],
)
def test_a_wrong_option_is_refused(result, options, way_out):
    with pytest.raises(fx.PlanError, match=way_out):
        fx.plot.survival(result, **options)


def test_it_needs_a_time_to_an_event():
    with pytest.raises(fx.PlanError, match="Survival"):
        fx.plot.survival(fx.estimate(fx.weigh(DATA, **ROLES), ["tumour_size_mm"]))
