"""The check of rows that are left out for a missing outcome: whether that moves an estimate."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from flexor_nb._arrays import Floats, Mask, divide
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.measure import Linearised, Measure
from flexor_nb._estimation.outcome_gaps.omission import Omission, omission
from flexor_nb._messages import naming
from flexor_nb._messages.findings import Facts, Finding, Remedy, Severity, joined, listed, new_finding, quoted
from flexor_nb._pipeline.curve_check import Checked, has_room_for_curves
from flexor_nb._pipeline.missing_outcomes import can_judge_gaps, shifts
from flexor_nb._pipeline.stage_one import PreparedSample
from flexor_nb._pipeline.table import EstimateGrid, estimand_columns
from flexor_nb._threads import one_thread

_MOST_NAMED = 3
_ON_CURVES = Remedy(
    "Reweigh the rows that have the outcome, and balance them on curves and products too. That is right if "
    "the covariates, the study and the group explain who lacks it.",
    {"missing_outcomes": "reweigh", "calibrate": "curves"},
)


@dataclass(frozen=True, eq=False)
class _Moved:
    """One line of the table of estimates."""

    estimand: int
    row: int
    bias: float
    error: float
    chance: float  # the standard error of `bias`
    by_column: Floats  # its parts: the studies, the design's plain columns, and last the curves


def omission_findings(
    method: Checked, measures: Sequence[Measure], absences: Mapping[Hashable, Mask]
) -> Iterator[Finding]:
    sample, results = method.weighed.sample, method.results
    judged = {
        name
        for name, absent in absences.items()
        if absent.sum() > thresholds.HANDFUL_OF_GAPS and can_judge_gaps(sample, absent)
    }
    if not judged:
        return
    # A user's estimand of several outcomes names none.
    wanted = np.array(
        [each.outcome is None or not judged.isdisjoint(each[:3:2]) for each in results.groups.estimands]
    )
    moved, start = list[_Moved](), 0
    with one_thread():
        for measure in measures:
            batch = slice(start, start := start + len(measure.estimands))
            if wanted[batch].any():
                moved += _moved(method, measure, batch.start, wanted[batch])
    compared = {each.involved.tobytes() for each in results.comparisons}
    tests = wanted.sum() * (len(results.group_labels) + len(compared))
    critical = -stdtrit(len(sample.cells.sampling) - 1, thresholds.GAP_CHANCE / (2 * tests))
    if found := [each for each in moved if abs(each.bias) > critical * each.chance]:
        yield _finding(method, found, absences)


def _moved(method: Checked, measure: Measure, first: int, wanted: Mask) -> Iterator[_Moved]:
    """The lines that the gaps move by a good part of their standard error."""
    weights, results, sample = method.weighed.weights, method.results, method.weighed.sample
    cells, groups = sample.cells, results.groups
    pieces = [
        measure.linearise(rows, at, weights, method.model) for at, rows in enumerate(cells.group_slices)
    ]
    curves = _fitted_curves(method.weighed.prepared, pieces)
    seen, studies = np.vstack([each.seen for each in pieces]), cells.per_row(cells.study_of_cell)
    patterns: dict[bytes, list[int]] = {}
    for place in np.flatnonzero(wanted & ~seen.all(axis=0)).tolist():
        patterns.setdefault(seen[:, place].tobytes(), []).append(place)
    for places in patterns.values():
        if not can_judge_gaps(sample, ~seen[:, places[0]]):
            continue
        found: list[Omission] = [
            omission(
                sample.design.plain(rows),
                studies[rows],
                piece.weight,
                seen[rows, places[0]],
                piece.pseudo_outcomes[:, places],
                curves[rows, places],
            )
            for piece, rows in zip(pieces, cells.group_slices, strict=True)
        ]
        parts = np.array([np.vstack([each.by_column, each.by_curves]) for each in found])
        for at, estimand in enumerate(first + np.array(places)):
            for place, row in enumerate(results.rows):
                gradient = divide(row.loadings[estimand], groups.errors[estimand], 0.0)
                gradient = np.nan_to_num(gradient * groups.slopes[estimand])
                by_column, error = gradient @ parts[..., at], row.error[estimand]
                is_large = abs(by_column.sum()) > thresholds.GAP_BIAS_WARNING * error
                if is_large and error > 0 and results.applies[estimand, place]:
                    own = (
                        slope * each.influences[:, at] for slope, each in zip(gradient, found, strict=True)
                    )
                    chance = float(np.hypot.reduce(cells.sampling.sums(np.concatenate(list(own)))))
                    yield _Moved(int(estimand), place, float(by_column.sum()), error, chance, by_column)


def _fitted_curves(prepared: PreparedSample, pieces: Sequence[Linearised]) -> Floats:
    """Rows × estimands."""
    if not (prepared.sample.design.columns and has_room_for_curves(prepared) and len(prepared.dictionary)):
        return np.zeros((len(prepared.sample), len(pieces[0].values)))
    regression = prepared.curve_regression
    return prepared.dictionary.combined(regression.directions @ regression.fit(pieces).coefficients)


def _line(results: EstimateGrid, moved: _Moved) -> naming.TableLine:
    line = {
        name: its[0] for name, its in estimand_columns(results.groups.estimands, [moved.estimand]).items()
    }
    if moved.row < len(results.group_labels):
        return line | {"contrast": None, "group": results.group_labels[moved.row]}
    compared = results.comparisons[moved.row - len(results.group_labels)]
    return line | {"contrast": compared.contrast, "group": compared.group, "reference": compared.reference}


def _is_decisive(results: EstimateGrid, moved: _Moved) -> bool:
    if (contrast := _line(results, moved)["contrast"]) is None:
        return False
    effect = results.rows[moved.row].estimate[moved.estimand] - (contrast in ("ratio", "odds_ratio"))
    least = max(
        thresholds.CURVE_BIAS_PROBLEM * moved.error, thresholds.CURVE_BIAS_SHARE_PROBLEM * abs(effect)
    )
    return bool(abs(moved.bias) > least)


def _causes(prepared: PreparedSample, worst: _Moved) -> tuple[list[Hashable], list[str], bool]:
    """The covariates that carry most of the bias, all its causes in words, and whether curves are one."""
    sample, parts = prepared.sample, worst.by_column / worst.bias
    shares = dict[Hashable, float]()
    for column, part in zip(sample.design.columns, parts[sample.cells.studies : -1], strict=True):
        shares[column.covariate] = shares.get(column.covariate, 0.0) + part
    others = {"the mix of studies": parts[: sample.cells.studies].sum(), "curves and products": parts[-1]}
    least = max([*shares.values(), *others.values()]) / 3
    named = sorted((name for name in shares if shares[name] >= least), key=lambda name: -shares[name])
    words = [*map(quoted, named[:_MOST_NAMED]), *(cause for cause, part in others.items() if part >= least)]
    return named[:_MOST_NAMED], words, bool(parts[-1] >= least)


def _finding(method: Checked, found: Sequence[_Moved], absences: Mapping[Hashable, Mask]) -> Finding:
    results, weighed, count = method.results, method.weighed, len(method.results.group_labels)
    worst: dict[Hashable, _Moved] = {}
    # Comparisons come first. A yes-or-no outcome's two shares tie, and the last is the one that results show.
    for each in sorted(
        found, key=lambda it: (it.row < count, -round(abs(it.bias) / it.error, 6), -it.estimand)
    ):
        worst.setdefault(results.groups.estimands[each.estimand][:3:2], each)
    lines = [_line(results, each) for each in worst.values()]
    phrases = [
        f"the {naming.estimand_name(line)} of {quoted(naming.outcome_name(line))} for "
        f"{naming.comparison_name(line)} is too {'high' if each.bias > 0 else 'low'} by about "
        f"{naming.rounded(size, size)} ({size / each.error:.1f} standard errors)"
        for line, each in zip(lines, worst.values(), strict=True)
        for size in [abs(each.bias)]
    ]
    named = {line[key] for line in lines for key in ("outcome", "outcome_2")}
    gaps = {name: absent for name, absent in absences.items() if name in named} or absences
    sample = weighed.sample
    shifted = shifts(sample, weighed.weights.normalised, sample.cells.group_slices, gaps)
    shift = max(each.max() for each in shifted.values())
    how_far = f": a covariate's mean or a study's share moves by up to {shift:.2f} standard deviations"
    columns, causes, is_curved = _causes(weighed.prepared, next(iter(worst.values())))
    severity: Severity = "problem" if any(_is_decisive(results, each) for each in found) else "warning"
    differ = f"The rows that have {listed(gaps)} differ from the rest of their group{how_far * bool(shift)}."
    effect = f"implies that {joined(phrases, most=_MOST_NAMED)}, mostly through {joined(causes)}."
    facts: Facts = {
        "columns": columns,
        "outcomes": gaps,
        "estimands": [line["estimand"] for line in lines],
        "groups": [line["group"] for line in lines],
        "values": [each.bias for each in worst.values()],
    }
    if method.model is None:
        message = f"{differ} Leaving out the gaps {effect}"
        finding = new_finding(severity, "outcome_gaps_unbalance", message, facts)
    else:
        message = f"{differ} The outcome model does not make up for all of that, which {effect}"
        finding = new_finding(severity, "outcome_gaps_beyond_model", message, facts)
    return replace(finding, remedies=(_ON_CURVES,)) if is_curved else finding
