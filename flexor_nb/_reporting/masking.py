"""Findings and other text, without the small counts."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexor_nb._messages.findings import Finding
from flexor_nb._results.records import SampleOutline

_COUNT = re.compile(r"(?<![\w.])(?<!\d,)(\d{1,3}(?:,\d{3})*) rows?\b")
_SOME_ROWS = "a hidden number of rows"
# A spelling is often one level's, so the rows that were tidied give that level's count, or the others'.
_COUNTS_OF_LEVELS = ("spaces_trimmed", "labels_merged")
_POINTER_TO_CODE = " population() describes them."  # the report has that table
_TINY_CELL = (
    "Few rows stand for a whole study-by-group cell. Merge that study with a similar one, or give it a "
    "smaller share."
)


@dataclass(frozen=True, eq=False)
class Masking:
    """Counts from 1 to `below` − 1 are small. With `below` None no count is."""

    sample: SampleOutline
    below: int | None

    def text(self, text: str) -> str:
        totals = np.array([self.sample.rows_given, self.sample.rows])

        def masked(match: re.Match[str]) -> str:
            count = int(match[1].replace(",", ""))
            if 0 < count < (self.below or 0):
                return f"fewer than {self.below:,} rows"
            # What it leaves of a total is a count too.
            return _SOME_ROWS if (np.abs(totals - count) < (self.below or 0)).any() else match[0]

        return _COUNT.sub(masked, text)

    def finding(self, finding: Finding) -> Finding:
        # That message names cells of one or two rows, and gives their share of a known total.
        tiny = finding.code == "tiny_cell" and self.below
        message = _TINY_CELL if tiny else self.text(finding.message)
        if finding.code in _COUNTS_OF_LEVELS and self.below:
            message = _COUNT.sub(_SOME_ROWS, finding.message)
        return replace(finding, message=message.replace(_POINTER_TO_CODE, ""))

    @cached_property
    def hides_rows_left_out(self) -> bool:
        """The rows in the file, less those used and those left out for other reasons, would give one."""
        reasons = [finding for finding in self.sample.findings if finding.code.startswith("rows_")]
        return any(self.text(finding.message) != finding.message for finding in reasons)
