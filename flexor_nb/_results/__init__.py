"""The frozen results, which are all that a view may know.

Users get `Weighting`, `Estimates` and `Analysis`. Charts, reports and the explorer ask for more than users
do, so they get `WeightingDetails` and `EstimatesDetails`: the same results with further tables and records,
and still none of the fit behind them. The names here are the terms that those tables are written in.
"""

from flexor_nb._data.sample import ONLY_STUDY
from flexor_nb._diagnostics.characteristics import Characteristic
from flexor_nb._diagnostics.summaries import Role
from flexor_nb._diagnostics.thresholds import SMD_WARNING
from flexor_nb._diagnostics.verdict import SOUND, UNRELIABLE, WITH_CARE, Verdict
from flexor_nb._pipeline.table import ESTIMAND_COLUMNS, KEY_COLUMNS
from flexor_nb._scores.classifier import FLOOR_PER_SHARE

__all__ = [
    "ESTIMAND_COLUMNS",
    "FLOOR_PER_SHARE",
    "KEY_COLUMNS",
    "ONLY_STUDY",
    "SMD_WARNING",
    "SOUND",
    "UNRELIABLE",
    "WITH_CARE",
    "Characteristic",
    "Role",
    "Verdict",
]
