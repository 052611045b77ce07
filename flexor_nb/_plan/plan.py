"""Every choice in an analysis, checked before any data is seen."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import say
from flexor_nb._plan import code as plan_code
from flexor_nb._plan import file as plan_file
from flexor_nb._plan.arguments import assign
from flexor_nb._plan.checks import check_combinations
from flexor_nb._plan.docstrings import with_field_help
from flexor_nb._plan.fields import OPTIONS, PlanFields, option_named
from flexor_nb._plan.reasons import as_html, as_text


@with_field_help
@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(PlanFields):
    """Every choice of an analysis, and no data. `analyze`, the explorer and the command line all run one.

    The fields are the arguments of `weigh` and `estimate`, with `methods` in place of `method`. An option
    applies to the methods that take it, and is refused if none does.

    Parameters
    ----------
    {fields}

    Examples
    --------
    >>> import flexor_nb as fx
    >>> plan = fx.Plan(study="clinic", group="smoker", covariates=["age"], outcomes=["birthweight_g"])
    >>> list(fx.analyze(fx.load_example("smoking"), plan).weightings)
    ['flexor', 'igo', 'ic', 'unweighted']
    """

    def __post_init__(self) -> None:
        assign(self, **{name: option.checked(name, getattr(self, name)) for name, option in OPTIONS.items()})
        check_combinations(self)

    def __repr__(self) -> str:
        if self.reasons:
            return as_text(_shown(self), self.reasons)
        return f"Plan({', '.join(f'{name}={value!r}' for name, value in changed_fields(self).items())})"

    def _repr_html_(self) -> str | None:
        return as_html(_shown(self), self.reasons) if self.reasons else None

    @property
    def reasons(self) -> Mapping[str, str]:
        """Why `recommend` made each choice, by the field's name. An ordinary plan has none."""
        return MappingProxyType(vars(self).get("_reasons", {}))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the plan as TOML. A plan that holds a function, a model or a table cannot be saved.

        Parameters
        ----------
        path : str or Path
            The file to write. An earlier one is replaced.

        Returns
        -------
        Path
            Where it was written.

        Examples
        --------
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

        Parameters
        ----------
        path : str or Path
            The plan file.

        Returns
        -------
        Plan
            The same choices. Reasons are comments in the file, and are not read back.

        Examples
        --------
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
            raise PlanError(say("In the plan file '{}': {}", path, error)) from None

    def to_code(self) -> str:
        """Python that runs this plan on a frame named `data`.

        Returns
        -------
        str
            A call of `analyze` with the choices that are not defaults, and any reasons as comments.

        Examples
        --------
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
        return code_after(plan_code.Setup(), self)


def code_after(setup: plan_code.Setup, plan: Plan) -> str:
    return plan_code.to_code(_shown(plan), plan.reasons, setup)


def given_plan(plan: Plan | None, fields: Mapping[str, Any]) -> Plan:
    """From the arguments of `analyze` or `recommend`."""
    if plan is not None and not isinstance(plan, Plan):
        raise PlanError(
            f"`plan` must be a Plan, not a {type(plan).__name__}. Open a plan file with Plan.load(path)."
        )
    return with_fields(plan or Plan(), fields)


def with_fields(plan: Plan, changes: Mapping[str, Any]) -> Plan:
    for name in changes:
        option_named(name)
    changed = replace(plan, **changes)
    kept = {name: why for name, why in plan.reasons.items() if getattr(changed, name) == getattr(plan, name)}
    return with_reasons(changed, kept) if kept else changed


def with_reasons(plan: Plan, reasons: Mapping[str, str]) -> Plan:
    """A copy that has these reasons, by field name, as well as its own."""
    for name in reasons:
        option_named(name)
    explained = copy.copy(plan)
    assign(explained, _reasons={**plan.reasons, **reasons})
    return explained


def field_values(plan: Plan) -> dict[str, Any]:
    return {name: getattr(plan, name) for name in OPTIONS}


def changed_fields(plan: Plan) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {name: value for name, value in field_values(plan).items() if value != OPTIONS[name].default}


def _shown(plan: Plan) -> dict[str, Any]:
    """A default that was chosen for a reason is shown too."""
    names = changed_fields(plan).keys() | plan.reasons.keys()
    return {name: value for name, value in field_values(plan).items() if name in names}
