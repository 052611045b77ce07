"""The check of what the weights left, where the true bias is known."""

import numpy as np
import pytest

import flexor_nb as fx
from benchmarks.validation import more_shapes, ordinary_data
from flexor_nb._estimation.measure import Linearised
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._weighting import dictionary
from tests.helpers import codes, confounded, quietly

CODE = "confounding_by_curves"


def analysed(data, **fields):
    return quietly(fx.analyze, data, **ordinary_data.ROLES | {"methods": ["flexor"]} | fields)


def finding_of(result):
    (finding,) = (each for each in result.findings if each.code == CODE)
    return finding


def true_bias(data, result, values):
    weighted = data.assign(w=result.weightings["flexor"].weights, wv=lambda d: d["w"] * values)
    sums = weighted.groupby("exposed")[["w", "wv"]].sum()
    return np.diff(sums["wv"] / sums["w"])[0]


@pytest.mark.parametrize(
    ("scenario", "columns"), [("square", {"bmi"}), ("product", {"age", "female"}), ("any_visit", {"visits"})]
)
def test_it_names_the_covariates_and_the_size(scenario, columns):
    data = ordinary_data.draw(scenario, 4000)
    result = analysed(data)
    finding, shape = finding_of(result), 1.2 * ordinary_data.z(ordinary_data.SHAPES[scenario](data))
    assert set(finding.facts["columns"]) == columns
    assert finding.facts["values"][0] == pytest.approx(true_bias(data, result, shape), rel=0.2)
    assert result.verdict == "use with care"
    assert "too high" in finding.message
    assert (
        result.weightings["flexor"].verdict.reasons
        == fx.weigh(data, **{k: v for k, v in ordinary_data.ROLES.items() if k != "outcomes"}).verdict.reasons
    )


def test_the_first_remedy_is_the_recommended_plan_and_it_is_sound():
    data = ordinary_data.draw("square", 2000)
    result = analysed(data)
    mended = fx.analyze(data, result.plan, **finding_of(result).remedies[0].changes)
    assert mended.plan == fx.recommend(data, result.plan)
    assert mended.verdict == "sound"
    assert mended.table["conf_low"][2] < ordinary_data.EFFECT < mended.table["conf_high"][2]


def test_a_bias_that_is_the_whole_effect_is_a_problem():
    data = ordinary_data.draw("square", 4000).assign(y=lambda d: -(d["y"] - (d["exposed"] == "yes")) * 1e6)
    with pytest.warns(fx.FlexorWarning, match="too low"):
        assert fx.analyze(data, **ordinary_data.ROLES, methods=["flexor"]).verdict == "do not rely on it"


def test_the_bias_of_a_ratio_is_on_its_own_scale():
    data = ordinary_data.draw("square", 4000).assign(y=lambda d: d["y"] + 20)
    difference, ratio = (analysed(data, contrasts=[name]) for name in ("difference", "ratio"))
    expected = finding_of(difference).facts["values"][0] / difference.table["estimate"][0]
    assert finding_of(ratio).facts["values"][0] == pytest.approx(expected, rel=0.05)


def test_a_median_is_biased_in_the_same_direction_as_the_mean():
    assert (
        finding_of(analysed(ordinary_data.draw("any_visit", 4000), estimands=["median"])).facts["values"][0]
        > 0.1
    )


def test_yes_or_no_outcomes_and_three_groups():
    data = more_shapes.draw("three_groups", 5000, 0)[0].assign(
        y=lambda d: np.where(d["y"] > 1.5, "yes", "no")
    )
    finding = finding_of(analysed(data, reference="pairs"))
    assert finding.facts["columns"] == ("bmi",)
    assert "share yes" in finding.message


def test_an_outcome_model_counts_only_if_it_has_the_curve():
    data = ordinary_data.draw("square", 3000)
    assert CODE in codes(analysed(data, augment="linear", calibrate=False))
    assert CODE not in codes(analysed(data, augment="linear", mps=fx.Logit(interactions=[("bmi", "bmi")])))


def test_gaps_in_the_outcome_neither_hide_a_curve_nor_make_one():
    def thinned(scenario):
        data = ordinary_data.draw(scenario, 4000)
        return data.assign(y=data["y"].mask(data["age"] > 58))

    assert finding_of(analysed(thinned("square"))).facts["columns"] == ("bmi",)
    assert CODE not in codes(analysed(thinned("straight")))


def test_curves_that_predict_only_the_outcome_are_no_alarm_however_many_outcomes():
    data, rng = ordinary_data.draw("straight", 1000), np.random.default_rng(0)
    bends = np.column_stack([np.cos(data[name] / scale) for name in ("age", "bmi") for scale in range(2, 12)])
    outcomes = [f"y{at}" for at in range(60)]
    data[outcomes] = bends @ rng.normal(size=(20, 60)) + rng.normal(size=(1000, 60))
    assert CODE not in codes(analysed(data, outcomes=outcomes))


def test_an_effect_that_varies_along_a_line_is_no_curve():
    assert CODE not in codes(analysed(more_shapes.draw("varying_effect", 6000, 0)[0]))


def test_a_thinned_check_says_so_and_still_finds_the_bias(monkeypatch):
    data = ordinary_data.draw("square", 5000)
    whole = finding_of(analysed(data))
    monkeypatch.setattr(dictionary, "MOST_FITTED_ROWS", 2000)
    thinned = analysed(data)
    assert "curves_check_thinned" in codes(thinned, "note")
    assert finding_of(thinned).facts["values"][0] == pytest.approx(whole.facts["values"][0], rel=0.2)


def test_a_skipped_check_says_so():
    result = quietly(fx.analyze, confounded(36), group="group", covariates=["a", "b", "c"], outcomes="y")
    assert "curves_not_checked" in codes(result, "note")


def test_both_variances_of_the_implied_bias_are_its_variance_over_outcomes():
    prepared = prepare(ordinary_data.draw("straight", 600), fx.Plan(**ordinary_data.ROLES))
    regression, rng, draws = prepared.curve_regression, np.random.default_rng(0), 600
    # One strong curve in every outcome keeps the chosen ridge nearly the same.
    curve = prepared.dictionary.combined(rng.normal(size=(len(prepared.dictionary), 1)))
    y = 0.3 * curve / curve.std() + rng.normal(size=(600, draws))
    fit = regression.fit(
        [
            Linearised(np.zeros(draws), np.isfinite(y[rows]), np.ones(len(y[rows])), y[rows])
            for rows in prepared.sample.cells.group_slices
        ]
    )
    difference = rng.normal(size=len(fit.coefficients))
    spread = (difference @ fit.coefficients).var()
    assert np.mean(difference**2 @ fit.variances) == pytest.approx(spread, rel=0.25)
    robust = [regression.robust_noise(fit, draw, difference) for draw in range(draws)]
    assert np.mean(robust) == pytest.approx(spread, rel=0.25)
