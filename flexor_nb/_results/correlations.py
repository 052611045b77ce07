"""The paper's analyses of correlated outcomes. Each takes every method's estimates of all the
correlations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexor_nb._plan.arguments import check_choice
from flexor_nb._results.estimates import Estimates

_PAIR = ["method", "outcome", "outcome_2"]


def _p_values(estimates: Estimates) -> tuple[np.ndarray, float]:
    """Pairs × (groups, then their differences), adjusted if the plan says so; and the level of
    significance."""
    estimated = estimates._estimated
    column = estimates.table["p_adjusted" if estimated.plan.simultaneous else "p_value"]
    return column.to_numpy().reshape(estimated.results.applies.shape), 1 - estimated.plan.level


def correlated_pairs(methods: Sequence[Estimates]) -> pd.DataFrame:
    tables = []
    for estimates in methods:
        p_values, alpha = _p_values(estimates)
        perfect = estimates.table["estimate"].abs() == 1
        table = estimates.table.assign(
            significant=(p_values.ravel() < alpha) | (perfect & (estimates.table["n"] > 2))
        )
        columns = [
            *_PAIR,
            "group",
            "estimate",
            "conf_low",
            "conf_high",
            "p_value",
            "p_adjusted",
            "significant",
        ]
        tables.append(table.loc[table["contrast"].isna(), columns])
    return pd.concat(tables, ignore_index=True)


def differential_pairs(methods: Sequence[Estimates], rule: str) -> pd.DataFrame:
    check_choice("rule", rule, ("test", "paper"))
    tables = []
    for estimates in methods:
        (p_values, alpha), tests = _p_values(estimates), estimates.joint_tests()
        groups = len(estimates._estimated.results.group_labels)
        significant = correlated_pairs([estimates])["significant"].to_numpy().reshape(-1, groups).sum(axis=1)
        p_value = (
            np.fmin.reduce(p_values[:, groups:], axis=1)
            if estimates._estimated.plan.simultaneous
            else tests["p_value"]
        )
        differs = p_value < alpha if rule == "test" else significant == 1
        tables.append(tests[_PAIR].assign(significant_groups=significant, p_value=p_value, differs=differs))
    return pd.concat(tables, ignore_index=True)


def method_agreement(differential: pd.DataFrame) -> pd.DataFrame:
    found = pd.DataFrame(
        {method: own["differs"].to_numpy() for method, own in differential.groupby("method", sort=False)}
    )
    return found.value_counts().rename("pairs").reset_index()
