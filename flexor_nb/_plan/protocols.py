"""What we ask of other libraries' objects, so that their types need not be imported."""

from typing import Any, Protocol


class DataTable(Protocol):
    """A pandas, Polars or Arrow table."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...


class Estimator(Protocol):
    """A scikit-learn model."""

    def fit(self, *arguments: Any, **options: Any) -> object: ...
    def get_params(self) -> dict[str, object]: ...
