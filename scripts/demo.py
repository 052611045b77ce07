"""The main job on the shipped data: does smoking in pregnancy lower birthweight?"""

import flexor_nb as fx

data = fx.load_example("smoking")
plan = fx.recommend(
    data,
    study="clinic",
    group="smoker",
    covariates=["age", "bmi", "black", "public_assistance", "previous_pregnancy"],
    outcomes=["birthweight_g", "gestation_days", "preterm"],
)
print(plan, end="\n\n")
result = fx.analyze(data, plan)
print(result)
print(f"\nThe report is {fx.report(result, 'smoking.html', title='Smoking in pregnancy and birth outcomes')}")
