"""Imputation as users meet it: with the other options, in findings, and in the recommended plan."""

import pickle

import joblib
import numpy as np
import pytest

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb._pipeline.imputation import tables
from flexor_nb._progress import Cancelled, listening
from flexor_nb._reporting.sections.methods import method_paragraphs, references
from flexor_nb._reporting.summary import Summary
from flexor_nb._results.estimates_details import EstimatesDetails
from tests.findings.cases import exposed
from tests.helpers import ROLES, SMOKING_ROLES, assert_same_numbers, codes, line, quietly

FIELDS = ROLES | {"outcomes": ["y"], "methods": ["flexor"]}
THREE = fx.Impute(3)


@pytest.fixture(scope="module")
def full():
    data = exposed(900, lambda a, b, study: a)
    return data.assign(y=data["y"] + np.random.default_rng(1).normal(size=900))


@pytest.fixture(scope="module")
def gappy(full):
    return full.assign(a=full["a"].mask(full.index % 3 == 0), c=full["c"].mask(full.index % 7 == 0))


@pytest.fixture(scope="module")
def pooled(gappy):
    return fx.analyze(gappy, **FIELDS, missing=fx.Impute(5))


def effect(result, **labels):
    return line(result.table, contrast="difference", **labels)


def finding(result, code):
    return next(each for each in result.findings if each.code == code)


def test_imputing_removes_the_bias_that_the_warning_foretold(full, gappy, pooled):
    plain, truth = fx.analyze(gappy, **FIELDS), effect(fx.analyze(full, **FIELDS))
    bias = effect(plain)["estimate"] - truth["estimate"]
    assert bias > 4 * truth["std_error"]
    assert abs(effect(pooled)["estimate"] - truth["estimate"]) < 0.25 * bias
    assert effect(pooled)["std_error"] > 1.05 * truth["std_error"]
    warning = finding(plain, "confounding_in_gaps")
    assert warning.facts["columns"] == ("a",) and "lower the mean" in warning.message
    assert warning.facts["values"][0] == pytest.approx(bias, rel=0.25)
    assert str(pooled.verdict) == "sound" and "covariates_imputed" in codes(pooled)


def test_the_warning_sees_gaps_that_depend_on_the_outcome():
    data = exposed(4000, lambda a, b, study: 0 * a)
    data["y"] += 2 * data["group"] + np.random.default_rng(1).normal(size=4000)
    plain = fx.analyze(data.assign(c=data["c"].mask(data["y"] > 3.5)), **FIELDS)
    assert finding(plain, "confounding_in_gaps").facts["values"][0] == pytest.approx(
        effect(plain)["estimate"] - 3, rel=0.3
    )


@pytest.mark.parametrize("gaps", [{"a": 150}, {"b": 3}], ids=["a handful", "no confounder"])
def test_gaps_that_do_not_matter_raise_no_alarm(full, gaps):
    data = full.assign(**{name: full[name].mask(full.index % step == 0) for name, step in gaps.items()})
    assert str(fx.analyze(data, **FIELDS).verdict) == "sound"


def test_recommend_imputes_only_where_it_matters_and_reads_no_outcome(full, gappy):
    plan = fx.recommend(gappy, **FIELDS)
    assert plan.missing == fx.Impute() and "'a'" in plan.reasons["missing"]
    assert fx.recommend(gappy.assign(y=gappy["y"].to_numpy()[::-1]), **FIELDS) == plan
    assert fx.recommend(gappy, **FIELDS, missing="indicator").missing == "indicator"
    assert fx.recommend(full.assign(a=full["a"].mask(full.index % 10 == 0)), **FIELDS).missing == fx.Impute()
    assert fx.recommend(full.assign(b=full["b"].mask(full.index % 10 == 0)), **FIELDS).missing == "indicator"
    smoking = fx.recommend(fx.load_example("smoking"), **SMOKING_ROLES, outcomes=["birthweight_g"])
    assert smoking.missing == "indicator"


def test_the_shares_are_blind_to_the_outcome_and_the_same_in_every_table(gappy, pooled):
    other = fx.analyze(gappy.assign(y=gappy["b"] ** 2), **FIELDS, missing=fx.Impute(2, seed=1))
    weighting = pooled.weightings["flexor"]
    assert weighting.study_shares.tolist() == pytest.approx(other.weightings["flexor"].study_shares.tolist())
    cells = weighting.cells()
    assert cells["realised_share"].tolist() == pytest.approx(cells["asked_share"].tolist())
    means = [np.average(its["y"], weights=weighting.weights[its.index]) for _, its in gappy.groupby("group")]
    assert effect(pooled)["estimate"] == pytest.approx(means[1] - means[0])


def test_two_groups_have_one_test(pooled):
    test = pooled.estimates["flexor"].joint_tests()
    assert np.log(test["p_value"][0]) == pytest.approx(np.log(effect(pooled)["p_value"]))


def test_only_the_seed_changes_the_numbers(gappy, pooled, monkeypatch):
    by_study = pooled.estimates["flexor"].by_study()
    assert (
        effect(fx.analyze(gappy, **FIELDS, missing=fx.Impute(5, seed=1)))["estimate"]
        != effect(pooled)["estimate"]
    )
    monkeypatch.setattr(tables, "_MOST_NUMBERS_KEPT", 0)
    with joblib.parallel_config(backend="threading"):  # the work is pickled, as it is for processes
        again = pickle.loads(pickle.dumps(fx.analyze(gappy, **FIELDS, missing=fx.Impute(5, n_jobs=2))))
        assert_same_numbers(again.table, pooled.table, rtol=1e-9)
        assert_same_numbers(again.estimates["flexor"].by_study(), by_study, rtol=1e-9)


