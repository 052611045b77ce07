"""Beside causallib, on one study with two groups. FLEXOR with equal group shares then gives overlap weights.

causallib has no intervals of its own, so its users bootstrap. It holds pandas below version 3, and so both
are timed in an environment apart.
"""

import json
import subprocess
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dev
import flexor_nb as fx
from benchmarks.speed.data import confounded
from benchmarks.speed.timing import Line, agree, timed

_REPLICATES = 200


def in_its_environment() -> list[Line]:
    python = dev.python_with(".venv-peer", "", "causallib==0.10.0")
    printed = subprocess.check_output([python, "-m", __name__], cwd=dev.ROOT, text=True)
    return [tuple(line) for line in json.loads(printed)]


def _their_difference(data: pd.DataFrame, covariates: list[str]) -> float:
    from causallib.estimation import OverlapWeights
    from sklearn.linear_model import LogisticRegression

    x, group = data[covariates], data["group"]
    model = OverlapWeights(LogisticRegression(C=np.inf, tol=1e-7, max_iter=10_000)).fit(x, group)
    means = model.estimate_population_outcome(x, group, data["y0"])
    return means[1] - means[0]


def _compared(rows: int) -> list[Line]:
    data, roles = confounded(rows, studies=1)
    covariates, rng = roles["covariates"], np.random.default_rng(0)
    same = {"group_shares": "equal", "mps": fx.Logit(ridge=0), "calibrate": False}

    def weigh() -> fx.Weighting:
        return fx.weigh(data, group="group", covariates=covariates, **same)

    def ours(inference: object) -> pd.Series:
        return fx.estimate(weigh(), "y0", inference=inference).table.iloc[-1]

    def their_error() -> float:
        resampled = (
            data.sample(rows, replace=True, random_state=rng, ignore_index=True) for _ in range(_REPLICATES)
        )
        return float(np.std([_their_difference(each, covariates) for each in resampled], ddof=1))

    _their_difference(data, covariates)  # its imports are not timed
    their_once, difference = timed(lambda: _their_difference(data, covariates), 5)
    theirs, error = timed(their_error)
    sandwich, found = timed(lambda: ours("sandwich"), 5)
    bootstrap, drawn = timed(lambda: ours(fx.Bootstrap(_REPLICATES)))
    return [
        (
            f"{rows:,} rows: weights",
            timed(weigh, 5)[0],
            their_once,
            agree(found["estimate"], difference, 1e-4),
        ),
        (
            f"With {_REPLICATES} bootstrap replicates",
            bootstrap,
            their_once + theirs,
            f"standard errors {drawn['std_error']:.4f} and {error:.4f}",
        ),
        (
            "With our sandwich in their place",
            sandwich,
            their_once + theirs,
            f"standard error {found['std_error']:.4f}",
        ),
    ]


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        print(json.dumps([*_compared(1_000), *_compared(100_000)]))
