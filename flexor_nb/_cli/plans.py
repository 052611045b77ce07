"""The flags of `flexor run` that set a plan's fields. They follow from the fields' declarations."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flexor_nb._cli import repairs, survival
from flexor_nb._messages.errors import PlanError
from flexor_nb._plan import kinds
from flexor_nb._plan.estimation_options import CDF, Bootstrap, Quantile
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.option import Option
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import RestrictedMean, Risk
from flexor_nb._plan.weighting_options import Classifier, Logit, Target

_METAVARS: dict[type[kinds.Kind], str] = {
    kinds.OneColumn: "NAME",
    kinds.SeveralColumns: "NAME",
    kinds.OneGroup: "GROUP",
    kinds.TextByColumn: "NAME=TEXT",
    kinds.LabelsByColumn: "NAME=VALUE",
    kinds.ColumnsWithCuts: "NAME",
    kinds.Proportion: "NUMBER",
    kinds.SeveralOf: "WORD",
    kinds.SharesByLabel: "SHARE",
    kinds.Trials: "STUDY",
    kinds.Repairs: "WORD",
    kinds.Sentences: "TEXT",
}
# How the values that are not plain words are typed.
_AT_A_NUMBER: dict[type, str] = {
    Quantile: "quantile=0.1",
    CDF: "cdf=2500",
    Risk: "risk=60",
    RestrictedMean: "restricted_mean=60",
}
_FORMS = _AT_A_NUMBER | {
    kinds.ColumnsWithCuts: "NAME, NAME=50,65",
    Target: "group=LABEL, study=LABEL",
    kinds.SharesByLabel: "LABEL=0.3, LABEL=0.1:0.4",
}
# The flags for the settings of a model or of the bootstrap, each with the field that it follows in --help.
_SETTINGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "survival": ("outcomes", "WORD", {"nargs": "+", "action": "append", "help": survival.HELP}),
    "ridge": ("mps", "VALUE", {"help": "The logit's penalty: auto (the default) or a number."}),
    "splines": ("mps", "NAME", {"nargs": "+", "action": "extend", "help": "Curved terms of the logit."}),
    "imputations": ("missing", "N", {"type": int, "help": "The tables of --missing impute. Default: 20."}),
    "imputed": ("missing", "NAME", {"help": "The column that numbers tables that were imputed elsewhere."}),
    "replicates": ("inference", "N", {"type": int, "help": "Of the bootstrap. Default: 500."}),
    "jobs": (
        "inference",
        "N",
        {"type": int, "help": "Processes for the bootstrap or imputation; -1 for all."},
    ),
    "seed": (
        "inference",
        "N",
        {"type": int, "help": "Of the bootstrap, classifier and imputation. Default: 0."},
    ),
}


def flag_of(name: str) -> str:
    return OPTIONS[name].flag or f"--{name.replace('_', '-')}"


def add_plan_flags(run: ArgumentParser) -> None:
    columns = run.add_argument_group("columns (separate names by spaces or commas)")
    weights, estimates = run.add_argument_group("weights"), run.add_argument_group("estimates")
    for name, option in OPTIONS.items():
        kind, group = option.kind, estimates if option.stage in ("estimates", "reports") else weights
        if isinstance(
            kind, kinds.OneColumn | kinds.SeveralColumns | kinds.TextByColumn | kinds.LabelsByColumn
        ):
            group = columns
        how: dict[str, Any] = {"dest": name, "help": _help(option).replace("%", "%%")}
        if isinstance(
            kind, kinds.TextByColumn | kinds.LabelsByColumn | kinds.ColumnsWithCuts | kinds.Sentences
        ):
            how |= {"nargs": "+", "action": "extend"}
        if isinstance(kind, kinds.OneOf):
            how["choices"] = [choice.word for choice in kind.choices]
        else:
            how |= {
                "metavar": _METAVARS[type(kind)],
                "type": float if type(kind) is kinds.Proportion else str,
            }
        if isinstance(kind, kinds.SeveralColumns | kinds.SeveralOf | kinds.SharesByLabel | kinds.Trials):
            how |= {"nargs": "*" if option.may_be_empty else "+", "action": "extend"}
        if isinstance(kind, kinds.Repairs):
            group, how = (
                columns,
                how | {"nargs": "+", "action": "append", "help": f"{option.help} {repairs.HELP}"},
            )
        group.add_argument(flag_of(name), **how)
        for setting, (field, metavar, more) in _SETTINGS.items():
            if field == name:
                group.add_argument(f"--{setting}", metavar=metavar, **more)


def _help(option: Option) -> str:
    kind, parts = option.kind, [option.help]
    if isinstance(kind, kinds.OneOf):
        parts += [f"[{choice.word}] {choice.help}" for choice in kind.choices]
    elif forms := [*kind.names, *filter(None, map(_FORMS.get, (type(kind), *kind.classes)))]:
        parts.append(f"It takes {'a label, ' * isinstance(kind, kinds.OneGroup)}{', '.join(forms)}.")
    if choice := kind.find(option.default):
        parts.append(f"Default: {choice.word if isinstance(kind, kinds.OneOf) else choice.label.lower()}.")
    elif default := option.default:
        parts.append(f"Default: {' '.join(default) if isinstance(default, tuple) else default}.")
    return " ".join(parts + ["The flag alone means none."] * option.may_be_empty)


def check_roles_given(options: Namespace, plan: Plan) -> None:
    absent = {
        "--group": options.group is None and plan.group is None,
        "--covariates": options.covariates is None and plan.covariates is None,
        "--outcomes": not (options.outcomes or options.survival or plan.outcomes),
    }
    if needed := [flag for flag, is_absent in absent.items() if is_absent]:
        raise PlanError(
            f"Give {' and '.join(needed)}, or a --plan that has {'it' if len(needed) == 1 else 'them'}. "
            "`flexor columns DATA` lists the columns."
        )


def fields_given(options: Namespace, plan: Plan, columns: Sequence[Hashable]) -> dict[str, Any]:
    """The fields that flags set. A model that `plan` has already keeps its other settings."""
    by_text = {str(name): name for name in columns}
    given: dict[str, Any] = {
        name: _read(name, typed, getattr(plan, name), by_text)
        for name in OPTIONS
        if (typed := getattr(options, name)) is not None
    }
    if options.survival:  # with --outcomes, they take the place of the plan's
        timed = [
            survival.read_survival(words, partial(_column, by_text=by_text)) for words in options.survival
        ]
        given["outcomes"] = [*timed, *given.get("outcomes", ())]
    mps, inference = given.get("mps", plan.mps), given.get("inference", plan.inference)
    logit: dict[str, Any] = {"splines": _columns(options.splines, by_text)} if options.splines else {}
    if options.ridge is not None:
        logit["ridge"] = "auto" if options.ridge == "auto" else _number("--ridge", options.ridge)
    missing = _imputation(options, given.get("missing", plan.missing), by_text)
    given |= {} if isinstance(missing, str) else {"missing": missing}
    jobs = options.jobs if isinstance(missing, str) else None  # with imputation they go to the tables
    bootstrap = _present(replicates=options.replicates, n_jobs=jobs)
    seed = _present(seed=options.seed)
    if logit and not isinstance(mps, Logit):
        raise PlanError("--ridge and --splines apply only to the logit. Remove them, or use --scores logit.")
    if bootstrap and not isinstance(inference, Bootstrap):
        raise PlanError(
            "--replicates and --jobs apply only to the bootstrap, and --jobs also to imputation. Add "
            "--inference bootstrap."
        )
    if seed and not (
        isinstance(mps, Classifier) or isinstance(inference, Bootstrap) or isinstance(missing, Impute)
    ):
        raise PlanError(
            "--seed applies to --inference bootstrap, --missing impute and a classifier, and none of them is "
            "used. Remove it."
        )
    if settings := (seed if isinstance(mps, Classifier) else logit):
        given["mps"] = replace(mps, **settings)
    if isinstance(inference, Bootstrap) and (bootstrap or seed):
        given["inference"] = replace(inference, **bootstrap, **seed)
    return given


def _imputation(
    options: Namespace, missing: str | Impute | Imputed, by_text: dict[str, Hashable]
) -> str | Impute | Imputed:
    if options.imputed is not None:
        if options.missing is not None:
            raise PlanError("--imputed says that the gaps were imputed already. Remove --missing.")
        missing = Imputed(_column(options.imputed, by_text))
    if isinstance(missing, Impute):
        return replace(missing, **_present(m=options.imputations, seed=options.seed, n_jobs=options.jobs))
    if options.imputations is not None:
        raise PlanError("--imputations applies only to --missing impute. Add that, or remove it.")
    return missing if isinstance(missing, str) else replace(missing, **_present(n_jobs=options.jobs))


def _present(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _read(name: str, typed: Any, current: Any, by_text: dict[str, Hashable]) -> object:
    match kind := OPTIONS[name].kind:
        case kinds.TextByColumn():
            return _texts(flag_of(name), typed, current, by_text)
        case kinds.LabelsByColumn():
            return _values(flag_of(name), typed, current, by_text)
        case kinds.ColumnsWithCuts():
            return _with_cuts(flag_of(name), typed, by_text)
        case kinds.OneColumn():
            return _column(typed, by_text)
        case kinds.SeveralColumns():
            return _columns(typed, by_text)
        case kinds.Sentences():
            return [*current, *typed]
        case kinds.Repairs():
            return repairs.read_recodes(typed, current, by_text)
        case kinds.SharesByLabel():
            return _shares(flag_of(name), typed)
        case kinds.SeveralOf():
            # A target's label may hold a comma.
            parts = ([each] if re.match(r"(group|study)=", each) else _split(each) for each in typed)
            return [_item(flag_of(name), part, kind.classes) for each in parts for part in each]
        case kinds.OneOf():
            chosen = next(choice for choice in kind.choices if choice.word == typed)
            if isinstance(current, Classifier) and isinstance(chosen.value, Classifier):
                return replace(current, estimator=typed)
            return current if kind.find(current) is chosen else chosen.value
    return typed


def _column(typed: str, by_text: dict[str, Hashable]) -> Hashable:
    """As typed, or else in another case if only one column fits."""
    alike = [] if typed in by_text else [text for text in by_text if text.casefold() == typed.casefold()]
    return by_text.get(alike[0] if len(alike) == 1 else typed, typed)


def _columns(typed: Sequence[str], by_text: dict[str, Hashable]) -> list[Hashable]:
    return [
        _column(part, by_text) for each in typed for part in ([each] if each in by_text else _split(each))
    ]


def _texts(flag: str, typed: Sequence[str], current: object, by_text: dict[str, Hashable]) -> object:
    """They are added to the plan's own."""
    texts = dict(current) if isinstance(current, Mapping) else {}
    for each in typed:
        if "=" not in each:
            raise PlanError(f'{flag} takes pairs in quotes, such as "age=Age (years)", not {each!r}.')
        texts.update([_pair(each, by_text)])
    return texts


