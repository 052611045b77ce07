"""Charts of results. Each is an Altair chart, which you can change, join with `|` and `&`, and `save`.

The table behind a chart is `chart.data`. It holds summaries, and no row of the data.

A click on a row of `balance` sets the point selection named "covariate". Its one field, also
"covariate", is the column's name as text, before any renaming, and `distribution` accepts it as it is.
For a square or a product it is that term's name, which is no column.
"""

from flexor_nb.plot import _preload  # noqa: F401
from flexor_nb.plot._balance import balance
from flexor_nb.plot._cdf import cdf
from flexor_nb.plot._columns import columns
from flexor_nb.plot._correlations import correlations
from flexor_nb.plot._distribution import distribution
from flexor_nb.plot._ess import ess
from flexor_nb.plot._flow import flow
from flexor_nb.plot._forest import forest
from flexor_nb.plot._missingness import missingness
from flexor_nb.plot._output.offline import offline
from flexor_nb.plot._output.saving import save
from flexor_nb.plot._shares import convergence, ess_curve, shares
from flexor_nb.plot._simulation import simulation
from flexor_nb.plot._strata.studies import studies
from flexor_nb.plot._strata.subgroups import subgroups
from flexor_nb.plot._survival import survival
from flexor_nb.plot._weights import overlap, weights

__all__ = [
    "balance",
    "cdf",
    "columns",
    "convergence",
    "correlations",
    "distribution",
    "ess",
    "ess_curve",
    "flow",
    "forest",
    "missingness",
    "offline",
    "overlap",
    "save",
    "shares",
    "simulation",
    "studies",
    "subgroups",
    "survival",
    "weights",
]
