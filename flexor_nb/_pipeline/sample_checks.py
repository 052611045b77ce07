"""What a plan asks of a sample, checked before anything is fitted."""

from collections.abc import Hashable, Iterator, Sequence

from flexor_nb._data.clusters import in_one_cluster
from flexor_nb._data.files.stacking import STUDY
from flexor_nb._data.frames import file_findings
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics.balance_checks import sample_findings
from flexor_nb._diagnostics.cluster_checks import identifier_findings, spanning_findings
from flexor_nb._diagnostics.summaries import CellSums
from flexor_nb._diagnostics.unrecorded import gap_findings
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import Finding, listed, new_finding, quoted
from flexor_nb._messages.wording import say, setting
from flexor_nb._pipeline.coding import SampleCoding
from flexor_nb._pipeline.labels import trial_allocations
from flexor_nb._pipeline.lone_levels import lone_level_findings
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import outcome_columns
from flexor_nb._plan.weighting_options import Classifier

LOGIT = setting("mps=Logit()", "logistic regression")


def prepared_findings(
    sample: Sample, plan: Plan, used: Sequence[Hashable], before: CellSums, coding: SampleCoding
) -> list[Finding]:
    findings = [
        *coding.for_weights(),
        *coding.unanswered([*file_findings(sample.frame, used), *sample.findings]),
        *gap_findings(coding.sample, is_imputed=sample is not coding.sample),
        *sample_findings(sample, before),
        *spanning_findings(sample, plan.cluster),
    ]
    restating = {
        name for each in findings if each.code == "covariate_restates_group" for name in each.facts["columns"]
    }
    findings += lone_level_findings(sample, before, coding.repaired, restating)
    if not plan.independent:
        findings += identifier_findings(sample, {*used, *outcome_columns(plan.outcomes)})
    if plan.study is None:
        message = "No study column was named, so all the rows are treated as one study."
        findings += [Finding("note", "one_study", message), *_pooled_files(sample, used)]
    if not sample.design.columns and len(trial_allocations(plan.randomized, sample)) < len(sample.studies):
        message = (
            "No covariate is adjusted for, so the groups are compared as they are within studies. Add "
            "the confounders."
        )
        findings.append(new_finding("warning", "no_covariates", message))
    return findings


def _pooled_files(sample: Sample, used: Sequence[Hashable]) -> Iterator[Finding]:
    """A file for each study, and no role for the column that tells them apart."""
    is_stacked = any(each.code == "files_stacked" for each in file_findings(sample.frame))
    if not is_stacked or STUDY in used or sample.frame.columns.tolist().count(STUDY) != 1:
        return
    if sample.frame[STUDY].nunique() > 1:
        message = say(
            "The rows come from several files, but are pooled as one study. So differences between the files "
            "count as part of the effect, and their codes and units were not compared. Name the column {} as "
            "the study{}.",
            quoted(STUDY),
            setting(f" (study={STUDY!r}, or --study {STUDY})"),
        )
        yield new_finding("warning", "files_pooled", message, columns=[STUDY])


def check_classifier(classifier: Classifier, sample: Sample) -> None:
    if not sample.design.columns:
        raise PlanError(
            say("A machine-learned score model needs a covariate that varies. Add one, or use {}.", LOGIT)
        )
    if classifier.floor is not None and classifier.floor * len(sample.cells) >= 1:
        raise PlanError(
            f"A floor of {classifier.floor:g} on each of {len(sample.cells)} cells adds up to 1 or more. "
            f"Choose one well below {1 / len(sample.cells):.3g}."
        )
    if single := [sample.cell_name(cell) for cell in in_one_cluster(sample.cells).tolist()]:
        units = "clusters" if sample.cells.sampling.is_clustered else "rows"
        raise DataError(
            f"Cross-fitting needs two {units} in every cell, and {single[0]} has one. Use "
            + LOGIT
            + f", or merge that study with one of {listed(sample.studies)}."
        )


def check_linear_model(sample: Sample) -> None:
    if not sample.fits_linear_model:
        smallest = sample.groups[sample.cells.group_counts.argmin()]
        raise PlanError(
            setting("augment='linear'", "the linear outcome model")
            + f" has {sample.linear_coefficients:,} coefficients, as many as group {quoted(smallest)} "
            "has rows or more, so it would fit them exactly and predict nothing. Use fewer covariates, or "
            + setting("augment='lasso'.", "the lasso.")
        )


def outcome_exclusions(plan: Plan) -> Iterator[Finding]:
    if names := [name for name in plan.exclude or () if name in outcome_columns(plan.outcomes)]:
        message = say(
            "Rows are left out by their value of the outcome {}. If the group affects who has that value, "
            "those who remain are not comparable. If it only means 'unknown', recode it as missing.",
            listed(names),
        )
        yield new_finding("warning", "excluded_by_outcome", message, outcomes=names)
