"""The evidence behind the defaults: coverage, the calibration's penalty, heterogeneity and the verdict."""

from functools import partial
from unittest import mock

import pandas as pd

import flexor_nb as fx
from benchmarks.tables import print_table
from benchmarks.validation import judged, percent, repeat, weigh

SETTINGS = [(similarity, n) for n in (500, 2000) for similarity in ("low", "high")]
COMPARISONS = {
    "mean difference": ("y1", "mean", "difference"),
    "SD ratio": ("y1", "sd", "ratio"),
    "median difference": ("y1", "median", "difference"),
    "correlation difference": ("y1", "correlation", "difference"),
    "mean difference, not linear": ("y3", "mean", "difference"),
    "share difference": ("y1", "cdf", "difference"),
}


def _simulate(similarity: str, n: int, seed: int) -> fx.Simulated:
    return fx.simulate(n, similarity=similarity, outcomes=3, linear=[True, True, False], seed=seed)


def _comparisons(simulated: fx.Simulated, weighting: fx.Weighting, inference: str = "auto") -> list[dict]:
    estimands = ["mean", "sd", "median", "correlation", fx.CDF(10)]
    estimates = fx.estimate(
        weighting, simulated.outcomes, estimands, contrasts=["difference", "ratio"], inference=inference
    )
    table = estimates.table.assign(truth=simulated.truth(estimates)).drop_duplicates(
        ["outcome", "estimand", "contrast"]
    )
    rows = table.set_index(["outcome", "estimand", "contrast"])
    shared = {"exact": _is_exact(weighting), "inference": inference, "ess": weighting.group_ess.min()}
    return [
        judged(rows.loc[key], rows.loc[key, "truth"]) | shared | {"comparison": name}
        for name, key in COMPARISONS.items()
    ]


def _is_exact(weighting: fx.Weighting) -> bool:
    return all(finding.code != "calibration_inexact" for finding in weighting.findings)


def _both_sandwiches(similarity: str, n: int, seed: int) -> list[dict]:
    simulated = _simulate(similarity, n, seed)
    weighting = weigh(simulated)
    return _comparisons(simulated, weighting) + _comparisons(simulated, weighting, "sandwich")


def _by_comparison(records: pd.DataFrame) -> list[pd.DataFrame]:
    return [own for _, own in records.groupby("comparison", sort=False)]


def coverage() -> None:
    lines = []
    for similarity, n in SETTINGS:
        records = repeat(partial(_both_sandwiches, similarity, n), 500)
        auto = records.query("inference == 'auto'")
        parts = {
            "all": auto,
            "exact": auto[auto["exact"]],
            "inexact": auto[~auto["exact"]],
            "all, plain sandwich": records.drop(auto.index),
        }
        for name, part in parts.items():
            coverages = (percent(own["covered"]) for own in _by_comparison(part))
            lines.append(
                [
                    n,
                    similarity,
                    name,
                    len(part) // len(COMPARISONS),
                    f"{part['ess'].median():.0f}",
                    *coverages,
                ]
            )
    print_table(
        "Coverage of FLEXOR's intervals",
        ["N", "similarity", "data sets", "count", "smaller ESS", *COMPARISONS],
        lines,
    )


def _later_seed(similarity: str, seed: int) -> list[dict]:
    simulated = _simulate(similarity, 2000, 500 + seed)
    return _comparisons(simulated, weigh(simulated))


def more_coverage() -> None:
    """Tells a real shortfall in `coverage` from chance."""
    lines = []
    for similarity in ("low", "high"):
        records = repeat(partial(_later_seed, similarity), 1500)
        lines.append([similarity, *(percent(own["covered"]) for own in _by_comparison(records))])
    print_table("Coverage in 1,500 more data sets of N = 2,000", ["similarity", *COMPARISONS], lines)


def _each_penalty(seed: int) -> list[dict]:
    # Its own seeds, so that the penalty is not chosen on the data sets that then judge it.
    simulated = _simulate(("low", "high")[seed % 2], 500, 10_000 + seed // 2)
    fitted = weigh(simulated)
    if _is_exact(fitted):
        return []
    records = []
    for size in (0.1, 1, 3, 10, 30):
        with mock.patch("flexor_nb._weighting.calibration.PENALTY_PER_ROW", size):
            weighting = weigh(simulated, mps=fx.Logit(fitted.ridge))
        records += [record | {"penalty": size} for record in _comparisons(simulated, weighting)]
    return records


def penalty() -> None:
    records = repeat(_each_penalty, 800)
    lines = [
        [
            f"{size:g}",
            *(
                f"{(own['error'] ** 2).mean() ** 0.5:.3f}, {100 * own['covered'].mean():.0f}"
                for own in _by_comparison(part)
            ),
        ]
        for size, part in records.groupby("penalty")
    ]
    count = len(records) // len(COMPARISONS) // len(lines)
    print_table(
        f"Root mean squared error, coverage, in {count} inexact data sets",
        ["penalty × rows", *COMPARISONS],
        lines,
    )


def _verdict(similarity: str, n: int, seed: int) -> list[dict]:
    weighting = weigh(fx.simulate(n, similarity=similarity, group_shares=[1, 1], seed=seed))
    return [
        {"verdict": str(weighting.verdict), "reasons": [reason.code for reason in weighting.verdict.reasons]}
    ]


def verdicts() -> None:
    lines, kinds = [], ["sound", "use with care", "do not rely on it"]
    for similarity, n in SETTINGS:
        records = repeat(partial(_verdict, similarity, n), 100)
        reasons = ", ".join(
            f"`{code}` {count}" for code, count in records["reasons"].explode().value_counts().items()
        )
        lines.append([n, similarity, *((records["verdict"] == kind).sum() for kind in kinds), reasons])
    print_table("Verdicts on clean data with equal groups", ["N", "similarity", *kinds, "reasons"], lines)
