"""Findings as a report shows them: in plain words, with labels, and on request without the small counts."""

from dataclasses import dataclass, replace
from functools import cached_property

from flexor_nb._messages.column_names import AS_TYPED, ColumnNames
from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._messages.wording import SOME_ROWS, Part, Private, RowCount, Wording, wording_of
from flexor_nb._results.records import SampleOutline

# Any other fact but `rows` is dropped: at full precision, a share or a difference can give a count back.
_NAMES = ("columns", "levels", "groups", "studies", "files", "outcomes", "estimands", "contrasts", "products")


@dataclass(frozen=True, eq=False)
class Masking:
    """Counts from 1 to `below` − 1 are small. With `below` None no count is."""

    sample: SampleOutline
    below: int | None
    names: ColumnNames = AS_TYPED

    def finding(self, finding: Finding) -> Finding:
        finding = self.names.in_finding(finding)
        parts = wording_of(finding.message).parts
        shown = replace(finding, message=Wording(tuple(map(self._masked, parts))).plain)
        if not self.below:
            return shown
        if any(isinstance(part, Private) for part in parts):  # its facts and remedies name what was hidden
            return replace(shown, facts={}, remedies=())
        facts = {key: values for key, values in finding.facts.items() if key in _NAMES}
        if "rows" in finding.facts:
            facts["rows"] = tuple(None if self._stand_in(count) else count for count in finding.facts["rows"])
        # A change may hold shares of the rows, or a table of people.
        return replace(shown, facts=facts, remedies=tuple(Remedy(str(each), {}) for each in finding.remedies))

    @cached_property
    def hides_rows_left_out(self) -> bool:
        """The rows in the file, less those used and those left out for other reasons, would give one."""
        reasons = [
            wording_of(each.message)
            for each in self.sample.findings
            if each.code.startswith(("rows_", "studies_left_out"))
        ]
        return any(self._masked(part) != part for reason in reasons for part in reason.parts)

    def _masked(self, part: Part) -> Part:
        if isinstance(part, RowCount):
            return self._stand_in(part.count) or part
        return part.instead if isinstance(part, Private) and self.below else part

    def _stand_in(self, count: int) -> str | None:
        below = self.below or 0
        if 0 < count < below:
            return f"fewer than {below:,} rows"
        # What it leaves of a total is a count too.
        totals = self.sample.rows_given, self.sample.rows
        return SOME_ROWS if any(abs(total - count) < below for total in totals) else None
