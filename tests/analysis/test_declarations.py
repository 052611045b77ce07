"""A plan's fields are declared once, and all else follows."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flexor_nb as fx
from flexor_nb._cli.plans import flag_of
from flexor_nb._plan.fields import OPTIONS, PlanFields, fields_of

ROOT = Path(__file__).parents[2]

CLASSES = [each for option in OPTIONS.values() for each in option.kind.classes]
OTHER_KINDS = """
    ward: Hashable = Option("Ward", "Where each row was treated.", "scores", kinds.OneColumn()).field()
    splits: Sequence[Hashable] = Option("Splits", "Levels.", "estimates", kinds.SeveralColumns(), ()).field()
    power: float = Option("Power", "Such as 80 %.", "estimates", kinds.Proportion(), 0.8).field()
"""
USE_THEM = """
import json, pathlib, sys
import flexor_nb as fx
from flexor_nb._cli import main
from widget_user import User

data, seen = fx.load_example("smoking"), {"package": fx.__file__, "docstring": fx.analyze.__doc__}
data.to_csv("births.csv", index=False)
roles = "--group smoker --covariates age --outcomes preterm --methods flexor"
main(f"run births.csv {roles} --trim mild --ward CLINIC --splits bmi --power 0.9 --save-plan p.toml".split())
plan = fx.Plan.load("p.toml")
seen |= {"file": pathlib.Path("p.toml").read_text(), "code": plan.to_code(), "errors": []}
for wrong in ({"trim": "mold"}, {"trim": "mild", "methods": ["unweighted"]}):
    try:
        fx.Plan(**wrong)
    except fx.PlanError as error:
        seen["errors"].append(str(error))
user = User(fx.explore(data, plan))
user.click("Population")
made = user.worker.values
before = made["prepared"], made["design"]
user.select("Trimming", "Strong")
seen["reused"] = [made["prepared"] is before[0], made["design"] is before[1]]
user.select("Ward", "education")
seen["page"] = user.text
user.click("Estimates", "bmi", "apgar5")
user.type("Power, %", "70")
seen["explored"] = [getattr(user.explorer.plan, name) for name in ("trim", "ward", "splits", "power")]
pathlib.Path("seen.json").write_text(json.dumps(seen))
main(["run", "--help"])
"""


def test_a_newly_declared_option_reaches_everything(tmp_path):
    guide = (ROOT / "docs/contributing.md").read_text("utf-8")
    example = re.search(r"## Add an option.*?```text\n(.*?)```", guide, re.DOTALL)[1]
    for folder in ("flexor_nb", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "tests/widgets/conftest.py", tmp_path / "widget_user.py")
    declarations, end = tmp_path / "flexor_nb/_plan/fields.py", "    # fmt: on\n"
    source = declarations.read_text("utf-8")
    declarations.write_text(source.replace(end, example + OTHER_KINDS + end), "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", USE_THEM],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1", "COLUMNS": "300"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert Path(seen["package"]).is_relative_to(tmp_path)
    assert 'trim = "mild"\nward = "clinic"' in seen["file"]
    assert "trim='mild',\n    ward='clinic',\n    splits=['bmi'],\n    power=0.9," in seen["code"]
    assert "'strong': Caps the top 5 %" in seen["docstring"]
    assert re.search(r"--trim {none,mild,strong}\s+Limits the largest weights.*top 1 % of", done.stdout)
    assert "Did you mean 'mild'" in seen["errors"][0]
    assert "`trim` applies only to weighted methods" in seen["errors"][1]
    assert "Caps the top 5 %" in seen["page"]
    assert seen["reused"] == [True, False]
    assert seen["explored"] == ["strong", "education", ["apgar5"], 0.7]


@pytest.mark.parametrize(
    ("function", "stages", "others", "required"),
    [
        (fx.weigh, ("scores", "weights", "views"), {"data", "method"}, {"group", "covariates"}),
        (fx.estimate, ("estimates", "views"), {"weighting"}, {"outcomes"}),
    ],
)
def test_the_signatures_agree_with_the_declarations(function, stages, others, required):
    arguments = inspect.signature(function).parameters
    names = set(fields_of(*stages)) - {"methods"}
    assert set(arguments) == names | others
    for name in names - required:
        declared = OPTIONS[name].default, PlanFields.__annotations__[name]
        assert (arguments[name].default, arguments[name].annotation) == declared, name


@pytest.mark.parametrize(
    "public",
    [fx.weigh, fx.estimate, fx.analyze, fx.Plan, *CLASSES],
)
def test_the_docstring_describes_each_argument(public):
    arguments = set(inspect.signature(public).parameters)
    expected = arguments - {"fields"} | set(OPTIONS) if "fields" in arguments else arguments
    assert set(re.findall(r"(?m)^(\w+) : .*\n    \S", inspect.getdoc(public))) == expected


def test_the_manual_lists_every_flag_and_choice():
    lines = (ROOT / "docs/command-line.md").read_text("utf-8").splitlines()
    for name, option in OPTIONS.items():
        (line,) = [line for line in lines if line.startswith("| `--") and f"`{flag_of(name)}`" in line]
        words = [choice.word for choice in option.kind.choices if (name, choice.value) != ("reference", None)]
        assert [word for word in words if f"`{word}`" not in line] == []
