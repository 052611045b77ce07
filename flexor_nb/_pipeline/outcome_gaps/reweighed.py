"""Which estimates are reweighed for their gaps, and whether the rows that are left could bear it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from flexor_nb._arrays import Floats, Mask, effective_size
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.checks import summary_of
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.moments import UserMoments
from flexor_nb._estimation.outcome_gaps.reweighing import GapPattern, Reweighed, gaps_of
from flexor_nb._messages.findings import Finding, by_size, joined, listed, new_finding, quoted
from flexor_nb._pipeline.stage_one import StageOne


def reweighed_measures(
    sample: Sample, measures: Sequence[Measure], absences: Mapping[Hashable, Mask]
) -> list[Measure]:
    """The same estimands in the same order. Those without gaps keep the weights of all the rows."""
    patterns: dict[bytes, GapPattern] = {}

    def pattern(absent: Sequence[Mask]) -> GapPattern | None:
        if not any(each.any() for each in absent):
            return None
        seen = ~np.logical_or.reduce(absent)
        found = patterns.setdefault(np.packbits(seen).tobytes(), GapPattern(sample.cells, seen))
        return found if seen.any() and found.studies.any() else None

    split: list[Measure] = []
    for measure in measures:
        if isinstance(measure, UserMoments):
            gaps = [pattern([np.isnan(measure.phi.sum(axis=1))])]
        else:
            names = ((each.outcome, each.outcome_2) for each in measure.estimands)
            gaps = [pattern([absences[name] for name in its if name in absences]) for its in names]
        start = 0
        for shared, run in groupby(gaps):
            part = measure.part(slice(start, start := start + len(list(run))))
            split.append(part if shared is None else Reweighed(part, shared))
    return split


def reweighing_findings(weighed: StageOne, measures: Sequence[Measure]) -> Iterator[Finding]:
    """Only what the reweighing adds: the weights have their own findings."""
    outcomes: dict[GapPattern, dict[Hashable, None]] = {}
    for measure in measures:
        if gaps := gaps_of(measure):
            names = [each.name if each.outcome is None else each.outcome for each in measure.estimands]
            names += [each.outcome_2 for each in measure.estimands]
            outcomes.setdefault(gaps, {}).update(dict.fromkeys(name for name in names if name is not None))
    if not outcomes or weighed.method == "unweighted":
        return
    sample, before = weighed.sample, weighed.weights
    already = _largest_imbalance(weighed, before.normalised)[0] if not before.exact else 0.0
    unbalanced: dict[Hashable, tuple[float, Hashable]] = {}
    thinned: dict[Hashable, tuple[float, Hashable]] = {}
    for gaps, its_outcomes in outcomes.items():
        after = gaps.reweigh(before)
        if not after.exact:
            left = _largest_imbalance(weighed, after.normalised)
            if left[0] > already + thresholds.SMD_WARNING:
                unbalanced |= dict.fromkeys(its_outcomes, left)
        for label, rows in zip(sample.groups, sample.cells.group_slices, strict=True):
            size, omitted = (
                effective_size(fit.normalised[rows] * gaps.seen[rows]) for fit in (after, before)
            )
            if size < min(thresholds.GROUP_ESS_WARNING, omitted / 2):
                thinned |= dict.fromkeys(its_outcomes, (size, label))
    if unbalanced:
        largest, covariate = max(unbalanced.values(), key=lambda each: each[0])
        yield new_finding(
            by_size(largest, thresholds.SMD_WARNING, thresholds.SMD_PROBLEM),
            "reweighing_inexact",
            f"The rows that have {listed(unbalanced)} cannot be made to stand for those that lack it: after "
            f"reweighing, the groups still differ by {largest:.2f} standard deviations in "
            f"{quoted(covariate)}. Some kinds of people hardly ever have the outcome.",
            outcomes=unbalanced,
            columns=dict.fromkeys(name for _, name in unbalanced.values()),
            values=[size for size, _ in unbalanced.values()],
        )
    if thinned := {name: each for name, each in thinned.items() if name not in unbalanced}:
        places = (
            f"{size:.0f} for {quoted(name)} in group {quoted(at)}" for name, (size, at) in thinned.items()
        )
        yield new_finding(
            "warning",
            "reweighing_low_ess",
            "A few rows stand in for most of those that lack an outcome, so the interval may be too narrow. "
            f"After reweighing, the effective sample size is only {joined(places, most=3)}.",
            outcomes=thinned,
            groups=[label for _, label in thinned.values()],
            values=[size for size, _ in thinned.values()],
        )


def _largest_imbalance(weighed: StageOne, weight: Floats) -> tuple[float, Hashable]:
    """The largest SMD between the groups, and the covariate that has it."""
    sample = weighed.sample
    pooled_sd = weighed.prepared.before.pooled(sample.cells, "group").pooled_sd
    smd = summary_of(sample, weight).pooled(sample.cells, "group").largest_difference / pooled_sd
    return float(smd.max()), sample.design.columns[smd.argmax()].covariate
