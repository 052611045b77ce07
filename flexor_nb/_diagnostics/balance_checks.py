"""Findings about balance: what cannot be balanced, and what was not."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from flexor_nb._arrays import Floats, Integers, Mask, divide, effective_size, members, row_blocks
from flexor_nb._data.encoding import column_facts
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._diagnostics.balance import product_name, second_order_pairs
from flexor_nb._diagnostics.chance import ComparedRows
from flexor_nb._diagnostics.overlap import roles
from flexor_nb._diagnostics.summaries import CellSums, Role
from flexor_nb._diagnostics.unrecorded import unrecorded
from flexor_nb._messages.findings import Facts, Finding, Severity, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import say, setting
from flexor_nb._weighting.tilts import Outside, Subpopulation
from flexor_nb._weighting.weights import WeightFit

CALIBRATION = setting("calibrate=True", "calibration")

_MOST_COLUMNS_FOR_PRODUCTS = 150
_ESS_FOR_PRODUCTS = 30  # products have long tails, so fewer rows cannot tell chance from imbalance


def _compared(sample: Sample, weight: Floats, role: Role) -> ComparedRows:
    cells = sample.cells
    parts: Sequence[slice | Integers] = cells.group_slices
    if role == "study":
        parts = members(cells.per_row(cells.study_of_cell), cells.studies)
    return ComparedRows(cells.sampling, weight, parts, lambda at: sample.values(sample.design.columns[at]))


def _errors(after: CellSums, pooled_sd: Floats) -> Floats:
    """A small unit's own variance is too noisy to be trusted below the pooled one."""
    return np.sqrt(np.fmax(after.variances, pooled_sd**2) / after.ess[:, None])


def _ranked(sizes: Floats, chosen: Mask) -> list[int]:
    return [at for at in np.argsort(-sizes).tolist() if chosen[at]]


def _sized(names: Iterable[str], sizes: Floats) -> str:
    return joined((f"{name} ({size:.2f})" for name, size in zip(names, sizes, strict=True)), most=5)


def _largest(sample: Sample, sizes: Floats, chosen: Mask) -> tuple[str, Facts]:
    """The chosen columns, largest first, in words and as facts."""
    places = _ranked(sizes, chosen)
    columns = [sample.design.columns[at] for at in places]
    listing = _sized((column.name for column in columns), sizes[places])
    return listing, {**column_facts(columns), "values": sizes[places]}


def sample_findings(sample: Sample, before: CellSums) -> Iterator[Finding]:
    """What no choice of weights changes."""
    columns = sample.design.columns
    for role in roles(sample):
        pooled = before.pooled(sample.cells, role)
        limit = thresholds.RESTATES_GROUP if role == "group" else thresholds.RESTATES_STUDY
        # With hardly any rows, an ordinary covariate separates them by luck.
        evident = _compared(sample, sample.survey, role).beyond_chance(
            pooled.means, _errors(pooled, np.sqrt(pooled.within)), len(columns), pooled.explained >= limit
        )
        restating = dict.fromkeys(columns[at].covariate for at in np.flatnonzero(evident))
        for name in unrecorded(sample) if restating and role == "study" else ():
            restating.pop(name, None)  # only its gaps do, and they have a finding of their own
        if restating:
            plural = "groups" if role == "group" else "studies"
            yield new_finding(
                "problem",
                f"covariate_restates_{role}",
                f"The {role} can nearly be read off {listed(restating)}, so the {plural} overlap little on "
                "it, and any comparison rests on the few rows where they do. If it only restates the "
                f"{role} or follows from it, take it out of the covariates; otherwise keep to the rows "
                "where they overlap.",
                columns=restating,
            )
    groups = before.pooled(sample.cells, "group")
    absent = (groups.means < 0) & (np.nan_to_num(groups.variances) == 0)
    lonely = [
        column
        for column, gone in zip(columns, absent.any(axis=0), strict=True)
        if gone and column.kind != "number"
    ]
    if lonely:
        yield new_finding(
            "note",
            "level_absent_from_group",
            f"Some group has no rows with {joined(each.name for each in lonely)}, so it cannot be balanced "
            "exactly. Merging it with another level would mend that.",
            **column_facts(lonely),
        )


