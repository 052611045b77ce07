"""Stage 1 on a frame: one reading of the data and one score fit, then the weights of each method."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats
from flexor_nb._data.coding.excluding import exclusion_findings, repair_and_exclude
from flexor_nb._data.design import term_matrix
from flexor_nb._data.encoding import Covariate
from flexor_nb._data.frames import check_roles, snapshot
from flexor_nb._data.imputation.completing import (
    Donors,
    Imputer,
    check_imputable,
    completed_sample,
    covariate_gaps,
)
from flexor_nb._data.imputation.stacked import Stack, read_stack
from flexor_nb._data.limits import check_memory
from flexor_nb._data.outside import OutsideSample, encode_outside
from flexor_nb._data.sample import EmptyCells, Sample, build_sample
from flexor_nb._data.sampling import SamplingUnits
from flexor_nb._diagnostics.checks import score_findings, summary_of, weighting_findings
from flexor_nb._diagnostics.summaries import CellSums
from flexor_nb._estimation.residual_bias import CurveRegression
from flexor_nb._messages.errors import DataError, PlanError
from flexor_nb._messages.findings import Finding, prefixed
from flexor_nb._messages.wording import setting, the_option
from flexor_nb._pipeline.coding import SampleCoding
from flexor_nb._pipeline.column_labels import check_labels
from flexor_nb._pipeline.empty_cells import with_ways_out
from flexor_nb._pipeline.labels import place_of, share_rule, trial_allocations
from flexor_nb._pipeline.sample_checks import check_classifier, prepared_findings
from flexor_nb._pipeline.user_frames import TiltFunction, given_log_scores
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import outcome_columns
from flexor_nb._plan.weighting_options import Classifier, Logit, Method, Scores, Target, Tilt
from flexor_nb._scores.classifier import ClassifierLearner
from flexor_nb._scores.logit import LogitLearner
from flexor_nb._scores.model import Learner, ScoreFit, fit_scores
from flexor_nb._threads import one_thread
from flexor_nb._weighting import tilts
from flexor_nb._weighting.dictionary import Columns, Dictionary, build_dictionary
from flexor_nb._weighting.shares import ShareRule, Shares
from flexor_nb._weighting.soft_balance import Curves
from flexor_nb._weighting.weights import EmptyCell, Recipe, WeightFit, fit_weights

if TYPE_CHECKING:
    from flexor_nb._pipeline.imputation.tables import TableWeights

_PROVISIONAL_ROUNDS = 3


def roles_of(plan: Plan) -> dict[str, list[Any]]:
    single = {
        "study": plan.study,
        "group": plan.group,
        "sample weight": plan.sample_weight,
        "cluster": plan.cluster,
        "number of the imputation": plan.missing.column if isinstance(plan.missing, Imputed) else None,
    }
    return {role: [name] for role, name in single.items() if name is not None} | {
        "covariate": list(plan.covariates or ()),
        "outcome": outcome_columns(plan.outcomes, entries=False),  # an age at entry may be a covariate too
    }


@dataclass(frozen=True, eq=False)
class PreparedSample:
    """What every method and every choice of shares has in common. The scores are fitted when first needed."""

    plan: Plan
    sample: Sample
    coding: SampleCoding
    incomplete: "PreparedSample | None" = None  # if this is a completed table, the one with the gaps
    stack: Stack | None = None  # if this is the first of several tables that were imputed elsewhere

    def imputer(self, outcomes: Sequence[Covariate] = (), auxiliary: Sequence[Covariate] = ()) -> Imputer:
        splines, interactions = _curved_terms(self.plan)
        return Imputer(
            self.sample, outcomes, auxiliary, {*splines, *(name for pair in interactions for name in pair)}
        )

    def completed(self, donors: Donors) -> "PreparedSample":
        sample = completed_sample(self.sample, donors, *_curved_terms(self.plan))
        return replace(self, sample=sample, incomplete=self)

    @cached_property
    def provisional(self) -> "PreparedSample":
        """Completed once without the outcomes, so that the shares can be chosen and checked blind to them."""
        if not covariate_gaps(self.sample):
            return self
        check_imputable(self.sample)
        imputer = self.imputer()
        with one_thread():
            return self.completed(imputer.draw([0, 0], min(imputer.chain.rounds, _PROVISIONAL_ROUNDS)))

    @cached_property
    def before(self) -> CellSums:
        return summary_of(self.sample, self.sample.survey)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        sample, plan = self.sample, self.plan
        used = [name for role, names in roles_of(plan).items() if role != "outcome" for name in names]
        return tuple(prepared_findings(sample, plan, used, self.before, self.coding))

    def learner(self, sampling: SamplingUnits) -> Learner:
        mps = self.plan.mps
        if isinstance(mps, Classifier):
            return ClassifierLearner(mps.estimator, mps.folds, mps.floor, mps.seed, sampling)
        return LogitLearner(mps.ridge if isinstance(mps, Logit) else "auto")

    def learner_matrix(self, source: Sample | OutsideSample) -> Floats:
        """A classifier gets the columns unrotated, since trees split on one at a time."""
        design = self.sample.design
        if isinstance(self.plan.mps, Classifier):
            return term_matrix(design.terms, source.covariates, source.positions)
        return source.matrix if isinstance(source, OutsideSample) else design.matrix

    @cached_property
    def scores(self) -> ScoreFit:
        sample, mps = self.sample, self.plan.mps
        if isinstance(mps, Scores):
            return ScoreFit(sample.cells, (), given_log_scores(mps.frame, sample))
        if isinstance(mps, Classifier):
            check_classifier(mps, sample)
        trials = trial_allocations(self.plan.randomized, sample)
        learner = self.learner(sample.cells.sampling)
        return fit_scores(learner, self.learner_matrix(sample), sample.cells, sample.survey, trials)

    @cached_property
    def dictionary(self) -> Dictionary:
        sample, design = self.sample, self.sample.design
        places = {name: place for place, name in enumerate(sample.covariates)}
        owners = np.array([places[column.covariate] for column in design.columns], dtype=int)
        is_number = np.array([column.kind == "number" for column in design.columns], dtype=bool)
        with one_thread():
            return build_dictionary(
                Columns(design.matrix, design.basis, owners, is_number, sample.cells), sample.survey
            )

    @cached_property
    def curve_regression(self) -> CurveRegression:
        return CurveRegression(self.dictionary)

    @cached_property
    def x_with_curves(self) -> Floats:
        """Shared by every method that balances softly."""
        rows, width = len(self.sample), self.sample.design.matrix.shape[1] + len(self.dictionary)
        check_memory(
            rows * width, f"Balancing curves and products on {rows:,} rows", "Calibrate on the means alone."
        )
        return self.dictionary.beside()

    def __getstate__(self) -> dict[str, Any]:
        """The dictionary is large, and quick to make again."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("dictionary", "curve_regression")
        }


