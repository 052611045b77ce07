"""The numbers of many plans stay as they were released.

This shows that a number moved, not which value is right: the other tests do that. After a deliberate
correction, store the cases that it changes again, by name:

    python tests/test_stored_numbers.py "tied quantiles"
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx

STORED = Path(__file__).parent / "reference" / "stored_numbers.json"
SAMPLE = pd.read_csv(STORED.with_name("stored_sample.csv"))  # simulated
OUTSIDE = SAMPLE.loc[SAMPLE["a"] + SAMPLE["z"] > 5, ["a", "b", "c"]].iloc[::3]
BASE = {
    "study": "study",
    "group": "treated",
    "covariates": ["a", "b", "c"],
    "outcomes": ["y", "event"],
    "methods": ["flexor"],
}
EVERY_METHOD = ["flexor", "igo", "ic", "unweighted"]
TRIALS = {"A": {"no": 1 / 3, "yes": 2 / 3}}

# The optimisers stop at slightly different points with another BLAS or SciPy.
RELATIVE, ABSOLUTE = 2e-5, 2e-6


def given_scores():
    cells = pd.MultiIndex.from_product([list("ABC"), ["no", "yes"]])
    odds = np.exp(np.outer(SAMPLE["a"], np.linspace(-0.3, 0.3, 6))) * np.tile([1, 2], 3)
    return fx.Scores(pd.DataFrame(odds / odds.sum(axis=1, keepdims=True), columns=cells))


def overlap_tilt(covariates, scores):
    return scores.prod(axis=1) ** 0.25


def weights(result):
    found = {}
    for name, each in result.weightings.items():
        sizes = [each.ess, each.percent_ess, *each.group_ess, *each.study_shares, *each.group_shares]
        found[f"{name} sizes and shares"] = pd.DataFrame({"value": sizes})
        found[f"{name} weights"] = each.weights.iloc[::60].to_frame()
    return found


def scores(result):
    weighting = result.weightings["flexor"]
    return {
        "scores": pd.DataFrame({"value": weighting.scores.iloc[::180].to_numpy().ravel()}),
        "log ridge": pd.DataFrame({"value": [np.log1p(weighting.ridge)]}),
    }


def diagnostics(result):
    weighting = result.weightings["flexor"]
    return {
        "balance": weighting.balance(),
        "balance of pairs": weighting.balance(pairs=True, extra=["code"]),
        "balance within studies": weighting.balance(within_studies=True),
        "second order": weighting.balance(second_order=True),
        "cells": weighting.cells(),
        "population": weighting.population(),
        "table one": weighting.table_one(),
        "largest weights": weighting.largest_weights(3),
        "overlap": weighting.overlap(),
        "predictors": weighting.predictors(),
    }


def score_models(result):
    models = {"plain": fx.Logit(ridge=0), "curved": fx.Logit(splines=["a"])}
    return {"compare_scores": result.weightings["flexor"].compare_scores(models)}


def across_methods(result):
    return {
        "compare_methods": result.compare_methods()[["width"]],
        "correlated_pairs": result.correlated_pairs(),
        "differential_pairs": result.differential_pairs(),
        "method_agreement": result.method_agreement("paper"),
    }


def each_method(*tables):
    def read(result):
        return {
            f"{name} {table}": getattr(estimates, table)().rename(columns=str)
            for name, estimates in result.estimates.items()
            for table in tables
        }

    return read


def case(*readers, rows=None, **fields):
    """A plan, and what to read from its result besides the table and the weights."""
    return SAMPLE.iloc[:rows], BASE | fields, (weights, *readers)


CASES = {
    "defaults": case(scores, each_method("e_values", "joint_tests"), methods=EVERY_METHOD),
    "three groups": case(diagnostics, each_method("joint_tests", "covariance"), group="dose", outcomes=["y"]),
    "one study": case(scores, study=None, methods=EVERY_METHOD),
    "no covariates": case(covariates=[]),
    "uncalibrated": case(calibrate=False, methods=["flexor", "igo", "ic"]),
    "uncalibrated with few rows": case(rows=120, calibrate=False),
    "calibrated cells": case(calibrate="cells", methods=["flexor", "ic"]),
    "inexact calibration": case(rows=70, calibrate="cells", covariates=["a", "b", "c", "z", "code"]),
    "free shares": case(group="dose", group_shares="free"),
    "equal and observed shares": case(study_shares="observed", group_shares="equal"),
    "bounded shares": case(study_shares={"A": 0.2, "B": (0.5, 0.7)}, group_shares={"yes": (0.2, 0.4)}),
    "maximum likelihood": case(scores, score_models, mps=fx.Logit(ridge=0), calibrate=False),
    "fixed ridge": case(scores, mps=fx.Logit(ridge=5), inference="sandwich"),
    "splines and interactions": case(scores, mps=fx.Logit(splines=["a"], interactions=[("b", "c")])),
    "given scores": case(mps=given_scores(), methods=["flexor", "ic"], calibrate=False),
    "codes and gaps in covariates": case(covariates=["a", "code", "patchy"], categorical=["code"]),
    "dropped rows": case(covariates=["a", "patchy"], missing="drop"),
    "gaps in an outcome": case(outcomes=["y", "gappy"], estimands=["mean", "sd", "correlation"]),
    "survey weights": case(scores, sample_weight="survey", methods=EVERY_METHOD),
    "survey diagnostics": case(diagnostics, sample_weight="survey", calibrate=False, inference="sandwich"),
    "a trial": case(scores, randomized=TRIALS, calibrate=False, inference="sandwich"),
    "only trials": case(randomized=["A", "B", "C"]),
    "target group": case(methods=[fx.Target(group="yes")], study_shares="observed"),
    "target group in one study": case(study=None, methods=[fx.Target(group="no")], calibrate=False),
    "target study": case(methods=[fx.Target(study="B")]),
    "transport": case(methods=[fx.Target(data=OUTSIDE)]),
    "transport uncalibrated": case(methods=[fx.Target(data=OUTSIDE)], calibrate=False, inference="sandwich"),
    "own tilt": case(methods=[fx.Tilt(overlap_tilt)], calibrate=False, inference="sandwich"),
    "moments": case(outcomes=["y", "z"], estimands=["sd", "variance", "cv", "covariance", "correlation"]),
    "quantiles": case(
        outcomes=["y"], estimands=["median", fx.Quantile(0.2), fx.CDF(11)], contrasts=["difference", "ratio"]
    ),
    "own estimand and contrasts": case(
        group="dose",
        outcomes=["y"],
        estimands=["mean", fx.Functional("geometric", lambda y: np.log(y["y"]), lambda m: np.exp(m[0]))],
        contrasts=[
            fx.Contrast("bend", {"zero": 1, "low": -2, "high": 1}),
            fx.Contrast("gain", lambda m: (m["high"] - m["low"]) / m["zero"]),
        ],
    ),
    "shares of categories": case(
        each_method("e_values"), outcomes=["event", "grade"], contrasts=["ratio", "odds_ratio"], level=0.9
    ),
    "rare events": case(outcomes=["rare"], contrasts=["difference", "ratio"], reference="yes"),
    "pairs with max-t": case(group="dose", reference="pairs", simultaneous="max-t"),
    "others with scheffe": case(group="dose", reference="others", simultaneous="scheffe"),
    "sandwich": case(each_method("joint_tests"), inference="sandwich", methods=EVERY_METHOD),
    "known scores": case(inference="known_scores", calibrate=False),
    "bootstrap": case(
        outcomes=["y"], estimands=["mean", "median"], inference=fx.Bootstrap(40), methods=EVERY_METHOD
    ),
    "fractional bootstrap": case(
        inference=fx.Bootstrap(20, kind="fractional", refit_shares=True, seed=3), sample_weight="survey"
    ),
    "transport bootstrap": case(methods=[fx.Target(data=OUTSIDE)], inference=fx.Bootstrap(20)),
    "augmented": case(augment="linear", outcomes=["y", "gappy", "event"], calibrate=False),
    "augmented and calibrated": case(augment="linear", outcomes=["y"], estimands=["mean", "sd"]),
    "each study": case(each_method("by_study", "leave_one_out"), methods=["flexor", "unweighted"]),
    "each study with ratios": case(each_method("by_study"), contrasts=["ratio"], inference="sandwich"),
    "across methods": case(across_methods, outcomes=["y", "z"], methods=["flexor", "ic"]),
    "target group with default study shares": case(methods=[fx.Target(group="yes")]),
    "tied quantiles": case(outcomes=["visits"], estimands=["median", fx.Quantile(0.8)]),
    "tied quantiles with a bootstrap": case(
        outcomes=["visits"], estimands=["median"], inference=fx.Bootstrap(40)
    ),
    "skewed outcome": case(outcomes=["cost"], contrasts=["difference", "ratio"]),
}


def numbers(name):
    """{"table: column": values} for every numeric column that the case reads."""
    data, fields, readers = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fx.FlexorWarning)
        result = fx.analyze(data, **fields)
        tables = {"table": result.table}
        for read in readers:
            tables |= read(result)
    return {
        f"{title}: {column}": values.to_numpy(dtype=float, na_value=np.nan)
        for title, table in tables.items()
        for column, values in table.select_dtypes(["number", "bool"]).items()
    }


def read_stored():
    return json.loads(STORED.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_a_plan_keeps_its_numbers(name):
    found = numbers(name)
    for column, stored in read_stored()[name].items():
        expected = np.array(stored.split(), dtype=float)
        np.testing.assert_allclose(found[column], expected, rtol=RELATIVE, atol=ABSOLUTE, err_msg=column)


def test_every_stored_case_is_still_run():
    assert set(read_stored()) == set(CASES)


def store(names):
    stored = read_stored()
    for name in names:
        stored[name] = {
            column: " ".join(f"{value:.8g}" for value in values)
            for column, values in numbers(name).items()
            if not np.isnan(values).all()
        }
    STORED.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    store(sys.argv[1:])
