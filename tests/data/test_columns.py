import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from flexor_nb._data.columns import Labels, match_label, read_covariate, read_labels, read_outcome
from flexor_nb._messages.errors import DataError


def column(values, dtype=None, name="x"):
    return pd.Series(values, dtype=dtype, name=name)


def codes(read):
    return [finding.code for finding in read.findings]


def by_row(labels):
    return [labels.levels[code] if code >= 0 else None for code in labels.codes]


@pytest.mark.parametrize(
    ("values", "dtype", "levels"),
    [
        *[
            (["b", "a", None, "b"], dtype, ("a", "b"))
            for dtype in (object, "string", pd.ArrowDtype(pa.string()))
        ],
        *[
            ([10, 2, None, 10], dtype, (2, 10))
            for dtype in (float, "Int8", "int64[pyarrow]", object, "Sparse")
        ],
        ([0.2, 0.1, None, 0.2], "float32", (0.1, 0.2)),
        ([True, False, None, True], "boolean", (False, True)),
        ([True, False, pd.NA, True], object, (False, True)),
        (["10", "2", " ", "10"], None, ("2", "10")),
        ([10, 2, "", 10], object, (2, 10)),
        ([b"b", b"a", None, b"b"], object, ("a", "b")),
        (["Yes", "no", "nan", "Yes"], None, ("no", "Yes")),
        (["a", "z", None, "a"], pd.CategoricalDtype(["unused", "z", "a"]), ("z", "a")),
        (["a", "z", None, "a"], pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())), None),
        (pd.cut([7, 1, nan, 7], [0, 5, 10]), None, ("(0, 5]", "(5, 10]")),
        (
            pd.to_datetime(["2021-01-01", "2020-01-01", None, "2021-01-01"]),
            None,
            ("2020-01-01", "2021-01-01"),
        ),
    ],
)
def test_labels_of_any_type_become_plain_levels(values, dtype, levels):
    labels = read_labels(column(values, dtype).set_axis([5, 5, 1, 0]), "group")
    if levels is None:
        assert by_row(labels) == values
        return
    assert (labels.name, labels.levels, labels.codes.tolist()) == ("x", levels, [1, 0, -1, 1])
    assert [type(level) for level in labels.levels] == [type(level) for level in levels]


@pytest.mark.parametrize("dtype", [None, "category"])
def test_spellings_of_a_label_are_one_level_with_counts(dtype):
    typed = ["Yes", "yes ", "YES", "Yes", "Yes.", "Ｙｅｓ", "No", "   ", "\u00a0"]
    labels = read_labels(column(typed, dtype), "group")
    assert by_row(labels) == ["Yes"] * 6 + ["No", None, None]
    assert codes(labels) == ["missing_markers", "labels_merged"]
    assert "(2 rows)" in labels.findings[0].message
    assert "(4 rows)" in labels.findings[1].message


def test_accents_and_types_that_differ_between_sites_are_one_level():
    assert read_labels(column(["Zu\u0308rich", "Zürich", 1, "1"]), "study").levels == ("1", "Zürich")


@pytest.mark.parametrize(
    ("values", "note"),
    [
        (["AA", "Aa", "aa"], []),
        (["ER+", "ER-"], []),
        (["EU", "NA"], ["label_looks_missing"]),
        (["None", "Some"], ["label_looks_missing"]),
        (["01", "1"], ["labels_look_alike"]),
    ],
)
def test_labels_that_only_look_alike_or_missing_are_kept(values, note):
    for labels in (read_labels(column(values), "group"), read_covariate(column(values))):
        assert (by_row(labels), codes(labels)) == (values, note)


