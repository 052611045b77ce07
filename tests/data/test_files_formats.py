import datetime as dt
import gzip
import io
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from flexor_nb._data.columns import read_labels
from flexor_nb._data.files import read_table, sizes
from flexor_nb._data.frames import file_findings
from flexor_nb._messages.errors import DataError

FILES = Path(__file__).parents[1] / "files"
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "zip": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def codes(frame):
    return [finding.code for finding in file_findings(frame)]


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    file = io.BytesIO()
    book.save(file)
    return file


@pytest.fixture
def sample(smoking):
    return smoking.head(60).assign(visit=pd.date_range("2020-01-01", periods=60))


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_known_by_its_contents_and_refused_when_cut_off(sample, tmp_path, kind):
    path = tmp_path / f"births.{kind}"
    WRITERS[kind](sample, path)
    whole = path.read_bytes()
    assert cells(read_table(path)) == cells(read_table(io.BytesIO(whole))) == cells(sample)
    path.write_bytes(whole[: len(whole) * 3 // 4 + 1])
    with pytest.raises(DataError, match=f"'births.{kind}'.*cut off"):
        read_table(path)


def test_a_transport_file_cut_between_its_records_is_refused(sample, tmp_path):
    WRITERS["xpt"](sample, tmp_path / "a.xpt")
    with pytest.raises(DataError, match="cut off"):
        read_table(io.BytesIO((tmp_path / "a.xpt").read_bytes()[:-400]))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_versions(tmp_path, version):
    frame = pd.DataFrame({"site": ["Zürich", "Bern"], "arm": pd.Categorical(["b", "a"], ["b", "a"])})
    frame.to_stata(tmp_path / "a.dta", version=version, write_index=False)
    read = read_table(tmp_path / "a.dta")
    assert (cells(read), read_labels(read["arm"], "group").levels) == (cells(frame), ("b", "a"))


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(tmp_path, write):
    coded = {"arm": [2, 1, nan, 3], "twin": [1, 2, 1, 2], "age": [30, 41, 999, 52], "pain": [0, 3, 4, 7]}
    labels = {
        "arm": {1: "placebo", 2: "drug", 9: "unused"},
        "twin": {1: "Other", 2: "other"},
        "age": {999: "Refused"},
        "pain": {0: "no pain"},
    }
    write(pd.DataFrame(coded), str(tmp_path / "coded"), variable_value_labels=labels)
    frame = read_table(tmp_path / "coded")
    assert cells(frame) == {
        "arm": ["drug", "placebo", None, "3"],
        "twin": ["Other (1)", "other (2)"] * 2,
        "age": [30, 41, None, 52],
        "pain": [0, 3, 4, 7],
    }
    assert read_labels(frame["arm"], "group").levels == ("placebo", "drug", "3")
    assert codes(frame) == ["partly_labelled", "missing_codes"]


def test_codes_that_spss_declares_missing(tmp_path):
    ranges = {"age": [{"lo": 900, "hi": 999}]}
    pyreadstat.write_sav(
        pd.DataFrame({"age": [30, 998, 999]}), str(tmp_path / "a.sav"), missing_ranges=ranges
    )
    frame = read_table(tmp_path / "a.sav")
    assert_array_equal(frame["age"], [30, nan, nan])
    assert "(2 rows)" in file_findings(frame)[0].message


def test_sas_data_takes_labels_from_the_catalog_beside_it(tmp_path):
    for name in ("visits.sas7bdat", "visits.sas7bcat"):
        (tmp_path / name).write_bytes(gzip.decompress((FILES / f"{name}.gz").read_bytes()))
    assert cells(read_table(tmp_path / "visits.sas7bdat")) == {
        "clinic": ["NY", "MN", None],
        "smoker": ["yes", "no", "yes"],
        "bmi": [21.5, None, 30],
        "visit": [dt.datetime(2020, 2, 1), dt.datetime(2020, 2, 2), None],
    }
    assert read_table(FILES / "visits.sas7bdat.gz")["smoker"].tolist() == [1, 0, 1]


def test_old_and_new_workbooks_with_a_title_and_merged_cells():
    expected = {
        "clinic": ["NY", "NY", "MN"],
        "smoker": [True, False, True],
        "bmi": [21.5, None, 30],
        "visit": [dt.datetime(2020, 2, day) for day in (1, 2, 3)],
    }
    rows = [["Visits"], [], list(expected), *map(list, zip(*expected.values(), strict=True))]
    rows[4][2] = "NA"
    for frame in read_table(FILES / "visits.xls"), read_table(workbook("A4:A5", visits=rows)):
        assert cells(frame) == expected
        assert codes(frame) == ["title_rows", "merged_cells", "missing_markers"]


def test_cells_typed_in_several_ways():
    rows = [
        [None, "x", "site", "seen"],
        [None, 1.234, "01", dt.date(2020, 1, 31)],
        [None, "12,5", 1, "1 Feb 2020"],
    ]
    assert cells(read_table(workbook(data=[[], *rows]))) == {
        "x": [1.234, 12.5],
        "site": ["01", "1"],
        "seen": [dt.datetime(2020, 1, 31), dt.datetime(2020, 2, 1)],
    }


def test_excel_dates_beside_ambiguous_text_are_doubted():
    """Excel turns 01/02 into a date in its own order, and leaves 31/01 as text if that order differs."""
    frame = read_table(workbook(data=[["seen", "x"], [dt.date(2020, 1, 2), 1], ["31/01/2020", 2]]))
    assert codes(frame)[0] == "dates_partly_text"


def test_formulas_that_were_never_calculated_warn():
    frame = read_table(workbook(data=[["x", "y"], [1, "=A2*2"], [2, "#DIV/0!"], [3, 6]]))
    assert cells(frame)["y"] == [None, None, 6]
    assert codes(frame) == ["formulas_without_values", "missing_markers"]


def test_several_sheets():
    data = [["g", "x"], ["a", 1], ["b", 2]]
    frame = read_table(workbook(notes=[["Read me"]], data=data, blank=[]))
    assert (cells(frame), codes(frame)) == ({"g": ["a", "b"], "x": [1, 2]}, ["sheets_unused"])
    with pytest.raises(DataError, match="'north' and 'south' have much the same columns"):
        read_table(workbook(north=data, south=data))


def test_a_named_parquet_index_becomes_a_column(tmp_path):
    pd.DataFrame({"site": ["a"], "x": [1]}).set_index("site").to_parquet(tmp_path / "a.parquet")
    assert cells(read_table(tmp_path / "a.parquet")) == {"site": ["a"], "x": [1]}


@pytest.mark.parametrize(
    ("module", "start"),
    [("pyreadstat", b"$FL2"), ("xlrd", b"\xd0\xcf\x11\xe0"), ("pyarrow.parquet", b"PAR1")],
)
def test_a_missing_reader_names_the_extra(monkeypatch, module, start):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=r"pip install pyarrow"):
        read_table(io.BytesIO(start))


def test_open_files(tmp_path):
    path = tmp_path / "births.csv"
    path.write_text("g,x\né,1\n", encoding="utf-8-sig")
    for options in ({"mode": "rb"}, {"encoding": "utf-8"}):
        with path.open(**options) as file:
            assert cells(read_table(file)) == cells(read_table(file)) == {"g": ["é"], "x": [1]}
    with pytest.raises(DataError, match="open it again"):
        read_table(file)
    with path.open(encoding="ascii") as file, pytest.raises(DataError, match="wrong encoding"):
        read_table(file)


def test_sources_that_are_no_file(tmp_path):
    (tmp_path / "births.csv").touch()
    for source, cause in [
        (tmp_path / "birth.csv", "no such file.*Did you mean 'births.csv'"),
        ([tmp_path], "folder"),
        ("a,b\n1,2\n", "not its contents"),
        ([], "empty list"),
        (pd.DataFrame(), "not DataFrame"),
        (7, "not int"),
    ]:
        with pytest.raises(DataError, match=cause):
            read_table(source)


def test_a_file_past_the_limit_is_refused_unread():
    class Huge(io.BytesIO):
        def tell(self):
            return sizes.MOST_BYTES + 1

        def read(self, size):
            pytest.fail("it was read")

    with pytest.raises(DataError, match="limit of 1,000 MB"):
        read_table(Huge())


@pytest.mark.parametrize("kind", ["gz", "zip", "xlsx", "parquet", "zsav"])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(monkeypatch, tmp_path, kind):
    monkeypatch.setattr(sizes, "MOST_BYTES", 20_000)
    monkeypatch.setattr(sizes, "MOST_WORKBOOK_BYTES", 20_000)
    frame, path = pd.DataFrame({"remark": ["x" * 200] * 300}), tmp_path / f"a.{kind}"
    if kind == "zsav":
        pyreadstat.write_sav(frame, str(path), compress=True)
    else:
        WRITERS.get(kind, WRITERS["csv"])(frame, path)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read_table(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_too_many_cells_are_refused(monkeypatch, sample, tmp_path, kind):
    monkeypatch.setattr(sizes, "MOST_CELLS", 500)
    monkeypatch.setattr(sizes, "MOST_WORKBOOK_CELLS", 500)
    WRITERS[kind](sample, tmp_path / f"a.{kind}")
    with pytest.raises(DataError, match="limit of 500 cells"):
        read_table(tmp_path / f"a.{kind}")


def test_an_archive_of_several_files_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
        archive.writestr("b.csv", "x\n2\n")
    with pytest.raises(DataError, match=r"archive of 'a\.csv' and 'b\.csv'"):
        read_table(file)
