import re

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx


@pytest.fixture(scope="module")
def trial():
    """Group 'b' has 10 more of y, and an event in 60 % against 20 %. It hardly differs in `noise`."""
    rng = np.random.default_rng(1)
    pattern = np.tile([-1.0, 1.0], 500)
    noise = rng.normal(size=1000)
    return pd.DataFrame(
        {
            "arm": np.repeat(["a", "b"], 1000),
            "x": np.tile(rng.normal(size=1000), 2),
            "y": np.r_[20 + pattern, 30 + 2 * pattern],
            "constant": np.repeat([2.0, 3.0], 1000),
            "noise": np.r_[noise, noise + 0.01],
            "event": np.r_[np.arange(1000) % 5 < 1, np.arange(1000) % 5 < 3].astype(int),
        }
    )


@pytest.fixture
def answer(analyze, words, trial):
    def say(**options):
        roles = {"study": None, "group": "arm", "covariates": ["x"], "methods": ["ic"]}
        return words(analyze(trial, **roles | options))["answer"]

    return say


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"outcomes": ["y"]},
            (
                r"The mean y was 10\.0+ higher in group b than in group a \(30\.0+ against 20\.0+\)\."
                r" The 95 % CI runs from 9\.8\d+ to 10\.1\d+ higher, which is evidence of a"
            ),
        ),
        (
            {"outcomes": ["y"], "reference": "b", "labels": {"y": "Height (cm)"}},
            r"mean height was 10\.0+ cm lower in group a .*20\.0+ cm against .* 9\.8\d+ to 10\.1\d+ cm lower",
        ),
        ({"outcomes": ["noise"]}, r"0\.010 higher .* lower to .* higher, so .* neither shown nor ruled out"),
        (
            {"outcomes": ["event"]},
            r"share with event = 1 was 40\.0 percentage points higher .*\(60\.0 % against 20\.0 %",
        ),
        (
            {"outcomes": ["event"], "contrasts": ["ratio"], "labels": {"event": "Relapse"}},
            r"share with relapse was 3\.00 times as high in group b as in group a",
        ),
        (
            {"outcomes": ["event"], "contrasts": ["difference", "ratio", "odds_ratio"]},
            r"As a ratio, that is 3\.00 \(95 % CI 2.*odds of event = 1 were 6\.00 times as high in group b",
        ),
        (
            {"outcomes": ["y"], "contrasts": ["ratio"], "labels": {"y": "Height (cm)"}},
            r"1\.50+ times as high .* runs from 1\.4\d+ to 1\.5\d+, which",
        ),
        (
            {"outcomes": ["y"], "estimands": ["variance"], "labels": {"y": "Height (cm)"}},
            r"variance of height was 3[.\d]* higher",
        ),
        (
            {"outcomes": ["y"], "labels": {"y": "HbA1c (%)"}},
            r"mean HbA1c was 10\.0+ percentage points higher .*30\.0+ % against",
        ),
        (
            {"outcomes": ["noise"], "estimands": ["sd"], "contrasts": ["ratio"]},
            r"standard deviation of noise was 1\.000 times .* neither shown",
        ),
        ({"outcomes": ["noise"], "contrasts": ["ratio"]}, r"no confidence interval, so chance cannot be"),
        (
            {"outcomes": ["y"], "estimands": [fx.CDF(20)], "labels": {"y": "Height (cm)"}},
            r"share with height ≤ 20 cm was 50\.0 percentage points lower",
        ),
        (
            {"outcomes": ["y"], "estimands": [fx.Quantile(0.25)]},
            r"The 0\.25 quantile of y was 9(\.0+)? higher",
        ),
        (
            {"outcomes": ["y", "noise"], "estimands": ["correlation"]},
            r"The correlation between y and noise was",
        ),
        (
            {"outcomes": ["y"], "contrasts": []},
            r"mean y was 20\.0+ in group a \(95 % CI .*\) and 30\.0+ in group b",
        ),
        (
            {"outcomes": ["y"], "reference": "others"},
            r"other groups on average, the mean y was 10\.0+ lower in group a",
        ),
        (
            {"outcomes": ["event"], "contrasts": [fx.Contrast("sum", {"a": 1, "b": 1})]},
            r"“sum” .* was 80\.0 percentage points",
        ),
        (
            {"outcomes": ["event"], "contrasts": [fx.Contrast("f", lambda m: m["a"] * m["b"])]},
            r"“f” .* was 0\.120\d* \(",
        ),
        ({"outcomes": ["y", "noise"], "simultaneous": "max-t", "level": 0.9}, r"90 % simultaneous CI"),
        ({"outcomes": ["y", "noise"], "simultaneous": "scheffe"}, r"but not across measures"),
        ({"outcomes": ["constant"]}, r"tied or constant"),
        ({"outcomes": ["y", "noise"]}, r"The 2 comparisons are not adjusted"),
        ({"outcomes": ["y"], "methods": ["unweighted"]}, r"though confounding is not adjusted for"),
    ],
)
def test_each_kind_of_result_has_its_sentence(answer, options, expected):
    assert re.search(expected, answer(**options))


