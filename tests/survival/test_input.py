"""Times and events as people have them, and the plans that name them."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._data.survival.pairs import survival_pairs
from tests.helpers import ROLES, assert_same_numbers, codes, message
from tests.survival.data import CAUSES, DEATH, analyze, followed, unweighted

DATA = followed(120)
RISK = [fx.Risk(2)]
EXPECTED = unweighted(DATA, DEATH, RISK).table


def coded(no, yes, name="status"):
    return DATA.assign(**{name: [yes if dead else no for dead in DATA["dead"]]})


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        (False, True),
        (0.0, 1.0),
        ("0", "1"),
        ("no", "Yes"),
        ("Alive", "Dead"),
        ("0:LIVING", "1:DECEASED"),
        ("0:DiseaseFree", "1:Recurred/Progressed"),
        ("0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"),
        ("censored", "relapse"),
    ],
)
def test_usual_codings_are_understood_and_said(no, yes):
    result = unweighted(coded(no, yes), fx.Survival("time", "status"), RISK)
    assert_same_numbers(result.table, EXPECTED)
    assert next(each for each in result.findings if each.code == "event_coding").facts["levels"] == (yes,)


@pytest.mark.parametrize(
    ("no", "yes", "name"),
    [
        (1, 2, "status"),
        (2, 1, "status"),
        (1, 0, "censored"),
        (0, 1, "cens"),
        (1, 0, "CNSR"),
        ("yes", "no", "isAlive"),
        (True, False, "event_free"),
        ("A", "D", "status"),
        ("1:LIVING", "0:DECEASED", "status"),
        ("no cancer death", "cancer death", "status"),
    ],
)
def test_a_coding_that_could_go_either_way_must_be_named(no, yes, name):
    data = coded(no, yes, name)
    with pytest.raises(fx.DataError, match="Name the event in Survival: cause="):
        unweighted(data, fx.Survival("time", name), RISK)
    for outcome in (fx.Survival("time", name, cause=yes), fx.Survival("time", name, censored=no)):
        assert_same_numbers(unweighted(data, outcome, RISK).table, EXPECTED)


def test_several_kinds_of_event():
    both = unweighted(DATA, CAUSES, RISK)
    assert "were taken as events that compete" in both._repr_html_().partition("<details>")[0]
    assert both.table["category"].unique().tolist() == ["cancer", "other"]
    assert "risk by 2 (cancer)" in repr(both) and "risk by 2 (other)" in repr(both)
    numbered = DATA.assign(cause=DATA["cause"].map({"none": 0, "cancer": 1, "other": 2}))
    assert_same_numbers(unweighted(numbered, fx.Survival("time", "cause"), RISK).table, both.table)
    one = unweighted(DATA, fx.Survival("time", "cause", "cancer", "none"), RISK)
    assert_same_numbers(one.table, both.table[:3])
    assert "'other' as competing with it, and 'none' as censored" in message(one, "event_coding")
    net = unweighted(DATA, fx.Survival("time", "cause", censored=["none", "other"]), RISK).table
    assert (net["estimate"][:2] > one.table["estimate"][:2]).all()
    living = DATA.assign(
        cause=DATA["cause"].map({"none": "Alive", "cancer": "Dead", "other": "Alive with disease"})
    )
    for data in (living, numbered.assign(cause=numbered["cause"].replace(2, 9))):
        with pytest.raises(fx.DataError, match="List those that mean no event"):
            unweighted(data, fx.Survival("time", "cause"), RISK)


def test_durations_are_days_and_gaps_are_left_out():
    result = unweighted(
        DATA.assign(time=pd.to_timedelta(DATA["time"], "D")), DEATH, [fx.Risk(pd.Timedelta(days=2))]
    )
    assert_same_numbers(result.table, EXPECTED)
    gaps = coded("no", "yes").assign(time=DATA["time"].mask(DATA.index < 3))
    gaps.loc[3:5, "status"] = ["NA", None, "[Not Available]"]
    result = unweighted(gaps, fx.Survival("time", "status"), RISK)
    assert_same_numbers(result.table, unweighted(DATA[6:], DEATH, RISK).table)
    assert "6 rows" in message(result, "outcome_missing")


@pytest.mark.parametrize(
    ("changes", "outcome", "match"),
    [
        ({"time": DATA["time"] - 0.2}, DEATH, "'time' is negative in .* first in row"),
        ({"entry": 1.0}, fx.Survival("time", "dead", entry="entry"), "'entry' is after the time"),
        ({"time": pd.Timestamp("2020-01-01")}, DEATH, "holds dates. Subtract"),
        ({}, fx.Survival("dead", "time"), "the time comes first"),
        ({}, fx.Survival("cause", "dead"), "holds labels"),
        ({"dead": 0}, DEATH, "has no event"),
        ({"dead": np.nan}, DEATH, "has no values"),
        ({}, fx.Survival("time", "cause", cause="cancr"), "Did you mean 'cancer'"),
        ({}, fx.Survival("time", "cause", "none", "none"), "both the event and censored"),
        ({}, fx.Survival("time", "dead", entry="entyr"), "no column 'entyr'"),
        ({}, fx.Survival("b", "dead"), "both as covariate and as outcome"),
    ],
)
def test_bad_columns_are_refused(changes, outcome, match):
    with pytest.raises(fx.DataError, match=match):
        analyze(DATA.assign(**changes), outcome)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: fx.Risk(-1), "one time after the start"),
        (lambda: fx.Risk([1, 2]), "List a Risk for each time"),
        (lambda: fx.RestrictedMean(0), "one time after the start"),
        (lambda: fx.Survival("time", "time"), "a different column"),
        (lambda: fx.Survival("time", "cause", ["a", "b"]), "one label"),
        (lambda: fx.Plan(outcomes=[DEATH, "dead"]), "both be called 'dead'"),
        (lambda: fx.Plan(outcomes=[DEATH], augment="linear"), "has no mean to model"),
        (lambda: fx.Plan(outcomes=["y"], censoring="covariates"), "only to a time to an event"),
        (lambda: unweighted(DATA, censoring="covariates"), "needs a covariate"),
        (lambda: unweighted(DATA, DEATH, ["sd"]), "None of the estimands applies"),
        (lambda: unweighted(DATA, "y", RISK), "needs an outcome that is a time to an event"),
    ],
)
def test_bad_plans_are_refused(make, match):
    with pytest.raises(fx.PlanError, match=match):
        make()


def test_a_plan_survives_its_file_and_its_code(tmp_path):
    outcomes = [fx.Survival("time", "cause", "cancer", ["none"], "entry", 'it\'s "over"'), DEATH, "y"]
    estimands = ["mean", fx.Risk(2), fx.Risk(), fx.RestrictedMean(2.5), "hazard_ratio"]
    plan = fx.Plan(**ROLES, outcomes=outcomes, estimands=estimands, censoring="covariates", methods=["ic"])
    assert fx.Plan.load(plan.save(tmp_path / "plan.toml")) == plan
    names = {"data": DATA}
    exec(plan.to_code(), names)
    assert names["result"].plan == plan


def test_your_own_estimand_may_still_have_these_names():
    own = [fx.Functional(name, lambda y: y["y"], lambda m: m[0]) for name in ("risk", "hazard_ratio")]
    table = unweighted(DATA, "y", ["mean", *own]).table
    np.testing.assert_allclose(table["estimate"], np.tile(table["estimate"][:3], 3))


@pytest.mark.parametrize(
    ("time", "event", "is_pair"),
    [
        ("OS_MONTHS", "OS_STATUS", True),
        ("days", "event", True),
        ("futime", "fustat", True),
        ("time_to_relapse", "relapse", True),
        ("survival_months", "vital_status", True),
        ("followup_years", "died", True),
        ("dfs_months", "os_status", False),
        ("smoking_years", "smoking_status", False),
        ("hospital_days", "died", False),
        ("days", "marital_status", False),
        ("gestation_days", "preterm", False),
    ],
)
def test_which_columns_look_like_a_time_and_its_event(time, event, is_pair):
    data = DATA[["group", "time", "dead"]].set_axis(["group", time, event], axis=1)
    assert survival_pairs(data) == [(time, event)] * is_pair
    assert ("time_as_plain_outcome" in codes(unweighted(data, time), "warning")) == is_pair
