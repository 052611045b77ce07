"""Table 1 as journals set it: by group, before and after weighting, and by study."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from flexor_nb._arrays import Mask
from flexor_nb._data.encoding import MISSING_LEVEL
from flexor_nb._messages.column_names import is_yes
from flexor_nb._messages.naming import NO_VALUE, is_set, method_name, rounded
from flexor_nb._reporting.document import Block, Row, Tabular, cut_note, sentences
from flexor_nb._reporting.sections.answer import hidden_note
from flexor_nb._reporting.sections.lines import HIDDEN, fixed
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import Characteristic
from flexor_nb._results.comparison import day

_MOST_COVARIATES = 50
_MOST_LEVELS = 25
_MOST_SIDE_BY_SIDE = 5
_MOST_STUDIES = 20
_FEWEST_FOR_QUARTILES = 5
_FORMS = {"mean": "mean (SD)", "median": "median (IQR)", "date": "median (IQR)", "levels": "n (%)"}


@dataclass(frozen=True)
class _Line:
    """`level` is None for a number's own line, and for the one that names a category (`is_title`)."""

    label: str
    level: Hashable = None
    is_title: bool = False
    is_under: bool = False


@dataclass(frozen=True)
class _Cells:
    """One covariate's cells. `hidden` are levels, with None for a number's own line."""

    described: Characteristic
    hidden: set[Hashable]
    fewest: int
    weighted: bool = False

    def text(self, line: _Line, unit: int) -> str:
        each = self.described
        if line.is_title:
            return ""
        if line.level in self.hidden or (line.level != MISSING_LEVEL and None in self.hidden):
            return HIDDEN
        if line.level == MISSING_LEVEL:
            return self._counted(each.sizes[unit] - each.known[unit], each.missing_share[unit])
        if not each.known[unit]:
            return NO_VALUE
        if each.kind != "levels":
            fewest = self.fewest if each.kind == "mean" else max(self.fewest, _FEWEST_FOR_QUARTILES)
            return HIDDEN if each.known[unit] < fewest else self._numbers(unit)
        at = each.levels.index(line.level)
        if MISSING_LEVEL in self.hidden:  # a count and its percentage would give the number known
            return HIDDEN if self.weighted else f"{each.counts[unit, at]:,}"
        return self._counted(each.counts[unit, at], each.figures[unit, at])

    def _counted(self, count: int, share: float) -> str:
        percent = NO_VALUE if math.isnan(share) else f"{100 * share:.1f}"
        return percent if self.weighted else f"{count:,} ({percent})"

    def _numbers(self, unit: int) -> str:
        """Every unit is rounded alike."""
        each, figures = self.described, self.described.figures
        if each.kind == "date":
            return "{} ({} to {})".format(*map(day, figures[unit]))
        spreads = figures[:, 1] if each.kind == "mean" else figures[:, 2] - figures[:, 1]
        spread = _precision(float(np.fmax.reduce(spreads)))
        if each.kind == "mean":
            return "{} ({})".format(*(rounded(value, spread) for value in figures[unit].tolist()))
        texts = [
            rounded(value, 0.1).rstrip("0").rstrip(".")
            if each.is_whole and abs(value) < 1e9
            else rounded(value, spread)
            for value in figures[unit].tolist()
        ]
        return ("{} ({} to {})" if figures[:, 1].min() < 0 else "{} ({}–{})").format(*texts)


def _precision(spread: float) -> float:
    """For `rounded`: a decimal while the spread is under 100, and then whole numbers."""
    return 9.0 if 9 < spread < 100 else 90.0 if 100 <= spread < 1e6 else spread


def _lines(summary: Summary, each: Characteristic, most_levels: int | None) -> list[_Line]:
    name = f"{summary.names(each.column)}, {_FORMS[each.kind]}"
    yes = [level for level in each.levels if is_yes(level)]
    if each.kind != "levels":
        lines = [_Line(name)]
    elif _is_zero_or_one(each):
        lines = [_Line(name, next(level for level in each.levels if str(level) == "1"))]
    elif yes and len(each.levels) <= 2:
        lines = [_Line(name, yes[0])]
    else:
        common = np.sort(np.argsort(-each.counts.sum(axis=0), kind="stable")[:most_levels])
        if len(common) < len(each.levels):
            name += f": the {len(common)} commonest of {len(each.levels):,}"
        levels = [each.levels[at] for at in common]
        lines = [_Line(name, is_title=True), *(_Line(str(level), level, is_under=True) for level in levels)]
    return lines + [_Line("Missing", MISSING_LEVEL, is_under=True)] * bool((each.known < each.sizes).any())


def _is_zero_or_one(each: Characteristic) -> bool:
    return sorted(map(str, each.levels)) == ["0", "1"]