def test_a_yes_or_no_outcome_is_reported_by_its_yes(analysis, words):
    text = "\n".join(words(analysis).values())
    assert "preterm = yes" in text
    assert "preterm = no" not in text


def test_a_share_with_next_to_no_events_is_not_called_a_difference(analyze, words):
    covariates = ["age", "bmi", "education", "black", "hypertension"]
    text = words(analyze(covariates=covariates, outcomes=["birth_outcome"], methods=["flexor"]))["answer"]
    assert "non-live birth" in text
    assert "evidence of a difference" not in text


def test_a_bad_verdict_is_in_every_document_and_no_claim_is_made(analyze, smoking, words, read):
    smoking["cotinine"] = (smoking["smoker"] == "yes") * 10 + np.arange(len(smoking)) % 3
    result = analyze(smoking, study=None, covariates=["cotinine"], methods=["flexor"])
    text = words(result)["answer"]
    assert text.index("Verdict: do not rely on it") < text.index("by cotinine") < text.index("The mean ")
    assert "evidence of a difference" not in text
    assert all("Do not rely on these results" in page.extract_text() for page in read.pdf(result))
    assert "Do not rely" in read.html(result).select_one("[role=alert]").text
    assert all("Verdict: do not rely on it" in read.text(result, suffix) for suffix in (".md", ".tex"))
    assert read.xlsx(result)["About"]["text"][2].startswith("Do not rely on it")


OUTSIDE = fx.Target(data=fx.load_example("smoking").head(300))


