"""Which rows name the columns, below any titles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from flexor_nb._data.cells import is_gap, shown
from flexor_nb._data.date_text import is_date
from flexor_nb._data.files.options import the_choice
from flexor_nb._data.files.table import Cleaning, Unreadable, counted
from flexor_nb._data.number_text import is_number
from flexor_nb._messages.findings import listed
from flexor_nb._messages.wording import say

ROWS_TO_LOOK_AT = 200

Row = Sequence[str]
Spans = Mapping[tuple[int, int], int]
"""For the row and column at which a merged cell starts, the column past its end."""


@dataclass(frozen=True)
class Header:
    """`end` is the position of the row after it."""

    names: list[str]
    end: int
    labels: dict[str, str]
    cleanings: list[Cleaning]


def find_header(head: Sequence[Row]) -> int:
    """The header's position among the first rows, whose cells are tidy text."""
    filled = [{column for column, cell in enumerate(row) if cell} for row in head]
    present = [position for position, columns in enumerate(filled) if columns]
    if not present:
        raise Unreadable("it is empty. Export the table again.")
    if comments := _comments(head):
        return comments.stop
    widest = max(len(filled[position]) for position in present[len(present) // 2 :])
    wide = [position for position in present if len(filled[position]) > widest / 2]
    for position in wide[1:20]:
        fuller = len(filled[position]) > len(filled[wide[0]])
        if fuller and _names_numbers(head, position):
            return position
        if not filled[position - 1] and len(filled[position]) >= widest and _starts_afresh(head, position):
            return position
    return wide[0]


def _comments(head: Sequence[Row]) -> range:
    """Several lines that start with # and end right above a header, as cBioPortal writes them."""
    sizes = {at: sum(map(bool, row)) for at, row in enumerate(head) if any(row)}
    marked = [at for at in sizes if head[at][0].startswith("#")]
    position = next((at for at in sizes if marked and at > marked[0] and at not in marked), 0)
    run = [at for at in marked if at < position]
    if len(run) < 2 or sizes[position] < max(2, sizes[run[-1]]) or sizes[run[-1]] <= sizes[position] / 2:
        return range(0)
    row, below = head[position], head[position + 1 :]
    # The header may stand above them, with rows like #1 and #2, or be the last of them, as in a VCF file.
    is_earlier = any(size > sizes[position] / 2 for at, size in sizes.items() if at < run[0])
    recurs = any(cell in _column(below, column) for column, cell in enumerate(row[:50]))
    return range(run[0], position) if _is_all_words(row) and not (is_earlier or recurs) else range(0)


def read_header(head: Sequence[Row], position: int, place: str, is_given: bool, spans: Spans) -> Header:
    """The names in a row, completed from a row above or below it where the header has several."""
    if position >= len(head) or not any(head[position]):
        raise Unreadable(
            say("{} is empty or past the end. Choose another as {}.", place, the_choice("header_row"))
        )
    names, first, end, labels = list(head[position]), position, position + 1, {}
    if not is_given:
        _check_is_header(names, [row for row in head[end:] if any(row)], place)
    if (comments := _comments(head)) and comments.stop == position:
        if len(top := head[comments.start]) == len(names):
            labels = dict(zip(names, [top[0].lstrip("# "), *top[1:]], strict=True))
    elif not is_given and _continues_below(head, position, spans):
        groups, end = _spread(head, position, spans, len(head[end])), end + 1
        sizes = Counter(groups)
        names = [
            f"{group} {lower}".strip() if sizes[group] > 1 else group
            for group, lower in zip_longest(groups, head[end - 1], fillvalue="")
        ]
    else:
        while first and (completed := _completed(names, head, first - 1, spans)):
            (names, labels), first = completed, first - 1
    cleanings = []
    if titles := sum(map(any, head[:first])):
        cleanings.append(Cleaning("title_rows", f"{counted(titles, 'line')} above the header went unused"))
    if end - first > 1:
        joined = listed([name for name in names if name not in head[position]] or names, most=4)
        cleanings.append(
            Cleaning("header_joined", f"the header has {end - first} lines, which gave {joined}")
        )
    return Header(names, end, labels, cleanings)


def _spread(head: Sequence[Row], position: int, spans: Spans, width: int) -> list[str]:
    """A row's headings over each of their columns: as far as they are merged, or else up to the next."""
    cells = [*head[position], *[""] * (width - len(head[position]))]
    is_merged, end = any(row == position for row, _ in spans), 0
    for column, cell in enumerate(cells):
        if cell:
            end = spans.get((position, column), 0) if is_merged else len(cells)
        elif column < end:
            cells[column] = cells[column - 1]
    return cells


def _completed(
    names: list[str], head: Sequence[Row], above: int, spans: Spans
) -> tuple[list[str], dict[str, str]] | None:
    """Names that repeat or are absent, told apart by the row above. The others get its words as labels."""
    row, uses = head[above], Counter(names)
    groups = _spread(head, above, spans, len(names))
    if len(row) > max(map(len, head[above + 1 :])):  # a title with delimiters in it
        return None
    are_headings = sum(map(bool, row)) > 1 and _is_all_words(row)
    completed, labels = [], {}
    for name, group, own in zip_longest(names, groups, row, fillvalue=""):
        whole = f"{group} {name}".strip()
        completed.append(own * are_headings if not name else whole if uses[name] > 1 else name)
        if name and completed[-1] != whole:
            labels[name] = whole
    return (completed, labels) if len({*completed} - {""}) > len({*names} - {""}) else None


def _continues_below(head: Sequence[Row], position: int, spans: Spans) -> bool:
    """Whether the next row names the columns under a heading that covers several."""
    if position + 2 >= len(head) or not _is_all_words(lower := head[position + 1]):
        return False
    upper, below = head[position], head[position + 2 :]
    groups = _spread(head, position, spans, len(lower))
    covered = [at for at, cell in enumerate(lower) if cell and groups[at] and not any(upper[at : at + 1])]
    return any(
        not is_gap(lower[at]) and lower[at - 1] and (_holds_values(below, at) or (position, at - 1) in spans)
        for at in covered
    ) and not any(cell in _column(below, at) for at, cell in enumerate(lower[:50]))


def _check_is_header(row: Row, below: Sequence[Row], place: str) -> None:
    """Refuse a first row that is data: taking it for names would lose a person."""
    cells = {column: cell for column, cell in enumerate(row) if cell and not is_gap(cell)}
    if not below or not cells or _are_in_sequence(list(cells.values())):
        return
    values = [column for column, cell in cells.items() if _is_value(cell)]
    repeated = [
        column for column, cell in cells.items() if column not in values and cell in _column(below, column)
    ]
    names = [column for column in cells if column not in values and column not in repeated]
    names_numbers = any(_holds_values(below, column) for column in names + repeated)
    fractions = any("." in cells[column] or "," in cells[column] for column in values)
    if values and not names_numbers and (not names or repeated or fractions):
        raise Unreadable(
            say(
                "{} holds values such as {} where the columns' names should be. Add a first row that names "
                "each column, or give {}.",
                place,
                shown(cells[values[0]]),
                the_choice("header_row"),
            )
        )


def _are_in_sequence(cells: list[str]) -> bool:
    """Columns named 0, 1, 2 or 2019, 2020, 2021."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))


def _names_numbers(head: Sequence[Row], position: int) -> bool:
    row, below = head[position], head[position + 1 :]
    return (
        _is_all_words(row)
        and any(
            cell
            and not is_gap(cell)
            and _holds_values(below, column)
            and not _is_value_above(head, position, column)
            for column, cell in enumerate(row)
        )
        and not any(
            cell in _column(below, column) for column, cell in enumerate(row[:50]) if not is_gap(cell)
        )
    )


def _starts_afresh(head: Sequence[Row], position: int) -> bool:
    """Whether lines like 'Project, Births' above a narrow table have nothing to do with its columns."""
    row, above, below = head[position], head[:position], head[position + 1 :]
    if not _is_all_words(row):
        return False
    for column in (column for column, cell in enumerate(row[:50]) if cell):
        earlier, later = _column(above, column), _column(below, column)
        numeric = _holds_values(below, column)
        if is_gap(row[column]) or row[column] in later or not set(earlier).isdisjoint(later):
            return False
        if any(map(is_number, earlier)) if numeric else len(set(later)) == len(later):
            return False
    return True


def _is_value_above(head: Sequence[Row], position: int, column: int) -> bool:
    """Numbers right above a word make it a stray word in the data, not a name."""
    above = [row[column] for row in head[max(0, position - 2) : position] if column < len(row)]
    return len(above) == 2 and all(map(_is_value, above))


def _is_all_words(row: Row) -> bool:
    return not any(map(_is_value, row))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _column(rows: Sequence[Row], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row) and not is_gap(row[column])]


def _holds_values(rows: Sequence[Row], column: int) -> bool:
    cells = _column(rows[:20], column)
    return bool(cells) and sum(map(_is_value, cells)) > 0.8 * len(cells)
