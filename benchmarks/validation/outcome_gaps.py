"""Coverage when outcomes are missing, with the recommended plan and with a plain call."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import ordinary_data, repeat
from benchmarks.validation.ordinary_data import EFFECT, ROLES, z
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._results.stages import estimate_all, weigh_all

# The log odds of lacking the outcome, from the table and from ±1 for the group.
OWN = {
    "by group": lambda d, sign: -1.6 + 0.8 * sign,
    "by covariates": lambda d, sign: -1.5 + 0.7 * z(d.bmi) - 0.8 * d.female + 0.5 * z(d.age),
    "by study and group": lambda d, sign: (
        -2 + 1.5 * (d.site == "C") * (sign > 0) + (d.site == "A") * (sign < 0)
    ),
    "through a curve": lambda d, sign: -2 + 0.6 * z((d.bmi - 27) ** 2) * sign,
    "a third at random": lambda d, sign: -0.7 + 0 * sign,
    "a handful": lambda d, sign: -5.3 + 0.8 * z(d.age) * sign,
}
RUNS = [("outcome_gaps", 1_000, 300), ("outcome_gaps", 10_000, 60), ("own", 1_000, 150)]
GAP_CHECKS = {
    "outcome_gaps_unbalance",
    "outcome_gaps_one_sided",
    "outcome_often_missing",
    "reweighing_inexact",
    "reweighing_low_ess",
}


def draw(scenario: str, rows: int, seed: int) -> tuple[pd.DataFrame, list[str]]:
    """The scenarios of OWN are outcomes of one data set, each with its own noise."""
    if scenario != "own":
        data = ordinary_data.draw(scenario, rows, seed)
        return data.rename(columns={"y": scenario}), [scenario]
    data, rng = ordinary_data.draw("straight", rows, seed), np.random.default_rng([seed, 2])
    yes = (data.exposed == "yes").to_numpy()
    site = data.site.map({"A": -1.0, "B": 0.0, "C": 1.0})
    for name, odds in OWN.items():
        y = (
            EFFECT * yes
            + site
            + z(data.age)
            + 0.5 * z(data.bmi)
            + 0.5 * data.female
            + rng.normal(0, 1.5, rows)
        )
        y += 1.2 * z((data.bmi - 27) ** 2) * (name == "through a curve")
        data[name] = y.mask(rng.random(rows) < expit(odds(data, np.where(yes, 1, -1))))
    return data, list(OWN)


def trial(scenario: str, rows: int, seed: int) -> list[dict]:
    data, outcomes = draw(scenario, rows, seed)
    plain = fx.Plan(**ROLES | {"outcomes": outcomes}, methods=["flexor"])
    # What recommend() and analyze() do, on one fit of the scores.
    prepared, records = prepare(data, plain), []
    for name, plan in {"recommended": recommended(prepared, plain, ["methods"]), "plain": plain}.items():
        weightings = weigh_all(prepared, plan)
        for outcome in outcomes:
            result = estimate_all(weightings, replace(plan, outcomes=[outcome]))
            line, codes = result.table.iloc[-1], {reason.code for reason in result.verdict.reasons}
            covers = line["conf_low"] <= EFFECT <= line["conf_high"]
            records.append(
                {
                    "scenario": outcome,
                    "plan": name,
                    "error": line["estimate"] - EFFECT,
                    "covers": covers,
                    "sound": not codes,
                    "sound and misses": not codes and not covers,
                    "warns of gaps": bool(codes & GAP_CHECKS),
                }
            )
    return records


def coverage() -> None:
    shown = {"recommended": ["covers", "sound"], "plain": ["covers", "warns of gaps", "sound and misses"]}
    lines = []
    for scenario, rows, datasets in RUNS:
        for name, records in repeat(partial(trial, scenario, rows), datasets).groupby("scenario", sort=False):
            by_plan = records.drop(columns="scenario").groupby("plan")
            means, errors = by_plan.mean(), by_plan["error"].sem()
            biases = [f"{means.loc[plan, 'error']:.3f} ({errors[plan]:.3f})" for plan in shown]
            cells = [f"{100 * means.loc[plan, each]:.1f}" for plan, names in shown.items() for each in names]
            lines.append([name, f"{rows:,}", datasets, *biases, *cells])
    headings = [f"{plan}: {name}" for plan, names in shown.items() for name in names]
    print_table(
        "Missing outcomes", ["scenario", "N", "draws", *(f"{plan}: bias" for plan in shown), *headings], lines
    )
