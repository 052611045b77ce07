"""Columns as studies might send them: slips that must be caught, and real differences that must not be."""

import numpy as np
import pandas as pd

import flexor_nb as fx


def normal(mean, sd, digits=0, low=-np.inf, high=np.inf):
    return lambda rng, n: rng.normal(mean, sd, n).clip(low, high).round(digits)


def skewed(median, sd, digits=1):
    return lambda rng, n: (median * np.exp(rng.normal(0, sd, n))).round(digits)


def whole(low, high):
    return lambda rng, n: rng.integers(low, high + 1, n).astype(float)


def counts(mean, size=1.0):
    return lambda rng, n: rng.negative_binomial(size, size / (size + mean), n).astype(float)


def pick(values, shares=None):
    return lambda rng, n: rng.choice(values, n, p=shares)


def coded(draw, code, share=0.04):
    def with_code(rng, n):
        values = draw(rng, n)
        values[: max(1, round(share * n))] = code
        return rng.permutation(values)

    return with_code


def times(draw, factor, offset=0.0, digits=2):
    return lambda rng, n: (draw(rng, n) * factor + offset).round(digits)


AGE, WEIGHT, SBP = normal(55, 12, 0, 18, 89), normal(76, 15, 1, 35), normal(132, 17)
HEIGHT, GLUCOSE, HEAT = normal(170, 10), skewed(5.8, 0.25), normal(37.1, 0.6, 1)
SMOKING = ["never", "former", "current"]

