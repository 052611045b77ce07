"""The check of the default assumption, that within a cell censoring is unrelated to the outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from flexor_nb._arrays import divide
from flexor_nb._data.sample import Sample
from flexor_nb._diagnostics import thresholds
from flexor_nb._estimation.survival.censoring import with_censoring_weights
from flexor_nb._estimation.survival.measures import SurvivalMeasure
from flexor_nb._estimation.survival.prognosis import censoring_scores, prognosis
from flexor_nb._messages import naming
from flexor_nb._messages.findings import Finding, new_finding, quoted
from flexor_nb._messages.wording import say
from flexor_nb._pipeline.table import EstimateGrid
from flexor_nb._weighting.weights import WeightFit


def censoring_findings(
    sample: Sample,
    weights: WeightFit,
    results: EstimateGrid,
    measures: Sequence[SurvivalMeasure],
    until: float,
) -> Iterator[Finding]:
    """`measures` are those of one cause, and read its curves up to `until`. If people leave by their
    prognosis, censoring weights on that alone show what it does to the estimates."""
    follow_up, outcome = measures[0].follow_up, measures[0].estimands[0].outcome
    if not sample.design.columns:
        return
    index = prognosis(follow_up, sample.design.matrix[:, 1:], measures[0].kind)
    scores = censoring_scores(follow_up, index, until)
    worst = int(np.abs(scores).argmax())
    if abs(scores[worst]) < -ndtri(thresholds.CENSORING_CHANCE / (2 * len(scores))):
        return
    weighted, values = with_censoring_weights(follow_up, index[:, None], sample.survey), results.groups.values
    mended = values.copy()
    for measure in (replace(each, follow_up=weighted) for each in measures):
        places = [results.groups.estimands.index(each) for each in measure.estimands]
        for group, rows in enumerate(sample.cells.group_slices):
            mended[places, group] = measure.replicate_values(rows, group, [weights], None)[0]
    compared = [each.comparison.value(values) - each.comparison.value(mended) for each in results.comparisons]
    bias = np.column_stack([values - mended, *compared])[results.places]
    sizes = np.nan_to_num(np.abs(divide(bias, results.table["std_error"].to_numpy(), 0.0)))
    if sizes.max() <= thresholds.CENSORING_BIAS_WARNING:
        return
    # A comparison is what the reader will quote, so it is named first.
    is_named = (sizes > thresholds.CENSORING_BIAS_WARNING) & results.table["contrast"].notna().to_numpy()
    at = int(np.where(is_named, sizes, 0.0).argmax() if is_named.any() else sizes.argmax())
    (line,), size = results.table.iloc[[at]].to_dict("records"), float(abs(bias[at]))
    yield new_finding(
        "warning",
        "censoring_informative",
        say(
            "In group {}, people whose covariates point to a {} risk of {} leave follow-up sooner. It "
            "implies that the {} for {} is too {} by about {} ({:.1f} standard errors).",
            quoted(sample.groups[worst]),
            "high" if scores[worst] > 0 else "low",
            quoted(outcome),
            naming.estimand_name(line),
            naming.comparison_name(line),
            "high" if bias[at] > 0 else "low",
            naming.rounded(size, size),
            sizes[at],
        ),
        outcomes=[outcome],
        groups=[sample.groups[worst]],
        estimands=[line["estimand"]],
        values=[bias[at]],
    )
