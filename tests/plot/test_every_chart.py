"""What holds for all the charts."""

import json
from functools import partial

import altair as alt
import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb.plot._render import to_spec
from flexor_nb.plot._text import distinct, fitted, pixels
from flexor_nb.plot._theme import GROUP_COLOURS, METHOD_COLOURS

plot = fx.plot
QUOTES, SCRIPT, CODE, UNITS = "\"'\\", "</script>", "2::Stage.Code", "BMI (kg/m²)"
LONG = "Neoplasm.Disease.Lymph.Node.Stage.American.Joint.Committee.on \"'\\ Code"

# Each chart, and the labels that it must show as they were typed.
CHARTS = {
    "balance": (plot.balance, [CODE, UNITS, "7", f"a[0]: {SCRIPT}", f"a[0]: {QUOTES}", "a[0]: constructor"]),
    "histograms": (partial(plot.distribution, covariate=LONG), [QUOTES, SCRIPT, "True"]),
    "bars": (partial(plot.distribution, covariate="a[0]"), [QUOTES, SCRIPT, "constructor"]),
    "ess": (plot.ess, ["FLEXOR"]),
    "ess by group": (partial(plot.ess, by="group"), [SCRIPT, "True"]),
    "ess by study": (partial(plot.ess, by="study"), ["7", QUOTES, f"{QUOTES}: True"]),
    "ess_curve": (partial(plot.ess_curve, study=QUOTES), [f"Share of the study ({QUOTES})"]),
    "convergence": (plot.convergence, ["Starting point"]),
    "shares": (plot.shares, ["7", QUOTES, SCRIPT, "True"]),
    "weights": (plot.weights, [QUOTES, SCRIPT, "True"]),
    "overlap": (plot.overlap, [SCRIPT, "True"]),
    "forest": (plot.forest, [f"y.{QUOTES}: mean, True − {SCRIPT}"]),
    "studies": (partial(plot.studies, leave_one_out=False), ["7", QUOTES]),
    "subgroups": (partial(plot.subgroups, columns=["a[0]"]), ["a[0]", QUOTES, SCRIPT, "constructor"]),
    "cdf": (plot.cdf, [f"y.{QUOTES}", "y[1]", SCRIPT]),
    "correlations": (plot.correlations, [f"y.{QUOTES}", "y[1]"]),
}


def analysis(rows):
    random = np.random.default_rng(1)
    data = pd.DataFrame(random.normal(size=(rows, 6)), columns=[CODE, UNITS, 7, LONG, f"y.{QUOTES}", "y[1]"])
    data["a[0]"] = random.choice([QUOTES, SCRIPT, "constructor"], rows)
    data[QUOTES] = np.array([True, SCRIPT], dtype=object)[
        (data[CODE] + random.logistic(size=rows) > 0).astype(int)
    ]
    data["study"] = np.array([7, QUOTES], dtype=object)[random.integers(2, size=rows)]
    return fx.analyze(
        data,
        study="study",
        group=QUOTES,
        covariates=[CODE, UNITS, 7, LONG, "a[0]"],
        outcomes=[f"y.{QUOTES}", "y[1]"],
        methods=["flexor", "ic"],
        reference=SCRIPT,
    )


@pytest.fixture(scope="module")
def odd():
    return analysis(2_000)


@pytest.fixture(scope="module")
def large():
    return analysis(50_000)


@pytest.mark.parametrize("name", CHARTS)
def test_it_is_valid_fits_a_page_and_shows_odd_labels(name, odd, drawn):
    make, labels = CHARTS[name]
    chart = make(odd)
    assert isinstance(chart, alt.TopLevelMixin)
    assert '"tooltip"' in json.dumps(chart.to_dict(validate=True))
    picture = drawn(chart)
    assert set(labels) <= set(picture.texts)
    assert " ".join(chart.title["text"]) in picture.texts
    assert picture.width <= 760


