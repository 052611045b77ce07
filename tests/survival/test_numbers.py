"""Times to events against R, lifelines, closed forms and finite differences."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._estimation.survival.cox import CoxFit
from flexor_nb._simulation.survival import true_hazards
from tests.helpers import REFERENCE, assert_same_numbers, confounded, line
from tests.survival.data import CAUSES, DEATH, analyze, followed, unweighted


@pytest.mark.parametrize("rows", ["GBSG", "Rotterdam", "both"])
def test_agrees_with_r_on_the_breast_data(shared_data, rows):
    data, expected = shared_data("breast.csv"), pd.read_csv(REFERENCE / "breast_survival.csv")
    data = data if rows == "both" else data[data["study"] == rows]
    roles = {"study": "study", "group": "hormone_therapy", "sample_weight": "w"}
    estimands = [fx.Risk(730), fx.Risk(1826), fx.RestrictedMean(1826), "median", "hazard_ratio"]
    table = unweighted(data, fx.Survival("days", "event"), estimands, **roles).table
    if rows == "Rotterdam":
        competing = fx.Survival("days", "first_event", censored="none")
        table = pd.concat([table, unweighted(data, competing, [fx.Risk(3652)], **roles).table])
    for each in expected[expected["rows"] == rows].itertuples():
        outcome, _, cause = each.outcome.partition("=")
        keys = {"outcome": outcome, "category": cause or None, "estimand": each.estimand, "group": each.group}
        keys["contrast"] = "ratio" if each.estimand == "hazard_ratio" else None
        found = line(table, **keys, **({} if np.isnan(each.point) else {"point": each.point}))
        assert found["estimate"] == pytest.approx(each.estimate, rel=1e-8)
        assert np.isnan(each.std_error) or found["std_error"] == pytest.approx(each.std_error, rel=1e-6)


def test_delayed_entry_agrees_with_lifelines():
    lifelines = pytest.importorskip("lifelines")
    data, late = followed(200, groups=3), fx.Survival("time", "dead", entry="entry")
    estimands = [fx.Risk(2), fx.RestrictedMean(2.5), "median", "hazard_ratio"]
    table = unweighted(data, late, estimands, sample_weight="survey").table
    stratified = unweighted(data, late, ["hazard_ratio"], sample_weight="survey", study="study").table
    columns = pd.get_dummies(data[["time", "dead", "entry", "survey", "study", "group"]], columns=["group"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cox = lifelines.CoxPHFitter().fit(
            columns.drop(columns="group_g0"),
            "time",
            "dead",
            strata="study",
            weights_col="survey",
            entry_col="entry",
            fit_options={"precision": 1e-12, "r_precision": 1e-16},
        )
        for group, rows in data.groupby("group"):
            curve = lifelines.KaplanMeierFitter().fit(
                rows["time"], rows["dead"], entry=rows["entry"], weights=rows["survey"]
            )
            steps = curve.survival_function_.iloc[:, 0].loc[:2.5]
            area = steps.to_numpy() @ np.diff([*steps.index, 2.5])
            ours = table[(table["group"] == group) & table["contrast"].isna()]["estimate"]
            np.testing.assert_allclose(ours, [1 - curve.predict(2), area, curve.median_survival_time_], 1e-9)
    np.testing.assert_allclose(stratified["estimate"], cox.hazard_ratios_, rtol=1e-6)


SMALL = followed(60, seed=3, decimals=1)
THREE = followed(75, groups=3, seed=4)
OUTSIDE = confounded(25, seed=5).assign(a=lambda d: 0.5 * d["a"] + 0.2)
LATE = fx.Survival("time", "cause", censored="none", entry="entry")
INFLUENCES = {
    "ties and competing events": (SMALL, CAUSES, {"sample_weight": "survey"}),
    "three groups, delayed entry": (THREE, LATE, {"calibrate": False, "reference": "pairs"}),
    "curves": (SMALL, DEATH, {"calibrate": "curves", "methods": ["ic"]}),
    "transport": (SMALL, DEATH, {"methods": [fx.Target(data=OUTSIDE)], "covariates": ["a", "b"]}),
    "censoring weights": (SMALL, DEATH, {"censoring": "covariates", "reference": "others"}),
    "reweighed": (
        SMALL.assign(time=SMALL["time"].mask(SMALL.index % 7 == 0)),
        DEATH,
        {"missing_outcomes": "reweigh"},
    ),
}


@pytest.mark.parametrize("case", INFLUENCES)
def test_influences_through_the_fitted_weights_equal_finite_differences(case):
    data, outcome, fields = INFLUENCES[case]
    estimands = [fx.Risk(2), fx.RestrictedMean(2.5), "hazard_ratio"]
    result = analyze(
        data, outcome, estimands, contrasts=["difference", "ratio"], inference="sandwich", **fields
    )
    (estimates,) = result.estimates.values()
    estimated, step = estimates._estimated, 1e-3
    weights, count = estimated.weighed.weights, len(data)
    total = count + (0 if weights.outside is None else len(weights.outside.x))
    fits = [
        weights.refit(
            weights.scores.refit(each[:count] * weights.recipe.survey, 1e-22),
            each[:count],
            each[count:],
            tolerance=1e-22,
        )
        for each in 1 + step * np.vstack([np.eye(total), -np.eye(total)])
    ]
    parts = enumerate(weights.recipe.cells.group_slices)
    values = np.stack(
        [
            np.hstack([m.replicate_values(rows, at, fits, None) for m in estimated.measures])
            for at, rows in parts
        ],
        2,
    )
    compared = [each.comparison.value(values)[..., None] for each in estimated.results.comparisons]
    values = np.concatenate([values, *compared], axis=2)[:, *estimated.results.places]
    influences = (values[:total] - values[total:]) / (2 * step)
    errors = np.linalg.norm(influences, axis=0)
    assert (errors > 0).all()
    np.testing.assert_allclose(result.table["std_error"], errors, rtol=1e-4)
    units = np.outer(errors, errors)
    np.testing.assert_allclose(estimates.covariance() / units, influences.T @ influences / units, atol=2e-4)


@settings(max_examples=3)
@given(st.integers(0, 10_000), st.sampled_from([None, 0, 1]))
def test_without_censoring_it_is_an_ordinary_outcome(seed, decimals):
    data = followed(150, seed=seed, decimals=decimals).assign(dead=1)
    data = data.assign(
        capped=data["time"].clip(upper=2.0), by_then=1.0 * (data["time"] <= 1), plain=data["time"]
    )
    for timed, outcome, estimand in (
        (fx.Risk(1), "by_then", "mean"),
        (fx.RestrictedMean(2), "capped", "mean"),
        ("median", "plain", "median"),
    ):
        assert_same_numbers(analyze(data, DEATH, [timed]).table, analyze(data, outcome, [estimand]).table)


@settings(max_examples=3)
@given(st.integers(0, 10_000), st.floats(0.01, 400))
def test_causes_add_up_and_neither_order_nor_unit_matters(seed, unit):
    data = followed(160, seed=seed, decimals=1)
    other = data.sample(frac=1, random_state=seed).assign(time=lambda d: d["time"] * unit)
    risks = analyze(data, CAUSES, [fx.Risk(2), "hazard_ratio"]).table
    assert_same_numbers(risks, analyze(other, CAUSES, [fx.Risk(2 * unit), "hazard_ratio"]).table, 1e-5)
    by_cause = risks[risks["estimand"] == "risk"]["estimate"].to_numpy().reshape(2, 3)
    np.testing.assert_allclose(by_cause.sum(axis=0), analyze(data, DEATH, [fx.Risk(2)]).table["estimate"])


def test_a_small_case_by_hand():
    # An event at 0, and a tie at 2 where the event comes first: S is 4/5, then 3/5, then 3/10.
    one = pd.DataFrame({"time": [0, 2, 2, 3, 5], "dead": [1, 1, 0, 1, 0], "entry": 0})
    data = pd.concat([one.assign(group="a"), one.assign(group="b")])
    estimands = [fx.Risk(0), fx.Risk(2), fx.RestrictedMean(4), "median", "hazard_ratio"]
    for outcome in (DEATH, fx.Survival("time", "dead", entry="entry")):
        table = unweighted(data, outcome, estimands, contrasts=[]).table
        expected = [0.2, 0.4, 2 * 0.8 + 0.6 + 0.3, 3, 1]
        np.testing.assert_allclose(table[table["group"] == "b"]["estimate"], expected)


def test_the_longest_study_does_not_take_over_the_tail():
    data = followed(400)
    own = [unweighted(rows, DEATH, [fx.Risk(2.9)]).table["estimate"][0] for _, rows in data.groupby("study")]
    shares = data[data["group"] == "g0"]["study"].value_counts(normalize=True).sort_index()
    assert unweighted(data, DEATH, [fx.Risk(2.9)], study="study").table["estimate"][0] == pytest.approx(
        shares @ own
    )


def test_censoring_weights_remove_the_bias_from_a_covariate():
    rng = np.random.default_rng(0)
    a, group = rng.normal(size=12_000), rng.integers(2, size=12_000)
    death = rng.exponential(np.exp(-a) / 0.3)
    # The frail leave one group and the fit the other, and everyone is censored when the study closes.
    lost = np.minimum(rng.exponential(np.exp(np.where(group, -0.8, 0.8) * a) / 0.25), 3)
    data = pd.DataFrame({"a": a, "group": group, "time": np.minimum(death, lost), "dead": death < lost})
    truth = [np.mean(death <= 2.5)] * 2 + [0, 1]
    off = {
        censoring: abs(
            (
                table := unweighted(
                    data, DEATH, [fx.Risk(2.5), "hazard_ratio"], covariates=["a"], censoring=censoring
                ).table
            )["estimate"]
            - truth
        )
        / table["std_error"]
        for censoring in ("cell", "covariates")
    }
    assert off["cell"].min() > 3 and off["covariates"].max() < 2


def test_the_example_has_the_truth_that_it_states():
    data = fx.load_example("simulated_survival")
    truths = []
    for therapy in (0.0, 1.0):
        cancer, other = true_hazards(data, therapy)
        dead = 1 - np.exp(-36 * (cancer + other))
        truths.append(np.mean(dead * cancer / (cancer + other)))
        assert (
            f"{dead.mean():.3f}" in fx.load_example.__doc__ and f"{truths[-1]:.3f}" in fx.load_example.__doc__
        )
    roles = {"study": "cohort", "group": "therapy", "covariates": ["age", "stage", "tumour_size_mm"]}
    outcome = fx.Survival("os_months", "cause_of_death", cause="cancer", censored="alive")
    result = analyze(data, outcome, [fx.Risk(36)], **roles, methods=["ic", "unweighted"])
    lines = result.table[result.table["contrast"].notna()]
    covers = (lines["conf_low"] < truths[1] - truths[0]) & (truths[1] - truths[0] < lines["conf_high"])
    assert covers.tolist() == [True, False] and str(result.verdict) == "sound"


def test_the_influences_of_the_test_for_a_trend_equal_finite_differences():
    (estimates,) = unweighted(THREE, LATE, ["hazard_ratio"], study="study").estimates.values()
    fit = estimates._estimated.measures[0].fit(estimates._estimated.weighed.weights)
    order = np.argsort(fit.times)
    ranks = np.empty(len(order))
    ranks[order] = (np.cumsum(fit.totals[order]) - fit.totals[order] / 2) / fit.totals.sum()

    def score(weight):
        """With each time's rank held fixed."""
        refit = CoxFit(fit.strata, weight, fit.kind)
        chances = refit.at_risk * np.exp(refit.log_hazards)[:, None]
        return ((refit.events - chances / np.maximum(chances.sum(axis=0), 1e-300) * refit.totals) @ ranks)[1:]

    found, influences, _ = fit.trend()
    moves = 1e-4 * np.diag(fit.weight)
    expected = np.array([score(fit.weight + move) - score(fit.weight - move) for move in moves]) / 2e-4
    np.testing.assert_allclose(found, score(fit.weight), atol=1e-9)
    np.testing.assert_allclose(influences.T, expected, atol=1e-7)
