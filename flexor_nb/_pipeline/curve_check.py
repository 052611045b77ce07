"""The check of what the weights left: whether unbalanced curves and products bias a comparison."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from flexor_nb._arrays import Floats, divide
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_gaps.reweighing import weights_of
from flexor_nb._estimation.outcome_models import OutcomeModel
from flexor_nb._estimation.residual_bias import chance_variances
from flexor_nb._messages import naming
from flexor_nb._messages.findings import Finding, joined, new_finding, quoted
from flexor_nb._messages.wording import rows, say
from flexor_nb._pipeline.contrasts import build_comparisons
from flexor_nb._pipeline.stage_one import PreparedSample, StageOne
from flexor_nb._pipeline.table import EstimateGrid, estimand_columns
from flexor_nb._threads import one_thread
from flexor_nb._weighting.dictionary import MOST_FITTED_ROWS

_MOST_SUSPECTS = 40
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Checked:
    """One method's weights, outcome model and estimates."""

    weighed: StageOne
    model: OutcomeModel | None
    results: EstimateGrid


@dataclass(frozen=True, eq=False)
class _Suspect:
    estimand: int
    comparison: int
    bias: float
    error: float  # the comparison's standard error
    gradient: Floats
    coefficients: Floats  # the fitted curve, in the eigenbasis
    measure: Measure  # an outcome with gaps may have weights of its own
    imbalance: Floats  # terms × groups, under those weights


def has_room_for_curves(prepared: PreparedSample) -> bool:
    """Whether the groups' own straight lines leave enough rows to learn a curve from."""
    sample = prepared.sample
    used = np.minimum(sample.cells.group_counts, sample.design.matrix.shape[1] - 1 + sample.cells.studies)
    return min(len(sample), MOST_FITTED_ROWS) - used.sum() >= thresholds.ROWS_TO_CHECK_CURVES


def curve_findings(
    methods: Sequence[Checked], measures: Sequence[Measure]
) -> tuple[list[Finding], list[list[Finding]]]:
    """Those that the methods share, and each one's own."""
    prepared, nothing = methods[0].weighed.prepared, [list[Finding]() for _ in methods]
    if not prepared.sample.design.columns:
        return [], nothing
    if not has_room_for_curves(prepared):
        message = (
            "There are too few rows for this many covariates to check whether their curves and products "
            "bias the comparisons, so that check was skipped."
        )
        return [new_finding("note", "curves_not_checked", message)], nothing
    if not len(prepared.dictionary):
        return [], nothing
    with one_thread():
        imbalances = prepared.curve_regression.imbalances([each.weighed.weights for each in methods])
        own = [list(_findings(each, measures, its)) for each, its in zip(methods, imbalances, strict=True)]
    return list(_thinning(prepared)), own


def _thinning(prepared: PreparedSample) -> Iterator[Finding]:
    dictionary = prepared.dictionary
    ways = [
        *(
            [say("learned their effects from a sample of {}", rows(len(dictionary.fitted_rows)))]
            * dictionary.is_thinned
        ),
        *(
            [say("kept the {:,} terms on which the groups differ most", len(dictionary))]
            * dictionary.is_screened
        ),
    ]
    if ways:
        message = say(
            "The check of curves and products was thinned to fit this problem: it {}.", joined(ways)
        )
        yield new_finding(
            "note",
            "curves_check_thinned",
            message,
            values=[len(dictionary)],
            rows=[len(dictionary.fitted_rows)],
        )


def _findings(method: Checked, measures: Sequence[Measure], imbalance: Floats) -> Iterator[Finding]:
    results, prepared = method.results, method.weighed.prepared
    if not results.comparisons:
        results = replace(results, comparisons=build_comparisons(["difference"], None, results.group_labels))
    tail, sampling = thresholds.CURVE_CHANCE / (2 * _count_of_tests(results)), prepared.sample.cells.sampling
    critical = -stdtrit(len(sampling) - 1, tail) if sampling.is_clustered else -ndtri(tail)
    suspects = sorted(
        _suspects(replace(method, results=results), measures, imbalance, critical),
        key=lambda each: -round(abs(each.bias) / each.error, 6),
    )[:_MOST_SUSPECTS]
    if not suspects:
        return
    curves = prepared.curve_regression.directions @ np.array([each.coefficients for each in suspects]).T
    gradients, chance = np.array([each.gradient for each in suspects]), np.empty(len(suspects))
    for measure in {id(each.measure): each.measure for each in suspects}.values():
        its = [each.measure is measure for each in suspects]
        weights = weights_of(measure, method.weighed.weights)
        chance[its] = chance_variances(prepared.dictionary, weights, curves[:, its], gradients[its])
    by_term = curves * np.array([each.imbalance @ each.gradient for each in suspects]).T
    found = [
        (each, parts)
        for each, variance, parts in zip(suspects, chance, by_term.T, strict=True)
        if abs(each.bias) > critical * np.sqrt(variance)
    ]
    if found:
        yield _finding(prepared, results, found)


def _count_of_tests(results: EstimateGrid) -> int:
    """A difference and a ratio of the same groups are one test, and a category's last share adds none."""
    estimands = results.groups.estimands
    categories = {each.outcome for each in estimands if each.category is not None}
    compared = {each.involved.tobytes() for each in results.comparisons}
    return max(len(estimands) - len(categories), 1) * len(compared)


