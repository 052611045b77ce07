"""The session as HTML, through the templates in templates/explorer. They escape every label."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import jinja2
from markupsafe import Markup

from flexor_nb._data.coding.recode import in_words
from flexor_nb._data.columns import match_label
from flexor_nb._data.frames import file_findings
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import Finding, joined
from flexor_nb._messages.wording import plainly
from flexor_nb._plan import file as plan_file
from flexor_nb._plan.estimation_options import CDF, Contrast, Functional, Quantile
from flexor_nb._plan.fields import OPTIONS, fields_of
from flexor_nb._plan.kinds import Choice
from flexor_nb._plan.plan import field_values
from flexor_nb._plan.survival_options import RestrictedMean, Risk, outcome_columns, survivals
from flexor_nb._plan.weighting_options import Target, Tilt
from flexor_nb._resources import shipped_folder
from flexor_nb._results.display import remedy_lead
from flexor_nb._widgets import menus, shares, survival, wording
from flexor_nb._widgets.actions import columns, population
from flexor_nb._widgets.advice import AdviceLine, advice_lines
from flexor_nb._widgets.choices import SHARED_ROLES
from flexor_nb._widgets.guidance import question
from flexor_nb._widgets.guidance.remedies import before_and_after
from flexor_nb._widgets.outputs import downloads
from flexor_nb._widgets.outputs.comparison import token_of
from flexor_nb._widgets.outputs.figures import Exhibit
from flexor_nb._widgets.session import TABS, Session
from flexor_nb._widgets.status import status_of

_POINTS = {
    "quantiles": (Quantile, "q"),
    "thresholds": (CDF, "at"),
    "risks at": (Risk, "at"),
    "restricted means to": (RestrictedMean, "until"),
}


def _percent(share: float) -> str:
    return f"{100 * share:.2f}".rstrip("0").rstrip(".") if share >= 0.001 else f"{100 * share:.2g}"


def _joined(names: Iterable[object], most: int = 6) -> str:
    return joined(map(str, names), most)


def _breakable(name: object) -> Markup:
    return Markup("<wbr>").join(re.split(r"(?<=[._:])", str(name)))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped_folder("templates") / "explorer"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
    )
    filters: dict[str, Any] = {
        "plain": plainly,
        "thousands": "{:,}".format,
        "exact": "{:.12g}".format,
        "percent": _percent,
        "joined": _joined,
        "breakable": _breakable,
        "in_words": in_words,
        "token": token_of,
    }
    environment.filters.update(filters)
    environment.globals.update(options=OPTIONS, unplaced=menus.unplaced, remedy_lead=remedy_lead)
    return environment


def render_status(session: Session) -> str:
    return _templates().get_template("status.html.j2").render(status=status_of(session))


def render(screen: "Screen") -> dict[str, str]:
    """The HTML above the status line ("head"), above the chart, between the charts, and at the foot."""
    page = _templates().get_template(f"{screen.view.tab}.html.j2").render(screen=screen)
    return dict(zip(("head", "above", "between", "foot"), page.split("<!-- panel -->"), strict=True))


@dataclass(frozen=True)
class CountLine:
    place: int
    label: Hashable
    counts: list[int]
    is_left_out: bool


class Screen:
    """What the templates may ask about the session."""

    tabs = TABS

    def __init__(self, session: Session) -> None:
        self._session = session
        self.source, self.choices, self.view = session.source, session.choices, session.view
        self.mistakes, self.files = session.mistakes, session.files
        self.history, self.last_remedy = session.history, session.last_remedy

    @property
    def can_answer(self) -> bool:
        return self.choices["group"] is not None and all(self.choices[role] for role in SHARED_ROLES)

    @property
    def replies(self) -> list[Choice]:
        return question.replies(self.choices, self.labels("group"))

    @property
    def reply(self) -> str:
        return "other" if self.view.asks_other else question.reply_of(self.choices)

    @property
    def exposed_menu(self) -> list[menus.Entry]:
        groups = self.labels("group")
        chosen = match_label(question.exposed_group(self.choices, groups), groups) if groups else None
        return [menus.Entry(each, str(each), chosen=at == chosen) for at, each in enumerate(groups)]

    @property
    def remedy_effect(self) -> list[tuple[str, str, str]]:
        """Each figure before the last remedy and after it. Empty until the new ones are all there."""
        is_ready = not self.is_stale("answer" if self.view.tab in ("estimates", "share") else "design")
        remedy = self.last_remedy
        return before_and_after(remedy.before, self._session.figures()) if remedy and is_ready else []

    @property
    def amendments(self) -> tuple[str, ...]:
        return self._session.disclosure.amendments(self.choices)

    @property
    def has_shown_estimate(self) -> bool:
        return self._session.disclosure.has_shown_estimate

    def menu(self, name: str) -> list[menus.Entry]:
        return menus.entries(self._session, name)

    def labels(self, role: str) -> list[Hashable]:
        return menus.labels_of(self._session, role)

    def last(self, slot: str) -> Any:
        """The latest result, whether or not it still matches the controls."""
        return self._session.worker.values.get(slot)

    def is_stale(self, slot: str) -> bool:
        return slot not in self._current

    @cached_property
    def _current(self) -> set[str]:
        session = self._session
        return {task.slot for task in session.chain(session.screen)[0] if session.worker.is_done(task)}

    def figure(self, slot: str) -> Exhibit | None:
        """The latest figure, unless the one that should replace it cannot be made."""
        tasks = [task for task in self._session.chain(self._session.screen)[0] if task.slot == slot]
        failed = any(isinstance(self._session.worker.failure(task), Exception) for task in tasks)
        return None if failed else self.last(slot)

    @property
    def covariate(self) -> Hashable:
        return self._session.covariate

    @property
    def file_findings(self) -> Iterable[Finding]:
        return file_findings(self.source.frame) if self.source else ()

    @cached_property
    def roles(self) -> dict[Hashable, str]:
        return self.choices.roles()

    @cached_property
    def column_labels(self) -> dict[Hashable, str]:
        return (self.source.file_labels if self.source else {}) | self._session.column_labels

    @property
    def to_label(self) -> list[int]:
        """The places of the columns in use: outcomes, then the group and the study, then the rest."""
        places = self.source.places if self.source else {}
        first = [*outcome_columns(self.choices["outcomes"]), self.choices["group"], self.choices["study"]]
        return [places[name] for name in dict.fromkeys([*first, *self.roles]) if name in places]

    @cached_property
    def matches(self) -> list[int]:
        return columns.matches(self._session)

    @property
    def offered_covariates(self) -> list[Hashable]:
        return columns.offered_covariates(self._session)

    @property
    def has_survival(self) -> bool:
        return bool(survivals(self.choices["outcomes"]))

    @property
    def offered_pairs(self) -> list[tuple[Hashable, Hashable]]:
        return survival.offered_pairs(self._session)

    @property
    def event_cards(self) -> list[survival.EventCard]:
        return survival.cards(self._session)

    @property
    def time_menu(self) -> list[menus.Entry]:
        return survival.time_menu(self._session)

    @property
    def event_menu(self) -> list[menus.Entry]:
        return survival.event_menu(self._session)

    @property
    def absent(self) -> list[Hashable]:
        return columns.absent(self._session)

    @property
    def counts(self) -> list[CountLine] | str:
        """A line for each study, or why there is none."""
        study, group = self.choices["study"], self.choices["group"]
        if self.source is None or group is None:
            return []
        try:
            levels, kept = self.source.labels(group, "group").levels, self.labels("group")
            counts = self.source.counts(study, group)[:, [label in kept for label in levels]].tolist()
        except FlexorError as error:
            return wording.explained(error)
        labels = ["All rows"] if study is None else self.source.labels(study, "study").levels
        lines = [
            CountLine(place, label, counts[place], match_label(label, self.choices.left_out) is not None)
            for place, label in enumerate(labels)
        ]
        return sorted(lines, key=lambda line: 0 not in line.counts)  # an empty cell must be in sight

    def shares(self, role: str) -> dict[str, Any]:
        lines, preset = (
            population.share_lines(self._session, role),
            population.share_preset_of(self._session, role),
        )
        total, is_whole = shares.running_total(lines)
        return {
            "lines": [(line, population.present_share(self._session, role, line)) for line in lines],
            "preset": preset if isinstance(preset, str) else None,
            "total": total,
            "is_whole": is_whole,
            "can_scale": not is_whole and all(line.mode == "fixed" for line in lines),
        }

    @property
    def trials(self) -> list[tuple[Hashable, str | None]]:
        """Each study, and its allocation as '2:1' if it is a trial."""
        trials, groups = population.trials_of(self._session), self.labels("group")

        def ratio(label: Hashable) -> str:
            chances = trials[label] or dict.fromkeys(groups, 1.0)
            return ":".join(f"{chances.get(group, 0) / min(chances.values()):.4g}" for group in groups)

        return [
            (each, ratio(each) if each in trials else None) for each in population.trial_labels(self._session)
        ]

    @property
    def recipe(self) -> str | None:
        return population.recipe_of(self._session)

    @property
    def advice(self) -> list[AdviceLine]:
        return list(advice_lines(self.choices))

    def with_remedies(self, findings: Iterable[Finding], of_weights: bool) -> list[Finding]:
        """The weights do not know the choices under Estimates, so they may not offer to replace one."""
        taken = {name for name in fields_of("estimates") if self.choices[name] != OPTIONS[name].default}
        if of_weights:
            findings = (
                replace(each, remedies=tuple(way for way in each.remedies if taken.isdisjoint(way.changes)))
                for each in findings
            )
        return list(findings)

    def kind(self, name: str) -> str:
        return self.choices.kind(name)

    def points(self, name: str) -> str:
        kind, attribute = _POINTS[name]
        points = (getattr(each, attribute) for each in self.choices["estimands"] if type(each) is kind)
        return ", ".join("auto" if point is None else f"{point:.12g}" for point in points)

    @property
    def estimand_names(self) -> list[str]:
        names = [entry.text for entry in self.menu("estimands") if entry.chosen]
        names += [f"{kind} {values}" for kind in _POINTS if (values := self.points(kind))]
        if self.has_survival and names == ["Mean"]:  # which stands for these, for a time to an event
            is_alone = len(survivals(self.choices["outcomes"])) == len(self.choices["outcomes"])
            names = ["Risk", "hazard ratio"] if is_alone else ["Mean", "risk", "hazard ratio"]
        return names + ["an outcome model"] * (self.choices["augment"] is not None)

    @property
    def carried(self) -> list[str]:
        """What came with the plan and is in use, but no control can edit."""
        choices, uploaded = self.choices, self._session.outside and self._session.outside[0]
        found = ["your Tilt" for each in choices["methods"] if isinstance(each, Tilt)]
        samples = [each for each in choices["methods"] if isinstance(each, Target) and each.data is not None]
        found += ["your outside sample" for each in samples if each is not uploaded]
        own = [
            each
            for each in (*choices["estimands"], *choices["contrasts"])
            if isinstance(each, Functional | Contrast)
        ]
        found += [f"the {type(each).__name__} '{each.name}'" for each in own]
        models = [choices[name] for name in ("mps", "augment") if self.kind(name) == "own"]
        return found + [menus.own_model_name(model).replace("Your", "your", 1) for model in models]

    @cached_property
    def code(self) -> str | None:
        if self.source is None or self.choices["group"] is None or not self.choices["outcomes"]:
            return None
        try:
            return downloads.code(self.source, self._session.plan(), self._session.outside)
        except FlexorError:  # the status line says why
            return None

    @property
    def can_save_plan(self) -> bool:
        try:
            plan_file.to_toml(field_values(self._session.plan()))
        except FlexorError:
            return False
        return True