@pytest.mark.parametrize("name", CHARTS)
def test_it_does_not_grow_with_the_rows_or_hold_a_rows_value(name, odd, large):
    small, big = (CHARTS[name][0](each) for each in (odd, large))
    # Fewer bins are joined when there are more rows.
    assert len(json.dumps(to_spec(big))) < 1.5 * len(json.dumps(to_spec(small)))
    weighting = odd.weightings["flexor"]
    own = np.r_[weighting.weights, weighting._weighed.sample.frame.select_dtypes("float").to_numpy().ravel()]
    numbers = []
    json.loads(json.dumps(to_spec(small)), parse_float=lambda text: numbers.append(float(text)))
    assert not np.isin(numbers, own).any()


def test_a_method_or_group_keeps_its_colour_and_shape(result, drawn):
    def looks(chart, kind, label):
        marks = [mark for mark in drawn(chart).marks(kind) if label in mark["aria-label"]]
        return {mark["fill"] for mark in marks}

    alone = result.estimates["ic"]
    for chart, kind in (
        (plot.balance(result), "point"),
        (plot.forest(alone), "point"),
        (plot.ess(alone), "bar"),
    ):
        assert looks(chart, kind, "Method: IC") == {METHOD_COLOURS["ic"]}
    assert looks(plot.distribution(alone, "education"), "bar", "Group: yes") == {GROUP_COLOURS[1]}
    assert looks(plot.overlap(alone), "rect mark", "Rows of: yes") == {GROUP_COLOURS[1]}
    assert len({mark["d"] for mark in drawn(plot.balance(result)).marks("point")}) == 4


@pytest.fixture(scope="module")
def one_study():
    data = fx.load_example("smoking")
    return fx.analyze(
        data, group="smoker", covariates=["age"], outcomes=["preterm"], methods=["igo", "unweighted"]
    )


@pytest.mark.parametrize(
    "make", [plot.balance, plot.ess, plot.ess_curve, plot.shares, plot.weights, plot.forest]
)
def test_one_study(make, one_study, drawn):
    assert "IGO" in drawn(make(one_study)).text


@pytest.mark.parametrize(
    ("make", "way_out"),
    [
        (partial(plot.balance, between="study"), "Name the study column"),
        (partial(plot.balance, within_studies=True), "Name the study column"),
        (partial(plot.balance, between="study", within_studies=True), "between='group'"),
        (partial(plot.balance, covariates=["agee"]), "'age'"),
        (partial(plot.balance, covariates=[]), "at least one"),
        (partial(plot.balance, rename={"agee": "Age"}), "'age'"),
        (partial(plot.balance, sort="size"), "'before'"),
        (partial(plot.balance, measure="variance_ratio", threshold=0.5), "above 1"),
        (partial(plot.distribution, covariate="age", method="ic"), "'igo'"),
        (partial(plot.ess, by="study"), "by='group'"),
        (partial(plot.ess_curve, study="KY", group="no"), "not both"),
        (partial(plot.ess_curve, method="unweighted"), "'flexor'"),
        (partial(plot.weights, method="unweighted"), "'flexor'"),
        (partial(plot.overlap, between="study"), "between='group'"),
        (partial(plot.forest, outcomes=["age"]), "'preterm'"),
        (plot.convergence, "free"),
        (plot.studies, "forest"),
        (plot.cdf, "forest"),
        (plot.correlations, "two numeric outcomes"),
        (plot.simulation, "simulation_study"),
        (lambda result: plot.forest(result.weightings["igo"]), "estimate"),
        (lambda result: plot.ess(result.table), "analyze"),
    ],
)
def test_a_chart_that_cannot_apply_gives_the_way_out(make, way_out, one_study):
    with pytest.raises(fx.PlanError, match=way_out):
        make(one_study)


def test_labels_that_read_alike_stay_apart():
    assert distinct([7, "7", "7 (2)", ""]) == ["7", "7 (2)", "7 (2) (2)", "(blank)"]


@pytest.mark.parametrize("label", [LONG, "W" * 500, "word " * 60 + "end", "長" * 70])
def test_a_long_label_fits_and_keeps_its_ends(label):
    lines = fitted(label, 200, 2)
    assert len(lines) == 2
    assert max(map(pixels, lines)) <= 200
    assert (lines[0][:3], lines[-1][-3:]) == (label[:3], label[-3:])
