"""The tidy table of estimates: for each estimand, a row for each group and then for each comparison."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.limits import check_memory
from flexor_nb._diagnostics.tidy import from_columns, labels
from flexor_nb._estimation import simultaneous
from flexor_nb._estimation.comparisons import HazardRatio
from flexor_nb._estimation.estimand import Estimand, Scale
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.rows import EstimateRow, comparison_row, group_interval, group_row
from flexor_nb._pipeline.contrasts import LabelledComparison

ESTIMAND_COLUMNS = ["outcome", "estimand", "outcome_2", "category", "point"]
KEY_COLUMNS = [*ESTIMAND_COLUMNS, "contrast", "group", "reference"]
COLUMNS = [
    *("method", "outcome", "estimand", "contrast", "group", "reference"),
    *("estimate", "std_error", "conf_low", "conf_high", "p_value", "n"),
    *("outcome_2", "category", "point", "p_adjusted"),
]


def estimand_columns(
    estimands: Sequence[Estimand], which: Integers | list[int] | slice = slice(None)
) -> dict[str, np.ndarray]:
    return {
        "outcome": labels(each.outcome for each in estimands)[which],
        "estimand": labels(each.name for each in estimands)[which],
        "outcome_2": labels(each.outcome_2 for each in estimands)[which],
        "category": labels(each.category for each in estimands)[which],
        "point": np.array([each.point for each in estimands], dtype=float)[which],
    }


@dataclass(frozen=True, eq=False)
class EstimateGrid:
    """Grids are estimands × rows, where the groups' own rows come first."""

    method: str
    group_labels: Sequence[Hashable]
    groups: GroupEstimates
    comparisons: Sequence[LabelledComparison]
    level: float
    simultaneous: str | None

    @cached_property
    def rows(self) -> list[EstimateRow]:
        own = [group_row(self.groups, group) for group in range(len(self.group_labels))]
        return own + [comparison_row(self.groups, each.comparison) for each in self.comparisons]

    def grid(self, name: str) -> Floats:
        return np.stack([getattr(row, name) for row in self.rows], axis=1)

    @cached_property
    def applies(self) -> Mask:
        """Only a share has odds. A log hazard has hazard ratios, and no other row."""
        share = self.groups.scales == Scale.LOGIT
        odds = [False] * len(self.group_labels) + [each.contrast == "odds_ratio" for each in self.comparisons]
        hazards = np.array([each.is_log_hazard for each in self.groups.estimands])
        ratios = [False] * len(self.group_labels) + [
            isinstance(each.comparison, HazardRatio) for each in self.comparisons
        ]
        return (share[:, None] | ~np.array(odds)) & (hazards[:, None] == ratios)

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The estimand and the row of each line of the table, with each outcome's lines together."""
        first: dict[Hashable, int] = {}
        rank = [
            first.setdefault((each.outcome, each.outcome_2), len(first)) for each in self.groups.estimands
        ]
        estimand, row = np.nonzero(self.applies)
        order = np.argsort(np.array(rank)[estimand], kind="stable")
        return estimand[order], row[order]

    def covariance_root(self, estimand: Integers, row: Integers) -> Floats:
        """Columns whose correlations are those of the rows' estimates."""
        loadings = np.nan_to_num(self.grid("loadings")[estimand, row])
        loadings /= np.maximum(np.abs(loadings).max(axis=1, keepdims=True), np.finfo(float).tiny)
        return np.einsum("sek,ek->se", self.groups.covariance_root[:, estimand], loadings)

    def _adjusted(self) -> tuple[Floats, Floats]:
        """Each row's tail probability and adjusted p-value. Max-t has two families: the comparisons, and
        the groups' own values."""
        p_values, groups = self.grid("p_value"), len(self.group_labels)
        tails, adjusted = np.full(len(self.rows), (1 - self.level) / 2), np.full_like(p_values, np.nan)
        if self.simultaneous == "scheffe":
            tails[:], adjusted = simultaneous.scheffe(groups, self.level, p_values)
        elif self.simultaneous == "max-t":
            compared = np.arange(len(self.rows)) >= groups
            for family in (~compared, compared):
                places = np.nonzero(self.applies & family)
                tails[family], adjusted[places] = simultaneous.max_t(
                    self.covariance_root(*places), self.level, p_values[places]
                )
        return tails, adjusted

    @cached_property
    def table(self) -> pd.DataFrame:
        tails, adjusted = self._adjusted()
        groups, (estimand, row) = len(self.group_labels), self.places
        ends = np.stack(
            [
                group_interval(self.groups, at, each, each.critical(tail))
                if at < groups
                else each.interval(each.critical(tail))
                for at, (each, tail) in enumerate(zip(self.rows, tails, strict=True))
            ],
            axis=2,
        )
        involved = np.vstack([np.eye(groups, dtype=bool), *(each.involved for each in self.comparisons)])
        nothing = [None] * groups
        columns = estimand_columns(self.groups.estimands, estimand) | {
            "method": [self.method] * len(row),
            "contrast": labels([*nothing, *(each.contrast for each in self.comparisons)])[row],
            "group": labels([*self.group_labels, *(each.group for each in self.comparisons)])[row],
            "reference": labels([*nothing, *(each.reference for each in self.comparisons)])[row],
            "estimate": self.grid("estimate")[self.places],
            "std_error": self.grid("error")[self.places],
            "conf_low": ends[0][self.places],
            "conf_high": ends[1][self.places],
            "p_value": self.grid("p_value")[self.places],
            "n": (self.groups.counts @ involved.T)[self.places],
            "p_adjusted": adjusted[self.places],
        }
        pooled = (
            {"missing_information": self.grid("missing_information")[self.places]}
            if self.groups.tables
            else {}
        )
        return from_columns({name: columns[name] for name in COLUMNS} | pooled)

    def replicates(self) -> Floats | None:
        drawn = self.groups.replicates
        if drawn is None:
            return None
        compared = (each.comparison.value(drawn)[..., None] for each in self.comparisons)
        return np.concatenate([drawn, *compared], axis=2)[:, self.places[0], self.places[1]]

    def covariance(self) -> Floats:
        errors = self.grid("error")[self.places]
        check_memory(
            2 * len(errors) ** 2,
            f"The covariance of {len(errors):,} estimates",
            "Estimate fewer outcomes at a time.",
        )
        covariance_root = self.replicates()
        if covariance_root is None:
            covariance_root = self.covariance_root(*self.places)
        else:
            finite = np.isfinite(covariance_root)
            covariance_root = np.where(
                finite,
                covariance_root - np.nansum(covariance_root, axis=0) / np.maximum(finite.sum(axis=0), 1),
                0.0,
            )
        covariance_root = covariance_root * (
            errors / np.maximum(np.linalg.norm(covariance_root, axis=0), 1e-150)
        )
        covariance = covariance_root.T @ covariance_root
        np.fill_diagonal(covariance, errors**2)
        return covariance