# For each scenario: the column's name, how the odd study draws it, and how the others do.
SLIPS = {
    "possible_missing_code": {
        "999 in blood pressure": ("sbp", coded(SBP, 999), SBP),
        "one 9999": ("sbp", coded(SBP, 9999, 0), SBP),
        "997 and 999": ("x", coded(coded(SBP, 997), 999), SBP),
        "-88 in a weight": ("x", coded(WEIGHT, -88), WEIGHT),
        "-1 in an age": ("x", coded(AGE, -1), AGE),
        "99 among young adults": ("x", coded(whole(18, 45), 99), whole(18, 45)),
        "99 among all adults": ("x", coded(AGE, 99, 0.1), AGE),
        "99 among children only": ("x", coded(whole(0, 17), 99), normal(85, 6, 0, 65, 103)),
        "99.9 in a BMI": ("x", coded(normal(27, 5, 1), 99.9), normal(27, 5, 1)),
        "0 in a BMI": ("bmi", coded(normal(27, 4, 1), 0), normal(27, 4, 1)),
        "9 on a scale of five": ("x", coded(whole(1, 5), 9, 0.08), whole(1, 5)),
        "9 beside 0 and 1": ("x", coded(whole(0, 1), 9), whole(0, 1)),
        "-9 in a count": ("x", coded(counts(3), -9), counts(3)),
        "-1 in a count": ("x", coded(counts(3), -1, 0.08), counts(3)),
        "99 in a count": ("x", coded(counts(2), 99), counts(2)),
        "-1 in an income": ("x", coded(skewed(3e4, 0.9, 0), -1), skewed(3e4, 0.9, 0)),
        "9999999 in an income": ("x", coded(skewed(3e4, 0.9, 0), 9999999), skewed(3e4, 0.9, 0)),
        "-99 in a z-score": ("x", coded(normal(0, 1, 3), -99), normal(0, 1, 3)),
        "-1 beside 0 and 1": ("x", coded(whole(0, 1), -1, 0.08), whole(0, 1)),
        "-100 in an age": ("x", coded(AGE, -100), AGE),
        "500 in an age": ("x", coded(AGE, 500), AGE),
        "99.9 in single precision": ("x", coded(normal(27, 5, 1), np.float32(99.9)), normal(27, 5, 1)),
        "999 among words": ("x", pick(["no", "yes", "999"], [0.5, 0.4, 0.1]), pick(["no", "yes"])),
        "999 in a whole study": ("x", coded(SBP, 999, 1), SBP),
    },
    "units_differ": {
        "pounds": ("weight", times(WEIGHT, 2.20462), WEIGHT),
        "pounds, unnamed": ("x", times(WEIGHT, 2.20462), WEIGHT),
        "pounds, heavier people": ("wt", times(normal(85, 19, 1, 40), 2.20462), WEIGHT),
        "inches": ("x", times(HEIGHT, 1 / 2.54), HEIGHT),
        "metres": ("height", times(HEIGHT, 0.01), HEIGHT),
        "months": ("age", times(AGE, 12), AGE),
        "children's months": ("age", whole(6, 215), whole(1, 17)),
        "weeks": ("gestation", times(normal(275, 13), 1 / 7, 0, 0), normal(275, 13)),
        "follow-up in days": ("t", times(skewed(3, 0.8), 365.25), skewed(3, 0.8)),
        "fractions": ("x", times(normal(55, 8), 0.01), normal(55, 8)),
        "glucose": ("x", times(GLUCOSE, 18.016, 0, 0), GLUCOSE),
        "cholesterol": ("ldl", times(normal(3.3, 0.9, 1, 0.8), 38.67), normal(3.3, 0.9, 1, 0.8)),
        "creatinine": ("creatinine", times(skewed(0.95, 0.3, 2), 88.42), skewed(0.95, 0.3, 2)),
        "HbA1c": ("HbA1c", times(normal(7.4, 1.1, 1), 10.929, -23.5, 0), normal(7.4, 1.1, 1)),
        "Fahrenheit": ("x", times(HEAT, 1.8, 32, 1), HEAT),
        "a change in grams": ("x", times(normal(-1, 4, 1), 1000), normal(-1, 4, 1)),
        "thousands": ("x", times(skewed(3e4, 0.9, 0), 0.001), skewed(3e4, 0.9, 0)),
        "an unknown unit": ("x", times(skewed(20, 0.3), 250), skewed(20, 0.3)),
    },
    "codes_differ": {
        "1 and 2": ("x", whole(1, 2), whole(0, 1)),
        "1 for a rare yes": ("x", pick([1, 2], [0.1, 0.9]), pick([0, 1], [0.9, 0.1])),
        "0 and 100": ("x", pick([0, 100]), whole(0, 1)),
        "a third code": ("x", pick([0, 1, 2], [0.4, 0.35, 0.25]), whole(0, 1)),
        "-1 and 1": ("x", pick([-1, 1]), whole(0, 1)),
        "from 1, not 0": ("x", whole(1, 4), whole(0, 3)),
    },
    "labels_differ": {
        "other words": ("x", pick(["non", "ex", "smoker"]), pick(SMOKING)),
        "one other word": ("x", pick(["never", "ex", "current"]), pick(SMOKING)),
        "a further category": ("x", pick([*SMOKING, "vapes"]), pick(SMOKING)),
        "initials": ("x", pick(["N", "F", "C"]), pick(SMOKING)),
        "codes for words": ("x", pick(["1", "2"]), pick(["female", "male"])),
        "Roman numerals": ("x", pick(["I", "II", "III"]), pick(["1", "2", "3"])),
        "a hyphen": ("x", pick(["non-smoker", "smoker"]), pick(["non smoker", "smoker"])),
    },
}
REAL = {
    "children and the very old": ("age", whole(0, 17), normal(84, 6, 0, 65, 104)),
    "the same, unnamed": ("x", whole(1, 17), normal(84, 6, 0, 65, 104)),
    "infants and adults": ("age", whole(1, 8), AGE),
    "young and old adults": ("age", normal(30, 5), normal(70, 10)),
    "children's weights": ("weight", skewed(32, 0.5), WEIGHT),
    "children's heights": ("height", normal(125, 28), HEIGHT),
    "newborns' weights": ("weight", normal(3.4, 0.5, 2), WEIGHT),
    "99 among 80s and 90s": ("age", coded(whole(80, 95), 99), whole(80, 95)),
    "ages capped at 99": ("age", normal(88, 7, 0, 60, 99), normal(85, 7, 0, 60, 99)),
    "all ages": ("age", normal(60, 16, 0, 18), normal(55, 14, 0, 18)),
    "oxygen saturation": ("spo2", normal(97, 2, 0, 70, 100), normal(95, 3, 0, 70, 99)),
    "a richer country": ("income", skewed(6.6e4, 0.9, 0), skewed(3e4, 0.9, 0)),
    "long-tailed costs": ("x", skewed(300, 1.8, 0), skewed(100, 1.5, 0)),
    "counts, often 0": ("x", counts(4, 0.5), counts(0.5, 0.5)),
    "counts with a long tail": ("x", counts(12, 0.6), counts(8, 0.6)),
    "small counts": ("x", counts(1.5, 3), counts(1, 3)),
    "a rare count": ("x", counts(0.2, 0.2), counts(0.2, 0.2)),
    "kidney patients": ("creatinine", skewed(4.5, 0.55, 2), skewed(0.95, 0.25, 2)),
    "diabetics": ("glucose", skewed(10, 0.35), GLUCOSE),
    "a change score": ("x", normal(2, 3), normal(0, 2)),
    "a mostly positive change": ("x", normal(12, 6), normal(10, 5)),
    "a z-score": ("x", normal(0.5, 1.3, 2), normal(0, 1, 2)),
    "Apgar scores": (
        "x",
        pick([3, 7, 8, 9], [0.02, 0.08, 0.2, 0.7]),
        pick([5, 7, 8, 9], [0.02, 0.08, 0.2, 0.7]),
    ),
    "later stages": ("x", whole(3, 4), whole(1, 4)),
    "worse, same or better": ("change", *[pick([-1, 0, 1], [0.05, 0.5, 0.45])] * 2),
    "a trial that admits the less fit": ("ecog", whole(0, 2), whole(0, 1)),
    "only women": ("x", pick([1]), whole(0, 1)),
    "only mothers": ("x", times(counts(1, 5), 1, 1), counts(1.2, 5)),
    "rare categories": ("x", *[pick(list("abcdefgh"), [0.5, 0.4, 0.03, 0.03, 0.01, 0.01, 0.01, 0.01])] * 2),
}


def warnings_on(scenario, seed, rows=100, studies=3):
    """The codes of the warnings, when the first study is the odd one."""
    name, odd, usual = scenario
    rng = np.random.default_rng(seed)
    values = np.concatenate([odd(rng, rows), *(usual(rng, rows) for _ in range(studies - 1))])
    data = pd.DataFrame({"site": np.repeat(range(studies), rows), name: values})
    return {each.code for each in fx.compare_studies(data, study="site").findings if each.severity != "note"}
