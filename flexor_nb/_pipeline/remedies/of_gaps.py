"""Remedies for gaps in the covariates."""

import math
from collections.abc import Iterator
from dataclasses import replace

from flexor_nb._messages.findings import Remedy
from flexor_nb._pipeline.empty_cells import leaving_out_studies
from flexor_nb._pipeline.imputation.advice import can_impute
from flexor_nb._pipeline.remedies.case import Case
from flexor_nb._pipeline.remedies.of_data import keep_incomplete_rows
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.weighting_options import Scores


def impute(case: Case) -> Iterator[Remedy]:
    if case.plan.missing != "indicator" or not can_impute(case.sample, case.plan):
        return
    sentence = "Impute the gaps, which is right if the data that you have explain which values are missing."
    if case.finding.code == "covariate_unrecorded":
        sentence = "Impute it from the studies that recorded it, which is right if it behaves alike in all."
    yield Remedy(sentence, {"missing": Impute()})


def impute_in_place_of_dropping(case: Case) -> Iterator[Remedy]:
    """Wherever the rows could be kept. A group that was lost may have no value to impute from."""
    has_lost_group = any(
        each.code == "label_lost" and "groups" in each.facts for each in case.sample.findings
    )
    if any(keep_incomplete_rows(case)) and not has_lost_group:
        yield Remedy("Keep the rows that lack a covariate, and impute the gaps.", {"missing": Impute()})


def leave_out_studies(case: Case) -> Iterator[Remedy]:
    studies = case.finding.facts["studies"]
    if len(studies) < len(case.sample.studies) and not isinstance(case.plan.mps, Scores):
        yield from leaving_out_studies(case.plan, studies)


def pool_the_stack(case: Case) -> Iterator[Remedy]:
    (name,) = case.finding.facts["columns"]
    yield Remedy("Analyse each table by itself, and pool the results.", {"missing": Imputed(name)})


def more_imputations(case: Case) -> Iterator[Remedy]:
    """White, Royston and Wood's rule: as many tables as the percentage of missing information."""
    if isinstance(option := case.plan.missing, Impute):
        count = max(20, 10 * math.ceil(10 * case.finding.facts["values"][0]))
        yield Remedy(f"Draw {count} completed tables.", {"missing": replace(option, m=count)})
