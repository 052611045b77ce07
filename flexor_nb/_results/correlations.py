"""The paper's analyses of correlated outcomes. Each takes every method's estimates of all the
correlations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexor_nb._plan.arguments import check_choice
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.estimates_details import EstimatesDetails

_PAIR = ["method", "outcome", "outcome_2"]


def with_significance(estimates: Estimates) -> pd.DataFrame:
    """The table, with `significant` by the adjusted p-value if the plan asks for one."""
    plan, table = EstimatesDetails.of(estimates).plan, estimates.table
    return table.assign(significant=table["p_adjusted" if plan.simultaneous else "p_value"] < 1 - plan.level)


def correlated_pairs(methods: Sequence[Estimates]) -> pd.DataFrame:
    table = pd.concat(map(with_significance, methods), ignore_index=True)
    table["significant"] |= (table["estimate"].abs() == 1) & (table["n"] > 2)
    columns = [*_PAIR, "group", "estimate", "conf_low", "conf_high", "p_value", "p_adjusted", "significant"]
    return table.loc[table["contrast"].isna(), columns].reset_index(drop=True)


def differential_pairs(methods: Sequence[Estimates], rule: str) -> pd.DataFrame:
    check_choice("rule", rule, ("test", "paper"))
    tables = []
    for estimates in map(EstimatesDetails.of, methods):
        tests, plan, table = estimates.joint_tests(), estimates.plan, estimates.table
        significant = (
            correlated_pairs([estimates])["significant"].to_numpy().reshape(len(tests), -1).sum(axis=1)
        )
        adjusted = table.loc[table["contrast"].notna(), "p_adjusted"].to_numpy().reshape(len(tests), -1)
        p_value = np.fmin.reduce(adjusted, axis=1) if plan.simultaneous else tests["p_value"]
        differs = p_value < 1 - plan.level if rule == "test" else significant == 1
        tables.append(tests[_PAIR].assign(significant_groups=significant, p_value=p_value, differs=differs))
    return pd.concat(tables, ignore_index=True)


def method_agreement(differential: pd.DataFrame) -> pd.DataFrame:
    found = pd.DataFrame(
        {method: own["differs"].to_numpy() for method, own in differential.groupby("method", sort=False)}
    )
    return found.value_counts().rename("pairs").reset_index()
