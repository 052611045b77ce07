"""More data with a known answer, fixed before the check and the recommended plan were tuned.

`DEVELOPMENT` could be looked at while tuning. `HELD_OUT` was first run once the constants were set.
A column `effect` holds each row's own effect of "yes" against "no", so that the truth of any
pseudo-population is its weighted mean.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from benchmarks.validation.ordinary_data import ROLES, expose, people, z

SHAPES = {
    "v_shape": lambda d: abs(d.age - 50),
    "wave": lambda d: np.sin(d.age / 6),
    "two_numbers": lambda d: (d.age - 55) * (d.bmi - 27),
    "threshold_in_women": lambda d: (d.bmi > 30) * d.female,
    "slope_by_site": lambda d: (d.bmi - 27) * d.site.map({"A": -1, "B": 1, "C": 0}),
    "band": lambda d: d.bmi.between(22, 27),
    "rare_tail": lambda d: d.bmi > 33,
    "two_thresholds": lambda d: (d.age > 60) & (d.visits > 1),
    "ratio": lambda d: np.sqrt(d.visits) / np.log(d.income),
    "three_way": lambda d: (d.age - 55) * (d.female - 0.5) * (d.urban - 0.5),
    "growth": lambda d: np.exp(d.age / 15),
}
DEVELOPMENT = [
    *("v_shape", "wave", "two_numbers", "threshold_in_women", "slope_by_site"),
    *("yes_no", "three_groups", "thirty_covariates", "varying_effect", "outcome_only"),
]
HELD_OUT = [
    *("band", "rare_tail", "two_thresholds", "ratio", "three_way", "growth"),
    *("rare_exposure_square", "thirty_threshold", "count_outcome"),
]


def draw(scenario: str, n: int, seed: int) -> tuple[pd.DataFrame, dict]:
    """The table and its roles."""
    rng = np.random.default_rng([seed, n, 1])
    d, roles = people(n, rng), dict(ROLES)
    d["effect"] = 1.0
    bend = z((d.bmi - 27) ** 2)
    if scenario in SHAPES:
        return expose(d, rng, shape=z(SHAPES[scenario](d))), roles
    if scenario == "rare_exposure_square":
        return expose(d, rng, shape=bend, base=-2.1), roles
    if scenario == "outcome_only":
        return expose(d, rng, shared=1.2 * bend), roles
    if scenario == "varying_effect":
        d = expose(d, rng)
        d["effect"] = 1 + 0.8 * z(d.age) + 0.6 * (d.female - 0.5)
        d["y"] += (d.effect - 1) * (d.exposed == "yes")
        return d, roles
    if scenario in ("thirty_covariates", "thirty_threshold"):
        more = rng.normal(size=(n, 24)) + 0.5 * rng.normal(size=(n, 1))
        more[:, 12:] = more[:, 12:] > np.linspace(-0.5, 1.2, 12)
        names = [f"x{column}" for column in range(24)]
        d[names] = more
        roles["covariates"] = [*ROLES["covariates"], *names]
        shape = z(d.x0 * (d.age - 55)) if scenario == "thirty_covariates" else z(d.x1 > 0.7)
        straight = more[:, [2, 3, 12, 13]].sum(axis=1)
        return expose(d, rng, shape=shape, base=-0.6 + 0.15 * straight, shared=0.3 * straight), roles
    if scenario == "three_groups":
        d = expose(d, rng, shape=bend)
        d["y"] -= d.exposed == "yes"
        pull = np.column_stack(
            [np.zeros(n), 0.3 * z(d.age) - 0.15 * bend, 0.4 * z(d.bmi) + 0.25 * bend - 0.3]
        )
        group = (softmax(pull, axis=1).cumsum(axis=1) > rng.random((n, 1))).argmax(axis=1)
        d["exposed"] = np.array(["no", "some", "yes"])[group]
        d["y"] += 0.5 * group
        return d, roles
    shape = z(d.age > 65) if scenario == "yes_no" else bend.clip(max=3)
    d = expose(d, rng, shape=shape)
    index, yes = 0.4 * z(d.age) + 0.2 * z(d.bmi) + 0.3 * d.female, d.exposed == "yes"
    if scenario == "yes_no":
        without, exposed = expit(index + 0.9 * shape - 1), expit(index + 0.9 * shape - 0.4)
        d["y"] = (rng.random(n) < np.where(yes, exposed, without)).astype(int)
    elif scenario == "count_outcome":
        without, exposed = np.exp(index + 0.4 * shape), 1.3 * np.exp(index + 0.4 * shape)
        d["y"] = rng.poisson(np.where(yes, exposed, without))
    else:
        raise ValueError(f"There is no scenario {scenario!r}.")
    d["effect"] = exposed - without
    return d, roles
