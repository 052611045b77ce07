"""Labels and units reach every view, and change no number."""

import io
import json
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexor_nb as fx
from flexor_nb._cli import main
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.findings import new_finding
from flexor_nb._messages.wording import rows, say, setting

LABELS = {
    "q_clinic": "Clinic",
    "q_smoker": "Smoking",
    "q_age": "Age (years)",
    "q_bmi": "BMI (kg/m²)",
    "q_education": "Education",
    "q_birthweight_g": "Birth weight (g)",
    "q_gestation_days": "Gestation (days)",
    "q_preterm": "Preterm birth",
}
ROLES = {
    "study": "q_clinic",
    "group": "q_smoker",
    "covariates": ["q_age", "q_bmi", "q_education"],
    "outcomes": ["q_birthweight_g", "q_gestation_days", "q_preterm"],
    "methods": ["flexor", "unweighted"],
}


@pytest.fixture(scope="module")
def data():
    return fx.load_example("smoking").add_prefix("q_")


@pytest.fixture(scope="module")
def labelled(data):
    return fx.analyze(data, **ROLES, labels=LABELS)


@pytest.mark.parametrize(
    ("label", "phrase", "unit"),
    [
        ("Birth weight (g)", "birth weight", "g"),
        ("Age, years", "age", "years"),
        ("Age in years", "age", "years"),
        ("Weight [kg]", "weight", "kg"),
        ("eGFR (mL/min/1.73 m²)", "eGFR", "mL/min/1.73 m²"),
        ("HbA1c (%)", "HbA1c", "%"),
        ("Platelets (×10⁹/L)", "platelets", "×10⁹/L"),
        ("Body mass index (BMI)", "body mass index (BMI)", ""),
        ("Preterm birth (<37 weeks)", "preterm birth (<37 weeks)", ""),
        ("Smoker (yes/no)", "smoker (yes/no)", ""),
        ("Smoking in pregnancy", "smoking in pregnancy", ""),
        ("Apgar score (5 min)", "Apgar score (5 min)", ""),
        ("Oxford Hip Score", "Oxford Hip Score", ""),
    ],
)
def test_a_unit_is_told_from_other_brackets(label, phrase, unit):
    names = ColumnNames.of({"x": label})
    assert (names("x"), names.phrase("x"), names.unit("x")) == (label, phrase, unit)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text(min_size=1), st.text())
def test_a_name_without_a_label_stays_as_typed(name, label):
    names = ColumnNames.of({name + "_other": label})
    assert (names(name), names.phrase(name), names.unit(name)) == (name, name, "")


def test_columns_with_one_label_are_told_apart():
    names = ColumnNames.of({"a": "Weight (kg)", "b": "Weight (kg)", "c": "Weight (kg)"}, used=["a", "b"])
    assert names.each("abc") == ["Weight (kg) [a]", "Weight (kg) [b]", "Weight (kg)"]
    assert names.unit("a") == "kg"


def test_a_finding_keeps_values_code_and_counts():
    names = ColumnNames.of({"smoker": "Smoking", "age": "Age"})
    wording = say(
        "The mother's 'smoker' = 'smoker' in {} of group 'smoker', on 'age × smoker: no'. Try {}.",
        rows(3),
        setting("splines=['age']", "a curve in 'age'"),
    )
    message = names.in_finding(new_finding("note", "x", wording)).message
    assert message == (
        "The mother's 'Smoking' = 'smoker' in 3 rows of group 'smoker', on 'Age × Smoking: no'. "
        "Try splines=['age']."
    )
    assert message.wording.plain.endswith("a curve in 'Age'.")


def test_no_name_is_left_in_a_report_but_in_its_code(labelled, words):
    sections = words(labelled)
    assert "q_age" in sections.pop("reproduce")
    assert re.findall(r".{0,30}q_\w+", "\n".join(sections.values())) == []
    assert "Birth weight (g)" in sections["answer"]


