"""The estimand of docs/contributing.md, added to a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

ROOT = Path(__file__).parents[2]


def test_two_lines_add_an_estimand(tmp_path, smoking):
    guide = (ROOT / "docs/contributing.md").read_text("utf-8").partition("## Add an estimand")[2]
    for folder in ("flexor_nb", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    places = {
        "_estimation/moments.py": "FORMS = {\n",
        "_plan/estimation_options.py": "ESTIMANDS = SeveralOf(\n",
    }
    for (name, opening), line in zip(
        places.items(), re.findall(r"```text\n(.*?)```", guide, re.DOTALL), strict=False
    ):
        path = tmp_path / "flexor_nb" / name
        path.write_text(path.read_text("utf-8").replace(opening, opening + line), "utf-8")
    smoking.to_csv(tmp_path / "births.csv", index=False)
    flags = "--group smoker --covariates age --outcomes bmi --methods unweighted flexor --estimands skewness"
    command = f"run births.csv {flags} -o table.csv -o table.md"
    done = subprocess.run(
        [sys.executable, "-c", f"from flexor_nb._cli import main; raise SystemExit(main({command.split()}))"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    first = pd.read_csv(tmp_path / "table.csv").iloc[0]
    assert first["estimate"] == pytest.approx(stats.skew(smoking.query("smoker == 'no'")["bmi"].dropna()))
    assert first["conf_low"] < first["estimate"] < first["conf_high"]
    assert "skewness" in (tmp_path / "table.md").read_text("utf-8").lower()
