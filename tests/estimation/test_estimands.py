"""Point estimates against plain NumPy on the weights."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._estimation import measure
from tests.helpers import ROLES, assert_same_numbers, codes, confounded, line, message, quietly

DATA = confounded(400, groups=3).assign(
    z=lambda d: d["z"].where(d.index % 11 > 0),
    count=lambda d: (d["y"] // 2 - 4).clip(lower=0),
    grade=lambda d: pd.cut(d["y"], [-np.inf, 11, 13, np.inf], labels=["mild", "fair", "bad"]),
    far=lambda d: d["y"] + 1e9,
    constant=0.1,
)
WEIGHTING = fx.weigh(DATA, **ROLES)
ROWS = DATA.assign(w=WEIGHTING.weights).query("group == 'g1'")


def own(table, **labels):
    return line(table, group="g1", contrast=None, **labels)


def test_moments_with_gaps():
    estimands = ["mean", "variance", "sd", "cv", "covariance", "correlation", fx.CDF(6)]
    table = fx.estimate(WEIGHTING, ["z", "y"], estimands).table
    rows = ROWS.dropna(subset="z")
    mean, covariance = (
        np.average(rows["z"], weights=rows["w"]),
        np.cov(rows["z"], rows["y"], aweights=rows["w"], ddof=0),
    )
    expected = {
        "mean": mean,
        "variance": covariance[0, 0],
        "sd": covariance[0, 0] ** 0.5,
        "cv": covariance[0, 0] ** 0.5 / mean,
        "covariance": covariance[0, 1],
        "correlation": covariance[0, 1] / np.sqrt(covariance.diagonal().prod()),
        "cdf": np.average(rows["z"] <= 6, weights=rows["w"]),
    }
    for estimand, value in expected.items():
        assert own(table, outcome="z", estimand=estimand)["estimate"] == pytest.approx(value, rel=1e-12)
        assert own(table, outcome="z", estimand=estimand)["n"] == len(rows)
    alone = fx.estimate(WEIGHTING, "y").table
    assert_same_numbers(table.query("outcome == 'y' and estimand == 'mean'"), alone, rtol=1e-10)


@settings(max_examples=20)
@given(st.floats(0.001, 0.999), st.sampled_from(["y", "count"]))
def test_a_quantile_is_the_smallest_value_whose_cdf_reaches_it(q, outcome):
    found = own(fx.estimate(WEIGHTING, outcome, [fx.Quantile(q)]).table)
    reached = [
        value for value in ROWS[outcome] if np.average(ROWS[outcome] <= value, weights=ROWS["w"]) >= q - 1e-12
    ]
    assert found["estimate"] == min(reached)
    assert found["conf_low"] <= found["estimate"] <= found["conf_high"]


def test_a_cdf_that_lands_on_the_level_counts_despite_rounding():
    data = pd.DataFrame({"group": np.repeat([0, 1], 30), "y": np.tile(np.arange(1.0, 31), 2)})
    weighting = fx.weigh(data, group="group", covariates=[], method="unweighted")
    table = fx.estimate(weighting, "y", [fx.Quantile(step / 10) for step in range(1, 10)], contrasts=[]).table
    assert table.query("group == 0")["estimate"].tolist() == list(range(3, 30, 3))


def test_a_category_gives_each_level_its_share_and_skips_the_rest():
    estimates = fx.estimate(WEIGHTING, ["grade", "y"], ["mean", "sd"])
    shares = estimates.table.query("outcome == 'grade' and group == 'g1' and contrast.isna()")
    assert shares["category"].tolist() == ["mild", "fair", "bad"]
    np.testing.assert_allclose(
        shares["estimate"], ROWS.groupby("grade", observed=True)["w"].sum() / ROWS["w"].sum()
    )
    assert "'grade'" in message(estimates, "estimand_skipped")
    with pytest.raises(fx.PlanError, match="needs a numeric outcome"):
        fx.estimate(WEIGHTING, "grade", "sd")


def test_an_outcome_near_a_billion_keeps_its_spread():
    near, far = (fx.estimate(WEIGHTING, [name, "z"], ["sd", "correlation"]).table for name in ("y", "far"))
    assert_same_numbers(far, near, rtol=1e-5)


def test_a_constant_has_no_correlation_and_says_why():
    estimates = fx.estimate(WEIGHTING, ["constant", "y"], ["mean", "sd", "correlation"])
    assert own(estimates.table, outcome="constant", estimand="mean")["estimate"] == 0.1
    assert own(estimates.table, outcome="constant", estimand="sd")["estimate"] == 0
    assert estimates.table.query("estimand == 'correlation'")["estimate"].isna().all()
    assert "both outcomes to vary" in message(estimates, "estimate_undefined")
    assert own(estimates.table, outcome="y", estimand="mean")["std_error"] > 0


def test_a_functional_reproduces_a_built_in_with_its_errors():
    sd = fx.Functional(
        "my sd", lambda y: [y["y"] + 2000, (y["y"] + 2000) ** 2], lambda m: np.sqrt(m[1] - m[0] ** 2)
    )
    mine, built_in = (fx.estimate(WEIGHTING, ["y", "z"], [each]).table for each in (sd, "sd"))
    columns = ["estimate", "std_error", "n"]
    np.testing.assert_allclose(mine[columns], built_in.query("outcome == 'y'")[columns], rtol=1e-4)


def test_a_functional_does_not_count_a_gap_as_false():
    above = fx.Functional("above", lambda y: y["z"] > 6, lambda m: 1 - m[0])
    mine, built_in = (fx.estimate(WEIGHTING, "z", [each]).table for each in (above, fx.CDF(6)))
    np.testing.assert_allclose(
        mine[["estimate", "std_error", "n"]], built_in[["estimate", "std_error", "n"]], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("phi", "psi", "cause"),
    [
        (lambda y: y["nope"], sum, "raised KeyError"),
        (lambda y: [1, 2], sum, "a value for each"),
        (lambda y: np.log(y["count"]), sum, "infinite or undefined"),
        (lambda y: y["count"], lambda m: [1, 2], "one number"),
    ],
)
def test_a_broken_functional_is_explained(phi, psi, cause):
    with pytest.raises(fx.FlexorError, match=cause):
        fx.estimate(WEIGHTING, "count", [fx.Functional("mine", phi, psi)])


def test_missing_outcomes_that_differ_by_group_warn():
    data = DATA.assign(
        y=DATA["y"].where((DATA["group"] != "g2") | (DATA.index % 3 > 0)),
        gone=DATA["y"].where(DATA["group"] != "g2"),
    )
    estimates = fx.estimate(quietly(fx.weigh, data, **ROLES), ["y", "gone"])
    assert "most often in group 'g2'" in message(estimates, "outcome_often_missing")
    assert "too_few_outcomes" in codes(estimates)
    assert np.isnan(line(estimates.table, outcome="gone", group="g2", contrast="difference")["estimate"])
    assert line(estimates.table, outcome="gone", group="g1", contrast="difference")["std_error"] > 0


def test_batches_change_nothing(monkeypatch):
    arguments = WEIGHTING, ["y", "z", "count"], ["mean", "median", "correlation"]
    whole = fx.estimate(*arguments)
    monkeypatch.setattr(measure, "_NUMBERS_PER_BATCH", 800)
    assert_same_numbers(fx.estimate(*arguments).table, whole.table, rtol=1e-9)
    np.testing.assert_allclose(fx.estimate(*arguments).covariance(), whole.covariance(), atol=1e-12)
