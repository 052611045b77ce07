"""The shape of the source, and what a result lets a view see."""

import ast
import dataclasses
import pickle
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._results.estimates_details import EstimatesDetails

SOURCE = Path(fx.__file__).parent
BEHIND_RESULTS = tuple(
    f"flexor_nb.{name}" for name in ("_pipeline", "_estimation", "_weighting", "_scores", "_data")
)


@pytest.fixture(scope="module")
def result():
    return fx.analyze(
        fx.load_example("smoking"),
        study="clinic",
        group="smoker",
        covariates=["age", "education"],
        outcomes=["birthweight_g", "gestation_days"],
        methods=["flexor", "ic"],
    )


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_is_crowded():
    files = Counter(path.parent for path in SOURCE.rglob("*.py") if path.name != "__init__.py")
    assert {folder.name: count for folder, count in files.items() if count > 22} == {}


def test_users_get_results_without_the_details(result):
    assert {type(each) for each in result.estimates.values()} == {fx.Estimates}
    assert {type(each) for each in result.weightings.values()} == {fx.Weighting}
    assert type(fx.estimate(result.weightings["ic"], ["birthweight_g"])) is fx.Estimates


def reachable(value):
    """The value, and all that its public attributes and its items lead to."""
    yield value
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, name) for name in dir(value) if name[0] != "_"]
    else:
        parts = ()
    for part in parts:
        yield from reachable(part)


def test_the_details_lead_to_no_fit(result):
    details = EstimatesDetails.of(result.estimates["flexor"])
    weighting = details.weighting
    offered = [
        details,
        details.small_counts(5),
        details.distribution_function("birthweight_g"),
        weighting.distribution("age"),
        weighting.share_setting("study"),
        weighting.score_histograms("study", [0], 20),
    ]
    kinds = {type(each) for each in reachable(offered)}
    assert {pd.DataFrame, np.ndarray, fx.Finding} <= kinds
    assert [kind for kind in kinds if kind.__module__.startswith(BEHIND_RESULTS)] == []


def test_a_rerun_is_shared_with_the_views_and_survives_pickling(result, monkeypatch):
    fx.plot.studies(result)
    fx.plot.correlations(result)
    copy = pickle.loads(pickle.dumps(result))
    for name in ("estimates.by_study", "estimates.leave_one_out", "weighting_details.estimate_methods"):
        monkeypatch.setattr(f"flexor_nb._results.{name}", lambda *_: pytest.fail("It was computed again."))
    assert copy.estimates["flexor"].by_study()["study"].nunique() == 4
    assert copy.estimates["flexor"].leave_one_out()["left_out"].nunique() == 4
    assert len(copy.correlated_pairs()) == 4
