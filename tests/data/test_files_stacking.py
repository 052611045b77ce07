import io

import pandas as pd
import pytest

from flexor_nb._data.columns import read_labels
from flexor_nb._data.files import read_table
from flexor_nb._data.frames import file_findings
from flexor_nb._messages.errors import DataError


def upload(name, text):
    file = io.BytesIO(text.encode())
    file.name = name
    return file


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def messages(frame):
    return {finding.code: finding.message for finding in file_findings(frame)}


def test_each_clinic_in_its_own_format_stacks_to_the_whole(smoking, tmp_path):
    smoking = smoking.iloc[::8].sort_values("clinic", kind="stable").assign(bmi=smoking["bmi"] + 0.5)
    ky, mn, ms, ny = (rows.drop(columns="clinic") for _, rows in smoking.groupby("clinic"))
    ky.to_csv(tmp_path / "KY.csv.gz", index=False)
    mn.iloc[:, ::-1].to_csv(tmp_path / "MN.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    ms.rename(columns=str.upper).to_excel(tmp_path / "MS.xlsx", index=False)
    ny.to_parquet(tmp_path / "NY.parquet")
    frame = read_table(sorted(tmp_path.iterdir()))
    assert cells(frame) == cells(smoking.rename(columns={"clinic": "study"}))
    assert frame.index.equals(pd.RangeIndex(len(smoking)))
    assert {"files_stacked", "names_matched"} <= set(messages(frame))


@pytest.mark.parametrize("second", ["g\nb\nc\n", "g,x\nb,\nc,\n", "g,x\nb,NA\nc,NA\n"])
def test_a_column_absent_from_one_study_is_reported(second):
    frame = read_table([upload("north.csv", "g,x\na,1\n"), upload("south.csv", second)])
    assert cells(frame) == {"study": ["north", "south", "south"], "g": ["a", "b", "c"], "x": [1, None, None]}
    assert "in 'south.csv', so it is missing for 2 rows" in messages(frame)["column_absent"]


def test_a_study_column_in_the_files_is_kept_under_another_name():
    frame = read_table(
        [upload("a.csv", "Study,study_in_file\nu,1\n"), upload("b.csv", "study,study_in_file\nv,2\n")]
    )
    assert cells(frame) == {"study": ["a", "b"], "Study_in_file (2)": ["u", "v"], "study_in_file": [1, 2]}
    assert "study_column_renamed" in messages(frame)


@pytest.mark.parametrize(
    ("names", "studies"),
    [
        (["north/data.csv", "south/data.csv"], ["north/data", "south/data"]),
        (["data.csv", "data.tsv"], ["data.csv", "data.tsv"]),
        (["data.csv", "DATA.csv"], ["data", "DATA (2)"]),
        (["data.csv", "data..csv"], ["data.csv", "data..csv"]),
        ([None, None], ["file 1", "file 2"]),
    ],
)
def test_files_of_one_name_stay_separate_studies(names, studies):
    frame = read_table([upload(name, f"x\n{number}\n") for number, name in enumerate(names)])
    assert frame["study"].tolist() == studies
    assert len(read_labels(frame["study"], "study").levels) == 2


def test_names_that_differ_by_case_within_a_file_stay_apart():
    frame = read_table([upload("a.csv", "t,T\n1,2\n"), upload("b.csv", "T,t\n4,3\n")])
    assert cells(frame) == {"study": ["a", "b"], "t": [1, 3], "T": [2, 4]}


def test_codes_in_one_file_and_labels_in_another_warn():
    frame = read_table([upload("a.csv", "smoker\n0\n1\n"), upload("b.csv", "smoker\nformer\n")])
    assert frame["smoker"].tolist() == ["0", "1", "former"]
    assert "numbers in 'a.csv' but text in 'b.csv'" in messages(frame)["column_types_differ"]


def test_the_order_of_value_labels_survives(tmp_path):
    for name, levels in {"a": ["never", "daily"], "b": ["never", "former"], "c": ["former", "daily"]}.items():
        pd.DataFrame({"smoker": pd.Categorical(levels, levels)}).to_stata(tmp_path / f"{name}.dta")
    frame = read_table(sorted(tmp_path.iterdir()))
    assert read_labels(frame["smoker"], "group").levels == ("never", "former", "daily")


def test_the_same_cleaning_is_added_up_and_copies_are_noticed():
    found = messages(read_table([upload(name, "g,x\na,NA\nb,1\n") for name in ("a.csv", "b.csv")]))
    assert found["missing_markers"] == "In column 'x' of 'a.csv' and 'b.csv', 'NA' means missing (2 rows)."
    assert "count twice" in found["files_identical"]


@pytest.mark.parametrize(
    ("second", "cause"), [("y\n1\n", "no column in common"), ("", "'b.csv': it is empty")]
)
def test_files_that_cannot_be_stacked(second, cause):
    with pytest.raises(DataError, match=cause):
        read_table([upload("a.csv", "x\n1\n"), upload("b.csv", second)])
