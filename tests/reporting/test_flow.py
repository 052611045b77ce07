"""The flow diagram's numbers add up, and are masked like the rest."""

import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._reporting.manuscript.flow import as_frame
from flexor_nb._reporting.summary import Summary

ROLES = {"study": "site", "group": "g", "covariates": ["x"], "outcomes": ["y"], "methods": ["unweighted"]}


def table(sites="ABC", rows=100):
    rng, size = np.random.default_rng(0), len(sites) * rows
    columns = {name: rng.normal(size=size) for name in "xy"}
    groups = ["a", "b"] * (size // 2)
    return pd.DataFrame({"site": np.repeat(list(sites), rows), "g": groups, "w": 1.0, "ok": "yes", **columns})


def texts(result, **options):
    return " ".join(filter(None, fx.plot.flow(result, **options).data["text"]))


def test_each_row_counts_once_under_its_first_reason(analyze):
    data = table("ABCD")
    data.loc[0:6, "ok"] = "no"  # 7
    data.loc[5:9, "g"] = None  # 3 more
    data.loc[100:101, "site"] = None
    data.loc[110:113, "w"] = 0
    data.loc[112:118, "x"] = np.nan  # 5 more
    data.loc[200:205, "x"] = 999
    data.loc[[250, 252, 254], "y"] = np.nan
    data = pd.concat([data, data.loc[280:287]], ignore_index=True)
    result = analyze(
        data,
        **ROLES,
        missing="drop",
        sample_weight="w",
        exclude={"ok": ["no"], "site": ["D"]},
        recode=[fx.Recode("x", missing=[999]), fx.Recode(repeats="drop")],
    )
    lines = as_frame(Summary(result)).set_index("Study")
    assert list(lines) == [
        *("Received", "Excluded by site", "Excluded by ok", "Repeated", "No study", "No group"),
        *("Weight of 0", "Missing covariate", "Analysed"),
    ]
    assert lines.T.to_dict("list") == {
        "A": [100, 0, 7, 0, 0, 3, 0, 0, 90],
        "B": [98, 0, 0, 0, 0, 0, 4, 5, 89],
        "C": [108, 0, 0, 8, 0, 0, 0, 6, 94],
        "D": [100, 100, 0, 0, 0, 0, 0, 0, 0],
        "No study given": [2, 0, 0, 0, 2, 0, 0, 0, 0],
        "All": [408, 100, 7, 8, 2, 3, 4, 11, 273],
    }
    shown = texts(result)
    assert "Received (n = 408) Left out (n = 135) Excluded by the plan: study D (n = 100)" in shown
    assert "No value for x (n = 5) No value for x after a repair (n = 6)" in shown
    assert "g = a (n = 136) y: 133 used, 3 missing" in shown


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 2, 12]), min_size=6, max_size=6))
def test_no_small_count_is_shown_or_follows_from_those_that_are(analyze, gaps):
    data = table()
    for at, count in enumerate(gaps):
        data.loc[data.index[50 * at : 50 * at + count], "gx"[at % 2]] = None
    result = analyze(data, **ROLES, missing="drop")
    whole, masked = (as_frame(Summary(result, below)).iloc[:, 1:].to_numpy(float) for below in (None, 5))
    assert (whole[:, 0] == whole[:, 1:].sum(axis=1)).all() and (whole[-1] == whole[:-1].sum(axis=0)).all()
    hidden = np.isnan(masked)
    assert (masked[~hidden] == whole[~hidden]).all()
    assert hidden.any() == (2 in gaps)
    # A cell follows from the others if the sums, along the rows and down the columns, fix it.
    rows, columns = whole.shape
    across, down = np.r_[-1, np.ones(columns - 1)], np.r_[np.ones(rows - 1), -1]
    sums = np.vstack([np.kron(np.eye(rows), across), np.kron(down, np.eye(columns))])[:, hidden.ravel()]
    small = (whole > 0) & (whole < 5)
    assert hidden[small].all()
    if hidden.any():
        assert not np.isclose(np.diag(np.linalg.pinv(sums) @ sums), 1)[small[hidden]].any()


def test_the_masked_diagram_gives_no_small_count(analyze):
    data = table()
    data.loc[:2, "g"], data.loc[[150, 152], "y"] = None, np.nan
    shown = texts(analyze(data, **ROLES), mask_below=5)
    assert "A n hidden B n = 100" in shown and "No value for g (n < 5)" in shown
    assert "y: counts hidden" in shown and not re.search(r"\b(2|3|300)\b", shown)


def test_many_studies_are_listed_and_still_add_up(analyze):
    shown = texts(analyze(table([f"S{at}" for at in range(35)], 10), **ROLES))
    assert sum(map(int, re.findall(r"n = (\d+)", shown.partition("Received")[0]))) == 350
