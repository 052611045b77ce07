"""Times to events in reports."""

import pytest

import flexor_nb as fx
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._reporting.sections import charts
from flexor_nb._results.event_words import event_words
from flexor_nb._results.survival import EventDescription
from tests.helpers import line

DATA = fx.load_example("simulated_survival").iloc[::3]
ROLES = {"study": "cohort", "group": "therapy", "covariates": ["age", "stage"], "methods": ["flexor"]}


@pytest.fixture
def text(words, monkeypatch):
    monkeypatch.setattr(charts, "survival", lambda *_, **__: ())
    monkeypatch.setattr(charts, "columns", lambda _: charts.Chart({}, ""))
    return words


def test_the_report_says_what_a_clinician_would(analyze, text):
    estimands = [fx.Risk(24), "hazard_ratio", fx.RestrictedMean(36), fx.Quantile(0.9)]
    result = analyze(DATA, **ROLES, outcomes=[fx.Survival("os_months", "os_status")], estimands=estimands)
    said, dead = text(result), DATA["os_status"] == "Dead"
    risk = line(result.table, estimand="risk", contrast="difference")["estimate"]
    assert "How does survival differ by therapy" in said["answer"]
    assert f"risk of death by 24 months was {-100 * risk:.1f} percentage points lower" in said["answer"]
    assert "months longer in the new group" in said["answer"] and "Hazard ratio, new / " in said["answer"]
    assert "90 % risk of death was not reached" in said["answer"] and "| not reached |" in said["answer"]
    assert f"death was recorded for {dead.sum()} of {len(DATA)} people" in said["answer"]
    cell = (DATA["cohort"] == "Simulated B") & (DATA["therapy"] == "new")
    assert f"new | {cell.sum()} | {(cell & dead).sum()} (" in said["survival"].split("Simulated B")[1]
    assert "Kaplan-Meier curves" in said["methods"] and "stratified by study" in said["methods"]
    assert "means (shares" not in said["methods"] and "Censoring." in said["assumptions"]


def test_the_people_followed_do_not_give_away_a_few_gaps(analyze, text):
    gappy = DATA.assign(os_months=DATA["os_months"].drop(DATA.index[:3]))
    result = analyze(gappy, **ROLES, outcomes=[fx.Survival("os_months", "os_status")], contrasts=[])
    shown, masked = (text(result, below) for below in (None, 5))
    assert "of 397 people" in shown["survival"] and "death was recorded for" in masked["survival"]
    assert "397" not in masked["survival"] + masked["answer"]


def test_the_workbook_has_the_curves_and_masks_few_events(analyze, read):
    rare = DATA["cause_of_death"].astype(str).mask(DATA.index.isin(DATA.index[:3]), "stroke")
    outcome = fx.Survival("os_months", "why", censored="alive")
    sheets = read.xlsx(analyze(DATA.assign(why=rare), **ROLES, outcomes=[outcome]), mask_below=5)
    follow_up = sheets["Follow-up"]
    assert follow_up.query("cause == 'stroke'")["events"].fillna(0).eq(0).all()
    assert not follow_up[["events", "competing", "censored"]].isin([1, 2, 3, 4]).any(axis=None)
    assert sheets["Cumulative incidence"].query("cause == 'stroke'")["risk"].eq(0).all()
    assert "Aalen-Johansen" in " ".join(sheets["About"]["text"])


@pytest.mark.parametrize(
    ("column", "value", "label", "noun"),
    [
        ("OS_STATUS", "1:DECEASED", "Overall survival", "death"),
        ("DFS_STATUS", "1:Recurred/Progressed", "", "recurrence or progression"),
        ("relapse", 1, "", "relapse"),
        ("e", "yes", "Hip fracture", "hip fracture"),
        ("os", 1, "Overall survival", "an event (overall survival)"),
        ("free_of_relapse", 1, "", "an event (free_of_relapse)"),
        ("death", 0, "", "an event (death = 0)"),
    ],
)
def test_an_event_is_named_only_where_its_name_is_certain(column, value, label, noun):
    about = EventDescription(column, None, "t", column, None, "", value, (), (), "")
    assert event_words([about], ColumnNames.of({column: label}))[0].noun == noun