def balance_findings(
    sample: Sample, weights: WeightFit, before: CellSums, after: CellSums, shift: Floats
) -> Iterator[Finding]:
    """`shift` is the population's mean of each z-scored column."""
    if not sample.design.columns:
        return
    cells, count = sample.cells, len(sample.design.columns)
    pooled_sd, groups = before.pooled(cells, "group").pooled_sd, after.pooled(cells, "group")
    smd = groups.largest_difference / pooled_sd
    compared = _compared(sample, weights.normalised, "group")
    beyond = compared.beyond_chance(
        groups.means, _errors(groups, pooled_sd), count, smd > thresholds.SMD_PROBLEM
    )
    if not weights.exact:
        yield _inexact(sample, weights, smd, np.abs(groups.means - shift).max(axis=0) / pooled_sd, beyond)
    elif (smd > thresholds.SMD_WARNING).any():
        yield _uncalibrated(sample, weights, smd, beyond)
    if weights.recipe.tilt is None:
        return
    yield from _second_order(sample, weights.normalised)
    if cells.studies > 1:
        yield from _within_studies(sample, after, pooled_sd, compared)
        studies, pooled_sd = after.pooled(cells, "study"), before.pooled(cells, "study").pooled_sd
        smd = studies.largest_difference / pooled_sd
        apart = _compared(sample, weights.normalised, "study").beyond_chance(
            studies.means, _errors(studies, pooled_sd), count, smd > thresholds.SMD_PROBLEM
        )
        if apart.any():
            listing, facts = _largest(sample, smd, apart)
            yield new_finding(
                "note",
                "studies_differ",
                f"After weighting, the studies still differ on {listing}, as "
                "standardised differences. The groups are compared with the same mix of studies, so this "
                "matters only if the effect varies with both study and covariate; calibration by cell "
                "reduces it, if every cell is large.",
                **facts,
            )


def _severity(smd: Floats, beyond: Mask) -> Severity:
    if (beyond & (smd > thresholds.SMD_PROBLEM)).any() or smd.max() > thresholds.SMD_PROBLEM_EVEN_BY_CHANCE:
        return "problem"
    return "warning" if smd.max() > thresholds.SMD_WARNING else "note"


def _inexact(sample: Sample, weights: WeightFit, smd: Floats, miss: Floats, beyond: Mask) -> Finding:
    failed = [unit for unit, fit in enumerate(weights.calibrations) if not fit.exact]
    if weights.recipe.calibrate == "cells":
        where, units = joined(map(sample.cell_name, failed), most=3), sample.cell_facts(failed)
    else:
        units = {"groups": [sample.groups[unit] for unit in failed]}
        where = f"group{'s' * (len(failed) > 1)} {listed(units['groups'])}"
    severity, what = _severity(smd, beyond), "between the groups"
    if isinstance(weights.recipe.tilt, Outside | Subpopulation) and miss.max() > max(
        smd.max(), thresholds.SMD_WARNING
    ):
        smd, what = miss, "from the target"
        severity = _severity(miss, miss > 0)
    large = smd > thresholds.SMD_WARNING
    count = f"{large.sum():,} of {len(smd):,} columns are" if large.any() else "no column is"
    if severity == "note":
        remedy = ""
    elif sample.fits_linear_model:
        remedy = " Merge rare levels, use fewer covariates, or let an outcome model correct for it."
    else:
        remedy = (
            " With more columns than a group has rows, weights remove only the confounding that many "
            "columns share, and the intervals can miss by far unless a lasso model of the outcome picks "
            "out the rest. It is safest to keep just the likely confounders."
        )
    listing, facts = _largest(sample, smd, large if large.any() else smd >= smd.max() / 2)
    return new_finding(
        severity,
        "calibration_inexact",
        f"Exact balance was out of reach in {where}. The shares are exact, and {count} left more than "
        f"{thresholds.SMD_WARNING} standard deviations {what}. The largest: {listing}.{remedy}",
        **(facts | units),
    )


