"""Whether gaps in the covariates are enough to matter: judged by the estimates, or blind for `recommend`."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from flexor_nb._arrays import Floats, effective_size, row_blocks
from flexor_nb._data.imputation.completing import covariate_gaps
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.gaps.filled import FilledCovariate, FilledRegression
from flexor_nb._estimation.measure import Measure
from flexor_nb._messages import naming
from flexor_nb._messages.findings import Finding, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import say
from flexor_nb._pipeline.contrasts import build_comparisons
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne
from flexor_nb._pipeline.table import EstimateGrid, estimand_columns
from flexor_nb._threads import one_thread

_MOST_COLUMNS = 120
_FEWEST_COLUMNS = 12
_ROWS_PER_COLUMN = 5
_MOST_NUMBERS = 4e7  # rows × columns
_LARGEST_SQUARE = 9.0
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Filled:
    regression: FilledRegression
    names: Sequence[Hashable]  # of its covariates

    def by_covariate(self, by_column: Floats) -> Floats:
        return np.array(
            [by_column[[*each.columns, each.indicator]].sum() for each in self.regression.covariates]
        )


class _ShiftedLine(NamedTuple):
    estimand: int
    comparison: int
    shift: float
    error: float
    by_covariate: Floats


def _filled(prepared: PreparedSample) -> _Filled | None:
    """Where there are too many columns, the covariates on which the groups differ most are kept."""
    sample, gaps = prepared.sample, covariate_gaps(prepared.sample)
    if not gaps:
        return None
    columns, places = sample.design.columns, dict[Hashable, list[int]]()
    for at, column in enumerate(columns):
        places.setdefault(column.covariate, []).append(at)
    apart = prepared.before.pooled(sample.cells, "group").largest_difference

    def priority(name: Hashable) -> float:
        return apart[places[name]].max() * (1 + 10 * gaps[name].mean() if name in gaps else 1)

    room = max(
        min(_MOST_COLUMNS, len(sample) / _ROWS_PER_COLUMN, _MOST_NUMBERS / len(sample)), _FEWEST_COLUMNS
    )
    kept, covariates = list[int](), dict[Hashable, FilledCovariate]()
    for name in sorted(places, key=priority, reverse=True):
        own = np.arange(len(places[name])) + len(kept)
        if own[-1] < room:
            kept += places[name]
            if name in gaps and len(own) > 1:  # the indicator is a covariate's last column
                covariates[name] = FilledCovariate(own[:-1], own[-1], np.flatnonzero(gaps[name]))
    if not covariates:
        return None
    x = np.vstack([sample.design.plain(rows)[:, kept] for rows in row_blocks(len(sample), len(columns))])
    squares = list[Floats]()  # the gaps hide a curve too
    for name, each in covariates.items():
        if columns[kept[each.columns[0]]].kind == "number" and len(kept) + len(squares) < room:
            known = np.delete(x[:, each.columns[0]], each.gaps)
            if ((known > known.min()) & (known < known.max())).any():
                square = np.minimum((x[:, each.columns[0]] / known.std()) ** 2, _LARGEST_SQUARE)
                covariates[name] = replace(each, columns=np.r_[each.columns, len(kept) + len(squares)])
                squares.append((square - square.mean()) / (square.std() or 1.0))
    x = np.column_stack([x, *squares])
    return _Filled(FilledRegression(x, sample.cells, list(covariates.values())), list(covariates))


def filled_findings(
    weighed: StageOne, results: EstimateGrid, measures: Sequence[Measure]
) -> Iterator[Finding]:
    if (filled := _filled(weighed.prepared)) is None:
        return
    if not results.comparisons:
        results = replace(results, comparisons=build_comparisons(["difference"], None, results.group_labels))
    with one_thread():
        moved = sorted(
            _moved(filled, weighed, results, measures), key=lambda each: -abs(each.shift) / each.error
        )
    if moved:
        yield _finding(filled, weighed.sample, results, moved)


def _moved(
    filled: _Filled, weighed: StageOne, results: EstimateGrid, measures: Sequence[Measure]
) -> Iterator[_ShiftedLine]:
    weights, groups, count = weighed.weights, results.groups, len(results.group_labels)
    shifts = filled.regression.shifts
    tests = len({each.outcome for each in groups.estimands}) * (count - 1)
    critical = -ndtri(thresholds.FILLED_CHANCE / (2 * tests))
    gradients = [
        each.comparison.gradient(groups.values, groups.errors) * groups.slopes for each in results.comparisons
    ]
    estimand = -1
    for measure in measures:
        parts = enumerate(weights.recipe.cells.group_slices)
        pieces = [measure.linearise(rows, group, weights, None) for group, rows in parts]
        for at in range(len(measure.estimands)):
            estimand += 1
            outcome = np.concatenate([piece.pseudo_outcomes[:, at] for piece in pieces])
            seen = np.concatenate([piece.seen[:, at] for piece in pieces]) & np.isfinite(outcome)
            unit = np.abs(outcome[seen]).max(initial=0.0)  # so that squares cannot overflow
            if not unit or (fit := filled.regression.shift(outcome / unit, seen)) is None:
                continue
            by_group, slopes, covariance = fit
            for place, whole in enumerate(gradients):
                error, gradient = results.rows[count + place].error[estimand], whole[estimand]
                if not (
                    results.applies[estimand, count + place] and error > 0 and np.isfinite(gradient).all()
                ):
                    continue
                gradient = (gradient - gradient.mean()) * unit / error
                apart = shifts.by_group @ gradient
                noise = apart @ covariance @ apart + slopes**2 @ (shifts.covariance @ gradient @ gradient)
                shift, chance = float(by_group @ gradient), critical * np.sqrt(max(noise, 0))
                if abs(shift) > max(thresholds.FILLED_SHIFT_WARNING, chance):
                    yield _ShiftedLine(
                        estimand, place, shift * error, error, np.abs(filled.by_covariate(slopes * apart))
                    )


def _finding(
    filled: _Filled, sample: Sample, results: EstimateGrid, moved: Sequence[_ShiftedLine]
) -> Finding:
    worst: dict[Hashable, _ShiftedLine] = {}
    for each in moved:
        worst.setdefault(results.groups.estimands[each.estimand][:3:2], each)
    lines, phrases = [], []
    for each in worst.values():
        compared, size = results.comparisons[each.comparison], float(abs(each.shift))
        line = {
            name: its[0] for name, its in estimand_columns(results.groups.estimands, [each.estimand]).items()
        }
        line |= {"contrast": compared.contrast, "group": compared.group, "reference": compared.reference}
        lines.append(line)
        phrases.append(
            f"{'lower' if each.shift > 0 else 'raise'} the {naming.estimand_name(line)} of "
            f"{quoted(naming.outcome_name(line))} for {naming.comparison_name(line)} by about "
            f"{naming.rounded(size, size)} ({size / each.error:.1f} standard errors)"
        )
    parts = np.sum([each.by_covariate for each in worst.values()], axis=0)
    names = [filled.names[at] for at in np.argsort(-parts)[:_MOST_NAMED] if parts[at] >= parts.max() / 3]
    gaps = covariate_gaps(sample)
    return new_finding(
        "warning",
        "confounding_in_gaps",
        say(
            "The gaps in {} are enough to matter, since a row whose gap is filled in is not really balanced "
            "on that covariate. Imputing them would probably {}.",
            listed(names),
            joined(phrases, most=_MOST_NAMED),
        ),
        columns=names,
        rows=[gaps[name].sum() for name in names],
        outcomes=[line["outcome"] for line in lines],
        estimands=[line["estimand"] for line in lines],
        contrasts=[line["contrast"] for line in lines],
        groups=[line["group"] for line in lines],
        values=[each.shift for each in worst.values()],
    )


def gaps_that_could_matter(prepared: PreparedSample) -> list[Hashable]:
    """Blind to the outcomes: the covariates whose gaps would shift a comparison by much if the covariate
    predicted an outcome strongly, by one residual SD for each of its own; and those that many rows lack."""
    sample, gaps = prepared.sample, covariate_gaps(prepared.sample)
    common = [name for name, absent in gaps.items() if absent.mean() > thresholds.GAPS_TO_IMPUTE]
    if (filled := _filled(prepared)) is None:
        return common
    with one_thread():
        left = filled.regression.shifts.by_group.copy()
    # Whether having a gap predicts an outcome cannot be guessed.
    left[[each.indicator for each in filled.regression.covariates]] = 0
    counts = np.array([effective_size(sample.survey[rows]) for rows in sample.cells.group_slices])
    sizes = np.zeros(len(filled.names))
    for first, second in zip(*np.triu_indices(len(counts), 1), strict=True):
        gradient = np.subtract(*np.eye(len(counts))[[first, second]]) / np.sqrt(
            (1 / counts[[first, second]]).sum()
        )
        sizes = np.maximum(sizes, filled.by_covariate((left @ gradient) ** 2))
    if np.sqrt(sizes.sum()) < thresholds.POSSIBLE_SHIFT_TO_IMPUTE:
        return common
    return list(
        dict.fromkeys(
            [*common, *(filled.names[at] for at in np.argsort(-sizes) if sizes[at] >= sizes.max() / 9)]
        )
    )
