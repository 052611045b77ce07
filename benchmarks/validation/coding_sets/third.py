"""Scenarios that were kept back until the rules had been fitted to the first two sets."""

from benchmarks.validation.coding_sets.first import coded, counts, normal, pick, skewed, times, whole
from benchmarks.validation.coding_sets.second import followed, heaped, top_coded, with_zeros

DBP, MMSE, ALBUMIN = normal(79, 11), normal(26, 3.5, 0, 5, 30), normal(4.1, 0.5, 1)
DRINKS, FEV1, BILIRUBIN = with_zeros(counts(8, 1), 0.35), normal(2.7, 0.7, 2, 0.6), skewed(0.7, 0.5, 2)
RELAPSE, SLEEP, HEIGHT = followed(20, 12, 90), heaped(normal(7, 1.2, 1, 3), 0.5), normal(168, 9)
MARITAL = ["married", "single", "widowed", "divorced"]

SLIPS = {
    "777 in a diastolic pressure": ("dia", coded(DBP, 777), DBP),
    "0 in a diastolic pressure": ("dbp", coded(DBP, 0), DBP),
    "88 in a cognitive test": ("mmse", coded(MMSE, 88), MMSE),
    "-4 in a cognitive test": ("mmse", coded(MMSE, -4), MMSE),
    "9.9 in albumin": ("alb", coded(ALBUMIN, 9.9), ALBUMIN),
    "998 in drinks a week": ("drinks", coded(DRINKS, 998), DRINKS),
    "99 in hours of sleep": ("sleep", coded(SLEEP, 99), SLEEP),
    "-99.9 in a lung volume": ("fev1", coded(FEV1, -99.9), FEV1),
    "1000 in a height": ("height", coded(HEIGHT, 1000), HEIGHT),
    "9 in a grade": ("grade", coded(whole(1, 3), 9, 0.1), whole(1, 3)),
    "a lung volume in millilitres": ("fev1", times(FEV1, 1000), FEV1),
    "albumin in g/L": ("serum_albumin", times(ALBUMIN, 10), ALBUMIN),
    "bilirubin in µmol/L": ("tbil", times(BILIRUBIN, 17.1, 0, 0), BILIRUBIN),
    "sleep in minutes": ("sleep", times(SLEEP, 60), SLEEP),
    "height in feet": ("ht", times(HEIGHT, 1 / 30.48), HEIGHT),
    "relapse in days beside months": ("rfs", times(RELAPSE, 30.44, 0, 0), RELAPSE),
    "relapse in years beside months": ("t_event", times(RELAPSE, 1 / 12), RELAPSE),
    "pain out of 100 beside 10": ("vas", normal(52, 22, 0, 0, 100), normal(5, 2.2, 0, 0, 10)),
    "haematocrit as a fraction": ("hct", times(normal(41, 4), 0.01), normal(41, 4)),
    "children's weights in pounds": ("weight", times(skewed(30, 0.35), 2.2046), skewed(30, 0.35)),
    "1 and 2 for a rare event": ("dead", pick([1, 2], [0.92, 0.08]), pick([0, 1], [0.92, 0.08])),
    "a grade from 0": ("grade", whole(0, 2), whole(1, 3)),
    "0 and 2 beside 0 and 1": ("cens", pick([0, 2]), whole(0, 1)),
    "French": ("marital", pick(["marié", "célibataire", "veuf", "divorcé"]), pick(MARITAL)),
    "one other word": ("marital", pick(["married", "never married", "widowed", "divorced"]), pick(MARITAL)),
    "signs for a receptor": ("er", pick(["+", "-"]), pick(["positive", "negative"])),
    "other bands of age": ("band", pick(["<50", "50-69", "70+"]), pick(["<45", "45-64", "65+"])),
    "dead and alive": ("vital", pick(["deceased", "living"]), pick(["dead", "alive"])),
}
REAL = {
    "a children's hospital and nursing homes": ("AgeAtEntry", whole(2, 16), normal(87, 6, 0, 66, 105)),
    "toddlers and adults": ("age", normal(3, 1, 1, 1), normal(38, 9, 0, 18)),
    "students and pensioners": ("alter", normal(21, 2, 0, 18), normal(74, 6)),
    "children's lung volumes": ("fev1", normal(1.5, 0.45, 2, 0.4), normal(3.4, 0.7, 2)),
    "children's creatinine": ("creat", skewed(0.42, 0.3, 2), skewed(1.1, 0.3, 2)),
    "children's BMI": ("BMI", normal(16.5, 2.2, 1), normal(28, 4.5, 1)),
    "a memory clinic": ("mmse", normal(14, 5, 0, 0, 30), MMSE),
    "a liver unit": ("bilirubin", skewed(4, 0.9), BILIRUBIN),
    "heart failure": ("lvef", normal(27, 6, 0, 10), normal(60, 6)),
    "heart attacks": ("troponin", skewed(900, 1.4, 0), skewed(9, 0.9, 0)),
    "an addiction clinic": ("drinks", counts(55, 3), DRINKS),
    "a poorer region": ("hh_income", skewed(1.4e4, 0.9, 0), skewed(4.2e4, 0.8, 0)),
    "wealth, with debts": ("wealth", *[times(skewed(6e4, 1.5, 0), 1, -15000, 0)] * 2),
    "a capped income": ("income", *[top_coded(skewed(4e4, 0.9, 0), 150_000)] * 2),
    "falls, mostly 0": ("falls", counts(3, 0.4), counts(0.3, 0.3)),
    "days off sick": ("sick_days", *[top_coded(with_zeros(counts(14, 0.5), 0.5), 365)] * 2),
    "pack-years": ("packyears", skewed(45, 0.5), with_zeros(skewed(12, 1), 0.55)),
    "advanced cancer": ("months", followed(7, 12, 40), followed(120, 24, 100)),
    "a quality of life near 100": ("qol", *[normal(88, 14, 0, 0, 100)] * 2),
    "a weight change": ("weight_change", normal(-9, 5, 1), normal(-0.5, 2.5, 1)),
    "a bone density score": ("tscore", normal(-2.8, 0.6, 1), normal(-0.6, 1.1, 1)),
    "large families": ("children", counts(4.5, 20), counts(1.4, 20)),
    "a severe trial": ("nyha", whole(3, 4), pick([1, 2, 3], [0.3, 0.5, 0.2])),
    "nobody with diabetes": ("diabetes", pick(["no"]), pick(["no", "yes"], [0.8, 0.2])),
    "no widows among students": ("marital", pick(MARITAL[:2], [0.1, 0.9]), pick(MARITAL)),
    "larger tumours": ("t_stage", pick(["T2", "T3", "T4"]), pick(["T1", "T2"])),
    "a rare blood group": ("abo", *[pick(["O", "A", "B", "AB"], [0.46, 0.42, 0.1, 0.02])] * 2),
    "a national language": ("language", pick(["Welsh", "English"]), pick(["English", "other"], [0.9, 0.1])),
}
