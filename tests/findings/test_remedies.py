import ast
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import flexor_nb as fx
from flexor_nb._messages.findings import Facts
from flexor_nb._messages.wording import plainly, wording_of
from tests.findings.cases import TROUBLES, exposed
from tests.findings.reading import COUNT, PYTHON, SOURCE
from tests.helpers import ROLES, quietly
from tests.survival.troubles import SURVIVAL_TROUBLES

# The data or the question must change, and no field of a plan does that.
NO_REMEDY_IN_THE_PLAN = {
    "no_covariates",
    "rows_without_label",
    "rows_without_weight",
    "none_as_missing",
    "two_digit_years",
    "ambiguous_decimal_mark",
    "too_few_outcomes",
    "outcome_gaps_one_sided",
    "few_clusters",
    "clusters_fitted_exactly",
    "no_events",
    "never_at_risk",
    "few_at_entry",
    "event_looks_missing",
    "event_left_blank",
    "time_left_blank",
}
SEVERITIES = ("note", "warning", "problem")


def found(result, code):
    return next((finding for finding in result.findings if finding.code == code), None)


def trouble(code):
    return next(each for each in TROUBLES if each.code == code)


def error_of(result):
    """In `exposed`, the effect is 1."""
    return abs(result.table.dropna(subset="contrast")["estimate"].iloc[0] - 1)


def is_eased(before, after):
    if after is None or SEVERITIES.index(after.severity) < SEVERITIES.index(before.severity):
        return True
    if before.code in ("low_ess", "extreme_weights"):
        return min(after.facts["values"]) > 1.2 * min(before.facts["values"])
    return np.abs(after.facts["values"]).max() < 0.8 * np.abs(before.facts["values"]).max()


@pytest.mark.parametrize("case", TROUBLES + SURVIVAL_TROUBLES, ids=lambda case: case.code)
def test_each_remedy_removes_or_eases_its_finding(case):
    result = case.analyze()
    finding = found(result, case.code)
    assert finding is not None, result.findings
    assert tuple(next(iter(remedy.changes)) for remedy in finding.remedies) == case.offered
    for remedy in finding.remedies:
        after = quietly(fx.analyze, case.data, result.plan, **remedy.changes)
        left = found(after, case.code)
        if remedy.changes.get("missing_outcomes") == "omit":  # a model takes over from the strained weights
            assert left is None and error_of(after) < 3 * after.table["std_error"].iloc[-1]
        elif remedy.changes.get("augment"):  # it leaves the weights alone, and mends the estimate
            assert error_of(after) < 0.5 * error_of(result), remedy
        else:
            assert is_eased(finding, left), (remedy, finding, left)
        assert left is None or remedy not in left.remedies
    for each in result.findings:
        check_form(each)


def check_form(finding):
    assert pickle.loads(pickle.dumps(finding.facts)) == finding.facts
    assert finding.facts.keys() <= Facts.__optional_keys__
    assert finding.facts or finding.severity == "note" or finding.code in ("no_covariates", "separation")
    assert not any(isinstance(value, np.generic) for values in finding.facts.values() for value in values)
    assert not any(COUNT.search(part) for part in wording_of(finding.message).parts if isinstance(part, str))
    for sentence in (plainly(finding.message), *map(str, finding.remedies)):
        assert not PYTHON.search(sentence), sentence


