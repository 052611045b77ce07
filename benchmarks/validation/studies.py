"""Effects by study and by subgroup, beside the usual two-stage analysis of the same draws.

The two-stage analysis fits least squares in each study, with the covariates as straight lines. It tests
heterogeneity by Cochran's Q, and pools by REML with Hartung and Knapp's interval. For an interaction it adds
the product with sex in each study, and pools those by their precision. Each analysis is judged against its
own question: ours has one population, and there each study has its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import repeat
from benchmarks.validation.study_data import INTERACTION, ROLES, Draw, draw
from flexor_nb._estimation.strata.random_effects import random_effects
from flexor_nb._pipeline.recommend import recommended
from flexor_nb._pipeline.stage_one import prepare, weigh_method
from flexor_nb._pipeline.stage_two import StageTwo, estimate_methods
from flexor_nb._pipeline.strata.heterogeneity import heterogeneity
from flexor_nb._pipeline.strata.studies import by_study
from flexor_nb._pipeline.strata.subgroups import by_subgroup

SIZES = {4: 400, 7: 700, 20: 1200}
OUTCOMES = ["equal", "unequal", "event", "sexless", "by_sex"]
SAMPLES, REPEATS = 30, 10  # samples of people, and draws of their outcomes in each


def trial(studies: int, is_recommended: bool, seed: int) -> list[dict]:
    """The recommended plan gets the data with a curve, which the plain plan is known to miss."""
    draws = [draw(studies, SIZES[studies], seed, is_recommended, repeat) for repeat in range(REPEATS)]
    try:
        fitted = _fitted(draws, is_recommended)
    except fx.DataError:  # a study drew no row of a group
        return []
    return [
        {"analysis": name, "seed": seed, **dict(figures)}
        for repeat, drawn in enumerate(draws)
        for name, figures in (("ours", _ours(drawn, repeat, *fitted)), ("two-stage", _two_stage(drawn)))
    ]


def _judged(
    name: str, estimate: object, low: object, high: object, truth: object
) -> Iterator[tuple[str, float]]:
    estimate, low, high, truth = (np.asarray(each, dtype=float) for each in (estimate, low, high, truth))
    known = np.isfinite(low)
    yield f"{name} covered", np.sum((low <= truth) & (truth <= high))
    yield f"{name} count", known.sum()
    yield f"{name} error", np.sum((estimate - truth)[known])
    yield f"{name} squared", np.sum((estimate - truth)[known] ** 2)


def _ends(table: pd.DataFrame | dict) -> list[pd.Series]:
    return [table[name] for name in ("estimate", "conf_low", "conf_high")]


def _fitted(draws: list[Draw], is_recommended: bool) -> tuple[np.ndarray, dict, dict, dict]:
    """One weighting for all the repeats, step by step to spare the checks that `analyze` would add."""
    outcomes = pd.concat([each.data[OUTCOMES].add_suffix(f" {at}") for at, each in enumerate(draws)], axis=1)
    plan = fx.Plan(**ROLES, outcomes=list(outcomes), methods=["flexor"])
    prepared = prepare(draws[0].data.drop(columns=OUTCOMES).join(outcomes), plan)
    plan = recommended(prepared, plan, {"methods"}) if is_recommended else plan
    weighed = weigh_method(prepared, plan, "flexor", "flexor")

    def estimated(names: list[str]) -> StageTwo:
        own = replace(plan, outcomes=[name for name in outcomes if name.split()[0] in names])
        return estimate_methods([weighed], own, check_curves=False)[0]

    def by_outcome(table: pd.DataFrame) -> dict:
        return dict(iter(table.groupby("outcome")))

    effects, within = by_study(estimated(OUTCOMES[:3])), estimated(OUTCOMES[3:])
    tables = {"study": by_outcome(effects.table("study", "heterogeneity"))}
    shares = {}
    for column in ("female", "site"):
        found = by_subgroup(within, column)
        tables[column], shares[column] = (
            by_outcome(found.effects.table("subgroup", "interaction")),
            found.mix.shares,
        )
    pooled = heterogeneity(effects).table.set_index("outcome").to_dict("index")
    return weighed.sample.spread_out(weighed.weights.population, 0.0), tables, pooled, shares


def _ours(
    drawn: Draw, repeat: int, share: np.ndarray, tables: dict, pooled: dict, shares: dict
) -> Iterator[tuple[str, float]]:
    effect = share @ drawn.effect
    truths = {
        "equal": effect,
        "unequal": effect + drawn.own_effects[:-1],
        "event": share @ drawn.risk_difference,
    }
    for name, truth in truths.items():
        line = pooled[f"{name} {repeat}"]
        yield f"{name} p", line["p_value"]
        yield f"{name} tested", line["studies"] / len(drawn.trend)
        yield from _judged(f"{name} study", *_ends(tables["study"][f"{name} {repeat}"]), truth)
    summary = pooled[f"unequal {repeat}"]
    yield from _judged("summary", *_ends(summary), effect)
    yield (
        "predicted",
        summary["prediction_low"] <= effect + drawn.own_effects[-1] <= summary["prediction_high"],
    )
    for column, its_shares in shares.items():
        sexless, by_sex = (tables[column][f"{name} {repeat}"] for name in ("sexless", "by_sex"))
        yield f"{column} p", sexless["p_interaction"].iloc[0]
        yield f"{column} power p", by_sex["p_interaction"].iloc[0]
        yield from _judged(column, *_ends(sexless), 1 + its_shares @ drawn.trend)


def _two_stage(drawn: Draw) -> Iterator[tuple[str, float]]:
    data = drawn.data
    x = pd.get_dummies(data[ROLES["covariates"]], drop_first=True, dtype=float).assign(one=1.0).to_numpy()
    y, treated, study = (
        data[OUTCOMES].to_numpy(float),
        data["treated"].to_numpy(float),
        data["study"].to_numpy(),
    )
    with_sex = np.column_stack([treated * data["female"], treated, x])
    each_study = [study == at for at in range(len(drawn.trend))]
    main, products = (
        np.array([_first_coefficient(columns[rows], y[rows]) for rows in each_study]).transpose(1, 2, 0)
        for columns in (np.column_stack([treated, x]), with_sex)
    )
    own = np.array([drawn.effect[rows].mean() for rows in each_study])
    risks = np.array([drawn.risk_difference[rows].mean() for rows in each_study])
    for at, (name, truth) in enumerate(
        {"equal": own, "unequal": own + drawn.own_effects[:-1], "event": risks}.items()
    ):
        estimate, error, freedom = main[:, at]
        kept, half = np.isfinite(error), stats.t.ppf(0.975, freedom) * error
        pooled = random_effects(estimate[kept], error[kept], 0.95)
        yield f"{name} p", stats.chi2.sf(pooled.q, kept.sum() - 1)
        yield f"{name} tested", kept.mean()
        yield from _judged(f"{name} study", estimate, estimate - half, estimate + half, truth)
        if name == "unequal":
            yield from _judged("summary", pooled.estimate, *pooled.interval, own.mean())
            yield (
                "predicted",
                np.mean(
                    [
                        pooled.prediction[0] <= each <= pooled.prediction[1]
                        for each in own + drawn.own_effects[-1]
                    ]
                ),
            )
    for name, label in (("sexless", "female p"), ("by_sex", "female power p")):
        estimate, error, _ = products[:, OUTCOMES.index(name)]
        yield label, 2 * stats.norm.sf(abs(np.nansum(estimate / error**2)) / np.nansum(error**-2.0) ** 0.5)


def _first_coefficient(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Its estimate, standard error and degrees of freedom, for each outcome."""
    rest = np.column_stack([x[:, 0], y])
    slopes, _, rank, _ = np.linalg.lstsq(x[:, 1:], rest, rcond=None)
    rest = rest - x[:, 1:] @ slopes
    own, y, freedom = rest[:, 0], rest[:, 1:], len(y) - rank - 1
    if own @ own < 1e-8 or freedom < 1:
        return np.full((3, y.shape[1]), np.nan)
    estimate = own @ y / (own @ own)
    variance = ((y - np.outer(own, estimate)) ** 2).sum(axis=0) / freedom / (own @ own)
    return np.array(
        [estimate, np.where(variance > 1e-12, variance, np.nan) ** 0.5, np.full(len(estimate), freedom)]
    )


