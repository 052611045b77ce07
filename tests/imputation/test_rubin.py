"""Pooling, against a case worked by hand and against separate analyses of each table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

import flexor_nb as fx
from flexor_nb._estimation.gaps.rubin import rubin
from tests.helpers import NUMBERS, ROLES, codes, confounded, line, quietly

FIELDS = ROLES | {
    "outcomes": ["y", "event"],
    "estimands": ["mean", "sd", "median"],
    "contrasts": ["difference", "ratio"],
    "methods": ["flexor"],
    "study_shares": "equal",
    "inference": "known_scores",
}


def test_a_case_worked_by_hand():
    # Q = 1, 2, 3 and U = 3, 4, 5 give B = 1, T = 4 + 4/3 and λ = 1/4, so (m − 1) / λ² = 32. With ν₀ = 17
    # the observed data have (18/20) · 17 · (3/4) = 11.475.
    estimates, errors = np.array([1.0, 2, 3]), np.sqrt([3.0, 4, 5])
    large, small = (rubin(estimates, errors, np.full(3, freedom)) for freedom in (np.inf, 17.0))
    assert large == pytest.approx((2, (16 / 3) ** 0.5, 32, (1 / 3 + 2 / 35) / (4 / 3)))
    freedom = 32 * 11.475 / (32 + 11.475)
    assert small == pytest.approx((2, (16 / 3) ** 0.5, freedom, (1 / 3 + 2 / (freedom + 3)) / (4 / 3)))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 30), st.integers(-150, 150), st.integers(0, 99))
def test_the_rules_do_not_depend_on_the_unit_and_never_narrow(count, power, seed):
    rng, unit = np.random.default_rng(seed), 10.0**power
    estimates, errors, freedom = rng.normal(size=count), rng.uniform(0.5, 2, count), np.full(count, 40.0)
    plain, scaled = rubin(estimates, errors, freedom), rubin(estimates * unit, errors * unit, freedom)
    assert np.divide(scaled, [unit, unit, 1, 1]) == pytest.approx(np.array(plain))
    assert plain.error >= np.sqrt(np.mean(errors**2))
    assert plain.degrees_of_freedom < 40 and 0 < plain.missing_information < 1


@pytest.fixture(scope="module")
def tables():
    """An original table and four completed ones. Some outcomes are imputed too."""
    data, rng = confounded(300, groups=3), np.random.default_rng(0)
    gaps = {name: rng.random(len(data)) < 0.3 for name in ("a", "y")}
    return [
        data.assign(
            **{
                name: data[name] + rng.normal(size=len(data)) * np.where(gap, 1 if at else np.nan, 0)
                for name, gap in gaps.items()
            },
            **{".imp": at, ".id": range(len(data))},
        )
        for at in range(5)
    ]


@pytest.fixture(scope="module")
def separate(tables):
    return [quietly(fx.analyze, each, **FIELDS) for each in tables[1:]]


@pytest.fixture(scope="module")
def pooled(tables):
    return quietly(fx.analyze, pd.concat(tables, ignore_index=True), **FIELDS, missing=fx.Imputed(".imp"))


def by_hand(values, errors):
    between, count = np.var(values, ddof=1), len(values)
    total = np.mean(np.square(errors)) + (1 + 1 / count) * between
    return np.mean(values), total**0.5, stats.t((count - 1) * (total / ((1 + 1 / count) * between)) ** 2)


PLAIN = (lambda x: x, lambda x: x, np.ones_like)
LOG = (np.log, np.exp, lambda x: 1 / x)


@pytest.mark.parametrize(
    ("labels", "scale"),
    [
        ({"outcome": "y", "estimand": "mean", "contrast": None}, PLAIN),
        ({"outcome": "y", "estimand": "mean", "contrast": "difference"}, PLAIN),
        ({"outcome": "y", "estimand": "median", "contrast": "difference"}, PLAIN),
        ({"outcome": "y", "estimand": "sd", "contrast": None}, LOG),
        ({"outcome": "y", "estimand": "mean", "contrast": "ratio"}, LOG),
        ({"category": "yes", "contrast": "ratio"}, LOG),
        ({"category": "yes", "contrast": None}, (logit, expit, lambda p: 1 / (p * (1 - p)))),
    ],
)
def test_each_line_is_pooled_on_the_scale_of_its_interval(pooled, separate, labels, scale):
    link, inverse, slope = scale
    lines = pd.DataFrame([line(each.table, group="g1", **labels)[NUMBERS] for each in separate], dtype=float)
    centre, error, t = by_hand(link(lines["estimate"]), lines["std_error"] * slope(lines["estimate"]))
    found = line(pooled.table, group="g1", **labels)
    expected = inverse(centre + np.array([0, -1, 1]) * t.ppf(0.975) * error)
    assert found[["estimate", "conf_low", "conf_high"]].tolist() == pytest.approx(expected, rel=1e-8)
    assert found["std_error"] == pytest.approx(error / slope(inverse(centre)), rel=1e-8)
    if labels["contrast"]:
        assert found["p_value"] == pytest.approx(2 * t.sf(abs(centre) / error), rel=1e-6)


def test_the_covariance_is_within_plus_between(pooled, separate):
    table = pooled.table
    means = table.index[
        (table["estimand"] == "mean") & (table["outcome"] == "y") & (table["contrast"] != "ratio")
    ]
    within = np.mean([each.estimates["flexor"].covariance().loc[means, means] for each in separate], axis=0)
    between = np.cov([each.table.loc[means, "estimate"] for each in separate], rowvar=False)
    found = pooled.estimates["flexor"].covariance().loc[means, means]
    np.testing.assert_allclose(found, within + 1.25 * between, rtol=1e-7, atol=1e-12)

    own, differences = table.loc[means[3:], "estimate"], (within + 1.25 * between)[3:, 3:]
    test = line(pooled.estimates["flexor"].joint_tests(), outcome="y", estimand="mean")
    assert test["statistic"] == pytest.approx(own @ np.linalg.solve(differences, own))
    assert test["p_value"] > stats.chi2.sf(test["statistic"], 2)


def test_a_quantile_gets_a_wider_interval_than_any_table_gives(pooled, separate):
    def width(result):
        found = line(result.table, estimand="median", group="g1", contrast=None)
        return found["conf_high"] - found["conf_low"]

    assert width(pooled) > 1.01 * np.mean([width(each) for each in separate])


@pytest.mark.parametrize(("rerun", "column"), [("by_study", "study"), ("leave_one_out", "left_out")])
def test_reruns_are_pooled_too(pooled, separate, rerun, column):
    labels = {"outcome": "y", "estimand": "mean", "contrast": "difference", "group": "g1", column: "s0"}
    found, *lines = (
        line(getattr(each.estimates["flexor"], rerun)(), **labels) for each in (pooled, *separate)
    )
    centre, error, _ = by_hand([each["estimate"] for each in lines], [each["std_error"] for each in lines])
    assert (found["estimate"], found["std_error"]) == pytest.approx((centre, error), rel=1e-6)


def test_the_weighting_gives_the_mean_and_the_worst(pooled, separate):
    weighting, each = pooled.weightings["flexor"], [result.weightings["flexor"] for result in separate]
    distances = np.array([its.balance()["ks_after"] for its in each])
    assert weighting.balance()["ks_after"].tolist() == pytest.approx(distances.mean(axis=0))
    assert weighting.balance()["ks_after_worst"].tolist() == pytest.approx(distances.max(axis=0))
    assert weighting.ess == pytest.approx(np.mean([its.ess for its in each]))
    assert weighting.weights.tolist() == pytest.approx(
        np.concatenate([np.zeros(300), *(its.weights for its in each)])
    )
    assert not codes(pooled) & {"covariate_filled", "identifier_repeats", "repeated_rows"}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[data[".imp"] < 2], "one imputed table"),
        (lambda data: data.iloc[:-1], "mi convert flong"),
        (lambda data: data.assign(**{".imp": data["b"]}), "must number the imputed tables"),
        (lambda data: data.drop(columns=".imp"), "'.imp'"),
        (lambda data: data.assign(study=data["study"].mask(data[".imp"] == 3, "s0")), "table 3: Its studies"),
    ],
)
def test_a_faulty_stack_is_refused(tables, spoil, cause):
    with pytest.raises(fx.DataError, match=cause):
        fx.analyze(
            spoil(pd.concat(tables)), **ROLES, outcomes=["y"], methods=["ic"], missing=fx.Imputed(".imp")
        )
