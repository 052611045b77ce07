"""Studies and subgroups as views need them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.strata.effects import StratumEffects
from flexor_nb._pipeline.strata.heterogeneity import Heterogeneity
from flexor_nb._pipeline.strata.subgroups import Subgroups
from flexor_nb._pipeline.strata.within_subgroup import some_rows
from flexor_nb._results.small_counts import SmallCounts


def study_lines(effects: StratumEffects, pooled: Heterogeneity) -> pd.DataFrame:
    """`by_study()`, with each study's `weight` in the summary, or a `note` on why it has none."""
    more = {
        "weight": pooled.weights.ravel(),
        "tested": effects.tested.ravel(),
        "note": effects.reasons.ravel().tolist(),
    }
    return effects.table("study", "heterogeneity").assign(**more)


def hidden_subgroups(estimated: StageTwo, subgroups: Subgroups, below: int | None) -> Mask:
    """Subgroups × estimands. One is never hidden alone, since the whole and the others would give it back."""
    weighed, small = estimated.weighed, SmallCounts(estimated, below)
    cells, counts = weighed.sample.cells, subgroups.mix.counts.sum(axis=2)
    estimands = len(estimated.results.groups.estimands)
    hidden = np.outer(small.is_small(counts).any(axis=1), np.ones(estimands, dtype=bool))
    for at in np.flatnonzero(subgroups.mix.usable & ~hidden[:, 0]):
        in_its_studies = cells.per_row(subgroups.mix.shares[at, cells.study_of_cell] > 0)
        sample = some_rows(weighed.sample, np.flatnonzero((subgroups.codes == at) & in_its_studies))
        stage = replace(
            estimated, weighed=replace(weighed, prepared=replace(weighed.prepared, sample=sample))
        )
        is_small = small.is_small(sample.cells.group_counts).any()
        hidden[at] = is_small or SmallCounts(stage, below).estimands()[0]
    for estimand in np.flatnonzero(hidden.sum(axis=0) == 1) if below else ():
        others = np.flatnonzero(~hidden[:, estimand] & counts.any(axis=1))
        hidden[others[np.argsort(counts[others].sum(axis=1), kind="stable")[:1]], estimand] = True
    return hidden
