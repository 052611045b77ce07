"""The changes to a plan that answer each finding."""

from collections.abc import Iterable

from flexor_nb._messages.findings import Finding, worst_first
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.stage_two import StageTwo


def with_remedies(findings: Iterable[Finding], stage: StageOne | StageTwo) -> tuple[Finding, ...]:
    return worst_first(findings)
