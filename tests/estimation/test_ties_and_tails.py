import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from tests.helpers import codes, quietly


def compared(first, second, estimands, **fields):
    data = pd.DataFrame({"y": np.r_[first, second], "group": np.repeat([0, 1], [len(first), len(second)])})
    roles = {"group": "group", "covariates": [], "outcomes": ["y"], "methods": ["unweighted"]}
    return quietly(fx.analyze, data, **roles, estimands=estimands, **fields)


def counts(*shares):
    return np.repeat(np.arange(1, len(shares) + 1), shares)


@pytest.mark.parametrize(
    ("first", "second", "difference", "ratio"),
    [
        # Both medians are beyond doubt: 2 and 3.
        (counts(20, 60, 20), counts(10, 10, 60, 20), [1, 1], [1.5, 1.5]),
        # The second is 2 or 3.
        (counts(20, 60, 20), counts(10, 38, 32, 20), [0, 1], [1, 1.5]),
        # Either can move a step, at 1.6 standard errors, but both at once is 2.3.
        (counts(10, 48, 42), counts(10, 32, 48, 10), [0, 1], [1, 1.5]),
        # Both can.
        (counts(10, 42, 48), counts(10, 38, 42, 10), [-1, 1], [2 / 3, 1.5]),
    ],
)
def test_tied_medians_differ_by_the_steps_that_their_cdfs_allow(first, second, difference, ratio):
    table = compared(first, second, ["median"], contrasts=["difference", "ratio"]).table
    np.testing.assert_allclose(table.loc[2:, ["conf_low", "conf_high"]], [difference, ratio])
    assert (table["p_value"][2:] < 0.05).tolist() == [difference[0] > 0] * 2


def test_the_p_value_is_that_of_the_nearest_step():
    table = compared(counts(20, 60, 20), counts(10, 32, 38, 20), ["median"], inference="sandwich").table
    assert table["p_value"][2] == pytest.approx(
        2 * stats.norm.sf(0.08 / np.sqrt(0.42 * 0.58 / 100)), rel=1e-3
    )


def test_a_small_group_that_lacks_the_long_tail_is_warned_of():
    def quantiles(count):
        return np.exp(1.5 * stats.norm.ppf((np.arange(count) + 0.5) / count))

    result = compared(quantiles(2000), quantiles(42)[:40], ["mean", "median"])
    (finding,) = (each for each in result.findings if each.code == "skewed_outcome")
    assert (finding.code, finding.facts["groups"], finding.facts["estimands"]) == (
        "skewed_outcome",
        (1,),
        ("mean",),
    )
    assert "skewed_outcome" not in codes(compared(quantiles(2000), quantiles(2000), ["mean"]))


def test_neither_unequal_spreads_nor_symmetric_tails_nor_rare_events_are_skew():
    rng = np.random.default_rng(0)
    assert "skewed_outcome" not in codes(
        compared(rng.normal(size=2000), rng.normal(0, 20, 40), ["mean", "sd"])
    )
    assert "skewed_outcome" not in codes(compared(rng.laplace(size=2000), rng.laplace(size=40), ["mean"]))
    assert "skewed_outcome" not in codes(compared(rng.random(2000) < 0.01, np.arange(40) < 1, ["mean"]))
