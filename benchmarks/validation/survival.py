"""Bias and coverage for times to events, with confounding and unequal follow-up.

Three studies close at different times and have their own baseline hazards. Three covariates decide the
study, the group and the hazard. Each true value is worked out by quadrature, for the population as fitted.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, softmax

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import judged, percent, repeat
from flexor_nb._data.columns import Numbers
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._results.stages import estimate_all, weigh_all

TIME, SHAPE, LOG_HAZARD_RATIO = 3.0, 1.3, -0.5
CLOSES = np.array([[5.0, 10.0], [3.5, 7.0], [2.5, 5.0]])  # follow-up ends uniformly between these
COVARIATES = ["x1", "x2", "x3"]
ESTIMANDS = [fx.Risk(TIME), fx.RestrictedMean(TIME), "median", "hazard_ratio"]
PLAN = fx.Plan(study="study", group="group", covariates=COVARIATES, estimands=ESTIMANDS, methods=["flexor"])
SIZES = {500: 400, 2_000: 300}

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(14)
POINTS = np.array([[a, b, c] for a in _NODES for b in _NODES for c in (0, 1)])
MASSES = np.array([a * b * c for a in _MASSES for b in _MASSES for c in (0.6, 0.4)])
GRID = np.linspace(0, 10, 501)


def study_chances(x: np.ndarray) -> np.ndarray:
    return softmax(x @ [[0, 0.4, -0.3], [0, -0.2, 0.3], [0, 0.3, 0.3]] + [0.3, 0, -0.2], axis=1)


def group_chance(x: np.ndarray, study: np.ndarray | int) -> np.ndarray:
    return expit(x @ [0.6, -0.4, 0.5] + 0.5 * (study - 1) - 0.3)


def death_rate(x: np.ndarray, study: np.ndarray | int, group: np.ndarray | int) -> np.ndarray:
    """The cumulative hazard is this times t to the power SHAPE."""
    return 0.2 * np.exp(x @ [0.5, -0.3, 0.4] + 0.2 * (study - 1) + LOG_HAZARD_RATIO * group)


def loss_rate(x: np.ndarray, group: np.ndarray | int, informative: bool) -> np.ndarray:
    """When it is informative, the frail leave the treated group."""
    return 0.15 * np.exp(0.9 * x[:, 0] * group) if informative else np.full(len(x), 0.06)


def draw(rows: int, seed: int, informative: bool) -> pd.DataFrame:
    rng = np.random.default_rng([seed, rows])
    x = np.column_stack([rng.normal(size=(rows, 2)), rng.random(rows) < 0.4])
    study = (study_chances(x).cumsum(axis=1)[:, :-1] < rng.random((rows, 1))).sum(axis=1)
    group = (rng.random(rows) < group_chance(x, study)).astype(int)
    death = (rng.exponential(size=rows) / death_rate(x, study, group)) ** (1 / SHAPE)
    lost = np.minimum(rng.uniform(*CLOSES[study].T), rng.exponential(1 / loss_rate(x, group, informative)))
    columns = {"study": study, "group": group, "time": np.minimum(death, lost), "dead": death < lost}
    return pd.DataFrame(x, columns=COVARIATES).assign(**columns)


def truths(weighting: fx.Weighting, informative: bool) -> dict[str, float]:
    """The comparisons. The hazard ratio is the limit of the stratified fit, at this follow-up."""
    weighed = weighting._weighed
    weights, columns = (
        weighed.weights,
        {name: Numbers(name, POINTS[:, at]) for at, name in enumerate(COVARIATES)},
    )
    logs = weights.scores.logs_at(weighed.sample.design.replay(columns, np.arange(len(POINTS))))
    mass = MASSES * np.exp(weights.recipe.tilt.logs(logs, weights.shares.cell))
    survival, followed = np.empty((2, 2, 3, len(GRID)))
    for group, study in np.ndindex(2, 3):
        alive = np.exp(-np.outer(death_rate(POINTS, study, group), GRID**SHAPE))
        chance = group_chance(POINTS, study)
        in_cell = MASSES * study_chances(POINTS)[:, study] * (chance if group else 1 - chance)
        staying = in_cell @ (alive * np.exp(-np.outer(loss_rate(POINTS, group, informative), GRID)))
        survival[group, study] = mass @ alive / mass.sum()
        followed[group, study] = np.interp(GRID, CLOSES[study], [1, 0]) * staying / (in_cell @ alive)
    curves, until = weights.shares.study @ survival, GRID <= TIME
    shares = weights.shares.cell.reshape(2, 3, 1)
    at_risk, events = (
        shares * each * (followed[..., 1:] + followed[..., :-1]) / 2
        for each in ((survival[..., 1:] + survival[..., :-1]) / 2, -np.diff(survival))
    )

    def score(ratio: float) -> float:
        chance = ratio * at_risk[1] / np.maximum(at_risk[0] + ratio * at_risk[1], 1e-300)
        return (events[1] - events.sum(axis=0) * chance).sum()

    gap = (curves[1] - curves[0])[until]
    medians = [np.interp(-0.5, -curve, GRID) for curve in curves]
    return {
        "risk": -gap[-1],
        "restricted_mean": (gap[1:] + gap[:-1]).sum() / 2 * GRID[1],
        "median": medians[1] - medians[0],
        "hazard_ratio": brentq(score, 0.1, 10),
    }


def trial(rows: int, informative: bool, seed: int) -> list[dict]:
    data, plain = draw(rows, seed, informative), replace(PLAN, outcomes=[fx.Survival("time", "dead")])
    prepared, records = prepare(data, plain), []
    if informative:
        plans = {f"censoring={each!r}": replace(plain, censoring=each) for each in ("cell", "covariates")}
    else:
        plans = {"plain": plain, "recommended": recommended(prepared, plain, ["methods"])}
    for name, plan in plans.items():
        weightings = weigh_all(prepared, plan)
        result, true = estimate_all(weightings, plan), truths(weightings[0], informative)
        warned = " ".join(each.code for each in result.verdict.reasons)
        for _, line in result.table.dropna(subset="contrast").iterrows():
            record = judged(line, true[line["estimand"]])
            if line["estimand"] == "hazard_ratio":
                error = np.log(line["estimate"] / true["hazard_ratio"])
                record |= {"error": error, "std_error": line["std_error"] / line["estimate"]}
            records.append({"plan": name, "estimand": line["estimand"], "warned": warned} | record)
    return records


def summary_lines(rows: int, records: pd.DataFrame) -> list[list[object]]:
    lines = []
    for (plan, estimand), own in records.dropna(subset="error").groupby(["plan", "estimand"], sort=False):
        errors = own["error"]
        numbers = [
            f"{errors.mean():.4f} ({errors.sem():.4f})",
            f"{own['std_error'].mean() / errors.std():.2f}",
        ]
        lines.append([f"{rows:,}", plan, estimand, len(own), *numbers, percent(own["covered"])])
    return lines


def coverage(informative: bool) -> None:
    sizes = {2_000: 150} if informative else SIZES
    records = {rows: repeat(partial(trial, rows, informative), draws) for rows, draws in sizes.items()}
    print_table(
        "Times to events" + ", censored by a covariate" * informative,
        ["N", "plan", "comparison", "draws", "bias (MC error)", "error / SD", "covers %"],
        [line for rows, its in records.items() for line in summary_lines(rows, its)],
    )
    for rows, its in records.items():
        for plan, warned in its[its["estimand"] == "risk"].groupby("plan")["warned"]:
            print(f"Warnings at {rows:,}, {plan}:", warned.str.split().explode().value_counts().to_dict())
