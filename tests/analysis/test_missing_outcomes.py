"""The weights are made for all the rows, so gaps in an outcome can undo them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from tests.helpers import ROLES, codes, confounded, line, message, quietly

DATA = confounded(3000, studies=3)
TREATED = DATA["group"] == "g1"


def estimates_without(absent, **options):
    return quietly(
        fx.estimate, fx.weigh(DATA.assign(y=DATA["y"].mask(absent)), **ROLES), ["y", "z"], **options
    )


def test_an_outcome_absent_from_one_cell_is_a_problem():
    estimates = estimates_without(TREATED & (DATA["study"] == "s2"))
    assert "'y' for group 'g1' in study 's2'" in message(estimates, "outcome_absent_from_cell")
    assert "outcome_absent_from_cell" in codes(estimates, "problem")
    assert "outcome_absent_from_cell" not in codes(estimates_without(DATA["study"] == "s2"))


def test_gaps_that_depend_on_a_covariate_warn_unless_modelled():
    absent, weights = TREATED & (DATA["a"] > 1), fx.weigh(DATA, **ROLES).weights
    before, after = (np.average(DATA["a"], weights=weights * rows) for rows in (TREATED, TREATED & ~absent))
    shift = (before - after) / DATA["a"].std(ddof=0)
    assert f"up to {shift:.2f} standard" in message(estimates_without(absent), "outcome_gaps_unbalance")
    assert "outcome_gaps_unbalance" not in codes(estimates_without(absent, augment="linear"))


def test_gaps_at_random_do_not():
    rng = np.random.default_rng(0)
    outcomes = pd.DataFrame(
        np.where(rng.random((len(DATA), 200)) < 0.15, np.nan, rng.normal(size=(len(DATA), 200)))
    )
    assert "outcome_gaps_unbalance" not in codes(
        fx.estimate(fx.weigh(DATA.join(outcomes), **ROLES), outcomes.columns)
    )


def test_a_study_unbalanced_by_gaps_is_adjusted_or_flagged_for_that_outcome_alone():
    whole, some, many = (
        estimates_without(TREATED & (DATA["study"] == "s0") & (DATA["a"] > cut)).by_study()
        for cut in (9, 1, 0)
    )
    assert some["balanced"].all() and some["max_smd"][0] > 0.15
    assert abs(some["estimate"][0] - whole["estimate"][0]) < whole["std_error"][0]
    assert many["balanced"].tolist() == [False, True, True, True, True, True]
    assert many["df_heterogeneity"].tolist() == [1, 1, 1, 2, 2, 2]


def test_the_small_sample_correction_counts_the_rows_that_have_the_outcome():
    data = DATA.assign(y=DATA["y"].where(DATA.groupby("group").cumcount() < 4))
    found = fx.estimate(fx.weigh(data, group="group", covariates=[], method="unweighted"), "y").table
    welch = stats.ttest_ind(data["y"][TREATED], data["y"][~TREATED], equal_var=False, nan_policy="omit")
    difference = line(found, contrast="difference")
    assert difference["estimate"] / difference["std_error"] == pytest.approx(welch.statistic)


@pytest.mark.parametrize("how", ["omit", "reweigh"])
def test_gaps_that_fall_on_one_group_are_never_sound(how):
    lowest = DATA["y"] < DATA.groupby("group")["y"].transform("quantile", 0.3)
    assert "'y' in group 'g1'" in message(
        estimates_without(lowest & TREATED, missing_outcomes=how), "outcome_gaps_one_sided"
    )
    assert "outcome_gaps_one_sided" not in codes(estimates_without(lowest, missing_outcomes=how))
