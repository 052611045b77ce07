"""The plain and the recommended answers side by side on real data. Two sets are not shipped."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import flexor_nb as fx
from benchmarks.tables import print_table

SHARED = Path(__file__).parents[3] / "shared" / "data"


def analyses() -> Iterator[tuple[str, pd.DataFrame, dict]]:
    covariates = ["age", "bmi", "black", "public_assistance", "previous_pregnancy"]
    outcomes = ["birthweight_g", "gestation_days", "preterm"]
    roles = {"study": "clinic", "group": "smoker", "covariates": covariates, "outcomes": outcomes}
    yield "smoking", fx.load_example("smoking"), roles
    if not SHARED.exists():
        print("NMES and NCDS may not be redistributed, and ../shared/data does not have them.")
        return
    nmes = pd.read_csv(SHARED / "nmes.csv")
    covariates, outcomes = nmes.columns[6:].drop(["region", "insurance"]), nmes.columns[:6]
    yield (
        "NMES",
        nmes,
        {"study": "region", "group": "insurance", "covariates": covariates, "outcomes": outcomes},
    )
    ncds = pd.read_csv(SHARED / "ncds.csv", keep_default_na=False).replace({"Dmult": {"None": "no diploma"}})
    covariates = ncds.columns.drop(["wage", "wagebin", "Dany", "Dmult"])
    roles = {"covariates": covariates, "categorical": ["scht"], "outcomes": ["wage"]}
    yield "NCDS, two groups", ncds, roles | {"group": "Dany"}
    yield "NCDS, three groups", ncds, roles | {"group": "Dmult", "reference": "no diploma"}


def side_by_side() -> None:
    warnings.simplefilter("ignore", fx.FlexorWarning)
    lines = []
    for name, data, roles in analyses():
        results = fx.analyze(data, **roles), fx.analyze(data, fx.recommend(data, **roles))
        tables = [
            each.estimates["flexor"].table.query("contrast.notna() and category != 'no'") for each in results
        ]
        for rows in zip(*(table.itertuples() for table in tables), strict=True):
            answers = [f"{row.estimate:.3g} ({row.std_error:.3g})" for row in rows]
            lines.append([name, f"`{rows[0].outcome}`, {rows[0].group} − {rows[0].reference}", *answers])
        lines.append([name, "verdict", *(each.verdict for each in results)])
        for plan, result in zip(("plain", "recommended"), results, strict=True):
            for reason in result.verdict.reasons:
                print(f"{name}, {plan}. {reason}")
    print_table(
        "FLEXOR's differences and standard errors", ["data", "comparison", "plain", "recommended"], lines
    )
