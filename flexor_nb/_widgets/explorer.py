"""`explore`: the widget that joins a session to its panels and charts."""

from functools import partial
from typing import Any

import ipywidgets

from flexor_nb._entry_points import _warn_of_problems
from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.plan import Plan
from flexor_nb._plan.protocols import DataTable
from flexor_nb._results.analysis import Analysis
from flexor_nb._widgets import screens
from flexor_nb._widgets.actions import act
from flexor_nb._widgets.data_files import DataFiles
from flexor_nb._widgets.elements.chart import ChartView
from flexor_nb._widgets.elements.panel import Panel, StyledPanel
from flexor_nb._widgets.elements.snapshot import Snapshot
from flexor_nb._widgets.outputs.figures import Exhibit
from flexor_nb._widgets.session import Session
from flexor_nb._widgets.source import OpenTable


class Explorer(ipywidgets.VBox):
    """The widget that `explore` returns. `plan`, `result` and `run()` give Python what is on screen.

    Parameters
    ----------
    data : pandas, Polars or Arrow table, optional
        A row for each person. Without it, the explorer offers an upload and an example.
    plan : Plan, optional
        Sets the controls, and is run as it is. What no control can show, such as a `Tilt`, is carried along.
        Without it, the explorer follows `recommend`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> explorer = fx.explore(fx.load_example("smoking"))
    >>> explorer.plan.study, explorer.plan.group, explorer.result
    ('clinic', 'smoker', None)
    """

    def __init__(self, data: DataTable | DataFiles | None = None, plan: Plan | None = None) -> None:
        if plan is not None and not isinstance(plan, Plan):
            raise PlanError(
                f"`plan` must be a Plan, not a {type(plan).__name__}. Open a plan file with Plan.load(path)."
            )
        session = Session(plan)
        if data is not None:
            session.files = data if isinstance(data, DataFiles) else None
            session.open(data.read() if isinstance(data, DataFiles) else OpenTable(data))
            if plan is not None and plan.group is not None:
                session.view.tab = "check"
        session.remember()
        super().__init__()
        self._session, self._snapshot, self._exported = session, Snapshot(), None
        handler = partial(act, session)
        self._status = Panel(handler)
        self._panels = {"head": StyledPanel(handler)} | {
            name: Panel(handler) for name in ("above", "between", "foot")
        }
        self._charts = {
            slot: ChartView() for slot in ("data", "population", "check", "estimates", "distribution")
        }
        # An anywidget does not follow later changes to its classes, so a box around it is marked stale.
        self._frames = {
            slot: ipywidgets.Box([chart]).add_class("fx-figure-frame") for slot, chart in self._charts.items()
        }
        self._drawn: dict[str, Any] = {}
        self._charts["check"].observe(self._covariate_clicked, "selected")
        head, above, between, foot = self._panels.values()
        *main, distribution = self._frames.values()
        self.children = [self._snapshot.notice, head, self._status, above, *main, between, distribution, foot]
        self.add_class("fx-explorer")
        self._status.add_class("fx-status-holder")
        session.on_change, session.on_progress, session.on_file = self._show, self._show_status, above.offer
        self._show()

    @property
    def plan(self) -> Plan:
        """The choices on screen. If they contradict each other, a PlanError says how.

        They include any that are recommended, and the rows that are left out.

        >>> import flexor_nb as fx
        >>> plan = fx.Plan(group="smoker", covariates=["age"], group_shares="equal")
        >>> fx.explore(fx.load_example("smoking"), plan).plan == plan
        True
        """
        return self._session.finished_plan()

    @property
    def result(self) -> Analysis | None:
        """The analysis on screen, or None while there is none that matches the controls.

        >>> import flexor_nb as fx
        >>> plan = fx.Plan(group="smoker", covariates=["age"], outcomes=["birthweight_g"])
        >>> explorer = fx.explore(fx.load_example("smoking"), plan)
        >>> explorer.run() is explorer.result
        True
        """
        with self._session.worker.lock:
            analysis: Analysis | None = self._session.current("analysis")
            self._session.disclosure.has_shown_estimate |= analysis is not None
            return analysis

    def run(self) -> Analysis:
        """Do what the controls say, wait for it, and show the estimates.

        Returns
        -------
        Analysis
            The same as `analyze` gives for the `plan` on screen.

        Examples
        --------
        >>> import flexor_nb as fx
        >>> plan = fx.Plan(group="smoker", covariates=["age"], outcomes=["birthweight_g"])
        >>> fx.explore(fx.load_example("smoking"), plan).run().plan == plan
        True
        """
        analysis = self._session.run()
        if not self._session.is_on_a_page:  # where the verdict shows them
            _warn_of_problems(analysis.findings)
        return analysis

    def __repr__(self) -> str:
        return "<flexor_nb explorer. Show it in Jupyter, or serve it with `flexor app`.>"

    def _ipython_display_(self) -> None:
        self._session.is_on_a_page = True
        self._snapshot.display_with(self)

    def _covariate_clicked(self, change: Any) -> None:
        for text in change["new"].get("covariate", ()):
            act(self._session, "clicked_covariate", "", text)

    def _show_status(self) -> None:
        self._status.html = screens.render_status(self._session)

    def _show(self) -> None:
        session, screen = self._session, screens.Screen(self._session)
        visible = {session.screen} | ({"distribution"} if session.screen == "check" else set())
        session.disclosure.has_shown_estimate |= (
            session.screen == "estimates" and screen.last("answer") is not None
        )
        if session.covariate is None:
            visible.discard("distribution")
        for slot, frame in self._frames.items():
            self._show_chart(slot, screen.figure(slot) if slot in visible else None)
            (frame.add_class if slot in visible and screen.is_stale(slot) else frame.remove_class)("fx-stale")
        for name, html in screens.render(screen).items():
            self._panels[name].html = html
        self._show_status()
        if (answer := session.current("answer")) is not self._exported:
            self._exported = answer
            self._snapshot.update([] if answer is None else answer.snapshot)

    def _show_chart(self, slot: str, figure: Exhibit | None) -> None:
        view, spec = self._charts[slot], figure.chart if figure else None
        self._frames[slot].layout.display = "block" if spec else "none"
        if spec is not self._drawn.get(slot):
            self._drawn[slot] = spec
            names = [parameter["name"] for parameter in (spec or {}).get("params", ())]
            view.selection = "covariate" if slot == "check" and "covariate" in names else ""
            view.show(spec)


def explore(data: DataTable | None = None, plan: Plan | None = None) -> Explorer:
    """A whole analysis by pointing and clicking, from the columns to a report.

    Parameters
    ----------
    data : pandas, Polars or Arrow table, optional
        A row for each person. Without it, the explorer offers an upload and an example.
    plan : Plan, optional
        Sets the controls, and is run as it is. What no control can show, such as a `Tilt`, is carried along.
        Without it, the explorer follows `recommend`.

    Returns
    -------
    Explorer
        The widget, which shows itself as the last line of a cell. Its `plan`, `result` and `run()` give
        Python what is on screen.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> plan = fx.Plan(study="clinic", group="smoker", covariates=["age"], outcomes=["birthweight_g"])
    >>> explorer = fx.explore(fx.load_example("smoking"), plan)
    >>> list(explorer.run().estimates)
    ['flexor', 'igo', 'ic', 'unweighted']
    """
    return Explorer(data, plan)
