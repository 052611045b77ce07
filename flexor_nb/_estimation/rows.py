"""One row of the results for each estimand: its estimate, its error, and its interval at any width.

A row is a function h of the groups' values ψ, which have standard errors s and correlation R. By the
delta method its variance is lᵀ R l, with the loadings l_g = s_g ∂h/∂ψ_g. Its interval is

    g⁻¹(g(h) ± t · g′(h) · standard error)

The link g is the log of an SD or a ratio, the logit of a share, or Fisher's z of a correlation. The degrees
of freedom of t are Welch's (1947). A ratio whose denominator may be 0 gets Fieller's (1954) interval.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtri, stdtr, stdtrit

from flexor_nb._arrays import Floats, Integers, Mask, divide
from flexor_nb._estimation.bounded import BoundedCombination, binomial_size, combination_of, wilson_end
from flexor_nb._estimation.comparisons import Comparison, Function, HazardRatio, Linear, Ratio
from flexor_nb._estimation.estimand import Scale
from flexor_nb._estimation.few_clusters import combined_freedom
from flexor_nb._estimation.gaps.rubin import rubin
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.tied import TiedComparison, tied_comparison

_Transform = Callable[[Floats], Floats]
# A link, its inverse and its slope.
_LINKS: dict[Scale, tuple[_Transform, _Transform, _Transform]] = {
    Scale.LOG: (np.log, np.exp, lambda value: 1 / value),
    Scale.LOGIT: (logit, expit, lambda value: 1 / (value * (1 - value))),
    Scale.FISHER: (np.arctanh, np.tanh, lambda value: 1 / (1 - value**2)),
}
_Z = float(ndtri(0.975))


@dataclass(frozen=True, eq=False)
class EstimateRow:
    """Every array has one entry for each estimand."""

    estimate: Floats
    error: Floats
    loadings: Floats  # estimands × groups: the gradient times each group's standard error
    scale: Integers
    linked: Floats  # the estimate on its interval's scale, where the null value is 0
    linked_error: Floats
    degrees_of_freedom: Floats
    lowest: Floats
    highest: Floats
    tested: Mask
    # For Fieller's interval: the ratio's denominator is 1 ± √v₂₂ and its numerator `estimate` ± √v₁₁.
    fieller: tuple[Floats, Floats, Floats] | None = None
    # For the estimands whose interval is built from each group's own.
    own_intervals: tuple[BoundedCombination | TiedComparison, ...] = ()
    missing_information: Floats | None = None  # if it is pooled over completed tables

    @cached_property
    def p_value(self) -> Floats:
        statistic = divide(np.abs(self.linked), self.linked_error)
        for each in self.own_intervals:
            statistic[each.places] = _critical_at_null(each)
        return np.where(self.tested, 2 * stdtr(self.degrees_of_freedom, -statistic), np.nan)

    def critical(self, tail: float) -> Floats:
        """The t quantile that leaves `tail` beyond each end."""
        finite = np.isfinite(self.degrees_of_freedom)
        return np.where(finite, -stdtrit(np.where(finite, self.degrees_of_freedom, 1.0), tail), -ndtri(tail))

    def interval(self, critical: Floats) -> Floats:
        """2 × estimands. NaN where there is no bounded interval."""
        with np.errstate(all="ignore"):
            ends = self.linked + np.array([[-1], [1]]) * critical * self.linked_error
            for scale, (_, inverse, _) in _LINKS.items():
                ends = np.where(self.scale == scale, inverse(ends), ends)
            if self.fieller is not None:
                top, both, bottom = (critical**2 * variance for variance in self.fieller)
                a, b, c = 1 - bottom, self.estimate - both, self.estimate**2 - top
                roots = (b + np.array([[-1], [1]]) * np.sqrt(np.maximum(b * b - a * c, 0))) / a
                ends = np.where(self.scale == Scale.FIELLER, np.where(a > 0, roots, np.nan), ends)
        for each in self.own_intervals:
            ends[:, each.places] = each.interval(critical[each.places])
        ends = np.clip(ends, np.fmin(self.lowest, self.estimate), np.fmax(self.highest, self.estimate))
        return np.where(np.isfinite(ends).all(axis=0), ends, np.nan)


def _critical_at_null(intervals: BoundedCombination | TiedComparison) -> Floats:
    """The critical value at which each interval reaches no effect, so that p-values agree with intervals."""
    low, high = np.zeros(len(intervals.places)), np.full(len(intervals.places), 40.0)
    for _ in range(45):
        middle = (low + high) / 2
        excluded = np.sign(intervals.interval(middle) - intervals.null).prod(axis=0) > 0
        low, high = np.where(excluded, middle, low), np.where(excluded, high, middle)
    return low


def _never_negative(groups: GroupEstimates) -> Mask:
    return np.array([estimand.never_negative for estimand in groups.estimands])


def _product(groups: GroupEstimates, left: Floats, right: Floats) -> Floats:
    return np.einsum("ek,ekl,el->e", left, groups.correlation, right)


def _length(groups: GroupEstimates, loadings: Floats) -> Floats:
    largest = np.abs(loadings).max(axis=1)
    unit = divide(loadings, largest[:, None], 0.0)
    return largest * np.sqrt(np.maximum(_product(groups, unit, unit), 0))


def _loadings(gradient: Floats, errors: Floats) -> Floats:
    with np.errstate(all="ignore"):
        loadings = np.where(gradient == 0, 0.0, gradient * errors)
    return np.where(np.isfinite(loadings), loadings, np.nan)


def _plain_row(groups: GroupEstimates, comparison: Comparison, scale: Integers) -> EstimateRow:
    if groups.tables:
        return _pooled_row(groups, comparison, scale)
    estimate = comparison.value(groups.values)
    loadings = _loadings(comparison.gradient(groups.values, groups.errors), groups.errors)
    loadings[np.isnan(estimate)] = np.nan
    error = _length(groups, loadings)
    # Welch's rule, on the groups' parts of the variance.
    parts = np.nan_to_num(divide(loadings, np.abs(loadings).max(axis=1, keepdims=True), 0.0)) ** 2
    overlap = np.eye(parts.shape[1]) if groups.overlap is None else groups.overlap
    freedom = combined_freedom(parts, groups.degrees_of_freedom, overlap)
    drawn = None
    if groups.replicates is not None:
        drawn = comparison.value(groups.replicates)
        # Replicates of a tied quantile can all be one value, though the next is within reach.
        least = error * (groups.tied & (loadings != 0)).any(axis=1)
        error = np.where(np.isnan(error), np.nan, np.maximum(_replicate_error(drawn), least))
        of_replicates = np.maximum(np.isfinite(drawn).sum(axis=0) - 1.0, 1.0)
        freedom = of_replicates if groups.overlap is None else np.minimum(of_replicates, freedom)
    linked, linked_error = estimate, error
    for code, (link, _, slope) in _LINKS.items():
        if (on_it := scale == code).any():
            with np.errstate(all="ignore"):
                here, here_error = link(estimate), error * slope(estimate)
                if drawn is not None:
                    inside = (np.isfinite(link(drawn)) == np.isfinite(drawn)).all(axis=0) & np.isfinite(error)
                    here_error = np.where(inside, _replicate_error(link(drawn)), here_error)
            # At the edge of its range, or past it, an estimate has no link.
            usable = on_it & np.isfinite(here)
            linked, linked_error = np.where(usable, here, linked), np.where(usable, here_error, linked_error)
            scale = np.where(on_it & ~usable, Scale.PLAIN, scale)
    endless = np.full(len(estimate), np.inf)
    return EstimateRow(
        estimate, error, loadings, scale, linked, linked_error, freedom, -endless, endless, endless > 0
    )


def _pooled_row(groups: GroupEstimates, comparison: Comparison, scale: Integers) -> EstimateRow:
    """Rubin's rules on the interval's scale, or on the plain one where some table's estimate has no link."""
    rows = [_plain_row(each, comparison, scale) for each in groups.tables]

    def stacked(name: str) -> Floats:
        return np.array([getattr(row, name) for row in rows])

    scale = np.where((stacked("scale") == scale).all(axis=0), scale, Scale.PLAIN)
    is_linked = np.isin(scale, list(_LINKS))
    linked, linked_error, freedom, information = rubin(
        np.where(is_linked, stacked("linked"), stacked("estimate")),
        np.where(is_linked, stacked("linked_error"), stacked("error")),
        stacked("degrees_of_freedom"),
    )
    estimate, error = linked.copy(), linked_error.copy()
    for code, (_, inverse, slope) in _LINKS.items():
        on_it = scale == code
        estimate[on_it] = inverse(linked[on_it])
        with np.errstate(all="ignore"):
            error[on_it] /= slope(estimate[on_it])
    loadings = _loadings(comparison.gradient(groups.values, groups.errors), groups.errors)
    loadings[np.isnan(estimate)] = np.nan
    return replace(
        rows[0],
        estimate=estimate,
        error=error,
        loadings=loadings,
        scale=scale,
        linked=linked,
        linked_error=linked_error,
        degrees_of_freedom=freedom,
        missing_information=information,
    )


