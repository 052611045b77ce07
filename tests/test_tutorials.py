"""The course runs offline, worked answers included, and gives the results that its prose describes."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.tutorial_claims import CLAIMS, HELPERS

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

SHORT_COURSE = ("01", "02", "05")

# The first use of each must define it, which the lessons mark with bold type.
TERMS = [
    *("propensity score", "inverse probability weighting", "ATE", "ATT", "ATO", "FLEXOR", "IC"),
    *("confounder", "covariates", "pseudo-population", "crude", "mediator", "exchangeable", "positivity"),
    *("effective sample size", "standardised mean difference", "Love plot", "calibration", "verdict"),
    *("multiple imputation", "missing at random", "cluster", "residual confounding"),
]
LATER_TERMS = ["IGO", "estimand", "ridge", "sandwich", "bootstrap", "censored", "hazard ratio", "E-value"]
ABBREVIATIONS = ["IPW", "ESS", "SMD", "MAR", "MNAR"]

# Numbers that claim nothing: names, numbering, years and the level of an interval.
NO_CLAIM = re.compile(
    r"`[^`]+`|\$\$.*?\$\$|\$.*?\$|^#.*|^\d\. |\*\*\d\.\*\*|lesson \d|MOCK\d|Table 1|\* 20\d\d|95 % interval",
    re.MULTILINE,
)
NUMBER = re.compile(r"[0-9]+(?:[.,_][0-9]+)*")


def name_of(path):
    return path.stem


def read(path):
    return nbformat.read(path, as_version=4)


def prose_of(notebook):
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def steps_of(notebook):
    """Each piece of code in order, worked answers included, with the prose that introduces it."""
    prose = ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            prose = cell.source
        for code in [cell.source] if cell.cell_type == "code" else ANSWER_CODE.findall(prose):
            yield code, prose


def numbers_in(text):
    return {re.sub("[,_]", "", number) for number in NUMBER.findall(text)}


def check_numbers(prose, code, says, sets):
    assert [phrase for phrase in (*says, *sets) if phrase not in prose] == []
    assert numbers_in(" ".join(sets)) <= numbers_in(code)
    for phrase in sorted((*says, *sets), key=len, reverse=True):
        prose = prose.replace(phrase, re.sub("[0-9]", "", phrase))
    assert re.findall(r".{0,30}[0-9].{0,30}", NO_CLAIM.sub("", prose)) == []


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Gives each cell's outputs, from a fresh kernel in an empty folder, apart from the user's settings."""
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    folder = tmp_path / "course"
    folder.mkdir()

    def run(sources):
        notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, [NO_NETWORK, *sources])])
        NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
        return [cell.outputs for cell in notebook.cells[1:]]

    return run


def test_the_course_has_its_lessons():
    assert [path.name[:2] for path in LESSONS] == list(CLAIMS)
    contents = (NOTEBOOKS[0].parent / "README.md").read_text(encoding="utf-8")
    assert all(f"({path.name})" in contents for path in NOTEBOOKS)


@pytest.mark.parametrize(("route", "terms"), [(SHORT_COURSE, TERMS), (CLAIMS, TERMS + LATER_TERMS)])
def test_each_term_is_defined_before_it_is_used(route, terms):
    prose = "\n".join(prose_of(read(path)) for path in LESSONS if path.name[:2] in route)
    prose = re.sub(r"^#.*|`[^`]+`", "", prose, flags=re.MULTILINE)

    def before(term):
        return prose[: re.search(rf"\b{term}\b", prose, 0 if term.isupper() else re.IGNORECASE).start()]

    assert [term for term in terms if before(term).count("**") % 2 == 0] == []
    assert [short for short in ABBREVIATIONS if not before(short).endswith("** (")] == []
    if route == SHORT_COURSE:
        assert [term for term in LATER_TERMS if re.search(rf"\b{term}\b", prose)] == []


@pytest.mark.parametrize(
    ("prose", "says", "sets"),
    [("It is 12 g.", [], []), ("It is 12 g.", ["is 13 g"], []), ("Of 50 rows", [], ["50 rows"])],
)
def test_a_number_that_no_claim_bears_out_is_caught(prose, says, sets):
    with pytest.raises(AssertionError):
        check_numbers(prose, "rows = 500", says, sets)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_committed_notebook_holds_nothing_from_a_run(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    for cell in notebook.cells:
        assert not cell.get("outputs") and cell.get("execution_count") is None and not cell.metadata
    assert not re.search(r"/(home|Users|work|tmp|root)/|\b[A-Z]:\\\\", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", LESSONS, ids=name_of)
def test_every_exercise_has_a_folded_answer(path):
    prose = "\n".join(cell.source for cell in read(path).cells)
    exercises = re.split(r"\*\*\d\.\*\*", prose.partition("## Exercises")[2])[1:]
    assert len(exercises) >= 3
    for exercise in exercises:
        assert re.search(r"<details>\n<summary>.+</details>\s*$", exercise, re.DOTALL)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_notebook_runs_offline_and_bears_out_its_prose(path, execute):
    notebook = read(path)
    code, introductions = zip(*steps_of(notebook), strict=True)
    *outputs, _, claimed = execute(
        [*code, HELPERS + CLAIMS.get(path.name[:2], ""), "print(json.dumps(claimed))"]
    )
    check_numbers(prose_of(notebook), "\n".join(code), **json.loads(claimed[0].text))

    shown = [output.get("data", {}) for cell in outputs for output in cell]
    assert any(CHART in data for data in shown) == (path in LESSONS)
    # Without offline(), a chart is a page that fetches its scripts.
    assert not any("https://" in data.get("text/html", "") for data in shown)
    # Jupyter shows standard error in a pink box, which must be ours, and which the prose must explain.
    for cell, introduction in zip(outputs, introductions, strict=True):
        pink = "".join(output.text for output in cell if output.get("name") == "stderr")
        assert not pink or ("FlexorWarning" in pink and "pink box" in introduction), pink
        assert re.findall(r": (?!Flexor)\w+Warning: .*", pink) == []
