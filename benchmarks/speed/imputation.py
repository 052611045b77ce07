"""What multiple imputation costs: a whole analysis, and the imputer beside statsmodels' MICE."""

import numpy as np

import flexor_nb as fx
from benchmarks.speed.timing import Line, cpu
from benchmarks.validation import ordinary_data
from flexor_nb._pipeline.imputation.tables import imputer_for
from flexor_nb._pipeline.stage_one import prepare

_ROUNDS, _TABLES = 10, 3


def imputed_analysis() -> list[Line]:
    data = fx.load_example("smoking")
    covariates = ["age", "bmi", "black", "hispanic", "public_assistance", "previous_pregnancy"]
    outcomes = ["birthweight_g", "gestation_days", "preterm"]
    roles = {"study": "clinic", "group": "smoker", "covariates": covariates, "outcomes": outcomes}
    plain = cpu(lambda: fx.analyze(data, **roles), 9)[0]
    pooled = cpu(lambda: fx.analyze(data, **roles, missing=fx.Impute(20)), 3)[0]
    remark = f"{pooled / plain:.1f}× the plain call, at {plain:.2f} s"
    return [("20 imputations of the smoking data, analysed", pooled, None, remark)]


def imputer() -> list[Line]:
    """Both make the same number of rounds over three columns. statsmodels' model has no curve or product."""
    from statsmodels.imputation.mice import MICEData

    data, rng = ordinary_data.draw("straight", 10_000, 0), np.random.default_rng(0)
    gappy = data.assign(
        **{name: data[name].mask(rng.random(len(data)) < 0.2) for name in ("age", "bmi", "urban")}
    )
    plan = fx.Plan(**ordinary_data.ROLES)
    numbers = gappy.assign(exposed=gappy["exposed"] == "yes", b=gappy["site"] == "B", c=gappy["site"] == "C")
    numbers = numbers.drop(columns="site").astype(float)
    means: dict[str, float] = {}

    def ours() -> None:
        prepared = prepare(gappy, plan)
        model = imputer_for(prepared, plan)
        for table in range(_TABLES):
            sample = prepared.completed(model.draw([table], _ROUNDS)).sample
        means["ours"] = sample.covariates["age"].values.mean()

    def theirs() -> None:
        model = MICEData(numbers)
        for _ in range(_TABLES):
            model.update_all(_ROUNDS)
        means["theirs"] = model.data["age"].mean()

    own, baseline = cpu(ours, 3)[0], cpu(theirs, 3)[0]
    if abs(means["ours"] - means["theirs"]) > 0.3:
        raise AssertionError(f"The completed tables' mean ages differ: {means}")
    what = f"Imputing 10,000 rows, {_TABLES} tables of {_ROUNDS} rounds"
    return [(what, own, baseline, "the baseline is statsmodels' MICE")]
