"""Every list to choose from: its entries, in plain words, and which of them is chosen.

The browser names an entry by its place in the list, so a label never has to survive the trip.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.naming import method_name
from flexor_nb._plan.weighting_options import Classifier, Target, method_names
from flexor_nb._widgets import option_words
from flexor_nb._widgets.choices import kind_of
from flexor_nb._widgets.figures import has_learners
from flexor_nb._widgets.session import Session


@dataclass(frozen=True)
class Entry:
    value: Any
    text: str
    help: str = ""
    chosen: bool = False


def labels_of(session: Session, role: str) -> list[Hashable]:
    """The groups, or the studies that are kept; none if their column cannot be read."""
    name = session.choices[role]
    if session.source is None or name is None:
        return []
    try:
        levels = session.source.labels(name, role).levels
    except FlexorError:
        return []
    return [label for label in levels if role == "group" or label not in session.choices.left_out]


def entries(session: Session, menu: str) -> list[Entry]:
    return _MENUS[menu](session, menu)


def _one_of(options: Iterable[tuple[Any, ...]], chosen: Any) -> list[Entry]:
    """A value from a plan that the list lacks is added to it."""
    found = [replace(Entry(*option), chosen=bool(option[0] == chosen)) for option in options]
    if not any(entry.chosen for entry in found):
        found.append(Entry(chosen, f"{chosen} (from your plan)", chosen=True))
    return found


def _named(names: Iterable[Hashable]) -> list[tuple[Any, ...]]:
    return [(name, str(name)) for name in names]


def _field(session: Session, menu: str) -> list[Entry]:
    return _one_of(option_words.OPTIONS[menu], session.choices[menu])


def _view(session: Session, menu: str) -> list[Entry]:
    hidden = set()
    if len(labels_of(session, "study")) < 2:
        hidden |= {"studies", "within_studies", "between_studies"}
    if len(session.choices["outcomes"]) < 2:
        hidden.add("correlations")
    chosen = getattr(session.view, menu)
    return _one_of(
        (each for each in option_words.OPTIONS[menu] if each[0] == chosen or each[0] not in hidden), chosen
    )


def _column(session: Session, menu: str) -> list[Entry]:
    columns = session.source.columns if session.source else []
    if menu == "sample_weight":
        columns = [each for each in columns if each.kind == "number"]
    return _one_of(
        [(None, option_words.NO_COLUMN[menu]), *_named(each.name for each in columns)], session.choices[menu]
    )


def _model(session: Session, menu: str) -> list[Entry]:
    chosen = kind_of(session.choices[menu])
    options = [
        each
        for each in option_words.OPTIONS[menu]
        if each[0] == chosen or each[0] not in ("random_forest", "gradient_boosting") or has_learners()
    ]
    if (own := session.choices.earlier.get((menu, "own"))) is not None:
        options.append(("own", own_model_name(own), "It came with your plan, and is used as it is."))
    return _one_of(options, chosen)


def own_model_name(model: Any) -> str:
    return f"Your {type(model.estimator if isinstance(model, Classifier) else model).__name__}"


def _ticks(session: Session, menu: str) -> list[Entry]:
    extras = session.choices.extras[menu]
    if menu == "methods":
        own = list(zip(extras, _method_texts(extras), map(option_words.method_help, extras), strict=True))
    else:
        own = [(each, each.name, "It came with your plan, and is used as it is.") for each in extras]
    return [
        Entry(*each, chosen=each[0] in session.choices[menu]) for each in (*option_words.OPTIONS[menu], *own)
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
        (Target(**{role: label}), f"{role.capitalize()} {label}")
        for role in ("group", "study")
        for label in labels_of(session, role)
    ]
    return _one_of([(None, "Choose…"), *like], None)


def _reference(session: Session, _: str) -> list[Entry]:
    groups = labels_of(session, "group")
    first = f"The first group ({groups[0]})" if groups else "The first group"
    # A real label of either name wins, as it does in the analysis.
    rules = [
        each
        for each in (("pairs", "Every pair"), ("others", "All the other groups"))
        if each[0] not in groups
    ]
    return _one_of([(None, first), *_named(groups), *rules], session.choices["reference"])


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


def _resampling(session: Session, menu: str) -> list[Entry]:
    return _one_of(option_words.OPTIONS[menu], getattr(session.choices["inference"], "kind", "rows"))


_MENUS: dict[str, Callable[[Session, str], list[Entry]]] = {
    **dict.fromkeys(("calibrate", "missing", "simultaneous"), _field),
    **dict.fromkeys(("check", "measure", "estimates"), _view),
    **dict.fromkeys(("study", "group", "sample_weight"), _column),
    **dict.fromkeys(("mps", "augment", "inference"), _model),
    **dict.fromkeys(("methods", "estimands", "contrasts"), _ticks),
    **dict.fromkeys(("covariate", "outcome"), _shown_column),
    **dict.fromkeys(("spline", "pair_start", "pair_end"), _term),
    "main": _main,
    "target": _target,
    "reference": _reference,
    "resampling": _resampling,
}
