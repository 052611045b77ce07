"""The estimands that a plan asks of its times to events, as measures."""

from collections.abc import Hashable, Iterator, Sequence

from flexor_nb._estimation.estimand import Estimand, Scale
from flexor_nb._estimation.survival.measures import CurveQuantiles, CurveSums, LogHazards, SurvivalMeasure
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, listed, new_finding, quoted
from flexor_nb._messages.wording import say, setting
from flexor_nb._pipeline.survival.blank_cells import blank_findings
from flexor_nb._pipeline.survival.outcomes import TimedOutcome
from flexor_nb._pipeline.survival.round_times import time_text
from flexor_nb._plan.estimation_options import AnyEstimand, Functional, Quantile
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import HAZARD_RATIO, RestrictedMean, Risk

_THOSE_THAT_APPLY = setting(
    "Risk(...), RestrictedMean(...), 'median' or 'hazard_ratio'",
    "a risk, a restricted mean, the median or the hazard ratio",
)


def needs_event_times(estimand: AnyEstimand) -> bool:
    return isinstance(estimand, Risk | RestrictedMean) or estimand == HAZARD_RATIO


def suits_event_times(estimand: AnyEstimand) -> bool:
    return needs_event_times(estimand) or isinstance(estimand, Quantile) or estimand == "median"


def survival_estimands(plan: Plan) -> list[AnyEstimand]:
    """The mean is every plan's default, so by itself it stands for the default of a time to an event."""
    asked = list(filter(suits_event_times, plan.estimands))
    if asked or "mean" not in plan.estimands:
        return asked
    return [Risk(), HAZARD_RATIO] if plan.contrasts else [Risk()]


def survival_measures(
    plan: Plan, outcomes: Sequence[TimedOutcome]
) -> tuple[list[SurvivalMeasure], list[Finding]]:
    if not outcomes:
        return [], []
    estimands = survival_estimands(plan)
    if not estimands and len(outcomes) == len(plan.outcomes):
        raise PlanError(
            say("None of the estimands applies to a time to an event. Ask for {}.", _THOSE_THAT_APPLY)
        )
    if plan.censoring == "covariates" and not outcomes[0].sample.design.columns:
        raise PlanError(
            setting("censoring='covariates'", "weighting for censoring")
            + " needs a covariate that varies. Add those that predict who is lost to follow-up."
        )
    measures: dict[Estimand, SurvivalMeasure] = {}
    for outcome in outcomes:
        for option in estimands:
            measures |= {each.estimands[0]: each for each in measures_of(outcome, option)}
    notes = [*_skipped(plan, outcomes), *(note for each in outcomes for note in _chosen(each, estimands))]
    for each in outcomes:
        notes += blank_findings(each.sample, each.name, each.option.event, each.column)
    return list(measures.values()), notes


def measures_of(outcome: TimedOutcome, option: AnyEstimand) -> Iterator[SurvivalMeasure]:
    """One for each cause."""
    kind: type[SurvivalMeasure]
    point: float | None
    match option:
        case Risk(at):
            kind, name, point = CurveSums, "risk", outcome.horizon if at is None else at
        case RestrictedMean(until):
            kind, name, point = CurveSums, "restricted_mean", outcome.horizon if until is None else until
        case Quantile(level):
            kind, name, point = CurveQuantiles, "quantile", level
        case "median":
            kind, name, point = CurveQuantiles, "median", 0.5
        case _:
            kind, name, point = LogHazards, HAZARD_RATIO, None
    for cause, number in outcome.causes.items():
        yield kind([estimand_of(outcome, cause, name, point)], outcome.follow_up, number)


def estimand_of(outcome: TimedOutcome, cause: Hashable, name: str, point: float | None) -> Estimand:
    scale = Scale.LOGIT if name == "risk" else Scale.PLAIN
    return Estimand(outcome.name, name, None, cause, point, scale, name != HAZARD_RATIO, is_censored=True)


def _skipped(plan: Plan, outcomes: Sequence[TimedOutcome]) -> Iterator[Finding]:
    names = [each.name for each in outcomes]
    stood_in = [] if any(map(suits_event_times, plan.estimands)) else ["mean"]
    kinds = dict.fromkeys(
        each if isinstance(each, str) else each.name if isinstance(each, Functional) else "cdf"
        for each in plan.estimands
        if not suits_event_times(each) and each not in stood_in
    )
    if kinds:
        message = f"{listed(kinds)} cannot apply to a time to an event, so skipped for {listed(names)}."
        yield new_finding("note", "estimand_skipped", message, outcomes=names, estimands=kinds)
    own = [each.name for each in plan.contrasts if not isinstance(each, str)]
    if own and HAZARD_RATIO in plan.estimands:
        message = f"A hazard ratio is a comparison already, so {listed(own)} was skipped for it."
        yield new_finding("note", "contrast_skipped", message, contrasts=own)


def _chosen(outcome: TimedOutcome, estimands: Sequence[AnyEstimand]) -> Iterator[Finding]:
    if Risk() in estimands or RestrictedMean() in estimands:
        message = say(
            "No time was given for {}, so {} was chosen: a round time that every group reaches with enough "
            "people{}.{}",
            quoted(outcome.name),
            time_text(outcome.horizon, outcome.column.unit),
            " in every study" * (len(outcome.sample.studies) > 1),
            setting(" To choose another, list Risk(time) or RestrictedMean(time) in `estimands`."),
        )
        yield new_finding("note", "time_chosen", message, outcomes=[outcome.name], values=[outcome.horizon])
