"""All the findings about one weighting."""

from collections.abc import Hashable, Iterator
from itertools import compress, starmap

import numpy as np

from flexor_nb._arrays import Floats, Mask, row_blocks
from flexor_nb._data.columns import Labels
from flexor_nb._data.encoding import column_facts
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._data.terms import Standardised
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.balance_checks import CALIBRATION, balance_findings
from flexor_nb._diagnostics.cluster_checks import few_cluster_findings, few_outside_findings
from flexor_nb._diagnostics.summaries import CellSums, Role, summarise
from flexor_nb._messages.findings import (
    Finding,
    Severity,
    by_size,
    joined,
    listed,
    named,
    new_finding,
    quoted,
)
from flexor_nb._messages.wording import Wording, private, rows, say, setting
from flexor_nb._scores.classifier import FLOOR_PER_SHARE, CrossFit
from flexor_nb._scores.model import ScoreFit
from flexor_nb._scores.ridge import SEPARATION_RIDGE
from flexor_nb._weighting.shares import ShareRule
from flexor_nb._weighting.weights import WeightFit

_DEFAULT_SCORES = setting("the default mps=Logit()", "the default score model")


def summary_of(sample: Sample, weight: Floats) -> CellSums:
    return summarise(sample.design.plain, len(sample.design.columns), sample.cells, weight)


def score_findings(scores: ScoreFit) -> Iterator[Finding]:
    if any(logit.solution.separated for logit in scores.logits):
        yield new_finding(
            "problem",
            "separation",
            "The covariates separate some study-by-group cells completely, so the logit has no maximum "
            f"likelihood fit. A ridge of {SEPARATION_RIDGE} stood in, and its scores are overfitted. Use "
            + _DEFAULT_SCORES
            + ", or fewer covariates.",
        )
    if impossible := max((logit.solution.impossible_rows for logit in scores.logits), default=0):
        yield new_finding(
            "warning",
            "impossible_cell",
            say(
                "With no ridge, some cell has a score of 0 for {}, because nobody like them is in it. FLEXOR "
                "and IGO give those rows no weight. Merge rare levels, or use {}.",
                rows(impossible),
                _DEFAULT_SCORES,
            ),
            rows=[impossible],
        )
    if learned := [factor.fit for factor in scores.factors if isinstance(factor.fit, CrossFit)]:
        learner, floored = learned[0].learner, max(fit.floored_rows for fit in learned)
        floor = (
            f"{FLOOR_PER_SHARE:.0%} of the cell's share of the rows"
            if learner.floor is None
            else f"{learner.floor:g}"
        )
        yield new_finding(
            "note",
            "score_floor",
            f"The scores are cross-fitted in {learner.folds} folds, with a floor of {floor}. It raised a "
            "score in " + rows(floored) + ".",
            rows=[floored],
        )


