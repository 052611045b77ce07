"""The first call in a new process, beside importing the libraries that it cannot do without."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import flexor_nb as fx
from benchmarks.speed.timing import Line, timed

_REPORT = """
import flexor_nb as fx
roles = dict(study="clinic", group="smoker", covariates=["age", "bmi", "education"],
outcomes=["birthweight_g", "preterm"])
fx.report(fx.analyze(fx.load_example("smoking"), **roles), "smoking.html")
"""


def _in_new_processes(ours: str, theirs: str, repeats: int) -> np.ndarray:
    # pip compiles what it installs, but not a checkout.
    compileall.compile_dir(Path(fx.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:

        def seconds(code: str) -> float:
            return timed(lambda: subprocess.run([sys.executable, "-c", code], cwd=folder, check=True))[0]

        return np.median([[seconds(ours), seconds(theirs)] for _ in range(repeats)], axis=0)


def importing() -> list[Line]:
    ours, theirs = _in_new_processes("import flexor_nb", "import pandas, scipy.optimize", 9)
    return [("`import flexor_nb`", ours, theirs, f"{ours / theirs:.2f}× pandas and `scipy.optimize`")]


def report() -> list[Line]:
    ours, theirs = _in_new_processes(_REPORT, "import pandas, scipy.optimize, altair", 5)
    remark = f"{ours / theirs:.2f}× importing pandas, `scipy.optimize` and Altair"
    return [("The smoking data to an HTML report, in a new process", ours, theirs, remark)]
