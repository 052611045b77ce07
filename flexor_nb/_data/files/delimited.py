"""CSV, TSV and their relatives. The csv module checks the rows, since pandas pads short ones in silence."""

import io
import re
from collections import Counter
from itertools import islice

from flexor_nb._data.cells import tidy
from flexor_nb._data.files.decoding import to_utf8
from flexor_nb._data.files.grid import MOST_FOOTER_ROWS, finish_grid
from flexor_nb._data.files.header import ROWS_TO_LOOK_AT, find_header, read_header
from flexor_nb._data.files.options import FileOptions
from flexor_nb._data.files.parsing import parse_columns
from flexor_nb._data.files.records import (
    Dialect,
    Record,
    check_no_swallowed_rows,
    find_delimiter,
    ragged,
    records,
    settle_quotes,
)
from flexor_nb._data.files.sizes import check_shape
from flexor_nb._data.files.table import Cleaning, Table, Unreadable, counted
from flexor_nb._data.files.values import Habits
from flexor_nb._data.number_text import is_number

_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_OTHER_TEXT = re.compile(rb'\s*(<\?xml|<!doctype|<html|<table|%PDF|\{\\rtf|\{\s*"|\[\s*[\[{])', re.IGNORECASE)
_FENCED = re.compile(rb"^ {0,3}(```|~~~)[`~]*[\w ]*\n(.*?)^ {0,3}\1[`~]* *$", re.MULTILINE | re.DOTALL)


def read_delimited(data: bytes, options: FileOptions) -> Table:
    data, cleanings = to_utf8(data, options.encoding)
    data, fenced = _inside_fence(data)
    cleanings += fenced
    if not re.search(rb'[^\s,;|"]', data):
        raise Unreadable("it is empty. Export the table again.")
    if _OTHER_TEXT.match(data):
        raise Unreadable("line 1 starts a web page, XML, JSON or a document, not a table. Save it as CSV.")
    for line in islice(io.BytesIO(data), ROWS_TO_LOOK_AT):
        check_shape(1, max(map(line.count, b",;\t|")) + 1)
    lines_above = (options.header_row or 1) - 1
    data, dialect = _dialect(data, lines_above)
    check_shape(data.count(dialect.delimiter.encode()) + data.count(b"\n"), 1)
    data, dialect, lengths = settle_quotes(data, dialect)

    head = list(islice(records(data, dialect), min(lines_above, len(data)) + ROWS_TO_LOOK_AT))
    if options.header_row is None:
        position = _header_position(head)
        lines_above = head[position].start
    else:
        position = sum(record.end <= lines_above for record in head)
    place = f"line {lines_above + 1}"
    named = read_header([_tidied(row) for row in head], position, place, options.header_row is not None, {})
    cleanings += named.cleanings
    header = head[position]
    if named.names != _tidied(header):
        header = Record(named.names, header.start, head[named.end - 1].end)
    first_rows = [record for record in head[named.end :] if record.filled]

    body = data[_offset_of_line(data, header.end) :]
    names = _names(header, first_rows, body)
    check_shape(1, len(names))
    if lengths is not None:
        lengths -= Counter(len(record.cells) for record in head[: named.end])
    empty_lines = 0
    if lengths != Counter({len(names): body.count(b"\n") + (not body.endswith(b"\n"))}):
        body, empty_lines, notes = _without_other_lines(body, dialect, len(names), header.end)
        if notes:
            text = f"{counted(notes, 'line')} of comments or footnotes went unused"
            cleanings.append(Cleaning("footer_rows", text))
    if not data.endswith(b"\n"):
        text = "the last line has no line end"
        advice = "If the file may be cut off, check its very last value."
        cleanings.append(Cleaning("no_final_line_end", text, advice=advice))
    habits = Habits(
        usual_mark="," if dialect.delimiter == ";" else ".",
        given_mark=options.decimal,
        bare_na_is_missing=_quotes_labels_but_not_na(body, dialect),
    )
    if not body:
        raise Unreadable(f"line {header.start + 1} names the columns, but no rows follow. Export it again.")
    sample = [row.cells for row in first_rows if len(row.cells) == len(names) and options.decimal != ","]
    table = finish_grid(parse_columns(body, dialect, names, sample), habits, empty_lines)
    return Table(table.frame, cleanings + table.cleanings, named.labels)


def _inside_fence(data: bytes) -> tuple[bytes, list[Cleaning]]:
    """A table pasted with its Markdown fence. The lines above stay, empty, for the numbers in messages."""
    opening = re.search(rb"^ {0,3}(```|~~~)", data[:2_000], re.MULTILINE)
    block = _FENCED.match(data, opening.start()) if opening else None
    if block is None or b'"' in data[: block.start()]:  # a quoted cell may hold a fence
        return data, []
    if re.search(rb"^ {0,3}(```|~~~)", data[block.end() :], re.MULTILINE):
        raise Unreadable("it is Markdown with several fenced blocks. Save the table alone as CSV.")
    text = "only what stands inside the Markdown fence was read"
    return b"\n" * data.count(b"\n", 0, block.start(2)) + block[2], [Cleaning("title_rows", text)]


