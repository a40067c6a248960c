"""One table among several on a sheet or in a file."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ..errors import InputError
from .cells import Row, count_numbers, is_text
from .rows import is_summary_label

_RANGE = re.compile(r"\$?([A-Z]{1,3})?\$?([1-9]\d*)?\s*[:-]\s*\$?([A-Z]{1,3})?\$?([1-9]\d*)?")
_FEWEST_RUNS = 3  # of a table


def within(rows: list[Row], cells: str) -> tuple[list[Row], int]:
    """The part of the rows in a range such as A1:D12, A:D or 1:12, and the position of its first column."""
    match = _RANGE.fullmatch(str(cells).strip().upper())
    if not match or bool(match[1]) != bool(match[3]) or not (match[1] or (match[2] and match[4])):
        raise InputError(f"'{cells}' is not a range of cells. Give its corners as a spreadsheet does, as in A1:D12.")
    left, right = sorted([_position(match[1]), _position(match[3])]) if match[1] else (0, 10**6)
    top, bottom = sorted([int(match[2] or 1), int(match[4] or 10**9)])
    parts = (Row(row.number, row.cells[left : right + 1]) for row in rows if top <= row.number <= bottom)
    found = [row for row in parts if row.filled]
    if not found:
        raise InputError(f"The cells {cells} are empty. The file's are {_name(rows)}.")
    return found, left


def check_one_table(rows: list[Row]) -> None:
    """Refuse tables that stand one above the other. A header that is only repeated, as on a new page, is no table."""
    runs = [i for i, row in enumerate(rows) if _is_run(row)]
    starts = [0]
    for above, below in pairwise(runs):
        between = rows[above + 1 : below]
        has_gap = rows[below].number - rows[above].number > below - above
        has_title = any(len(row.filled) == 1 for row in between)
        has_names = any(len(row.filled) > 1 and all(map(is_text, row.filled)) for row in between)
        is_apart = has_gap + has_title + has_names >= 2
        if is_apart and min(sum(starts[-1] <= i <= above for i in runs), sum(i >= below for i in runs)) >= _FEWEST_RUNS:
            starts.append(above + 1)
    if len(starts) > 1:
        tables = [_name(rows[start:stop]) for start, stop in pairwise([*starts, len(rows)])]
        raise InputError(
            f"There are {len(tables)} tables, one above the other. Choose one with {_options(tables)}. To fit them "
            "together, remove the rows between them, and add a column that says which is which."
        )


def side_by_side(rows: list[Row]) -> str:
    """Advice for a message, if empty columns part several tables; otherwise nothing."""
    used = sorted({j for row in rows for j, cell in enumerate(row.cells) if cell != ""})
    tables = [_name(rows, columns) for columns in _consecutive(used) if len(columns) > 1]
    return f"If there are several tables side by side, choose one with {_options(tables)}." if tables[1:] else ""


def cell_name(row: int, position: int) -> str:
    letters = ""
    while position >= 0:
        letters, position = chr(ord("A") + position % 26) + letters, position // 26 - 1
    return f"{letters}{row}"


def _is_run(row: Row) -> bool:
    return count_numbers(row.cells) > 1 and not is_summary_label(str(row.filled[0]))


def _consecutive(positions: list[int]) -> Iterator[list[int]]:
    breaks = [i for i in range(1, len(positions)) if positions[i] > positions[i - 1] + 1]
    return (positions[start:stop] for start, stop in pairwise([0, *breaks, len(positions)]))


def _name(rows: list[Row], columns: Sequence[int] = ()) -> str:
    """The smallest range that holds these rows' cells, or those in some columns."""
    filled = [(row.number, j) for row in rows for j, cell in enumerate(row.cells) if cell != ""]
    numbers, positions = zip(*(cell for cell in filled if not columns or cell[1] in columns), strict=True)
    return f"{cell_name(min(numbers), min(positions))}:{cell_name(max(numbers), max(positions))}"


def _options(ranges: list[str]) -> str:
    return " or ".join(f"--cells {each}" for each in ranges[:6])


def _position(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