def _values(flag: str, typed: Sequence[str], current: object, by_text: dict[str, Hashable]) -> object:
    """They are added to the plan's own. A label may hold a comma, so each value has its own pair."""
    values = dict(current) if isinstance(current, Mapping) else {}
    for each in typed:
        name, text = _pair(each, by_text)
        if not text:
            raise PlanError(f"{flag} takes a pair for each value, such as clinic=NY clinic=MS, not {each!r}.")
        values[name] = (*values.get(name, ()), text)
    return values


def _with_cuts(flag: str, typed: Sequence[str], by_text: dict[str, Hashable]) -> object:
    cuts: dict[Hashable, list[float]] = {}
    for each in typed:
        if each in by_text or "=" not in each:
            cuts |= {name: [] for name in _columns([each], by_text)}
        else:
            name, text = _pair(each, by_text)
            cuts[name] = [_number(flag, part) for part in _split(text)]
    return cuts


def _pair(typed: str, by_text: dict[str, Hashable]) -> tuple[Hashable, str]:
    name = max((text for text in by_text if typed.startswith(f"{text}=")), key=len, default=None)
    name = typed.partition("=")[0] if name is None else name  # a name may hold the sign too
    return _column(name, by_text), typed[len(name) + 1 :]


def _split(typed: str) -> list[str]:
    return [part.strip() for part in typed.split(",") if part.strip()]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise PlanError(f"{flag} needs a number with a decimal point, such as 0.25, not {text!r}.") from None


def _item(flag: str, typed: str, classes: tuple[type, ...]) -> object:
    word, _, rest = typed.partition("=")
    if Target in classes and rest and word in ("group", "study"):
        return Target(group=rest) if word == "group" else Target(study=rest)
    makers = {_AT_A_NUMBER[each].partition("=")[0]: each for each in classes if each in _AT_A_NUMBER}
    make = makers.get(word.lower())
    if make and make in (Risk, RestrictedMean) and "=" not in typed:
        return make()
    return typed if make is None else make(_number(f"{flag} {word}=", rest))


def _shares(flag: str, typed: Sequence[str]) -> object:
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
