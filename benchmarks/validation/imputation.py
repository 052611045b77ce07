"""Coverage when covariates have gaps: with the recommended plan, which imputes, and with the plain call."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import ordinary_data, percent, repeat
from benchmarks.validation.ordinary_data import EFFECT, ROLES, expose, people, z
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._results.stages import estimate_all, weigh_all
from flexor_nb._results.weighting_details import WeightingDetails

IMPUTATIONS = {1_000: 5, 10_000: 3}  # in place of the recommended 20, to save time
MAIN = ("confounder_gaps", "by group", "by covariates", "in a category")
MORE = ("by outcome", "in a curve", "in practices", "never recorded", "a handful")


def draw(scenario: str, n: int, seed: int) -> tuple[pd.DataFrame, dict]:
    if scenario == "confounder_gaps":
        return ordinary_data.draw(scenario, n, seed), ROLES
    rng, roles = np.random.default_rng([seed, n, 15]), ROLES
    if scenario == "in a category":  # the middle level is the odd one, so no straight line describes it
        data = people(n, rng)
        stage = np.digitize(0.5 * z(data.age) + rng.normal(size=n), [-0.4, 0.7])
        data = expose(data, rng, shape=z(np.array([0.0, 2.0, 0.7])[stage]))
        data["stage"], roles = (
            np.array(["I", "II", "III"])[stage],
            ROLES | {"covariates": [*ROLES["covariates"], "stage"]},
        )
    else:
        data = ordinary_data.draw(
            {"in a curve": "square", "in practices": "practices"}.get(scenario, "straight"), n, seed
        )
    chances = {
        "by group": {"age": np.where(data.exposed == "yes", 0.4, 0.1)},
        "by covariates": {
            "age": expit(-1.3 + 0.9 * z(data.income.rank()) + 0.7 * (data.female - 0.5)),
            "bmi": expit(-2.2 + 1.2 * data.urban),
        },
        "in a category": {"stage": expit(-1.0 + 0.5 * z(data.age))},
        "by outcome": {"age": expit(-1.3 + 0.8 * z(data.y))},
        "in a curve": {"bmi": 0.25},
        "in practices": {"age": 0.25},
        "never recorded": {"age": data.site == "C"},
        "a handful": {"age": 8 / n, "bmi": 4 / n},
    }[scenario]
    for name, chance in chances.items():
        data[name] = data[name].mask(rng.random(n) < chance)
    return data, roles | ({"cluster": "practice_id"} if scenario == "in practices" else {})


def trial(scenario: str, n: int, seed: int) -> list[dict]:
    data, roles = draw(scenario, n, seed)
    plain = fx.Plan(**roles, methods=["flexor"])
    # What recommend() and analyze() do, on one reading of the data.
    prepared = prepare(data, plain)
    advised = recommended(prepared, plain, ["methods"])
    if imputes := isinstance(advised.missing, fx.Impute):
        advised = replace(advised, missing=fx.Impute(IMPUTATIONS[n], seed))
    records = []
    for name, plan in {"recommended": advised, "plain": plain}.items():
        # With imputation these weights only give the shares, which do not depend on the calibration.
        for_shares = replace(plan, calibrate=True) if isinstance(plan.missing, fx.Impute) else plan
        result = estimate_all([WeightingDetails.of(*weigh_all(prepared, for_shares)).under(plan)], plan)
        line, codes = result.table.iloc[-1], {reason.code for reason in result.verdict.reasons}
        covers = line["conf_low"] <= EFFECT <= line["conf_high"]
        records.append(
            {
                "plan": name,
                "error": line["estimate"] - EFFECT,
                "std_error": line["std_error"],
                "covers": covers,
                "sound": not codes,
                "sound and misses": not (codes or covers),
                "warns of gaps": "confounding_in_gaps" in codes,
                "imputes": imputes,
            }
        )
    return records


def summary(records: pd.DataFrame) -> list[str]:
    advised, plain = (records[records["plan"] == name] for name in ("recommended", "plain"))
    return [
        str(len(advised)),
        f"{100 * advised['imputes'].mean():.0f}",
        f"{advised['error'].mean():.3f} ({advised['error'].sem():.3f})",
        percent(advised["covers"]),
        f"{100 * advised['sound'].mean():.0f}",
        f"{plain['error'].mean():.3f}",
        *(f"{100 * plain[name].mean():.1f}" for name in ("covers", "warns of gaps", "sound and misses")),
    ]


def coverage(scenarios: tuple[str, ...], n: int, datasets: int) -> None:
    headings = [
        "data sets",
        "imputes",
        "bias",
        "covers",
        "sound",
        "plain: bias",
        "covers",
        "warns",
        "sound and misses",
    ]
    lines = [[each, *summary(repeat(partial(trial, each, n), datasets))] for each in scenarios]
    print_table(f"Gaps in covariates, N = {n:,}", ["scenario", *headings], lines)
