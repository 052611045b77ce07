"""One subgroup as a small analysis of its own: its rows, weighted to its part of the population."""

from dataclasses import replace

import numpy as np

from flexor_nb._arrays import Floats, Integers
from flexor_nb._data.layout import Cells
from flexor_nb._data.outside import OutsideSample
from flexor_nb._data.sample import Sample
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._weighting.shares import Shares
from flexor_nb._weighting.soft_balance import CalibratedUnits, Curves, balance_softly
from flexor_nb._weighting.strata import calibrate_stratum
from flexor_nb._weighting.weights import WeightFit, fit_weights


def some_rows(sample: Sample, rows: Integers) -> Sample:
    """The rows are in order, and any study among them has every group."""
    cells = sample.cells
    counts = cells.grid(np.bincount(cells.per_row(np.arange(len(cells)))[rows], minlength=len(cells)))
    studies = np.flatnonzero(counts.any(axis=0))
    return replace(
        sample,
        positions=sample.positions[rows],
        studies=tuple(sample.studies[at] for at in studies.tolist()),
        cells=Cells(
            len(studies), cells.groups, counts[:, studies].ravel(), cells.sampling.among(rows).clusters
        ),
        survey=sample.survey[rows] / sample.survey[rows].mean(),
        design=replace(sample.design, matrix=sample.design.matrix[rows]),
    )


def within_subgroup(weighed: StageOne, rows: Integers, shares: Floats, population: Integers) -> StageOne:
    """`shares` are those of the studies among `rows`. `population` is `rows`, or an outside sample's."""
    sample, main = some_rows(weighed.sample, rows), weighed.weights
    stage = replace(weighed, prepared=replace(weighed.prepared, sample=sample), tables=None)
    recipe = replace(
        main.recipe, x=sample.design.matrix, cells=sample.cells, survey=sample.survey, curves=None
    )
    if recipe.tilt is None:
        return replace(stage, weights=fit_weights(recipe, None, np.ones(len(rows))))

    share = main.population[population] / main.population[population].sum()
    x, population_x = _varying(sample.design.matrix, main.population_x[population])
    recipe = replace(recipe, x=x, calibrate="groups")
    if main.outside is not None and weighed.outside is not None:
        outside = _some_outside_rows(weighed.outside, population)
        tilt = replace(main.outside, x=population_x, case_weights=outside.survey, sampling=outside.sampling)
        stage, recipe = replace(stage, outside=outside), replace(recipe, tilt=tilt)
    if (curves := main.recipe.curves) is not None:
        first = main.recipe.x.shape[1] - 1
        lost = first - (x.shape[1] - 1)
        with_terms = np.hstack([x[:, 1:], curves.x[rows, first:]])
        theirs = (
            with_terms
            if main.outside is None
            else np.hstack([population_x[:, 1:], curves.population_x[population, first:]])
        )
        recipe = replace(
            recipe, curves=Curves(with_terms, theirs, curves.free - lost, curves.with_study - lost)
        )
    fit = WeightFit(
        recipe,
        None,
        sample.survey,
        Shares(shares / shares.sum(), main.shares.group),
        main.normalised[rows],
        share,
    )
    return replace(stage, weights=_calibrated(fit))


def _calibrated(start: WeightFit) -> WeightFit:
    recipe, shares = start.recipe, start.shares.cell
    x, target = recipe.x[:, 1:], start.population @ start.calibrated_population_x
    units = tuple(
        calibrate_stratum(
            x[rows], start.normalised[rows], recipe.cells.counts[cells], shares[cells], target[: x.shape[1]]
        )
        for cells, rows in recipe.units
    )
    calibration = CalibratedUnits(units, np.arange(0))
    if recipe.curves is not None:
        calibration = balance_softly(units, recipe.cells.group_slices, recipe.curves, target, None)
    parts = [
        unit.normalised * share for unit, share in zip(calibration.units, start.shares.group, strict=True)
    ]
    return replace(start, normalised=np.concatenate(parts), calibration=calibration)


def _varying(x: Floats, population_x: Floats) -> tuple[Floats, Floats]:
    """Without the directions that are constant in the subgroup, such as the column that defines it."""
    both = np.vstack([x[:, 1:], population_x[:, 1:]])
    centre = both.mean(axis=0)
    both -= centre
    values, vectors = np.linalg.eigh(both.T @ both / len(both))
    basis = vectors[:, values > 1e-10]
    own, theirs = (
        np.column_stack([each[:, 0], (each[:, 1:] - centre) @ basis]) for each in (x, population_x)
    )
    return own, theirs


def _some_outside_rows(outside: OutsideSample, rows: Integers) -> OutsideSample:
    return replace(
        outside,
        positions=outside.positions[rows],
        matrix=outside.matrix[rows],
        survey=outside.survey[rows] / outside.survey[rows].mean(),
        sampling=outside.sampling.among(rows),
        beyond={name: its[rows] for name, its in outside.beyond.items()},
    )
