"""Refuses the combinations of a plan's fields that cannot work."""

from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.estimation_options import Bootstrap, Quantile
from flexor_nb._plan.fields import OPTIONS, PlanFields
from flexor_nb._plan.weighting_options import Logit, Method, Scores

_APPLIES_ONLY = {
    "weights": "applies only to weighted methods, and there is none here. Remove it, or use 'flexor'.",
    "shares": "applies only to 'flexor', Target and Tilt: IC and IGO always have equal shares, and "
    "'unweighted' has none. Remove it, or use 'flexor'.",
}


def takes_shares(method: Method) -> bool:
    return method == "flexor" or not isinstance(method, str)


def has_quantile(plan: PlanFields) -> bool:
    return any(estimand == "median" or isinstance(estimand, Quantile) for estimand in plan.estimands)


def check_combinations(plan: PlanFields) -> None:
    weighted, shared = (
        any(each != "unweighted" for each in plan.methods),
        any(map(takes_shares, plan.methods)),
    )
    for name, option in OPTIONS.items():
        is_asked_for = getattr(plan, name) not in (option.default, False)
        if option.needs and is_asked_for and not (shared if option.needs == "shares" else weighted):
            raise PlanError(f"`{name}` {_APPLIES_ONLY[option.needs]}")
    refits_shares = isinstance(plan.inference, Bootstrap) and plan.inference.refit_shares
    refusals = [
        (refits_shares and not shared, f"`refit_shares` {_APPLIES_ONLY['shares']}"),
        (
            plan.randomized is not None and isinstance(plan.mps, Scores),
            "`randomized` cannot go with Scores(...), which are used as given. Put the known allocation "
            "into them.",
        ),
        (
            plan.inference == "sandwich" and not isinstance(plan.mps, Logit),
            "inference='sandwich' allows for fitting a logit, and given or machine-learned scores have no "
            "such equations. Use 'auto', 'known_scores' or Bootstrap().",
        ),
        (
            plan.augment is not None and has_quantile(plan),
            "`augment` models means, and a median or quantile is not built from means. Estimate those "
            "without it, or ask for CDF(...) at the values that matter.",
        ),
        (
            plan.reference is not None and not any(isinstance(contrast, str) for contrast in plan.contrasts),
            "`reference` applies only to 'difference', 'ratio' and 'odds_ratio'. Add one to `contrasts`, "
            "or remove it.",
        ),
    ]
    for refused, message in refusals:
        if refused:
            raise PlanError(message)
