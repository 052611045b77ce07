"""Whether to recommend imputation. It reads the covariates, and never an outcome."""

import pandas as pd

from flexor_nb._data.imputation.completing import check_imputable, covariate_gaps
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.unrecorded import unrecorded
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import listed
from flexor_nb._pipeline.imputation.filled_check import gaps_that_could_matter
from flexor_nb._pipeline.stage_one import PreparedSample
from flexor_nb._plan.imputation_options import Impute
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.weighting_options import Target

_MOST_COVARIATES = 100  # with gaps
_ROWS_FOR_FEW_TABLES, _FEW_TABLES = 100_000, 5


def can_impute(sample: Sample, plan: Plan) -> bool:
    """An outside sample's own gaps cannot be imputed, since it has no group and no outcome."""
    try:
        check_imputable(sample)
    except DataError:
        return False
    samples = (each.data for each in plan.methods if isinstance(each, Target))
    outsides = [each for each in samples if isinstance(each, pd.DataFrame)]
    return not any(each.reindex(columns=list(sample.covariates)).isna().any(axis=None) for each in outsides)


def imputation_advice(prepared: PreparedSample, plan: Plan) -> tuple[Impute | str, str] | None:
    if plan.missing != "indicator" or all(method == "unweighted" for method in plan.methods):
        return None
    names = list(dict.fromkeys([*unrecorded(prepared.sample), *gaps_that_could_matter(prepared)]))
    if not names or not can_impute(prepared.sample, plan):
        return None
    if (count := len(covariate_gaps(prepared.sample))) > _MOST_COVARIATES:
        return "indicator", (
            f"Imputing {count:,} covariates would take a long time, so each gap is filled with one value. "
            "The analysis checks whether that matters."
        )
    return Impute(_FEW_TABLES) if len(prepared.sample) > _ROWS_FOR_FEW_TABLES else Impute(), (
        f"The gaps in {listed(names)} are enough to matter. Filling each with one value would leave those "
        "rows confounded, so they are imputed several times and the results are pooled."
    )
