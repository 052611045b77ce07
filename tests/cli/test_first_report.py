"""The way that the README gives from a folder of sites' files to a report."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._cli import main

SITES = Path(__file__).parent.parent / "files" / "sites"
ROLES = {"group": "arm", "covariates": ["age", "sex", "weight", "diabetes"], "outcomes": ["sbp"]}
FLAGS = "--study study --group arm --covariates age sex weight diabetes --outcomes sbp --methods flexor"


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(SITES / "pounds", "sites")


@pytest.mark.parametrize("source", ["sites", Path("sites"), "sites/*.csv", "s*/?????.csv"])
def test_a_folder_or_a_pattern_is_read_as_its_files(source):
    Path("sites/old").mkdir()
    for other in ("protocol.PDF", "report.docx", ".DS_Store", "~$east.csv", "Thumbs.db", "old/a.csv"):
        Path("sites", other).write_text("no table")
    names = ["north", "south"] if "?" in str(source) else ["east", "north", "south"]
    pd.testing.assert_frame_equal(fx.read_table(source), fx.read_table([f"sites/{n}.csv" for n in names]))


def test_a_file_with_an_unknown_ending_is_not_passed_over():
    Path("sites/south.csv").rename("sites/south.export")
    assert set(fx.read_table("sites")["study"]) == {"east", "north", "south"}


@pytest.mark.parametrize(("source", "cause"), [(".", "holds no table"), ("sites/*.sav", "No file matches")])
def test_nothing_to_read_is_refused(source, cause):
    with pytest.raises(fx.DataError, match=cause):
        fx.read_table(source)


def test_a_report_never_replaces_a_file_of_the_folder(capsys):
    assert main(f"run sites {FLAGS} -o sites/east.csv".split()) == 1
    assert "would be overwritten" in capsys.readouterr().err


def test_files_pooled_by_oversight_are_not_called_sound():
    data = fx.read_table(SITES / "y_n")
    result = fx.analyze(data, **ROLES, methods=["flexor"])
    (reason,) = result.verdict.reasons
    assert reason.code == "files_pooled" and result.verdict == "use with care"
    assert fx.analyze(data, result.plan, **reason.remedies[0].changes).verdict == "sound"
    for on_purpose in (data.drop(columns="study"), data.query("study == 'north'")):
        assert fx.analyze(on_purpose, result.plan).verdict == "sound"
    assert fx.analyze(data, result.plan, covariates=[*ROLES["covariates"], "study"]).verdict == "sound"


def test_the_flags_offered_beside_a_report_lead_to_the_clean_answer(capsys):
    assert main(f"run sites {FLAGS} -o first.csv".split()) == 0
    said = capsys.readouterr().err
    assert "do not rely on it" in said
    repair = next(line for line in said.splitlines() if line.strip().startswith("--recode"))
    assert main(shlex.split(f"run sites {FLAGS} {repair} -o second.csv")) == 0
    assert "Verdict: sound" in capsys.readouterr().err
    # That of clean.csv, but for the rounding of the pounds.
    assert pd.read_csv("second.csv")["estimate"].iloc[-1] == pytest.approx(4.669, abs=0.005)
