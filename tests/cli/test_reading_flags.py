from pathlib import Path

import pytest

from flexor_nb._cli import main
from tests.data.test_files_formats import workbook


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("u;v\ng;x\nм;1.500\n", encoding="cp1251")
    sheets = {"one": [["g", "x"], ["u", 1]], "n=1": [["g", "x"], ["v", "2.500"]]}
    Path("b.xlsx").write_bytes(workbook(**sheets).getvalue())


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("b.xlsx --sheet n=1 --decimal ,", ["2500"]),
        ("a.csv --encoding cp1251 --header-row 2 --decimal point", ["м", "1.5"]),
        (
            "a.csv b.xlsx --sheet b.xlsx=n=1 --encoding a.csv=cp1251 --header-row a.csv=2 --decimal comma",
            ["v, м", "1500, 2500"],
        ),
    ],
)
def test_flags_settle_how_files_are_read(capsys, line, shown):
    assert main(["columns", *line.split()]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert all(any(each.endswith(f"  {values}") for each in lines) for values in shown)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run a.csv --group g --covariates --outcomes x --sheet one", "--sheet) does not apply"),
        ("columns a.csv --header-row two", "counted from 1"),
        ("columns a.csv --decimal . --decimal ,", "once for all files"),
        ("columns a.csv --encoding c.csv=cp1251", "not among the files"),
        ("app --sheet one", "Name the file"),
        ("app b.xlsx --sheet none", "no sheet 'none'"),
    ],
)
def test_a_flag_that_cannot_be_used_is_refused(capsys, line, cause):
    assert main(line.split()) == 1
    assert cause in capsys.readouterr().err


def test_patterns_are_expanded_where_the_shell_does_not(capsys):
    Path("sites [new]").mkdir()
    for name, row in (("north", "u,1"), ("south", "v,2"), ("~$north", "locked,3")):
        Path(f"sites [new]/{name}.csv").write_text(f"g,x\n{row}\n")
    assert main(["columns", "sites [new]/*.csv"]) == 0
    shown = capsys.readouterr().out
    assert "north, south" in shown and "locked" not in shown
    assert main(["columns", "*.sav"]) == 1
    assert "No file matches *.sav" in capsys.readouterr().err
