"""The studies side by side, column by column, before anything is fitted."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from flexor_nb._arrays import Integers, Mask
from flexor_nb._data.coding.categories import MOST_CODES
from flexor_nb._data.coding.checks import check_coding
from flexor_nb._data.coding.missing_codes import far_date_findings
from flexor_nb._data.coding.profiles import QUANTILES, REPEAT_CODES, ColumnProfile, mixed_profile, profile_of
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.coding.repairing import repair
from flexor_nb._data.coding.repeats import repeat_findings
from flexor_nb._data.coding.row_keys import names_rows
from flexor_nb._data.coding.studies import StudyRows, short
from flexor_nb._data.columns import Labels, Numbers, read_labels, read_outcome
from flexor_nb._data.frames import check_roles, snapshot
from flexor_nb._data.limits import check_labels
from flexor_nb._data.sample import ONLY_STUDY
from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import Finding, quoted, worst_first
from flexor_nb._pipeline.column_labels import names_in
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.protocols import DataTable
from flexor_nb._results import display

HIDDEN = "hidden"
HEADINGS = ("Column", "Study", "Values", "Missing", "Check")
_FEWEST_TO_DESCRIBE = 5
_MOST_STUDIES_LISTED = 4
_MOST_LEVELS_LISTED = 5
_MOST_LINES_SHOWN = 150


class ComparisonLine(NamedTuple):
    """A line of the table as it is shown."""

    column: str
    study: str
    values: str
    missing: str
    check: str


@dataclass(frozen=True, eq=False, repr=False)
class StudyComparison(display.Shown):
    """What each study holds in each column. Get one from `compare_studies`, and draw it with `plot.columns`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> comparison = fx.compare_studies(fx.load_example("smoking"), study="clinic", columns=["age"])
    >>> comparison.table["median"].tolist()
    [24.0, 26.0, 24.0, 26.0]
    """

    _studies: tuple[Hashable, ...]
    _sizes: Integers
    _profiles: Sequence[ColumnProfile]
    _findings: tuple[Finding, ...]
    _names: ColumnNames

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What looks wrong, worst first. Each warning's remedies are values for `recode`."""
        return self._findings

    @property
    def table(self) -> pd.DataFrame:
        """A line for each `column` and `study`: its `kind`, `rows` and `missing`; the `lowest`, `p10`, `p25`,
        `median`, `p75`, `p90` and `highest` of numbers; the `counts` of labels; and what to `check`."""
        records = [
            (
                *(each.name, label, each.kinds[at], self._sizes[at], self._sizes[at] - each.known[at]),
                *([np.nan] * len(QUANTILES) if each.quantiles is None else each.quantiles[at]),
                None
                if each.counts is None
                else {level: n for level, n in zip(each.levels, each.counts[at].tolist(), strict=True) if n},
                each.remark(at, False),
            )
            for each in self._profiles
            for at, label in enumerate(self._studies)
        ]
        names = ["column", "study", "kind", "rows", "missing", *QUANTILES, "counts", "check"]
        types = {"rows": int, "missing": int} | dict.fromkeys(QUANTILES, float)
        return pd.DataFrame(records, columns=names, dtype=object).astype(types)

    @staticmethod
    def _parts(comparison: "StudyComparison") -> tuple[Any, ...]:
        return tuple(getattr(comparison, each.name) for each in fields(StudyComparison))

    def _blocks(self) -> list[display.Block]:
        details = ComparisonDetails.of(self)
        lines = details.lines()
        shown = pd.DataFrame(without_repeated_names(lines[:_MOST_LINES_SHOWN]), columns=list(HEADINGS))
        more = ["The other columns are in `table`."] * (len(lines) > _MOST_LINES_SHOWN)
        serious = [each for each in self._findings if each.severity != "note"]
        return [
            details.headline,
            *display.remarks(serious, lambda finding, at: _as_code(finding.remedies[at].changes["recode"])),
            shown,
            *more,
            *display.notes(self._findings),
        ]


def _as_code(recodes: Iterable[Recode]) -> str:
    return f"recode=[{', '.join(f'fx.{each!r}' for each in recodes)}]"


