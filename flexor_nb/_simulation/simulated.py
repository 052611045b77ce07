"""`simulate`, and the data with known truth that it returns."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from flexor_nb._data import limits
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._plan.arguments import as_tuple, check_choice, check_flag, check_whole, is_number
from flexor_nb._plan.protocols import DataTable
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._simulation.design import SCENARIOS, Draw, Scenario, draw
from flexor_nb._simulation.pool import generated_pool, users_pool
from flexor_nb._simulation.truth import SimulatedEstimates


@dataclass(frozen=True, eq=False, repr=False)
class Simulated:
    """Simulated `data`, with its true `scores` and the `truth` of any estimate. `simulate` makes it.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> simulated = fx.simulate(2000, similarity="high", group_shares=[0.5, 0.5])
    >>> result = fx.analyze(
    ...     simulated.data, study="study", group="group",
    ...     covariates=simulated.covariates, outcomes=simulated.outcomes,
    ... )
    >>> bool((result.table["estimate"] - simulated.truth(result)).abs().max() < 1)
    True
    """

    _draw: Draw

    @cached_property
    def data(self) -> pd.DataFrame:
        """The columns `study` and `group`, numbered from 1, then the covariates and the outcomes."""
        drawn = self._draw
        group, study = np.divmod(drawn.cells, drawn.design.studies)
        covariates = drawn.design.pool.frame.take(drawn.pool_rows).reset_index(drop=True)
        labels = pd.DataFrame({"study": study + 1, "group": group + 1})
        return pd.concat([labels, covariates, pd.DataFrame(drawn.outcomes, columns=self.outcomes)], axis=1)

    @property
    def covariates(self) -> list[Hashable]:
        """Their column names."""
        return list(self._draw.design.pool.frame.columns)

    @property
    def outcomes(self) -> list[Hashable]:
        """Their column names: y1, y2 and so on."""
        return _outcome_names(len(self._draw.noise))

    @property
    def scores(self) -> pd.DataFrame:
        """The true scores, in the form that `Scores` takes."""
        drawn, design = self._draw, self._draw.design
        cells = pd.MultiIndex.from_product(
            [range(1, design.groups + 1), range(1, design.studies + 1)], names=["group", "study"]
        )
        return pd.DataFrame(
            np.exp(drawn.log_scores.T)[drawn.pool_rows], columns=cells.swaplevel()
        ).sort_index(axis=1)

    @property
    def group_shares(self) -> dict[int, float]:
        """The groups' shares in the natural population."""
        return dict(enumerate(self._draw.group_shares.tolist(), start=1))

    @property
    def redraws(self) -> int:
        """How many data sets were thrown away before this one, for having an empty cell."""
        return self._draw.redraws

    def truth(
        self, result: Analysis | Estimates, *, scores: Literal["fitted", "true"] = "fitted"
    ) -> pd.Series:
        """The true value of each estimate, in its own method's pseudo-population.

        'unweighted' is judged against the pooled population.

        Parameters
        ----------
        result : Analysis or Estimates
            From this simulation's own `data`, with study='study' and group='group'.
        scores : 'fitted' or 'true', default 'fitted'
            Which scores give the pseudo-population its tilt. Its shares are the result's in either case.

        Returns
        -------
        pandas.Series
            A value for each line of `result.table`.
        """
        check_choice("scores", scores, ("fitted", "true"))
        if not isinstance(result, Analysis | Estimates):
            raise PlanError(
                f"truth() needs the result of `analyze` or `estimate`, not a {type(result).__name__}."
            )
        methods = map(
            SimulatedEstimates.of, result.estimates.values() if isinstance(result, Analysis) else [result]
        )
        values = [each.truth(self._draw, self.outcomes, scores == "fitted") for each in methods]
        return pd.Series(np.concatenate(values), name="truth")

    def __repr__(self) -> str:
        design = self._draw.design
        return (
            f"Simulated data: {design.rows:,} rows, {design.studies} studies, {design.groups} groups, "
            f"{len(self.covariates)} covariates, outcomes {listed(self.outcomes)}"
        )


