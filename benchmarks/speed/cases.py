"""Each case runs in a process of its own, and gives lines of (what, ours, the baseline's, a remark)."""

import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import flexor_nb as fx
from benchmarks.speed import peer, start_up, survival, whole_job
from benchmarks.speed.data import confounded
from benchmarks.speed.imputation import imputed_analysis, imputer
from benchmarks.speed.timing import Line, agree, peak_bytes, timed
from flexor_nb._estimation.bootstrap import Resampling, draw
from flexor_nb._pipeline.curve_check import curve_findings
from flexor_nb._pipeline.lone_levels import lone_level_findings
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._pipeline.stage_one import prepare

warnings.simplefilter("ignore", fx.FlexorWarning)


def weights() -> list[Line]:
    from benchmarks.speed import baseline

    data, roles = confounded(450)

    def plain() -> np.ndarray:
        x, study, group = baseline.arrays(data, roles)
        scores = baseline.fit_scores(x, 2 * study + group, weighting.ridge)
        return baseline.calibrated(
            x, study, group, scores, baseline.best_shares(scores, 2 * study + group, group), np.ones(450)
        )

    with threadpool_limits(1):
        ours, weighting = timed(lambda: fx.weigh(data, **roles), 7)
        theirs, expected = timed(plain, 7)
        given = timed(lambda: fx.weigh(data, **roles, mps=fx.Logit(weighting.ridge)), 7)[0]
    return [
        ("Default weights, 450 × 30 × 14, one core", ours, None, f"chooses ridge {weighting.ridge:.0f}"),
        ("The same at that ridge", given, theirs, agree(weighting.weights, expected, 1e-3)),
    ]


def bootstrap() -> list[Line]:
    from benchmarks.speed import baseline

    data, roles = confounded(450, outcomes=8)
    weighting, outcomes = fx.weigh(data, **roles), [f"y{outcome}" for outcome in range(8)]
    x, study, group = baseline.arrays(data, roles)
    y, shares = data[outcomes].to_numpy(), np.outer(weighting.study_shares, weighting.group_shares)

    def ours(n_jobs: int, replicates: int = 500) -> fx.Estimates:
        estimands = ["mean", "sd", "median", "correlation"]
        return fx.estimate(weighting, outcomes, estimands, inference=fx.Bootstrap(replicates, n_jobs=n_jobs))

    fitting: list[float] = []

    def plain(replicate: int) -> np.ndarray:
        case = np.empty(450)
        case[weighting._weighed.sample.positions] = draw(
            Resampling([], [], [], False, False, 0), replicate, 450
        )
        seconds, scores = timed(lambda: baseline.fit_scores(x, 2 * study + group, weighting.ridge, case))
        fitting.append(seconds)
        calibrated = baseline.calibrated(x, study, group, scores, shares, case)
        return np.array(
            [baseline.describe(y[group == label], calibrated[group == label]) for label in (0, 1)]
        )

    with threadpool_limits(1):
        serial, estimates = timed(lambda: ours(1), 3)
        theirs, expected = timed(lambda: np.array([plain(replicate) for replicate in range(500)]))
    cold, many = timed(lambda: ours(2))[0], 100 * round(50 / serial)
    one, two = np.median([[timed(lambda n=n: ours(n, many))[0] for n in (1, 2)] for _ in range(3)], axis=0)
    # Where exact balance is out of reach the baseline has no answer, so compare the typical replicate.
    typical = np.median(np.abs(estimates.replicates[0] - expected[:, 0, 0]))
    return [
        ("500 replicates, 8 outcomes, one core", serial, theirs, agree(typical, 0, 1e-4)),
        ("The same beside the baseline's score fits alone", serial, sum(fitting), ""),
        ("The same on two cores, starting the workers", cold, None, ""),
        (f"{many:,} replicates on two cores", two, one, "the baseline is one core"),
    ]


