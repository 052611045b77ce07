"""Estimands, comparisons and numbers in words, the same in every view of a result."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from flexor_nb._messages.column_names import AS_TYPED, ColumnNames
from flexor_nb._messages.legible import in_reading_order

TableLine = Mapping[Any, Any]  # one of `table.to_dict("records")`

CONTRAST_NAMES = {"difference": "Difference", "ratio": "Ratio", "odds_ratio": "Odds ratio"}
NO_VALUE = "–"
_METHODS = {"flexor": "FLEXOR", "igo": "IGO", "ic": "IC"}
_ESTIMANDS = {"sd": "SD", "cv": "CV", "hazard_ratio": "hazard ratio"}
_UP_TO_A_TIME = {"risk": "risk by", "restricted_mean": "restricted mean to"}


def is_set(value: object) -> bool:
    return value is not None and value is not pd.NA and not (isinstance(value, float) and math.isnan(value))


def method_name(method: str) -> str:
    return _METHODS.get(method, method)


def outcome_name(row: TableLine, names: ColumnNames = AS_TYPED) -> str:
    """'weight', 'weight & height', or nothing for a user's estimand of several outcomes."""
    return " & ".join(names(row[column]) for column in ("outcome", "outcome_2") if is_set(row[column]))


def estimand_name(row: TableLine) -> str:
    if row["estimand"] in _UP_TO_A_TIME and is_set(row["point"]):
        cause = f" ({row['category']})" if is_set(row["category"]) else ""
        return f"{_UP_TO_A_TIME[row['estimand']]} {row['point']:.10g}{cause}"
    if is_set(row["category"]) and row["estimand"] != "mean":
        return f"{estimand_name({**row, 'category': None})} ({row['category']})"
    if is_set(row["category"]):
        return f"share {row['category']}"
    if row["estimand"] == "cdf":
        return f"share ≤ {row['point']:.10g}"
    if row["estimand"] == "quantile":
        return f"{row['point']:.10g} quantile"
    name: str = row["estimand"]
    return _ESTIMANDS.get(name, name)


def comparison_name(row: TableLine) -> str:
    if not is_set(row["contrast"]):
        return str(row["group"])
    forms = {"difference": "{} − {}", "ratio": "{} / {}", "odds_ratio": "{} / {} (odds)"}
    return (
        in_reading_order(forms[row["contrast"]].format(row["group"], row["reference"]))
        if row["contrast"] in forms
        else row["contrast"]
    )


def term_name(covariate: Hashable, level: object, names: ColumnNames = AS_TYPED) -> str:
    return names.term(covariate) + (f": {level}" if is_set(level) else "")


def rounded(value: float, error: float) -> str:
    """To the second digit of its standard error, which is as far as it can be trusted."""
    if not math.isfinite(value):
        return NO_VALUE
    if not (math.isfinite(error) and error > 1e-13 * abs(value)):
        return f"{value:.4g}".replace("-", "−", value < 0)
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    value = round(value, -place) + 0.0
    if -8 <= place <= 8 and abs(value) < 1e15:
        text = f"{value:,.{max(-place, 0)}f}"
    else:
        text = f"{value:.{max(math.floor(math.log10(abs(value))) - place, 0)}e}" if value else "0"
    return text.replace("-", "−", value < 0)


def interval_text(row: TableLine) -> str:
    if not math.isfinite(row["conf_low"]):
        return "none"
    if math.isinf(row["conf_high"]):  # a survival curve's band that ends above the median
        return f"{rounded(row['conf_low'], supported_error(row))} to not reached"
    return " to ".join(rounded(row[end], supported_error(row)) for end in ("conf_low", "conf_high"))


def supported_error(row: TableLine) -> float:
    """The standard error, or for a share of 0 or 1, which has none, a quarter of its interval."""
    return row["std_error"] or (row["conf_high"] - row["conf_low"]) / 4


def p_text(p: float) -> str:
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_phrase(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p_text(p)}"


def p_of(row: TableLine) -> str:
    """Adjusted where the intervals are simultaneous, so that the two agree."""
    adjusted = row.get("p_adjusted", math.nan)
    return p_text(row["p_value"] if math.isnan(adjusted) else adjusted)
