"""The comparisons asked for, in terms of the sample's groups."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from flexor_nb._arrays import Floats, Mask
from flexor_nb._estimation.comparisons import Comparison, Function, HazardRatio, Linear, Ratio
from flexor_nb._pipeline.labels import by_place, place_of
from flexor_nb._plan.arguments import one_number
from flexor_nb._plan.estimation_options import AnyContrast, Contrast

EVERY_PAIR = object()


@dataclass(frozen=True, eq=False)
class LabelledComparison:
    contrast: str
    group: Hashable
    reference: Hashable
    comparison: Comparison
    involved: Mask


@dataclass(frozen=True)
class _UserFunction:
    contrast: Contrast
    groups: Sequence[Hashable]

    def __call__(self, values: Floats) -> float:
        estimates = dict(zip(self.groups, values, strict=True))
        return one_number(f"The contrast {self.contrast.name!r}", self.contrast.definition, estimates)


def group_pairs(
    reference: Hashable, groups: Sequence[Hashable]
) -> Iterator[tuple[Hashable, Hashable, Floats, Floats]]:
    """Each group and its reference, as labels and as coefficients. A real label wins over a keyword."""
    unit = np.eye(len(groups))
    if reference == "others" and reference not in groups:
        for place, group in enumerate(groups):
            yield group, "others", unit[place], (1 - unit[place]) / (len(groups) - 1)
        return
    if reference is EVERY_PAIR or (reference == "pairs" and reference not in groups):
        pairs = list(combinations(range(len(groups)), 2))
    else:
        base = 0 if reference is None else place_of(reference, groups, "reference", "group")
        pairs = [(base, place) for place in range(len(groups)) if place != base]
    for base, place in pairs:
        yield groups[place], groups[base], unit[place], unit[base]


def build_comparisons(
    contrasts: Sequence[AnyContrast], reference: Hashable, groups: Sequence[Hashable]
) -> list[LabelledComparison]:
    built = []
    for contrast in contrasts:
        if isinstance(contrast, str):
            for group, against, own, base in group_pairs(reference, groups):
                comparison = (
                    Linear(own - base)
                    if contrast == "difference"
                    else Ratio(own, base, contrast == "odds_ratio")
                )
                built.append(LabelledComparison(contrast, group, against, comparison, own + base > 0))
        elif callable(contrast.definition):
            function = Function(_UserFunction(contrast, groups))
            built.append(
                LabelledComparison(contrast.name, None, None, function, np.ones(len(groups), dtype=bool))
            )
        else:
            given = by_place(contrast.definition, groups, f"Contrast({contrast.name!r})", "group")
            coefficients = np.array([given.get(place, 0.0) for place in range(len(groups))])
            built.append(
                LabelledComparison(contrast.name, None, None, Linear(coefficients), coefficients != 0)
            )
    return built


def hazard_ratios(reference: Hashable, groups: Sequence[Hashable]) -> list[LabelledComparison]:
    """One for each pair, whatever contrasts the other estimands have."""
    return [
        LabelledComparison("ratio", group, against, HazardRatio(own - base), own + base > 0)
        for group, against, own, base in group_pairs(reference, groups)
    ]
