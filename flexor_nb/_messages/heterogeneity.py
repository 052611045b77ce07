"""Heterogeneity and interaction in words, the same in charts, reports, the explorer and a terminal."""

import math

from flexor_nb._messages.naming import TableLine, p_phrase

WHICH_TO_QUOTE = (
    "The main estimate is the effect in these studies, mixed in their shares: quote it for what these data "
    "show. The random-effects summary is the average effect in studies like them: quote it, with its "
    "prediction interval, for what to expect elsewhere."
)
FEW_STUDIES = (
    "With only two or three studies, τ², I² and the prediction interval are very uncertain, and a τ² of 0 "
    "does not show that the studies agree."
)
MOST_THAT_ARE_FEW = 3
NO_EVENTS = "all or none in a group"
WITHOUT_EVENTS = (
    "A study in which all or none of a group have the outcome gives no interval for a ratio. The summary "
    "lacks it, and may be biased by that; the main estimate has it."
)


def spread_text(line: TableLine) -> str:
    """Of a line of `heterogeneity()`."""
    if math.isnan(line["q"]):
        return "fewer than two studies can be compared"
    tau2 = line["tau2"]
    size = (
        f"{float(f'{tau2:.3g}'):,.0f}" if 100 <= tau2 < 1e9 else f"{tau2:.2g}" if tau2 < 10 else f"{tau2:.3g}"
    )
    test = "" if math.isnan(line["p_value"]) else f", {p_phrase(line['p_value'])}"
    return (
        f"τ² = {size}{' (log scale)' * bool(line['log_scale'])}; I² = {line['i2_percent']:.0f}\u00a0%; "
        f"Q = {line['q']:.1f} on {line['studies'] - 1} df{test}"
    )


def interaction_text(line: TableLine) -> str:
    """Of a line of `by_subgroup()`."""
    p_value, adjusted = line["p_interaction"], line["p_interaction_adjusted"]
    if math.isnan(p_value):
        return "no test of interaction"
    return f"interaction {p_phrase(p_value)}" + f" (adjusted {p_phrase(adjusted)})" * bool(adjusted > p_value)