def _replicate_error(drawn: Floats) -> Floats:
    finite = np.isfinite(drawn)
    count = finite.sum(axis=0)
    first = np.nan_to_num(drawn[finite.argmax(axis=0), np.arange(drawn.shape[1])], posinf=0.0, neginf=0.0)
    shifted = np.where(finite, drawn - first, 0.0)
    deviations = np.where(finite, shifted - divide(shifted.sum(axis=0), count, 0.0), 0.0)
    return divide(np.hypot.reduce(deviations, axis=0), np.sqrt(np.maximum(count - 1, 0)))


def group_row(groups: GroupEstimates, group: int) -> EstimateRow:
    scale = groups.scales
    row = _plain_row(groups, Linear(np.eye(groups.values.shape[1])[group]), scale)
    zero = np.zeros(len(scale))
    return replace(
        row,
        lowest=np.select([_never_negative(groups), scale == Scale.FISHER], [0.0, -1.0], -np.inf),
        highest=np.where((scale == Scale.LOGIT) | (scale == Scale.FISHER), 1.0, np.inf),
        tested=scale == Scale.FISHER,
        # A CV's sign is its mean's, so the interval is that of mean / SD, inverted.
        fieller=(zero, zero, divide(row.error, row.estimate) ** 2),
    )


def at_boundary(groups: GroupEstimates) -> Mask:
    """Proportions of 0 or 1, whose standard error of 0 says nothing of their uncertainty."""
    return (groups.scales == Scale.LOGIT)[:, None] & ((groups.values == 0) | (groups.values == 1))


