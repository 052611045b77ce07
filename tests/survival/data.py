"""Small data with times to events."""

import numpy as np

import flexor_nb as fx
from tests.helpers import ROLES, confounded, quietly

DEATH = fx.Survival("time", "dead")
CAUSES = fx.Survival("time", "cause", censored="none")


def followed(n=300, studies=2, groups=2, seed=0, decimals=None, closes=(6.0, 3.0, 9.0)):
    """`confounded`, with a `time` to death of one `cause` or another, and an `entry` before it."""
    data, rng = confounded(n, studies, groups, seed), np.random.default_rng([seed, 1])
    study, group = (data[role].str[1].astype(int).to_numpy() for role in ("study", "group"))
    hazard = 0.3 * np.exp(0.5 * data["a"] - 0.4 * group + 0.2 * study)
    times = np.array(
        [
            np.minimum(np.array(closes)[study], rng.exponential(12, n)),
            rng.exponential(1 / hazard),
            rng.exponential(10, n),
        ]
    )
    time = times.min(axis=0) if decimals is None else times.min(axis=0).round(decimals)
    return data.drop(columns="event").assign(
        time=time,
        dead=(times.argmin(axis=0) > 0).astype(int),
        cause=np.array(["none", "cancer", "other"])[times.argmin(axis=0)],
        entry=np.where(rng.random(n) < 0.5, 0.0, 0.9 * time * rng.random(n)),
        survey=rng.uniform(0.5, 2, n),
    )


def analyze(data, outcome=DEATH, estimands=("mean",), **fields):
    usual = ROLES | {"outcomes": [outcome], "estimands": estimands, "methods": ["flexor"]}
    return quietly(fx.analyze, data, **usual | fields)


def unweighted(data, outcome=DEATH, estimands=("mean",), **fields):
    plain = {"study": None, "covariates": [], "methods": ["unweighted"], "inference": "sandwich"}
    return analyze(data, outcome, estimands, **plain | fields)
