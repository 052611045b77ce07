import pandas as pd

import flexor_nb as fx
from tests.helpers import ROLES, assert_same_numbers, confounded

PLAN = fx.Plan(**ROLES, outcomes=["y"], methods=["flexor"])


def test_imputing_in_the_explorer_gives_what_its_code_gives(explore):
    data = confounded(200)
    data["a"] = data["a"].mask(data.index % 4 == 0)
    user = explore(data, PLAN)
    user.click("Population")
    user.select("If a covariate is missing", "Impute it")
    user.type("Imputations", "2")
    user.type("Seed of the imputation", "7")
    assert user.explorer.plan.missing == fx.Impute(2, seed=7)
    result = user.explorer.run()
    assert "missing_information" in result.table
    assert_same_numbers(result.table, user.run_code(data=data).table)


def test_a_stack_of_tables_can_be_named(explore):
    data = confounded(150)
    user = explore(pd.concat([data.assign(copy=at, a=data["a"] + at * data["b"]) for at in (1, 2)]), PLAN)
    user.click("Population")
    user.select("Number of the imputed table", "copy")
    assert user.explorer.plan.missing == fx.Imputed("copy") and "of 150 rows" in user.text
    user.select("Number of the imputed table", "None: there is one table")
    assert user.explorer.plan.missing == "indicator"
