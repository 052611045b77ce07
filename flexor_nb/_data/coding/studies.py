"""Which rows each study has."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.columns import Labels
from flexor_nb._messages.findings import listed


@dataclass(frozen=True, eq=False)
class StudyRows:
    """`positions` are rows of the frame, study by study and in the frame's order. No study is empty."""

    labels: tuple[Hashable, ...]
    positions: Integers
    sizes: Integers

    @classmethod
    def of(cls, labels: tuple[Hashable, ...], codes: Integers) -> "StudyRows":
        """From each row's study, which is -1 for a row that is not used."""
        sizes = np.bincount(codes + 1, minlength=len(labels) + 1)
        positions = np.argsort(codes.astype(np.int16), kind="stable")[sizes[0] :]
        present = np.flatnonzero(sizes[1:])
        return cls(tuple(labels[at] for at in present), positions, sizes[1:][present])

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def codes(self) -> Integers:
        return np.repeat(np.arange(len(self.labels)), self.sizes)

    def split(self, values: Floats) -> list[Floats]:
        """Each study's known values, sorted. `values` are in the order of `positions`."""
        return [np.sort(part[~np.isnan(part)]) for part in np.split(values, self.starts[1:])]

    def counts(self, column: Labels) -> Integers:
        """Studies × levels."""
        width = len(column.levels) + 1
        cells = self.codes * width + column.codes[self.positions] + 1
        return np.bincount(cells, minlength=len(self.labels) * width).reshape(-1, width)[:, 1:]

    def at(self, places: Iterable[int]) -> list[Hashable]:
        return [self.labels[at] for at in sorted(places)]

    def named(self, places: Iterable[int]) -> str:
        labels = self.at(places)
        if len(labels) > 4:
            return f"{len(labels)} studies such as {listed(labels[:2])}"
        return f"{'study' if len(labels) == 1 else 'studies'} {listed(labels)}"


def quantile(ordered: Floats, level: float) -> float:
    place = level * (len(ordered) - 1)
    below = int(place)
    return float(
        ordered[below] + (place - below) * (ordered[min(below + 1, len(ordered) - 1)] - ordered[below])
    )


def short(number: float) -> str:
    """Whole numbers in full, and others to three digits."""
    if 100 <= abs(number) < 1e12 or (abs(number) < 100 and number == round(number)):
        return f"{number:,.0f}" if abs(number) >= 1e4 else f"{number + 0.0:.0f}"
    return f"{number:.3g}"