def weighting_findings(
    sample: Sample, weights: WeightFit, before: CellSums, outside: OutsideSample | None
) -> Iterator[Finding]:
    after = summary_of(sample, weights.normalised)
    shift = _population_means(sample, weights, outside)
    yield from balance_findings(sample, weights, before, after, shift)
    yield from _information(sample, after)
    yield from few_cluster_findings(sample, weights.normalised)
    if weights.recipe.tilt is not None:
        yield from _shares(sample, weights, before, after)
    if outside is not None:
        yield from _beyond(outside)
        yield from few_outside_findings(outside)
    order = np.argsort(-np.abs(shift))
    far = order[np.abs(shift[order]) > thresholds.POPULATION_SHIFT_NOTE]
    if moved := [sample.design.columns[at] for at in far]:
        names = joined((each.name for each in moved), most=5)
        yield new_finding(
            "note",
            "population_shift",
            f"The result is about people who differ from the pooled sample on {names}, by"
            f" more than {thresholds.POPULATION_SHIFT_NOTE} standard deviations."
            + setting(" population() describes them."),
            column_facts(moved),
            values=shift[far],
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

    def about(which: Mask, severity: Severity, code: str, template: str, *more: Wording) -> Finding:
        labels, sizes, ess = list(compress(sample.groups, which)), counts[which], groups.ess[which]
        each = zip(map(quoted, labels), ess, map(rows, sizes), strict=True)
        message = say(template, joined(say("group {} ({:.1f} from {})", *one) for one in each), *more)
        return new_finding(severity, code, message, groups=labels, rows=sizes, values=ess)

    scarce = groups.ess < thresholds.GROUP_ESS_WARNING - 1e-6
    if scarce.any():
        yield about(
            scarce,
            "problem" if groups.ess.min() < thresholds.GROUP_ESS_PROBLEM - 1e-6 else "warning",
            "low_ess",
            "The effective sample size is small in {}, so estimates there rest on a few people and their "
            "intervals may be too narrow. Add rows, or leave out any covariate that is no confounder.",
        )
    if (uneven := ~scarce & (groups.ess < thresholds.GROUP_ESS_PER_ROW_WARNING * counts)).any():
        yield about(
            uneven,
            "warning",
            "extreme_weights",
            "A few rows carry most of the weight: see the effective sample size of {}. {}FLEXOR with free "
            "study shares spreads the weight best.",
            setting("largest_weights() lists them. "),
        )
    if tiny := np.flatnonzero(cells.counts <= thresholds.TINY_CELL_ROWS).tolist():
        held = (after.weight / groups.weight[cells.group_of_cell])[tiny]
        heavy = held.max() > thresholds.TINY_CELL_SHARE_WARNING
        places = joined((say("{} has {}", sample.cell_name(at), rows(cells.counts[at])) for at in tiny), 4)
        # It names cells of one or two rows, and gives their share of a known total.
        detail = say(": {}. Such a cell holds up to {:.1%} of its group's weight", places, held.max())
        advice = " Merge that study with a similar one, or give it a smaller share." if heavy else ""
        yield new_finding(
            "warning" if heavy else "note",
            "tiny_cell",
            say("Few rows stand for a whole study-by-group cell{}.{}", private(detail, ""), advice),
            sample.cell_facts(tiny),
            rows=cells.counts[tiny],
            values=held,
        )


def _shares(sample: Sample, weights: WeightFit, before: CellSums, after: CellSums) -> Iterator[Finding]:
    if not weights.shares.converged:
        yield new_finding(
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
        low = [at for at in rule.movable if asked[at] < thresholds.STARVED_SHARE * observed[at]]
        if starved := [labels[at] for at in low]:
            yield new_finding(
                "note",
                f"{role}_share_near_zero",
                f"The best ESS leaves almost no share to {role} {listed(starved)}, which so adds little to "
                "the result. Give its share a lower bound"
                + setting(f" in `{role}_shares`")
                + " if it should count.",
                named(role, starved),
                values=asked[low],
            )
        worst = int(np.abs(realised - asked).argmax())
        if abs(realised[worst] - asked[worst]) > thresholds.SHARE_MISS_WARNING:
            yield new_finding(
                "warning",
                f"{role}_share_missed",
                f"The weights give {role} {quoted(labels[worst])} a share of {realised[worst]:.2f}, where "
                f"{asked[worst]:.2f} was asked for. " + CALIBRATION + " makes the shares exact.",
                named(role, [labels[worst]]),
                values=[realised[worst]],
            )


def _beyond(outside: OutsideSample) -> Iterator[Finding]:
    def described(name: Hashable, beyond: Mask) -> Wording:
        how, column = "is outside the studies' range", outside.covariates[name]
        if isinstance(column, Labels):
            levels = (column.levels[code] for code in np.unique(column.codes[outside.positions][beyond]))
            how = f"has a level that no study has ({listed(levels)})"
        return say("{} {} in {}", quoted(name), how, rows(beyond.sum()))

    yield from outside.findings
    if outside.beyond:
        share = float(np.mean(outside.survey * outside.any_beyond))
        yield new_finding(
            by_size(share, thresholds.BEYOND_WARNING, thresholds.BEYOND_PROBLEM),
            "target_beyond_studies",
            say(
                "Part of the outside sample lies beyond the studies: {}. For those people the result is an "
                "extrapolation; leave them out of the target to avoid it.",
                joined(starmap(described, outside.beyond.items())),
            ),
            columns=outside.beyond,
            rows=map(np.sum, outside.beyond.values()),
        )
