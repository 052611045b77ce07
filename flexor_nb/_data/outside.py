"""An outside sample, encoded as the studies were."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.clusters import read_clusters
from flexor_nb._data.columns import Labels, Numbers, match_label, read_covariate
from flexor_nb._data.encoding import Column, Covariate, columns_of, is_missing
from flexor_nb._data.frames import check_roles
from flexor_nb._data.labels import folded
from flexor_nb._data.sample import Sample, gaps_counted, survey_weights
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._data.synonyms import synonyms
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, listed, new_finding, prefixed, quoted
from flexor_nb._messages.wording import rows, say, setting


@dataclass(frozen=True, eq=False)
class OutsideSample:
    covariates: Mapping[Hashable, Covariate]
    positions: Integers
    matrix: Floats
    survey: Floats  # mean 1
    sampling: SamplingUnits
    beyond: Mapping[Hashable, Mask]  # for each covariate that leaves the studies' range, the rows that do
    findings: tuple[Finding, ...]

    @property
    def any_beyond(self) -> Mask:
        return np.any([np.zeros(len(self.positions), dtype=bool), *self.beyond.values()], axis=0)

    def values(self, column: Column) -> Floats:
        return column.values(self.covariates, self.positions)


def encode_outside(
    frame: pd.DataFrame, sample: Sample, missing: str, sample_weight: Hashable, cluster: Hashable = None
) -> OutsideSample:
    """It has survey weights if it has the column `sample_weight`, and likewise clusters of its own."""
    sample_weight = sample_weight if sample_weight in frame.columns else None
    cluster = cluster if cluster in frame.columns else None
    try:
        check_roles(
            frame,
            {
                "covariate": list(sample.covariates),
                "sample weight": [] if sample_weight is None else [sample_weight],
                "cluster": [] if cluster is None else [cluster],
            },
        )
        read = {name: _read_like(frame[name], own) for name, own in sample.covariates.items()}
        survey = survey_weights(frame, sample_weight)
    except DataError as error:
        raise DataError(say("In the outside sample: {}", error)) from None
    findings = [finding for column in read.values() for finding in column.findings]
    positions = _rows_used(read, len(frame), sample, missing, findings)
    positions = positions[survey[positions] > 0]
    if len(positions) < 2:
        raise DataError("The outside sample has fewer than two usable rows. Give a larger one.")
    survey = survey[positions] / survey[positions].mean()
    if sample_weight is not None:
        message = f"Rows count by their {quoted(sample_weight)}."
        findings.append(new_finding("note", "target_weighted", message, columns=[sample_weight]))
    sampling = _sampling(frame, cluster, positions, findings)
    beyond = {}
    for name, theirs in read.items():
        own = sample.covariates[name]
        if isinstance(own, Numbers) and isinstance(theirs, Numbers):
            seen = own.values[sample.positions]
            low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
            outside = (theirs.values[positions] < low) | (theirs.values[positions] > high)
        else:
            assert isinstance(own, Labels) and isinstance(theirs, Labels)
            codes = theirs.codes[positions]
            outside = (codes >= 0) & ~np.isin(codes, own.codes[sample.positions])
        if outside.any():
            beyond[name] = outside
    notes = tuple(prefixed("In the outside sample: ", finding) for finding in findings)
    return OutsideSample(
        read, positions, sample.design.replay(read, positions), survey, sampling, beyond, notes
    )


def _sampling(
    frame: pd.DataFrame, cluster: Hashable, positions: Integers, findings: list[Finding]
) -> SamplingUnits:
    if cluster is None:
        return SamplingUnits(len(positions))
    try:
        sampling = SamplingUnits(len(positions), read_clusters(frame[cluster], positions))
    except DataError as error:
        raise DataError(say("In the outside sample: {}", error)) from None
    if len(sampling) == 1:  # the target is that one place, and its rows are a sample of its people
        return SamplingUnits(len(positions))
    message = (
        f"Rows are clustered by {quoted(cluster)}, in {len(sampling):,} clusters apart from the studies'."
    )
    findings.append(new_finding("note", "target_clustered", message, columns=[cluster]))
    return sampling


def _read_like(series: pd.Series, own: Covariate) -> Covariate:
    """The column with the studies' type and, where they share a level, the studies' code for it."""
    theirs = read_covariate(series, isinstance(own, Labels))
    if isinstance(own, Numbers) != isinstance(theirs, Numbers):
        raise DataError(f"{quoted(series.name)} is not a number, as it is in the studies. Code both alike.")
    if isinstance(own, Numbers) or isinstance(theirs, Numbers):
        return theirs
    levels, recoded = list(own.levels), []
    words = [folded(str(level)) for level in (*own.levels, *theirs.levels)]
    meanings = {word: word for word in words} | synonyms(set(words))
    by_meaning = {
        meanings[word]: at
        for at, word in enumerate(words[: len(levels)])
        if meanings[word] != word or words.count(word) == 1
    }
    for level in theirs.levels:
        place = match_label(level, own.levels)
        if place is None:
            place = by_meaning.get(meanings[folded(str(level))])
        if place is None:
            place = len(levels)
            levels.append(level)
        recoded.append(place)
    return Labels(theirs.name, np.array([*recoded, -1])[theirs.codes], tuple(levels), theirs.findings)


def _rows_used(
    read: Mapping[Hashable, Covariate], count: int, sample: Sample, missing: str, findings: list[Finding]
) -> Integers:
    holes = {name: hole for name, column in read.items() if (hole := is_missing(column)).any()}
    positions = np.arange(count)
    if holes and missing == "drop":
        positions = np.flatnonzero(~np.logical_or.reduce(list(holes.values())))
        lost = count - len(positions)
        message = say("Left out: {} with a missing covariate ({}).", rows(lost), gaps_counted(holes))
        findings.append(new_finding("note", "rows_incomplete", message, columns=holes, rows=[lost]))
    elif holes:
        # A gap can be matched only by study rows that have the same gap.
        unmatched = [
            name
            for name in holes
            if all(
                c.kind != "gap"
                for c in columns_of(sample.covariates[name], sample.positions, sample.survey)[0]
            )
        ]
        if unmatched:
            raise DataError(
                f"The outside sample has gaps in {listed(unmatched)} and the studies have none, or theirs "
                "are imputed, so no study row can stand for those rows. Fill them in, or "
                + setting(
                    "pass missing='drop' to leave them out.", "leave out rows with a missing covariate."
                )
            )
        message = say("Gaps were treated as in the studies: {}.", gaps_counted(holes))
        counts = map(np.sum, holes.values())
        findings.append(new_finding("note", "covariate_filled", message, columns=holes, rows=counts))
    return positions