def without_repeated_names(lines: Sequence[ComparisonLine]) -> list[ComparisonLine]:
    return [
        line._replace(column="") if at and line.column == lines[at - 1].column else line
        for at, line in enumerate(lines)
    ]


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonDetails(StudyComparison):
    """A comparison with what views need. Counts from 1 to `below` − 1 are hidden.

    One that is to be `shared` gives no lowest or highest value, since each is one person's.
    """

    below: int | None = None
    shared: bool = False

    @classmethod
    def of(cls, comparison: StudyComparison, below: int | None = None, shared: bool = False) -> Self:
        return replace(cls(*cls._parts(comparison)), below=below, shared=shared)

    @property
    def studies(self) -> tuple[Hashable, ...]:
        return self._studies

    @property
    def names(self) -> ColumnNames:
        return self._names

    @property
    def sizes(self) -> Integers:
        return self._sizes

    @property
    def profiles(self) -> list[ColumnProfile]:
        """Those with something to check come first."""
        return sorted(self._profiles, key=lambda each: not each.remarks)

    @property
    def headline(self) -> str:
        marked, total = sum(bool(each.remarks) for each in self._profiles), len(self._profiles)
        what = f"{total:,} column{'s' * (total != 1)}"
        what += f" in {len(self._studies):,} studies" if len(self._studies) > 1 else ""
        if any(each.code in REPEAT_CODES for each in self._findings):
            return f"{what}: some rows are repeated" + f", and {marked:,} to check" * bool(marked)
        return f"{what}: {marked:,} to check" if marked else f"{what}: nothing looks miscoded"

    def _is_small(self, counts: Integers) -> bool:
        return bool(((counts > 0) & (counts < (self.below or 0))).any())

    def describable(self, profile: ColumnProfile) -> Mask:
        """The studies with enough values that a summary is nobody's own."""
        return profile.known >= max(_FEWEST_TO_DESCRIBE, self.below or 0)

    def hides_shares(self, profile: ColumnProfile) -> bool:
        """For every study if for one, since the total less the others would give it back."""
        return profile.counts is not None and self._is_small(profile.counts)

    def hides_gaps(self, profile: ColumnProfile) -> bool:
        return self._is_small(self._sizes - profile.known) or self._is_small(profile.known)

    def lines(
        self, most_columns: int | None = None, most_studies: int = _MOST_STUDIES_LISTED
    ) -> list[ComparisonLine]:
        """With more than `most_studies`, those that need no check share a line."""
        return [
            line for profile in self.profiles[:most_columns] for line in self._lines(profile, most_studies)
        ]

    def _lines(self, profile: ColumnProfile, most_studies: int) -> Iterator[ComparisonLine]:
        places = range(len(self._studies))
        plain = [at for at in places if at not in profile.remarks]
        is_pooled = len(places) > most_studies and len(plain) > 1
        for at in profile.remarks if is_pooled else places:
            cells = (
                self._values(profile, [at]),
                self._gaps(profile, [at]),
                profile.remark(at, bool(self.below)),
            )
            yield ComparisonLine(self._names(profile.name), str(self._studies[at]), *cells)
        if is_pooled:
            label = f"{'the other' if profile.remarks else 'all'} {len(plain):,}"
            cells = self._values(profile, plain), self._gaps(profile, plain), ""
            yield ComparisonLine(self._names(profile.name), label, *cells)

    def _gaps(self, profile: ColumnProfile, places: list[int]) -> str:
        if self.hides_gaps(profile):
            return HIDDEN
        shares = 1 - profile.known[places] / self._sizes[places]
        return ("up to " * (len(places) > 1) + percent(shares.max())) if shares.any() else "none"

    def _values(self, profile: ColumnProfile, places: list[int]) -> str:
        if not profile.known[places].any():
            return "–"
        if self.shared and not (places := [at for at in places if self.describable(profile)[at]]):
            return HIDDEN
        if profile.counts is not None:
            return self._labels(profile, profile.counts[places])
        if profile.quantiles is None:
            return " or ".join(dict.fromkeys(profile.kinds[at] for at in places))
        quantiles = profile.quantiles[[at for at in places if profile.known[at]]]
        write = day if profile.kind == "dates" else short
        lowest, highest = quantiles.min(axis=0), quantiles.max(axis=0)
        medians = " to ".join(dict.fromkeys((write(lowest[3]), write(highest[3]))))
        middle = f"median{'s' * (len(quantiles) > 1)} {medians}"
        if self.shared:
            return (
                middle
                if len(quantiles) > 1
                else f"{middle}; middle half {write(lowest[2])} to {write(highest[4])}"
            )
        return f"{middle}; range {write(lowest[0])} to {write(highest[-1])}"

    def _labels(self, profile: ColumnProfile, counts: Integers) -> str:
        totals = counts.sum(axis=0)
        common = np.flatnonzero(totals >= (self.below or 1))
        shown = np.sort(common[np.argsort(-totals[common], kind="stable")][:_MOST_LEVELS_LISTED])
        parts = [str(profile.levels[at])[:30] for at in shown]
        if self.hides_shares(profile):
            return ", ".join(parts) + "; " * bool(parts) + f"shares {HIDDEN}"
        parts = [
            f"{part} ({percent(totals[at] / totals.sum())})" for part, at in zip(parts, shown, strict=True)
        ]
        return ", ".join(parts) + f" and {len(common) - len(shown):,} more" * (len(common) > len(shown))


