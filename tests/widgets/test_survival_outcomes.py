"""A time to an event, by pointing and clicking."""

import flexor_nb as fx

DATA = fx.load_example("simulated_survival").iloc[::3]
PLAN = fx.Plan(study="cohort", group="therapy", covariates=["age"], methods=["flexor"])


def test_a_suggested_pair_goes_through_to_the_curves_and_the_code(explore):
    user = explore(DATA, PLAN)
    user.click("Columns", "os_months as outcome", "Add os_months and os_status as an outcome")
    assert "'Dead' is taken as the event" in user.text and "look like a time" not in user.text
    user.click("Estimates")
    user.type("Risk by these times", "-3")
    assert "one time after the start" in user.text
    user.type("Risk by these times", "12, 24")
    user.click("Survival curves")
    assert "risk of death by 12" in user.text and "Median follow-up" in user.text and user.charts
    plan = user.run_code(data=DATA).plan
    assert plan.outcomes == (fx.Survival("os_months", "os_status"),)
    assert plan.estimands == ("mean", fx.Risk(12), fx.Risk(24))
    user.click("Columns", "Remove the outcome os_status", "tumour_size_mm as outcome")
    assert user.explorer.plan.estimands == ("mean",)


def test_an_unclear_coding_is_settled_on_screen(explore):
    user = explore(DATA.assign(code=1 + (DATA["os_status"] == "Dead")), PLAN)
    user.click("Columns")
    user.select("Time", "os_months")
    user.select("Event", "code")
    assert "Nothing says for certain" in user.text
    user.select("The event", "2")
    assert "2 is taken as the event, and 1 as censored" in user.text
    user.click("Remove the outcome code")
    user.select("Time", "os_months")
    user.select("Event", "cause_of_death")
    user.click("alive")
    user.select("The event", "cancer")
    expected = fx.Survival("os_months", "cause_of_death", cause="cancer", censored="alive")
    assert user.explorer.plan.outcomes == (expected,)


def test_a_plan_whose_columns_are_absent_can_be_mended(explore):
    user = explore(DATA, fx.Plan(group="therapy", outcomes=[fx.Survival("days", "os_status"), "age"]))
    user.click("Columns", "Take them out of the plan")
    assert user.explorer.plan.outcomes == ("age",)


def test_the_gaps_are_drawn_before_any_result(explore, plan):
    user = explore(fx.load_example("smoking"), plan)
    user.click("Check", "Missing values")
    assert "birthweight_g (outcome)" in str([chart.spec for chart in user.explorer._charts.values()])
