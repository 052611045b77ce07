"""Trials, outcome models, transport, machine-learned scores and many covariates, against known effects."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import judged, percent, repeat


def _effect(name: str, weighting: fx.Weighting, truth: float = 1.0, **options: object) -> dict:
    return judged(fx.estimate(weighting, "y", **options).table.iloc[2], truth) | {"analysis": name}


def _summarise(title: str, trial: Callable[[int], list[dict]], datasets: int) -> None:
    lines = [
        [
            name,
            f"{own['error'].mean():.3f} ({own['error'].sem():.3f})",
            f"{own['error'].std():.3f}",
            f"{(own['std_error'] ** 2).mean() ** 0.5:.3f}",
            percent(own["covered"]),
        ]
        for name, own in repeat(trial, datasets).groupby("analysis", sort=False)
    ]
    print_table(
        f"{title}, {datasets} data sets", ["analysis", "bias", "spread", "standard error", "coverage"], lines
    )


def _trials(seed: int, n: int = 1000) -> list[dict]:
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n))
    trial = rng.random(n) < expit(0.7 * a - 0.5)
    group = rng.random(n) < np.where(trial, 2 / 3, expit(0.8 * a + 0.5 * b))
    data = pd.DataFrame(
        {"a": a, "b": b, "trial": trial, "group": group, "y": group + a + b + trial + rng.normal(size=n)}
    )
    roles = {"study": "trial", "group": "group", "covariates": ["a", "b"]}
    known = {True: {False: 1 / 3, True: 2 / 3}}
    return [
        _effect("unweighted", fx.weigh(data, **roles, method="unweighted")),
        _effect("`randomized`", fx.weigh(data, **roles, randomized=known)),
        _effect("`randomized`, no calibration", fx.weigh(data, **roles, randomized=known, calibrate=False)),
    ]


def trials() -> None:
    _summarise("A trial beside an observational study", _trials, 500)


def _outcome_models(seed: int, n: int = 2000) -> list[dict]:
    rng, records = np.random.default_rng(seed), []
    for wrong in ("scores", "outcome model", "both"):
        a = rng.uniform(-2, 2, n)
        group = rng.random(n) < expit(a if wrong == "outcome model" else 2.5 * np.abs(a + 0.7) - 3)
        y = group + (3 * a if wrong == "scores" else 2 * a**3) + rng.normal(size=n)
        data, options = (
            pd.DataFrame({"a": a, "group": group, "y": y}),
            {"group": "group", "covariates": ["a"], "method": "ic", "calibrate": False},
        )
        weighting = fx.weigh(data, **options, mps=fx.Logit(0))
        if wrong == "scores":
            records.append(_effect("wrong scores: weights alone", weighting))
        if wrong == "outcome model":
            flat = fx.weigh(data, **options, mps=fx.Logit(1e12))
            records.append(_effect("wrong outcome model: that model alone", flat, augment="linear"))
        records.append(_effect(f"wrong {wrong}: augmented", weighting, augment="linear"))
    return records


def outcome_models() -> None:
    _summarise("IC with no calibration and a linear outcome model", _outcome_models, 500)


def _transport(seed: int, n: int = 1500, outside: int = 300) -> list[dict]:
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n))
    study, group = rng.random(n) < expit(0.5 * b), rng.random(n) < expit(0.5 * a)
    data = pd.DataFrame(
        {"a": a, "b": b, "study": study, "group": group, "y": group * (1 + a) + a + b + rng.normal(size=n)}
    )
    target = fx.Target(data=pd.DataFrame({"a": rng.normal(0.7, size=outside), "b": rng.normal(size=outside)}))
    roles = {"study": "study", "group": "group", "covariates": ["a", "b"]}
    plain = fx.weigh(data, **roles, method=target, calibrate=False)
    return [
        _effect("the studies' own effect (IC)", fx.weigh(data, **roles, method="ic"), 1.7),
        _effect("`Target(data=…)`", fx.weigh(data, **roles, method=target), 1.7),
        _effect("the same, no calibration", plain, 1.7),
        _effect("the same, no calibration, linear outcome model", plain, 1.7, augment="linear"),
    ]


def transport() -> None:
    _summarise("An outside population whose effect is 1.7, where the studies' is 1", _transport, 500)


def _boosting(seed: int, n: int = 2000) -> list[dict]:
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(-1.7, 1.7, size=(2, n))
    group = rng.random(n) < expit(a * b)
    data = pd.DataFrame({"a": a, "b": b, "group": group, "y": group + a + a * b + rng.normal(size=n)})
    roles = {"group": "group", "covariates": ["a", "b"]}
    boosted = fx.weigh(data, **roles, mps=fx.Classifier("gradient_boosting"))
    return [
        _effect("plain logit", fx.weigh(data, **roles)),
        _effect(
            "logit with the interaction", fx.weigh(data, **roles, mps=fx.Logit(interactions=[("a", "b")]))
        ),
        _effect("boosted scores", boosted),
        _effect("boosted scores and outcome model", boosted, augment="gradient_boosting"),
    ]


def boosting() -> None:
    _summarise("Confounding by an interaction", _boosting, 100)


def _many_covariates(seed: int, n: int = 500, columns: int = 2000) -> list[dict]:
    rng, records = np.random.default_rng(seed), []
    factors, noise = rng.normal(size=(n, 5)), rng.normal(size=(n, columns))
    designs = {
        "five shared factors confound": (factors @ rng.normal(scale=0.4, size=(5, columns)) + noise, factors),
        "five independent columns confound": (noise, noise[:, :5]),
    }
    for design, (x, confounders) in designs.items():
        index = confounders.sum(axis=1) / 5**0.5
        group = rng.random(n) < expit(0.8 * index)
        data = pd.DataFrame(x).assign(
            study=np.arange(n) % 2, group=group, y=group + index + rng.normal(size=n)
        )
        for method in ("unweighted", "flexor"):
            weighting = fx.weigh(data, study="study", group="group", covariates=range(columns), method=method)
            records.append(_effect(f"{design}: {method}", weighting))
        # What recommend() chooses here, on the ridge that was found already.
        advised = fx.weigh(
            data,
            study="study",
            group="group",
            covariates=range(columns),
            mps=fx.Logit(weighting.ridge),
            study_shares="observed",
            group_shares="equal",
        )
        records.append(_effect(f"{design}: equal shares and a lasso", advised, augment="lasso"))
    return records


def many_covariates() -> None:
    _summarise("2,000 covariates on 500 rows", _many_covariates, 50)
