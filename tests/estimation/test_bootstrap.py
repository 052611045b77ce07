import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from flexor_nb._estimation.bootstrap import Resampling, draw
from flexor_nb._progress import Cancelled, listening
from flexor_nb._scores.model import ScoreFit
from tests.helpers import ROLES, codes, confounded, message, quietly

DATA = confounded(500)
WEIGHTING = fx.weigh(DATA, **ROLES)


@pytest.mark.parametrize("refit_shares", [False, True])
def test_a_replicate_is_the_analysis_of_the_resampled_rows(refit_shares):
    options = {**ROLES, "mps": fx.Logit(0)}
    weighting, estimands = fx.weigh(DATA, **options), ["mean", "median", "correlation"]
    replicates = fx.estimate(
        weighting, ["y", "z"], estimands, inference=fx.Bootstrap(3, refit_shares=refit_shares, seed=7)
    ).replicates
    times = draw(Resampling([], [], [], False, refit_shares, 7), 2, len(DATA)).astype(int)
    resampled = DATA.iloc[np.repeat(weighting._weighed.sample.positions, times)]
    if not refit_shares:
        options |= {"study_shares": weighting.study_shares, "group_shares": weighting.group_shares}
    again = fx.estimate(fx.weigh(resampled, **options), ["y", "z"], estimands).table
    np.testing.assert_allclose(replicates.loc[2], again["estimate"], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kind", ["rows", "fractional"])
def test_it_agrees_with_the_sandwich_in_a_large_sample(kind):
    weighting = fx.weigh(confounded(1500), **ROLES)
    options = {"estimands": ["mean", "sd"], "contrasts": ["difference", "ratio"]}
    booted = fx.estimate(weighting, "y", **options, inference=fx.Bootstrap(400, kind))
    np.testing.assert_allclose(
        booted.table["std_error"],
        fx.estimate(weighting, "y", **options, inference="sandwich").table["std_error"],
        rtol=0.12,
    )
    np.testing.assert_allclose(booted.covariance(), booted.replicates.cov(), atol=1e-12)


def test_the_seed_decides_and_the_number_of_jobs_does_not():
    serial, parallel, other = (
        fx.estimate(WEIGHTING, "y", inference=fx.Bootstrap(60, seed=seed, n_jobs=jobs))
        for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    pd.testing.assert_frame_equal(serial.table, parallel.table, check_exact=True)
    assert not serial.table.equals(other.table)


def test_one_refit_serves_every_method(monkeypatch):
    calls, refit = [], ScoreFit.refit
    monkeypatch.setattr(ScoreFit, "refit", lambda *arguments: calls.append(1) or refit(*arguments))
    result = fx.analyze(DATA, **ROLES, outcomes=["y", "event"], inference=fx.Bootstrap(5))
    assert len(calls) == 5
    assert len({id(each._weighed.prepared) for each in result.weightings.values()}) == 1


def test_failed_replicates_are_counted_and_fractional_weights_avoid_them():
    data = DATA.drop(DATA.query("study == 's0' and group == 'g0'").index[2:])
    weighting = quietly(fx.weigh, data, **ROLES)
    by_rows = fx.estimate(weighting, "y", inference=fx.Bootstrap(100))
    failed = by_rows.replicates.isna().all(axis=1).sum()
    # Both rows of the cell are missed with probability e⁻².
    assert 5 < failed < 25
    assert f"{failed} of 100 bootstrap replicates failed" in message(by_rows, "replicates_failed")
    assert "replicates_failed" not in codes(
        fx.estimate(weighting, "y", inference=fx.Bootstrap(20, "fractional"))
    )


@pytest.mark.parametrize("stop", [Cancelled, KeyboardInterrupt])
def test_it_reports_progress_and_can_be_stopped(stop):
    seen = []

    def listener(task, done, total):
        if task == "Bootstrap":
            seen.append((done, total))
            if done:
                raise stop

    with listening(listener), pytest.raises(stop):
        fx.estimate(WEIGHTING, "y", inference=fx.Bootstrap(100_000))
    assert seen == [(0, 100_000), (25, 100_000)]


def test_a_terminal_gets_a_bar_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr("flexor_nb._progress._SECONDS_BEFORE_A_BAR", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fx.estimate(WEIGHTING, "y", inference=fx.Bootstrap(4))
    printed = capsys.readouterr()
    assert "Bootstrap" in printed.err
    assert printed.out == ""
