"""From a CSV file to the report, with the recommended plan and every diagnostic."""

import multiprocessing
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import flexor_nb as fx
from benchmarks.speed.data import confounded
from benchmarks.speed.timing import Line, peak_bytes, timed


def _diagnose(result: fx.Analysis) -> None:
    weighting = result.weightings["flexor"]
    for table in ("balance", "cells", "population", "table_one", "largest_weights", "overlap", "predictors"):
        getattr(weighting, table)()
    for chart in (fx.plot.balance, fx.plot.weights, fx.plot.overlap, fx.plot.ess, fx.plot.cdf):
        chart(result).to_dict()
    fx.plot.distribution(result, "x0").to_dict()
    result.estimates["flexor"].e_values()


def _steps(path: Path, roles: dict) -> tuple[dict[str, float], float, int]:
    """Each step's seconds, those of the plain weights and intervals, and the job's peak memory."""
    warnings.simplefilter("ignore", fx.FlexorWarning)
    fx.plot.offline  # noqa: B018 - importing Altair is the `report` case's to time
    seconds = {}
    seconds["read"], data = timed(lambda: fx.read_table(path))
    seconds["recommend"], plan = timed(lambda: fx.recommend(data, **roles, outcomes="y0"))
    seconds["analyze"], result = timed(lambda: fx.analyze(data, plan))
    seconds["diagnostics"] = timed(lambda: _diagnose(result))[0]
    seconds["report"] = timed(lambda: fx.report(result, path.with_suffix(".html")))[0]
    peak = peak_bytes()
    return seconds, timed(lambda: fx.estimate(fx.weigh(data, **roles), "y0"))[0], peak


def _write(path: Path, rows: int) -> dict:
    data, roles = confounded(rows)
    data.to_csv(path, index=False, float_format="%.6g")
    return roles


def at_two_sizes() -> list[Line]:
    lines: list[Line] = []
    # A new process for each task, so that the peak is one job's.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        path = Path(folder, "rows.csv")
        for rows in (100_000, 1_000_000):
            seconds, plain, peak = pool.submit(
                _steps, path, pool.submit(_write, path, rows).result()
            ).result()
            whole = sum(seconds.values())
            remark = (
                ", ".join(f"{step} {taken:.1f}" for step, taken in seconds.items())
                + f"; {whole / seconds['analyze']:.1f}× its own weights and intervals, and "
                f"{whole / plain:.1f}× the plain ones, at {plain:.1f} s; peak {peak / 1e9:.1f} GB"
            )
            lines.append((f"The whole job, {rows:,} rows", whole, None, remark))
    return lines
