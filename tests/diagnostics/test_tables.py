"""Diagnostic tables against values worked out with pandas and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from flexor_nb._diagnostics.information import ess_curve
from tests.helpers import ROLES, confounded, line, quietly

DATA = confounded(500, studies=3, groups=3).assign(
    b=lambda d: d["b"].round(1).where(d.index % 10 > 0), other=lambda d: d["a"] ** 3
)
WEIGHTING = quietly(fx.weigh, DATA, **ROLES, calibrate=False)
W = WEIGHTING.weights


def by_hand(values, labels, weights, pooled_sd):
    parts = [(values[rows.index], weights[rows.index]) for _, rows in labels.groupby(labels)]
    means = [np.average(x, weights=w) for x, w in parts]
    variances = [np.cov(x, aweights=w) for x, w in parts]
    cdfs = np.array([[np.average(x <= at, weights=w) for at in values.unique()] for x, w in parts])
    return [np.ptp(means) / pooled_sd, np.ptp(cdfs, axis=0).max(), max(variances) / min(variances)]


def assert_balance(found, values, role, rows=slice(None)):
    pooled_sd = np.sqrt(values.groupby(DATA[role]).var().mean())
    for when, weights in (("before", W * 0 + 1), ("after", W)):
        expected = by_hand(values, DATA[role][rows], weights, pooled_sd)
        np.testing.assert_allclose(
            found[[f"smd_{when}", f"ks_{when}", f"variance_ratio_{when}"]].astype(float), expected
        )


@pytest.mark.parametrize("role", ["group", "study"])
@pytest.mark.parametrize(
    ("covariate", "level", "values"),
    [
        ("a", None, DATA["a"]),
        ("b", None, DATA["b"].fillna(DATA["b"].median())),
        ("b", "(missing)", 1.0 * DATA["b"].isna()),
        ("c", "low", 1.0 * (DATA["c"] == "low")),
    ],
)
def test_balance(role, covariate, level, values):
    assert_balance(line(WEIGHTING.balance(), between=role, covariate=covariate, level=level), values, role)


def test_balance_by_pair_and_within_studies():
    found = line(WEIGHTING.balance(pairs=True), group="g2", reference="g1", covariate="a")
    assert_balance(found, DATA["a"], "group", DATA["group"] != "g0")
    assert found["ks_before"] == pytest.approx(
        stats.ks_2samp(*(DATA["a"][DATA["group"] == g] for g in ("g1", "g2"))).statistic
    )
    assert_balance(
        line(WEIGHTING.balance(within_studies=True), study="s1", covariate="a"),
        DATA["a"],
        "group",
        DATA["study"] == "s1",
    )


def test_balance_of_what_was_not_in_the_model():
    table = WEIGHTING.balance(second_order=True, extra=["other"]).query("between == 'group'")
    a, top = stats.zscore(DATA["a"]), stats.zscore(1.0 * (DATA["c"] == "top"))
    for name, values in (("other", DATA["other"]), ("a²", a**2), ("a × c: top", a * top)):
        assert_balance(line(table, covariate=name), pd.Series(values), "group")


def test_table_one_describes_numbers_as_observed():
    rows = DATA.query("group == 'g1'").dropna(subset="b")
    found = line(WEIGHTING.table_one(), covariate="b", level=None, group="g1")
    expected = [
        len(rows),
        rows["b"].mean(),
        rows["b"].std(),
        np.average(rows["b"], weights=W[rows.index]),
        np.cov(rows["b"], aweights=W[rows.index]) ** 0.5,
    ]
    np.testing.assert_allclose(
        found[["n", "mean_before", "sd_before", "mean_after", "sd_after"]].astype(float), expected
    )


def test_population():
    table = (
        quietly(fx.weigh, DATA, **ROLES, method=fx.Target(group="g2")).population().query("covariate == 'a'")
    )
    expected = [DATA["a"][DATA["group"] == "g2"].mean(), DATA["a"].mean(), *DATA.groupby("study")["a"].mean()]
    np.testing.assert_allclose(table["mean"], expected)
    assert table["study"].tolist() == [None, None, "s0", "s1", "s2"]


def test_cells_and_largest_weights():
    weights = W[(DATA["study"] == "s2") & (DATA["group"] == "g0")]
    found = line(WEIGHTING.cells(), study="s2", group="g0")
    asked = WEIGHTING.study_shares["s2"] * WEIGHTING.group_shares["g0"]
    np.testing.assert_allclose(
        found[2:].astype(float),
        [len(weights), weights.sum() ** 2 / (weights**2).sum(), asked, weights.sum() / 500, weights.max()],
    )
    top = WEIGHTING.largest_weights(3)
    assert top["row"].tolist() == W.nlargest(3).index.tolist()
    assert (
        top[["study", "group"]].to_numpy().tolist()
        == DATA.loc[top["row"], ["study", "group"]].to_numpy().tolist()
    )


def test_overlap_and_predictors():
    probability = WEIGHTING.scores["s1"].sum(axis=1)[DATA["study"] == "s0"]
    assert line(WEIGHTING.overlap(), score_of="s1", rows_of="s0")["q25"] == pytest.approx(
        probability.quantile(0.25)
    )
    by_group = DATA.groupby("group")["a"]
    between = by_group.mean().var(ddof=0)
    predictors = WEIGHTING.predictors().query("between == 'group'")
    assert line(predictors, covariate="a")["explained"] == pytest.approx(
        between / (between + by_group.var().mean())
    )
    assert predictors["explained"].is_monotonic_decreasing


def test_the_ess_curve_peaks_at_the_chosen_share():
    curve = ess_curve(WEIGHTING._weighed.weights, "study", 1)
    assert curve["chosen"][curve["percent_ess"].idxmax()]
    assert curve["percent_ess"].max() == pytest.approx(WEIGHTING.percent_ess)
