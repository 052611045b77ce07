"""Skewed outcomes, tied medians, and IGO and IC where the studies are unlike."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import judged, repeat, weigh

DATASETS = 400
LINES = {
    "mean": "estimand == 'mean' and contrast.isna() and group == 'small'",
    "mean difference": "estimand == 'mean' and contrast == 'difference'",
    "SD ratio": "estimand == 'sd' and contrast == 'ratio'",
}


def _many_outcomes(values: np.ndarray, small: int, estimands: list) -> fx.Analysis:
    """Each column is a data set of its own, with the small group last."""
    group = np.where(np.arange(len(values)) < len(values) - small, "large", "small")
    return fx.analyze(
        pd.DataFrame(values).assign(group=group),
        group="group",
        covariates=[],
        outcomes=range(values.shape[1]),
        methods=["unweighted"],
        estimands=estimands,
        contrasts=["difference", "ratio"],
    )


def skewed() -> None:
    rng, lines = np.random.default_rng(1), []
    normal = stats.norm.ppf((np.arange(10**6) + 0.5) / 10**6)
    populations = {
        "normal": 10 + normal,
        "exponential": -np.log(stats.norm.sf(normal)),
        "log-normal, σ = 1": np.exp(normal),
        "log-normal, σ = 1.5": np.exp(1.5 * normal),
        "`gestation_days`": fx.load_example("smoking")["gestation_days"].dropna().to_numpy(dtype=float),
    }
    for name, population in populations.items():
        for small in (40, 100, 500):
            values, line = rng.choice(population, (500 + small, DATASETS)), [name, small]
            truths = {"mean": population.mean(), "mean difference": 0, "SD ratio": 1}
            results = {estimand: _many_outcomes(values, small, [estimand]) for estimand in ("mean", "sd")}
            for label, query in LINES.items():
                result = results["sd" if "SD" in label else "mean"]
                table = result.table.query(query)
                missed = (table["conf_low"] > truths[label]) | (table["conf_high"] < truths[label])
                flagged = [
                    each.facts["outcomes"] for each in result.findings if each.code == "skewed_outcome"
                ]
                warned = table["outcome"].isin(flagged[0] if flagged else ())
                line.append(
                    ", ".join(f"{100 * each.mean():.0f}" for each in (~missed, warned, missed & ~warned))
                )
            lines.append(line)
    print_table("Covers, warned, misses with no warning", ["outcome", "small group", *LINES], lines)


def tied() -> None:
    rng, lines = np.random.default_rng(2), []
    for means in ((2.0, 3.0), (2.67, 3.67), (2.6, 2.75), (8.0, 9.5)):
        for size in (50, 500):
            values = rng.poisson(np.repeat(means, size)[:, None], (2 * size, DATASETS))
            table = _many_outcomes(values, size, ["median"]).table.query("contrast == 'difference'")
            truth = np.diff(stats.poisson.median(means))[0]
            covered = (table["conf_low"] <= truth) & (table["conf_high"] >= truth)
            width = (table["conf_high"] - table["conf_low"]).mean()
            lines.append([f"{means[0]} and {means[1]}", size, f"{100 * covered.mean():.0f}", f"{width:.2f}"])
    print_table("Differences of Poisson medians", ["means", "rows in each group", "covers", "width"], lines)


def _paper(similarity: str, seed: int) -> list[dict]:
    simulated, records = fx.simulate(500, similarity=similarity, seed=seed), []
    roles = {"study": "study", "group": "group", "covariates": simulated.covariates}
    plan = fx.recommend(simulated.data, **roles, methods=["flexor"])
    shares = {name: getattr(plan, name) for name in ("study_shares", "group_shares", "calibrate")}
    first = weigh(simulated)
    roles["mps"] = fx.Logit(first.ridge)
    weightings = {
        "FLEXOR": first,
        "IGO": fx.weigh(simulated.data, **roles, method="igo"),
        "IC": fx.weigh(simulated.data, **roles, method="ic"),
        "recommended": fx.weigh(simulated.data, **roles, **shares),
    }
    for name, weighting in weightings.items():
        for label, estimand, line in (("mean difference", "mean", 2), ("SD, group 2", "sd", 1)):
            estimates = fx.estimate(weighting, "y1", [estimand])
            reasons = [
                each.code for each in (*weighting.findings, *estimates.findings) if each.severity != "note"
            ]
            record = judged(estimates.table.iloc[line], np.asarray(simulated.truth(estimates))[line])
            records.append(record | {"plan": name, "line": label, "reasons": reasons, "sound": not reasons})
    return records


def paper_verdicts() -> None:
    lines = []
    for similarity in ("low", "high"):
        for (plan, label), own in repeat(partial(_paper, similarity), 200).groupby(
            ["plan", "line"], sort=False
        ):
            shares = own["covered"], own["sound"], own["sound"] & ~own["covered"]
            reasons = ", ".join(
                f"`{code}` {count}" for code, count in own["reasons"].explode().value_counts().items()
            )
            spread = f"{own['error'].std():.2f}"
            lines.append(
                [similarity, plan, label, spread, *(f"{100 * each.mean():.0f}" for each in shares), reasons]
            )
    headings = ["similarity", "plan", "estimate", "spread", "covers", "sound", "sound and misses", "reasons"]
    print_table("The paper's design, N = 500, 200 data sets", headings, lines)
