"""How far to trust the answer, in a few lines for the first page. The findings follow in full."""

from flexor_nb._messages.findings import Finding, joined
from flexor_nb._reporting.document import Callout, Item, Tone, sentences
from flexor_nb._reporting.sections.lines import count_of, lines_of
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import SOUND, UNRELIABLE, WITH_CARE

_MOST_REASONS = 4
_MOST_COLUMNS = 3
_MOST_E_VALUES = 50

VERDICTS: dict[str, tuple[Tone, str]] = {
    SOUND: ("sound", "The automatic checks of the data, the balance and the sample size found no fault."),
    WITH_CARE: ("care", "The automatic checks found weaknesses that could change the results:"),
    UNRELIABLE: (
        "problem",
        (
            "The analysis failed its checks, so the numbers in this report may be badly wrong. They should"
            " not be quoted or acted on until the problems are mended:"
        ),
    ),
}

# What a finding means to a reader who is no statistician. One that is not here is given as it stands.
_IN_BRIEF = {
    code: meaning
    for codes, meaning in {
        "covariate_restates_group": "The groups can nearly be told apart by {columns}, so they hold few"
        " comparable people.",
        "covariate_restates_study": "The studies can nearly be told apart by {columns}, so they hold few"
        " comparable people.",
        "separation impossible_cell": "Some kinds of people are never found in one of the groups.",
        "calibration_inexact level_absent_from_group imbalance": "Weighting could not make the groups fully"
        " alike, so some confounding may remain.",
        "unadjusted": "The groups differ in their covariates, and these results do not allow for that.",
        "imbalance_within_study": "The groups are alike overall, but still differ within some study.",
        "imbalance_beyond_means": "The groups are alike on average, but differ in the spread or the"
        " combinations of their covariates.",
        "confounding_by_curves": "Differences that remain between the groups are likely to bias a result.",
        "low_ess extreme_weights": "After weighting, the result for some group rests on few people.",
        "tiny_cell": "One study has very few people in one of the groups.",
        "identifier_repeats": "Some rows may be the same people, or related ones, so the intervals may be"
        " too narrow.",
        "few_clusters": "There are few clusters, so the intervals are themselves uncertain.",
        "outcome_often_missing outcome_gaps_unbalance outcome_absent_from_cell": "People who lack an outcome"
        " were left out of its result, and may differ from the rest.",
        "outcome_gaps_one_sided": "One group lacks an outcome far more often than another, and if the reason"
        " has to do with that outcome, the comparison is biased.",
        "outcome_gaps_beyond_model reweighing_inexact reweighing_low_ess": "The people who have an outcome"
        " recorded cannot fully stand in for those who lack it.",
        "time_left_blank event_left_blank": "Whether {columns} was recorded seems to depend on having the"
        " event, so the risks may be far off.",
        "beyond_follow_up": "Some group was not followed for as long as a result needs.",
        "hazard_ratio_changes": "The hazard ratio changes with time, so one number describes it poorly.",
        "censoring_weights_extreme": "A few people stand in for many whose follow-up ended early.",
        "few_at_risk median_limit_not_reached": "Few people were still followed at the time that a result"
        " describes, so its interval may be too narrow.",
        "censoring_informative": "People who left follow-up early had another prognosis than those who"
        " stayed, which may bias a result.",
        "confounding_in_gaps": "So many values of {columns} are missing that a result may be biased.",
        "covariate_unrecorded covariate_borrowed": "Some study did not record {columns}, so confounding may"
        " remain there.",
        "possible_missing_code implausible_dates": "Some values of {columns} look like a code for “unknown”,"
        " and were used as they stand.",
        "units_differ codes_differ labels_differ percent_mixed": "It looks as if {columns} was not recorded"
        " in the same way throughout.",
        "repeated_rows people_in_two_studies": "Some people seem to be in the data twice, so the intervals"
        " may be too narrow.",
        "intervals_too_narrow quantile_near_edge contrast_far_from_linear replicates_failed"
        " replicates_undefined": "Some confidence intervals may be narrower than the data justify.",
        "estimate_undefined no_interval share_out_of_range hazard_ratio_undefined": "Some results could not"
        " be estimated properly.",
        "study_share_missed group_share_missed": "The weighted population is not the one that was asked for.",
        "level_in_one_group": "Some people have nobody like them in another group, in {columns}.",
        "excluded_by_outcome": "People were left out by their outcome, which can bias a comparison.",
        "subgroup_unbalanced subgroup_follows_study": "The comparison of subgroups by {columns} may be"
        " confounded. The main results are not affected.",
        "too_few_outcomes": "Very few people in some group have the outcome recorded.",
        "rows_incomplete": "Many people were left out for a missing covariate, and may differ from the rest.",
        "skewed_outcome extreme_outcomes": "A few extreme values of {columns} weigh heavily, so the interval"
        " may be too narrow.",
        "target_beyond_studies": "The population of interest has people unlike anyone in the studies.",
    }.items()
    for code in codes.split()
}


