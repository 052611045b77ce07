"""Every list to choose from: its entries, in plain words, and which of them is chosen.

The browser names an entry by its place in the list, so a label never has to survive the trip.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flexor_nb._data.columns import match_label
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.naming import method_name
from flexor_nb._plan import kinds
from flexor_nb._plan.fields import OPTIONS, fields_of
from flexor_nb._plan.imputation_options import Imputed
from flexor_nb._plan.option import Stage
from flexor_nb._plan.survival_options import HAZARD_RATIO, survivals
from flexor_nb._plan.weighting_options import NAMED_MODELS, Classifier, Target, method_names
from flexor_nb._widgets.option_words import FROM_PLAN, MENUS, method_help
from flexor_nb._widgets.outputs.figures import has_learners
from flexor_nb._widgets.session import Session

# The templates give these fields a place of their own. Every other field gets a control by `unplaced`.
_PLACED = {
    *("study", "group", "covariates", "outcomes", "categorical", "cluster", "recode", "exclude"),
    *("methods", "study_shares", "group_shares", "sample_weight", "randomized"),
    *("subgroups", "estimands", "contrasts", "reference", "inference", "level", "simultaneous", "censoring"),
}
_MOST_VALUES = 200


@dataclass(frozen=True)
class Entry:
    value: Any
    text: str
    help: str = ""
    chosen: bool = False


def labels_of(session: Session, role: str) -> list[Hashable]:
    """The groups or the studies that are kept; none if their column cannot be read."""
    name = session.choices[role]
    if session.source is None or name is None:
        return []
    try:
        levels = session.source.labels(name, role).levels
    except FlexorError:
        return []
    return [label for label in levels if match_label(label, session.choices.excluded(name)) is None]


def entries(session: Session, menu: str) -> list[Entry]:
    if menu not in OPTIONS:
        return _OTHER_MENUS[menu](session, menu)
    return next(make for kind, make in _FIELD_MENUS.items() if isinstance(OPTIONS[menu].kind, kind))(
        session, menu
    )


def unplaced(*stages: Stage) -> list[str]:
    return [name for name in fields_of(*stages) if name not in _PLACED]


def _one_of(options: Iterable[tuple[Any, ...]], chosen: Any) -> list[Entry]:
    """A value from a plan that the list lacks is added to it."""
    found = [replace(Entry(*option), chosen=bool(option[0] == chosen)) for option in options]
    if not any(entry.chosen for entry in found):
        found.append(Entry(chosen, f"{chosen} (from your plan)", chosen=True))
    return found


def _named(names: Iterable[Hashable]) -> list[tuple[Any, ...]]:
    return [(name, str(name)) for name in names]


def _offered(choices: Iterable[kinds.Choice]) -> list[tuple[Any, ...]]:
    return [(each.value, each.label, each.help) for each in choices]


def _view(session: Session, menu: str) -> list[Entry]:
    hidden = set()
    if len(labels_of(session, "study")) < 2:
        hidden |= {"studies", "survival_by_study", "within_studies", "between_studies"}
    timed = len(survivals(session.choices["outcomes"]))
    if len(session.choices["outcomes"]) - timed < 2:
        hidden.add("correlations")
    if not timed:
        hidden |= {"survival", "survival_by_study"}
    elif timed == len(session.choices["outcomes"]):
        hidden.add("cdf")
    chosen = getattr(session.view, menu)
    return _one_of(_offered(each for each in MENUS[menu] if each.value not in hidden - {chosen}), chosen)


def _columns(session: Session, menu: str) -> list[Entry]:
    kind, chosen = OPTIONS[menu].kind, session.choices[menu]
    columns = session.source.columns if session.source else []
    if not isinstance(kind, kinds.OneColumn):
        return [Entry(each.name, str(each.name), chosen=each.name in (chosen or ())) for each in columns]
    names = (each.name for each in columns if each.kind == "number" or not kind.numeric)
    return _one_of([(None, kind.unset), *_named(names)], chosen)


def _choice(session: Session, menu: str) -> list[Entry]:
    """An entry's value is the choice's word, since a model's settings are kept apart."""
    chosen = session.choices.kind(menu)
    options = [
        (each.word, each.label, each.help)
        for each in OPTIONS[menu].kind.choices
        if each.word == chosen or each.word not in NAMED_MODELS or has_learners()
    ]
    if (own := session.choices.earlier.get((menu, "own"))) is not None:
        options.append(
            ("own", own_model_name(own), "Pools the tables." if isinstance(own, Imputed) else FROM_PLAN)
        )
    return _one_of(options, chosen)


def own_model_name(model: object) -> str:
    if isinstance(model, Imputed):
        return "It was imputed elsewhere"
    return f"Your {type(model.estimator if isinstance(model, Classifier) else model).__name__}"


