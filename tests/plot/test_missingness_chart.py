"""The picture of the gaps, and the same counts in the report."""

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from tests.helpers import ROLES, confounded, quietly

WHOLE = confounded(600, studies=3)
DATA = WHOLE.assign(
    a=WHOLE["a"].mask(WHOLE["study"] == "s2"),
    c=WHOLE["c"].mask(WHOLE.index < 3),
    y=WHOLE["y"].mask(WHOLE.index % 3 == 0),
)


def analysis(**fields):
    return quietly(fx.analyze, DATA, **ROLES, outcomes=["z", "y"], methods=["flexor"], **fields)


@pytest.mark.parametrize("missing", ["indicator", "drop", fx.Impute(2)])
def test_the_tiles_count_the_gaps_before_any_is_dropped_or_imputed(missing, drawn):
    chart = fx.plot.missingness(analysis(missing=missing, labels={"a": "Age </script>"}))
    expected = DATA[["y", "a", "c"]].isna().groupby([DATA["group"], DATA["study"]])
    assert chart.data["column"].unique().tolist() == ["y", "a", "c"]
    assert chart.data["missing"].tolist() == expected.sum().to_numpy().T.ravel().tolist()
    np.testing.assert_allclose(chart.data["share"], expected.mean().to_numpy().T.ravel())
    picture = drawn(chart)
    assert {"y (outcome)", "Age </script>", "100", "s2"} <= set(picture.texts)
    assert "The other 2 columns are complete" in picture.text and picture.width <= 760


def test_tables_imputed_elsewhere_show_the_gaps_of_the_original():
    tables = [DATA, *[DATA.fillna({"a": WHOLE["a"], "c": WHOLE["c"]})] * 2]
    stacked = pd.concat([table.assign(m=at) for at, table in enumerate(tables)], ignore_index=True)
    result = quietly(fx.analyze, stacked, **ROLES, outcomes=["y"], methods=["ic"], missing=fx.Imputed("m"))
    counts = fx.plot.missingness(result).data.groupby("column")["missing"].sum()
    assert counts.to_dict() == DATA[["a", "c", "y"]].isna().sum().to_dict()


def test_without_gaps_there_is_nothing_to_draw():
    with pytest.raises(fx.PlanError, match="nothing to draw"):
        fx.plot.missingness(fx.weigh(WHOLE, **ROLES))


def test_the_report_says_what_was_assumed_and_hides_a_column_with_a_small_count(tmp_path):
    fx.report(analysis(missing_outcomes="reweigh"), tmp_path / "r.xlsx", mask_below=5)
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None)
    gaps = sheets["Missing values"].groupby("column")["missing"].sum(min_count=1)
    assert gaps["y"] == 200 and np.isnan(gaps["c"])
    about = " ".join(map(str, next(iter(sheets.values())).to_numpy().ravel()))
    assert "missing at random given the group, the study and the covariates" in about
