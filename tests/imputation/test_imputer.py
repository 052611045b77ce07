"""The completed tables, against the values that were hidden."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import flexor_nb as fx
from flexor_nb._data.columns import Labels
from flexor_nb._data.imputation.matching import matched_donors
from flexor_nb._estimation.gaps.rubin import rubin
from flexor_nb._pipeline.imputation.tables import imputer_for
from flexor_nb._pipeline.stage_one import prepare
from tests.helpers import ROLES, confounded


def completed(data, count=1, **fields):
    plan = fx.Plan(**ROLES | {"outcomes": ["y"]} | fields)
    prepared = prepare(data, plan)
    imputer = imputer_for(prepared, plan)
    return [
        data.assign(
            **{
                name: np.array([*its.levels, None])[its.codes] if isinstance(its, Labels) else its.values
                for name, its in prepared.completed(imputer.draw([seed])).sample.covariates.items()
            }
        )
        for seed in range(count)
    ]


def hidden(data, seed=0, **chances):
    rng = np.random.default_rng([seed, 15])
    return data.assign(
        **{name: data[name].mask(rng.random(len(data)) < its) for name, its in chances.items()}
    )


def test_gaps_that_depend_on_the_outcome_keep_the_means_and_the_regression():
    data = confounded(5000)
    data["y"] += 1.5 * (data["c"] == "mid")
    chance = expit(data["y"] - data["y"].mean() - 0.8) * 0.8
    gappy = hidden(data, a=chance, c=chance)

    def figures(table):
        table = table.dropna()
        x = np.column_stack(
            [table["a"], table["c"] == "mid", table["group"] == "g1", table["b"], table["b"] * 0 + 1]
        )
        return np.r_[x[:, :2].mean(axis=0), np.linalg.lstsq(x, table["y"], rcond=None)[0][:3]]

    truth, tolerance = figures(data), np.array([0.03, 0.015, 0.04, 0.08, 0.05])
    assert (
        np.abs(np.mean([figures(each) for each in completed(gappy, 3)], axis=0) - truth) < tolerance
    ).all()
    assert (np.abs(figures(gappy) - truth) > 2 * tolerance)[:2].all()


def test_a_u_shape_is_kept_though_no_straight_line_sees_it():
    data = confounded(3000, strength=0)
    data["y"] = data["a"] ** 2 + np.random.default_rng(1).normal(size=len(data))
    gappy = hidden(data, a=0.3)
    filled = completed(gappy)[0][gappy["a"].isna()]
    assert np.corrcoef(filled["a"] ** 2, filled["y"])[0, 1] == pytest.approx((2 / 3) ** 0.5, abs=0.08)


@pytest.mark.parametrize("has_ties", [False, True])
def test_the_tables_vary_as_much_as_the_data_leave_open(has_ties):
    """With 60 % missing at random and no predictor, a mean's variance is that of the 200 known values.
    Drawing from them without the bootstrap would give about 0.64 of it."""
    rng, fields = np.random.default_rng(0), {"study": None, "covariates": ["a"]}
    y = rng.integers(2, size=500) if has_ties else rng.normal(size=500)
    data = pd.DataFrame(
        {"group": np.arange(500) % 2, "a": np.r_[rng.normal(size=200), [np.nan] * 300], "y": y}
    )
    tables = completed(data, 150, **fields)
    means, errors = np.array([(each["a"].mean(), each["a"].sem()) for each in tables]).T
    assert rubin(means, errors, np.full(150, np.inf)).error ** 2 == pytest.approx(
        data["a"].sem() ** 2, rel=0.2
    )


def test_tied_donors_are_drawn_by_their_weights():
    scores, weights = np.r_[np.zeros(40), np.ones(40)][:, None], np.r_[39.0, np.ones(79)]
    drawn = matched_donors(scores, np.full((4000, 1), 0.1), weights, np.random.default_rng(0))
    assert set(drawn) == set(range(40))
    assert np.mean(drawn == 0) == pytest.approx(0.5, abs=0.03)


def test_what_belongs_to_a_whole_cluster_stays_the_same_within_it():
    people = hidden(confounded(150).assign(person=range(150)), a=0.2)
    visits = pd.concat([people] * 3, ignore_index=True)
    (table,) = completed(hidden(visits, seed=1, a=0.2, c=0.2), cluster="person")
    assert (table.groupby("person")[["a", "c"]].nunique() == 1).all(axis=None)


def test_a_cluster_and_a_survey_weight_help_to_predict():
    rng, data = np.random.default_rng(0), confounded(1200, strength=0).assign(ward=np.arange(1200) % 40)
    data["a"] = rng.normal(size=40)[data["ward"]] + 0.3 * rng.normal(size=1200)
    data["w"] = np.exp(data["b"] / 2 + 0.1 * rng.normal(size=1200))
    gappy = hidden(data.assign(y=rng.normal(size=1200)), a=0.3, b=0.3)
    (table,) = completed(gappy, cluster="ward", sample_weight="w")
    for name in "ab":
        assert table[name][gappy[name].isna()].corr(data[name]) > 0.8


def test_a_time_to_an_event_and_a_subgroup_help_to_predict():
    rng, data = np.random.default_rng(0), confounded(3000, strength=0)
    times, ends = rng.exponential(np.exp(-data["a"])), rng.exponential(1.5, 3000)
    data = data.assign(time=np.minimum(times, ends), died=times < ends, old=data["b"] > 2)
    gappy = hidden(data, a=0.4, b=0.4)
    (table,) = completed(gappy, outcomes=[fx.Survival("time", "died")], subgroups=["old"])
    for name, other in (("a", "died"), ("a", "time"), ("b", "old")):
        drawn, true = (each[gappy[name].isna()] for each in (table, data))
        assert drawn[name].corr(drawn[other]) == pytest.approx(true[name].corr(true[other]), abs=0.07)


def test_a_study_that_lacks_a_covariate_is_not_judged_by_the_level_of_its_outcome():
    data = confounded(1500, studies=3, strength=0.1)
    lacking = data["study"] == "s2"
    (table,) = completed(data.assign(a=data["a"].mask(lacking), y=data["y"] + 50 * lacking))
    assert table["a"][lacking].std() == pytest.approx(1, abs=0.15)
    assert table["a"][lacking].corr(data["y"]) == pytest.approx(data["a"][lacking].corr(data["y"]), abs=0.12)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.integers(0, 999),
    st.sampled_from([30, 60, 200]),
    st.floats(0.02, 0.7),
    st.sampled_from([1e-100, 1.0, 1e100]),
)
def test_only_gaps_change_and_they_get_values_that_occur(seed, rows, chance, unit):
    data = confounded(rows, studies=1, seed=seed, strength=0.1)
    data = data.assign(a=data["a"] * unit, b=np.floor(data["b"] / 2), k=1.0)
    gappy = hidden(data, seed, a=chance, b=chance, c=chance, k=chance, y=chance)
    (table,) = completed(gappy, covariates=["a", "b", "c", "k"])
    for name in "abck":
        known = gappy[name].notna()
        assert table[name].isin(gappy[name][known]).all()
        assert (table[name][known] == data[name][known]).all()
