"""Find the column names among the titles, units and runs at the top of a table."""

import re
from collections import Counter
from dataclasses import dataclass

from covsim.errors import InputError
from covsim.files.cells import Cell, Row, as_text, count_numbers, is_missing, is_text, parse_number
from covsim.files.names import is_unit

_DESIGN_EXPERT_ROLE = re.compile(r"(factor|response) \d+", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The top of a table. `row` is None, and `names` empty, when the table starts with a run."""

    row: int | None
    names: list[str]
    roles: list[str]


def split_header(rows: list[Row]) -> tuple[Header, list[Row]]:
    """The header, and the rows under it."""
    counts = [0 if is_remark(row) else count_numbers(row.cells) for row in rows]
    frequency = Counter(filter(None, counts))
    if not frequency:
        raise InputError("The table holds no numbers. It needs a row of names and then a row for each run.")
    usual = max(frequency, key=lambda count: frequency[count] * count)
    first_full = _first_full_run(rows, counts, usual)
    numeric = numeric_columns(rows[first_full:])
    candidates = [i for i in range(first_full) if _could_be_names(rows[i], numeric)]
    if not candidates:
        start = next(
            i
            for i, count in enumerate(counts)
            if (count and not is_text(_first_cell(rows[i]))) or i == first_full
        )
        return Header(None, [], []), rows[start:]

    role_rows = [i for i in range(first_full - 1) if _is_role_row(rows[i]) and not counts[i + 1]]
    if (role_rows and not _is_units_row(rows[role_rows[-1] + 1])) or (
        role_rows and ":" in str(rows[role_rows[-1] + 1].cells)
    ):
        return _design_expert_header(rows[role_rows[-1] :])
    position = _names_position(rows, candidates, numeric)
    body = rows[position + 1 :]
    if _is_units_row(body[0]):
        body = body[1:]
    names = [as_text(cell) for cell in rows[position].cells]
    names[0] = re.sub(r"^#\s+", "", names[0])  # numpy.savetxt writes its header as a comment.
    return Header(rows[position].number, names, []), body


def numeric_columns(rows: list[Row]) -> list[int]:
    """The positions at which most rows have a number."""
    counts = Counter(i for row in rows for i, cell in enumerate(row.cells) if parse_number(cell))
    most = max(counts.values(), default=0)
    return sorted(position for position, count in counts.items() if 2 * count > most)


def is_remark(row: Row) -> bool:
    """Whether a row is a comment or a labelled fact, such as "Date:,2024"."""
    first = _first_cell(row)
    return (
        isinstance(first, str) and re.match(r"#(?:\s|$|[a-z#])|//|[^\W\d_][^:]*:(?:\s|$)", first) is not None
    )


def _first_cell(row: Row) -> Cell:
    return next((cell for cell in row.cells if cell != ""), "")


def _first_full_run(rows: list[Row], counts: list[int], usual: int) -> int:
    """The first row with the usual count of numbers, passing over a lone one above the names."""
    full = [i for i, count in enumerate(counts) if count >= usual]
    numeric = numeric_columns(rows[full[0] :])
    if (
        len(full) > 2
        and any(
            not counts[i] and all(is_text(cell) for cell in _cells_at(rows[i], numeric))
            for i in range(full[0], full[1])
        )
        and not any(_could_be_names(row, numeric) for row in rows[: full[0]])
        and len(numeric) > 1
    ):
        return full[1]
    return full[0]


def _cells_at(row: Row, positions: list[int]) -> list[Cell]:
    return [row.cells[position] if position < len(row.cells) else "" for position in positions]


def _is_name(cell: Cell) -> bool:
    return is_text(cell) and any(map(str.isalpha, str(cell)))


def _could_be_names(row: Row, numeric: list[int]) -> bool:
    cells = _cells_at(row, numeric)
    names = sum(map(_is_name, cells))
    return names > 0 and (2 * names >= len(cells) or (not count_numbers(cells) and names > 1))


def _names_position(rows: list[Row], candidates: list[int], numeric: list[int]) -> int:
    """The candidate that names most columns; of equals, the lowest that is not a row of units."""

    def merit(position: int) -> tuple[int, bool, bool, int]:
        row = rows[position]
        # An index column has no name, so the first column does not count.
        named = sum(
            is_text(cell) or (cell != "" and is_missing(cell)) for cell in _cells_at(row, numeric[1:])
        )
        numbers = count_numbers(row.cells)
        return named + numbers - (numbers > 0), not _is_units_row(row), not is_remark(row), position

    return max(candidates, key=merit)


def _is_units_row(row: Row) -> bool:
    filled = [as_text(cell) for cell in row.cells if not is_missing(cell)]
    return not count_numbers(row.cells) and 2 * sum(map(is_unit, filled)) > len(filled)


def _is_role_row(row: Row) -> bool:
    return any(as_text(cell).casefold() == "factor 1" for cell in row.cells)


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
