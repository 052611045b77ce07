"""The options that answer gaps in the covariates by multiple imputation."""

from collections.abc import Hashable
from dataclasses import dataclass

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.arguments import assign, check_whole, plain
from flexor_nb._plan.estimation_options import check_jobs


@dataclass(frozen=True)
class Impute:
    """Multiple imputation of the covariates, by chained equations.

    Each completed table is weighted and estimated by itself, and the results are pooled by Rubin's rules.
    The imputation model needs the outcomes, so `analyze` takes this and `weigh` does not. A missing outcome
    stays missing.

    Parameters
    ----------
    m : int, default 20
        The number of completed tables.
    seed : int, default 0
        The same seed gives the same tables.
    n_jobs : int, optional
        The number of processes, as in joblib; -1 uses every core. It does not change the numbers.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), group="smoker", covariates=["age", "bmi"],
    ...     outcomes=["birthweight_g"], methods=["flexor"], missing=fx.Impute(m=5),
    ... )
    >>> bool(result.table["missing_information"].max() < 0.1)
    True
    """

    m: int = 20
    seed: int = 0
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        assign(
            self,
            m=check_whole("m", self.m, 2),
            seed=check_whole("seed", self.seed, 0),
            n_jobs=check_jobs(self.n_jobs),
        )


@dataclass(frozen=True)
class Imputed:
    """Tables that were imputed elsewhere, stacked one below another.

    Each is analysed as it is, with any outcomes that were imputed, and the results are pooled by Rubin's
    rules. mice's `complete(imp, "long")` and Stata's `flong` style have this shape.

    Parameters
    ----------
    column : column name
        It numbers the tables from 1: '.imp' from mice, '_mi_m' from Stata. Rows with 0 are the original
        ones, and are not analysed.
    n_jobs : int, optional
        The number of processes, as in joblib; -1 uses every core. It does not change the numbers.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.Plan(missing=fx.Imputed(".imp")).missing.column
    '.imp'
    """

    column: Hashable
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if self.column is None or not isinstance(self.column, Hashable):
            raise PlanError("Imputed needs the name of the column that numbers the tables, such as '.imp'.")
        assign(self, column=plain(self.column), n_jobs=check_jobs(self.n_jobs))


Imputation = Impute | Imputed
