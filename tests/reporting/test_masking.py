import io
import re

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._messages.findings import joined, new_finding
from flexor_nb._messages.wording import rows, say
from flexor_nb._reporting.summary import Summary
from tests.helpers import message


@pytest.fixture(scope="module")
def data():
    """Each small count here is 3."""
    rng = np.random.default_rng(0)
    sizes = {
        ("A", "no"): 60,
        ("A", "yes"): 3,
        ("B", "no"): 50,
        ("B", "yes"): 40,
        ("C", "no"): 70,
        ("C", "yes"): 60,
    }
    frame = pd.DataFrame(
        [cell for cell, size in sizes.items() for _ in range(size)], columns=["clinic", "smoker"]
    )
    count, few = len(frame), [120, 121, 250]  # rows of group 'yes'
    rare = np.isin(np.arange(count), [*few, *range(20)])
    frame = frame.assign(
        age=rng.normal(size=count),
        flag=rare.astype(int),
        kind=np.where(rare, "rare", rng.choice(["usual", "common"], count, p=[0.7, 0.3])),
        y=rng.normal(size=count),
        gappy=np.where(np.isin(np.arange(count), few), np.nan, rng.normal(size=count)),
        died=np.where(rare, "yes", "no"),
    )
    frame["bmi"] = frame["gappy"] + rng.normal(size=count)
    return pd.concat([frame, frame.head(3).assign(smoker=None)], ignore_index=True)


@pytest.fixture(scope="module")
def result(analyze, data):
    return analyze(
        data,
        covariates=["age", "bmi", "flag", "kind"],
        outcomes=["y", "gappy", "died"],
        methods=["unweighted", "flexor"],
    )


@pytest.fixture(scope="module")
def sheets(result, read):
    return read.xlsx(result, mask_below=5)


def test_no_cell_can_be_had_from_its_margins(sheets):
    cells = sheets["Cells"].set_index(["study", "group"])
    assert cells.loc[["A", "B"]].drop(columns="hidden").isna().all(axis=None)
    assert cells.loc["C", "n"].tolist() == [70, 60]


def test_a_rare_level_is_hidden_with_enough_others(sheets):
    table = sheets["Table 1"]
    shown = table.dropna(subset="mean_before").fillna({"level": ""})
    assert set(zip(shown["covariate"], shown["level"], strict=True)) == {
        ("age", ""),
        ("bmi", ""),
        ("kind", "usual"),
    }
    assert table.query("covariate == 'bmi'")["n"].isna().all()
    assert sheets["Population"].query("covariate == 'flag' or level == 'rare'")["mean"].isna().all()
    assert (
        sheets["Balance"]
        .query("covariate == 'flag'")[["ks_before", "smd_before", "smd_after"]]
        .isna()
        .all(axis=None)
    )


def test_a_rare_event_and_a_few_gaps_are_hidden_in_every_table(result, sheets, read):
    for table in (sheets["Estimates"], pd.read_csv(io.StringIO(read.text(result, ".csv", mask_below=5)))):
        assert (
            table.query("outcome == 'died'")[["estimate", "std_error", "conf_low", "p_value"]]
            .isna()
            .all(axis=None)
        )
        assert table.query("outcome == 'gappy'")["n"].isna().all()
        kept = table["outcome"] != "died"
        np.testing.assert_allclose(table["estimate"][kept], result.table["estimate"][kept])
    for name in ("By study", "Leave one out", "E-values"):
        assert set(sheets[name]["outcome"]) == {"y", "gappy"}
        assert "n" not in sheets[name]
    assert sheets["By study"].query("study == 'A'")["estimate"].isna().all()
    for suffix in (".md", ".tex"):
        assert (
            len(re.findall(r"(= no|= yes|points\)) . hidden", read.text(result, suffix, mask_below=5))) == 3
        )


def test_findings_and_totals_give_no_small_count(result, words, sheets):
    assert "3 rows" in words(result)["data"] and "of 286" in words(result)["data"]
    text = "\n".join([*words(result, 5).values(), *sheets["About"]["text"], *sheets["Findings"]["message"]])
    assert "fewer than 5 rows with no value of 'smoker'" in text
    assert not re.search(r"\b[1-4] rows?\b|of 286|3 left out", text)


def test_charts_hold_nothing_that_is_hidden(result, read):
    page = read.html(result, mask_below=5)
    # The comparison of the studies names the column, to say that its shares are hidden.
    said = {row["text"] for rows in read.chart_rows(page) for row in rows if "died" in str(row)}
    assert said <= {"", "died", "shares hidden", "died: counts hidden", "too few values to show"}
    (studies,), (balance,) = (read.chart_rows(page.select_one(each)) for each in ("#studies", "#balance"))
    assert {row["label"] for row in studies} == {"B", "C", "All studies"}
    assert {row["covariate"] for row in balance} == {"age"}
    assert all(row["value"] == round(row["value"], 2) for row in balance)


