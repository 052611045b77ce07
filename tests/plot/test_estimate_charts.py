import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx

FIGURES = ["estimate", "conf_low", "conf_high"]


def x_scale(panel):
    return panel.layer[-2].encoding["x"]["scale"]


def test_forest_has_every_comparison_on_a_scale_of_its_own(result):
    chart, table = fx.plot.forest(result), result.table.dropna(subset="contrast")
    for method, label in {"flexor": "FLEXOR", "ic": "IC", "unweighted": "unweighted"}.items():
        shown, own = chart.data[chart.data["method"] == label], table[table["method"] == method]
        assert sorted(shown[FIGURES].values.tolist()) == sorted(own[FIGURES].values.tolist())
    mark = chart.data.query("method == 'IGO' and subject == 'preterm: share yes' and label.str.contains('/')")
    line = table.query("method == 'igo' and category == 'yes' and contrast == 'ratio'")
    assert mark["estimate"].item() == line["estimate"].item()
    assert [x_scale(panel).get("type") for panel in chart.concat] == [None, "log"] * 4
    assert [panel.layer[0].encoding["x"]["datum"] for panel in chart.concat] == [0, 1] * 4
    for place, panel in enumerate(chart.concat):
        low, high = x_scale(panel)["domain"]
        assert chart.data.loc[chart.data["panel"] == place, FIGURES].stack().between(low, high).all()


def test_forest_of_chosen_outcomes_in_each_group(result):
    chart = fx.plot.forest(result.estimates["ic"], outcomes=["apgar5", "birthweight_g"], show="groups")
    table = result.estimates["ic"].table.query("contrast.isna()").set_index("outcome")
    assert chart.data["estimate"].tolist() == table.loc[["apgar5", "birthweight_g"], "estimate"].tolist()


def test_studies(smoking):
    result = fx.analyze(
        smoking,
        study="clinic",
        group="smoker",
        covariates=["age"],
        outcomes=["birthweight_g", "apgar5"],
        contrasts=["difference", "ratio"],
        methods=["flexor"],
    )
    estimates = result.estimates["flexor"]
    chart = fx.plot.studies(result, outcomes=["birthweight_g"])
    for view, table in {"within": estimates.by_study(), "without": estimates.leave_one_out()}.items():
        shown, own = (
            chart.data.query(f"view == {view!r} and not overall"),
            table.query("outcome == 'birthweight_g'"),
        )
        np.testing.assert_array_equal(shown[FIGURES], own[FIGURES])
        assert shown["label"].tolist() == own.iloc[:, 1].tolist()
    within = estimates.by_study().query("outcome == 'birthweight_g'")
    assert (
        chart.data.query("view == 'within' and not overall")["balanced"].tolist()
        == within["balanced"].tolist()
    )
    assert f"p = {within['p_heterogeneity'].iloc[0]:.3f}" in " ".join(chart.concat[0].title["subtitle"])
    overall = estimates.table.query("outcome == 'birthweight_g' and contrast.notna()")
    assert chart.data.query("overall")["estimate"].unique().tolist() == overall["estimate"].tolist()


