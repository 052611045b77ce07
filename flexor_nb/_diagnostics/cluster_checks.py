"""Findings about clusters: too few of them, and identifiers that repeat though no cluster is named."""

from collections.abc import Collection, Hashable, Iterator
from itertools import compress

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.clusters import label_codes, may_name_clusters
from flexor_nb._data.columns import Labels
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, joined, new_finding, quoted
from flexor_nb._messages.wording import say, setting


def few_cluster_findings(sample: Sample, weight: Floats) -> Iterator[Finding]:
    sampling = sample.cells.sampling
    if not sampling.is_clustered:
        return
    effective = np.array([sampling.effective_count(weight, rows) for rows in sample.cells.group_slices])
    few = effective < thresholds.GROUP_CLUSTERS_WARNING - 1e-6
    if len(sampling) < thresholds.CLUSTERS_WARNING:
        few[:] = True
    if few.any():
        labels = list(compress(sample.groups, few))
        counts = joined(
            f"{count:.1f} in group {quoted(label)}"
            for label, count in zip(labels, effective[few], strict=True)
        )
        yield new_finding(
            "problem" if effective.min() < thresholds.GROUP_CLUSTERS_PROBLEM - 1e-6 else "warning",
            "few_clusters",
            f"The intervals rest on few clusters: there are {len(sampling):,}, and given their weights they "
            f"count as {counts}. So the standard errors are rough, and one unusual cluster can decide the "
            "result. More clusters would help, and more rows in the same ones would not.",
            groups=labels,
            values=effective[few],
        )


def few_outside_findings(outside: OutsideSample) -> Iterator[Finding]:
    effective = outside.sampling.effective_count(outside.survey, slice(None))
    if outside.sampling.is_clustered and effective < thresholds.GROUP_CLUSTERS_WARNING - 1e-6:
        message = (
            f"The outside sample's clusters count as only {effective:.1f}, so its part in the intervals is "
            "rough and likely too small. If those clusters are the whole target, take the cluster column "
            "out of that sample."
        )
        yield new_finding("warning", "few_clusters", message, values=[effective])


def spanning_findings(sample: Sample, name: Hashable) -> Iterator[Finding]:
    cells = sample.cells
    if cells.clusters is not None and not is_constant_within(
        cells.per_row(cells.study_of_cell), cells.clusters
    ):
        message = (
            f"Some labels of {quoted(name)} occur in more than one study, and each is taken as one cluster. "
            "If the numbering starts again in each study, give every cluster a label of its own."
        )
        yield new_finding("note", "clusters_span_studies", message, columns=[name])


def is_constant_within(values: Integers, sets: Integers) -> bool:
    one_of_each = np.zeros(sets.max() + 1, dtype=values.dtype)
    one_of_each[sets] = values
    return bool((one_of_each[sets] == values).all())


def identifier_findings(sample: Sample, used: Collection[Hashable]) -> Iterator[Finding]:
    """Only repeats within a study count, since stacked studies reuse each other's numbers."""
    frame, cells = sample.frame, sample.cells
    for name in frame.columns[~frame.columns.duplicated(keep=False)]:
        if name in used or not may_name_clusters(name):
            continue
        try:
            codes = label_codes(frame[name], sample.positions)
        except DataError:
            continue
        if codes.max() + 1 < thresholds.FEWEST_IDENTIFIERS or codes.max() + 1 == len(codes):
            continue
        if _is_allowed_for(sample, codes):
            continue
        # With every row of a set alike, a variance is too small by the size of the average row's set.
        pairs = cells.per_row(cells.study_of_cell) * len(codes) + codes
        sizes = np.unique(pairs[codes >= 0], return_counts=True)[1]
        size = float(sizes @ (sizes - 1)) / len(codes) + 1
        present = 1.0 if cells.clusters is None else _average_size(cells.clusters)
        if size > present:
            yield _repeating(
                name, size, size / present > thresholds.REPEATS_WARNING, cells.clusters is not None
            )


def _average_size(clusters: Integers) -> float:
    sizes = np.bincount(clusters)
    return float(sizes @ sizes / len(clusters))


def _is_allowed_for(sample: Sample, codes: Integers) -> bool:
    """Whether it only restates the study, the group or a category, or does not gather whole clusters."""
    cells, known = sample.cells, codes >= 0
    if cells.clusters is not None and not is_constant_within(codes[known], cells.clusters[known]):
        return True
    categories = (
        each.codes[sample.positions] + 1 for each in sample.covariates.values() if isinstance(each, Labels)
    )
    return any(
        is_constant_within(codes[known], sets[known])
        for sets in (cells.per_row(np.arange(len(cells))), *categories)
    )


def _repeating(name: Hashable, size: float, matters: bool, is_clustered: bool) -> Finding:
    units = "clusters" if is_clustered else "rows"
    sharing = units if matters else f"a few {units}"
    opening = f"Column {quoted(name)} looks like an identifier, and {sharing} share its values."
    if not matters:
        message = say(
            "{} They are too few to change the intervals much. Check that none was entered twice.", opening
        )
        return new_finding("note", "identifier_repeats", message, columns=[name], values=[size])
    message = say(
        "{} The intervals take the {} as independent, so they are too narrow if those of one person or place "
        "are alike. {}, or {}.",
        opening,
        units,
        setting(f"Pass cluster={name!r}", "name it as the cluster"),
        setting("independent=True if they are unrelated", "say that they are independent"),
    )
    return new_finding("warning", "identifier_repeats", message, columns=[name], values=[size])
