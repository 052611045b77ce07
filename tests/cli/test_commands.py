import io
import os
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import commands, main

ROLES = "--study clinic --group smoker --covariates age bmi --outcomes birthweight_g"


@pytest.fixture
def flexor(smoking, tmp_path, monkeypatch, capsys):
    """Runs a command beside births.csv, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    smoking.to_csv("births.csv", index=False)

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def expected(smoking):
    return fx.analyze(
        smoking, study="clinic", group="smoker", covariates=["age", "bmi"], outcomes=["birthweight_g"]
    )


def test_run_prints_the_result(flexor, expected):
    assert flexor(f"run births.csv {ROLES}") == (0, f"{expected}\n", "")


def test_run_writes_each_output_and_keeps_standard_output_clear(flexor, expected, tmp_path):
    status, out, messages = flexor(f"run births.csv {ROLES} -o a.csv -o a.md --title Births")
    assert (status, out) == (0, "")
    assert messages.startswith(f"Wrote a.csv\nWrote a.md\nVerdict: {expected.verdict}.")
    np.testing.assert_allclose(pd.read_csv("a.csv")["estimate"], expected.table["estimate"])
    assert (tmp_path / "a.md").read_text(encoding="utf-8").startswith("**Births**")


def test_masking_reaches_the_report(flexor):
    assert flexor(f"run births.csv {ROLES} -o a.csv --mask-below 5")[0] == 0
    assert pd.read_csv("a.csv")["n"].isna().all()  # three birth weights are missing


def test_flags_become_the_plan_that_is_saved(flexor, smoking):
    smoking.assign(survey=1 + smoking.index % 2).to_csv("births.csv", index=False)
    flags = (
        "--study clinic --group smoker --covariates age,bmi --covariates apgar5 --outcomes birthweight_g"
        " --categorical apgar5 --methods flexor,ic group=yes --group-shares no=0.8,yes=0.2 --study-shares"
        " KY=0.1:0.4 --ridge 2 --splines age --calibrate none --missing drop --estimands mean cdf=2500"
        " quantile=0.1 --contrasts ratio --reference yes --inference bootstrap --replicates 3 --seed 4 --jobs"
        " 1 --level 0.9 --simultaneous max-t --sample-weight survey --randomized MS"
    )
    assert flexor(f"run births.csv {flags} --save-plan plan.toml")[::2] == (0, "Wrote plan.toml\n")
    assert fx.Plan.load("plan.toml") == fx.Plan(
        study="clinic",
        group="smoker",
        covariates=["age", "bmi", "apgar5"],
        outcomes=["birthweight_g"],
        categorical=["apgar5"],
        methods=["flexor", "ic", fx.Target(group="yes")],
        group_shares={"no": 0.8, "yes": 0.2},
        study_shares={"KY": (0.1, 0.4)},
        mps=fx.Logit(ridge=2, splines=["age"]),
        calibrate=False,
        missing="drop",
        estimands=["mean", fx.CDF(2500), fx.Quantile(0.1)],
        contrasts=["ratio"],
        reference="yes",
        inference=fx.Bootstrap(3, seed=4, n_jobs=1),
        level=0.9,
        simultaneous="max-t",
        sample_weight="survey",
        randomized=["MS"],
    )


def test_a_plan_runs_and_flags_override_it(flexor, expected):
    expected.plan.save("plan.toml")
    assert flexor("run births.csv --plan plan.toml")[1] == f"{expected}\n"
    assert flexor("run births.csv --plan plan.toml --covariates --level 0.8 --save-plan new.toml")[0] == 0
    plan = fx.Plan.load("new.toml")
    assert (plan.study, plan.covariates, plan.level) == ("clinic", (), 0.8)


def test_recommend_says_why_and_saves_its_plan(flexor, smoking, tmp_path):
    plan = fx.recommend(
        smoking, study="clinic", group="smoker", covariates=["age", "bmi"], outcomes=["birthweight_g"]
    )
    status, out, messages = flexor(f"run births.csv {ROLES} --recommend --save-plan plan.toml")
    assert (status, out, messages) == (0, f"{fx.analyze(smoking, plan)}\n", f"{plan}\n\nWrote plan.toml\n")
    assert fx.Plan.load("plan.toml") == plan
    start = plan.reasons["calibrate"][:25]
    assert start in messages
    assert start in (tmp_path / "plan.toml").read_text(encoding="utf-8")
    masked = flexor(f"run births.csv {ROLES} --recommend --save-plan plan.toml -o a.csv --mask-below 5")[2]
    assert start not in masked + (tmp_path / "plan.toml").read_text(encoding="utf-8")


def test_recommend_is_told_of_each_flag_even_at_its_default(flexor, monkeypatch):
    told = {}
    monkeypatch.setattr(
        commands, "recommend", lambda data, plan, **fields: told.update(fields) or fx.Plan(**fields)
    )
    assert flexor(f"run births.csv {ROLES} --recommend --calibrate groups --augment none")[0] == 0
    assert told.keys() == {"study", "group", "covariates", "outcomes", "calibrate", "augment"}
    assert (told["calibrate"], told["augment"]) == (True, None)


def test_names_may_hold_commas_and_labels_may_be_numbers(flexor, smoking):
    smoking["smoker"] = smoking["smoker"].map({"no": 0, "yes": 1})
    smoking.rename(columns={"age": "age, years"}).to_csv("odd.csv", index=False)
    line = (
        "run odd.csv --group smoker --outcomes birthweight_g --reference 1 --group-shares 0=0.7 1=0.3 -o"
        " a.csv"
    )
    assert flexor(line, "--covariates", "age, years")[0] == 0
    assert set(pd.read_csv("a.csv")["reference"].dropna()) == {1}


def test_files_are_stacked_and_standard_input_is_read(flexor, smoking, expected, monkeypatch):
    for clinic, rows in smoking.groupby("clinic"):
        rows.to_csv(f"{clinic}.csv", index=False)
    assert flexor(f"run KY.csv MN.csv MS.csv NY.csv {ROLES} --study study -o a.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("a.csv")["estimate"], expected.table["estimate"], rtol=1e-6)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(smoking.to_csv(index=False).encode())))
    assert flexor(f"run - {ROLES}")[1] == f"{expected}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"run absent.csv {ROLES}", "absent.csv"),
        ("run births.csv --group smoker", "Give --covariates and --outcomes"),
        (f"run births.csv {ROLES} --group smokr", "Did you mean 'smoker'"),
        (f"run births.csv {ROLES} -o births.csv", "is an input"),
        (f"run births.csv {ROLES} -o link.csv", "is an input"),
        (f"run births.csv {ROLES} --save-plan ./births.csv", "is an input"),
        (f"run births.csv {ROLES} -o a.md -o ./a.md", "twice"),
        (f"run births.csv {ROLES} -o a.md -o a.odt", "The formats are"),
        (f"run births.csv {ROLES} -o a.md -o nowhere/a.md", "does not exist"),
        (f"run births.csv {ROLES} -o a.csv --title T", "no place for"),
        (f"run births.csv {ROLES} -o a.pdf --template t.j2", "only to .html"),
        (f"run births.csv {ROLES} --mask-below 5", "Add -o"),
        (f"run births.csv {ROLES} --seed 1", "--seed applies"),
        (f"run births.csv {ROLES} --replicates 9", "only to the bootstrap"),
        (f"run births.csv {ROLES} --scores random_forest --ridge 1", "only to the logit"),
        (f"run births.csv {ROLES} --group-shares no=0,8", "needs a number"),
        (f"run births.csv {ROLES} --group-shares no 0.8", "LABEL=SHARE"),
        (f"run births.csv {ROLES} --estimands quantile", "needs a number"),
        (f"run births.csv {ROLES} --level 95", "between 0 and 1"),
        ("run births.csv --plan births.csv", "not valid TOML"),
        ("columns absent.csv", "absent.csv"),
        ("app absent.csv", "no file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(flexor, tmp_path, line, message):
    os.link("births.csv", "link.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, messages = flexor(line)
    assert (status, out, messages.count("flexor: error: ")) == (1, "", 1)
    assert message in messages
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_version_and_usage(flexor):
    assert flexor("--version") == (0, f"flexor_nb {fx.__version__}\n", "")
    assert flexor("")[0] == flexor("app --port 70000")[0] == 2
    assert "--covariates" in flexor("run --help")[1]


def test_columns_shows_how_a_file_was_read(flexor, tmp_path):
    (tmp_path / "a.csv").write_text("Export of May\nsite;bmi\nx;21,5\ny;NA\nx;30\n")
    status, out, _ = flexor("columns a.csv")
    lines = [line.split() for line in out.splitlines()]
    assert (status, out.splitlines()[0]) == (0, "3 rows, 2 columns")
    assert ["bmi", "number", "2", "1", "21.5,", "30"] in lines
    assert "1 line above the header went unused" in out


def test_tutorials_never_replace_a_students_work(flexor, tmp_path, monkeypatch):
    (shipped := tmp_path / "shipped").mkdir()
    monkeypatch.setattr(commands, "shipped_folder", lambda name: shipped)
    assert flexor("tutorials mine")[0] == 1
    for name in ("1.ipynb", "2.ipynb"):
        (shipped / name).write_text("ours")
    assert flexor("tutorials my/course")[0] == 0
    (tmp_path / "my/course/1.ipynb").write_text("my answers")
    (tmp_path / "my/course/2.ipynb").unlink()
    assert flexor("tutorials my/course")[1].startswith("Kept")
    assert [path.read_text() for path in sorted(tmp_path.glob("my/course/*"))] == ["my answers", "ours"]
    assert "is a file" in flexor("tutorials births.csv")[2]


def test_app_hands_over_to_the_server(flexor, monkeypatch):
    calls = []
    server = types.SimpleNamespace(serve=lambda *given: calls.append(given) or 7)
    monkeypatch.setitem(sys.modules, "flexor_nb._widgets.app", server)
    assert flexor("app")[0] == flexor("app births.csv --port 9000 --no-browser")[0] == 7
    assert [(file and file.name, *rest) for file, *rest in calls] == [
        (None, None, True),
        ("births.csv", 9000, False),
    ]


def test_an_interrupt_gives_no_traceback(flexor, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "analyze", interrupted)
    assert flexor(f"run births.csv {ROLES}") == (130, "", "\nflexor: stopped.\n")


def test_column_names_may_be_typed_in_another_case(flexor, expected):
    assert flexor(f"run births.csv {ROLES} --group Smoker --study CLINIC")[1] == f"{expected}\n"


def test_a_narrow_encoding_gets_plain_minus_signs(flexor, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline=""))
    assert main(f"run births.csv {ROLES}".split()) == 0
    assert "−" in str(expected)
    assert sys.stdout.buffer.getvalue().decode("cp1252") == f"{expected}\n".replace("−", "-")


def test_a_closed_pipe_gives_no_traceback(flexor):
    command = [
        sys.executable,
        "-c",
        "from flexor_nb._cli import main; raise SystemExit(main())",
        "run",
        "births.csv",
    ]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command + ROLES.split(), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_repeating_identifier_is_answered_by_either_flag(flexor, smoking):
    smoking.assign(mother_id=smoking.index // 2).to_csv("twins.csv", index=False)
    command = "run twins.csv --group smoker --covariates age --outcomes birthweight_g --methods flexor"
    assert "looks like an identifier" in flexor(command)[1]
    assert "clusters" in flexor(f"{command} --cluster mother_id")[1]
    assert "mother_id" not in flexor(f"{command} --independent yes")[1]
