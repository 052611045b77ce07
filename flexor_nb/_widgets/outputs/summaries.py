"""The headlines of each stage, taken from the results while still on the worker's thread."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from flexor_nb import plot
from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.findings import Finding, quoted
from flexor_nb._messages.naming import method_name
from flexor_nb._plan.checks import takes_shares
from flexor_nb._plan.plan import Plan
from flexor_nb._reporting.document import Item
from flexor_nb._reporting.sections.answer import question, result_items
from flexor_nb._reporting.sections.lines import lines_of
from flexor_nb._reporting.summary import Summary
from flexor_nb._results import SMD_WARNING, Verdict
from flexor_nb._results.analysis import Analysis, OtherMethods, other_methods
from flexor_nb._results.weighting import Weighting
from flexor_nb._results.weighting_details import WeightingDetails
from flexor_nb.plot._render import Spec, to_spec

_MOST_SENTENCES = 4
_MOST_FIGURES = 500


@dataclass(frozen=True, eq=False, repr=False)
class _WeightsOnly(Analysis):
    """Lets the charts set several methods side by side before there is any outcome."""

    _weightings: Sequence[Weighting] = ()

    @property
    def weightings(self) -> Mapping[str, Weighting]:
        return {each.method: each for each in self._weightings}


@dataclass(frozen=True)
class Tile:
    value: str
    label: str
    remark: str


@dataclass(frozen=True)
class WeightsSummary:
    """`shares` are those of the first method that takes any, by "study" and "group"."""

    all: Sequence[WeightingDetails]
    verdict: Verdict
    notes: Sequence[Finding]
    tiles: Sequence[Tile]
    shares: Mapping[str, Mapping[Hashable, float]]

    @classmethod
    def of(cls, methods: Sequence[Weighting]) -> "WeightsSummary":
        weightings = list(map(WeightingDetails.of, methods))
        main = weightings[0]
        shares = {}
        if shared := next((each for each in weightings if takes_shares(each.option)), None):
            shares = {"study": shared.study_shares.to_dict(), "group": shared.group_shares.to_dict()}
        notes = [finding for finding in main.findings if finding.severity == "note"]
        notes += main.preview_notes
        return cls(weightings, main.verdict, notes, _tiles(main), shares)

    def with_labels(self, labels: Mapping[Hashable, str]) -> "WeightsSummary":
        columns = self.all[0].sample.columns
        plan = Plan(labels={name: text for name, text in labels.items() if name in columns})
        return replace(self, all=[WeightingDetails.of(each.with_labels(plan)) for each in self.all])

    @property
    def method(self) -> str:
        return method_name(self.all[0].method)

    @property
    def together(self) -> Analysis:
        return _WeightsOnly(self.all[0].plan, (), self.all)


def _tiles(main: WeightingDetails) -> list[Tile]:
    name, sizes, balance = method_name(main.method), main.group_ess, main.balance()
    tiles = [
        Tile(
            f"{main.ess:,.1f}",
            "Effective sample size",
            f"{main.percent_ess:.0f} % of {main.sample.rows:,} rows, with {name}",
        ),
        Tile(
            f"{sizes.min():,.1f}",
            "In the smallest group",
            f"Group {quoted(sizes.index[sizes.argmin()])} limits precision",
        ),
    ]
    between = balance[balance["between"] == "group"]
    if between["smd_after"].notna().any():
        remark = f"{between['smd_before'].max():.2f} before; aim below {SMD_WARNING}"
        tiles.append(Tile(f"{between['smd_after'].max():.2f}", "Largest imbalance", remark))
    return tiles


@dataclass(frozen=True)
class Answer:
    """The report's opening words, and what an export of the notebook shows in the explorer's place."""

    question: str
    sentences: Sequence[Item]
    whom: str
    verdict: Verdict
    notes: Sequence[Finding]
    other_methods: OtherMethods
    inference: str
    snapshot: Sequence[Analysis | Spec]
    figures: Mapping[str, str]

    @classmethod
    def of(cls, analysis: Analysis) -> "Answer":
        summary, verdict = Summary(analysis), analysis.verdict
        main = summary.first
        snapshot: list[Analysis | Spec] = [analysis]
        for draw in (plot.forest, plot.balance):
            with suppress(FlexorError):  # no covariate to balance, for one
                snapshot.append(to_spec(draw(analysis)))
        return cls(
            question(summary),
            result_items(summary, _MOST_SENTENCES),
            summary.whom,
            verdict,
            [each for each in (*main.shared_findings, *main.own_findings) if each.severity == "note"],
            other_methods(analysis),
            main.inference,
            snapshot,
            _figures(summary),
        )


def _figures(summary: Summary) -> dict[str, str]:
    """The main method's comparisons, each with its interval."""
    lines, _ = lines_of(summary, summary.compared(summary.first.table).assign(hidden=False), _MOST_FIGURES)
    return {f"{line.heading}: {line.label}": f"{line.estimate} ({line.interval})" for line in lines}