@dataclass(frozen=True, eq=False)
class StageOne:
    """One method's weights, with all that went into them."""

    prepared: PreparedSample
    plan: Plan
    method: Method
    name: str
    weights: WeightFit
    outside: OutsideSample | None
    tables: "TableWeights | None" = None  # with imputation, all the completed tables; this one is the first

    @property
    def sample(self) -> Sample:
        return self.prepared.sample

    @cached_property
    def own_findings(self) -> tuple[Finding, ...]:
        return tuple(weighting_findings(self.sample, self.weights, self.prepared.before, self.outside))

    @property
    def shared_findings(self) -> tuple[Finding, ...]:
        return (
            *self.prepared.findings,
            *(score_findings(self.weights.scores) if self.weights.scores else ()),
        )


def prepare(data: Any, plan: Plan) -> PreparedSample:
    if plan.group is None:
        raise PlanError(the_option("group") + " is not set. Name the column whose values are to be compared.")
    if plan.covariates is None:
        raise PlanError(
            the_option("covariates")
            + " is not set. List the columns that confound the comparison"
            + setting(", or pass [] for none")
            + "."
        )
    frame = snapshot(data)
    check_roles(frame, roles_of(plan))
    check_labels(frame, plan)
    if isinstance(plan.missing, Imputed):
        stack = read_stack(frame, plan.missing.column)
        return replace(prepare_table(stack.table(0), plan), stack=stack)
    return prepare_table(frame, plan)


def prepare_table(frame: pd.DataFrame, plan: Plan) -> PreparedSample:
    check_roles(frame, {"categorical column": plan.categorical})
    terms = _curved_terms(plan)
    repaired = repair_and_exclude(frame, plan.recode, plan.exclude, plan.study, plan.sample_weight)
    try:
        sample = build_sample(
            repaired.frame,
            study=plan.study,
            group=plan.group,
            covariates=plan.covariates or (),
            categorical=plan.categorical,
            missing=_while_reading(plan),
            sample_weight=plan.sample_weight,
            cluster=plan.cluster,
            repeats=repaired.dropped,
            excluded=repaired.excluded,
            splines=terms[0],
            interactions=terms[1],
        )
    except EmptyCells as empty:
        raise with_ways_out(empty, plan) from None
    left_out = exclusion_findings(repaired.exclusions, plan.study)
    sample = replace(sample, findings=(*left_out, *sample.findings), exclusions=repaired.exclusions)
    return PreparedSample(plan, sample, SampleCoding(plan, sample, repaired))


def _curved_terms(plan: Plan) -> tuple[Sequence[Hashable], Sequence[tuple[Hashable, Hashable]]]:
    return (plan.mps.splines, plan.mps.interactions) if isinstance(plan.mps, Logit) else ((), ())


def _while_reading(plan: Plan) -> str:
    """Imputation keeps the rows that have gaps."""
    return plan.missing if isinstance(plan.missing, str) else "indicator"


