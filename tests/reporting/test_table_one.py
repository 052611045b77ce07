"""Table 1 against pandas, and the checklist."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flexor_nb as fx
from flexor_nb._diagnostics.characteristics import median_and_quartiles, skewness
from flexor_nb._reporting.manuscript import table_one
from flexor_nb._reporting.manuscript.checklist import checklist
from flexor_nb._reporting.summary import Summary

COVARIATES = ["age", "bmi", "education", "helped", "previous_pregnancy"]
ROLES = {"covariates": COVARIATES, "outcomes": ["birthweight_g"], "methods": ["flexor"]}


@pytest.fixture(scope="module")
def data():
    data = fx.load_example("smoking").dropna(subset="smoker")
    return data.assign(helped=(data["public_assistance"] == "yes").astype(float).mask(data.index % 7 == 0))


@pytest.fixture(scope="module")
def summary(analyze, data):
    return Summary(analyze(data, **ROLES))


def cells(table):
    """By label, with each line of missing values under its covariate's name."""
    found, name = {}, ""
    for row in table.rows:
        name = name if row.style == "under" else row.cells[0].partition(",")[0]
        found[f"{name} missing" if row.cells[0] == "Missing" else row.cells[0]] = row.cells[1:]
    return found


def described(rows):
    median, low, high = rows["bmi"].quantile([0.5, 0.25, 0.75])
    few, gaps = rows["education"] == "under 8 years", rows["bmi"].isna()
    return {
        "age, mean (SD)": f"{rows['age'].mean():.1f} ({rows['age'].std():.1f})",
        "bmi, median (IQR)": f"{median:g} ({low:g}–{high:g})",
        "bmi missing": f"{gaps.sum()} ({100 * gaps.mean():.1f})",
        "under 8 years": f"{few.sum()} ({100 * few.mean():.1f})",
        "helped, n (%)": f"{rows['helped'].sum():.0f} ({100 * rows['helped'].mean():.1f})",
    }


def test_each_group_is_described_as_pandas_does(summary, data):
    (table,) = table_one.by_group(summary)
    found, weights = cells(table), summary.weighting.weights
    for at, (_, rows) in enumerate(data.groupby("smoker")):
        assert {label: found[label][at] for label in described(rows)} == described(rows)
        known = rows.dropna(subset="helped")
        share = np.average(known["helped"], weights=weights[known.index])
        assert found["helped, n (%)"][3 + at] == f"{100 * share:.1f}"
    (age,) = summary.first.characteristics("group", most=1)
    np.testing.assert_allclose(age.figures, data.groupby("smoker")["age"].agg(["mean", "std"]))
    yes = (data["previous_pregnancy"] == "yes").groupby(data["smoker"])
    smd = np.ptp(yes.mean()) / np.sqrt(yes.var().mean())
    assert found["previous_pregnancy, n (%)"][2::3] == [f"{smd:.2f}", "0.00"]


def test_each_study_is_described_as_pandas_does(summary, data):
    (table,) = table_one.by_study(summary)
    for at, rows in enumerate([*(rows for _, rows in data.groupby("clinic")), data]):
        assert {label: cells(table)[label][at] for label in described(rows)} == described(rows)
        assert cells(table)["yes"][at].startswith(f"{(rows['smoker'] == 'yes').sum()} (")


def test_imputed_gaps_are_still_counted_as_missing(analyze, data):
    filled = data.fillna({"bmi": 30, "helped": 1})
    stack = pd.concat([data, filled, filled], keys=range(3), names=["m"]).reset_index("m")
    for rows, missing in ((data, fx.Impute(m=2)), (stack, fx.Imputed("m"))):
        summary = Summary(analyze(rows, **ROLES, missing=missing))
        compared = summary.first.comparison.table
        assert compared.query("column == 'bmi'")["missing"].sum() == data["bmi"].isna().sum()
        (table,) = table_one.by_study(summary)
        assert {label: cells(table)[label][-1] for label in described(data)} == described(data)
    (table,) = table_one.by_study(Summary(analyze(stack[stack["m"] > 0], **ROLES, missing=fx.Imputed("m"))))
    assert "first imputed table" in table.note


def test_small_counts_are_hidden_in_both_tables(summary):
    masked = Summary(summary.analysis, 5)
    groups, studies = (cells(*make(masked)) for make in (table_one.by_group, table_one.by_study))
    assert groups["bmi missing"][:2] == ["hidden"] * 2  # 4 smokers
    assert set(studies["bmi missing"]) == {"hidden"}
    assert studies["over 12 years"][:4] == ["hidden"] * 4  # another level has 3 in one study
    assert "hidden" not in groups["under 8 years"] + studies["age, mean (SD)"]


def test_three_groups_get_a_second_table_for_the_weights(analyze, data):
    summary = Summary(analyze(data, **ROLES | {"group": "education", "covariates": ["age"], "study": None}))
    before, after = table_one.by_group(summary)
    assert list(before.headings[-2:]) == ["SMD before", "SMD after"]
    assert len({cell.split()[0] for cell in after.rows[0].cells[1:]}) == 1


@pytest.mark.parametrize("seed", range(5))
def test_whole_weights_count_as_copies_of_a_row(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.exponential(size=12), rng.integers(1, 4, 12)
    copies = np.repeat(values, weights)
    expected = np.quantile(copies, [0.5, 0.25, 0.75], method="averaged_inverted_cdf")
    np.testing.assert_allclose(median_and_quartiles(values, weights / 7), expected)
    assert skewness(values, weights / 7) == pytest.approx(stats.skew(copies))


def test_the_checklist_has_every_item_and_names_only_sections_that_exist(summary):
    _, *tables, _ = checklist(summary, {"answer": "Answer", "data": "Data"})
    strobe, prisma = (
        {row.cells[0].split(".")[0]: row.cells[1:] for row in each.rows if row.cells[1:]} for each in tables
    )
    assert {number.rstrip("abcde") for number in strobe} == set(map(str, range(1, 23)))
    assert set(prisma) == {*map(str, range(1, 28)), "A1", "A2", "A3", "A4"}
    assert (strobe["14a"], strobe["22"], prisma["20"][1]) == (
        ["Data", ""],
        ["–", "Author"],
        "Author, if it applies",
    )
