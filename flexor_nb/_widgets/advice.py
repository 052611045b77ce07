"""The recommendation as the explorer asks for it and shows it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from flexor_nb._plan.checks import has_quantile
from flexor_nb._plan.fields import OPTIONS, fields_of
from flexor_nb._plan.plan import Plan
from flexor_nb._widgets.choices import SHARES, Choices


@dataclass(frozen=True)
class AdviceRequest:
    """All that the recommendation depends on. Shares are no part of it, so moving one does not repeat it."""

    plan: Plan
    given: frozenset[str]

    @classmethod
    def of(cls, choices: Choices) -> "AdviceRequest":
        design = choices.design(advised=False)
        fields = {
            name: getattr(design, name) for name in fields_of("scores", "weights") if name not in SHARES
        }
        if choices["estimands"] and has_quantile(Plan(estimands=choices["estimands"])):
            fields["estimands"] = ["median"]
        fields["outcomes"] = choices["outcomes"]  # for their gaps
        return cls(Plan(**fields), frozenset(filter(choices.is_given, ("methods", "calibrate", "missing"))))


@dataclass(frozen=True)
class AdviceLine:
    """`reason` is empty for a field that the user has set."""

    name: str
    title: str
    value: str
    reason: str


def advice_lines(choices: Choices) -> Iterator[AdviceLine]:
    reasons = choices.reasons()
    for name, option in OPTIONS.items():
        is_overruled = choices.follows_advice and choices.is_given(name) and name in _open_to_advice(choices)
        if name in reasons or is_overruled:
            value = choices[name]
            words = option.kind.words(value)
            if isinstance(value, Mapping):
                words = (
                    "Within bounds" if all(isinstance(each, tuple) for each in value.values()) else "As below"
                )
            yield AdviceLine(name, option.title, words, reasons.get(name, ""))


def _open_to_advice(choices: Choices) -> set[str]:
    return {"calibrate", *(choices.advice.reasons if choices.advice else ())}
