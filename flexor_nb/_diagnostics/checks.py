"""All the findings about one weighting."""

from collections.abc import Hashable, Iterator

import numpy as np

from flexor_nb._arrays import Floats, row_blocks
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._data.terms import Standardised
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.balance_checks import balance_findings
from flexor_nb._diagnostics.summaries import CellSums, Role, summarise
from flexor_nb._messages.findings import Finding, Severity, joined, listed, quoted, rows
from flexor_nb._scores.classifier import FLOOR_PER_SHARE, CrossFit
from flexor_nb._scores.model import ScoreFit
from flexor_nb._scores.ridge import SEPARATION_RIDGE
from flexor_nb._weighting.shares import ShareRule
from flexor_nb._weighting.weights import WeightFit


def summary_of(sample: Sample, weight: Floats) -> CellSums:
    return summarise(sample.design.plain, len(sample.design.columns), sample.cells, weight)


def score_findings(scores: ScoreFit) -> Iterator[Finding]:
    if any(logit.solution.separated for logit in scores.logits):
        yield Finding(
            "problem",
            "separation",
            "The covariates separate some study-by-group cells completely, so the logit has no maximum "
            f"likelihood fit. A ridge of {SEPARATION_RIDGE} stood in, and its scores are overfitted. Use the "
            "default mps=Logit(), or fewer covariates.",
        )
    if impossible := max((logit.solution.impossible_rows for logit in scores.logits), default=0):
        yield Finding(
            "warning",
            "impossible_cell",
            f"With no ridge, some cell has a score of 0 for {rows(impossible)}, because nobody like them is "
            "in it. FLEXOR and IGO give those rows no weight. Merge rare levels, or use the default "
            "mps=Logit().",
        )
    if learned := [factor.fit for factor in scores.factors if isinstance(factor.fit, CrossFit)]:
        learner = learned[0].learner
        floor = (
            f"{FLOOR_PER_SHARE:.0%} of the cell's share of the rows"
            if learner.floor is None
            else f"{learner.floor:g}"
        )
        yield Finding(
            "note",
            "score_floor",
            f"The scores are cross-fitted in {learner.folds} folds, with a floor of {floor}. It raised a "
            f"score in {rows(max(fit.floored_rows for fit in learned))}.",
        )


def weighting_findings(
    sample: Sample, weights: WeightFit, before: CellSums, outside: OutsideSample | None
) -> Iterator[Finding]:
    after = summary_of(sample, weights.normalised)
    shift = _population_means(sample, weights, outside)
    yield from balance_findings(sample, weights, before, after, shift)
    yield from _information(sample, after)
    if weights.recipe.tilt is not None:
        yield from _shares(sample, weights, before, after)
    if outside is not None:
        yield from _beyond(outside)
    moved = [
        sample.design.columns[at].name
        for at in np.argsort(-np.abs(shift))
        if abs(shift[at]) > thresholds.POPULATION_SHIFT_NOTE
    ]
    if moved:
        yield Finding(
            "note",
            "population_shift",
            f"The result is about people who differ from the pooled sample on {joined(moved, most=5)}, by "
            f"more than {thresholds.POPULATION_SHIFT_NOTE} standard deviations. population() describes them.",
        )


def _population_means(sample: Sample, weights: WeightFit, outside: OutsideSample | None) -> Floats:
    design = sample.design
    if outside is not None:
        terms: tuple[Standardised, ...] = design.terms[: len(design.columns)]
        return np.array(
            [weights.population @ term.values(outside.covariates, outside.positions) for term in terms]
        )
    blocks = row_blocks(len(sample), len(design.columns))
    return np.sum([weights.population[block] @ design.plain(block) for block in blocks], axis=0)


