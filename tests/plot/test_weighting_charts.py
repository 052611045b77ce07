import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._bins import FEWEST_ROWS, histogram, round_edges
from flexor_nb.plot._bins import log_axis


def inside(values, bin_):
    """The rows in a bin, going by what its tooltip says."""
    below = bin_["bin"].startswith(("under", "any")) or values >= bin_["low"]
    return below & (bin_["bin"].endswith(("or more", "any")) or values < bin_["high"])


def test_distribution_of_a_number(result, smoking):
    data = fx.plot.distribution(result, "bmi", method="IGO").data
    weights = {
        "Before weighting": pd.Series(1.0, smoking.index),
        "After weighting (IGO)": result.weightings["igo"].weights,
    }
    for bin_ in data.to_dict("records"):
        own = (smoking["smoker"] == bin_["group"]) & smoking["bmi"].notna()
        weight, held = weights[bin_["stage"]], own & inside(smoking["bmi"], bin_)
        assert bin_["share"] == pytest.approx(weight[held].sum() / weight[own].sum())
        assert held.sum() >= FEWEST_ROWS
    np.testing.assert_allclose(data.groupby(["stage", "group"])["share"].sum(), np.ones(4))


def test_distribution_of_a_category(result, smoking):
    data = fx.plot.distribution(result, "education").data.query("panel == 1")
    totals = result.weightings["flexor"].weights.groupby([smoking["smoker"], smoking["education"]]).sum()
    np.testing.assert_allclose(data["share"], totals / totals.groupby("smoker").transform("sum"))


def test_ess(result):
    weightings = result.weightings.values()
    assert fx.plot.ess(result).data["ess"].tolist() == [each.ess for each in weightings]
    by_group = fx.plot.ess(result, by="group").data.query("method == 'IC'")
    assert (
        dict(zip(by_group["group"], by_group["ess"], strict=True))
        == result.weightings["ic"].group_ess.to_dict()
    )
    by_study, columns = (
        fx.plot.ess(result, by="study").data.query("method == 'IGO'"),
        ["study", "group", "ess"],
    )
    assert by_study[columns].values.tolist() == result.weightings["igo"].cells()[columns].values.tolist()


def test_weights(result, smoking):
    weights = result.weightings["ic"].weights
    data = fx.plot.weights(result).data.query("method == 'IC'")
    for bin_ in data.to_dict("records"):
        own = weights[smoking["smoker"] == bin_["group"]]
        held = inside(own, bin_)
        assert bin_["share"] == pytest.approx(
            held.mean() if bin_["of"] == "rows" else own[held].sum() / own.sum()
        )
        assert held.sum() >= FEWEST_ROWS
    np.testing.assert_allclose(data.groupby(["of", "group"])["share"].sum(), np.ones(4))


@pytest.mark.parametrize(("between", "level", "label"), [("group", 1, "yes"), ("study", 0, "MS")])
def test_overlap(result, smoking, between, level, label):
    scores = result.weightings["flexor"].scores.xs(label, axis=1, level=level).sum(axis=1, min_count=1)
    sides = (
        smoking["smoker"]
        if between == "group"
        else np.where(smoking["clinic"] == label, "this study", "the other studies")
    )
    data = fx.plot.overlap(result, between=between).data.query("score_of == @label")
    for bin_ in data.to_dict("records"):
        assert bin_["share"] == pytest.approx(inside(scores[sides == bin_["group"]].dropna(), bin_).mean())
    assert data["share"].sum() == pytest.approx(2)


def test_shares_asked_and_realised(smoking):
    smoking = smoking.dropna(subset="smoker")
    weighting = fx.weigh(
        smoking, study="clinic", group="smoker", covariates=["age", "black"], calibrate=False
    )
    data = fx.plot.shares(weighting).data.query("role == 'study'").set_index(["method", "label"])
    realised = weighting.weights.groupby(smoking["clinic"]).sum() / len(smoking)
    np.testing.assert_allclose(data.loc["FLEXOR", "asked"], weighting.study_shares)
    np.testing.assert_allclose(data.loc["FLEXOR", "realised"], realised)
    np.testing.assert_allclose(
        data.loc["unweighted", "realised"], smoking.groupby("clinic").size() / len(smoking)
    )


def test_the_curve_and_the_search_meet_the_uncalibrated_ess(smoking):
    options = {"study": "clinic", "group": "smoker", "covariates": ["age"], "calibrate": False}
    weighting = fx.weigh(smoking, **options)
    curve = fx.plot.ess_curve(weighting, group="yes").data
    chosen, highest = (curve[curve[column]].iloc[0] for column in ("chosen", "highest"))
    assert chosen["share"] == weighting.group_shares["yes"]
    assert chosen["percent_ess"] == pytest.approx(weighting.percent_ess)
    assert highest["percent_ess"] == curve["percent_ess"].max()
    point = curve.iloc[30]
    moved = fx.weigh(
        smoking,
        **options,
        study_shares=weighting.study_shares.to_dict(),
        group_shares={"yes": point["share"]},
    )
    assert point["percent_ess"] == pytest.approx(moved.percent_ess)
    search = fx.plot.convergence(weighting).data
    used = search[search["start"].str.contains("used")]
    assert used["percent_ess"].iloc[-1] == pytest.approx(weighting.percent_ess)


def test_an_outlier_leaves_no_trace_in_the_bins():
    values = np.r_[np.random.default_rng(0).normal(size=200), 987.654]
    bins = histogram(values, np.ones(201), round_edges(values, 20))
    assert bins["high"].max() < 4
    assert bins["share"].min() >= FEWEST_ROWS / 201
    assert bins["share"].sum() == pytest.approx(1)


def test_rare_values_are_not_named(smoking):
    data = smoking.assign(births=np.r_[np.arange(len(smoking) - 1) % 3, 17])
    chart = fx.plot.distribution(fx.weigh(data, group="smoker", covariates=["age"]), "births")
    assert chart.data["level"].unique().tolist() == ["0", "1", "2", "(rare values)"]
    assert all(
        share == float(f"{share:.1g}") for share in chart.data.query("level == '(rare values)'")["share"]
    )


@pytest.mark.parametrize(("low", "high"), [(0.998, 1.003), (0.5, 1.7), (0.02, 12), (1e-30, 1e40)])
def test_a_log_axis_has_a_few_ticks_with_one_among_them(low, high):
    ticks = log_axis(low, high)["values"]
    assert 3 <= len(ticks) <= 8
    assert 1 in ticks


def test_a_date_says_its_unit(smoking):
    data = smoking.assign(seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(smoking.index, "D"))
    weighting = fx.weigh(data, group="smoker", covariates=["age"])
    assert "days since 1 January 1970" in fx.plot.distribution(weighting, "seen").description
    assert "1970" not in fx.plot.distribution(weighting, "age").description
