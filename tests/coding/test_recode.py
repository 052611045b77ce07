"""Repairs as part of a plan: in files, code, reruns, the command line and reports."""

import shlex

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb.plot._render import to_spec, to_svg
from tests.coding.test_sites import CLEAN, FILES, ROLES, SOUTH, analyze
from tests.helpers import assert_same_numbers, codes, message, quietly

SPOILED = CLEAN.assign(
    weight=CLEAN["weight"].mask(SOUTH, CLEAN["weight"] * 1.8 + 32),
    sex=CLEAN["sex"].mask(SOUTH, CLEAN["sex"].map({"male": "type", "female": "2"})),
    sbp=CLEAN["sbp"] * 10,
)
SPOILED = pd.concat([SPOILED, SPOILED[:30]], ignore_index=True)
REPAIRS = [
    fx.Recode("weight", study="south", factor=1 / 1.8, offset=-32 / 1.8),
    fx.Recode("sex", study="south", values={"type": "male", "2": "female"}),
    fx.Recode("sbp", factor=0.1),
    fx.Recode(repeats="drop"),
]


def test_repairs_hold_once_through_every_rerun():
    ours, clean = analyze(SPOILED, recode=REPAIRS), analyze(CLEAN)
    assert ours.verdict == "sound"
    assert_same_numbers(ours.table, clean.table)
    for rerun in ("by_study", "leave_one_out"):
        assert_same_numbers(*(getattr(each.estimates["flexor"], rerun)() for each in (ours, clean)))
    scores = (each.weightings["flexor"].compare_scores({"logit": fx.Logit(3)}) for each in (ours, clean))
    pd.testing.assert_frame_equal(*scores, atol=1e-6)
    weighting = fx.weigh(SPOILED, **ROLES, recode=REPAIRS)
    assert_same_numbers(fx.estimate(weighting, ["sbp"]).table, clean.table)
    assert fx.recommend(SPOILED, **ROLES, recode=REPAIRS).recode == tuple(REPAIRS)


def test_an_outside_sample_is_repaired_like_the_studies():
    ours = analyze(SPOILED, recode=REPAIRS, methods=[fx.Target(data=SPOILED[40:200])])
    clean = analyze(CLEAN, methods=[fx.Target(data=CLEAN[40:200])])
    assert_same_numbers(ours.table, clean.table)
    assert_same_numbers(*(next(iter(each.estimates.values())).leave_one_out() for each in (ours, clean)))


def test_a_plan_keeps_its_repairs_in_a_file_and_as_code(tmp_path):
    more = [
        fx.Recode(7, study=2, values={1: 0, 2: 1}),
        fx.Recode("a", keep=[99]),
        fx.Recode(repeats="halve", on=["a"]),
    ]
    plan = fx.Plan(**ROLES, outcomes=["sbp"], recode=[*REPAIRS, *more, fx.Recode("b", missing=[-9, "?"])])
    assert fx.Plan.load(plan.save(tmp_path / "plan.toml")) == plan
    names = {"data": None}
    exec(plan.to_code().replace("fx.analyze(\n    data,", "fx.Plan("), names)
    assert names["result"] == plan


@pytest.mark.parametrize(
    ("values", "recode", "expected"),
    [
        (
            ["12,5", "?", "<5", "7,25"],
            [{"missing": "?"}, {"values": {"<5": 2.5}}],
            {"median": 7.25, "missing": 1},
        ),
        (["Ex", "ex ", "never", "EX"], [{"values": {"ex": "former"}}], {"counts": {"former": 3, "never": 1}}),
        (["AA", "Aa", "aa", "aa"], [{"values": {"aa": "Aa"}}], {"counts": {"AA": 1, "Aa": 3}}),
        ([1, 2, 2, 2], [{"values": {"1": 2, 2: 1}}], {"counts": {1: 3, 2: 1}}),
        (
            pd.Categorical(list("zbba"), list("zba")),
            [{"values": {"b": "c"}}],
            {"counts": {"z": 1, "c": 2, "a": 1}},
        ),
    ],
)
def test_values_are_matched_as_they_are_read(values, recode, expected):
    table = fx.compare_studies(
        pd.DataFrame({"x": values}), recode=[fx.Recode("x", **each) for each in recode]
    ).table
    assert repr({name: np.array(table[name][0]).item() for name in expected}) == repr(expected)