def _figures(records: pd.DataFrame) -> dict[str, str]:
    def rejected(name: str) -> str:
        p_values = records[f"{name} p"].dropna() if f"{name} p" in records else []
        return f"{100 * (p_values < 0.05).mean():.1f}" if len(p_values) else "–"

    def mean(name: str, what: str) -> float:
        count = records[f"{name} count"].sum() if f"{name} count" in records else 0
        return records[f"{name} {what}"].sum() / count if count else np.nan

    def covered(name: str) -> str:
        return f"{100 * mean(name, 'covered'):.1f}".replace("nan", "–")

    return {
        "data sets": str(len(records)),
        "studies in the test, %": f"{100 * records['equal tested'].mean():.1f}",
        "heterogeneity: false alarms, %": rejected("equal"),
        "the same for a yes-or-no outcome": rejected("event"),
        "heterogeneity: power, %": rejected("unequal"),
        "a study's interval covers, %": covered("unequal study"),
        "the same for a yes-or-no outcome ": covered("event study"),
        "a study's root mean square error": f"{mean('unequal study', 'squared') ** 0.5:.2f}",
        "the summary's bias": f"{mean('summary', 'error'):.2f}",
        "its root mean square error": f"{mean('summary', 'squared') ** 0.5:.2f}",
        "its interval covers, %": covered("summary"),
        "the prediction interval covers, %": f"{100 * records['predicted'].astype(float).mean():.1f}",
        "interaction with sex: false alarms, %": rejected("female"),
        f"interaction of {INTERACTION}: power, %": rejected("female power"),
        "a sex's interval covers, %": covered("female"),
        "interaction with site: false alarms, %": rejected("site"),
        "a site's interval covers, %": covered("site"),
    }


def tabulate(records: dict[tuple[bool, int], pd.DataFrame]) -> None:
    columns = {
        f"{studies}, {'curve' if is_recommended else 'straight'}": [
            _figures(its[its["analysis"] == name]) for name in ("ours", "two-stage")
        ]
        for (is_recommended, studies), its in records.items()
    }
    names = next(iter(columns.values()))[0]
    lines = [
        [name, *(f"{ours[name]} / {theirs[name]}" for ours, theirs in columns.values())] for name in names
    ]
    print_table("Ours / two-stage", ["studies, confounding", *columns], lines)


def side_by_side() -> None:
    settings = [(is_recommended, studies) for is_recommended in (False, True) for studies in SIZES]
    tabulate({each: repeat(partial(trial, each[1], each[0]), SAMPLES) for each in settings})