def _dialect(data: bytes, lines_above: int) -> tuple[bytes, Dialect]:
    if (declared := _DECLARED.match(data)) and declared[1] != b'"':
        # The line stays, empty, so that messages count lines as an editor does.
        data, delimiter = data[declared.end() - 1 :], declared[1].decode()
    else:
        start = _offset_of_line(data, min(lines_above, data.count(b"\n")))
        delimiter = find_delimiter(data[start:])
        # Titles are free text, in which a quote need not close.
        if data.count(b'"', 0, start) % 2:
            data = data[:start].replace(b'"', b"") + data[start:]
    if delimiter == " ":
        data = re.sub(rb"(?<! ) +$", b"", data, flags=re.MULTILINE)
    return data, Dialect(delimiter, padded=delimiter == " " or (b'"' in data and b' "' in data))


def _tidied(record: Record) -> list[str]:
    return [tidy(cell) for cell in record.cells]


def _header_position(head: list[Record]) -> int:
    """A title that happens to hold delimiters is known by its length, which the next rows do not share."""
    lengths = Counter(len(record.cells) for record in head if record.filled)
    rows = [_tidied(record) for record in head]
    if not lengths:
        return find_header(rows)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    for row in rows:
        if len(row) == usual and any(row) and not row[0].startswith("# "):
            break
        if row and row[0].startswith("# "):
            row.clear()
    position = find_header(rows)
    if len(rows[position]) != usual:
        start = next((at for at, row in enumerate(rows) if len(row) == usual and any(row)), 0)
        if start > position and (not any(rows[start - 1]) or _reads_as_header(rows[start:])):
            return start + find_header(rows[start:])
    return position


def _reads_as_header(rows: list[list[str]]) -> bool:
    return (
        len(rows) > 1
        and not any(map(is_number, rows[0]))
        and all(any(map(is_number, row)) for row in rows[1:3])
    )


def _offset_of_line(data: bytes, line: int) -> int:
    offset = 0
    for _ in range(line):
        offset = data.find(b"\n", offset) + 1 or len(data)
    return offset


def _names(header: Record, first_rows: list[Record], body: bytes) -> list[str]:
    """The header, fitted to rows that all have a cell more or fewer for a harmless reason."""
    names = header.cells
    if not first_rows:
        return names
    ((width, agreeing),) = Counter(len(row.cells) for row in first_rows).most_common(1)
    if width == len(names) or agreeing < len(first_rows) - MOST_FOOTER_ROWS:
        return names
    rows = [row.cells for row in first_rows if len(row.cells) == width]
    if not any(cell.strip() for cell in names[width:]) and width < len(names):
        return names[:width]
    if width == len(names) + 1 and body.startswith(b'"') and [row[0] for row in rows[:1]] == ["1"]:
        return ["", *names]  # R writes row numbers under no name
    if width > len(names) and not any(cell.strip() for row in rows for cell in row[len(names) :]):
        return names + [""] * (width - len(names))
    return names


def _without_other_lines(
    body: bytes, dialect: Dialect, width: int, lines_above: int
) -> tuple[bytes, int, int]:
    """Drop empty lines, comments and footnotes, and count them. Any other odd row is refused."""
    empty: list[Record] = []
    notes: list[Record] = []
    footer: list[Record] = []
    last_line = body.rstrip().count(b"\n") + 1
    in_footer = False
    for record in records(body, dialect, lines_above):
        if len(record.cells) == width and not (footer and not record.filled):
            if footer:
                raise ragged(footer[0], width, lines_above, is_last=False)
            if record.end > record.start + 1:
                check_no_swallowed_rows(record, dialect, width, lines_above)
            in_footer = False
        elif not record.filled:
            empty.append(record)
            in_footer = True
        elif record.cells[0].startswith("# "):
            notes.append(record)
        elif len(footer) < MOST_FOOTER_ROWS and _is_footnote(record, width, in_footer, body):
            footer.append(record)
        else:
            raise ragged(record, width, lines_above, is_last=record.end >= last_line)
    dropped = {line for record in empty + notes + footer for line in range(record.start, record.end)}
    if dropped:
        body = b"".join(line for number, line in enumerate(io.BytesIO(body)) if number not in dropped)
    inside = sum(record.start < last_line for record in empty)
    return body, inside, len(notes) + len(footer)


def _is_footnote(record: Record, width: int, after_empty_line: bool, body: bytes) -> bool:
    """A cut-off row has no line end after it, and no empty line before it."""
    is_sentence = " " in record.cells[0].strip()
    if after_empty_line:
        return len(record.cells) == 1 or (is_sentence and len(record.cells) <= width / 2)
    if width < 4:
        return False
    starts_a_row = b"\n" + record.cells[0].encode()
    return len(record.cells) == 1 and is_sentence and body.endswith(b"\n") and body.count(starts_a_row) <= 1


def _quotes_labels_but_not_na(body: bytes, dialect: Dialect) -> bool:
    """R quotes every label, so a bare NA is missing and a region would be "NA"."""
    if b'"' not in body or b"NA" not in body or b'"NA"' in body or not dialect.quotes:
        return False
    sample = re.sub(rb'"[^"]*"', b'""', body[: body.find(b"\n", 100_000) + 1 or None])
    cells = set(re.split(rb"[\n" + re.escape(dialect.delimiter.encode()) + rb"]", sample))
    words = {cell for cell in cells if cell[:1].isalpha()} - {b"NA", b"NaN", b"Inf", b"TRUE", b"FALSE"}
    return not words and bool(re.search(rb'"\w+"', body[:100_000]))
