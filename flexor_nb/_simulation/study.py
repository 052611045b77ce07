"""Many simulated data sets, each analysed and set against its truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._parallel import run_in_chunks
from flexor_nb._plan.arguments import check_flag, check_whole
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.estimation_options import Bootstrap, check_jobs
from flexor_nb._plan.plan import Plan, changed_fields, with_fields
from flexor_nb._plan.protocols import DataTable
from flexor_nb._plan.weighting_options import Classifier, Scores
from flexor_nb._results import KEY_COLUMNS
from flexor_nb._results.stages import PreparedData, estimate_all
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb._simulation.design import Scenario, draw
from flexor_nb._simulation.simulated import Simulated, checked_design


@dataclass(frozen=True, eq=False)
class _Study:
    design: Scenario
    fields: Mapping[str, Any]
    true_scores: bool
    seed: int


def simulation_study(
    datasets: int = 100,
    *,
    n: int = 500,
    studies: int = 7,
    groups: int = 2,
    similarity: str | tuple[float, float] = "low",
    outcomes: int = 1,
    linear: bool | Sequence[bool] = True,
    group_shares: Sequence[float] | None = None,
    pool: DataTable | None = None,
    seed: int = 0,
    plan: Plan | None = None,
    true_scores: bool = False,
    summarise: bool = True,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Analyse many data sets from `simulate`, and set each estimate against its true value.

    Parameters
    ----------
    datasets : int, default 100
        How many data sets to draw.
    n, studies, groups, similarity, outcomes, linear, group_shares, pool, seed
        As in `simulate`, for each data set.
    plan : Plan, optional
        How to analyse each one. Its columns are filled in, and FLEXOR's group shares are by default the
        natural population's.
    true_scores : bool, default False
        Use the true scores in place of fitted ones.
    summarise : bool, default True
        False gives every data set's estimates beside their `truth`.
    n_jobs : int, optional
        How many processes to use, as in joblib.

    Returns
    -------
    pandas.DataFrame
        A line for each method and estimate: the median `percent_ess`, and the `bias`, `spread`,
        `std_error` and `coverage` over 'all' data sets. Where both kinds occur, further lines cover those
        whose `calibration` was 'exact' and 'inexact'. docs/simulation.md defines every column.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> study = fx.simulation_study(4, similarity="high", plan=fx.Plan(methods=["flexor", "ic"]))
    >>> study.query("calibration == 'all' and contrast == 'difference'")["datasets"].tolist()
    [4, 4]
    """
    design = checked_design(n, studies, groups, similarity, outcomes, linear, group_shares, pool)
    if plan is not None and not isinstance(plan, Plan):
        raise PlanError(
            f"`plan` must be a Plan, such as Plan(estimands=['mean', 'sd']), not a {type(plan).__name__}."
        )
    fields = changed_fields(plan or Plan())
    if check_flag("true_scores", true_scores) and "mps" in fields:
        raise PlanError("`true_scores` replaces the score model. Remove `mps` from the plan, or this option.")
    check_flag("summarise", summarise)
    study = _Study(design, fields, true_scores, check_whole("seed", seed, 0))
    size = 1 if isinstance(fields.get("inference"), Bootstrap) or n > 5_000 else 4
    chunks = run_in_chunks(
        _run_chunk, study, check_whole("datasets", datasets, 1), size, check_jobs(n_jobs), "Simulating"
    )
    lines = pd.concat([table for chunk in chunks for table in chunk], ignore_index=True)
    return summary(lines) if summarise else lines


def _run_chunk(study: _Study, chunk: range) -> list[pd.DataFrame]:
    return [_run_one(study, dataset) for dataset in chunk]


def _run_one(study: _Study, dataset: int) -> pd.DataFrame:
    simulated = Simulated(draw(study.design, np.random.default_rng([study.seed, dataset])))
    roles = {
        "study": "study",
        "group": "group",
        "covariates": simulated.covariates,
        "outcomes": simulated.outcomes,
    }
    plan = with_fields(
        Plan(), roles | dict(study.fields) | ({"mps": Scores(simulated.scores)} if study.true_scores else {})
    )
    if plan.group_shares is None and any(map(takes_shares, plan.methods)):
        plan = replace(plan, group_shares=simulated.group_shares)
    if isinstance(plan.inference, Bootstrap):
        plan = replace(plan, inference=replace(plan.inference, seed=plan.inference.seed + dataset, n_jobs=1))
    result = estimate_all(PreparedData(simulated.data, plan).weigh(plan), plan)
    tables = []
    for weighting, estimates in zip(result.weightings.values(), result.estimates.values(), strict=True):
        replicates = estimates.replicates
        # A classifier has no scores for the rest of the pool, so only an untilted population is known.
        unknown = isinstance(plan.mps, Classifier) and weighting.method not in ("ic", "unweighted")
        tables.append(
            estimates.table.assign(
                truth=np.nan if unknown else simulated.truth(estimates),
                truth_true_scores=simulated.truth(estimates, scores="true"),
                dataset=dataset,
                percent_ess=weighting.percent_ess,
                smallest_group_ess=weighting.group_ess.min(),
                calibration=WeightingDetails.of(weighting).calibration,
                redraws=simulated.redraws,
                failed_replicates=np.nan if replicates is None else replicates.isna().all(axis=1).mean(),
            )
        )
    return pd.concat(tables)


def summary(lines: pd.DataFrame) -> pd.DataFrame:
    """A data set with no interval counts as one that did not cover."""
    records = []
    per_dataset = len(lines) // lines["dataset"].nunique()
    for place in range(per_dataset):
        own = lines.iloc[place::per_dataset]
        kinds = dict(iter(own.groupby("calibration")))
        for calibration, part in ({"all": own} | (kinds if len(kinds) > 1 else {})).items():
            error = part["estimate"] - part["truth"]
            coverage, true_score_coverage = (
                part[truth]
                .between(part["conf_low"], part["conf_high"])
                .where(part[truth].notna())
                .astype(float)
                .mean()
                for truth in ("truth", "truth_true_scores")
            )
            records.append(
                {
                    "place": place,
                    "calibration": calibration,
                    "datasets": len(part),
                    "percent_ess": part["percent_ess"].median(),
                    "bias": error.mean(),
                    "bias_mc_error": error.std() / np.sqrt(len(part)),
                    "spread": error.std(),
                    "std_error": np.sqrt((part["std_error"] ** 2).mean()),
                    "coverage": coverage,
                    "coverage_mc_error": np.sqrt(coverage * (1 - coverage) / len(part)),
                    "bias_true_scores": (part["estimate"] - part["truth_true_scores"]).mean(),
                    "coverage_true_scores": true_score_coverage,
                    "redrawn": part["redraws"].sum() / (part["redraws"].sum() + len(part)),
                    "failed_replicates": part["failed_replicates"].mean(),
                }
            )
    figures = pd.DataFrame(records)
    keys = lines[["method", *KEY_COLUMNS]].iloc[figures.pop("place")].reset_index(drop=True)
    return pd.concat([keys, figures], axis=1)
