"""Whether "sound" means right where curves and products confound, with the plain and the recommended plan."""

from functools import partial

import numpy as np
import pandas as pd

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import judged, more_shapes, ordinary_data, repeat
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare
from flexor_nb._results.stages import estimate_all, weigh_all

SIZES = {1_000: 300, 10_000: 100}
ORDINARY = [*ordinary_data.CONTROLS, *ordinary_data.SHAPES]


def draw(scenario: str, n: int, seed: int) -> tuple[pd.DataFrame, dict]:
    if scenario in ORDINARY:
        return ordinary_data.draw(scenario, n, seed).assign(effect=ordinary_data.EFFECT), ordinary_data.ROLES
    return more_shapes.draw(scenario, n, seed)


def least_squares_error(data: pd.DataFrame, roles: dict) -> float:
    """Of the group's coefficient, beside the study and a straight line in each covariate."""
    columns = pd.get_dummies(data[[*roles["covariates"], roles["study"], roles["group"]]], drop_first=True)
    x = np.column_stack([np.ones(len(data)), columns.to_numpy(dtype=float)])
    squares = np.linalg.lstsq(x, data["y"].to_numpy(dtype=float), rcond=None)[1][0]
    return float(np.sqrt(squares / (len(x) - x.shape[1]) * np.linalg.inv(x.T @ x)[-1, -1]))


def judge(data: pd.DataFrame, result: fx.Analysis) -> dict:
    """The comparison of "yes" with "no", against the mean effect among the people as weighted."""
    truth = np.average(data["effect"], weights=result.weightings["flexor"].weights)
    return judged(result.table.iloc[-1], truth) | {
        "sound": result.verdict == "sound",
        "reasons": [reason.code for reason in result.verdict.reasons],
    }


def both_plans(scenario: str, n: int, seed: int) -> list[dict]:
    data, roles = draw(scenario, n, seed)
    plain = fx.Plan(**roles, methods=["flexor"])
    shared = {"least_squares": least_squares_error(data, roles)}
    # What recommend() and analyze() do, on one fit of the scores and one dictionary.
    prepared = prepare(data, plain)
    plans = {"plain": plain, "recommended": recommended(prepared, plain, ["methods"])}
    return [
        judge(data, estimate_all(weigh_all(prepared, plan), plan)) | shared | {"plan": name}
        for name, plan in plans.items()
    ]


def _summary(records: pd.DataFrame) -> list[str]:
    shares = records["covered"], records["sound"], records["sound"] & ~records["covered"]
    return [f"{records['error'].mean():.3f}", *(f"{100 * share.mean():.0f}" for share in shares)]


def tabulate(scenarios: list[str]) -> None:
    for n, datasets in SIZES.items():
        lines = []
        for scenario in scenarios:
            records = repeat(partial(both_plans, scenario, n), datasets)
            plain, advised = (own for _, own in records.groupby("plan"))
            ratio = advised["std_error"].mean() / advised["least_squares"].mean()
            lines.append([f"`{scenario}`", *_summary(plain), *_summary(advised), f"{ratio:.2f}"])
        measures = ["bias", "covers", "sound", "sound and misses"]
        headings = [f"{plan}: {measure}" for plan in ("plain", "recommended") for measure in measures]
        print_table(
            f"N = {n:,}, {datasets} data sets", ["scenario", *headings, "error / least squares"], lines
        )
