"""Stage 2 for one or several methods' weights, which share their measures and any bootstrap refits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from flexor_nb._arrays import Floats, Mask
from flexor_nb._data.design import term_matrix
from flexor_nb._estimation.bootstrap import Replicates, Resampling, bootstrap, with_replicates
from flexor_nb._estimation.gaps.rubin import pooled_groups
from flexor_nb._estimation.groups import GroupEstimates
from flexor_nb._estimation.lasso import LassoModel
from flexor_nb._estimation.measure import Measure
from flexor_nb._estimation.outcome_models import CrossFittedModel, LinearModel, OutcomeModel
from flexor_nb._estimation.sandwich import sandwich_estimates
from flexor_nb._messages.findings import Finding
from flexor_nb._pipeline import estimate_checks
from flexor_nb._pipeline.contrasts import EVERY_PAIR, build_comparisons, hazard_ratios
from flexor_nb._pipeline.curve_check import Checked, curve_findings
from flexor_nb._pipeline.imputation.filled_check import filled_findings
from flexor_nb._pipeline.imputation.pooled_checks import imputation_findings, worst_table_findings
from flexor_nb._pipeline.imputation.tables import across_tables, with_tables
from flexor_nb._pipeline.inference import choose_sandwich, describe_inference
from flexor_nb._pipeline.missing_outcomes import (
    missingness_findings,
    outcome_missingness,
    unbalancing_findings,
)
from flexor_nb._pipeline.outcome_gaps.omitted import omission_findings
from flexor_nb._pipeline.outcome_gaps.reweighed import reweighed_measures, reweighing_findings
from flexor_nb._pipeline.outcomes import build_measures, read_outcomes
from flexor_nb._pipeline.sample_checks import check_linear_model, outcome_exclusions
from flexor_nb._pipeline.stage_one import StageOne
from flexor_nb._pipeline.strata.bands import check_subgroups
from flexor_nb._pipeline.survival.checks import survival_findings
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.plan import Plan


@dataclass(frozen=True, eq=False)
class StageTwo:
    """One method's estimates, with all that went into them."""

    weighed: StageOne
    plan: Plan
    measures: Sequence[Measure]
    absences: Mapping[Hashable, Mask]
    results: EstimateGrid
    inference: str
    shared_findings: tuple[Finding, ...]
    own_findings: tuple[Finding, ...]
    is_main: bool = False  # whether its findings take in the plan's subgroups


def estimate_methods(
    methods: Sequence[StageOne], plan: Plan, every_pair: bool = False, check_curves: bool = True
) -> list[StageTwo]:
    """`plan` gives the choices of stage 2. `every_pair` is reference="pairs", even if a group has that
    name. A rerun that shows no findings can skip `check_curves`, and with it the checks on coding.

    With imputation the estimates are pooled over the completed tables, and the checks look at the first."""
    methods = with_tables(methods, plan)
    sample = methods[0].sample
    columns = read_outcomes(sample, plan)
    absences = outcome_missingness(sample, columns)
    measures, shared = build_measures(sample, plan, columns)
    if check_curves and not every_pair:
        check_subgroups(sample, plan)
        coding = methods[0].prepared.coding
        shared = [
            *coding.for_estimates(columns, plan),
            *coding.unanswered(shared),
            *outcome_exclusions(plan),
        ]
    # The unweighted method beside a weighted one stays the raw comparison.
    is_weighted = any(each.method != "unweighted" for each in methods)
    is_reweighed = _reweighs(methods, plan)
    shared += missingness_findings(sample, absences, is_reweighed, checked=is_weighted)
    if is_reweighed and absences:
        measures = reweighed_measures(sample, measures, absences)
    reference = EVERY_PAIR if every_pair else plan.reference
    comparisons = build_comparisons(plan.contrasts, reference, sample.groups)
    if any(each.is_log_hazard for measure in measures for each in measure.estimands):
        comparisons += hazard_ratios(reference, sample.groups)
    shared += estimate_checks.odds_findings(plan, measures)
    models = outcome_models(methods, plan)
    if tables := [each.tables for each in methods if each.tables is not None]:
        by_table = across_tables(tables, partial(_in_one_table, plan), "Analysing the completed tables")
        found = list(map(_pooled, zip(*by_table, strict=True)))
    else:
        found = _group_estimates(methods, plan, measures, models)
    estimated = []
    for weighed, (groups, drawn) in zip(methods, found, strict=True):
        results = EstimateGrid(
            weighed.name, sample.groups, groups, comparisons, plan.level, plan.simultaneous
        )
        findings = [
            *estimate_checks.result_findings(results),
            *estimate_checks.overfit_findings(weighed, plan),
            *(imputation_findings(weighed, plan, results) if weighed is methods[0] else ()),
            *(worst_table_findings(weighed) if check_curves and not every_pair else ()),
            *survival_findings(weighed, plan, columns, measures, results),
        ]
        if drawn is not None:
            findings += estimate_checks.bootstrap_findings(drawn, results, weighed.weights.exact)
        findings += reweighing_findings(weighed, measures)
        # An outcome model predicts for the rows with gaps too.
        if plan.augment is None and weighed.method != "unweighted" and not is_reweighed:
            findings += unbalancing_findings(sample, weighed.weights.normalised, absences)
        description = describe_inference(weighed, plan)
        if weighed.tables is not None:
            description += f"; pooled over {len(weighed.tables):,} completed tables by Rubin's rules"
        estimated.append(
            StageTwo(weighed, plan, measures, absences, results, description, tuple(shared), tuple(findings))
        )
    return _with_curves_checked(estimated, models) if check_curves and not every_pair else estimated


