"""Shares, trials and the score model."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from flexor_nb._data.columns import match_label
from flexor_nb._data.labels import cross_counts
from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.fields import ShareChoice
from flexor_nb._plan.weighting_options import Logit, Target
from flexor_nb._results import ONLY_STUDY
from flexor_nb._widgets import shares, typed
from flexor_nb._widgets.menus import labels_of
from flexor_nb._widgets.session import Session


def share_preset_of(session: Session, role: str) -> ShareChoice:
    """The choice in force, with the default spelt out."""
    choice = session.choices[f"{role}_shares"]
    if choice is not None:
        return choice
    first = next(
        (each for each in session.choices["methods"] if each not in ("igo", "ic", "unweighted")), "flexor"
    )
    if role == "study" and isinstance(first, Target) and first.group is not None:
        return _study_shares_of_group(session, first.group)
    return "free" if (role, first) == ("study", "flexor") else "observed"


def _study_shares_of_group(session: Session, group: Hashable) -> ShareChoice:
    """Known once the columns are read."""
    prepared = session.worker.values.get("prepared")
    if prepared is None or (place := match_label(group, prepared.sample.groups)) is None:
        return "free"
    shares = prepared.sample.shares[place]
    return dict(zip(prepared.sample.studies, (shares / shares.sum()).tolist(), strict=True))


def share_lines(session: Session, role: str) -> list[shares.Share]:
    labels = labels_of(session, role)
    return shares.to_lines(share_preset_of(session, role), labels, observed_shares(session, role))


def observed_shares(session: Session, role: str) -> list[float]:
    """Of the rows used, with their survey weights; or, until those are known, of all rows with a label."""
    labels = labels_of(session, role)
    if session.source is None or not labels:
        return []
    prepared = session.worker.values.get("prepared")
    if prepared is not None and list(prepared.sample.labels(role)) == labels:
        return prepared.sample.observed_shares(role).tolist()
    read = session.source.labels(session.choices[role], role)
    counts = cross_counts(read)[[read.levels.index(label) for label in labels]]
    return (counts / counts.sum()).tolist()


def present_share(session: Session, role: str, line: shares.Share) -> float | None:
    """A fixed share, or else what the last weighting chose."""
    if line.mode == "fixed":
        return line.low
    design = session.worker.values.get("design")
    return None if design is None else design.shares.get(role, {}).get(line.label)


def _set_shares(session: Session, role: str, choice: ShareChoice) -> None:
    session.choices[f"{role}_shares"] = choice
    session.forget_mistakes("share")


def share_preset(session: Session, arg: str, _: Any) -> None:
    role, preset = arg.split()
    if preset == "scale":
        _set_shares(session, role, shares.to_choice(shares.scaled(share_lines(session, role))))
        return
    _set_shares(session, role, None)
    if session.choices.follows_advice or share_preset_of(session, role) != preset:
        _set_shares(session, role, preset)


def share_mode(session: Session, arg: str, mode: str) -> None:
    role, place = arg.split()
    lines = share_lines(session, role)
    line = lines[int(place)]
    lines[int(place)] = shares.in_mode(line, mode, present_share(session, role, line) or 1 / len(lines))
    _set_shares(session, role, shares.to_choice(lines))


def slide(session: Session, arg: str, percentage: str) -> None:
    role, place = arg.split()
    lines = shares.slid(share_lines(session, role), int(place), typed.fraction(percentage))
    _set_shares(session, role, shares.to_choice(lines))


def share(session: Session, arg: str, percentage: str) -> None:
    role, place, end = arg.split()
    lines = share_lines(session, role)
    line = lines[int(place)]
    if percentage.strip() or line.mode == "bounded":
        lines[int(place)] = shares.with_end(line, end, typed.fraction(percentage))
    else:
        lines[int(place)] = shares.Share(line.label, "free")
    session.choices[f"{role}_shares"] = shares.to_choice(lines)


def trials_of(session: Session) -> dict[Hashable, dict[Hashable, float] | None]:
    """Each trial's allocation, or None where it is equal. Labels that the data lacks stay as given."""
    given, studies, groups = (
        session.choices["randomized"],
        labels_of(session, "study"),
        labels_of(session, "group"),
    )

    def known(label: Hashable, labels: list[Hashable]) -> Hashable:
        place = match_label(label, labels)
        return label if place is None else labels[place]

    if not isinstance(given, Mapping):
        return {known(study, studies): None for study in given or ()}
    return {
        known(study, studies): {known(group, groups): chance for group, chance in chances.items()}
        for study, chances in given.items()
    }


