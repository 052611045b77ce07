"""Whatever comes in, a result or a FlexorError comes out."""

import io
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from flexor_nb._data.columns import Labels, read_covariate, read_labels, read_outcome
from flexor_nb._data.describe import describe_columns
from flexor_nb._data.files import read_table
from flexor_nb._data.frames import file_findings
from flexor_nb._messages.errors import FlexorError

TYPED = [
    "",
    " ",
    "NA",
    ".",
    "None",
    "1",
    "01",
    "1,5",
    "1.234",
    "1,234",
    "1e999",
    "<5",
    "12%",
    "$3",
    "yes",
    "YES ",
]
TYPED += [
    "TRUE",
    "01/02/2024",
    "31.01.24",
    "2024-02-30",
    "0000-01-01",
    "9999-12-31 23:59-05:00",
    "²",
    "é",
    "Total",
]
cells = st.one_of(
    st.sampled_from([*TYPED, None, pd.NA, pd.NaT, 10**400, Decimal("NaN")]),
    *(
        st.text(max_size=4),
        st.binary(max_size=2),
        st.integers(),
        st.floats(),
        st.booleans(),
        st.decimals(allow_nan=False),
    ),
    *(st.dates(), st.datetimes(), st.timedeltas(), st.times(), st.complex_numbers()),
    *(st.lists(st.integers(), max_size=1), st.tuples(st.integers())),
)
dtypes = ["?", "i1", "u8", ">i4", "f2", "f4", "f8", ">f8", "c16", "M8[s]", "M8[ns]", "m8[s]", "m8[ns]"]


@st.composite
def columns(draw):
    series = draw(
        st.lists(cells, max_size=6).map(lambda values: pd.Series(values, dtype=object))
        | st.lists(st.sampled_from(TYPED), max_size=6).map(pd.Series)
        | arrays.arrays(st.sampled_from(dtypes), st.integers(0, 6)).map(pd.Series)
    )
    conversions = [
        pd.Series.copy,
        pd.Series.convert_dtypes,
        lambda series: series.convert_dtypes(dtype_backend="pyarrow"),
        lambda series: series.astype("category"),
    ]
    convert = draw(st.sampled_from(conversions))
    with suppress(Exception), np.errstate(all="ignore"):  # pandas cannot make every combination
        series = convert(series)
    return series.rename(draw(st.sampled_from(["id", 7, ("a", "b")])))


@settings(max_examples=400)
@given(columns(), st.booleans())
def test_odd_columns(series, categorical):
    for read in (read_covariate, read_outcome, lambda series, _: read_labels(series, "group")):
        with suppress(FlexorError):
            column = read(series, categorical)
            if isinstance(column, Labels):
                assert len(column.codes) == len(series)
                assert set(column.codes.tolist()) - {-1} == set(range(len(set(column.levels))))
                assert {type(level) for level in column.levels} <= {str, int, float, bool}
            else:
                assert column.values.shape == series.shape
                assert not np.isinf(column.values).any()
    assert len(describe_columns(series.to_frame(), [series.name] * categorical)) == 1


def check_reading(*contents):
    with suppress(FlexorError):
        files = [io.BytesIO(data) for data in contents]
        frame = read_table(files if len(files) > 1 else files[0])
        assert len(frame) > 0
        assert len(describe_columns(frame)) == frame.shape[1]
        assert all("\n" not in finding.message for finding in file_findings(frame))


pieces = st.sampled_from([*TYPED, *',,,,;\t|"\n\n\n\r\0\x1a\ufeff', "sep=", "# ", "a,b\n"])
grids = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(st.sampled_from(TYPED), min_size=width, max_size=width), max_size=9).map(
        lambda rows: "".join(";".join(row) + "\n" for row in ["abcd"[:width], *rows])
    )
)
texts = st.builds(
    lambda text, encoding: text.encode(encoding, errors="ignore"),
    st.lists(pieces, max_size=30).map("".join) | grids,
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)


@settings(max_examples=300)
@given(st.lists(texts | st.binary(max_size=40), min_size=1, max_size=2))
def test_odd_text(contents):
    check_reading(*contents)


@pytest.fixture(scope="module", params=["to_excel", "to_parquet", "to_stata"])
def whole_file(request):
    file = io.BytesIO()
    getattr(pd.DataFrame({"g": pd.Categorical(["a", "b"]), "x": [1.5, np.nan]}), request.param)(file)
    return file.getvalue()


@settings(max_examples=30)
@given(start=st.floats(0, 1), patch=st.binary(min_size=1, max_size=4))
def test_damaged_files(whole_file, start, patch):
    position = int(start * len(whole_file))
    check_reading(whole_file[:position] + patch + whole_file[position + len(patch) :])