@pytest.mark.parametrize(
    ("options", "present", "absent"),
    [
        (
            {},
            [
                "FLEXOR weights",
                "empirical Bayes",
                "matched that population exactly",
                "set to the median",
                "ujae070",
            ],
            ["randomised", "Transport", "augmented", "survey"],
        ),
        (
            {"mps": fx.Logit(ridge=0), "calibrate": False},
            ["maximum likelihood", "not calibrated"],
            ["Hainmueller"],
        ),
        (
            {"mps": fx.Logit(splines=["age"], interactions=[("age", "bmi")])},
            ["cubic splines for age", "age × bmi"],
            [],
        ),
        ({"calibrate": "cells"}, ["each study-by-group cell", "only approximately"], ["population exactly"]),
        ({"group": "arm", "randomized": ["KY"]}, ["in KY (control 0.5, ", "Outside the trials"], []),
        (
            {"group": "arm", "randomized": ["KY", "MN", "MS", "NY"]},
            ["Randomisation."],
            ["No unmeasured confounding"],
        ),
        ({"augment": "linear"}, ["linear outcome model", "or else the outcome model is right"], []),
        ({"methods": [OUTSIDE]}, ["transported", "Transport. People in the outside population"], ["FLEXOR"]),
        (
            {"methods": [fx.Target(group="yes")]},
            ["people like those in group yes", "study shares were those of the target group"],
            ["study shares were as observed"],
        ),
        (
            {"calibrate": "curves"},
            ["balanced nonlinear terms approximately", "on means, curves and products", "As a check, we"],
            ["depend linearly", "fixed rules", "Where ties"],
        ),
        ({"covariates": []}, [], ["As a check, we", "nonlinear terms"]),
        (
            {"augment": "lasso"},
            ["a lasso selected", "Belloni A", "Results with each study left out"],
            ["slow"],
        ),
        ({"outcomes": ["apgar5"], "estimands": ["median"]}, ["Where ties made a quantile"], []),
        ({"methods": ["igo"]}, ["(IGO)", "group shares were equal"], ["FLEXOR"]),
        ({"methods": ["unweighted"]}, ["not adjusted for any covariate"], ["propensity", "calibrated"]),
        ({"group_shares": {"no": 0.8, "yes": 0.2}}, ["set by the analyst (no 0.8 and yes 0.2)."], []),
        ({"sample_weight": "age", "covariates": ["bmi"]}, ["survey weights in age"], []),
        (
            {"missing": "drop"},
            ["missing covariate were left out", "('bmi' in 72 rows)"],
            ["set to the median"],
        ),
        (
            {"inference": fx.Bootstrap(20, seed=7)},
            ["bootstrap, 20 replicates", "Seed bootstrap 7", "Unlike the main results"],
            [],
        ),
        ({"simultaneous": "scheffe"}, ["but not across measures"], ["not adjusted for multiple"]),
        (
            {"mps": fx.Classifier("gradient_boosting", folds=2, floor=0.01), "covariates": ["age"]},
            [
                "(gradient boosting), cross-fitted in 2 folds",
                "of 0.01",
                "each study left out are not in this report",
                "scikit-learn",
            ],
            ["logistic"],
        ),
    ],
)
def test_the_report_describes_the_plan_that_ran(analyze, words, options, present, absent):
    result = analyze(**{"methods": ["flexor"], "outcomes": ["birthweight_g"]} | options)
    text = "\n".join(words(result).values())
    assert [phrase for phrase in present if phrase not in text] == []
    assert [phrase for phrase in absent if phrase in text] == []
    assert result.estimates[next(iter(result.estimates))].inference in text


def test_studies_that_were_not_balanced_are_marked(analyze, smoking, words):
    smoking.loc[(smoking["clinic"] == "NY") & (smoking["smoker"] == "yes"), "age"] = 18
    analysis = analyze(smoking, covariates=["age"], methods=["flexor"])
    table = analysis.estimates["flexor"].by_study()
    assert set(table["balanced"]) == {True, False}
    text = words(analysis)["studies"]
    for row in table.itertuples():
        state = "balanced" if row.balanced else f"not balanced; SMD {row.max_smd:.2f} on 'age'"
        assert f"{row.study} | {state} |" in text


def test_every_finding_is_reported(analysis, words):
    text = "\n".join(words(analysis).values())
    assert len(analysis.findings) > 2
    assert all(finding.message.partition(". ")[0] in text for finding in analysis.findings)


def test_sections_with_nothing_to_say_are_left_out(analyze, words):
    sections = words(analyze(study=None, covariates=[], outcomes=["preterm"], methods=["flexor"]))
    assert not {"population", "balance", "estimates", "correlations", "studies"} & set(sections)


def test_the_fingerprint_follows_the_values_analysed(analyze, smoking, words):
    def fingerprint(data):
        text = words(analyze(data, study=None, methods=["unweighted"]))["reproduce"]
        return re.search("[0-9a-f]{64}", text)[0]

    original = fingerprint(smoking)
    assert (
        fingerprint(smoking.drop(columns="apgar5").astype({"age": float, "education": "category"}))
        == original
    )
    smoking.loc[0, "birthweight_g"] += 1
    assert fingerprint(smoking) != original


def test_the_demo_of_the_paper_is_reported_as_unreliable(analyze, shared_data, words):
    data = shared_data("wmap_demo.csv")
    result = analyze(
        data,
        study="study",
        group="subtype",
        covariates=list(data)[2:32],
        outcomes=list(data)[32:],
        methods=["flexor"],
    )
    assert re.search("do not rely on it.*2::Oncotree.Code", words(result)["answer"], re.DOTALL)


def test_the_lasso_is_not_credited_to_scikit_learn(analyze, words):
    text = words(analyze(augment="lasso", methods=["flexor"], outcomes=["birthweight_g"]))["reproduce"]
    assert "folds are fixed" in text
    assert "scikit-learn" not in text
