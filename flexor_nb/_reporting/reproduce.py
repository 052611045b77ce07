"""What reproduces a result: versions, seeds, a fingerprint of the data, and the plan as code."""

import hashlib
import platform
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from flexor_nb._data.columns import Labels
from flexor_nb._messages.findings import joined
from flexor_nb._pipeline.outcomes import read_outcomes
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.weighting_options import Classifier
from flexor_nb._reporting.document import Block, Item, Items, Text
from flexor_nb._reporting.lines import count_of
from flexor_nb._reporting.summary import Summary
from flexor_nb._version import __version__

_MOST_CODE = 6_000  # characters


def fingerprint(summary: Summary) -> str:
    """SHA-256 of the values as read, so that the file's format and its other columns don't matter."""
    sample, digest = summary.sample, hashlib.sha256()
    digest.update(repr([list(map(str, labels)) for labels in (sample.studies, sample.groups)]).encode())
    digest.update(sample.cells.counts.astype("<i8").tobytes())
    digest.update(sample.survey.astype("<f4").tobytes())  # rescaled, so their last bits may vary
    columns: Mapping[Hashable, Any] = {**sample.covariates, **read_outcomes(sample, summary.plan)}
    for name, column in columns.items():
        labelled = isinstance(column, Labels)
        digest.update(repr([str(name), *map(str, column.levels if labelled else ())]).encode())
        values = (column.codes if labelled else column.values)[sample.positions]
        digest.update(np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def record(summary: Summary) -> list[Item]:
    plan = summary.plan
    packages = ["numpy", "scipy", "pandas"]
    learned = isinstance(plan.mps, Classifier), plan.augment is not None and plan.augment != "linear"
    seeds = [
        *([f"bootstrap {plan.inference.seed}"] if isinstance(plan.inference, Bootstrap) else []),
        *([f"classifier {plan.mps.seed}"] if isinstance(plan.mps, Classifier) else []),
        *(["the outcome model's folds are fixed"] if learned[1] else []),
    ]
    versions = [f"{name} {version(name)}" for name in packages + ["scikit-learn"] * any(learned)]
    return [
        Item(
            ", ".join([f"flexor_nb {__version__}", f"Python {platform.python_version()}", *versions]),
            "Versions",
        ),
        Item("; ".join(seeds) or "None is needed: a rerun gives the same numbers.", "Seed"),
        Item(f"SHA-256 of the values analysed: {fingerprint(summary)}", "Data"),
    ]


def code(summary: Summary) -> str:
    # A reason may give a small count, and `replace` makes a copy without the reasons.
    plan = summary.plan if summary.masking.below is None else replace(summary.plan)
    return summary.masking.text(plan.to_code())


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
