"""Invented cancer cohorts whose risks are known. Nothing here comes from a patient.

Each person has a constant hazard of death from the cancer, and another of death from other causes. So with
a = their sum, the risk of a cause with hazard h by time t is h / a · (1 − exp(−a t)).
"""

import numpy as np
import pandas as pd

from flexor_nb._arrays import Floats

# Name: rows, the range of follow-up in months, mean age, and the log odds of the new therapy.
_COHORTS = {
    "Simulated A": (520, (72, 144), 61, -0.6),
    "Simulated B": (400, (48, 96), 64, 0.0),
    "Simulated C": (280, (30, 66), 66, 0.4),
}
_STAGES = ("I", "II", "III")
CANCER_HAZARD_RATIO = 0.6
_LOSS_PER_MONTH = 0.002
_SEED = 3  # a typical draw, whose estimates are near the truth


def true_hazards(people: pd.DataFrame, has_new_therapy: Floats | float) -> tuple[Floats, Floats]:
    """For each month: of death from the cancer, and from other causes."""
    age, size = people["age"].to_numpy() - 63, people["tumour_size_mm"].to_numpy() - 28
    stage = people["stage"].map(_STAGES.index).to_numpy(float) - 1
    cancer = 0.013 * np.exp(0.6 * stage + 0.025 * size + 0.01 * age) * CANCER_HAZARD_RATIO**has_new_therapy
    return cancer, 0.0022 * np.exp(0.07 * age)


def simulated_survival() -> pd.DataFrame:
    """1,200 invented patients. `load_example` states what is true of them."""
    # The legacy generator is the one whose numbers NumPy promises never to change.
    generator = np.random.RandomState(_SEED)
    cohorts = [_cohort(name, *design, generator) for name, design in _COHORTS.items()]
    return pd.concat(cohorts, ignore_index=True)


def _cohort(
    name: str,
    rows: int,
    closes: tuple[int, int],
    age: float,
    leaning: float,
    generator: np.random.RandomState,
) -> pd.DataFrame:
    advanced = generator.normal(size=rows)
    stage = np.digitize(advanced + 0.6 * generator.normal(size=rows), [-0.6, 0.7])
    people = pd.DataFrame(
        {
            "age": (age + 9 * generator.normal(size=rows)).round().astype(np.int64),
            "stage": np.array(_STAGES)[stage],
            "tumour_size_mm": (26 * np.exp(0.2 * advanced + 0.25 * generator.normal(size=rows)))
            .round()
            .astype(np.int64),
        }
    )
    odds = np.exp(
        leaning + 0.8 * (stage - 1) + 0.03 * (people["tumour_size_mm"] - 28) - 0.01 * (people["age"] - 63)
    )
    is_new = generator.uniform(size=rows) < (odds / (1 + odds)).to_numpy()
    cancer, other = true_hazards(people, is_new.astype(float))
    lost = np.minimum(generator.uniform(*closes, rows), generator.exponential(1 / _LOSS_PER_MONTH, rows))
    times = np.array([lost, generator.exponential(1 / cancer), generator.exponential(1 / other)])
    first = times.argmin(axis=0)
    people.insert(0, "therapy", np.where(is_new, "new", "conventional"))
    people.insert(0, "cohort", name)
    return people.assign(
        os_months=times.min(axis=0).round(1),
        os_status=np.where(first > 0, "Dead", "Alive"),
        cause_of_death=np.array(["alive", "cancer", "other"])[first],
    )
