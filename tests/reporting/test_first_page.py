"""The first page: natural sentences, every outcome, and the verdict in brief."""

import re

import numpy as np
import pandas as pd
import pytest

from flexor_nb._messages.column_names import ColumnNames
from flexor_nb._reporting.compose import _SECTIONS
from flexor_nb._reporting.formats.web_page import load_template
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.manuscript.trust import limits, verdict_box
from flexor_nb._reporting.sections.statements import result_items
from flexor_nb._reporting.summary import Summary

OUTCOMES = [f"y{at}" for at in range(9)]


@pytest.fixture(scope="module")
def summarise(analyze):
    """Against 'usual care', 'surgery' adds 2 to each outcome, and 'drug' nothing."""
    rng = np.random.default_rng(3)
    arm = np.repeat(["usual care", "surgery", "drug"], 100)
    data = pd.DataFrame(np.tile(rng.normal(size=(100, 10)), (3, 1)), columns=["x", *OUTCOMES])
    data[OUTCOMES] += 2 * (arm == "surgery")[:, None]
    data = data.assign(arm=arm, kind=np.tile(list("abcde"), 60))

    def run(rows=slice(None), **options):
        roles = {"study": None, "group": "arm", "covariates": ["x"], "methods": ["ic"]}
        return Summary(analyze(data[rows], **roles | {"reference": "usual care"} | options))

    return run


def told(summary, most=6):
    return [item.text.replace("\xa0", " ") for item in result_items(summary, most)]


@pytest.mark.parametrize(
    ("label", "groups", "expected"),
    [
        ("Smoker", ["yes", "no"], "among smokers / among non-smokers"),
        ("Statin user", [True, False], "among statin users / among the others"),
        ("Hormone therapy", ["Yes", "No"], "with hormone therapy / without it"),
        ("Breast cancer", ["yes", "no"], "with breast cancer / without it"),
        ("Ever smoked", ["yes", "no"], "where ever smoked was “yes” / where it was “no”"),
        ("Obese", ["yes", "no"], "where obese was “yes” / where it was “no”"),
        ("Sex", [1, 0], "where sex was 1 / where it was 0"),
        ("Dose (mg)", [20, 10], "where dose was 20 mg / where it was 10 mg"),
        ("Treatment", ["surgery", "None"], "in the surgery group / in the “None” group"),
        ("", ["yes", "no"], "where g was “yes” / where it was “no”"),
    ],
)
def test_groups_are_named_as_people_say_them(label, groups, expected):
    phrases = GroupPhrases(ColumnNames.of({"g": label}), "g", groups)
    assert f"{phrases.where(groups[0])} / {phrases.where(groups[1], again=True)}" == expected


def test_three_groups_share_a_sentence_that_tells_clear_from_open(summarise):
    (text,) = told(summarise(outcomes=["y0"], labels={"y0": "Pain (points)"}))
    assert re.search(
        r"pain was −?0\.\d+ points in the usual care group\. Against that, it was about the same", text
    )
    assert re.search(
        r"2\.00 points higher in the surgery group \(95 % CI 1\.\d+ to 2\.\d+ points higher", text
    )
    assert text.endswith("in the surgery group; elsewhere one is neither shown nor ruled out.")


def test_many_comparisons_are_summed_up(summarise):
    (text,) = told(summarise(outcomes=["y0"], group="kind", reference="pairs"))
    assert re.search(r"ranged from \S+ in group \w to \S+ in group \w\. .* gives the 10 differences; ", text)


def test_no_outcome_is_dropped_without_a_word(summarise):
    *first, rest = told(summarise(outcomes=OUTCOMES, estimands=["mean", "sd"]))
    assert [re.search(r"mean (y\d)", text)[1] for text in first] == OUTCOMES[:3]
    assert all("2 more results" in text for text in first)
    assert re.findall(r"y\d", rest) == OUTCOMES[3:]
    assert "mean y0" in told(summarise(outcomes=["kind", "y0"]))[1]
    assert "no separate result for kind" in told(summarise(outcomes=["kind", "y0"], estimands=["median"]))[1]


def test_the_verdict_is_brief_and_the_findings_follow(summarise, words):
    summary = summarise(slice(85, 215), outcomes=["y0"])
    assert "rests on few people" in verdict_box(summary).items[0].text
    text = words(summary.analysis)["answer"]
    assert text.index("How far to trust it") < text.index("\nWhat the checks found") < text.index("Warning.")


def test_the_e_value_is_that_of_a_clear_result(summarise):
    summary = summarise(slice(200), outcomes=["y0"])
    assert f"about {summary.first.e_values()['e_value'][0]:.1f} with both" in limits(summary)
    assert "E-value" not in limits(summarise(np.arange(300) // 100 != 1, outcomes=["y0"]))


def test_the_page_has_a_block_for_every_section():
    blocks = load_template(None).blocks
    assert [anchor for anchor, _, _ in _SECTIONS if anchor not in blocks] == []
