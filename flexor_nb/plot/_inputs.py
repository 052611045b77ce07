"""What a chart needs from whichever kind of result it was given."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

from flexor_nb._data.columns import match_label
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import quoted, suggestion
from flexor_nb._messages.naming import method_name
from flexor_nb._messages.wording import setting
from flexor_nb._plan.arguments import as_tuple
from flexor_nb._plan.survival_options import outcome_label
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb.plot._keys import Key, group_key, method_key

Result = Analysis | Estimates | Weighting
_Part = TypeVar("_Part")


def weightings_of(result: Result) -> dict[str, WeightingDetails]:
    if isinstance(result, Analysis):
        return {name: WeightingDetails.of(each) for name, each in result.weightings.items()}
    if isinstance(result, Estimates):
        result = EstimatesDetails.of(result).weighting
    if not isinstance(result, Weighting):
        raise PlanError(
            f"This chart needs the result of analyze(), weigh() or estimate(), not a {type(result).__name__}."
        )
    return {result.method: WeightingDetails.of(result)}


def estimates_of(result: Analysis | Estimates) -> dict[str, EstimatesDetails]:
    if isinstance(result, Analysis):
        return {name: EstimatesDetails.of(each) for name, each in result.estimates.items()}
    if not isinstance(result, Estimates):
        raise PlanError(
            f"This chart shows estimates, which a {type(result).__name__} does not have. Give it the result "
            "of analyze() or estimate()."
        )
    details = EstimatesDetails.of(result)
    return {details.weighting.method: details}


def first(parts: Mapping[str, _Part]) -> _Part:
    return next(iter(parts.values()))


def one_method(parts: Mapping[str, _Part], method: str | None) -> tuple[str, _Part]:
    """The method asked for, by either spelling; or else the first that weights."""
    if method is None:
        method = next((name for name in parts if name != "unweighted"), "unweighted")
    for name, part in parts.items():
        if isinstance(method, str) and method in (name, method_name(name)):
            return name, part
    raise PlanError(f"This result has no method {method!r}. {suggestion(method, list(parts))}")


def method_colour(parts: Mapping[str, object], name: str) -> str:
    return method_key(list(parts)).colours[list(parts).index(name)]


def groups_of(weighting: WeightingDetails) -> Key:
    return group_key(weighting.sample.groups, weighting.names(weighting.plan.group))


def need_studies(weighting: WeightingDetails, what: str, instead: str) -> None:
    if len(weighting.sample.studies) < 2:
        raise PlanError(
            setting(what, "this chart") + " needs two studies or more, and this result has one. "
            "Name the study column" + setting(f" in `study`, or use {instead}") + "."
        )


def find(label: object, labels: Sequence[Hashable], kind: str) -> Hashable:
    place = match_label(label, labels) if isinstance(label, Hashable) else None
    if place is None:
        raise PlanError(f"This result has no {kind} {quoted(label)}. {suggestion(label, labels)}")
    return labels[place]


def find_all(given: object, labels: Sequence[Hashable], kind: str) -> list[Hashable]:
    found = list(dict.fromkeys(find(outcome_label(label), labels, kind) for label in as_tuple(given)))
    if not found:
        raise PlanError(f"`{kind}s` is empty. Name at least one {kind}, or leave the option out.")
    return found
