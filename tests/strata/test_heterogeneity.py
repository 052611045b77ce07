"""The random-effects summary, and the adjustment of studies that cannot be balanced exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._estimation.sandwich import Sandwich, sandwich_estimates
from flexor_nb._estimation.strata.borrowing import Borrowing, Regressors
from flexor_nb._estimation.strata.random_effects import random_effects
from flexor_nb._weighting.influence import Sources
from tests.helpers import REFERENCE, ROLES, confounded, quietly

EFFECTS = np.array([0.12, 0.55, -0.20, 0.31, 0.78, 0.05, 0.44])
ERRORS = np.array([0.10, 0.21, 0.18, 0.09, 0.30, 0.14, 0.12])
METAFOR = pd.read_csv(REFERENCE / "random_effects.csv", index_col="figure")["value"]


def unweighted(treated, untreated, **options):
    """Each is studies × rows."""
    y = np.stack([untreated, treated])
    group, study, _ = np.indices(y.shape).reshape(3, -1)
    data = pd.DataFrame({"study": study, "group": group, "y": y.ravel()})
    weighting = quietly(fx.weigh, data, study="study", group="group", covariates=[], method="unweighted")
    return quietly(fx.estimate, weighting, "y", inference="sandwich", **options)


def test_the_summary_is_metafors():
    noise = np.outer(ERRORS, [-1, 1, -1, 1]) * 2**0.5
    (found,) = unweighted(EFFECTS[:, None] + noise, noise).heterogeneity().to_dict("records")
    np.testing.assert_allclose([found[name] for name in METAFOR.index], METAFOR, rtol=2e-4)
    assert found["studies"] == 7 and not found["log_scale"]
    assert found["p_value"] == pytest.approx(0.006087, rel=1e-3)  # of χ² = 18.0588 on 6


def test_ratios_are_pooled_as_logarithms():
    relative = 1 + np.outer(ERRORS, [-1, 1, -1, 1]) * 2**0.5
    found = unweighted(np.exp(EFFECTS)[:, None] * relative, relative, contrasts=["ratio"]).heterogeneity()
    ends = ["estimate", "conf_low", "conf_high", "prediction_low", "prediction_high"]
    np.testing.assert_allclose(np.log(found[ends].iloc[0]), METAFOR[ends], rtol=2e-4)
    assert found["tau2"][0] == pytest.approx(METAFOR["tau2"], rel=2e-4) and found["log_scale"][0]


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(2, 12), st.integers(0, 10**6), st.sampled_from([1e-9, 1.0, 1e9]))
def test_with_equal_errors_reml_is_the_excess_variance_in_any_unit(count, seed, unit):
    effects = np.random.default_rng(seed).normal(5, 1.3, count)
    pooled = random_effects(unit * effects, np.full(count, unit), 0.95)
    assert pooled.tau2 / unit**2 == pytest.approx(max(effects.var(ddof=1) - 1, 0), abs=1e-8)
    assert pooled.error / unit == pytest.approx(effects.std(ddof=1) / count**0.5)
    assert pooled.prediction[0] <= pooled.interval[0] < pooled.estimate < pooled.interval[1]


def test_one_study_that_counts_gives_no_summary():
    events = np.array([[1, 0, 0, 1], [0, 0, 0, 0]])
    found = unweighted(events, np.array([[1, 0, 0, 0]] * 2), contrasts=["ratio"]).heterogeneity()
    assert found["studies"][0] == 1 and found[["estimate", "tau2", "p_value"]].isna().all(axis=None)


@pytest.mark.parametrize("recommended", [False, True])
def test_every_clinic_of_the_example_is_tested(recommended):
    data = fx.load_example("smoking")
    covariates = ["age", "bmi", "education", "public_assistance", "previous_pregnancy"]
    plan = fx.Plan(study="clinic", group="smoker", covariates=covariates, outcomes=["birthweight_g"])
    plan = fx.recommend(data, plan) if recommended else plan
    estimates = fx.analyze(data, plan, methods=["flexor"]).estimates["flexor"]
    assert estimates.by_study()["balanced"].all() and estimates.heterogeneity()["studies"][0] == 4
    assert estimates.heterogeneity()["p_value"][0] == estimates.by_study()["p_heterogeneity"][0]


def test_borrowing_has_the_influences_that_finite_differences_give(monkeypatch):
    monkeypatch.setattr("flexor_nb._estimation.strata.borrowing._inflation", np.ones_like)
    stage = fx.estimate(fx.weigh(confounded(160), **ROLES, calibrate=False), "y")._estimated
    weights, (measure,) = stage.weighed.weights, stage.measures
    cells, x = weights.recipe.cells, weights.recipe.x[:, 1:]
    wanted = np.ones((1, len(cells)), dtype=bool)

    def borrowing(case):
        population = weights.population * case / (weights.population @ case)
        moved = replace(
            weights, case_weights=case, normalised=weights.normalised * case, population=population
        )
        return Borrowing(measure, moved, Regressors(x, x, population @ x), wanted)

    def values(case):
        measure = borrowing(case)
        return np.array([measure.linearise(None, cell, None, None).values[0] for cell in (0, 3)])

    ones = np.ones(len(x))
    slopes = (np.array([values(ones + 1e-6 * row) for row in np.eye(len(x))]) - values(ones)) / 1e-6
    plain = Sandwich(Sources(scores=False, tilt=False))
    found = sandwich_estimates(weights, [borrowing(ones)], None, plain, cells.slices)
    np.testing.assert_allclose(found.errors[0, [0, 3]], np.linalg.norm(slopes, axis=0), rtol=1e-4)
    assert found.correlation[0, 0, 3] == pytest.approx(np.corrcoef(slopes.T)[0, 1], abs=1e-4)


@pytest.mark.parametrize("estimand", ["mean", "median"])
def test_a_level_that_a_cell_lacks_leaves_no_bias(estimand):
    data = confounded(6000, studies=3, strength=0.1).query(
        "not (study == 's1' and group == 'g0' and c == 'top')"
    )
    data = data.assign(none=data["b"] + 0.5 * (data["c"] == "top"))
    table = fx.estimate(quietly(fx.weigh, data, **ROLES), "none", [estimand]).by_study()
    assert abs(table["estimate"][1]) < 0.07  # the level alone would make it 0.17


def test_with_the_lasso_a_study_is_adjusted_for_the_few_columns_that_matter():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 160))).add_prefix("x")
    names = list(data)
    data = data.assign(study=np.arange(300) % 3, group=data["x0"] + 2 * rng.normal(size=300) > 0)
    data["y"] = 3 * data["x0"] + 0.3 * rng.normal(size=300)
    weighting = quietly(fx.weigh, data, study="study", group="group", covariates=names)
    table = quietly(fx.estimate, weighting, "y", augment="lasso").by_study()
    assert table["estimate"].abs().max() < 0.25 and table["std_error"].max() < 0.2
