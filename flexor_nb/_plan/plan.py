"""Every choice in an analysis, checked before any data is seen."""

import copy
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import suggestion
from flexor_nb._plan import checks as plan_checks
from flexor_nb._plan import code as plan_code
from flexor_nb._plan import file as plan_file
from flexor_nb._plan.arguments import assign
from flexor_nb._plan.estimation_options import AnyContrast, AnyEstimand, Bootstrap
from flexor_nb._plan.reasons import as_html, as_text
from flexor_nb._plan.weighting_options import NAMED_METHODS, Logit, Method, ScoreModel

ShareChoice = str | Mapping[Any, float | tuple[float, float]] | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """The choices of `weigh` and `estimate`, under the same names, with `methods` in place of `method`.

    An option applies to the methods that take it, and is refused if none does.

    >>> import flexor_nb as fx
    >>> plan = fx.Plan(study="clinic", group="smoker", covariates=["age"], outcomes=["birthweight_g"])
    >>> list(fx.analyze(fx.load_example("smoking"), plan).weightings)
    ['flexor', 'igo', 'ic', 'unweighted']
    """

    study: Hashable = None
    group: Hashable = None
    covariates: Sequence[Hashable] | None = None
    outcomes: Sequence[Hashable] = ()
    methods: Sequence[Method] = NAMED_METHODS
    study_shares: ShareChoice = None
    group_shares: ShareChoice = None
    mps: ScoreModel = field(default=Logit())
    calibrate: bool | Literal["curves", "cells"] = True
    categorical: Sequence[Hashable] = ()
    missing: Literal["indicator", "drop", "error"] = "indicator"
    sample_weight: Hashable = None
    randomized: Sequence[Hashable] | Mapping[Any, Mapping[Any, float]] | None = None
    estimands: Sequence[AnyEstimand] = ("mean",)
    contrasts: Sequence[AnyContrast] = ("difference",)
    reference: Hashable = None
    inference: str | Bootstrap = "auto"
    level: float = 0.95
    simultaneous: Literal["max-t", "scheffe"] | None = None
    augment: Any = None

    def __post_init__(self) -> None:
        assign(self, **plan_checks.normalised(vars(self)))
        plan_checks.check_combinations(self)

    def __repr__(self) -> str:
        if self.reasons:
            return as_text(_in_words(self), self.reasons)
        return f"Plan({', '.join(f'{name}={value!r}' for name, value in changed_fields(self).items())})"

    def _repr_html_(self) -> str | None:
        return as_html(_in_words(self), self.reasons) if self.reasons else None

    @property
    def reasons(self) -> Mapping[str, str]:
        """Why `recommend` made each choice, by the field's name. An ordinary plan has none."""
        return MappingProxyType(vars(self).get("_reasons", {}))

    def _choices(self) -> dict[str, Any]:
        return changed_fields(self)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the plan as TOML. A plan that holds a function, a model or a table cannot be saved.

        >>> import pathlib, tempfile
        >>> import flexor_nb as fx
        >>> plan = fx.Plan(group="smoker", covariates=["age"], group_shares={"no": 0.88, "yes": 0.12})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fx.Plan.load(plan.save(pathlib.Path(folder, "plan.toml"))) == plan
        True
        """
        return plan_file.write(field_values(self), Path(path), self.reasons)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a plan that `save` wrote, or one typed by hand. It never runs code.

        >>> import pathlib, tempfile
        >>> import flexor_nb as fx
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "plan.toml").write_text('format = 1\\ngroup = "smoker"')
        ...     fx.Plan.load(pathlib.Path(folder, "plan.toml"))
        Plan(group='smoker')
        """
        try:
            return with_fields(cls(), plan_file.read(Path(path)))
        except PlanError as error:
            raise PlanError(f"In the plan file '{path}': {error}") from None

    def to_code(self) -> str:
        """Python that runs this plan on a frame named `data`.

        >>> import flexor_nb as fx
        >>> print(fx.Plan(group="smoker", covariates=["age"], outcomes=["preterm"]).to_code())
        import flexor_nb as fx
        <BLANKLINE>
        result = fx.analyze(
            data,
            group='smoker',
            covariates=['age'],
            outcomes=['preterm'],
        )
        """
        return plan_code.to_code(_shown(self), self.reasons)


def with_fields(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    known = [each.name for each in fields(Plan)]
    for name in changes:
        if name not in known:
            raise PlanError(f"There is no option `{name}`. {suggestion(name, known)}")
    changed = replace(plan, **changes)
    kept = {name: why for name, why in plan.reasons.items() if getattr(changed, name) == getattr(plan, name)}
    return with_reasons(changed, kept) if kept else changed


def with_reasons(plan: Plan, reasons: Mapping[str, str]) -> Plan:
    """A copy that has these reasons, by field name, as well as its own."""
    if unknown := reasons.keys() - field_values(plan).keys():
        raise KeyError(f"A plan has no field {sorted(unknown)}.")
    explained = copy.copy(plan)
    assign(explained, _reasons={**plan.reasons, **reasons})
    return explained


def field_values(plan: Plan) -> dict[str, Any]:
    return {each.name: getattr(plan, each.name) for each in fields(plan)}


def changed_fields(plan: Plan) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {each.name: value for each in fields(plan) if (value := getattr(plan, each.name)) != each.default}


def _shown(plan: Plan) -> dict[str, Any]:
    """A default that was chosen for a reason is shown too."""
    names = changed_fields(plan).keys() | plan.reasons.keys()
    return {name: value for name, value in field_values(plan).items() if name in names}


def _in_words(plan: Plan) -> dict[str, str]:
    return {name: f"{name}={value!r}" for name, value in _shown(plan).items()}
