"""Coverage when rows come in clusters, with `cluster=` and without."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import ordinary_data, repeat
from benchmarks.validation.ordinary_data import EFFECT, ROLES, people, z
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._results.stages import estimate_all, weigh_all

ROWS = 1_000
UNEVEN = np.array([280, 190, 130, 100, 80, 60, 50, 40, 25, 20, 15, 10])
# The clusters' sizes, and the SD of their log odds of exposure. At infinity a cluster has one group.
OWN = {
    "12 uneven": (UNEVEN, 1.0),
    "12 uneven, assigned whole": (UNEVEN, np.inf),
    "30 assigned whole": (np.tile([10, 20, 30, 40, 67], 6), np.inf),
    "pairs": (np.full(ROWS // 2, 2), 1.5),
}
ORDINARY = {"practices": "practice_id", "repeated_people": "patient_id"}
# Each data set of OWN has several outcomes, which share its weights.
OUTCOMES, OWN_DATASETS, ORDINARY_DATASETS = 10, 100, 300
CHANCE_CHECKS = {"confounding_by_curves", "imbalance_within_study", "imbalance_beyond_means"}


def draw(scenario: str, seed: int) -> tuple[pd.DataFrame, dict]:
    """Each cluster lies in one site, and has its own ages, level of the outcome and effect."""
    if scenario in ORDINARY:
        return ordinary_data.draw(scenario, ROWS, seed), ROLES | {"cluster": ORDINARY[scenario]}
    (sizes, habits), rng = OWN[scenario], np.random.default_rng([seed, 15])
    count = len(sizes)
    cluster = np.repeat(rng.permutation(count), sizes)
    data = people(len(cluster), rng).assign(cluster_id=cluster, site=cluster % 3)
    data["age"] += rng.normal(0, 4, count)[cluster]
    if np.isinf(habits):
        yes = cluster // 3 % 2 == 1
    else:
        odds = 0.4 * z(data.age) + 0.3 * z(data.bmi) - 0.4 + rng.normal(0, habits, count)[cluster]
        yes = rng.random(len(data)) < expit(odds)
    signal = (0.3 * data.site + z(data.age) + 0.5 * z(data.bmi) + 0.5 * data.female).to_numpy()
    outcomes = {
        f"y{at}": signal
        + rng.normal(EFFECT, 0.3, count)[cluster] * yes
        + rng.normal(0, 0.6, count)[cluster]
        + rng.normal(0, 1.5, len(data))
        for at in range(OUTCOMES)
    }
    data = data.assign(exposed=np.where(yes, "yes", "no"), **outcomes)
    return data, ROLES | {"outcomes": list(outcomes), "cluster": "cluster_id"}


def trial(scenario: str, seed: int) -> list[dict]:
    data, roles = draw(scenario, seed)
    default = fx.Plan(**roles, methods=["flexor"])
    # What recommend() and analyze() do, on one fit of the scores.
    prepared = prepare(data, default)
    plans = {"recommended": recommended(prepared, default, ["methods"]), "default": default}
    results = {name: estimate_all(weigh_all(prepared, plan), plan) for name, plan in plans.items()}
    results["plain"] = fx.analyze(data, default, cluster=None)
    records = []
    for name, result in results.items():
        lines = result.table[result.table["contrast"].notna()]
        codes = {reason.code for reason in result.verdict.reasons}
        covered = ((lines["conf_low"] <= EFFECT) & (lines["conf_high"] >= EFFECT)).mean()
        records.append(
            {
                "plan": name,
                "covers": covered,
                "sound": not codes,
                "sound and misses": (not codes) * (1 - covered),
                "false alarm": bool(codes & CHANCE_CHECKS),
            }
        )
    return records


def coverage() -> None:
    shown = {
        "recommended": ["covers", "sound"],
        "default": ["covers", "false alarm"],
        "plain": ["covers", "sound and misses", "false alarm"],
    }
    lines = []
    for scenario in (*ORDINARY, *OWN):
        records = repeat(partial(trial, scenario), OWN_DATASETS if scenario in OWN else ORDINARY_DATASETS)
        means = records.groupby("plan").mean()
        error = records.groupby("plan")["covers"].sem()["recommended"]
        cells = [f"{100 * means.loc[plan, name]:.1f}" for plan, names in shown.items() for name in names]
        lines.append([scenario, f"{cells[0]} ({100 * error:.1f})", *cells[1:]])
    headings = [f"{plan}: {name}" for plan, names in shown.items() for name in names]
    print_table(f"Clusters, N = {ROWS:,}", ["scenario", *headings], lines)
