"""Where two features meet."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.helpers import assert_same_numbers, codes, line, message
from tests.survival.data import DEATH, analyze, followed

DATA = followed(400)
ALIVE, FIRST = DATA["dead"] == 0, DATA["study"] == "s0"
LEVEL = pd.Series(np.random.default_rng(0).normal(13, 1.5, len(DATA)).round(1))


def test_a_reweighed_mean_has_an_e_value_from_the_reweighed_spread():
    data = DATA.assign(y=DATA["y"].mask((DATA["a"] > 0) & (DATA.index % 2 == 0)))
    result = analyze(data, "y", ["mean", "sd"], missing_outcomes="reweigh")
    difference = line(result.table, estimand="mean", contrast="difference")["estimate"]
    sds = [line(result.table, estimand="sd", contrast=None, group=at)["estimate"] for at in ("g0", "g1")]
    expected = np.exp(0.91 * difference / np.sqrt(np.mean(np.square(sds))))
    assert result.estimates["flexor"].e_values()["risk_ratio"].tolist() == [pytest.approx(expected)]


def test_the_age_at_entry_can_make_subgroups():
    result = analyze(
        DATA, fx.Survival("time", "dead", entry="entry"), ["hazard_ratio"], subgroups={"entry": [0.01]}
    )
    assert result.estimates["flexor"].by_subgroup()["subgroup"].tolist() == ["under 0.01", "0.01 or more"]


def test_curves_are_drawn_from_imputed_tables_whose_groups_differ():
    other = DATA.assign(group=DATA["group"].mask(DATA.index < 40, "g1"))
    stack = pd.concat([DATA.assign(table=1), other.assign(table=2)])
    result = analyze(stack, estimands=[fx.Risk(2)], missing=fx.Imputed("table"))
    drawn = fx.plot.survival(result).data
    for group in ("g0", "g1"):
        risk = line(result.table, contrast=None, group=group)["estimate"]
        point = drawn[(drawn["group"] == group) & (drawn["time"] == 2)].iloc[0]
        assert point["estimate"] == pytest.approx(1 - risk, abs=1e-4)


@pytest.mark.parametrize(
    ("column", "blank", "code", "severity", "words"),
    [
        ("time", ALIVE, "time_left_blank", "problem", "who were censored ("),
        ("time", ALIVE & FIRST, "time_left_blank", "problem", "were censored in study 's0'"),
        ("time", ~ALIVE & (DATA.index % 3 == 0), "time_left_blank", "warning", "too low"),
        ("dead", ALIVE, "event_left_blank", "warning", f"is empty in {ALIVE.sum()} rows"),
        ("dead", ALIVE & FIRST, "event_left_blank", "warning", "Nobody is censored in study 's0'"),
    ],
)
def test_gaps_that_follow_from_what_happened_are_not_sound(column, blank, code, severity, words):
    result = analyze(DATA.assign(**{column: DATA[column].mask(blank)}), DEATH, missing_outcomes="reweigh")
    assert code in codes(result, severity) and words in message(result, code)


@pytest.mark.parametrize("column", ["time", "dead"])
def test_gaps_at_random_in_a_time_to_an_event_raise_no_such_alarm(column):
    result = analyze(DATA.assign(**{column: DATA[column].mask(DATA.index % 3 == 0)}))
    assert not codes(result) & {"time_left_blank", "event_left_blank"}


def test_gaps_that_an_outcome_model_fills_do_not_unbalance_a_subgroup():
    data = followed(1500).assign(half=lambda table: table.index % 2)
    lost = (data["group"] == "g1") & (data["a"] > 0) & (data.index % 5 > 0)
    gappy = data.assign(y=data["y"].mask(lost))
    plain, modelled = (analyze(gappy, "y", subgroups=["half"], augment=each) for each in (None, "linear"))
    assert "subgroup_unbalanced" in codes(plain) - codes(modelled)
    found, whole = (
        each.estimates["flexor"].by_subgroup()
        for each in (modelled, analyze(data, "y", subgroups=["half"], augment="linear"))
    )
    assert (
        found["tested"].all() and (abs(found["estimate"] - whole["estimate"]) < 2 * found["std_error"]).all()
    )


@pytest.mark.parametrize(
    ("code", "clean", "sent"),
    [
        ("possible_missing_code", LEVEL.mask(DATA.index % 12 == 0), LEVEL.mask(DATA.index % 12 == 0, 999)),
        ("codes_differ", (LEVEL > 13) * 1, (LEVEL > 13) * 1 + FIRST),
    ],
)
def test_a_column_that_only_makes_subgroups_has_its_coding_checked(code, clean, sent):
    right, wrong = (analyze(DATA.assign(level=each), "y", subgroups=["level"]) for each in (clean, sent))
    assert code in codes(wrong, "warning") - codes(right)
    (finding,) = (each for each in wrong.findings if each.code == code)
    mended = fx.analyze(DATA.assign(level=sent), wrong.plan, **finding.remedies[0].changes)
    assert_same_numbers(*(each.estimates["flexor"].by_subgroup() for each in (mended, right)))
