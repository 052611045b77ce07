"""What is said about clusters and repeated identifiers, and what is not."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.findings.cases import exposed
from tests.helpers import ROLES, codes, confounded, message, quietly

DATA = confounded(300)
ROW = np.arange(300)
BY_CHANCE = {"confounding_by_curves", "imbalance_within_study", "imbalance_beyond_means"}


def weighed(data, **options):
    return quietly(fx.weigh, data, **ROLES | options)


def repeats(weighting):
    found = (each for each in weighting.findings if each.code == "identifier_repeats")
    return [(each.severity, *each.facts["columns"]) for each in found]


@pytest.mark.parametrize("name", ["patient_id", "household_id", "PracticeID", "hhid", "subject", "psu"])
def test_a_repeating_identifier_is_a_warning_until_it_is_answered(name):
    data = DATA.assign(**{name: [f"p{row // 3}" for row in ROW]})
    assert repeats(weighed(data)) == [("warning", name)]
    assert repeats(weighed(data, cluster=name)) == repeats(weighed(data, independent=True)) == []


def test_columns_that_tie_no_rows_together_raise_no_alarm():
    many = confounded(600, studies=7, strength=0.1)
    data = many.assign(
        patient_id=many.groupby("study").cumcount(),
        site_id=many["study"].str[1].astype(int),
        arm_id=many["study"] + many["group"],
        case=many.index % 2,
        visit_id=many.index % 8,
        lipid=many.index % 50,
        region=[f"r{row % 6}" for row in many.index],
        region_id=many.index % 6,
        donor_id=np.where(many.index < 20, many.index, np.nan),
    )
    assert repeats(weighed(data, covariates=["a", "region"])) == []


def test_a_handful_of_repeats_is_a_note():
    data = pd.concat([DATA.assign(id=ROW), DATA.assign(id=ROW, a=DATA["a"] + 1).head(3)], ignore_index=True)
    assert repeats(weighed(data)) == [("note", "id")]


def test_only_an_identifier_that_gathers_whole_clusters_is_a_warning_beside_them():
    data = DATA.assign(patient_id=ROW // 2, practice_id=ROW // 10, nurse_id=ROW % 7)
    assert repeats(weighed(data, cluster="patient_id")) == [("warning", "practice_id")]
    assert repeats(weighed(data, cluster="practice_id")) == []


@pytest.mark.parametrize(
    ("wards", "severity"), [(ROW % 60, None), (ROW % 12, "warning"), (np.maximum(ROW, 270), "problem")]
)
def test_few_clusters_are_counted_by_their_weight(wards, severity):
    findings = weighed(DATA.assign(ward=wards), cluster="ward").findings
    assert next((each.severity for each in findings if each.code == "few_clusters"), None) == severity


def test_an_outside_sample_of_few_clusters_is_a_warning():
    target = fx.Target(data=DATA.assign(ward=ROW % 4))
    weighting = weighed(DATA.assign(ward=ROW % 100), cluster="ward", method=target)
    assert "outside sample's clusters count as only 4.0" in message(weighting, "few_clusters")


def test_labels_that_recur_in_another_study_get_a_note():
    assert "clusters_span_studies" in codes(weighed(DATA.assign(ward=ROW % 60), cluster="ward"))
    own = DATA.assign(ward=DATA["study"] + (ROW % 60).astype(str))
    assert "clusters_span_studies" not in codes(weighed(own, cluster="ward"))


@pytest.mark.parametrize(
    ("ward", "options", "words"),
    [
        (np.where(ROW == 4, np.nan, ROW // 3), {}, "'ward' is missing in 1 row, first in row 5"),
        ([" " if row % 100 == 7 else f"w{row // 3}" for row in ROW], {}, "missing in 3 rows"),
        (DATA["study"], {}, "only one cluster of 'ward' in each study.*study=None"),
        (np.where(DATA["group"] == "g1", -1, ROW), {"study": None}, "Group 'g1' has only one cluster"),
        (
            np.where(DATA["study"] == "s1", -1, ROW),
            {"mps": fx.Classifier("random_forest")},
            "two clusters in every",
        ),
        (ROW, {"covariates": ["a", "ward"]}, "both as cluster and as covariate"),
    ],
)
def test_clusters_that_cannot_work_are_refused(ward, options, words):
    with pytest.raises(fx.DataError, match=words):
        weighed(DATA.assign(ward=ward), cluster="ward", **options)


def test_a_row_that_is_left_out_needs_no_cluster_and_spaces_split_none():
    data = DATA.assign(ward=[None, *(f"w{row % 50}" + " " * (row % 3) for row in ROW[1:])])
    data.loc[0, "group"] = None
    assert "over 50 clusters" in quietly(fx.estimate, weighed(data, cluster="ward"), ["y"]).inference


def alarms(data, **fields):
    """Flat scores leave the chance imbalance within studies."""
    fields |= {"outcomes": ["y"], "methods": ["flexor"], "mps": fx.Logit(1e5)}
    return codes(quietly(fx.analyze, data, **ROLES, **fields)) & BY_CHANCE


def visits(people, times):
    return people.assign(ward=people.index).loc[np.repeat(people.index, times)].reset_index(drop=True)


def test_repeated_rows_do_not_turn_chance_into_a_finding():
    draws = [visits(exposed(150, lambda a, b, study: 0 * a, seed), 12) for seed in range(8)]
    assert set().union(*map(alarms, draws)) == BY_CHANCE
    assert sum(len(alarms(data, cluster="ward")) for data in draws) <= 1


def test_real_imbalance_is_still_found_among_clusters():
    people = exposed(1200, lambda a, b, study: 0.7 * a**2 - 0.5 + a * (2 * study - 1))
    data = visits(people.assign(y=people["y"] + people["a"] ** 2), 2)
    assert alarms(data, cluster="ward") == BY_CHANCE


def test_the_option_reaches_the_plan_the_code_and_the_report(tmp_path):
    data = DATA.assign(ward=ROW // 3)
    plan = fx.recommend(data, **ROLES, outcomes=["y"], cluster="ward", independent=True, methods=["flexor"])
    plan.save(tmp_path / "plan.toml")
    assert fx.Plan.load(tmp_path / "plan.toml") == plan
    scope = {"data": data}
    exec(plan.to_code(), scope)
    fx.report(scope["result"], tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in ("100 clusters by ward", "sandwich over 100 clusters", "Independent clusters", "Bell RM"):
        assert words in page
    assert "each person appears once" not in page