def _wilson_errors(groups: GroupEstimates) -> Floats:
    """Such a proportion lends a comparison the width of its Wilson interval, as in Newcombe's."""
    return np.where(at_boundary(groups), _Z / (groups.effective_units + _Z**2), 0.0)


def comparable(groups: GroupEstimates) -> tuple[Floats, Floats, Floats]:
    """The values, errors and correlations with which to test that the groups are equal."""
    values, errors = groups.values.copy(), np.hypot(groups.errors, _wilson_errors(groups))
    for scale in (Scale.LOGIT, Scale.FISHER) if groups.small_sample else ():
        link, _, slope = _LINKS[scale]
        with np.errstate(all="ignore"):
            inside = (groups.scales == scale) & np.isfinite(link(groups.values)).all(axis=1)
        values[inside], errors[inside] = link(values[inside]), errors[inside] * slope(values[inside])
    return values, errors, groups.correlation


def group_interval(groups: GroupEstimates, group: int, row: EstimateRow, critical: Floats) -> Floats:
    ends = row.interval(critical)
    for (estimand, its_group), invert in groups.inverters.items():
        if its_group == group and np.isfinite(row.error[estimand]):
            ends[:, estimand] = invert(critical[estimand] * np.array([-1, 1]))
    # The logit interval is undefined at 0 and 1, and absurdly wide for a share within its error of them.
    edge = at_boundary(groups)[:, group] | ((row.scale == Scale.LOGIT) & (row.linked_error > 1))
    edge &= np.isfinite(row.error)
    ends[:, edge] = wilson_end(
        row.estimate[edge], binomial_size(groups)[edge, group], np.outer([-1, 1], critical[edge])
    )
    return ends