@pytest.mark.parametrize(
    "dtype", [float, "float32", "Float64", "Int64", "double[pyarrow]", "int8[pyarrow]", "Sparse", object]
)
def test_numbers_of_any_type_become_floats(dtype):
    numbers = read_covariate(column([3, None, 1], dtype))
    assert (numbers.values.dtype, numbers.findings) == (np.float64, ())
    assert_array_equal(numbers.values, [3, nan, 1])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["12,5", "7", "1,234"], [12.5, 7, 1.234]),
        (["1,234.5", "1,234", " 7 "], [1234.5, 1234, 7]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1\u202f234,5", "1'234"], [1234.5, 1234]),
        (["1,23,456", "1,234,567"], [123456, 1234567]),
        (["850", "3,490"], [850, 3490]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["−1.5", "+2", "1E-9", ".5", "１２"], [-1.5, 2, 1e-9, 0.5, 12]),
        (["12.5%", "7 %", "0"], [12.5, 7, 0]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        ([1.234, "12,5", Decimal("2.5")], [1.234, 12.5, 2.5]),
        ([f"{grams} g" for grams in range(3000, 3300, 10)], range(3000, 3300, 10)),
    ],
)
def test_numbers_as_text_are_numbers_with_a_note(texts, expected):
    numbers = read_outcome(column(texts))
    assert_array_equal(numbers.values, expected)
    assert codes(numbers) == ["numbers_as_text"]


def test_markers_among_numbers_are_missing():
    numbers = read_covariate(column(["1.5", "NA", "n/a", ".", "#N/A", " ", None]))
    assert_array_equal(numbers.values, [1.5, *[nan] * 6])
    assert "(5 rows)" in numbers.findings[-1].message


@pytest.mark.parametrize(
    ("texts", "expected", "code"),
    [
        (["52,100", "61,500"], [52100, 61500], "ambiguous_decimal_mark"),
        (["None", "2"], [nan, 2], "none_as_missing"),
        ([f"{age:02}" for age in range(25)], range(25), "codes_as_numbers"),
        (["25/12/55", "01/01/70"], [-5121, 0], "two_digit_years"),
        (range(40), range(40), "covariate_numbers_rows"),
    ],
)
def test_a_doubtful_reading_warns(texts, expected, code):
    numbers = read_covariate(column(texts))
    assert_array_equal(numbers.values, expected)
    assert [finding.code for finding in numbers.findings if finding.severity == "warning"] == [code]


@pytest.mark.parametrize("read", [read_covariate, read_outcome])
@pytest.mark.parametrize("stray", ["<5", "unknown", "12,5", "12%", "2020-01-31"])
def test_stray_text_among_numbers_is_refused_by_value_and_row(read, stray):
    values = [f"{number}.5" for number in range(400)]
    values[17] = stray
    with pytest.raises(DataError, match=rf"'x' holds numbers, but '{stray}' in row 18 \(index 117\)"):
        read(column(values).set_axis(range(100, 500)))


def test_mixed_units_are_refused():
    with pytest.raises(DataError, match="'150 lb' in row 31"):
        read_covariate(column([f"{kg} kg" for kg in range(50, 80)] + ["150 lb"]))


def test_codes_are_numbers_unless_listed_as_categorical():
    coded = column([1, 3, nan, 2])
    assert_array_equal(read_covariate(coded, False).values, [1, 3, nan, 2])
    assert by_row(read_covariate(coded, True)) == [1, 3, None, 2]
    assert read_covariate(column(["1", "2", "3+"]), True).levels == ("1", "2", "3+")


@pytest.mark.parametrize(
    "series",
    [
        column([True, False]),
        column([1, 2], "category"),
        column(["10 mg", "20 mg"]),
        column(["0", "1-2", "3 or more"]),
    ],
)
def test_booleans_text_and_categoricals_are_labels(series):
    assert isinstance(read_covariate(series), Labels)
    assert by_row(read_outcome(series)) == series.tolist()


@pytest.mark.parametrize(
    "dates",
    [
        ["2020-01-31", "2020-02-01"],
        ["2020/1/31", "2020/2/1"],
        ["31/01/2020", "01/02/2020"],
        ["1/31/2020", "2/1/2020"],
        ["31.01.2020", "1.2.2020"],
        ["31JAN2020", "01FEB2020:00:00:00"],
        ["January 31, 2020", "Saturday, 1st February 2020"],
        ["1/31/2020 12:00 AM", "2020-01-31T18:30:00-05:30"],
        [dt.date(2020, 1, 31), "1 Feb 2020"],
        [pd.Timestamp("2020-01-31 01:00+01:00"), np.datetime64("2020-02-01")],
        pd.to_datetime(["2020-01-31", "2020-02-01"]).as_unit("s"),
        pd.to_datetime(["2020-01-31", "2020-02-01"], utc=True).tz_convert("Asia/Tokyo"),
        pd.period_range("2020-01-31", periods=2, freq="D"),
        pd.array([dt.date(2020, 1, 31), dt.date(2020, 2, 1)], "date32[pyarrow]"),
    ],
)
def test_dates_are_days(dates):
    numbers = read_covariate(column(dates).reindex(range(3)))
    assert_allclose(numbers.values, [18292, 18293, nan], rtol=0, atol=1e-9)
    assert codes(numbers) == ["dates_as_days"]


