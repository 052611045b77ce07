"""Causal meta-analysis of individual-level data.

`explore` does an analysis by pointing and clicking, and `analyze` does it in code. The names here and
in `flexor_nb.plot` are the whole public interface.
"""

import importlib as _importlib
import typing as _typing

from flexor_nb._data.coding.recode import Recode
from flexor_nb._data.files import read_table
from flexor_nb._entry_points import analyze, estimate, weigh
from flexor_nb._messages.errors import DataError, FitError, FlexorError, FlexorWarning, PlanError
from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._pipeline.recommend import recommend
from flexor_nb._plan.estimation_options import CDF, Bootstrap, Contrast, Functional, Quantile
from flexor_nb._plan.imputation_options import Impute, Imputed
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.survival_options import RestrictedMean, Risk, Survival
from flexor_nb._plan.weighting_options import Classifier, Logit, Scores, Target, Tilt
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.comparison import StudyComparison, compare_studies
from flexor_nb._results.estimates import Estimates
from flexor_nb._results.weighting import Weighting
from flexor_nb._simulation.examples import load_example
from flexor_nb._simulation.simulated import Simulated, simulate
from flexor_nb._simulation.study import simulation_study
from flexor_nb._version import __version__

if _typing.TYPE_CHECKING:
    from flexor_nb import plot
    from flexor_nb._reporting.report import report
    from flexor_nb._widgets.explorer import Explorer, explore

__all__ = [
    "CDF",
    "Analysis",
    "Bootstrap",
    "Classifier",
    "Contrast",
    "DataError",
    "Estimates",
    "Explorer",
    "Finding",
    "FitError",
    "FlexorError",
    "FlexorWarning",
    "Functional",
    "Impute",
    "Imputed",
    "Logit",
    "Plan",
    "PlanError",
    "Quantile",
    "Recode",
    "Remedy",
    "RestrictedMean",
    "Risk",
    "Scores",
    "Simulated",
    "StudyComparison",
    "Survival",
    "Target",
    "Tilt",
    "Weighting",
    "__version__",
    "analyze",
    "compare_studies",
    "estimate",
    "explore",
    "load_example",
    "plot",
    "read_table",
    "recommend",
    "report",
    "simulate",
    "simulation_study",
    "weigh",
]

# These need Altair, Jinja or ipywidgets, which load only when first asked for.
_FRONT_END = {
    "explore": "flexor_nb._widgets.explorer",
    "Explorer": "flexor_nb._widgets.explorer",
    "report": "flexor_nb._reporting.report",
}


def __getattr__(name: str) -> _typing.Any:
    if name == "plot":
        return _importlib.import_module("flexor_nb.plot")
    if name in _FRONT_END:
        return getattr(_importlib.import_module(_FRONT_END[name]), name)
    raise AttributeError(f"module 'flexor_nb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
