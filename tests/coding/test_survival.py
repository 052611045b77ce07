"""A time to an event, as sites send it."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.coding.test_sites import CODING, finding, repaired
from tests.helpers import assert_same_numbers, codes
from tests.survival.data import analyze, followed

CLEAN = followed(360, studies=3).rename(columns={"time": "t"})
ODD = CLEAN["study"] == "s1"
DEATH = fx.Survival("t", "dead", entry="entry")


def run(data):
    return analyze(data, DEATH, [fx.Risk(2), "hazard_ratio"])


@pytest.fixture(scope="module")
def clean():
    return run(CLEAN)


@pytest.mark.parametrize(
    ("code", "column", "changed"),
    [
        ("units_differ", "t", {name: CLEAN[name] * np.where(ODD, 365.25, 1) for name in ("t", "entry")}),
        ("codes_differ", "dead", {"dead": CLEAN["dead"] + ODD}),
    ],
)
def test_a_slip_in_the_time_or_the_status_is_named_and_repaired(clean, code, column, changed):
    data = CLEAN.assign(**changed)
    result = run(data)
    assert {key: finding(result, code).facts[key] for key in ("columns", "studies")} == {
        "columns": (column,),
        "studies": ("s1",),
    }
    assert "other" in " ".join(fx.plot.columns(result).data.query("column == @column")["text"])
    assert_same_numbers(repaired(data, result).table, clean.table)


@pytest.mark.parametrize("in_months", ["long", "short"])
def test_months_beside_days_are_told_though_one_study_followed_people_twice_as_long(in_months):
    rng, site = np.random.default_rng(0), np.repeat(["long", "short"], [300, 200])
    days = np.minimum(rng.exponential(3000, 500), rng.uniform(1500, 6000, 500)) / np.where(
        site == "long", 1, 2
    )
    data = pd.DataFrame({"site": site, "days": days / np.where(site == in_months, 365.25 / 12, 1)})
    (found,) = fx.compare_studies(data, study="site").findings
    assert found.remedies[0].changes["recode"] == (fx.Recode("days", study=in_months, factor=30.4375),)


def test_a_closing_date_is_no_code_and_other_lengths_of_follow_up_are_no_unit(clean):
    closed = CLEAN.assign(t=CLEAN["t"] * 333, entry=CLEAN["entry"] * 333)
    assert (closed["t"] == 999).sum() >= 20
    assert not (codes(clean) | codes(analyze(closed, DEATH, ["hazard_ratio"]))) & CODING
