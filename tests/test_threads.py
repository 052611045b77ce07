import io
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import flexor_nb as fx
from flexor_nb import _progress
from flexor_nb._threads import muting, one_thread
from tests.helpers import ROLES, confounded


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_limits_last_until_the_last_one_ends():
    with threadpool_limits(2):
        before, first, second = blas_threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_each_thread_gets_its_own_limit_on_openmp():
    import sklearn.ensemble  # noqa: F401  (it loads OpenMP)

    def openmp_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "openmp"}

    def inside_and_after():
        with threadpool_limits(2, user_api="openmp"):
            with one_thread():
                inside = openmp_threads()
            return inside, openmp_threads()

    with one_thread(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(inside_and_after).result() == ({1}, {2})


def test_one_thread_mutes_no_warning_of_another():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        with muting(UserWarning):
            warnings.warn("muted", stacklevel=1)
            warnings.warn("of another kind", FutureWarning, stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=["in another thread"])
            other.start()
            other.join()
        warnings.warn("afterwards", stacklevel=1)
    assert [str(each.message) for each in heard] == ["of another kind", "in another thread", "afterwards"]


def bootstrapped(n_jobs=1):
    inference = fx.Bootstrap(120, n_jobs=n_jobs)
    return fx.analyze(confounded(900), **ROLES, outcomes="y", methods=["flexor"], inference=inference).table


def test_threads_and_back_ends_give_the_numbers_of_a_run_alone():
    alone = bootstrapped()
    with ThreadPoolExecutor(2) as pool:
        for table in pool.map(bootstrapped, [1, 1]):
            pd.testing.assert_frame_equal(table, alone, rtol=1e-9)
    for backend in ("multiprocessing", "threading"):
        with joblib.parallel_config(backend=backend):
            pd.testing.assert_frame_equal(bootstrapped(2), alone, rtol=1e-9)


@pytest.mark.parametrize("place", ["log", "terminal", "notebook"])
def test_a_bar_is_drawn_only_for_someone_who_watches(place, monkeypatch):
    stream, bars = io.StringIO(), []
    stream.isatty = lambda: place == "terminal"
    shell = SimpleNamespace(kernel=None) if place == "notebook" else None
    monkeypatch.setattr("tqdm.auto.tqdm", lambda **options: bars.append(options["desc"]))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_A_BAR", -1)
    with _progress.progress("Counting", 3):
        pass
    assert bars == ["Counting"] * (place != "log")


@pytest.mark.parametrize("collecting", [True, False])
def test_importing_the_charts_leaves_the_garbage_collector_and_the_threads_as_they_were(collecting):
    code = f"""
import gc, threading
gc.enable() if {collecting} else gc.disable()
import flexor_nb.plot
print(gc.isenabled(), threading.active_count())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [str(collecting), "1"]