def verdict_box(summary: Summary) -> Callout:
    tone, meaning = VERDICTS[summary.verdict]
    reasons = list(dict.fromkeys(_in_brief(summary, each) for each in summary.reasons))
    items = [Item(text) for text in reasons[:_MOST_REASONS]]
    if reasons:
        more = len(reasons) - len(items)
        items.append(
            Item(
                f"There {'is' if more == 1 else 'are'} {more:,} more. " * bool(more)
                + "Details and remedies are under “What the checks found”."
            )
        )
    return Callout(tone, f"Verdict: {summary.verdict}", meaning, items)


def _in_brief(summary: Summary, finding: Finding) -> str:
    meaning = _IN_BRIEF.get(finding.code, "")
    columns = dict.fromkeys([*finding.facts.get("columns", ()), *finding.facts.get("outcomes", ())])
    if not meaning or ("{columns}" in meaning and not columns):
        return finding.message
    return meaning.replace("{columns}", joined(summary.names.phrases(columns), _MOST_COLUMNS))


def limits(summary: Summary) -> str:
    """What no check can settle, and what the further analyses add."""
    if summary.verdict == UNRELIABLE:
        return ""
    found = {"studies": _between_studies(summary), "subgroups": _between_subgroups(summary)}
    quiet = " or the ".join(name for name, sentence in found.items() if sentence == "")
    return sentences(
        _confounding(summary),
        _gaps(summary),
        *found.values(),
        quiet and f"No difference in the effect stood out between the {quiet}, though tests can miss one.",
    )


def _confounding(summary: Summary) -> str:
    if not summary.weighted:
        return "Nothing was adjusted for, so a difference may have other causes than the group."
    trials, studies = len(summary.weighting.trials), len(summary.sample.studies)
    if trials == studies:
        return "The groups were formed at random, which guards against confounding."
    where = f"Apart from {count_of(trials, 'trial')}, the" if trials else "The"
    return sentences(
        f"{where} data were analysed as observational, and no check can see confounding by something that "
        "was not measured.",
        _e_value(summary),
    )


def _e_value(summary: Summary) -> str:
    """For the first result that is beyond chance."""
    if (
        (table := summary.e_values.table) is None
        or summary.plan.simultaneous
        or len(summary.sample.groups) > 2
    ):
        return ""
    for line in lines_of(summary, table, _MOST_E_VALUES)[0]:
        if line.row["e_value_limit"] > 1:
            return (
                f"To explain away the difference in the {line.measure}, such a factor would need a risk ratio"
                f" of about {line.row['e_value']:.1f} with both the group and the outcome (the E-value)."
            )
    return ""


def _gaps(summary: Summary) -> str:
    """Only where the result rests on an assumption that the analyst chose."""
    is_reweighed = summary.weighted and summary.plan.missing_outcomes == "reweigh"
    sizes = [rows for _, rows in summary.flow.groups]
    done = ["missing covariates were imputed"] * bool(summary.weighting.imputations)
    if is_reweighed and any(each.rows != sizes for each in summary.flow.outcomes):
        done.append("people who lack an outcome were represented by similar people who have it")
    text = ", and ".join(done)
    return text and f"{text[0].upper()}{text[1:]}; this assumes that what was recorded explains the gaps."


def _between_subgroups(summary: Summary) -> str | None:
    """Empty if no test found a difference, and None if there was no test."""
    if (table := summary.by_subgroup.table) is None or table["p_interaction"].isna().all():
        return None
    differing = lines_of(summary, table[table["p_interaction_adjusted"] < 1 - summary.plan.level])[0]
    if not differing:
        return ""
    first = differing[0].row["by"]
    measures = dict.fromkeys(line.measure for line in differing if line.row["by"] == first)
    others = summary.names.phrases(dict.fromkeys(line.row["by"] for line in differing))[1:]
    return sentences(
        f"The effect on the {joined(measures, _MOST_COLUMNS)} appears to differ by "
        f"{summary.names.phrase(first)}.",
        bool(others) and f"Some effect also appears to differ by {joined(others, _MOST_COLUMNS)}.",
    )


def _between_studies(summary: Summary) -> str | None:
    if (table := summary.by_study.table) is None:
        return None
    tested = table[table["p_heterogeneity"].notna()]
    differing = tested[tested["p_heterogeneity"] < 1 - summary.plan.level]
    if measures := dict.fromkeys(line.measure for line in lines_of(summary, differing)[0]):
        return f"The studies appear to disagree about the {joined(measures, _MOST_COLUMNS)}."
    return "" if len(tested) else None
