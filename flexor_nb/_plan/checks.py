"""Refuses the combinations of a plan's fields that cannot work."""

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.wording import Wording, setting, the_option
from flexor_nb._plan.estimation_options import Bootstrap, Quantile
from flexor_nb._plan.fields import OPTIONS, PlanFields
from flexor_nb._plan.survival_options import HAZARD_RATIO, check_labels_differ, survivals
from flexor_nb._plan.weighting_options import Logit, Method, Scores

_USE_FLEXOR = setting(
    "Remove it, or use 'flexor'.", "set it back to its default, or add FLEXOR to the methods."
)
_APPLIES_ONLY = {
    "weights": " applies only to weighted methods, and there is none here. " + _USE_FLEXOR,
    "shares": " applies only to "
    + setting("'flexor', Target and Tilt", "FLEXOR and target populations")
    + ": IC and IGO always have equal shares, and the unweighted comparison has none. "
    + _USE_FLEXOR,
}


def _titled(name: str) -> Wording:
    return the_option(name, OPTIONS[name].title)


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
            raise PlanError(_titled(name) + _APPLIES_ONLY[option.needs])
    check_labels_differ(plan.outcomes)
    refits_shares = isinstance(plan.inference, Bootstrap) and plan.inference.refit_shares
    refusals = [
        (
            bool(plan.subgroups) and not (plan.contrasts or "hazard_ratio" in plan.estimands),
            _titled("subgroups")
            + " compares the groups within each subgroup. Add a comparison, or remove it.",
        ),
        (
            refits_shares and not shared,
            setting("`refit_shares`", "choosing the shares again") + _APPLIES_ONLY["shares"],
        ),
        (
            plan.randomized is not None and isinstance(plan.mps, Scores),
            _titled("randomized") + " cannot go with your own scores, which are used as given. Put the known "
            "allocation into them.",
        ),
        (
            plan.inference == "sandwich" and not isinstance(plan.mps, Logit),
            setting("inference='sandwich'", "the sandwich interval")
            + " allows for fitting a logit, and given or machine-learned scores have no such equations. "
            + setting("Use 'auto', 'known_scores' or Bootstrap().", "choose another kind of interval."),
        ),
        (
            plan.augment is not None and bool(survivals(plan.outcomes)),
            setting("`augment`", "the outcome model")
            + " models means, and a censored time to an event has no mean to model. Estimate that outcome "
            "without it.",
        ),
        (
            plan.censoring == "covariates" and bool(plan.outcomes) and not survivals(plan.outcomes),
            _titled("censoring")
            + " applies only to a time to an event, and no outcome is one. "
            + setting("Remove it, or add a Survival(time, event).", "set it back to its default."),
        ),
        (
            plan.augment is not None and has_quantile(plan),
            setting("`augment`", "the outcome model")
            + " models means, and a median or quantile is not built from means. Estimate those without "
            "it, or " + setting("ask for CDF(...)", "set thresholds") + " at the values that matter.",
        ),
        (
            plan.reference is not None
            and HAZARD_RATIO not in plan.estimands
            and not any(isinstance(contrast, str) for contrast in plan.contrasts),
            _titled("reference")
            + " applies only to differences, ratios and odds ratios. Add one of them"
            + setting(" to `contrasts`")
            + ", or remove it.",
        ),
    ]
    for refused, message in refusals:
        if refused:
            raise PlanError(message)
