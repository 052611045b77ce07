"""Options that name studies and groups, turned into arrays in the sample's order."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._data.columns import match_label
from flexor_nb._data.sample import Sample
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed, quoted, suggestion
from flexor_nb._messages.wording import Wording, say, setting
from flexor_nb._plan.fields import ShareChoice, TrialChoice
from flexor_nb._weighting.shares import SMALLEST_FREE_SHARE, ShareRule

_Value = TypeVar("_Value")
# Lets 33.3 + 33.3 + 33.3 pass as a whole.
_ROUNDING = 0.0011
_TITLES = {
    "study_shares": "the list of study shares",
    "group_shares": "the list of group shares",
    "randomized": "the list of trials",
    "reference": "the choice of reference",
    "Target": "the target population",
}


def _called(option: str) -> Wording:
    return setting(f"`{option}`", _TITLES.get(option, "the comparison"))


def place_of(label: Hashable, labels: Sequence[Hashable], option: str, role: str) -> int:
    place = match_label(label, labels)
    if place is None:
        raise PlanError(
            _called(option) + f" names the {role} {quoted(label)}, which the rows used do not have. "
            f"{suggestion(label, labels)}"
        )
    return place


def by_place(
    given: Mapping[Hashable, _Value], labels: Sequence[Hashable], option: str, role: str
) -> dict[int, _Value]:
    found = {place_of(label, labels, option, role): value for label, value in given.items()}
    if len(found) < len(given):
        raise PlanError(_called(option) + f" names one {role} in two spellings. Name it once.")
    return found


def _as_fractions(numbers: Floats) -> Floats:
    return numbers / 100 if numbers.max(initial=0.0) > 1 else numbers


def _share(fraction: float) -> Wording:
    return setting(f"{fraction:.4g}", f"{100 * fraction:.4g} %")


def share_rule(choice: ShareChoice, role: str, labels: Sequence[Hashable], observed: Floats) -> ShareRule:
    count, option = len(labels), f"{role}_shares"
    if choice == "observed":
        return ShareRule.fixed(observed, observed=True)
    if choice == "equal":
        return ShareRule.fixed(np.ones(count))
    low, high = np.full(count, SMALLEST_FREE_SHARE), np.ones(count)
    given = by_place(choice, labels, option, role) if isinstance(choice, Mapping) else {}
    bounds = _as_fractions(np.array([np.broadcast_to(share, 2) for share in given.values()]))
    for place, (least, most) in zip(given, bounds, strict=True):
        if most < 1e-9 or least > most or most > 1:
            cause = (
                "is 0"
                if most < 1e-9
                else "is above 100 %"
                if most > 1
                else "has its low bound above its high one"
            )
            remedy = f"To leave a {role} out, remove its rows." if most < 1e-9 else "Correct it."
            raise PlanError(
                say("In {}, the share of {} {}. {}", _called(option), quoted(labels[place]), cause, remedy)
            )
        low[place], high[place] = max(least, 1e-9) if least else min(SMALLEST_FREE_SHARE, most), most
    slack = _ROUNDING if (low == high).all() else 1e-12
    if low.sum() > 1 + slack or high.sum() < 1 - slack:
        too_much = low.sum() > 1
        left_free = too_much and len(given) < count
        free = (
            say(", counting {} for each {} left free", _share(SMALLEST_FREE_SHARE), role) if left_free else ""
        )
        total = say("at least {}", _share(low.sum())) if too_much else say("at most {}", _share(high.sum()))
        verb = "lower" if too_much else "raise"
        raise PlanError(
            setting(f"`{option}`", f"the {role} shares")
            + say(" must add up to {}, but they add up to {}{}. ", _share(1), total, free)
            + setting(f"Give them all as fractions or all as percentages, and {verb}", verb)
            + " one or leave one free."
        )
    return ShareRule.fixed(low) if (low == high).all() else ShareRule(low, high)


def trial_allocations(randomized: TrialChoice, sample: Sample) -> dict[int, Floats]:
    """For each trial, the probability of each group."""
    groups = sample.groups
    if not isinstance(randomized, Mapping):
        randomized = {study: dict.fromkeys(groups, 1 / len(groups)) for study in randomized or ()}
    trials = {}
    for study, allocation in by_place(randomized, sample.studies, "randomized", "study").items():
        given = by_place(allocation, groups, "randomized", "group")
        probabilities = _as_fractions(np.array([given.get(group, 0.0) for group in range(len(groups))]))
        if not probabilities.all() or abs(probabilities.sum() - 1) > _ROUNDING:
            raise PlanError(
                _called("randomized")
                + f" must give study {quoted(sample.studies[study])} a probability for each of "
                f"{listed(groups)}, adding up to 1. They add up to {probabilities.sum():.4g}."
            )
        trials[study] = probabilities / probabilities.sum()
    return trials
