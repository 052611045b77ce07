"""Gaps in a time to an event that follow from what happened, so that the rows left are no fair sample.

Both are common. A time worked out from a date of death is empty for the living, and an event column is
often filled in only where there was one. Either way the censored rows drop out, and every risk is too high.
"""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.special import chdtrc

from flexor_nb._arrays import Integers, Mask, divide
from flexor_nb._data.sample import Sample
from flexor_nb._data.survival.event_times import EventTimes
from flexor_nb._diagnostics import thresholds
from flexor_nb._messages.findings import Finding, Severity, listed, new_finding, quoted
from flexor_nb._messages.wording import rows, say


def blank_findings(sample: Sample, name: Hashable, event: Hashable, column: EventTimes) -> Iterator[Finding]:
    if not (column.kinds[sample.positions] < 0).any():
        return
    kinds, has_time = column.recorded_kinds[sample.positions], column.has_time[sample.positions]

    def counted(which: Mask) -> Integers:
        """In each study, and then in all."""
        counts = sample.cells.grid(sample.cells.sums(which.astype(int))).sum(axis=0)
        return np.r_[counts, counts.sum()]

    def where(found: Mask) -> tuple[str, list[Hashable]]:
        studies = [sample.studies[at] for at in np.flatnonzero(found[:-1])]
        return (f" in study {listed(studies)}", studies) if studies and not found.all() else ("", [])

    def total(counts: Integers, found: Mask) -> int:
        return int(counts[:-1] @ found[:-1] or counts[-1])

    censored, events, blank = counted(kinds == 0), counted(kinds > 0), counted((kinds < 0) & has_time)
    if (found := (censored == 0) & (events > 0) & (blank >= thresholds.FEWEST_BLANKS)).any():
        place, studies = where(found)
        message = say(
            "Nobody is censored{}, and {} is empty in {} with a time. Those are left out. If an empty cell "
            "means that there was no event, the risks are far too high: fill those cells in.",
            place,
            quoted(event),
            rows(count := total(blank, found)),
        )
        yield new_finding(
            "warning",
            "event_left_blank",
            message,
            outcomes=[name],
            columns=[event],
            studies=studies,
            rows=[count],
        )

    lost = counted((kinds == 0) & ~has_time), counted((kinds > 0) & ~has_time)
    excess = divide(lost[0], censored, 0.0) - divide(lost[1], events, 0.0)
    share = divide(lost[0] + lost[1], censored + events, 0.0)
    statistic = divide(excess**2 * censored * events, share * (1 - share) * (censored + events), 0.0)
    is_clear = (chdtrc(1, statistic) < thresholds.BLANK_TIMES_P) & (sum(lost) >= thresholds.FEWEST_BLANKS)
    for sign, counts, whom, effect in (
        (1, lost[0], "were censored", "too high. Give each the time at which they were last seen"),
        (-1, lost[1], "had an event", "too low. Give each their time, even a rough one"),
    ):
        if (found := is_clear & (sign * excess > thresholds.BLANK_TIMES_WARNING)).any():
            place, studies = where(found)
            is_most = (sign * excess)[found].max() > thresholds.BLANK_TIMES_PROBLEM
            severity: Severity = "problem" if is_most else "warning"
            message = say(
                "The time {} is missing mostly for people who {}{} ({}). They are left out, so the risks of "
                "{} are {}. No weighting can make up for it.",
                quoted(column.name),
                whom,
                place,
                rows(count := total(counts, found)),
                quoted(name),
                effect,
            )
            yield new_finding(
                severity,
                "time_left_blank",
                message,
                outcomes=[name],
                columns=[column.name],
                studies=studies,
                rows=[count],
            )
