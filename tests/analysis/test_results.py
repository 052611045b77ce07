import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._messages.naming import rounded
from tests.helpers import ROLES, confounded, line

DATA = confounded(800)


def test_the_tables_columns():
    table = fx.analyze(DATA, **ROLES, outcomes=["y", "event"]).table
    assert " ".join(table.columns) == (
        "method outcome estimand contrast group reference estimate std_error conf_low conf_high p_value n "
        "outcome_2 category point p_adjusted"
    )
    assert table["contrast"].isna().equals(table["reference"].isna())


def test_results_are_frozen_and_picklable_even_with_lambdas():
    result = fx.analyze(
        DATA,
        **ROLES,
        outcomes="y",
        methods=["flexor", fx.Tilt(lambda x, scores: x["b"])],
        estimands=["median", fx.Functional("f", lambda y: y, lambda m: m[0] ** 2)],
        contrasts=[fx.Contrast("c", lambda m: m["g0"] * m["g1"])],
    )
    table, weights = result.table, result.weightings["tilt"].weights
    mine = result.estimates["tilt"].table
    mine["estimate"] = 0.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.plan = None
    again = pickle.loads(pickle.dumps(result))
    assert again.table.equals(table)
    assert again.weightings["tilt"].weights.equals(weights)
    assert again.estimates["tilt"].by_study().equals(result.estimates["tilt"].by_study())


def test_results_show_labels_as_text():
    result = fx.analyze(DATA.assign(group=DATA["group"].replace({"g1": "<b>$x$"})), **ROLES, outcomes="y")
    for shown in (result, result.weightings["ic"], result.estimates["ic"]):
        assert "<b>$x$" in repr(shown)
        assert "Verdict: sound" in repr(shown)
        assert "&lt;b&gt;$x$" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3201.207, 38.8, "3,201"),
        (-0.01544, 0.0312, "−0.015"),
        (123456.0, 2345.0, "123,500"),
        (-0.001, 9.96, "0"),
        (1.234e-12, 2e-13, "1.23e-12"),
        (0.25, 0.0, "0.25"),
    ],
)
def test_rounding(value, error, text):
    assert rounded(value, error) == text


def test_compare_methods():
    result = fx.analyze(DATA, **ROLES, outcomes=["y", "z"])
    table = result.compare_methods().query("outcome == 'z' and contrast == 'difference'")
    widths = [line(each.table, outcome="z", contrast="difference") for each in result.estimates.values()]
    widths = [row["conf_high"] - row["conf_low"] for row in widths]
    assert table["flexor_narrower"].tolist() == [pd.NA, *(width > widths[0] for width in widths[1:])]


def test_correlated_and_differential_pairs():
    """p and q correlate in both groups, differently; r and s in g1 alone; nothing else does."""
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(800, 4)), columns=list("pqrs"))
    treated = DATA["group"] == "g1"
    data = DATA.join(
        noise.assign(
            q=noise["q"] + np.where(treated, 2, 0.5) * noise["p"], s=noise["s"] + treated * noise["r"]
        )
    )
    result = fx.analyze(data, **ROLES, outcomes=list("pqrs"), level=0.999)

    def pairs(table):
        return (table["outcome"] + table["outcome_2"])[table["method"] == "flexor"].tolist()

    assert pairs(result.correlated_pairs().query("significant")) == ["pq", "pq", "rs"]
    assert pairs(result.differential_pairs().query("differs")) == ["pq", "rs"]
    assert pairs(result.differential_pairs("paper").query("differs")) == ["rs"]
    assert result.method_agreement().to_numpy().tolist() == [[False] * 4 + [4], [True] * 4 + [2]]


def test_importing_loads_no_front_end_and_changes_no_setting():
    code = """
import sys, warnings, numpy, pandas, scipy.optimize, scipy.special
before = list(warnings.filters), numpy.geterr()
import flexor_nb
assert before == (warnings.filters, numpy.geterr())
loaded = {"altair", "ipywidgets", "jinja2", "sklearn", "joblib", "tqdm", "scipy.stats"} & set(sys.modules)
assert not loaded, loaded
assert all(hasattr(flexor_nb, name) for name in flexor_nb.__all__)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""


def test_a_notebook_is_not_told_a_problem_twice(monkeypatch):
    def told():
        with pytest.warns(fx.FlexorWarning) as heard:
            weighting = fx.weigh(confounded(strength=2), **ROLES, method="unweighted")
        problems = {each.message for each in weighting.findings if each.severity == "problem"}
        return problems, {str(each.message) for each in heard}

    problems, in_a_script = told()
    assert in_a_script == problems
    monkeypatch.setattr("flexor_nb._entry_points.in_notebook", lambda: True)
    (pointer,) = told()[1]
    assert pointer.startswith("Do not rely on this result")