def _uncalibrated(sample: Sample, weights: WeightFit, smd: Floats, beyond: Mask) -> Finding:
    listing, facts = _largest(sample, smd, smd > thresholds.SMD_WARNING)
    differ, severity = f"the groups differ on {listing}, as standardised differences", _severity(smd, beyond)
    if weights.recipe.tilt is None:
        message = f"With no weights, {differ}. Use a weighted method for a causal reading."
        return new_finding(severity, "unadjusted", message, **facts)
    cure = say("After weighting, {}. {} would remove this.", differ, CALIBRATION)
    return new_finding(severity, "imbalance", cure, **facts)


def _within_studies(
    sample: Sample, after: CellSums, pooled_sd: Floats, compared: ComparedRows
) -> Iterator[Finding]:
    cells, places, worst = sample.cells, {}, np.zeros(len(pooled_sd))
    for study, label in enumerate(sample.studies):
        own = after.only(list(range(study, len(cells), cells.studies)))
        smd = own.largest_difference / pooled_sd
        apart = replace(compared, parts=cells.slices[study :: cells.studies]).beyond_chance(
            own.means, _errors(own, pooled_sd), len(smd) * cells.studies, smd > thresholds.SMD_PROBLEM
        )
        # In a handful of rows, one with a rare level is enough to look significant.
        if own.ess.min() >= thresholds.GROUP_ESS_PROBLEM and apart.any():
            places[label] = f"in study {quoted(label)} on {_largest(sample, smd, apart)[0]}"
            worst = np.fmax(worst, smd * apart)
    if places:
        yield new_finding(
            "warning",
            "imbalance_within_study",
            f"Within single studies the groups differ by more than chance: {joined(places.values(), 3)}. "
            "This biases the result if a covariate acts differently from study to study. "
            "Balance the covariates within each study too.",
            _largest(sample, worst, worst > 0)[1],
            studies=places,
        )


def _second_order(sample: Sample, weight: Floats) -> Iterator[Finding]:
    columns = sample.design.columns
    parts = [rows for rows in sample.cells.group_slices if effective_size(weight[rows]) >= _ESS_FOR_PRODUCTS]
    if (
        len(columns) > _MOST_COLUMNS_FOR_PRODUCTS
        or len(parts) < 2
        or not (pairs := second_order_pairs(columns))
    ):
        return
    left, right = np.array(pairs).T
    means, squares = np.zeros((2, len(parts), len(columns), len(columns)))
    for part, rows in enumerate(parts):
        root = np.sqrt(weight[rows] / weight[rows].sum())
        for block in row_blocks(len(root), len(columns)):
            z = sample.design.plain(slice(rows.start + block.start, rows.start + block.stop))
            rooted = z * root[block, None]
            means[part] += rooted.T @ rooted
            rooted *= z
            squares[part] += rooted.T @ rooted
    means, squares = means[:, left, right], squares[:, left, right]
    variances = np.maximum(squares - means**2, 0)
    # Products of independent z-scores have variance 1; a sample of rare ones often shows far less.
    pooled = np.maximum(variances.mean(axis=0), 1.0)
    ess = np.array([effective_size(weight[rows]) for rows in parts])[:, None]
    smd = divide(np.ptp(means, axis=0), np.sqrt(pooled), 0.0)

    def product(at: int) -> Floats:
        terms = (sample.design.terms[side] for side in pairs[at])
        return np.multiply(*(term.values(sample.covariates, sample.positions) for term in terms))

    apart = ComparedRows(sample.cells.sampling, weight, parts, product).beyond_chance(
        means, np.sqrt(np.maximum(variances, pooled) / ess), len(pairs), smd > thresholds.SMD_PROBLEM
    )
    if places := _ranked(smd, apart):
        products = [(columns[left[at]], columns[right[at]]) for at in places]
        covariates = [(a.covariate, b.covariate) for a, b in products]
        yield new_finding(
            "warning",
            "imbalance_beyond_means",
            f"The groups differ by more than chance in spread or in combinations of covariates: "
            f"{_sized((quoted(product_name(*pair)) for pair in products), smd[places])}. Balance those "
            "terms too.",
            columns=dict.fromkeys(sum(covariates, ())),
            products=covariates,
            values=smd[places],
        )
