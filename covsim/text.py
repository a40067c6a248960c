"""Text for a terminal."""

import re
from collections.abc import Collection, Sequence

from rich.cells import cell_len


def printable(text: str) -> str:
    """One line, with no control characters that could steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """Rows as columns, never cut short. `right` lists the columns to align right."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        room = " " * (widths[column] - cell_len(cell))
        return room + cell if column in right else cell + room

    return "\n".join("  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in cells)