def _reweighs(methods: Sequence[StageOne], plan: Plan) -> bool:
    return plan.missing_outcomes == "reweigh" and any(each.method != "unweighted" for each in methods)


def table_measures(methods: Sequence[StageOne], plan: Plan) -> tuple[list[Measure], dict[Hashable, Mask]]:
    """The measures and the missing outcomes of one completed table, without the findings."""
    sample = methods[0].sample
    columns = read_outcomes(sample, plan)
    absences, measures = outcome_missingness(sample, columns), build_measures(sample, plan, columns)[0]
    if absences and _reweighs(methods, plan):
        measures = reweighed_measures(sample, measures, absences)
    return measures, absences


def _group_estimates(
    methods: Sequence[StageOne],
    plan: Plan,
    measures: Sequence[Measure],
    models: Sequence[OutcomeModel | None],
) -> list[tuple[GroupEstimates, Replicates | None]]:
    estimates = [
        sandwich_estimates(each.weights, measures, model, choose_sandwich(each, plan))
        for each, model in zip(methods, models, strict=True)
    ]
    if not isinstance(choice := plan.inference, Bootstrap):
        return [(each, None) for each in estimates]
    weights = [each.weights for each in methods]
    job = Resampling(weights, models, measures, choice.kind == "fractional", choice.refit_shares, choice.seed)
    replicates = bootstrap(job, choice.replicates, choice.n_jobs)
    return [(with_replicates(each, its.values), its) for each, its in zip(estimates, replicates, strict=True)]


def _in_one_table(
    plan: Plan, _: int, methods: list[StageOne]
) -> list[tuple[GroupEstimates, Replicates | None]]:
    return _group_estimates(methods, plan, table_measures(methods, plan)[0], outcome_models(methods, plan))


def _pooled(
    tables: Sequence[tuple[GroupEstimates, Replicates | None]],
) -> tuple[GroupEstimates, Replicates | None]:
    drawn = [its for _, its in tables if its is not None]
    return pooled_groups([groups for groups, _ in tables]), Replicates.joined(drawn) if drawn else None


def _with_curves_checked(
    estimated: Sequence[StageTwo], models: Sequence[OutcomeModel | None]
) -> list[StageTwo]:
    # Beside a weighted method, the unweighted one is there to show the confounding.
    checked = {
        each: Checked(each.weighed, model, each.results)
        for each, model in zip(estimated, models, strict=True)
        if each is estimated[0] or each.weighed.method != "unweighted"
    }
    shared, own = curve_findings(list(checked.values()), estimated[0].measures)
    found = dict(zip(checked, own, strict=True))
    for each, method in checked.items():
        if each.plan.missing_outcomes == "omit" and each.weighed.method != "unweighted":
            found[each] += omission_findings(method, each.measures, each.absences)
    if main := next((each for each in estimated if each.weighed.method != "unweighted"), None):
        found[main] += filled_findings(main.weighed, main.results, main.measures)
    return [
        replace(
            each,
            shared_findings=(*each.shared_findings, *shared),
            own_findings=(*each.own_findings, *found.get(each, ())),
            is_main=each is estimated[0],
        )
        for each in estimated
    ]


def outcome_models(methods: Sequence[StageOne], plan: Plan) -> list[OutcomeModel | None]:
    if plan.augment is None:
        return [None] * len(methods)
    sample = methods[0].sample
    if isinstance(plan.augment, str) and plan.augment == "linear":
        check_linear_model(sample)
        return [None if each.method == "unweighted" else LinearModel() for each in methods]

    def columns(weighed: StageOne | None) -> Floats:
        source = sample if weighed is None or weighed.outside is None else weighed.outside
        return term_matrix(sample.design.terms, source.covariates, source.positions)[:, 1:]

    is_lasso = isinstance(plan.augment, str) and plan.augment == "lasso"
    model = (
        LassoModel(sample.cells, columns(None))
        if is_lasso
        else CrossFittedModel(plan.augment, sample.cells, columns(None))
    )
    return [
        None
        if each.method == "unweighted"
        else model
        if each.outside is None
        else replace(model, outside_x=columns(each))
        for each in methods
    ]
