"""Times to events: beside lifelines, beside a mean, and as the rows grow. In CPU seconds."""

import tracemalloc
import warnings
from typing import Any

import numpy as np
import pandas as pd

import flexor_nb as fx
from benchmarks.speed.data import confounded
from benchmarks.speed.timing import Line, cpu
from flexor_nb._results.estimates_details import EstimatesDetails

DEATH = fx.Survival("time", "dead")
EVERY_ESTIMAND = [fx.Risk(2), fx.RestrictedMean(2), "median", "hazard_ratio"]


def followed(rows: int) -> tuple[pd.DataFrame, dict]:
    """No two times are equal, and about two thirds of the rows have the event."""
    (data, roles), rng = confounded(rows), np.random.default_rng(1)
    death = rng.exponential(3 * np.exp(0.3 * data["group"] - 0.4 * data["y0"]))
    lost = rng.uniform(1, 4 + data["study"])
    return data.assign(time=np.minimum(death, lost), dead=(death < lost).astype(int)), roles


def curves_and_ratio(weighting: fx.Weighting) -> tuple[pd.DataFrame, pd.Series]:
    estimates = fx.estimate(weighting, [DEATH], ["hazard_ratio"], inference="known_scores")
    return EstimatesDetails.of(estimates).survival()[0].curves(), estimates.table.iloc[0]


def beside_lifelines(rows: int = 100_000) -> list[Line]:
    """Both are given the same weights, and take them as known. lifelines fits each cell's curve."""
    from lifelines import CoxPHFitter, KaplanMeierFitter

    data, roles = followed(rows)
    fitted = fx.weigh(data, **roles)
    data = data[["study", "group", "time", "dead"]].assign(w=fitted.weights)
    known = {
        "study": "study",
        "group": "group",
        "covariates": [],
        "method": "unweighted",
        "sample_weight": "w",
    }
    ours, (curves, ratio) = cpu(lambda: curves_and_ratio(fx.weigh(data, **known)))
    through_weights = cpu(lambda: curves_and_ratio(fitted))[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cells = data.groupby(["group", "study"])
        of_curves, fits = cpu(
            lambda: [KaplanMeierFitter().fit(c["time"], c["dead"], weights=c["w"]) for _, c in cells]
        )
        of_cox, cox = cpu(
            lambda: CoxPHFitter().fit(data, "time", "dead", strata="study", weights_col="w", robust=True)
        )
    shares = cells["w"].sum()[0] / cells["w"].sum()[0].sum()
    risk = 1 - shares @ [each.predict(2.0) for each in fits[: len(shares)]]
    np.testing.assert_allclose(
        [
            curves.loc[curves["time"] == 2, "risk"].iloc[0],
            ratio["estimate"],
            ratio["std_error"] / ratio["estimate"],
        ],
        [risk, cox.hazard_ratios_.iloc[0], cox.standard_errors_.iloc[0]],
        rtol=1e-4,
    )
    parts = f"lifelines: {of_curves:.2g} s for the curves, {of_cox:.3g} s for the ratio; answers within 1e-4"
    return [
        (f"Curves with bands and the robust hazard ratio, {rows:,} rows", ours, of_curves + of_cox, parts),
        (
            "The same through the calibration, with the check of curves",
            through_weights,
            of_curves + of_cox,
            "",
        ),
    ]


def beside_a_mean() -> list[Line]:
    data, roles = followed(1_000_000)

    def seconds(outcome: object, **fields: Any) -> float:
        return cpu(lambda: fx.analyze(data, **roles, outcomes=[outcome], methods=["flexor"], **fields))[0]

    mean = seconds("y0")
    runs = {"the default estimands": seconds(DEATH), "all four": seconds(DEATH, estimands=EVERY_ESTIMAND)}
    return [
        (f"`analyze` on 1,000,000 rows, {name}", spent, None, f"{spent / mean:.2f}× a mean's {mean:.3g} s")
        for name, spent in runs.items()
    ]


def growth() -> list[Line]:
    """The estimates and the curves alone, from given weights."""
    lines: list[Line] = []
    for rows in (100_000, 1_000_000):
        data = followed(rows)[0]
        weighting = fx.weigh(data, study="study", group="group", covariates=[], method="unweighted")

        def work(weighting: fx.Weighting = weighting) -> None:
            EstimatesDetails.of(fx.estimate(weighting, [DEATH], EVERY_ESTIMAND)).survival()[0].curves()

        seconds = cpu(work)[0]
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        lines.append(
            (f"Four estimands and the curves, {rows:,} rows", seconds, None, f"peak {peak / 1e6:.0f} MB")
        )
    return lines