def serious_codes(path: Path):
    """The codes that follow anything but the severity "note", in a call or in a table of checks."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
            "new_finding",
            "Finding",
            "about",
            "leave_out",
        ):
            parts = node.args
        elif (
            isinstance(node, ast.Tuple)
            and len(node.elts) > 3
            and ast.unparse(node.elts[1]) in ("'warning'", "'problem'")
        ):
            parts = node.elts
        else:
            continue
        texts = [ast.unparse(part).removeprefix("f") for part in parts]
        codes = [
            text[1:-1]
            for text in texts
            if text[0] == "'" and " " not in text and text[1:-1] not in SEVERITIES
        ]
        if codes and "'note'" not in texts:
            yield from (codes[0].replace("{role}", role) for role in ("study", "group"))


def test_every_warning_and_problem_has_a_tested_remedy_or_is_known_to_have_none():
    # No plan changes how a file was read.
    codes = {
        code for path in SOURCE.rglob("*.py") if path.parent.name != "files" for code in serious_codes(path)
    }
    notes = {"few_replicates", "study_share_near_zero", "group_share_near_zero"}
    assert codes == ({case.code for case in TROUBLES + SURVIVAL_TROUBLES} - notes) | NO_REMEDY_IN_THE_PLAN


@pytest.mark.parametrize(
    ("code", "fields", "offered"),
    [
        ("calibration_inexact", {"estimands": ["mean", "median"]}, ["methods"]),
        ("calibration_inexact", {"augment": "linear"}, ["methods"]),
        (
            "imbalance_beyond_means",
            {"mps": fx.Classifier("gradient_boosting", folds=2, floor=0.24)},
            ["calibrate"],
        ),
        ("covariate_numbers_rows", {"methods": ["flexor", fx.Tilt(lambda x, scores: x["echo"] > 5)]}, []),
        ("label_lost", {"study_shares": {"s0": 0.5, "s1": 0.5}}, []),
        (
            "replicates_failed",
            {"covariates": ["a", "b", "c"], "mps": fx.Logit(splines=["a", "b"])},
            ["inference"],
        ),
    ],
)
def test_what_cannot_work_is_not_offered(code, fields, offered):
    finding = found(trouble(code).analyze(**fields), code)
    assert [next(iter(remedy.changes)) for remedy in finding.remedies] == offered


@pytest.mark.parametrize("spare_rows", [0, 1])
def test_the_linear_model_is_offered_exactly_when_it_is_accepted(spare_rows):
    data = exposed(400, lambda a, b, study: 3 * a)
    coefficients = 2 + 2 + 2  # a and b, the levels of c, the studies
    treated = data.query("group == 1").sort_values("a").groupby("study").tail(4).index
    data = data[(data["group"] == 0) | data.index.isin(treated[: coefficients + spare_rows])]
    result = quietly(fx.analyze, data, **ROLES, outcomes=["y"], methods=["ic"])
    changes = [remedy.changes for remedy in found(result, "calibration_inexact").remedies]
    assert ({"augment": "linear"} in changes) == bool(spare_rows)
    if spare_rows:
        quietly(fx.analyze, data, result.plan, augment="linear")
    else:
        with pytest.raises(fx.PlanError, match="6 coefficients"):
            quietly(fx.analyze, data, result.plan, augment="linear")


def test_dropping_a_covariate_drops_it_everywhere_and_says_what_it_risks():
    (remedy,) = found(trouble("covariate_restates_group").analyze(), "covariate_restates_group").remedies
    assert remedy.changes == {"covariates": ("a", "b"), "categorical": (), "mps": fx.Logit(splines=["a"])}
    assert "confounded" in remedy.sentence


def test_dropping_the_last_covariate_drops_a_classifier_too():
    case = trouble("covariate_numbers_rows")
    result = case.analyze(covariates=["echo"], mps=fx.Classifier("gradient_boosting", folds=2))
    (remedy,) = found(result, case.code).remedies
    assert quietly(fx.analyze, case.data, result.plan, **remedy.changes).plan.mps == fx.Logit()


def test_the_first_remedy_for_curves_is_the_recommended_plan():
    case = trouble("confounding_by_curves")
    result = case.analyze()
    changed = replace(result.plan, **found(result, case.code).remedies[0].changes)
    assert changed == fx.recommend(case.data, result.plan)


def test_weigh_and_estimate_carry_remedies():
    data = trouble("imbalance").data
    weighting = quietly(fx.weigh, data, **ROLES, mps=fx.Logit(1e5), calibrate=False)
    assert found(weighting, "imbalance").remedies[0].changes == {"calibrate": True}
    assert weighting.verdict.reasons[0].remedies
    estimates = fx.estimate(weighting, ["y"], inference=fx.Bootstrap(5, seed=3))
    assert found(estimates, "few_replicates").remedies[0].changes == {"inference": fx.Bootstrap(500, seed=3)}


def test_findings_can_be_hashed_and_pickled_with_their_parts():
    finding = found(trouble("imbalance").analyze(), "imbalance")
    copy = pickle.loads(pickle.dumps(finding))
    assert {copy, finding, fx.Finding(finding.severity, finding.code, str(finding.message))} == {finding}
    assert (copy.facts, set(copy.remedies)) == (finding.facts, set(finding.remedies))
    assert "calibrate=True" in f"{copy.message}" and "calibrate=" not in plainly(copy.message)


def test_facts_agree_with_the_tables():
    result = trouble("imbalance").analyze()
    facts = found(result, "imbalance").facts
    balance = result.weightings["flexor"].balance().query("between == 'group' and smd_after > 0.1")
    balance = balance.sort_values("smd_after", ascending=False)
    assert facts["columns"] == tuple(balance["covariate"])
    assert facts["values"] == pytest.approx(balance["smd_after"].tolist())
    case = trouble("outcome_often_missing")
    assert found(case.analyze(), case.code).facts == {
        "outcomes": ("y",),
        "rows": (case.data["y"].isna().sum(),),
    }
    facts = found(trouble("tiny_cell").analyze(), "tiny_cell").facts
    assert (facts["studies"], facts["groups"], facts["rows"]) == (("s0",), ("g0",), (2,))
    assert facts["values"] == pytest.approx([1 / 3])
