"""What was done, written from the plan: for a manuscript."""

from collections.abc import Iterator

from flexor_nb._messages.findings import joined
from flexor_nb._messages.naming import method_name
from flexor_nb._plan.estimation_options import CDF, AnyEstimand, Contrast, Quantile
from flexor_nb._plan.fields import OPTIONS
from flexor_nb._plan.survival_options import HAZARD_RATIO, RestrictedMean, Risk
from flexor_nb._reporting.document import Block, Item, Items, Text, sentences
from flexor_nb._reporting.sections import strata, survival
from flexor_nb._reporting.sections.amendments import amendments_note
from flexor_nb._reporting.sections.imputation import imputation_sentences
from flexor_nb._reporting.sections.lines import level_text
from flexor_nb._reporting.sections.missingness import missing_outcome_sentences
from flexor_nb._reporting.sections.weighting_words import model_name, weighting_sentences
from flexor_nb._reporting.summary import Summary
from flexor_nb._version import __version__

_MOST_NAMES = 12

_ESTIMANDS = {
    "sd": "standard deviations",
    "cv": "coefficients of variation",
    "mean": "means (shares, for categories)",
}
_REFERENCES = {
    "Guha and Li, 2024": (
        "Guha S, Li Y. Causal meta-analysis by integrating multiple observational studies with "
        "multivariate outcomes. Biometrics 2024; ujae070. doi:10.1093/biomtc/ujae070"
    ),
    "Hainmueller, 2012": (
        "Hainmueller J. Entropy balancing for causal effects: a multivariate reweighting method "
        "to produce balanced samples in observational studies. Political Analysis 2012; 20(1): 25–46."
    ),
    "Little, 1988": (
        "Little RJA. Missing-data adjustments in large surveys. Journal of Business & Economic Statistics "
        "1988; 6(3): 287–296."
    ),
    "Barnard and Rubin, 1999": (
        "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. Biometrika 1999; "
        "86(4): 948–955."
    ),
    "Bell and McCaffrey, 2002": (
        "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with multi-stage "
        "samples. Survey Methodology 2002; 28(2): 169–181."
    ),
    "Särndal and Lundström, 2005": (
        "Särndal C-E, Lundström S. Estimation in Surveys with Nonresponse. Wiley, 2005."
    ),
    "Belloni et al., 2014": (
        "Belloni A, Chernozhukov V, Hansen C. Inference on treatment effects after selection among "
        "high-dimensional controls. Review of Economic Studies 2014; 81(2): 608–650."
    ),
    "VanderWeele and Ding, 2017": (
        "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: "
        "introducing the E-value. Annals of Internal Medicine 2017; 167(4): 268–274."
    ),
}


def method_paragraphs(summary: Summary) -> list[str]:
    plan, sample, called = summary.plan, summary.sample, summary.names.phrase
    studies = f" in {len(sample.studies):,} studies" if len(sample.studies) > 1 else ""
    people = "people" if sample.clusters is None else "observations"
    opening = sentences(
        f"We compared {len(sample.groups)} groups, defined by {called(plan.group)}, "
        f"among {sample.rows:,} {people}{studies}.",
        sample.clusters is not None
        and f"They formed {sample.clusters:,} clusters by {called(plan.cluster)}, which were the "
        "sampling units.",
        plan.sample_weight is not None
        and f"The survey weights in {called(plan.sample_weight)} entered every step, and the standard "
        + "errors; "
        + ("strata and clusters did not." if sample.clusters is None else "strata did not."),
        _repairs(summary),
        _exclusions(summary),
        _missing(summary),
    )
    weighting = (
        weighting_sentences(summary)
        if summary.weighted
        else "The main results are not adjusted for any covariate or for study."
    )
    others = [method_name(name) for name in list(summary.analysis.estimates)[1:]]
    compared = bool(others) and f"For comparison we also report these methods: {joined(others, _MOST_NAMES)}."
    weights = sentences(weighting, _recommended(summary), compared)
    return [opening, weights, sentences(*_estimation(summary)), sentences(*_further(summary))]


def _recommended(summary: Summary) -> str:
    gaps = {"missing": "missing covariates", "missing_outcomes": "missing outcomes"}
    chosen = [
        gaps.get(name) or f"the {OPTIONS[name].title.lower()}"
        for name in summary.plan.reasons
        if name != "augment" or summary.plan.augment is not None
    ]
    return sentences(
        bool(chosen)
        and f"The software's fixed rules chose the settings for {joined(chosen)}, without looking at the "
        "value of any outcome."
    )


def _curve_check(summary: Summary) -> str:
    if not summary.first.has_checked_curves:
        return ""
    found = any(each.code == "confounding_by_curves" for each in summary.reasons)
    return (
        "As a check, we estimated the bias that the remaining imbalance in curves and products of the "
        "covariates implied for the comparisons. "
        + (
            "For at least one it was both material and larger than chance would explain."
            if found
            else "For none was it both material and larger than chance would explain."
        )
    )


def _outcome_model(augment: object) -> str:
    if augment == "linear":
        return "a linear outcome model fitted in each group"
    if augment == "lasso":
        return (
            "a cross-fitted linear outcome model in each group, on the covariates that a lasso selected as "
            "predictors of the outcome or of the group (Belloni et al., 2014)"
        )
    return f"a cross-fitted outcome model ({model_name(augment)}) in each group"


