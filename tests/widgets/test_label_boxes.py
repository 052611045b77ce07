import json
from dataclasses import replace

import flexor_nb as fx


def test_a_label_is_edited_without_estimating_again(explore, plan):
    user = explore(fx.load_example("smoking"), replace(plan, labels={"age": "Age (years)", "gone": "Gone"}))
    user.click("Columns")
    assert "this table lacks: gone" in user.text
    user.click("Take them out of the plan", "Share")
    made = user.worker.values
    before = made["design"], made["estimated"]
    user.type("Label of birthweight_g", " Birth  weight (g)")
    assert (made["design"], made["estimated"]) == before
    assert user.explorer.result.plan.labels == {"age": "Age (years)", "birthweight_g": "Birth weight (g)"}
    user.click("Markdown")
    assert b"irth weight (g)" in user.files["table.md"]
    user.click("Check")
    assert "Age (years)" in json.dumps(made["check"].chart)
    user.click("Columns")
    user.type("Label of age", "")
    assert list(user.explorer.plan.labels) == ["birthweight_g"]
