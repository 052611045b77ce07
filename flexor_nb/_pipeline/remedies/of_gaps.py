"""Remedies for gaps in the covariates."""

import math
from collections.abc import Iterator
from dataclasses import replace

from flexor_nb._messages.findings import Remedy
from flexor_nb._pipeline.imputation.advice import can_impute
from flexor_nb._pipeline.remedies.case import Case
from flexor_nb._plan.imputation_options import Impute


def impute(case: Case) -> Iterator[Remedy]:
    if case.plan.missing != "indicator" or not can_impute(case.sample, case.plan):
        return
    sentence = "Impute the gaps, which is right if the data that you have explain which values are missing."
    if case.finding.code == "covariate_unrecorded":
        sentence = "Impute it from the studies that recorded it, which is right if it behaves alike in all."
    yield Remedy(sentence, {"missing": Impute()})


def more_imputations(case: Case) -> Iterator[Remedy]:
    """White, Royston and Wood's rule: as many tables as the percentage of missing information."""
    if isinstance(option := case.plan.missing, Impute):
        count = max(20, 10 * math.ceil(10 * case.finding.facts["values"][0]))
        yield Remedy(f"Draw {count} completed tables.", {"missing": replace(option, m=count)})
