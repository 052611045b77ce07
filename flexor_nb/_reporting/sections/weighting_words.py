"""How the weights were made, and whom they stand for, in words."""

from collections.abc import Mapping

from flexor_nb._messages.findings import joined
from flexor_nb._plan.weighting_options import Classifier, Method, Scores, Target, Tilt
from flexor_nb._reporting.document import sentences
from flexor_nb._reporting.sections.lines import PERCENT, named_or_counted, names
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import FLOOR_PER_SHARE, Role

_MOST_NAMES = 12

_POPULATIONS = {
    "flexor": (
        "the population in which the data give the largest effective sample size; it favours the kinds "
        "of people who are found in every group and study"
    ),
    "igo": (
        "the kinds of people who are found in every group and study, with equal shares for each (integrative "
        "generalised overlap)"
    ),
    "ic": "all the people analysed, with equal shares for each group and study (integrative combined)",
    "unweighted": "each group as it was observed, with no adjustment",
}


def population_phrase(method: Method) -> str:
    if isinstance(method, Tilt):
        return "a population defined by the analyst's own function of the covariates"
    if not isinstance(method, Target):
        return _POPULATIONS[method]
    if method.data is not None:
        return "the population of an outside sample, for which only the covariates are known"
    role = "group" if method.study is None else "study"
    return f"people like those in {role} {getattr(method, role)}"


def model_name(model: object) -> str:
    return model.replace("_", " ") if isinstance(model, str) else type(model).__name__


def weighting_sentences(summary: Summary) -> str:
    return sentences(_scores(summary), _weights(summary), _calibration(summary), _curves(summary))


def _scores(summary: Summary) -> str:
    plan, sample, mps, trials = summary.plan, summary.sample, summary.plan.mps, summary.weighting.trials
    several = len(sample.studies) > 1
    subject = f"Each person's probability of each {'combination of study and ' * several}group"
    if isinstance(mps, Scores):
        return f"{subject} (the propensity score) was supplied by the analyst."
    allocations = (
        f"{study if several else 'the trial'} ("
        + ", ".join(f"{group} {p:.3g}" for group, p in zip(sample.groups, odds, strict=True))
        + ")"
        for study, odds in trials.items()
    )
    known = (
        bool(trials) and f"The groups were randomised, with known probabilities, in {joined(allocations)}."
    )
    if trials and not several:
        return sentences(known)
    if len(trials) == len(sample.studies):
        subject = "Each person's probability of each study"
    elif trials:
        subject = "Each person's probability of each study, and of each group within the other studies,"
    else:
        subject += " (the propensity score)"
    called = summary.names.phrase
    covariates = (
        named_or_counted(summary.names.phrases(plan.covariates or ()), "covariate", 400)
        if plan.covariates
        else "no covariates"
    )
    if isinstance(mps, Classifier):
        floor = (
            f"{100 * FLOOR_PER_SHARE:g}{PERCENT} of its observed share"
            if mps.floor is None
            else f"{mps.floor:g}"
        )
        model = (
            f"a machine-learned classifier ({model_name(mps.estimator)}), cross-fitted in {mps.folds} folds,"
            f" with a floor on each probability of {floor}"
        )
        return sentences(known, f"{subject} was estimated from {covariates} by {model}.")
    ridge = summary.weighting.ridge
    if mps.ridge == "auto":
        penalty = "with a ridge penalty chosen by empirical Bayes" + (
            f" ({float(f'{ridge:.3g}'):,g})" if ridge and not trials else ""
        )
    elif any(finding.code == "separation" for finding in summary.weighting.findings):
        penalty = "with a token ridge penalty, because maximum likelihood had no solution"
    else:
        penalty = f"with a ridge penalty of {mps.ridge:g}" if mps.ridge else "fitted by maximum likelihood"
    terms = [
        *([f"restricted cubic splines for {names(map(called, mps.splines))}"] if mps.splines else []),
        *(
            [f"the interactions {names(f'{called(a)} × {called(b)}' for a, b in mps.interactions)}"]
            if mps.interactions
            else []
        ),
    ]
    return sentences(
        known,
        f"{subject} was estimated from {covariates} by multinomial logistic regression, {penalty}.",
        bool(terms) and f"The model included {', and '.join(terms)}.",
    )


def _shares(summary: Summary, role: Role) -> str:
    choice, optimised = summary.weighting.share_setting(role)
    if role == "study" and isinstance(choice, Mapping) and summary.hides_bounds:
        return "study shares were chosen within bounds, to maximise the effective sample size"
    if choice and isinstance(choice, Mapping):
        given = (
            f"{label} {share[0]:g} to {share[1]:g}" if isinstance(share, tuple) else f"{label} {share:g}"
            for label, share in choice.items()
        )
        if optimised and all(isinstance(share, tuple) for share in choice.values()):
            bounds = joined(given, _MOST_NAMES)
            return f"{role} shares were chosen to maximise the effective sample size within bounds ({bounds})"
        rest = ", and otherwise chosen to maximise the effective sample size" * optimised
        return f"{role} shares were set by the analyst ({joined(given, _MOST_NAMES)}){rest}"
    how = {
        "free": "chosen to maximise the effective sample size",
        "observed": "as observed",
        "target group": "those of the target group",
        "equal": "equal",
    }
    return f"{role} shares were {how[str(choice or 'free')]}"


def _weights(summary: Summary) -> str:
    method = summary.weighting.option
    named = {
        "flexor": "FLEXOR",
        "igo": "integrative generalised overlap (IGO)",
        "ic": "integrative combined (IC)",
    }
    if isinstance(method, str):
        weights = f"From these we formed {named[method]} weights (Guha and Li, 2024)."
    else:
        weights = (
            f"From these we formed balancing weights (Guha and Li, 2024) for {population_phrase(method)}."
        )
    shares = [_shares(summary, "study")] * (len(summary.sample.studies) > 1) + [_shares(summary, "group")]
    return sentences(
        weights,
        summary.weighting.is_transported
        and "The results were transported to it by each person's estimated odds of being in that sample.",
        f"In the weighted population, {', and '.join(shares)}.",
    )


def _curves(summary: Summary) -> str:
    if not summary.weighting.balances_curves:
        return ""
    studies = " and with the study" * (len(summary.sample.studies) > 1)
    return (
        "The same step balanced nonlinear terms approximately: step functions and linear splines of any "
        f"numeric covariates, and products of the covariates with each other{studies}. "
        "A ridge penalty, inversely proportional to each group's effective sample size, set how "
        "closely they were balanced."
    )


def _calibration(summary: Summary) -> str:
    if summary.weighting.calibration == "none":
        return "The weights were not calibrated."
    unit = "study-by-group cell" if summary.plan.calibrate == "cells" else "group"
    step = f"The weights were then calibrated by entropy balancing (Hainmueller, 2012) within each {unit}"
    if summary.weighting.calibration == "exact":
        return f"{step}, so that the shares and the covariate means matched that population exactly."
    return (
        f"{step}. Exact balance could not be reached, so the calibration was penalised: the shares are exact,"
        " but the covariate means match only approximately."
    )
