"""Times to events: how many had each, for how long they were followed, their curves, and the methods."""

import math
from collections.abc import Hashable, Iterator

import pandas as pd

from flexor_nb._messages import naming
from flexor_nb._messages.findings import joined
from flexor_nb._messages.naming import NO_VALUE, TableLine, is_set
from flexor_nb._reporting.document import Block, Item, Row, Tabular, Text, banded, cut_note, sentences
from flexor_nb._reporting.manuscript.phrases import GroupPhrases
from flexor_nb._reporting.sections import charts
from flexor_nb._reporting.sections.lines import HIDDEN, percent
from flexor_nb._reporting.summary import Summary, TimedEvent

_MOST_EVENTS = 6
_MOST_EVENTS_IN_A_NOTE = 3
_MOST_LINES = 90
_MOST_GROUPS_NAMED = 4


def _follow_up(summary: Summary, event: TimedEvent) -> pd.DataFrame:
    return event.details.follow_up(summary.masking.below)


def _rough(value: float) -> str:
    """Three digits, which is all that a length of follow-up needs."""
    return NO_VALUE if math.isnan(value) else naming.rounded(value, min(abs(value) / 10, 10) or 1.0)


def _events_of(row: TableLine) -> str:
    return f"{row['events']:,}" + (f" of {row['n']:,}" if is_set(row["n"]) else "")


def events_sentence(summary: Summary, event: TimedEvent, again: bool = False) -> str:
    """`again` is for a further cause, which has the same follow-up."""
    table = _follow_up(summary, event)
    *groups, everyone = table[table["study"].isna()].to_dict("records")
    if everyone["hidden"]:
        return f"The number with {event.words.noun} is hidden."
    phrases = GroupPhrases(summary.names, summary.plan.group, summary.sample.groups)
    split = joined(
        f"{_events_of(row)} {phrases.where(row['group'], bool(at))}"
        for at, row in enumerate(groups)
        if not row["hidden"]
    )
    is_split = len(groups) <= _MOST_GROUPS_NAMED and not any(row["hidden"] for row in groups)
    median = everyone["median_follow_up"]
    length = f"a median follow-up of {_rough(median)} {event.words.unit}".rstrip()
    when = "In that time" if again else "During follow-up" if math.isnan(median) else f"Over {length}"
    return (
        f"{when}, {event.words.noun} was recorded for {_events_of(everyone)} people{f': {split}' * is_split}."
    )


def events_note(summary: Summary) -> str:
    """For the first page and the main table."""
    events = summary.events[:_MOST_EVENTS_IN_A_NOTE]
    outcomes = [each.details.about.outcome for each in events]
    told = (events_sentence(summary, each, outcomes[at] in outcomes[:at]) for at, each in enumerate(events))
    return sentences(*told)


def reading_note(summary: Summary) -> str:
    estimated = {each.name for each in summary.estimands if each.is_censored}
    return sentences(
        "hazard_ratio" in estimated
        and "A hazard is the rate of the event among people who have not yet had it, and its ratio is an "
        "average over the follow-up.",
        "risk" in estimated and "The risks allow for people whose follow-up ended early.",
    )


def time_to_event(summary: Summary) -> Iterator[Block]:
    events = summary.events
    for event in events[:_MOST_EVENTS]:
        about, heading = event.details.about, event.words.outcome
        if len(events) > 1:
            yield Text(heading[0].upper() + heading[1:], "heading")
        yield Text(
            sentences(
                summary.names.in_text(
                    about.sentence, set(map(str, (about.event, *about.competing, *about.censored)))
                ),
                "Someone is censored if their follow-up ended before any event." * (event is events[0]),
                events_sentence(summary, event),
            )
        )
        yield from charts.survival(summary, event)
        yield _follow_up_table(summary, event)
        yield from charts.survival(summary, event, by_study=True)
    if note := cut_note(_MOST_EVENTS, len(events), "events"):
        yield Text(note, "note")


def _follow_up_table(summary: Summary, event: TimedEvent) -> Tabular:
    table, unit = _follow_up(summary, event), event.words.unit
    is_several, competes = len(summary.sample.studies) > 1, event.words.competes
    spans = {
        "median_follow_up": "Median follow-up",
        "longest_follow_up": "Longest",
        "person_time": "Total time",
    }
    if summary.masking.below:
        del spans["longest_follow_up"]
    headings = ["People", "Events", *["Competing events"] * competes, "Censored", *spans.values()]

    def cells(row: TableLine) -> list[str]:
        if row["hidden"]:
            return [HIDDEN, *[""] * (len(headings) - 1)]
        people, censored = (f"{row[name]:,}" if is_set(row[name]) else HIDDEN for name in ("n", "censored"))
        share = f" ({percent(row['events'] / max(row['n'], 1))})" if is_set(row["n"]) else ""
        counts = [people, f"{row['events']:,}{share}", *[f"{row['competing']:,}"] * competes, censored]
        return [*counts, *(_rough(row[name]) for name in spans)]

    # The totals come first, so that they are there however many studies follow.
    lines = pd.concat([table[table["study"].isna()], table[table["study"].notna()]]).head(_MOST_LINES)
    rows = [
        (
            f"{summary.names(summary.plan.study)}: {row['study']}" if is_set(row["study"]) else "All studies",
            Row([str(row["group"]), *cells(row)])
            if is_set(row["group"])
            else Row(["All", *cells(row)], "strong"),
        )
        for row in lines.to_dict("records")
    ]
    return Tabular(
        f"Events and follow-up{' by study' * is_several}: {event.words.outcome}",
        [summary.names(summary.plan.group), *headings],
        banded(rows) if is_several else [row for _, row in rows],
        sentences(
            "These are counts of people, with no weighting.",
            f"Times are in {unit}." if unit else "",
            "The median follow-up is by the reverse Kaplan-Meier method; a dash means it was not reached.",
            bool(table["n"].isna().any())
            and f"Hidden: it would reveal fewer than {summary.masking.below:,} people.",
            cut_note(len(rows), len(table), "lines"),
        ),
    )