def weigh_method(
    prepared: PreparedSample, plan: Plan, method: Method, name: str, shares: Shares | None = None
) -> StageOne:
    """`plan` gives the calibration, and the rule for the `shares` unless they are given. If it imputes, these
    weights are provisional: stage 2 imputes with the outcomes, and weighs each table to the same shares."""
    if isinstance(plan.missing, Impute):
        prepared = prepared.provisional
    sample = prepared.sample
    if plan.study is None and (plan.study_shares is not None or getattr(method, "study", None) is not None):
        raise PlanError(
            setting("`study_shares` and Target(study=...)", "study shares and a target study")
            + " need a study column. Name one, or remove them."
        )
    totals = sample.cells.grid(sample.cells.sums(sample.survey))
    study_choice, group_choice = share_choices(plan, method)
    group_rule = share_rule(group_choice, "group", sample.groups, totals.sum(axis=1))
    if isinstance(method, Target) and study_choice == "target group":
        among = place_of(method.group, sample.groups, "Target", "group")
        study_rule = replace(ShareRule.fixed(totals[among], observed=True), among=among)
    else:
        study_rule = share_rule(study_choice, "study", sample.studies, totals.sum(axis=0))
    outside = None
    if isinstance(method, Target) and method.data is not None:
        outside = _outside(method.data, prepared)
    tilt = _tilt(prepared, method, outside)
    calibrate: Any = (
        None if tilt is None or not plan.calibrate else "cells" if plan.calibrate == "cells" else "groups"
    )
    curves = _curves(prepared, tilt) if tilt is not None and plan.calibrate == "curves" else None
    recipe = Recipe(
        sample.design.matrix, sample.cells, sample.survey, tilt, study_rule, group_rule, calibrate, curves
    )
    try:
        weights = fit_weights(recipe, None if tilt is None else prepared.scores, np.ones(len(sample)), shares)
    except EmptyCell as empty:
        raise DataError(
            f"The tilt is 0 for every row of {sample.cell_name(empty.cell)}, so that cell cannot have its "
            "share. Widen the tilt, or leave out that study."
        ) from None
    return StageOne(prepared, plan, method, name, weights, outside)


def _outside(data: Any, prepared: PreparedSample) -> OutsideSample:
    plan, sample = prepared.plan, prepared.sample
    frame, notes = prepared.coding.outside(data)
    outside = encode_outside(frame, sample, _while_reading(plan), plan.sample_weight, plan.cluster)
    repairs = (prefixed("In the outside sample: ", note) for note in notes)
    return replace(outside, findings=(*outside.findings, *repairs))


def share_choices(plan: Plan, method: Method) -> tuple[Any, Any]:
    if not takes_shares(method):
        return "equal", "equal"
    default = "free" if method == "flexor" else "observed"
    if isinstance(method, Target) and method.group is not None:
        default = "target group"  # its people are spread over the studies as that group is
    return (
        default if plan.study_shares is None else plan.study_shares,
        "observed" if plan.group_shares is None else plan.group_shares,
    )


def _curves(prepared: PreparedSample, tilt: tilts.AnyTilt) -> Curves | None:
    dictionary = prepared.dictionary
    if not len(dictionary):
        return None
    x = prepared.x_with_curves
    population_x = dictionary.beside(tilt.x) if isinstance(tilt, tilts.Outside) else x
    # A product with the study only asks that the groups agree within it, whoever the population is.
    free = dictionary.involves_study | isinstance(tilt, tilts.FlexorTilt)
    first = x.shape[1] - len(dictionary)
    return Curves(
        x, population_x, first + np.flatnonzero(free), first + np.flatnonzero(dictionary.involves_study)
    )


def _tilt(prepared: PreparedSample, method: Method, outside: OutsideSample | None) -> tilts.AnyTilt | None:
    sample = prepared.sample
    if isinstance(method, Tilt):
        return tilts.Custom(TiltFunction(method, sample))
    if not isinstance(method, Target):
        return {
            "flexor": tilts.FlexorTilt(),
            "igo": tilts.FlexorTilt(),
            "ic": tilts.Flat(),
            "unweighted": None,
        }[method]  # type: ignore[return-value]
    if outside is not None:
        x = np.asfortranarray(np.vstack([prepared.learner_matrix(sample), prepared.learner_matrix(outside)]))
        labels = (np.arange(len(x)) >= len(sample)).astype(int)
        learner = prepared.learner(sample.cells.sampling.followed_by(outside.sampling))
        return tilts.Outside(
            outside.matrix,
            outside.survey,
            learner.fit(x, slice(None), labels, 2, np.r_[sample.survey, outside.survey]),
            outside.sampling,
        )
    if method.study is None:
        return tilts.Subpopulation(
            sample.cells.group_of_cell == place_of(method.group, sample.groups, "Target", "group")
        )
    return tilts.Subpopulation(
        sample.cells.study_of_cell == place_of(method.study, sample.studies, "Target", "study")
    )
