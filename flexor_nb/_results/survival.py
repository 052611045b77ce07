"""What views may ask about a time to an event. None of it holds a row of the data."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats, Integers, Mask
from flexor_nb._data.survival.event_times import coding_in_words
from flexor_nb._diagnostics.tidy import labels
from flexor_nb._pipeline.stage_two import StageTwo
from flexor_nb._pipeline.strata.studies import check_several_studies
from flexor_nb._pipeline.survival import curves
from flexor_nb._pipeline.survival.outcomes import TimedOutcome
from flexor_nb._results.small_counts import SmallCounts


class EventDescription(NamedTuple):
    """`outcome` and `cause` are as in the table's `outcome` and `category`. The `cause` is None unless
    events compete. `event`, `competing` and `censored` are values of the `event_column`."""

    outcome: Hashable
    cause: Hashable
    time_column: Hashable
    event_column: Hashable
    entry_column: Hashable
    unit: str  # such as "months", or "" if the time column does not show it
    event: Hashable
    competing: tuple[Hashable, ...]
    censored: tuple[Hashable, ...]
    sentence: str  # which value was taken as the event


class SurvivalDetails:
    """One cause of one time to an event, by one method."""

    def __init__(self, estimated: StageTwo, outcome: TimedOutcome, cause: Hashable) -> None:
        self._estimated, self._outcome, self._kind = estimated, outcome, outcome.causes[cause]
        self._curves: dict[tuple[bool, bool], list[pd.DataFrame]] = {}
        option, coding = outcome.option, outcome.column.coding
        event = coding.events[self._kind - 1]
        self.about = EventDescription(
            outcome.name,
            cause,
            option.time,
            option.event,
            option.entry,
            outcome.column.unit,
            event,
            tuple(each for each in coding.events if each != event),
            coding.censored,
            coding_in_words(option.event, coding),
        )

    def curves(
        self, adjusted: bool = True, by_study: bool = False, mask_below: int | None = None
    ) -> pd.DataFrame:
        """`study` (None for all together), `group`, `time`, `risk`, `std_error`, `conf_low` and `conf_high`.

        The risk is the cumulative incidence, and without competing events the survival is 1 − risk. There
        are at most 151 round times, and a curve stops where it is no longer known. The bands are pointwise
        sandwich ones, also after a bootstrap. The curve that is not `adjusted` is the unweighted method's.
        With `mask_below`, times are left out until no step is a small count of events.
        """
        if by_study:
            check_several_studies(self._estimated, "by_study")
        adjusted = adjusted and self._estimated.weighed.method != "unweighted"
        if (adjusted, by_study) not in self._curves:
            self._curves[adjusted, by_study] = curves.curve_tables(
                self._estimated, self._outcome, self.about.cause, adjusted, by_study
            )
        tables, small = self._curves[adjusted, by_study], SmallCounts(self._estimated, mask_below)
        if mask_below:
            parts = zip(tables, self._parts(by_study), strict=True)
            tables = [table[self._shown(rows, table["time"].to_numpy(), small)] for table, rows in parts]
        return self._stacked(tables, by_study, small)

    def at_risk(self, by_study: bool = False, mask_below: int | None = None) -> pd.DataFrame:
        """`study`, `group`, `time` and `at_risk`: the people, unweighted, at a few round times that suit an
        axis. A count that is small, or that differs from the last one shown by a small count, is missing."""
        small, follow_up = SmallCounts(self._estimated, mask_below), self._outcome.observed
        last = curves.last_drawn(self._estimated, self._outcome, self.about.cause, by_study)
        times, tables = curves.tick_times(last, self.about.unit), []
        for rows in self._parts(by_study):
            counts = curves.at_risk(follow_up, rows, times)
            shown = _apart(counts, ~small.is_small(counts), rows.stop - rows.start, small)
            tables.append(
                pd.DataFrame({"time": times, "at_risk": pd.Series(counts, dtype="Int64").where(shown)})
            )
        return self._stacked(tables, by_study, small)

    def follow_up(self, mask_below: int | None = None) -> pd.DataFrame:
        """A line for each `study` and `group`, and for their totals, where the label is None.

        `n`, `events`, `competing` and `censored` count people. `median_follow_up` is by the reverse
        Kaplan-Meier curve, and missing if that never falls to a half; `person_time` and `longest_follow_up`
        are in the same unit. A `hidden` line has no numbers, and masking hides every longest follow-up.
        It also hides `n` and `censored` if, beside the groups' sizes, they would give a small count of gaps.
        """
        table = curves.follow_up_table(self._outcome, self._kind).assign(hidden=False)
        if not mask_below:
            return table
        small, sample = SmallCounts(self._estimated, mask_below), self._estimated.weighed.sample
        counts = ["n", "events", "competing", "censored"]
        of_cells = table[table["study"].notna() & table["group"].notna()]
        studies = small.studies.copy()
        for name in counts if len(of_cells) else ():
            studies |= small.columns_to_hide(of_cells[name].to_numpy().reshape(len(sample.studies), -1).T)
        of_groups = table["study"].isna() & table["group"].notna()
        hidden = table["study"].isin([each for each, its in zip(sample.studies, studies, strict=True) if its])
        if small.is_small(table.loc[of_groups, counts].to_numpy()).any():
            hidden |= table["group"].notna()
        hidden |= small.is_small(table[counts].to_numpy()).any(axis=1)
        table = table.astype(dict.fromkeys(counts, "Int64")).assign(longest_follow_up=np.nan, hidden=hidden)
        lacking = self._estimated.absences.get(self.about.outcome)
        if lacking is not None and small.is_small(sample.cells.sums(lacking.astype(int))).any():
            table[["n", "censored"]] = table[["n", "censored"]].mask(np.ones((len(table), 2), dtype=bool))
        numbers = [*counts, "person_time", "median_follow_up"]
        return table.assign(**{name: table[name].mask(hidden) for name in numbers})

    def _parts(self, by_study: bool) -> list[slice]:
        cells = self._estimated.weighed.sample.cells
        return cells.slices if by_study else cells.group_slices

    def _shown(self, rows: slice, times: Floats, small: SmallCounts) -> Mask:
        follow_up = self._outcome.observed
        enough = ~small.is_small(curves.at_risk(follow_up, rows, times))
        return _apart(curves.events_by(follow_up, rows, self._kind, times), enough, 0, small)

    def _stacked(self, tables: list[pd.DataFrame], by_study: bool, small: SmallCounts) -> pd.DataFrame:
        """Without the studies that masking hides."""
        sample, named = self._estimated.weighed.sample, []
        for at, table in enumerate(tables):
            group, study = divmod(at, len(sample.studies) if by_study else 1)
            table = table.iloc[: 0 if by_study and small.studies[study] else None].reset_index(drop=True)
            keys = {"study": sample.studies[study] if by_study else None, "group": sample.groups[group]}
            columns = {
                name: pd.Series(labels([key] * len(table)), dtype=object) for name, key in keys.items()
            }
            named.append(pd.concat([pd.DataFrame(columns), table], axis=1))
        return pd.concat(named, ignore_index=True)


def _apart(counts: Integers, allowed: Mask, start: int, small: SmallCounts) -> Mask:
    """The counts to show, so that no two neighbours differ by a small count."""
    shown, last = np.zeros(len(counts), dtype=bool), start
    for at, count in enumerate(counts.tolist()):
        if allowed[at] and not small.is_small(abs(count - last)):
            shown[at], last = True, count
    return shown