def test_durations_are_days():
    assert_array_equal(read_outcome(column(pd.to_timedelta(["36h", None]))).values, [1.5, nan])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["01/02/2024", "03/04/2024"], "day and month cannot be told apart: '01/02/2024' in row 1"),
        (["31/01/2024", "30/01/2024", "01/31/2024"], "'01/31/2024' in row 3 .* not written like the others"),
        (["2024-01-31", "2024-02-30"], "'2024-02-30' in row 2"),
        ([dt.date(2020, 1, 1), 43831], "mixes numbers and dates"),
        ([1.0, -np.inf], r"'x' is infinite in row 2 \(index 1\)"),
        (["1", "Inf"], "infinite in row 2"),
        ([[1], [2]], "nested"),
        (pd.arrays.ArrowExtensionArray(pa.array([10**14], pa.timestamp("s"))), "too large"),
        ([1j, 2j], "complex"),
        ([nan, nan], "no values"),
        ([" ", None], "no values"),
        ([f"P{number}" for number in range(100)], "identifier or free text"),
        (["fine"] * 700 + [f"remark {number}" for number in range(100)], "identifier or free text"),
        ([f"P{number}" for number in range(60_000)], "more than 5,000 different values"),
    ],
)
def test_unusable_covariates_are_refused(values, cause):
    with pytest.raises(DataError, match=cause):
        read_covariate(column(values))


def test_a_numeric_identifier_needs_both_its_name_and_its_values():
    stacked = np.tile(np.arange(200), 4)
    for name in ("id", "record_id", "PID", "subjectID", "Unnamed: 0"):
        with pytest.raises(DataError, match="looks like an identifier"):
            read_covariate(column(stacked, name=name))
    for series in (
        column(stacked, name="lipid"),
        column(stacked, name="COVID"),
        column(stacked % 9, name="site_id"),
    ):
        assert_array_equal(read_covariate(series).values, series)


@pytest.mark.parametrize("role", ["study", "group"])
@pytest.mark.parametrize("count", [100, 60_000])
def test_a_continuous_column_names_no_study_or_group(role, count):
    with pytest.raises(DataError, match="continuous measurement"):
        read_labels(column(np.random.default_rng(0).normal(size=count)), role)


def test_a_rounded_measurement_names_no_group(smoking):
    with pytest.raises(DataError, match=r"'gestation_days' has 92 different values.*continuous"):
        read_labels(smoking["gestation_days"], "group")


@pytest.mark.parametrize(("role", "count"), [("study", 200), ("group", 50)])
def test_the_most_studies_and_groups_pass(role, count):
    assert read_labels(column(np.tile(np.arange(count), 2)), role).levels == tuple(range(count))


def test_an_outcome_with_no_values_is_all_missing():
    assert_array_equal(read_outcome(column([None, " "])).values, [nan, nan])


@pytest.mark.parametrize(
    ("wanted", "levels", "position"),
    [
        ("yes", ("no", "yes"), 1),
        (" YES", ("no", "yes"), 1),
        ("1", (0, 1), 1),
        ("1.0", (0, 1), 1),
        (np.float64(1), ("0", "1"), 1),
        ("true", (False, True), 1),
        (1, ("01", "1"), 1),
        (1, ("01", "02"), 0),
        ("001", ("01", "1"), None),
        ("Aa", ("AA", "Aa", "aa"), 1),
        ("aA", ("AA", "Aa", "aa"), None),
        ("maybe", ("no", "yes"), None),
        (None, ("None", "Some"), None),
    ],
)
def test_match_label(wanted, levels, position):
    assert match_label(wanted, levels) == position