def test_a_count_is_hidden_if_it_is_small_or_leaves_a_small_one(result):
    counts = [1, 4, 5, 1003, 0, 286, 280, 270]
    finding = new_finding(
        "note", "any", joined(map(rows, counts), 8), columns=["age"], rows=counts, values=[0.5]
    )
    masked = Summary(result, 5).masking.finding(finding)
    assert masked.message == (
        "fewer than 5 rows, fewer than 5 rows, 5 rows, 1,003 rows, 0 rows, a hidden number of rows, a hidden "
        "number of rows and 270 rows"
    )
    assert masked.facts == {"columns": ("age",), "rows": (None, None, 5, 1003, 0, None, None, 270)}


def test_a_label_that_reads_like_a_count_is_left_alone(result):
    finding = new_finding("note", "any", say("{} has {}.", "'2 rows'", rows(2)))
    assert Summary(result, 5).masking.finding(finding).message == "'2 rows' has fewer than 5 rows."


def test_counts_from_reading_a_file_are_masked(analyze, data, tmp_path):
    padded = data.assign(
        kind=data["kind"].replace("rare", "rare "), age=data["age"].astype(object).mask(data.index < 3, "NA")
    )
    padded.to_csv(tmp_path / "data.csv", index=False)
    result = analyze(fx.read_table(tmp_path / "data.csv"), covariates=["age", "kind"], outcomes=["y"])
    for below, gaps, trimmed in [
        (None, "(3 rows)", "(26 rows)"),
        (5, "(fewer than 5 rows)", "(a hidden number"),
    ]:
        found = {finding.code: finding for finding in Summary(result, below).findings}
        assert gaps in found["missing_markers"].message
        assert trimmed in found["spaces_trimmed"].message
    assert found["spaces_trimmed"].facts == {}


def test_a_note_stored_by_an_earlier_release_is_hidden_whole(analyze, data):
    data = data.copy()
    data.attrs["flexor_nb.findings"] = '[["age", "note", "missing_markers", "NA means missing (3 rows)."]]'
    result = analyze(data, covariates=["age"], outcomes=["y"], methods=["unweighted"])
    assert message(Summary(result, None), "missing_markers") == "NA means missing (3 rows)."
    assert message(Summary(result, 5), "missing_markers") == "A note on reading the file is hidden."


def test_a_tiny_cell_is_not_named_by_its_facts_or_remedies(analyze, data):
    result = analyze(data.drop(60), covariates=["age"], outcomes=["y"], methods=["ic"])
    shown, masked = (
        next(each for each in Summary(result, below).findings if each.code == "tiny_cell")
        for below in (None, 5)
    )
    assert (
        shown.facts["studies"] == ("A",) and shown.facts["rows"] == (2,) and "'A'" in str(shown.remedies[0])
    )
    assert "'A'" not in masked.message and masked.facts == {} and masked.remedies == ()


def test_a_masked_remedy_holds_no_table_of_people(analyze, data):
    outside = data.assign(age=data["age"].mask(data.index < 30, 9.0))
    result = analyze(data, covariates=["age"], outcomes=["y"], methods=[fx.Target(data=outside)])
    shown, masked = (
        next(each for each in Summary(result, below).findings if each.code == "target_beyond_studies")
        for below in (None, 5)
    )
    assert shown.remedies[0].changes
    assert masked.remedies == (fx.Remedy(shown.remedies[0].sentence, {}),)


def test_thresholds_with_few_rows_between_them_are_not_both_shown(analyze, data):
    values = np.sort(data.query("smoker == 'yes'")["y"])
    points = [values[2], values[40], values[42], values[70], values[-3]]
    result = analyze(
        data, covariates=["age"], outcomes=["y"], estimands=list(map(fx.CDF, points)), methods=["unweighted"]
    )
    assert Summary(result, 5).is_hidden.tolist() == [True, False, True, False, True]


def test_an_outside_sample_is_masked_too(analyze, data):
    outside = data.iloc[17:120]
    result = analyze(data, covariates=["age", "kind"], outcomes=["y"], methods=[fx.Target(data=outside)])
    assert not Summary(result, 3).population["hidden"].any()
    many = data.assign(kind=np.where(np.arange(len(data)) % 3, data["kind"], "rare"))
    result = analyze(many, covariates=["age", "kind"], outcomes=["y"], methods=[fx.Target(data=outside)])
    hidden = Summary(result, 5).population.query("hidden and population == 'pseudo-population'")
    assert set(hidden["level"]) == {"rare", "common"}


def test_a_group_below_the_threshold_is_refused(result, tmp_path):
    with pytest.raises(fx.PlanError, match="Group 'yes' has fewer than 150 rows"):
        fx.report(result, tmp_path / "a.md", mask_below=150)


def test_one_persons_value_is_never_shown(analyze, data, read):
    secret = 123456.0
    data = data.assign(lone=np.where(data["smoker"] == "no", data["y"], np.nan))
    data.loc[120, "lone"] = secret
    data.index = [f"patient-{at}" for at in range(len(data))]
    result = analyze(
        data.assign(x=data["lone"]), covariates=["age", "x"], outcomes=["y", "lone"], methods=["unweighted"]
    )
    assert secret in result.table["estimate"].tolist()
    page = read.html(result)
    everything = [
        page.main.get_text(),
        str(read.chart_rows(page)),
        *(sheet.to_csv() for sheet in read.xlsx(result).values()),
    ]
    assert not re.search(r"(?<![\d.])123,?[45]\d\d|1\.235e|patient-", "\n".join(everything))
