import pytest

import flexor_nb as fx
from flexor_nb._cli import main

RUN = "run d.csv --study cohort --group therapy --covariates age --methods flexor --survival "


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = fx.load_example("simulated_survival").iloc[::3]
    data.assign(code=1 + (data["os_status"] == "Dead")).to_csv("d.csv", index=False)


def test_the_flags_make_the_plan(capsys):
    more = "OS_MONTHS code cause=2 name=death --survival os_months cause_of_death censored=alive "
    more += "--outcomes tumour_size_mm --estimands risk=24,restricted_mean median --save-plan p.toml"
    assert main((RUN + more).split()) == 0
    plan = fx.Plan.load("p.toml")
    assert plan.outcomes == (
        fx.Survival("os_months", "code", cause="2", name="death"),
        fx.Survival("os_months", "cause_of_death", censored="alive"),
        "tumour_size_mm",
    )
    assert plan.estimands == (fx.Risk(24), fx.RestrictedMean(), "median")
    assert "2 was taken as the event" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("os_months", "then the event column"),
        ("os_months code event=2", "takes cause="),
        ("os_months code cause=1 cause=2", "twice"),
        ("os_months code", "cause=2"),
    ],
)
def test_what_cannot_be_read_is_refused(capsys, typed, cause):
    assert main((RUN + typed).split()) == 1
    assert cause in capsys.readouterr().err
