"""The paper's simulation design, for any number of studies, groups and outcomes. docs/simulation.md
states it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._messages.errors import PlanError
from flexor_nb._scores.likelihood import log_softmax
from flexor_nb._simulation.pool import Pool

SCENARIOS = {"low": (0.5, 1.0), "high": (0.05, 0.1)}

_R_SQUARED = 0.9
_MOST_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class Scenario:
    pool: Pool
    rows: int
    studies: int
    groups: int
    study_confounding: float  # ω
    group_confounding: float  # ω₁
    linear: tuple[bool, ...]  # for each outcome
    group_shares: Floats | None

    def outcome_means(self, x: Floats) -> Floats:
        """Groups × rows × outcomes: the group's number times a sum of covariates, straight or curved."""
        columns = x.shape[1]
        indices = []
        for outcome, linear in enumerate(self.linear):
            # The first outcome adds up every covariate, and each other one a different half of them.
            chosen = (
                np.arange(columns)
                if outcome == 0
                else (7 * outcome + np.arange((columns + 1) // 2)) % columns
            )
            index, in_pool = x[:, chosen].sum(axis=1), self.pool.x[:, chosen].sum(axis=1)
            if not linear:
                centre, scale = in_pool.mean(), in_pool.std() or 1.0
                z = (index - centre) / scale
                index = centre + scale * (0.8 * z + 0.4 * (z**2 - 1))
            indices.append(index)
        return np.arange(1, self.groups + 1)[:, None, None] * np.column_stack(indices)

    @cached_property
    def _relative_sum(self) -> Floats:
        total = self.pool.x.sum(axis=1)
        return total / total.mean()

    @cached_property
    def _group_steps(self) -> Floats:
        return np.linspace(0, 1, self.groups)[:, None]

    @cached_property
    def _log_study_given_group(self) -> Floats:
        """Groups × studies × pool. More studies or groups than the paper's share its range of slopes."""
        numbers = np.linspace(1, min(self.studies, 7), self.studies) * (np.arange(self.studies) > 0)
        slopes = self.study_confounding * (1 + self._group_steps) * numbers
        return np.array([log_softmax(row[:, None] * self._relative_sum) for row in slopes])

    def log_scores(self, shares: Floats, natural: Floats) -> Floats:
        """Cells × pool, with intercepts that give the groups `shares` in the `natural` population."""
        slopes = self.group_confounding * self._group_steps * self._relative_sum
        intercepts = np.log(shares)
        for _ in range(1_000):
            log_groups = log_softmax(intercepts[:, None] + slopes)
            miss = np.log(shares / (np.exp(log_groups) @ natural))
            if np.abs(miss).max() < 1e-9:
                break
            intercepts += miss
        return (log_groups[:, None] + self._log_study_given_group).reshape(-1, len(natural))


@dataclass(frozen=True, eq=False)
class Draw:
    design: Scenario
    group_shares: Floats
    log_scores: Floats  # cells × pool
    noise: Floats  # each outcome's SD around its mean
    pool_rows: Integers
    cells: Integers
    outcomes: Floats
    redraws: int


def draw(design: Scenario, generator: np.random.Generator) -> Draw:
    """A data set with rows in every cell. One without is drawn again from the start."""
    clusters, cell_count = design.pool.clusters, design.studies * design.groups
    for redraws in range(min(_MOST_DRAWS, max(20, 3_000_000 // design.rows))):
        shares = (
            generator.dirichlet(np.ones(design.groups))
            if design.group_shares is None
            else design.group_shares
        )
        natural = (generator.dirichlet(np.ones(clusters.max() + 1)) / np.bincount(clusters))[clusters]
        log_scores = design.log_scores(shares, natural)
        joint = np.exp(log_scores) / len(clusters)
        cells, pool_rows = np.divmod(
            generator.choice(joint.size, size=design.rows, p=joint.ravel()), len(clusters)
        )
        if np.bincount(cells, minlength=cell_count).all():
            means = design.outcome_means(design.pool.x)
            by_group = joint.reshape(design.groups, design.studies, -1).sum(axis=1)
            deviations = means - np.einsum("kp,kpl->l", by_group, means)
            noise = np.sqrt(np.einsum("kp,kpl->l", by_group, deviations**2) * (1 / _R_SQUARED - 1))
            outcomes = means[cells // design.studies, pool_rows] + noise * generator.normal(
                size=(design.rows, len(noise))
            )
            return Draw(design, shares, log_scores, noise, pool_rows, cells, outcomes, redraws)
    raise PlanError(
        f"Every draw of {design.rows:,} rows left one of the {cell_count} study-by-group cells empty. Ask "
        "for more rows, fewer studies or groups, or similarity='high'."
    )
