"""The cases of tests/findings for times to events."""

import numpy as np

import flexor_nb as fx
from tests.findings.cases import Trouble
from tests.survival.data import DEATH, followed


def _troubles():
    usual, rng = followed(300), np.random.default_rng(0)
    treated = usual["group"] == "g1"

    def trouble(code, data, *estimands, **fields):
        return Trouble(code, data, {"outcomes": [DEATH], "estimands": estimands} | fields, ("estimands",))

    def censored(at):
        return usual.assign(time=np.minimum(usual["time"], at), dead=usual["dead"] * (usual["time"] <= at))

    yield trouble("beyond_follow_up", usual, fx.Risk(5), fx.RestrictedMean(2))
    stayers = usual.index.isin(usual[usual["time"] >= 2.9].groupby(["study", "group"]).head(2).index)
    yield trouble("few_at_risk", censored(np.where(stayers, 3, 2)), fx.Risk(2.8))
    yield trouble("median_not_reached", censored(0.8), "median")
    yield trouble("median_limit_not_reached", followed(300, closes=(2.5, 2.5)), "median")
    yield trouble(
        "few_events", usual.assign(dead=usual["dead"] * (~treated | (usual.index < 8))), "hazard_ratio"
    )
    apart = usual.assign(time=usual["time"] + 10 * treated)
    yield trouble("hazard_ratio_undefined", apart, "hazard_ratio")
    crossing = usual.assign(time=np.where(treated, rng.weibull(3, 300), rng.exponential(size=300)), dead=1)
    yield trouble("hazard_ratio_changes", crossing, "hazard_ratio")
    many = followed(1500, closes=(6, 6))
    lost = 1 + rng.exponential(np.exp(-2.5 * many["b"] + 4))
    leaving = many.assign(time=np.minimum(many["time"], lost), dead=many["dead"] * (many["time"] <= lost))
    yield trouble("censoring_weights_extreme", leaving, fx.Risk(4), censoring="covariates")
    lost = rng.exponential(3 * np.exp(-many["a"]))
    frail = many.assign(time=np.minimum(many["time"], lost), dead=many["dead"] * (many["time"] <= lost))
    yield Trouble("censoring_informative", frail, {"outcomes": [DEATH]}, ("censoring",))
    yield Trouble("time_as_plain_outcome", usual, {"outcomes": ["time", "y"]}, ("outcomes",))
    either_way = usual.assign(dead=usual["dead"] + 1)
    yield Trouble("time_as_plain_outcome", either_way, {"outcomes": ["time"]}, ("outcomes",) * 2)


SURVIVAL_TROUBLES = list(_troubles())