def _hidden_by_group(summary: Summary, each: Characteristic) -> set[Hashable]:
    hidden = {level for name, level in summary.hidden_levels if name == each.column}
    # Those are of the completed table, if gaps were imputed.
    small = summary.small.is_small
    if any(level not in hidden for level in compress(each.levels, map(any, small(each.counts).T))):
        hidden.add(None)
    if small(each.sizes - each.known).any() or small(each.known).any():
        hidden.add(MISSING_LEVEL)
    if MISSING_LEVEL in hidden and _is_zero_or_one(each):
        hidden.add(None)  # its count and the mean in the workbook would give the number known
    return hidden


def _smds(summary: Summary) -> dict[tuple[Hashable, Hashable], list[str]]:
    table = summary.balance
    columns = ["smd_before", "smd_after"] if summary.weighted else ["smd_after"]
    return {
        (row["covariate"], row["level"] if is_set(row["level"]) else None): [
            HIDDEN if row["hidden"] and math.isnan(row[name]) else fixed(row[name]) for name in columns
        ]
        for row in table[table["between"] == "group"].to_dict("records")
    }


def _smd_of(smds: dict[tuple[Hashable, Hashable], list[str]], each: Characteristic, line: _Line) -> list[str]:
    """Two levels have one SMD between them, which the balance table keeps under either, or under none."""
    if line.is_title:
        return ["", ""]
    is_pair = len(each.levels) == 2 and line.level != MISSING_LEVEL
    keys = [(each.column, level) for level in (line.level, *((None, *each.levels) if is_pair else ()))]
    return next((smds[key] for key in keys if key in smds), [NO_VALUE, NO_VALUE])


def _row(line: _Line, cells: Sequence[str]) -> Row:
    return Row([line.label, *cells], "under" if line.is_under else "plain")


def _parts(count: int, size: int | None) -> list[range]:
    """Runs of columns of about equal length, for tables that fit a page."""
    runs = np.array_split(np.arange(count), math.ceil(count / (size or count)))
    return [range(run[0], run[-1] + 1) for run in runs]


def _continued(caption: str, part: range) -> str:
    return caption + " (continued)" * bool(part.start)


def _note(summary: Summary, described: Sequence[Characteristic], rows: Sequence[Row], *more: object) -> str:
    kinds = {each.kind for each in described}
    return sentences(
        "mean" in kinds and "SD: standard deviation.",
        bool(kinds & {"median", "date"}) and "IQR: the lower and upper quartiles, given for skewed values.",
        "levels" in kinds and "Percentages are of those with a value, and under “Missing” of everyone.",
        any(map(_is_zero_or_one, described)) and "For a column coded 0 and 1, the 1s are counted.",
        summary.plan.sample_weight is not None and "All but the counts allow for the survey weights.",
        not summary.first.has_recorded_values and "These are the values of the first imputed table.",
        *more,
        any(HIDDEN in row.cells for row in rows) and hidden_note(summary),
        cut_note(len(described), len(summary.plan.covariates or ()), "covariates"),
    )


def by_group(summary: Summary, whole: bool = False) -> Iterator[Tabular]:
    """With two groups, one table. With more, those after weighting follow in another. `whole` is one uncut
    table, however wide."""
    most, groups, sizes = (
        None if whole else _MOST_COVARIATES,
        summary.sample.groups,
        summary.sample.sizes("group"),
    )
    observed = summary.first.characteristics("group", most=most)
    if not observed:
        return
    weighted = (
        summary.first.characteristics("group", weighted=True, most=most) if summary.weighted else observed
    )
    smds, fewest = _smds(summary), summary.masking.below or 2
    headings = [f"{label} (n\u00a0=\u00a0{size:,})" for label, size in zip(groups, sizes, strict=True)]
    headings += ["SMD before" if summary.weighted else "SMD"]
    headings += [*(f"{label}, weighted" for label in groups), "SMD after"]
    rows = []
    for before, after in zip(observed, weighted, strict=True):
        hidden = _hidden_by_group(summary, before)
        stages = _Cells(before, hidden, fewest), _Cells(after, hidden, fewest, weighted=True)
        for line in _lines(summary, before, None if whole else _MOST_LEVELS):
            cells = [
                cell
                for stage, smd in zip(stages, _smd_of(smds, before, line), strict=False)
                for cell in (*(stage.text(line, unit) for unit in range(len(groups))), smd)
            ]
            rows.append(_row(line, cells))
    has_gaps = any((each.known < each.sizes).any() for each in observed)
    about_smds = sentences(
        "SMD: standardised mean difference"
        + (", the largest between any two groups." if len(groups) > 2 else "."),
        has_gaps
        and "Where values are missing, the other columns describe the recorded ones, and the SMD "
        + (
            f"is the mean over the {summary.weighting.imputations:,} imputed tables."
            if summary.weighting.imputations
            else "is of the data as filled in for weighting."
        ),
    )
    about_weighted = f"Weighted columns ({method_name(summary.method)}) give percentages without counts."
    caption = f"Characteristics of the people analysed, by {summary.names.phrase(summary.plan.group)}"

    def table(title: str, columns: Sequence[int], *notes: object) -> Tabular:
        kept = [Row([row.cells[0], *(row.cells[1 + at] for at in columns)], row.style) for row in rows]
        if min(columns) > len(groups):  # weighted columns have no counts
            kept = [Row([row.cells[0].replace(", n (%)", ", %"), *row.cells[1:]], row.style) for row in kept]
        note = _note(summary, observed, kept, *notes)
        return Tabular(title, ["Characteristic", *(headings[at] for at in columns)], kept, note)

    count = len(groups)
    if summary.weighted and (whole or count == 2):
        yield table(
            f"{caption}, before and after weighting", range(len(headings)), about_smds, about_weighted
        )
        return
    smd_columns = [count, *[2 * count + 1] * summary.weighted]
    parts = _parts(count, None if whole else _MOST_SIDE_BY_SIDE - 1)
    for part in parts:
        is_last = part is parts[-1]
        yield table(_continued(caption, part), [*part, *smd_columns * is_last], is_last and about_smds)
    for part in parts if summary.weighted else ():
        yield table(
            _continued(f"{caption}, after weighting", part), [count + 1 + at for at in part], about_weighted
        )


