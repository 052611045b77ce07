"""The flags of `flexor run` as a Plan."""

import re
from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.estimation_options import CDF, Bootstrap, Quantile
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.weighting_options import Classifier, Logit, ScoreModel, Target

_AS_TYPED = ("missing", "reference", "level", "simultaneous", "augment")
_CALIBRATE = {"groups": True, "cells": "cells", "none": False}


def check_roles_given(options: Namespace, plan: Plan) -> None:
    absent = {
        "--group": options.group is None and plan.group is None,
        "--covariates": options.covariates is None and plan.covariates is None,
        "--outcomes": not (options.outcomes or plan.outcomes),
    }
    if needed := [flag for flag, is_absent in absent.items() if is_absent]:
        raise PlanError(
            f"Give {' and '.join(needed)}, or a --plan that has {'it' if len(needed) == 1 else 'them'}. "
            "`flexor columns DATA` lists the columns."
        )


def plan_from(options: Namespace, plan: Plan, columns: Sequence[Hashable]) -> Plan:
    """`plan`, with each flag that was given in place of its own choice."""
    by_text = {str(name): name for name in columns}

    def name(typed: str) -> Hashable:
        """As typed, or else in another case if only one column fits."""
        alike = [] if typed in by_text else [text for text in by_text if text.casefold() == typed.casefold()]
        return by_text.get(alike[0] if len(alike) == 1 else typed, typed)

    def names(typed: Sequence[str]) -> list[Hashable]:
        parts = (part for each in typed for part in ([each] if each in by_text else _split([each])))
        return list(map(name, parts))

    readers: dict[str, Any] = {
        **dict.fromkeys(_AS_TYPED, lambda typed: typed),
        **dict.fromkeys(("study", "group", "sample_weight"), name),
        **dict.fromkeys(("covariates", "outcomes", "categorical"), names),
        "methods": lambda typed: list(map(_method, _split_unless_labelled(typed))),
        "study_shares": lambda typed: _shares("--study-shares", typed),
        "group_shares": lambda typed: _shares("--group-shares", typed),
        "calibrate": _CALIBRATE.get,
        "randomized": list,
        "estimands": lambda typed: list(map(_estimand, _split(typed))),
        "contrasts": _split,
    }
    given = vars(options)
    changes = {name: read(given[name]) for name, read in readers.items() if given[name] is not None}
    mps = _score_model(options, plan.mps, names(options.splines or ()))
    inference = _inference(options, plan.inference)
    if options.seed is not None and not (isinstance(mps, Classifier) or isinstance(inference, Bootstrap)):
        raise PlanError(
            "--seed applies to --inference bootstrap and to a classifier, and neither is used. Remove it."
        )
    return with_fields(plan, changes | {"mps": mps, "inference": inference})


def _split(typed: Sequence[str]) -> list[str]:
    return [part.strip() for each in typed for part in each.split(",") if part.strip()]


def _split_unless_labelled(typed: Sequence[str]) -> list[str]:
    """A label may hold a comma."""
    return [
        part for each in typed for part in ([each] if re.match(r"(group|study)=", each) else _split([each]))
    ]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise PlanError(f"{flag} needs a number with a decimal point, such as 0.25, not {text!r}.") from None


def _method(typed: str) -> Any:
    role, _, label = typed.partition("=")
    return Target(**{role: label}) if label and role in ("group", "study") else typed


def _estimand(typed: str) -> Any:
    kind, _, point = typed.partition("=")
    make = {"quantile": Quantile, "cdf": CDF}.get(kind.lower())
    return typed if make is None else make(_number(f"--estimands {kind}=", point))


def _shares(flag: str, typed: Sequence[str]) -> Any:
    if len(typed) == 1 and "=" not in typed[0]:
        return typed[0]
    shares: dict[str, Any] = {}
    # A comma ends a share only after its number, since a label may hold one.
    for each in (part for text in typed for part in re.findall(r".*?=[\d.:]+(?=,.*=|,$)|.+", text)):
        label, sign, share = each.strip(",").rpartition("=")
        if not each.strip(","):
            continue
        if not sign:
            raise PlanError(
                f"{flag} takes one of free, equal and observed, or LABEL=SHARE pairs, not {each!r}."
            )
        if label in shares:
            raise PlanError(f"{flag} names {label!r} twice. Name it once.")
        bounds = tuple(_number(flag, part) for part in share.split(":"))
        shares[label] = bounds[0] if len(bounds) == 1 else bounds
    return shares


def _score_model(options: Namespace, mps: ScoreModel, splines: list[Hashable]) -> ScoreModel:
    if options.scores == "logit" and not isinstance(mps, Logit):
        mps = Logit()
    elif options.scores not in (None, "logit"):
        mps = (
            replace(mps, estimator=options.scores)
            if isinstance(mps, Classifier)
            else Classifier(options.scores)
        )
    if not isinstance(mps, Logit):
        if options.ridge is not None or splines:
            raise PlanError(
                "--ridge and --splines apply only to the logit. Remove them, or use --scores logit."
            )
        return (
            mps
            if options.seed is None or not isinstance(mps, Classifier)
            else replace(mps, seed=options.seed)
        )
    if options.ridge is not None:
        mps = replace(mps, ridge="auto" if options.ridge == "auto" else _number("--ridge", options.ridge))
    return replace(mps, splines=splines) if splines else mps


def _inference(options: Namespace, inference: str | Bootstrap) -> str | Bootstrap:
    if options.inference == "bootstrap":
        inference = inference if isinstance(inference, Bootstrap) else Bootstrap()
    elif options.inference is not None:
        inference = options.inference
    if isinstance(inference, Bootstrap):
        given = {"replicates": options.replicates, "n_jobs": options.jobs, "seed": options.seed}
        return replace(inference, **{name: value for name, value in given.items() if value is not None})
    if options.replicates is not None or options.jobs is not None:
        raise PlanError("--replicates and --jobs apply only to the bootstrap. Add --inference bootstrap.")
    return inference