@pytest.mark.parametrize("chart", ["balance", "forest", "cdf", "correlations", "ess", "weights", "columns"])
def test_no_name_is_drawn_in_a_chart(labelled, chart):
    drawn = getattr(fx.plot, chart)(labelled, **{"second_order": True} if chart == "balance" else {})
    # These columns of a chart's table are keys for programs, and are not drawn.
    table = drawn.data.drop(columns=["covariate", "outcome", "column"], errors="ignore")
    spec = {key: value for key, value in drawn.to_dict(validate=False).items() if key != "datasets"}
    assert re.findall(r"q_\w+", json.dumps(spec) + table.to_csv()) == []


def test_tables_keep_the_names_and_the_numbers(data, labelled):
    pd.testing.assert_frame_equal(labelled.table, fx.analyze(data, **ROLES).table)


def test_files_for_programs_keep_the_names_and_add_the_labels(labelled, read):
    table = pd.read_csv(io.StringIO(read.text(labelled, ".csv")))
    assert list(table) == [*labelled.table, "outcome_label"]
    assert table["outcome_label"].tolist() == table["outcome"].map(LABELS).tolist()
    balance = read.xlsx(labelled)["Balance"]
    assert balance["covariate_label"].tolist() == balance["covariate"].map(LABELS).tolist()


def test_a_stata_file_brings_its_labels_and_the_plan_comes_first(data, tmp_path):
    pytest.importorskip("pyreadstat")
    columns = ["q_smoker", "q_age", "q_bmi", "q_birthweight_g"]
    own = {name: LABELS[name] for name in columns}
    data[columns].dropna().to_stata(tmp_path / "d.dta", write_index=False, variable_labels=own, version=118)
    read = fx.read_table(tmp_path / "d.dta")
    roles = {"group": "q_smoker", "covariates": ["q_age", "q_bmi"]}

    def shown(**options):
        return set(fx.plot.balance(fx.weigh(read, **roles, **options)).data["label"])

    assert shown() == {"Age (years)", "BMI (kg/m²)"}
    assert shown(labels={"q_age": "Mother's age", "q_bmi": ""}) == {"Mother's age", "q_bmi"}
    assert shown(recode=[fx.Recode("q_age", factor=12)]) == {"q_age", "BMI (kg/m²)"}
    estimates = fx.estimate(fx.weigh(read, **roles), ["q_birthweight_g"], labels={"q_smoker": "Tobacco"})
    assert fx.plot.forest(estimates).title["text"] == ["Comparisons by tobacco"]
    assert "Birth weight (g)" in repr(estimates)


def test_a_wrong_label_is_refused(data):
    with pytest.raises(fx.DataError, match="Did you mean 'q_age'"):
        fx.analyze(data, **ROLES, labels={"q_agee": "Age"})
    with pytest.raises(fx.PlanError, match="Give it some text"):
        fx.Plan(labels={"q_age": 3})
    with pytest.raises(fx.PlanError, match="must give columns their text"):
        fx.Plan(labels=["Age"])


def test_labels_go_through_flags_a_plan_file_and_code(data, tmp_path):
    data.rename(columns={"q_age": "type", "q_bmi": "a=b"}).to_csv(tmp_path / "d.csv", index=False)
    flags = [
        "--group",
        "q_smoker",
        "--covariates",
        "type",
        "--outcomes",
        "q_preterm",
        "--methods",
        "flexor",
        "--save-plan",
    ]
    labels = ["--labels", "type=Age, years", "a=b=BMI = kg/m²"]
    main(["run", str(tmp_path / "d.csv"), *flags, str(tmp_path / "p.toml"), *labels])
    plan = fx.Plan.load(tmp_path / "p.toml")
    assert plan.labels == {"type": "Age, years", "a=b": "BMI = kg/m²"}
    assert "labels={'type': 'Age, years'," in plan.to_code()
