import pytest

import flexor_nb as fx
from tests.coding.test_sites import CLEAN, RIGHT, ROLES, SOUTH, difference, read

CONVERT = "Apply: Convert 'weight' in study 'south' from pounds to kilograms."


@pytest.fixture
def plan():
    return fx.Plan(**ROLES, outcomes=["sbp"], methods=["flexor"])


def test_a_repair_is_applied_listed_and_taken_back(explore, plan):
    user = explore(read("pounds"), plan)
    user.click("Columns", "Compare the studies")
    assert "another unit?" in user.text and user.charts == ["data"]
    offer = user.control(CONVERT)
    user.click(CONVERT)
    assert "another unit?" not in user.text and "Multiply 'weight' of study 'south'" in user.text
    assert difference(user.explorer.run()) == RIGHT
    assert difference(user.run_code(data=read("pounds"))) == RIGHT
    user._send(offer)
    assert "offered for earlier choices" in user.text and len(user.explorer.plan.recode) == 1
    user.click("See the repairs", "Take back: Multiply 'weight' of study 'south' by 0.453592")
    assert user.explorer.plan == plan and "another unit?" in user.text


def test_a_repair_can_be_applied_from_the_verdict(explore, plan):
    user = explore(read("sentinels.csv"), plan)
    user.click("Estimates", "Apply: In 'sbp', read 999 as missing.", "Apply: In 'age', read -9 as missing.")
    assert user.explorer.plan.recode == (fx.Recode("sbp", missing=[999]), fx.Recode("age", missing=[-9]))
    first, second = user.explorer.plan.amendments
    assert "999" in first and "-9" in second


def test_the_groups_on_screen_are_the_repaired_ones(explore, plan):
    user = explore(CLEAN.assign(arm=CLEAN["arm"].mask(SOUTH, CLEAN["arm"].str[:4])), plan)
    assert "Every study needs rows of every group" in user.text
    merge = (
        "In 'arm' of study 'south', read 'cont' as 'control' and 'trea' as 'treated', if the codebook agrees."
    )
    user.click("Data", f"Apply: {merge}", "Columns")
    assert "Every study needs" not in user.text and difference(user.explorer.run()) == RIGHT