def _hidden_by_study(summary: Summary, each: Characteristic, in_groups: set[Hashable]) -> set[Hashable]:
    """In every study if in one, since the total less the others would give it back."""
    small, gaps = summary.small.is_small, each.sizes - each.known
    few_gaps = small(gaps).any() or small(each.known).any()
    if (
        in_groups - {MISSING_LEVEL}
        or small(each.counts).any()
        or summary.small.reveals_in_a_study(each.column)
    ):
        return {None, MISSING_LEVEL}
    if few_gaps or in_groups:
        return {None, MISSING_LEVEL} if each.kind == "levels" else {MISSING_LEVEL}
    return set()


def by_study(summary: Summary, whole: bool = False) -> Iterator[Tabular]:
    sample = summary.sample
    if len(sample.studies) < 2:
        return
    most = None if whole else _MOST_COVARIATES
    described = summary.first.characteristics("study", most=most)
    is_shown: Mask = np.append(~summary.small.studies, True)
    counts = np.column_stack([sample.counts, sample.sizes("group")])
    totals = counts.sum(axis=0)
    names = zip([*sample.studies, "All"], totals, strict=True)
    headings = [f"{label} (n\u00a0=\u00a0{size:,})" for label, size in compress(names, is_shown)]
    units = np.flatnonzero(is_shown).tolist()
    rows = [Row([f"{summary.names(summary.plan.group)}, n (%)", *[""] * len(units)])]
    shares = np.column_stack([sample.shares, sample.observed_shares("group")])
    for label, sizes, parts in zip(sample.groups, counts, shares / shares.sum(axis=0), strict=True):
        rows.append(Row([str(label), *(f"{sizes[at]:,} ({100 * parts[at]:.1f})" for at in units)], "under"))
    for each, in_groups in zip(described, summary.first.characteristics("group", most=most), strict=True):
        hidden = _hidden_by_group(summary, in_groups)
        cells = _Cells(each, _hidden_by_study(summary, each, hidden), summary.masking.below or 2)
        everyone = _Cells(each, hidden, summary.masking.below or 2)
        for line in _lines(summary, each, None if whole else _MOST_LEVELS):
            rows.append(
                _row(line, [*(cells.text(line, at) for at in units[:-1]), everyone.text(line, units[-1])])
            )
    shown = list(range(len(units)))
    if not whole and len(shown) > _MOST_STUDIES + 1:
        shown = [*shown[:_MOST_STUDIES], shown[-1]]
    more = (
        not is_shown.all() and "Studies whose counts are hidden have no column, but are part of “All”.",
        cut_note(len(shown) - 1, len(units) - 1, "studies"),
    )
    for part in _parts(len(shown), None if whole else _MOST_SIDE_BY_SIDE) if len(shown) > 1 else ():
        kept = [Row([row.cells[0], *(row.cells[1 + shown[at]] for at in part)], row.style) for row in rows]
        yield Tabular(
            _continued("Characteristics of the people analysed, by study", part),
            ["Characteristic", *(headings[shown[at]] for at in part)],
            kept,
            _note(summary, described, kept, *more),
        )


def tables(summary: Summary) -> Iterator[Block]:
    yield from by_group(summary)
    yield from by_study(summary)


def as_frame(table: Tabular) -> pd.DataFrame:
    """For the workbook, with its note as a last line."""
    lines = [["    " * (row.style == "under") + row.cells[0], *row.cells[1:]] for row in table.rows]
    note = [table.note, *[None] * (len(table.headings) - 1)]
    return pd.DataFrame([*lines, note], columns=list(table.headings), dtype=object)