def trial_labels(session: Session) -> list[Hashable]:
    studies = labels_of(session, "study") if session.choices["study"] is not None else [ONLY_STUDY]
    others = [each for each in trials_of(session) if each not in (*studies, *session.choices.left_out)]
    return [*studies, *others]


def _set_trials(session: Session, trials: Mapping[Hashable, dict[Hashable, float] | None]) -> None:
    groups = labels_of(session, "group")
    if all(chances is None or len(set(chances.values())) == 1 for chances in trials.values()):
        session.choices["randomized"] = tuple(trials) or None
    else:
        equal = {group: 1 / len(groups) for group in groups}
        session.choices["randomized"] = {study: chances or equal for study, chances in trials.items()}


def trial(session: Session, place: str, on: bool) -> None:
    label, trials = trial_labels(session)[int(place)], trials_of(session)
    trials.pop(label, None)
    _set_trials(session, trials | {label: None} if on else trials)
    session.forget_mistakes("allocation")


def allocation(session: Session, place: str, text: str) -> None:
    groups = labels_of(session, "group")
    chances = dict(zip(groups, typed.allocation(text, len(groups)), strict=True))
    _set_trials(session, trials_of(session) | {trial_labels(session)[int(place)]: chances})


def score_setting(session: Session, name: str, text: str) -> None:
    mps, blank = session.choices["mps"], text.strip().casefold() in ("", "auto")
    if not hasattr(mps, name):
        return
    value: Any
    if name == "ridge":
        value = "auto" if blank else typed.number(text)
    elif name == "floor":
        value = None if blank else typed.number(text)
    else:
        value = typed.whole(text, 2 if name == "folds" else 0)
    session.choices["mps"] = replace(mps, **{name: value})


def drop_term(session: Session, arg: str, _: Any) -> None:
    name, place = arg.split()
    terms = list(getattr(session.choices["mps"], name, ()))
    del terms[int(place)]
    session.choices["mps"] = replace(session.choices["mps"], **{name: terms})


def use_model(session: Session, place: str, _: Any) -> None:
    if (compared := session.worker.values.get("scores")) is None:
        raise PlanError("Compare the score models first.")
    session.view.adopted = compared.models[int(place)], session.compared_model
    session.choices.switch("mps", compared.models[int(place)])
    session.forget_mistakes("score_setting")


def recipe_of(session: Session) -> str | None:
    choices = session.choices
    if choices.follows_advice:
        return "recommended"
    if (choices["mps"], choices["calibrate"], choices["inference"]) == (Logit(), True, "auto"):
        return None if choices.reasons() else "plain"
    resamples_rows = isinstance(choices["inference"], Bootstrap) and choices["inference"].kind == "rows"
    is_published = (choices["mps"], choices["calibrate"]) == (Logit(ridge=0), False) and resamples_rows
    return "published" if is_published else None


def recipe(session: Session, name: str, _: Any) -> None:
    """What was recommended before goes, and shares that were set by hand stay."""
    published, choices = name == "published", session.choices
    if name != "recommended" or recipe_of(session) == "published":
        choices.switch("mps", Logit(ridge=0) if published else Logit())
        choices.switch("inference", Bootstrap() if published else "auto")
        choices.release("calibrate")
        session.forget_mistakes("score_setting", "bootstrap_setting")
    choices.drop_recommended()
    if published:
        choices["calibrate"] = False
    choices.follows_advice = name == "recommended"


def release(session: Session, name: str, _: Any) -> None:
    session.choices.release(name)
    session.forget_mistakes("share")


ACTIONS = (
    share_preset,
    share_mode,
    slide,
    share,
    trial,
    allocation,
    score_setting,
    drop_term,
    use_model,
    recipe,
    release,
)
