"""A covariate that a whole study lacks, as when a cohort never measured it."""

from collections.abc import Hashable, Iterator

import numpy as np

from flexor_nb._data.imputation.completing import covariate_gaps
from flexor_nb._data.sample import Sample, gaps_counted
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.findings import Facts, Finding, by_size, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import say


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


def gap_findings(sample: Sample, is_imputed: bool) -> Iterator[Finding]:
    """`sample` is the one that has the gaps."""
    if is_imputed:
        gaps = covariate_gaps(sample)
        message = say("Covariates are missing, and are imputed: {}.", gaps_counted(gaps))
        yield new_finding(
            "note", "covariates_imputed", message, columns=gaps, rows=map(np.sum, gaps.values())
        )
    if not (lacking := unrecorded(sample)):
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
