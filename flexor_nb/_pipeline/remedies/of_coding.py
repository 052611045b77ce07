"""Remedies that repair how a column was written."""

from collections.abc import Iterator

import numpy as np

from flexor_nb._data.coding.missing_codes import date_remedies
from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.columns import Numbers, read_outcome
from flexor_nb._messages.findings import Remedy, quoted
from flexor_nb._pipeline.remedies.case import Case

_MOST_FRACTIONS = 200


def repair_coding(case: Case) -> Iterator[Remedy]:
    """Another unit or another set of codes gives a study away, and its repair is the first thing to try."""
    for finding in case.weighed.prepared.coding.of_covariates.findings:
        if finding.facts["columns"][0] in case.finding.facts["columns"] and len(finding.remedies) > 1:
            yield finding.remedies[0]


def settle_dates(case: Case) -> Iterator[Remedy]:
    yield from date_remedies(case.finding, case.weighed.prepared.coding.repaired)


def settle_percentages(case: Case) -> Iterator[Remedy]:
    repaired, (name,) = case.weighed.prepared.coding.repaired, case.finding.facts["columns"]
    column = read_outcome(case.sample.frame[name])
    values = column.values if isinstance(column, Numbers) else np.empty(0)
    fractions = np.unique(values[(values > 0) & (values <= 1)]).tolist()
    # Only where no percentage comes near them can the fractions be told by their size.
    if 0 < len(fractions) <= _MOST_FRACTIONS and (values > 1).any() and values[values > 1].min() >= 5:
        swaps = {each: round(100 * each, 10) for each in fractions}
        sentence = f"In {quoted(name)}, read the numbers up to 1 as fractions, so that 0.6 becomes 60."
        yield repaired.remedy(sentence, Recode(name, values=swaps))
    yield repaired.remedy(
        f"If all its values are on one scale, accept {quoted(name)} as it was read.", Recode(name, factor=1)
    )
