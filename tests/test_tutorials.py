"""The course runs offline, worked answers included, and gives the results that its prose describes."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "tutorials").glob("*.ipynb"))
LESSONS = [path for path in NOTEBOOKS if not path.name.startswith("00")]
ANSWER_CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
CHART = "application/vnd.vegalite.v5+json"

NO_NETWORK = """
import sys

def refuse_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        raise RuntimeError(f"The notebook used the network: {arguments}")

sys.addaudithook(refuse_network)
"""

# Run after each lesson and its answers. When one fails, the lesson's prose needs another look.
CLAIMS = {
    "01": """
weighted, crude = result.table.query("contrast == 'difference'").itertuples()
assert weighting.verdict == result.verdict == "sound" and round(weighting.group_ess["yes"], -1) == 70
assert (weighting.weights - result.weightings["flexor"].weights).abs().max() < 1e-6
assert -190 < crude.estimate < -180 and abs(weighted.estimate + 250) < 15
assert abs(weighted.conf_low + 450) < 25 and abs(weighted.conf_high + 50) < 15
assert "'NY' from 20 % of the rows to 10 %" in " ".join(str(result).split())
gap, defaults = plain.table.iloc[2], plain.weightings["flexor"]
assert round(gap["estimate"], -2) == -100 and gap["conf_high"] > 0 and defaults.group_ess["yes"] < 40
assert defaults.study_shares[["KY", "MN"]].sum() > 0.75
assert more.verdict == "use with care" and more.weightings["flexor"].group_ess["yes"] < 30
assert more.verdict.reasons[0].remedies[0].changes == {"group_shares": "equal"}
assert clinics["studies"][0] == 4 and clinics["p_value"][0] < 0.05 < ages["p_interaction"][0]
assert estimates.by_study()["estimate"].iloc[-1] > 0
assert clinics["conf_high"][0] - clinics["conf_low"][0] > weighted.conf_high - weighted.conf_low
assert "Smoking in pregnancy" in open("smoking-report.html", encoding="utf-8").read()
""",
    "02": """
gaps = means["pressure"].unstack().eval("drug - control")
assert (gaps[HOSPITALS] < 0).all() and gaps["All pooled"] > 0
hospital_left = (grid["by_hospital"] > 0) & grid["analysis"].isin(["Pooled", "Age balanced"])
age_left = (grid["by_age"] > 0) & grid["analysis"].isin(["Pooled", "Hospital balanced"])
assert ((grid["estimate"] - TRUTH).abs() > 1.2).equals(hospital_left | age_left)
assert grid["conf_low"].min() > -8 and grid["conf_high"].max() < 8  # the chart's axis
""",
    "03": """
assert np.allclose(ours, theirs.weights, rtol=1e-4)
assert answers["truth"].between(answers["conf_low"], answers["conf_high"]).all()
assert (trade_off(calibrate=False).diff().dropna() > 0).all(axis=None)
assert (trade_off(calibrate=True)["largest gap (SDs)"] == 0).all()
""",
    "04": """
def named(table):
    return set(table["outcome"] + " " + table["outcome_2"])

real = {"MOCK3 MOCK4", "MOCK5 MOCK6"}
assert named(pairs.query("by_test")) > real
assert "MOCK1 MOCK7" in named(pairs.query("by_paper_rule and not by_test"))
assert named(adjusted.differential_pairs().query("differs")) == real
assert weighting.group_ess["ILC"] < result.weightings["igo"].group_ess["ILC"]
""",
    "05": """
assert everybody.verdict == stained.verdict == "do not rely on it" and equal.verdict == "use with care"
assert age[surgery].max() < 85
narrow = fx.weigh(patients.query("58 <= age <= 72"), **roles, method="ic")
assert narrow.verdict == "sound" and (narrow.group_ess > everybody.group_ess).all()
assert fx.weigh(thin, **smoking_roles, study_shares={"NY": 0.04}).verdict == "sound"
assert fx.analyze(lost, **smoking_roles, outcomes=["birthweight_g"]).table["conf_low"][2] > 0
""",
    "06": """
def covers(table):
    return table["truth"].between(table["conf_low"], table["conf_high"]).tolist()

assert covers(beside_truth(simulated, three))[:3] == [True] * 3
assert [covers(beside_truth(simulated, each))[-1] for each in tries.values()] == [False, True, True, True]
assert np.allclose(tries["calibrated"].table["estimate"], tries["calibrated + model"].table["estimate"])
assert (trial.table["p_value"].dropna() > 0.05).all()
assert covers(moved.table.assign(truth=outside.sum(axis=1).mean()))[3]
coverage = (runs["interval"] == "covers").groupby(runs["method"]).mean()
assert coverage["flexor"] >= 0.9 and coverage["unweighted"] < 0.5
assert summary.query("contrast == 'difference'")["coverage"].max() < 0.5
""",
}


def name_of(path):
    return path.stem


def answer_code(notebook):
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    return [code for text in prose for code in ANSWER_CODE.findall(text)]


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs code in a fresh kernel in an empty folder, apart from the user's settings. Gives the outputs."""
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    folder = tmp_path / "course"
    folder.mkdir()

    def run(sources):
        notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, [NO_NETWORK, *sources])])
        NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
        return [output for cell in notebook.cells for output in cell.outputs]

    return run


def test_the_course_has_its_lessons():
    assert [path.name[:2] for path in LESSONS] == list(CLAIMS)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_committed_notebook_holds_nothing_from_a_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    for cell in notebook.cells:
        assert not cell.get("outputs") and cell.get("execution_count") is None and not cell.metadata
    assert not re.search(r"/(home|Users|work|tmp|root)/|\b[A-Z]:\\\\", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", LESSONS, ids=name_of)
def test_every_exercise_has_a_folded_answer(path):
    prose = "\n".join(cell.source for cell in nbformat.read(path, as_version=4).cells)
    exercises = re.split(r"\*\*\d\.\*\*", prose.partition("## Exercises")[2])[1:]
    assert len(exercises) >= 3
    for exercise in exercises:
        assert re.search(r"<details>\n<summary>.+</details>\s*$", exercise, re.DOTALL)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_notebook_runs_offline_and_bears_out_its_prose(path, execute):
    notebook = nbformat.read(path, as_version=4)
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    outputs = execute([*code, *answer_code(notebook), CLAIMS.get(path.name[:2], "")])

    shown = [output.get("data", {}) for output in outputs]
    assert any(CHART in data for data in shown) == (path in LESSONS)
    # Without offline(), a chart is a page that fetches its scripts.
    assert not any("https://" in data.get("text/html", "") for data in shown)
    printed = "".join(output.get("text", "") for output in outputs)
    assert re.findall(r": (?!Flexor)\w+Warning: .*", printed) == []
