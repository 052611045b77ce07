"""Levels that are common in one group and absent from another, whose people have nobody to compare with."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from flexor_nb._arrays import Integers
from flexor_nb._data.cells import plain
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.coding.repairing import Repaired
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import MISSING_LEVEL, Covariate, is_missing
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.summaries import CellSums
from flexor_nb._messages.findings import Finding, Remedy, listed, new_finding, quoted
from flexor_nb._messages.wording import private, say

# A level's share of one group, and how seldom chance would then leave another group without it.
_LIMITS = ((0.1, 0.01), (0.05, 1e-4))


def lone_level_findings(
    sample: Sample, before: CellSums, repaired: Repaired, skipped: set[Hashable]
) -> Iterator[Finding]:
    is_constant = np.nan_to_num(before.pooled(sample.cells, "group").variances).min(axis=0) < 1e-12
    suspects = (each.covariate for each, flat in zip(sample.design.columns, is_constant, strict=True) if flat)
    for name in dict.fromkeys(each for each in suspects if each not in skipped):
        levels, codes = _levels(sample.covariates[name], sample.positions)
        counts = np.array(
            [np.bincount(codes[rows], minlength=len(levels)) for rows in sample.cells.group_slices]
        )
        lone = {
            at: pair
            for at, level in enumerate(levels)
            if level is not None and (pair := _holder_and_lacker(counts[:, at], sample.cells.group_counts))
        }
        if lone:
            yield _finding(sample, name, levels, counts, lone, repaired)


def _levels(column: Covariate, positions: Integers) -> tuple[list[Hashable], Integers]:
    """The gaps come first. The values of a number are levels only if there are two; else they are None."""
    if isinstance(column, Labels):
        return [MISSING_LEVEL, *column.levels], column.codes[positions] + 1
    values = column.values[positions]
    low, high, known = np.fmin.reduce(values), np.fmax.reduce(values), ~np.isnan(values)
    if ((values > low) & (values < high)).any():
        return [MISSING_LEVEL, None], known.astype(int)
    return [MISSING_LEVEL, plain(low), plain(high)], known.astype(int) + (values > low)


def _holder_and_lacker(counts: Integers, sizes: Integers) -> tuple[int, int] | None:
    if counts.all():
        return None
    holder, lacker = int((counts / sizes).argmax()), int(np.where(counts, 0, sizes).argmax())
    held, own, both = counts[holder], sizes[holder], sizes[holder] + sizes[lacker]
    chance = np.exp(gammaln(own + 1) - gammaln(own - held + 1) - gammaln(both + 1) + gammaln(both - held + 1))
    return (holder, lacker) if any(held >= share * own and chance < most for share, most in _LIMITS) else None


def _finding(
    sample: Sample,
    name: Hashable,
    levels: list[Hashable],
    counts: Integers,
    lone: dict[int, tuple[int, int]],
    repaired: Repaired,
) -> Finding:
    shares = {at: counts[holder, at] / counts[holder].sum() for at, (holder, _) in lone.items()}
    worst = max(shares, key=lambda at: shares[at])
    holder, lacker = (sample.groups[at] for at in lone[worst])
    others = [levels[at] for at in lone if at != worst]
    message = say(
        "{} = {} is held by {} of group {} and by nobody in group {}.{} Those people have nobody to be "
        "compared with, so the result either leaves them out in effect or compares unlike people. Decide "
        "whom it should be about.",
        quoted(name),
        quoted(levels[worst]),
        private(f"{100 * shares[worst]:.0f} %", "part"),
        quoted(holder),
        quoted(lacker),
        f" Some group also lacks {listed(others)}." if others else "",
    )
    finding = new_finding(
        "warning",
        "level_in_one_group",
        message,
        columns=[name] * len(lone),
        levels=[levels[at] for at in lone],
        groups=[sample.groups[lacking] for _, lacking in lone.values()],
        values=shares.values(),
    )
    labels = [levels[at] for at in lone if at]
    shared = [at for at in np.argsort(-counts.sum(axis=0)) if at and counts[:, at].all()]
    gaps = [each for each in sample.covariates.values() if is_missing(each)[sample.positions].any()]
    remedies = []
    if shared and len(gaps) == (0 in lone):
        sentence = (
            f"Leave out the people with {listed(levels[at] for at in lone)} in {quoted(name)}, by reading "
            "it as missing and keeping the complete rows. The result is then about the others."
        )
        gone = repaired.remedy(sentence, *([Recode(name, missing=labels)] if labels else []))
        remedies.append(Remedy(sentence, {**gone.changes, "missing": "drop"}))
    if shared and labels and counts[:, 1:].any(axis=0).sum() > len(labels) + 1:
        into = levels[shared[0]]
        sentence = (
            f"Merge {listed(labels)} with {quoted(into)} in {quoted(name)}. That is right only if the "
            "difference between them does not bear on the outcome."
        )
        remedies.append(repaired.remedy(sentence, Recode(name, values=dict.fromkeys(labels, into))))
    return replace(finding, remedies=tuple(remedies))