def simulate(
    n: int = 500,
    *,
    studies: int = 7,
    groups: int = 2,
    similarity: str | tuple[float, float] = "low",
    outcomes: int = 1,
    linear: bool | Sequence[bool] = True,
    group_shares: Sequence[float] | None = None,
    pool: DataTable | None = None,
    seed: int = 0,
) -> Simulated:
    """Draw data whose true values are known, from the design of Guha and Li's simulation.

    Parameters
    ----------
    n : int, default 500
        The number of rows.
    studies : int, default 7
        The number of studies.
    groups : int, default 2
        The number of groups.
    similarity : 'low' or 'high' or pair of numbers, default 'low'
        How alike the studies and groups are. A pair says how strongly the covariates decide the study and
        the group: 'low' is (0.5, 1), and 'high' is (0.05, 0.1).
    outcomes : int, default 1
        The number of outcomes.
    linear : bool or list of bool, default True
        Whether the outcomes are linear in the covariates, for all of them or for each.
    group_shares : list of numbers, optional
        The groups' shares in the natural population. By default they are drawn at random.
    pool : pandas, Polars or Arrow table, optional
        Your own numeric covariates to draw rows from. By default, a generated table of 30.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    Simulated
        The `data`, with its true `scores` and the `truth` of any estimate.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.simulate(300, studies=3, groups=3, similarity="high", outcomes=2)
    Simulated data: 300 rows, 3 studies, 3 groups, 30 covariates, outcomes 'y1' and 'y2'
    """
    design = checked_design(n, studies, groups, similarity, outcomes, linear, group_shares, pool)
    return Simulated(draw(design, np.random.default_rng(check_whole("seed", seed, 0))))


def _outcome_names(count: int) -> list[Hashable]:
    return [f"y{number + 1}" for number in range(count)]


def checked_design(
    n: int,
    studies: int,
    groups: int,
    similarity: object,
    outcomes: int,
    linear: object,
    shares: Iterable[float] | None,
    pool: DataTable | None,
) -> Scenario:
    studies, groups, outcomes = (
        check_whole("studies", studies, 1),
        check_whole("groups", groups, 2),
        check_whole("outcomes", outcomes, 1),
    )
    n = check_whole("n", n, studies * groups)
    if isinstance(similarity, str):
        check_choice("similarity", similarity, SCENARIOS, "It also takes a pair of numbers.")
        similarity = SCENARIOS[similarity]
    strengths = as_tuple(similarity)
    if len(strengths) != 2 or not all(map(is_number, strengths)):
        raise PlanError(
            f"`similarity` must be 'low', 'high' or two numbers such as (0.5, 1), not {similarity!r}."
        )
    flags = tuple(check_flag("linear", flag) for flag in as_tuple(linear))
    if len(flags) not in (1, outcomes):
        raise PlanError(
            f"`linear` has {len(flags)} entries for {outcomes} outcomes. Give one, or one for each."
        )
    if shares is not None:
        shares = as_tuple(shares)
        if len(shares) != groups or not all(is_number(share) and share > 0 for share in shares):
            raise PlanError(
                f"`group_shares` must be a list of {groups} numbers above 0, such as {[1] * groups}."
            )
        shares = np.array(shares) / sum(shares)
    chosen = generated_pool() if pool is None else users_pool(pool)
    if taken := [name for name in ("study", "group", *_outcome_names(outcomes)) if name in chosen.frame]:
        raise DataError(
            f"The pool has a column {listed(taken)}, a name that the simulation needs. Drop or rename it."
        )
    limits.check_memory(
        n * (chosen.x.shape[1] + 3 * outcomes), f"A simulation of {n:,} rows", "Ask for fewer."
    )
    return Scenario(
        chosen, n, studies, groups, strengths[0], strengths[1], flags * (outcomes // len(flags)), shares
    )
