"""Effects within subgroups, and the test of interaction."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import flexor_nb as fx
from flexor_nb._pipeline.strata.bands import _thirds
from flexor_nb._pipeline.strata.subgroup_tables import holm
from tests.helpers import NUMBERS, ROLES, codes, confounded, message, quietly

DATA = confounded(900, studies=3).assign(sex=np.random.default_rng(1).choice(["f", "m"], 900))
TREATED = 1.0 * (DATA["group"] == "g1")


def estimated(data=DATA, outcomes="y", weigh=None, **options):
    return quietly(fx.estimate, quietly(fx.weigh, data, **ROLES | (weigh or {})), outcomes, **options)


@pytest.fixture(scope="module")
def planned():
    return estimated(subgroups={"sex": [], "a": [0], "c": None})


def test_with_one_study_and_no_weights_it_is_welchs_test_in_each_subgroup():
    found = estimated(weigh={"study": None, "method": "unweighted"}).by_subgroup("sex")
    for line, (_, rows) in zip(found.itertuples(), DATA.groupby("sex"), strict=True):
        welch = stats.ttest_ind(*(rows["y"][rows["group"] == each] for each in ("g1", "g0")), equal_var=False)
        assert line.estimate / line.std_error == pytest.approx(welch.statistic) and line.n == len(rows)
    assert found["interaction"][0] == pytest.approx(
        np.ptp(found["estimate"]) ** 2 / (found["std_error"] ** 2).sum()
    )


@pytest.mark.parametrize("options", [{}, {"calibrate": "curves"}, {"method": fx.Target(data=DATA[::3])}])
def test_each_subgroup_has_the_populations_covariates_there_and_the_same_studies(options):
    """The outcomes have no noise. One has the effect `a`, and one has an effect in one study alone."""
    data = DATA.assign(varies=DATA["b"] + TREATED * DATA["a"], in_one=TREATED * (DATA["study"] == "s0"))
    data["sex"] = data["sex"].mask((data["study"] == "s0") & (data.index % 3 > 0), "f")
    if "method" in options:
        options = {"method": fx.Target(data=data[::3])}
    estimates = estimated(data, ["varies", "in_one"], options)
    weighed = estimates._estimated.weighed
    rows = data[::3] if "method" in options else data.iloc[weighed.sample.positions]
    share = pd.Series(weighed.weights.population, rows.index)
    truth = (share * rows["a"]).groupby(rows["sex"]).sum() / share.groupby(rows["sex"]).sum()
    found = estimates.by_subgroup("sex")["estimate"]
    np.testing.assert_allclose(found, [*truth, *[weighed.weights.shares.study[0]] * 2], atol=1e-7)


def test_what_the_weights_cannot_balance_is_adjusted_for_and_flagged_if_it_decides():
    data = DATA.query("not (sex == 'm' and group == 'g1' and a < 0.3)")
    data = data.assign(none=3 * data["a"] + 0.3 * data["z"].sample(frac=1, random_state=0).to_numpy())
    table = estimated(data, "none").by_subgroup("sex")
    assert table["max_smd"][1] > 0.3 and abs(table["estimate"][1]) < 0.3  # that alone would make it 1
    assert table["note"].tolist() == ["", "not balanced"]


def test_curves_are_balanced_within_a_subgroup():
    data = confounded(2400, strength=0.1).assign(sex=np.arange(2400) % 2)
    keen = np.random.default_rng(0).random(2400) < np.where((data["a"].abs() > 1) == data["sex"], 0.7, 0.3)
    data = data.assign(group=keen, square=data["a"] ** 2)
    plain, soft = (
        estimated(data, "square", {"calibrate": how}).by_subgroup("sex") for how in (True, "curves")
    )
    assert plain["estimate"].abs().min() > 0.5 and soft["estimate"].abs().max() < 0.1


def test_bands_and_holms_rule(planned):
    table = planned.by_subgroup()
    assert table["subgroup"].tolist() == ["f", "m", "under 0", "0 or more", "low", "mid", "top"]
    assert table["n"][2] == (DATA["a"] < 0).sum()
    tests = table.groupby("by", sort=False).first().sort_values("p_interaction")
    assert (
        tests.index[0] == "a"
        and tests["p_interaction_adjusted"].iloc[0] == 3 * tests["p_interaction"].iloc[0] < 0.05
    )
    pd.testing.assert_frame_equal(planned.by_subgroup("a"), table[2:4].reset_index(drop=True))
    assert planned.by_subgroup("b")["subgroup"].tolist() == ["under 1.4", "1.4 to under 2.3", "2.3 or more"]
    adjusted = holm(np.array([[0.04], [np.nan], [0.01], [0.03]]))
    np.testing.assert_allclose(adjusted[:, 0], [0.06, np.nan, 0.03, 0.06])


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1, 37, 1e7]), st.floats(0, 0.9))
def test_no_default_band_is_empty(seed, unit, zeros):
    rng = np.random.default_rng(seed)
    values = unit * rng.geometric(0.15, 300) * (rng.random(300) > zeros)
    cuts = _thirds(values)
    assert np.bincount(np.searchsorted(cuts, values, "right"), minlength=len(cuts) + 1).all()


def test_a_tiny_or_one_sided_subgroup_gets_a_finding_and_costs_the_others_nothing():
    kind = DATA["sex"].mask(DATA.index < 6, "tiny").mask((DATA.index > 860) & (TREATED == 1), "one-sided")
    estimates = estimated(DATA.assign(kind=kind.mask(DATA.index == 99)), subgroups=["kind"])
    table = estimates.by_subgroup("kind")
    assert table["note"].tolist() == ["", "", "lacks a group", "too few rows"]
    assert table["tested"].tolist() == table["estimate"].notna().tolist() == [True, True, False, False]
    assert (table["df_interaction"] == 1).all() and table["n"][:2].sum() == kind.isin(["f", "m"]).sum() - 1
    assert "'one-sided' (lacks a group) and 'tiny'" in message(estimates, "subgroup_too_small")
    assert "1 row with no value" in message(estimates, "subgroup_unknown")


def test_a_study_without_a_subgroup_leaves_them_all():
    data = DATA.assign(
        sex=DATA["sex"].mask(DATA["study"] == "s0", "f"), in_one=TREATED * (DATA["study"] == "s0")
    )
    estimates = estimated(data, "in_one", subgroups=["sex"])
    assert not estimates.by_subgroup()["estimate"].any()
    assert "Study 's0'" in message(estimates, "subgroup_without_studies") and not codes(estimates, "warning")


def test_clusters_that_span_subgroups_tie_their_effects_together():
    """Each person is in both subgroups, with the same outcome but for a trace of noise."""
    twice = pd.concat([DATA.assign(visit=at, person=DATA.index) for at in (1, 2)], ignore_index=True)
    twice["y"] += (
        0.1 * (twice["visit"] == 2) * ((twice["group"] == "g1") + np.random.default_rng(0).normal(size=1800))
    )
    paired, apart = (
        estimated(twice, weigh=options).by_subgroup("visit")
        for options in ({"cluster": "person"}, {"independent": True})
    )
    np.testing.assert_allclose(paired[NUMBERS[:2]], apart[NUMBERS[:2]], rtol=0.02)
    assert paired["p_interaction"][0] < 1e-6 and apart["p_interaction"][0] > 0.2


def test_imputed_values_decide_the_subgroup():
    data = DATA.assign(a=DATA["a"].mask(DATA.index % 4 == 0))
    options = ROLES | {"outcomes": ["y"], "methods": ["flexor"], "subgroups": {"a": [0]}}
    pooled, whole = (
        quietly(fx.analyze, its, **options, missing=fx.Impute(m=4)).estimates["flexor"].by_subgroup()
        for its in (data, DATA)
    )
    assert abs(pooled["n"].sum() - len(DATA)) <= 1 and (pooled["missing_information"] > 0.02).all()
    assert ((pooled["estimate"] - whole["estimate"]).abs() < 2 * whole["std_error"]).all()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["study"], "by_study"),
        (["group"], "is the group"),
        (["y"], "is an outcome"),
        (["sxe"], "no column 'sxe'"),
        (["c", [1]], "is a category"),
        (["a", ["x"]], "numbers at which bands start"),
        ([["sex", "c"]], "one column"),
    ],
)
def test_mistakes_are_refused(planned, arguments, said):
    with pytest.raises(fx.FlexorError, match=said):
        planned.by_subgroup(*arguments)


def test_subgroups_go_through_a_plan_file(tmp_path):
    for subgroups in (["sex", "a"], {"sex": [], "a": [1.5, 0]}):
        plan = fx.Plan(subgroups=subgroups)
        assert fx.Plan.load(plan.save(tmp_path / "plan.toml")) == plan
    assert "subgroups={'sex': [], 'a': [0, 1.5]}" in plan.to_code()
