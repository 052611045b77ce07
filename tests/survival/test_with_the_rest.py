"""Times to events with the other features, their findings, and what views may ask of them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._estimation.survival.prognosis import censoring_scores, prognosis
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._pipeline.survival.outcomes import read_survival
from flexor_nb._results.estimates_details import EstimatesDetails
from tests.helpers import ROLES, assert_same_numbers, codes, line, message
from tests.survival.data import CAUSES, DEATH, analyze, followed, unweighted

DATA = followed(600, studies=3, seed=1)
ALL = [fx.Risk(2), fx.RestrictedMean(2), "median", "hazard_ratio"]


@pytest.fixture(scope="module")
def result():
    return analyze(DATA, DEATH, ALL, methods=["flexor", "unweighted"])


@pytest.fixture(scope="module")
def details(result):
    (only,) = EstimatesDetails.of(result.estimates["flexor"]).survival()
    return only


def test_the_default_estimands_and_other_outcomes_beside_them():
    result = analyze(DATA, outcomes=[DEATH, "y"])
    assert result.table["estimand"].tolist() == ["risk"] * 3 + ["hazard_ratio"] + ["mean"] * 3
    assert result.table["point"][0] == 3 and "time 3 was chosen" in message(result, "time_chosen")
    assert "estimand_skipped" not in codes(result)
    assert_same_numbers(result.table[4:], analyze(DATA, "y").table)
    mixed = analyze(DATA, outcomes=[DEATH, "y", "z"], estimands=["sd", "median", fx.Risk(2)])
    assert "'sd' cannot apply to a time to an event" in message(mixed, "estimand_skipped")
    assert len(mixed.correlated_pairs()) == 2
    assert "'y' got none" in message(
        analyze(DATA, outcomes=[DEATH, "y"], estimands=ALL[:1]), "estimand_skipped"
    )
    months = DATA.assign(os_months=DATA["time"] * 13)
    assert analyze(months, fx.Survival("os_months", "dead")).table["point"][0] == 36


def test_a_hazard_ratio_has_one_line_for_each_pair():
    data, both = followed(400, groups=3), ["difference", "ratio"]
    result = analyze(data, DEATH, ["hazard_ratio"], contrasts=both, reference="pairs", simultaneous="max-t")
    table = result.table
    assert table["contrast"].tolist() == ["ratio"] * 3 and (table["p_adjusted"] > table["p_value"]).all()
    assert table["estimate"][1] == pytest.approx(table["estimate"][0] * table["estimate"][2])
    np.testing.assert_allclose(table["conf_low"] * table["conf_high"], table["estimate"] ** 2)
    logs = np.log(table["estimate"][:2].to_numpy())
    covariance = result.estimates["flexor"].covariance().to_numpy()[:2, :2] / np.exp(logs + logs[:, None])
    assert result.estimates["flexor"].joint_tests()["statistic"][0] == pytest.approx(
        logs @ np.linalg.solve(covariance, logs)
    )


def test_the_bootstrap_agrees_with_the_sandwich(result):
    table = analyze(DATA, DEATH, ALL, inference=fx.Bootstrap(150)).table
    np.testing.assert_allclose(table["std_error"], result.estimates["flexor"].table["std_error"], rtol=0.3)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    twice = pd.concat([DATA.assign(person=DATA.index)] * 2)
    table = unweighted(twice, DEATH, ALL, cluster="person").table
    np.testing.assert_allclose(
        table[["estimate", "std_error"]], unweighted(DATA, DEATH, ALL).table[["estimate", "std_error"]]
    )


def test_each_study_alone_and_each_left_out(result):
    by_study = result.estimates["unweighted"].by_study()
    alone = unweighted(DATA[DATA["study"] == "s1"], DEATH, ALL, inference="auto").table
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(
        by_study[by_study["study"] == "s1"][columns], alone[alone["contrast"].notna()][columns]
    )
    assert result.estimates["flexor"].heterogeneity()["studies"].tolist() == [3] * 4
    # Without the shortest study a later time could be chosen, and without its rows one cause is gone.
    data = DATA.assign(cause=DATA["cause"].mask((DATA["cause"] == "other") & (DATA["study"] != "s1"), "none"))
    left_out = analyze(data, CAUSES).estimates["flexor"].leave_one_out()
    assert set(left_out["point"].dropna()) == {3} and left_out.groupby("left_out").size().tolist() == [4] * 3


def test_imputation_knows_the_event_and_the_hazard():
    frame = pd.DataFrame({"time": [1, 2, 2, 3, 4], "dead": [1, 1, 0, 1, 0], "group": list("aabba")})
    sample = prepare(frame, fx.Plan(group="group", covariates=[])).sample
    dead, hazard = read_survival(sample, DEATH).predictors(sample.positions)
    np.testing.assert_allclose(dead.values, frame["dead"])
    np.testing.assert_allclose(hazard.values, np.cumsum([1 / 5, 1 / 4, 0, 1 / 2, 0]))

    gaps = DATA.assign(a=DATA["a"].mask(DATA.index % 4 == 0))
    estimates = analyze(gaps, DEATH, ALL, missing=fx.Impute(m=3)).estimates["flexor"]
    table, complete = estimates.table, analyze(DATA, DEATH, ALL).table
    assert (abs(table["estimate"] - complete["estimate"]) < complete["std_error"]).all()
    assert table["missing_information"].max() > 0.02
    curves = EstimatesDetails.of(estimates).survival()[0].curves()
    np.testing.assert_allclose(
        curves[curves["time"] == 2][["risk", "conf_low"]], table[["estimate", "conf_low"]][:2]
    )


def test_a_study_that_is_left_out_may_code_its_events_in_another_way():
    data = DATA.assign(dead=DATA["dead"] + (DATA["study"] == "s1"))
    assert "codes_differ" in codes(analyze(data), "warning")
    assert_same_numbers(
        analyze(data, exclude={"study": ["s1"]}).table, analyze(DATA[DATA["study"] != "s1"]).table
    )
    with pytest.raises(fx.DataError, match="'Dead' and 'Deceased' seem to be one event"):
        analyze(data.assign(dead=data["dead"].map({0: "Alive", 1: "Dead", 2: "Deceased"})))


def test_censoring_by_prognosis_is_found_with_its_size():
    data = followed(6000, closes=(6, 6))
    lost = np.random.default_rng(7).exponential(3 * np.exp(-data["a"] * (data["group"] == "g1")))
    leaving = data.assign(time=np.minimum(data["time"], lost), dead=data["dead"] * (data["time"] <= lost))
    result, whole = (analyze(each, DEATH, [fx.Risk(3)]) for each in (leaving, data))
    assert "group 'g1', people whose covariates point to a high risk" in message(
        result, "censoring_informative"
    )
    (implied,) = next(each for each in result.findings if each.code == "censoring_informative").facts[
        "values"
    ]
    weighted = analyze(leaving, DEATH, [fx.Risk(3)], censoring="covariates").table
    assert implied == pytest.approx(result.table["estimate"][2] - weighted["estimate"][2], rel=0.2)
    estimated = whole.estimates["flexor"]._estimated
    follow_up = estimated.measures[0].follow_up
    index = prognosis(follow_up, estimated.weighed.sample.design.matrix[:, 1:], 1)
    assert abs(censoring_scores(follow_up, index, np.inf)).max() < 2.5


def test_e_values(result):
    table, found = result.estimates["flexor"].table, result.estimates["flexor"].e_values()
    ratio = line(table, estimand="hazard_ratio")["estimate"]
    expected = [table["estimate"][1] / table["estimate"][0], (1 - 0.5**ratio**0.5) / (1 - 0.5**ratio**-0.5)]
    np.testing.assert_allclose(found["risk_ratio"], expected)
    assert found["approximate"].tolist() == [False, True]
    rare = unweighted(DATA.assign(dead=DATA["dead"] * (DATA["time"] < 0.2)), DEATH, ["hazard_ratio"])
    assert rare.estimates["unweighted"].e_values()["risk_ratio"][0] == rare.table["estimate"][0]


def test_recommend_is_blind_to_times_and_events():
    shuffled = DATA.assign(time=DATA["time"].to_numpy()[::-1], dead=1 - DATA["dead"])
    plan = fx.recommend(DATA, **ROLES, outcomes=[DEATH], methods=["flexor"])
    assert plan == fx.recommend(shuffled, **ROLES, outcomes=[DEATH], methods=["flexor"])
    assert str(fx.analyze(DATA, plan).verdict) == "sound"


def test_the_check_of_what_the_weights_left_sees_a_curve():
    rng = np.random.default_rng(0)
    a = rng.normal(size=3000)
    group, death = (
        rng.random(3000) < 1 / (1 + np.exp(0.7 - 0.7 * a**2)),
        rng.exponential(4 * np.exp(-0.5 * a**2)),
    )
    data = pd.DataFrame({"a": a, "group": group, "time": death.clip(max=3), "dead": death < 3})
    for estimand, null in ((fx.Risk(2), 0), (fx.RestrictedMean(2), 0), ("median", 0), ("hazard_ratio", 1)):
        result = analyze(data, DEATH, [estimand], study=None, covariates=["a"])
        (implied,) = next(each for each in result.findings if each.code == "confounding_by_curves").facts[
            "values"
        ]
        assert implied == pytest.approx(result.table["estimate"].iloc[-1] - null, rel=0.45)


def test_a_time_beyond_a_study_has_no_estimate_and_says_why():
    with pytest.warns(fx.FlexorWarning, match="ends at time 3 for group 'g0' in study 's1'"):
        result = fx.analyze(DATA, **ROLES, outcomes=[DEATH], estimands=[fx.Risk(5)], methods=["ic"])
    assert result.table["estimate"].isna().all() and codes(result, "warning") == set()
    assert result.estimates["ic"].by_study()["estimate"].isna().tolist() == [False, True, False]
    barely = analyze(DATA, DEATH, [fx.Risk(3.02)])
    assert "beyond_follow_up" in codes(barely, "warning") and barely.table["estimate"].notna().all()


def test_a_median_whose_upper_limit_is_not_reached():
    result = analyze(followed(300, closes=(2.5, 2.5)), DEATH, ["median"])
    assert np.isinf(result.table["conf_high"][:2]).any() and "to not reached" in repr(
        result.estimates["flexor"]
    )


def test_a_group_with_no_events():
    data = followed(300, groups=3).assign(dead=lambda d: d["dead"] * (d["group"] != "g2"))
    result = unweighted(data, DEATH, [fx.Risk(2), "hazard_ratio"], inference="auto")
    assert "'g2' has no event" in message(result, "no_events")
    none = line(result.table, estimand="risk", group="g2", contrast=None)
    followed_to_2 = ((data["group"] == "g2") & (data["time"] >= 2)).sum()
    assert none["estimate"] == 0 and none["conf_high"] == pytest.approx(
        3.84 / (followed_to_2 + 3.84), rel=0.08
    )
    rest = unweighted(data[data["group"] != "g2"], DEATH, ["hazard_ratio"]).table["estimate"][0]
    np.testing.assert_allclose(result.table["estimate"][-2:], [rest, np.nan])


def test_findings_that_only_other_data_can_answer():
    late = fx.Survival("time", "dead", entry="entry")
    instant = DATA.assign(entry=DATA["entry"].mask(DATA.index < 60, DATA["time"]))
    assert "never_at_risk" in codes(unweighted(instant, late), "warning")
    sparse = DATA.assign(
        entry=DATA["time"].min() + 0.5 * DATA["time"] * (DATA.index > 0), time=DATA["time"] + 0.1
    )
    sparse.loc[0, ["entry", "time", "dead"]] = 0, 1e-4, 1
    assert "few_at_entry" in codes(unweighted(sparse, late), "warning")
    assert codes(unweighted(DATA, late)) >= {"delayed_entry"} and "few_at_entry" not in codes(
        unweighted(DATA, late)
    )
    assert "event_looks_missing" in codes(unweighted(DATA.replace("other", "unknown"), CAUSES), "warning")


def test_curves_agree_with_the_table_and_stop_with_the_shortest_study(result, details):
    for method, adjusted in (("flexor", True), ("unweighted", False)):
        curves = details.curves(adjusted).rename(columns={"risk": "estimate"})
        table, columns = result.estimates[method].table, ["estimate", "std_error", "conf_low", "conf_high"]
        np.testing.assert_allclose(curves[curves["time"] == 2][columns], table[columns][:2], rtol=1e-9)
        assert curves["time"].max() == 3 and len(curves) <= 2 * 151
    by_study = details.curves(by_study=True)
    assert by_study.groupby("study")["time"].max().tolist()[:2] == [6, 3]
    at_2 = by_study[by_study["time"] == 2].pivot(index="study", columns="group", values="risk")
    effects = result.estimates["flexor"].by_study()
    np.testing.assert_allclose(at_2["g1"] - at_2["g0"], effects[effects["estimand"] == "risk"]["estimate"])
    assert (details.about.event, details.about.censored) == (1, (0,))
    assert len(pickle.loads(pickle.dumps(result)).table) == len(result.table)


def test_bands_on_many_rows_are_interpolated_closely(details, monkeypatch):
    exact = details.curves()
    monkeypatch.setattr("flexor_nb._pipeline.survival.curves._WORK_FOR_BANDS", 1)
    (rough,) = EstimatesDetails.of(analyze(DATA).estimates["flexor"]).survival()
    np.testing.assert_allclose(rough.curves()["risk"], exact["risk"])
    np.testing.assert_allclose(rough.curves()["conf_high"], exact["conf_high"], atol=0.015)


def test_counts_and_their_masking(details):
    for each in details.at_risk(by_study=True).itertuples():
        cell = DATA[(DATA["study"] == each.study) & (DATA["group"] == each.group)]
        assert each.at_risk == (cell["time"] >= each.time).sum()
    counts, cell = details.follow_up(), DATA[(DATA["study"] == "s1") & (DATA["group"] == "g0")]
    own = line(counts, study="s1", group="g0")
    assert (own["n"], own["events"], own["median_follow_up"]) == (len(cell), cell["dead"].sum(), 3)
    assert line(counts, study=None, group=None)["person_time"] == pytest.approx(DATA["time"].sum())
    for group, curve in details.curves(mask_below=11).groupby("group"):
        deaths = DATA[(DATA["group"] == group) & (DATA["dead"] == 1)]["time"]
        steps = np.diff([0, *((deaths <= time).sum() for time in curve["time"])])
        assert len(curve) > 5 and ((steps == 0) | (steps >= 11)).all()
    assert not details.at_risk(True, 11)["at_risk"].dropna().between(1, 10).any()
    masked = details.follow_up(20)
    assert masked["hidden"].any() and not masked["censored"].dropna().between(1, 19).any()
    few = EstimatesDetails.of(analyze(DATA, DEATH, [fx.Risk(0.02), fx.Risk(2)]).estimates["flexor"])
    assert few.small_counts(11).estimands()[0].tolist() == [True, False]
