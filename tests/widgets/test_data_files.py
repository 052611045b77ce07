"""Saying how the files are read."""

from pathlib import Path

import pandas as pd

import flexor_nb as fx
from flexor_nb._widgets.app import page
from tests.data.test_files_formats import workbook
from tests.widgets.conftest import User


def shown_and_coded(user):
    source = user.explorer._session.source
    pd.testing.assert_frame_equal(eval(source.code, {"fx": fx}), source.frame)
    return source.frame.to_dict("list"), source.code


def test_a_refused_workbook_opens_once_its_sheet_is_chosen(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sheets = {"north": [["g", "x"], ["a", 1]], "it's <b>": [["g", "x"], ["b", 2]]}
    Path("a.xlsx").write_bytes(content := workbook(**sheets).getvalue())
    user = explore()
    user.upload("Upload data", {"a.xlsx": content})
    assert user.status[0] == "error" and "Choose the sheet." in user.status[1]
    assert user.page.select_one("details[data-key=reading]").has_attr("open") and "Encoding" not in user.text
    user.select("Sheet", "it's <b>")
    assert shown_and_coded(user) == ({"g": ["b"], "x": [2]}, "fx.read_table('a.xlsx', sheet=\"it's <b>\")")
    user.type("Header row", "0")
    assert "at least 1" in user.text
    user.type("Header row", "9")
    assert "past the end" in user.status[1] and "Not read with these settings" in user.text
    assert "header_row" not in shown_and_coded(user)[1]
    user.type("Header row", "")
    assert "Not read with these settings" not in user.text


def test_each_file_has_its_own_settings_and_the_code_repeats_them(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"a.csv": "g;x\nм;1.500\n".encode("cp1251"), "b.csv": b"u;v\ng;x\nw;2.500\n"}
    for name, content in files.items():
        Path(name).write_bytes(content)
    user = explore()
    user.upload("Upload data", files)
    user.click("Data")
    user.type("Header row of b.csv", "2")
    user.select("Encoding of a.csv", "Cyrillic (cp1251)")
    for name in files:
        user.select(f"Decimal mark of {name}", "Comma, as in 1.234,5")
    assert shown_and_coded(user) == (
        {"study": ["a", "b"], "g": ["м", "w"], "x": [1500, 2500]},
        "fx.read_table(['a.csv', 'b.csv'], encoding={'a.csv': 'cp1251'}, header_row={'b.csv': 2}, "
        "decimal=',')",
    )


def test_the_app_starts_with_the_flags_of_its_command(tmp_path):
    (path := tmp_path / "a.csv").write_text("g,x\nŁódź,1\n", encoding="latin2")
    user = User(page(str(path), encoding="latin2"))
    user.click("Data")
    assert user.control("Encoding").select_one("[selected]").text == "latin2"
    assert shown_and_coded(user)[0]["g"] == ["Łódź"]
