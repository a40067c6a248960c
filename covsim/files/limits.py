"""The largest table that is read."""

from collections.abc import Iterable

from ..errors import InputError
from ..limits import MOST_RUNS
from .cells import Row

MAX_COLUMNS = 200

_ROOM_FOR_TITLES_AND_TOTALS = 500


def check_run_count(count: int) -> None:
    """Refuse more runs than the limit."""
    if count > MOST_RUNS:
        raise InputError(f"The table is over the limit of {MOST_RUNS:,} runs. Keep one experiment in it.")


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not blank. Stops reading as soon as the table is too large."""
    kept = []
    for row in rows:
        if any(cell != "" for cell in row.cells):
            if any(cell != "" for cell in row.cells[MAX_COLUMNS:]):
                raise InputError(
                    f"Row {row.number} is over the limit of {MAX_COLUMNS} columns. "
                    "Put each run in a row, and keep only the columns that are needed."
                )
            kept.append(Row(row.number, row.cells[:MAX_COLUMNS]))
            check_run_count(len(kept) - _ROOM_FOR_TITLES_AND_TOTALS)
    return kept
