"""For each finding that has a remedy, data and a plan that bring it about."""

import io
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit

import flexor_nb as fx
from tests.helpers import ROLES, confounded, quietly


@dataclass
class Trouble:
    code: str
    data: pd.DataFrame
    fields: dict = field(default_factory=dict)
    offered: tuple = ()  # the main field that each remedy changes, in order

    def analyze(self, **more):
        usual = ROLES | {"outcomes": ["y"], "methods": ["flexor"]}
        return quietly(fx.analyze, self.data, **usual | self.fields | more)


def exposed(n, logit, seed=0):
    """Two studies. `logit(a, b, study)` decides the group, whose effect on y is 1."""
    rng = np.random.default_rng(seed)
    a, b, study = rng.normal(size=n), rng.normal(size=n), rng.integers(2, size=n)
    group = (rng.random(n) < expit(logit(a, b, study))).astype(int)
    columns = {"study": study, "group": group, "a": a, "b": b, "c": rng.choice(["low", "mid", "top"], n)}
    return pd.DataFrame(columns).assign(y=group + 2 * a + b + rng.normal(scale=0.3, size=n))


def _troubles():
    rng = np.random.default_rng(1)
    usual, strong = confounded(400), confounded(600, strength=0.8)
    terms = {"mps": fx.Logit(splines=["a"], interactions=[("echo", "a")]), "categorical": ["echo"]}
    echoed = {"covariates": ["a", "b", "echo"]}
    for role in ("group", "study"):
        data = usual.assign(echo=usual[role].str[1].astype(int))
        yield Trouble(f"covariate_restates_{role}", data, echoed | terms, ("covariates",))
    yield Trouble("covariate_numbers_rows", usual.assign(echo=range(400)), echoed, ("covariates",))
    codes = confounded(800).assign(echo=[f"{at % 22:03}" for at in range(800)])
    yield Trouble("codes_as_numbers", codes, echoed | {"mps": fx.Logit(splines=["echo"])}, ("categorical",))

    pairs = pd.concat([usual.assign(patient_id=range(400))] * 2, ignore_index=True)
    yield Trouble("identifier_repeats", pairs, {}, ("cluster", "independent"))
    unlabelled = pairs.assign(patient_id=pairs["patient_id"].mask(pairs.index == 0))
    yield Trouble("identifier_repeats", unlabelled, {}, ("independent",))
    wards = {"cluster": "ward", "inference": "known_scores"}
    yield Trouble("intervals_too_narrow", usual.assign(ward=usual.index % 25), wards, ("inference",))

    files = [
        io.StringIO(rows.drop(columns="study").to_csv(index=False)) for _, rows in usual.groupby("study")
    ]
    yield Trouble("files_pooled", fx.read_table(files), {"study": None}, ("study",))

    drop = {"missing": "drop"}
    yield Trouble(
        "rows_incomplete", usual.assign(a=usual["a"].mask(usual.index < 120)), drop, ("missing",) * 2
    )
    three = confounded(400, studies=3)
    yield Trouble(
        "label_lost", three.assign(a=three["a"].mask(three["study"] == "s2")), drop, ("missing",) * 2
    )

    holed = exposed(600, lambda a, b, study: a)
    quarter = holed.assign(a=holed["a"].mask(holed.index % 4 == 0))
    yield Trouble("confounding_in_gaps", quarter, {}, ("missing",))
    never = three.assign(a=three["a"].mask(three["study"] == "s2"))
    yield Trouble("covariate_unrecorded", never, {}, ("missing", "covariates", "exclude"))
    yield Trouble("covariate_borrowed", never, {"missing": fx.Impute(3)}, ("covariates", "exclude"))
    yield Trouble(
        "covariate_barely_recorded", usual.assign(a=usual["a"].where(usual.index < 20)), {}, ("covariates",)
    )
    stack = pd.concat([usual.assign(**{".imp": at, "a": usual["a"] + at * usual["b"]}) for at in (1, 2)])
    yield Trouble("imputations_not_pooled", stack, {}, ("missing",))

    plain_logit = {"mps": fx.Logit(0, splines=["b"])}
    apart = usual.assign(a=usual["a"] + 10 * (usual["group"] == "g1"))
    yield Trouble("separation", apart, {"mps": fx.Logit(0), "study": None}, ("mps",))
    lonely = usual.assign(c=usual["c"].mask((usual["group"] == "g1") & (usual.index < 30), "odd"))
    yield Trouble("impossible_cell", lonely, plain_logit, ("mps",))

    yield Trouble("unadjusted", strong, {"methods": ["unweighted", "ic"]}, ("methods",))
    rough = {"mps": fx.Logit(1e5), "calibrate": False}
    yield Trouble("imbalance", strong, rough, ("calibrate",))
    poor = exposed(500, lambda a, b, study: 3 * a + 2)
    poor = poor.assign(study=(rng.random(500) < expit(3 * poor["b"] + 2)).astype(int))
    for role in ("group", "study"):
        skewed = {"calibrate": False, "methods": ["ic"], "mps": fx.Logit(0)}
        yield Trouble(f"{role}_share_missed", poor, skewed, ("calibrate",))

    steep = exposed(300, lambda a, b, study: 4 * a - 3)
    yield Trouble("calibration_inexact", steep, {"methods": ["ic"]}, ("augment", "methods"))
    by_cell = exposed(400, lambda a, b, study: 0.5 * a)
    by_cell["c"] = by_cell["c"].mask((by_cell["study"] == 0) & (by_cell["group"] == 1), "low")
    yield Trouble(
        "calibration_inexact",
        by_cell,
        {"calibrate": "cells", "estimands": ["median"]},
        ("calibrate", "calibrate"),
    )
    noise = pd.DataFrame(rng.normal(size=(240, 200))).add_prefix("x")
    wide = pd.concat([exposed(240, lambda a, b, study: 1.5 * a), noise], axis=1)
    yield Trouble("calibration_inexact", wide, {"covariates": ["a", "b", *noise]}, ("augment",))

    flipped = exposed(1500, lambda a, b, study: a * (2 * study - 1))
    yield Trouble("imbalance_within_study", flipped, {"mps": fx.Logit(1e5)}, ("calibrate", "calibrate"))
    curved = exposed(1500, lambda a, b, study: 0.7 * a**2 + a * b - 0.5)
    yield Trouble("imbalance_beyond_means", curved, {}, ("calibrate", "mps"))

    bent = curved.assign(y=curved["y"] + curved["a"] ** 2)
    yield Trouble("confounding_by_curves", bent, {}, ("calibrate", "calibrate", "augment"))
    yield Trouble("confounding_by_curves", bent, {"methods": ["unweighted"]}, ("methods",))

    yield Trouble(
        "low_ess", exposed(200, lambda a, b, study: 2.5 * a - 1), {"methods": ["ic"]}, ("methods",) * 2
    )
    yield Trouble("low_ess", exposed(600, lambda a, b, study: 1.5 * a - 3), {}, ("group_shares",))
    lopsided = confounded(3000, strength=0).assign(study=np.where(np.arange(3000) < 50, "s0", "s1"))
    yield Trouble("extreme_weights", lopsided, {"study_shares": "equal"}, ("study_shares",))
    yield Trouble("extreme_weights", lopsided, {"methods": ["igo"]}, ("methods",))
    tiny = three.drop(three.query("study == 's0' and group == 'g0'").index[2:])
    yield Trouble("tiny_cell", tiny, {"study_shares": "equal"}, ("study_shares",))
    yield Trouble("tiny_cell", tiny, {"methods": ["ic"]}, ("study_shares",))
    sparse = exposed(2400, lambda a, b, study: -5.5 * study)
    yield Trouble("study_share_near_zero", sparse, {}, ("study_shares",))
    remote = confounded(900, groups=3, strength=0)
    remote["a"] += 3.5 * (remote["group"] == "g2")
    yield Trouble("group_share_near_zero", remote, {"group_shares": "free"}, ("group_shares",))
    outside = usual.assign(a=usual["a"].mask(usual.index < 40, 5.0))
    yield Trouble("target_beyond_studies", usual, {"methods": [fx.Target(data=outside), "ic"]}, ("methods",))

    gappy = exposed(800, lambda a, b, study: 0.3 * a)
    gappy["y"] = gappy["y"].mask((gappy["group"] == 1) & (rng.random(800) < expit(1 + 2 * gappy["a"])))
    for code in ("outcome_often_missing", "outcome_gaps_unbalance"):
        yield Trouble(code, gappy, {}, ("missing_outcomes", "augment"))
    straight = exposed(1000, lambda a, b, study: 0.3 * a)
    ends = (straight["group"] == 1) & (np.random.default_rng(3).random(1000) < expit(straight["a"] ** 2 - 2))
    bowed = straight.assign(y=(straight["y"] + straight["a"] ** 2).mask(ends))
    on_curves = {"augment": "linear", "calibrate": "curves"}
    yield Trouble("outcome_gaps_beyond_model", bowed, on_curves, ("missing_outcomes",))
    whole, reweigh = exposed(300, lambda a, b, study: 0.3 * a), {"missing_outcomes": "reweigh"}
    cut = whole.assign(y=whole["y"].mask((whole["group"] == 1) & (whole["a"] > -0.2)))
    yield Trouble("reweighing_inexact", cut, reweigh, ("augment",))
    thin = whole.assign(y=whole["y"].mask((whole["group"] == 1) & (whole["a"] > 0.2)))
    yield Trouble("reweighing_low_ess", thin, reweigh, ("augment",))
    absent = usual.assign(y=usual["y"].mask((usual["study"] == "s0") & (usual["group"] == "g0")))
    yield Trouble("outcome_absent_from_cell", absent, {}, ("missing_outcomes",))
    yield Trouble("estimate_undefined", absent, {"augment": "linear"}, ("augment",))
    events = steep.assign(y=(steep["a"] > 0.9).astype(int))
    beyond = {"augment": "linear", "methods": [fx.Target(group=0)], "calibrate": False}
    yield Trouble("share_out_of_range", events, beyond, ("augment",))

    centred = usual.assign(y=usual["y"] - usual.groupby("group")["y"].transform("mean") + 0.01)
    ratio = {"methods": ["unweighted"], "covariates": ["c"], "contrasts": ["ratio"], "reference": "g0"}
    yield Trouble("no_interval", centred, ratio, ("contrasts",))
    own = fx.Contrast("own ratio", lambda means: (means["g1"] + 1) / (means["g0"] + 0.04))
    yield Trouble(
        "contrast_far_from_linear", centred, ratio | {"contrasts": ["difference", own]}, ("contrasts",)
    )
    quantiles = {"estimands": [fx.Quantile(0.001), fx.Quantile(0.002), "mean", fx.Quantile(0.999)]}
    yield Trouble("quantile_near_edge", usual, quantiles, ("estimands",))
    rare = exposed(1500, lambda a, b, study: -3.3 + 0 * a)
    costs = rare.assign(y=np.exp(1.5 * np.random.default_rng(2).normal(size=1500)), paid=["no", "yes"] * 750)
    yield Trouble("skewed_outcome", costs, {"estimands": ["mean", "sd"]}, ("estimands",))
    yield Trouble("skewed_outcome", costs, {"outcomes": ["y", "paid"]}, ("outcomes",))
    yield Trouble("intervals_too_narrow", confounded(80), {"inference": "sandwich"}, ("inference",))
    resampled = {"inference": fx.Bootstrap(30), "covariates": ["a"]}
    yield Trouble("replicates_failed", tiny, resampled, ("inference", "inference"))
    twice = usual.assign(z=usual.groupby("group").cumcount() < 2).astype({"z": int})
    pair = {"outcomes": ["y", "z"], "estimands": ["correlation"]}
    yield Trouble("replicates_undefined", twice, resampled | pair, ("inference", "inference"))
    few = {"inference": fx.Bootstrap(20), "methods": ["unweighted"]}
    yield Trouble("few_replicates", usual, few, ("inference",))

    three_sites = confounded(450, studies=3, strength=0.1)
    odd = three_sites["study"] == "s2"

    def miscoded(code, remedies, **columns):
        return Trouble(code, three_sites.assign(**columns), {}, ("recode",) * remedies)

    yield miscoded("possible_missing_code", 2, y=three_sites["y"].mask(three_sites.index < 9, 999))
    yield miscoded("units_differ", 3, b=three_sites["b"] * np.where(odd, 1000, 1))
    yield miscoded("codes_differ", 3, c=(three_sites["c"] == "low") + odd.astype(int))
    yield miscoded("labels_differ", 2, c=three_sites["c"].mask(odd & (three_sites["c"] == "mid"), "middle"))
    days = pd.Series(np.datetime64("2020-01-01") + rng.integers(900, size=450)).astype(str)
    yield miscoded("implausible_dates", 2, b=days.mask(days.index < 3, "1900-01-01"))
    shares = rng.integers(20, 80, 450).tolist()
    yield miscoded(
        "percent_mixed", 2, y=[each / 100 if at % 9 == 0 else f"{each}%" for at, each in enumerate(shares)]
    )
    copies = usual[usual["study"] == "s0"][:40]
    for code, study in (("repeated_rows", "s0"), ("people_in_two_studies", "s1")):
        yield Trouble(code, pd.concat([usual, copies.assign(study=study)]), {}, ("recode",) * 2)
    yield Trouble(
        "excluded_by_outcome", usual.assign(y=usual["y"].round()), {"exclude": {"y": [13]}}, ("exclude",)
    )
    rural = three_sites.assign(rural=odd, odd=three_sites.index % 2)
    yield Trouble("subgroup_follows_study", rural, {"subgroups": ["rural"]}, ("subgroups",))
    lopsided = rural.query("not (odd == 1 and group == 'g1' and a < 0.3)")
    yield Trouble("subgroup_unbalanced", lopsided, {"subgroups": ["odd"]}, ("subgroups",))
    yield Trouble("recode_unmatched", usual, {"recode": [fx.Recode("a", missing=[999])]}, ("recode",))
    lone = usual.assign(c=usual["c"].mask((usual["group"] == "g1") & (usual.index % 6 == 0), "odd"))
    yield Trouble("level_in_one_group", lone, {}, ("recode", "recode"))


TROUBLES = list(_troubles())
