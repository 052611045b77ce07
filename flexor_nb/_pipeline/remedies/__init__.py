"""The changes to a plan that answer each finding.

Checks know only the data, so remedies are added last, when the whole plan is known. Each function in
`_PROPOSALS` gives some, best first. Only those that change the plan, and that it accepts, are kept.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

from flexor_nb._messages.findings import Finding, Remedy, worst_first
from flexor_nb._pipeline.remedies import of_coding, of_data, of_estimates, of_gaps, of_survival, of_weights
from flexor_nb._pipeline.remedies.case import Case, real_changes
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo

_PROPOSALS: Mapping[str, list[Callable[[Case], Iterator[Remedy]]]] = {
    "covariate_restates_group": [of_data.leave_out_covariates],
    "covariate_restates_study": [of_coding.repair_coding, of_data.leave_out_covariates],
    "covariate_numbers_rows": [of_data.leave_out_covariates],
    "codes_as_numbers": [of_data.as_category],
    "implausible_dates": [of_coding.settle_dates],
    "percent_mixed": [of_coding.settle_percentages],
    "files_pooled": [of_data.name_study],
    "identifier_repeats": [of_data.name_cluster],
    "rows_incomplete": [of_gaps.impute_in_place_of_dropping, of_data.keep_incomplete_rows],
    "label_lost": [of_gaps.impute_in_place_of_dropping, of_data.keep_incomplete_rows],
    "confounding_in_gaps": [of_gaps.impute],
    "covariate_unrecorded": [of_gaps.impute, of_data.leave_out_covariates, of_gaps.leave_out_studies],
    "covariate_borrowed": [of_data.leave_out_covariates, of_gaps.leave_out_studies],
    "covariate_barely_recorded": [of_data.leave_out_covariates],
    "imputations_not_pooled": [of_gaps.pool_the_stack],
    "few_imputations": [of_gaps.more_imputations],
    "excluded_by_outcome": [of_data.put_rows_back],
    "subgroup_unbalanced": [of_data.no_subgroups],
    "subgroup_follows_study": [of_data.no_subgroups],
    "separation": [of_weights.penalise_scores],
    "impossible_cell": [of_weights.penalise_scores],
    "unadjusted": [of_weights.weigh],
    "confounding_by_curves": [
        of_weights.recommend,
        of_weights.balance_curves,
        of_estimates.learn_curves,
        of_weights.weigh,
    ],
    "imbalance": [of_weights.calibrate],
    "calibration_inexact": [
        of_weights.calibrate_groups,
        of_estimates.model_outcomes,
        of_weights.seek_overlap,
    ],
    "imbalance_within_study": [of_weights.balance_curves, of_weights.calibrate_cells],
    "imbalance_beyond_means": [of_weights.balance_curves, of_weights.add_products],
    "low_ess": [of_weights.spread_weight],
    "extreme_weights": [of_weights.spread_weight],
    "tiny_cell": [of_weights.cap_studies],
    "study_share_missed": [of_weights.calibrate],
    "group_share_missed": [of_weights.calibrate],
    "study_share_near_zero": [of_weights.observed_shares],
    "group_share_near_zero": [of_weights.observed_shares],
    "target_beyond_studies": [of_weights.trim_target],
    "outcome_often_missing": [of_estimates.reweigh, of_estimates.model_outcomes],
    "outcome_gaps_unbalance": [of_estimates.reweigh, of_estimates.model_outcomes],
    "outcome_gaps_beyond_model": [of_estimates.reweigh],
    "outcome_absent_from_cell": [of_estimates.reweigh_without_study],
    "reweighing_inexact": [of_estimates.model_gaps],
    "reweighing_low_ess": [of_estimates.model_gaps],
    "estimate_undefined": [of_estimates.no_outcome_model],
    "share_out_of_range": [of_estimates.no_outcome_model],
    "no_interval": [of_estimates.differences],
    "quantile_near_edge": [of_estimates.central_quantiles],
    "skewed_outcome": [of_estimates.medians],
    "contrast_far_from_linear": [of_estimates.leave_out_contrasts],
    "intervals_too_narrow": [of_estimates.automatic_intervals],
    "replicates_failed": [of_estimates.automatic_intervals, of_estimates.fractional_bootstrap],
    "replicates_undefined": [of_estimates.automatic_intervals, of_estimates.fractional_bootstrap],
    "beyond_follow_up": [of_survival.earlier_time, of_survival.restricted_mean],
    "censoring_informative": [of_survival.weigh_for_censoring],
    "few_at_risk": [of_survival.earlier_time],
    "censoring_weights_extreme": [of_survival.earlier_time],
    "median_not_reached": [of_survival.restricted_mean],
    "median_limit_not_reached": [of_survival.restricted_mean],
    "few_events": [of_survival.risks],
    "hazard_ratio_undefined": [of_survival.without_hazard_ratio],
    "hazard_ratio_changes": [of_survival.without_hazard_ratio],
    "time_as_plain_outcome": [of_survival.as_survival],
    "few_replicates": [of_estimates.more_replicates],
}
_NOTES_WITH_REMEDIES = (
    "study_share_near_zero",
    "group_share_near_zero",
    "few_replicates",
    "few_imputations",
    "covariate_borrowed",
)

# Some remedies cost a fit of the weights, so each is worked out once.
_ANSWERED: WeakKeyDictionary[StageOne | StageTwo, dict[Finding, Finding]] = WeakKeyDictionary()


def with_remedies(findings: Iterable[Finding], stage: StageOne | StageTwo) -> tuple[Finding, ...]:
    """Worst first. A finding that came with remedies keeps them in front."""
    weighed, estimated = (stage.weighed, stage) if isinstance(stage, StageTwo) else (stage, None)
    known, findings = _ANSWERED.setdefault(stage, {}), worst_first(findings)
    known.update({each: _answered(Case(each, weighed, estimated)) for each in findings if each not in known})
    return tuple(known[each] for each in findings)


def _answered(case: Case) -> Finding:
    finding, remedies = case.finding, list[Remedy]()
    wanted = finding.severity != "note" or finding.code in _NOTES_WITH_REMEDIES
    proposed = [each for propose in _PROPOSALS.get(finding.code, ()) if wanted for each in propose(case)]
    for remedy in (*finding.remedies, *proposed):
        changes = real_changes(remedy, case.plan)
        if changes and all(changes != earlier.changes for earlier in remedies):
            remedies.append(Remedy(remedy.sentence, changes))
    return replace(finding, remedies=tuple(remedies))