def score_fit() -> list[Line]:
    from benchmarks.speed import baseline

    data, roles = confounded(1_000_000)
    x, study, group = baseline.arrays(data, roles)
    prepared, cell = prepare(data, fx.Plan(**roles, mps=fx.Logit(10))), 2 * study + group
    ours, logs = timed(lambda: prepared.scores.logs)
    scores = prepared.sample.spread_out(np.exp(logs).T[:, np.arange(14).reshape(2, 7).T.ravel()], np.nan)
    theirs, expected = timed(lambda: baseline.fit_scores(x, cell, 10))
    gradients = " and ".join(
        f"{baseline.largest_gradient(x, cell, 10, each):.0e}" for each in (scores, expected)
    )
    return [
        (
            "The score fit, 1,000,000 × 30 × 14",
            ours,
            theirs,
            f"{agree(scores, expected, 1e-3)}; gradients {gradients}",
        )
    ]


def whole(name: str, *size: int) -> list[Line]:
    start = peak_bytes()
    data, roles = confounded(*size)
    numbers = 8 * data.size
    seconds, weighting = timed(lambda: fx.weigh(data, **roles))
    lines = []
    for inference in ("auto", "sandwich"):
        more = timed(lambda inference=inference: fx.estimate(weighting, "y0", inference=inference))[0]
        memory = (
            f"peak {peak_bytes() / 1e9:.2f} GB; {(peak_bytes() - start) / numbers:.1f}× the input, itself "
            "included"
        )
        lines.append((f"{name}, `weigh` and `{inference}` intervals", seconds + more, None, memory))
    return lines


def curve_check() -> list[Line]:
    data, roles = confounded(1_000_000)
    lines: list[Line] = []
    for name, methods in (("all four methods", fx.Plan().methods), ("FLEXOR alone", ["flexor"])):
        spent: list[float] = []

        def check(*given: Any, spent: list[float] = spent) -> Any:
            seconds, found = timed(lambda: curve_findings(*given))
            spent.append(seconds)
            return found

        with mock.patch("flexor_nb._pipeline.stage_two.curve_findings", check):
            seconds = timed(
                lambda methods=methods: fx.analyze(data, **roles, outcomes="y0", methods=methods)
            )[0]
        remark = f"the check of curves adds {100 * spent[0] / (seconds - spent[0]):.0f} %"
        lines.append((f"`analyze` on 1,000,000 rows, {name}", seconds, None, remark))
    return lines


def coding_checks() -> list[Line]:
    """In CPU time. Beside the usual table, one of whole numbers with slips, which takes the slower paths."""

    def line(what: str, data: pd.DataFrame, repeats: int = 1, **fields: Any) -> Line:
        ratios, spent = [], []
        for _ in range(repeats):
            start = time.process_time()
            result = fx.analyze(data, **fields)
            whole = time.process_time() - start
            prepared = prepare(data, result.plan)
            sample, before, outcomes = (
                prepared.sample,
                prepared.before,
                read_outcomes(prepared.sample, result.plan),
            )
            start = time.process_time()
            prepared.coding.for_weights()
            prepared.coding.for_estimates(outcomes, result.plan)
            list(lone_level_findings(sample, before, prepared.coding.repaired, set()))
            spent.append(time.process_time() - start)
            ratios.append(spent[-1] / (whole - spent[-1]))
        return (
            f"Checks on coding, {what}",
            float(np.median(spent)),
            None,
            f"they add {100 * np.median(ratios):.1f} %",
        )

    smoking = {"study": "clinic", "group": "smoker", "covariates": ["age", "bmi", "education", "black"]}
    lines = [line("the smoking data", fx.load_example("smoking"), 9, **smoking, outcomes=["birthweight_g"])]
    for size in (100_000, 1_000_000):
        data, roles = confounded(size)
        lines.append(line(f"{size:,} rows", data, **roles, outcomes="y0", methods=["flexor"]))
    numeric = [*roles["covariates"][:7], "y0"]
    data[numeric] = (60 + 10 * data[numeric]).round()
    data.loc[::500, numeric] = 999
    data["patient_id"] = np.arange(len(data))
    data = pd.concat([data[:-1000], data[:1000]], ignore_index=True)
    return [
        *lines,
        line("1,000,000 rows with 999s and repeats", data, **roles, outcomes="y0", methods=["flexor"]),
    ]


