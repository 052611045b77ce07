from functools import partial

from benchmarks.tables import chosen
from benchmarks.validation import (
    clusters,
    coding,
    curves,
    extensions,
    imputation,
    intervals,
    more_shapes,
    outcome_gaps,
    paper,
    real_data,
    studies,
    survival,
    tails,
)

CASES = {
    "ordinary": partial(curves.tabulate, curves.ORDINARY),
    "more-shapes": partial(curves.tabulate, more_shapes.DEVELOPMENT),
    "held-out": partial(curves.tabulate, more_shapes.HELD_OUT),
    "real-data": real_data.side_by_side,
    "clusters": clusters.coverage,
    "coding": partial(coding.columns, held_out=False),
    "coding-held-out": partial(coding.columns, held_out=True),
    "coding-public": lambda: [coding.public_data(half) for half in (0, 1)],
    "coding-known": coding.known_data,
    "imputation": partial(imputation.coverage, imputation.MAIN, 1_000, 200),
    "imputation-large": partial(imputation.coverage, imputation.MAIN, 10_000, 25),
    "imputation-more": partial(imputation.coverage, imputation.MORE, 1_000, 100),
    "outcome-gaps": outcome_gaps.coverage,
    "survival": partial(survival.coverage, informative=False),
    "survival-censoring": partial(survival.coverage, informative=True),
    "skewed": tails.skewed,
    "tied": tails.tied,
    "paper-verdicts": tails.paper_verdicts,
    "coverage": intervals.coverage,
    "more-coverage": intervals.more_coverage,
    "penalty": intervals.penalty,
    "studies": studies.side_by_side,
    "verdicts": intervals.verdicts,
    "paper": paper.two_tables,
    "bootstrap": paper.sandwich_and_bootstrap,
    "trials": extensions.trials,
    "outcome-models": extensions.outcome_models,
    "transport": extensions.transport,
    "boosting": extensions.boosting,
    "many-covariates": extensions.many_covariates,
}

if __name__ == "__main__":
    for name in chosen(CASES):
        CASES[name]()
