"""The examples, by name."""

import pandas as pd

from flexor_nb._data.examples import smoking
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import quoted, suggestion
from flexor_nb._simulation.cancer import simulated_cancer
from flexor_nb._simulation.survival import simulated_survival

EXAMPLES = {
    "smoking": smoking,
    "simulated_cancer": simulated_cancer,
    "simulated_survival": simulated_survival,
}


def load_example(name: str) -> pd.DataFrame:
    """A table to try things on. Each call gives a new copy of the same rows.

    "smoking" is real: 823 pregnancies at four US clinics, from the Obstetrics and Periodontal Therapy
    trial (Michalowicz et al., N Engl J Med 2006). The study is `clinic`. `smoker` was observed and `arm`
    was randomised. The last five columns are outcomes.

    "simulated_cancer" is invented, and says nothing about any disease. It has the shape of Guha and Li's
    breast cancer data: 450 rows, a `study` (seven) and a `subtype` (IDC or ILC), then 30 covariates, then
    the genes MOCK1 to MOCK8. Among people with the same covariates, the subtypes differ only in this:

    - MOCK1's mean is 0.8 higher in ILC.
    - MOCK2's SD is 1 in IDC and 1.8 in ILC.
    - MOCK3 and MOCK4 have a correlation of 0.7 in IDC and 0 in ILC.
    - MOCK5 and MOCK6 have a correlation of 0 in IDC and -0.6 in ILC.

    MOCK1 and MOCK7 have a correlation of 0.2 in both. MOCK8 rises with age and tumour size, which are
    higher in ILC, so it differs only before weighting.

    "simulated_survival" is invented too: 1,200 patients in three cohorts (`cohort`), followed for up to 12,
    8 and 5.5 years. The new `therapy` went more often to those with a higher `stage` and `tumour_size_mm`;
    `age` is the other covariate. `os_months` is the time to death or to the end of follow-up, `os_status` is
    Dead or Alive, and `cause_of_death` is cancer, other or alive. For each person the new therapy multiplies
    the hazard of death from the cancer by 0.6, and leaves other deaths' hazard alone. Had all these people
    had one therapy, their risks by 36 months would be:

    - conventional: 0.433 of any death, of which 0.363 from the cancer.
    - new: 0.322, of which 0.246 from the cancer.

    Parameters
    ----------
    name : 'smoking' or 'simulated_cancer' or 'simulated_survival'
        Which table.

    Returns
    -------
    pandas.DataFrame
        A row for each person.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> fx.load_example("smoking").shape
    (823, 17)
    >>> cancer = fx.load_example("simulated_cancer")
    >>> cancer.shape, cancer["subtype"].value_counts().to_dict()
    ((450, 40), {'IDC': 318, 'ILC': 132})
    """
    if not isinstance(name, str) or name not in EXAMPLES:
        raise DataError(f"There is no example {quoted(name)}. {suggestion(name, EXAMPLES)}")
    return EXAMPLES[name]()