def recommended() -> list[Line]:
    data = fx.load_example("smoking")
    covariates = ["age", "bmi", "black", "public_assistance", "previous_pregnancy"]
    outcomes = ["birthweight_g", "gestation_days", "preterm"]
    roles = {"study": "clinic", "group": "smoker", "covariates": covariates, "outcomes": outcomes}
    plain = timed(lambda: fx.analyze(data, **roles), 15)[0]
    advised = timed(lambda: fx.analyze(data, fx.recommend(data, **roles)), 15)[0]
    remark = f"{advised / plain:.1f}× the plain call, at {plain:.2f} s"
    return [("`recommend` and its analysis, on the smoking data", advised, None, remark)]


def recommended_million() -> list[Line]:
    data, roles = confounded(1_000_000)
    seconds = timed(lambda: fx.analyze(data, fx.recommend(data, **roles, outcomes="y0")))[0]
    return [
        ("`recommend` and its analysis, 1,000,000 rows", seconds, None, f"peak {peak_bytes() / 1e9:.1f} GB")
    ]


def clusters() -> list[Line]:
    data, roles = confounded(1_000_000)
    rng = np.random.default_rng(1)

    def seconds(cluster: str | None) -> float:
        return timed(lambda: fx.estimate(fx.weigh(data, **roles, cluster=cluster), "y0"))[0]

    plain, lines = seconds(None), []
    for count in (200, 500_000):
        data["ward"] = rng.permutation(len(data)) % count
        taken = seconds("ward")
        detail = f"{taken / plain:.2f}× the {plain:.1f} s without them"
        lines.append((f"1,000,000 rows in {count:,} clusters", taken, None, detail))
    return lines


def many_outcomes() -> list[Line]:
    data, roles = confounded(1_000, outcomes=5_000)
    weighting, outcomes = fx.weigh(data, **roles), [f"y{outcome}" for outcome in range(5_000)]
    return [
        (
            f"5,000 outcomes on 1,000 rows, `{inference}`",
            timed(lambda i=inference: fx.estimate(weighting, outcomes, inference=i).table, 3)[0],
            None,
            "",
        )
        for inference in ("auto", "sandwich")
    ]


def many_covariates() -> list[Line]:
    data, roles = confounded(500, columns=2_000)
    return [
        (
            "2,000 covariates on 500 rows, 14 cells, all four methods",
            timed(lambda: fx.analyze(data, **roles, outcomes="y0"))[0],
            None,
            "",
        )
    ]


CASES: dict[str, Callable[[], list[Line]]] = {
    "weights": weights,
    "bootstrap": bootstrap,
    "score-fit": score_fit,
    "million": lambda: whole("1,000,000 rows", 1_000_000),
    "curve-check": curve_check,
    "coding-checks": coding_checks,
    "recommended": recommended,
    "recommended-million": recommended_million,
    "imputed": imputed_analysis,
    "imputer": imputer,
    "ten-million": lambda: whole("10,000,000 rows", 10_000_000),
    "clusters": clusters,
    "many-cells": lambda: whole("100,000 × 100 × 150", 100_000, 100, 50, 3),
    "many-outcomes": many_outcomes,
    "many-covariates": many_covariates,
    "survival": survival.beside_lifelines,
    "survival-million": survival.beside_a_mean,
    "survival-growth": survival.growth,
    "whole-job": whole_job.at_two_sizes,
    "peer": peer.in_its_environment,
    "import": start_up.importing,
    "report": start_up.report,
}


def run(name: str) -> list[Line]:
    try:
        return CASES[name]()
    finally:
        # Idle workers would keep this process from ending.
        get_reusable_executor().shutdown(kill_workers=True)
