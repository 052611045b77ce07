"""Findings as a report shows them: in plain words, and on request without small counts."""

from dataclasses import dataclass, replace

from flexor_nb._messages.findings import Finding
from flexor_nb._messages.wording import SOME_ROWS, Part, Private, RowCount, Wording, wording_of

# Any other fact is dropped: at full precision, a share or a difference can give a count back.
_NAMES = ("columns", "levels", "groups", "studies", "files", "estimands", "contrasts", "products")


@dataclass(frozen=True)
class CountRule:
    """Counts from 1 to `below` − 1 are small. What a count leaves of one of the `totals` is a count too."""

    below: int | None
    totals: tuple[int, ...]

    def stand_in(self, count: int) -> str | None:
        below = self.below or 0
        if 0 < count < below:
            return f"fewer than {below:,} rows"
        return SOME_ROWS if any(abs(total - count) < below for total in self.totals) else None

    def masked(self, part: Part) -> Part:
        if isinstance(part, RowCount):
            return self.stand_in(part.count) or part
        return part.instead if isinstance(part, Private) and self.below else part

    def hides_part_of(self, finding: Finding) -> bool:
        return any(self.masked(part) != part for part in wording_of(finding.message).parts)


def masked_finding(finding: Finding, rule: CountRule) -> Finding:
    parts = wording_of(finding.message).parts
    shown = replace(finding, message=Wording(tuple(map(rule.masked, parts))).plain)
    if not rule.below:
        return shown
    if any(isinstance(part, Private) for part in parts):  # its facts and remedies name what was hidden
        return replace(shown, facts={}, remedies=())
    facts = {key: values for key, values in finding.facts.items() if key in _NAMES}
    if "rows" in finding.facts:
        facts["rows"] = tuple(None if rule.stand_in(count) else count for count in finding.facts["rows"])
    return replace(shown, facts=facts)
