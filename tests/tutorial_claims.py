"""What each lesson's prose says, as code that runs after the lesson and its worked answers.

`says(phrase, holds)` checks a result: the phrase must be in the prose, and most are built from the numbers.
`sets(phrase, …)` is for numbers that the lesson chose: each must also be in its code.
A number that is in neither fails the test. When a claim fails, the prose needs another look.
"""

HELPERS = """
import json

claimed = {"says": [], "sets": []}

def says(phrase, holds=True):
    assert holds, phrase
    claimed["says"].append(phrase)

def sets(*phrases):
    claimed["sets"] += phrases

def about(value, step):
    return f"{round(value / step) * step:,}"

def gap(result):
    return result.table.dropna(subset="contrast").iloc[0]

def holds(line, value):
    return line["conf_low"] <= value <= line["conf_high"]

def width(line):
    return line["conf_high"] - line["conf_low"]

def codes(result):
    return {finding.code for finding in result.verdict.reasons}
"""

CLAIMS = {
    "01": """
main, crude = gap(result), result.table.iloc[-1]
says(f"Smokers' babies are about {about(-crude.estimate, 10)} g lighter")
before = traits.groupby(data["smoker"]).mean().diff().iloc[-1]
assert (before[["Clinic KY", "Clinic MS", "On public assistance"]] > 0.05).all()
assert who_they_are("", weighting.weights).data.groupby("variable")["value"].std().max() < 1e-6
assert weighting.verdict == result.verdict == "sound"
assert (weighting.weights - result.weightings["flexor"].weights).abs().max() < 1e-6
says(f"the {(data['smoker'] == 'yes').sum()} smokers count as about {about(weighting.group_ess['yes'], 10)}")
says(f"An SMD under {fx._diagnostics.thresholds.SMD_WARNING} is")
says(f"about {about(-main.estimate, 5)} g lighter, and the 95 % interval leaves out 0", not holds(main, 0))
says(f"a loss of about {about(-main.conf_high, 10)} g to a loss of about {about(-main.conf_low, 10)} g")
assert round(weighting.study_shares["NY"] / (data["clinic"] == "NY").mean(), 1) == 0.5
assisted = traits["On public assistance"]
assert (assisted * weighting.weights).sum() / weighting.weights.sum() > assisted.mean() + 0.1

assert abs(gap(explorer.run()).estimate - main.estimate) < 1e-6
assert "Smoking in pregnancy" in open("smoking-report.html", encoding="utf-8").read()

sets("2,500 g or less")
says("includes both 0 and a large rise", holds(gap(low), 0) and holds(gap(low), low.table["estimate"][0]))
defaults = plain.weightings["flexor"]
says(f"about {about(-gap(plain).estimate, 50)} g, with an interval that includes 0", holds(gap(plain), 0))
says("count as fewer than 40", defaults.group_ess["yes"] < 40)
assert defaults.study_shares[["KY", "MN"]].sum() > 0.75
says("falls below 30", more.verdict == "use with care" and more.weightings["flexor"].group_ess["yes"] < 30)
assert more.verdict.reasons[0].remedies[0].changes == {"group_shares": "equal"}
says(f"The loss is about {about(-gap(exposed).estimate, 10)} g")
assert abs(gap(exposed).estimate - main.estimate) < 30
""",
    "02": """
says(f"by exactly {-TRUTH} mmHg")
gaps = means["pressure"].unstack().eval("drug - control")
assert (gaps[HOSPITALS] < 0).all() and gaps["All pooled"] > 0
sets("When both are 0", "both sliders at 0")
hospital_left = (grid["by_hospital"] > 0) & grid["analysis"].isin(["Pooled", "Age balanced"])
age_left = (grid["by_age"] > 0) & grid["analysis"].isin(["Pooled", "Hospital balanced"])
assert ((grid["estimate"] - TRUTH).abs() > 1.2).equals(hospital_left | age_left)
assert grid["conf_low"].min() > -8 and grid["conf_high"].max() < 8  # the chart's axis
assert width(grid.query("analysis == 'Pooled'")).max() < 2

rare = weighted[on_drug & (weighted["hospital"] == "Local")]
says(f"each counts as about {rare['weight'].mean():.0f}.")
totals = weighted.groupby(["hospital", "treatment"])["weight"].sum().unstack()
assert np.allclose(totals["drug"], totals["control"])
assert abs(by_hand - ipw) < 0.005 and abs(by_hand - TRUTH) < 0.7

sets("500 rows with 50,000, with both strengths at 1")
assert width(gap(pooled)) < 0.5 and gap(pooled).conf_low > TRUTH + 5
assert flattering["estimate"][0] < 2 * TRUTH
says(f"far from −{-TRUTH}", blind.verdict == "sound" and gap(blind).conf_low > TRUTH + 3)
""",
    "03": """
sets("(90 − age) / 5 points")
assert np.allclose(ours, theirs.weights, rtol=1e-4) and agrees
assert answers["truth"].between(answers["conf_low"], answers["conf_high"]).all()
assert answers["conf_low"].min() > 5 and answers["conf_high"].max() < 10  # the chart's axis
found = answers.set_index("name")
treated, everyone = found.loc["Target (ATT)"], found.loc["IC (ATE)"]
assert np.allclose([treated.mean_age, everyone.mean_age], [age[surgery].mean(), age.mean()])
says(f"The ATT is about {treated.estimate:.0f} points and the ATE about {everyone.estimate:.0f},")

# The table of textbook weights. Each group's are scaled to its share, so they agree up to a factor.
for method, shares, if_treated, if_not in [
    ("ic", None, lambda e: 1 / e, lambda e: 1 / (1 - e)),
    (fx.Target(group="surgery"), None, lambda e: 1 + 0 * e, lambda e: e / (1 - e)),
    ("igo", None, lambda e: 1 - e, lambda e: e),
    ("flexor", "equal", lambda e: 1 - e, lambda e: e),
]:
    one = fx.weigh(
        data, group="treatment", covariates=["age"], method=method, group_shares=shares, calibrate=False
    )
    score = one.scores.to_numpy()[:, 1]
    factors = one.weights / np.where(surgery, if_treated(score), if_not(score))
    assert factors.groupby(surgery).std().max() < 1e-9, method

says(f"with {len(cancer_roles['covariates'])} covariates")
says(f"an ESS of {result.weightings['unweighted'].percent_ess:.0f} %")
loose = trade_off(calibrate=False)
assert (loose[["percent ESS", "largest SMD"]].diff().dropna() > 0).all(axis=None)
assert "sound" not in set(loose["verdict"]) and (trade_off(calibrate=True)["largest SMD"] == 0).all()

says("a mean of 1", np.isclose(theirs.weights.mean(), 1))
sets("a share of 0.05 with", "and then of 0.5")
says("A share of 0.05 gives the larger total ESS", tried[0.05].ess > tried[0.5].ess)
says("so choose 0.5", tried[0.05].group_ess["surgery"] < tried[0.5].group_ess.min() / 3)
says(f"The truth is {true_att:.1f}. The odds weights give {att:.1f},")
says(f"`Target` gives {treated.estimate:.1f}.")
says(f"The crude difference is about {result.table['estimate'].iloc[-1]:.0f}:")
says(f"a gain of {everyone.estimate:.0f} points and the other of {treated.estimate:.0f},")
assert everyone.conf_high < treated.conf_low
""",
    "04": """
def named(table):
    return set(table["outcome"] + " " + table["outcome_2"])

def differences(each):
    return each.table.dropna(subset="contrast").set_index(["method", "outcome", "estimand"])["p_value"] < 0.05

says(f"in {len(data)} patients from seven studies", data["study"].nunique() == 7 and len(genes) == 8)
says(f"about {weighting.group_shares['IDC'] / weighting.group_shares['ILC']:.0f} to 1")
assert weighting.ess == max(each.ess for name, each in result.weightings.items() if name != "unweighted")
assert weighting.group_ess["ILC"] < result.weightings["igo"].group_ess["ILC"]
higher, shaped = differences(means).droplevel("estimand"), differences(shapes)["flexor"]["MOCK2"]
assert higher[:, "MOCK1"].all() and higher["unweighted", "MOCK8"] and not higher["flexor", "MOCK8"]
assert list(shaped[shaped].index) == ["sd"]

stated = " ".join(fx.load_example.__doc__.split())
says("| 8 | 8.8 |", "MOCK1's mean is 0.8 higher" in stated and holds(shapes.table.iloc[0], 8))
says("| 1 | 1.8 |", "SD is 1 in IDC and 1.8 in ILC" in stated)
says("| 0.7 | 0 |", "MOCK4 have a correlation of 0.7 in IDC and 0 in ILC" in stated)
says("| 0 | −0.6 |", "MOCK6 have a correlation of 0 in IDC and -0.6 in ILC" in stated)
says("true correlation is 0.2 in both", "MOCK7 have a correlation of 0.2 in both" in stated)

real = {"MOCK3 MOCK4", "MOCK5 MOCK6"}
says(f"make {len(pairs)} pairs")
says(f"from {len(pairs)} tests at the {100 * (1 - plan.level):.0f} % level")
says(f"With {len(pairs) - len(real)} pairs that do not differ")
assert named(pairs.query("by_test")) > real
assert "MOCK1 MOCK7" in named(pairs.query("by_paper_rule and not by_test"))
pair = result.correlated_pairs().query("method == 'flexor' and outcome == 'MOCK1' and outcome_2 == 'MOCK7'")
says("its interval is wider and includes 0", pair["significant"].tolist() == [True, False])
assert named(adjusted.differential_pairs().query("differs")) == real
both = [gap(formula), gap(resampled)]
says("the true ratio, 1.8, and exclude 1", all(holds(each, 1.8) and each.conf_low > 1 for each in both))
assert "replicates_inexact" in {finding.code for finding in resampled.findings}
""",
    "05": """
assert everybody.verdict == stained.verdict == "do not rely on it" and equal.verdict == "use with care"
says("an 85-year-old", age[surgery].max() < 85)
says("is almost 0,", everybody.scores.xs("surgery", axis=1, level="group")[age > 85].sum(axis=1).max() < 0.01)
sets("aged 58 to 72")
assert narrow.verdict == "sound" and (narrow.group_ess > everybody.group_ess).all()
assert len(narrow.weights) < len(patients) / 2
says(f"in about {about(100 * (1 - misread.mean()), 2)} % of patients")
assert fx.weigh(cancer, study="study", group="subtype", covariates=covariates).verdict == "sound"
assert np.isclose(equal.largest_weights(2)["share_of_group"].sum(), 0.25)
assert fx.weigh(thin, **smoking_roles, study_shares={"NY": 0.04}).verdict == "sound"

says("the SMD is 0", on_means.weightings["flexor"].balance()["smd_after"].max() < 1e-6)
says(f"seems to add {gap(on_means).estimate:.1f} days", "confounding_by_curves" in codes(on_means))
assert holds(gap(on_curves), 0) and on_curves.verdict == "sound"

sets("shortens the stay by 2 days")
says(f"for {about(100 * holed['severity'].isna().mean(), 5)} % of the patients")
indicator, complete, imputed = map(gap, filling.values())
says(f"a benefit of only {-indicator.estimate:.1f} days", not holds(indicator, -2))
assert holds(complete, -2) and holds(imputed, -2) and width(imputed) < width(complete)
assert isinstance(fx.recommend(holed, stay_plan).missing, fx.Impute)
assert gap(omitted).conf_high < -2 and holds(gap(reweighed), -2)
assert gap(reversed_sign).conf_low > 0 and codes(reversed_sign) == {"outcome_gaps_one_sided"}

sets("40 practices have 25 patients each", "between 40 practices and not 1,000 patients")
assert not holds(gap(as_rows), 0) and holds(gap(as_clusters), 0) and codes(as_rows) == {"identifier_repeats"}
assert abs(gap(as_rows).estimate - gap(as_clusters).estimate) < 0.01
says(f"here {width(gap(as_clusters)) / width(gap(as_rows)):.1f} times as wide")

assert three_clinics.verdict == "sound"
sets("ages 63 to 67, and then 40 to 90", "with 2,000 g, and then with 3,200 g", "longer than 15 days")
assert codes(middle) == {"low_ess"} and "covariate_restates_group" in codes(all_ages)
assert differences[2000] < 0 < differences[3200]
assert width(gap(mixed["Clusters"])) < 1.15 * width(gap(mixed["Independent rows"]))
assert [holds(gap(each), -2) for each in refilling.values()] == [False, True, True]
ill, chance, noise = random.normal(size=30_000), random.random((2, 30_000)), random.normal(0, 2, 30_000)
many = pd.DataFrame({"severity": ill, "drug": chance[0] < 1 / (1 + np.exp(-ill))})
many["days"] = 14 + 3 * ill - 2 * many["drug"] + noise
assert gap(fx.analyze(many[(many["days"] <= 15) | (chance[1] > 0.8)], stay_plan)).conf_low > -2
""",
    "06": """
def covers(table):
    return table["truth"].between(table["conf_low"], table["conf_high"]).tolist()

says("95 times in 100", three.plan.level == 0.95)
says(f"each person's {len(simulated.covariates)} covariates")
assert covers(beside_truth(simulated, three))[:3] == [True] * 3
assert (beside_truth(simulated, three).eval("estimate - truth")[3:] > 0).all()
assert [covers(beside_truth(simulated, each))[-1] for each in tries.values()] == [False, True, True, True]
assert np.allclose(tries["calibrated"].table["estimate"], tries["calibrated + model"].table["estimate"])
assert (trial.table["p_value"].dropna() > 0.05).all()
assert covers(moved.table.assign(truth=outside.sum(axis=1).mean()))[3]
coverage = (runs["interval"] == "covers").groupby(runs["method"]).mean()
assert coverage["flexor"] >= 0.9 and coverage["unweighted"] < 0.5
drawn = runs["dataset"].nunique()
says(f"over {int(100 * (0.95 * 0.05 / drawn) ** 0.5)} points for {drawn}")

rough_runs = summary.query("contrast == 'difference'")
says("close to 100 %", rough_runs["percent_ess"].min() > 90 and rough_runs["coverage"].max() < 0.5)
sets("the step from 2 to 3 as large as the step from 1 to 2", "m₁ − 2 m₂", "add 4 to")
says("Its interval includes 0", holds(gap(steps), 0))
assert beyond.verdict == "do not rely on it" and "target_beyond_studies" in codes(beyond)
says("a coverage of 93 % from one of 95 %")
says(f"the gap of {0.95 - 0.93:.2f}")
says(f"about {about(0.95 * 0.05 * (3 / (0.95 - 0.93)) ** 2, 100)}.")
""",
    "07": """
from flexor_nb._simulation.survival import CANCER_HAZARD_RATIO, true_hazards

cohorts = data.assign(died=data["os_status"] == "Dead").groupby("cohort")
assert cohorts["died"].mean().idxmax() == cohorts["age"].mean().idxmin() == "Simulated A"
assert (cohorts["os_months"].max() > 120).tolist() == [True, False, False]
says(f"The crude risks are {100 * crude['conventional']:.0f} % and {100 * crude['new']:.0f} %")
unweighted = result.estimates["unweighted"].table
assert np.allclose(unweighted["estimate"][:2], list(crude.values()), atol=0.002)

# The lesson's few lines, with the weights, give the adjusted risks.
lines, w = result.estimates["flexor"].table, result.weightings["flexor"].weights
for at, (_, rows) in enumerate(data.groupby("therapy")):
    parts = [(risk_by(36, part, w[part.index]), w[part.index].sum()) for _, part in rows.groupby("cohort")]
    each_risk, each_weight = zip(*parts)
    assert np.isclose(np.average(each_risk, weights=each_weight), lines["estimate"][at])

sets("died by 36 months", "Of the first 48 months", "Over the first 48 months", "By 36 months")
old, new, saved, _, _, gained, ratio = lines["estimate"]
assert result.verdict == "sound"
says(f"{100 * new:.0f} % have died on the new therapy and {100 * old:.0f} % on")
says(f"is {-100 * saved:.0f} percentage points, so about {-1 / saved:.0f} people")
says(f"live {gained:.0f} months longer")
crude_ratio = unweighted.iloc[-1]
says(f"It is {ratio:.2f}, against a crude {crude_ratio.estimate:.2f}")
says("whose interval includes 1", holds(crude_ratio, 1))
on_old, on_new = (np.mean(1 - np.exp(-36 * sum(true_hazards(data, each)))) for each in (0.0, 1.0))
says(f"lowers the risk by {100 * (on_old - on_new):.0f} points")
assert holds(lines.iloc[2], on_new - on_old) and not holds(unweighted.iloc[2], on_new - on_old)

ratios = by_cause.table.query("estimand == 'hazard_ratio'").set_index("category")["estimate"]
says(f"is {ratios['cancer']:.2f}, and that of other deaths is near 1", abs(ratios["other"] - 1) < 0.1)
says(f"from the cancer by {CANCER_HAZARD_RATIO},")

assert "time_as_plain_outcome" in codes(naive)
sets("by 120 months", "cancer by 48 months", "first 24 months", "clock at 24 months")
assert np.isnan(gap(late).estimate) and np.isfinite(gap(longest).estimate)
says(f"from {100 * risks['competing']:.0f} % to {100 * risks['censored']:.0f} %")
says(f"a hazard ratio of {gap(immortal).estimate:.2f}.", gap(immortal).conf_high < 1)
says("and its interval includes 1", holds(gap(landmark), 1))
""",
    "08": """
import zipfile

from flexor_nb._cli import main

says(f"enrolled {len(original)} women, and we have {len(data):,} rows")
warned = [finding.code for finding in comparison.findings if finding.severity != "note"]
assert sorted(warned) == ["possible_missing_code", "repeated_rows", "units_differ"]
assert all(finding.severity == "note" for finding in repaired.findings)
sets("writes 999 for")

same = {"group": "smoker", "covariates": covariates, "outcomes": ["birthweight_g"], "methods": ["flexor"]}
first_lesson = fx.analyze(original, fx.recommend(original, study="clinic", **same))
says(f"about {about(-gap(result).estimate, 5)} g lighter", result.verdict == "sound")
assert abs(gap(result).estimate - gap(first_lesson).estimate) < 0.01

estimates = result.estimates["flexor"]
ages = estimates.by_subgroup()
says("a p-value above 0.1", ages["p_interaction"][0] > 0.1 and ages["estimate"][1] < ages["estimate"][0])
says("leaves out 0 beside one that does not", holds(ages.iloc[0], 0) and not holds(ages.iloc[1], 0))
clinics = estimates.heterogeneity().iloc[0]
says(f"I² is {about(clinics.i2_percent, 5)} %", clinics.studies == 4)
says("p-value is below 0.05", clinics.p_value < 0.05)
assert estimates.by_study().set_index("study")["estimate"]["NY"] > 0
without = estimates.leave_one_out().set_index("left_out").loc["KY"]
says(f"only about {about(-without.estimate, 10)} g, and its interval includes 0", holds(without, 0))
strengths = estimates.e_values().iloc[0]
says(f"of {strengths.e_value:.1f} could remove")
says(f"of {strengths.e_value_limit:.1f} could bring its interval to 0")

word = zipfile.ZipFile("manuscript.docx").read("word/document.xml").decode()
for part in ("Birth weight (g)", "999", "E-value", "STROBE", "PRISMA-IPD", "Author", "Methods"):
    assert part in word, part
assert Path("figure-1.pdf").read_bytes().startswith(b"%PDF")
assert main("run clinics --plan plan.toml -o again.csv".split()) == 0
assert abs(pd.read_csv("again.csv")["estimate"][2] - gap(result).estimate) < 1e-6

slipped = gap(unrepaired)
says(f"about {about(-slipped.estimate, 10)} g, and its interval includes 0", holds(slipped, 0))
assert unrepaired.verdict != "sound"
redone = gap(imputed)
says(f"about {about(-redone.estimate, 10)} g, and the interval still leaves out 0", not holds(redone, 0))
sets("We drew 5 tables", "any count below 15")
(small,) = cells.query("n < 15").itertuples()
says(f"{small.study} has only {small.n} smokers")
""",
}