def test_cdf_is_the_estimand_cdf(result, smoking):
    curves = fx.plot.cdf(result, outcomes=["birthweight_g"], method="igo").data
    for group, curve in curves.groupby("group"):
        point = curve.iloc[len(curve) // 2]
        table = fx.estimate(result.weightings["igo"], ["birthweight_g"], [fx.CDF(point["point"])]).table
        line = table.query(f"contrast.isna() and group == {group!r}").iloc[0]
        assert point[FIGURES].tolist() == pytest.approx(line[FIGURES].tolist())
        weights = smoking.query(f"smoker == {group!r}")["birthweight_g"].dropna()
        steps = np.diff([0, *((weights <= at).sum() for at in curve["point"]), len(weights)])
        assert ((steps == 0) | (steps >= 5)).all()


@pytest.mark.parametrize("rule", ["test", "paper"])
def test_correlations(smoking, rule):
    smoking["turned"] = (
        smoking["birthweight_g"] * np.where(smoking["smoker"] == "yes", -1, 1) + 100 * smoking["age"]
    )
    smoking["noisy"] = smoking["birthweight_g"] + np.random.default_rng(0).normal(0, 4000, len(smoking))
    outcomes = ["birthweight_g", "turned", "noisy"]
    result = fx.analyze(smoking, group="smoker", covariates=["age"], outcomes=outcomes)
    data = fx.plot.correlations(result, method="ic", rule=rule).data
    cells = data.set_index(["of", "column", "row"])
    pairs = result.correlated_pairs().query("method == 'ic'").set_index(["group", "outcome", "outcome_2"])
    for place, pair in pairs.iterrows():
        (cell,) = cells[cells.index == place].to_dict("records")
        assert (cell["estimate"], cell["significant"]) == (pair["estimate"], pair["significant"])
    difference = pairs["estimate"].iloc[1::2].to_numpy() - pairs["estimate"].iloc[::2].to_numpy()
    np.testing.assert_allclose(data.query("of == 'yes − no'")["estimate"], difference)
    found = result.differential_pairs(rule).query("differs")
    assert len(found)
    assert {(mark.method.lower(), mark.pair) for mark in data[data["differs"].eq(True)].itertuples()} == {
        (pair.method, f"{pair.outcome} & {pair.outcome_2}") for pair in found.itertuples()
    }


def test_simulation_summarised_or_not(drawn):
    options = {
        "n": 200,
        "studies": 2,
        "groups": 3,
        "plan": fx.Plan(methods=["flexor", "unweighted"]),
        "n_jobs": 1,
    }
    summary, lines = (fx.simulation_study(3, summarise=flag, **options) for flag in (True, False))
    expected = summary.query("calibration == 'all' and contrast.notna()")
    figures = ["bias", "spread", "coverage", "percent_ess"]
    for table in (summary, lines, lines.sort_values("estimate")):
        chart = fx.plot.simulation(table)
        np.testing.assert_allclose(chart.data.sort_values(["method", "label"])[figures], expected[figures])
    chart.to_dict()
    assert len(drawn(chart).marks("point")) == 3 * len(expected)
    with pytest.raises(fx.PlanError, match="one"):
        fx.plot.simulation(pd.concat([summary, summary]))


def test_of_many_outcomes_the_first_are_shown_whatever_their_results():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(100, 300))).assign(group=np.arange(100) % 2)
    data[299] += 3 * data["group"]
    estimates = fx.estimate(fx.weigh(data, group="group", covariates=[0]), range(1, 300))
    forest = fx.plot.forest(estimates)
    assert forest.data["subject"].tolist() == [f"{name}: mean" for name in range(1, 11)]
    assert "Showing 10 of 299 results, in the plan's order. Not shown: 11, 12" in forest.description
    for chart, column in ((fx.plot.cdf(estimates), "outcome"), (fx.plot.correlations(estimates), "row")):
        assert "2" in chart.data[column].tolist() and "299" not in chart.data[column].tolist()
        assert "of 299 outcomes" in chart.description


@pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
def test_missing_intervals_and_ratios_that_have_no_log(smoking, drawn):
    smoker = smoking["smoker"] == "yes"
    data = smoking.assign(
        constant=2.5,
        never=np.where(smoker, 0, smoking.index % 2),
        signed=np.where(smoker, -1, 1) * smoking["age"],
    )
    weighting = fx.weigh(data, study="clinic", group="smoker", covariates=["age"])
    spread = fx.Functional("spread", lambda frame: frame["signed"] ** 2, lambda means: means[0] ** 0.5)
    estimates = fx.estimate(weighting, ["constant", "never", "signed"], ["mean", spread], contrasts=["ratio"])
    picture = drawn(fx.plot.forest(estimates))
    assert "no interval" in picture.text
    assert "spread" in picture.texts
    assert len(picture.marks("point")) == 4
    assert fx.plot.studies(estimates, outcomes=["spread"], leave_one_out=False).data[
        "subject"
    ].unique().tolist() == ["spread, yes / no"]
    assert "All studies" in drawn(fx.plot.studies(estimates, leave_one_out=False)).texts
    assert "signed" in drawn(fx.plot.correlations(estimates)).texts
    assert "constant" in drawn(fx.plot.cdf(estimates)).texts