def sheets(summary: Summary) -> Iterator[tuple[str, pd.DataFrame]]:
    """For the workbook."""
    below = summary.masking.below

    def named(event: TimedEvent, table: pd.DataFrame, **more: Hashable) -> pd.DataFrame:
        keys = {"outcome": event.details.about.outcome, "cause": event.details.about.cause, **more}
        columns = {name: pd.Series([key] * len(table), table.index, object) for name, key in keys.items()}
        return pd.concat([pd.DataFrame(columns), table], axis=1)

    if not summary.events:
        return
    curves = [
        named(each, each.details.curves(adjusted, mask_below=below).drop(columns="study"), adjusted=adjusted)
        for each in summary.events
        for adjusted in dict.fromkeys([summary.weighted, False])
    ]
    at_risk = [
        named(each, each.details.at_risk(mask_below=below).drop(columns="study")) for each in summary.events
    ]
    yield (
        "Follow-up",
        pd.concat([named(each, _follow_up(summary, each)) for each in summary.events], ignore_index=True),
    )
    yield "Cumulative incidence", pd.concat(curves, ignore_index=True)
    yield "At risk", pd.concat(at_risk, ignore_index=True)


def method_sentences(summary: Summary) -> str:
    """A paragraph of the methods."""
    if not summary.events:
        return ""
    abouts = [each.details.about for each in summary.events]
    estimated = {each.name for each in summary.estimands if each.is_censored}
    competes, is_several = any(each.competing for each in abouts), len(summary.sample.studies) > 1
    estimator = joined(
        ["Kaplan-Meier"] * any(not each.competing for each in abouts)
        + ["Aalen-Johansen cumulative incidence"] * competes
    )
    weighted, cell = "weighted " * summary.weighted, "group" + " of each study" * is_several
    defined = dict.fromkeys(
        f"{summary.names.phrase(each.time_column)} with {summary.names.phrase(each.event_column)}"
        for each in abouts
    )
    read_off = [
        words
        for name, words in {
            "risk": "risks",
            "restricted_mean": "restricted mean times (the area under the event-free curve)",
            "median": "medians",
            "quantile": "quantiles",
        }.items()
        if name in estimated
    ]
    codes = {each.code for each in summary.first.findings}
    return sentences(
        f"We analysed {joined(defined)} as time-to-event data.",
        f"We estimated {weighted}{estimator} curves in each group"
        + (" of each study, and averaged them over the studies by their shares." if is_several else "."),
        bool(read_off) and f"From these we read {joined(read_off)}.",
        "time_chosen" in codes
        and "The software chose their time: a round one that every group reached with enough people at risk.",
        "hazard_ratio" in estimated
        and f"Hazard ratios are from a {weighted}Cox model on the group alone"
        + ", stratified by study" * is_several
        + ", with Breslow's rule for ties and robust standard errors."
        + " Where events compete they are cause-specific." * competes,
        "hazard_ratio_changes" in codes
        and "The curves suggested that a hazard ratio changed over the follow-up.",
        any(each.entry_column is not None for each in abouts)
        and "People were at risk only after their time of entry.",
        "We allowed for censoring that depends on the covariates by inverse probability of censoring "
        "weights, from Cox models with a baseline for each group in each study."
        if summary.plan.censoring == "covariates"
        else f"Censoring was assumed to be unrelated to the outcome within each {cell}.",
        "Bands around the curves are pointwise. Median follow-up is by the reverse Kaplan-Meier method.",
    )


def assumption(summary: Summary) -> Iterator[Item]:
    if not summary.events:
        return
    alike = ["group", *["study"] * (len(summary.sample.studies) > 1)]
    alike += ["covariates"] * (summary.plan.censoring == "covariates")
    yield Item(
        sentences(
            "People whose follow-up ended before the event had the same outlook as those with the same "
            f"{joined(alike)} who were followed for longer.",
            any(each.details.about.entry_column is not None for each in summary.events)
            and "So did people who entered late, beside those who were at risk already.",
            "The group was settled by the start of follow-up.",
        ),
        "Censoring.",
    )