def _ticks(session: Session, menu: str) -> list[Entry]:
    extras = session.choices.extras.get(menu, [])
    if menu == "methods":
        own = list(zip(extras, _method_texts(extras), map(method_help, extras), strict=True))
    else:
        own = [(each, each.name, FROM_PLAN) for each in extras]
    has_hazards = survivals(session.choices["outcomes"]) or HAZARD_RATIO in session.choices[menu]
    offered = _offered(
        each for each in OPTIONS[menu].kind.choices if each.value != HAZARD_RATIO or has_hazards
    )
    return [
        Entry(value, text, words, value in session.choices[menu]) for value, text, words in (*offered, *own)
    ]


def _method_texts(methods: Sequence[Any]) -> list[str]:
    return [text[0].upper() + text[1:] for text in map(method_name, method_names(methods))]


def _main(session: Session, _: str) -> list[Entry]:
    ticked = [entry for entry in entries(session, "methods") if entry.chosen]
    return [
        Entry(each.value, each.text, chosen=each.value == session.choices["methods"][0]) for each in ticked
    ]


def _target(session: Session, _: str) -> list[Entry]:
    like = [
        (Target(group=label) if role == "group" else Target(study=label), f"{role.capitalize()} {label}")
        for role in ("group", "study")
        for label in labels_of(session, role)
    ]
    return _one_of([(None, "Choose…"), *like], None)


def _reference(session: Session, menu: str) -> list[Entry]:
    groups, (first, *rules) = labels_of(session, "group"), OPTIONS[menu].kind.choices
    # A real label of a rule's name wins, as it does in the analysis.
    offered = [(rule.value, rule.label) for rule in rules if rule.value not in groups]
    unset = (None, f"{first.label} ({groups[0]})" if groups else first.label)
    return _one_of([unset, *_named(groups), *offered], session.choices[menu])


def _shown_column(session: Session, menu: str) -> list[Entry]:
    none = "Choose, or click a row of the chart" if menu == "covariate" else "As many as fit"
    return _one_of([(None, none), *_named(session.choices[f"{menu}s"])], getattr(session, menu))


def _term(session: Session, menu: str) -> list[Entry]:
    choices, start = session.choices, session.view.pair_start
    names = list(choices["covariates"])
    if menu == "spline":
        kinds = {each.name: each.kind for each in session.source.columns} if session.source else {}
        taken = {*choices["categorical"], *getattr(choices["mps"], "splines", ())}
        names = [name for name in names if kinds.get(name) in ("number", "date") and name not in taken]
    elif menu == "pair_end":
        names = [name for name in names if name != start] if start in names else []
    return _one_of(
        [(None, "Choose…"), *_named(names)], start if menu == "pair_start" and start in names else None
    )


def _subgroup(session: Session, _: str) -> list[Entry]:
    roles, columns = session.choices.roles(), session.source.columns if session.source else []
    names = (
        each.name
        for each in columns
        if each.kind != "unusable"
        and each.distinct > 1
        and roles.get(each.name, "covariates") == "covariates"
    )
    return _one_of(
        [(None, "Choose…"), *_named(name for name in names if name not in session.choices["subgroups"])], None
    )


def _exclusion(session: Session, menu: str) -> list[Entry]:
    """First a column with few enough values to list, and then one of those."""
    source, name = session.source, session.view.exclude_from
    names = [each.name for each in (source.columns if source else ()) if 1 < each.distinct <= _MOST_VALUES]
    if menu == "exclude_from":
        return _one_of([(None, "Choose…"), *_named(names)], name if name in names else None)
    try:
        values = source.labels(name, "study").levels if source and name in names else ()
    except FlexorError:
        values = ()
    left = [each for each in values if match_label(each, session.choices.excluded(name)) is None]
    return _one_of([(None, "Choose…"), *_named(left)], None)


def _stack(session: Session, _: str) -> list[Entry]:
    names = (
        each.name for each in (session.source.columns if session.source else []) if each.kind == "number"
    )
    return _one_of(
        [(None, "None: there is one table"), *_named(names)],
        getattr(session.choices["missing"], "column", None),
    )


def _resampling(session: Session, menu: str) -> list[Entry]:
    return _one_of(_offered(MENUS[menu]), getattr(session.choices["inference"], "kind", "rows"))


_FIELD_MENUS: dict[type[kinds.Kind], Callable[[Session, str], list[Entry]]] = {
    kinds.OneColumn: _columns,
    kinds.SeveralColumns: _columns,
    kinds.OneOf: _choice,
    kinds.SeveralOf: _ticks,
    kinds.OneGroup: _reference,
}
_OTHER_MENUS: dict[str, Callable[[Session, str], list[Entry]]] = {
    **dict.fromkeys(("check", "measure", "estimates"), _view),
    **dict.fromkeys(("covariate", "outcome"), _shown_column),
    **dict.fromkeys(("spline", "pair_start", "pair_end"), _term),
    **dict.fromkeys(("exclude_from", "exclude_value"), _exclusion),
    "subgroup": _subgroup,
    "main": _main,
    "target": _target,
    "resampling": _resampling,
    "stack": _stack,
}
