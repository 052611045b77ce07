"""What the controls say. Unlike a Plan, it may be unfinished or contradict itself."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.columns import match_label
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import listed
from flexor_nb._plan import kinds
from flexor_nb._plan.estimation_options import Contrast, Functional
from flexor_nb._plan.fields import OPTIONS, fields_of
from flexor_nb._plan.plan import Plan, field_values, with_reasons
from flexor_nb._plan.survival_options import HAZARD_RATIO, RestrictedMean, Risk, Survival, survivals
from flexor_nb._plan.weighting_options import Logit, Target

SINGLE_ROLES = ("study", "group", "sample_weight", "cluster")
SHARED_ROLES = ("covariates", "outcomes")
SHARES = ("study_shares", "group_shares")
ADVISED = ("methods", "calibrate", "missing", "missing_outcomes", "augment")
_ABOUT_LABELS = {"study": ("study_shares",), "group": ("group_shares", "reference")}


class Choices:
    """`fields` are a Plan's, as they were given, so whatever no control shows is carried along.

    While it `follows_advice`, the latest `advice` shows through wherever nothing was given.
    """

    def __init__(self, plan: Plan, follows_advice: bool = False) -> None:
        self.follows_advice = follows_advice
        self.advice: Plan | None = None
        self._brought = plan
        self._by_hand: set[str] = set()
        self.fields: dict[str, Any] = field_values(plan) | {"covariates": plan.covariates or ()}
        self.notice = ""
        self.remedies: tuple[object, ...] = ()  # those that led here
        self.guessed: dict[str, Hashable] = {}
        # These stay on offer when unticked, since no control could make them again.
        self.extras: dict[str, list[Any]] = {
            "methods": [each for each in plan.methods if not isinstance(each, str)],
            "estimands": [each for each in plan.estimands if isinstance(each, Functional)],
            "contrasts": [each for each in plan.contrasts if isinstance(each, Contrast)],
        }
        self.earlier: dict[tuple[str, str], Any] = {
            (name, self.kind(name)): self[name]
            for name in OPTIONS
            if isinstance(OPTIONS[name].kind, kinds.OneOf)
        }
        self._designs: dict[bool, tuple[dict[str, Any], Plan]] = {}  # each redraw asks for them many times
        self._trials: dict[tuple[Hashable, Hashable], Any] = {}
        self._borrowed: dict[str, tuple[Hashable, str]] = {}
        self._set_aside: dict[tuple[str, Hashable], tuple[dict[str, Any], list[tuple[int, Target]], Any]] = {}

    def copy(self) -> "Choices":
        """No value is ever changed in place, so the containers alone are copied."""
        twin = copy.copy(self)
        vars(twin).update(
            {name: its.copy() for name, its in vars(self).items() if isinstance(its, dict | set)}
        )
        twin.extras = {name: list(its) for name, its in self.extras.items()}
        return twin

    @property
    def overruled(self) -> set[str]:
        """The defaults that were chosen by hand over a recommendation."""
        return {name for name in ADVISED if self.follows_advice and self.is_given(name)}

    def __getitem__(self, name: str) -> Any:
        return getattr(self.advice, name) if self._is_advised(name) else self.fields[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self.fields[name] = value
        self._by_hand.add(name)

    def is_given(self, name: str) -> bool:
        """A default counts if it was chosen by hand. Shares that are None are open, however they came so."""
        return self.fields[name] != OPTIONS[name].default or (name in self._by_hand and name not in SHARES)

    def release(self, name: str) -> None:
        """Leave this field to the recommendation, or else to its default."""
        self.fields[name] = OPTIONS[name].default
        self._by_hand.discard(name)

    @property
    def needs_advice(self) -> bool:
        """Until a covariate or an outcome is marked, there is nothing to recommend for."""
        return self.follows_advice and any(self.fields[role] for role in SHARED_ROLES)

    def reasons(self) -> dict[str, str]:
        """For the recommended choices that are in force, and those that a plan brought."""
        if not self.follows_advice:
            brought = self._brought
            return {
                name: why for name, why in brought.reasons.items() if self[name] == getattr(brought, name)
            }
        advised = self.advice.reasons if self.advice else {}
        reasons = {name: why for name, why in advised.items() if self._is_advised(name)}
        if "study_shares" in reasons and self["group_shares"] != "equal":
            reasons["study_shares"] += " This was worked out for equal group shares."
        return reasons

    def drop_recommended(self) -> None:
        for name in self.reasons():
            self.release(name)
        self._brought = Plan()

    def _is_advised(self, name: str) -> bool:
        is_offered = self.advice is not None and name in self.advice.reasons
        return is_offered and self.needs_advice and not self.is_given(name)

    def kind(self, name: str) -> str:
        """The word for the menu entry that is chosen, or "own" for what no menu offers."""
        choice = OPTIONS[name].kind.find(self[name])
        return "own" if choice is None else choice.word

    def differ(self, names: Sequence[str]) -> bool:
        """Whether any of these fields was set to other than its default."""
        return any(self.fields[name] != OPTIONS[name].default for name in names)

    @property
    def recodes(self) -> tuple[Recode, ...]:
        """Those of a study that is left out rest until it is put back."""
        return tuple(each for each in self["recode"] if match_label(each.study, self.left_out) is None)

    def roles(self) -> dict[Hashable, str]:
        """The columns of a time to an event have the roles "time" and "event"."""
        roles = {name: role for role in SHARED_ROLES for name in self[role] if not isinstance(name, Survival)}
        for each in survivals(self["outcomes"]):
            roles = {each.time: "time", each.event: "event"} | roles
        return roles | {self[role]: role for role in SINGLE_ROLES if self[role] is not None}

    def assign(self, names: Sequence[Hashable], role: str | None) -> None:
        """Give these columns the role, and no other."""
        moved = set(names)
        if role != "outcomes":
            self.drop_survivals(
                [each for each in survivals(self["outcomes"]) if moved & {each.time, each.event}]
            )
        for other in SINGLE_ROLES:
            if other != role and self[other] in moved:
                self._set_single(other, None)
        for other in SHARED_ROLES:
            if other != role:
                self[other] = tuple(name for name in self[other] if name not in moved)
        if role in SHARED_ROLES:
            self[role] = tuple(dict.fromkeys([*self[role], *names]))
        elif role is not None:
            self._set_single(role, names[0] if names else None)
        if role != "covariates":
            self._drop_terms(moved, moved)

    def drop_survivals(self, unwanted: Sequence[Survival]) -> None:
        """With the last go the settings that only a time to an event has."""
        if not unwanted:
            return
        self["outcomes"] = tuple(each for each in self["outcomes"] if each not in unwanted)
        if not survivals(self["outcomes"]):
            self.release("censoring")
            others = (each for each in self["estimands"] if not isinstance(each, Risk | RestrictedMean))
            self["estimands"] = tuple(each for each in others if each != HAZARD_RATIO) or ("mean",)

    def choose_column(self, role: str, name: Hashable) -> None:
        """A column that is let go gets its former role back, so that arrowing down a menu undoes nothing."""
        if name == self[role]:
            return
        if self.roles().get(name) in ("time", "event"):
            raise PlanError(f"{listed([name])} belongs to a time to an event. Remove that outcome first.")
        taken_from, (lent, owner) = self.roles().get(name), self._borrowed.pop(role, (None, ""))
        is_released = lent is not None and lent == self[role]
        self.assign([] if name is None else [name], role)
        if is_released and (owner in SHARED_ROLES or self[owner] is None):
            self.assign([lent], owner)
        if taken_from is not None:
            self._borrowed[role] = name, taken_from

    def set_categorical(self, names: Sequence[Hashable], on: bool) -> None:
        others = [name for name in self["categorical"] if name not in set(names)]
        self["categorical"] = (*others, *(names if on else ()))
        if on:
            self._drop_terms(set(names), set())

    @property
    def cuts(self) -> dict[Hashable, Sequence[float]]:
        """For each column that makes subgroups."""
        given = self["subgroups"]
        return dict(given) if isinstance(given, Mapping) else dict.fromkeys(given, ())

    @property
    def exclusions(self) -> list[tuple[Hashable, Hashable]]:
        """Each column and value whose rows are left out."""
        return [(name, label) for name, labels in (self["exclude"] or {}).items() for label in labels]

    def excluded(self, name: Hashable) -> tuple[Hashable, ...]:
        return tuple((self["exclude"] or {}).get(name, ()))

    @property
    def left_out(self) -> tuple[Hashable, ...]:
        """The studies."""
        return self.excluded(self["study"])

    def set_excluded(self, name: Hashable, label: Hashable, on: bool) -> None:
        others = [each for each in self.excluded(name) if match_label(each, [label]) is None]
        self._exclude(name, (*others, label) if on else tuple(others))

    def _exclude(self, name: Hashable, labels: tuple[Hashable, ...]) -> None:
        given = dict(self["exclude"] or {}) | {name: labels}
        self["exclude"] = {column: its for column, its in given.items() if its} or None

    def forget_left_out(self, is_present: Callable[[Hashable, Hashable], bool]) -> None:
        """For new data, whose studies may be others."""
        for name, label in self.exclusions:
            self.set_excluded(name, label, on=is_present(name, label))
        self._set_aside.clear()

    def tick(self, name: str, item: Any, on: bool) -> None:
        others = tuple(each for each in self[name] or () if each != item)
        self[name] = (*others, item) if on else others

    def make_main(self, method: Any) -> None:
        if not isinstance(method, str) and method not in self.extras["methods"]:
            self.extras["methods"].append(method)
        self["methods"] = (method, *(each for each in self["methods"] if each != method))

    def switch(self, name: str, value: Any) -> None:
        """Set a model or a kind of interval, and keep the settings of the one it replaces."""
        self.earlier[name, self.kind(name)] = self[name]
        self[name] = value

    def plan(self, advised: bool = True) -> Plan:
        plan = Plan(**self._effective(SHARED_ROLES, advised))
        return with_reasons(plan, reasons) if advised and (reasons := self.reasons()) else plan

    def design(self, advised: bool = True) -> Plan:
        """The plan without outcomes and estimates: all that the weights depend on."""
        fields = self._effective(["covariates"], advised)
        fields = {name: fields[name] for name in fields_of("scores", "weights")}
        if advised not in self._designs or self._designs[advised][0] != fields:
            self._designs[advised] = fields, Plan(**fields)
        return self._designs[advised][1]

    def _effective(self, roles: Sequence[str], advised: bool) -> dict[str, Any]:
        used = {name for role in roles for name in self[role]} | set(
            self["subgroups"] if "outcomes" in roles else ()
        )
        fields = self.fields | {"categorical": [name for name in self["categorical"] if name in used]}
        fields |= {name: self[name] for name in OPTIONS if advised and self._is_advised(name)}
        fields["recode"] = self.recodes
        for name in ("study_shares", "randomized") if self.left_out else ():
            given = fields[name]
            if isinstance(given, Mapping | tuple):
                kept = [label for label in given if match_label(label, self.left_out) is None]
                fields[name] = {label: given[label] for label in kept} if isinstance(given, Mapping) else kept
        return fields

    def _set_single(self, role: str, name: Hashable) -> None:
        """Settings that name a column's labels go and come back with that column."""
        pair, trials = (self["study"], self["group"]), self["randomized"]
        before, self[role] = self[role], name
        if role not in _ABOUT_LABELS or before == name:
            return
        # A trial assigned one particular column at random, so it belongs to a study and a group together.
        self._trials[pair] = trials
        self["randomized"] = self._trials.get(
            (self["study"], self["group"]), trials if before is None else None
        )
        if before is None and (role, name) not in self._set_aside:
            return  # what a plan said of a column still to be named
        settings = {field: self.fields[field] for field in _ABOUT_LABELS[role]}
        targets = [(at, each) for at, each in enumerate(self.fields["methods"]) if _is_target_of(role, each)]
        self._set_aside[role, before] = settings, targets, self.excluded(before)
        if before is not None and (
            targets or trials or any(value is not None for value in settings.values())
        ):
            self.notice = (
                f"Your settings for each {role} of {listed([before])} are set aside. They come back if you "
                "choose that column again."
            )
        settings, targets, left_out = self._set_aside.get((role, name), (dict.fromkeys(settings), [], ()))
        self.fields |= settings
        others = [each for each in self.fields["methods"] if not _is_target_of(role, each)]
        for place, target in targets:
            others.insert(place, target)
        self.fields["methods"] = tuple(others) or ("flexor",)
        extras = [each for each in self.extras["methods"] if not _is_target_of(role, each)]
        self.extras["methods"] = extras + [target for _, target in targets]
        self._exclude(before, ())
        self._exclude(name, left_out or self.excluded(name))

    def _drop_terms(self, from_splines: set[Hashable], from_pairs: set[Hashable]) -> None:
        def pruned(logit: Logit) -> Logit:
            return replace(
                logit,
                splines=[name for name in logit.splines if name not in from_splines],
                interactions=[pair for pair in logit.interactions if not from_pairs & set(pair)],
            )

        if ("mps", "logit") in self.earlier:
            self.earlier["mps", "logit"] = pruned(self.earlier["mps", "logit"])
        if isinstance(self["mps"], Logit) and pruned(self["mps"]) != self["mps"]:
            self["mps"] = pruned(self["mps"])
            self.notice = "The score model's curves and interactions that used this column were removed."


def _is_target_of(role: str, method: Any) -> bool:
    return isinstance(method, Target) and getattr(method, role) is not None
