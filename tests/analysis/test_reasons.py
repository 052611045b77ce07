import pickle

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import flexor_nb as fx
from flexor_nb._plan.plan import changed_fields, with_fields, with_reasons
from tests.analysis.test_plan import plan_from_code
from tests.helpers import ROLES, confounded

PLAIN = fx.Plan(**ROLES, outcomes=["y"], methods=["flexor"], missing="drop")
REASONS = {
    "mps": "The groups are large.",
    "calibrate": "The groups are large.",
    "missing": "Only 3 lack one.",
}
PLAN = with_reasons(PLAIN, REASONS)


def test_reasons_are_read_only_and_no_part_of_the_choices():
    assert (PLAN, hash(PLAN), PLAN.reasons, PLAIN.reasons) == (PLAIN, hash(PLAIN), REASONS, {})
    assert changed_fields(PLAN).keys() == {*ROLES, "outcomes", "methods", "missing"}
    with pytest.raises(TypeError):
        PLAN.reasons["level"] = "Mine."
    with pytest.raises(fx.PlanError, match="no option `reasons`"):
        fx.analyze(confounded(), PLAN, reasons={})
    with pytest.raises(fx.PlanError, match="Did you mean 'calibrate'"):
        with_reasons(PLAIN, {"calibration": "Misspelt."})


def test_reasons_last_until_their_field_changes():
    result = fx.analyze(confounded(), PLAN, calibrate=True, level=0.9)
    assert pickle.loads(pickle.dumps(result)).plan.reasons == REASONS
    assert with_fields(PLAN, {"calibrate": False}).reasons.keys() == {"mps", "missing"}


def test_each_choice_is_shown_with_its_reason_once():
    assert "In each group (calibrate=True)\n    The groups are large.\n" in repr(PLAN)
    assert "Score model: Logistic regression (mps=Logit())\n" in repr(PLAN)
    assert repr(PLAN).count("The groups are large.") == 1
    rows = BeautifulSoup(PLAN._repr_html_(), "html.parser").select("tbody tr")
    assert [cell.text for cell in rows[-1].select("td")] == [
        "If a covariate is missing: Leave the row out (missing='drop')",
        "Only 3 lack one.",
    ]
    assert (repr(PLAIN)[:11], PLAIN._repr_html_()) == ("Plan(study=", None)


@pytest.mark.parametrize("label", ["a\nlevel = 0.5", "a\rlevel=0.5,", "a\0\x7f\u2028\ud800", "<b>a</b>"])
def test_a_label_in_a_reason_stays_text(label, tmp_path):
    plan = with_reasons(fx.Plan(group="<i>g</i>"), {"augment": f"Because of {label}."})
    path = plan.save(tmp_path / "plan.toml")
    assert "# augment: Because of" in path.read_text(encoding="utf-8")
    assert "    # Because of" in plan.to_code()
    assert fx.Plan.load(path) == plan_from_code(plan.to_code()) == plan
    assert not BeautifulSoup(plan._repr_html_(), "html.parser").select("b, i")


def test_a_masked_report_leaves_the_reasons_out(tmp_path):
    result = fx.analyze(confounded(), PLAN)
    for below, is_shown in ((None, True), (5, False)):
        sheets = pd.read_excel(fx.report(result, tmp_path / "a.xlsx", mask_below=below), sheet_name=None)
        text = "".join(sheet.to_csv() for sheet in sheets.values())
        assert "fx.analyze(" in text
        assert ("Only 3 lack one." in text) == is_shown