def _information(sample: Sample, after: CellSums) -> Iterator[Finding]:
    cells = sample.cells
    groups, counts = after.pooled(cells, "group"), cells.group_counts

    def described(which: np.ndarray) -> str:
        return joined(
            f"group {quoted(sample.groups[at])} ({groups.ess[at]:.1f} from {rows(counts[at])})"
            for at in np.flatnonzero(which)
        )

    scarce = groups.ess < thresholds.GROUP_ESS_WARNING - 1e-6
    if scarce.any():
        yield Finding(
            "problem" if groups.ess.min() < thresholds.GROUP_ESS_PROBLEM - 1e-6 else "warning",
            "low_ess",
            f"The effective sample size is small in {described(scarce)}, so estimates there rest on a few "
            "people and their intervals may be too narrow. Add rows or use fewer covariates.",
        )
    if (uneven := ~scarce & (groups.ess < thresholds.GROUP_ESS_PER_ROW_WARNING * counts)).any():
        yield Finding(
            "warning",
            "extreme_weights",
            f"A few rows carry most of the weight: see the effective sample size of {described(uneven)}. "
            "largest_weights() lists them; FLEXOR with free study shares spreads the weight best.",
        )
    tiny = np.flatnonzero(cells.counts <= thresholds.TINY_CELL_ROWS).tolist()
    if tiny:
        heaviest = (after.weight / groups.weight[cells.group_of_cell])[tiny].max()
        heavy = heaviest > thresholds.TINY_CELL_SHARE_WARNING
        places = joined((f"{sample.cell_name(at)} has {rows(cells.counts[at])}" for at in tiny), most=4)
        remedy = " Merge that study with a similar one, or give it a smaller share." if heavy else ""
        yield Finding(
            "warning" if heavy else "note",
            "tiny_cell",
            f"Few rows stand for a whole cell: {places}. Such a cell holds up to {heaviest:.1%} of its "
            f"group's weight.{remedy}",
        )


def _shares(sample: Sample, weights: WeightFit, before: CellSums, after: CellSums) -> Iterator[Finding]:
    if not weights.shares.converged:
        yield Finding(
            "note",
            "shares_not_converged",
            "The search for the best shares ran out of steps. The weights are valid, but others may have a "
            "larger ESS.",
        )
    recipe = weights.recipe
    sides: list[tuple[Role, tuple[Hashable, ...], ShareRule]] = [
        ("study", sample.studies, recipe.study_rule),
        ("group", sample.groups, recipe.group_rule),
    ]
    for role, labels, rule in sides:
        asked = getattr(weights.shares, role)
        observed, realised = (s.pooled(sample.cells, role).weight / s.weight.sum() for s in (before, after))
        starved = [labels[at] for at in rule.movable if asked[at] < thresholds.STARVED_SHARE * observed[at]]
        if starved:
            yield Finding(
                "note",
                f"{role}_share_near_zero",
                f"The best ESS leaves almost no share to {role} {listed(starved)}, which so adds little to "
                f"the result. Give it a lower bound in `{role}_shares` if it should count.",
            )
        worst = int(np.abs(realised - asked).argmax())
        if abs(realised[worst] - asked[worst]) > thresholds.SHARE_MISS_WARNING:
            yield Finding(
                "warning",
                f"{role}_share_missed",
                f"The weights give {role} {quoted(labels[worst])} a share of {realised[worst]:.2f}, where "
                f"{asked[worst]:.2f} was asked for. calibrate=True makes the shares exact.",
            )


def _beyond(outside: OutsideSample) -> Iterator[Finding]:
    yield from outside.findings
    if outside.beyond:
        severity: Severity = "note"
        if outside.share_beyond > thresholds.BEYOND_WARNING:
            severity = "problem" if outside.share_beyond > thresholds.BEYOND_PROBLEM else "warning"
        yield Finding(
            severity,
            "target_beyond_studies",
            f"Part of the outside sample lies beyond the studies: {joined(outside.beyond)}. For those "
            "people the result is an extrapolation; leave them out of the target to avoid it.",
        )