def percent(share: float) -> str:
    text = "<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"
    return f"{text}\N{NO-BREAK SPACE}%"


def day(days: float) -> str:
    return str(np.datetime64(int(days // 1), "D"))


def _read(series: pd.Series, categorical: bool) -> Numbers | Labels:
    """A few codes beside a few words, which an analysis refuses, are shown as labels that can be matched."""
    try:
        return read_outcome(series, categorical)
    except DataError:
        labels = read_outcome(series, True)
        if isinstance(labels, Labels) and len(labels.levels) <= MOST_CODES:
            return labels
        raise


def compare_studies(
    data: DataTable,
    *,
    study: Hashable = None,
    columns: Sequence[Hashable] | None = None,
    categorical: Sequence[Hashable] = (),
    recode: Sequence[Recode] = (),
) -> StudyComparison:
    """Set the studies side by side, column by column, and look for what was coded differently.

    It finds codes for "unknown" such as 999, other units, other codes and labels, and repeated rows. It is
    not told the groups, so it cannot show how they differ.

    Parameters
    ----------
    data : pandas, Polars or Arrow table
        A row for each person.
    study : column name, optional
        The study, site or cohort of each row. Without it, all the rows are one study.
    columns : list of column names, optional
        Those to compare. By default, all but identifiers and free text.
    categorical : list of column names, optional
        Columns whose numbers are codes.
    recode : list of Recode, optional
        Repairs to make first.

    Returns
    -------
    StudyComparison
        It shows itself as a table. It has `table` and `findings`, and `plot.columns` draws it.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> data = fx.load_example("smoking")
    >>> data.loc[data["clinic"] == "NY", "birthweight_g"] /= 1000
    >>> finding = fx.compare_studies(data, study="clinic").findings[0]
    >>> print(finding.remedies[0])
    Convert 'birthweight_g' in study 'NY' from kilograms to grams.
    """
    plan = Plan(study=study, covariates=columns, categorical=categorical, recode=recode)
    frame = snapshot(data)
    check_roles(frame, {"study": [] if study is None else [study], "compared column": plan.covariates or ()})
    check_roles(frame, {"categorical column": plan.categorical})
    repaired = repair(frame, plan.recode, study)
    frame = repaired.frame
    if not len(frame):
        raise DataError("The table has no rows. Check the filter or the file that it came from.")
    labels = Labels(None, np.zeros(len(frame), int), (ONLY_STUDY,))
    labels = labels if study is None else read_labels(frame[study], "study")
    check_labels("study", quoted(study), len(labels.levels))
    studies = StudyRows.of(labels.levels, np.where(repaired.dropped, -1, labels.codes))
    names = plan.covariates
    if names is None:
        single = frame.columns[~frame.columns.duplicated(keep=False)].tolist()
        names = [name for name in single if name != study and not names_rows(frame[name])]
    read: dict[Hashable, Numbers | Labels] = {}
    mixed: dict[Hashable, ColumnProfile | None] = {}
    for name in names:
        try:
            read[name] = _read(frame[name], name in plan.categorical)
        except DataError:
            mixed[name] = mixed_profile(frame[name], studies)
            if mixed[name] is None and columns is not None:
                raise
    findings = (
        *check_coding(read.values(), studies, repaired).findings,
        *(
            finding
            for column in read.values()
            if isinstance(column, Numbers)
            for finding in far_date_findings(column, studies, repaired)
        ),
        *repeat_findings(repaired, studies, study, None),
        *(finding for _, finding in repaired.findings),
    )
    profiles = (profile_of(read[name], studies, findings) if name in read else mixed[name] for name in names)
    shown = list(filter(None, profiles))
    return StudyComparison(
        studies.labels,
        studies.sizes,
        shown,
        worst_first(findings),
        names_in(frame, replace(plan, covariates=names)),
    )