def comparison_row(groups: GroupEstimates, comparison: Comparison) -> EstimateRow:
    if isinstance(comparison, Ratio):
        return _ratio_row(groups, comparison)
    scale = groups.scales
    if isinstance(comparison, HazardRatio):
        row = _plain_row(groups, comparison, np.full(len(scale), Scale.LOG))
        # One group's log hazard is fixed at 0, so Welch's rule would overlook how few rows it has.
        fewest = groups.degrees_of_freedom[:, comparison.coefficients != 0].min(axis=1)
        return replace(row, degrees_of_freedom=np.minimum(row.degrees_of_freedom, fewest))
    row = _plain_row(groups, comparison, np.full(len(scale), Scale.PLAIN))
    if isinstance(comparison, Function):
        # Nothing says which of its values means "no effect".
        return replace(row, tested=~row.tested)
    error = np.hypot(row.error, np.sqrt(_wilson_errors(groups) ** 2 @ comparison.coefficients**2))
    up, down = np.maximum(comparison.coefficients, 0).sum(), np.minimum(comparison.coefficients, 0).sum()
    bounded = [scale == Scale.LOGIT, scale == Scale.FISHER]
    return replace(
        row,
        error=error,
        linked_error=error,
        own_intervals=tuple(
            filter(
                None,
                [combination_of(groups, comparison.coefficients, error), tied_comparison(groups, comparison)],
            )
        ),
        lowest=np.select(bounded, [down, down - up], -np.inf),
        highest=np.select(bounded, [up, up - down], np.inf),
    )


def _ratio_row(groups: GroupEstimates, ratio: Ratio) -> EstimateRow:
    never_negative = _never_negative(groups)
    # A quantile of counts is never negative, but can well be 0.
    quantile = np.array([estimand.name in ("median", "quantile") for estimand in groups.estimands])
    wanted = np.where(ratio.odds | (never_negative & ~quantile), Scale.LOG, Scale.FIELLER)
    row = _plain_row(groups, ratio, wanted)
    numerator, denominator = ratio.parts(groups.values)
    top, bottom = (
        divide(_loadings(np.broadcast_to(side, groups.values.shape), groups.errors), denominator[:, None])
        for side in (ratio.numerator, ratio.denominator)
    )
    fieller = wanted == Scale.FIELLER
    # No logarithm, so no interval: a ratio of 0, or one with a proportion of 1 that only seems certain.
    certain = (groups.scales == Scale.LOGIT) & ((numerator == 1) | (denominator == 1))
    unlinked = ~fieller & ((row.scale != Scale.LOG) | certain)
    return replace(
        row,
        error=np.where(unlinked, np.nan, row.error),
        linked=np.where(fieller, row.estimate - 1, row.linked),
        linked_error=np.select(
            [fieller, unlinked], [_length(groups, top - bottom), np.nan], row.linked_error
        ),
        lowest=np.where(never_negative, 0.0, -np.inf),
        own_intervals=tuple(filter(None, [tied_comparison(groups, ratio)])),
        fieller=(_product(groups, top, top), _product(groups, top, bottom), _product(groups, bottom, bottom)),
    )
