"""What reproduces a result: versions, seeds, a fingerprint of the data, and the plan as code."""

import platform
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

from flexor_nb._messages.findings import joined
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.weighting_options import Classifier
from flexor_nb._reporting.document import Block, Item, Items, Text
from flexor_nb._reporting.sections.lines import count_of
from flexor_nb._reporting.summary import Summary
from flexor_nb._version import __version__

_MOST_CODE = 6_000  # characters


def record(summary: Summary) -> list[Item]:
    plan = summary.plan
    packages = ["numpy", "scipy", "pandas"]
    if isinstance(plan.mps, Classifier) or summary.learns_outcomes:
        packages.append("scikit-learn")
    seeds = [
        *([f"bootstrap {plan.inference.seed}"] if isinstance(plan.inference, Bootstrap) else []),
        *([f"classifier {plan.mps.seed}"] if isinstance(plan.mps, Classifier) else []),
        *(["the outcome model's folds are fixed"] if plan.augment not in (None, "linear") else []),
    ]
    versions = [f"{name} {version(name)}" for name in packages]
    return [
        Item(
            ", ".join([f"flexor_nb {__version__}", f"Python {platform.python_version()}", *versions]),
            "Versions",
        ),
        Item("; ".join(seeds) or "None is needed: a rerun gives the same numbers.", "Seed"),
        Item(f"SHA-256 of the values analysed: {summary.first.fingerprint()}", "Data"),
    ]


def code(summary: Summary) -> str:
    # A reason may give a small count, and `replace` makes a copy without the reasons.
    plan = summary.plan if summary.masking.below is None else replace(summary.plan)
    if summary.hides_bounds:
        reminder = "# Add `study_shares`. Its bounds are hidden, since they could reveal a small count.\n"
        return reminder + replace(plan, study_shares=None).to_code()
    return plan.to_code()


def reproduce(summary: Summary) -> Iterator[Block]:
    yield Items(record(summary), "facts")
    if len(text := code(summary)) <= _MOST_CODE:
        yield Text(
            "Given the same table, named “data”, this Python code runs the plan again. Options not named have"
            " their defaults."
        )
        yield Text(text, "code")
    else:
        sizes = (
            count_of(len(summary.plan.outcomes), "outcome"),
            count_of(len(summary.plan.covariates or ()), "covariate"),
        )
        yield Text(f"The plan names {joined(sizes)}. Its code is in the report's workbook (.xlsx).")