def _repairs(summary: Summary) -> str:
    recodes = summary.plan.recode
    columns = {
        "codes for unknown values were set to missing in": [each.column for each in recodes if each.missing],
        "codes or labels were harmonised in": [each.column for each in recodes if each.values],
        "units were converted in": [
            each.column for each in recodes if each.factor not in (None, 1) or each.offset
        ],
    }
    done = [
        f"{what} {joined(summary.names.phrases(dict.fromkeys(names)), _MOST_NAMES)}"
        for what, names in columns.items()
        if names
    ]
    done += ["repeated rows were left out"] * any(
        each.code == "rows_repeated" for each in summary.sample.findings
    )
    return f"Before the analysis, {'; '.join(done)}." if done else ""


def _exclusions(summary: Summary) -> str:
    reasons = [
        f"{summary.names.phrase(name)} was {' or '.join(map(str, labels))}"
        for name, labels in (summary.plan.exclude or {}).items()
    ]
    return f"We excluded those for whom {', or '.join(reasons)}." if reasons else ""


def _missing(summary: Summary) -> str:
    codes = {finding.code for finding in summary.sample.findings}
    gaps = any(each.code in ("outcome_missing", "outcome_often_missing") for each in summary.first.findings)
    return sentences(
        "rows_without_label" in codes and "People whose group or study was unknown were left out.",
        "rows_without_weight" in codes and "People with a survey weight of 0 were left out.",
        "rows_incomplete" in codes and "People with a missing covariate were left out.",
        "covariate_filled" in codes
        and "A missing numeric covariate was set to the median and marked by an indicator, and a missing "
        "category formed its own level.",
        imputation_sentences(summary),
        gaps and missing_outcome_sentences(summary),
    )


def _estimand(estimand: AnyEstimand) -> str:
    if isinstance(estimand, str):
        return _ESTIMANDS.get(estimand, f"{estimand}s")
    if isinstance(estimand, Quantile):
        return f"the {estimand.q:g} quantile"
    if isinstance(estimand, CDF):
        return f"the share at or below {estimand.at:.10g}"
    if isinstance(estimand, Risk | RestrictedMean):
        return "risks" if isinstance(estimand, Risk) else "restricted mean times"
    return f"the analyst's own measure “{estimand.name}”"


def _estimation(summary: Summary) -> Iterator[object]:
    plan, groups = summary.plan, summary.sample.groups
    # The mean stands for the defaults of a time to an event, and a hazard ratio is no group's own value.
    asked = [each for each in plan.estimands if each != HAZARD_RATIO]
    if summary.events and "mean" in asked:
        estimated = {each.name for each in summary.estimands}
        asked = [each for each in asked if each != "mean" or "mean" in estimated] + [Risk()] * (
            "risk" in estimated
        )
    estimands = dict.fromkeys(map(_estimand, asked))
    contrasts = [
        f"the contrast “{each.name}”" if isinstance(each, Contrast) else f"{each.replace('_', ' ')}s"
        for each in plan.contrasts
    ]
    references = summary.first.table["reference"].dropna().tolist()
    against = ""
    if references:
        keyword = plan.reference if plan.reference not in groups else None
        phrases: dict[object, str] = {
            "pairs": "for every pair of groups",
            "others": "against the average of the other groups",
        }
        reference = f"{summary.names.phrase(plan.group)} = {references[0]}"
        against = " " + phrases.get(keyword, f"against the reference group ({reference})")
    compared = f", and compared them by {joined(contrasts, _MOST_NAMES)}{against}" if contrasts else ""
    if estimands:
        yield f"In each group we estimated {joined(estimands, _MOST_NAMES)}{compared}."
    else:
        yield f"We compared the groups by hazard ratios{against}."
    yield survival.method_sentences(summary)
    if plan.augment is not None and summary.weighted:
        yield f"The estimates were augmented with {_outcome_model(plan.augment)}."
    yield f"Confidence intervals are at the {level_text(summary)} level (method: {summary.first.inference})."
    if summary.sample.clusters is not None:
        corrected = plan.inference == "auto"
        yield "Their degrees of freedom came from the clusters" + (
            ", and the standard errors were corrected for few or uneven ones "
            "(after Bell and McCaffrey, 2002)."
            if corrected
            else "."
        )
    yield {
        None: "They and the p-values are not adjusted for multiple comparisons.",
        "max-t": (
            "They are simultaneous over the comparisons (max-t), and the p-values are adjusted to match."
        ),
        "scheffe": (
            "They are simultaneous over all contrasts of the groups for each measure, but not across "
            "measures (Scheffé), and the p-values are adjusted to match."
        ),
    }[plan.simultaneous]
    if summary.first.compares_tied_quantiles:
        yield (
            "Where ties made a quantile move by whole steps, the interval for a comparison was instead the "
            "range of its values over a joint confidence region for the two groups' distribution functions."
        )


def _further(summary: Summary) -> Iterator[object]:
    yield _curve_check(summary)
    yield strata.methods_paragraph(summary)
    if summary.e_values.table is not None:
        yield "Sensitivity to unmeasured confounding is given as E-values (VanderWeele and Ding, 2017)."
    yield amendments_note(summary)
    yield f"The analysis used flexor_nb {__version__}."


def references(paragraphs: list[str]) -> list[str]:
    return [entry for citation, entry in _REFERENCES.items() if citation in " ".join(paragraphs)]


def methods(summary: Summary) -> Iterator[Block]:
    paragraphs = method_paragraphs(summary)
    yield from map(Text, paragraphs)
    if cited := references(paragraphs):
        yield Text("References", "heading")
        yield Items([Item(entry) for entry in cited], "numbered")
