"""The errors and the warning that flexor_nb raises."""

from flexor_nb._messages.findings import Remedy
from flexor_nb._messages.wording import Wording


class FlexorError(Exception):
    """The root of every error that flexor_nb raises on purpose.

    Where a change to the plan is a way out, `remedies` holds it, as a finding's does.

    >>> import flexor_nb as fx
    >>> try:
    ...     fx.load_example("smokeing")
    ... except fx.FlexorError as error:
    ...     print(type(error).__name__)
    DataError
    """

    remedies: tuple[Remedy, ...] = ()

    def __init__(self, *args: object) -> None:
        super().__init__(*(each.message if isinstance(each, Wording) else each for each in args))


class DataError(FlexorError, ValueError):
    """The table or file cannot be used as it is. The message names the place and the way out.

    >>> import flexor_nb as fx
    >>> try:
    ...     fx.weigh(fx.load_example("smoking"), group="smokr", covariates=["age"])
    ... except fx.DataError as error:
    ...     print("'smoker'" in str(error))
    True
    """


class PlanError(FlexorError, ValueError):
    """An option is unknown, out of range, or does not apply to this analysis.

    >>> import flexor_nb as fx
    >>> try:
    ...     fx.Quantile(50)
    ... except fx.PlanError as error:
    ...     print(error)
    Quantile needs a number between 0 and 1, not 50. The median is Quantile(0.5).
    """


class FitError(FlexorError, RuntimeError):
    """A model could not be fitted to data that passed every check.

    >>> import flexor_nb as fx
    >>> issubclass(fx.FitError, fx.FlexorError)
    True
    """


class FlexorWarning(UserWarning):
    """Raised for each finding that is a problem, so that a script cannot miss it.

    >>> import warnings
    >>> import flexor_nb as fx
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fx.FlexorWarning)  # stop at the first problem
    ...     weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    """
