"""Studies that differ in size and case mix, with an effect that varies with the covariates.

One draw has several outcomes with the same covariates and noise, so that it serves every question:

    equal       the effect is 1 + 0.5 age + 0.4 severe in every study, so it is the same for one population
    unequal     each study adds its own N(0, TAU²) to that
    event       yes or no, with the same risks in every study
    sexless     the effect is 1, plus 0.6 where women are most common down to −0.6 where they are rarest
    by_sex      `sexless`, and women gain 0.6 more

`site` is a category of four levels with shares of 60, 30, 7 and 3 %. Studies differ fourfold in size.
With `bent`, a curve in bmi raises the numeric outcomes and draws people into the group.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

TAU = 0.4
INTERACTION = 0.6
ROLES = {"study": "study", "group": "treated", "covariates": ["age", "bmi", "severe", "female", "site"]}


class Draw(NamedTuple):
    data: pd.DataFrame
    effect: np.ndarray  # each person's, for `equal`
    risk_difference: np.ndarray  # each person's, for `event`
    own_effects: np.ndarray  # each study's addition to `unequal`, and last a new study's
    trend: np.ndarray  # each study's addition to `sexless`


def draw(studies: int, n: int, seed: int, bent: bool = False, repeat: int = 0) -> Draw:
    """Each `repeat` has the same people and groups, and new outcomes."""
    rng = np.random.default_rng([seed, studies, n])
    sizes = np.geomspace(1, 4, studies)
    study = np.repeat(np.arange(studies), np.round(n * sizes / sizes.sum()).astype(int))
    n = len(study)
    older, sicker, keener, women = (rng.permutation(np.linspace(-1, 1, studies)) for _ in range(4))
    age = rng.normal(0.5 * older[study], 1)
    bmi = 0.3 * age + rng.normal(size=n)
    severe = rng.random(n) < 0.35 + 0.15 * sicker[study]
    female = rng.random(n) < 0.5 + 0.3 * women[study]
    site = rng.choice(4, n, p=[0.6, 0.3, 0.07, 0.03])
    curve = (bmi**2 - 1.1) / 1.55 * bent
    chance = expit(
        -0.6 + 0.3 * keener[study] + 0.4 * age + 0.3 * bmi + 0.4 * severe - 0.3 * female + 0.3 * curve
    )
    treated = rng.random(n) < chance
    prognosis = age + 0.5 * bmi + 0.6 * severe + 0.4 * female + np.array([0, 0.3, -0.5, 1.0])[site]
    rng = np.random.default_rng([seed, studies, n, repeat + 1])
    untreated = prognosis + rng.normal(0, 0.5, studies)[study] + rng.normal(0, 1.5, n)
    own_effects, trend = rng.normal(0, TAU, studies + 1), 0.6 * women
    effect = 1 + 0.5 * age + 0.4 * severe
    risks = expit(-1 + 0.5 * prognosis), expit(-1 + 0.5 * prognosis + 0.5 * effect)
    data = pd.DataFrame(
        {
            "study": study,
            "treated": treated * 1,
            "age": age,
            "bmi": bmi,
            "severe": severe * 1,
            "female": female * 1,
            "site": np.array(list("abcd"))[site],
            "equal": untreated + treated * effect + curve,
            "unequal": untreated + treated * (effect + own_effects[study]) + curve,
            "event": 1 * (rng.random(n) < np.where(treated, risks[1], risks[0])),
            "sexless": untreated + treated * (1 + trend[study]) + curve,
            "by_sex": untreated + treated * (1 + trend[study] + INTERACTION * female) + curve,
        }
    )
    return Draw(data, effect, risks[1] - risks[0], own_effects, trend)
