"""More slips, and real differences that come close to them."""

import numpy as np

from benchmarks.validation.coding_sets.first import coded, counts, normal, pick, skewed, times, whole


def with_zeros(draw, share):
    return lambda rng, n: draw(rng, n) * (rng.random(n) > share)


def heaped(draw, step):
    return lambda rng, n: (draw(rng, n) / step).round() * step


def top_coded(draw, top):
    return lambda rng, n: np.minimum(draw(rng, n), top)


def followed(mean, shortest, longest):
    return lambda rng, n: np.ceil(np.minimum(rng.exponential(mean, n), rng.uniform(shortest, longest, n)))


PULSE, WAIST, HB = normal(74, 12), normal(94, 13), normal(13.6, 1.6, 1)
STAY, PLATELETS, PHQ = counts(6, 1.5), skewed(245, 0.28, 0), top_coded(counts(6, 1.5), 27)
SCHOOL, BIRTH, TUMOUR = normal(12, 3, 0, 0, 20), normal(3350, 540), skewed(22, 0.55, 0)
FOLLOW_UP = followed(1500, 300, 3000)
RACE = ["White", "Black", "Asian"]

SLIPS = {
    "888 in a pulse": ("pulse", coded(PULSE, 888), PULSE),
    "-7 and -8 in a questionnaire score": ("phq9", coded(coded(PHQ, -7), -8), PHQ),
    "77 and 99 in a questionnaire score": ("phq9", coded(coded(PHQ, 77), 99), PHQ),
    "98 in years of school": ("educ", coded(SCHOOL, 98), SCHOOL),
    "9999 in a birthweight": ("bwt", coded(BIRTH, 9999), BIRTH),
    "999 in a tumour's size": ("size", coded(TUMOUR, 999), TUMOUR),
    "999 in a platelet count": ("plt", coded(PLATELETS, 999), PLATELETS),
    "-1 in days of follow-up": ("days", coded(FOLLOW_UP, -1), FOLLOW_UP),
    "99999 in days of follow-up": ("days", coded(FOLLOW_UP, 99999), FOLLOW_UP),
    "999 in half of a study": ("waist", coded(WAIST, 999, 0.5), WAIST),
    "8 and 9 beside 1 and 2": ("q7", coded(coded(whole(1, 2), 8), 9), whole(1, 2)),
    "-999 in costs, often 0": (
        "cost",
        coded(with_zeros(skewed(900, 1.4, 0), 0.4), -999),
        with_zeros(skewed(900, 1.4, 0), 0.4),
    ),
    "9999 in a year": ("diagnosed", coded(whole(1995, 2020), 9999), whole(1995, 2020)),
    "-9999.0 in a laboratory value": ("v12", coded(HB, -9999), HB),
    "waist in inches": ("waist", times(WAIST, 1 / 2.54, 0, 1), WAIST),
    "haemoglobin in g/L": ("hb", times(HB, 10, 0, 0), HB),
    "haemoglobin in mmol/L": ("haemoglobin", times(HB, 0.6206, 0, 1), HB),
    "birthweight in kilograms": ("bwt", times(BIRTH, 0.001), BIRTH),
    "birthweight in ounces, unnamed": ("v3", times(BIRTH, 1 / 28.35, 0, 0), BIRTH),
    "a tumour in centimetres": ("tumour", times(TUMOUR, 0.1, 0, 1), TUMOUR),
    "platelets per microlitre": ("plt", times(PLATELETS, 1000), PLATELETS),
    "follow-up in months": ("os", times(FOLLOW_UP, 12 / 365.25, 0, 1), FOLLOW_UP),
    "follow-up in whole years": ("futime", times(FOLLOW_UP, 1 / 365.25, 0, 0), FOLLOW_UP),
    "follow-up in weeks": ("time", times(FOLLOW_UP, 1 / 7, 0, 0), FOLLOW_UP),
    "a stay in hours": ("los", times(STAY, 24), STAY),
    "triglycerides in mg/dL": ("trigs", times(skewed(1.5, 0.5, 2), 88.57, 0, 0), skewed(1.5, 0.5, 2)),
    "cholesterol, unnamed": ("lab4", times(normal(5.2, 1, 1, 2), 38.67, 0, 0), normal(5.2, 1, 1, 2)),
    "adherence as a fraction": (
        "adherence",
        times(normal(82, 16, 0, 5, 100), 0.01),
        normal(82, 16, 0, 5, 100),
    ),
    "a year of birth for an age": ("age", times(whole(30, 80), -1, 2020), whole(30, 80)),
    "a logged value": ("crp", lambda rng, n: rng.normal(1.1, 1, n).round(2), skewed(3, 1)),
    "status 1 and 2": ("status", pick([1, 2], [0.7, 0.3]), pick([0, 1], [0.7, 0.3])),
    "0 and 1 beside 1 and 2": ("sex", whole(0, 1), whole(1, 2)),
    "a scale from 0": ("srh", whole(0, 4), whole(1, 5)),
    "1 and 5 for yes and no": ("q2", pick([1, 5]), whole(0, 1)),
    "stages times ten": ("stage", pick([10, 20, 30, 40]), whole(1, 4)),
    "another word for a race": ("race", pick(["Caucasian", "Black", "Asian"]), pick(RACE)),
    "Spanish": ("sex", pick(["mujer", "hombre"]), pick(["female", "male"])),
    "left and right": ("side", pick(["L", "R"]), pick(["left", "right"])),
    "a prefix": ("stage", pick(["Stage I", "Stage II", "Stage III"]), pick(["I", "II", "III"])),
    "a typing slip": ("race", pick(["Whtie", "Black", "Asian"]), pick(RACE)),
}
REAL = {
    "a children's hospital and geriatric wards": ("age_years", normal(7, 5, 0, 0, 17), normal(83, 7, 0, 65)),
    "teenagers and their parents' age": ("age", whole(13, 19), normal(45, 6)),
    "schoolchildren and the very old": ("age", normal(7, 0.8), normal(84, 6)),
    "centenarians": ("age", whole(97, 106), normal(78, 7)),
    "babies' pulse": ("pulse", normal(140, 16), PULSE),
    "children's blood pressure": ("sbp", normal(98, 10), normal(148, 20)),
    "bariatric surgery": ("weight", normal(135, 24, 1), normal(74, 14, 1)),
    "premature babies": ("birthweight", normal(1250, 330), BIRTH),
    "an anaemia clinic": ("hb", normal(8.2, 1.2, 1), HB),
    "intensive care": ("crp", skewed(110, 0.8), skewed(3, 1.1)),
    "advanced prostate cancer": ("psa", skewed(60, 1.3), skewed(5, 0.6)),
    "advanced HIV": ("cd4", skewed(90, 0.9, 0), skewed(560, 0.35, 0)),
    "dialysis": ("egfr", normal(9, 3, 0, 2), normal(82, 18, 0, 15)),
    "a poorer country": ("income", skewed(4e3, 1, 0), skewed(3.5e4, 0.8, 0)),
    "heaped incomes": ("income", *[heaped(skewed(4e4, 0.9, 0), 5000)] * 2),
    "incomes with losses": ("income", *[times(skewed(3e4, 1, 0), 1, -4000, 0)] * 2),
    "a shorter follow-up": ("days", times(FOLLOW_UP, 0.3, 0, 0), FOLLOW_UP),
    "a rehabilitation ward": ("los", counts(35, 3), STAY),
    "admissions, mostly 0": ("admissions", counts(2.5, 0.6), counts(0.15, 0.4)),
    "cigarettes a day": ("cigs", *[with_zeros(pick([2, 5, 10, 15, 20, 30, 40, 60]), 0.7)] * 2),
    "costs, often 0": ("cost", with_zeros(skewed(4000, 1.3, 0), 0.1), with_zeros(skewed(600, 1.5, 0), 0.5)),
    "a depression clinic": ("phq9", normal(18, 4, 0, 10, 27), top_coded(counts(3, 1), 27)),
    "a percentile": ("percentile", whole(1, 99), whole(1, 99)),
    "a percentile that piles up at 99": ("bmi_pct", *[normal(80, 25, 0, 1, 99)] * 2),
    "pain from 0 to 10": ("pain", top_coded(counts(5, 4), 10), top_coded(counts(2, 1), 10)),
    "a scale from -3 to 3": ("change", normal(1.2, 1.1, 0, -3, 3), normal(1, 1.2, 0, -3, 3)),
    "a utility below 0": ("eq5d", *[times(skewed(0.2, 0.8, 3), -1, 1)] * 2),
    "base excess": ("be", normal(-4, 5), normal(0, 2)),
    "the Glasgow coma scale": ("gcs", whole(3, 8), pick([9, 13, 14, 15], [0.03, 0.07, 0.2, 0.7])),
    "a trial of the fitter": ("ecog", whole(0, 1), pick([0, 1, 2, 3], [0.3, 0.4, 0.2, 0.1])),
    "a hospice": ("ecog", whole(2, 4), pick([0, 1, 2], [0.45, 0.45, 0.1])),
    "only node-positive": ("nodes", times(counts(4, 1), 1, 1), counts(2.5, 0.4)),
    "other years": ("year", whole(1984, 1989), whole(2005, 2019)),
    "other doses": ("dose", pick([10, 20]), pick([20, 40, 80])),
    "another mix of races": ("race", pick(RACE, [0.02, 0.03, 0.95]), pick(RACE, [0.8, 0.19, 0.01])),
    "early and late stages": ("stage", pick(["III", "IV"]), pick(["I", "II", "III"])),
    "a women's hospital": ("sex", pick(["female"]), pick(["female", "male"])),
}
