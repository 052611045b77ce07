"""The sheet, encoding, header row and decimal mark, when the user gives them."""

import io

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import flexor_nb as fx
from flexor_nb._data.columns import read_covariate
from tests.data.test_files_formats import FILES, cells, codes, workbook

SITES = FILES / "sites"


def read(text, encode="utf-8", **options):
    return fx.read_table(io.BytesIO(text.encode(encode)), **options)


def test_any_sheet_can_be_chosen_even_a_hidden_one():
    book = openpyxl.load_workbook(workbook(north=[["g", "x"], ["a", 1]], South=[["g", "x"], ["b", 2]]))
    book["South"].sheet_state = "hidden"
    book.save(file := io.BytesIO())
    frame = fx.read_table(io.BytesIO(file.getvalue()), sheet="south")
    assert (cells(frame), codes(frame)) == ({"g": ["b"], "x": [2]}, [])
    with pytest.raises(fx.DataError, match=r"no sheet 'nrth'. Did you mean 'north'"):
        fx.read_table(file, sheet="nrth")


def test_the_header_row_counts_as_an_editor_or_excel_does():
    rows = [[], ["a", "b"], ["c", "d"], [10, 2.5], [1, 2]]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    for frame in read(text, header_row=4), fx.read_table(workbook(data=rows), header_row=4):
        assert (cells(frame), codes(frame)) == ({"10": [1], "2.5": [2]}, ["title_rows"])


def test_any_lines_may_stand_above_a_given_header():
    frame = read('"Births; 2020\n' + "a;b;c\n" * 300 + "g,x\nu,1\n", header_row=302)
    assert cells(frame) == {"g": ["u"], "x": [1]}


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("1,234 2,500", ",", [1.234, 2.5]),
        ("1,234 2,500", ".", [1234, 2500]),
        ("850 3,490", ",", [850, 3.49]),
        ("1.234 2.500", ",", [1234, 2500]),
        ("850 2.500", ".", [850, 2.5]),
    ],
)
def test_a_given_decimal_mark_leaves_no_doubt(text, decimal, expected):
    rows = [["x", "y"], *([value, "1"] for value in text.split())]
    lines = "".join(";".join(row) + "\n" for row in rows)
    for frame in read(lines, decimal=decimal), fx.read_table(workbook(data=rows), decimal=decimal):
        assert frame["x"].tolist() == expected
        assert set(codes(frame)) <= {"number_spelling"}


def test_numbers_that_contradict_the_given_mark_are_not_read_by_the_other():
    frame = read("x,y\n" + "".join(f"{row}.25,1\n" for row in range(150)) * 2, decimal=",")
    assert (read_covariate(frame["x"]).levels[0], codes(frame)) == ("0.25", ["decimal_mark_differs"])


def test_a_given_encoding_is_obeyed_and_doubted():
    assert read("g,x\nŁódź,1\n", "iso8859-2", encoding="latin2")["g"][0] == "Łódź"
    assert read("g,x\né,1\n", "utf-16", encoding="utf-16")["g"][0] == "é"
    assert read("g,x\né,1\n", "utf-8-sig", encoding="UTF8")["g"][0] == "é"
    frame = read("g,x\nZürich,1\n", encoding="cp1252")
    assert (frame["g"][0], codes(frame)) == ("ZÃ¼rich", ["encoding_doubted"])
    with pytest.raises(fx.DataError, match="line 2 is not utf-8 text"):
        read("g,x\nZürich,1\n", "cp1252", encoding="utf-8")
    with pytest.raises(fx.DataError, match="marked as utf-16 text, not cp1252"):
        read("g,x\n", "utf-16", encoding="cp1252")


def test_an_encoding_overrides_what_an_spss_file_declares(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"g": ["QQQQQ"]}), str(path := tmp_path / "a.sav"))
    path.write_bytes(path.read_bytes().replace(b"QQQQQ", "курит".encode("cp1251")))
    assert fx.read_table(path, encoding="cp1251")["g"][0] == "курит"


def test_each_file_of_a_list_can_have_its_own(tmp_path):
    paths = [tmp_path / "north.csv", tmp_path / "south.xlsx"]
    paths[0].write_text("g,x\nм,1.500\n", encoding="cp1251")
    paths[1].write_bytes(workbook(a=[["g", "x"], ["u", 1]], b=[["g", "x"], ["v", "2.500"]]).getvalue())
    frame = fx.read_table(paths, encoding={"north.csv": "cp1251"}, sheet={paths[1]: "b"}, decimal=",")
    assert cells(frame) == {"study": ["north", "south"], "g": ["м", "v"], "x": [1500, 2500]}
    with pytest.raises(fx.DataError, match=r"'north.csv': it is a text file.*only for the files that need"):
        fx.read_table(paths, sheet="b")


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("clean.csv", {"sheet": "a"}, "a text file, to which the sheet .* does not apply"),
        ("wild_date.xlsx", {"encoding": "cp1251"}, "an Excel workbook, to which the encoding"),
        ("missing_date.sav", {"header_row": 1}, "an SPSS file, to which the header row"),
        ("portable.por", {"decimal": "."}, "portable file, to which the decimal mark"),
        ("clean.csv", {"encoding": "klingon"}, "no encoding 'klingon'"),
        ("clean.csv", {"encoding": "hex"}, "no encoding 'hex'"),
        ("clean.csv", {"header_row": 0}, "counted from 1"),
        ("clean.csv", {"header_row": True}, "counted from 1"),
        ("clean.csv", {"header_row": 10**30}, "past the end"),
        ("wild_date.xlsx", {"header_row": 500}, "row 500 of sheet .* past the end"),
        ("wild_date.xlsx", {"header_row": 241}, "no rows follow"),
        ("wild_date.xlsx", {"sheet": 0}, "by its name"),
        ("clean.csv", {"decimal": ";"}, "'.' or ','"),
        ("clean.csv", {"decimal": {"claen.csv": ","}}, "not among the files. Did you mean 'clean.csv'"),
        ("clean.csv", {"decimal": {"clean.csv": ",", "sites/clean.csv": "."}}, "given twice"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(file, options, cause):
    with pytest.raises(fx.DataError, match=cause):
        fx.read_table(SITES / file, **options)


def test_text_that_is_already_decoded_takes_no_encoding():
    with pytest.raises(fx.DataError, match="already open as text"):
        fx.read_table(io.StringIO("x\n1\n"), encoding="cp1251")
