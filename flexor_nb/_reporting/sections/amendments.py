"""What was changed after an estimate had been seen. Every format says so."""

from collections.abc import Iterator

from flexor_nb._reporting.document import Block, Item, Items, Text, sentences
from flexor_nb._reporting.summary import Summary

_TITLE = "Changes made after seeing an estimate"
_CAUTION = "The intervals and p-values do not allow for choices that were made with a result in view."


def amendments(summary: Summary) -> Iterator[Block]:
    if summary.plan.amendments:
        yield Text(_TITLE, "heading")
        yield Items([Item(each) for each in summary.plan.amendments], "numbered")
        yield Text(_CAUTION, "note")


def amendments_note(summary: Summary) -> str:
    listed = [f"({at}) {each}" for at, each in enumerate(summary.plan.amendments, 1)]
    return sentences(f"{_TITLE}:", *listed, _CAUTION) if listed else ""
