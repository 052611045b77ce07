"""Where values are missing, and what was done about missing outcomes."""

from flexor_nb._reporting.document import sentences
from flexor_nb._reporting.summary import Summary


def missing_outcome_sentences(summary: Summary) -> str:
    """For the methods."""
    plan, codes = summary.plan, {each.code for each in summary.first.findings}
    unrecorded = (
        "outcome_absent_from_study" in codes
        and "A study in which a group had no value of an outcome was left out for that outcome."
    )
    if not summary.weighted or plan.missing_outcomes == "omit":
        given = (
            "the group" if plan.augment is None or not summary.weighted else "the group and the covariates"
        )
        return sentences(
            "People with a missing outcome were left out for that outcome alone, which assumes that it was "
            f"missing at random given {given}.",
            unrecorded,
        )
    curves = ", and balanced again on curves and products" * summary.weighting.balances_curves
    return sentences(
        "For each outcome with missing values, the weights of the people who had it were calibrated to the "
        f"shares and covariate means of the whole weighted population{curves} (Lundström and Särndal, 1999).",
        "This assumes that the outcome was missing at random given the group, the study and the covariates.",
        "The intervals allow for this step.",
        unrecorded,
    )
