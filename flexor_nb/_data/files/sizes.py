"""How large a file may be. docs/files.md states these limits."""

from flexor_nb._data.files.table import Unreadable

MOST_BYTES = 1_000_000_000
MOST_CELLS = 250_000_000
MOST_COLUMNS = 100_000
# A workbook's cells pass through Python one by one.
MOST_WORKBOOK_BYTES = 500_000_000
MOST_WORKBOOK_CELLS = 10_000_000

_WAY_OUT = "Export only the columns and rows that you need, or load it with pandas and pass the frame."


def check_bytes(size: int, unpacked: bool = False, workbook: bool = False) -> None:
    most = MOST_WORKBOOK_BYTES if workbook else MOST_BYTES
    if size > most:
        verb = "unpacks to" if unpacked else "holds"
        raise Unreadable(f"it {verb} more than the limit of {most / 1e6:,.0f} MB. {_WAY_OUT}")


def check_shape(rows: int, columns: int, workbook: bool = False) -> None:
    most = MOST_WORKBOOK_CELLS if workbook else MOST_CELLS
    if columns > MOST_COLUMNS:
        raise Unreadable(f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. {_WAY_OUT}")
    if rows * columns > most:
        raise Unreadable(f"it has more than the limit of {most:,} cells. {_WAY_OUT}")