@pytest.mark.parametrize(
    ("recode", "words"),
    [
        (fx.Recode("sbp", missing=[999]), "No row has such a value"),
        (fx.Recode("ejection", missing=[999]), "No row has such a value"),
        (fx.Recode("age", study="suoth", factor=2), "Did you mean 'south'"),
        (fx.Recode(repeats="drop"), "No row is repeated"),
    ],
)
def test_a_repair_that_matches_nothing_is_a_warning(recode, words):
    result = analyze(CLEAN, recode=[recode])
    assert words in message(result, "recode_unmatched") and "recode_unmatched" in codes(result, "warning")


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: fx.Recode("a"), "exactly one"),
        (lambda: fx.Recode("a", missing=[9], factor=2), "exactly one"),
        (lambda: fx.Recode("a", values={9: None}), "under 'missing'"),
        (lambda: fx.Recode("a", factor=0), "wipe out"),
        (lambda: fx.Recode("a", repeats="drop"), "whole rows"),
        (lambda: fx.Plan(recode={"a": 9}), "list of repairs"),
        (lambda: fx.Plan(recode=REPAIRS * 2), "twice"),
        (lambda: analyze(CLEAN, recode=[fx.Recode("wieght", factor=2)]), "Did you mean 'weight'"),
        (lambda: analyze(CLEAN, recode=[fx.Recode("sex", factor=2)]), "holds labels"),
        (lambda: analyze(CLEAN, study=None, recode=REPAIRS[:1]), "no study column"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(fx.FlexorError, match=words):
        attempt()


def test_the_table_agrees_with_pandas():
    data = CLEAN.assign(age=CLEAN["age"].mask(CLEAN.index % 7 == 0))
    table = fx.compare_studies(data, study="site").table.set_index(["column", "study"])
    expected = data.groupby("site")["age"].describe()
    np.testing.assert_allclose(
        table.loc["age", ["lowest", "p25", "median", "p75", "highest"]],
        expected[["min", "25%", "50%", "75%", "max"]],
    )
    assert table.loc["age", "missing"].tolist() == (80 - expected["count"]).tolist()
    assert table.loc[("sex", "south"), "counts"] == data["sex"][SOUTH].value_counts().to_dict()
    assert "patient_id" not in table.index


def test_the_chart_names_what_to_check_and_does_not_grow_with_the_rows():
    label = "\"'\\</script>"
    data = CLEAN.assign(weight=CLEAN["weight"].mask(SOUTH, CLEAN["weight"] * 2.2)).replace(
        {"site": {"east": label}}
    )
    data = data.drop(columns="patient_id")
    small, large = (fx.plot.columns(fx.compare_studies(pd.concat([data] * n), study="site")) for n in (1, 20))
    small.to_dict(validate=True)
    assert "another unit?" in to_svg(small) and label in set(small.data["study"])
    assert len(str(to_spec(large))) < 1.1 * len(str(to_spec(small)))


def test_the_command_line_offers_flags_that_make_the_repair(capsys, tmp_path):
    files = [str(each) for each in sorted((FILES / "pounds").iterdir())]
    assert main(["columns", *files, "-o", str(tmp_path / "chart.svg")]) == 0
    shown = capsys.readouterr().out
    assert "another unit?" in shown and "another unit?" in (tmp_path / "chart.svg").read_text("utf-8")
    flags = shlex.split(next(line for line in shown.splitlines() if line.strip().startswith("--recode")))
    roles = "--study study --group arm --covariates age sex weight diabetes --outcomes sbp --methods flexor"
    plan = str(tmp_path / "plan.toml")
    assert main(["run", *files, *roles.split(), *flags, "--save-plan", plan]) == 0
    assert fx.Plan.load(plan).recode == (fx.Recode("weight", study="south", factor=0.45359237),)
    assert "Verdict: sound" in capsys.readouterr().out
    assert main(["columns", *files, "--plan", plan, *flags]) == 0
    assert "nothing looks miscoded" in capsys.readouterr().out


def test_the_report_lists_repairs_and_masks_rare_values(tmp_path):
    data = SPOILED.assign(age=SPOILED["age"].mask(SPOILED.index == 100, 7777))
    data["diabetes"] = data["diabetes"].mask(data.index.isin([101, 102]), "gestational")
    result = quietly(analyze, data, recode=REPAIRS)
    full, masked = (
        fx.report(result, tmp_path / "r.html", mask_below=n).read_text("utf-8") for n in (None, 5)
    )
    for page in (full, masked):
        assert "The studies side by side" in page and "units were converted in weight and sbp" in page
        assert "of study &#39;south&#39; by 0.555556 and subtract 17.7778" in page
    assert "7777 for unknown?" in full and "holds 7777" in full
    assert "7777 for" not in masked and "holds 7777" not in masked and "shares hidden" in masked
