"""Findings about gaps in the covariates that need no outcome, such as one that a whole study lacks."""

from collections.abc import Hashable, Iterator

import numpy as np

from flexor_nb._data.imputation.completing import covariate_gaps
from flexor_nb._data.sample import Sample, gaps_counted
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.findings import Facts, Finding, by_size, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import say

# As mice, Stata and its ice, SPSS and SAS name the column.
_NUMBERS_OF_TABLES = (".imp", "_mi_m", "_mj", "Imputation_", "_Imputation_")


def unrecorded(sample: Sample) -> dict[Hashable, list[int]]:
    """For each covariate, the studies that all but lack it while another has it."""
    cells, found = sample.cells, {}
    sizes = cells.grid(cells.counts).sum(axis=0)
    for name, absent in covariate_gaps(sample).items() if cells.studies > 1 else ():
        counts = cells.grid(cells.sums(absent.astype(int))).sum(axis=0)
        lacking = counts >= thresholds.UNRECORDED * sizes
        if lacking.any() and counts[~lacking].sum() < thresholds.RECORDED_ELSEWHERE * sizes[~lacking].sum():
            found[name] = np.flatnonzero(lacking).tolist()
    return found


def _unpooled_stacks(sample: Sample) -> Iterator[Finding]:
    for name in _NUMBERS_OF_TABLES:
        if (
            list(sample.frame.columns).count(name) == 1
            and sample.frame[name].iloc[sample.positions].nunique() > 1
        ):
            message = (
                f"{quoted(name)} says that these rows are several imputed copies of one table. Taken as one "
                "table, they count each person many times, and the intervals are far too narrow."
            )
            yield new_finding("problem", "imputations_not_pooled", message, columns=[name])


def gap_findings(sample: Sample, is_imputed: bool) -> Iterator[Finding]:
    """`sample` is the one that has the gaps."""
    yield from _unpooled_stacks(sample)
    gaps = covariate_gaps(sample)
    if is_imputed:
        message = say("Covariates are missing, and are imputed: {}.", gaps_counted(gaps))
        yield new_finding(
            "note", "covariates_imputed", message, columns=gaps, rows=map(np.sum, gaps.values())
        )
    lacking = unrecorded(sample)
    rare = [
        name
        for name, absent in gaps.items()
        if absent.mean() >= thresholds.UNRECORDED and name not in lacking
    ]
    if rare:
        doubt = (
            f"At least {100 * thresholds.UNRECORDED:.0f} % of the rows lack {listed(rare)}. So the groups "
            "are hardly balanced on it, and the few known values cannot show how much that matters."
        )
        yield new_finding("warning", "covariate_barely_recorded", doubt, columns=rare)
    if not lacking:
        return
    places = joined(
        f"{quoted(name)} in stud{'ies' if len(its) > 1 else 'y'} {listed(sample.studies[at] for at in its)}"
        for name, its in lacking.items()
    )
    studies = sorted({at for its in lacking.values() for at in its})
    opening = f"A covariate was never, or hardly ever, recorded: {places}. "
    facts: Facts = {"columns": list(lacking), "studies": [sample.studies[at] for at in studies]}
    if not is_imputed:
        consequence = (
            "The groups there are not balanced on it, and the weights take the gap for a trait of those "
            "people, which can distort the studies' shares."
        )
        yield new_finding("warning", "covariate_unrecorded", opening + consequence, facts)
        return
    consequence = (
        "Its values there are borrowed from the other studies. That is right only if it goes with the group, "
        "the outcomes and the other covariates there as it does in them, which the data cannot show."
    )
    share = sample.cells.grid(sample.cells.sums(sample.survey))[:, studies].sum() / sample.survey.sum()
    severity = by_size(share, thresholds.BORROWED_SHARE_WARNING, np.inf)
    yield new_finding(severity, "covariate_borrowed", opening + consequence, facts)
