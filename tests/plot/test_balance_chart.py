import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb.plot._balance import love_plot

NAMES = {"flexor": "FLEXOR", "igo": "IGO", "ic": "IC"}


def values(chart, method):
    return chart.data.query("method == @method")["value"].to_numpy()


@pytest.mark.parametrize("between", ["group", "study"])
@pytest.mark.parametrize("measure", ["smd", "ks", "variance_ratio"])
def test_marks_are_the_balance_table(result, between, measure):
    chart = fx.plot.balance(result, between=between, measure=measure, sort="given")
    for method, label in NAMES.items():
        table = result.weightings[method].balance().query("between == @between")
        np.testing.assert_allclose(values(chart, label), table[f"{measure}_after"], atol=1e-12)
    np.testing.assert_allclose(values(chart, "unweighted"), table[f"{measure}_before"], atol=1e-12)


def test_within_studies_shows_the_worst_study(result):
    chart = fx.plot.balance(result, within_studies=True, covariates=["age"])
    table = result.weightings["igo"].balance(within_studies=True).query("covariate == 'age'")
    worst = table.loc[table["smd_after"].idxmax()]
    mark = chart.data.query("method == 'IGO'").iloc[0]
    assert (mark["value"], mark["study"]) == (worst["smd_after"], worst["study"])


def test_products_of_the_named_covariates_and_a_column_outside_the_model(result):
    weighting = result.weightings["flexor"]
    chart = fx.plot.balance(weighting, covariates=["diabetes", "age"], second_order=True, sort="given")
    table = weighting.balance(second_order=True, extra=["diabetes"]).query("between == 'group'")
    shown = chart.data.query("method == 'FLEXOR'").set_index("covariate")["value"]
    assert shown.index[:4].tolist() == ["diabetes", "age", "age²", "age × bmi"]
    assert "bmi²" not in shown
    np.testing.assert_allclose(shown, table.set_index("covariate")["smd_after"][shown.index])


def test_sorting(result):
    before = values(fx.plot.balance(result, between="study"), "unweighted")
    after = values(fx.plot.balance(result.weightings["igo"], between="study", sort="after"), "IGO")
    labels = fx.plot.balance(result, sort="name", rename={"age": "Years"}).data["label"].unique().tolist()
    assert (np.diff(before) <= 0).all()
    assert (np.diff(after) <= 0).all()
    assert labels == sorted(labels, key=str.casefold)
    assert labels[-1] == "Years"


def test_a_click_names_a_column_that_distribution_takes(result):
    chart = fx.plot.balance(result, rename={"education": "Schooling"})
    (selection,) = chart.to_dict()["params"]
    assert (selection["name"], selection["select"]["fields"]) == ("covariate", ["covariate"])
    clicked = chart.data.set_index("label")["covariate"]["Schooling: 8-12 years"].iloc[0]
    assert "8-12 years" in fx.plot.distribution(result, clicked).data["level"].tolist()


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ({}, [0.1]),
        ({"threshold": 0.25}, [0.25]),
        ({"threshold": None}, []),
        ({"measure": "variance_ratio"}, [2]),
    ],
)
def test_the_threshold_line(result, options, lines):
    layers = fx.plot.balance(result.weightings["ic"], **options).layer
    assert [layer.encoding["x"]["datum"] for layer in layers if layer.mark["type"] == "rule"] == lines


@pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
def test_of_many_covariates_the_least_balanced_are_shown(drawn):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(400, 120))).assign(group=np.arange(400) % 2)
    data[119] += data["group"]
    weighting = fx.weigh(data, group="group", covariates=range(120), calibrate=False)
    chart, table = fx.plot.balance(weighting), weighting.balance()
    assert chart.data["covariate"].iloc[0] == "119"
    assert set(table.nlargest(20, "smd_after")["covariate"].map(str)) <= set(chart.data["covariate"])
    assert "Showing the 50 least balanced of 120 terms" in drawn(chart).text
    assert fx.plot.balance(weighting, covariates=range(120)).data["label"].nunique() == 120


def products(chart):
    return chart.layer[-1].data.pivot(index="label", columns="method", values="value")


def test_forced_zeros_are_one_grey_bar_and_no_mark(result, drawn):
    chart = fx.plot.balance(result, covariates=["age", "diabetes"])
    assert chart.data.query("forced")[["covariate", "method"]].values.tolist() == [
        ["age", label] for label in NAMES.values()
    ]
    picture = drawn(chart)
    (bar,) = picture.marks("tick")
    assert "Forced to 0 by: FLEXOR, IGO, IC" in bar["aria-label"]
    assert len([mark for mark in picture.marks("point") if "Covariate: age;" in mark["aria-label"]]) == 1
    assert {"Not forced: squares and products", "age²"} <= set(picture.texts)
    assert "bmi" not in picture.text


def test_the_products_are_the_least_balanced_of_the_balance_table(smoking):
    weighting = fx.weigh(
        smoking.assign(survey=1 + np.arange(len(smoking)) % 5),
        study="clinic",
        group="education",
        covariates=["age", "bmi", "smoker", "hypertension"],
        sample_weight="survey",
    )
    table = weighting.balance(second_order=True).query("between == 'group'")
    worst = table.nlargest(6, "smd_after").set_index("covariate")
    shown = products(fx.plot.balance(weighting)).loc[worst.index]
    np.testing.assert_allclose(shown[["FLEXOR", "unweighted"]], worst[["smd_after", "smd_before"]], rtol=1e-9)
    assert list(products(love_plot(weighting, masked=True))) == ["FLEXOR"]


@pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
def test_without_calibration_nothing_is_called_forced(smoking):
    chart = fx.plot.balance(fx.weigh(smoking, group="smoker", covariates=["age", "bmi"], calibrate=False))
    assert "forced to" not in chart.description
    assert not chart.data["forced"].any()
    assert len(chart.layer) == 3


def test_a_tall_chart_has_one_axis_above_and_one_below(drawn):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 22))).assign(group=np.arange(600) % 2)
    picture = drawn(fx.plot.balance(fx.weigh(data, group="group", covariates=range(22))))
    assert picture.svg.count("X-axis") == 2
    assert picture.texts.count("Standardised mean difference") == 1


@pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
def test_after_imputation_the_products_are_means_over_the_tables(smoking):
    roles = {"group": "smoker", "covariates": ["age", "bmi"], "outcomes": ["birthweight_g"]}
    result = fx.analyze(smoking, **roles, methods=["ic"], missing=fx.Impute(m=3))
    table = result.weightings["ic"].balance(second_order=True).set_index("covariate")
    shown = products(fx.plot.balance(result))["IC"]
    np.testing.assert_allclose(shown, table["smd_after"][["age × bmi", "age²", "bmi²"]], rtol=1e-9)
