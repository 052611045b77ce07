import dataclasses
import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression, Ridge

import flexor_nb as fx
from flexor_nb._plan import file as plan_file
from tests.helpers import ROLES, confounded

EVERY_FIELD = fx.Plan(
    study="site",
    group=7,
    covariates=["age", "BMI (kg/m²)", 3],
    outcomes=["y", 'say "x"'],
    methods=["flexor", "ic", fx.Target(group=True), fx.Target(study="01")],
    study_shares={"01": 0.25, 1: (0.1, 0.5)},
    group_shares="free",
    mps=fx.Logit(ridge=2.5, splines=["age"], interactions=[("age", 3)]),
    calibrate="cells",
    categorical=[3],
    missing="drop",
    sample_weight="w",
    randomized={1: {True: 0.75, False: 0.25}},
    estimands=["mean", fx.CDF(2.5)],
    contrasts=["ratio", fx.Contrast("gap", {True: 1, False: -1})],
    reference=False,
    inference=fx.Bootstrap(200, "fractional", True, 3, n_jobs=2),
    level=0.9,
    simultaneous="max-t",
    augment="linear",
)


def plan_from_code(code, **names):
    """Runs the code with an `analyze` that hands back the plan."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fx, "analyze", lambda data, **fields: fx.Plan(**fields))
        scope = {"data": None, **names}
        exec(code, scope)
    return scope["result"]


def test_the_stored_format_1_file_opens_whole():
    loaded = fx.Plan.load(Path(__file__).parents[1] / "files" / "plan-format-1.toml")
    assert repr(loaded) == repr(EVERY_FIELD)


@pytest.mark.parametrize(
    "plan",
    [
        EVERY_FIELD,
        fx.Plan(),
        fx.Plan(
            covariates=[],
            contrasts=[],
            study_shares={},
            randomized=[2.5],
            estimands=[fx.Quantile(0.1)],
            mps=fx.Classifier("random_forest", floor=0.01),
        ),
    ],
)
def test_files_and_code_reproduce_the_plan(plan, tmp_path):
    for again in (fx.Plan.load(plan.save(tmp_path / "plan.toml")), plan_from_code(plan.to_code())):
        assert repr(again) == repr(plan)
        assert again == plan


LABELS = st.one_of(
    st.text(),
    st.integers(-(2**63), 2**63 - 1),
    st.booleans(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.just(datetime.date(2020, 2, 29)),
)


@settings(max_examples=60)
@given(LABELS, st.lists(LABELS, max_size=30))
def test_any_label_keeps_its_type_and_stays_text(label, names):
    plan = fx.Plan(
        group=label,
        covariates=names,
        reference=label,
        group_shares={label: 0.5},
        methods=[fx.Target(group=label)],
    )
    assert repr(fx.Plan(**plan_file.from_toml(plan_file.to_toml(vars(plan)).encode()))) == repr(plan)
    assert repr(plan_from_code(plan.to_code())) == repr(plan)


def test_generated_code_gives_the_same_numbers():
    plan = fx.Plan(
        **ROLES,
        outcomes=np.array(["y"]),
        group_shares=pd.Series({"g0": 30, "g1": 70}),
        inference=fx.Bootstrap(np.int64(5)),
    )
    scope = {"data": confounded()}
    exec(plan.to_code(), scope)
    assert scope["result"].table.equals(fx.analyze(confounded(), plan).table)


def squared(covariates, scores):
    return covariates["a"] ** 2


@pytest.mark.parametrize(
    ("fields", "needs"),
    [
        ({"methods": [fx.Tilt(squared)]}, "squared"),
        ({"estimands": [fx.Functional("f", lambda y: y, lambda m: m)]}, "function"),
        ({"methods": [fx.Target(data=confounded())]}, "outside"),
        ({"mps": fx.Scores(pd.DataFrame())}, "scores"),
        ({"mps": fx.Classifier(LogisticRegression())}, "model"),
        ({"augment": Ridge()}, "model"),
    ],
)
def test_a_plan_with_python_objects_cannot_be_saved_and_its_code_asks_for_them(fields, needs, tmp_path):
    path = fx.Plan().save(tmp_path / "plan.toml")
    with pytest.raises(fx.PlanError, match=f"cannot be saved: `{next(iter(fields))}`"):
        fx.Plan(**fields).save(path)
    assert fx.Plan.load(path) == fx.Plan()
    code = fx.Plan(**fields).to_code()
    compile(code, "plan", "exec")
    assert f"# Define `{needs}` first" in code


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_typed_by_hand(encoding, tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(
        'format = 1\r\ngroup = "é"\r\ngroup_shares = {no = 88, type = [5, 20]}', encoding=encoding, newline=""
    )
    assert fx.Plan.load(path) == fx.Plan(group="é", group_shares={"no": 88, "type": (5, 20)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("group = 'g'", "format = 1"),
        ("format = 2", "Upgrade"),
        ("format = 1\ngroup = ", "not valid TOML"),
        ("format = 1\ngruop = 'g'", "Did you mean 'group'"),
        ("format = 1\nmps = {type = 'os.system'}", "cannot be 'os.system'"),
        ("format = 1\nmps = {type = 'logit', rigde = 1}", "takes ridge"),
        ("format = 1\nlevel = 95", "between 0 and 1"),
    ],
)
def test_a_bad_plan_file_is_explained(text, cause, tmp_path):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(fx.PlanError, match=f"plan.toml.*{cause}"):
        fx.Plan.load(tmp_path / "plan.toml")


def test_fields_override_the_plan_and_leave_it_alone():
    plan = fx.Plan(**ROLES, outcomes=["y"], methods=["ic"])
    assert fx.analyze(confounded(), plan, level=0.5).plan == dataclasses.replace(plan, level=0.5)
    assert plan.level == 0.95