def test_progress_is_told_and_the_work_can_be_cancelled(gappy):
    heard = []

    def listener(task, done, total):
        heard.append((task, done, total))
        if (task, done) == ("Analysing the completed tables", 1):
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        fx.analyze(gappy, **FIELDS, missing=THREE)
    assert ("Imputing", 3, 3) in heard and heard[-1][1:] == (1, 3)


def test_a_new_outcome_is_imputed_for(gappy, pooled):
    data = gappy.assign(other=gappy["b"] ** 2)
    blind = fx.analyze(data, **FIELDS | {"outcomes": ["other"]}, missing=fx.Impute(5))
    assert_same_numbers(fx.estimate(blind.weightings["flexor"], ["y"]).table, pooled.table)


def test_clusters_count_through_the_imputation(gappy, pooled):
    people = gappy.iloc[:450].assign(person=range(450))
    once = effect(fx.analyze(people, **FIELDS, missing=fx.Impute(8)))
    thrice = people.loc[people.index.repeat(3)]
    clustered = effect(fx.analyze(thrice, **FIELDS, missing=fx.Impute(8), cluster="person"))
    assert clustered["std_error"] == pytest.approx(once["std_error"], rel=0.25)


@pytest.mark.parametrize(
    "fields",
    [
        {"sample_weight": "w", "calibrate": "cells", "simultaneous": "max-t"},
        {"inference": fx.Bootstrap(12), "estimands": ["mean", "median"]},
        {"augment": "lasso", "missing_outcomes": "reweigh", "mps": fx.Logit(splines=["a"])},
        {"methods": [fx.Target(group=1)], "exclude": {"study": [1]}},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_the_other_options_work_on_the_pooled_result(gappy, fields):
    data = gappy.assign(w=1 + gappy.index % 4, y=gappy["y"].mask(gappy.index % 20 == 1))
    found = effect(quietly(fx.analyze, data, **FIELDS | fields, missing=THREE), estimand="mean")
    assert abs(found["estimate"] - 1) < 3 * found["std_error"] < 1
    assert found["missing_information"] > 0 and found["n"] <= data["y"].count()


def test_without_gaps_nothing_changes(full):
    result = fx.analyze(full, **FIELDS, missing=THREE)
    assert result.table.equals(fx.analyze(full, **FIELDS).table) and "nothing_to_impute" in codes(result)


def test_what_cannot_be_imputed_is_refused(full, gappy):
    with pytest.raises(fx.PlanError, match=r"must hold the outcomes.*`analyze`"):
        fx.weigh(gappy, **ROLES, missing=THREE)
    one_sided = full.assign(a=full["a"].mask(full["group"] == 1))
    with pytest.raises(fx.DataError, match="No row of group 1 has 'a'"):
        fx.analyze(one_sided, **FIELDS, missing=THREE)
    assert fx.recommend(one_sided, **FIELDS).missing == "indicator"
    with pytest.raises(fx.DataError, match="theirs are imputed"):
        fx.analyze(gappy, **FIELDS | {"methods": [fx.Target(data=gappy)]}, missing=THREE)
    for wrong in (lambda: fx.Impute(1), lambda: fx.Impute(seed=-1), lambda: fx.Imputed(None)):
        with pytest.raises(fx.PlanError):
            wrong()


def test_a_covariate_that_a_study_lacks_is_named_and_not_blamed_for_restating_it(full):
    result = fx.analyze(full.assign(a=full["a"].mask(full["study"] == 1)), **FIELDS)
    assert finding(result, "covariate_unrecorded").facts == {"columns": ("a",), "studies": (1,)}
    assert "covariate_restates_study" not in codes(result)


def test_the_command_line_the_plan_file_and_the_report(gappy, tmp_path):
    gappy.to_csv(tmp_path / "data.csv", index=False)
    flags = "--study study --group group --covariates a b c --outcomes y --methods flexor"
    files = ["--save-plan", str(tmp_path / "plan.toml"), "-o", str(tmp_path / "report.xlsx")]
    main(
        [
            "run",
            str(tmp_path / "data.csv"),
            *f"{flags} --missing impute --imputations 2 --seed 4".split(),
            *files,
        ]
    )
    plan = fx.Plan.load(tmp_path / "plan.toml")
    assert plan.missing == fx.Impute(2, seed=4) and "missing=fx.Impute(m=2, seed=4)" in plan.to_code()
    stacked = fx.Plan(missing=fx.Imputed(".imp"))
    assert fx.Plan.load(stacked.save(tmp_path / "stacked.toml")) == stacked


def test_the_methods_say_what_was_done_and_assumed(pooled):
    summary = Summary(pooled)
    text = " ".join(method_paragraphs(summary))
    for phrase in (
        "a and c were imputed 5 times",
        "missing at random",
        "Barnard and Rubin",
        "missing information",
    ):
        assert phrase in text.replace("“", "").replace("”", "")
    assert "set to the median" not in text
    assert any("Barnard J" in each for each in references([text]))


def test_reports_describe_and_mask_the_covariates_as_they_were_recorded(full):
    rare = full["c"].mask(full.index < 6, "odd")
    data = full.assign(a=full["a"].mask(full.index < 3), c=rare.mask(full.index % 2 == 1))
    results = [quietly(fx.analyze, data, **FIELDS, missing=each) for each in ("indicator", THREE)]
    filled, imputed = (EstimatesDetails.of(each.estimates["flexor"]) for each in results)
    assert {("a", "(missing)"), ("c", "odd")} <= imputed.small_counts(5).covariate_levels()
    assert repr(imputed.comparison) == repr(filled.comparison)
    assert imputed.fingerprint() == filled.fingerprint()
