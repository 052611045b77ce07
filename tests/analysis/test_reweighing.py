"""missing_outcomes="reweigh", and the check of what leaving out the gaps does."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import root
from scipy.special import expit

import flexor_nb as fx
from tests.helpers import ROLES, assert_same_numbers, codes, confounded, line, message, quietly

RANDOM = np.random.default_rng(0).random(900)
WHOLE = confounded(900, studies=3).assign(survey=lambda d: 1 + d.index % 3, ward=lambda d: d.index // 6)
TREATED = WHOLE["group"] == "g1"
ABSENT = expit(-1.5 + WHOLE["a"] * np.where(TREATED, 1, -1)) > RANDOM
DATA = WHOLE.assign(y=WHOLE["y"].mask(ABSENT))
NUMERIC = ROLES | {"covariates": ["a", "b"]}


def reweighed(data=DATA, **fields):
    usual = ROLES | {"outcomes": ["y"], "methods": ["flexor"], "missing_outcomes": "reweigh"}
    return quietly(fx.analyze, data, **usual | fields)


def difference(result):
    return line(result.table, outcome="y", contrast="difference")


def test_it_equals_entropy_balancing_by_a_general_solver():
    result = reweighed(**NUMERIC, sample_weight="survey")
    weights = result.weightings["flexor"].weights
    for label, rows in DATA.groupby("group"):
        z = np.column_stack([pd.get_dummies(rows["study"]), rows[["a", "b"]]]).astype(float)
        everyone, seen = weights[rows.index].to_numpy(), rows["y"].notna().to_numpy()
        solved = root(lambda b, z=z, w=everyone, r=seen: (w * (r * np.exp(z @ b) - 1)) @ z, np.zeros(5))
        expected = np.average(rows["y"][seen], weights=(everyone * np.exp(z @ solved.x))[seen])
        assert line(result.table, group=label, contrast=None)["estimate"] == pytest.approx(expected, rel=1e-7)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 1000), calibrate=st.sampled_from([True, "cells", False]))
def test_a_straight_line_in_the_covariates_is_recovered_whatever_the_gaps(seed, calibrate):
    rng = np.random.default_rng(seed)
    y = WHOLE[["a", "b"]] @ rng.normal(size=2) + 2 * TREATED + (WHOLE["study"] == "s1")
    absent = expit(rng.normal(-1.5, 0.3) + rng.normal(0, 0.5) * WHOLE["a"] * TREATED) > rng.random(900)
    result = reweighed(WHOLE.assign(y=y.mask(absent)), **NUMERIC, calibrate=calibrate)
    assert difference(result)["estimate"] == pytest.approx(2)


@pytest.mark.parametrize(
    "fields",
    [
        {"calibrate": "curves", "cluster": "ward", "sample_weight": "survey"},
        {"inference": fx.Bootstrap(6), "methods": ["ic"]},
    ],
)
def test_other_outcomes_and_the_unweighted_comparison_keep_their_numbers(fields):
    fields = fields | {"outcomes": ["z", "y", "event"], "estimands": ["mean", "median"]}
    fields["methods"] = [*fields.get("methods", ["flexor"]), "unweighted"]
    after, before = (reweighed(**fields, missing_outcomes=how).table for how in ("reweigh", "omit"))
    changed = (after["outcome"] == "y") & (after["method"] != "unweighted")
    assert_same_numbers(after[~changed], before[~changed], rtol=1e-9)
    assert (after["estimate"] != before["estimate"])[changed & (after["estimand"] == "mean")].all()
    assert after["n"].equals(before["n"])


def test_errors_equal_those_of_the_complete_rows_alone_where_nothing_else_differs():
    """Without covariates and with fixed shares, the rows that lack the outcome say nothing."""
    for cluster in (None, "ward"):
        fields = {"covariates": [], "methods": ["ic"], "cluster": cluster}
        found, expected = reweighed(**fields).table, reweighed(DATA[~ABSENT], **fields).table
        np.testing.assert_allclose(found[["estimate", "std_error"]], expected[["estimate", "std_error"]])
        np.testing.assert_allclose(found["conf_high"], expected["conf_high"], rtol=1e-3)


def test_the_bootstrap_reweighs_each_replicate():
    errors = [
        difference(reweighed(**NUMERIC, inference=kind, cluster="ward"))["std_error"]
        for kind in ("sandwich", fx.Bootstrap(120))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.15)


@pytest.mark.parametrize("groups", [["g1"], ["g0", "g1"]])
def test_a_study_without_the_outcome_gives_up_its_share(groups):
    absent = (WHOLE["study"] == "s2") & WHOLE["group"].isin(groups)
    y = WHOLE["a"] + TREATED * WHOLE["study"].map({"s0": 1, "s1": 3, "s2": 50})
    result = reweighed(WHOLE.assign(y=y.mask(absent)), methods=["ic"], cluster="ward")
    assert difference(result)["estimate"] == pytest.approx(2)
    assert difference(result)["n"] == (WHOLE["study"] != "s2").sum()
    assert "without 's2' for 'y'" in message(result, "outcome_absent_from_study")
    assert "outcome_absent_from_cell" not in codes(result)


def test_each_study_is_reweighed_by_itself_and_the_result_can_be_pickled():
    y = WHOLE["a"] + TREATED * WHOLE["study"].map({"s0": 1, "s1": 3, "s2": 5})
    result = pickle.loads(pickle.dumps(reweighed(WHOLE.assign(y=y.mask(ABSENT)), **NUMERIC)))
    assert result.estimates["flexor"].by_study()["estimate"].tolist() == pytest.approx([1, 3, 5])


def test_every_completed_table_is_reweighed():
    """The outcome is a line in `a`, so imputing `b` adds nothing to it."""
    data = WHOLE.assign(y=(WHOLE["a"] + 2 * TREATED).mask(ABSENT), b=WHOLE["b"].mask(WHOLE.index % 5 == 0))
    assert difference(reweighed(data, missing=fx.Impute(2)))["estimate"] == pytest.approx(2)


def test_the_warning_gives_the_bias_that_reweighing_removes():
    omitted, mended = reweighed(missing_outcomes="omit"), reweighed()
    (finding,) = (each for each in omitted.findings if each.code == "outcome_gaps_unbalance")
    moved = difference(omitted)["estimate"] - difference(mended)["estimate"]
    assert finding.facts["values"][0] == pytest.approx(moved, rel=0.15)
    assert finding.facts["columns"] == ("a",) and "too low" in finding.message
    assert "outcome_gaps_unbalance" not in codes(mended)


def test_the_warning_goes_by_effect_and_not_by_how_many_are_missing():
    noise = np.random.default_rng(1).normal(size=900)
    data = WHOLE.assign(
        unrelated=pd.Series(noise).mask(ABSENT),
        at_random=WHOLE["y"].mask(RANDOM < 0.35),
        handful=WHOLE["y"].drop(WHOLE["a"][TREATED].nlargest(5).index),
    )
    result = reweighed(data, outcomes=["unrelated", "at_random", "handful"], missing_outcomes="omit")
    assert not {code for code in codes(result) - codes(result, "note") if code.startswith("outcome")}


def test_gaps_through_a_curve_get_the_remedy_with_curves():
    absent = TREATED & (expit(-2.5 + 1.5 * WHOLE["a"] ** 2) > RANDOM)
    result = reweighed(WHOLE.assign(y=(WHOLE["y"] + WHOLE["a"] ** 2).mask(absent)), missing_outcomes="omit")
    (finding,) = (each for each in result.findings if each.code == "outcome_gaps_unbalance")
    assert finding.remedies[0].changes == {"missing_outcomes": "reweigh", "calibrate": "curves"}


def test_recommend_reweighs_for_gaps_that_can_matter_and_reads_no_value():
    def plan(y, **fields):
        return fx.recommend(WHOLE.assign(y=y), **ROLES, outcomes=["y"], study_shares="equal", **fields)

    assert plan(DATA["y"]).missing_outcomes == "reweigh"
    assert plan(DATA["y"]) == plan(pd.Series(RANDOM).mask(ABSENT))
    assert plan(WHOLE["y"].mask(WHOLE.index < 8)).missing_outcomes == "omit"
    assert plan(DATA["y"], missing_outcomes="omit").missing_outcomes == "omit"


def test_it_needs_a_weighted_method():
    with pytest.raises(fx.PlanError, match="only to weighted methods"):
        reweighed(methods=["unweighted"])
    with pytest.raises(fx.PlanError, match="only to weighted methods"):
        fx.estimate(quietly(fx.weigh, DATA, **ROLES, method="unweighted"), ["y"], missing_outcomes="reweigh")
