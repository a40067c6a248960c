"""Find the column names among the titles, units and runs at the top of a table."""

import re
from collections import Counter
from dataclasses import dataclass

from ..errors import InputError
from .cells import Cell, Row, as_text, count_numbers, is_missing, is_text, parse_number
from .names import is_unit

_DESIGN_EXPERT_ROLE = re.compile(r"(factor|response) \d+", re.IGNORECASE)
_REMARK = re.compile(r"#(?:\s|$|[a-z#])|//|[^\W\d_][^:]*:(?:\s|$)")


@dataclass(frozen=True)
class Header:
    """The top of a table. `row` is None, and `names` empty, when the table has no names."""

    row: int | None
    names: list[str]
    roles: list[str]


def split_header(rows: list[Row]) -> tuple[Header, list[Row]]:
    """The header, and the rows under it."""
    numeric = numeric_columns(rows)
    if not numeric:
        raise InputError("The table holds no numbers. It needs a row of names and then a row for each run.")
    if _is_numbered_by_pandas(rows):
        return Header(rows[0].number, [as_text(cell) for cell in rows[0].cells], []), rows[1:]
    top = rows[: _first_sure_run(rows, numeric)]
    for position in range(len(top) - 1):
        if _is_role_row(top[position], top[position + 1]):
            return _design_expert_header(rows[position:])

    candidates = [position for position, row in enumerate(top) if _could_be_names(row, numeric)]
    if not candidates:
        return Header(None, [], []), rows
    # Of rows that name equally many columns, the lowest is the header and the others are titles.
    position = max(reversed(candidates), key=lambda position: _merit_as_names(rows[position], numeric))
    names = [as_text(cell) for cell in rows[position].cells]
    body = rows[position + 1 :]
    # numpy.savetxt writes its header as a comment.
    if names[0] == "#" and len(names) == len(body[0].cells) + 1:
        del names[0]
    names[0] = names[0].removeprefix("# ")
    return Header(rows[position].number, names, []), body[1:] if _is_units_row(body[0]) else body


def numeric_columns(rows: list[Row]) -> list[int]:
    """The positions at which most runs have a number."""
    counts = Counter(i for row in rows for i, cell in enumerate(row.cells) if parse_number(cell))
    most = max(counts.values(), default=0)
    return sorted(position for position, count in counts.items() if 2 * count > most)


def is_remark(row: Row) -> bool:
    """Whether a row is a comment or a labelled fact, such as "Year:,2024"."""
    return _REMARK.match(str(next((cell for cell in row.cells if cell != ""), ""))) is not None


def _is_numbered_by_pandas(rows: list[Row]) -> bool:
    """An array saved through pandas has the names 0, 1, ..., which could pass for a run."""
    first = [as_text(cell) for cell in rows[0].cells]
    has_index = first[0] == ""
    names = first[has_index:]
    if len(rows) < 2 or names != [str(count) for count in range(len(names))]:
        return False
    if has_index:
        return as_text(rows[1].cells[0]) == "0"
    return all(isinstance(cell, str) and "." in cell for row in rows[1:] for cell in row.cells)


def _first_sure_run(rows: list[Row], numeric: list[int]) -> int:
    """The first row of numbers, passing over a title of numbers that stands above the names."""
    counts = [count_numbers(_cells_at(row, numeric)) for row in rows]
    full = max(counts) if len(numeric) < 3 else min(max(counts), len(numeric) - 1)
    first, *later = (position for position, count in enumerate(counts) if count >= full)
    if later and len(numeric) > 1 and not any(_could_be_names(row, numeric) for row in rows[:first]):
        between = rows[first : later[0]]
        if any(_could_be_names(row, numeric) for row in between):
            return later[0]
    return first


def _cells_at(row: Row, positions: list[int]) -> list[Cell]:
    return [row.cells[position] if position < len(row.cells) else "" for position in positions]


def _could_be_names(row: Row, numeric: list[int]) -> bool:
    cells = _cells_at(row, numeric)
    names = sum(is_text(cell) and any(map(str.isalpha, str(cell))) for cell in cells)
    is_title = len(cells) > 1 and all(cell == "" for cell in cells[1:])
    return not is_title and (2 * names >= len(cells) or names > 1 + count_numbers(cells))


def _merit_as_names(row: Row, numeric: list[int]) -> tuple[int, bool, bool]:
    # An index has no name, so the first column does not count.
    filled = sum(cell != "" for cell in _cells_at(row, numeric[1:]))
    return filled, not count_numbers(row.cells), not _is_units_row(row)


def _is_units_row(row: Row) -> bool:
    filled = [as_text(cell) for cell in row.cells if not is_missing(cell)]
    return not count_numbers(row.cells) and 2 * sum(map(is_unit, filled)) > len(filled)


def _is_role_row(row: Row, below: Row) -> bool:
    """Whether "Factor 1" stands above a name, and is not itself the name."""
    has_roles = any(as_text(cell).casefold() == "factor 1" for cell in row.cells)
    return has_roles and not count_numbers(below.cells) and not _is_units_row(below)


def _design_expert_header(rows: list[Row]) -> tuple[Header, list[Row]]:
    """Design-Expert writes "Factor 1" or "Response 1", then the name, then perhaps the unit."""
    positions = list(range(max(len(rows[0].cells), len(rows[1].cells))))
    names, roles = [], []
    for above, name in zip(_cells_at(rows[0], positions), _cells_at(rows[1], positions), strict=True):
        role = _DESIGN_EXPERT_ROLE.fullmatch(as_text(above))
        names.append(as_text(name) or as_text(above))
        roles.append(role[1].casefold() if role else "")
    has_units = not count_numbers(rows[2].cells)
    return Header(rows[1].number, names, roles), rows[3 if has_units else 2 :]
