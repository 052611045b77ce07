"""The results by study, as `flexor run` prints them."""

import textwrap

from flexor_nb._messages.heterogeneity import WHICH_TO_QUOTE
from flexor_nb._reporting.document import Tabular
from flexor_nb._reporting.sections.strata import study_table
from flexor_nb._reporting.summary import Summary


def print_studies(summary: Summary) -> None:
    if (table := study_table(summary)) is None:
        cause = summary.by_study.why_not or "they need two studies or more, and a comparison"
        print(f"\nThere are no results by study, because {cause}.")
        return
    print(
        "", _as_text(table), textwrap.fill(table.note, 100), "", textwrap.fill(WHICH_TO_QUOTE, 100), sep="\n"
    )


def _as_text(table: Tabular) -> str:
    lines = [table.headings, *(row.cells for row in table.rows)]
    widths = [max(map(len, cells)) for cells in zip(*(each for each in lines if len(each) > 1), strict=True)]
    pads = [str.ljust if at < table.label_columns else str.rjust for at in range(len(widths))]
    said = (
        textwrap.fill(cells[0], 100)
        if len(cells) == 1
        else "  " + "  ".join(pad(cell, width) for pad, cell, width in zip(pads, cells, widths, strict=True))
        for cells in lines
    )
    return "\n".join([table.caption, *map(str.rstrip, said)]).replace("\N{NO-BREAK SPACE}", " ")
