"""What must not change a result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._data.columns import read_covariate
from flexor_nb._data.design import build_design
from flexor_nb._data.layout import Cells
from flexor_nb._scores.logit import LogitLearner
from flexor_nb._scores.model import fit_scores
from flexor_nb._weighting.shares import ShareRule
from flexor_nb._weighting.tilts import FlexorTilt
from flexor_nb._weighting.weights import Recipe, fit_weights
from tests.helpers import ROLES, assert_same_numbers, confounded, quietly

pytestmark = pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
quick = settings(max_examples=12)


@st.composite
def tables(draw):
    data = confounded(
        240, draw(st.integers(1, 3)), draw(st.integers(2, 3)), draw(st.integers(0, 999)), strength=0.3
    )
    return data.assign(b=data["b"].where(data.index % 4 > 0))


def analyse(data, **options):
    return fx.analyze(
        data, **ROLES | options, outcomes=["y"], estimands=["mean", "sd", "median"], methods=["flexor", "ic"]
    )


def assert_same(left, right):
    assert_same_numbers(left.table, right.table, rtol=1e-5)
    for method, weighting in left.weightings.items():
        np.testing.assert_allclose(
            weighting.weights.sort_index(),
            right.weightings[method].weights.sort_index(),
            rtol=1e-5,
            atol=1e-8,
        )


@quick
@given(tables(), st.integers(0, 999))
def test_row_order(data, seed):
    assert_same(analyse(data), analyse(data.sample(frac=1, random_state=seed), covariates=["c", "b", "a"]))


@quick
@given(tables(), st.permutations([7, 3, 12]), st.permutations(["x", "y", "z"]))
def test_relabelling(data, studies, levels):
    relabelled = data.assign(
        study=data["study"].map(dict(zip(["s0", "s1", "s2"], studies, strict=True))),
        group=data["group"].map({"g0": "zebra", "g1": "ant", "g2": "bee"}),
        c=data["c"].map(dict(zip(["low", "mid", "top"], levels, strict=True))),
    )
    before, after = analyse(data), analyse(relabelled, reference="zebra")
    np.testing.assert_allclose(
        before.weightings["flexor"].weights, after.weightings["flexor"].weights, rtol=1e-5, atol=1e-8
    )
    assert_same_numbers(
        *(result.table[result.table["contrast"].notna()] for result in (before, after)), rtol=1e-5
    )


@quick
@given(tables(), st.sampled_from([1e-200, 1e-9, -2.54, 1e9, 1e200]), st.sampled_from([0.0, 32.0, 1e6]))
def test_units_of_a_covariate(data, scale, shift):
    assert_same(analyse(data), analyse(data.assign(a=data["a"] + shift, b=data["b"] * scale)))


def weights_with_frequencies(data, frequency):
    """Stage 1 with every default, on arrays, since the public functions have no frequencies."""
    order = np.lexsort((data["study"], data["group"]))
    counts = data.groupby(["group", "study"]).size()
    cells = Cells(data["study"].nunique(), data["group"].nunique(), counts.to_numpy())
    covariates = {name: read_covariate(data[name]) for name in ROLES["covariates"]}
    x = build_design(covariates, order, frequency[order], len(cells))[0].matrix
    scores = fit_scores(LogitLearner("auto"), x, cells, frequency[order], {})
    free, observed = (
        ShareRule(np.full(cells.studies, 0.001), np.ones(cells.studies)),
        ShareRule.fixed(np.ones(cells.groups), True),
    )
    recipe = Recipe(x, cells, np.ones(len(x)), FlexorTilt(), free, observed, "groups")
    return fit_weights(recipe, scores, frequency[order]).normalised[np.argsort(order)]


@quick
@given(tables(), st.sets(st.integers(0, 239), min_size=1, max_size=60))
def test_a_case_weight_of_two_is_a_repeated_row(data, doubled):
    repeated = quietly(fx.weigh, pd.concat([data, data.iloc[sorted(doubled)]]), **ROLES).weights
    expected = repeated.groupby(level=0).sum() / repeated.sum()
    np.testing.assert_allclose(
        weights_with_frequencies(data, 1.0 + data.index.isin(doubled)), expected, rtol=1e-5, atol=1e-10
    )


@quick
@given(tables(), st.sampled_from([1e-6, 0.5, 1e8]))
def test_the_scale_of_survey_weights(data, scale):
    survey = 1.0 + data.index % 3
    assert_same(
        analyse(data.assign(w=survey), sample_weight="w"),
        analyse(data.assign(w=survey * scale), sample_weight="w"),
    )


def test_survey_weights_stand_for_repeated_rows_but_bring_no_more_information():
    data = confounded().assign(w=lambda d: 1 + 3 * (d["a"] > 0))
    options = {**ROLES, "outcomes": "y", "methods": ["igo"], "mps": fx.Logit(0), "inference": "sandwich"}
    surveyed, repeated = (
        fx.analyze(data, **options, sample_weight="w"),
        fx.analyze(data.loc[data.index.repeat(data["w"])], **options),
    )
    np.testing.assert_allclose(surveyed.table["estimate"], repeated.table["estimate"], rtol=1e-7)
    assert (surveyed.table["std_error"] > 1.5 * repeated.table["std_error"]).all()
    weighting = surveyed.weightings["igo"]
    summed = repeated.weightings["igo"].weights.groupby(level=0).sum()
    np.testing.assert_allclose(weighting.weights, summed / summed.mean(), rtol=1e-6)
    assert weighting.ess == pytest.approx(summed.sum() ** 2 / (summed**2).sum())
    np.testing.assert_allclose(
        weighting.table_one()["mean_before"], repeated.weightings["igo"].table_one()["mean_before"]
    )


def test_flexor_maximises_the_ess_that_includes_survey_weights():
    data = confounded().assign(w=lambda d: np.where(d["study"] == "s0", 1 + 9 * (d.index % 5 == 0), 3))
    options = {**ROLES, "sample_weight": "w", "calibrate": False}
    best = fx.weigh(data, **options)
    for move in (-0.02, 0.02):
        assert fx.weigh(data, **options, study_shares={"s0": best.study_shares["s0"] + move}).ess < best.ess
