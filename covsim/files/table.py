"""A table of named columns, from a file or a data frame, before any cell is read as a number."""

import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .body import is_summary_label, keep_runs
from .cells import Cell, Row, as_text, count_numbers, parse_number, to_cell
from .delimited import split_rows
from .header import Header, numeric_columns, split_header
from .limits import check_run_count
from .names import find_name, matching_names
from .text import decode, read_bytes
from .workbook import is_workbook, read_sheet

if TYPE_CHECKING:
    import pandas

_CELL_COUNT_FIXES = {
    ",": "Put quotes around cells that hold a comma, or save the file with semicolons or tabs between cells.",
    " ": "Spaces separate its cells, so write NA in empty cells and keep spaces out of names.",
}


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `role` is "factor" or "response" where the file says so."""

    name: str
    position: int
    cells: tuple[Cell, ...]
    role: str = ""

    @property
    def label(self) -> str:
        """The column as a message refers to it."""
        return f"'{self.name}'" if self.name else f"unnamed column {self.position + 1}"

    @property
    def is_unnamed(self) -> bool:
        """Whether it has no name, or the one that pandas gives such a column."""
        return re.fullmatch(r"(?:Unnamed: \d+)?", self.name) is not None


@dataclass(frozen=True)
class Table:
    """The runs of a table, with the row number of each."""

    columns: tuple[Column, ...]
    rows: tuple[int, ...]
    notes: tuple[str, ...] = ()
    has_header: bool = True
    delimiter: str | None = None
    decimal: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The column names as typed, trimmed."""
        return tuple(column.name for column in self.columns)

    def headed_by(self, name: str) -> "Table":
        return self

    def column(self, name: object) -> Column:
        """The column that a user means by `name`. A frame's labels need not be strings."""
        if not self.has_header and not matching_names(str(name), self.names):
            raise InputError(f"There is no column named '{name}': the table has no header. Add a row of names.")
        try:
            return self.columns[find_name(str(name), self.names, what="column")]
        except InputError as error:
            # A wrong code page or sheet is the likely cause, and the notes would never be shown.
            raise InputError(" ".join([str(error), *self.notes])) from None

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        numbers = (parse_number(cell) for column in self.columns for cell in column.cells)
        return {mark for number in numbers if number and len(number.by_mark) == 1 for mark in number.by_mark}


def read_table(
    path: Path, *, sheet: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> Table:
    """Read the table in a delimited text file or an xlsx workbook."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    content = read_bytes(path)
    delimiter = None
    if is_workbook(content):
        rows, notes = read_sheet(content, path, sheet)
    elif sheet is not None:
        raise InputError(f"'{path}' is not an xlsx workbook, so it has no sheets. Leave out --sheet.")
    else:
        text, notes = decode(content, path, encoding)
        rows, delimiter = split_rows(text, decimal)
    if not rows:
        raise InputError(f"'{path}' is empty. It needs a row of names and then a row for each run.")

    header, body = split_header(rows)
    if header.row is None:
        notes.append("The table has no header, so its columns are named x1, x2 and so on.")
    elif header.row != rows[0].number and not header.roles:
        notes.append(f"Read the column names from row {header.row}, and skipped what is above it.")
    names = _names_for_rows(header, body, delimiter)
    width = max(len(names), *(len(row.cells) for row in body))
    runs, skipped = keep_runs([Row(row.number, _padded(row.cells, width)) for row in body], names)
    if delimiter is not None and runs:
        numbers = {run.number for run in runs}
        _check_cell_counts([row for row in body if row.number in numbers], len(names), delimiter)
    columns = _columns(runs, names, header.roles)
    return Table(
        columns if header.row else _numbered(columns),
        tuple(run.number for run in runs),
        (*notes, *skipped),
        has_header=header.row is not None,
        delimiter=delimiter,
        decimal=decimal,
    )


def table_from_frame(frame: "pandas.DataFrame") -> Table:
    """The table in a data frame. Named index levels count as columns."""
    import pandas

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    check_run_count(len(frame))
    levels = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    series = [frame.index.get_level_values(level) for level in levels] + [item for _, item in frame.items()]
    names = [_frame_name(item.name) for item in series]
    cells = [list(map(_frame_cell, item.array, item.isna())) for item in series]
    rows, notes = [], []
    for position, label in enumerate(frame.index):
        if isinstance(label, str) and is_summary_label(label) and len(label) > 1:
            notes.append(f"Skipped row '{label}': a summary, not a run.")
        else:
            number = int(label) if isinstance(label, Integral) else position
            rows.append(Row(number, [column[position] for column in cells]))
    runs, skipped = keep_runs(rows, names)
    return Table(_columns(runs, names, []), tuple(run.number for run in runs), (*notes, *skipped))


def _frame_name(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, (as_text(to_cell(part)) for part in parts)))


def _frame_cell(value: object, missing: bool) -> Cell:
    if missing:
        return ""
    # Through its text, single-precision 0.1 stays 0.1.
    return float(str(value)) if isinstance(value, np.float32) else to_cell(value)


def _padded(cells: list[Cell], width: int) -> list[Cell]:
    return cells + [""] * (width - len(cells))


def _names_for_rows(header: Header, body: list[Row], delimiter: str | None) -> list[str]:
    """R's write.table leaves out the header cell above its row names."""
    has_row_names = (
        header.row is not None
        and delimiter is not None
        and all(len(row.cells) == len(header.names) + 1 and row.cells[-1] != "" for row in body)
        and all(row.cells[0] == str(count) for count, row in enumerate(body, start=1))
    )
    return ["", *header.names] if has_row_names else header.names


def _check_cell_counts(runs: list[Row], named: int, delimiter: str) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    width = named or len(runs[0].cells)
    ends_in_numbers = width - 1 in numeric_columns(runs)
    for run in runs:
        extra = [cell for cell in run.cells[width:] if cell != ""]
        # Words after the last number are a note in the margin.
        has_slid = bool(extra) and (count_numbers(extra) > 0 or not ends_in_numbers)
        if has_slid or (delimiter == " " and len(run.cells) != width):
            expected = "the header" if named else f"row {runs[0].number}"
            fix = _CELL_COUNT_FIXES.get(delimiter, "Name every column, and remove stray separators.")
            raise InputError(f"Row {run.number} has {len(run.cells)} cells, but {expected} has {width}. {fix}")


def _columns(runs: list[Row], names: list[str], roles: list[str]) -> tuple[Column, ...]:
    if not runs:
        raise InputError("The table has no runs. It needs a row for each run under the column names.")
    check_run_count(len(runs))
    name_at, role_at = dict(enumerate(names)), dict(enumerate(roles))
    return tuple(
        Column(name_at.get(position, ""), position, cells, role_at.get(position, ""))
        for position, cells in enumerate(zip(*(run.cells for run in runs), strict=True))
        if name_at.get(position) or any(cell != "" for cell in cells)
    )


def _numbered(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    return tuple(Column(f"x{i}", column.position, column.cells) for i, column in enumerate(columns, start=1))
