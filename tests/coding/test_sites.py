"""The invented table as sites send it, and what each repair gives back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexor_nb as fx
from benchmarks.validation.coding_sets import second, third
from benchmarks.validation.coding_sets.first import REAL, SLIPS, warnings_on
from tests.helpers import ROLES as USUAL_ROLES
from tests.helpers import assert_same_numbers, codes, confounded, message, quietly

FILES = Path(__file__).parents[1] / "files/sites"
SHARED = Path(__file__).parents[3] / "shared/data"
ROLES = {"study": "site", "group": "arm", "covariates": ["age", "sex", "weight", "diabetes"]}
CODING = {
    *("possible_missing_code", "units_differ", "codes_differ", "labels_differ"),
    *("repeated_rows", "people_in_two_studies", "level_in_one_group"),
}


def read(name):
    if name.endswith(".csv"):
        return fx.read_table(FILES / name)
    return fx.read_table(sorted((FILES / name).iterdir())).rename(columns={"study": "site"})


def analyze(data, **more):
    return quietly(fx.analyze, data, **ROLES | {"outcomes": ["sbp"], "methods": ["flexor"]} | more)


def difference(result):
    return tuple(result.table.dropna(subset="contrast").iloc[0][["estimate", "std_error"]])


def finding(result, code):
    return next(each for each in result.findings if each.code == code)


def repaired(data, result):
    """Takes the first remedy of each warning on coding in turn."""
    for _ in range(8):
        if not (left := [each for each in result.verdict.reasons if each.code in CODING]):
            return result
        result = quietly(fx.analyze, data, result.plan, **left[0].remedies[0].changes)
    raise AssertionError(left)


CLEAN = read("clean.csv")
SOUTH = CLEAN["site"] == "south"
RIGHT = pytest.approx((4.669, 1.073), abs=2e-3)


@pytest.mark.parametrize(("name", "note"), [("y_n", "labels_merged"), ("true_one", "true_as_one")])
def test_certain_spellings_give_the_clean_numbers_with_a_note(name, note):
    result = analyze(read(name))
    assert (difference(result), result.verdict) == (RIGHT, "sound")
    assert note in codes(result, "note")


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("one_two", "codes_differ", ["'sex'", "'south'", "1 and 2", "0 and 1"]),
        ("pounds", "units_differ", ["unit", "'weight'", "'south'", "2.2046"]),
        ("appended_twice.csv", "repeated_rows", ["'south'", "80 rows"]),
    ],
)
def test_a_likely_slip_is_named_and_its_remedy_gives_the_clean_numbers(name, code, words):
    data = read(name)
    untouched, result = data.copy(), analyze(data)
    assert [word for word in words if word not in message(result, code)] == []
    assert difference(result) != RIGHT
    mended = repaired(data, result)
    assert (difference(mended), mended.verdict) == (RIGHT, "sound")
    pd.testing.assert_frame_equal(data, untouched)
    accepted = quietly(fx.analyze, data, result.plan, **finding(result, code).remedies[-1].changes)
    assert code not in codes(accepted) and difference(accepted) == difference(result)


def test_codes_for_unknown_become_gaps_and_the_weights_stay_blind_to_the_outcome():
    data = read("sentinels.csv")
    result = analyze(data)
    found = {each.facts["columns"]: each.facts["values"] for each in result.findings if each.code in CODING}
    assert found == {("age",): (-9,), ("sbp",): (999,)}
    assert "999" not in message(result.weightings["flexor"], "possible_missing_code")
    by_hand = data.replace({"age": {-9: np.nan}, "sbp": {999: np.nan}})
    assert_same_numbers(repaired(data, result).table, analyze(by_hand).table)


def test_a_code_is_still_found_and_removed_after_its_unit_is_converted():
    data = CLEAN.assign(
        weight=CLEAN["weight"].mask(SOUTH, CLEAN["weight"] * 2.5).mask(CLEAN.index % 40 == 0, 999)
    )
    result = repaired(data, analyze(data, recode=[fx.Recode("weight", study="south", factor=0.4)]))
    assert_same_numbers(
        result.table, analyze(CLEAN.assign(weight=CLEAN["weight"].mask(CLEAN.index % 40 == 0))).table
    )


@pytest.mark.parametrize(("factor", "offset"), [(1 / 7.50062, 0), (0.01, 0)])
def test_an_outcomes_unit_is_checked_with_the_estimates(factor, offset):
    data = CLEAN.assign(sbp=CLEAN["sbp"].astype(float).mask(SOUTH, CLEAN["sbp"] * factor + offset))
    result = analyze(data)
    assert result.weightings["flexor"].verdict == "sound"
    assert difference(repaired(data, result)) == RIGHT


@pytest.mark.parametrize(
    ("copy", "code", "columns"),
    [
        (CLEAN[SOUTH], "repeated_rows", CLEAN.columns[1:]),
        (CLEAN[SOUTH].assign(patient_id=range(80)), "repeated_rows", CLEAN.columns),
        (CLEAN[SOUTH][:6].assign(site="east"), "people_in_two_studies", CLEAN.columns[1:]),
        (CLEAN[SOUTH][:6].assign(site="east", sbp=140, ejection=50), "people_in_two_studies", CLEAN.columns),
    ],
    ids=["no identifier", "renumbered", "in two studies", "seen again in another study"],
)
def test_repeated_people(copy, code, columns):
    data = pd.concat([CLEAN, copy])[columns]
    result = analyze(data)
    assert finding(result, code).facts["rows"] == (len(copy),)
    mended = repaired(data, result)
    assert difference(mended) == RIGHT
    assert (mended.weightings["flexor"].weights.to_numpy()[len(CLEAN) :] == 0).all()


@pytest.mark.parametrize(
    "mark", [{"source": ["a"] * 240 + ["b"] * 80}, {"key": [f"k{at}" for at in range(320)]}]
)
def test_a_copy_with_its_own_file_name_or_key_is_still_a_copy(mark):
    data = pd.concat([CLEAN, CLEAN[SOUTH]]).drop(columns="patient_id").assign(**mark)
    assert difference(repaired(data, analyze(data))) == RIGHT


def test_a_study_sent_again_under_another_name_is_dropped_whole():
    data = pd.concat([CLEAN, CLEAN[SOUTH].assign(site="west")])
    mended = repaired(data, analyze(data))
    assert (difference(mended), mended.verdict) == (RIGHT, "sound")


def test_chance_repeats_are_no_alarm_and_survive_the_repair_of_a_doubled_study():
    few = CLEAN.assign(old=CLEAN["age"] > 55, high=CLEAN["sbp"] > 135)[
        ["site", "arm", "sex", "diabetes", "old", "high"]
    ]
    roles = {"covariates": ["sex", "diabetes", "old"], "outcomes": ["high"]}
    once, doubled = analyze(few, **roles), pd.concat([few, few[SOUTH]]).sample(frac=1, random_state=0)
    assert few.duplicated().sum() > 100 and not codes(once) & CODING
    assert_same_numbers(repaired(doubled, analyze(doubled, **roles)).table, once.table)


def test_studies_that_number_alike_and_repeats_within_a_cluster_are_no_alarm():
    assert not codes(analyze(CLEAN.assign(patient_id=CLEAN.groupby("site").cumcount()))) & CODING
    assert not codes(analyze(read("appended_twice.csv"), cluster="patient_id")) & CODING


@pytest.mark.parametrize("kind", ["label", "number"])
def test_a_level_held_by_a_sixth_of_one_group_and_none_of_the_other_is_not_sound(kind):
    held = CLEAN.index.isin(CLEAN.index[CLEAN["arm"] == "treated"][::6])
    data = CLEAN.assign(ward=np.where(held, "icu", CLEAN["diabetes"]) if kind == "label" else held * 1)
    result = analyze(data, covariates=["age", "ward"])
    assert result.verdict != "sound" and "17 %" in message(result, "level_in_one_group")
    assert_same_numbers(repaired(data, result).table, analyze(data[~held], covariates=["age", "ward"]).table)


SPELLINGS = {
    "sex": [("F", "M"), ("Female ", "MALE"), ("woman", "man"), ("1", "2"), ("mujer", "hombre"), ("w", "m")],
    "diabetes": [("N", "Y"), (False, True), (0, 1), ("nein", "ja"), ("2", "1"), ("absent", "present")],
}


@pytest.mark.parametrize("seed", range(24))
def test_a_site_respelled_at_random_gives_the_clean_numbers_or_names_the_column(seed):
    rng = np.random.default_rng(seed)
    clean = CLEAN.assign(site=rng.integers(rng.integers(2, 5), size=len(CLEAN)))
    data, odd = clean.copy(), clean["site"] == rng.integers(2)
    name = ["sex", "diabetes", "age", "weight", "sbp"][seed % 5]
    if name in SPELLINGS:
        spelled = dict(zip(sorted(set(clean[name])), SPELLINGS[name][rng.integers(6)], strict=True))
        data[name] = clean[name].astype(object).mask(odd, clean[name].map(spelled))
    elif seed % 2:
        data[name] = clean[name].mask(
            odd & (rng.random(len(odd)) < 0.1), rng.choice([999, 9999, -1, -9, -88, 888])
        )
    else:
        factors = {"age": [12, 365.25], "weight": [2.20462, 1000], "sbp": [0.1333, 10]}[name]
        data[name] = clean[name].astype(float).mask(odd, clean[name] * rng.choice(factors))
    try:
        result = analyze(data)
    except fx.DataError as error:
        assert repr(name) in str(error)
        return
    if not any(
        name in each.facts.get("columns", ()) for each in result.verdict.reasons if each.code in CODING
    ):
        assert_same_numbers(result.table, analyze(clean).table)


@pytest.mark.parametrize(("code", "name"), [(code, name) for code in SLIPS for name in SLIPS[code]])
def test_each_slip_is_caught(code, name):
    assert [code in warnings_on(SLIPS[code][name], seed) for seed in range(2)] == [True, True]


@pytest.mark.parametrize("name", REAL)
def test_studies_that_truly_differ_raise_no_alarm(name):
    assert [warnings_on(REAL[name], seed) for seed in range(3)] == [set()] * 3


def test_children_who_weigh_what_adults_do_in_another_unit_are_told_by_their_age():
    rng, young = np.random.default_rng(0), np.arange(300) < 100
    age = np.where(young, rng.integers(9, 13, 300), rng.integers(20, 80, 300))
    data = pd.DataFrame(
        {"site": young, "age": age, "weight": rng.normal(77, 14, 300) / np.where(young, 2.2, 1)}
    )
    assert codes(fx.compare_studies(data, study="site")) == {"scales_differ"}
    assert codes(fx.compare_studies(data.drop(columns="age"), study="site")) == {"units_differ"}


@pytest.mark.parametrize(
    ("name", "study"),
    [
        ("smoking", "clinic"),
        ("simulated_cancer", "study"),
        ("nmes.csv", "region"),
        ("ncds.csv", None),
        ("breast.csv", "study"),
    ],
)
def test_real_data_raise_no_alarm(name, study):
    if name.endswith(".csv") and not (SHARED / name).exists():
        pytest.skip("These data may not be redistributed, and ../shared/data is absent.")
    data = fx.read_table(SHARED / name) if name.endswith(".csv") else fx.load_example(name)
    assert fx.compare_studies(data, study=study).findings == ()


def test_an_outside_sample_may_write_y_for_yes():
    data = confounded(300).assign(c=lambda d: np.where(d["c"] == "low", "yes", "no"))
    weights = [
        quietly(fx.weigh, data, **USUAL_ROLES, method=fx.Target(data=outside)).weights
        for outside in (data[:150], data[:150].replace({"c": {"yes": "Y", "no": "N"}}))
    ]
    np.testing.assert_allclose(*weights)


@pytest.mark.parametrize("as_text", [False, True])
def test_a_far_off_date_is_compared_and_made_missing(as_text):
    days = pd.Series(pd.to_datetime(18_000 + 7 * CLEAN["ejection"], unit="D"))
    wild = days.mask(SOUTH & (CLEAN.index % 20 == 0), pd.Timestamp("1900-01-01"))
    data = CLEAN.assign(seen=wild.dt.strftime("%d%b%Y") if as_text else wild)
    found = finding(fx.compare_studies(data, study="site"), "implausible_dates")
    assert found.facts["studies"] == ("south",)
    mended = analyze(data, covariates=["age", "seen"], **found.remedies[0].changes)
    by_hand = analyze(CLEAN.assign(seen=days.where(days == wild)), covariates=["age", "seen"])
    assert_same_numbers(mended.table, by_hand.table)


def test_fractions_among_percentages_are_offered_as_percentages():
    mixed = [each / 100 if at % 7 == 0 else f"{each}%" for at, each in enumerate(CLEAN["ejection"])]
    data = CLEAN.assign(ejection=mixed)
    remedy = finding(analyze(data, outcomes=["ejection"]), "percent_mixed").remedies[0]
    mended = analyze(data, outcomes=["ejection"], **remedy.changes)
    assert (difference(mended), mended.verdict) == (pytest.approx((1.532, 0.839), abs=2e-3), "sound")


def test_f_between_n_and_y_is_not_taken_for_false():
    table = fx.compare_studies(pd.DataFrame({"smoker": list("NFYN")})).table
    assert table["counts"][0] == {"F": 1, "N": 2, "Y": 1}


def test_what_describes_the_place_raises_no_alarm_unless_one_study_stands_alone():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(24), 20)
    data = pd.DataFrame(
        {
            "site": site,
            "x": np.exp(0.22 * site + rng.normal(0, 0.1, 480)),
            "hospital": [f"{each}{rng.choice(list('ab'))}" for each in site],
        }
    )
    assert fx.compare_studies(data, study="site").findings == ()
    data.loc[site == 20, "x"] *= 1000
    assert [each.facts["studies"] for each in fx.compare_studies(data, study="site").findings] == [(20,)]


@pytest.mark.parametrize(
    ("name", "is_slip"),
    [
        *((name, True) for name in ("follow-up in weeks", "stages times ten", "birthweight in kilograms")),
        *((name, False) for name in ("schoolchildren and the very old", "babies' pulse", "premature babies")),
        *((name, False) for name in ("toddlers and adults", "a weight change")),
        *((name, False) for name in ("intensive care", "early and late stages", "a shorter follow-up")),
    ],
)
def test_close_calls(name, is_slip):
    assert bool(warnings_on((second.SLIPS if is_slip else second.REAL | third.REAL)[name], 0)) == is_slip
