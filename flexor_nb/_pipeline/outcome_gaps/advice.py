"""Whether to recommend reweighing. It looks at which rows lack an outcome, and never at a value.

If m of a group's n rows lack the outcome, and their covariates predict one that is δ residual standard
deviations from the others', leaving them out moves the mean by about m δ / √n standard errors. So gaps can
matter once that reaches the size that is warned of, for δ = 1.
"""

from collections.abc import Hashable

import numpy as np

from flexor_nb._arrays import Mask
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import listed
from flexor_nb._pipeline.missing_outcomes import outcome_missingness
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._plan.plan import Plan

_MOST_CALIBRATIONS = 100  # each costs as much as one method's weights


def reweighing_advice(sample: Sample, plan: Plan) -> tuple[str, str] | None:
    """The choice and its reason, if there are gaps enough to matter."""
    if not plan.outcomes or all(method == "unweighted" for method in plan.methods):
        return None
    try:
        absences = outcome_missingness(sample, read_outcomes(sample, plan))
    except FlexorError:  # the analysis says what is wrong with an outcome
        return None
    names: list[Hashable] = [name for name, absent in absences.items() if _can_matter(sample, absent)]
    if not names:
        return None
    patterns = len({np.packbits(absent).tobytes() for absent in absences.values()})
    if {"covariance", "correlation"} & {each for each in plan.estimands if isinstance(each, str)}:
        patterns += patterns * (patterns - 1) // 2
    if patterns > _MOST_CALIBRATIONS:
        return "omit", (
            "So many outcomes have gaps of their own that reweighing each would be slow. The analysis checks "
            "whether leaving out the gaps moves an estimate."
        )
    return "reweigh", (
        f"Enough rows lack {listed(names, most=3)} that leaving them out could unbalance the groups. So the "
        "rows that have an outcome are weighted to stand for similar rows that lack it."
    )


def _can_matter(sample: Sample, absent: Mask) -> bool:
    cells = sample.cells
    counts = cells.grid(cells.sums(absent.astype(int))).sum(axis=1)
    is_enough = (counts >= thresholds.GAP_BIAS_WARNING * np.sqrt(cells.group_counts)).any()
    return bool(is_enough and counts.sum() > thresholds.HANDFUL_OF_GAPS)
