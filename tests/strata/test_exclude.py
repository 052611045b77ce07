"""Rows left out by the plan, and the ways out when a study lacks a group."""

import pickle
import shlex

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb._results.weighting_details import WeightingDetails
from tests.helpers import ROLES, codes, confounded, message, quietly

DATA = confounded(360, studies=3, groups=3)
PLAN = fx.Plan(**ROLES, outcomes=["y", "event"], methods=["flexor"])
LACKING = DATA.query("not (study == 's1' and group == 'g2')")


def test_it_gives_the_numbers_of_a_table_without_those_rows_whatever_they_hold():
    data = DATA.assign(
        w=1 + DATA["b"],
        ward=2**60 + np.arange(len(DATA)) // 2,
        flag=DATA["a"] > 1.5,
        c=pd.Categorical(DATA["c"]),
    ).astype({"a": object, "y": object})
    data.loc[data["study"] == "s2", ["a", "y", "w"]] = "not recorded", "lost", np.nan
    kept = (data["study"] != "s2") & ~data["flag"]
    options = {"sample_weight": "w", "cluster": "ward", "recode": [fx.Recode("y", factor=2)]}
    found = quietly(fx.analyze, data, PLAN, exclude={"flag": [True], "study": "S2"}, **options)
    expected = quietly(fx.analyze, data[kept], PLAN, **options)
    pd.testing.assert_frame_equal(found.table, expected.table)
    assert codes(found) == codes(expected) | {"studies_left_out", "rows_excluded"}
    weighting = found.weightings["flexor"]
    assert (weighting.weights > 0).equals(kept.rename("weight"))
    counted = {each[:3]: each.rows for each in WeightingDetails.of(weighting).sample.exclusions}
    flagged = data[data["flag"] & (data["study"] != "s2")]["study"].value_counts()
    assert counted == {("study", "S2", "s2"): (data["study"] == "s2").sum()} | {
        ("flag", True, study): count for study, count in flagged.items()
    }
    assert f"{flagged.sum()} rows in which 'flag' is True" in message(found, "rows_excluded")
    left, right = (quietly(each.estimates["flexor"].leave_one_out) for each in (found, expected))
    pd.testing.assert_frame_equal(left, right)


def test_a_repeat_is_kept_if_its_first_copy_is_left_out():
    data = pd.concat([DATA.query("study == 's0'").assign(study="old"), DATA], ignore_index=True)
    found = fx.weigh(data, **ROLES, exclude={"study": ["old"]}, recode=[fx.Recode(repeats="drop")])
    assert (found.weights > 0).sum() == len(DATA)


def test_it_goes_through_a_plan_file_and_code(tmp_path):
    plan = fx.Plan(**ROLES, exclude={"study": {"s1"}, 7: [1.0, "x"], "idle": []})
    assert plan.exclude == {"study": ("s1",), 7: (1, "x")}
    assert fx.Plan.load(plan.save(tmp_path / "plan.toml")) == plan
    assert "exclude={'study': ['s1'], 7: [1, 'x']}" in plan.to_code()


@pytest.mark.parametrize(
    ("exclude", "said"),
    [
        ({"c": ["topp"]}, "no row of 'c' has. Did you mean 'top'"),
        ({"stdy": ["s0"]}, "no column 'stdy'"),
        ({"c": ["low", "mid", "top"]}, "every row"),
        ({"c": [None]}, "labels and numbers"),
        ({"a": lambda a: a > 1}, "make a column"),
        (["s0"], "must give columns their values"),
    ],
)
def test_mistakes_are_refused(exclude, said):
    with pytest.raises(fx.FlexorError, match=said):
        fx.weigh(DATA, **ROLES, exclude=exclude)


@pytest.mark.parametrize(
    "options",
    [{}, {"study_shares": {"s1": 0.3}, "randomized": ["s1"], "group_shares": {"g2": 0.3}, "reference": "g2"}],
)
def test_each_way_out_of_an_empty_cell_can_be_applied(options):
    data = LACKING.assign(a=LACKING["a"] + 2 * (LACKING["study"] == "s0"))
    with pytest.raises(
        fx.DataError, match=r"(?s)no rows of group 'g2'.*exclude=\{'study': \['s1'\]\}"
    ) as refusal:
        fx.analyze(data, PLAN, **options)
    cells = [
        quietly(fx.analyze, data, PLAN, **options | remedy.changes).weightings["flexor"].cells()
        for remedy in pickle.loads(pickle.dumps(refusal.value)).remedies
    ]
    assert [(set(each["study"]), each["group"].nunique()) for each in cells] == [
        ({"s0", "s2"}, 3),
        ({"s0", "s1", "s2"}, 2),
        ({"s0", "s1 + s2"}, 3),
    ]


def test_a_study_with_its_own_unit_is_never_pooled():
    with pytest.raises(fx.DataError) as refusal:
        fx.analyze(LACKING, PLAN, recode=[fx.Recode("y", study="s1", factor=2)])
    assert [set(remedy.changes) for remedy in refusal.value.remedies] == [{"exclude"}] * 2


def test_the_command_line_prints_flags_that_work(tmp_path, capsys):
    LACKING.to_csv(tmp_path / "data.csv", index=False)
    run = ["run", str(tmp_path / "data.csv"), "--plan", str(PLAN.save(tmp_path / "plan.toml"))]
    assert main(run) == 1
    offered = [line for line in capsys.readouterr().err.splitlines() if line.strip().startswith("--")]
    assert [main([*run, *shlex.split(flags)]) for flags in offered] == [0, 0, 0]
