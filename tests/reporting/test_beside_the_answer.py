"""Whom the answer is about, and the remedies, as printed and as reported."""

import re

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import flexor_nb as fx

MAMN = ["age", "black", "education", "public_assistance", "bmi", "previous_pregnancy", "hispanic"]
MAMN += ["hypertension", "diabetes"]


def printed(result):
    return " ".join(str(result).split())


def drawn(slope, rows=2000):
    rng = np.random.default_rng(0)
    x = rng.normal(50, 10, rows)
    group = rng.random(rows) < 1 / (1 + np.exp(-slope * (x - 50)))
    return pd.DataFrame({"x": x, "g": group.astype(int), "y": x + rng.normal(size=rows)})


def test_every_view_says_what_the_weights_moved(analyze, smoking, words, read):
    result = analyze(methods=[fx.Target(group="yes")], covariates=["public_assistance"], outcomes=["preterm"])
    everyone = smoking.dropna(subset="smoker")
    both = everyone, everyone.query("smoker == 'yes'")
    clinic = [round(100 * (each["clinic"] == "MN").mean()) for each in both]
    helped = [round(100 * (each["public_assistance"] == "yes").mean()) for each in both]
    views = [
        printed(result),
        printed(result.estimates["target group yes"]),
        BeautifulSoup(result._repr_html_(), "html.parser").text,
        words(result)["answer"],
        read.pdf(result)[0].extract_text(),
    ]
    for text in (" ".join(view.split()) for view in views):
        assert "about people like those in group 'yes'" in text
        assert "study 'MN' from {} % of the rows to {} % of the weight".format(*clinic) in text
        assert "'public_assistance' = 'yes' from {} % to {} %".format(*helped) in text


def test_a_narrower_population_is_not_called_close_to_the_sample():
    def about(slope, method):
        data = drawn(slope)
        return printed(fx.analyze(data, group="g", covariates=["x"], outcomes=["y"], methods=[method]))

    assert "close to the whole sample" in about(0, "flexor")
    assert "close to the whole sample" in about(0.05, "ic")
    assert re.search(r"standard deviation of 'x' from 10\.\d+ to [67]\.\d+", about(0.2, "flexor"))
    assert "as it was observed" in about(0, "unweighted")


def test_small_counts_stay_out_of_whom_and_of_the_bounds(analyze, words):
    data = drawn(0.02, 300).assign(site=["tiny"] * 9 + ["a"] * 91 + ["b"] * 200, kind="common")
    data.loc[:7, "kind"] = "rare"
    data.loc[:8, "g"] = [0, 1] * 4 + [0]
    roles = {"study": "site", "group": "g", "covariates": ["kind"], "outcomes": ["y"]}
    result = analyze(data, **roles, methods=["ic"])
    shown, masked = words(result)["answer"], words(result, 11)["answer"]
    assert "study 'tiny' from 3 %" in shown and "'tiny' from" not in masked
    result = analyze(data, **roles, methods=[fx.Target(study="tiny")])
    assert "the share with 'kind'" in words(result)["answer"]
    assert "the share with" not in (masked := words(result, 11)["answer"]) and "1 covariate" in masked
    result = analyze(data, **roles, methods=["flexor"], study_shares={"tiny": (0.015, 0.06)})
    assert "0.015" in words(result)["methods"] and "0.015" in words(result)["reproduce"]
    assert "0.015" not in words(result, 11)["methods"] + words(result, 11)["reproduce"]


def test_a_label_stays_text_in_whom_and_in_a_remedy(analyze):
    name = "<img src=x>"
    data = drawn(0.2, 300).rename(columns={"x": name})
    data["id"] = data["g"]
    roles = {"study": None, "group": "g", "outcomes": ["y"], "methods": ["flexor"]}
    for covariates, place in (([name], "p"), ([name, "id"], "code")):
        page = BeautifulSoup(analyze(data, **roles, covariates=covariates)._repr_html_(), "html.parser")
        assert page.img is None and any(name in each.text for each in page.select(place))


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": MAMN, "outcomes": ["birthweight_g"]},
        {"methods": ["unweighted"], "outcomes": ["birthweight_g"]},
        {"covariates": [*MAMN, "copy"], "outcomes": ["birthweight_g"], "methods": ["flexor"]},
    ],
)
@pytest.mark.filterwarnings("ignore::flexor_nb.FlexorWarning")
def test_the_printed_line_applies_the_remedy(analyze, smoking, words, options):
    data = smoking.assign(copy=smoking["smoker"])
    result = analyze(data, **options)
    remedy = next(each for each in result.verdict.reasons if each.remedies).remedies[0]
    assert f"Remedy: {remedy}" in printed(result)
    line = re.search(r"^ +(fx\.analyze.*)$", str(result), re.MULTILINE)[1]
    again = eval(line, {"fx": fx, "data": data, "result": result})
    assert again.plan == fx.Plan(**vars(result.plan) | dict(remedy.changes)) != result.plan
    assert f"Remedy: {remedy}" in words(result)["answer"] and "fx." not in words(result)["answer"]


def test_other_methods_do_not_repeat_a_finding(analyze):
    result = analyze(covariates=MAMN, outcomes=["birthweight_g"])
    small = "The effective sample size is small"
    assert sum(small in each.message for each in result.findings) > 1
    assert printed(result).count(small) == 1
    assert "With IC: Exact balance was out of reach" in printed(result)
    assert "more findings of the kinds above" in printed(result)


def test_a_yes_or_no_outcome_is_printed_once(analysis):
    assert "share yes" in str(analysis) and "share no" not in str(analysis)
    assert set(analysis.table["category"].dropna()) == {"no", "yes"}


def test_the_methods_say_what_was_recommended(smoking, words):
    plan = fx.recommend(
        smoking, study="clinic", group="smoker", covariates=["age"], outcomes=["preterm"], methods=["flexor"]
    )
    text = words(fx.analyze(smoking, plan, group_shares="observed"))["methods"]
    assert "for the study shares and the calibration, without looking at the value of any outcome" in text
    assert "set by the analyst" not in text
