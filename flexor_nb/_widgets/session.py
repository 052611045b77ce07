"""One explorer's state, and the work that its screen calls for. It knows no widget."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from flexor_nb._messages.errors import FlexorError, PlanError
from flexor_nb._plan.estimation_options import Bootstrap
from flexor_nb._plan.fields import fields_of
from flexor_nb._plan.plan import Plan, with_fields
from flexor_nb._plan.weighting_options import ScoreModel, Target
from flexor_nb._progress import Cancelled
from flexor_nb._results.analysis import Analysis
from flexor_nb._results.stages import PreparedData, estimate_all, with_labels
from flexor_nb._widgets import suggestions
from flexor_nb._widgets.advice import AdviceRequest
from flexor_nb._widgets.choices import Choices
from flexor_nb._widgets.data_files import DataFiles
from flexor_nb._widgets.guidance.history import History, Step
from flexor_nb._widgets.guidance.remedies import Disclosure, Figures, TakenRemedy
from flexor_nb._widgets.outputs import figures, summaries
from flexor_nb._widgets.outputs.comparison import ComparedStudies
from flexor_nb._widgets.source import OpenTable
from flexor_nb._widgets.view import Mistake, View
from flexor_nb._widgets.worker import Task, Worker, detached

TABS = ("data", "columns", "population", "check", "estimates", "share")


class Unfinished(PlanError):
    """A step is still to do, on the tab `Columns` or `Data`. Nothing is wrong."""


class Session:
    def __init__(self, plan: Plan | None = None) -> None:
        self.source: OpenTable | None = None
        self.choices, self.view = Choices(plan or Plan(), follows_advice=plan is None), View()
        self.files: DataFiles | None = None  # the latest, even if they could not be read
        self.mistakes: dict[tuple[str, str], Mistake] = {}
        self.outside: tuple[Target, str] | None = (
            None  # an uploaded Target, and the code that reads its table
        )
        self.errands: list[Task] = []
        self.history = History()
        self.last_remedy: TakenRemedy | None = None  # until the next change
        self.is_on_a_page = False
        self.disclosure = Disclosure()
        self.asked_for: dict[str, Any] = {}
        self.on_change: Callable[[], None] = lambda: None
        self.on_progress: Callable[[], None] = lambda: None
        self.on_file: Callable[[str, bytes], None] = lambda name, content: None
        self.worker = Worker(self._wanted, lambda: self.on_change(), lambda: self.on_progress())

    def open(self, source: OpenTable, roles: Plan | None = None) -> None:
        """Choices made so far are kept if the table has their group column, as a corrected file would."""
        was_example = self.source is not None and self.source.is_example
        had_data, self.source = self.source is not None, source
        source.repairs = lambda: (self.choices["recode"], self.choices["study"])
        self.worker.forget()
        self.view = View("columns", title=self.view.title, mask_below=self.view.mask_below)
        if had_data:
            self.choices.forget_left_out(source.has)
        self.choices.advice = None
        if roles is not None:
            self._start_afresh(roles)
        elif was_example:
            self._start_afresh(Plan())
        elif had_data and self.choices["group"] not in source.places:
            self._start_afresh(Plan())
            self.choices.notice = "This table has other columns, so the choices start afresh."
        if not self.choices.roles():
            for role, name in (
                ("study", suggestions.suggested_study(source.columns)),
                ("group", suggestions.suggested_group(source.columns)),
            ):
                if name is not None:
                    self.choices.fields[role] = name
                    self.choices.guessed[role] = name

    def _start_afresh(self, roles: Plan) -> None:
        self.restore(roles, follows_advice=True)
        self.view, self.outside = View("columns"), None
        self.disclosure = Disclosure()

    def remember(self, drag: object = None) -> None:
        """Make the controls' state a step that can be undone, if it is new."""
        reading = [file.given for file in self.files.files] if self.files else []
        report = self.view.title, self.view.mask_below
        step = Step(
            self.choices.copy(),
            dict(self.mistakes),
            self.source,
            self.files,
            reading,
            self.outside,
            report,
            self.disclosure,
        )
        if self.history.record(step, drag):
            self.last_remedy = None

    def return_to(self, step: Step) -> None:
        if step.source is not self.source:
            self.worker.forget()
            self.view = View("columns" if step.source else "data")
        self.choices, self.mistakes = step.choices.copy(), dict(step.mistakes)
        self.source, self.files, self.outside = step.source, step.files, step.outside
        for file, given in zip(self.files.files if self.files else (), step.reading, strict=True):
            file.given = given
        self.view.title, self.view.mask_below = step.report
        self.disclosure = step.disclosure
        self.last_remedy, self.view.asks_other = None, False

    def figures(self) -> Figures:
        """Those that match the controls. Only the Estimates tab gives an outcome's."""
        design = self.current("design") if self.view.tab not in ("data", "columns") else None
        answer = self.current("answer") if self.view.tab in ("estimates", "share") else None
        estimates = answer.figures if answer and self.view.tab == "estimates" else {}
        verdict = {"Verdict": str((answer or design).verdict)} if design else {}
        tiles = {tile.label: tile.value for tile in (design.tiles if design else ())}
        return Figures(estimates, tiles | verdict)

    def restore(self, plan: Plan, follows_advice: bool = False) -> None:
        self.choices = Choices(plan, follows_advice)
        self.mistakes.clear()

    def settle(self) -> None:
        """After a change: stop work that nobody needs now, show the change, and start on what is new."""
        running = self.worker.running
        if running is not None and running not in self.errands:
            possible = [task for tab in (*TABS, "scores") for task in self.chain(tab)[0]]
            if not any((task.slot, task.key) == (running.slot, running.key) for task in possible):
                self.worker.stop(by_request=False)
        self.on_change()
        self.worker.wake()

    def start_errand(self, label: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        waiting = [task for task in self.errands if self.is_pending(task)]

        def finish(value: Any) -> None:
            then(value)
            self.remember()

        self.errands = [*waiting, Task(f"errand {label}", object(), label, work, then=finish)]

    def is_pending(self, task: Task) -> bool:
        return not self.worker.is_done(task) and self.worker.failure(task) is None

    @property
    def screen(self) -> str:
        return "scores" if (self.view.tab, self.view.check) == ("check", "scores") else self.view.tab

    def plan(self) -> Plan:
        plan = self._chosen_plan()
        listed = self.disclosure.amendments(self.choices)
        return plan if listed == plan.amendments else with_fields(plan, {"amendments": listed})

    def _chosen_plan(self) -> Plan:
        """Never with a recommendation that is out of date. If none can be made, the status line says why."""
        self.refuse_mistakes("design", "estimates")
        given, tasks = self.choices.plan(advised=False), self._advice_chain()
        if (undone := self.worker.first_undone(tasks)) is None:
            return self.choices.plan(advised=bool(tasks) or not self.choices.follows_advice)
        if isinstance(self.worker.failure(undone), Exception):
            return given
        raise PlanError("The recommended plan is not ready. Wait for it, or press Run again.")

    def finished_plan(self) -> Plan:
        """Works out the recommendation first if it must, on this thread."""
        while True:
            with self.worker.lock:
                undone = self.worker.first_undone(self._advice_chain())
                if undone is None or self.worker.failure(undone) is not None:
                    return self.plan()
            self.worker.drain(lambda: [self._advice_chain()])

    def _advice_chain(self) -> list[Task]:
        try:
            return list(self._first_tasks()) if self.choices.needs_advice else []
        except FlexorError:
            return []

    def current(self, slot: str, screen: str = "share") -> Any:
        """What is in a slot, if it matches the controls."""
        done = any(task.slot == slot and self.worker.is_done(task) for task in self.chain(screen)[0])
        return self.worker.values[slot] if done else None

    def run(self) -> Analysis:
        """Everything up to the estimates, on this thread."""
        worker = self.worker
        with worker.lock:
            self.view.tab = "estimates"
            self.go()
        while True:
            worker.drain(lambda: [self.chain("estimates")[0]])
            with worker.lock:
                self.on_change()
                if (analysis := self.current("analysis")) is not None:
                    self.disclosure.has_shown_estimate = True
                    return analysis
                tasks, obstacle = self.chain("estimates")
                undone = worker.first_undone(tasks)
                failure = obstacle if undone is None else worker.failure(undone)
                if isinstance(failure, Cancelled):
                    raise FlexorError("The analysis was cancelled in the explorer. Call run() again.")
                if failure is not None:
                    raise failure
                self.go()  # a control was moved meanwhile

    def go(self) -> None:
        self.worker.forget_failures()
        self.errands = [self.worker.running] if self.worker.running in self.errands else []
        self.asked_for |= {task.slot: task.key for task in self.chain(self.screen)[0]}

    def forget_mistakes(self, *boxes: str) -> None:
        """For boxes that are about to be rewritten or to disappear."""
        self.mistakes = {key: mistake for key, mistake in self.mistakes.items() if key[0] not in boxes}

    def refuse_mistakes(self, *stages: str) -> None:
        for mistake in self.mistakes.values():
            if mistake.stage in stages:
                raise PlanError(f"What you typed, '{mistake.text}', cannot be used. {mistake.message}")

    def chain(self, screen: str) -> tuple[list[Task], FlexorError | None]:
        """The tasks behind a screen, as far as the choices allow, and what stands in the way of the rest."""
        tasks: list[Task] = []
        try:
            for task in self._tasks(screen):
                tasks.append(task)  # one at a time, to keep those before an obstacle
        except FlexorError as obstacle:
            return tasks, obstacle
        return tasks, None

    def _wanted(self) -> list[Sequence[Task]]:
        return [*([task] for task in self.errands), self.chain(self.screen)[0]]

    def _first_tasks(self) -> Iterator[Task]:
        """Reading the columns, and recommending."""
        source, made = self.source, self.worker.values
        if source is None:
            raise Unfinished("There is no data yet. Upload a table, or open the example.")
        if self.choices["group"] is None:
            raise Unfinished("Choose the group column, whose values are to be compared.")
        self.refuse_mistakes("design")
        choices, design = self.choices, self.choices.design(advised=False)
        fit = (source, *(getattr(design, name) for name in fields_of("scores")))
        yield Task("prepared", fit, "Reading the columns", lambda: PreparedData(source.frame, design))
        if choices.needs_advice:
            request = AdviceRequest.of(choices)
            yield Task(
                "advice",
                (fit, request, choices),
                "Choosing the recommended plan",
                lambda: made["prepared"].recommend(request.plan, request.given),
                then=lambda advice: setattr(choices, "advice", advice),
            )

    def _tasks(self, screen: str) -> Iterator[Task]:
        if screen == "data" and self.source is not None:
            yield self._comparison_task(self.source)
        if screen in ("data", "columns"):
            return
        yield from (first := list(self._first_tasks()))
        if self.choices.needs_advice and self.worker.first_undone(first) is not None:
            return  # what comes next depends on the advice
        source, made = self.source, self.worker.values
        design = self.choices.design()
        key: tuple[object, ...] = (source, design)
        yield Task(
            "design", key, "Weighting", lambda: summaries.WeightsSummary.of(made["prepared"].weigh(design))
        )
        labels = self.column_labels
        key = (*key, labels)

        def labelled() -> summaries.WeightsSummary:
            weights: summaries.WeightsSummary = made["design"]
            return weights.with_labels(labels)

        if screen == "population":
            yield Task("population", key, "Drawing", lambda: figures.population(labelled()))
        elif screen == "scores":
            key = (source, vars(design) | {"mps": self.compared_model})
            held = self.asked_for.get("scores") != key
            compare = detached(lambda: figures.scores(made["design"]))
            yield Task("scores", key, "Comparing score models", compare, held)
        elif screen == "check":
            yield from self._check_tasks(key, labelled)
        else:
            yield from self._estimate_tasks(screen, (source,))

    def _comparison_task(self, source: OpenTable) -> Task:
        choices, left_out = self.choices, self.choices.left_out
        study = choices["study"] if choices["study"] in source.places else None
        given = study, choices["categorical"], choices.recodes
        return Task(
            "data",
            (source, left_out, *given),
            "Comparing the studies",
            lambda: ComparedStudies.of(source.without(study, left_out), *given),
        )

    def _check_tasks(
        self, key: tuple[object, ...], design: Callable[[], summaries.WeightsSummary]
    ) -> Iterator[Task]:
        view, measure, name = self.view.check, self.view.measure, self.covariate
        if view == "missingness":
            outcomes = tuple(self.choices["outcomes"])
            yield Task(
                "check", (key, view, outcomes), "Drawing", lambda: figures.missingness(design(), outcomes)
            )
            return
        yield Task("check", (key, view, measure), "Drawing", lambda: figures.check(design(), view, measure))
        if name is not None:
            yield Task("distribution", (key, name), "Drawing", lambda: figures.distribution(design(), name))

    def _estimate_tasks(self, screen: str, rows: tuple[object, ...]) -> Iterator[Task]:
        if not self.choices["outcomes"]:
            raise Unfinished("Choose at least one outcome to estimate.")
        made, plan, view, outcome = self.worker.values, self.plan(), self.view.estimates, self.outcome
        key = (*rows, plan, dict(plan.reasons))
        bare = with_fields(plan, {"labels": None, "amendments": ()})  # words must not repeat a bootstrap
        fit = (*rows, bare, dict(plan.reasons))
        held = isinstance(plan.inference, Bootstrap) and self.asked_for.get("estimated") != fit
        yield Task("estimated", fit, "Estimating", lambda: _estimate(made["design"], bare), held)
        yield Task("analysis", key, "Estimating", lambda: with_labels(made["estimated"], plan))
        yield Task("answer", key, "Summing up", lambda: summaries.Answer.of(made["analysis"]))
        if screen == "estimates":
            yield Task(
                "estimates",
                (key, view, outcome, unadjusted := self.view.unadjusted),
                "Drawing",
                lambda: figures.estimates(made["analysis"], view, outcome, unadjusted),
            )

    @property
    def column_labels(self) -> dict[Hashable, str]:
        return dict(self.choices["labels"] or {})

    @property
    def compared_model(self) -> ScoreModel:
        """Taking a model from the comparison does not put the comparison out of date."""
        taken, compared = self.view.adopted
        return compared if compared and self.choices["mps"] == taken else self.choices["mps"]

    @property
    def covariate(self) -> Hashable:
        shown = self.view.check == "balance" and self.view.covariate in self.choices["covariates"]
        return self.view.covariate if shown else None

    @property
    def outcome(self) -> Hashable:
        return self.view.outcome if self.view.outcome in self.choices["outcomes"] else None


def _estimate(design: summaries.WeightsSummary, plan: Plan) -> Analysis:
    # The weights were made without the outcomes, and `analyze` would have given them the whole plan.
    return estimate_all([each.under(plan) for each in design.all], plan)
