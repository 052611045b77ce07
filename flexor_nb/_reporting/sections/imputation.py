"""What the methods and the assumptions say about gaps in the covariates."""

from flexor_nb._messages.findings import Finding, joined
from flexor_nb._plan.imputation_options import Impute
from flexor_nb._plan.survival_options import Survival
from flexor_nb._reporting.document import sentences
from flexor_nb._reporting.sections.lines import PERCENT
from flexor_nb._reporting.summary import Summary

_MOST_NAMES = 12


def _found(summary: Summary, *codes: str) -> Finding | None:
    return next((each for each in summary.weighting.findings if each.code in codes), None)


def _columns(summary: Summary, finding: Finding) -> str:
    return joined(summary.names.phrases(finding.facts["columns"]), _MOST_NAMES)


def imputation_sentences(summary: Summary) -> str:
    """For the methods."""
    count, option, unrecorded = summary.weighting.imputations, summary.plan.missing, _unrecorded(summary)
    if not count:
        return unrecorded
    held = ", with the same study and group shares in all" * summary.weighted
    lines = summary.compared(summary.first.table)
    information = lines["missing_information"].max()
    return sentences(
        _own_model(summary, option)
        if isinstance(option, Impute)
        else f"Missing values had been imputed beforehand, giving {count:,} completed data sets.",
        unrecorded,
        f"Each data set was analysed by itself{held}.",
        "The results were pooled by Rubin's rules on the scale of each interval, with small-sample "
        "degrees of freedom (Barnard and Rubin, 1999).",
        information >= 0
        and f"The fraction of missing information was at most {max(100 * information, 1):.0f}{PERCENT}.",
        summary.weighted and "Balance and effective sample sizes are means over the data sets.",
    )


def _own_model(summary: Summary, option: Impute) -> str:
    plan, imputed = summary.plan, _found(summary, "covariates_imputed")
    is_timed = any(isinstance(each, Survival) for each in plan.outcomes)
    held = [
        *["the study"] * (len(summary.sample.studies) > 1),
        "the group",
        "the outcomes" + " (for a time to an event, its indicator and Nelson–Aalen hazard)" * is_timed,
        *["the other covariates"] * (len(plan.covariates or ()) > 1),
        *["the subgroups"] * bool(set(plan.subgroups or ()) - {plan.study, *(plan.covariates or ())}),
        *["the survey weight"] * summary.sample.is_survey,
        *["the clusters' means"] * (summary.sample.clusters is not None),
    ]
    return (
        f"Missing values of {_columns(summary, imputed) if imputed else 'the covariates'} were imputed "
        f"{option.m:,} times by chained equations with predictive mean matching (Little, 1988), assuming "
        f"that they were missing at random. The imputation model held {joined(held, _MOST_NAMES)}, with "
        "penalised curves and products. Imputed outcomes were not analysed."
    )


def _unrecorded(summary: Summary) -> str:
    if (finding := _found(summary, "covariate_unrecorded", "covariate_borrowed")) is None:
        return ""
    studies = finding.facts["studies"]
    opening = (
        f"{'Studies' if len(studies) > 1 else 'Study'} {joined(map(str, studies), _MOST_NAMES)} had few or "
        f"no values of {'one or more of ' * (len(finding.facts['columns']) > 1)}{_columns(summary, finding)}"
    )
    if finding.code == "covariate_borrowed":
        return f"{opening}, so these were imputed from the other studies."
    return f"{opening}, so the comparison there is not adjusted for these."


def imputation_assumptions(summary: Summary) -> str:
    if not summary.weighting.imputations:
        return ""
    if not isinstance(summary.plan.missing, Impute):
        return "The model that imputed the data was adequate, and held the group, the study and the outcomes."
    return sentences(
        "A missing covariate is like the known values of people with the same group, study, outcomes and "
        "other covariates: it is missing at random.",
        _found(summary, "covariate_borrowed") is not None
        and "A covariate that a study never recorded goes with the group and the outcomes there as it does "
        "in the other studies.",
    )
