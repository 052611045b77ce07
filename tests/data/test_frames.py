import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from flexor_nb._data.columns import read_covariate, read_labels
from flexor_nb._data.files import read_table
from flexor_nb._data.frames import check_roles, file_findings, snapshot
from flexor_nb._messages.errors import DataError


def test_later_changes_never_reach_a_snapshot():
    data = pd.DataFrame({"x": [1.0, 2.0], "g": ["a", "b"]}, index=[7, 7])
    data.attrs["source"] = ["site"]
    kept = snapshot(data)
    data.iloc[0, 0] = 99
    data.iloc[1, 1] = "z"
    data.attrs["source"].append("other")
    data.index.name = "renamed"
    data.columns = ["p", "q"]
    assert kept.to_dict("list") == {"x": [1, 2], "g": ["a", "b"]}
    assert (kept.index.tolist(), kept.index.name, kept.attrs) == ([7, 7], None, {"source": ["site"]})


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 does not copy on write")
def test_a_snapshot_and_its_numbers_copy_no_data():
    data = pd.DataFrame({"x": [1.5, 2.0]})
    assert np.shares_memory(read_covariate(snapshot(data)["x"]).values, data["x"].to_numpy())


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas, pa.RecordBatch.from_pandas])
def test_polars_and_arrow_tables_read_the_same(smoking, convert):
    frame = snapshot(convert(smoking))
    labels, expected = (read_labels(data["smoker"], "group") for data in (frame, smoking))
    assert labels.levels == ("no", "yes")
    np.testing.assert_array_equal(labels.codes, expected.codes)
    np.testing.assert_array_equal(read_covariate(frame["bmi"]).values, smoking["bmi"])


@pytest.mark.parametrize("has_arrow", [True, False])
def test_only_a_polars_enum_sets_the_order_of_labels(has_arrow, monkeypatch):
    def needs_arrow(self):
        raise ModuleNotFoundError("pyarrow")

    if not has_arrow:
        monkeypatch.setattr(pl.DataFrame, "to_pandas", needs_arrow)
    schema = {"enum": pl.Enum(["yes", "no"]), "categorical": pl.Categorical}
    frame = snapshot(pl.DataFrame({"enum": ["no", "yes"], "categorical": ["yes", "no"]}, schema))
    assert read_labels(frame["enum"], "group").levels == ("yes", "no")
    assert read_labels(frame["categorical"], "group").levels == ("no", "yes")


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        ("trial.csv", r"read_table\('trial.csv'\)"),
        (Path("trial.csv"), r"read_table\('trial.csv'\)"),
        (np.zeros((2, 2)), "not ndarray.*read_table"),
        (pl.LazyFrame({"x": [1]}), "collect"),
    ],
)
def test_what_is_not_a_table_is_refused(data, remedy):
    with pytest.raises(DataError, match=remedy):
        snapshot(data)


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        ({"group": ["smokr"]}, "no column 'smokr' for the group. Did you mean 'smoker'"),
        ({"covariate": ["7"]}, "Did you mean 7"),
        ({"covariate": ["bmi"]}, "2 columns named 'bmi'"),
        ({"group": ["smoker"], "outcome": ["smoker"]}, "'smoker' is given both as group and as outcome"),
        ({"covariate": [7, 7]}, "7 is listed twice as covariate"),
        ({"group": [["smoker"]]}, "not a list"),
    ],
)
def test_names_that_pick_no_single_column_are_refused(roles, cause):
    frame = pd.DataFrame(columns=["smoker", "bmi", "bmi", 7, "a[0]"])
    check_roles(frame, {"group": ["smoker"], "covariate": [7, "a[0]"]})
    with pytest.raises(DataError, match=cause):
        check_roles(frame, roles)


def test_findings_survive_what_people_do_to_a_frame(tmp_path):
    frame = read_table(io.StringIO("Title\ng,x,y\na,1,.\nb,NA,2\n"))
    findings = file_findings(frame)
    assert [finding.code for finding in findings] == ["title_rows", "missing_markers", "missing_markers"]
    frame.to_parquet(tmp_path / "saved.parquet")
    for later in (snapshot(frame), pd.concat([frame, frame]), pd.read_parquet(tmp_path / "saved.parquet")):
        assert file_findings(later) == findings
    assert file_findings(frame, used=["g", "y"]) == (findings[0], findings[2])
    assert file_findings(frame.rename(columns={"x": "z"}), used=["z"]) == findings[:2]


@pytest.mark.parametrize("stored", [7, "not JSON", "[[1]]", '[[null, "fatal", "a", "b"]]'])
def test_overwritten_attrs_give_no_findings(stored):
    frame = pd.DataFrame()
    frame.attrs["flexor_nb.findings"] = stored
    assert file_findings(frame) == ()