def _suspects(
    method: Checked, measures: Sequence[Measure], imbalance: Floats, critical: float
) -> Iterator[_Suspect]:
    """The comparisons whose implied bias is large, and beyond the noise in the fitted curve."""
    results, weights, regression = (
        method.results,
        method.weighed.weights,
        method.weighed.prepared.curve_regression,
    )
    groups, count = results.groups, len(results.group_labels)
    start = 0
    gradients = [
        each.comparison.gradient(groups.values, groups.errors) * groups.slopes for each in results.comparisons
    ]
    for measure in measures:
        batch = slice(start, start := start + len(measure.estimands))
        used = weights_of(measure, weights)
        left = imbalance if used is weights else regression.imbalances([used])[0]
        rotated = regression.directions.T @ left
        parts = enumerate(weights.recipe.cells.group_slices)
        fit = regression.fit([measure.linearise(part, group, weights, method.model) for group, part in parts])
        for at, whole in enumerate(gradients):
            error = results.rows[count + at].error[batch]
            usable = results.applies[batch, count + at] & (error > 0) & np.isfinite(whole[batch]).all(axis=1)
            gradient = np.where(usable[:, None], whole[batch], 0.0)
            gradient -= gradient.mean(axis=1, keepdims=True)
            differences = rotated @ gradient.T
            bias = np.einsum("qe,qe->e", fit.coefficients, differences)
            noise = np.einsum("qe,qe->e", fit.variances, differences**2)
            large = usable & (
                np.abs(bias) > np.fmax(thresholds.CURVE_BIAS_WARNING * error, critical * np.sqrt(noise))
            )
            # A yes-or-no outcome's two shares tie, and the last is the one that results show.
            for e in np.flatnonzero(large)[::-1]:
                if bias[e] ** 2 > critical**2 * regression.robust_noise(fit, int(e), differences[:, e]):
                    yield _Suspect(
                        batch.start + e,
                        at,
                        bias[e],
                        error[e],
                        gradient[e],
                        fit.coefficients[:, e],
                        measure,
                        left,
                    )


def _causes(prepared: PreparedSample, found: Sequence[tuple[_Suspect, Floats]]) -> list[tuple[Hashable, ...]]:
    """The covariates, alone or together, that carry most of the bias. None stands for the study."""
    names, shares = [*prepared.sample.covariates, None], dict[tuple[int, ...], float]()
    for suspect, by_term in found:
        for owners, part in zip(prepared.dictionary.owners, by_term / suspect.bias, strict=True):
            shares[owners] = shares.get(owners, 0.0) + part
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_NAMED]
    return [tuple(names[at] for at in owners) for owners in ranked if shares[owners] >= shares[ranked[0]] / 3]


def _cause_in_words(cause: tuple[Hashable, ...]) -> str:
    if len(cause) == 1:
        return f"a curve in {quoted(cause[0])}"
    if None in cause:
        return f"a slope on {quoted(cause[0])} that differs between studies"
    return f"the product of {joined(map(quoted, cause))}"


def _finding(
    prepared: PreparedSample, results: EstimateGrid, found: Sequence[tuple[_Suspect, Floats]]
) -> Finding:
    worst: dict[Hashable, tuple[_Suspect, Floats]] = {}
    for each in found:
        worst.setdefault(results.groups.estimands[each[0].estimand][:3:2], each)
    lines, phrases, decisive = [], [], False
    for suspect, _ in worst.values():
        compared, size = results.comparisons[suspect.comparison], float(abs(suspect.bias))
        line = {
            name: values[0]
            for name, values in estimand_columns(results.groups.estimands, [suspect.estimand]).items()
        }
        lines.append(
            line | {"contrast": compared.contrast, "group": compared.group, "reference": compared.reference}
        )
        phrases.append(
            f"the {naming.estimand_name(line)} of {quoted(naming.outcome_name(line))} for "
            f"{naming.comparison_name(lines[-1])} is too {'high' if suspect.bias > 0 else 'low'} by about "
            f"{naming.rounded(size, size)} ({size / suspect.error:.1f} standard errors)"
        )
    for suspect, _ in found:
        estimate = results.rows[len(results.group_labels) + suspect.comparison].estimate[suspect.estimand]
        effect = estimate - (results.comparisons[suspect.comparison].contrast in ("ratio", "odds_ratio"))
        decisive |= abs(suspect.bias) > thresholds.CURVE_BIAS_PROBLEM * suspect.error and bool(
            divide(abs(suspect.bias), abs(effect), np.inf) > thresholds.CURVE_BIAS_SHARE_PROBLEM
        )
    causes = _causes(prepared, list(worst.values())[:_MOST_NAMED])
    return new_finding(
        "problem" if decisive else "warning",
        "confounding_by_curves",
        say(
            "The weights leave confounding, mostly by {}. It implies that {}.",
            joined(map(_cause_in_words, causes)),
            joined(phrases, most=_MOST_NAMED),
        ),
        columns=dict.fromkeys(name for cause in causes for name in cause if name is not None),
        products=causes,
        outcomes=[line["outcome"] for line in lines],
        estimands=[line["estimand"] for line in lines],
        contrasts=[line["contrast"] for line in lines],
        groups=[line["group"] for line in lines],
        values=[suspect.bias for suspect, _ in worst.values()],
    )
